"""A fit's predictor with some parameters set by the user, to simulate from."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from numbers import Real

import numpy as np
import pandas as pd

from ordinal.messages import chosen_names, listing
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.predictor import FittedTerm
from ordinal.models.clmm.result import MixedResult


def assumed_values(fit: OrdinalResult, params: Mapping[str, float] | pd.Series) -> pd.Series:
    """Every estimable parameter, standard deviation and correlation: as in `params`, or else as fitted."""
    if not isinstance(params, Mapping | pd.Series):
        raise TypeError(
            f"params must be a dict of values by name, such as {{{fit.params.index[-1]!r}: 0.5}}."
        )
    values = dict(zip(fit.estimates.estimable_names, fit.estimates.values, strict=True))
    for fitted in fit.predictor().terms if isinstance(fit, MixedResult) else []:
        values |= _spreads(fitted)
    if aliased := [name for name in fit.aliased if name in params]:
        raise ValueError(f"{listing(aliased)} cannot be set, being aliased with other columns.")
    for name in chosen_names(list(params.keys()), values):
        if not isinstance(value := params[name], Real) or not np.isfinite(float(value)):
            raise ValueError(f"params must give {name!r} a finite number, not {value!r}.")
        values[name] = value
    return pd.Series(values, dtype=float)


def assumed_predictor(fit: OrdinalResult, values: pd.Series) -> OrdinalPredictor:
    """It serves only to draw responses: its covariance is still the fit's."""
    predictor, fixed = fit.predictor(), values[fit.estimates.estimable_names].to_numpy()
    link = predictor.layout.family.link
    if link.kind.at_zero_bound is not None and values["lambda"] < 0:
        raise ValueError(f"Under the {link.name} link 'lambda' cannot be negative.")
    x = np.r_[predictor.layout.from_user(fixed), fit.estimates.x[len(fixed) :]]
    estimates = replace(fit.estimates, values=fixed, x=x)
    if not isinstance(fit, MixedResult):
        return replace(predictor, estimates=estimates)
    mixed = fit.predictor("average")
    return replace(mixed, estimates=estimates, terms=[_with_spreads(term, values) for term in mixed.terms])


def _sd_names(fitted: FittedTerm) -> list[str]:
    return [f"sd.{label}" for label in fitted.term.labels]


def _correlation_names(fitted: FittedTerm) -> dict[str, tuple[int, int]]:
    term = fitted.term
    pairs = combinations(range(len(term.names)), 2) if term.correlated else []
    return {f"cor.{term.group}.{term.names[i]}.{term.names[j]}": (i, j) for i, j in pairs}


def _spreads(fitted: FittedTerm) -> dict[str, float]:
    """An effect without variance has no correlation."""
    sd = np.linalg.norm(fitted.root, axis=1)
    directions = fitted.root / np.where(sd > 0, sd, 1)[:, None]
    correlations = {
        name: directions[i] @ directions[j] for name, (i, j) in _correlation_names(fitted).items()
    }
    return dict(zip(_sd_names(fitted), sd, strict=True)) | correlations


def _with_spreads(fitted: FittedTerm, values: pd.Series) -> FittedTerm:
    sd, names = values[_sd_names(fitted)], _correlation_names(fitted)
    if (sd < 0).any():
        raise ValueError(f"The standard deviation {listing(sd.index[sd < 0])} cannot be negative.")
    correlation = np.eye(len(sd))
    for name, (i, j) in names.items():
        correlation[i, j] = correlation[j, i] = values[name]
    variances, axes = np.linalg.eigh(correlation)
    if variances[0] < -1e-8:
        raise ValueError(f"{listing(names)} must lie between -1 and 1, and form a correlation matrix.")
    return replace(fitted, root=sd.to_numpy()[:, None] * axes * np.sqrt(np.maximum(variances, 0)))
