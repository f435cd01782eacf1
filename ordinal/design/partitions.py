"""Reading a table that lies in partitions, so that all of them code it alike."""

import copy
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordinal.design.frame import Frame
from ordinal.design.reader import TableReader, has_fractions
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import Column, as_factor, as_numbers
from ordinal.formula.factors import Factor
from ordinal.messages import listing

RESPONSE = "~"  # its key among the variables


class Contents(NamedTuple):
    """What one partition holds. A factor's sketch has its levels, in about their shares; a number's has no rows."""

    n_rows: int
    weight: float
    fractional: bool
    dropped: Counter[str]
    sketches: dict[str, Column]


@dataclass(frozen=True)
class PartitionReader:
    """The variables, as read from the table's empty outline. `agree` gives them their levels."""

    variables: dict[str, Variable]
    weights: str | None
    subset: Variable | None
    na_values: list[Any]

    @property
    def columns(self) -> list[str]:
        variables = [*self.variables.values(), *filter(None, [self.subset])]
        return list(
            dict.fromkeys([*(name for v in variables for name in v.columns), *filter(None, [self.weights])])
        )

    def _read(self, partition: pd.DataFrame) -> tuple[TableReader, dict[str, Column], Any]:
        table = Table(partition)
        reader = TableReader(table, predicting=True)
        if self.subset is not None and len(table):
            reader.keep_only(_values(self.subset, table))
        columns = {text: _values(variable, table) for text, variable in self.variables.items()}
        if self.na_values:
            columns[RESPONSE] = reader.answered(self.variables[RESPONSE], columns[RESPONSE], self.na_values)
        for text, column in columns.items():
            reader.require(self.variables[text].name, column)
        weights = reader.weights(self.weights, "frequency")
        reader.settle()
        picked = {text: reader.pick(column) for text, column in columns.items()}
        return reader, picked, None if weights is None else reader.pick(weights)

    def inspect(self, partition: pd.DataFrame) -> Contents:
        reader, columns, weights = self._read(partition)
        n = len(columns[RESPONSE])
        columns[RESPONSE] = as_factor(columns[RESPONSE])
        sketches = {text: _sketch(column) for text, column in columns.items()}
        weight, fractional = (n, False) if weights is None else (weights.sum(), has_fractions(weights))
        return Contents(n, weight, fractional, reader.dropped, sketches)

    def agree(self, contents: list[Contents]) -> tuple[Frame, Factor]:
        """Fix every variable's coding. Returns a frame without rows, and the response's values."""
        sketches = {
            text: _merged(variable.name, [held.sketches[text] for held in contents if held.n_rows])
            for text, variable in self.variables.items()
        }
        response = as_factor(sketches.pop(RESPONSE))
        values = {text: self.variables[text].learn_coding(sketch)[:0] for text, sketch in sketches.items()}
        return Frame(Table(pd.DataFrame()), None, self.variables, values), response

    def frame(self, partition: pd.DataFrame, seen: Factor, coded: Factor, weight_unit: float) -> Frame:
        """`seen` is the response that `agree` gave, and `coded` the same values under the model's levels."""
        reader, columns, weights = self._read(partition)
        level_of = np.full(len(seen.levels) + 1, -1, dtype=np.int32)
        level_of[seen.codes] = coded.codes
        extras = {"response": level_of[as_factor(columns.pop(RESPONSE)).recoded(seen.levels).codes]}
        values = {}
        for text, column in columns.items():
            own = self.variables[text].levels
            values[text] = as_numbers(text, column) if own is None else as_factor(column).recoded(own).codes
        codes = [extras["response"], *(values[text] for text in values if self.variables[text].levels)]
        if any((own < 0).any() for own in codes):
            raise ValueError(
                "The table changed between two passes over it. Persist it, or write it to files, first."
            )
        extras |= {} if weights is None else {"weights": weights / weight_unit}
        return Frame(reader.table, reader.rows, self.variables, values, extras)


def _values(variable: Variable, table: Table) -> Column:
    if variable.expression is None:
        return table.column(variable.name)
    expression = copy.copy(variable.expression)
    expression.states = {}
    column = expression.learn(table)
    if expression.states or not expression.row_by_row:
        raise ValueError(
            f"{expression.text} learns from all the rows, which lie in different partitions. Store it as a column, "
            "or give it the numbers, as in scale(x, 10, 2), poly(x, 2, raw=True) or "
            "ns(x, knots=c(2, 5), Boundary.knots=c(0, 9))."
        )
    return column


def _sketch(column: Column) -> Column:
    if not isinstance(column, Factor):
        return column[:0].copy()
    repeats = np.ceil(100 * column.counts() / max(len(column), 1)).astype(int)
    return replace(column, codes=np.repeat(np.arange(len(column.levels), dtype=np.int32), repeats))


def _merged(name: str, sketches: list[Any]) -> Column:
    factors = [sketch for sketch in sketches if isinstance(sketch, Factor)]
    if not factors:
        return sketches[0]
    if len(factors) < len(sketches):
        raise TypeError(f"{name!r} holds numbers in some partitions and labels in others. Give it one type.")
    first = factors[0]
    if any(factor.levels != first.levels for factor in factors):
        if first.kind == "ordered":
            other = next(factor.levels for factor in factors if factor.levels != first.levels)
            raise ValueError(
                f"The ordered levels of {name!r} differ between partitions: {listing(first.levels)} and "
                f"{listing(other)}. Give it one CategoricalDtype."
            )
        levels = [level for factor in factors for level in factor.levels]
        kind = "text" if any(isinstance(level, str) for level in levels) else "number"
        union = Factor.of(np.array(levels, dtype=object), kind).levels  # type: ignore[arg-type]
        factors = [factor.recoded(union) for factor in factors]
    return replace(factors[0], codes=np.concatenate([factor.codes for factor in factors]))
