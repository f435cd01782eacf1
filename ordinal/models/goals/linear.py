"""The linear predictor of a goal model: every product with its design is here."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints, Matrix
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.likelihood.conditioning import Aliases, Basis, Factored


@dataclass(frozen=True)
class LinearPredictor:
    """X x + offset, where X is the intercept and the design's conditioned columns."""

    matrix: Floats
    offset: Floats | float
    basis: Basis
    aliases: list[Aliases]

    @classmethod
    def of(cls, design: Design, frame: Frame) -> "LinearPredictor":
        n = len(frame)
        design.check_size(3 * n)
        columns, offset = design.columns(frame), design.offset(frame)
        basis, aliases = Factored.of(columns, n).full_basis(design.intercept)
        matrix = np.hstack([np.ones((n, int(design.intercept))), basis.apply(columns, n)])
        return cls(matrix, 0.0 if offset is None else offset, basis, aliases)

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    def values(self, x: Floats) -> Floats:
        return self.matrix @ x + self.offset

    def sums(self, by_row: Floats) -> Floats:
        """X' by_row."""
        return by_row @ self.matrix

    def gram(self, by_row: Floats) -> Floats:
        """X' diag(by_row) X."""
        return self.matrix.T @ (self.matrix * by_row[:, None])

    def cross_gram(self, first: Ints, second: Ints, by_pair: Floats) -> Floats:
        """X' C X, for the symmetric C that has `by_pair` where these pairs of rows meet."""
        used = np.flatnonzero(by_pair)
        half = self.matrix[first[used]].T @ (self.matrix[second[used]] * by_pair[used, None])
        return half + half.T

    def scaled_rows(self, by_row: Floats, further: Floats) -> Matrix:
        """diag(by_row) X, beside further columns."""
        return np.hstack([self.matrix * by_row[:, None], further])

    def sparse_rows(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix)


def goal_rates(design: Design, coefficients: Floats, frame: Frame) -> Floats:
    """Of any rows, from the user's coefficients. Those beyond the design's are ignored."""
    k, offset = int(design.intercept), design.offset(frame)
    linear = design.matrix(frame) @ coefficients[k : k + len(design.names)] + coefficients[:k].sum()
    return np.exp(linear if offset is None else linear + offset)
