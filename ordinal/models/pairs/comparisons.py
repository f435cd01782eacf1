"""Reading a table of paired comparisons: who met whom, in which order, and with what result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ordinal._types import Floats, PerRow
from ordinal.design.frame import Frame
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import as_numbers, read_column
from ordinal.formula.factors import Factor, is_number, warn_of_lookalikes
from ordinal.formula.syntax import Formula
from ordinal.messages import counted, listing
from ordinal.models.pairs.sides import Sides
from ordinal.storable import storable


@dataclass(frozen=True)
class Comparisons:
    """`frame` has a row for each comparison, whose extra "side" is its row in either half of `sides`."""

    frame: Frame
    sides: Frame
    objects: list[Any]


@storable("pair columns")
@dataclass(frozen=True)
class PairColumns:
    """Where a table holds the objects, the subject and the order: each a column's name, or values."""

    first: Any
    second: Any
    subject: PerRow | None = None
    order: PerRow | None = None

    @property
    def has_order(self) -> bool:
        return self.order is not None and self.order is not False

    def named(self) -> "PairColumns":
        """For new data, which hold in a column of the argument's name what was given as values."""
        kept = (str, bool, type(None))
        return PairColumns(**{k: v if isinstance(v, kept) else k for k, v in vars(self).items()})

    def _order(self, reader: TableReader) -> Floats | None:
        if not self.has_order:
            return None
        if self.order is True:
            return np.ones(len(reader.table))
        name = self.order if isinstance(self.order, str) else "order"
        order = as_numbers(name, read_column(name, reader.table.values("order", self.order)))
        if (odd := ~np.isin(order, (-1, 0, 1)) & ~np.isnan(order)).any():
            raise ValueError(
                f"{name!r} has the values {listing(np.unique(order[odd]), 4)}. An order is 1 where the first "
                "object has the advantage, -1 where the second has, and 0 on neutral ground."
            )
        return reader.require(name, order)

    def _objects(self, reader: TableReader) -> Factor:
        """Of all first sides, then of all second ones."""
        both = [
            reader.require(given if isinstance(given, str) else side, reader.table.labels(side, given))
            for side, given in (("first", self.first), ("second", self.second))
        ]
        levels = both[0].levels
        if levels != both[1].levels:
            union = {str(level): level for factor in both for level in factor.levels}
            levels = [union[k] for k in sorted(union, key=float if all(map(is_number, union)) else str)]
            both = [factor.recoded(levels) for factor in both]
        if (alone := (both[0].codes == both[1].codes) & reader.kept).any():
            raise ValueError(
                f"An object is compared with itself in {counted(alone.sum(), 'row')}: "
                f"{listing(both[0][alone].without_unused().levels)} (index "
                f"{listing(reader.table.data.index[alone], 4)}). Such a row tells nothing: correct or drop it."
            )
        return Factor(np.concatenate([factor.codes for factor in both]), levels, "categorical")

    def _joined(
        self, reader: TableReader, tables: Mapping[str, Table], origins: Mapping[str, str] | None = None
    ) -> tuple[Sides, Factor]:
        keys, named = {"object": self._objects(reader)}, self.named().subject
        if self.subject is not None and (origins is None or named in reader.table):
            subjects = (
                reader.labels("subject", self.subject)
                if origins is None
                else reader.table.labels("subject", named)
            )
            keys["subject"] = subjects[np.tile(np.arange(len(subjects)), 2)]
        return Sides(reader.table, tables, keys, str(named or "subject"), reader.kept, origins), keys[
            "object"
        ]

    def read(
        self, reader: TableReader, formula: str, tables: Mapping[str, Table], **extras: Any
    ) -> tuple[Comparisons, Formula]:
        """Read the response and the extras first."""
        order = self._order(reader)
        table, objects = self._joined(reader, tables)
        by_side = TableReader(table, reserved=reader.reserved)
        parsed = by_side.formula(formula)
        comparisons = _settled(reader, by_side, objects, order=order, **extras)
        warn_of_lookalikes("first and second", comparisons.objects)
        return comparisons, parsed

    def read_new(
        self,
        data: Any,
        variables: Mapping[str, Variable],
        tables: Mapping[str, Table],
        origins: Mapping[str, str],
    ) -> Comparisons:
        reader = TableReader(Table.of(data, "newdata"), predicting=True)
        order = self._order(reader)
        table, objects = self._joined(reader, tables, origins)
        for name in origins:
            table.origin(name)
        by_side = TableReader(table, predicting=True)
        by_side.apply(variables)
        return _settled(reader, by_side, objects, order=order)


def _settled(reader: TableReader, by_side: TableReader, objects: Factor, **extras: Any) -> Comparisons:
    """A comparison is dropped if either side lacks a value."""
    for name, rows in by_side.missing.items():
        reader.missing[name] = np.any(rows.reshape(2, -1), axis=0) | reader.missing.get(name, False)
    frame = reader.frame(**extras)
    if frame.rows is not None:
        kept = np.tile(reader.kept, 2)
        by_side.exclude("with their comparisons", ~kept)
        objects = objects[kept]
    objects = objects.without_unused()
    first, second = objects.codes.reshape(2, -1)
    frame = frame.assign(first=first, second=second, side=np.arange(len(frame)))
    return Comparisons(frame, by_side.frame(), objects.levels)
