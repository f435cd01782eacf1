"""Reading all that a model needs from a table, so that every part of it loses the same rows."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ordinal._types import Array, Bools, Floats, Ints, PerRow
from ordinal.design import no_answer
from ordinal.design.frame import Frame, refuse_infinite
from ordinal.design.response import Response
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import Column, all_finite, as_numbers, missing_rows, read_column
from ordinal.formula.factors import Factor, warn_of_lookalikes
from ordinal.formula.syntax import Formula, parse, sides
from ordinal.messages import check_choice, counted, listing, warn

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
        self._weight_type: str | None = None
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

    def response(
        self, formula: str, levels: Sequence[Any] | None = None, na_values: Any = None, required: bool = True
    ) -> Response:
        """On every row of the table. Rows without one are dropped if it is `required`."""
        text = sides(formula)[0]
        if text is None:
            raise ValueError(f"The formula {formula!r} has no response. Write it as 'y ~ x1 + x2'.")
        variable, column = Variable.read(text, self.table)
        self.reserved.update(variable.columns)
        if absent := no_answer.as_list(na_values):
            column = self.answered(variable, column, absent, required)
        return Response(
            variable.name, self.require(variable.name, column) if required else column, levels, na_values
        )

    def picked(self, response: Response) -> Response:
        return replace(response, column=self.pick(response.column))

    def answered(self, variable: Variable, column: Column, absent: list[Any], drop: bool = True) -> Column:
        column, named = _without_codes(variable, column, self.table, absent)
        self.exclude(f"for the na_values of {variable.name!r}", named & drop)
        return column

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

    def weights(
        self, given: PerRow | None, weight_type: str | None, drop_zeros: bool = True
    ) -> Floats | None:
        if weight_type is not None:
            check_choice("weight_type", weight_type, ("frequency", "sampling"))
        self._weight_type = weight_type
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
        arrays, notes = self.arrays(extras), self.notes + self.remarks
        if "weights" in arrays and self._weight_type == "sampling":
            arrays["weights"] = arrays["weights"] / arrays["weights"].mean()
        elif "weights" in arrays and self._weight_type is None and has_fractions(arrays["weights"]):
            notes += warn_of_fractions()
        return Frame(self.table, self.rows, variables, values, arrays, notes)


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


def _without_codes(
    variable: Variable, column: Column, table: Table, absent: list[Any]
) -> tuple[Column, Bools]:
    """The response without the absent values, and the rows that had one. In cut(y, 3) they are values of y."""

    def emptied(before: Column, after: Column) -> Bools:
        was, now = (
            np.zeros(len(table), dtype=bool) if (rows := missing_rows(c)) is None else rows
            for c in (before, after)
        )
        return now & ~was

    if variable.expression is not None:
        sources = {name: no_answer.without_values(table.column(name), absent) for name in variable.columns}
        named = {name: emptied(table.column(name), source) for name, source in sources.items()}
        if (rows := np.any(list(named.values()), axis=0)).any():
            masked = pd.DataFrame({name: table.series(name).mask(own).array for name, own in named.items()})
            return Variable.read(variable.expression.text, table.with_data(masked))[1], rows
    remaining = no_answer.without_values(column, absent)
    return remaining, emptied(column, remaining)


def has_fractions(weights: Floats) -> bool:
    return bool((np.abs(weights - np.rint(weights)) > 1e-9 * weights).any())


def warn_of_fractions() -> list[str]:
    """Also returns the note for the summary."""
    warn(
        doubt := (
            "The weights are not whole numbers, but were taken as counts of rows, so tests and criteria follow "
            "their sum. "
            'For survey weights pass weight_type="sampling". If they do count rows, pass weight_type="frequency".'
        )
    )
    return [f"Warning: {doubt}"]
