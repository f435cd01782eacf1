"""Plots along a path of penalties."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.analysis.requirements import check_kind
from ordinal.base.path import Path, Tuned
from ordinal.messages import check_choice
from ordinal.models.pairs.lasso_result import FusionPath
from ordinal.plots.canvas import axes, caption, group_colours, legend, room, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _path_of(fit: Path | Tuned, purpose: str) -> Path:
    whole = fit.path if isinstance(fit, Tuned) else fit
    check_kind(whole, purpose, Path)
    return whole


def _lambda_axes(ax: Axes | None, lambdas: Floats, ylabel: str, fit: Path | Tuned) -> Axes:
    """The penalty falls from left to right. A tuned fit's choice is marked."""
    ax = axes(ax, "λ", ylabel)
    if lambdas.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=lambdas[lambdas > 0].min(initial=1))
    ax.xaxis.set_inverted(True)
    if lambdas.max() < 50 * lambdas.min():  # too short a range for powers of ten alone
        from matplotlib.ticker import LogLocator

        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    if isinstance(fit, Tuned):
        ax.axvline(fit.best_lambda, color="0.2", linestyle="--", linewidth=1)
    return ax


def _lambda_notes(fit: Path | Tuned) -> list[str]:
    chosen = (
        [f"Dashed line: the best λ by cross-validation, {fit.best_lambda:.3g}."]
        if isinstance(fit, Tuned)
        else []
    )
    return ["The penalty λ weakens from left to right.", *chosen]


def path(fit: Path | Tuned, term: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The coefficients along a path, labelled at its end: all that enter, or those of one term."""
    whole = _path_of(fit, "plots.path")
    table = whole.trajectories(term)
    ax = _lambda_axes(ax, whole.lambdas, term or table.columns.name or "coefficient", fit)
    return _labelled_lines(ax, whole.lambdas, table, fit)


def term_sizes(fit: Path | Tuned, measure: str = "l2", *, ax: Axes | None = None) -> Axes:
    """One line for each term of a `btllasso` path: its ``"l2"`` norm, or the size of its ``"penalty"``."""
    whole = _path_of(fit, "plots.term_sizes")
    if not isinstance(whole, FusionPath):
        raise TypeError("term_sizes takes the result of btllasso or cv_btllasso.")
    ax = _lambda_axes(ax, whole.lambdas, "L2 norm" if measure == "l2" else measure, fit)
    return _labelled_lines(ax, whole.lambdas, whole.sizes(measure), fit)


def _labelled_lines(ax: Axes, lambdas: Floats, table: pd.DataFrame, fit: Path | Tuned) -> Axes:
    ax.set_prop_cycle(color=group_colours(6))
    lines = ax.plot(lambdas, table.to_numpy(), linewidth=1.2) if table.size else []
    ends = table.iloc[-1].to_numpy()
    names = [wrapped(name, 36) for name in table.columns]
    tallest = max((name.count("\n") + 1 for name in names), default=1)
    gap = min((9 * tallest + 1) / (0.85 * room(ax)[1]), 1)
    labelled = sorted(np.argsort(-np.abs(ends))[: int(1 / gap)], key=ends.__getitem__)
    low, high = ax.get_ylim()
    for k, height in zip(labelled, _spaced((ends[labelled] - low) / (high - low), gap), strict=True):
        colour = lines[k].get_color()
        ax.annotate(
            names[k],
            (lambdas[-1], ends[k]),
            (1.02, height),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            color=colour,
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.4, "relpos": (0, 0.5)},
        )
    some = f"Of {len(ends)} lines, the {len(labelled)} that end furthest from zero are named."
    return caption(ax, [*_lambda_notes(fit), some * (len(labelled) < len(ends))])


def _spaced(heights: Floats, gap: float) -> Floats:
    """The nearest rising heights that are at least `gap` apart."""
    from scipy.optimize import isotonic_regression  # slow to import

    steps = gap * np.arange(len(heights))
    return np.clip(isotonic_regression(heights - steps).x, 0, 1 - steps.max(initial=0)) + steps


def n_terms(fit: Path | Tuned, *, ax: Axes | None = None) -> Axes:
    """The number of free parameters along a path."""
    whole = _path_of(fit, "plots.n_terms")
    ax = _lambda_axes(ax, whole.lambdas, "free parameters", fit)
    ax.step(whole.lambdas, whole.df, where="post")
    ax.locator_params("y", integer=True)
    return caption(ax, _lambda_notes(fit))


def validation(tuned: Tuned, score: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A cross-validated score with its standard error. Lines mark the best and one-standard-error choices."""
    check_kind(tuned, "plots.validation", Tuned)
    score, scores = score or tuned.criterion, tuned.scores
    check_choice("score", score, [name for name in scores if f"{name}_se" in scores])
    ax = _lambda_axes(ax, scores["lambda"].to_numpy(), score, tuned)
    for alpha, part in scores.groupby("alpha") if "alpha" in scores else [(None, scores)]:
        ax.plot(part["lambda"], part[score], ".-", label=None if alpha is None else f"{alpha:g}")
        ax.fill_between(
            part["lambda"], *(part[score] + side * part[f"{score}_se"] for side in (-1, 1)), alpha=0.15
        )
    ax.axvline(tuned.one_se_lambda, color="0.2", linestyle=":", linewidth=1)
    legend(ax, "alpha")
    simplest = f"Dotted line: the largest λ within one standard error of the best, {tuned.one_se_lambda:.3g}."
    return caption(
        ax,
        ["Points are cross-validated scores, and bands ±1 standard error.", *_lambda_notes(tuned), simplest],
    )
