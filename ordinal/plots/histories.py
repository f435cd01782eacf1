"""Abilities over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ordinal.analysis.requirements import check_kind
from ordinal.models.pairs.drift_result import DriftResult
from ordinal.plots.canvas import axes, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADERS = 5
_DASHES = ("-", "--", ":", "-.")


def history(
    fit: DriftResult, objects: Any = None, *, bands: bool = True, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Abilities over time, with pointwise bands at level 1 - alpha, as in the fit's `history`.

    By default, of the five best objects that are active at the end.
    """
    check_kind(fit, "plots.history", DriftResult)
    if objects is None:
        objects = fit.abilities[fit.active()].nlargest(LEADERS).index
    table = fit.history(objects, alpha=alpha)
    time = table.columns[1]
    paths = {str(name): path for name, path in table.groupby("object", sort=False)}
    ax = axes(ax, time, "ability, against the mean of those then active")
    for k, name in enumerate(dict.fromkeys(map(str, np.atleast_1d(objects)))):
        path, colour = paths[name], f"C{k % 10}"
        marker, dashes = "o" if len(path) <= 12 else "", _DASHES[k // 10 % len(_DASHES)]
        ax.plot(path[time], path["ability"], marker + dashes, color=colour, markersize=3, label=text(name))
        if bands and "se" in path:
            if len(path) > 1:
                ax.fill_between(
                    path[time], path["lower"], path["upper"], color=colour, alpha=0.12, linewidth=0
                )
            else:
                ax.vlines(path[time], path["lower"], path["upper"], color=colour, alpha=0.4)
    if table[time].dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif table[time].dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    legend(ax)
    return ax
