"""Tables with a row for each runner: the places, and the races that must be left out."""

import numpy as np

from ordinal._types import Bools, Floats
from ordinal.design.reader import TableReader
from ordinal.formula.columns import Column
from ordinal.formula.factors import Factor, is_number
from ordinal.messages import counted, listing, warn


def read_places(name: str, column: Column) -> Floats:
    """Infinite for an unplaced runner."""
    if isinstance(column, Factor):
        if all(isinstance(level, bool) for level in column.levels):
            values = [1 if won else np.inf for won in column.levels]
        elif all(map(is_number, column.labels)):
            values = list(map(float, column.labels))
        elif column.kind == "ordered":
            values = list(range(1, len(column.levels) + 1))
        else:
            words = listing(text for text in column.labels if not is_number(text))
            raise ValueError(
                f"The response {name!r} must hold places, but has {words}. "
                "List the marks of unplaced runners in na_values=."
            )
        column = np.array([*values, np.nan])[column.codes]
    if column.ndim != 1 or (column < 1).any():
        low = listing(np.unique(column[column < 1]), 4)
        raise ValueError(
            f"The response {name!r} must be one column of places from 1, but has {low}. "
            f"If 1 means won and 0 lost, write I({name} == 1). List the marks of unplaced runners in na_values=."
        )
    return np.where(np.isnan(column), np.inf, column)


def refuse_repeats(races: Factor, objects: Factor) -> None:
    entries = np.sort(races.codes.astype(np.int64) * len(objects.levels) + objects.codes)
    if len(repeated := entries[1:][entries[1:] == entries[:-1]]):
        race, runner = np.divmod(repeated, len(objects.levels))
        raise ValueError(
            f"An object appears more than once in {counted(len(np.unique(race)), 'race')}, such as "
            f"{objects.levels[runner[0]]!r} in {races.levels[race[0]]!r}. Check that group= tells all races apart. "
            "If several runners do share an ability, write it in the formula as a factor."
        )


def leave_out_races(
    reader: TableReader, wanted: Bools, races: Factor, places: Floats, weights: Floats | None, missing: str
) -> None:
    """Those that lose a runner, if so asked, and those that say nothing."""
    race, n = races.codes, len(races.levels)
    complete = reader.kept
    lost = wanted & ~complete & (race >= 0)
    changed = np.bincount(race[lost], minlength=n) > 0
    runners = np.bincount(race[complete], minlength=n)
    best, worst = np.full(n, np.inf), np.zeros(n)
    np.minimum.at(best, race[complete], places[complete])
    np.maximum.at(worst, race[complete], places[complete])
    beating = complete & (places < np.append(worst, 0)[race]) & (True if weights is None else weights > 0)
    reasons = {
        "with a missing value": changed & (missing == "race"),
        "with one runner": runners == 1,
        "with no placed runner": np.isinf(best),
        "where no runner with a weight beats another": np.bincount(race[beating], minlength=n) == 0,
    }
    remaining = runners > 0
    for reason, chosen in reasons.items():
        chosen = chosen & remaining
        reader.exclude(
            f"in {counted(chosen.sum(), 'race')} {reason}", complete & np.append(chosen, False)[race]
        )
        remaining &= ~chosen
    if missing == "runner" and (changed & (runners > 0)).any():
        warn(
            f"{counted(lost.sum(), 'runner')} with missing values in {listing(reader.missing)} left "
            f"{counted(changed.sum(), 'race')}, which changes those races. To drop them whole, pass missing='race'."
        )
