"""Designs in which a factor of many levels is a column of codes, not a column for each level."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats, Ints, Matrix
from ordinal.kernels.columns import Columns
from ordinal.kernels.sparse_rows import gram


def slot_matrix(index: Ints, value: Floats, width: int) -> sparse.csr_array:
    """Row i has value[i, s] in column index[i, s]. It shares their memory: never let scipy sort it in place."""
    starts = np.arange(len(index) + 1) * index.shape[1]
    starts = starts.astype(np.int32) if index.size < 2**31 else starts
    return sparse.csr_array((value.ravel(), index.ravel(), starts), shape=(len(index), width))


@dataclass(frozen=True)
class SparseColumns:
    """Stands in for a list of columns. Those that are None in `dense` lie in slots, and are spelt out on demand."""

    dense: list[Floats | None]
    index: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, j: int) -> Floats:
        column = self.dense[j]
        return (self.value * (self.index == j % len(self))).sum(axis=1) if column is None else column

    def __iter__(self) -> Iterator[Floats]:
        return (self[j] for j in range(len(self)))

    def __add__(self, other: "ColumnList") -> "SparseColumns":
        if not isinstance(other, SparseColumns):
            return SparseColumns([*self.dense, *other], self.index, self.value)
        index = np.hstack([self.index, other.index + len(self)])
        return SparseColumns(self.dense + other.dense, index, np.hstack([self.value, other.value]))

    def __radd__(self, other: list[Floats]) -> "SparseColumns":
        return SparseColumns([*other, *self.dense], self.index + len(other), self.value) if other else self

    @cached_property
    def slotted(self) -> Bools:
        return np.array([column is None for column in self.dense])


ColumnList = list[Floats] | SparseColumns


def at_rows(columns: ColumnList, rows: slice | Ints) -> ColumnList:
    if not isinstance(columns, SparseColumns):
        return [column[rows] for column in columns]
    dense = [None if column is None else column[rows] for column in columns.dense]
    return SparseColumns(dense, columns.index[rows], columns.value[rows])


def centres(columns: ColumnList, n: int) -> Floats:
    """The sums over n; but zero for the columns in slots, which centring would fill."""
    own = columns.dense if isinstance(columns, SparseColumns) else columns
    return np.array([0.0 if column is None else column.sum() / n for column in own])


@dataclass(frozen=True)
class Conditioned:
    """The solver's `size` columns at some rows: `dense` ones at `places`, and any others in slots."""

    size: int
    dense: Columns
    places: Ints | slice
    index: Ints
    value: Floats

    @property
    def has_slots(self) -> bool:
        return bool(self.index.shape[1])

    @cached_property
    def _slots(self) -> sparse.csr_array:
        return slot_matrix(self.index, self.value, self.size)

    def times(self, coefficients: Floats) -> Floats:
        """X @ coefficients."""
        product = self.dense.times(np.ascontiguousarray(coefficients[self.places]))
        return product + self._slots @ coefficients if self.has_slots else product

    def after(self, vectors: Floats) -> Floats:
        """vectors @ X, for a matrix with a vector in each row."""
        product = vectors @ self._slots if self.has_slots else np.empty((len(vectors), self.size))
        product[:, self.places] = self.dense.after(vectors)
        return product

    @cached_property
    def _dense_matrix(self) -> Floats:
        return self.dense.matrix()

    @cached_property
    def matrix(self) -> Matrix:
        if not self.has_slots:
            return self._dense_matrix
        places = np.broadcast_to(np.asarray(self.places, dtype=np.int32), self._dense_matrix.shape)
        matrix = slot_matrix(
            np.hstack([places, self.index]), np.hstack([self._dense_matrix, self.value]), self.size
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def gram(self, weights: Floats) -> Floats:
        """X' diag(weights) X."""
        by_dense = self.after(self._dense_matrix.T * weights)
        if not self.has_slots:
            return by_dense
        product = gram(self.index, self.value, np.ascontiguousarray(weights), self.size)
        product[self.places], product[:, self.places] = by_dense, by_dense.T
        return product

    def beside(self, before: list[Floats], by_row: Floats, after: list[Floats]) -> Matrix:
        """diag(by_row) X between other blocks of columns, as rows' scores are."""
        parts = [*before, self.matrix * by_row[:, None], *after]
        return sparse.hstack(parts, format="csr") if self.has_slots else np.hstack(parts)
