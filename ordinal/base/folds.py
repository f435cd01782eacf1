"""Dividing a model's cases into training and test sets, and resampling them.

A sample is a factor for each row's weight. A frequency weight counts as so many separate cases, and the
rows of a race, match or cluster stay together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Seed
from ordinal.base.model import Model
from ordinal.base.survey import Replicated, Stratified
from ordinal.design.times import Clock
from ordinal.messages import check_count, check_fraction, counted, warn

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
    design: Stratified | None = None
    psu: Ints | None = None  # of each group, in the design

    @classmethod
    def of(cls, model: Model) -> "Cases":
        n = len(model.frame)
        if isinstance(design := model.covariance.design, Replicated):
            raise ValueError(
                "Replicate weights do not say which rows share a PSU, so the rows cannot be resampled or divided "
                "at random. The fit's own errors come from the replicates; for evaluate, give folds= a column."
            )
        if model.units is not None:
            labels, group = np.unique(model.units, return_inverse=True)
            if design is not None:
                return cls(
                    group, np.ones(len(labels), dtype=np.int64), design.stratum[labels], design, labels
                )
            return cls(group, np.ones(len(labels), dtype=np.int64), None)
        counts = model.weights.astype(np.int64) if model.counts_cases else np.ones(n, dtype=np.int64)
        return cls(np.arange(n), counts, model.strata)

    @cached_property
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
        if self.design is not None:
            return self.design.resample(rng)[self.psu][self.group]
        return (rng.multinomial(self.total, self._shares) / self.counts)[self.group]

    @cached_property
    def _shares(self) -> Floats:
        return self.counts / self.total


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


def _from_positions(folds: list[Any], n: int, used: Ints) -> list[Split]:
    """Each fold is the test rows' positions among n, or a pair with the training rows' first."""

    def counts(given: Any) -> Floats:
        rows = np.asarray(given)
        if rows.ndim != 1 or len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n):
            raise ValueError(f"Each fold must hold positions of rows, from 0 to {n - 1}.")
        return np.bincount(rows.astype(int), minlength=n)[used].astype(float)

    def split_of(fold: list[Any]) -> Split:
        if len(fold) == 2 and np.ndim(fold[0]):
            return Split(*map(counts, fold))
        test = counts(fold)
        return Split((test == 0).astype(float), test)

    return [split for split in map(split_of, map(list, folds)) if split.test.any()]


def _clusters_overlap(model: Model, group: Ints) -> bool:
    """Whether a cluster resumes after another has begun. A race or match counts where it first appears."""
    if model.whole is not None:
        group = group[np.sort(np.unique(model.frame.extras.get(model.whole, group), return_index=True)[1])]
    return bool((np.diff(group) < 0).any())


def _from_splitter(model: Model, splitter: Any) -> list[Split]:
    """It divides whole races, matches or clusters, if the model has them, in their order of appearance."""
    group = pd.factorize(Cases.of(model).group)[0]
    first = np.unique(group, return_index=True)[1]
    groups = {"groups": np.arange(len(first))} if "Group" in type(splitter).__name__ else {}
    if groups and model.units is None:
        raise ValueError(
            f"{type(splitter).__name__} needs groups, which this model lacks. Give folds the groups' column, "
            "or list(splitter.split(data, groups=...))."
        )
    if "TimeSeries" in type(splitter).__name__ and _clusters_overlap(model, group):
        warn(
            f"{type(splitter).__name__} divides whole clusters, whose rows are interleaved, so some training "
            "rows come after test rows. To divide by rows, give folds=list(splitter.split(data))."
        )
    pairs = splitter.split(np.zeros((len(first), 1)), model.response[first], **groups)
    return _from_positions(list(pairs), len(first), group)


def _from_labels(model: Model, folds: Any) -> list[Split]:
    codes = model.frame.table.labels("folds", folds).codes[model.frame.positions]
    if (codes < 0).any():
        raise ValueError(f"folds has no label for {counted((codes < 0).sum(), 'row')}.")
    if len(labels := np.unique(codes)) < 2:
        raise ValueError("folds needs at least two different labels.")
    return [Split((codes != label).astype(float), (codes == label).astype(float)) for label in labels]


def _check_units(model: Model, found: list[Split]) -> None:
    group = Cases.of(model).group
    if model.whole is not None:
        labels = model.frame.extras.get(model.whole, group)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        if any((part != part[first][inverse]).any() for split in found for part in split):
            raise ValueError(f"folds divides a {model.whole}, whose rows must be in the same fold.")
    if any(np.isin(group[train > 0], group[test > 0]).any() for train, test in found):
        warn("folds puts rows of one cluster on both sides, so the scores do not show how new clusters fare.")


def splits(model: Model, folds: Any, seed: Seed) -> list[Split] | LeaveOneOut:
    """`folds` is a number, "loo", a label for each row of the table (or their column), a scikit-learn
    splitter, or a list of folds by their rows' positions."""
    if isinstance(folds, Integral):
        return Cases.of(model).folds(int(folds), np.random.default_rng(seed))
    if isinstance(folds, str) and folds == "loo":
        return LeaveOneOut(Cases.of(model))
    if hasattr(folds, "test_fold"):  # a PredefinedSplit counts the table's rows, dropped ones too
        folds = list(folds.split())
    if hasattr(folds, "get_n_splits"):
        return _from_splitter(model, folds)
    if isinstance(folds, Iterator):
        raise TypeError("folds may be needed more than once, so it cannot be a generator. Pass list(folds).")
    if isinstance(folds, list | tuple) and len(folds) and not np.isscalar(folds[0]) and folds[0] is not None:
        found = _from_positions(list(folds), len(model.frame.table), model.frame.positions)
    else:
        found = _from_labels(model, folds)
    if model.units is not None:
        _check_units(model, found)
    return found


class Periods(NamedTuple):
    """Row i falls in period[i], or at -1 before them all. `starts` has their first times, as text."""

    period: Ints
    name: str
    starts: list[str]

    def split(self, k: int) -> Split:
        return Split((self.period < k).astype(float), (self.period == k).astype(float))


def _times(model: Model, time: Any) -> tuple[Clock, Floats]:
    if time is None:
        if model.times is None:
            raise ValueError('"forward" needs time=: the column that says when each row was observed.')
        return model.times
    clock, ticks = Clock.of(time if isinstance(time, str) else "time", model.frame.table.values("time", time))
    ticks = ticks[model.frame.positions]
    if (unknown := ~np.isfinite(ticks)).any():
        raise ValueError(
            f"{clock.name!r} is missing or infinite in {counted(unknown.sum(), 'row')} of the fit."
        )
    return clock, ticks


def _even_cuts(ticks: Floats, first: float | None, count: int) -> Floats:
    """Each time from the first on; or if they are more than `count`, those that part their rows most evenly."""
    check_count("folds", count)
    ordered = np.sort(ticks)
    if first is None:
        first = max(ordered[len(ordered) // 2], np.nextafter(ordered[0], np.inf))
    later = ordered[ordered >= first]
    distinct = np.unique(later)
    return distinct if len(distinct) <= count else np.unique(later[np.arange(count) * len(later) // count])


def periods(model: Model, time: Any, start: Any, folds: Any) -> Periods:
    """`folds` is the most periods into which the rows from `start` on are divided, or a list of their starts."""
    clock, ticks = _times(model, time)
    if isinstance(folds, Integral):
        cuts = _even_cuts(ticks, None if start is None else clock.tick("start", start), int(folds))
    elif start is not None or np.ndim(folds) != 1:
        raise ValueError(
            'For "forward", folds is a number; or, in place of start, the times at which to refit.'
        )
    else:
        cuts = np.unique([clock.tick("Each of folds", cut) for cut in folds])
    if not len(cuts) or not ticks.min() < cuts[0] <= ticks.max():
        raise ValueError(
            f"Predicting forward needs rows both before the start and from it on, but {clock.name!r} runs from "
            f"{clock.spell(ticks.min())} to {clock.spell(ticks.max())}."
        )
    period = np.searchsorted(cuts, ticks, side="right") - 1
    if model.whole is not None:
        labels = model.frame.extras.get(model.whole, model.units)
        if (pd.Series(period).groupby(labels).nunique() > 1).any():
            raise ValueError(f"{clock.name!r} divides a {model.whole}, whose rows must have the same time.")
    return Periods(period, clock.name, list(map(clock.spell, cuts)))
