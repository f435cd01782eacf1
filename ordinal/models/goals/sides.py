"""From a table with a row for each match to one with a row for each side."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, PerRow
from ordinal.design.tables import Table

Source = str | float
Sides = Mapping[str, tuple[Source, Source] | list[Source]]


def checked_sides(sides: Sides) -> dict[str, list[Source]]:
    """As plain values, which can be saved."""
    example = 'such as {"goals": ("home_goals", "away_goals"), "host": (1, 0)}'
    if not isinstance(sides, Mapping) or not sides or not all(isinstance(name, str) for name in sides):
        raise TypeError(f"sides must map each new column's name to its home and away source, {example}.")
    for name, pair in sides.items():
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not (is_pair and all(isinstance(source, str | Real | np.bool_) for source in pair)):
            raise ValueError(f"sides[{name!r}] must be two column names or numbers, home first, {example}.")
    return {
        name: [s.item() if isinstance(s, np.generic) else s for s in pair] for name, pair in sides.items()
    }


def source_columns(sides: Sides) -> list[str]:
    return [
        source
        for name, pair in sides.items()
        for source in pair
        if isinstance(source, str) and source not in sides
    ]


def by_side(matches: Table, sides: Sides) -> Table:
    """All the home rows, then all the away rows. Both have their match's other columns and its index."""
    data = matches.snapshot()
    stacked = {name: _stacked(matches, *pair).array for name, pair in sides.items()}
    table = matches.with_data(pd.concat([data, data]).assign(**stacked))
    table.captured = matches.captured  # so that update finds the formula's constants
    return table


def _stacked(matches: Table, *sources: Source) -> pd.Series:
    parts = [
        matches.series(source) if isinstance(source, str) else pd.Series(np.full(len(matches), source))
        for source in sources
    ]
    kinds = [pd.api.types.is_bool_dtype(part) for part in parts]
    if any(kinds) and not all(kinds):  # pandas would make objects of True beside 0
        parts = [part.astype(float) if boolean else part for part, boolean in zip(parts, kinds, strict=True)]
    return pd.concat(parts, ignore_index=True)


def pairing(matches: Table) -> dict[str, Array]:
    """The arguments match and home for the table by side."""
    return {"match": np.tile(np.arange(len(matches)), 2), "home": np.repeat([1.0, 0.0], len(matches))}


def for_both_sides(matches: Table, argument: str, given: PerRow | None) -> Any:
    if given is None or isinstance(given, str):
        return given
    return pd.concat([matches.values(argument, given)] * 2).array
