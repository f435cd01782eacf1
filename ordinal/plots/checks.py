"""Residuals, and observed counts against the fit's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ordinal._types import Seed
from ordinal.analysis.goodness import fagerland_hosmer_test
from ordinal.analysis.requirements import model_of
from ordinal.analysis.residuals import surrogate_residuals
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import axes, legend, level_colours, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def residuals(fit: OrdinalResult, x: str | None = None, *, seed: Seed = None, ax: Axes | None = None) -> Axes:
    """Surrogate residuals against a column `x`, with local medians; or without one, against their quantiles."""
    values = surrogate_residuals(fit, seed=seed).to_numpy()
    if x is None:
        link = fit.predictor().link
        expected = link.quantile((np.arange(len(values)) + 0.5) / len(values)) - link.centre
        ax = axes(ax, f"{link.name} quantile", "surrogate residual")
        ax.axline((0, 0), slope=1, color="0.7", linewidth=1)
        ax.plot(expected, np.sort(values), ".")
        return ax
    model = model_of(fit, "plots.residuals")
    along = model.frame.table.series(x).iloc[model.frame.positions[model.case_rows]].reset_index(drop=True)
    ax = axes(ax, x, "surrogate residual")
    ax.axhline(0, color="0.7", linewidth=1)
    if pd.api.types.is_numeric_dtype(along) and along.nunique() > 10:
        ax.plot(along, values, ".", alpha=0.3)
        medians = (
            pd.DataFrame({"x": along, "y": values})
            .groupby(pd.qcut(along, 10, duplicates="drop"), observed=True)
            .median()
        )
        ax.plot(medians["x"], medians["y"], "o-", color="C1")
    else:
        groups = dict(list(pd.Series(values).groupby(along, observed=True)))
        ax.boxplot(list(groups.values()))
        ax.set_xticks(np.arange(1, len(groups) + 1), list(map(text, groups)))
    return ax


def observed_expected(test: ChiSquareTest | OrdinalResult, *, ax: Axes | None = None) -> Axes:
    """The cells of a goodness-of-fit test; for a fit, of the Fagerland-Hosmer test. The band is ±2 √expected."""
    test = test if isinstance(test, ChiSquareTest) else fagerland_hosmer_test(test)
    if "expected" not in test.tables:
        raise TypeError(f"plots.observed_expected takes a goodness-of-fit test, not the {test.name}.")
    ax, line = (
        axes(ax, "expected count", "observed count"),
        np.linspace(0, 1.05 * test.expected.max(axis=None), 100),
    )
    ax.fill_between(line, np.maximum(line - 2 * np.sqrt(line), 0), line + 2 * np.sqrt(line), color="0.92")
    ax.plot(line, line, color="0.7", linewidth=1)
    for level, colour in zip(test.observed, level_colours(test.observed.shape[1]), strict=True):
        ax.plot(test.expected[level], test.observed[level], "o", color=colour, label=text(level))
    legend(ax, "level")
    return ax
