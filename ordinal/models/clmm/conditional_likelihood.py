"""The cumulative likelihood of each row, when a random effect shifts its predictor."""

from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.families import pad
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.links import End
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows, slices

CHUNK = 2**13  # rows whose working arrays stay in cache


class Terms(NamedTuple):
    """A row's weighted log-likelihood, and its score and information in the shift."""

    loglik: Floats
    score: Floats
    information: Floats


class ConditionalLikelihood:
    """Gradients come by row as "slopes": in the lower end, the upper end, and the log of the scale."""

    def __init__(self, layout: Layout, rows: Rows) -> None:
        self.layout, self.rows, self.y = layout, rows, rows.y.astype(np.intp)
        self.weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        self.columns = Pointwise(layout, np.zeros(len(layout)), rows)
        self.chunks = slices(len(rows), CHUNK)

    def move_to(self, x: Floats) -> None:
        """Set the fixed parameters."""
        (by_column, beta, zeta, _), columns, rows = self.layout.split(x), self.columns, self.rows
        theta = by_column.T
        ends = self.y + np.arange(2)[:, None]
        self.ends = pad(theta[0])[ends] + (columns.location @ beta + columns.shift)
        for effects, column in zip(theta[1:], columns.nominal.T[1:], strict=True):
            self.ends += np.pad(effects, 1)[ends] * column
        self.inverse_scale = (
            columns.inverse_scale * np.exp(-columns.scale @ zeta) if rows.scale else columns.inverse_scale
        )

    def _interval(self, shift: Floats, rows: slice) -> tuple[Floats, Floats, End, End]:
        ends = (self.ends[:, rows] - shift[rows]) * self.inverse_scale[rows]
        return ends, *self.layout.family.link.interval(ends[0], ends[1])

    def terms(self, shift: Floats) -> Terms:
        out = np.empty((3, len(shift)))
        for rows in self.chunks:
            _, log_p, lower, upper = self._interval(shift, rows)
            first, s = upper.first - lower.first, self.inverse_scale[rows]
            out[:, rows] = log_p, -s * first, s * s * (first * first - upper.second + lower.second)
        out *= self.weights
        return Terms(*out)

    def slopes(self, shift: Floats, orders: int = 3) -> Floats:
        """Terms x slopes x rows: of the log-likelihood alone if `orders` is 1, else of all three Terms."""
        out = np.empty((orders, 3, len(shift)))
        for rows in self.chunks:
            ends, _, lower, upper = self._interval(shift, rows)
            ends, s = np.where(np.isfinite(ends), ends, 0), self.inverse_scale[rows]
            ratios, seconds, thirds = (np.array([-low, up]) for low, up in zip(lower, upper, strict=True))
            # Each term is a power of the inverse scale times a function of the scaled ends.
            values, by_end = [0.0], [ratios]
            if orders > 1:
                first, second = ratios.sum(axis=0), seconds.sum(axis=0)
                of_first = seconds - first * ratios
                values += [-s * first, s * s * (first * first - second)]
                by_end += [-s * of_first, s * s * (2 * first * of_first - thirds + second * ratios)]
            for power, (value, slope) in enumerate(zip(values, by_end, strict=True)):
                out[power, :2, rows] = s * slope
                out[power, 2, rows] = -(slope * ends).sum(axis=0) - power * value
        out *= self.weights
        return out

    def across(self, shifts: Floats) -> tuple[Floats, Floats]:
        """For shifts as points x rows: the log-likelihoods, and their slopes as slopes x points x rows."""
        ends = (self.ends[:, None] - shifts) * self.inverse_scale
        log_p, lower, upper = self.layout.family.link.interval(ends[0], ends[1])
        by_end = np.array([-lower.first, upper.first]) * (self.weights * self.inverse_scale)
        by_scale = -(by_end * np.where(np.isfinite(ends), ends, 0)).sum(axis=0) / self.inverse_scale
        return log_p * self.weights, np.array([*by_end, by_scale])

    def gradient(self, slopes: Floats) -> Floats:
        """In the fixed parameters."""
        columns, thresholds, (lower, upper, by_scale) = self.columns, self.layout.thresholds, slopes
        size = len(thresholds) + 1
        by_theta = [
            np.bincount(self.y, lower * column, size)[1:] + np.bincount(self.y, upper * column, size)[:-1]
            for column in columns.nominal.T
        ]
        return np.concatenate(
            [
                self.layout.by_alpha(np.array(by_theta)),
                (lower + upper) @ columns.location,
                by_scale @ columns.scale,
            ]
        )
