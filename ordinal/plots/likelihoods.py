"""The shape of a fit's likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ordinal._types import Names
from ordinal.analysis.requirements import check_kind, model_of
from ordinal.base.intervals import normal_quantile
from ordinal.base.result import Result
from ordinal.messages import chosen_names
from ordinal.plots.canvas import DASHES, axes, caption, confidence, group_colours, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 12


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
        np.exp(-(normal_quantile(alpha) ** 2) / 2),
        color="0.7",
        linewidth=1,
        label=f"{confidence(alpha)} limits",
    )
    legend(ax)
    return caption(
        ax,
        [
            f"The {confidence(alpha)} interval is where a curve lies above the grey line.",
            "Wald's curve is the normal approximation to the profile." * (param in fit.params),
        ],
    )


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
    changes = {}
    for name, curve in own.items():
        direction = directions[name].to_numpy()
        direction = direction / np.sqrt(direction @ curve.at_top().information.times(direction))
        changes[name] = np.array(
            [curve.objective(curve.top + t * direction).value - curve.peak.value for t in grid]
        )
    departures = {name: np.abs(change + grid**2 / 2).max() for name, change in changes.items()}
    furthest = sorted(own, key=departures.__getitem__)[-_MOST_NAMED:]
    named, colours = [name for name in own if name in furthest], group_colours(6)
    for name, change in changes.items():
        if name in named:
            k = named.index(name)
            ax.plot(grid, change, color=colours[k % 6], linestyle=DASHES[k // 6], label=text(name))
        else:
            ax.plot(grid, change, color="0.8", linewidth=0.6, zorder=1)
    ax.plot(grid, -(grid**2) / 2, "k:", label="parabola")
    legend(ax)
    return caption(
        ax,
        [
            "Each curve moves one parameter and holds the others at their estimates. Wald's tests assume the parabola.",
            f"The {len(named)} that are furthest from it are named; the others are grey."
            * (len(named) < len(own)),
        ],
    )
