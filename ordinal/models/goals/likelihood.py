"""From two teams' Poisson rates to the chances of scores and outcomes."""

import numpy as np
from scipy import special

from ordinal._types import Floats
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design

OUTCOMES = ["away", "draw", "home"]
METHODS = ("skellam", "difference", "simulation")


def poisson_log_probability(goals: Floats, rates: Floats) -> Floats:
    return special.xlogy(goals, rates) - rates - special.gammaln(goals + 1)


def by_skellam(home: Floats, away: Floats) -> Floats:
    """Matches x OUTCOMES, exactly: the difference of two Poisson counts has Skellam's distribution."""
    draw = special.ive(0, 2 * np.sqrt(home * away)) * np.exp(-((np.sqrt(home) - np.sqrt(away)) ** 2))
    return np.column_stack(
        [special.chndtr(2 * away, 2, 2 * home), draw, special.chndtr(2 * home, 2, 2 * away)]
    )


def by_difference(home: Floats, away: Floats, band: float) -> Floats:
    """With certainty: a draw if the rates are within the band of each other."""
    lead = home - away
    return np.column_stack([lead < -band, np.abs(lead) <= band, lead > band]).astype(float)


def by_simulation(home: Floats, away: Floats, n_sim: int, rng: np.random.Generator) -> Floats:
    shares = np.empty((len(home), 3))
    for k, rates in enumerate(zip(home, away, strict=True)):
        goals = rng.poisson(rates, (n_sim, 2))
        shares[k] = np.bincount(np.sign(goals[:, 0] - goals[:, 1]) + 1, minlength=3) / n_sim
    return shares


def goal_rates(design: Design, coefficients: Floats, frame: Frame) -> Floats:
    k, offset = int(design.intercept), design.offset(frame)
    linear = design.matrix(frame) @ coefficients[k:] + coefficients[:k].sum()
    return np.exp(linear if offset is None else linear + offset)
