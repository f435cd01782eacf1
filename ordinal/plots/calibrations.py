"""Predicted chances against what happened."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.analysis.accuracy import Accuracy, independent_cases
from ordinal.analysis.calibration import exceedances
from ordinal.analysis.requirements import model_of
from ordinal.base.path import chosen_fit
from ordinal.base.result import Fitted
from ordinal.base.scores import Forecast
from ordinal.formula.factors import plain, positions
from ordinal.messages import check_count, listing
from ordinal.models.races.model import RaceModel
from ordinal.models.races.result import RaceResult
from ordinal.plots.canvas import axes, legend, level_colours, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_THRESHOLDS = 4
CASES_PER_GROUP = 30
MARKERS = "osD^v"
SOURCES = {
    "in_sample": "In sample",
    "jackknife": "Left out in turn",
    "split": "Held out",
    "kfold": "Cross-validated",
    "forward": "Predicted from the past",
}


def calibration(
    fit: Fitted | Accuracy,
    bins: int | None = None,
    *,
    levels: Sequence[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Observed shares against predicted chances, in groups of like chances, with 95% Jeffreys intervals.

    Parameters
    ----------
    fit : result, or the result of `evaluate`
        The chances are those of Y >= level, or in races of winning. Give ``evaluate(fit, "kfold")`` to see
        held-out predictions. The intervals take the cases to be independent.
    bins : int, optional
        By default 10; for levels, fewer if a group would have under 30 cases.
    levels : list, optional
        By default all from the second on; of more than five, those nearest the response's quartiles.
    ax : Axes, optional
    """
    if bins is not None:
        check_count("bins", bins)
    if isinstance(fit, RaceResult):
        if levels is not None:
            raise ValueError("levels= is for an ordered response. A race's plot shows the chance of winning.")
        return _of_winning(fit, bins or 10, ax)
    if isinstance(fit, Accuracy):
        if fit.method == "optimism":
            raise ValueError('"optimism" corrects scores, not predictions. Plot evaluate(fit, "kfold").')
        if fit.calibration_slopes.empty:
            raise TypeError("A calibration plot of races takes the fit, not the result of evaluate.")
        return _of_levels(fit.forecast, fit.effective_nobs, SOURCES[fit.method], bins, levels, ax)
    model = model_of(fit, "A calibration plot", Fitted)
    forecast = model.forecast(chosen_fit(fit))
    return _of_levels(forecast, independent_cases(model, forecast), SOURCES["in_sample"], bins, levels, ax)


def _jeffreys(shares: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    hits = shares * sizes
    lower, upper = (special.betaincinv(hits + 0.5, sizes - hits + 0.5, q) for q in (0.025, 0.975))
    return np.minimum(lower, shares), np.maximum(upper, shares)


def _of_winning(fit: RaceResult, bins: int, ax: Axes | None) -> Axes:
    model = cast(RaceModel, model_of(fit, "A calibration plot", RaceResult))
    finishes, chances = model.finishes, fit.predictor().win(model.frame)[model.order]
    start, after = finishes.ties
    won = (start == finishes.race_start) / (after - start)
    groups = np.array_split(np.argsort(chances, kind="stable"), min(bins, len(chances)))
    predicted, shares, runners = np.array([(chances[g].mean(), won[g].mean(), len(g)) for g in groups]).T
    ax = axes(ax, "predicted chance of winning", "share who won")
    ax.axline((0, 0), slope=1, color="0.7", linewidth=1)
    ax.vlines(predicted, *_jeffreys(shares, runners))
    ax.plot(predicted, shares, "o")
    return ax


def _shown(forecast: Forecast, levels: Sequence[Any] | None) -> Ints:
    """Thresholds, counted from 0."""
    upper = forecast.levels[1:]
    if levels is not None:
        wanted = [levels] if np.ndim(levels) == 0 else levels
        places = np.array(positions([str(plain(level)) for level in wanted], list(map(str, upper))))
        if not len(places) or (places < 0).any():
            raise ValueError(f"levels must be among {listing(upper, 12)}, not [{listing(wanted)}].")
        return np.unique(places)
    if len(upper) <= MOST_THRESHOLDS:
        return np.arange(len(upper))
    below = np.bincount(forecast.observed, forecast.weights, len(upper) + 1).cumsum()
    return np.unique([np.abs(below[:-1] / below[-1] - share).argmin() for share in (0.25, 0.5, 0.75)])


def _groups(chances: Floats, weights: Floats, bins: int) -> Ints:
    """Of about equal weight. Equal chances stay together, or the order of the rows would show."""
    tie = np.unique(chances.round(10), return_inverse=True)[1]
    sizes = np.bincount(tie, weights)
    middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
    return np.unique((middles * bins).astype(int), return_inverse=True)[1][tie]


def _of_levels(
    forecast: Forecast,
    n_cases: float,
    source: str,
    bins: int | None,
    levels: Sequence[Any] | None,
    ax: Axes | None,
) -> Axes:
    shown, (log_odds, reached) = _shown(forecast, levels), exceedances(forecast)
    known = ~np.isnan(log_odds).any(axis=0)
    weights = forecast.weights[known] * n_cases / forecast.weights.sum()
    bins = bins or int(np.clip(weights.sum() // CASES_PER_GROUP, 3, 10))
    ax = axes(ax, "predicted probability", "observed share, with 95% interval")
    ax.axline((0, 0), slope=1, color="0.6", linewidth=1, linestyle="--", label="perfect calibration")
    for j, colour, marker in zip(shown, level_colours(len(shown)), itertools.cycle(MARKERS), strict=False):
        chances = special.expit(log_odds[j, known])
        group = _groups(chances, weights, bins)
        sizes = np.bincount(group, weights)
        predicted, shares = (
            np.bincount(group, weights * own) / sizes for own in (chances, reached[j, known])
        )
        label = text(textwrap.fill(f"\N{GREATER-THAN OR EQUAL TO} {forecast.levels[j + 1]}", 24))
        ax.vlines(predicted, *_jeffreys(shares, sizes), color=colour, linewidth=0.8, alpha=0.7)
        ax.plot(predicted, shares, marker=marker, markersize=4.5, linewidth=1, color=colour, label=label)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    legend(ax, source)
    return ax
