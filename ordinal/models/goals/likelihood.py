"""The likelihood of goals, through each row's derivatives in its own linear predictor."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ordinal._types import Bools, Floats, Ints, Matrix
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.models.goals.linear import LinearPredictor
from ordinal.models.goals.scores import low_score_slopes, poisson_log_probability
from ordinal.solvers.newton import ascent

# The powers of the home and the away rate in the slopes of 0-0, 0-1, 1-0 and 1-1.
_HOME_POWER, _AWAY_POWER = np.array([1.0, 1, 0, 0]), np.array([1.0, 0, 1, 0])

LEAST_FACTOR = 1e-7  # of a low score, where rho is on its bound


class Terms(NamedTuple):
    """A sum of functions of one number each, with their first derivatives, and minus their second."""

    value: float
    score: Floats
    curvature: Floats


@dataclass(frozen=True)
class Wall:
    """The augmented Lagrangian's terms that keep each low score's factor from falling below LEAST_FACTOR."""

    stiffness: float
    multipliers: Floats | float = 0.0

    def forces(self, factors: Floats) -> Floats:
        return np.maximum(self.multipliers - self.stiffness * (factors - LEAST_FACTOR), 0)

    def terms(self, factors: Floats) -> Terms:
        forces = self.forces(factors)
        value = np.sum(self.multipliers**2 - forces**2) / (2 * self.stiffness)
        return Terms(float(value), forces, self.stiffness * (forces > 0))


@dataclass(frozen=True)
class Poisson:
    """Independent counts."""

    linear: LinearPredictor
    goals: Floats
    weights: Floats

    def rates(self, x: Floats) -> Floats:
        return np.exp(self.linear.values(x[: self.linear.width]))

    def terms(self, rates: Floats) -> Terms:
        value = float(self.weights @ poisson_log_probability(self.goals, rates))
        return Terms(value, self.weights * (self.goals - rates), self.weights * rates)

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        rows = self.terms(self.rates(x))
        return Evaluation(rows.value, self.linear.sums(rows.score), Dense(self.linear.gram(rows.curvature)))

    def scores(self, x: Floats) -> Matrix:
        """Rows x parameters, unweighted."""
        return self.linear.scaled_rows(self.goals - self.rates(x), np.empty((len(self.goals), 0)))

    def start(self) -> Floats:
        """Least squares on the logarithms of the goals, each weighted by its precision."""
        goals = self.goals + 0.5
        precisions, logs = self.weights * goals, np.log(goals) - self.linear.offset
        return ascent(Dense(self.linear.gram(precisions)), self.linear.sums(precisions * logs))[0]


@dataclass(frozen=True)
class DixonColes:
    """Poisson counts times a factor for each low score. The last parameter is rho."""

    poisson: Poisson
    home: Ints
    away: Ints
    wall: Wall | None = None

    @cached_property
    def observed(self) -> Bools:
        """Matches x low scores."""
        home, away = self.poisson.goals[self.home, None], self.poisson.goals[self.away, None]
        return (home == [0, 0, 1, 1]) & (away == [0, 1, 0, 1])

    def behind(self, wall: Wall | None) -> "DixonColes":
        return replace(self, wall=wall)

    def factors(self, x: Floats) -> Floats:
        return 1 + x[-1] * self._slopes(self.poisson.rates(x))

    def _slopes(self, rates: Floats) -> Floats:
        return low_score_slopes(rates[self.home], rates[self.away])

    def _by_row(self, by_score: Floats) -> Floats:
        """Each row's sum over the low scores whose factor has its rate."""
        sums = np.empty(len(self.poisson.goals))
        sums[self.home], sums[self.away] = by_score @ _HOME_POWER, by_score @ _AWAY_POWER
        return sums

    def _terms(self, factors: Floats) -> Terms:
        """As functions of the factors."""
        weights = self.observed * self.poisson.weights[self.home, None]
        seen = np.where(self.observed, factors, 1)
        own = Terms(float(np.sum(weights * np.log(seen))), weights / seen, weights / seen**2)
        if self.wall is None:
            return own
        wall = self.wall.terms(factors)
        return Terms(own.value + wall.value, own.score + wall.score, own.curvature + wall.curvature)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        linear, rates, rho = self.poisson.linear, self.poisson.rates(x), x[-1]
        slopes = self._slopes(rates)
        rows, low = self.poisson.terms(rates), self._terms(1 + rho * slopes)
        if not np.isfinite(value := rows.value + low.value):
            return Evaluation(-np.inf, x, None)
        # A factor's derivative is its slope in rho, and rho times that in the log of a rate that it has.
        rho_scores = low.score * slopes
        mixed = rho * low.curvature * slopes**2 - rho_scores
        score = rows.score + rho * self._by_row(rho_scores)
        curvature = rows.curvature + rho * self._by_row(mixed)
        cross_curvature = rho * mixed[:, 0]  # only 0-0 has both rates
        block = linear.gram(curvature) + linear.cross_gram(self.home, self.away, cross_curvature)
        rho_column = np.r_[linear.sums(self._by_row(mixed)), np.sum(low.curvature * slopes**2)]
        gradient = np.r_[linear.sums(score), rho_scores.sum()]
        return Evaluation(value, gradient, Dense(block).extended(rho_column))

    def scores(self, x: Floats) -> Matrix:
        """Rows x parameters, unweighted. The home row has its match's score in rho."""
        rates, rho = self.poisson.rates(x), x[-1]
        slopes = self.observed * self._slopes(rates)
        rho_scores, in_rho = slopes / (1 + rho * slopes), np.zeros((len(rates), 1))
        in_rho[self.home, 0] = rho_scores.sum(axis=1)
        in_predictor = self.poisson.goals - rates + rho * self._by_row(rho_scores)
        return self.poisson.linear.scaled_rows(in_predictor, in_rho)
