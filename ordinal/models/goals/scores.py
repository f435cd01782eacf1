"""From two teams' Poisson rates, and Dixon and Coles's rho, to the chances of scores and outcomes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints

OUTCOMES = ["away", "draw", "home"]
METHODS = ("skellam", "difference", "simulation")


def poisson_log_probability(goals: Floats, rates: Floats) -> Floats:
    return special.xlogy(goals, rates) - rates - special.gammaln(goals + 1)


def low_score_slopes(home: Floats, away: Floats) -> Floats:
    """Matches x the scores 0-0, 0-1, 1-0 and 1-1, whose chances are multiplied by 1 + rho * slope."""
    return np.column_stack([-home * away, home, away, -np.ones(len(home))])


@dataclass(frozen=True)
class Scores:
    """The distribution of each match's score. Whatever rho is, each team's own goals are Poisson."""

    home: Floats
    away: Floats
    rho: float = 0.0

    @property
    def usable_rho(self) -> Floats:
        """For each match, the nearest value to rho that leaves all its scores possible."""
        if not self.rho:
            return np.zeros(len(self.home))
        largest_fall = (-self.rho * low_score_slopes(self.home, self.away)).max(axis=1)
        return self.rho / np.maximum(largest_fall * (1 + 1e-9), 1)

    @property
    def _factors(self) -> Floats:
        """Matches x home goals x away goals, up to one each."""
        return (1 + self.usable_rho[:, None] * low_score_slopes(self.home, self.away)).reshape(-1, 2, 2)

    def tables(self, max_goals: int) -> Floats:
        """Matches x home goals x away goals."""
        goals = np.arange(max_goals + 1)
        rows, columns = (np.exp(poisson_log_probability(goals, r[:, None])) for r in (self.home, self.away))
        chances = rows[:, :, None] * columns[:, None, :]
        chances[:, :2, :2] *= self._factors[:, : max_goals + 1, : max_goals + 1]
        return chances

    def by_skellam(self) -> Floats:
        """Matches x OUTCOMES, exactly: the difference of two Poisson counts has Skellam's distribution."""
        home, away = self.home, self.away
        draw = special.ive(0, 2 * np.sqrt(home * away)) * np.exp(-((np.sqrt(home) - np.sqrt(away)) ** 2))
        away_win, home_win = special.chndtr(2 * away, 2, 2 * home), special.chndtr(2 * home, 2, 2 * away)
        # 0-0 and 1-1 each lose this much, and 0-1 and 1-0 each gain it.
        moved = self.usable_rho * home * away * np.exp(-home - away)
        return np.maximum(np.column_stack([away_win + moved, draw - 2 * moved, home_win + moved]), 0)

    def by_difference(self, band: float) -> Floats:
        """With certainty: a draw if the rates are within the band of each other."""
        lead = self.home - self.away
        return np.column_stack([lead < -band, np.abs(lead) <= band, lead > band]).astype(float)

    def by_simulation(self, n_sim: int, rng: np.random.Generator) -> Floats:
        shares = np.empty((len(self.home), 3))
        for k in range(len(shares)):
            home, away = rng.poisson((self.home[k], self.away[k]), (n_sim, 2)).T[:, :, None]
            away = Scores(self.home[k : k + 1], self.away[k : k + 1], self.rho).coupled(home, away, rng)
            shares[k] = np.bincount(np.sign(home - away).ravel() + 1, minlength=3) / n_sim
        return shares

    def coupled(self, home: Ints, away: Ints, rng: np.random.Generator) -> Ints:
        """The away goals that turn independent draws (simulations x matches) into draws from these scores.

        A low score that is too common has its away goals switched between 0 and 1, which gives the
        neighbouring score just what it lacks.
        """
        if not self.rho:
            return away
        factors = self._factors[np.arange(len(self.home)), np.minimum(home, 1), np.minimum(away, 1)]
        switched = (home < 2) & (away < 2) & (rng.random(home.shape) >= factors)
        return np.where(switched, 1 - away, away)


def draw_goals(
    rates: Floats, pairs: tuple[Ints, Ints] | None, rho: float, n_sim: int, rng: np.random.Generator
) -> Ints:
    """Simulations x rows. `pairs` are the home and away rows, which independent goals can do without."""
    goals = rng.poisson(rates, (n_sim, len(rates)))
    if pairs is not None:
        home, away = pairs
        goals[:, away] = Scores(rates[home], rates[away], rho).coupled(goals[:, home], goals[:, away], rng)
    return goals
