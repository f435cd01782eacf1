"""Marginal means over a reference grid, and contrasts between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats
from ordinal.analysis.covariates import Covariate, Covariates
from ordinal.analysis.requirements import warn_if_unsound
from ordinal.base.contrasts import pairwise
from ordinal.base.predictions import summarised
from ordinal.base.quantities import Linearised, Quantities
from ordinal.base.summary import Summarised, Summary
from ordinal.design.frame import Frame
from ordinal.design.memory import check_memory
from ordinal.messages import check_choice, warn
from ordinal.models.clm.result import OrdinalResult


@dataclass(repr=False)
class MarginalMeans(Summarised):
    """`table` has `estimate`, `se`, `lower` and `upper` for each cell."""

    table: pd.DataFrame
    _cells: list[str]
    _columns: list[Any] | None
    _means: Quantities
    _alpha: float
    _notes: list[str]

    def contrasts(self, adjust: str = "tukey") -> pd.DataFrame:
        """All pairwise differences, within each response level if there are several.

        `adjust` is ``"tukey"``, ``"holm"``, ``"bonferroni"`` or ``"none"``; it applies to p-values and limits.
        """
        tables = [
            pairwise(self._means[:, k], self._cells, adjust, self._alpha)
            for k in range(len(self._columns or [0]))
        ]
        return tables[0] if self._columns is None else pd.concat(tables, keys=self._columns, names=["level"])

    def summary(self) -> Summary:
        return Summary("Marginal means", {}, {}, {"Means": self.table}, self._notes)


def marginal_means(
    fit: OrdinalResult,
    by: str | Sequence[str],
    *,
    type: str = "latent",
    at: Mapping[str, Any] | None = None,
    weights: str = "equal",
    alpha: float = 0.05,
) -> MarginalMeans:
    """Predictions for each level of some predictors, averaged over the other factors, as in R's emmeans.

    Numbers are held at their means, except that one with two values counts as a factor.

    Parameters
    ----------
    fit : result
    by : column name or names
    type : {"latent", "prob", "cum_prob", "mean"}
        ``"latent"`` is the linear predictor, measured from the average threshold.
    at : dict, optional
        The value or values to use for some predictors.
    weights : {"equal", "proportional"}
        Of the levels that are averaged over: equal, or by each factor's shares in the data.
    alpha : float

    Returns
    -------
    MarginalMeans
        With `table` and `contrasts()`.

    Examples
    --------
    >>> means = marginal_means(clm("rating ~ temp + contact", load_wine()), "temp")
    >>> means.contrasts().estimate.round(3).to_dict()
    {'cold - warm': -2.503}
    """
    check_choice("type", type, ("latent", "prob", "cum_prob", "mean"))
    check_choice("weights", weights, ("equal", "proportional"))
    covariates, at = Covariates(fit, "marginal_means"), at or {}
    warn_if_unsound(fit, "marginal_means")
    focus = covariates.chosen(by)
    for name in set(at) - set(covariates.all):
        covariates.chosen(name)
    axes = {p.name: _axis(covariates, p, at.get(p.name)) for p in [*focus, *covariates.all.values()]}
    sizes = [len(axis) for axis in axes.values()]
    check_memory(
        4 * math.prod(sizes) * len(fit.estimates.x) * len(fit.levels),
        "The reference grid",
        "Fix some factors with at=.",
    )
    places = dict(zip(axes, np.unravel_index(np.arange(math.prod(sizes)), sizes), strict=True))
    frame = covariates.grid({name: axes[name][place] for name, place in places.items()}, math.prod(sizes))
    shares: Floats = np.ones(len(frame))
    for name in list(axes)[len(focus) :] if weights == "proportional" else []:
        counts = np.array(
            [covariates.weights @ (covariates.all[name].values == value) for value in axes[name]]
        )
        shares *= counts[places[name]] if counts.all() else 1

    labels = [[p.levels[k] for k in axes[p.name]] if p.levels else axes[p.name].tolist() for p in focus]
    cells = [", ".join(map(str, cell)) for cell in pd.MultiIndex.from_product(labels)]
    shares = shares.reshape(len(cells), -1)
    shares /= shares.sum(axis=1, keepdims=True)
    columns = {"prob": fit.levels, "cum_prob": fit.levels[:-1]}.get(type)
    means = fit.derive(partial(_averaged, frame, shares, type))[:, : len(columns or [0])]
    if np.isnan(means.values).any():
        warn(
            "Some means are NaN: they need a cell that the data cannot estimate, or where the thresholds cross."
        )
    names = [p.name for p in focus]
    index = pd.MultiIndex.from_product(
        labels + [columns] * bool(columns), names=names + ["level"] * bool(columns)
    )
    index = index.get_level_values(0) if index.nlevels == 1 else index
    table = means.each().table(index, alpha, probability=bool(columns))[["estimate", "se", "lower", "upper"]]
    averaged = [name for name in list(axes)[len(focus) :] if len(axes[name]) > 1]
    notes = [f"Scale: {type}."] + [f"Averaged over {', '.join(averaged)}, with {weights} weights."] * bool(
        averaged
    )
    return MarginalMeans(table, cells, columns, means, alpha, notes)


def _axis(covariates: Covariates, covariate: Covariate, given: Any) -> Array:
    if given is not None:
        return np.array([covariate.code(value) for value in ([given] if np.ndim(given) == 0 else given)])
    if covariate.levels is not None:
        return np.arange(len(covariate.levels))
    distinct = np.unique(covariate.values)
    return distinct if len(distinct) == 2 else np.atleast_1d(covariates.typical(covariate))


def _averaged(frame: Frame, shares: Floats, kind: str, fit: OrdinalResult) -> Linearised:
    """Cells x quantities. `shares` is cells x the rows of each."""
    predictor = fit.predictor("average")
    if kind == "latent":
        both = np.column_stack(predictor.latent(frame))[:, None]
    else:
        both = np.dstack(summarised(*predictor.linearised(frame), kind, fit.levels))
    both[predictor.unestimable(frame)] = np.nan
    both = np.einsum("cg,cgkp->ckp", shares, both.reshape(*shares.shape, *both.shape[1:]))
    return both[:, :, 0], both[:, :, 1:]
