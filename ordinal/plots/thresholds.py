"""A picture of the assumption that a term has one effect at all thresholds."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.analysis.pooling import pool
from ordinal.analysis.requirements import check_kind, ordinal_model_of
from ordinal.analysis.terms import scope_terms
from ordinal.formula.syntax import Term, label
from ordinal.messages import listing, warn
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import (
    FEW_LEVELS,
    MOST_LEVELS,
    Marks,
    caption,
    confidence,
    forest_notes,
    grouped_forest,
    legend,
    level_colours,
    quantile_levels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PURPOSE = "plots.proportional_odds"


def proportional_odds(
    fit: OrdinalResult,
    scope: str | Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Each threshold's own odds ratio beside the common one, for each coefficient.

    As in `nominal_test`, the model is refitted with one term at a time free to differ by threshold. Of more than
    ten levels, five thresholds are drawn, and a cumulative model merges the levels between them. Every effect
    points towards the higher levels, whatever the fit's `sign`. Links other than the logit get coefficients.

    Parameters
    ----------
    fit : result
    scope : formula or list of terms, optional
        By default all the location and nominal terms.
    alpha : float
    ax : Axes, optional
    """
    check_kind(fit, _PURPOSE, OrdinalResult)
    fit.estimates.check_errors()
    models = [ordinal_model_of(member, _PURPOSE) for member in fit.members]
    model, family = models[0], models[0].family
    owned = {
        frozenset(term): (
            term,
            [name for name, own in zip(design.names, design.term_of_column, strict=True) if own == k],
        )
        for design in (model.nominal, model.design)
        for k, term in enumerate(design.terms)
    }
    terms = [*model.design.terms, *model.nominal.terms] if scope is None else scope_terms(model, scope)
    if absent := [label(term) for term in terms if frozenset(term) not in owned]:
        raise ValueError(f"The model has no term {listing(absent)}.")
    if not terms:
        raise ValueError(f"{_PURPOSE} needs a model with predictors.")
    shares = np.bincount(model.response, model.weights)
    every = np.flatnonzero(shares)[:-1]
    shown = every if len(every) < MOST_LEVELS else quantile_levels(shares, FEW_LEVELS)
    # Merging levels leaves the effects as they are in cumulative models alone.
    cuts = shown if family.cumulative else every
    columns, parts, troubles = [], [], []
    for term, names in (owned[key] for key in dict.fromkeys(map(frozenset, terms))):
        effects, trouble = _own_effects(models, term, names, cuts, alpha)
        columns += names
        parts.append(effects[:, np.isin(cuts, shown)])
        troubles += [f"With {label(term)} free, {trouble}."] * bool(trouble)
    common = _limits(fit, columns, alpha, family.slope_sign * family.upward)
    common[np.isin(columns, model.nominal.names)] = np.nan
    numbers, ratios = (
        np.concatenate([common[:, None], np.concatenate(parts)], axis=1),
        family.link.name == "logit",
    )
    with np.errstate(over="ignore"):
        numbers = np.exp(numbers) if ratios else numbers
    series = [Marks(numbers[:, 0, 0], numbers[:, 0, 1], numbers[:, 0, 2], "common", "black", "D")]
    for k, (cut, colour) in enumerate(zip(shown, level_colours(len(shown)), strict=True), 1):
        values, lower, upper = numbers[:, k].T
        series.append(Marks(values, lower, upper, f"above {fit.levels[cut]}", colour))
    xlabel = (
        f"{'odds ratio' if ratios else 'effect'} towards higher levels, with {confidence(alpha)} interval"
    )
    ax = grouped_forest(ax, columns, series, int(ratios), xlabel, ratios)
    rows = np.arange(len(columns))[::-1]
    ax.vlines(numbers[:, 0, 0], rows - 0.45, rows + 0.45, color="black", linestyle=":", linewidth=0.8)
    legend(ax, "threshold")
    notes = [
        "Each term in turn is free to differ by threshold.",
        "If one effect serves, its points scatter about the dotted line.",
        f"{len(shown)} of {len(every)} thresholds are drawn." * (len(shown) < len(every)),
        "A nominal term has no common effect." * bool(set(columns) & set(model.nominal.names)),
        "Effects are for rows whose scale is 1." * bool(model.scale.terms),
        "Effects are within a group." * bool(model.n_variances),
    ]
    return caption(ax, notes + troubles + forest_notes(ax))


def _limits(fit: OrdinalResult, names: list[str], alpha: float, sign: int) -> Floats:
    """Names x (estimate, lower, upper)."""
    numbers = sign * pd.concat([fit.params, fit.conf_int(alpha)], axis=1).reindex(names).to_numpy()
    return numbers if sign > 0 else numbers[:, [0, 2, 1]]


def _freed(model: OrdinalModel, term: Term, cuts: Ints) -> OrdinalModel:
    """An interaction takes its margins along, so that its columns mean what they did."""
    margins = [own for own in model.design.terms if set(own) <= set(term)]
    nominal = {frozenset(own): own for own in (*model.nominal.terms, *margins)}
    response = np.searchsorted(cuts, model.response).astype(np.int32)
    merged = replace(model, levels=list(range(len(cuts) + 1)), threshold="flexible", constraints={})
    return merged.with_frame(model.frame.assign(response=response)).with_parts(
        list(nominal.values()), model.scale.terms
    )


def _own_effects(
    models: list[OrdinalModel], term: Term, columns: list[str], cuts: Ints, alpha: float
) -> tuple[Floats, str]:
    """Columns x thresholds x (estimate, lower, upper); and what went wrong, if anything."""
    missing = np.full((len(columns), len(cuts), 3), np.nan)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caption tells of the refit's troubles
            fits = [_freed(model, term, cuts).fit() for model in models]
            fit = pool(fits) if len(fits) > 1 else fits[0]
    except ValueError as error:
        warn(f"{_PURPOSE} could not free {label(term)}. {error}")
        return missing, "the model could not be fitted"
    diagnostics = fit.diagnostics
    if not (diagnostics.converged or diagnostics.separated or diagnostics.crossed):
        return missing, "the fit did not converge, and is not drawn"
    upwards = [f"{k + 1}|{k}" if models[0].family.reverse else f"{k}|{k + 1}" for k in range(len(cuts))]
    names = [f"{threshold}.{column}" for column in columns for threshold in upwards]
    numbers = _limits(fit, names, alpha, models[0].family.upward)
    if diagnostics.separated:
        # An estimate on its way to infinity has an interval many times its own size.
        endless = ~(numbers[:, 2] - numbers[:, 1] < 20 * np.abs(numbers[:, 0])) & (
            numbers[:, 2] - numbers[:, 1] > 30
        )
        numbers[endless] = np.nan, -np.inf, np.inf
    trouble = (
        "some estimates are infinite"
        if diagnostics.separated
        else "the thresholds cross in some rows" * diagnostics.crossed
    )
    return numbers.reshape(missing.shape), trouble
