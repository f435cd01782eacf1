"""The scores of a set of forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.analysis.calibration import calibration_slopes
from ordinal.analysis.concordance import Pairs, count_pairs, expected_order
from ordinal.base.scores import Forecast, case_scores, likeliest
from ordinal.formula.factors import plain, positions
from ordinal.messages import counted, listing

SCORES = ("accuracy", "log_loss", "brier", "rps")
MEASURES = (*SCORES, "concordance", "calibration_slope")


@dataclass(frozen=True)
class Scored:
    """`values` has the MEASURES, then the calibration slope of each threshold. `forecast` has all the cases."""

    values: Floats
    forecast: Forecast
    cautions: list[str]

    @property
    def confusion(self) -> pd.DataFrame:
        probabilities, observed, weights, levels = self.forecast
        counts = np.zeros((len(levels), len(levels)))
        np.add.at(counts, (observed, likeliest(probabilities)), weights)
        table = pd.DataFrame(counts, pd.Index(levels, name="observed"), pd.Index(levels, name="predicted"))
        return table.round().astype(int) if np.allclose(counts, counts.round(), rtol=0, atol=1e-9) else table


def scored(forecasts: list[Forecast], merge: Any, ordered: bool) -> Scored:
    """Each forecast comes from one fit. Only `ordered` levels have a concordance and calibration slopes."""
    levels = max((forecast.levels for forecast in forecasts), key=len)  # fields differ in size
    padded = [np.pad(f.probabilities, [(0, 0), (0, len(levels) - len(f.levels))]) for f in forecasts]
    observed, weights = (np.concatenate([forecast[k] for forecast in forecasts]) for k in (1, 2))
    source = np.repeat(np.arange(len(forecasts)), list(map(len, padded)))
    pooled, cautions = Forecast(np.concatenate(padded), observed, weights, levels), []
    probabilities, observed, weights, levels = pooled if merge is None else _merged(pooled, merge)
    if (unknown := np.isnan(probabilities).any(axis=1)).any():
        cautions.append(
            f"{counted(weights[unknown].sum(), 'case')} could not be predicted, and are left out."
        )
        probabilities, observed, weights, source = (
            part[~unknown] for part in (probabilities, observed, weights, source)
        )
    scores = case_scores(probabilities, observed)
    if (impossible := np.isinf(scores["loglik"])).any():
        cautions.append(
            f"{counted(weights[impossible].sum(), 'case')} had a level that the training set lacked or ruled "
            "out, so the log-loss is infinite."
        )
    means = {name: float(np.average(values, weights=weights)) for name, values in scores.items()}
    values = [1 - means["misclass"], -means["loglik"], means["brier"], means["rps"]]
    forecast = Forecast(probabilities, observed, weights, levels)
    if not ordered:
        return Scored(np.r_[values, np.nan, np.nan], forecast, cautions)
    # A fold with high responses leaves a training set with low ones, so pairs across folds are biased.
    order = expected_order(probabilities)
    folds = np.split(np.arange(len(source)), np.flatnonzero(np.diff(source)) + 1)
    pairs = Pairs(*np.sum([count_pairs(order[f], observed[f], weights[f]) for f in folds], axis=0))
    return Scored(np.hstack([values, pairs.c, *calibration_slopes(forecast)]), forecast, cautions)


def _merged(forecast: Forecast, merge: Any) -> Forecast:
    groups = merge if isinstance(merge, Mapping) else {"+".join(map(str, group)): group for group in merge}
    labels, known = list(forecast.levels), [str(level) for level in forecast.levels]
    taken: set[int] = set()
    for name, members in groups.items():
        if np.ndim(members) != 1:
            raise TypeError("merge maps each new category to a list of levels, as in {'low': [1, 2]}.")
        for member, k in zip(members, positions([str(plain(m)) for m in members], known), strict=True):
            if k < 0 or k in taken:
                fault = "twice" if k >= 0 else f"but the levels are {listing(forecast.levels, 12)}"
                raise ValueError(f"merge names {member!r}, {fault}.")
            labels[k] = name
            taken.add(k)
    levels = list(dict.fromkeys(labels))
    codes = np.array([levels.index(name) for name in labels])
    return Forecast(
        forecast.probabilities @ np.eye(len(levels))[codes],
        codes[forecast.observed],
        forecast.weights,
        levels,
    )
