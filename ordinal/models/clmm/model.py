"""An ordinal regression with random effects: what clmm fits."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import linalg
from typing_extensions import Self

from ordinal._types import Floats
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.model import Model
from ordinal.base.starts import Start, starting_values
from ordinal.design.memory import check_memory
from ordinal.formula.syntax import parse
from ordinal.likelihood.curvature import Dense, dense
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.messages import listing
from ordinal.models.clm.maximiser import Maximiser
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.conditional_likelihood import ConditionalLikelihood
from ordinal.models.clmm.design import RandomBlock, RandomTerm
from ordinal.models.clmm.grid_likelihood import FEWEST_POINTS, GridLikelihood
from ordinal.models.clmm.marginal_likelihood import MarginalLikelihood, RandomRows, factors_of, free_entries
from ordinal.models.clmm.predictor import FittedTerm, MixedPredictor
from ordinal.models.clmm.result import MixedResult
from ordinal.models.clmm.search import search
from ordinal.solvers.gradient_only import learning
from ordinal.solvers.newton import ROUGH, InfeasibleStart, Objective, Solution
from ordinal.solvers.profile import Curve
from ordinal.threads import single_threaded_blas

SINGULAR = 1e-4  # a smaller standard deviation, in some direction of the conditioned columns, is zero
LARGE_GROUP = 50  # rows, from which a group's effect is close to normal under any link


@dataclass(frozen=True, kw_only=True)
class MixedModel(OrdinalModel):
    resampling: ClassVar[tuple[str, ...]] = ("parametric",)

    random: list[RandomTerm]
    n_agq: int
    # A result's model keeps its approximation, since the likelihoods of its refits are compared with its own.
    may_switch_to_grid: bool = True

    @property
    def _grid_applies(self) -> bool:
        return self.n_variances == 1 and not self.family.link.kind.log_concave

    @property
    def _on_grid(self) -> bool:
        return self._grid_applies and self.n_agq == FEWEST_POINTS

    @property
    def other_terms(self) -> list[str]:
        return self.design.offsets + [f"({text})" for text in parse(self.call.formula).random]

    @property
    def random_blocks(self) -> list[RandomBlock]:
        return [block for term in self.random for block in term.blocks(self.frame)]

    @property
    def n_variances(self) -> int:
        return sum(len(term.names) for term in self.random)

    def contains(self, smaller: OrdinalModel) -> bool:
        return super().contains(smaller) and all(
            block.within(self.random_blocks) for block in _blocks_of(smaller)
        )

    def adds_variance_to(self, smaller: OrdinalModel) -> bool:
        return any(block.adds_variance_to(_blocks_of(smaller)) for block in self.random_blocks)

    def maximiser(self, linear: bool = True) -> Maximiser:
        """Centring the scale columns would rescale the random effects too."""
        return super().maximiser(linear=True)

    def _likelihood(self, layout: Layout, conditioners: list[Floats]) -> MarginalLikelihood:
        terms = [
            RandomRows(
                self.frame.extras[term.key], len(term.levels), T.T @ term.columns(self.frame), term.correlated
            )
            for term, T in zip(self.random, conditioners, strict=True)
        ]
        rows = ConditionalLikelihood(layout, self.rows)
        likelihood = (
            GridLikelihood(rows, terms) if self._on_grid else MarginalLikelihood(rows, terms, self.n_agq)
        )
        what = f"Crossing {listing(dict.fromkeys(term.group for term in self.random))}"
        check_memory(7 * len(likelihood.sparsity.pattern), what, "Drop a term, or merge its levels.")
        return likelihood

    def _entries(self, roots: list[Floats], conditioners: list[Floats]) -> Floats:
        """The solver's parameters, for effects whose covariances are root @ root.T."""
        entries = []
        for term, root, T in zip(self.random, roots, conditioners, strict=True):
            factor = np.linalg.qr(np.linalg.solve(T, root).T)[1].T
            entries.append(
                (factor * np.where(factor.diagonal() < 0, -1, 1))[free_entries(len(T), term.correlated)]
            )
        return np.concatenate(entries)

    def _limits(self, maximiser: Maximiser) -> tuple[int, float, bool]:
        return self.control.max_iter, maximiser.unit, self.family.link.kind.log_concave or self._on_grid

    def _solve(
        self,
        likelihood: MarginalLikelihood,
        maximiser: Maximiser,
        conditioners: list[Floats],
        related: object,
    ) -> Solution:
        layout, limits = maximiser.layout, self._limits(maximiser)
        pilot = replace(maximiser, control=ROUGH).solve().x
        if isinstance(related, MixedResult) and related.converged:
            fixed = starting_values(related, maximiser.names, layout.estimable, layout.to_user(pilot)[0])
            # Away from zero, which is stationary whatever the data.
            roots = [
                np.hstack([term.root, 0.1 * T])
                for term, T in zip(related.predictor().terms, conditioners, strict=True)
            ]
            with suppress(InfeasibleStart):
                solution = search(
                    likelihood, np.r_[layout.from_user(fixed), self._entries(roots, conditioners)], *limits
                )
                if solution.converged:
                    return solution
        size = 0.6 / np.mean(Pointwise(layout, pilot, self.rows.thinned(1000)).inverse_scale)
        start = np.r_[pilot, self._entries([size * T for T in conditioners], conditioners)]
        return search(likelihood, start, *limits, guess=likelihood.moment_guess(start))

    def _maximum(
        self, maximiser: Maximiser, related: object
    ) -> tuple[Solution, MarginalLikelihood, list[Floats]]:
        conditioners, k = [term.conditioner(self.frame) for term in self.random], len(maximiser.layout)
        likelihood, limits = (
            self._likelihood(maximiser.layout, conditioners),
            self._limits(maximiser),
        )
        solution = self._solve(likelihood, maximiser, conditioners, related)
        while isinstance(likelihood, GridLikelihood) and not likelihood.resolves(solution.x):
            if not likelihood.refine(solution.x):
                return replace(solution, status="stalled"), likelihood, conditioners
            solution = search(likelihood, solution.x, *limits)
        factors = factors_of(solution.x[k:], likelihood.shapes)
        correlated = [term.correlated and len(term.names) > 1 for term in self.random]
        if any(
            own and np.linalg.svd(f)[1][-1] < SINGULAR for own, f in zip(correlated, factors, strict=True)
        ):
            # The boundary can hold several maxima. Try again with the correlations reversed.
            roots = [
                T @ np.hstack([2 * np.diag(f.diagonal()) - f, 0.5 * np.eye(len(f))])
                for T, f in zip(conditioners, factors, strict=True)
            ]
            with suppress(InfeasibleStart):
                other = search(likelihood, np.r_[solution.x[:k], self._entries(roots, conditioners)], *limits)
                if other.converged and other.at.value > solution.at.value + 1e-6:
                    return other, likelihood, conditioners
        if solution.status in ("flat", "stalled") and any(correlated):
            # A triangular factor is ill determined when its first entry is small. On the principal axes it is not.
            roots = [T @ factor for T, factor in zip(conditioners, factors, strict=True)]
            axes = [
                T @ np.linalg.svd(f)[0] if own else T
                for own, T, f in zip(correlated, conditioners, factors, strict=True)
            ]
            turned = self._likelihood(maximiser.layout, axes)
            with suppress(InfeasibleStart):
                return (
                    search(turned, np.r_[solution.x[:k], self._entries(roots, axes)], *limits),
                    turned,
                    axes,
                )
        return solution, likelihood, conditioners

    def _diagnose(
        self, maximiser: Maximiser, solution: Solution, fixed: Estimates, factors: list[Floats]
    ) -> Diagnostics:
        owners = [
            f"the variance of {term.group}"
            for term in self.random
            for _ in free_entries(len(term.names), term.correlated)[0]
        ]
        diagnostics = maximiser.diagnose(solution, fixed.with_further(owners), owners)
        if not (solution.converged or self.family.link.kind.log_concave or self._on_grid):
            first, link = diagnostics.troubles[0], self.family.link.name
            reason = f"Under the {link} link a group can have several modes, which defeats the approximation."
            if self.n_variances > 1:
                reason += " Use another link, or one scalar random term, which can be integrated accurately."
            diagnostics.troubles[0] = replace(first, remedy=f"{first.remedy} {reason}")
        for term, factor in zip(self.random, factors, strict=True):
            spreads = np.linalg.svd(factor, compute_uv=False)
            if spreads[-1] < SINGULAR:
                fault = (
                    "a variance of zero"
                    if spreads[0] < SINGULAR or not term.correlated
                    else "a correlation of ±1 or a variance of zero"
                )
                diagnostics.troubles.append(
                    Trouble(
                        "boundary",
                        f"This is a singular fit: the random effects of {term.group!r} have {fault}.",
                        "The fixed effects and their standard errors stand, but a simpler random term would fit "
                        "as well.",
                    )
                )
            if self._constant_within(term):
                diagnostics.converged = False
                cause = f"The response never varies within a level of {term.group!r}, so that variance is infinite."
                diagnostics.troubles.append(Trouble("convergence", cause))
        return diagnostics

    def _constant_within(self, term: RandomTerm) -> bool:
        codes = self.frame.extras[term.key]
        example = np.zeros(len(term.levels), dtype=self.response.dtype)
        example[codes] = self.response
        return bool((example[codes] == self.response).all())

    def distance_from_accurate(self, result: MixedResult) -> float:
        """How far a Newton step on the accurate integral moves any parameter, in standard errors."""
        sizes = np.bincount(self.frame.extras[self.random[0].key], self.weights)
        if np.median(sizes[sizes > 0]) >= LARGE_GROUP:
            return 0.0
        estimates = result.estimates
        assert estimates.information is not None
        gradient = self._likelihood_at(result.predictor())(estimates.x).gradient
        covariance = np.linalg.pinv(estimates.information.matrix, hermitian=True)
        return float(np.max(np.abs(covariance @ gradient) / np.sqrt(np.abs(covariance.diagonal()))))

    @single_threaded_blas()
    def fit(self, start: Start = None) -> MixedResult:
        if self.thresholds.matrix is None and (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        if not self.may_switch_to_grid:
            return self._fit(start)
        settled = replace(self, may_switch_to_grid=False)
        result = settled.fit(start)
        if not self._grid_applies or self._on_grid:
            return result
        accurate, link = replace(settled, n_agq=FEWEST_POINTS), self.family.link.name
        if result.converged:
            if (distance := accurate.distance_from_accurate(result)) > 1:
                result.diagnostics.cautions.append(
                    f"Under the {link} link, n_agq={self.n_agq} approximates this likelihood poorly: an estimate is "
                    f"off by about {distance:.1f} standard errors. "
                    f"Write n_agq={FEWEST_POINTS} for the accurate integral."
                )
            return result
        noiseless = self._likelihood_at(result.predictor()).leaves_no_noise(result.estimates.x)
        if result.diagnostics.separated or noiseless or self._constant_within(self.random[0]):
            return result
        if not (other := accurate.fit(start)).converged:
            return result
        other.diagnostics.notes.append(
            f"No maximum was found with n_agq={self.n_agq}, as is common under the {link} link, so this fit uses "
            f"n_agq={FEWEST_POINTS}. Give that to any fit that is compared with it."
        )
        return other

    def _fit(self, start: Start) -> MixedResult:
        maximiser = self.maximiser()
        layout, k = maximiser.layout, len(maximiser.layout)
        solution, likelihood, conditioners = self._maximum(maximiser, start)
        values, jacobian = layout.to_user(solution.x[:k])
        jacobian = np.pad(dense(jacobian), [(0, 0), (0, len(solution.x) - k)])
        estimates = Estimates(
            maximiser.names, layout.estimable, values, solution.x, jacobian, _definite(solution, k)
        )
        factors, terms = factors_of(solution.x[k:], likelihood.shapes), []
        for term, T, factor, (modes, covariances) in zip(
            self.random, conditioners, factors, likelihood.conditional(solution.x), strict=True
        ):
            root = T @ np.where(np.abs(factor) < SINGULAR / 10, 0, factor)
            variance = np.average(
                ((root.T @ term.columns(self.frame)) ** 2).sum(axis=0), weights=self.weights
            )
            seen = np.bincount(self.frame.extras[term.key], minlength=len(term.levels)) > 0
            variances = np.einsum("ab,lbc,ac->la", root, covariances, root)
            terms.append(FittedTerm(term, T, root, modes @ root.T, variances, seen, float(variance)))
        diagnostics = self._diagnose(maximiser, solution, estimates, factors)
        if diagnostics.converged and likelihood.leaves_no_noise(solution.x):
            diagnostics.converged = False
            cause = (
                "The predictors and random effects together predict every response without error, so the "
                "variances and coefficients may be infinite."
            )
            diagnostics.troubles.append(Trouble("convergence", cause, "Simplify the model."))
        if self._on_grid:
            diagnostics.notes.append(
                "A group's effect can have several modes, so it is integrated on an even grid of "
                f"{likelihood.n_nodes} points."
            )
        return self.result(
            MixedResult,
            solution.at.value,
            estimates,
            diagnostics,
            levels=self.levels,
            n_agq=self.n_agq,
            _design=self.designs,
            _layout=layout,
            _terms=terms,
            _squared_scale=float(np.average(likelihood.rows.inverse_scale**-2, weights=self.weights)),
        )

    def recorded(self, result: OrdinalResult) -> pd.Series:
        return pd.concat([result.params, _mixed(result).random_sd.add_prefix("sd.")])

    def simulated(self, result: OrdinalResult, rng: np.random.Generator) -> Self:
        return self.with_drawn_levels(
            _mixed(result).predictor("average").drawn_probabilities(self.frame, rng), rng
        )

    def _likelihood_at(self, at: MixedPredictor) -> MarginalLikelihood:
        likelihood = self._likelihood(at.layout, [fitted.conditioner for fitted in at.terms])
        if isinstance(likelihood, GridLikelihood):
            likelihood.refine(at.estimates.x)
        return likelihood

    def objective(self, result: OrdinalResult) -> Objective:
        at = _mixed(result).predictor()
        assert at.estimates.information is not None
        return learning(self._likelihood_at(at), at.estimates.information.matrix)

    def curves(self, result: OrdinalResult, names: list[str]) -> dict[str, Curve]:
        spreads = [name for name in names if name not in result.estimates.names]
        fixed = Model.curves(self, result, names)
        return fixed | {name: self._sd_curve(_mixed(result).predictor(), name) for name in spreads}

    def _sd_curve(self, at: MixedPredictor, name: str) -> Curve:
        """The columns are conditioned afresh, so that this standard deviation is one of the solver's parameters."""
        conditioners = [
            t.conditioner(self.frame, t.labels.index(name) if name in t.labels else 0) for t in self.random
        ]
        top = np.r_[at.x, self._entries([term.root for term in at.terms], conditioners)]
        forms = [np.zeros_like(T) for T in conditioners]
        for term, T, form in zip(self.random, conditioners, forms, strict=True):
            if name in term.labels:
                own = 0 if term.correlated else term.labels.index(name)
                form[own, own] = abs(T[term.labels.index(name), own])
        entries = [
            form[free_entries(len(form), term.correlated)]
            for term, form in zip(self.random, forms, strict=True)
        ]
        likelihood = self._likelihood(at.layout, conditioners)
        if isinstance(likelihood, GridLikelihood):
            likelihood.refine(np.r_[top[:-1], 2 * top[-1]])  # the profile visits larger standard deviations
        objective = learning(likelihood, likelihood.information(top))
        return Curve(
            objective,
            top,
            cache(lambda: objective(top)),
            np.concatenate([0 * at.x, *entries]),
            self.unit,
            power=1,
        )


def _definite(solution: Solution, n_fixed: int) -> Dense:
    """Where the variances have no curvature, they are held still, so that the fixed effects keep their errors."""
    information = solution.at.information
    if information.solve(solution.x) is not None or not np.isfinite(information.matrix).all():
        return information
    block = information.matrix[n_fixed:, n_fixed:]
    return Dense(
        information.matrix
        + linalg.block_diag(
            np.zeros((n_fixed, n_fixed)), 1e-6 * (1 + np.abs(block).max()) * np.eye(len(block))
        )
    )


def _mixed(result: OrdinalResult) -> MixedResult:
    assert isinstance(result, MixedResult)
    return result


def _blocks_of(model: OrdinalModel) -> list[RandomBlock]:
    return model.random_blocks if isinstance(model, MixedModel) else []
