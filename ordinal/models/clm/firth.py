"""clm with Firth's penalty, which keeps the estimates finite under separation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import ClassVar, cast

import numpy as np

from ordinal._types import Floats
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.starts import Start
from ordinal.design.memory import check_memory
from ordinal.likelihood.jeffreys import JeffreysLikelihood
from ordinal.likelihood.links import FIXED_LINKS
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows
from ordinal.messages import listing
from ordinal.models.clm.maximiser import Maximiser
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.solvers.newton import ROUGH, InfeasibleStart, Solution, newton
from ordinal.solvers.objectives import Secant
from ordinal.solvers.profile import Curve

MEMORY = 12  # steps from which the penalty's curvature is learned
TOUCHING = 1e-6  # a gap between thresholds, on the link's scale
NOTE = "Firth's penalised fit. logLik and the information criteria leave the penalty out."
SCALE_NOTE = "The penalty pulls the scale down where its columns are positive. Centre them to lessen that."
THRESHOLDS_MEET = Trouble(
    "convergence",
    "Firth's penalty grows without limit as two thresholds meet in rows that lack the level between "
    "them, so the estimates and their standard errors mean nothing.",
    'Merge sparse levels, move a term out of nominal=, or use family="sratio" or "acat".',
)
SCALE_COLLAPSES = Trouble(
    "convergence",
    "Firth's penalty can grow without limit as the scale of some rows shrinks.",
    'Centre or drop the scale terms, or use method="ml".',
)


@dataclass(frozen=True)
class FirthMaximiser(Maximiser):
    """Its solutions hold the unpenalised log-likelihood, and the expected information."""

    may_separate: ClassVar[bool] = False

    @cached_property
    def penalised(self) -> JeffreysLikelihood:
        return JeffreysLikelihood(self.layout, cast(Rows, self.source))

    def newton(self, start: Floats) -> Solution:
        solution = newton(Secant(self.penalised, MEMORY), start, self.control, self.unit)
        at = self.penalised.unpenalised(solution.x)
        return replace(solution, at=at._replace(gradient=solution.at.gradient))

    def from_scratch(self) -> Solution:
        """Where maximum likelihood has an answer, it is near and far cheaper."""
        pilot = Maximiser(self.design, self.layout, self.source, ROUGH).from_scratch()
        try:
            if pilot.converged and (solution := self.newton(pilot.x)).converged:
                return solution
        except InfeasibleStart:  # its nominal thresholds cross
            pass
        return self.newton(self._null_start())

    def diagnose(self, solution: Solution, estimates: Estimates, further: Sequence[str] = ()) -> Diagnostics:
        diagnostics = super().diagnose(solution, estimates, further)
        if self._thresholds_touch(solution.x):
            return diagnostics.with_troubles([THRESHOLDS_MEET])
        if len(self.layout.scale) and not solution.converged:
            diagnostics.troubles.append(SCALE_COLLAPSES)
        return diagnostics

    def _thresholds_touch(self, x: Floats) -> bool:
        pieces = cast(Rows, self.source).pieces(len(self.layout) + len(self.layout.thresholds))
        return self.layout.family.cumulative and any(
            (np.diff(Pointwise(self.layout, x, rows).u) < TOUCHING).any() for _, rows in pieces
        )


@dataclass(frozen=True, kw_only=True)
class FirthModel(OrdinalModel):
    def __post_init__(self) -> None:
        if self.family.link.has_shape:
            raise ValueError(
                f'method="firth" needs a link without a shape parameter, not {self.family.link.name}. '
                f"Use one of {listing(FIXED_LINKS)}."
            )
        if self.covariance.sampling:
            raise ValueError(
                'method="firth" weighs its penalty against a count of cases, which sampling weights do not '
                'give. Use method="ml".'
            )

    @property
    def profiles_penalty(self) -> bool:
        return True

    def maximiser(self, linear: bool = False) -> FirthMaximiser:
        plain = super().maximiser(linear)
        size = len(plain.layout) + len(self.thresholds) * (1 + len(plain.layout.nominal))
        check_memory(24 * size**2, f"Firth's fit of {len(self.levels):,} levels", "Merge levels.")
        return FirthMaximiser(plain.design, plain.layout, plain.source, plain.control)

    def _plain(self) -> OrdinalModel:
        return OrdinalModel(**{field.name: getattr(self, field.name) for field in fields(OrdinalModel)})

    def unpenalised(self, result: OrdinalResult) -> OrdinalModel:
        return self._plain()

    def null_loglik(self) -> float:
        return self._plain().null_loglik()

    def curves(self, result: OrdinalResult, names: list[str]) -> dict[str, Curve]:
        penalised = self.maximiser(linear=True).penalised
        curves = super().curves(result, names)
        at_top = cache(lambda: penalised(penalised.layout.from_user(result.estimates.values)))
        return {
            name: replace(curve, objective=Secant(penalised, MEMORY), at_top=at_top)
            for name, curve in curves.items()
        }

    def _distant_origins(self) -> list[str]:
        """The scale columns whose zero lies so far outside the data that the penalty drags their coefficients."""
        pull = self.maximiser().layout.blocks[2].start / np.sqrt(self.nobs)
        return [
            name
            for name, column in zip(self.scale.names, self.rows.scale, strict=True)
            if np.ptp(column)
            and not column.min() <= 0 <= column.max()
            and abs(column.mean()) > max(2, 1 / max(pull, 1e-9)) * column.std()
        ]

    def fit(self, start: Start = None) -> OrdinalResult:
        if self.thresholds.matrix is None and (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        result = super().fit(start)
        result.diagnostics.notes[:0] = [NOTE] + [SCALE_NOTE] * bool(self.scale.names)
        if distant := self._distant_origins():
            result.diagnostics.cautions.append(
                f"Firth's penalty depends on where a scale column is zero. For {listing(distant)} that is far "
                "outside the data, which biases the fit. Centre the column."
            )
        return replace(result, method="firth", estimates=replace(result.estimates, objective="penalised"))
