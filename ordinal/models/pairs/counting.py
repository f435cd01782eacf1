"""Equal comparisons, counted once."""

from dataclasses import replace
from math import isqrt
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.kernels.sparse_rows import equal_rows
from ordinal.models.pairs.likelihood import TIE, SparseLikelihood, SparseRows

FEW_ROWS = 2000  # for which counting costs more than it saves


class Counted(NamedTuple):
    """The same likelihood on fewer rows. Comparison i is in the row kind[i]."""

    likelihood: SparseLikelihood
    kind: Ints

    @classmethod
    def of(cls, likelihood: SparseLikelihood) -> "Counted":
        rows = likelihood.rows
        if len(rows) < FEW_ROWS or not rows.index.size or not _repeats_often(rows):
            return cls(likelihood, np.arange(len(rows)))
        as_listed, distinct = _distinct(rows)
        either_way, distinct = _distinct(_oriented(distinct, len(likelihood.thresholds)))
        return cls(replace(likelihood, rows=replace(distinct, stands_for=len(rows))), either_way[as_listed])

    def totals(self, values: Floats) -> Floats:
        """From a value for each comparison."""
        return np.bincount(self.kind, values, len(self.likelihood.rows))


def _distinct(rows: SparseRows) -> tuple[Ints, SparseRows]:
    kind, first = equal_rows(rows.y, rows.offset, rows.index, rows.value)
    return kind, replace(rows.take(first), weights=np.bincount(kind, rows.weights))


def _repeats_often(rows: SparseRows) -> bool:
    """If each row has one twin, 8 sqrt(n) random rows hold about 32 pairs of them. Only speed depends on this."""
    sample = rows.take(np.random.default_rng(0).choice(len(rows), 8 * isqrt(len(rows)), replace=False))
    return len(sample) - len(_distinct(sample)[1]) >= 24


def _oriented(rows: SparseRows, top: int) -> SparseRows:
    """So that a's win over b equals b's loss to a, as the link and the thresholds are symmetric."""
    order = np.argsort(rows.index, axis=1, kind="stable")
    index, value = (np.take_along_axis(slots, order, axis=1) for slots in (rows.index, rows.value))
    sign = np.where(value[:, 0] < 0, -1.0, 1.0)
    return replace(
        rows,
        index=index,
        value=value * sign[:, None],
        y=np.where((sign < 0) & (rows.y != TIE), top - rows.y, rows.y),
        offset=None if rows.offset is None else rows.offset * sign,
    )
