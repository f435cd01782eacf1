"""What turns abilities over time into predictions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ordinal._types import Floats
from ordinal.design.frame import Frame
from ordinal.design.tables import Table
from ordinal.design.times import Clock
from ordinal.messages import listing, warn
from ordinal.models.pairs.form import PairForm
from ordinal.models.pairs.likelihood import SparseRows
from ordinal.models.pairs.timeline import Timeline
from ordinal.storable import storable


@storable("drift form")
@dataclass(frozen=True)
class DriftForm(PairForm):
    """`design` has only the effects that stay constant. The abilities enter its rows as an offset.

    `abilities` has a value for each entry of the timeline, on a level that is arbitrary unless `has_prior`.
    """

    clock: Clock
    timeline: Timeline
    abilities: Floats
    has_prior: bool

    def rows(self, frame: Frame, sides: Frame) -> SparseRows:
        return self._with_abilities(self.design.rows(frame, sides), frame, frame.extras["time"])

    def _with_abilities(self, rows: SparseRows, frame: Frame, ticks: Floats) -> SparseRows:
        objects = np.stack([frame.extras["first"], frame.extras["second"]])
        entries = self.timeline.entries(objects, self.timeline.moment_at(ticks))
        if (entries < 0).any() and not self.has_prior:
            raise ValueError(
                f"The fit has no comparison of {listing(self.index[np.unique(objects[entries < 0])])}. "
                "With ridge= such an object counts as average."
            )
        first, second = np.where(entries < 0, 0, self.abilities[entries])
        advantage = np.where(np.isnan(ticks), np.nan, first - second)
        return replace(rows, offset=advantage + (0 if rows.offset is None else rows.offset))

    def new_rows(self, newdata: Any, tables: dict[str, Any]) -> tuple[Frame, SparseRows]:
        """Without a column of times, the comparisons are yet to come."""
        table = Table.of(newdata, "newdata")
        whole = PairForm(replace(self.design, abilities=True), self.family, self.thresholds, self.objects)
        frame, rows = whole.new_rows(table, tables)
        ticks = np.full(len(frame), np.inf)
        if self.clock.name in table:
            ticks = self.clock.ticks(table.series(self.clock.name))[frame.positions]
        elif alike := [
            name
            for name, dtype in zip(table.names, table.data.dtypes, strict=True)
            if name.strip().casefold() == self.clock.name.casefold() or dtype.kind == "M"
        ]:
            warn(
                f"newdata has no column {self.clock.name!r}, so the latest abilities are used. "
                f"If {alike[0]!r} holds the times, rename it; if not, drop it."
            )
        m = len(self.index)
        index, value = rows.index[:, 2:] - m, rows.value[:, 2:].copy()
        rows = self._with_abilities(replace(rows, index=index, value=value, size=rows.size - m), frame, ticks)
        if (timed := np.flatnonzero(~np.isnan(ticks))).size < len(frame):
            return frame.take(timed), rows.take(timed)
        return frame, rows
