"""Axes to draw on, and labels that stay text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ordinal._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: Axes | None, xlabel: Any = "", ylabel: Any = "", rows: int = 0) -> Axes:
    """The given Axes, or new ones tall enough for so many labelled rows."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("Plots need matplotlib: pip install matplotlib") from error
        height = min(max(2.5, 1 + 0.2 * rows), 20) if rows else 4.2
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.set(xlabel=text(xlabel), ylabel=text(ylabel))
    return ax


def text(label: Any) -> str:
    """Dollar signs would start mathematics, and a leading underscore would hide a legend's entry."""
    escaped = str(label).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def level_colours(count: int) -> Floats:
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.9, count))


def legend(ax: Axes, title: str = "") -> None:
    if 0 < len(ax.get_legend_handles_labels()[0]) <= 20:
        ax.legend(title=text(title), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def forest(
    ax: Axes | None,
    labels: Iterable[Any],
    values: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    reference: float,
    xlabel: str,
) -> Axes:
    """A row for each estimate, from the top, with its interval."""
    rows = np.arange(np.size(values))[::-1]
    ax = axes(ax, xlabel, rows=len(rows))
    ax.axvline(reference, color="0.7", linewidth=1)
    shown = len(rows) <= 100
    ax.hlines(rows, lower, upper, color="C0", alpha=1 if shown else 0.25)
    ax.plot(values, rows, "o", color="C0", markersize=4 if shown else 2)
    ax.set_yticks(rows if shown else [], list(map(text, labels)) if shown else [])
    ax.set_ylim(-0.7, len(rows) - 0.3)
    return ax
