"""Goodness-of-fit tests. A frequency weight counts exactly as repeated rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.analysis.refits import attempt, independent_model_of, warn_if_unsound
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.model import Forecast
from ordinal.base.whole_table import WholeTable
from ordinal.design.given_matrix import MATRIX
from ordinal.formula.columns import read_labels
from ordinal.formula.factors import crossed
from ordinal.messages import check_choice, check_count
from ordinal.models.clm.result import OrdinalResult

_SHRUNK = "Shrinkage counts as lack of fit here, so p may be too small. Lipsitz's test allows for it; or test refit()."


class Grouping(NamedTuple):
    """Parts of rows, each with its weight and its group. A row that straddles two groups has two parts."""

    rows: Ints
    weights: Floats
    groups: Ints
    labels: list[Any]


class Fit:
    """A result with its fitted probabilities, and each row's score: its expected level, counting from 1."""

    def __init__(self, result: OrdinalResult, purpose: str) -> None:
        self.result, self.model = result, independent_model_of(result, purpose)
        if result._pseudo:
            raise ValueError(f"{purpose} assumes a simple sample, but these rows have sampling weights.")
        warn_if_unsound(result, purpose)
        self.forecast: Forecast = self.model.forecast(result)
        if np.isnan(self.forecast.probabilities).any():
            raise ValueError(f"{purpose} needs probabilities, but the thresholds cross in some rows.")
        self.n_levels = len(self.forecast.levels)
        # Rounded, so that equal rows tie whatever order their sums were taken in.
        self.scores = np.round(self.forecast.probabilities @ np.arange(1, self.n_levels + 1), 11)
        self.cautions = ["The test ignores the clusters."] * (self.model.units is not None)

    def by_score(self, g: int) -> tuple[Grouping, list[str]]:
        """Rank r of n goes to group max(1, ceil((r - 1) g / (n - 1)))."""
        check_count("groups", g, 2)
        order = np.argsort(self.scores, kind="stable")
        ranks = np.cumsum(self.forecast.weights[order])
        if (n := ranks[-1]) <= g:
            raise ValueError(f"{n:g} cases are too few for {g} groups.")
        if np.ptp(self.scores) == 0:
            raise ValueError("Every row has the same fitted score, so there is nothing to group by.")
        last = np.r_[1 + np.floor(np.arange(1, g) * (n - 1) / g), n]
        ends = np.union1d(ranks, last)
        rows, groups = order[np.searchsorted(ranks, ends)], np.searchsorted(last, ends)
        cautions = []
        if not 6 <= g <= (most := n / (5 * self.n_levels)):
            cautions.append(f"{g} groups is outside the advised range, from 6 to n/5c = {most:.1f}.")
        if ((np.diff(groups) > 0) & (np.diff(self.scores[rows]) == 0)).any():
            cautions.append(
                "Tied scores are split between groups, so the result depends on the order of the rows."
            )
        return Grouping(rows, np.diff(ends, prepend=0), groups, list(range(1, g + 1))), cautions

    def tables(self, grouping: Grouping) -> dict[str, pd.DataFrame]:
        rows, weights, groups, labels = grouping
        observed, expected = np.zeros((2, len(labels), self.n_levels))
        np.add.at(observed, (groups, self.forecast.observed[rows]), weights)
        np.add.at(expected, groups, weights[:, None] * self.forecast.probabilities[rows])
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
            name, float(np.nansum(cells)), df, tables, self.cautions + cautions + _sparse(expected)
        )


def _sparse(expected: Floats) -> list[str]:
    if expected.min() >= 1 and (expected < 5).mean() <= 0.2:
        return []
    return [
        f"{(expected < 5).sum()} of {expected.size} expected counts are under 5, and {(expected < 1).sum()} "
        "under 1, so the p-value may be inaccurate."
    ]


def _lipsitz(fit: Fit, g: int) -> ChiSquareTest:
    grouping, cautions = fit.by_score(g)
    null = fit.model.unpenalised(fit.result)
    parts = null.with_frame(null.frame.take(grouping.rows).assign(weights=grouping.weights))
    small, trouble = (fit.result, "") if null is fit.model else attempt(null.fit)
    if small is not None:
        large, trouble = attempt(
            partial(parts.with_variable("(group)", grouping.groups, grouping.labels).fit, small)
        )
    if small is None or large is None:
        raise ValueError(f"The refit with the groups failed. {trouble}")
    if not (df := large.n_params - small.n_params):
        raise ValueError("The groups add nothing to the model's own terms.")
    tables = fit.tables(grouping)
    cautions += [f"In the refit with the groups: {trouble}"] * bool(trouble) + _sparse(
        tables["expected"].to_numpy()
    )
    return ChiSquareTest(
        "Lipsitz test", max(2 * (large.llf - small.llf), 0.0), df, tables, fit.cautions + cautions
    )


def _fagerland_hosmer(fit: Fit, g: int) -> ChiSquareTest:
    grouping, cautions = fit.by_score(g)
    tables, c = fit.tables(grouping), fit.n_levels
    df = (len(tables["observed"]) - 2) * (c - 1) + c - 2
    return fit.test("Fagerland-Hosmer test", tables, df, "chi2", cautions)


def _pulkstenis_robinson(fit: Fit, categorical: Any, statistic: str) -> ChiSquareTest:
    frame, variables = fit.model.frame, fit.result._design.variables
    if categorical is None:
        names = [
            text
            for text, variable in variables.items()
            if variable.levels is not None
            or (frame.values[text].ndim == 1 and len(np.unique(frame.values[text])) == 2)
        ]
        factors = [read_labels(text, _labelled(variables[text].levels, frame.values[text])) for text in names]
    else:
        columns = [categorical] if isinstance(categorical, str) else list(categorical)
        factors = [frame.table.labels("categorical", column)[frame.positions] for column in columns]
        names = [text for text, variable in variables.items() if set(variable.columns) <= set(columns)]
    if not factors:
        raise ValueError("The model has no categorical covariate. Use the Lipsitz or Fagerland-Hosmer test.")
    patterns, weights = crossed(factors), fit.forecast.weights
    if (patterns.codes < 0).any():
        raise ValueError("A categorical covariate is missing in some rows of the fit.")
    high = np.zeros(len(weights), dtype=bool)
    order = np.lexsort([fit.scores, patterns.codes])
    for rows in np.split(order, np.flatnonzero(np.diff(patterns.codes[order])) + 1):
        ranks = np.cumsum(weights[rows])
        high[rows] = fit.scores[rows] > fit.scores[rows[np.searchsorted(ranks, ranks[-1] / 2)]]
    if not high.any():
        raise ValueError(
            "The scores do not vary within the covariate patterns. Use pearson_test or deviance_test."
        )
    labels = [f"{pattern}, {half}" for pattern in patterns.labels for half in ("low", "high")]
    tables = fit.tables(Grouping(np.arange(len(high)), weights, 2 * patterns.codes + high, labels))
    df = (len(tables["observed"]) - 1) * (fit.n_levels - 1) - fit.result._parameters_within(set(names)) - 1
    return fit.test(f"Pulkstenis-Robinson test ({statistic})", tables, df, statistic, [])


def _labelled(levels: list[Any] | None, values: Floats) -> Any:
    return values if levels is None else pd.Categorical.from_codes(values, levels)


def _grouped(fit: Fit, statistic: str) -> ChiSquareTest:
    if fit.result._estimates.information is None or MATRIX in fit.result._variables:
        raise ValueError("The test needs a maximum likelihood fit from a formula.")
    frame, weights = fit.model.frame, fit.forecast.weights
    values = np.column_stack(
        [np.zeros(len(frame)), *(frame.values[text] for text in fit.result._design.variables)]
    )
    _, first, groups = np.unique(values, axis=0, return_index=True, return_inverse=True)
    if weights.sum() < 2 * len(first):
        raise ValueError(
            f"The data are not grouped: {weights.sum():,g} cases have {len(first):,} covariate patterns. "
            "Use the Lipsitz or Fagerland-Hosmer test."
        )
    columns = list(
        dict.fromkeys(c for variable in fit.result._design.variables.values() for c in variable.columns)
    )
    labels = [":".join(map(str, row)) for row in frame.data()[columns].to_numpy(dtype=object)[first]]
    tables = fit.tables(Grouping(np.arange(len(frame)), weights, groups.ravel(), labels))
    df = len(first) * (fit.n_levels - 1) - fit.result.n_params
    return fit.test("Deviance test" if statistic == "deviance" else "Pearson test", tables, df, statistic, [])


def lipsitz_test(fit: OrdinalResult, groups: int = 10) -> ChiSquareTest:
    """Group the rows by fitted score, and test by likelihood ratio whether the groups add to the model.

    For a penalised fit, both models are unpenalised, and have the fit's linear predictor as their covariate.

    Returns
    -------
    ChiSquareTest
        With `statistic`, `df`, `pvalue`, `observed` and `expected`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame({"x": rng.normal(size=600), "g": rng.choice(["a", "b"], 600)})
    >>> data["y"] = np.digitize(data.x + rng.logistic(size=600), [-1, 1])
    >>> lipsitz_test(clm("y ~ x", data)).df
    9
    """
    return _lipsitz(Fit(fit, "lipsitz_test"), groups)._warned()


def fagerland_hosmer_test(fit: OrdinalResult, groups: int = 10) -> ChiSquareTest:
    """The ordinal Hosmer-Lemeshow test: Pearson's statistic on groups of rows with similar fitted scores.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame({"x": rng.normal(size=600), "g": rng.choice(["a", "b"], 600)})
    >>> data["y"] = np.digitize(data.x + rng.logistic(size=600), [-1, 1])
    >>> fagerland_hosmer_test(clm("y ~ x", data)).observed.shape
    (10, 3)
    """
    return _fagerland_hosmer(Fit(fit, "fagerland_hosmer_test"), groups)._warned()


def pulkstenis_robinson_test(
    fit: OrdinalResult, categorical: str | Sequence[str] | None = None, statistic: str = "chi2"
) -> ChiSquareTest:
    """Split each pattern of the categorical covariates at its median score, and compare counts.

    Parameters
    ----------
    fit : result
    categorical : column names, optional
        By default the model's factors, and its numbers with two values.
    statistic : {"chi2", "deviance"}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame({"x": rng.normal(size=600), "g": rng.choice(["a", "b"], 600)})
    >>> data["y"] = np.digitize(data.x + rng.logistic(size=600), [-1, 1])
    >>> pulkstenis_robinson_test(clm("y ~ x + g", data)).df
    4
    """
    check_choice("statistic", statistic, ("chi2", "deviance"))
    return _pulkstenis_robinson(Fit(fit, "pulkstenis_robinson_test"), categorical, statistic)._warned()


def pearson_test(fit: OrdinalResult) -> ChiSquareTest:
    """Pearson's test against the saturated model, for data with few covariate patterns.

    Examples
    --------
    >>> pearson_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).df
    40
    """
    return _grouped(Fit(fit, "pearson_test"), "chi2")._warned()


def deviance_test(fit: OrdinalResult) -> ChiSquareTest:
    """The likelihood ratio test against the saturated model, for data with few covariate patterns.

    Examples
    --------
    >>> round(deviance_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).statistic, 2)
    47.73
    """
    return _grouped(Fit(fit, "deviance_test"), "deviance")._warned()


def goodness_of_fit(
    fit: OrdinalResult, groups: int = 10, categorical: Sequence[str] | None = None
) -> pd.DataFrame:
    """All the tests in one table. Its `note` has each one's cautions, or why it does not apply.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame({"x": rng.normal(size=600), "g": rng.choice(["a", "b"], 600)})
    >>> data["y"] = np.digitize(data.x + rng.logistic(size=600), [-1, 1])
    >>> goodness_of_fit(clm("y ~ x", data)).df.tolist()
    [9.0, 17.0, nan, nan, nan, nan]
    """
    check_count("groups", groups, 2)
    fitted = Fit(fit, "goodness_of_fit")
    tests: dict[str, Callable[[], ChiSquareTest]] = {
        "Lipsitz": partial(_lipsitz, fitted, groups),
        "Fagerland-Hosmer": partial(_fagerland_hosmer, fitted, groups),
        "Pulkstenis-Robinson chi-square": partial(_pulkstenis_robinson, fitted, categorical, "chi2"),
        "Pulkstenis-Robinson deviance": partial(_pulkstenis_robinson, fitted, categorical, "deviance"),
        "Pearson": partial(_grouped, fitted, "chi2"),
        "Deviance": partial(_grouped, fitted, "deviance"),
    }
    rows = []
    for run in tests.values():
        try:
            test = run()
            rows.append((test.statistic, float(test.df), test.pvalue, " ".join(test.cautions)))
        except ValueError as reason:
            rows.append((np.nan, np.nan, np.nan, str(reason)))
    return WholeTable(rows, list(tests), ["statistic", "df", "pvalue", "note"])
