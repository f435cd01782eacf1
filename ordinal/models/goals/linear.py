"""The linear predictor of a goal model: every product with its design is here."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints, Matrix
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.likelihood.conditioning import Aliases, Basis, Factored
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.slots import Conditioned


@dataclass(frozen=True)
class LinearPredictor:
    """X x + offset, where X is the intercept and the design's conditioned columns."""

    columns: Conditioned
    offset: Floats | float
    basis: Basis
    aliases: list[Aliases]

    @classmethod
    def of(cls, design: Design, frame: Frame) -> "LinearPredictor":
        n = len(frame)
        design.check_size(3 * n, compact=True)
        columns, offset = design.compact_columns(frame), design.offset(frame)
        basis, aliases = Factored.of(columns, n).full_basis(design.intercept)
        whole = basis.after_constant(columns, n) if design.intercept else basis.conditioned(columns, n)
        return cls(whole, 0.0 if offset is None else offset, basis, aliases)

    @property
    def width(self) -> int:
        return self.columns.size

    def values(self, x: Floats) -> Floats:
        return self.columns.times(x) + self.offset

    def sums(self, by_row: Floats) -> Floats:
        """X' by_row."""
        return self.columns.after(by_row[None])[0]

    def gram(self, by_row: Floats) -> Floats:
        """X' diag(by_row) X."""
        return self.columns.gram(by_row)

    def cross_gram(self, first: Ints, second: Ints, by_pair: Floats) -> Floats:
        """X' C X, for the symmetric C that has `by_pair` where these pairs of rows meet."""
        used, matrix = np.flatnonzero(by_pair), self.columns.matrix
        half = dense(matrix[first[used]].T @ (matrix[second[used]] * by_pair[used, None]))
        return half + half.T

    def scaled_rows(self, by_row: Floats, further: Floats) -> Matrix:
        """diag(by_row) X, beside further columns."""
        return self.columns.beside([], by_row, [further])

    def sparse_rows(self) -> sparse.csr_array:
        return sparse.csr_array(self.columns.matrix)


def goal_rates(design: Design, coefficients: Floats, frame: Frame) -> Floats:
    """Of any rows, from the user's coefficients. Those beyond the design's are ignored."""
    k, offset, width = int(design.intercept), design.offset(frame), len(design.names)
    columns = Basis.identity(width).conditioned(design.compact_columns(frame), len(frame))
    linear = columns.times(coefficients[k : k + width]) + coefficients[:k].sum()
    return np.exp(linear if offset is None else linear + offset)
