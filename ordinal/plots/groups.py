"""Plots with a row for each object or group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ordinal.analysis.requirements import check_kind
from ordinal.base.intervals import normal_quantile
from ordinal.messages import chosen_names
from ordinal.models.clmm.result import MixedResult
from ordinal.models.pairs.result import PairResult
from ordinal.plots.canvas import caption, confidence, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ranking(
    fit: PairResult,
    *,
    quasi: bool = False,
    at: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """The objects from best to worst, with intervals from their standard errors or quasi standard errors."""
    check_kind(fit, "plots.ranking", PairResult)
    table = fit.ranking(alpha, at=at)
    values, reach = table["ability"], normal_quantile(alpha) * table.get("quasi_se" if quasi else "se", 0)
    ax = forest(ax, table.index, values, values - reach, values + reach, 0, "ability")
    bars = (
        f"Bars are {confidence(alpha)} comparison intervals, from quasi standard errors."
        if quasi
        else f"Bars are {confidence(alpha)} confidence intervals."
    )
    return caption(
        ax,
        [
            f"Points are the abilities of {len(table)} objects, best first.",
            bars * ("se" in table),
            *table.attrs.get("notes", ()),
        ],
    )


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
