"""Reading a table of paired comparisons: who met whom, in which order, and with what result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ordinal._types import Bools, Floats
from ordinal.design.frame import Frame, Reading
from ordinal.design.response import ordered_response
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import Column, as_numbers, read_column
from ordinal.formula.factors import Factor, is_number, plain, warn_of_lookalikes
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
    subject: Any = None
    order: Any = None

    @property
    def has_order(self) -> bool:
        return self.order is not None and self.order is not False

    def named(self) -> "PairColumns":
        """For new data, which hold in a column of the argument's name what was given as values."""
        kept = (str, bool, type(None))
        return PairColumns(**{k: v if isinstance(v, kept) else k for k, v in vars(self).items()})

    def _order(self, reading: Reading) -> Floats | None:
        if not self.has_order:
            return None
        if self.order is True:
            return np.ones(len(reading.table))
        name = self.order if isinstance(self.order, str) else "order"
        order = as_numbers(name, read_column(name, reading.table.values("order", self.order)))
        if (odd := ~np.isin(order, (-1, 0, 1)) & ~np.isnan(order)).any():
            raise ValueError(
                f"{name!r} has the values {listing(np.unique(order[odd]), 4)}. An order is 1 where the first "
                "object has the advantage, -1 where the second has, and 0 on neutral ground."
            )
        return reading.require(name, order)

    def _objects(self, reading: Reading) -> Factor:
        """Of all first sides, then of all second ones."""
        both = [
            reading.require(given if isinstance(given, str) else side, reading.table.labels(side, given))
            for side, given in (("first", self.first), ("second", self.second))
        ]
        levels = both[0].levels
        if levels != both[1].levels:
            union = {str(level): level for factor in both for level in factor.levels}
            levels = [union[k] for k in sorted(union, key=float if all(map(is_number, union)) else str)]
            both = [factor.recoded(levels) for factor in both]
        if (alone := (both[0].codes == both[1].codes) & reading.kept).any():
            raise ValueError(
                f"An object is compared with itself in {counted(alone.sum(), 'row')}: "
                f"{listing(both[0][alone].without_unused().levels)} (index "
                f"{listing(reading.table.data.index[alone], 4)}). Such a row tells nothing: correct or drop it."
            )
        return Factor(np.concatenate([factor.codes for factor in both]), levels, "categorical")

    def _joined(
        self, reading: Reading, tables: Mapping[str, Table], origins: Mapping[str, str] | None = None
    ) -> tuple[Sides, Factor]:
        keys, named = {"object": self._objects(reading)}, self.named().subject
        if self.subject is not None and (origins is None or named in reading.table):
            subjects = (
                reading.labels("subject", self.subject)
                if origins is None
                else reading.table.labels("subject", named)
            )
            keys["subject"] = subjects[np.tile(np.arange(len(subjects)), 2)]
        return Sides(reading.table, tables, keys, named or "subject", reading.kept, origins), keys["object"]

    def read(
        self, reading: Reading, formula: str, tables: Mapping[str, Table], **extras: Any
    ) -> tuple[Comparisons, Formula]:
        """Read the response and the extras first."""
        order = self._order(reading)
        table, objects = self._joined(reading, tables)
        by_side = Reading(table, reserved=reading.reserved)
        parsed = by_side.formula(formula)
        comparisons = _settled(reading, by_side, objects, order=order, **extras)
        warn_of_lookalikes("first and second", comparisons.objects)
        return comparisons, parsed

    def read_new(
        self,
        data: Any,
        variables: Mapping[str, Variable],
        tables: Mapping[str, Table],
        origins: Mapping[str, str],
    ) -> Comparisons:
        reading = Reading(Table.of(data, "newdata"), predicting=True)
        order = self._order(reading)
        table, objects = self._joined(reading, tables, origins)
        for name in origins:
            table.origin(name)
        by_side = Reading(table, predicting=True)
        by_side.apply(variables)
        return _settled(reading, by_side, objects, order=order)


def _settled(reading: Reading, by_side: Reading, objects: Factor, **extras: Any) -> Comparisons:
    """A comparison is dropped if either side lacks a value."""
    for name, rows in by_side.missing.items():
        reading.missing[name] = np.any(rows.reshape(2, -1), axis=0) | reading.missing.get(name, False)
    frame = reading.frame(**extras)
    if frame.rows is not None:
        kept = np.tile(reading.kept, 2)
        by_side.exclude("with their comparisons", ~kept)
        objects = objects[kept]
    objects = objects.without_unused()
    first, second = objects.codes.reshape(2, -1)
    frame = frame.assign(first=first, second=second, side=np.arange(len(frame)))
    return Comparisons(frame, by_side.frame(), objects.levels)


def symmetric_response(name: str, column: Column, levels: Sequence[Any] | None) -> Factor:
    """On a scale whose reversal swaps the two objects. Some levels may be unobserved."""
    factor = ordered_response(name, column, levels)
    if factor.kind == "boolean":
        return factor.recoded([False, True])
    example = "levels=[0, 1] if the first object always won, or levels=[0, 0.5, 1] with draws"
    if len(factor.levels) < 2:
        raise ValueError(
            f"The response {name!r} is always {factor.levels[0]!r}. Give its whole scale: {example}."
        )
    if levels is None and factor.kind in ("number", "text"):
        values = np.array(factor.levels, dtype=float)
        if values[0] < 0 < values[-1]:
            return factor.recoded([plain(value + 0.0) for value in np.union1d(values, -values)])
        if not np.allclose(values + values[::-1], values[0] + values[-1]) or factor.levels in (
            [0, 0.5],
            [0.5, 1],
        ):
            raise ValueError(
                f"The response {name!r} has the values {listing(factor.levels, 12)}, which are not a whole symmetric "
                "scale. Give every level, from the worst result for the first object to the best, with levels=."
            )
    return factor


def observed_or_mirrored(response: Factor) -> tuple[Factor, Bools]:
    """A level can go only together with its mirror image. Also returns which levels stay."""
    counts = response.counts()
    kept = counts + counts[::-1] > 0
    if kept.sum() < 2:
        raise ValueError("Every comparison is a draw, so there is nothing to estimate.")
    levels = [level for level, stays in zip(response.levels, kept, strict=True) if stays]
    return (response if kept.all() else replace(response.recoded(levels), kind=response.kind)), kept
