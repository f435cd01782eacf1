"""Predictions along one predictor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ordinal._types import Array, Floats, Names
from ordinal.analysis.covariates import Covariate, Covariates, combinations
from ordinal.base.estimands import OF_PROBABILITIES, Estimand
from ordinal.base.intervals import Estimated
from ordinal.messages import listing
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import (
    DASHES,
    FEW_LEVELS,
    MARKERS,
    MOST_LEVELS,
    axes,
    caption,
    confidence,
    evenly,
    group_colours,
    label_columns,
    legend,
    level_colours,
    panels,
    quantile_levels,
    text,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PROBABILITY_NAMES = {"prob": "probability", "cum_prob": "P(Y ≤ level)", "at_least": "P(Y ≥ level)"}
_MOST_GROUPS = 24


def probabilities(
    fit: OrdinalResult,
    x: str,
    *,
    by: Names | None = None,
    type: str | None = None,
    cumulative: bool = False,
    levels: Any = None,
    q: ArrayLike | None = None,
    scores: Any = None,
    at: Mapping[str, Any] | None = None,
    random: str | None = None,
    alpha: float = 0.05,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes:
    """Predictions along the predictor `x`, with confidence bands.

    Parameters
    ----------
    fit : result
    x : column name
    by : column names, optional
        Each of their groups gets a panel, or a colour if it has one curve. A number is set to its quartiles.
    type : {"prob", "cum_prob", "at_least", "mean", "quantile"}, optional
        As in `predict`. By default ``"prob"``, or ``"at_least"`` for more than ten levels.
    cumulative : bool
        Short for ``type="cum_prob"``.
    levels : optional
        The levels to draw. By default all, or of more than ten, five that part the responses evenly.
    q : float or list, optional
        The quantiles to draw. By default the quartiles, or with `by` the median.
    scores, random
        As in `predict`. A mixed model's curves are by default averaged over its random effects.
    at : dict, optional
        A value for other predictors, which are else at their means or commonest levels; or several for `x` and `by`.
    alpha : float
    ax : Axes, or one for each group, optional
        In a single Axes, groups differ by their dashes.

    Returns
    -------
    Axes
        Of several panels the first; ``ax.figure.axes`` has them all.
    """
    covariates = Covariates(fit, "A plot of probabilities", random)
    if cumulative and type not in (None, "cum_prob"):
        raise ValueError(f'cumulative=True means type="cum_prob", so it cannot go with type={type!r}.')
    many = len(fit.levels) > MOST_LEVELS and levels is None
    kind = type or ("cum_prob" if cumulative else "at_least" if many else "prob")
    estimand = Estimand.of(kind, (*OF_PROBABILITIES, "quantile"), fit.levels, scores)
    if q is not None and kind != "quantile":
        raise ValueError(f'q= goes with type="quantile", not {kind!r}.')
    if levels is not None and kind not in PROBABILITY_NAMES:
        raise ValueError(f"levels= chooses among probabilities, so it cannot go with type={kind!r}.")
    (along,), given = covariates.chosen(x), covariates.settings(at)
    grouping = [] if by is None else covariates.chosen(by)
    if x in [own.name for own in grouping]:
        raise ValueError(f"{x!r} cannot be both x and by.")
    grid = _grid(along, given.pop(x, []))
    groups = combinations(
        {own.name: given.pop(own.name) if own.name in given else _group_values(own) for own in grouping}
    )
    if len(groups) > _MOST_GROUPS:
        raise ValueError(
            f"by= makes {len(groups)} groups, too many to draw. Choose up to {_MOST_GROUPS} with at=."
        )
    if several := [name for name, values in given.items() if len(values) > 1]:
        raise ValueError(f"at= gives {listing(several)} several values. Name it in by= too.")
    settings = {name: values[0] for name, values in given.items()}
    covariates = covariates.setting([x, *groups[0], *settings])
    quantiles = np.ravel(q if q is not None else [0.5] if grouping else [0.25, 0.5, 0.75])
    labels, columns = _chosen_curves(estimand, covariates, levels, quantiles)
    found = [
        _predicted(fit, covariates, estimand, {**settings, **group, x: grid}, len(grid)) for group in groups
    ]
    curves = np.array([_curves(own, estimand, columns, quantiles, alpha) for own in found])

    names = [", ".join(covariates.all[name].stated(code) for name, code in group.items()) for group in groups]
    drawn = _draw(ax, along, grid, curves, names, labels, estimand)
    marks = "Bars are" if along.levels else "Bands are pointwise"
    notes = [
        f"{marks} {confidence(alpha)} confidence intervals." * fit.estimates.has_errors,
        f"{len(labels)} of the {len(fit.levels)} levels are drawn." * (many and kind in PROBABILITY_NAMES),
        _held(covariates, settings, [x, *groups[0]]),
        "Gaps are where the thresholds cross, or the data cannot tell." * bool(np.isnan(curves[:, 0]).any()),
        *estimand.notes,
        *covariates.predictor.notes,
    ]
    caption(drawn[0], notes, whole_figure=ax is None and len(drawn) > 1)
    return drawn[0]


def _grid(along: Covariate, given: Any) -> Array:
    """A factor's codes, or numbers across the range. One given value has no extent, and is passed over."""
    if along.levels:
        return given if len(given) > 1 else np.arange(len(along.levels))
    values = given if len(given) > 1 else along.values
    return np.linspace(np.nanmin(values), np.nanmax(values), 101)


def _group_values(covariate: Covariate) -> Array:
    if covariate.levels:
        return np.arange(len(covariate.levels))
    known = covariate.values[~np.isnan(covariate.values)]
    distinct = np.unique(known)
    return distinct if len(distinct) <= 4 else np.unique(np.quantile(known, [0.25, 0.5, 0.75]))


def _chosen_curves(
    estimand: Estimand, covariates: Covariates, levels: Any, quantiles: Floats
) -> tuple[list[Any], list[int]]:
    """Their labels, and their columns among the estimand's."""
    if estimand.kind == "quantile":
        return [f"{replace(estimand, q=q).q:g}" for q in quantiles], []
    if (labels := estimand.inner_labels) is None:
        return ["mean"], [0]
    if levels is not None:
        response = Covariate(f"type={estimand.kind!r}", np.empty(0), labels)
        columns = sorted(response.codes(levels).tolist())
    elif len(estimand.levels) > MOST_LEVELS:
        shares = np.bincount(covariates.model.response, covariates.weights)
        columns = quantile_levels(shares, FEW_LEVELS).tolist()
    else:
        columns = list(range(len(labels)))
    return [labels[k] for k in columns], columns


def _predicted(
    fit: OrdinalResult, covariates: Covariates, estimand: Estimand, settings: Mapping[str, Any], n: int
) -> Estimated:
    # One grid serves all the members of a pooled fit, so the values stated are the values held.
    frame, rows = covariates.grid(settings, n), np.arange(n)
    return fit.derive(
        lambda own: estimand.from_probabilities(*covariates.of(own).averages(frame, np.ones(n), rows))
    ).each()


def _curves(
    found: Estimated, estimand: Estimand, columns: list[int], quantiles: Floats, alpha: float
) -> Floats:
    """(Estimate, lower, upper) x curves x points."""
    lower, upper = found.limits(alpha, estimand.is_probability)
    if estimand.kind != "quantile":
        return np.array([part[:, columns].T for part in (found.values, lower, upper)])
    parts = (found.values, upper, lower)  # the higher the cumulative probabilities, the lower the level
    return np.array([[heights(replace(estimand, q=q).as_levels(part)) for q in quantiles] for part in parts])


def heights(values: pd.Categorical) -> Floats:
    """Where levels go on an axis: at their own values if they are numbers, else at 1, 2, ..."""
    places = Estimand("mean", list(values.categories)).level_scores
    return np.where(values.codes < 0, np.nan, places[values.codes])


def level_ticks(levels: list[Any], most: int) -> tuple[Floats, list[Any]] | None:
    """Unless they are so many numbers that an ordinary axis serves."""
    estimand = Estimand("mean", levels)
    if len(levels) > most and all(isinstance(level, int | float) for level in levels):
        return None
    shown = evenly(len(levels), most)
    return estimand.level_scores[shown], [levels[k] for k in shown]


def _held(covariates: Covariates, settings: Mapping[str, Any], varied: list[str]) -> str:
    given = [covariates.all[name].stated(code) for name, code in settings.items()]
    typical = [
        f"a new {name}" if own.key else own.stated(covariates.typical(own))
        for name, own in covariates.all.items()
        if name not in (*varied, *settings) and covariates.matters(name)
    ]
    if len(typical) > 12:
        typical[10:] = [f"and {len(typical) - 10} more at their means or commonest levels"]
    return f"Held at {', '.join(given + typical)}." if given or typical else ""


def _draw(
    ax: Any,
    along: Covariate,
    grid: Array,
    curves: Floats,
    groups: list[str],
    labels: list[Any],
    estimand: Estimand,
) -> list[Axes]:
    """`curves` is groups x 3 x labels x points."""
    lone, kind = len(labels) == 1, estimand.kind
    drawn: list[Any] = (
        panels(len(groups)) if ax is None and len(groups) > 1 and not lone else list(np.ravel(ax))
    )
    if len(drawn) not in (1, len(groups)):
        raise ValueError(f"ax needs one Axes, or one for each of the {len(groups)} groups, not {len(drawn)}.")
    ylabel = PROBABILITY_NAMES.get(kind, f"{kind} of the response")
    if lone and kind != "mean":
        sign = {"prob": "=", "cum_prob": "≤", "at_least": "≥"}.get(kind)
        ylabel = f"P(Y {sign} {labels[0]})" if sign else f"{labels[0]} quantile of the response"
    drawn = [axes(own, along.name, ylabel) for own in drawn]
    together = len(drawn) < len(groups)
    colours = group_colours(len(groups)) if lone else level_colours(len(labels))
    for g, k in np.ndindex(len(groups), len(labels)):
        own, style = drawn[0 if together else g], g if together else 0
        name = (groups[g] if together else None) if lone else None if style else labels[k]
        look: dict[str, Any] = {
            "color": colours[style if lone else k],
            "label": None if name is None else text(name),
        }
        values, lower, upper = curves[g, :, k]
        if along.levels:
            count = len(labels) * (len(groups) if together else 1)
            dodged = np.arange(len(grid)) + 0.5 * ((k * count / len(labels) + style + 0.5) / count - 0.5)
            own.plot(
                dodged,
                values,
                marker=MARKERS[style % len(MARKERS)],
                markersize=5,
                linestyle=":",
                linewidth=0.8,
                **look,
            )
            own.vlines(dodged, lower, upper, color=look["color"])
        else:
            steps: Any = "mid" if kind == "quantile" else None
            own.plot(
                grid,
                values,
                linestyle=DASHES[style % len(DASHES)],
                drawstyle="steps-mid" if steps else "default",
                **look,
            )
            own.fill_between(grid, lower, upper, step=steps, color=look["color"], alpha=0.18, linewidth=0)
    for g, name in enumerate(groups if together and not lone else ()):
        key: dict[str, Any] = (
            {"marker": MARKERS[g % len(MARKERS)], "linestyle": ""}
            if along.levels
            else {"linestyle": DASHES[g % len(DASHES)]}
        )
        drawn[0].plot([], [], color="0.3", label=text(name), **key)
    for own, name in zip(drawn, groups, strict=False):
        if name and not together:
            own.set_title(wrapped(name, 30), fontsize=9)
        if along.levels:
            label_columns(own, along.labels(grid))
        if kind in PROBABILITY_NAMES:
            own.set_ylim(0, min(1.05 * np.nanmax(curves, initial=1e-12), 1.02))
        elif kind == "quantile" and (ticks := level_ticks(estimand.levels, 8)):
            own.set_yticks(ticks[0], [wrapped(level, 28) for level in ticks[1]], fontsize=8)
        if ax is None and not own.get_subplotspec().is_first_col():
            own.set_ylabel("")
            own.tick_params(labelleft=False)
    last = [own for own in drawn if ax is not None or own.get_subplotspec().is_first_row()][-1]
    legend(last, "" if lone else "quantile" if kind == "quantile" else "level")
    return drawn
