"""An ordinal model row by row: predictors, probabilities, and their gradients in the parameters."""

from functools import cached_property

import numpy as np
from scipy import sparse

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


def margins(layout: Layout, rows: Rows) -> sparse.csr_array:
    """Linear forms in the threshold and location parameters, none of which can fall without harming some row."""
    m, family = len(layout.thresholds), layout.family
    y = family.codes(rows.y, m)
    if family.cumulative:
        row, step = np.tile(np.arange(len(y)), 2), np.r_[y, y - 1]
        row, step = row[inside := (step >= 0) & (step < m)], step[inside]
    else:
        row, step = np.nonzero((np.arange(m) <= y[:, None]) | (family.name == "acat"))
    sign = np.where(step >= y[row], 1.0, -1.0) * (-1 if family.name in ("cratio", "acat") else 1)
    steps = sparse.csr_array((sign, (np.arange(len(row)), step)), shape=(len(row), m))
    if family.name == "acat":
        # A row's level beats another by the sum of the steps between them.
        own = y[row][:, None]
        ends, between = step[:, None], np.arange(m)
        steps = sparse.csr_array(
            sign[:, None]
            * np.where(ends >= own, (between >= own) & (between <= ends), (between >= ends) & (between < own))
        )
    at = Pointwise(layout, np.zeros(len(layout)), rows)
    by_alpha = (
        steps if layout.thresholds.matrix is None else sparse.csr_array(steps @ layout.thresholds.matrix)
    )
    parts = [by_alpha * column[row, None] for column in at.nominal.T]
    return sparse.hstack(
        [*parts, sparse.csr_array(at.location[row] * steps.sum(axis=1)[:, None])], format="csr"
    )
