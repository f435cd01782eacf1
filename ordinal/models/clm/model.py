"""An ordinal regression's data and settings: what clm fits, and what its relatives build on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats
from ordinal.base.covariance import Covariance
from ordinal.base.model import Forecast, Model, offset_gap
from ordinal.base.predictions import draw_levels
from ordinal.base.result import Result
from ordinal.design.frame import Frame, Reading
from ordinal.design.matrix import Design
from ordinal.design.response import observed_response
from ordinal.design.variables import Variable
from ordinal.formula.syntax import Formula, Term
from ordinal.likelihood.block_sums import OrdinalLikelihood
from ordinal.likelihood.conditioning import Factored, spans
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout, factor_design
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.models.clm.design import OrdinalDesign
from ordinal.models.clm.maximiser import Maximiser
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.design import RandomBlock
from ordinal.solvers.newton import Control
from ordinal.solvers.profile import Curve, linear_curves
from ordinal.threads import single_threaded_blas

M = TypeVar("M", bound="LevelsModel")


@dataclass(frozen=True, kw_only=True)
class LevelsModel(Model):
    """A model whose response is one of some ordered levels."""

    levels: list[Any]

    def probabilities(self, result: Any) -> Floats:
        """Of this model's rows, over the result's levels."""
        raise NotImplementedError

    def forecast(self, result: Any) -> Forecast:
        place = {level: k for k, level in enumerate(self.levels)}
        probabilities = np.zeros((len(self.frame), len(self.levels)))
        probabilities[:, [place[level] for level in result.levels]] = self.probabilities(result)
        return Forecast(probabilities, self.response, self.weights, self.levels)

    def observed_probabilities(self, result: Any) -> pd.Series:
        return pd.Series(
            self.forecast(result).probabilities[np.arange(len(self.frame)), self.response], self.frame.index
        )

    def with_drawn_levels(self: M, probabilities: Floats, rng: np.random.Generator) -> M:
        if np.isnan(probabilities).any():
            raise ValueError("The thresholds cross in some rows, so no response can be drawn for them.")
        weights = self.weights
        if (weights == 1).all() or not self.counts_cases:
            return self.with_frame(self.frame.assign(response=draw_levels(probabilities, rng)))
        counts = rng.multinomial(
            weights.astype(np.int64), probabilities / probabilities.sum(axis=1, keepdims=True)
        )
        row, level = np.nonzero(counts)
        drawn = {"response": level.astype(np.int32), "weights": counts[row, level].astype(float)}
        return self.with_frame(self.frame.take(row).assign(**drawn))

    def simulated(self: M, result: Any, rng: np.random.Generator) -> M:
        return self.with_drawn_levels(self.forecast(result).probabilities, rng)

    def without_unobserved_levels(self: M) -> M:
        """A resample can lose a level, whose flexible thresholds would then meet."""
        observed = np.bincount(self.response, minlength=len(self.levels)) > 0
        if observed.all():
            return self
        if observed.sum() < 2:
            raise ValueError("Only one level of the response is left in this sample.")
        frame = self.frame.assign(response=(np.cumsum(observed) - 1).astype(np.int32)[self.response])
        return replace(self.with_frame(frame), levels=[self.levels[k] for k in np.flatnonzero(observed)])


@dataclass(frozen=True, kw_only=True)
class OrdinalModel(LevelsModel):
    nominal: Design
    scale: Design
    family: Family
    threshold: Any
    control: Control = field(default_factory=Control)
    covariance: Covariance = field(default_factory=Covariance)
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
    def rows(self) -> Rows:
        self.designs.check_size(len(self.frame), self.thresholds.size)
        return self.designs.rows(self.frame, self.n_jobs)

    @cached_property
    def factored(self) -> Factored:
        return self.known_factor or factor_design(self.rows, self.rows.width)

    @property
    def counts_cases(self) -> bool:
        return super().counts_cases and not self.covariance.sampling

    @property
    def random_blocks(self) -> list[RandomBlock]:
        return []

    def with_frame(self, frame: Frame) -> Any:
        return replace(self, frame=frame, known_factor=None)

    def with_terms(self, terms: Sequence[Term]) -> Any:
        model = super().with_terms(terms)
        before, width, after = self.designs.widths
        place = {name: before + k for k, name in enumerate(self.design.names)}
        if not all(name in place for name in model.design.names):
            return replace(model, known_factor=None)
        columns = np.r_[
            :before, [place[name] for name in model.design.names], before + width : before + width + after
        ]
        return replace(model, known_factor=self.factored.subset(columns))

    def with_parts(self, nominal: Sequence[Term], scale: Sequence[Term]) -> Any:
        """With other nominal and scale terms."""
        parts = {
            "nominal": self.nominal.with_terms(nominal, self.frame),
            "scale": self.scale.with_terms(scale, self.frame),
        }
        return replace(self, known_factor=None, **parts)  # type: ignore[arg-type]

    def maximiser(self, linear: bool = False) -> Maximiser:
        """`linear` asks for solver parameters that are linear in the user's."""
        centre_scale = not (linear or self.design.offsets)
        layout = Layout.of(self.family, self.thresholds, self.factored, self.designs.widths, centre_scale)
        return Maximiser(self.designs, layout, self.rows, self.control)

    def null_loglik(self) -> float:
        return self.maximiser().null_loglik()

    def probabilities(self, result: Any) -> Floats:
        return result._probabilities(self.rows)

    def curves(self, result: Any) -> dict[str, Curve]:
        maximiser = self.maximiser(linear=True)
        layout = maximiser.layout
        x = layout.from_user(result._estimates.values)
        curves = linear_curves(
            result._estimates.estimable_names,
            layout.to_user(x)[1],
            OrdinalLikelihood(layout, self.rows),
            x,
            maximiser.unit,
        )
        if layout.family.link.kind.at_zero_bound:
            curves["lambda"] = curves["lambda"].of_last(abs(x[-1]), power=2)
        return curves

    def outcomes(self) -> tuple[Any, ...]:
        return *super().outcomes(), self.levels

    def contains(self, smaller: Any) -> bool:
        mine, theirs = self.family, smaller.family
        same_link = theirs.link.name in (mine.link.name, *mine.link.kind.special_cases)
        # Every family is the same model when there are two levels.
        same_family = len(self.levels) == 2 or mine.name == theirs.name
        own, other = self.rows, smaller.rows
        location = other.location + offset_gap(own.offset, other.offset)
        shifts = self.thresholds.shift is not None
        return (
            same_link
            and same_family
            and spans(own.location + own.nominal * shifts, location, shifts)
            and spans(own.nominal, other.nominal, True)
            and spans(own.scale, other.scale + offset_gap(own.scale_offset, other.scale_offset), True)
            and (
                self.thresholds.matrix is None
                or spans(list(self.thresholds.dense.T), list(smaller.thresholds.dense.T), False)
            )
            and all(
                any(block.within(wider) for wider in self.random_blocks) for block in smaller.random_blocks
            )
        )

    def with_variable(self, name: str, values: Array, levels: list[Any] | None = None) -> Any:
        """With a further location term, whose values are given."""
        frame = self.frame.with_values({name: values}, {name: Variable(name, levels=levels)})
        return self.with_frame(frame).with_terms([*self.design.terms, (name,)])

    def unpenalised(self, result: Any) -> Any:
        """A maximum likelihood model that stands for the result in a likelihood ratio test."""
        return self

    @single_threaded_blas()
    def fit(self, start: Any = None) -> OrdinalResult:
        if self.thresholds.matrix is None and (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        maximiser = self.maximiser()
        solution = maximiser.solve_near(start) if isinstance(start, Result) else maximiser.solve(start)
        covariance = self.covariance
        meat = (
            covariance.of_rows(maximiser.layout, solution.x, self.units, self.rows)
            if covariance.robust
            else None
        )
        result = maximiser.result(solution, self.call.formula, self.levels, covariance, meat)
        result._report.notes[:0] = self.frame.notes + covariance.notes(self.units)
        result._model = self
        return result


def read_parts(
    reading: Reading, formula: str, scale: str | None, nominal: str | None, random: bool = False
) -> list[Formula]:
    """The location, scale and nominal formulas."""
    parts = [
        reading.formula(formula, random),
        reading.one_sided("scale", scale),
        reading.one_sided("nominal", nominal),
    ]
    if parts[2].offsets:
        raise ValueError("nominal cannot have an offset. Put it in the main formula.")
    if not parts[0].intercept:
        reading.remarks.append("The thresholds are the intercept, so it cannot be removed; it was kept.")
    return parts


def ordinal_fields(
    reading: Reading,
    parts: list[Formula],
    response: tuple[str, Any],
    levels: Sequence[Any] | None,
    **extras: Any,
) -> dict[str, Any]:
    """The fields of an OrdinalModel that come from the data."""
    frame = reading.frame(**extras)
    y, notes = observed_response(response[0], reading.pick(response[1]), levels)
    frame = replace(frame.assign(response=y.codes), notes=frame.notes + notes)
    design, scale, nominal = (Design.of(part, frame) for part in parts)
    return {"frame": frame, "design": design, "scale": scale, "nominal": nominal, "levels": y.levels}
