"""Abilities over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ordinal.analysis.requirements import check_kind
from ordinal.models.pairs.drift_result import DriftResult
from ordinal.plots.canvas import DASHES, axes, caption, confidence, group_colours, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADERS = 5


def history(
    fit: DriftResult,
    objects: Any = None,
    *,
    bands: bool = True,
    scale: str = "ability",
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Abilities over time, with pointwise bands at level 1 - alpha, as in the fit's `history`.

    By default, of the five best objects that are active at the end.
    """
    check_kind(fit, "plots.history", DriftResult)
    if objects is None:
        objects = fit.abilities[fit.active()].nlargest(LEADERS).index
    table = fit.history(objects, alpha=alpha, scale=scale)
    time = table.columns[1]
    paths = {str(name): path for name, path in table.groupby("object", sort=False)}
    names, bands = list(dict.fromkeys(map(str, np.atleast_1d(objects)))), bands and "se" in table
    ax = axes(ax, time, "Elo rating" if scale == "elo" else "ability")
    for k, (name, colour) in enumerate(zip(names, group_colours(len(names)), strict=True)):
        path = paths[name]
        style: dict[str, Any] = {
            "linestyle": DASHES[k % len(DASHES)],
            "marker": "o" * (len(path) <= 12),
            "markersize": 3,
        }
        ax.plot(path[time], path["ability"], color=colour, label=text(name), **style)
        if bands and len(path) > 1:
            ax.fill_between(path[time], path["lower"], path["upper"], color=colour, alpha=0.12, linewidth=0)
        elif bands:
            ax.vlines(path[time], path["lower"], path["upper"], color=colour, alpha=0.4)
    if table[time].dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif table[time].dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    legend(ax)
    notes = ["Relative to the mean of the objects then active."]
    return caption(ax, notes + [f"Bands are pointwise {confidence(alpha)} intervals."] * bands)
