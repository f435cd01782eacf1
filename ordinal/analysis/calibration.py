"""Whether predicted chances of reaching each level are too extreme, or too timid."""

import numpy as np
from scipy import linalg, special

from ordinal._types import Bools, Floats, Ints
from ordinal.analysis.concordance import ROUNDING
from ordinal.base.scores import Forecast


def exceedances(forecast: Forecast) -> tuple[Floats, Bools]:
    """The log odds of Y >= j, and whether it was so, as thresholds x cases."""
    probabilities = np.ascontiguousarray(forecast.probabilities.T)
    below, above = probabilities.cumsum(axis=0)[:-1], probabilities[::-1].cumsum(axis=0)[-2::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = np.log(above) - np.log(below)
    return log_odds, forecast.observed >= np.arange(1, len(probabilities))[:, None]


def calibration_slopes(forecast: Forecast) -> tuple[float, Floats]:
    """The slope of the response on the mean predicted log odds, and that of each Y >= j on its own log odds."""
    log_odds, reached = exceedances(forecast)
    weights, usable = forecast.weights, np.isfinite(log_odds)
    each = [
        _slope(x[own], y[own].astype(int), weights[own])
        for x, y, own in zip(log_odds, reached, usable, strict=True)
    ]
    # A training set that lacks an extreme level rules it out, and a wild row may rule out all but one.
    cases = usable.any(axis=0)
    shares = reached @ weights / weights.sum()
    precision = shares * (1 - shares) * usable[:, cases].all(axis=1)
    if not precision.sum() > 0:
        return np.nan, np.array(each)
    mean = precision @ np.where(usable, log_odds, 0) / precision.sum()
    return _slope(mean[cases], forecast.observed[cases], weights[cases]), np.array(each)


def _slope(x: Floats, y: Ints, weights: Floats) -> float:
    """Of a proportional odds model; NaN if x is constant or separates the levels.

    A validation needs thousands, which `clm` would each read, condition and diagnose.
    """
    totals = np.bincount(y, weights, 1)
    y, totals = (np.cumsum(totals > 0) - 1)[y], totals[totals > 0]
    if len(totals) < 2 or not _overlap(x, y, len(totals)):
        return np.nan
    x, weights = x - np.average(x, weights=weights), weights / totals.sum()
    spread = np.sqrt(weights @ x**2)
    x = x / spread
    at = np.r_[special.logit(np.cumsum(totals)[:-1] / totals.sum()), 0]
    value, step, gain = _newton(at, x, y, weights)
    for _ in range(100):
        if gain < 1e-10 * -value:
            return float((at + step)[-1] / spread)
        for size in 0.5 ** np.arange(40):
            if (trial := _newton(at + size * step, x, y, weights))[0] > value:
                break
        else:
            break
        at, (value, step, gain) = at + size * step, trial
    return np.nan


def _overlap(x: Floats, y: Ints, count: int) -> bool:
    lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lowest, y, x)
    np.maximum.at(highest, y, x)
    return bool((highest[:-1] > lowest[1:] + ROUNDING).any() and (highest[1:] > lowest[:-1] + ROUNDING).any())


def _newton(at: Floats, x: Floats, y: Ints, weights: Floats) -> tuple[float, Floats, float]:
    """The log-likelihood at the thresholds and slope, Newton's step, and twice the gain that it promises.

    A level's probability is F(upper) F(-lower) (1 - exp(-gap)), and the thresholds' information is tridiagonal.
    """
    cuts, eta, count = np.r_[-np.inf, at[:-1], np.inf], at[-1] * x, len(at)
    if not ((gaps := np.diff(cuts)) > 0).all():
        return -np.inf, at, np.inf
    upper, lower = cuts[1:][y] - eta, cuts[:-1][y] - eta
    above, below = special.expit(-upper), special.expit(lower)
    totals = np.bincount(y, weights, count)
    value = weights @ (special.log_expit(upper) + special.log_expit(-lower)) + totals @ np.log(
        -np.expm1(-gaps)
    )
    odds = np.exp(-gaps) / -np.expm1(-gaps)

    def by_threshold(as_upper: Floats, as_lower: Floats) -> Floats:
        return np.bincount(y, as_upper, count)[:-1] + np.bincount(y, as_lower, count)[1:]

    up, down = weights * above, weights * below
    bend_up, bend_down, bend_gap = up * (1 - above), down * (1 - below), totals * odds * (1 + odds)
    gradient, own_gradient = by_threshold(up, -down) - np.diff(totals * odds), x @ (down - up)
    diagonal = by_threshold(bend_up, bend_down) + bend_gap[:-1] + bend_gap[1:]
    cross = -by_threshold(bend_up * x, bend_down * x)
    bands = np.array([-bend_gap[:-1], diagonal + 1e-300, -bend_gap[1:]])
    free, drag = linalg.solve_banded((1, 1), bands, np.c_[gradient, cross], check_finite=False).T
    if not (information := (bend_up + bend_down) @ x**2 - cross @ drag) > 0:
        return -np.inf, at, np.inf
    change = (own_gradient - cross @ free) / information
    step = np.r_[free - drag * change, change]
    return float(value), step, float(step @ np.r_[gradient, own_gradient])
