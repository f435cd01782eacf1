"""The marginal likelihood of one scalar term, by the trapezoid rule on an even grid.

The grid ignores the modes, so the value is smooth however many a group has. The integrand is analytic, so the
error falls geometrically with the number of points.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse, special

from ordinal._types import Floats
from ordinal.likelihood.curvature import Evaluation
from ordinal.likelihood.rows import slices
from ordinal.models.clmm.conditional_likelihood import ConditionalLikelihood
from ordinal.models.clmm.information import mixture_hessian
from ordinal.models.clmm.marginal_likelihood import MarginalLikelihood, RandomRows
from ordinal.models.clmm.motion import Motion
from ordinal.models.clmm.row_matrix import RowMatrix

CHUNK = 2**13  # points x rows whose working arrays stay in cache
REACH = 7.0  # in standard deviations of the effect
FEWEST_POINTS, MOST_POINTS = 100, 6400
TOLERANCE = 1e-4  # of the groups' log-likelihoods, summed


class GridLikelihood(MarginalLikelihood):
    def __init__(self, rows: ConditionalLikelihood, terms: Sequence[RandomRows]) -> None:
        super().__init__(rows, terms, FEWEST_POINTS)
        (term,) = terms
        self.group, n = term.codes, len(term.codes)
        self.members = sparse.csr_array((np.ones(n), (self.group, np.arange(n))), (term.n_levels, n))

    def _blocks(self, entries: Floats, points: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For a few points at a time: they, each group's log share of its integral, and the rows' slopes."""
        log_weights = np.log((points[1] - points[0]) / np.sqrt(2 * np.pi)) - points**2 / 2
        for block in slices(len(points), max(1, CHUNK // len(self.group))):
            loglik, slopes = self.rows.across(points[block, None] * entries)
            yield points[block], (self.members @ loglik.T).T + log_weights[block, None], slopes

    def _heights(self, entries: Floats, points: Floats) -> Floats:
        return np.vstack([heights for _, heights, _ in self._blocks(entries, points)])

    @property
    def points(self) -> Floats:
        return np.linspace(-REACH, REACH, self.n_nodes)

    def resolves(self, x: Floats) -> bool:
        """Whether the points midway between the grid's give the same integrals at x, with no mass at the ends."""
        entries, points = self._move_to(x).values, self.points
        heights = self._heights(entries, points)
        totals = special.logsumexp(heights, axis=0)
        between = special.logsumexp(self._heights(entries, (points[1:] + points[:-1]) / 2), axis=0)
        return bool(np.abs(totals - between).sum() + np.exp(heights[[0, -1]] - totals).sum() < TOLERANCE)

    def refine(self, x: Floats) -> bool:
        """Add points until they resolve the integrals at x. False if the most allowed do not."""
        while not self.resolves(x):
            if self.n_nodes == MOST_POINTS:
                return False
            self.n_nodes = min(self.n_nodes * 3 // 2, MOST_POINTS)
        return True

    def _guesses(self, x: Floats, A: RowMatrix) -> list[Floats]:
        """Beside each group's highest mode."""
        return [self.points[self._heights(A.values, self.points).argmax(axis=0)]]

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        totals = np.full(self.sparsity.size, -np.inf)
        expected, by_entry = np.zeros((3, len(self.group))), np.zeros(len(self.group))
        # Running means under each group's posterior, so that memory does not grow with the points.
        for points, heights, slopes in self._blocks(self._move_to(x).values, self.points):
            earlier, totals = totals, np.logaddexp(totals, np.logaddexp.reduce(heights))
            if not np.isfinite(totals).all():
                return Evaluation(-np.inf, x, None)
            kept = np.exp(earlier - totals)[self.group]
            slopes *= np.exp(heights - totals)[:, self.group]
            expected = kept * expected + slopes.sum(axis=1)
            by_entry = kept * by_entry - points @ (slopes[0] + slopes[1])
        gradient = np.r_[self.rows.design.gradient(expected), self.terms[0].columns @ by_entry]
        return Evaluation(float(totals.sum()), gradient, None)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def information(self, x: Floats, rough: bool = False) -> Floats:
        A, points = self._move_to(x), self.points
        shares = np.ascontiguousarray(special.softmax(self._heights(A.values, points), axis=0))
        motions = (Motion(self.rows.design, A, self.loadings, np.full(A.slots.size, v), None) for v in points)
        return -mixture_hessian(self.rows, len(x), zip(motions, shares, strict=True))
