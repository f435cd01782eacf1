"""Goodness-of-fit tests. A frequency weight counts exactly as repeated rows."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.analysis.refits import attempt
from ordinal.analysis.score_groups import RowGroups, ScoredFit, sparse_cells
from ordinal.analysis.small_samples import likelihood_ratio_note
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.noted import WholeTable
from ordinal.design.given_matrix import MATRIX
from ordinal.formula.columns import read_labels
from ordinal.formula.factors import crossed
from ordinal.messages import check_choice, check_count
from ordinal.models.clm.result import OrdinalResult


def _lipsitz(fit: ScoredFit, g: int) -> ChiSquareTest:
    grouping, cautions = fit.by_score(g)
    null = fit.model.unpenalised(fit.result)
    parts = null.with_frame(null.frame.take(grouping.rows).assign(weights=grouping.weights))
    small, trouble = (fit.result, "") if null is fit.model else attempt(null)
    if small is not None:
        large, trouble = attempt(parts.with_variable("(group)", grouping.groups, grouping.labels), small)
    tables = fit.tables(grouping)
    if small is None or large is None:
        failure = f"The refit with the groups failed. {trouble}"
        return ChiSquareTest("Lipsitz test", np.nan, len(tables["observed"]) - 1, tables, [failure])
    if not (df := large.n_params - small.n_params):
        return ChiSquareTest(
            "Lipsitz test", np.nan, 0, tables, ["The groups add nothing to the model's own terms."]
        )
    if shortage := likelihood_ratio_note(small, large):
        cautions.append(shortage)
    cautions += [f"In the refit with the groups: {trouble}"] * bool(trouble) + sparse_cells(
        tables["expected"].to_numpy()
    )
    return ChiSquareTest(
        "Lipsitz test", max(2 * (large.llf - small.llf), 0.0), df, tables, fit.cautions + cautions
    )


def _fagerland_hosmer(fit: ScoredFit, g: int) -> ChiSquareTest:
    grouping, cautions = fit.by_score(g)
    tables, c = fit.tables(grouping), fit.n_levels
    df = (len(tables["observed"]) - 2) * (c - 1) + c - 2
    return fit.test("Fagerland-Hosmer test", tables, df, "chi2", cautions)


def _pulkstenis_robinson(fit: ScoredFit, categorical: Any, statistic: str) -> ChiSquareTest:
    frame, variables = fit.model.frame, fit.variables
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
    tables = fit.tables(RowGroups(np.arange(len(high)), weights, 2 * patterns.codes + high, labels))
    df = (
        (len(tables["observed"]) - 1) * (fit.n_levels - 1)
        - fit.model.parameters_within(fit.result, set(names))
        - 1
    )
    return fit.test(f"Pulkstenis-Robinson test ({statistic})", tables, df, statistic, [])


def _labelled(levels: list[Any] | None, values: Floats) -> Floats | pd.Categorical:
    return values if levels is None else pd.Categorical.from_codes(values, levels)


def _grouped(fit: ScoredFit, statistic: str) -> ChiSquareTest:
    if fit.result.estimates.information is None or MATRIX in fit.variables:
        raise ValueError("The test needs a maximum likelihood fit from a formula.")
    frame, weights = fit.model.frame, fit.forecast.weights
    groups = np.zeros(len(frame), dtype=np.int64)
    for column in itertools.chain(*(frame.values[text].reshape(len(frame), -1).T for text in fit.variables)):
        if groups.max() + 1 < len(frame):
            groups = np.unique(
                groups * len(frame) + np.unique(column, return_inverse=True)[1], return_inverse=True
            )[1]
    first = np.unique(groups, return_index=True)[1]
    if weights.sum() < 2 * len(first):
        raise ValueError(
            f"The data are not grouped: {weights.sum():,g} cases have {len(first):,} covariate patterns. "
            "Use the Lipsitz or Fagerland-Hosmer test."
        )
    columns = list(dict.fromkeys(c for variable in fit.variables.values() for c in variable.columns))
    labels = [":".join(map(str, row)) for row in frame.data()[columns].to_numpy(dtype=object)[first]]
    tables = fit.tables(RowGroups(np.arange(len(frame)), weights, groups, labels))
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
    return _lipsitz(ScoredFit(fit, "lipsitz_test"), groups).warned()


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
    return _fagerland_hosmer(ScoredFit(fit, "fagerland_hosmer_test"), groups).warned()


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
    return _pulkstenis_robinson(ScoredFit(fit, "pulkstenis_robinson_test"), categorical, statistic).warned()


def pearson_test(fit: OrdinalResult) -> ChiSquareTest:
    """Pearson's test against the saturated model, for data with few covariate patterns.

    Examples
    --------
    >>> pearson_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).df
    40
    """
    return _grouped(ScoredFit(fit, "pearson_test"), "chi2").warned()


def deviance_test(fit: OrdinalResult) -> ChiSquareTest:
    """The likelihood ratio test against the saturated model, for data with few covariate patterns.

    Examples
    --------
    >>> round(deviance_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).statistic, 2)
    47.73
    """
    return _grouped(ScoredFit(fit, "deviance_test"), "deviance").warned()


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
    fitted = ScoredFit(fit, "goodness_of_fit")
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
