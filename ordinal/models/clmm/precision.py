"""The precision H = I + A'WA of random effects given the data, where each row of A has a few entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ordinal._types import Floats, Ints
from ordinal.kernels.elimination import Pattern
from ordinal.kernels.slots import Slots
from ordinal.likelihood.rows import slices
from ordinal.models.clmm.row_matrix import RowMatrix
from ordinal.threads import in_order

LARGE_SQUARE = 150  # dense columns, from which their cubic cost outweighs that of the rows
PROBES = 16
HELD = 2**26  # numbers that the traces may keep at once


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
        self.sparsity.pattern.solve(self.values, np.atleast_2d(solution))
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

    def _square(self, values: Floats) -> Floats:
        order = self.sparsity.n_dense
        return values[self.sparsity.pattern.n_sparse :].reshape(order, order).T

    @cached_property
    def _probes(self) -> Floats:
        """Fixed random signs, whose mean outer product is near the identity, times the square's L^-T."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (self.sparsity.n_dense, PROBES))
        return blas.dtrsm(PROBES**-0.5, self._square(self.values), signs, lower=True, trans_a=True)

    def _followed(self, change: Floats, rough: bool) -> tuple[Floats, Floats, Floats]:
        """A change's sparse part, that part weighted, and its whitened square."""
        pattern, change = self.sparsity.pattern, self.sparsity.embedded(change)
        weighted = pattern.follow(self.values, self.inverse, change)
        if rough:
            probed = blas.dsymm(1.0, self._square(change), self._probes, lower=True)
            whitened = blas.dtrsm(1.0, self._square(self.values), probed, lower=True).ravel()
        else:
            whitened = pattern.whiten(self.values, change)
        return change[: pattern.n_sparse], weighted, whitened

    def traces(self, changes: Floats, rough: bool = False, n_jobs: int | None = None) -> Floats:
        """trace(H^-1 C H^-1 D) for all pairs of changes, which are the columns of an array over the touched places.

        With `rough`, the part of a costly square is estimated, in quadratic time.
        """
        sparsity, count = self.sparsity, changes.shape[1]
        rough, n_jobs = rough and sparsity.costly, n_jobs if sparsity.costly else 1
        n_sparse, order = sparsity.pattern.n_sparse, sparsity.n_dense
        n_whitened = order * PROBES if rough else order * (order + 1) // 2
        matrix = np.zeros((count, count))
        # Where not all can be held, the later ones are followed again for each batch.
        for batch in slices(count, max(HELD // (2 * n_sparse + n_whitened), 8)):
            size = batch.stop - batch.start
            plain, weighted, whitened = (
                np.empty((size, width)) for width in (n_sparse, n_sparse, n_whitened)
            )
            found = in_order(
                lambda k: self._followed(changes[:, k], rough), range(batch.start, count), n_jobs
            )
            for k in range(size):
                plain[k], weighted[k], whitened[k] = next(found)
            matrix[batch, batch] = plain @ weighted.T + whitened @ whitened.T
            for k, (own, _, square) in enumerate(found, batch.stop):
                matrix[k, batch] = matrix[batch, k] = weighted @ own + whitened @ square
        return matrix
