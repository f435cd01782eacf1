"""The precision I + A'WA of random effects given the data, where each row of A has a few entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.kernels.elimination import Pattern
from ordinal.likelihood.curvature import Dense


class Sparsity:
    """Row i of A has an entry in column index[s, i], for each slot s. Columns are eliminated in their order."""

    def __init__(self, index: Ints, size: int) -> None:
        self.index, self.size = index, size
        rows = np.tile(np.arange(index.shape[1], dtype=np.int32), len(index))
        touched = sparse.csr_array(
            (np.ones(index.size, dtype=bool), (rows, index.ravel())), (index.shape[1], size)
        )
        joined = sparse.csc_array(touched.T @ touched)
        self.pattern = Pattern(joined.indptr.astype(np.intp), joined.indices.astype(np.int32))
        self.diagonal = self.pattern.places(*[np.arange(size, dtype=np.int32)] * 2)
        self.places = {
            (s, t): self.pattern.places(index[s], index[t]) for s in range(len(index)) for t in range(s + 1)
        }

    @property
    def n_dense(self) -> int:
        return self.size - self.pattern.split

    def times(self, entries: Floats, vector: Floats) -> Floats:
        """A @ vector."""
        return np.einsum("si,si->i", entries, vector[self.index])

    def gathered(self, entries: Floats, by_row: Floats) -> Floats:
        """A' @ by_row."""
        return np.bincount(self.index.ravel(), (entries * by_row).ravel(), self.size)

    def factor(self, entries: Floats, weights: Floats) -> "Precision | None":
        """None unless positive definite."""
        values, weighted = np.zeros(len(self.pattern)), entries * weights
        values[self.diagonal] = 1
        for (s, t), places in self.places.items():
            np.add.at(values, places, weighted[s] * entries[t])
        if not self.pattern.eliminate(values):
            return None
        factor = Precision(
            self, values, Dense(values[self.pattern.n_sparse :].reshape(self.n_dense, self.n_dense).T)
        )
        return factor if np.isfinite(factor.log_determinant) else None


@dataclass(frozen=True)
class Precision:
    """`schur` holds its lower triangle only."""

    sparsity: Sparsity
    values: Floats
    schur: Dense

    @cached_property
    def log_determinant(self) -> float:
        pivots = self.values[self.sparsity.diagonal[: self.sparsity.pattern.split]]
        return float(np.log(pivots).sum()) + self.schur.log_determinant

    def solve(self, rhs: Floats) -> Floats:
        pattern, solution = self.sparsity.pattern, rhs.copy()
        pattern.forward(self.values, solution)
        solution[pattern.split :] = self.schur.solve(solution[pattern.split :])
        pattern.backward(self.values, solution)
        return solution

    @cached_property
    def inverse(self) -> Floats:
        """The entries within the pattern."""
        pattern = self.sparsity.pattern
        inverse = np.r_[np.zeros(pattern.n_sparse), self.schur.inverse.T.ravel()]
        pattern.invert(self.values, inverse)
        return inverse

    def spread(self, entries: Floats) -> Floats:
        """The inverse times each row of A, at that row's own slots."""
        product = np.zeros_like(entries)
        for (s, t), places in self.sparsity.places.items():
            known = self.inverse[places]
            product[s] += known * entries[t]
            if s != t:
                product[t] += known * entries[s]
        return product
