"""An ordinal regression's predictions for any rows, with their gradients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ordinal._types import Bools, Floats, Ints
from ordinal.base.estimands import Estimand
from ordinal.base.estimates import Estimates
from ordinal.base.intervals import Estimated
from ordinal.base.quantities import Linearised, Quantities
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX, matrix_frame
from ordinal.design.reader import prediction_frame
from ordinal.design.variables import Variable
from ordinal.likelihood.conditioning import Basis
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.links import Link
from ordinal.likelihood.pointwise import EachRow, Outer, Pointwise, weighted_sums
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.slots import Conditioned


class RowDesign(Protocol):
    @property
    def variables(self) -> dict[str, Variable]: ...

    def rows(self, frame: Frame) -> Rows: ...


@dataclass(frozen=True)
class OrdinalPredictor:
    """Gradients are in `estimates.x`, along the last axis."""

    design: RowDesign
    layout: Layout
    estimates: Estimates

    @property
    def x(self) -> Floats:
        """The layout's parameters, which others may follow."""
        return self.estimates.x[: len(self.layout)]

    @property
    def link(self) -> Link:
        return self.layout.split(self.x).family.link

    @property
    def n_levels(self) -> int:
        return len(self.layout.thresholds) + 1

    @property
    def variables(self) -> dict[str, Variable]:
        return self.design.variables

    def frame(self, newdata: Any) -> Frame:
        if MATRIX in self.variables:
            return matrix_frame(self.variables, *(newdata if isinstance(newdata, tuple) else (newdata, None)))
        return prediction_frame(self.variables, newdata)

    def rows(self, frame: Frame) -> Rows:
        return self.design.rows(frame)

    def unestimable(self, frame: Frame) -> Bools:
        return self.layout.unestimable(self.design.rows(frame))

    def _by_piece(self, rows: Rows, function: Callable[[Pointwise], Floats]) -> Floats:
        pieces = rows.pieces(8 * self.n_levels + rows.width)
        return np.concatenate([function(Pointwise(self.layout, self.x, piece)) for _, piece in pieces])

    def _probabilities(self, rows: Rows) -> Floats:
        return self._by_piece(rows, lambda at: at.family.probabilities(at.u))

    def probabilities(self, frame: Frame) -> Floats:
        """Rows x levels; NaN where the thresholds cross."""
        return self._probabilities(self.rows(frame))

    def observed_probabilities(self, frame: Frame) -> Floats:
        return np.exp(self._by_piece(self.rows(frame), lambda at: at.log_probability(at.rows.y)))

    @property
    def notes(self) -> list[str]:
        """What a table of these predictions should say of them."""
        return []

    @property
    def groups(self) -> dict[str, tuple[str, list[Any]]]:
        """The grouping factors that the predictions depend on, each with its key in a frame's extras and its levels."""
        return {}

    def _linearisers(self, frame: Frame, width: int) -> Iterator[tuple[slice, Callable[[Outer], Linearised]]]:
        """Pieces of the rows, for work that holds `width` further numbers for each."""
        rows, slopes = (
            self.rows(frame),
            self.n_levels * (1 if self.layout.family.cumulative else self.n_levels),
        )
        for at, piece in rows.pieces(16 * slopes + rows.width + width):
            yield at, Pointwise(self.layout, self.x, piece).probability_gradients

    def totals(self, frame: Frame, weights: Floats, groups: Ints, count: int) -> Linearised:
        """Each group's weighted sum of probabilities, as groups x levels. No row's own gradient is formed."""
        values, gradients = (
            np.zeros((count, self.n_levels)),
            np.zeros((count, self.n_levels, len(self.estimates.x))),
        )
        for at, linearise in self._linearisers(frame, 0):
            present, codes = np.unique(groups[at], return_inverse=True) if count > 1 else ([0], groups[at])
            own, own_gradients = linearise(weighted_sums(weights[at], codes, len(present)))
            values[present] += own
            gradients[present] += own_gradients
        return values, gradients

    def estimated(self, frame: Frame, estimand: Estimand) -> Estimated:
        """Each row's prediction, with its standard error."""
        estimates, values, variances = self.estimates, [], []
        if estimand.kind == "linear":
            return Quantities(self.linear(frame), self.linear_gradients(frame), estimates).each()
        for _, linearise in self._linearisers(
            frame, self.n_levels * (len(estimates.x) - len(self.layout.location))
        ):
            own, gradients = estimand.from_probabilities(*linearise(rows := EachRow()))
            values.append(own)
            if estimates.has_errors:
                variances.append(
                    rows.variances(gradients, estimates.solver_covariance, self.layout.blocks[1])
                )
        found = np.concatenate(values)
        errors = np.sqrt(np.concatenate(variances)) if variances else np.nan
        return Estimated(found, np.where(np.isnan(found), np.nan, errors), estimates.df)

    def _own_columns(self, rows: Rows) -> Conditioned:
        """The estimable location columns, as the user has them."""
        kept = self.layout.location.kept
        return Basis(len(rows.location), kept, np.zeros(len(kept)), np.ones(len(kept))).conditioned(
            rows.location, len(rows)
        )

    def linear(self, frame: Frame) -> Floats:
        """x'beta with its offset."""
        rows, beta = self.rows(frame), self.layout.to_user(self.x)[0][self.layout.blocks[1]]
        return self._own_columns(rows).times(beta) + (0 if rows.offset is None else rows.offset)

    def linear_gradients(self, frame: Frame) -> Floats:
        return dense(
            self._own_columns(self.rows(frame)).matrix @ self.estimates.jacobian[self.layout.blocks[1]]
        )

    def latent(self, frame: Frame) -> Linearised:
        """The linear predictor, measured from the average threshold."""
        at = Pointwise(self.layout, self.x, self.rows(frame))
        by_u = np.full(at.u.shape, at.family.upward / at.u.shape[1])
        gradients = dense(at.chain(by_u))
        return (by_u * at.u).sum(axis=1), np.pad(
            gradients, [(0, 0), (0, len(self.estimates.x) - gradients.shape[1])]
        )
