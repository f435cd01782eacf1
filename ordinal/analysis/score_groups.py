"""Rows grouped by their fitted scores, with observed and expected counts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from ordinal._types import Floats, Ints
from ordinal.analysis.requirements import independent_model_of, warn_if_unsound
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.scores import Forecast
from ordinal.messages import check_count
from ordinal.models.clm.result import OrdinalResult

_SHRUNK = "Shrinkage counts as lack of fit here, so p may be too small. Lipsitz's test allows for it; or test refit()."


class RowGroups(NamedTuple):
    """Parts of rows, each with its weight and its group. A row that straddles two groups has two parts."""

    rows: Ints
    weights: Floats
    groups: Ints
    labels: list[Any]


class ScoredFit:
    """A result with its fitted probabilities, and each row's score: its expected level, counting from 1."""

    def __init__(self, result: OrdinalResult, purpose: str) -> None:
        self.result, self.model = result, independent_model_of(result, purpose)
        if result.estimates.objective == "pseudo-likelihood":
            raise ValueError(f"{purpose} assumes a simple sample, but these rows have sampling weights.")
        warn_if_unsound(result, purpose)
        self.variables = result.predictor().variables
        self.forecast: Forecast = self.model.forecast(result)
        if np.isnan(self.forecast.probabilities).any():
            raise ValueError(f"{purpose} needs probabilities, but the thresholds cross in some rows.")
        self.n_levels = len(self.forecast.levels)
        # Rounded, so that equal rows tie whatever order their sums were taken in.
        self.scores = np.round(self.forecast.probabilities @ np.arange(1, self.n_levels + 1), 11)
        self.cautions = ["The test ignores the clusters."] * (self.model.units is not None)

    def by_score(self, g: int) -> tuple[RowGroups, list[str]]:
        """Rank r of n goes to group max(1, ceil((r - 1) g / (n - 1))), and tied scores to that of their mean rank.

        Dividing ties by the rows' order would divide them by the response, in any table that is sorted by it.
        """
        check_count("groups", g, 2)
        weights, tie = self.forecast.weights, np.unique(self.scores, return_inverse=True)[1]
        sizes = np.bincount(tie, weights)
        if (n := sizes.sum()) <= g:
            raise ValueError(f"{n:g} cases are too few for {g} groups.")
        if len(sizes) == 1:
            raise ValueError("Every row has the same fitted score, so there is nothing to group by.")
        last = np.r_[1 + np.floor(np.arange(1, g) * (n - 1) / g), np.inf]
        used, groups = np.unique(
            np.searchsorted(last, np.cumsum(sizes) - (sizes - 1) / 2), return_inverse=True
        )
        cautions, most = [], n / (5 * self.n_levels)
        if not 6 <= len(used) <= most:
            tied = (
                f"Tied scores stay together, which leaves {len(used)} groups. That"
                if len(used) < g
                else f"{g} groups"
            )
            cautions.append(f"{tied} is outside the advised range, from 6 to n/5c = {most:.1f}.")
        return RowGroups(np.arange(len(tie)), weights, groups[tie], list(range(1, len(used) + 1))), cautions

    def tables(self, grouping: RowGroups) -> dict[str, pd.DataFrame]:
        rows, weights, groups, labels = grouping
        cells = groups * self.n_levels + self.forecast.observed[rows]
        observed = np.bincount(cells, weights, len(labels) * self.n_levels).reshape(len(labels), -1)
        members = sparse.csr_array((weights, (groups, rows)), shape=(len(labels), len(self.scores)))
        expected = members @ self.forecast.probabilities
        used = observed.any(axis=1)
        observed = observed.astype(int) if (observed == observed.round()).all() else observed
        counts = {"observed": observed, "expected": expected}
        return {
            name: pd.DataFrame(table, labels, self.forecast.levels)[used] for name, table in counts.items()
        }

    def test(
        self, name: str, tables: dict[str, pd.DataFrame], df: int, statistic: str, cautions: list[str]
    ) -> ChiSquareTest:
        if df < 1:
            raise ValueError("The table leaves no degrees of freedom.")
        observed, expected = (table.to_numpy() for table in tables.values())
        with np.errstate(divide="ignore", invalid="ignore"):
            cells = (
                2 * special.rel_entr(observed, expected)
                if statistic == "deviance"
                else (observed - expected) ** 2 / expected
            )
        if getattr(self.result, "lambda_", 0) > 0:
            cautions = [*cautions, _SHRUNK]
        return ChiSquareTest(
            name, float(np.nansum(cells)), df, tables, self.cautions + cautions + sparse_cells(expected)
        )


def sparse_cells(expected: Floats) -> list[str]:
    if expected.min() >= 1 and (expected < 5).mean() <= 0.2:
        return []
    return [
        f"{(expected < 5).sum()} of {expected.size} expected counts are under 5, and {(expected < 1).sum()} "
        "under 1, so the p-value may be inaccurate."
    ]
