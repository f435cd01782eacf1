"""Firth's penalty for a sparse design: half the log determinant of the expected information."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ordinal._types import Floats
from ordinal.kernels.sparse_rows import row_variances
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.likelihood.families import pad
from ordinal.models.pairs.likelihood import SparseLikelihood


@dataclass(frozen=True)
class FirthLikelihood:
    """Of the free parameters x, where the likelihood's own are basis @ x. Its information is approximate."""

    likelihood: SparseLikelihood
    basis: sparse.csr_array

    def expected_information(self, x: Floats, weights: Floats) -> Dense:
        """The observed information, averaged over the levels that each row might have had."""
        likelihood, full = self.likelihood, self.basis @ x
        chances = likelihood.family.probabilities(likelihood.u(full))
        first, *others = (
            likelihood.sums(full, np.full(len(weights), level, dtype=np.int32), weights * chance)
            for level, chance in enumerate(chances.T)
        )
        return likelihood.information(sum(others, first)).within(self.basis)

    def __call__(self, x: Floats) -> Evaluation:
        likelihood, full = self.likelihood, self.basis @ x
        rows, J = likelihood.rows, likelihood.thresholds.dense
        sums = likelihood.sums(full, rows.y, rows.weights)
        if not np.isfinite(sums.loglik) or (np.diff(likelihood.split(full)[0]) <= 0).any():
            return Evaluation(-np.inf, x, None)
        information = self.expected_information(x, rows.weights)
        leverage, by_u = self._leverages(full, self.basis @ (self.basis @ information.inverse).T)
        by_u *= rows.weights[:, None] / 2
        gradient = (
            sums.gradient(likelihood.thresholds)
            + np.r_[by_u.sum(axis=0) @ J, -by_u.sum(axis=1) @ rows.matrix]
        )
        # The penalty bends the likelihood about as much as `leverage` further cases in each row would.
        bent = self.expected_information(x, rows.weights * (1 + np.nan_to_num(leverage)))
        return Evaluation(sums.loglik + information.log_determinant / 2, gradient @ self.basis, bent)

    def _leverages(self, full: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """tr(V A) for each row, and its gradient in u with V fixed. V is the covariance of u; A its information."""
        likelihood, rows = self.likelihood, self.likelihood.rows
        J, k = np.pad(likelihood.thresholds.dense, [(1, 1), (0, 0)]), likelihood.thresholds.size
        of_eta = row_variances(rows.index, rows.value, np.ascontiguousarray(covariance[k:, k:]))
        with_theta, of_theta = rows.matrix @ (covariance[k:, :k] @ J.T), J @ covariance[:k, :k] @ J.T
        variance = of_theta.diagonal() - 2 * with_theta + of_eta[:, None]
        between = of_theta.diagonal(1) - with_theta[:, 1:] - with_theta[:, :-1] + of_eta[:, None]
        u = pad(likelihood.u(full))
        log_p, lower, upper = likelihood.family.link.interval(u[:, :-1], u[:, 1:])
        above = upper.first * variance[:, 1:] - lower.first * between
        below = lower.first * variance[:, :-1] - upper.first * between
        p, squares = np.exp(log_p), upper.first * above + lower.first * below
        by_upper = p * (2 * upper.second * above - upper.first * squares)
        by_lower = p * (2 * lower.second * below + lower.first * squares)
        return (p * squares).sum(axis=1), by_upper[:, :-1] + by_lower[:, 1:]
