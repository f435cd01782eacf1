"""An ordinal log-likelihood plus half the log determinant of its expected information: Firth's objective."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg

from ordinal._types import Floats
from ordinal.likelihood.block_sums import block_sums
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.likelihood.expected import row_information
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows

ARRAYS = 16  # of rows x thresholds; pieces are cut as if there were so many
MOST_KEPT = 2**22  # numbers held from the pass for the information to that for the gradient


class _Piece:
    """Some rows' part in the information and in the penalty's gradient.

    Both are in free parameters: every threshold for the constant and for each nominal column, then the
    slopes. A change in them moves u[j] by nominal @ thresholds[:, j] + location @ beta + u[j] * scale @ zeta.
    """

    def __init__(self, at: Pointwise) -> None:
        self.at, self.u = at, at.u
        self.weights = np.ones(len(at.rows)) if at.rows.weights is None else at.rows.weights
        self.nominal = at.nominal * at.inverse_scale[:, None]
        self.location, self.scale = at.location * at.inverse_scale[:, None], -at.scale
        self.own = row_information(at.family, at.u)

    def information(self) -> Floats:
        own, u, weights = self.own, self.u, self.weights
        if self.at.family.crossed(u).any():
            return np.array(np.nan)
        among = np.block([[own.total(weights * a * b) for b in self.nominal.T] for a in self.nominal.T])
        slopes = [(self.location, np.ones_like(u))] + [(self.scale, u)] * bool(self.scale.size)
        pushed = [(columns, own.times(move) * weights[:, None]) for columns, move in slopes]
        cross = np.block([[push.T @ (z[:, None] * a) for a, push in pushed] for z in self.nominal.T])
        corner = np.block(
            [[(a.T * np.einsum("ij,ij->i", push, move)) @ b for b, move in slopes] for a, push in pushed]
        )
        return np.block([[among, cross], [cross.T, corner]])

    def gradient(self, covariance: Floats) -> Floats:
        """Of tr(covariance @ information) / 2 in the solver's parameters, with the covariance held fixed."""
        own, u, (q, m) = self.own, self.u, (self.nominal.shape[1], self.u.shape[1])
        k = q * m
        beta, zeta = slice(k, k + self.location.shape[1]), slice(k + self.location.shape[1], None)

        def with_thresholds(columns: Floats, block: slice) -> Floats:
            each = (columns @ covariance[block, :k]).reshape(-1, q, m)
            return np.einsum("ic,icj->ij", self.nominal, each)

        def between(a: Floats, block: Floats, b: Floats) -> Floats:
            return np.einsum("ij,ij->i", a @ block, b)[:, None]

        # cov(u[j], u[k]) is that of the thresholds, plus half[j] * move[k] + half[k] * move[j] for each pair.
        by_location = with_thresholds(self.location, beta)
        by_location += between(self.location, covariance[beta, beta], self.location) / 2
        pairs = [(by_location, np.ones_like(u))]
        if self.scale.size:
            of_scale = u * between(self.scale, covariance[zeta, zeta], self.scale)
            with_scale = with_thresholds(self.scale, zeta)
            with_scale += between(self.location, covariance[beta, zeta], self.scale)
            pairs.append((with_scale + of_scale / 2, u))

        by_diagonal, by_left, by_right = np.zeros((3, *u.shape))
        for c, d in product(range(q), repeat=2):
            block = covariance[c * m : (c + 1) * m, d * m : (d + 1) * m]
            both = (self.nominal[:, c] * self.nominal[:, d])[:, None]
            by_diagonal += both * block.diagonal()
            by_left += both * (own.right @ (block * own.pattern).T)
            by_right += both * (own.left @ (block * own.pattern))
        for pair in pairs:
            for first, second in (pair, pair[::-1]):
                by_diagonal += first * second
                by_left += first * ((own.right * second) @ own.pattern.T)
                by_right += second * ((own.left * first) @ own.pattern)
        by_u = own.to_u(by_diagonal / 2, by_left, by_right)
        if not self.scale.size:
            return self.weights @ self.at.chain(by_u)
        # With a scale, u is not linear in the parameters, and its second derivatives count too.
        pushed = own.times(with_scale + of_scale)
        gradient = self.weights @ self.at.chain(by_u + pushed)
        leverage = (own.diagonal * by_diagonal + 2 * own.left * by_left).sum(axis=1)
        gradient[self.at.layout.blocks[2]] += (
            self.weights * (leverage - (u * pushed).sum(axis=1))
        ) @ self.scale
        return gradient


@dataclass(frozen=True)
class JeffreysLikelihood:
    """For a fixed link. The gradient is exact; the expected information stands in for the curvature."""

    layout: Layout
    rows: Rows

    @cached_property
    def _to_free(self) -> Floats:
        """The Jacobian of `_Piece`'s parameters in the solver's."""
        layout, shape = self.layout, (1 + len(self.layout.nominal), len(self.layout.thresholds))
        thresholds = layout.by_alpha(np.eye(shape[0] * shape[1]).reshape(-1, *shape))
        return linalg.block_diag(thresholds, np.eye(len(layout) - layout.blocks[0].stop))

    @cached_property
    def _tilt(self) -> Floats:
        """tilt @ x turns the penalty of the solver's parameters into that of the user's, but for a constant.

        Centring the scale columns multiplies each earlier parameter by exp(centre @ zeta).
        """
        scale, block = self.layout.scale, self.layout.blocks[2]
        tilt = np.zeros(len(self.layout))
        tilt[block] = -block.start * scale.centre @ scale.matrix
        return tilt

    @property
    def _numbers_per_row(self) -> int:
        return ARRAYS * len(self.layout.thresholds) + len(self.layout)

    def _pieces(self, x: Floats) -> Iterator[_Piece]:
        for _, rows in self.rows.pieces(self._numbers_per_row):
            yield _Piece(Pointwise(self.layout, x, rows))

    def _unpenalised(self, x: Floats, pieces: Iterable[_Piece]) -> Evaluation:
        sums, total = block_sums(self.layout, x, False, self.rows), np.zeros((len(self._to_free),) * 2)
        for piece in pieces:
            total += piece.information()
        return Evaluation(sums.loglik, sums.gradient_in(self.layout), Dense(total).within(self._to_free))

    @np.errstate(all="ignore")
    def unpenalised(self, x: Floats) -> Evaluation:
        """The log-likelihood, with the expected information."""
        return self._unpenalised(x, self._pieces(x))

    @np.errstate(all="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        kept = list(self._pieces(x)) if len(self.rows) * self._numbers_per_row <= MOST_KEPT else []
        loglik, gradient, information = self._unpenalised(x, kept or self._pieces(x))
        value = loglik + information.log_determinant / 2 + self._tilt @ x
        if not np.isfinite(value):
            return Evaluation(-np.inf, x, None)
        covariance = self._to_free @ information.inverse @ self._to_free.T
        penalty = sum(piece.gradient(covariance) for piece in kept or self._pieces(x))
        return Evaluation(value, gradient + penalty + self._tilt, information)
