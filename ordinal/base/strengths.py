"""A number for each object, with their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.base.intervals import Estimated
from ordinal.solvers.quasi_variances import quasi_variances


@dataclass(frozen=True)
class Strengths:
    """`values` are NaN where the data do not determine them. `notes` are printed beneath every table.

    `covariance` is objects x objects, or None for a fit with point estimates only.
    """

    objects: pd.Index
    values: Floats
    covariance: Floats | None
    df: float = np.inf
    notes: Sequence[str] = ()
    why_no_errors: str = "This fit is penalised: it has point estimates only. Use bootstrap for intervals."

    @property
    def errors(self) -> Floats:
        if self.covariance is None:
            return np.full(len(self.values), np.nan)
        return np.where(np.isnan(self.values), np.nan, np.sqrt(np.maximum(self.covariance.diagonal(), 0)))

    def check_errors(self) -> Floats:
        if self.covariance is None:
            raise ValueError(self.why_no_errors)
        return self.covariance

    def take(self, rows: Ints) -> "Strengths":
        covariance = None if self.covariance is None else self.covariance[np.ix_(rows, rows)]
        return replace(self, objects=self.objects[rows], values=self.values[rows], covariance=covariance)

    def differences(self, first: Ints, second: Ints) -> Estimated:
        covariance = self.check_errors()
        variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        values = self.values[first] - self.values[second]
        errors = np.where(np.isnan(values), np.nan, np.sqrt(np.maximum(variances, 0)))
        return Estimated(values, errors, self.df)

    def table(self, alpha: float) -> pd.DataFrame:
        """Of the objects whose strength is known, and then NaN for the rest."""
        known = self.take(np.flatnonzero(~np.isnan(self.values)))
        values = pd.Series(known.values, known.objects)
        table = pd.DataFrame(
            {"rank": values.round(10).rank(method="min", ascending=False).astype(int), "ability": values}
        )
        if known.covariance is not None:
            table["se"] = known.errors
            table["lower"], table["upper"] = Estimated(known.values, known.errors, self.df).limits(alpha)
            quasi = quasi_variances(known.covariance)
            table["quasi_se"] = np.sqrt(np.where(quasi >= 0, quasi, np.nan))
        return table.reindex(self.objects)
