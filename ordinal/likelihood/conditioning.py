"""Finding aliased columns, and a well-conditioned basis for the rest.

Both come from the triangular factor R of the centred design, never from X'X, whose
rounding would alias a raw year with its powers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ordinal._types import Bools, Floats, Ints
from ordinal.kernels.columns import Columns
from ordinal.kernels.sparse_rows import gram
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.rows import Rows, RowSource
from ordinal.likelihood.slots import ColumnList, Conditioned, SparseColumns, centres, slot_matrix
from ordinal.storable import storable

ALIASED = 1e-7  # of a column's spread, left after the columns before it; R's tolerance
SLOT_ALIASED = 1e-6  # among columns in slots, whose products are formed
ROUNDING = 16 * np.finfo(float).eps
COLLINEAR = 1e-2  # below this, scaling alone is not enough


@storable("basis")
@dataclass(frozen=True)
class Basis:
    """The solver's columns are ((column - centre) * factor) @ mixing, for the kept ones of `size` columns."""

    size: int
    kept: Ints
    centre: Floats
    factor: Floats
    mixing: Floats | None = None

    @classmethod
    def identity(cls, size: int) -> "Basis":
        return cls(size, np.arange(size), np.zeros(size), np.ones(size))

    def __len__(self) -> int:
        return len(self.kept)

    @cached_property
    def matrix(self) -> Floats:
        """Takes the solver's coefficients to the user's."""
        return np.diag(self.factor) if self.mixing is None else self.factor[:, None] * self.mixing

    @property
    def estimable(self) -> Bools:
        mask = np.zeros(self.size, dtype=bool)
        mask[self.kept] = True
        return mask

    def internal(self, coefficients: Floats) -> Floats:
        return linalg.solve_triangular(self.matrix, coefficients) if len(self) else coefficients

    def after_constant(self, columns: ColumnList, n: int) -> Conditioned:
        """The conditioned columns, with one of ones before them."""
        mixing = None if self.mixing is None else linalg.block_diag(1.0, self.mixing)
        wider = Basis(
            self.size + 1, np.r_[0, self.kept + 1], np.r_[0, self.centre], np.r_[1, self.factor], mixing
        )
        return wider.conditioned([np.ones(n)] + columns, n)

    def apply(self, columns: ColumnList, n: int) -> Floats:
        return dense(self.conditioned(columns, n).matrix)

    def in_place(self, columns: ColumnList, n: int, sign: int = 1) -> Columns:
        return Columns(
            [columns[j] for j in self.kept.tolist()], n, self.centre, sign * self.factor, self.mixing
        )

    @cached_property
    def _fills(self) -> Bools:
        """Which of the kept columns would lose their zeros."""
        if self.mixing is None:
            return self.centre != 0
        mixed = self.mixing != np.eye(len(self))
        return (self.centre != 0) | mixed.any(axis=0) | mixed.any(axis=1)

    def conditioned(self, columns: ColumnList, n: int, sign: int = 1) -> Conditioned:
        if (
            not (isinstance(columns, SparseColumns) and len(self))
            or (columns.slotted[self.kept] & self._fills).any()
        ):
            no_slots = np.empty((n, 0), dtype=np.int32), np.empty((n, 0))
            return Conditioned(len(self), self.in_place(columns, n, sign), slice(None), *no_slots)
        at = np.flatnonzero(~columns.slotted[self.kept])
        mixing = None if self.mixing is None else np.ascontiguousarray(self.mixing[np.ix_(at, at)])
        whole = Basis(self.size, self.kept[at], self.centre[at], self.factor[at], mixing).in_place(
            columns, n, sign
        )
        place, factor = np.zeros(self.size, dtype=np.int32), np.zeros(self.size)
        place[self.kept], factor[self.kept] = np.arange(len(self)), sign * self.factor
        return Conditioned(len(self), whole, at, place[columns.index], columns.value * factor[columns.index])


@storable("aliases")
@dataclass(frozen=True)
class Aliases:
    """Combinations of [1, columns - centre] that vanished in the training data."""

    columns: Ints
    centre: Floats
    combinations: Floats
    tolerances: Floats

    def broken(self, columns: ColumnList, n: int) -> Bools:
        """The rows that break one of them, whose predictions the data cannot tell."""
        centred = Basis(len(columns), self.columns, self.centre, np.ones(len(self.columns))).conditioned(
            columns, n
        )
        values = self.combinations[0] + centred.matrix @ self.combinations[1:]
        return np.any(np.abs(values) > self.tolerances, axis=1)


def unestimable(aliases: Sequence[Aliases], columns: ColumnList, n: int) -> Bools:
    return np.any([np.zeros(n, dtype=bool), *(own.broken(columns, n) for own in aliases)], axis=0)


@dataclass(frozen=True)
class Factored:
    """The R factor of [1, columns - centre] over n rows."""

    triangle: Floats
    centre: Floats
    n: int
    slotted: Bools

    @classmethod
    def of(cls, columns: ColumnList, n: int, centre: Floats | None = None) -> "Factored":
        centre = centres(columns, n) if centre is None else centre
        if isinstance(columns, SparseColumns):
            return cls(_triangle(_short_vectors(columns, centre)), centre, n, columns.slotted)
        block = np.empty((n, len(columns) + 1), order="F")
        block[:, 0] = 1
        for j, column in enumerate(columns):
            np.subtract(column, centre[j], out=block[:, j + 1])
        return cls(_triangle(block), centre, n, np.zeros(len(columns), dtype=bool))

    @classmethod
    def of_source(cls, source: RowSource, columns: Callable[[Rows], ColumnList]) -> "Factored":
        n = len(source)
        centre = source.reduce(lambda rows: centres(columns(rows), n))
        return source.reduce(lambda rows: cls.of(columns(rows), len(rows), centre))

    def __add__(self, other: "Factored") -> "Factored":
        triangle = _triangle(np.vstack([self.triangle, other.triangle]))
        return Factored(triangle, self.centre, self.n + other.n, self.slotted & other.slotted)

    def subset(self, columns: ArrayLike) -> "Factored":
        columns = np.asarray(columns, dtype=int)
        return Factored(
            self.triangle[:, np.r_[0, columns + 1]], self.centre[columns], self.n, self.slotted[columns]
        )

    def _vectors(self, columns: Ints, centred: bool) -> Floats:
        """Short vectors with the same inner products as the columns, after the constant if `centred`."""
        vectors = self.triangle[:, columns + 1]
        return vectors[1:] if centred else vectors + self.triangle[:, :1] * self.centre[columns]

    def centred_root(self, columns: Ints) -> Floats:
        """The R factor of these columns about their means."""
        return _triangle(self._vectors(columns, centred=True))

    def independent(self, columns: Ints, centred: bool, tolerance: float = ALIASED) -> Bools:
        """Which columns add something to the ones before them."""
        vectors = self._vectors(columns, centred)
        needed = tolerance * _norms(vectors) + ROUNDING * np.sqrt(self.n) * np.abs(self.centre[columns])
        keep = np.abs(np.diag(_triangle(vectors.copy()))) > needed
        if keep.all():
            return keep
        span, rank = np.empty((len(vectors), len(columns)), order="F"), 0
        for j, vector in enumerate(vectors.T):
            for _ in range(2):  # twice is enough for Gram-Schmidt
                vector = vector - span[:, :rank] @ (vector @ span[:, :rank])
            length = linalg.norm(vector)
            keep[j] = length > needed[j]
            if keep[j]:
                span[:, rank], rank = vector / length, rank + 1
        return keep

    def basis(self, columns: Ints, keep: Bools, centred: bool) -> Basis:
        kept = columns[keep]
        vectors = self._vectors(kept, centred)
        norms = _norms(vectors)
        whole = np.flatnonzero(~self.slotted[kept])  # mixing would fill the others
        triangle = _triangle(vectors[:, whole] / norms[whole])
        mixing = None
        if (np.abs(np.diag(triangle)) < COLLINEAR).any():
            mixing = np.eye(len(kept))
            mixing[np.ix_(whole, whole)] = linalg.solve_triangular(triangle, np.eye(len(whole)))
        centre = self.centre[kept] if centred else np.zeros(len(kept))
        return Basis(len(columns), np.flatnonzero(keep), centre, np.sqrt(self.n) / norms, mixing)

    def aliases(self, columns: Ints, keep: Bools, centred: bool) -> list[Aliases]:
        if keep.all():
            return []
        constant = self.triangle[:, :1] * centred
        vectors = np.hstack(
            [constant, self.triangle[:, columns + 1] if centred else self._vectors(columns, False)]
        )
        norms, used = _norms(vectors), np.r_[centred, keep]
        lost = np.flatnonzero(~keep) + 1
        combinations = np.zeros((len(columns) + 1, len(lost)))
        solved = np.linalg.lstsq(vectors[:, used] / norms[used], vectors[:, lost], rcond=None)[0]
        combinations[used], combinations[lost, np.arange(len(lost))] = solved / norms[used, None], -1
        centre = self.centre[columns] * centred
        slack = 1e-6 * norms[lost] + 64 * ROUNDING * np.abs(centre) @ np.abs(combinations[1:])
        return [Aliases(columns, centre, combinations, slack)]

    def full_basis(self, centred: bool) -> tuple[Basis, list[Aliases]]:
        """For a model whose columns form one design."""
        columns = np.arange(len(self.centre))
        keep = self.independent(columns, centred)
        return self.basis(columns, keep, centred), self.aliases(columns, keep, centred)


def spans(own: ColumnList, others: ColumnList, constant: bool) -> bool:
    """Whether the others are combinations of the own columns, and perhaps the constant."""
    if not others:
        return True
    factored = Factored.of(own + others, len(others[0]))
    return not factored.independent(np.arange(len(own) + len(others)), constant, 1e-5)[len(own) :].any()


def _short_vectors(columns: SparseColumns, centre: Floats) -> Floats:
    """With the inner products of [1, columns - centre].

    The slots' own X'X is well conditioned, as it mostly holds counts. The other columns are split into their
    regression on the slots and what that leaves.
    """
    n, whole = len(columns.index), np.flatnonzero(~columns.slotted)
    products = gram(columns.index, columns.value, np.ones(n), len(columns))
    norms = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
    products /= norms
    products /= norms[:, None]
    upper, order, rank, _ = linalg.lapack.dpstrf(products.T, tol=SLOT_ALIASED**2, overwrite_a=True)
    order, upper = order - 1, np.triu(upper[:rank])
    slots, used, root = slot_matrix(columns.index, columns.value, len(columns)), order[:rank], upper[:, :rank]
    rest = np.array([np.ones(n), *(columns[j] - centre[j] for j in whole.tolist())]).T
    explained, slopes = np.zeros((rank, len(whole) + 1)), np.zeros((len(columns), len(whole) + 1))
    for _ in range(2 if rank else 0):
        part = linalg.solve_triangular(
            root, (slots.T @ rest)[used] / norms[used, None], trans="T", check_finite=False
        )
        slopes[used] = linalg.solve_triangular(root, part, check_finite=False) / norms[used, None]
        explained += part
        rest -= slots @ slopes
    vectors = np.zeros((rank + len(whole) + 1, len(columns) + 1), order="F")
    vectors[:rank, order + 1] = upper * norms[order]
    vectors[:, np.r_[0, whole + 1]] = np.vstack([explained, _triangle(rest)])
    if (centre * columns.slotted).any():
        vectors[:, 1:] -= vectors[:, :1] * (centre * columns.slotted)
    return vectors


def _norms(vectors: Floats) -> Floats:
    """Without overflow or underflow."""
    if vectors.size < 1000:
        return np.hypot.reduce(vectors, axis=0, initial=0.0)
    largest = np.abs(vectors).max(axis=0, initial=0.0)
    return largest * np.linalg.norm(vectors / np.where(largest > 0, largest, 1), axis=0)


def _triangle(block: Floats) -> Floats:
    """The square R of a QR decomposition. Overwrites the block."""
    n, p = block.shape
    if n == p > 64 and not np.tril(block, -1).any():
        return block
    triangle = np.zeros((p, p))
    if n and p:
        factored = linalg.lapack.dgeqrt(min(n, p, 32), block, overwrite_a=True)[0]
        triangle[: min(n, p)] = np.triu(factored[:p])
    return triangle
