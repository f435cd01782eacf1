"""Plots of one fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordinal._types import Names
from ordinal.analysis.bootstrap import Bootstrap
from ordinal.analysis.covariates import Covariates
from ordinal.analysis.requirements import check_kind, model_of
from ordinal.base.estimands import Estimand
from ordinal.base.intervals import normal_quantile
from ordinal.base.result import Result
from ordinal.messages import chosen_names
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import axes, forest, legend, level_colours, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def probabilities(
    fit: OrdinalResult,
    x: str,
    *,
    cumulative: bool = False,
    at: Mapping[str, Any] | None = None,
    random: str | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Each level's probability, or P(Y <= level), along the predictor `x`, with confidence bands.

    Other predictors are at their means or commonest levels, unless `at` sets them.
    """
    covariates = Covariates(fit, "A plot of probabilities", random)
    (along,), at = covariates.chosen(x), at or {}
    grid = (
        np.arange(len(along.levels))
        if along.levels
        else np.linspace(np.nanmin(along.values), np.nanmax(along.values), 101)
    )
    settings = {
        name: covariates.all[name].code(at[name]) for name in chosen_names(at, covariates.all, "predictor")
    }
    covariates = covariates.setting([x, *at])
    frame, kind = covariates.grid({**settings, x: grid}, len(grid)), "cum_prob" if cumulative else "prob"
    estimand, rows = Estimand(kind, fit.levels), np.arange(len(grid))
    found = fit.derive(
        lambda own: estimand.from_probabilities(*covariates.of(own).averages(frame, np.ones(len(grid)), rows))
    ).each()
    values, (lower, upper) = found.values, found.limits(alpha, probability=True)
    ax, colours = axes(ax, x, "P(Y ≤ level)" if cumulative else "probability"), level_colours(len(fit.levels))
    for k, level in enumerate(fit.levels[:-1] if cumulative else fit.levels):
        if along.levels:
            dodged = grid + 0.3 * (k / (len(fit.levels) - 1) - 0.5)
            ax.plot(dodged, values[:, k], "o:", color=colours[k], label=text(level))
            ax.vlines(dodged, lower[:, k], upper[:, k], color=colours[k])
            ax.set_xticks(grid, list(map(text, along.levels)))
        else:
            ax.plot(grid, values[:, k], color=colours[k], label=text(level))
            ax.fill_between(grid, lower[:, k], upper[:, k], color=colours[k], alpha=0.2, linewidth=0)
    ax.set_ylim(bottom=0)
    legend(ax, "level")
    ax.set_title(text(" ".join(covariates.predictor.notes)), fontsize=8)
    return ax


def _with_members(params: Any, names: list[str]) -> list[str]:
    """A term's name stands for its coefficients: those of its levels, or of its objects."""
    if isinstance(params, str) and params not in names:
        params = [name for name in names if str(name).startswith(f"{params}[")] or params
    return chosen_names(params, names)


def _slopes(fit: Result, params: Any) -> list[str]:
    names = fit.estimates.estimable_names
    return _with_members(params, names) if params is not None else names[fit.n_intercepts :] or names


def coefficients(
    fit: Result | Bootstrap,
    params: Names | None = None,
    *,
    alpha: float = 0.05,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A forest plot of a fit's coefficients, or of a bootstrap's intervals. `method` is as in their `conf_int`."""
    if isinstance(fit, Bootstrap):
        names = _with_members(params, list(fit.params.index))
        limits = fit.conf_int(alpha, method or "percentile").loc[names]
    else:
        check_kind(fit, "plots.coefficients")
        limits = fit.conf_int(alpha, method or "wald", params=(names := _slopes(fit, params)))
    return forest(
        ax,
        names,
        fit.params[names],
        limits["lower"],
        limits["upper"],
        0,
        f"estimate, with {1 - alpha:.0%} interval",
    )


def profile(fit: Result, param: str, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """A parameter's relative profile likelihood, with Wald's approximation and the interval's cut-off."""
    check_kind(fit, "plots.profile")
    table = fit.profile(param, points=20)
    ax = axes(ax, param, "relative likelihood")
    ax.plot(table["value"], np.exp(-(table["z"] ** 2) / 2), label="profile")
    if param in fit.params:
        ax.plot(
            table["value"],
            np.exp(-(((table["value"] - fit.params[param]) / fit.bse[param]) ** 2) / 2),
            "--",
            label="Wald",
        )
    ax.axhline(
        np.exp(-(normal_quantile(alpha) ** 2) / 2), color="0.7", linewidth=1, label=f"{1 - alpha:.0%} limits"
    )
    legend(ax)
    return ax


def slices(fit: Result, params: Names | None = None, *, reach: float = 4.0, ax: Axes | None = None) -> Axes:
    """The log-likelihood along each parameter with the others held fixed, against the parabola of a regular fit."""
    check_kind(fit, "plots.slices")
    fit.estimates.check_likelihood("plots.slices")
    every = model_of(fit, "plots.slices").curves(fit, fit.estimates.estimable_names)
    own = {name: every[name] for name in chosen_names(params, every)}
    directions = pd.DataFrame(np.linalg.pinv([curve.form for curve in every.values()]), columns=list(every))
    ax, grid = (
        axes(ax, "distance from the estimate, in units of curvature", "change in log-likelihood"),
        np.linspace(-reach, reach, 41),
    )
    for name, curve in own.items():
        direction = directions[name].to_numpy()
        direction = direction / np.sqrt(direction @ curve.at_top().information.times(direction))
        ax.plot(
            grid,
            [curve.objective(curve.top + t * direction).value - curve.peak.value for t in grid],
            label=text(name),
        )
    ax.plot(grid, -(grid**2) / 2, "k:", label="parabola")
    legend(ax)
    return ax
