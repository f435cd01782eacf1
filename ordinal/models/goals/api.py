"""Poisson models of the goals in matches."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ordinal._types import Floats
from ordinal.base.diagnosis import diagnose
from ordinal.base.estimates import Estimates
from ordinal.base.model import Call, Forecast, Model, keywords
from ordinal.base.result import whole_if_possible
from ordinal.design.frame import Reading
from ordinal.design.matrix import Design
from ordinal.design.tables import Table
from ordinal.formula.columns import as_numbers
from ordinal.likelihood.conditioning import Aliases, Basis, Factored
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.messages import listing
from ordinal.models.goals.design import paired_rows, read_matches
from ordinal.models.goals.likelihood import OUTCOMES, poisson_log_probability
from ordinal.models.goals.result import GoalResult, OutcomeRule
from ordinal.solvers.newton import newton
from ordinal.solvers.profile import Curve, linear_curves
from ordinal.threads import single_threaded_blas


def goal_model(
    formula: str,
    data: Any,
    *,
    match: Any,
    home: Any = None,
    outcome: str = "skellam",
    band: float = 0.5,
    weights: Any = None,
    subset: Any = None,
) -> GoalResult:
    """Fit independent Poisson counts to the goals of the two teams in each match.

    Parameters
    ----------
    formula : str
        Such as ``"goals ~ home + team + opponent"``: a home advantage, attack and defence.
    data : table
        A row for each team in each match.
    match : str or array
        The label that a match's two rows share. They are dropped, held out and resampled together.
    home : str or array, optional
        True for the home team, from whose side outcomes are told. Otherwise that is the match's first row.
        It adds no term to the formula.
    outcome : {"skellam", "difference", "simulation"}
        How `predict` and `evaluate` turn two rates into an outcome: exactly; by their difference, with a draw
        when that is within `band`; or by drawing scores.
    band : float
    weights : str or array, optional
    subset : str or boolean array, optional

    Returns
    -------
    GoalResult

    Examples
    --------
    >>> games = pd.DataFrame({"game": [1, 1, 2, 2], "at_home": [1, 0, 1, 0], "goals": [3, 1, 1, 1]})
    >>> goal_model("goals ~ at_home", games, match="game", home="at_home").predict().round(2).head(1)
           away  draw  home
    match
    1      0.18  0.21  0.61
    """
    call = Call(goal_model, formula, Table.of(data), keywords(locals(), goal_model))
    reading = Reading(call.table, subset, reserved=[match, weights, subset])
    name, column = reading.response(formula)
    parsed, counts = reading.formula(formula), reading.weights(weights)
    matches, at_home = read_matches(reading, match, home)
    frame = reading.frame(response=as_numbers(name, column), unit=matches, home=at_home, weights=counts)
    goals = frame.extras["response"]
    if (odd := (goals < 0) | (goals != np.round(goals))).any():
        raise ValueError(
            f"The response {name!r} must count goals, but has {listing(np.unique(goals[odd]), 4)}."
        )
    design = Design.of(parsed, frame, parsed.intercept)
    result = GoalModel(call=call, frame=frame, design=design, rule=OutcomeRule(outcome, band)).fit()
    result._report.warn()
    return result


@dataclass(frozen=True, kw_only=True)
class GoalModel(Model):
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

    def _glm(self) -> Floats:
        from statsmodels.genmod.families import Poisson  # slow to import
        from statsmodels.genmod.generalized_linear_model import GLM

        if not (self._matrix.size and self.response.any()):
            return np.zeros(self._matrix.shape[1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # diagnose names the cause
            offset = self.design.offset(self.frame)
            return (
                GLM(self.response, self._matrix, Poisson(), offset, freq_weights=self.weights)
                .fit(maxiter=8)
                .params
            )

    def _margins(self) -> sparse.csr_array:
        """A rate can fall for ever where no goal was scored. Elsewhere it can move neither way."""
        return sparse.csr_array(np.vstack([-self._matrix, self._matrix[self.response > 0]]))

    @single_threaded_blas()
    def fit(self, start: Any = None) -> GoalResult:
        (basis, aliases), design, k = self._basis, self.design, int(self.design.intercept)
        # Newton's method finishes the fit, to give it the same stopping rule and diagnosis as the other models.
        solution = newton(self._likelihood, self._glm(), unit=self.weights.mean())
        jacobian = np.eye(k + len(basis))
        jacobian[k:, k:], jacobian[:k, k:] = basis.matrix, -basis.centre @ basis.matrix
        names, estimable = ["Intercept"] * k + design.names, np.r_[np.ones(k, dtype=bool), basis.estimable]
        estimates = Estimates(
            names, estimable, jacobian @ solution.x, solution.x, jacobian, solution.at.information
        )
        report = diagnose(
            solution,
            estimates,
            names,
            np.arange(len(names)) >= k,
            unit=self.weights.mean(),
            margins=self._margins,
            remedy="A team that never scored, or never conceded, does this: drop or merge it.",
        )
        report.notes[:0] = self.frame.notes
        given = {name: self.call.options[name] for name in ("match", "home")}
        return GoalResult(
            formula=self.call.formula,
            nobs=whole_if_possible(self.weights.sum()),
            llf=float(solution.at.value),
            _report=report,
            _model=self,
            _estimates=estimates,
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
            result._rates(self.frame),
            np.sign(self.response[home] - self.response[away]).astype(int) + 1,
        )
        weights = (self.weights[home] + self.weights[away]) / 2
        return Forecast(
            self.rule.probabilities(rates[home], rates[away], seed=0), observed, weights, OUTCOMES
        )

    def simulated(self, result: GoalResult, rng: np.random.Generator) -> "GoalModel":
        return self.with_frame(
            self.frame.assign(response=rng.poisson(result._rates(self.frame)).astype(float))
        )

    def curves(self, result: GoalResult) -> dict[str, Curve]:
        estimates = result._estimates
        return linear_curves(
            estimates.estimable_names, estimates.jacobian, self._likelihood, estimates.x, self.weights.mean()
        )
