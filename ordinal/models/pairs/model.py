"""A model of paired comparisons: what btl fits, and what the fusion penalties build on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ordinal._types import Floats
from ordinal.base.covariance import Covariance
from ordinal.base.diagnosis import diagnose
from ordinal.base.diagnostics import Report
from ordinal.base.estimates import Estimates
from ordinal.base.model import Call, offset_gap
from ordinal.base.result import whole_if_possible
from ordinal.design.frame import Frame, Reading
from ordinal.design.matrix import HESSIAN_COPIES, Design
from ordinal.design.memory import check_memory
from ordinal.formula.factors import Factor
from ordinal.formula.syntax import Term, sides, spell
from ordinal.likelihood.curvature import Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import Link
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import check_choice, listing, warn
from ordinal.models.clm.model import LevelsModel
from ordinal.models.pairs.comparisons import (
    Comparisons,
    PairColumns,
    observed_or_mirrored,
    symmetric_response,
)
from ordinal.models.pairs.connectivity import disconnection, dominance
from ordinal.models.pairs.design import ORDER_EFFECTS, PairDesign
from ordinal.models.pairs.gauges import estimable_columns
from ordinal.models.pairs.likelihood import SparseLikelihood, SparseRows
from ordinal.models.pairs.maximiser import Constrained, maximum, ridge_maximum
from ordinal.models.pairs.result import PairForm, PairResult
from ordinal.models.pairs.sides import covariate_tables
from ordinal.solvers.newton import Control
from ordinal.solvers.objectives import restricted
from ordinal.solvers.profile import Curve, linear_curves
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class PairModel(LevelsModel):
    """`design` holds the covariates, which are read on `sides`."""

    tabular: ClassVar[bool] = False
    remedy: ClassVar[str] = 'Use method="firth" or ridge=, which keep every estimate finite.'

    sides: Frame
    pairs: PairDesign
    means: Floats
    spreads: Floats
    family: Family
    control: Control = field(default_factory=Control)
    covariance: Covariance = field(default_factory=Covariance)
    method: str = "ml"
    ridge: float = 0.0

    @cached_property
    def form(self) -> PairForm:
        objects = self.sides.table.tables.get("objects")  # type: ignore[attr-defined]
        if objects is not None:
            used = [name for name in objects.names if name == "object" or name in self.pairs.origins]
            objects = objects.snapshot()[used].reset_index(drop=True) if len(used) > 1 else None
        return PairForm(self.pairs, self.family, Thresholds.of("symmetric2", self.levels), objects)

    @property
    def centres(self) -> Floats:
        """Centring helps the arithmetic, but only free abilities can make up for it."""
        return self.means * (self.pairs.abilities and not self.ridge)

    @cached_property
    def likelihood(self) -> SparseLikelihood:
        rows = self.pairs.rows(self.frame, self.sides, self.centres, self.spreads)
        return SparseLikelihood(rows, self.family, self.form.thresholds)

    @cached_property
    def to_user(self) -> sparse.csr_array:
        parts = [sparse.eye_array(self.form.thresholds.size), self.pairs.to_user(self.centres, self.spreads)]
        return sparse.block_diag(
            [part for part in parts if part.shape[0]] or [np.zeros((0, 0))], format="csr"
        )

    @property
    def strata(self) -> None:
        return None

    @property
    def other_terms(self) -> list[str]:
        return self.design.offsets + ["0"] * (not self.pairs.abilities)

    def most_parameters(self, term: Term) -> float:
        return super().most_parameters(term) * len(self.pairs.objects)

    def with_variables(self, texts: Iterable[str]) -> Any:
        return replace(self, sides=self.sides.extended(texts))

    def with_terms(self, terms: Sequence[Term]) -> Any:
        both = self.sides.extended(text for term in terms for text in term)
        covariates, old = replace(self.design.with_terms(terms, both), intercept=True), self.pairs
        comparisons = Comparisons(self.frame, both, old.objects)
        pairs = PairDesign.of(comparisons, old.columns, covariates, old.abilities, old.order_effect)
        formula = spell(sides(self.call.formula)[0], covariates.terms, self.other_terms)
        return replace(self, call=replace(self.call, formula=formula), **_design_fields(comparisons, pairs))

    def without_unobserved_levels(self) -> Any:
        response, kept = observed_or_mirrored(Factor(self.response, self.levels, "ordered"))
        if kept.all():
            return self
        return replace(self, frame=self.frame.assign(response=response.codes), levels=response.levels)

    def probabilities(self, result: Any) -> Floats:
        return result._form.probabilities(result._coefficients, self.pairs.rows(self.frame, self.sides))

    def outcomes(self) -> tuple[Any, ...]:
        return *super().outcomes(), self.frame.extras["first"], self.frame.extras["second"]

    @property
    def free_rows(self) -> SparseRows:
        """With a column for each coefficient that the fit may choose."""
        return self.likelihood.rows

    def contains(self, smaller: Any) -> bool:
        own, other = self.free_rows, smaller.free_rows
        for gap in offset_gap(own.offset, other.offset):
            index = np.column_stack([other.index, np.full(len(gap), other.size, dtype=np.int32)])
            other = replace(
                other, index=index, value=np.column_stack([other.value, gap]), size=other.size + 1
            )
        index, value = np.hstack([own.index, own.size + other.index]), np.hstack([own.value, other.value])
        both = replace(own, index=index, value=value, size=own.size + other.size)
        spanned = not estimable_columns(both.gram(own.weights), [])[own.size :].any()
        return spanned and self.family == smaller.family

    def null_loglik(self) -> float:
        rows = self.likelihood.rows
        return maximum(
            replace(self.likelihood, rows=rows.merged(np.full(rows.size, -1))), [], self.control
        ).loglik

    def curves(self, result: Any) -> dict[str, Curve]:
        estimates, fit = result._estimates, self._maximum()
        objective = restricted(self.likelihood, fit.basis)
        return linear_curves(
            estimates.estimable_names, estimates.jacobian, objective, estimates.x, self.weights.mean()
        )

    def disconnection(self) -> str:
        extras = self.frame.extras
        return (
            disconnection(extras["first"], extras["second"], self.pairs.objects)
            if self.pairs.abilities
            else ""
        )

    def refuse_confounded(self, remedy: str) -> None:
        """For models whose abilities are unpenalised."""
        terms = dict.fromkeys(
            e.term for e in self.pairs.covariate_effects if e.column in self.pairs.by_object
        )
        if terms and self.pairs.abilities:
            raise ValueError(
                f"The object covariate {listing(terms)} is confounded with the abilities, which already give each "
                f"object its own value. Remove the abilities with '0 +' in the formula, or {remedy}."
            )

    def check_dense(self, remedy: str) -> None:
        what = f"A model of {len(self.pairs.objects):,} objects and {len(self.pairs):,} coefficients"
        check_memory(HESSIAN_COPIES * len(self.pairs) ** 2, what, remedy)

    def _maximum(self) -> Constrained:
        if self.ridge:
            return ridge_maximum(self.likelihood, self.pairs.gauges, self.control, self.ridge)
        self.check_dense("With ridge= the fit needs no matrix of objects by objects.")
        return maximum(self.likelihood, self.pairs.gauges, self.control, self.method == "firth")

    def estimates(self, fit: Constrained, expansion: Any = None) -> Estimates:
        """`expansion` gives the model's parameters from those of a fit with merged columns."""
        to_user, estimable = self.to_user, fit.estimable
        if expansion is not None:
            to_user, estimable = to_user @ expansion, expansion @ ~estimable == 0
        jacobian = sparse.csr_array(to_user @ fit.basis)[np.flatnonzero(estimable)]
        x, information = fit.solution.x, fit.solution.at.information
        information = information if isinstance(information, Dense) else None
        return Estimates(self.form.names, estimable, jacobian @ x, x, jacobian, information)

    def report(self, fit: Constrained, estimates: Estimates, free_abilities: bool) -> Report:
        solution, k, extras = fit.solution, self.form.thresholds.size, self.frame.extras
        terms = self.form.thresholds.names + self.pairs.names
        finite = self.ridge or self.method == "firth"
        found = ""
        if free_abilities and not solution.converged and not finite:
            found = dominance(
                extras["first"], extras["second"], self.response, len(self.levels), self.pairs.objects
            )
        report = diagnose(
            solution,
            estimates,
            terms,
            np.arange(len(terms)) >= k,
            unit=self.weights.mean(),
            margins=None if found or finite else lambda: fit.likelihood.margins() @ fit.basis,
            remedy=self.remedy,
        )
        if found:
            report.separated = True
            report.troubles = [
                f"Some abilities run off to infinity, so the estimates and their standard errors mean nothing "
                f"({found}). {self.remedy}"
            ]
        report.notes[:0] = self.frame.notes
        return report

    def result(self, fit: Constrained, estimates: Estimates, report: Report) -> PairResult:
        if self.covariance.robust:
            scores = [(slice(None), fit.likelihood.scores(fit.parameters))]
            meat = Dense(self.covariance.meat(scores, self.weights, self.units)).within(fit.basis)
            estimates = replace(estimates, meat=meat.matrix)
            report.notes += self.covariance.notes(self.units)
        plain = self.method == "ml" and not self.ridge
        return PairResult(
            formula=self.call.formula,
            nobs=whole_if_possible(self.weights.sum()),
            llf=float(fit.solution.at.value if plain else fit.loglik),
            cov_type=self.covariance.kind,
            levels=self.levels,
            method="ridge" if self.ridge else self.method,
            ridge=self.ridge,
            _report=report,
            _model=self,
            _estimates=estimates,
            _form=self.form,
        )

    @single_threaded_blas()
    def fit(self, start: Any = None) -> Any:
        if (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        fit = self._maximum()
        apart = self.disconnection() if self.ridge or not fit.estimable.all() else ""
        if apart and not self.ridge:
            raise ValueError(
                f"{apart} Fit each group on its own, add comparisons between them, or use ridge=."
            )
        estimates = self.estimates(fit)
        report = self.report(fit, estimates, self.pairs.abilities)
        if apart:
            report.cautions.append(f"{apart} The ridge centres each group at zero.")
        return self.result(fit, estimates, report)


def _design_fields(comparisons: Comparisons, pairs: PairDesign) -> dict[str, Any]:
    means, spreads = pairs.standard(comparisons.frame, comparisons.sides)
    return {
        "sides": comparisons.sides,
        "design": pairs.covariates,
        "pairs": pairs,
        "means": means,
        "spreads": spreads,
    }


def pair_fields(call: Call, unit: Any = None) -> dict[str, Any]:
    """The fields of a PairModel that come from the arguments which all its functions share."""
    options = call.options
    check_choice("link", options["link"], ("logit", "probit"))
    check_choice("order_effect", options["order_effect"], ORDER_EFFECTS)
    columns = PairColumns(*(options[name] for name in ("first", "second", "subject", "order")))
    if options["order_effect"] != "global" and not columns.has_order:
        raise ValueError("order_effect needs order=: True, or the column that says who has the advantage.")
    reserved = [*vars(columns).values(), options["weights"], options["subset"], unit]
    reading = Reading(call.table, options["subset"], reserved)
    name, column = reading.response(call.formula)
    tables = covariate_tables(**{key: options[key] for key in ("subjects", "objects", "subject_objects")})
    extras = {
        "weights": reading.weights(options["weights"]),
        "unit": None if unit is None else reading.labels("groups", unit),
    }
    comparisons, formula = columns.read(reading, call.formula, tables, **extras)
    whole = symmetric_response(name, reading.pick(column), options["levels"])
    response, kept = observed_or_mirrored(whole)
    frame = comparisons.frame.assign(response=response.codes)
    if not kept.all():
        unseen = listing(whole.levels[k] for k in np.flatnonzero(~kept))
        frame.notes.append(f"Unobserved levels of the response {name!r} were dropped: {unseen}.")
        warn(frame.notes[-1])
    order_effect = options["order_effect"] if columns.has_order else None
    pairs = PairDesign.of(
        comparisons, columns, Design.of(formula, comparisons.sides), formula.intercept, order_effect
    )
    return {
        "call": call,
        "frame": frame,
        "levels": response.levels,
        "family": Family(link=Link(options["link"])),
        "control": Control(max_iter=options["max_iter"]),
        **_design_fields(comparisons, pairs),
    }
