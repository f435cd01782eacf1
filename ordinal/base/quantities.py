"""Numbers computed from a fit, with their uncertainty by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints, Matrix
from ordinal.base.estimates import Estimates
from ordinal.base.hypotheses import Statistic
from ordinal.base.intervals import Estimated

# Values of any shape, and their gradients in the solver's parameters along one further axis.
Linearised = tuple[Floats, Matrix]


@dataclass(frozen=True)
class Quantities:
    """Every effect, mean, contrast and Wald test is one of these, so none needs to know where errors come from."""

    values: Floats
    gradients: Matrix
    estimates: Estimates

    def mapped(self, function: Callable[[Floats, Matrix], Linearised]) -> "Quantities":
        return Quantities(*function(self.values, self.gradients), self.estimates)

    def __getitem__(self, which: Any) -> "Quantities":
        return self.mapped(lambda values, gradients: (values[which], gradients[which]))

    def each(self) -> Estimated:
        """The errors are NaN for a fit that has point estimates only."""
        variances = np.full(self.values.size, np.nan)
        if self.estimates.has_errors:
            variances = self.estimates.delta_variances(self._rows)
        errors = np.sqrt(variances).reshape(self.values.shape)
        return Estimated(self.values, np.where(np.isnan(self.values), np.nan, errors), self.estimates.df)

    @property
    def _rows(self) -> Matrix:
        gradients = self.gradients
        return gradients if sparse.issparse(gradients) else gradients.reshape(-1, gradients.shape[-1])

    @cached_property
    def covariance(self) -> Floats:
        return self._rows @ (self._rows @ self.estimates.solver_covariance).T

    def differences(self, first: Ints, second: Ints) -> Estimated:
        covariance = self.covariance
        variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        values = self.values[first] - self.values[second]
        return Estimated(values, np.sqrt(np.maximum(variances, 0)), self.estimates.df)

    def joint_test(self, null: Floats | float = 0.0) -> Statistic:
        """Wald's. Redundant hypotheses do not add to its degrees of freedom."""
        departures, gradients = self.values - null, self.gradients
        if not len(departures):
            return Statistic(np.nan, 0)
        size = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
        left, spread, span = np.linalg.svd(gradients / size[:, None], full_matrices=False)
        rank = int((spread > 1e-12 * spread[0]).sum())
        departures = departures / size
        rotated = left[:, :rank].T @ departures
        if np.abs(left[:, :rank] @ rotated - departures).max() > 1e-6 * (1 + np.abs(departures).max()):
            raise ValueError("The hypotheses contradict each other.")
        rotated /= spread[:rank]
        covariance = span[:rank] @ self.estimates.solver_covariance @ span[:rank].T
        # A sandwich from few clusters is singular, and cannot test so many hypotheses at once.
        if not np.isfinite(covariance).all() or np.linalg.cond(covariance) > 1e14:
            return Statistic(np.nan, rank)
        return Statistic(float(rotated @ np.linalg.solve(covariance, rotated)), rank)
