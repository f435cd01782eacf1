"""Comparisons joined to their covariate tables, as one table for a formula to read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Bools, Ints
from ordinal.design.tables import Table
from ordinal.formula.columns import Column
from ordinal.formula.factors import Factor
from ordinal.messages import listing

KEYS = {"subjects": ("subject",), "objects": ("object",), "subject_objects": ("subject", "object")}
SAME_FOR_BOTH = {"data", "subjects"}


def covariate_tables(**given: Any) -> dict[str, Table]:
    """Those that were given, with a named index counted among the columns."""
    tables = {argument: Table.of(data, argument) for argument, data in given.items() if data is not None}
    for argument, table in tables.items():
        if in_index := [name for name in table.data.index.names if name is not None and name not in table]:
            tables[argument] = Table(table.data.reset_index(in_index), argument)
    return tables


class Sides(Table):
    """Every comparison as its first object sees it, then again as its second does. Columns join on demand."""

    def __init__(
        self,
        comparisons: Table,
        tables: Mapping[str, Table],
        keys: Mapping[str, Factor],
        subject_column: str,
        wanted: Bools,
        origins: Mapping[str, str] | None = None,
    ) -> None:
        """`keys` has the "object" and perhaps the "subject" of each side. Only `wanted` comparisons need a match.

        `origins` are the tables that the columns came from when the model was fitted.
        """
        index = comparisons.data.index
        super().__init__(pd.DataFrame(index=index.append(index)), comparisons.argument)
        self.tables, self.captured = {"data": comparisons, **tables}, comparisons.captured
        self._labels, self._wanted, self._origins = keys, np.tile(wanted, 2), origins or {}
        self._key_columns = {"subject": subject_column, "object": "object"}
        self._rows: dict[str, Ints] = {}
        self._holders: dict[str, list[str]] = {}
        for source, table in self.tables.items():
            keyed = {self._key_column(table, key) for key in KEYS.get(source, ())}
            for name in table.names:
                if name not in keyed:
                    self._holders.setdefault(name, []).append(source)
        self._keys = {name: name for name in self._holders}

    def _key_column(self, table: Table, key: str) -> str:
        return key if key in table and self._key_columns[key] not in table else self._key_columns[key]

    def origin(self, name: str) -> str:
        holders, fitted = self._holders.get(name, []), self._origins.get(name)
        if fitted is not None:
            holders = [h for h in holders if h == fitted or {h, fitted} <= SAME_FOR_BOTH][:1]
            if not holders and fitted != "data":
                raise ValueError(f"Predicting needs {name!r}: pass {fitted}= with that column.")
        if not holders:
            raise self.unknown(name)
        if len(holders) > 1:
            raise ValueError(
                f"The column {name!r} is in both {holders[0]} and {holders[1]}. Drop one of them."
            )
        return holders[0]

    def _joined(self, source: str) -> Ints:
        """Each side's row in a table, or -1."""
        if source not in self._rows:
            n = len(self) // 2
            self._rows[source] = np.tile(np.arange(n), 2) if source == "data" else self._matched(source)
        return self._rows[source]

    def _matched(self, source: str) -> Ints:
        table = self.tables[source]
        if "subject" in KEYS[source] and "subject" not in self._labels:
            raise ValueError(f"{source} needs subject=, the column that says whose comparison each row is.")
        theirs = [table.labels(key, self._key_column(table, key)) for key in KEYS[source]]
        ours = [self._labels[key] for key in KEYS[source]]
        held = _combined([their.recoded(our.levels) for their, our in zip(theirs, ours, strict=True)])
        sought, usable = _combined(ours), np.flatnonzero(held >= 0)
        known = pd.Index(held[usable])
        if not known.is_unique:
            twice = _spelled(theirs, usable[known.duplicated()])
            raise ValueError(f"{source} has more than one row for {twice}. Keep one row for each.")
        rows = np.append(usable, -1)[known.get_indexer(sought)]
        if (absent := (rows < 0) & (sought >= 0) & self._wanted).any():
            raise ValueError(
                f"{source} has no row for {_spelled(ours, np.flatnonzero(absent))}. Check the spelling, or add "
                "such rows, with NaN for values that are unknown."
            )
        return rows

    def series(self, name: str) -> pd.Series:
        source = self.origin(name)
        values = self.tables[source].series(name).array
        return pd.Series(values.take(self._joined(source), allow_fill=True), name=name)

    def column(self, name: str) -> Column:
        return self.computed([name], lambda table: table.column(name))

    def computed(self, names: list[str], compute: Callable[[Table], Column]) -> Column:
        """So median(z) is over the objects, and not over their appearances."""
        if len(sources := set(map(self.origin, names))) != 1:
            return compute(self)
        column = compute(self.tables[source := sources.pop()])
        if source == "data" and not isinstance(column, Factor):
            return np.concatenate([column, column])
        rows = self._joined(source)
        if isinstance(column, Factor):
            return replace(column, codes=np.append(column.codes, np.int32(-1))[rows])
        return np.concatenate([column, np.full((1, *column.shape[1:]), np.nan)])[rows]


def _combined(factors: list[Factor]) -> Ints:
    """One number for each combination of levels, or -1."""
    number = np.zeros(len(factors[0]), dtype=np.int64)
    for factor in factors:
        number = np.where((number < 0) | (factor.codes < 0), -1, number * len(factor.levels) + factor.codes)
    return number


def _spelled(factors: list[Factor], rows: Ints) -> str:
    keys = dict.fromkeys(zip(*([f.levels[code] for code in f.codes[rows]] for f in factors), strict=True))
    return listing((key if len(key) > 1 else key[0] for key in keys), 5)
