"""A model of paired comparisons: what btl fits, and what the fusion penalties build on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from typing_extensions import Self

from ordinal._types import Bools, Floats, Ints
from ordinal.base.connectivity import disconnection, dominance
from ordinal.base.diagnosis import diagnose
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.levels_model import LevelsModel
from ordinal.base.model import Refitter, offset_gap
from ordinal.base.result import Fitted
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.design.frame import Frame
from ordinal.design.matrix import HESSIAN_COPIES
from ordinal.design.memory import check_memory
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor
from ordinal.formula.syntax import Term, sides, spell
from ordinal.likelihood.curvature import Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import listing
from ordinal.models.pairs.arguments import design_fields
from ordinal.models.pairs.comparisons import Comparisons
from ordinal.models.pairs.counting import Counted
from ordinal.models.pairs.design import PairDesign
from ordinal.models.pairs.firth import FirthLikelihood
from ordinal.models.pairs.form import PairForm
from ordinal.models.pairs.likelihood import TIE, SparseLikelihood, SparseRows
from ordinal.models.pairs.maximiser import PairMaximum, maximum, reweighted_maxima, ridge_maximum
from ordinal.models.pairs.response import observed_or_mirrored
from ordinal.models.pairs.result import PairResult
from ordinal.models.pairs.sides import Sides
from ordinal.solvers.gauges import estimable_columns
from ordinal.solvers.newton import Control, Objective
from ordinal.solvers.objectives import Secant, restricted
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class PairModel(LevelsModel[PairResult]):
    """`design` holds the covariates, which are read on `sides`."""

    tabular: ClassVar[bool] = False
    remedy: ClassVar[str] = 'Use method="firth" or ridge=, which keep every estimate finite.'

    sides: Frame
    pairs: PairDesign
    means: Floats
    spreads: Floats
    family: Family
    control: Control = field(default_factory=Control)
    method: str = "ml"
    ridge: float = 0.0
    ties: str = "ordinal"

    @property
    def halves_ties(self) -> bool:
        return self.ties == "half" and len(self.levels) == 3

    @property
    def predicted_levels(self) -> list[Any]:
        return self.levels[::2] if self.halves_ties else self.levels

    @property
    def tables(self) -> dict[str, Table]:
        assert isinstance(self.sides.table, Sides)
        return self.sides.table.tables

    @cached_property
    def form(self) -> PairForm:
        objects = self.tables.get("objects")
        if objects is not None:
            used = [name for name in objects.names if name == "object" or name in self.pairs.origins]
            objects = objects.snapshot()[used].reset_index(drop=True) if len(used) > 1 else None
        return PairForm(self.pairs, self.family, Thresholds.of("symmetric2", self.predicted_levels), objects)

    @property
    def centres(self) -> Floats:
        """Centring helps the arithmetic, but only free abilities can make up for it."""
        return self.means * (self.pairs.abilities and not self.ridge)

    @cached_property
    def likelihood(self) -> SparseLikelihood:
        rows = self.pairs.rows(self.frame, self.sides, self.centres, self.spreads)
        if self.halves_ties:
            rows = replace(rows, y=np.array([0, TIE, 1], dtype=np.int32)[rows.y])
        return SparseLikelihood(rows, self.family, self.form.thresholds)

    @cached_property
    def counted(self) -> Counted:
        return Counted.of(self.likelihood)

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

    def with_variables(self, texts: Iterable[str]) -> Self:
        return replace(self, sides=self.sides.extended(texts))

    def with_terms(self, terms: Sequence[Term]) -> Self:
        both = self.sides.extended(text for term in terms for text in term)
        covariates, old = replace(self.design.with_terms(terms, both), intercept=True), self.pairs
        comparisons = Comparisons(self.frame, both, old.objects)
        pairs = PairDesign.of(comparisons, old.columns, covariates, old.abilities, old.order_effect)
        formula = spell(sides(self.call.formula)[0], covariates.terms, self.other_terms)
        return replace(self, call=replace(self.call, formula=formula), **design_fields(comparisons, pairs))

    @property
    def _met(self) -> Ints:
        return np.stack([self.frame.extras["first"], self.frame.extras["second"]])

    def predictable(self, train: Floats) -> Bools:
        if all(effect.kind == "global" for effect in self.pairs.effects):
            return super().predictable(train)
        first, second = np.isin(self._met, self._met[:, train > 0])
        return first & second

    def narrowed(self, rows: Ints) -> Self:
        old, met = self.pairs, self._met[:, rows]
        seen = np.unique(met)
        first, second = np.searchsorted(seen, met).astype(met.dtype)
        frame = self.frame.take(rows).assign(first=first, second=second)
        comparisons = Comparisons(frame, self.sides, [old.objects[k] for k in seen])
        pairs = PairDesign.of(comparisons, old.columns, old.covariates, old.abilities, old.order_effect)
        return replace(self, frame=frame, **design_fields(comparisons, pairs))

    def without_unobserved_levels(self) -> Self:
        response, kept = observed_or_mirrored(Factor(self.response, self.levels, "ordered"))
        if kept.all():
            return self
        return replace(self, frame=self.frame.assign(response=response.codes), levels=response.levels)

    def probabilities(self, result: PairResult) -> Floats:
        form = replace(self.form, thresholds=Thresholds.of("symmetric2", result.levels))
        return form.probabilities(result.estimates.coefficients, self.pairs.rows(self.frame, self.sides))

    def forecast(self, result: PairResult) -> Forecast:
        """A tie that counts half is scored as half a win and half a loss."""
        if not self.halves_ties:
            return super().forecast(result)
        shares = self._shares()
        row, level = np.nonzero(shares)
        weights = self.weights[row] * shares[row, level]
        return Forecast(self.probabilities(result)[row], level, weights, self.predicted_levels)

    def _shares(self) -> Floats:
        """Comparisons x predicted levels: how much of each was observed."""
        shares = np.array([[1, 0], [0.5, 0.5], [0, 1]]) if self.halves_ties else np.eye(len(self.levels))
        return shares[self.response]

    def chances(self, result: PairResult) -> Floats:
        """Each comparison's factor in the likelihood."""
        return (self.probabilities(result) ** self._shares()).prod(axis=1)

    def simulated(self, result: PairResult, rng: np.random.Generator) -> Self:
        return self.with_drawn_levels(super().forecast(result).probabilities, rng)

    def outcomes(self) -> tuple[Any, ...]:
        return *super().outcomes(), self.frame.extras["first"], self.frame.extras["second"], self.halves_ties

    @property
    def free_rows(self) -> SparseRows:
        """With a column for each coefficient that the fit may choose."""
        return self.likelihood.rows

    def contains(self, smaller: "PairModel") -> bool:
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
        likelihood = self.counted.likelihood
        rows = likelihood.rows.merged(np.full(likelihood.rows.size, -1))
        return maximum(replace(likelihood, rows=rows), [], self.control).loglik

    @property
    def profiles_penalty(self) -> bool:
        return self.method == "firth" and not self.ridge

    def objective(self, result: PairResult) -> Objective:
        basis = self._maximum().basis
        if self.profiles_penalty:
            return Secant(FirthLikelihood(self.counted.likelihood, basis), memory=8)
        return restricted(self.counted.likelihood, basis)

    @property
    def _is_plain(self) -> bool:
        """A subclass maximises something else, or tunes on its rows."""
        return type(self) is PairModel

    def condensed(self) -> Self:
        counted = self.counted
        if not (self._is_plain and self.counts_cases and counted.likelihood.rows.stands_for):
            return self
        member = np.empty(len(counted.likelihood.rows), dtype=np.intp)
        member[counted.kind] = np.arange(len(self.frame))
        member.sort()
        weights = counted.likelihood.rows.weights[counted.kind[member]]
        return self.with_frame(self.frame.take(member).assign(weights=weights))

    def refitter(self, result: PairResult) -> Refitter | None:
        if not (self._is_plain and self.method == "ml" and result.converged and result.estimates.has_errors):
            return None
        counted, fitted = self.counted, result.model or self
        # Tolerances follow the rows of the fit, which these may have been condensed from.
        likelihood = replace(
            counted.likelihood, rows=replace(counted.likelihood.rows, stands_for=len(fitted.frame))
        )

        def refit(weights: Floats) -> list[Floats | None]:
            totals = [counted.totals(own) for own in weights]
            return reweighted_maxima(
                likelihood, self.pairs.gauges, self.control, self.ridge, result.estimates, totals
            )

        return refit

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

    def _maximum(self) -> PairMaximum:
        if self.ridge:
            return ridge_maximum(self.counted.likelihood, self.pairs.gauges, self.control, self.ridge)
        self.check_dense("With ridge= the fit needs no matrix of objects by objects.")
        return maximum(self.counted.likelihood, self.pairs.gauges, self.control, self.method == "firth")

    def estimates(self, fit: PairMaximum, expansion: sparse.csr_array | None = None) -> Estimates:
        """`expansion` gives the model's parameters from those of a fit with merged columns."""
        to_user, estimable = self.to_user, fit.estimable
        if expansion is not None:
            to_user, estimable = to_user @ expansion, expansion @ ~estimable == 0
        jacobian = sparse.csr_array(to_user @ fit.basis)[np.flatnonzero(estimable)]
        return Estimates.of_solution(self.form.names, estimable, jacobian, fit.solution)

    def diagnose(self, fit: PairMaximum, estimates: Estimates, free_abilities: bool) -> Diagnostics:
        solution, k, extras = fit.solution, self.form.thresholds.size, self.frame.extras
        terms = self.form.thresholds.names + self.pairs.names
        finite = self.ridge or self.method == "firth"
        found = ""
        if free_abilities and not solution.converged and not finite:
            found = dominance(
                extras["first"], extras["second"], self.response, len(self.levels), self.pairs.objects
            )
        diagnostics = diagnose(
            solution,
            estimates,
            terms,
            np.arange(len(terms)) >= k,
            unit=self.unit,
            margins=None if found or finite else lambda: fit.likelihood.margins() @ fit.basis,
            remedy=self.remedy,
        )
        if found:
            cause = (
                "Some abilities run off to infinity, so the estimates and their standard errors mean nothing"
            )
            return diagnostics.with_troubles([Trouble("separation", f"{cause} ({found}).", self.remedy)])
        return diagnostics

    def _meat(self, fit: PairMaximum) -> Floats:
        if self.covariance.kind == "cluster":
            scores = [(slice(None), self.likelihood.scores(fit.parameters))]
            meat = self.covariance.meat(scores, self.weights, self.units)
        else:
            counts = self.counted.totals(self.covariance.row_counts(self.weights))
            meat = self.counted.likelihood.score_squares(fit.parameters, counts)
        return Dense(meat).within(fit.basis).matrix

    def pair_result(self, fit: PairMaximum, estimates: Estimates, diagnostics: Diagnostics) -> PairResult:
        estimates, llf = self.covariance.applied(estimates, partial(self._meat, fit)), fit.solution.at.value
        if self.ridge or self.method != "ml":
            estimates, llf = replace(estimates, objective="penalised"), fit.loglik
        method = "ridge" if self.ridge else self.method
        own = {"levels": self.predicted_levels, "method": method, "ridge": self.ridge, "_form": self.form}
        return self.result(PairResult, llf, estimates, diagnostics, **own)

    @single_threaded_blas()
    def fit(self, start: Start = None) -> Fitted:
        if (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        fit = self._maximum()
        apart = self.disconnection() if self.ridge or not fit.estimable.all() else ""
        if apart and not self.ridge:
            raise ValueError(
                f"{apart} Fit each group on its own, add comparisons between them, or use ridge=."
            )
        estimates = self.estimates(fit)
        diagnostics = self.diagnose(fit, estimates, self.pairs.abilities)
        if apart:
            diagnostics.cautions.append(f"{apart} The ridge centres each group at zero.")
        return self.pair_result(fit, estimates, diagnostics)
