"""A model's predictors as the user thinks of them, and rows with some of them set to other values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats, Ints
from ordinal.analysis.requirements import ordinal_model_of
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX
from ordinal.formula.columns import all_finite, read_labels
from ordinal.formula.factors import Factor, plain, positions
from ordinal.messages import chosen_names, listing
from ordinal.models.clm.result import OrdinalResult


@dataclass(frozen=True)
class Covariate:
    """A column of the table, or a factor such as cut(age, 3) that is made from numbers.

    A factor has `levels`, and its `values` are codes.
    """

    name: str
    values: Array
    levels: list[Any] | None = None
    derived: bool = False

    def code(self, value: Any) -> float:
        if self.levels is None:
            return float(value)
        if (code := positions([str(plain(value))], [str(level) for level in self.levels])[0]) < 0:
            raise ValueError(f"{self.name!r} has no level {value!r}. It has {listing(self.levels)}.")
        return code


class Covariates:
    def __init__(self, fit: OrdinalResult, purpose: str) -> None:
        self.fit, self.model = fit, ordinal_model_of(fit, purpose)
        self.frame, self.weights, self.variables = (
            self.model.frame,
            self.model.weights,
            fit.predictor().variables,
        )
        if MATRIX in self.variables:
            raise ValueError(f"{purpose} needs a model fitted to a table, not to a matrix.")
        self.all: dict[str, Covariate] = {}
        for text, variable in self.variables.items():
            for name in variable.columns:
                self.all[name] = self.all.get(name) or self._column(name)
            if variable.levels is not None and any(
                self.all[name].levels is None for name in variable.columns
            ):
                self.all[text] = Covariate(text, self.frame.values[text], variable.levels, derived=True)
        effective = {
            name
            for text, variable in self.variables.items()
            if not text.startswith("offset(")
            for name in ([text] if text in self.all and self.all[text].derived else variable.columns)
        }
        self.names = [name for name in self.all if name in effective]

    def _column(self, name: str) -> Covariate:
        """Numbers count as labels if some factor has a level for each of their values."""
        table, rows = self.frame.table, self.frame.positions
        column = table.column(name)[rows]
        sizes = [
            len(v.levels) for v in self.variables.values() if v.levels is not None and v.columns == [name]
        ]
        if not isinstance(column, Factor) and not (sizes and len(np.unique(column)) in sizes):
            return Covariate(name, column)
        factor = read_labels(name, table.series(name))[rows].without_unused()
        return Covariate(name, factor.codes, factor.levels)

    def chosen(self, names: Any) -> list[Covariate]:
        return [self.all[name] for name in chosen_names(names, self.names, "predictor")]

    def shares(self, covariate: Covariate) -> Floats:
        known = covariate.values >= 0
        return (
            np.bincount(covariate.values[known], self.weights[known], len(covariate.levels or ()))
            / self.weights[known].sum()
        )

    def typical(self, covariate: Covariate) -> float:
        """The mean, or the commonest level's code."""
        if covariate.levels is not None:
            return int(self.shares(covariate).argmax())
        known = ~np.isnan(covariate.values)
        return np.average(covariate.values[known], weights=self.weights[known])

    def frame_with(self, settings: Mapping[str, Any], rows: Ints | None = None) -> Frame:
        """The rows, with some predictors set to numbers or codes, and what depends on them worked out again."""
        frame = replace(self.frame, encoded={}) if rows is None else self.frame.take(rows)
        values = dict(frame.values)
        for text, variable in self.variables.items():
            if text in self.all and self.all[text].derived:
                values[text] = np.broadcast_to(settings.get(text, values[text]), len(frame))
            elif settings.keys() & set(variable.columns):
                columns = {name: self._values(name, settings, rows, len(frame)) for name in variable.columns}
                column = variable.apply(frame.table.with_data(pd.DataFrame(columns)))
                values[text] = column.codes if isinstance(column, Factor) else column
                if not (values[text].min() >= 0 if isinstance(column, Factor) else all_finite(column)):
                    raise ValueError(
                        f"{text} is undefined at or next to some values of {listing(variable.columns)}."
                    )
        return replace(frame, values=values)

    def _values(self, name: str, settings: Mapping[str, Any], rows: Ints | None, n: int) -> Array | pd.Series:
        covariate = self.all[name]
        own = covariate.values if rows is None else covariate.values[rows]
        values = np.broadcast_to(settings.get(name, own), n)
        if covariate.levels is None:
            return values
        # Taken from the table, to keep the column's own type.
        codes, first = np.unique(covariate.values, return_index=True)
        examples = self.frame.positions[first[np.searchsorted(codes, values)]]
        return self.frame.table.series(name).iloc[examples].reset_index(drop=True)

    def grid(self, settings: Mapping[str, Any], n: int) -> Frame:
        """n rows, with the predictors that are not set at their typical values."""
        typical = {name: self.typical(covariate) for name, covariate in self.all.items()}
        return self.frame_with({**typical, **settings}, np.zeros(n, dtype=int))

    def average_case(self, settings: Mapping[str, Any]) -> Frame:
        """One row, with numbers at their means and factors at their levels' shares."""
        frame = self.grid(settings, 1)
        for text, variable in self.variables.items():
            derived = text in self.all and self.all[text].derived
            if variable.levels is not None and not settings.keys() & (
                {text} if derived else set(variable.columns)
            ):
                frame.values[text] = self.shares(Covariate(text, self.frame.values[text], variable.levels))[
                    None
                ]
        return frame
