"""Plots with a row for each object or group."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.analysis.bootstrap import Bootstrap
from ordinal.analysis.requirements import check_kind
from ordinal.base.abilities import Ranked
from ordinal.base.intervals import normal_quantile
from ordinal.base.leaderboard import SCALES
from ordinal.messages import check_count, chosen_names
from ordinal.models.clmm.result import MixedResult
from ordinal.plots.canvas import caption, confidence, forest, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ONE_PANEL = 70  # objects, at most
PANEL_ROWS = 50
MOST_PANELS = 4
MOST_NAMED = 400  # of more objects, one panel shows the shape of the whole


def ranking(
    fit: Ranked | Bootstrap,
    *,
    quasi: bool = False,
    at: Mapping[str, Any] | None = None,
    scale: str = "ability",
    anchor: Mapping[Any, float] | None = None,
    rank_intervals: bool = False,
    top: int | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """The objects of a fit or its bootstrap from best to worst, with intervals, or with `quasi` ones for comparing.

    `at`, `scale`, `anchor` and `rank_intervals` are as in the fit's `ranking`, and `top` keeps so many of the best.
    Without `ax`, a long list runs on through several panels on one scale, of which the first is returned.
    """
    if not isinstance(fit, Ranked | Bootstrap):
        check_kind(fit, "plots.ranking")
        raise TypeError(
            f"plots.ranking takes a model of paired comparisons, or of races with object=, not {type(fit).__name__}."
        )
    whole = fit.ranking(alpha, at=at, scale=scale, anchor=anchor, rank_intervals=rank_intervals)
    if top is not None:
        check_count("top", top)
    table = whole.iloc[:top]
    values = table["ability"]
    lower, upper = table.get("lower", values), table.get("upper", values)
    if quasi and "se" in table:
        reach = normal_quantile(alpha) * table["quasi_se"]
        lower, upper = values - reach, values + reach
    labels = [_with_ranks(row) for _, row in table.iterrows()] if rank_intervals else list(table.index)
    reference = next(iter(anchor.values())) if anchor else SCALES[scale][0]
    xlabel, noun = ("Elo rating", "ratings") if scale == "elo" else ("ability", "abilities")
    in_panels = ax is None and ONE_PANEL < len(table) <= MOST_NAMED
    if in_panels:
        ax = _in_panels(labels, np.array([values, lower, upper]), reference, xlabel)
    else:
        ax = forest(ax, labels, values, lower, upper, reference, xlabel)
    bars = (
        f"Bars are {confidence(alpha)} comparison intervals, from quasi standard errors."
        if quasi
        else f"Bars are {confidence(alpha)} confidence intervals."
    )
    thinned = not in_panels and len(ax.get_yticks()) < len(table)
    notes = [
        f"Points are the {noun} of {f'the top {len(table)} of ' * (len(table) < len(whole))}{len(whole)} objects, "
        "best first.",
        bars * ("se" in table),
        "Only some are named; top= shows fewer." * thinned,
        "Brackets hold the best and worst rank." * rank_intervals,
        *whole.attrs.get("notes", ()),
    ]
    return caption(ax, notes, whole_figure=in_panels)


def _with_ranks(row: pd.Series) -> str:
    return str(row.name) if row.isna()["rank"] else f"{row.name} [{row.best_rank:.0f}–{row.worst_rank:.0f}]"


def _in_panels(labels: list[Any], numbers: Floats, reference: float, xlabel: str) -> Axes:
    """`numbers` has a row each of values, lower limits and upper limits."""
    count = min(math.ceil(len(labels) / PANEL_ROWS), MOST_PANELS)
    rows = math.ceil(len(labels) / count)
    panels = side_by_side(count, rows)
    for start, panel in zip(range(0, len(labels), rows), panels, strict=True):
        own = labels[start : start + rows]
        values, lower, upper = numbers[:, start : start + rows]
        forest(panel, own, values, lower, upper, reference, xlabel)
        panel.set_title(f"{start + 1} to {start + len(own)}", fontsize=10)
        panel.set_ylim(len(own) - rows - 0.7, len(own) - 0.3)
        panel.locator_params("x", nbins=4)
        panel.grid(axis="y", color="0.93")
        panel.set_axisbelow(True)
    ends = [end for panel in panels for end in panel.get_xlim()]
    for panel in panels:
        panel.set_xlim(min(ends), max(ends))
    return panels[0]


def caterpillar(
    fit: MixedResult,
    group: str | None = None,
    effect: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """A group's conditional modes in order, with intervals. By default the first effect of the first group."""
    check_kind(fit, "plots.caterpillar", MixedResult)
    group = chosen_names(group, fit.random_effects, "group")[0]
    effect = chosen_names(effect, list(fit.random_effects[group]), "random effect")[0]
    values = fit.random_effects[group][effect].sort_values(ascending=False)
    reach = normal_quantile(alpha) * fit.random_effects_var[group][effect].reindex(values.index) ** 0.5
    ax = forest(ax, values.index, values, values - reach, values + reach, 0, f"{group}: {effect}")
    return caption(
        ax,
        [
            f"Points are the conditional modes of {len(values)} groups, with {confidence(alpha)} intervals "
            "from their conditional variances.",
            "The line at zero is the average group.",
        ],
    )
