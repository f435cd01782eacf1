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

    def independent_forms(self, null: Floats | float) -> Floats:
        """Combinations whose gradients are orthonormal, as many as there are hypotheses that are not redundant."""
        size = np.maximum(np.linalg.norm(self.gradients, axis=1), 1e-300)
        left, spread, _ = np.linalg.svd(self.gradients / size[:, None], full_matrices=False)
        left, departures = (
            left[:, : (rank := int((spread > 1e-12 * spread[0]).sum()))],
            (self.values - null) / size,
        )
        if np.abs(left @ (departures @ left) - departures).max() > 1e-6 * (1 + np.abs(departures).max()):
            raise ValueError("The hypotheses contradict each other.")
        return (left / spread[:rank]).T / size

    def departures(self, forms: Floats, null: Floats | float) -> "Quantities":
        return self.mapped(lambda values, gradients: (forms @ (values - null), forms @ gradients))

    def joint_test(self, null: Floats | float = 0.0) -> Statistic:
        """Wald's."""
        if not len(self.values):
            return Statistic(np.nan, 0)
        own = self.departures(self.independent_forms(null), null)
        return Statistic.of_wald(
            quadratic_form(own.values, own.covariance), len(own.values), self.estimates.df
        )


def quadratic_form(values: Floats, covariance: Floats) -> float:
    """NaN if the covariance is singular, as a sandwich from few clusters is."""
    if not np.isfinite(covariance).all() or np.linalg.cond(covariance) > 1e14:
        return np.nan
    return float(values @ np.linalg.solve(covariance, values))
