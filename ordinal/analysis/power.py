"""The power and size of a trial with two arms, by Whitehead's (1993) formulas for proportional odds."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.base.intervals import normal_quantile
from ordinal.messages import check_fraction, listing

ROUNDING = 0.0005  # how far each probability may be out, as if given to three decimals


def power(
    control: ArrayLike, odds_ratio: ArrayLike, n: ArrayLike, *, fraction: float = 0.5, alpha: float = 0.05
) -> float | Floats:
    """The power of a two-sided test of two arms under proportional odds, or of Wilcoxon's test.

    Parameters
    ----------
    control : sequence of float
        The control arm's probability of each level, lowest first. They sum to one.
    odds_ratio : float or array
        Treated against control, for the odds of being above any threshold. A ratio above 1 moves the treated
        arm up, towards the last level, as in `clm`; one below 1 moves it down.
    n : float or array
        The size of both arms together. Arrays of `odds_ratio` and `n` are broadcast.
    fraction : float
        The treated arm's share of `n`.
    alpha : float
        The two-sided level.

    Returns
    -------
    float or array
        The chance of a significant result in the effect's direction, so ``alpha / 2`` at a ratio of 1.

    Examples
    --------
    >>> round(power([0.2, 0.5, 0.2, 0.1], 2, 200), 3)
    0.752
    """
    ratio, size = _positive("odds_ratio", odds_ratio), _positive("n", n)
    if (size < 2).any():
        raise ValueError(f"n counts both arms, so it must be at least 2, not {listing(size[size < 2])}.")
    _check_shapes(odds_ratio=ratio, n=size)
    information = _information(control, ratio, fraction) * size * (size / (size + 1)) ** 2
    chance = special.ndtr(np.abs(np.log(ratio)) * np.sqrt(information) - normal_quantile(alpha))
    return chance if chance.ndim else float(chance)


def sample_size(
    control: ArrayLike,
    odds_ratio: ArrayLike,
    power: ArrayLike = 0.8,
    *,
    fraction: float = 0.5,
    alpha: float = 0.05,
) -> int | Ints:
    """The size of both arms together that gives a two-sided test this power, rounded up.

    Parameters
    ----------
    control : sequence of float
        The control arm's probability of each level, lowest first. They sum to one.
    odds_ratio : float or array
        A ratio above 1 moves the treated arm up, towards the last level; one below 1 moves it down.
    power : float or array
    fraction : float
        The treated arm's share.
    alpha : float
        The two-sided level.

    Returns
    -------
    int or array
        The formula lacks a small-sample factor that `power` has, which asks for about two cases more.

    Examples
    --------
    >>> sample_size([0.2, 0.5, 0.2, 0.1], 2)
    223
    """
    ratio, target, z = _positive("odds_ratio", odds_ratio), _positive("power", power), normal_quantile(alpha)
    if (wrong := (target <= alpha) | (target >= 1)).any():
        raise ValueError(
            f"power must lie between alpha ({alpha:g}) and 1, as 0.8 does for 80%, not {listing(target[wrong])}."
        )
    _check_shapes(odds_ratio=ratio, power=target)
    information = _information(control, ratio, fraction) * np.log(ratio) ** 2
    needed = (z + special.ndtri(target)) ** 2
    if (information * np.iinfo(np.int64).max <= needed).any():
        raise ValueError(
            "An odds_ratio of 1 is no effect, which no sample size can detect. Give the smallest ratio that matters."
        )
    size = np.ceil(needed / information).astype(np.int64)
    return size if size.ndim else int(size)


def _information(control: ArrayLike, odds_ratio: Floats, fraction: float) -> Floats:
    """Of one case, about each log odds ratio."""
    check_fraction("fraction", fraction)
    untreated = _probabilities(control)
    at_most = np.minimum(untreated.cumsum()[:-1], 1)
    treated_at_most = at_most / (at_most + odds_ratio[..., None] * (1 - at_most))
    treated = np.diff(treated_at_most, prepend=0, append=1)
    average = fraction * treated + (1 - fraction) * untreated
    return fraction * (1 - fraction) * (1 - (average**3).sum(axis=-1)) / 3


def _numbers(argument: str, given: ArrayLike) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{argument} must hold numbers, in a list or array if there are several.") from error


def _positive(argument: str, given: ArrayLike) -> Floats:
    values = _numbers(argument, given)
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        hint = " For a log odds ratio b, give exp(b)." * (argument == "odds_ratio")
        raise ValueError(f"{argument} must be positive and finite, not {listing(values[wrong])}.{hint}")
    return values


def _check_shapes(**arrays: Floats) -> None:
    try:
        np.broadcast(*arrays.values())
    except ValueError as error:
        shapes = " and ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"{shapes}. For every combination, make one a column: np.c_[values].") from error


def _probabilities(control: ArrayLike) -> Floats:
    values = _numbers("control", control)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError("control must list the probability of each level, such as [0.2, 0.5, 0.3].")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(
            f"control's probabilities cannot be negative, missing or infinite: {listing(values)}."
        )
    if np.count_nonzero(values) < 2:
        raise ValueError("control needs at least two levels with a probability above zero.")
    total = values.sum()
    if abs(total - 1) > min(ROUNDING * len(values), 0.01):
        cumulative = values[-1] == 1 and (np.diff(values) >= 0).all()
        remedy = (
            "If they are cumulative, give np.diff(control, prepend=0)."
            if cumulative
            else "Give every level. If they are counts, percentages or rounded, divide them by their sum: "
            "np.divide(control, np.sum(control))."
        )
        raise ValueError(f"control's probabilities must sum to 1, but they sum to {total:.6g}. {remedy}")
    return values / total
