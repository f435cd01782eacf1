"""The ordinal log-likelihood as a function of the solver's parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ordinal._core import BlockSums
from ordinal._types import Floats
from ordinal.kernels.sparse_rows import gram
from ordinal.likelihood.curvature import Bordered, Dense, Evaluation
from ordinal.likelihood.layout import MANY_THRESHOLDS, Layout
from ordinal.likelihood.rows import Rows, RowSource
from ordinal.likelihood.slots import Conditioned
from ordinal.likelihood.thresholds import Thresholds

SHAPE_STEP = 2e-3
NEGLIGIBLE_STEP = 2e-8  # over which the information is not worked out again


@dataclass
class Sums:
    """What the kernels add up; see _core.pyx."""

    loglik: float
    theta_score: Floats  # thresholds x q, where q counts the constant and the nominal columns
    slope_score: Floats
    band: Floats  # thresholds x diagonals x q x q
    cross: Floats  # thresholds x q x slopes
    corner: Floats  # slopes x slopes

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def gradient(self, thresholds: Thresholds) -> Floats:
        return np.concatenate([thresholds.contract(self.theta_score).T.ravel(), self.slope_score])

    def gradient_in(self, layout: Layout) -> Floats:
        return np.concatenate([layout.by_alpha(self.theta_score.T), self.slope_score])

    def information(self, thresholds: Thresholds) -> Dense | Bordered:
        m, reach, q, _ = self.band.shape
        if thresholds.matrix is None and q == 1 and reach <= 2 and m > MANY_THRESHOLDS:
            beside = self.band[:-1, 1, 0, 0] if reach == 2 else np.zeros(m - 1)
            return Bordered(self.band[:, 0, 0, 0].copy(), beside.copy(), self.cross[:, 0], self.corner)
        k, slopes = thresholds.size * q, len(self.corner)
        matrix = np.empty((k + slopes, k + slopes))
        matrix[:k, :k] = self._among_thresholds(thresholds).reshape(k, k)
        matrix[:k, k:] = thresholds.contract(self.cross).transpose(1, 0, 2).reshape(k, slopes)
        matrix[k:, :k], matrix[k:, k:] = matrix[:k, k:].T, self.corner
        return Dense(matrix)

    def _among_thresholds(self, thresholds: Thresholds) -> Floats:
        m, reach, q, _ = self.band.shape
        blocks = np.zeros((q, thresholds.size, q, thresholds.size))
        for d in range(min(reach, m)):
            if thresholds.matrix is None:
                for part in (blocks[:, : m - d, :, d:], blocks[:, d:, :, : m - d]):
                    np.einsum("ajbj->jab", part)[...] = self.band[: m - d, d]
            else:
                half = np.einsum(
                    "jab,jk,jl->akbl",
                    self.band[: m - d, d],
                    thresholds.matrix[: m - d],
                    thresholds.matrix[d:],
                )
                blocks += half + half.transpose(0, 3, 2, 1) if d else half
        return blocks


def kernel_at(layout: Layout, x: Floats, rows: Rows) -> tuple[BlockSums, Conditioned]:
    theta, beta, zeta, family = layout.split(x)
    n = len(rows)
    location = layout.location.conditioned(rows.location, n, family.slope_sign)
    kernel = BlockSums(
        family.kernel(len(theta)),
        layout.nominal.in_place(rows.nominal, n),
        location.dense,
        layout.scale.in_place(rows.scale, n),
        theta,
        np.concatenate([beta[location.places], zeta]),
    )
    if location.has_slots:
        kernel.with_slots(location.index, location.value, np.ascontiguousarray(beta))
    return kernel, location


def block_sums(layout: Layout, x: Floats, information: bool, rows: Rows) -> Sums:
    family, (kernel, location) = layout.family, kernel_at(layout, x, rows)
    offset = None if rows.offset is None else family.slope_sign * rows.offset
    kernel.add(
        family.codes(rows.y, len(layout.thresholds)), rows.weights, offset, rows.scale_offset, information
    )
    sums = Sums(
        kernel.loglik, kernel.theta_score, kernel.slope_score, kernel.band, kernel.cross, kernel.corner
    )
    return _with_slots(sums, kernel, location, len(layout.scale), information) if location.has_slots else sums


def _with_slots(
    whole: Sums, kernel: BlockSums, location: Conditioned, n_scale: int, information: bool
) -> Sums:
    """Puts the sums of the dense columns in their places among those of the slots."""
    size, (m, q) = location.size + n_scale, whole.theta_score.shape
    places = np.r_[location.places, location.size : size]
    edge = np.pad(kernel.edge, [(0, n_scale), (0, 0)])
    score, cross, beside = edge[:, -1], edge[:, : m * q].T.reshape(m, q, size), edge[:, m * q : -1]
    score[places], cross[:, :, places], beside[places] = whole.slope_score, whole.cross, whole.corner
    corner = np.zeros((0, 0))
    if information:
        corner = gram(location.index, location.value, kernel.curvature, size)
        corner[:, places], corner[places] = beside, beside.T
    return replace(whole, slope_score=score, cross=cross, corner=corner)


def shape_differences(
    function: Callable[[Floats], Floats], x: Floats, centre: Floats
) -> tuple[Floats, Floats]:
    """Five-point first and second derivatives in the link's shape, the last parameter.

    The incomplete gamma function has no closed derivative in its shape.
    """
    step = SHAPE_STEP * max(1.0, abs(x[-1]))
    far_left, left, right, far_right = (function(np.r_[x[:-1], x[-1] + k * step]) for k in (-2, -1, 1, 2))
    with np.errstate(invalid="ignore"):
        first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
        return first, (16 * (right + left) - (far_right + far_left) - 30 * centre) / (12 * step**2)


@dataclass
class OrdinalLikelihood:
    layout: Layout
    source: RowSource
    _last: tuple[Floats, Dense | Bordered] | None = None

    def _sums(self, x: Floats, information: bool) -> Sums:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.source.reduce(partial(block_sums, self.layout, x, information))

    def _value_and_gradient(self, x: Floats) -> Floats:
        sums = self._sums(x, information=False)
        return np.r_[sums.loglik, sums.gradient_in(self.layout)]

    def __call__(self, x: Floats) -> Evaluation:
        shaped = self.layout.family.link.has_shape
        if self._last and np.abs(x - self._last[0]).max(initial=0) < NEGLIGIBLE_STEP:
            sums = self._sums(x, information=False)
            return Evaluation(sums.loglik, sums.gradient_in(self.layout), self._last[1])
        sums = self._sums(x, information=True)
        if not np.isfinite(sums.loglik):
            return Evaluation(-np.inf, x, None)
        gradient, information = sums.gradient_in(self.layout), self.layout.information(sums.information)
        if not shaped:
            # Scale terms can form a curved ridge, which a matrix from just beside it would hide.
            self._last = None if len(self.layout.scale) else (x, information)
            return Evaluation(sums.loglik, gradient, information)
        first, second = shape_differences(self._value_and_gradient, x, np.r_[sums.loglik, gradient])
        return Evaluation(
            sums.loglik, np.r_[gradient, first[0]], information.extended(-np.r_[first[1:], second[0]])
        )
