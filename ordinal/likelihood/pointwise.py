"""An ordinal model row by row: predictors, probabilities, and their gradients in the parameters."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints, Matrix
from ordinal.likelihood.block_sums import shape_differences
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.families import Slopes
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.slots import Conditioned

# From rows x a and rows x b, the groups x a x b sums of their products. Each row may be its own group.
Outer = Callable[[Floats, Floats | Conditioned], Floats]


def row_by_row(left: Floats, right: Floats) -> Floats:
    return left[:, :, None] * right[:, None, :]


class EachRow:
    """An Outer that keeps the rows apart. One entry, for the linear predictor, stands for all location columns."""

    location: Conditioned

    def __call__(self, left: Floats, right: Floats | Conditioned) -> Floats:
        if not isinstance(right, Conditioned):
            return row_by_row(left, right)
        self.location = right
        return left[:, :, None]

    def variances(self, gradients: Floats, covariance: Floats, slopes: slice) -> Floats:
        """Of values with such gradients, given the covariance of all parameters, among which the slopes lie."""
        columns, others = self.location.matrix, np.delete(np.arange(len(covariance)), slopes)
        by_predictor, by_others = gradients[:, :, slopes.start], np.delete(gradients, slopes.start, axis=2)
        own = (columns * (columns @ covariance[slopes, slopes])).sum(axis=1)[:, None]
        shared = np.einsum("rlk,rk->rl", by_others, columns @ covariance[slopes][:, others])
        spread = (by_others.reshape(-1, len(others)) @ covariance[np.ix_(others, others)]).reshape(
            by_others.shape
        )
        return np.maximum(
            np.einsum("rlk,rlk->rl", spread, by_others) + by_predictor * (2 * shared + by_predictor * own), 0
        )


def weighted_sums(weights: Floats, groups: Ints, count: int) -> Outer:
    def outer(left: Floats, right: Floats | Conditioned) -> Floats:
        (n, a), weighted = left.shape, left * weights[:, None]
        if count == 1:
            return (right.after(weighted.T) if isinstance(right, Conditioned) else weighted.T @ right)[None]
        places = (groups[:, None] * a + np.arange(a)).ravel()
        spread = sparse.csc_array((weighted.ravel(), places, a * np.arange(n + 1)), shape=(count * a, n))
        return dense(spread @ (right.matrix if isinstance(right, Conditioned) else right)).reshape(
            count, a, -1
        )

    return outer


class Pointwise:
    """Holds rows x thresholds arrays, so give it one of `Rows.pieces` at a time."""

    def __init__(self, layout: Layout, x: Floats, rows: Rows) -> None:
        self.layout, self.x, self.rows = layout, x, rows
        n = len(rows)
        self.theta, beta, zeta, self.family = layout.split(x)
        self.nominal = np.column_stack([np.ones(n), layout.nominal.apply(rows.nominal, n)])
        self.columns = layout.location.conditioned(rows.location, n, self.family.slope_sign)
        self.scale = layout.scale.apply(rows.scale, n)
        self.shift = self.columns.times(beta) + (
            0 if rows.offset is None else self.family.slope_sign * rows.offset
        )
        self.inverse_scale = np.exp(
            -self.scale @ zeta - (0 if rows.scale_offset is None else rows.scale_offset)
        )

    @cached_property
    def location(self) -> Floats:
        return dense(self.columns.matrix)

    @cached_property
    def u(self) -> Floats:
        """Stored by columns, as numpy is slow along a short last axis."""
        thresholds = self.theta @ self.nominal.T if self.theta.shape[1] > 1 else self.theta
        return ((thresholds + self.shift) * self.inverse_scale).T

    def chain(self, by_u: Floats, *further: Floats) -> Matrix:
        """Rows x parameters, from a gradient in u. `further` is that in the link's shape."""
        by_theta = by_u * self.inverse_scale[:, None]
        by_alpha = self.layout.by_alpha(row_by_row(self.nominal, by_theta))
        by_scale = self.scale * -(by_u * self.u).sum(axis=1)[:, None]
        return self.columns.beside([by_alpha], by_theta.sum(axis=1), [by_scale, *further])

    def log_probability(self, y: Ints) -> Floats:
        return self.family.log_probability(y, self.u)[0]

    def scores(self, y: Ints) -> tuple[Floats, Matrix]:
        """log P(Y = y), and its gradient as rows x parameters."""
        log_p, by_u = self.family.log_probability(y, self.u)
        if not self.family.link.has_shape:
            return log_p, self.chain(by_u)
        by_shape, _ = shape_differences(
            lambda x: self.layout.split(x).family.log_probability(y, self.u)[0], self.x, log_p
        )
        return log_p, self.chain(by_u, np.nan_to_num(by_shape)[:, None])

    def summed(self, values: Floats, outer: Outer) -> Floats:
        return outer(values, self.nominal[:, :1])[:, :, 0]

    def pulled_back(self, slopes: Slopes, outer: Outer) -> Floats:
        """Groups x levels x parameters (without the link's shape), from the probabilities' slopes in u."""
        by_theta, (m, q) = slopes.entries * self.inverse_scale[:, None], self.theta.shape
        sums = outer(by_theta, self.nominal)
        by_threshold = np.zeros((len(sums), m + 1, q, m))
        by_threshold[:, slopes.level, :, slopes.threshold] = sums.transpose(1, 0, 2)
        parts = [self.layout.by_alpha(by_threshold), outer(slopes.by_level(by_theta), self.columns)]
        if self.scale.shape[1]:
            parts.append(outer(slopes.by_level(-slopes.entries * self.u[:, slopes.threshold]), self.scale))
        return np.concatenate(parts, axis=2)

    def probability_gradients(self, outer: Outer) -> tuple[Floats, Floats]:
        """Groups x levels, and groups x levels x parameters."""

        def totals(x: Floats) -> Floats:
            return self.summed(self.layout.split(x).family.probabilities(self.u), outer)

        values, gradients = totals(self.x), self.pulled_back(self.family.slopes(self.u), outer)
        if self.family.link.has_shape:
            gradients = np.dstack([gradients, np.nan_to_num(shape_differences(totals, self.x, values)[0])])
        return values, gradients


def row_scores(layout: Layout, x: Floats, rows: Rows) -> Iterator[tuple[slice, Matrix]]:
    """Pieces of the rows, with their unweighted scores as rows x parameters."""
    for at, piece in rows.pieces(len(layout) + len(layout.thresholds)):
        yield at, Pointwise(layout, x, piece).scores(piece.y)[1]
