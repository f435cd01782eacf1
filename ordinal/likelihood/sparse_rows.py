"""The cumulative likelihood on a design with a few entries in each row, such as two objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._sparse_rows import gram, row_sums
from ordinal._types import Floats, Ints
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.likelihood.families import Family, pad
from ordinal.likelihood.ordinal import Sums
from ordinal.likelihood.thresholds import Thresholds


@dataclass(frozen=True)
class SparseRows:
    """Row i of the design has value[i, s] in column index[i, s], of `size` columns."""

    index: Ints
    value: Floats
    size: int
    y: Ints
    weights: Floats
    offset: Floats | None = None

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Shares the slots' memory: never let scipy sort it in place."""
        starts = np.arange(len(self) + 1) * self.index.shape[1]
        starts = starts.astype(np.int32) if self.index.size < 2**31 else starts
        return sparse.csr_array(
            (self.value.ravel(), self.index.ravel(), starts), shape=(len(self), self.size)
        )

    def predictor(self, beta: Floats) -> Floats:
        return self.matrix @ beta + (0 if self.offset is None else self.offset)

    def gram(self, weights: Floats) -> Floats:
        return gram(self.index, self.value, weights, self.size)

    def merged(self, labels: Ints) -> "SparseRows":
        """With the columns of each label summed, and those with a negative label left out."""
        size = int(labels.max(initial=-1)) + 1
        index = np.ascontiguousarray(labels.astype(np.int32)[self.index][:, : None if size else 0])
        return replace(
            self, index=np.maximum(index, 0), value=self.value[:, : index.shape[1]] * (index >= 0), size=size
        )


@dataclass(frozen=True)
class SparseLikelihood:
    """The parameters are the thresholds' alpha, then the design's coefficients."""

    rows: SparseRows
    family: Family
    thresholds: Thresholds

    def __len__(self) -> int:
        return self.thresholds.size + self.rows.size

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        return self.thresholds.expand(x[: self.thresholds.size]), np.ascontiguousarray(
            x[self.thresholds.size :]
        )

    def u(self, x: Floats) -> Floats:
        theta, beta = self.split(x)
        return theta - self.rows.predictor(beta)[:, None]

    def sums(self, x: Floats, y: Ints, weights: Floats) -> Sums:
        """In place of the corner, these sums hold each row's curvature."""
        rows, kernel = self.rows, self.family.kernel(len(self.thresholds))
        loglik, theta_score, score, band, cross, curvature = row_sums(
            kernel, y, weights, rows.offset, rows.index, rows.value, *self.split(x)
        )
        return Sums(loglik, theta_score[:, None], score, band[:, :, None, None], cross[:, None], curvature)

    def information(self, sums: Sums) -> Dense:
        return Dense(replace(sums, corner=self.rows.gram(sums.corner)).information(self.thresholds).matrix)

    def __call__(self, x: Floats) -> Evaluation:
        sums = self.sums(x, self.rows.y, self.rows.weights)
        if not np.isfinite(sums.loglik):
            return Evaluation(-np.inf, x, None)
        return Evaluation(sums.loglik, sums.gradient(self.thresholds), self.information(sums))

    def without_matrix(self, x: Floats, gauges: Sequence[slice]) -> Evaluation:
        """With information that holds no coefficients x coefficients array."""
        sums, J = self.sums(x, self.rows.y, self.rows.weights), self.thresholds.dense
        if not np.isfinite(sums.loglik):
            return Evaluation(-np.inf, x, None)
        among = replace(sums, cross=sums.cross[:, :, :0], corner=np.zeros((0, 0))).information(
            self.thresholds
        )
        information = Implicit(
            among.matrix, J.T @ sums.cross[:, 0], self.rows, sums.corner, gauges, np.zeros(len(x))
        )
        return Evaluation(sums.loglik, sums.gradient(self.thresholds), information)

    def _ends(self, upper: bool) -> sparse.csr_array:
        """Each row's predictor u at one end of its level, as a form in the parameters."""
        J = np.pad(self.thresholds.dense, [(1, 1), (0, 0)])
        return sparse.hstack(
            [sparse.csr_array(J[self.rows.y + upper]), -self.rows.matrix.copy()], format="csr"
        )

    def scores(self, x: Floats) -> sparse.csr_array:
        """Rows x parameters, unweighted."""
        y, (theta, beta) = self.rows.y, self.split(x)
        ends = pad(theta)[[y, y + 1]] - self.rows.predictor(beta)
        _, lower, upper = self.family.link.interval(ends[0], ends[1])
        return sparse.csr_array(
            self._ends(True) * upper.first[:, None] - self._ends(False) * lower.first[:, None]
        )

    def margins(self) -> sparse.csr_array:
        """Forms in the parameters, none of which can fall without harming some row."""
        y = self.rows.y
        below_top, above_bottom = np.flatnonzero(y < len(self.thresholds)), np.flatnonzero(y > 0)
        return sparse.vstack([self._ends(True)[below_top], -self._ends(False)[above_bottom]], format="csr")


@dataclass(frozen=True)
class Implicit:
    """[[among, cross], [cross', X' diag(curvature) X]] + diag(ridge), solved by conjugate gradients.

    The likelihood ignores the mean of each of the `gauges`. Stiffening those directions keeps steps out of them.
    """

    among: Floats
    cross: Floats
    rows: SparseRows
    curvature: Floats
    gauges: Sequence[slice]
    ridge: Floats

    def with_ridge(self, ridge: Floats) -> "Implicit":
        return replace(self, ridge=ridge)

    @cached_property
    def _diagonal(self) -> Floats:
        rows = self.rows
        slots = zip(rows.index.T, rows.value.T, strict=True)
        squares = sum(np.bincount(index, self.curvature * value**2, rows.size) for index, value in slots)
        return np.r_[self.among.diagonal(), squares] + self.ridge

    def diagonal(self) -> Floats:
        return self._diagonal

    def times(self, vector: Floats) -> Floats:
        (alpha, beta), X = np.split(vector, [len(self.among)]), self.rows.matrix
        product = (
            self.ridge * vector
            + np.r_[
                self.among @ alpha + self.cross @ beta,
                alpha @ self.cross + X.T @ (self.curvature * (X @ beta)),
            ]
        )
        for gauge in self.gauges:
            product[gauge] += self._diagonal[gauge].mean() * vector[gauge].mean()
        return product

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        operator = LinearOperator((len(rhs), len(rhs)), lambda v: self.times(v) + shift * v, dtype=float)
        # A rough step does: the next one corrects it, for less than solving this one exactly would cost.
        step = cg(operator, rhs, rtol=1e-3, maxiter=5000, M=sparse.diags_array(1 / (self._diagonal + shift)))[
            0
        ]
        for gauge in self.gauges:
            step[gauge] -= step[gauge].mean()
        return step
