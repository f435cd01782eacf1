"""A goal model's data and settings, and its fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse, special

from ordinal._types import Floats, Ints
from ordinal.base.diagnosis import diagnose
from ordinal.base.estimates import Estimates
from ordinal.base.model import Model
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.messages import listing
from ordinal.models.goals.design import paired_rows
from ordinal.models.goals.likelihood import DixonColes, Poisson
from ordinal.models.goals.linear import LinearPredictor, goal_rates
from ordinal.models.goals.maximiser import Maximum, maximise
from ordinal.models.goals.result import GoalResult, OutcomeRule
from ordinal.models.goals.scores import OUTCOMES, Scores, draw_goals
from ordinal.solvers.newton import Objective
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class GoalModel(Model[GoalResult]):
    whole: ClassVar[str] = "match"

    rule: OutcomeRule
    dependence: str = "independent"
    columns: dict[str, Any]  # how new data name their matches and home teams
    sides: dict[str, list[str | float]] | None = None

    @property
    def other_terms(self) -> list[str]:
        return self.design.offsets + ["0"] * (not self.design.intercept)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Each match's home and away row."""
        return paired_rows(self.frame.extras["unit"], self.frame.extras["home"])

    @cached_property
    def _poisson(self) -> Poisson:
        return Poisson(LinearPredictor.of(self.design, self.frame), self.response, self.weights)

    @cached_property
    def _likelihood(self) -> Poisson | DixonColes:
        """Without a low score the likelihood has no rho."""
        if self.dependence == "independent":
            return self._poisson
        dependent = DixonColes(self._poisson, *self.pairs)
        return dependent if dependent.observed.any() else self._poisson

    @cached_property
    def _maximum(self) -> Maximum:
        return maximise(self._likelihood, self.unit)

    def _overdispersion(self, x: Floats) -> list[str]:
        rates, spare = self._poisson.rates(x), len(self.frame) - len(x)
        if self.covariance.robust or spare < 1:
            return []
        excess = self.weights @ (self.response - rates) ** 2 / (self.weights @ rates) * len(rates) / spare
        if not (excess > 1.5 and special.chdtrc(spare, excess * spare) < 1e-4):
            return []
        return [
            f"The goals vary {excess:.1f} times as much as Poisson counts would, so the standard errors are "
            'too small, and the forecasts too sure. cov_type="HC0" mends the errors.'
        ]

    def _rho_cautions(self) -> list[str]:
        remedy = 'pass dependence="independent"'
        if self.dependence != "independent" and isinstance(self._likelihood, Poisson):
            return [f"No match ended 0-0, 0-1, 1-0 or 1-1, so rho cannot be estimated: {remedy}."]
        if not len(rows := self._maximum.bounding):
            return []
        return [
            f"rho ended on its bound, {self._maximum.solution.x[-1]:.3g}: beyond it a low score would have a "
            f"negative probability in the match at index {listing(self.frame.index[rows], 4)}. The standard "
            "errors and tests ignore the bound, so those of rho are rough. Leave out the matches with the most "
            f"expected goals, or {remedy}."
        ]

    def _meat(self, x: Floats) -> Floats:
        return replace(self.covariance, kind="cluster").meat(
            [(slice(None), self._likelihood.scores(x))], self.weights, self.units
        )

    def _margins(self) -> sparse.csr_array:
        """A rate can fall for ever where no goal was scored. Elsewhere it can move neither way."""
        rows = self._poisson.linear.sparse_rows()
        return sparse.vstack([-rows, rows[np.flatnonzero(self.response)]], format="csr")

    @single_threaded_blas()
    def fit(self, start: Start = None) -> GoalResult:
        linear, solution, k = self._poisson.linear, self._maximum.solution, int(self.design.intercept)
        basis, slopes = linear.basis, slice(k, linear.width)
        jacobian = np.eye(len(solution.x))
        jacobian[slopes, slopes], jacobian[:k, slopes] = basis.matrix, -basis.centre @ basis.matrix
        names = ["Intercept"] * k + self.design.names
        estimable = np.r_[np.ones(k, dtype=bool), basis.estimable]
        if isinstance(self._likelihood, DixonColes):
            names, estimable = [*names, "rho"], np.r_[estimable, True]
        # On the bound, the solver's own value and curvature include the wall's.
        at = self._likelihood(solution.x) if len(self._maximum.bounding) else solution.at
        estimates = Estimates.of_solution(names, estimable, jacobian, replace(solution, at=at))
        estimates = self.covariance.applied(estimates, lambda: self._meat(solution.x))
        diagnostics = diagnose(
            solution,
            estimates,
            names,
            np.arange(len(names)) >= k,
            unit=self.unit,
            margins=self._margins,
            remedy="A team that never scored, or never conceded, does this: drop or merge it.",
        )
        if self.dependence != "independent" and isinstance(self._likelihood, Poisson):
            estimates = replace(estimates, names=[*names, "rho"], estimable=np.r_[estimable, False])
        diagnostics.cautions += self._rho_cautions() + self._overdispersion(solution.x)
        return self.result(
            GoalResult,
            at.value,
            estimates,
            diagnostics,
            _design=self.design,
            _aliases=linear.aliases,
            _columns=self.columns,
            _rule=self.rule,
            _sides=self.sides,
            dependence=self.dependence,
        )

    def null_loglik(self) -> float:
        design = replace(self.design, terms=[], intercept=True)
        return replace(self, design=design, dependence="independent").fit().llf

    def forecast(self, result: GoalResult) -> Forecast:
        home, away = self.pairs
        rates = goal_rates(self.design, result.estimates.coefficients, self.frame)
        chances = self.rule.probabilities(Scores(rates[home], rates[away], result.rho), seed=0)
        observed = np.sign(self.response[home] - self.response[away]).astype(int) + 1
        return Forecast(chances, observed, (self.weights[home] + self.weights[away]) / 2, OUTCOMES)

    def simulated(self, result: GoalResult, rng: np.random.Generator) -> "GoalModel":
        rates = goal_rates(self.design, result.estimates.coefficients, self.frame)
        goals = draw_goals(rates, self.pairs, result.rho, 1, rng)[0]
        return self.with_frame(self.frame.assign(response=goals.astype(float)))

    def objective(self, result: GoalResult) -> Objective:
        return self._maximum.objective

    def contains(self, smaller: "GoalModel") -> bool:
        if smaller.dependence != "independent":
            same_matches = np.array_equal(np.sort(self.pairs, axis=0), np.sort(smaller.pairs, axis=0))
            if self.dependence != smaller.dependence or not same_matches:
                return False
        return super().contains(smaller)
