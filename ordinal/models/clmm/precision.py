"""The precision H = I + A'WA of random effects given the data, where each row of A has a few entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.kernels.elimination import Pattern
from ordinal.kernels.slots import Slots
from ordinal.likelihood.rows import slices
from ordinal.models.clmm.row_matrix import RowMatrix
from ordinal.threads import in_order

LARGE_SQUARE = 150  # dense columns, from which their cubic cost outweighs that of the rows
PROBES = 16
HELD = 2**27  # numbers that the traces may keep at once


class Sparsity:
    """Row i of A has an entry in column index[s, i], for each slot s. Columns are eliminated in their order.

    `touched` lists the places in the pattern that H itself fills. Each pair of a row's slots adds to one of them.
    """

    def __init__(self, index: Ints, size: int) -> None:
        self.slots, self.size = Slots(index, size), size
        self.index, n = self.slots.index, index.shape[1]
        incidence = RowMatrix(self.slots, np.ones(index.shape)).weighted_transpose(np.ones(n))
        joined = sparse.csr_array(incidence.tocsr() @ incidence.T)
        self.pattern = Pattern(joined.indptr.astype(np.intp), joined.indices.astype(np.int32))
        self.diagonal = self.pattern.places(*[np.arange(size, dtype=np.int32)] * 2)
        self.pairs = [(s, t) for s in range(len(index)) for t in range(s + 1)]
        places = np.array([self.pattern.places(self.index[s], self.index[t]) for s, t in self.pairs])
        used = np.zeros(len(self.pattern), dtype=bool)
        used[places] = used[self.diagonal] = True
        self.touched = np.flatnonzero(used)
        self.pair_slots = Slots(np.cumsum(used, dtype=np.int32)[places] - 1, len(self.touched))

    @property
    def n_dense(self) -> int:
        return self.size - self.pattern.split

    @property
    def costly(self) -> bool:
        return self.n_dense >= LARGE_SQUARE

    def pair(self, s: int, t: int) -> Ints:
        """For each row, which of the touched places its slots s and t add to."""
        return self.pair_slots.index[self.pairs.index((max(s, t), min(s, t)))]

    def products(self, entries: Floats) -> RowMatrix:
        """Gathers W into A'WA at the touched places."""
        values = np.empty(self.pair_slots.index.shape)
        for out, (s, t) in zip(values, self.pairs, strict=True):
            np.multiply(entries[s], entries[t], out=out)
        return RowMatrix(self.pair_slots, values)

    def embedded(self, at_touched: Floats) -> Floats:
        values = np.zeros(len(self.pattern))
        values[self.touched] = at_touched
        return values

    @cached_property
    def unfolded(self) -> sparse.csr_array:
        """The whole symmetric matrix, each of whose entries says which of the touched places holds it."""
        rows, columns = np.empty((2, len(self.touched)), dtype=np.int32)
        diagonal = np.searchsorted(self.touched, self.diagonal)
        rows[diagonal] = columns[diagonal] = np.arange(self.size)
        for (s, t), at in zip(self.pairs, self.pair_slots.index, strict=True):
            rows[at], columns[at] = self.index[s], self.index[t]
        beside = np.flatnonzero(rows != columns)
        places = np.r_[rows, columns[beside]], np.r_[columns, rows[beside]]
        return sparse.csr_array((np.r_[np.arange(len(rows)), beside], places), (self.size, self.size))

    def factor(self, entries: Floats, weights: Floats) -> "Precision | None":
        """None unless positive definite."""
        values = self.embedded(self.products(entries).gathered(weights))
        values[self.diagonal] += 1
        log_determinant = self.pattern.eliminate(values)
        return Precision(self, values, log_determinant) if np.isfinite(log_determinant) else None


@dataclass(frozen=True)
class Precision:
    sparsity: Sparsity
    values: Floats
    log_determinant: float

    def solve(self, rhs: Floats) -> Floats:
        solution = np.array(rhs.T, order="C")
        self.sparsity.pattern.forward(self.values, np.atleast_2d(solution))
        self.sparsity.pattern.backward(self.values, np.atleast_2d(solution))
        return np.ascontiguousarray(solution.T)

    @cached_property
    def inverse(self) -> Floats:
        """The entries within the pattern."""
        return self.sparsity.pattern.invert(self.values)

    @cached_property
    def _at_touched(self) -> Floats:
        return self.inverse[self.sparsity.touched]

    def between(self, s: int, t: int) -> Floats:
        """For each row, the inverse's entry for its slots s and t."""
        return self._at_touched.take(self.sparsity.pair(s, t))

    def spread(self, entries: Floats) -> Floats:
        """The inverse times each row of A, at that row's own slots."""
        product = np.zeros_like(entries)
        for s, t in self.sparsity.pairs:
            known = self.between(s, t)
            product[s] += known * entries[t]
            if s != t:
                product[t] += known * entries[s]
        return product

    def _followed(self, change: Floats) -> tuple[Floats, Floats, Floats]:
        """A change's sparse part, that part weighted, and its whitened square."""
        pattern, change = self.sparsity.pattern, self.sparsity.embedded(change)
        weighted = pattern.follow(self.values, self.inverse, change)
        return change[: pattern.n_sparse].copy(), weighted, pattern.whiten(self.values, change)

    def traces(self, changes: Floats, n_jobs: int | None = None) -> Floats:
        """trace(H^-1 C H^-1 D) for all pairs of changes, which are the columns of an array over the touched places."""
        sparsity, count = self.sparsity, changes.shape[1]
        n_sparse, n_whitened = sparsity.pattern.n_sparse, sparsity.n_dense * (sparsity.n_dense + 1) // 2
        matrix, n_jobs = np.zeros((count, count)), n_jobs if sparsity.costly else 1
        # Where not all can be held, the later ones are followed again for each batch.
        for batch in slices(count, max(HELD // (2 * n_sparse + n_whitened), 8)):
            size = batch.stop - batch.start
            plain, weighted, whitened = (
                np.empty((size, width)) for width in (n_sparse, n_sparse, n_whitened)
            )
            found = in_order(self._followed, list(changes.T[batch.start :]), n_jobs)
            for k in range(size):
                plain[k], weighted[k], whitened[k] = next(found)
            matrix[batch, batch] = plain @ weighted.T + whitened @ whitened.T
            for k, (own, _, square) in enumerate(found, batch.stop):
                matrix[k, batch] = matrix[batch, k] = weighted @ own + whitened @ square
        return matrix

    def estimated_traces(self, changes: Floats) -> Floats:
        """Hutchinson's estimate of the traces, from fixed random signs. Its time is quadratic in the dense columns."""
        pattern, unfolded = self.sparsity.pattern, self.sparsity.unfolded
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, pattern.size))
        pattern.backward(self.values, probes)
        probes, change = np.ascontiguousarray(probes.T), unfolded.astype(float)
        images = np.empty((changes.shape[1], PROBES, pattern.size))
        for image, at_touched in zip(images, changes.T, strict=True):
            change.data = at_touched[unfolded.data]
            image[:] = (change @ probes).T
        pattern.forward(self.values, images.reshape(-1, pattern.size))
        flat = images.reshape(len(images), -1)
        return flat @ flat.T / PROBES
