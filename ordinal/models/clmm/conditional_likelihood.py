"""The cumulative likelihood of each row, when a random effect shifts its predictor."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.kernels.shifted_rows import ShiftedRows
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows, slices
from ordinal.models.clmm.fixed_design import FixedDesign
from ordinal.threads import in_order

CHUNK = 2**16  # rows, which take long enough to repay the start of a thread


class Terms(NamedTuple):
    """A row's weighted log-likelihood, and its score and information in the shift."""

    loglik: Floats
    score: Floats
    information: Floats


class ConditionalLikelihood:
    """Derivatives come by row, as the slopes and curvatures that its `design` carries to the parameters."""

    def __init__(self, layout: Layout, rows: Rows) -> None:
        self.layout, self.design, self.n_jobs = layout, FixedDesign(layout, rows), rows.n_jobs
        self.weights = np.ones(len(rows)) if rows.weights is None else np.array(rows.weights, dtype=float)
        self.chunks = slices(len(rows), CHUNK)
        self._x = np.full(len(layout), np.nan)

    def move_to(self, x: Floats) -> None:
        """Set the fixed parameters."""
        if np.array_equal(x, self._x):
            return
        self._x, (ends, self.inverse_scale) = x.copy(), self.design.at(x)
        self._kernel = ShiftedRows(self.layout.family.link.name, ends, self.inverse_scale, self.weights)

    def _filled(self, fill: Callable[[Floats, Floats, int, int], None], count: int, shifts: Floats) -> Floats:
        out = np.empty((count, *shifts.shape))
        list(in_order(lambda rows: fill(shifts, out, rows.start, rows.stop), self.chunks, self.n_jobs))
        return out

    def terms(self, shift: Floats) -> Terms:
        return Terms(*self._filled(self._kernel.terms, 3, shift[None])[:, 0])

    def slopes(self, shift: Floats) -> Floats:
        """Terms x slopes x rows."""
        return self._filled(self._kernel.slopes, 9, shift[None]).reshape(3, 3, -1)

    def curvature(self, shift: Floats, multipliers: Floats) -> Floats:
        """Of the sum of the Terms times their multipliers, which are 3 x rows."""
        return self._filled(partial(self._kernel.curvature, multipliers), 9, shift[None]).reshape(3, 3, -1)

    def across(self, shifts: Floats) -> tuple[Floats, Floats]:
        """For shifts as points x rows: the log-likelihoods, and their slopes as slopes x points x rows."""
        out = self._filled(self._kernel.loglik_slopes, 4, shifts)
        return out[0], out[1:]


def in_shift(slopes: Floats) -> Floats:
    """A shift lowers both ends."""
    return -(slopes[0] + slopes[1])
