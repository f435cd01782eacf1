"""What turns an elastic net's coefficients into predictions."""

from dataclasses import dataclass

import numpy as np

from ordinal._types import Floats
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import linear_predictors
from ordinal.design.matrix import Design
from ordinal.design.variables import Variable
from ordinal.likelihood.conditioning import Basis
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.storable import storable


@storable("net form")
@dataclass(frozen=True)
class NetForm:
    """What turns a row of `coefs` into predictions."""

    design: Design
    family: Family
    thresholds: Thresholds
    parallel: bool
    nonparallel: bool

    @property
    def prefixes(self) -> list[str]:
        """Of the coefficients' names, for each direction."""
        return [""] * self.parallel + [f"{name}." for name in self.thresholds.names] * self.nonparallel

    @property
    def names(self) -> list[str]:
        return self.thresholds.names + [
            prefix + name for prefix in self.prefixes for name in self.design.names
        ]

    def probabilities(self, frame: Frame, intercepts: Floats, slopes: Floats) -> Floats:
        """Fits x rows x levels, from each fit's intercepts and directions x columns of slopes."""
        (fits, directions, p), m, offset = slopes.shape, len(self.thresholds), self.design.offset(frame)
        vectors = np.vstack(
            [np.ones((int(self.parallel), m)), self.thresholds.dense.T[: directions - self.parallel]]
        )
        eta = linear_predictors(self.design, frame, slopes.reshape(fits * directions, p))
        shift = eta.reshape(len(frame), fits, directions) @ vectors + (
            0 if offset is None else offset[:, None, None]
        )
        u = intercepts @ self.thresholds.dense.T + self.family.slope_sign * shift
        return self.family.probabilities(u.transpose(1, 0, 2).reshape(-1, m)).reshape(fits, len(frame), m + 1)


@storable("net predictors")
@dataclass(frozen=True)
class NetDesign:
    """Stands in for an OrdinalDesign. Its columns are the fit's linear predictors, however wide the design."""

    form: NetForm
    slopes: Floats

    @property
    def variables(self) -> dict[str, Variable]:
        return self.form.design.variables

    def rows(self, frame: Frame) -> Rows:
        eta = list(linear_predictors(self.form.design, frame, self.slopes).T)
        y, first = frame.extras.get("response", np.zeros(len(frame), dtype=np.int32)), int(self.form.parallel)
        return Rows(y, eta[:first], eta[first:], offset=self.form.design.offset(frame))

    def layout(self) -> Layout:
        first = int(self.form.parallel)
        bases = Basis.identity(len(self.slopes) - first), Basis.identity(first), Basis.identity(0)
        return Layout(self.form.family, self.form.thresholds, *bases)

    def parameters(self, intercepts: Floats) -> Floats:
        """In the layout: each linear predictor enters with a coefficient of one."""
        nominal = self.form.family.slope_sign * np.eye(len(intercepts) * self.form.nonparallel)
        return np.r_[intercepts, nominal.ravel(), np.ones(int(self.form.parallel))]
