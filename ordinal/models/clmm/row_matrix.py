"""Matrices with a few entries in each row of the data."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ordinal._types import Floats
from ordinal.kernels.slots import Slots


class RowMatrix(NamedTuple):
    """A, whose row i has values[s, i] in column slots.index[s, i]. Each W is diagonal, and given as `weights`."""

    slots: Slots
    values: Floats

    def times(self, vector: Floats) -> Floats:
        """A @ vector."""
        return self.slots.times(self.values, vector)

    def gathered(self, by_row: Floats) -> Floats:
        """A' @ by_row."""
        return self.slots.gathered(self.values, by_row)

    def crossed(self, weights: Floats, other: "RowMatrix") -> Floats:
        """A' W B."""
        return self.slots.crossed(self.values, weights, *other)

    def through(self, weights: Floats, other: "RowMatrix", matrix: Floats) -> Floats:
        """A' W B @ matrix."""
        return self.slots.through(self.values, weights, *other, matrix)

    def weighted_transpose(self, weights: Floats) -> sparse.csc_array:
        """A' W."""
        width, n = self.values.shape
        starts = np.arange(0, width * n + 1, width, dtype=np.int32 if width * n < 2**31 else np.int64)
        entries = (self.values * weights).T.ravel(), self.slots.index.T.flatten(), starts
        return sparse.csc_array(entries, shape=(self.slots.size, n))
