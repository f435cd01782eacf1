"""A model's predictors as the user thinks of them, and rows with some of them set to other values."""

import copy
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import Self

from ordinal._types import Array, Bools, Floats, Ints
from ordinal.analysis.requirements import check_kind, ordinal_model_of
from ordinal.base.quantities import Linearised
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX
from ordinal.formula.columns import all_finite, read_labels
from ordinal.formula.factors import Factor, plain, positions, spelled_value
from ordinal.likelihood.pointwise import weighted_sums
from ordinal.messages import chosen_names, listing
from ordinal.models.clm.result import OrdinalResult


@dataclass(frozen=True)
class Covariate:
    """A column of the table, a factor such as cut(age, 3) that is `derived` from numbers, or a grouping factor.

    A factor has `levels`, and its `values` are codes. A grouping factor has a `key` in the frame's extras.
    """

    name: str
    values: Array
    levels: list[Any] | None = None
    derived: bool = False
    key: str | None = None

    def code(self, value: Any) -> float:
        if self.levels is None:
            if isinstance(number := spelled_value(str(plain(value))), str):
                raise ValueError(f"{self.name!r} holds numbers, so it cannot be set to {value!r}.")
            return float(number)
        if (code := positions([str(plain(value))], [str(level) for level in self.levels])[0]) < 0:
            raise ValueError(f"{self.name!r} has no level {value!r}. It has {listing(self.levels)}.")
        return code

    def codes(self, given: Any) -> Array:
        """Of one value or several."""
        values = list(given) if pd.api.types.is_list_like(given) else [given]
        if not values:
            raise ValueError(f"at= gives {self.name!r} no value.")
        return np.array(list(dict.fromkeys(map(self.code, values))))

    def labels(self, codes: Array) -> list[Any]:
        return codes.tolist() if self.levels is None else [self.levels[code] for code in codes]

    def stated(self, code: Any) -> str:
        return f"{self.name} = {format(code, '.4g') if self.levels is None else self.levels[code]}"


class Covariates:
    """Of a fit to one table: for pooled fits, of the first."""

    def __init__(self, fit: OrdinalResult, purpose: str, random: str | None = None) -> None:
        check_kind(fit, purpose, OrdinalResult)
        self.fit, self._purpose, self._random = fit.members[0], purpose, random
        self.model, self.predictor = (
            ordinal_model_of(self.fit, purpose),
            self.fit.predictor(random, "average"),
        )
        self.frame, self.weights, self.variables = (
            self.model.frame,
            self.model.weights,
            self.predictor.variables,
        )
        if MATRIX in self.variables:
            raise ValueError(f"{purpose} needs a model fitted to a table, not to a matrix.")
        self.all: dict[str, Covariate] = {}
        self._set: set[str] = set()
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
        for name, (key, levels) in self.predictor.groups.items():
            self.all.setdefault(name, Covariate(name, self.frame.extras[key], levels, key=key))

    def of(self, member: OrdinalResult) -> "Covariates":
        return (
            self if member is self.fit else Covariates(member, self._purpose, self._random).setting(self._set)
        )

    @property
    def sampling_notes(self) -> list[str]:
        """For averages over the rows, which in a sample of clusters are themselves uncertain."""
        if self.fit.cov_type not in ("survey", "cluster"):
            return []
        return [
            "The errors take the predictors' distribution as known. For the population they can be far too small, if "
            "clusters differ in their predictors; bootstrap(fit, statistic=) allows for that."
        ]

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
        """By default all that have an effect."""
        return [
            self.all[name]
            for name in chosen_names(names, self.names if names is None else self.all, "predictor")
        ]

    def settings(self, at: Mapping[str, Any] | None) -> dict[str, Array]:
        """The numbers or codes that the user gives some of them."""
        if not isinstance(at or {}, Mapping):
            raise TypeError(f"at must be a dict such as {{'age': [30, 60]}}, not {at!r}.")
        return {
            name: self.all[name].codes((at or {})[name])
            for name in chosen_names(at or {}, self.all, "predictor")
        }

    def among(self, rows: Bools) -> Self:
        """With the means and shares of some rows."""
        some = copy.copy(self)
        some.weights = self.weights * rows
        return some

    def setting(self, names: Iterable[str]) -> Self:
        """For when the user sets these: a factor such as cut(age, 3) then follows age, and is no predictor itself."""
        own, given = copy.copy(self), self._set | set(names)
        followers = {
            t
            for t, c in self.all.items()
            if c.derived and t not in given and given & set(self.variables[t].columns)
        }
        vars(own).update(_set=given, all={name: c for name, c in self.all.items() if name not in followers})
        return own

    def matters(self, name: str) -> bool:
        """False for a column that only derived factors read."""
        readers = [text for text, variable in self.variables.items() if name in variable.columns]
        return not readers or not all(text in self.all and self.all[text].derived for text in readers)

    def shares(self, covariate: Covariate) -> Floats:
        known = covariate.values >= 0
        return (
            np.bincount(covariate.values[known], self.weights[known], len(covariate.levels or ()))
            / self.weights[known].sum()
        )

    def typical(self, covariate: Covariate) -> float:
        """The mean, or the commonest level's code. A typical group is a new one."""
        if covariate.key:
            return -1
        if covariate.levels is not None:
            return int(self.shares(covariate).argmax())
        known = ~np.isnan(covariate.values)
        return np.average(covariate.values[known], weights=self.weights[known])

    def frame_with(self, settings: Mapping[str, Any], rows: Ints | None = None) -> Frame:
        """The rows, with some predictors set to numbers or codes, and what depends on them worked out again."""
        frame, values = self.frame if rows is None else self.frame.take(rows), {}
        for text, variable in self.variables.items():
            own = self.all.get(text)
            if own and (
                own.derived or (variable.expression is None and bool(own.levels) == bool(variable.levels))
            ):
                if text in settings:
                    values[text] = np.broadcast_to(settings[text], len(frame))
            elif settings.keys() & set(variable.columns):
                columns = {name: self._values(name, settings, rows, len(frame)) for name in variable.columns}
                column = variable.apply(frame.table.with_data(pd.DataFrame(columns)))
                values[text] = column.codes if isinstance(column, Factor) else column
                if not (values[text].min() >= 0 if isinstance(column, Factor) else all_finite(column)):
                    raise ValueError(
                        f"{text} is undefined at or next to some values of {listing(variable.columns)}."
                    )
        groups = {
            key: np.broadcast_to(code, len(frame))
            for name, code in settings.items()
            if (key := self.all[name].key)
        }
        return frame.with_values(values, {}).assign(**groups)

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

    def averages(
        self, frame: Frame, weights: Floats, groups: Ints | None = None, latent: bool = False
    ) -> Linearised:
        """Each group's weighted sum of the rows' probabilities, or latent predictors: groups x levels.

        Effects are differences of these, and means are these. It is NaN if the data cannot tell some row's.
        """
        groups = np.zeros(len(frame), dtype=int) if groups is None else groups
        count, predictor = groups.max() + 1, self.predictor
        if latent:
            both = weighted_sums(weights, groups, count)(
                np.ones((len(frame), 1)), np.column_stack(predictor.latent(frame))
            )
            values, gradients = both[:, :, 0], both[:, :, 1:]
        else:
            values, gradients = predictor.totals(frame, weights, groups, count)
        values[groups[predictor.unestimable(frame) & (weights != 0)]] = np.nan
        return values, gradients


def combinations(axes: Mapping[str, Array]) -> list[dict[str, Any]]:
    """Every choice of one value from each axis, the last varying fastest."""
    return [dict(zip(axes, choice, strict=True)) for choice in itertools.product(*axes.values())]
