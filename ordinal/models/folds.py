"""Dividing a model's cases into training and test sets, and resampling them.

A sample is a factor for each row's weight. A frequency weight counts as so many separate cases, and the
rows of a race, match or cluster stay together.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ordinal._types import Floats, Ints, Seed
from ordinal.messages import check_count, check_fraction, counted
from ordinal.results.model import Model

MOST_CASES = 10**7  # beyond which cases are divided by counts, not one by one


class Split(NamedTuple):
    train: Floats
    test: Floats


@dataclass(frozen=True)
class Cases:
    """Row i belongs to group[i], which holds counts[group[i]] cases."""

    group: Ints
    counts: Ints
    strata: Ints | None

    @classmethod
    def of(cls, model: Model) -> "Cases":
        n = len(model.frame)
        if model.units is not None:
            labels, group = np.unique(model.units, return_inverse=True)
            return cls(group, np.ones(len(labels), dtype=np.int64), None)
        counts = model.weights.astype(np.int64) if model.counts_cases else np.ones(n, dtype=np.int64)
        return cls(np.arange(n), counts, model.strata)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def _split(self, held_out: Ints) -> Split:
        return Split(
            ((self.counts - held_out) / self.counts)[self.group], (held_out / self.counts)[self.group]
        )

    def _shuffled(self, rng: np.random.Generator) -> Ints:
        """Each case's group, in random order within strata."""
        cases = rng.permutation(np.repeat(np.arange(len(self.counts)), self.counts))
        return cases if self.strata is None else cases[np.argsort(self.strata[cases], kind="stable")]

    def folds(self, k: int, rng: np.random.Generator) -> list[Split]:
        check_count("folds", k, 2)
        if k > self.total:
            raise ValueError(f"{counted(self.total, 'case')} cannot be divided into {k} folds.")
        if self.total > MOST_CASES:
            return [self._split(held) for held in rng.multinomial(self.counts, np.full(k, 1 / k)).T]
        cases = self._shuffled(rng)
        return [self._split(np.bincount(cases[fold::k], minlength=len(self.counts))) for fold in range(k)]

    def holdout(self, share: float, rng: np.random.Generator) -> Split:
        check_fraction("test_size", share)
        if self.total > MOST_CASES:
            return self._split(rng.binomial(self.counts, share))
        size = min(max(round(share * self.total), 1), self.total - 1)
        chosen = ((np.arange(size) + rng.random()) * self.total / size).astype(int)
        return self._split(np.bincount(self._shuffled(rng)[chosen], minlength=len(self.counts)))

    def resample(self, rng: np.random.Generator) -> Floats:
        return (rng.multinomial(self.total, self.counts / self.total) / self.counts)[self.group]


@dataclass(frozen=True)
class LeaveOneOut:
    """Identical cases need one fit between them, which is tested on them all."""

    cases: Cases

    def __len__(self) -> int:
        return len(self.cases.counts)

    def __iter__(self) -> Iterator[Split]:
        for k, count in enumerate(self.cases.counts):
            test = (self.cases.group == k).astype(float)
            yield Split(1 - test / count, test)


def _from_pairs(pairs: Iterable[Any], n: int, used: Ints) -> list[Split]:
    """From the training and test rows' positions among n, of which the model uses some."""
    found = (Split(*(np.bincount(rows, minlength=n)[used].astype(float) for rows in pair)) for pair in pairs)
    return [split for split in found if split.test.any()]


def splits(model: Model, folds: Any, seed: Seed) -> list[Split] | LeaveOneOut:
    """`folds` is a number, "loo", a label for each row of the table (or their column), or a scikit-learn
    splitter or the list of its splits."""
    if isinstance(folds, Integral):
        return Cases.of(model).folds(int(folds), np.random.default_rng(seed))
    if isinstance(folds, str) and folds == "loo":
        return LeaveOneOut(Cases.of(model))
    n = len(model.frame)
    if hasattr(folds, "get_n_splits"):
        return _from_pairs(folds.split(np.zeros((n, 1)), model.response), n, np.arange(n))
    if isinstance(folds, list) and folds and isinstance(folds[0], tuple):
        return _from_pairs(folds, len(model.frame.table), model.frame.positions)
    codes = model.frame.table.labels("folds", folds).codes[model.frame.positions]
    if (codes < 0).any():
        raise ValueError(f"folds has no label for {counted((codes < 0).sum(), 'row')}.")
    if len(labels := np.unique(codes)) < 2:
        raise ValueError("folds needs at least two different labels.")
    return [Split((codes != label).astype(float), (codes == label).astype(float)) for label in labels]
