"""The table that ranks objects: its errors, the ranks that each object may have, and its scale."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ordinal.base.intervals import Estimated, critical_value
from ordinal.base.noted import WholeTable, noted
from ordinal.base.strengths import Strengths
from ordinal.messages import check_choice, check_fraction, listing
from ordinal.solvers.quasi_variances import quasi_variances

# The origin and the unit of each. On Elo's, 400 points are odds of ten to one.
SCALES = {"ability": (0.0, 1.0), "elo": (1000.0, 400 / np.log(10))}


def leaderboard(
    strengths: Strengths,
    alpha: float,
    scale: str,
    anchor: Mapping[Any, float] | None,
    rank_intervals: bool,
    limits: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """From best to worst, and then those of unknown strength. `limits` replace Wald's `lower` and `upper`."""
    check_fraction("alpha", alpha)
    check_choice("scale", scale, SCALES)
    known, notes = strengths.take(np.flatnonzero(~np.isnan(strengths.values))), strengths.footnotes
    values = pd.Series(known.values, known.objects)
    table = values.round(10).rank(method="min", ascending=False).astype(int).to_frame("rank")
    if rank_intervals:
        table = table.join(_possible_ranks(known, alpha))
        notes.append(
            f"The best and worst rank bound each object's own with {100 * (1 - alpha):g}% confidence."
        )
    table["ability"] = values
    if known.covariance is not None:
        table["se"] = known.errors
        table["lower"], table["upper"] = Estimated(known.values, known.errors, known.df).limits(alpha)
        if limits is not None:
            table[["lower", "upper"]] = limits.loc[known.objects]
        quasi = quasi_variances(known.covariance) if len(values) > 1 else values * np.nan
        table["quasi_se"] = np.sqrt(np.where(quasi >= 0, quasi, np.nan))
    origin, unit = SCALES[scale]
    if anchor is not None:
        place, rating = _anchored(strengths, anchor)
        origin = rating - unit * strengths.values[place]
        notes.append(f"Shifted to put {strengths.objects[place]} at {rating:g}, which changes no error.")
    for name in table.columns.intersection(["ability", "lower", "upper", "se", "quasi_se"]):
        table[name] = unit * table[name] + (0 if name in ("se", "quasi_se") else origin)
    table = noted(table.reindex(strengths.objects).sort_values("rank", kind="stable"), notes)
    if rank_intervals:  # of so many columns, pandas would hide the abilities
        table = WholeTable(table)
        table.attrs["notes"] = notes
    return table


def resampled_leaderboard(
    strengths: Strengths,
    samples: pd.DataFrame,
    alpha: float,
    scale: str,
    anchor: Mapping[Any, float] | None,
    rank_intervals: bool,
) -> pd.DataFrame:
    """With the covariance and the percentiles of `samples`, which are replicates x objects."""
    check_fraction("alpha", alpha)
    limits = samples.quantile([alpha / 2, 1 - alpha / 2]).set_axis(["lower", "upper"]).T
    notes = [
        *strengths.notes,
        f"Errors and percentile limits are from {len(samples):,} bootstrap replicates.",
    ]
    resampled = replace(strengths, covariance=samples.cov().to_numpy(), df=np.inf, notes=notes)
    return leaderboard(resampled, alpha, scale, anchor, rank_intervals, limits)


def _possible_ranks(strengths: Strengths, alpha: float) -> pd.DataFrame:
    """Each object is tested against the m - 1 others, with Bonferroni's correction."""
    everyone = np.arange(m := len(strengths.values))
    gaps = strengths.differences(everyone[:, None], everyone)
    better = gaps.values > critical_value(alpha / max(m - 1, 1), strengths.df) * gaps.errors + 1e-10
    ranks = {"best_rank": 1 + better.sum(axis=0), "worst_rank": m - better.sum(axis=1)}
    return pd.DataFrame(ranks, strengths.objects)


def _anchored(strengths: Strengths, anchor: Mapping[Any, float]) -> tuple[int, float]:
    """The place of the object that is held fixed, and its rating."""
    if not isinstance(anchor, Mapping):
        raise TypeError(f"anchor gives one object its rating, as in {{'Yale': 1500}}, not {anchor!r}.")
    if len(anchor) != 1:
        raise ValueError(f"anchor shifts all ratings alike, so it takes one object, not {len(anchor)}.")
    ((name, rating),) = anchor.items()
    if isinstance(rating, bool) or not isinstance(rating, Real) or not np.isfinite(float(rating)):
        raise ValueError(f"anchor needs a finite number for {listing([name])}, not {rating!r}.")
    place = int(strengths.places([name])[0])
    if np.isnan(strengths.values[place]):
        raise ValueError(f"The strength of {listing([name])} is not estimable. Choose another anchor.")
    return place, float(rating)
