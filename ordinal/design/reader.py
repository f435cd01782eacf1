"""Reading all that a model needs from a table, so that every part of it loses the same rows."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ordinal._types import Array, Bools, Floats, Ints, PerRow
from ordinal.design.frame import Frame, refuse_infinite
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import Column, all_finite, as_numbers, missing_rows, read_column
from ordinal.formula.factors import Factor, warn_of_lookalikes
from ordinal.formula.syntax import Formula, parse, sides
from ordinal.messages import counted, listing

Values = TypeVar("Values", bound=Factor | Array)


class TableReader:
    """Ask for the response, the formulas and the other columns; then `frame` settles the rows."""

    def __init__(
        self,
        table: Table,
        subset: PerRow | None = None,
        reserved: Iterable[Any] = (),
        predicting: bool = False,
    ) -> None:
        """`reserved` are arguments such as weights, whose columns a full stop leaves out."""
        self.table, self.predicting = table, predicting
        self.rows: Ints | None = None
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.missing: dict[str, Bools] = {}
        self.reserved = set(table.names_in(*reserved))
        self._excluded: list[tuple[str, Bools]] = []
        self._variables: dict[str, tuple[Variable, Column]] = {}
        self._unchecked: dict[str, Floats] = {}
        self.dropped: Counter[str] = Counter()
        if isinstance(subset, str):
            self.keep_only(subset_variable(subset, table)[1])
        elif subset is not None:
            self.keep_only(read_column("subset", table.values("subset", subset)))

    def keep_only(self, subset: Column) -> None:
        if not (isinstance(subset, Factor) and subset.kind == "boolean"):
            raise TypeError("subset must be True or False for each row, or a condition such as 'age > 30'.")
        self.exclude("outside the subset", as_numbers("subset", subset) != 1)

    def require(self, name: str, column: Values) -> Values:
        """Rows where the column is missing will be dropped."""
        if isinstance(column, Factor) or not all_finite(column):
            if (missing := missing_rows(column)) is not None:
                self.missing[name] = missing
            if not isinstance(column, Factor):
                self._unchecked[name] = column
        return column

    def exclude(self, reason: str, rows: Bools) -> None:
        if rows.any():
            self._excluded.append((reason, rows))

    def response(self, formula: str, required: bool = True) -> tuple[str, Column]:
        text = sides(formula)[0]
        if text is None:
            raise ValueError(f"The formula {formula!r} has no response. Write it as 'y ~ x1 + x2'.")
        variable, column = Variable.read(text, self.table)
        self.reserved.update(variable.columns)
        return variable.name, self.require(variable.name, column) if required else column

    def formula(self, text: str, random: bool = False) -> Formula:
        """Parse, and read the variables. Read the response first."""
        formula = parse(text, [name for name in self.table.names if name not in self.reserved])
        if formula.random and not random:
            raise ValueError(f"The random term ({formula.random[0]}) needs a mixed model: use clmm.")
        variables = formula.variables
        self.table.read_ahead(variables)
        for variable in variables:
            if variable not in self._variables:
                self._variables[variable] = Variable.read(variable, self.table)
                self.require(self._variables[variable][0].name, self._variables[variable][1])
        return formula

    def apply(self, variables: Mapping[str, Variable]) -> None:
        """Read the variables of a fitted model."""
        for text, variable in variables.items():
            self._variables[text] = variable, self.require(variable.name, variable.apply(self.table))

    def one_sided(self, argument: str, text: str | None) -> Formula:
        if text is None:
            return Formula(None, [])
        if sides(text)[0] is not None:
            raise ValueError(f"{argument} takes a formula without a response, such as '~ x', not {text!r}.")
        return self.formula(text)

    def numbers(self, argument: str, given: Any) -> Floats:
        name = given if isinstance(given, str) else argument
        return self.require(name, as_numbers(name, read_column(name, self.table.values(argument, given))))

    def weights(self, given: Any, drop_zeros: bool = True) -> Floats | None:
        if given is None:
            return None
        weights = self.numbers("weights", given)
        negative = weights < 0
        for _, rows in self._excluded:
            negative &= ~rows
        if negative.any():
            name = f"weights {given!r}" if isinstance(given, str) else "weights"
            raise ValueError(
                f"The {name} are negative in {counted(negative.sum(), 'row')}: {listing(weights[negative], 4)}. "
                "A weight must be zero or more."
            )
        if drop_zeros:
            self.exclude("with zero weight", weights == 0)
        return weights

    def labels(self, argument: str, given: Any) -> Factor:
        name = given if isinstance(given, str) else argument
        factor = self.require(name, self.table.labels(argument, given))
        warn_of_lookalikes(name, factor.levels)
        return factor

    @property
    def kept(self) -> Bools:
        """The rows that nothing has ruled out so far."""
        kept = np.ones(len(self.table), dtype=bool)
        for rows in [*self.missing.values(), *(rows for _, rows in self._excluded)]:
            kept &= ~rows
        return kept

    def settle(self) -> None:
        """Fix the rows, and note why each of the others is out."""
        keep = np.ones(len(self.table), dtype=bool)
        self.dropped = Counter()

        def drop(reason: str, rows: Bools) -> None:
            if count := (keep & rows).sum():
                self.dropped[reason] += int(count)
                keep[rows] = False

        for reason, rows in self._excluded:
            drop(reason, rows)
        if blamed := [name for name, rows in self.missing.items() if (keep & rows).any()]:
            drop(f"for missing values in {listing(blamed)}", np.any(list(self.missing.values()), axis=0))
        self.notes = dropped_notes(self.dropped)
        self.rows = np.flatnonzero(keep) if self.notes else None
        if not keep.any() and not self.predicting:
            raise ValueError(f"There are no rows to fit. {' '.join(self.notes) or 'The table is empty.'}")
        for name, column in self._unchecked.items():
            refuse_infinite(name, self.pick(column), self.table.data.index[keep])

    def pick(self, column: Values) -> Values:
        return column if self.rows is None else column[self.rows]  # type: ignore[return-value]

    def arrays(self, columns: Mapping[str, Column | Array | None]) -> dict[str, Array]:
        present = {name: column for name, column in columns.items() if column is not None}
        return {name: self.pick(c.codes if isinstance(c, Factor) else c) for name, c in present.items()}

    def frame(self, **extras: Column | Array | None) -> Frame:
        """Extras have a value for every row of the table, or are None."""
        self.settle()
        variables = {text: variable for text, (variable, _) in self._variables.items()}
        if self.predicting:
            values = self.arrays({text: column for text, (_, column) in self._variables.items()})
        else:
            values = {
                text: v.learn_coding(self.pick(column)) for text, (v, column) in self._variables.items()
            }
        return Frame(self.table, self.rows, variables, values, self.arrays(extras), self.notes + self.remarks)


def subset_variable(text: str, table: Table) -> tuple[Variable, Column]:
    """A column's name, or a condition."""
    return (Variable(text), table.column(text)) if text in table else Variable.read(f"I({text})", table)


def dropped_notes(dropped: Mapping[str, int]) -> list[str]:
    return [f"{counted(count, 'row')} dropped {reason}." for reason, count in dropped.items()]


def prediction_frame(variables: Mapping[str, Variable], data: Any, **extras: Column) -> Frame:
    """The complete rows of new data, under the training state of every variable."""
    reader = TableReader(Table.of(data, "newdata"), predicting=True)
    reader.apply(variables)
    return reader.frame(**{name: reader.require(name, column) for name, column in extras.items()})
