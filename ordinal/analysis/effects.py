"""Marginal effects on the probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Names
from ordinal.analysis.covariates import Covariate, Covariates
from ordinal.analysis.requirements import check_kind, warn_if_unsound
from ordinal.base.predictions import summarised
from ordinal.base.quantities import Linearised
from ordinal.design.frame import Frame
from ordinal.messages import check_choice, warn
from ordinal.models.clm.result import OrdinalResult

STEP = 1e-5  # of a predictor's spread, in central differences


def marginal_effects(
    fit: OrdinalResult,
    variables: Names | None = None,
    *,
    at: str = "average",
    type: str = "prob",
    alpha: float = 0.05,
) -> pd.DataFrame:
    """How each category's probability changes with each predictor, with delta-method errors.

    A number's effect is the derivative, through every interaction, transform, scale and nominal term that it
    enters. A factor's is the change from its first level; write ``factor(x)`` to treat a 0/1 column so.

    Parameters
    ----------
    fit : result
    variables : column names, optional
    at : {"average", "means"}
        The weighted average over the rows, or the effect on one case with numbers at their means and factors
        at their levels' shares.
    type : {"prob", "cum_prob", "mean"}
    alpha : float

    Returns
    -------
    DataFrame
        By `variable` and `level`: `estimate`, `se`, `z`, `pvalue`, `lower`, `upper`.

    Examples
    --------
    >>> effects = marginal_effects(clm("rating ~ temp + contact", load_wine()))
    >>> effects.loc["temp[T.warm]", "estimate"].round(2).tolist()
    [-0.12, -0.35, 0.09, 0.22, 0.16]
    """
    check_choice("at", at, ("average", "means"))
    check_choice("type", type, ("prob", "cum_prob", "mean"))
    check_kind(fit, "marginal_effects", OrdinalResult)
    warn_if_unsound(fit, "marginal_effects")
    levels = {"prob": fit.levels, "cum_prob": fit.levels[:-1], "mean": ["mean"]}[type]
    names: list[str] = []

    def compute(own: OrdinalResult) -> Linearised:
        effects = _effects(own, variables, at)
        names[:], both = effects, np.array(list(effects.values()))
        return summarised(both[:, :, 0], both[:, :, 1:], type, fit.levels)

    found = fit.derive(compute)[:, : len(levels)].each()
    if np.isnan(found.values).any():
        warn(
            "Some effects are NaN: they need rows where the thresholds cross, or coefficients that are aliased."
        )
    return found.table(pd.MultiIndex.from_product([names, levels], names=["variable", "level"]), alpha)


def _effects(fit: OrdinalResult, variables: Any, at: str) -> dict[str, Floats]:
    covariates, predictor = Covariates(fit, "marginal_effects"), fit.predictor("average")
    weights = covariates.weights / covariates.weights.sum() if at == "average" else np.ones(1)
    frame_with = covariates.frame_with if at == "average" else covariates.average_case

    def total(frame: Frame, row_weights: Floats) -> Floats:
        """Levels x (the weighted sum of probabilities, then its gradient)."""
        pieces = ((rows, np.dstack([p, gradients])) for rows, p, gradients in predictor.gradients(frame))
        unknown = predictor.unestimable(frame).any()
        return np.sum([np.tensordot(row_weights[rows], both, 1) for rows, both in pieces], axis=0) * (
            np.nan if unknown else 1
        )

    effects = {}
    for covariate in covariates.chosen(variables):
        name = covariate.name
        if covariate.levels is None:
            centre = covariate.values if at == "average" else np.atleast_1d(covariates.typical(covariate))
            low, high, width = _around(covariate, centre, frame_with)
            effects[name] = total(high, weights / width) - total(low, weights / width)
        else:
            reference, *others = _reference_first(covariates, covariate)
            base = total(frame_with({name: reference}), weights)
            effects |= {
                f"{name}[T.{covariate.levels[k]}]": total(frame_with({name: k}), weights) - base
                for k in others
            }
    if not effects:
        raise ValueError("marginal_effects needs a model with predictors.")
    return effects


def _reference_first(covariates: Covariates, covariate: Covariate) -> list[int]:
    """The codes, starting with the model's own reference level, which relevel() may have moved."""
    codes = list(range(len(covariate.levels or ())))
    for variable in covariates.variables.values():
        if (
            variable.levels
            and variable.columns == [covariate.name]
            and variable.levels[0] in (covariate.levels or ())
        ):
            return sorted(codes, key=lambda code: code != covariate.code(variable.levels[0]))  # type: ignore[index]
    return codes


def _around(
    covariate: Covariate, centre: Floats, frame_with: Callable[[Any], Frame]
) -> tuple[Frame, Frame, Floats]:
    """Rows just below and just above the centre, and the distance between them."""
    spread = np.nanstd(covariate.values) or 1.0
    sizes: list[Any] = [spread]
    if np.nanmin(covariate.values) > 0:
        # Smaller near zero, for the sake of log(x); but tiny steps lose digits, so those are a last resort.
        sizes = [np.clip(centre, 1e-6 * spread, spread), np.minimum(centre, spread)]
    for size in sizes:
        step, last = np.maximum(STEP * size, 64 * np.spacing(np.abs(centre))), size is sizes[-1]
        try:
            low, high, near_low, near_high = (
                frame_with({covariate.name: centre + k * step}) for k in (-1, 1, -0.5, 0.5)
            )
        except ValueError:
            if last:
                raise
            continue
        if not (bent := _bent(low, high, near_low, near_high, 0.1 if last else 1e-7)):
            return low, high, np.nan_to_num((centre + step) - (centre - step), nan=np.inf)
    raise ValueError(
        f"{bent[0]} jumps at some values of {covariate.name!r}, so it has no derivative. Make it a factor."
    )


def _bent(low: Frame, high: Frame, near_low: Frame, near_high: Frame, tolerance: float) -> list[str]:
    """The variables whose change over a step is not twice that over half of it."""
    bent = []
    for text, values in high.values.items():
        wide, narrow = values - low.values[text], near_high.values[text] - near_low.values[text]
        if np.abs(wide - 2 * narrow).max() > tolerance * np.abs(wide).max() + 1e-14 * np.abs(values).max():
            bent.append(text)
    return bent
