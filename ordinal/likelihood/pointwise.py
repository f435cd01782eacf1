"""An ordinal model row by row: predictors, probabilities, and their gradients in the parameters."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.likelihood.block_sums import shape_differences
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows


class Pointwise:
    """Holds rows x thresholds arrays, so give it one of `Rows.pieces` at a time."""

    def __init__(self, layout: Layout, x: Floats, rows: Rows) -> None:
        self.layout, self.x, self.rows = layout, x, rows
        n = len(rows)
        self.alpha, beta, zeta, self.family = layout.split(x)
        self.nominal = np.column_stack([np.ones(n), layout.nominal.apply(rows.nominal, n)])
        self.location = self.family.slope_sign * layout.location.apply(rows.location, n)
        self.scale = layout.scale.apply(rows.scale, n)
        self.shift = self.location @ beta + (
            0 if rows.offset is None else self.family.slope_sign * rows.offset
        )
        self.inverse_scale = np.exp(
            -self.scale @ zeta - (0 if rows.scale_offset is None else rows.scale_offset)
        )

    @cached_property
    def u(self) -> Floats:
        theta = self.nominal @ self.layout.thresholds.expand(self.alpha).T
        return (theta + self.shift[:, None]) * self.inverse_scale[:, None]

    def chain(self, by_u: Floats) -> Floats:
        """Rows x parameters (without the link's shape), from a gradient in u."""
        by_theta = by_u * self.inverse_scale[:, None]
        by_alpha = self.layout.thresholds.contract(by_theta.T).T
        return np.hstack(
            [
                *(by_alpha * column[:, None] for column in self.nominal.T),
                self.location * by_theta.sum(axis=1)[:, None],
                self.scale * -(by_u * self.u).sum(axis=1)[:, None],
            ]
        )

    def log_probability(self, y: Ints) -> Floats:
        return self.family.log_probability(y, self.u)[0]

    def scores(self, y: Ints) -> tuple[Floats, Floats]:
        """log P(Y = y), and its gradient as rows x parameters."""
        log_p, by_u = self.family.log_probability(y, self.u)
        if not self.family.link.has_shape:
            return log_p, self.chain(by_u)
        by_shape, _ = shape_differences(
            lambda x: self.layout.split(x).family.log_probability(y, self.u)[0], self.x, log_p
        )
        return log_p, np.column_stack([self.chain(by_u), np.nan_to_num(by_shape)])

    def probability_gradients(self) -> tuple[Floats, Floats]:
        """Rows x levels, and rows x levels x parameters."""
        probabilities = self.family.probabilities(self.u)
        levels = range(probabilities.shape[1])
        scores = np.stack([self.scores(np.full(len(self.rows), level))[1] for level in levels], axis=1)
        return probabilities, probabilities[:, :, None] * np.nan_to_num(scores)


def row_scores(layout: Layout, x: Floats, rows: Rows) -> Iterator[tuple[slice, Floats]]:
    """Pieces of the rows, with their unweighted scores as rows x parameters."""
    for at, piece in rows.pieces(len(layout) + len(layout.thresholds)):
        yield at, Pointwise(layout, x, piece).scores(piece.y)[1]
