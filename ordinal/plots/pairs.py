"""Plots of paired comparisons."""

from typing import Any

from ordinal.plots.canvas import forest
from ordinal.results.base import normal_quantile
from ordinal.results.pairs import PairResult


def ranking(fit: PairResult, *, quasi: bool = False, alpha: float = 0.05, ax: Any = None) -> Any:
    """The objects from best to worst, with intervals from their standard errors or quasi standard errors."""
    table = fit.ranking(alpha)
    values, reach = table["ability"], normal_quantile(alpha) * table.get("quasi_se" if quasi else "se", 0)
    return forest(ax, table.index, values, values - reach, values + reach, 0, "ability")
