"""Marginal means over a reference grid, and contrasts between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats
from ordinal.analysis.predictors import Predictor, Predictors
from ordinal.analysis.refits import warn_if_unsound
from ordinal.base.contrasts import pairwise
from ordinal.base.estimates import Estimates
from ordinal.base.predictions import summarised
from ordinal.base.result import inference_table
from ordinal.base.summary import Summarised, Summary
from ordinal.design.frame import Frame
from ordinal.design.memory import check_memory
from ordinal.likelihood.pointwise import Pointwise
from ordinal.messages import check_choice, warn
from ordinal.models.clm.result import OrdinalResult


@dataclass(repr=False)
class MarginalMeans(Summarised):
    """`table` has `estimate`, `se`, `lower` and `upper` for each cell."""

    table: pd.DataFrame
    _cells: list[str]
    _columns: list[Any] | None
    _gradients: Floats
    _estimates: Estimates
    _alpha: float
    _notes: list[str]

    def contrasts(self, adjust: str = "tukey") -> pd.DataFrame:
        """All pairwise differences, within each response level if there are several.

        `adjust` is ``"tukey"``, ``"holm"``, ``"bonferroni"`` or ``"none"``; it applies to p-values and limits.
        """
        values = self.table["estimate"].to_numpy().reshape(len(self._cells), -1)
        gradients = self._gradients.reshape(*values.shape, -1).transpose(1, 0, 2)
        tables = [
            pairwise(
                pd.Series(column, self._cells),
                g @ self._estimates.solver_covariance @ g.T,
                adjust,
                self._alpha,
            )
            for column, g in zip(values.T, gradients, strict=True)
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
    predictors, at = Predictors(fit, "marginal_means"), at or {}
    warn_if_unsound(fit, "marginal_means")
    focus = predictors.chosen(by)
    for name in set(at) - set(predictors.all):
        predictors.chosen(name)
    axes = {p.name: _axis(predictors, p, at.get(p.name)) for p in [*focus, *predictors.all.values()]}
    sizes = [len(axis) for axis in axes.values()]
    check_memory(
        4 * math.prod(sizes) * len(fit._x) * len(fit.levels),
        "The reference grid",
        "Fix some factors with at=.",
    )
    places = dict(zip(axes, np.unravel_index(np.arange(math.prod(sizes)), sizes), strict=True))
    frame = predictors.grid({name: axes[name][place] for name, place in places.items()}, math.prod(sizes))
    shares: Floats = np.ones(len(frame))
    for name in list(axes)[len(focus) :] if weights == "proportional" else []:
        counts = np.array(
            [predictors.weights @ (predictors.all[name].values == value) for value in axes[name]]
        )
        shares *= counts[places[name]] if counts.all() else 1

    labels = [[p.levels[k] for k in axes[p.name]] if p.levels else axes[p.name].tolist() for p in focus]
    cells = [", ".join(map(str, cell)) for cell in pd.MultiIndex.from_product(labels)]
    shares = shares.reshape(len(cells), -1)
    both = _with_gradients(fit, frame, type)
    both[fit._layout.unestimable(fit._design.rows(frame))] = np.nan
    both = np.einsum(
        "cg,cgkp->ckp",
        shares / shares.sum(axis=1, keepdims=True),
        both.reshape(*shares.shape, *both.shape[1:]),
    )
    if np.isnan(both).any():
        warn(
            "Some means are NaN: they need a cell that the data cannot estimate, or where the thresholds cross."
        )
    columns = {"prob": fit.levels, "cum_prob": fit.levels[:-1]}.get(type)
    names = [p.name for p in focus]
    index = pd.MultiIndex.from_product(
        labels + [columns] * bool(columns), names=names + ["level"] * bool(columns)
    )
    both = both[:, : len(columns or [0])].reshape(len(index), -1)
    index = index.get_level_values(0) if index.nlevels == 1 else index
    table = inference_table(
        both[:, 0], fit._estimates.delta_errors(both[:, 1:]), index, alpha, probability=bool(columns)
    )
    averaged = [name for name in list(axes)[len(focus) :] if len(axes[name]) > 1]
    notes = [f"Scale: {type}."] + [f"Averaged over {', '.join(averaged)}, with {weights} weights."] * bool(
        averaged
    )
    return MarginalMeans(
        table.drop(columns=["z", "pvalue"]), cells, columns, both[:, 1:], fit._estimates, alpha, notes
    )


def _axis(predictors: Predictors, predictor: Predictor, given: Any) -> Array:
    if given is not None:
        return np.array([predictor.code(value) for value in ([given] if np.ndim(given) == 0 else given)])
    if predictor.levels is not None:
        return np.arange(len(predictor.levels))
    distinct = np.unique(predictor.values)
    return distinct if len(distinct) == 2 else np.atleast_1d(predictors.typical(predictor))


def _with_gradients(fit: OrdinalResult, frame: Frame, kind: str) -> Floats:
    """Rows x quantities x (the value, then its gradient)."""
    if kind != "latent":
        return np.concatenate(
            [np.dstack(summarised(p, g, kind, fit.levels)) for _, p, g in fit._gradients(frame)]
        )
    at = Pointwise(fit._layout, fit._x, fit._design.rows(frame))
    by_u = np.full(at.u.shape, at.family.upward / at.u.shape[1])
    both = np.column_stack([(by_u * at.u).sum(axis=1), at.chain(by_u)])
    return np.pad(both, [(0, 0), (0, 1 + len(fit._estimates.x) - both.shape[1])])[:, None]
