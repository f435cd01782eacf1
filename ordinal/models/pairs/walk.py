"""The posterior of abilities on a random walk: its mode, its information, and the evidence for a drift."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ordinal._types import Floats, Ints
from ordinal.design.memory import check_memory, memory_limit
from ordinal.likelihood.curvature import Evaluation
from ordinal.models.pairs.likelihood import SparseLikelihood
from ordinal.solvers.fronts import Factor, Front, numbers_held, plan
from ordinal.storable import storable

LEAST_VARIANCE = 1e-10  # of a step; the precision of a smaller one would round the data's information away
FEW = 8  # right-hand sides, for which iterating is quicker than factoring
BATCH = 128  # right-hand sides that are solved together
MOST_PASSES = 2000


@storable("walk information")
@dataclass(frozen=True)
class WalkInformation:
    """Sparse. After `n_constant` parameters come the abilities, each object's in order of time."""

    matrix: sparse.csr_array
    n_constant: int

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def _iterated(self, rhs: Floats, shift: float, tolerance: float) -> tuple[Floats | None, bool]:
        """Conjugate gradients, preconditioned by each object's own chain. Also whether they converged."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        beside = self.matrix.diagonal(1)
        beside[: self.n_constant] = 0
        # The margin is for two neighbouring objects that meet only each other, whose block is singular.
        *chains, failed = lapack.dpttrf(self.diagonal() * (1 + 1e-14) + shift, beside)
        if failed:
            return None, False
        matrix = self.matrix + shift * sparse.eye_array(len(rhs)) if shift else self.matrix
        inverse = LinearOperator(matrix.shape, lambda vector: lapack.dpttrs(*chains, vector)[0], dtype=float)
        with np.errstate(all="ignore"):
            solution, unfinished = cg(matrix, rhs, rtol=tolerance, maxiter=MOST_PASSES, M=inverse)
        return (solution, not unfinished) if np.isfinite(solution).all() else (None, False)

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        """As closely as a step of Newton's method needs."""
        return self._iterated(rhs, shift, 1e-4)[0]

    @cached_property
    def fronts(self) -> list[Front]:
        return plan(self.matrix, self.n_constant)

    @property
    def can_be_factored(self) -> bool:
        return 8 * numbers_held(self.fronts) <= memory_limit()

    def factored(self, fronts: list[Front], purpose: str) -> Factor | None:
        what = f"{purpose} of {self.matrix.shape[0] - self.n_constant:,} abilities"
        check_memory(numbers_held(fronts), what, "Use coarser times, such as years, or fewer objects.")
        return Factor.of(self.matrix, fronts)

    @cached_property
    def factor(self) -> Factor | None:
        return self.factored(self.fronts, "The uncertainty")

    def inverse_times(self, forms: sparse.csr_array, wanted: Ints) -> Floats:
        """The `wanted` rows of H^-1 forms'; NaN if H is singular."""
        if self.factor is None:
            return np.full((len(wanted), forms.shape[0]), np.nan)
        starts = range(0, forms.shape[0], BATCH)
        return np.hstack([self.factor.inverse_times(forms[k : k + BATCH], wanted) for k in starts])

    def covariance(self, forms: sparse.csr_array) -> Floats:
        if not forms.shape[0]:
            return np.zeros((0, 0))
        product = None
        if forms.shape[0] <= FEW:
            solutions, converged = zip(
                *(self._iterated(row, 0, 1e-11) for row in forms.toarray()), strict=True
            )
            product = forms @ np.column_stack(solutions) if all(converged) else None
        if product is None:
            wanted = np.unique(forms.indices)
            product = forms[:, wanted] @ self.inverse_times(forms, wanted)
        return (product + product.T) / 2


@dataclass(frozen=True)
class WalkPosterior:
    """The log posterior, less a constant. Parameter steps[k] + 1 follows steps[k] after the time gaps[k]."""

    likelihood: SparseLikelihood
    n_constant: int
    ridge: Floats
    steps: Ints
    gaps: Floats
    drift: float
    _planned: list[list[Front]] = field(default_factory=list)  # shared by the posteriors of all drifts

    @cached_property
    def precisions(self) -> Floats:
        return 1 / np.maximum(self.drift**2 * self.gaps, LEAST_VARIANCE)

    @cached_property
    def _differences(self) -> sparse.csr_array:
        identity = sparse.eye_array(len(self.ridge), format="csr")
        return identity[self.steps + 1] - identity[self.steps]

    @cached_property
    def _prior(self) -> sparse.csr_array:
        walk = self._differences.T @ sparse.diags_array(self.precisions) @ self._differences
        return sparse.csr_array(walk + sparse.diags_array(self.ridge))

    def penalty(self, x: Floats) -> float:
        return float(self.ridge @ x**2 + self.precisions @ (self._differences @ x) ** 2) / 2

    def __call__(self, x: Floats) -> Evaluation:
        data = self.likelihood.with_sparse_matrix(x)
        if not np.isfinite(data.value):
            return data
        pull = self.ridge * x + self._differences.T @ (self.precisions * (self._differences @ x))
        information = WalkInformation(data.information + self._prior, self.n_constant)
        return Evaluation(data.value - self.penalty(x), data.gradient - pull, information)

    def evidence(self, mode: Evaluation) -> float:
        """Laplace's log marginal likelihood, less a constant that is the same for every drift."""
        if not self._planned:
            self._planned.append(plan(self._pattern(), self.n_constant))
        factor = mode.information.factored(self._planned[0], "Choosing the drift")
        if factor is None:
            return -np.inf
        return mode.value + (np.log(self.precisions).sum() - factor.log_determinant) / 2

    def _pattern(self) -> sparse.csr_array:
        """With every entry that the information can have, though at one point some may cancel."""
        k, design = self.likelihood.thresholds.size, abs(self.likelihood.rows.matrix.copy())
        design = sparse.hstack([sparse.csr_array(np.ones((design.shape[0], k))), design], format="csr")
        return sparse.csr_array(design.T @ design + abs(self._prior))
