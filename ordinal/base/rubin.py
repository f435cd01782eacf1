"""Rubin's rules: numbers estimated from each of several imputed tables, combined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints, Matrix
from ordinal.base.hypotheses import Statistic
from ordinal.base.intervals import Estimated
from ordinal.base.quantities import Linearised, Quantities, quadratic_form


class Pooled(NamedTuple):
    estimated: Estimated
    fmi: Floats  # the fraction of missing information


def pooled(parts: Sequence[Estimated], df_complete: float) -> Pooled:
    """With Barnard and Rubin's degrees of freedom."""
    m, values = len(parts), np.array([part.values for part in parts])
    between = (1 + 1 / m) * values.var(axis=0, ddof=1)
    total = np.mean([part.errors**2 for part in parts], axis=0) + between
    share = np.divide(between, total, out=np.zeros_like(total), where=total > 0)
    observed = (1 - 2 / (df_complete + 3)) * df_complete * np.maximum(1 - share, 1e-12)
    with np.errstate(divide="ignore"):
        df = 1 / (share**2 / (m - 1) + 1 / observed)
    return Pooled(Estimated(values.mean(axis=0), np.sqrt(total), df), share + (1 - share) * 2 / (df + 3))


@dataclass(frozen=True)
class PooledQuantities(Quantities):
    """`values` are the means over the `parts`, one for each imputation. It has no gradients of its own."""

    parts: list[Quantities]
    df_complete: float

    @classmethod
    def of(cls, parts: list[Quantities], df_complete: float) -> "PooledQuantities":
        if len({part.values.shape for part in parts}) > 1:
            raise ValueError(
                "The imputed tables differ in which groups or values occur. Merge rare groups, or set them with at=."
            )
        return cls(
            np.mean([part.values for part in parts], axis=0), None, parts[0].estimates, parts, df_complete
        )

    def mapped(self, function: Callable[[Floats, Matrix], Linearised]) -> "PooledQuantities":
        return self.of([part.mapped(function) for part in self.parts], self.df_complete)

    def each(self) -> Estimated:
        return pooled([part.each() for part in self.parts], self.df_complete).estimated

    def differences(self, first: Ints, second: Ints) -> Estimated:
        return pooled([part.differences(first, second) for part in self.parts], self.df_complete).estimated

    def joint_test(self, null: Floats | float = 0.0) -> Statistic:
        """D1, of Li, Raghunathan and Rubin (1991). A survey's own degrees of freedom weaken it as they do Wald's."""
        if not len(self.values):
            return Statistic(np.nan, 0)
        forms = self.parts[0].independent_forms(null)
        parts, m, k = [part.departures(forms, null) for part in self.parts], len(self.parts), len(forms)
        values, within = (
            np.array([part.values for part in parts]),
            np.mean([part.covariance for part in parts], axis=0),
        )
        mean, t = values.mean(axis=0), k * (m - 1)
        increase = (1 + 1 / m) * sum(quadratic_form(own - mean, within) for own in values) / t
        inverse = 1 / increase if increase > 1e-100 else np.inf
        df = (
            4 + (t - 4) * (1 + (1 - 2 / t) * inverse) ** 2
            if t > 4
            else t * (1 + 1 / k) * (1 + inverse) ** 2 / 2
        )
        wald = quadratic_form(mean, within) / (1 + increase)
        complete = Statistic.of_wald(wald, k, min(part.estimates.df for part in parts))
        if complete.df_denom is None:
            return Statistic(wald / k, k, df)
        return complete._replace(df_denom=1 / (1 / df + 1 / complete.df_denom))
