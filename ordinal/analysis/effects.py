"""Marginal effects on the probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.analysis.predictors import Predictor, Predictors
from ordinal.analysis.refits import warn_if_unsound
from ordinal.base.predictions import summarised
from ordinal.base.result import inference_table
from ordinal.design.frame import Frame
from ordinal.messages import check_choice, warn
from ordinal.models.clm.result import OrdinalResult

STEP = 1e-5  # of a predictor's spread, in central differences


def marginal_effects(
    fit: OrdinalResult, variables: Any = None, *, at: str = "average", type: str = "prob", alpha: float = 0.05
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
    predictors = Predictors(fit, "marginal_effects")
    warn_if_unsound(fit, "marginal_effects")
    weights = predictors.weights / predictors.weights.sum() if at == "average" else np.ones(1)
    frame_with = predictors.frame_with if at == "average" else predictors.average_case

    def total(frame: Frame, row_weights: Floats) -> Floats:
        """Levels x (the weighted sum of probabilities, then its gradient)."""
        pieces = ((rows, np.dstack([p, gradients])) for rows, p, gradients in fit._gradients(frame))
        unknown = fit._layout.unestimable(fit._design.rows(frame)).any()
        return np.sum([np.tensordot(row_weights[rows], both, 1) for rows, both in pieces], axis=0) * (
            np.nan if unknown else 1
        )

    effects = {}
    for predictor in predictors.chosen(variables):
        name = predictor.name
        if predictor.levels is None:
            centre = predictor.values if at == "average" else np.atleast_1d(predictors.typical(predictor))
            low, high, width = _around(predictor, centre, frame_with)
            effects[name] = total(high, weights / width) - total(low, weights / width)
        else:
            reference, *others = _reference_first(predictors, predictor)
            base = total(frame_with({name: reference}), weights)
            effects |= {
                f"{name}[T.{predictor.levels[k]}]": total(frame_with({name: k}), weights) - base
                for k in others
            }
    if not effects:
        raise ValueError("marginal_effects needs a model with predictors.")
    stacked = np.array(list(effects.values()))
    if np.isnan(stacked).any():
        warn(
            "Some effects are NaN: they need rows where the thresholds cross, or coefficients that are aliased."
        )
    values, gradients = summarised(stacked[:, :, 0], stacked[:, :, 1:], type, fit.levels)
    levels = {"prob": fit.levels, "cum_prob": fit.levels[:-1], "mean": ["mean"]}[type]
    index = pd.MultiIndex.from_product([list(effects), levels], names=["variable", "level"])
    gradients = gradients[:, : len(levels)].reshape(len(index), -1)
    return inference_table(
        values[:, : len(levels)].ravel(), fit._estimates.delta_errors(gradients), index, alpha
    )


def _reference_first(predictors: Predictors, predictor: Predictor) -> list[int]:
    """The codes, starting with the model's own reference level, which relevel() may have moved."""
    codes = list(range(len(predictor.levels or ())))
    for variable in predictors.variables.values():
        if (
            variable.levels
            and variable.columns == [predictor.name]
            and variable.levels[0] in (predictor.levels or ())
        ):
            return sorted(codes, key=lambda code: code != predictor.code(variable.levels[0]))  # type: ignore[index]
    return codes


def _around(
    predictor: Predictor, centre: Floats, frame_with: Callable[[Any], Frame]
) -> tuple[Frame, Frame, Floats]:
    """Rows just below and just above the centre, and the distance between them."""
    spread = np.nanstd(predictor.values) or 1.0
    sizes: list[Any] = [spread]
    if np.nanmin(predictor.values) > 0:
        # Smaller near zero, for the sake of log(x); but tiny steps lose digits, so those are a last resort.
        sizes = [np.clip(centre, 1e-6 * spread, spread), np.minimum(centre, spread)]
    for size in sizes:
        step, last = np.maximum(STEP * size, 64 * np.spacing(np.abs(centre))), size is sizes[-1]
        try:
            low, high, near_low, near_high = (
                frame_with({predictor.name: centre + k * step}) for k in (-1, 1, -0.5, 0.5)
            )
        except ValueError:
            if last:
                raise
            continue
        if not (bent := _bent(low, high, near_low, near_high, 0.1 if last else 1e-7)):
            return low, high, np.nan_to_num((centre + step) - (centre - step), nan=np.inf)
    raise ValueError(
        f"{bent[0]} jumps at some values of {predictor.name!r}, so it has no derivative. Make it a factor."
    )


def _bent(low: Frame, high: Frame, near_low: Frame, near_high: Frame, tolerance: float) -> list[str]:
    """The variables whose change over a step is not twice that over half of it."""
    bent = []
    for text, values in high.values.items():
        wide, narrow = values - low.values[text], near_high.values[text] - near_low.values[text]
        if np.abs(wide - 2 * narrow).max() > tolerance * np.abs(wide).max() + 1e-14 * np.abs(values).max():
            bent.append(text)
    return bent
