"""The arrays of an ordinal model, and reductions over them."""

import functools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.likelihood.slots import ColumnList, SparseColumns, at_rows
from ordinal.threads import in_order

T = TypeVar("T")


class RowSource(Protocol):
    """Rows that are seen only through reductions, so they may lie on other machines."""

    def __len__(self) -> int: ...

    def reduce(self, task: Callable[["Rows"], T], combine: Callable[[T, T], T] = operator.add) -> T:
        """Combine the task's results on all chunks, in a fixed order."""

    def thinned(self, size: int) -> "RowSource":
        """About `size` rows spread over the whole, or the source itself if it is not much larger."""


@dataclass(frozen=True)
class Rows:
    """Each design is a list of columns. `y` counts the levels from 0, in the user's order."""

    y: Ints
    location: ColumnList
    nominal: list[Floats] = field(default_factory=list)
    scale: list[Floats] = field(default_factory=list)
    weights: Floats | None = None
    offset: Floats | None = None
    scale_offset: Floats | None = None
    n_jobs: int | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def width(self) -> int:
        return len(self.location) + len(self.nominal) + len(self.scale)

    def take(self, rows: slice | Ints) -> "Rows":
        designs = (at_rows(design, rows) for design in (self.location, self.nominal, self.scale))
        vectors = (None if v is None else v[rows] for v in (self.weights, self.offset, self.scale_offset))
        return Rows(self.y[rows], *designs, *vectors, self.n_jobs)  # type: ignore[arg-type, call-arg]

    def shifted(self, shift: Floats) -> "Rows":
        return replace(self, offset=shift if self.offset is None else self.offset + shift)

    def reduce(self, task: Callable[["Rows"], T], combine: Callable[[T, T], T] = operator.add) -> T:
        # The chunks depend on the shape alone, never on the number of threads.
        size = min(max(2**31 // (self.width + 1) ** 2, 512), 2**15)
        if isinstance(self.location, SparseColumns):  # each chunk costs a matrix, and its rows little
            size = max(2**15, self.width**2)
        if len(self) <= size:
            return task(self)
        chunks = slices(len(self), size)
        return functools.reduce(combine, in_order(lambda rows: task(self.take(rows)), chunks, self.n_jobs))

    def thinned(self, size: int) -> "Rows":
        if len(self) < 4 * size:
            return self
        # Runs of rows are far quicker to gather than single ones. Jitter defeats periodic data.
        starts = np.arange(size // 8) * (gap := len(self) // (size // 8))
        starts += np.random.default_rng(0).integers(gap - 8, size=len(starts))
        return self.take((starts[:, None] + np.arange(8)).ravel())

    def pieces(self, numbers_per_row: int) -> Iterator[tuple[slice, "Rows"]]:
        """Chunks small enough for numpy work that holds so many numbers for each row."""
        for rows in slices(len(self), max(2**20 // max(numbers_per_row, 1), 16)):
            yield rows, self.take(rows)

    def level_counts(self, n_levels: int) -> Floats:
        return np.bincount(self.y, self.weights, n_levels).astype(float)


def slices(n: int, size: int) -> list[slice]:
    """Near-equal slices of at most `size`, and at least one."""
    edges = np.linspace(0, n, max(-(-n // size), 1) + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]
