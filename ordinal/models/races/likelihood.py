"""The Harville and Henery likelihoods of finishing orders."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats, Ints
from ordinal.kernels.races import RaceSums, Stage
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.threads import in_order

CHUNK = 8192  # rows


@dataclass(frozen=True)
class Finishes:
    """Rows sorted by race and place. An unplaced runner's place is infinite."""

    race: Ints
    place: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.race)

    def take(self, rows: slice | Ints | Bools) -> "Finishes":
        return Finishes(self.race[rows], self.place[rows], self.weights[rows])

    @cached_property
    def first(self) -> Bools:
        return np.r_[True, self.race[1:] != self.race[:-1]]

    @cached_property
    def race_start(self) -> Ints:
        return np.maximum.accumulate(np.where(self.first, np.arange(len(self)), 0))

    @cached_property
    def ties(self) -> tuple[Ints, Ints]:
        """Each row's first row with the same place, and the first row after those."""
        new = self.first | np.r_[True, self.place[1:] != self.place[:-1]]
        edges, group = np.r_[np.flatnonzero(new), len(self)], np.cumsum(new) - 1
        return edges[group], edges[group + 1]

    @cached_property
    def beats_someone(self) -> Bools:
        """Those who share the last place add no term."""
        return ~np.r_[self.first, True][self.ties[1]]

    def stages(self, count: int) -> Ints:
        """Which gamma each row's term uses, counting from 0: the number of runners ahead, up to a limit."""
        return np.minimum(self.ties[0] - self.race_start, count - 1)


def _stages(finishes: Finishes, n_stages: int, efron: bool) -> list[Stage]:
    (start, after), stages = finishes.ties, finishes.stages(n_stages)
    weights, size = finishes.weights * finishes.beats_someone, after - start
    # Tied runners share their weight equally, so their order cannot matter.
    shared = np.bincount(start, weights)[start] / size
    fraction = (np.arange(len(start)) - start) / size * efron
    rows = [np.flatnonzero((stages == stage) & (shared > 0)) for stage in range(n_stages)]
    return [
        Stage(weights * (stages == k), start[r], after[r], fraction[r], shared[r]) for k, r in enumerate(rows)
    ]


class Chunk(NamedTuple):
    X: Floats
    offset: Floats
    last: Ints
    stages: list[Stage]


class RaceLikelihood:
    """Parameters are the slopes, then the gammas of the `free` stages. Other stages have gamma = 1."""

    def __init__(
        self, finishes: Finishes, X: Floats, offset: Floats, free: Bools, efron: bool, n_jobs: int | None
    ) -> None:
        self.free, self.n_jobs, self.p = free, n_jobs, X.shape[1]
        self.kept = np.r_[np.ones(self.p, dtype=bool), free]  # of the kernel's parameters
        edges = [*np.unique(finishes.race_start[::CHUNK]).tolist(), len(finishes)]
        self.slices = [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]
        self.chunks = []
        for rows in self.slices:
            part = finishes.take(rows)
            last = np.r_[part.first[1:], True].astype(np.uint8)
            self.chunks.append(
                Chunk(np.ascontiguousarray(X[rows]), offset[rows], last, _stages(part, len(free), efron))
            )

    def gammas(self, x: Floats) -> Floats:
        gammas = np.ones(len(self.free))
        gammas[self.free] = x[self.p :]
        return gammas

    def _sums(self, x: Floats, chunk: Chunk) -> RaceSums:
        return RaceSums(*chunk, np.ascontiguousarray(x[: self.p]), self.gammas(x))

    def __call__(self, x: Floats) -> Evaluation:
        sums = in_order(functools.partial(self._sums, x), self.chunks, self.n_jobs)
        return self.total((part.value, part.gradient, part.information) for part in sums)

    def total(self, chunks: Iterable[tuple[float, Floats, Floats]]) -> Evaluation:
        parts, kept = zip(*chunks, strict=True), self.kept
        with np.errstate(all="ignore"):
            value, gradient, lower = (np.sum(part, axis=0) for part in parts)
            information = (lower + np.tril(lower, -1).T)[np.ix_(kept, kept)]
        return Evaluation(float(value), gradient[kept], Dense(information))

    def race_scores(self, x: Floats) -> Floats:
        """Races x parameters."""
        return np.vstack([self.chunk_scores(chunk, self._sums(x, chunk)) for chunk in self.chunks])

    def chunk_scores(self, chunk: Chunk, sums: RaceSums) -> Floats:
        by_row = [chunk.X * np.asarray(sums.by_eta)[:, None], np.asarray(sums.by_gamma)[self.free].T]
        return np.add.reduceat(np.hstack(by_row), np.r_[0, np.flatnonzero(chunk.last)[:-1] + 1])


def beaten_pairs(finishes: Finishes) -> tuple[Ints, Ints]:
    """Rows ahead and behind: each runner and the nearest one with a term who is ahead, or level, which goes both ways.

    Heavier rows must sort first.
    """
    rows, start = np.arange(len(finishes)), finishes.ties[0]
    counts = finishes.beats_someone & (finishes.weights > 0)
    leader = np.r_[-1, np.maximum.accumulate(np.where(counts & (start == rows), rows, -1))[:-1]]
    led = np.flatnonzero(leader >= finishes.race_start)
    level = led[counts[led] & (start[led] == leader[led])]
    return np.r_[leader[led], level], np.r_[led, leader[level]]


def race_margins(finishes: Finishes, X: Floats) -> sparse.csr_array:
    ahead, behind = beaten_pairs(finishes)
    return sparse.csr_array(X[ahead] - X[behind])
