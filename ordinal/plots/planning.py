"""Plots for planning a trial."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ordinal.analysis.power import power as power_at
from ordinal.analysis.power import sample_size
from ordinal.messages import check_fraction
from ordinal.plots.canvas import DASHES, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power(
    control: ArrayLike,
    odds_ratio: ArrayLike,
    n: ArrayLike | None = None,
    *,
    power: float = 0.8,
    fraction: float = 0.5,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Power against the size of both arms, for one odds ratio or several, as in `ordinal.power`.

    The target `power` is marked, and the legend gives each ratio's `sample_size`. `n` is the largest size to
    draw, or the sizes themselves; by default every curve passes the target.
    """
    check_fraction("power", power)
    ratios = np.ravel(odds_ratio)
    if not len(ratios):
        raise ValueError("odds_ratio needs at least one value.")
    needed = np.ravel(sample_size(control, ratios, power, fraction=fraction, alpha=alpha))
    given = np.sort(np.ravel(max(1.5 * needed.max(), 10) if n is None else n))
    sizes = np.linspace(2, given[0], 400) if len(given) == 1 else given
    curves = np.asarray(power_at(control, ratios[:, None], sizes, fraction=fraction, alpha=alpha))
    ax = axes(ax, "sample size, both arms together", f"power, at two-sided α = {alpha:g}")
    ax.axhline(power, color="0.6", linewidth=1)
    ax.annotate(
        f"target {100 * power:g}%",
        (1, power),
        (-3, -3),
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        horizontalalignment="right",
        verticalalignment="top",
        color="0.35",
    )
    for ratio, curve, size, dashes in zip(ratios, curves, needed, cycle(DASHES), strict=False):
        (line,) = ax.plot(sizes, curve, linestyle=dashes, label=f"{float(ratio):.4g} (n = {size:,})")
        if sizes[0] <= size <= sizes[-1]:
            ax.vlines(size, 0, power, color=line.get_color(), linewidth=0.6, alpha=0.6)
            ax.scatter(size, power, s=18, color=line.get_color(), zorder=3)
    ax.set(xlim=(0 if len(given) == 1 else sizes[0], sizes[-1]), ylim=(0, 1.01))
    legend(ax, "odds ratio")
    return ax
