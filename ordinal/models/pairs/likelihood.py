"""The cumulative likelihood on a design with a few entries in each row, such as two objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from ordinal._types import Array, Floats, Ints
from ordinal.kernels.sparse_rows import gram, row_sums
from ordinal.likelihood.block_sums import Sums
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.likelihood.families import Family, pad
from ordinal.likelihood.slots import slot_matrix
from ordinal.likelihood.thresholds import Thresholds
from ordinal.models.pairs.matrix_free import MatrixFree
from ordinal.threads import in_order

TIE = -1  # in place of a level of a binary response: half of each


@dataclass(frozen=True)
class SparseRows:
    """Row i of the design has value[i, s] in column index[i, s], of `size` columns."""

    index: Ints
    value: Floats
    size: int
    y: Ints
    weights: Floats
    offset: Floats | None = None
    stands_for: int = 0  # rows of the user's, if equal ones were counted once

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return slot_matrix(self.index, self.value, self.size)

    def predictor(self, beta: Floats) -> Floats:
        return self.matrix @ beta + (0 if self.offset is None else self.offset)

    def gram(self, weights: Floats) -> Floats:
        return gram(self.index, self.value, weights, self.size)

    @property
    def unit(self) -> float:
        """The size of one of the user's rows' weights."""
        return float(self.weights.sum()) / (self.stands_for or len(self))

    def take(self, rows: Ints | slice) -> "SparseRows":
        def part(values: Array) -> Array:
            return values[rows] if isinstance(rows, slice) else values.take(rows, axis=0)

        offset = None if self.offset is None else part(self.offset)
        return SparseRows(
            part(self.index), part(self.value), self.size, part(self.y), part(self.weights), offset
        )

    def untied(self) -> "SparseRows":
        """With each tie as half a win in its place, and half a loss after all the rows."""
        ties = np.flatnonzero(self.y == TIE)
        rows = self.take(np.r_[: len(self), ties])
        rows.y[ties], rows.y[len(self) :] = 1, 0
        rows.weights[ties] = rows.weights[len(self) :] = self.weights[ties] / 2
        return rows

    def halves(self) -> list["SparseRows"]:
        """For two threads, if there is enough work. More would each need a matrix of their own."""
        if len(self) * (8 + self.index.shape[1] ** 2) < 2**20:
            return [self]
        return [self.take(slice(len(self) // 2)), self.take(slice(len(self) // 2, None))]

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
        return Dense(self.with_corner(sums).information(self.thresholds).matrix)

    def with_corner(self, sums: Sums) -> Sums:
        return replace(sums, corner=self.rows.gram(sums.corner))

    def __call__(self, x: Floats) -> Evaluation:
        def of_part(rows: SparseRows) -> Sums:
            part = replace(self, rows=rows)
            return part.with_corner(part.sums(x, rows.y, rows.weights))

        with np.errstate(invalid="ignore"):
            sums = reduce(add, in_order(of_part, self.rows.halves(), None))
        if not np.isfinite(sums.loglik):
            return Evaluation(-np.inf, x, None)
        return Evaluation(
            sums.loglik, sums.gradient(self.thresholds), Dense(sums.information(self.thresholds).matrix)
        )

    def without_matrix(self, x: Floats, gauges: Sequence[slice], most_passes: int) -> Evaluation:
        """With information that holds no coefficients x coefficients array."""
        halves = self.rows.halves()
        parts = list(
            in_order(lambda rows: replace(self, rows=rows).sums(x, rows.y, rows.weights), halves, None)
        )
        if not np.isfinite(sum(part.loglik for part in parts)):
            return Evaluation(-np.inf, x, None)
        sums = reduce(add, (replace(part, corner=np.zeros((0, 0))) for part in parts))
        information = MatrixFree(
            replace(sums, cross=sums.cross[:, :, :0]).information(self.thresholds).matrix,
            self.thresholds.dense.T @ sums.cross[:, 0],
            [(rows.index, rows.value, part.corner) for rows, part in zip(halves, parts, strict=True)],
            gauges,
            np.zeros(len(x)),
            most_passes,
        )
        return Evaluation(sums.loglik, sums.gradient(self.thresholds), information)

    def with_sparse_matrix(self, x: Floats) -> Evaluation:
        """With the information as a sparse array."""
        sums = self.sums(x, self.rows.y, self.rows.weights)
        if not np.isfinite(sums.loglik):
            return Evaluation(-np.inf, x, None)
        design, border = self.rows.matrix.copy(), self.thresholds.dense.T @ sums.cross[:, 0]
        own = replace(sums, cross=sums.cross[:, :, :0], corner=np.zeros((0, 0))).information(self.thresholds)
        corner = design.T @ (sparse.diags_array(sums.corner) @ design)
        blocks = [
            [sparse.csr_array(part) for part in row] for row in ((own.matrix, border), (border.T, corner))
        ]
        return Evaluation(
            sums.loglik, sums.gradient(self.thresholds), sparse.block_array(blocks, format="csr")
        )

    def _ends(self, upper: bool) -> sparse.csr_array:
        """Each row's predictor u at one end of its level, as a form in the parameters."""
        J = np.pad(self.thresholds.dense, [(1, 1), (0, 0)])
        return sparse.hstack(
            [sparse.csr_array(J[self.rows.y + upper]), -self.rows.matrix.copy()], format="csr"
        )

    def _score_rows(self, x: Floats, rows: SparseRows) -> SparseRows:
        """Unweighted scores in the padded thresholds and the coefficients. A tie has one, a win's and a loss's mean."""
        (theta, beta), link = self.split(x), self.family.link
        y, eta, ends = np.maximum(rows.y, 0), rows.predictor(beta), pad(theta)
        _, lower, upper = link.interval(ends[y] - eta, ends[y + 1] - eta)
        by_upper, ties = upper.first.copy(), np.flatnonzero(rows.y == TIE)
        if len(ties):
            won = link.interval(theta[0] - eta[ties], np.full(len(ties), np.inf))[1]
            by_upper[ties] = (by_upper[ties] - won.first) / 2
        index = np.column_stack([y, y + 1, rows.index + len(ends)])
        value = np.column_stack([-lower.first, by_upper, rows.value * (lower.first - by_upper)[:, None]])
        return replace(rows, index=index, value=value, size=len(ends) + rows.size)

    @property
    def _to_padded(self) -> sparse.csr_array:
        J = sparse.csr_array(np.pad(self.thresholds.dense, [(1, 1), (0, 0)]))
        return sparse.block_diag([J, sparse.eye_array(self.rows.size)], format="csr")

    def scores(self, x: Floats) -> sparse.csr_array:
        """Rows x parameters, unweighted."""
        return self._score_rows(x, self.rows).matrix @ self._to_padded

    def score_squares(self, x: Floats, counts: Floats) -> Floats:
        """scores' diag(counts) scores."""

        def of_block(rows: slice) -> Floats:
            return self._score_rows(x, self.rows.take(rows)).gram(counts[rows])

        length = max(2**14, self.rows.size**2 // 4)  # to stay in cache, yet be worth a matrix of its own
        blocks = [slice(start, start + length) for start in range(0, len(self.rows), length)]
        return Dense(reduce(add, in_order(of_block, blocks, None))).within(self._to_padded).matrix

    def margins(self) -> sparse.csr_array:
        """Forms in the parameters, none of which can fall without harming some row."""
        if (self.rows.y == TIE).any():
            return replace(self, rows=self.rows.untied()).margins()
        y = self.rows.y
        below_top, above_bottom = np.flatnonzero(y < len(self.thresholds)), np.flatnonzero(y > 0)
        return sparse.vstack([self._ends(True)[below_top], -self._ends(False)[above_bottom]], format="csr")
