"""An ordinal regression's data and settings: what clm fits, and what its relatives build on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from ordinal._types import Array, Floats
from ordinal.base.estimates import Estimates
from ordinal.base.levels_model import LevelsModel
from ordinal.base.model import Refitter, offset_gap
from ordinal.base.result import Result
from ordinal.base.starts import Start
from ordinal.base.survey import Replicated, Stratified
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.variables import Variable
from ordinal.formula.syntax import Term
from ordinal.likelihood.block_sums import OrdinalLikelihood
from ordinal.likelihood.conditioning import Factored, spans
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout, factor_design
from ordinal.likelihood.pointwise import row_scores
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.models.clm.design import OrdinalDesign, column_constraints
from ordinal.models.clm.maximiser import Maximiser
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clm.survey_errors import linearised_meat, replicate_meat
from ordinal.solvers.newton import Control
from ordinal.solvers.profile import Curve, linear_curves
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class OrdinalModel(LevelsModel[OrdinalResult]):
    nominal: Design
    scale: Design
    family: Family
    threshold: str | ArrayLike
    constraints: dict[str, Any] = field(default_factory=dict)
    control: Control = field(default_factory=Control)
    n_jobs: int | None = None
    # The factored design, if a larger model's could be reused.
    known_factor: Factored | None = None

    @cached_property
    def designs(self) -> OrdinalDesign:
        return OrdinalDesign(self.nominal, self.design, self.scale)

    @cached_property
    def thresholds(self) -> Thresholds:
        return Thresholds.of(self.threshold, self.levels, self.family.reverse)

    @cached_property
    def _constraints(self) -> list[Thresholds]:
        return column_constraints(
            self.constraints, self.nominal, self.thresholds, self.levels, self.family.reverse
        )

    @property
    def structures(self) -> list[Thresholds]:
        return self._constraints or [self.thresholds] * len(self.nominal.names)

    @cached_property
    def rows(self) -> Rows:
        self.designs.check_size(len(self.frame), self.thresholds.size)
        return self.designs.rows(self.frame, self.n_jobs)

    @cached_property
    def factored(self) -> Factored:
        return self.known_factor or factor_design(self.rows, self.rows.width)

    def with_frame(self, frame: Frame) -> Self:
        return replace(self, frame=frame, known_factor=None)

    def with_terms(self, terms: Sequence[Term]) -> Self:
        model = super().with_terms(terms)
        before, width, after = self.designs.widths
        place = {name: before + k for k, name in enumerate(self.design.names)}
        if not all(name in place for name in model.design.names):
            return replace(model, known_factor=None)
        columns = np.r_[
            :before, [place[name] for name in model.design.names], before + width : before + width + after
        ]
        return replace(model, known_factor=self.factored.subset(columns))

    def with_parts(self, nominal: Sequence[Term], scale: Sequence[Term]) -> Self:
        """With other nominal and scale terms."""
        parts = {
            "nominal": self.nominal.with_terms(nominal, self.frame),
            "scale": self.scale.with_terms(scale, self.frame),
        }
        return replace(self, known_factor=None, **parts)  # type: ignore[arg-type]

    def maximiser(self, linear: bool = False) -> Maximiser:
        """`linear` asks for solver parameters that are linear in the user's."""
        centre_scale = not (linear or self.design.offsets)
        layout = Layout.of(
            self.family, self.thresholds, self.factored, self.designs.widths, centre_scale, self._constraints
        )
        return Maximiser(self.designs, layout, self.rows, self.control)

    def null_loglik(self) -> float:
        return self.maximiser().null_loglik()

    def probabilities(self, result: OrdinalResult) -> Floats:
        return result.predictor().probabilities(self.frame)

    def refitter(self, result: OrdinalResult) -> Refitter | None:
        estimates = result.estimates
        if self.n_variances or estimates.objective == "penalised" or not result.converged:
            return None
        maximiser = self.maximiser()

        def refit(weights: Floats) -> list[Floats | None]:
            return [
                None if own is None else estimates.spread(own)
                for own in maximiser.reweighted(estimates.x, weights)
            ]

        return refit

    def parameters_within(self, result: OrdinalResult, variables: set[str]) -> int:
        """The number of free coefficients of the terms made of these variables alone."""
        nominal, location, scale = (
            design.columns_within(variables) for design in (self.nominal, self.design, self.scale)
        )
        within = np.r_[
            np.repeat(np.r_[False, nominal], [own.size for own in (self.thresholds, *self.structures)]),
            location,
            scale,
        ]
        return int((within & result.estimates.estimable[: len(within)]).sum())

    def curves(self, result: OrdinalResult, names: list[str]) -> dict[str, Curve]:
        maximiser = self.maximiser(linear=True)
        layout = maximiser.layout
        x = layout.from_user(result.estimates.values)
        forms = dict(zip(result.estimates.estimable_names, dense(layout.to_user(x)[1]), strict=True))
        curves = linear_curves(names, forms, OrdinalLikelihood(layout, self.rows), x, maximiser.unit)
        if layout.family.link.kind.at_zero_bound and "lambda" in curves:
            curves["lambda"] = curves["lambda"].of_last(abs(x[-1]), power=2)
        return curves

    def outcomes(self) -> tuple[Any, ...]:
        return *super().outcomes(), self.levels

    def contains(self, smaller: "OrdinalModel") -> bool:
        same_thresholds = self.thresholds.matrix is None or spans(
            list(self.thresholds.dense.T), list(smaller.thresholds.dense.T), False
        )
        if not (same_thresholds and self.family.contains(smaller.family, len(self.levels))):
            return False
        own, other, shifts = self.rows, smaller.rows, self.thresholds.shift is not None
        location, nominal, offset, structures = (
            other.location,
            other.nominal,
            other.offset,
            smaller.structures,
        )
        scale = other.scale + offset_gap(own.scale_offset, other.scale_offset)
        if further := [column for column in scale if not spans(own.scale, [column], True)]:
            if smaller.n_variances:  # the scale divides the random effects too
                return False
            # A scale multiplies all the other columns, which nominal effects can follow. Any value will show it.
            factor = np.exp(sum(np.cos(k**2) * (c - c.mean()) / np.ptp(c) for k, c in enumerate(further)))
            location, nominal = [factor * c for c in location], [factor, *(factor * c for c in nominal)]
            offset, structures = (
                None if offset is None else factor * offset,
                [smaller.thresholds, *structures],
            )
        location = location + offset_gap(own.offset, offset)
        if len(self.thresholds) == 1:  # nominal effects are then location effects
            location, nominal = (location + nominal, []) if shifts else (location, nominal)
        shifting = [c for c, J in zip(own.nominal, self.structures, strict=True) if J.shift is not None]
        return (
            spans(own.location + shifting, location, shifts)
            and all(self._moves_thresholds(column, J) for column, J in zip(nominal, structures, strict=False))
            and bool(self.n_variances or not smaller.n_variances)
        )

    def _moves_thresholds(self, column: Floats, structure: Thresholds) -> bool:
        """Whether the column can move the thresholds here in every way that the structure allows."""
        rows, together = self.rows, [np.ones(len(structure))]

        def columns(further: list[Floats]) -> list[Floats]:
            pairs = zip(rows.nominal, self.structures, strict=True)
            return [
                c
                for c, J in pairs
                if J.matrix is None or spans([*J.dense.T, *further], list(structure.dense.T), False)
            ]

        return spans(columns([]), [column], True) or (
            spans(columns(together) if self.constraints else [], [column], True)
            and spans(rows.location, [column], True)
        )

    def with_variable(self, name: str, values: Array, levels: list[Any] | None = None) -> Self:
        """With a further location term, whose values are given."""
        frame = self.frame.with_values({name: values}, {name: Variable(name, levels=levels)})
        return self.with_frame(frame).with_terms([*self.design.terms, (name,)])

    def unpenalised(self, result: OrdinalResult) -> "OrdinalModel":
        """A maximum likelihood model that stands for the result in a likelihood ratio test."""
        return self

    def _meat(self, maximiser: Maximiser, estimates: Estimates) -> Floats:
        design, layout = self.covariance.design, maximiser.layout
        if isinstance(design, Replicated):
            return replicate_meat(design, maximiser, estimates, self.frame)
        if isinstance(design, Stratified):
            return linearised_meat(design, layout, estimates.x, self.rows, self.frame.extras["unit"])
        return self.covariance.meat(row_scores(layout, estimates.x, self.rows), self.weights, self.units)

    @single_threaded_blas()
    def fit(self, start: Start = None) -> OrdinalResult:
        if self.thresholds.matrix is None and (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        maximiser = self.maximiser()
        solution = maximiser.solve_near(start) if isinstance(start, Result) else maximiser.solve(start)
        layout = maximiser.layout
        estimates = maximiser.estimates(solution)
        estimates = self.covariance.applied(estimates, partial(self._meat, maximiser, estimates))
        diagnostics = maximiser.diagnose(solution, estimates)
        own = {"levels": self.levels, "_design": self.designs, "_layout": layout}
        return self.result(OrdinalResult, solution.at.value, estimates, diagnostics, **own)
