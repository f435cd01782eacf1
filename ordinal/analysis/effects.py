"""Marginal effects on the probabilities."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Names
from ordinal.analysis.covariates import Covariate, Covariates, combinations
from ordinal.analysis.requirements import warn_if_unsound
from ordinal.base.estimands import OF_PROBABILITIES, Estimand
from ordinal.base.noted import noted
from ordinal.base.quantities import Linearised
from ordinal.design.frame import Frame
from ordinal.messages import check_choice, chosen_names, counted, listing, warn
from ordinal.models.clm.result import OrdinalResult

STEP = 1e-5  # of a predictor's spread, in central differences


def marginal_effects(
    fit: OrdinalResult,
    variables: Names | None = None,
    *,
    at: str | Mapping[str, Any] = "average",
    by: Names | None = None,
    type: str = "prob",
    scores: Any = None,
    random: str | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """How each category's probability changes with each predictor, with delta-method errors.

    A number's effect is the derivative, through every interaction, transform, scale and nominal term that it
    enters. A factor's is the change from its first level; write ``factor(x)`` to treat a 0/1 column so.

    Parameters
    ----------
    fit : result
    variables : column names, optional
    at : {"average", "means"} or dict
        The weighted average over the rows; the effect on one case with numbers at their means and factors
        at their levels' shares; or the average with some predictors set in every row, as in ``{"age": [30, 60]}``.
    by : column names, optional
        Average within the groups that these columns form.
    type : {"prob", "cum_prob", "at_least", "mean"}
    scores, random
        As in `predict`. A mixed model's effects are by default averaged over its random effects.
    alpha : float

    Returns
    -------
    DataFrame
        By `variable`, any lists in `at`, `by` and `level`: `estimate`, `se`, `z`, `pvalue`, `lower`, `upper`.

    Examples
    --------
    >>> effects = marginal_effects(clm("rating ~ temp + contact", load_wine()))
    >>> effects.loc["temp[T.warm]", "estimate"].round(2).tolist()
    [-0.12, -0.35, 0.09, 0.22, 0.16]
    """
    covariates = Covariates(fit, "marginal_effects", random)
    estimand = Estimand.of(type, OF_PROBABILITIES, fit.levels, scores)
    if not isinstance(at, Mapping):
        check_choice("at", at, ("average", "means"))
    warn_if_unsound(fit, "marginal_effects")
    given = at if isinstance(at, Mapping) else {}
    variables = [covariate.name for covariate in covariates.chosen(variables)]
    if steps := [
        name for name in variables if not covariates.matters(name) and not covariates.all[name].levels
    ]:
        raise ValueError(
            f"{listing(steps)} enters only through factors. Choose among {listing(covariates.names)}."
        )
    if not variables:
        raise ValueError("marginal_effects needs a model with predictors.")
    by = [] if by is None else chosen_names(by, covariates.frame.table.names, "column")

    def compute(own: OrdinalResult) -> Linearised:
        effects = _Effects(covariates.of(own), by, at == "means")
        cases = combinations(effects.covariates.settings(given))
        changes = np.concatenate([effects.of(name, cases) for name in variables])
        both = estimand.from_levels(changes.reshape(-1, *changes.shape[-2:]))
        return both[:, :, 0], both[:, :, 1:]

    levels = estimand.inner_labels or ["mean"]
    found = fit.derive(compute)[:, : len(levels)].each()
    if np.isnan(found.values).any():
        warn(
            "Some effects are NaN: they need rows where the thresholds cross, or coefficients that are aliased."
        )
    axes, effects = covariates.settings(given), _Effects(covariates, by, False)
    varied = [name for name in axes if pd.api.types.is_list_like(given[name])]
    keys = itertools.product(
        [label for name in variables for label in _effect_labels(covariates, covariates.all[name])],
        *(covariates.all[name].labels(axes[name]) for name in varied),
        effects.labels,
        levels,
    )
    index = pd.MultiIndex.from_tuples(
        [(*first, *group, level) for *first, group, level in keys], names=["variable", *varied, *by, "level"]
    )
    held = [covariates.all[name].stated(axes[name][0]) for name in axes if name not in varied]
    notes = (
        [f"Held at {', '.join(held)}."] * bool(held)
        + estimand.notes
        + covariates.predictor.notes
        + covariates.sampling_notes
    )
    table = found.table(index, alpha)
    table.attrs = {"type": type, "alpha": alpha}  # for the plot's axis
    return noted(table, notes)


class _Effects:
    """Within the groups of some columns. An effect is groups x levels x (its value, then its gradient)."""

    def __init__(self, covariates: Covariates, by: list[str], at_means: bool) -> None:
        frame = covariates.frame
        self.covariates, self.at_means = covariates, at_means
        self.groups = np.zeros(len(frame), dtype=int)
        self.labels: list[tuple[Any, ...]] = [()]
        if by:
            factors = [frame.table.labels("by", name)[frame.positions] for name in by]
            codes = np.column_stack([factor.codes for factor in factors])
            if absent := (codes < 0).any(axis=1).sum():
                raise ValueError(
                    f"by= is missing in {counted(absent, 'row')} of the fit. Give those rows a group, or drop them."
                )
            seen, groups = np.unique(codes, axis=0, return_inverse=True)
            self.groups = groups.ravel()
            self.labels = [
                tuple(f.levels[code] for f, code in zip(factors, cell, strict=True)) for cell in seen
            ]
        self.shares = covariates.weights / np.bincount(self.groups, covariates.weights)[self.groups]

    def of(self, name: str, cases: list[dict[str, Any]]) -> Floats:
        """The predictor's effects, each in all the cases."""
        covariates = self.covariates
        if not self.at_means:
            return np.stack([self._changes(covariates, name, case) for case in cases], axis=1)
        within = [
            self._changes(covariates.among(self.groups == k), name, {}) for k in range(len(self.labels))
        ]
        return np.concatenate(within, axis=1)

    def _changes(self, covariates: Covariates, name: str, case: dict[str, Any]) -> Floats:
        covariates = covariates.setting([*case, name] if covariates.all[name].levels else case)
        covariate, frame_with = (
            covariates.all[name],
            covariates.average_case if self.at_means else covariates.frame_with,
        )
        shares, groups = (np.ones(1), None) if self.at_means else (self.shares, self.groups)

        def frame_at(values: Any) -> Frame:
            return frame_with({**case, name: values})

        def total(frame: Frame, weights: Floats) -> Floats:
            return np.dstack(covariates.averages(frame, weights, groups))

        if covariate.levels is not None:
            reference, *others = (
                total(frame_at(code), shares) for code in _reference_first(covariates, covariate)
            )
            return np.array([other - reference for other in others]).reshape(-1, *reference.shape)
        centre = np.atleast_1d(
            case.get(name, covariates.typical(covariate) if self.at_means else covariate.values)
        )
        low, high, width = _around(covariate, centre, frame_at)
        return (total(high, shares / width) - total(low, shares / width))[None]


def _effect_labels(covariates: Covariates, covariate: Covariate) -> list[str]:
    if covariate.levels is None:
        return [covariate.name]
    return [
        f"{covariate.name}[T.{covariate.levels[code]}]"
        for code in _reference_first(covariates, covariate)[1:]
    ]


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
    covariate: Covariate, centre: Floats, frame_at: Callable[[Floats], Frame]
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
            low, high, near_low, near_high = (frame_at(centre + k * step) for k in (-1, 1, -0.5, 0.5))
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
        if values is low.values[text]:
            continue
        wide, narrow = values - low.values[text], near_high.values[text] - near_low.values[text]
        if np.abs(wide - 2 * narrow).max() > tolerance * np.abs(wide).max() + 1e-14 * np.abs(values).max():
            bent.append(text)
    return bent
