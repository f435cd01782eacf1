"""Coefficients and odds ratios, of one fit or of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from ordinal._types import Names
from ordinal.analysis.bootstrap import Bootstrap
from ordinal.analysis.requirements import check_kind
from ordinal.base.result import Result
from ordinal.messages import chosen_names
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import (
    MARKERS,
    Marks,
    caption,
    confidence,
    forest_notes,
    group_colours,
    grouped_forest,
    legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Estimable = Result | Bootstrap


def coefficients(
    fit: Estimable | Sequence[Estimable] | Mapping[Any, Estimable],
    params: Names | None = None,
    *,
    odds_ratios: bool = False,
    alpha: float = 0.05,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A forest plot of coefficients or odds ratios.

    Parameters
    ----------
    fit : result or bootstrap, or a list or dict of them
        Several share their rows, and a dict's keys name them.
    params : names of parameters or terms, optional
        By default all but the thresholds.
    odds_ratios : bool
        Draw ``fit.odds_ratios()`` on a log scale. Without it nominal effects are hollow, and keep the sign that
        they have in `params`.
    alpha, method
        As in `conf_int`.
    ax : Axes, optional
    """
    fits: dict[Any, Any] = {None: fit}
    if isinstance(fit, Mapping):
        fits = dict(fit)
    elif isinstance(fit, list | tuple):
        fits = {f"model {k}": own for k, own in enumerate(fit, 1)}
    if not fits:
        raise ValueError("plots.coefficients needs at least one fit.")
    for own in fits.values():
        if odds_ratios or not isinstance(own, Bootstrap):
            check_kind(
                own,
                "plots.coefficients" + "(odds_ratios=True)" * odds_ratios,
                OrdinalResult if odds_ratios else Result,
            )
    if odds_ratios:
        tables = [own.odds_ratios(alpha, method or "wald") for own in fits.values()]
        notes = [table.attrs.get("notes", []) for table in tables]
        tables = [table.rename(columns={"odds_ratio": "estimate"}) for table in tables]
        names = _chosen(params, [name for table in tables for name in table["estimate"].dropna().index])
        nominal: list[list[str]] = [[] for _ in fits]
    else:
        names = _chosen(params, [name for own in fits.values() for name in _names(own, params is None)])
        tables = [_coefficients(own, names, alpha, method) for own in fits.values()]
        readings = [_reading(own, names) for own in fits.values()]
        nominal, notes = [own[0] for own in readings], [own[1] for own in readings]
    if not names:
        raise ValueError(
            "plots.coefficients has nothing to draw: the model has no predictors, or params is empty."
        )
    series = []
    for k, (label, colour) in enumerate(zip(fits, group_colours(len(fits)), strict=True)):
        table, hollow = tables[k].reindex(names), [name in nominal[k] for name in names]
        series.append(
            Marks(
                table["estimate"],
                table["lower"],
                table["upper"],
                label,
                colour,
                MARKERS[k % len(MARKERS)],
                hollow,
            )
        )
    xlabel = "odds ratio" if odds_ratios else "estimate"
    if any(table["lower"].notna().any() for table in tables):
        xlabel += f", with {confidence(alpha)} {f'{method} ' * (method not in (None, 'wald'))}interval"
    ax = grouped_forest(ax, names, series, int(odds_ratios), xlabel, ratios=odds_ratios)
    legend(ax)
    stated = [
        note if all(note in other for other in notes) else f"{label}: {note}"
        for label, own in zip(fits, notes, strict=True)
        for note in own
    ]
    upward = odds_ratios and all(_points_up(own) for own in fits.values())
    return caption(ax, ["A ratio above 1 favours higher levels." * upward, *stated, *forest_notes(ax)])


def _points_up(fit: OrdinalResult) -> bool:
    family = fit.members[0].predictor().layout.family
    return family.slope_sign == family.upward


def _names(fit: Estimable, slopes_only: bool) -> list[str]:
    if isinstance(fit, Bootstrap):
        return list(fit.params.index)
    names = fit.estimates.estimable_names
    return names[fit.n_intercepts * slopes_only :] or names


def _chosen(params: Any, names: list[str]) -> list[str]:
    """A term's name stands for its coefficients: those of its levels, its objects or its thresholds."""
    names = list(dict.fromkeys(names))
    if params is None:
        return names
    chosen: list[str] = []
    for given in [params] if isinstance(params, str) else params:
        members = [name for name in names if str(name).startswith(f"{given}[") or f".{given}[" in f"{name}["]
        chosen += [given] if given in names or not members else members
    return chosen_names(list(dict.fromkeys(chosen)), names)


def _coefficients(fit: Estimable, names: list[str], alpha: float, method: str | None) -> pd.DataFrame:
    own = set(_names(fit, False))
    names = [name for name in names if name in own]
    if isinstance(fit, Bootstrap):
        limits = fit.conf_int(alpha, method or "percentile").loc[names]
    else:
        limits = fit.conf_int(alpha, method or "wald", params=names)
    return limits.assign(estimate=fit.params[names])


def _reading(fit: Estimable, shown: list[str]) -> tuple[list[str], list[str]]:
    """The nominal effects, and what a reader must know of the rows that are not plain slopes."""
    if not isinstance(fit, OrdinalResult):
        return [], []
    layout, names = cast(OrdinalResult, fit.members[0]).predictor().layout, fit.estimates.names
    end = fit.n_intercepts + sum(own.size for own in layout.structures)
    nominal, scale = names[fit.n_intercepts : end], names[end + layout.location.size :][: layout.scale.size]
    way = {True: "up", False: "down"}
    notes = [f"A positive slope moves the response {way[_points_up(fit)]}."]
    if set(nominal) & set(shown):
        notes.append(
            "Hollow marks are nominal effects. They add to the thresholds, "
            f"so a positive one moves the response {way[layout.family.upward > 0]}."
        )
    if own := [name for name in scale if name in shown]:
        notes.append(f"Effects on the log of the latent spread, and not on the location: {', '.join(own)}.")
    return nominal, notes
