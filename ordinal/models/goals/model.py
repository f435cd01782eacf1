"""A goal model's data and settings, and its fit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy import sparse, special

from ordinal._types import Floats
from ordinal.base.diagnosis import diagnose
from ordinal.base.estimates import Estimates
from ordinal.base.model import Model
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.likelihood.conditioning import Aliases, Basis, Factored
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.models.goals.design import paired_rows
from ordinal.models.goals.likelihood import OUTCOMES, goal_rates, poisson_log_probability
from ordinal.models.goals.result import GoalResult, OutcomeRule
from ordinal.solvers.newton import Objective, newton
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class GoalModel(Model[GoalResult]):
    whole: ClassVar[str] = "match"

    rule: OutcomeRule

    @property
    def other_terms(self) -> list[str]:
        return self.design.offsets + ["0"] * (not self.design.intercept)

    @cached_property
    def _basis(self) -> tuple[Basis, list[Aliases]]:
        self.design.check_size(3 * len(self.frame))
        return Factored.of(self.design.columns(self.frame), len(self.frame)).full_basis(self.design.intercept)

    @cached_property
    def _matrix(self) -> Floats:
        """Conditioned, after the intercept."""
        n = len(self.frame)
        return np.hstack(
            [
                np.ones((n, int(self.design.intercept))),
                self._basis[0].apply(self.design.columns(self.frame), n),
            ]
        )

    def _likelihood(self, x: Floats) -> Evaluation:
        X, offset, weights = self._matrix, self.design.offset(self.frame), self.weights
        with np.errstate(over="ignore", invalid="ignore"):
            rates = np.exp(X @ x + (0 if offset is None else offset))
            value = float(weights @ poisson_log_probability(self.response, rates))
            return Evaluation(
                value, (weights * (self.response - rates)) @ X, Dense(X.T @ (X * (weights * rates)[:, None]))
            )

    def _start(self) -> Floats:
        """Least squares on the logarithms of the goals, each weighted by its precision."""
        goals, offset = self.response + 0.5, self.design.offset(self.frame)
        weighted = self._matrix.T * (self.weights * goals)
        logs = np.log(goals) - (0 if offset is None else offset)
        return np.linalg.lstsq(weighted @ self._matrix, weighted @ logs, rcond=None)[0]

    def _rates(self, x: Floats) -> Floats:
        offset = self.design.offset(self.frame)
        return np.exp(self._matrix @ x + (0 if offset is None else offset))

    def _overdispersion(self, x: Floats) -> list[str]:
        rates, spare = self._rates(x), len(self.frame) - len(x)
        if self.covariance.robust or spare < 1:
            return []
        excess = self.weights @ (self.response - rates) ** 2 / (self.weights @ rates) * len(rates) / spare
        if not (excess > 1.5 and special.chdtrc(spare, excess * spare) < 1e-4):
            return []
        return [
            f"The goals vary {excess:.1f} times as much as Poisson counts would, so the standard errors are "
            'too small, and the forecasts too sure. cov_type="HC0" mends the errors.'
        ]

    def _meat(self, x: Floats) -> Floats:
        residuals = self.response - self._rates(x)
        return replace(self.covariance, kind="cluster").meat(
            [(slice(None), self._matrix * residuals[:, None])], self.weights, self.units
        )

    def _margins(self) -> sparse.csr_array:
        """A rate can fall for ever where no goal was scored. Elsewhere it can move neither way."""
        return sparse.csr_array(np.vstack([-self._matrix, self._matrix[self.response > 0]]))

    @single_threaded_blas()
    def fit(self, start: Start = None) -> GoalResult:
        (basis, aliases), design, k = self._basis, self.design, int(self.design.intercept)
        solution = newton(self._likelihood, self._start(), unit=self.unit)
        jacobian = np.eye(k + len(basis))
        jacobian[k:, k:], jacobian[:k, k:] = basis.matrix, -basis.centre @ basis.matrix
        names, estimable = ["Intercept"] * k + design.names, np.r_[np.ones(k, dtype=bool), basis.estimable]
        estimates = Estimates.of_solution(names, estimable, jacobian, solution)
        estimates = self.covariance.applied(estimates, partial(self._meat, solution.x))
        diagnostics = diagnose(
            solution,
            estimates,
            names,
            np.arange(len(names)) >= k,
            unit=self.unit,
            margins=self._margins,
            remedy="A team that never scored, or never conceded, does this: drop or merge it.",
        )
        diagnostics.cautions += self._overdispersion(solution.x)
        given = {name: self.call.options[name] for name in ("match", "home")}
        return self.result(
            GoalResult,
            solution.at.value,
            estimates,
            diagnostics,
            _design=design,
            _aliases=aliases,
            _columns={
                name: v if v is None or self.frame.table.names_in(v) else name for name, v in given.items()
            },
            _rule=self.rule,
        )

    def null_loglik(self) -> float:
        return replace(self, design=replace(self.design, terms=[], intercept=True)).fit().llf

    def forecast(self, result: GoalResult) -> Forecast:
        home, away = paired_rows(self.frame.extras["unit"], self.frame.extras["home"])
        rates, observed = (
            goal_rates(self.design, result.estimates.coefficients, self.frame),
            np.sign(self.response[home] - self.response[away]).astype(int) + 1,
        )
        weights = (self.weights[home] + self.weights[away]) / 2
        return Forecast(
            self.rule.probabilities(rates[home], rates[away], seed=0), observed, weights, OUTCOMES
        )

    def simulated(self, result: GoalResult, rng: np.random.Generator) -> "GoalModel":
        return self.with_frame(
            self.frame.assign(
                response=rng.poisson(
                    goal_rates(self.design, result.estimates.coefficients, self.frame)
                ).astype(float)
            )
        )

    def objective(self, result: GoalResult) -> Objective:
        return self._likelihood
