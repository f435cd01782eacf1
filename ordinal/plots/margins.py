"""Marginal means, their contrasts, and marginal effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordinal.analysis.covariates import Covariate
from ordinal.analysis.means import MarginalMeans
from ordinal.plots.canvas import (
    FEW_LEVELS,
    MOST_LEVELS,
    Marks,
    caption,
    confidence,
    enlarge,
    evenly,
    forest_notes,
    grouped_forest,
    legend,
    level_colours,
    wrapped,
)
from ordinal.plots.curves import PROBABILITY_NAMES, heights, level_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTS = ["estimate", "lower", "upper"]
_NAMES = PROBABILITY_NAMES | {
    "latent": "latent mean",
    "mean": "mean response",
    "quantile": "quantile of the response",
}


def means(result: MarginalMeans | pd.DataFrame, *, levels: Any = None, ax: Axes | None = None) -> Axes:
    """What `marginal_means` or its `contrasts()` returns: a row for each cell, and a colour for each level.

    `levels` chooses among the response's levels. By default all are drawn, or five of more than ten.
    """
    if isinstance(result, pd.DataFrame) and "pvalue" in result:
        return effects(result, levels=levels, ax=ax)
    if not isinstance(result, MarginalMeans):
        raise TypeError(
            f"plots.means takes what marginal_means or its contrasts() returns, not {type(result).__name__}."
        )
    table, ticks = result.table, None
    if result.type == "quantile":
        ticks = level_ticks(table["estimate"].cat.categories.tolist(), 7)
        table = pd.DataFrame({part: heights(table[part].array) for part in _PARTS}, table.index)
    xlabel = _NAMES[result.type] + f", with {confidence(result.alpha)} interval" * bool(
        table["lower"].notna().any()
    )
    ax, notes = _forest(ax, table, result.type in PROBABILITY_NAMES, levels, None, xlabel)
    if ticks:
        long = max(len(str(level)) for level in ticks[1]) > 6
        enlarge(ax, height=100 * long)
        ax.set_xticks(ticks[0], [wrapped(level, 24) for level in ticks[1]], rotation=90 * long, fontsize=8)
    scale, *reading = result.notes  # the axis names the scale, but not a quantile's q
    return caption(ax, [*notes, scale * (result.type == "quantile"), *reading])


def effects(table: pd.DataFrame, *, levels: Any = None, ax: Axes | None = None) -> Axes:
    """What `marginal_effects` or `contrasts()` returns: a row for each effect, and a colour for each level.

    Ratios get a log scale. `levels` is as in `means`.
    """
    if not isinstance(table, pd.DataFrame) or not set(_PARTS) <= set(table):
        raise TypeError(
            "plots.effects takes the table of marginal_effects or contrasts(), with its estimate, lower and upper; "
            f"not this {type(table).__name__}."
        )
    if table.empty:
        raise ValueError("plots.effects needs a table with at least one row.")
    about, contrast = table.attrs, "contrast" in table.index.names
    by_level = "level" in table.index.names and set(table.index.get_level_values("level")) != {"mean"}
    ratios = about["measure"] != "difference" if "measure" in about else _holds_ratios(table)
    measure = about.get("measure", "ratio" if ratios else "difference" if contrast else "change").replace(
        "_", " "
    )
    subject = _NAMES.get(about.get("type", "")) or ("probability" if by_level and not ratios else "")
    xlabel = f"{measure} {'of' if ratios else 'in'} {subject}" if subject else measure
    if table["lower"].notna().any():
        xlabel += f", with {confidence(about['alpha']) if 'alpha' in about else 'confidence'} interval"
    if "level" in table.index.names and not by_level and table.index.nlevels > 1:
        table = table.droplevel("level")
    ax, notes = _forest(ax, table, by_level, levels, int(ratios), xlabel, ratios, about.get("type"))
    if "variable" in table.index.names:
        notes.append(
            "A factor's effect is the change from its reference level, and a number's is the slope per unit."
        )
    if about.get("adjust", "none") != "none":
        notes.append(f"Intervals are adjusted for multiple comparisons ({about['adjust']}).")
    # The first note of a table of ratios is about its standard errors, which are not drawn.
    return caption(ax, [*notes, *about.get("notes", [])[ratios:]])


def _holds_ratios(table: pd.DataFrame) -> bool:
    """A ratio's limits are symmetric on the log scale, and a difference's on its own."""
    values, lower, upper = table[_PARTS].dropna().to_numpy().T
    if not len(values) or (lower < 0).any() or "contrast" not in table.index.names:
        return False
    return bool(np.abs(np.sqrt(lower * upper) - values).sum() < np.abs((lower + upper) / 2 - values).sum())


def _forest(
    ax: Axes | None,
    table: pd.DataFrame,
    by_level: bool,
    levels: Any,
    reference: float | None,
    xlabel: str,
    ratios: bool = False,
    kind: str | None = None,
) -> tuple[Axes, list[str]]:
    """Also what the caption should say."""
    names, keys = list(table.index.names), [key if isinstance(key, tuple) else (key,) for key in table.index]
    if levels is not None and not by_level:
        raise ValueError("levels= chooses among the response's levels, and this table has none.")
    # A predictor may be called "level" too: the response's comes first in contrasts, and otherwise last.
    places = [k for k, name in enumerate(names) if name == "level"]
    place = places[0 if "contrast" in names else -1] if by_level else None
    own_levels = [None if place is None else key[place] for key in keys]
    others = [k for k in range(len(names)) if k != place]
    cells = [tuple(key[k] for k in others) for key in keys]
    rows, every = list(dict.fromkeys(cells)), list(dict.fromkeys(own_levels))
    shown = every
    if levels is not None:
        shown = [every[k] for k in sorted(Covariate("the table", np.empty(0), every).codes(levels))]
    elif len(every) > MOST_LEVELS:
        shown = [every[k] for k in evenly(len(every), FEW_LEVELS + 2)[1:-1]]
    numbers = dict(zip(zip(cells, own_levels, strict=True), table[_PARTS].to_numpy(float), strict=True))
    series = []
    # Cumulative probabilities lack one level. The others keep the colours that they have in every plot.
    colours = level_colours(len(shown) + (shown == every and kind in ("at_least", "cum_prob")))
    colours = colours[-len(shown) :] if kind == "at_least" else colours[: len(shown)]
    for level, colour in zip(shown, colours, strict=True):
        values, lower, upper = np.array([numbers.get((row, level), [np.nan] * 3) for row in rows]).T
        series.append(Marks(values, lower, upper, level, colour))
    labels = [
        ", ".join(_stated(names[k], value) for k, value in zip(others, row, strict=True)) for row in rows
    ]
    ax = grouped_forest(ax, labels, series, reference, xlabel, ratios)
    legend(ax, "level")
    some = f"{len(shown)} of {len(every)} levels are drawn."
    return ax, [some] * (levels is None and len(shown) < len(every)) + forest_notes(ax)


def _stated(name: Any, value: Any) -> str:
    shown = f"{value:.6g}" if isinstance(value, float) else str(value)
    return shown if name in (None, "variable", "contrast") else f"{name} = {shown}"
