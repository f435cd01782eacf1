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

from ordinal._core import Columns
from ordinal._types import Bools, Floats, Ints
from ordinal.likelihood.rows import Rows, RowSource
from ordinal.storable import storable

ALIASED = 1e-7  # of a column's spread, left after the columns before it; R's tolerance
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

    def apply(self, columns: Sequence[Floats], n: int) -> Floats:
        values = np.array([columns[j] for j in self.kept], dtype=np.float64).reshape(len(self), n).T
        values -= self.centre
        values *= self.factor
        return values if self.mixing is None else values @ self.mixing

    def in_place(self, columns: Sequence[Floats], n: int, sign: int = 1) -> Columns:
        return Columns(
            [columns[j] for j in self.kept.tolist()], n, self.centre, sign * self.factor, self.mixing
        )


@storable("aliases")
@dataclass(frozen=True)
class Aliases:
    """Combinations of [1, columns - centre] that vanished in the training data."""

    columns: Ints
    centre: Floats
    combinations: Floats
    tolerances: Floats

    def broken(self, columns: Sequence[Floats], n: int) -> Bools:
        """The rows that break one of them, whose predictions the data cannot tell."""
        values = np.column_stack(
            [np.ones(n), *(columns[j] - c for j, c in zip(self.columns, self.centre, strict=True))]
        )
        return np.any(np.abs(values @ self.combinations) > self.tolerances, axis=1)


def unestimable(aliases: Sequence[Aliases], columns: Sequence[Floats], n: int) -> Bools:
    return np.any([np.zeros(n, dtype=bool), *(own.broken(columns, n) for own in aliases)], axis=0)


@dataclass(frozen=True)
class Factored:
    """The R factor of [1, columns - centre] over n rows."""

    triangle: Floats
    centre: Floats
    n: int

    @classmethod
    def of(cls, columns: Sequence[Floats], n: int, centre: Floats | None = None) -> "Factored":
        centre = np.array([column.mean() for column in columns]) if centre is None else centre
        block = np.empty((n, len(columns) + 1), order="F")
        block[:, 0] = 1
        for j, column in enumerate(columns):
            np.subtract(column, centre[j], out=block[:, j + 1])
        return cls(_triangle(block), centre, n)

    @classmethod
    def of_source(cls, source: RowSource, columns: Callable[[Rows], list[Floats]]) -> "Factored":
        n = len(source)
        centre = source.reduce(lambda rows: np.array([column.sum() / n for column in columns(rows)]))
        return source.reduce(lambda rows: cls.of(columns(rows), len(rows), centre))

    def __add__(self, other: "Factored") -> "Factored":
        return Factored(_triangle(np.vstack([self.triangle, other.triangle])), self.centre, self.n + other.n)

    def subset(self, columns: ArrayLike) -> "Factored":
        columns = np.asarray(columns, dtype=int)
        return Factored(self.triangle[:, np.r_[0, columns + 1]], self.centre[columns], self.n)

    def _vectors(self, columns: Ints, centred: bool) -> Floats:
        """Short vectors with the same inner products as the columns, after the constant if `centred`."""
        vectors = self.triangle[:, columns + 1]
        return vectors[1:] if centred else vectors + self.triangle[:, :1] * self.centre[columns]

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
        triangle = _triangle(vectors / norms)
        mixing = None
        if (np.abs(np.diag(triangle)) < COLLINEAR).any():
            mixing = np.ascontiguousarray(linalg.solve_triangular(triangle, np.eye(len(kept))))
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


def spans(own: list[Floats], others: list[Floats], constant: bool) -> bool:
    """Whether the others are combinations of the own columns, and perhaps the constant."""
    if not others:
        return True
    factored = Factored.of(own + others, len(others[0]))
    return not factored.independent(np.arange(len(own) + len(others)), constant, 1e-5)[len(own) :].any()


def _norms(vectors: Floats) -> Floats:
    return np.hypot.reduce(vectors, axis=0, initial=0.0)


def _triangle(block: Floats) -> Floats:
    """The square R of a QR decomposition. Overwrites the block."""
    n, p = block.shape
    triangle = np.zeros((p, p))
    if n and p:
        factored = linalg.lapack.dgeqrt(min(n, p, 32), block, overwrite_a=True)[0]
        triangle[: min(n, p)] = np.triu(factored[:p])
    return triangle
