"""How the fixed parameters reach the rows. Every product with their design is here.

A row has three coordinates: its lower end, its upper end, and the log of its scale. "Slopes" are derivatives in
them, as 3 x rows, and a "curvature" is 3 x 3 x rows.
"""

import numpy as np

from ordinal._types import Floats
from ordinal.kernels.slots import Slots
from ordinal.likelihood.families import pad
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows, slices
from ordinal.models.clmm.row_matrix import RowMatrix

CACHED = 2**15  # numbers of a design that are weighted at a time


class FixedDesign:
    def __init__(self, layout: Layout, rows: Rows) -> None:
        self.layout, columns = layout, Pointwise(layout, np.zeros(len(layout)), rows)
        self.location, self.scale = map(np.ascontiguousarray, (columns.location, columns.scale))
        self.offset, self.inverse_scale = columns.shift, columns.inverse_scale
        # The ends pick from a table of nominal columns x thresholds, with an infinite threshold on each side.
        nominal = np.ascontiguousarray(columns.nominal.T)
        self.table = count, width = len(nominal), len(layout.thresholds) + 2
        index = rows.y + width * np.arange(count)[:, None]
        self.pickers = [RowMatrix(Slots(index + end, count * width), nominal) for end in (0, 1)]

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's two ends, and its inverse scale."""
        theta, beta, zeta, _ = self.layout.split(x)
        table = np.zeros(self.table)
        table[0], table[1:, 1:-1] = pad(theta[:, 0]), theta.T[1:]
        ends = np.array([picker.times(table.ravel()) for picker in self.pickers])
        ends += self.location @ beta + self.offset
        return ends, self.inverse_scale * np.exp(self.scale @ -zeta) if len(zeta) else self.inverse_scale

    def _by_alpha(self, by_table: Floats) -> Floats:
        return self.layout.by_alpha(by_table.reshape(*by_table.shape[:-1], *self.table)[..., 1:-1])

    def gradient(self, slopes: Floats) -> Floats:
        (lower, upper), by_location = self.pickers, (slopes[0] + slopes[1]) @ self.location
        by_alpha = self._by_alpha(lower.gathered(slopes[0]) + upper.gathered(slopes[1]))
        return np.concatenate([by_alpha, by_location, slopes[2] @ self.scale])

    def gradients(self, shares: RowMatrix, slopes: Floats) -> Floats:
        """For each column of `shares`, the gradient with the rows weighted by it."""
        lower, upper = self.pickers
        parts = [self._by_alpha(shares.crossed(slopes[0], lower) + shares.crossed(slopes[1], upper))]
        for design, weights in ((self.location, slopes[0] + slopes[1]), (self.scale, slopes[2])):
            if design.shape[1]:
                parts.append(shares.weighted_transpose(weights) @ design)
        return np.hstack(parts)

    def hessian(self, curvature: Floats) -> Floats:
        (alpha, beta, zeta, _), (lower, upper) = self.layout.blocks, self.pickers
        matrix, by_location = np.zeros((len(self.layout),) * 2), curvature[0] + curvature[1]
        by_table = self.gradients(lower, curvature[0]) + self.gradients(upper, curvature[1])
        matrix[:, alpha] = self._by_alpha(by_table.T)
        matrix[beta, beta] = _weighted_product(self.location, by_location[0] + by_location[1], self.location)
        matrix[zeta, beta] = _weighted_product(self.scale, by_location[2], self.location)
        matrix[zeta, zeta] = _weighted_product(self.scale, curvature[2, 2], self.scale)
        return np.tril(matrix) + np.tril(matrix, -1).T


def _weighted_product(left: Floats, weights: Floats, right: Floats) -> Floats:
    total = np.zeros((left.shape[1], right.shape[1]))
    for rows in slices(len(left), max(CACHED // left.shape[1], 512)) if total.size else []:
        total += (left[rows] * weights[rows, None]).T @ right[rows]
    return total
