"""Ridge, lasso and elastic net for the ordinal families."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Seed
from ordinal.base.model import Call, keywords
from ordinal.base.path import Tuned
from ordinal.base.tuning import SCORES, Tuning, as_kind, settled_seed
from ordinal.design.frame import Reading
from ordinal.design.given_matrix import (
    MATRIX,
    as_matrix,
    counts_as_rows,
    matrix_design,
    require_matrix,
    with_values,
)
from ordinal.design.matrix import Design
from ordinal.design.response import observed_response
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor, plain
from ordinal.formula.syntax import label, quote, split
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import FIXED_LINKS, Link
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import check_choice, check_count, chosen_names, listing
from ordinal.models.clm.model import read_parts
from ordinal.models.clmnet.model import NetModel, TunedNet
from ordinal.models.clmnet.result import NetForm, NetPathResult
from ordinal.solvers.elastic_net import Penalty
from ordinal.solvers.lambda_grid import Grid


def clmnet(
    formula: Any,
    data: Any,
    *,
    alpha: float | None = None,
    lambdas: Any = None,
    n_lambda: int = 20,
    lambda_min_ratio: float = 0.01,
    standardize: bool = True,
    penalty_factors: Any = None,
    positive: Any = None,
    adaptive: bool = False,
    group_lasso: Any = False,
    q: float | None = None,
    parallel: bool = True,
    nonparallel: bool = False,
    parallel_penalty_factor: float = 1.0,
    family: str = "cumulative",
    link: str = "logit",
    threshold: Any = "flexible",
    reverse: bool = False,
    sign: str = "up",
    weights: Any = None,
    offset: Any = None,
    levels: Sequence[Any] | None = None,
    subset: Any = None,
    tol: float = 1e-7,
    max_iter: int = 1000,
) -> NetPathResult:
    """Fit a path of penalised ordinal regressions.

    Minimises ``-loglik / N + lambda * sum(c_j * (alpha |b_j| + (1 - alpha) |b_j|^q / q))``.

    Parameters
    ----------
    formula, data : str and table, or X and y
        X is a DataFrame, an array, or a sparse matrix, which is never made dense. The response may be a
        matrix of counts with a column for each level: y itself, or ``cbind(low, mid, high)`` in a formula.
    alpha : float, optional
        1 is the lasso and 0 is ridge. By default 1, or 0 if `q` is given.
    lambdas : array, optional
        By default `n_lambda` values, falling to `lambda_min_ratio` times the smallest that zeroes every term.
    n_lambda, lambda_min_ratio
    standardize : bool
        Penalise the coefficients of standardised columns. They are reported on the original scale.
    penalty_factors : dict or array, optional
        The c_j, by the name of a term, column or coefficient, or one for each column. Zero means no penalty.
    positive : names, True or boolean array, optional
        Coefficients that may not be negative.
    adaptive : bool
        Divide each c_j by the size of its coefficient in a ridge fit with lambda = 1 / N.
    group_lasso : bool, or a label for each column
        Select each term's columns, or adjacent columns with the same label, together.
    q : float, optional
        The power of the smooth part, with 1 < q <= 2; by default 2.
    parallel, nonparallel : bool
        Whether columns have one effect on all thresholds, one on each, or both.
    parallel_penalty_factor : float
        Multiplies the penalty on the parallel effects when there are both.
    family, link, threshold, reverse, sign, weights, levels, subset
        As in `clm`, with the links that have no parameter.
    offset : array, optional
        Only with a matrix X. In a formula, write ``offset(x)``.
    tol : float
        To which the optimality conditions hold, on standardised columns.
    max_iter : int
        Newton steps for each lambda.

    Returns
    -------
    NetPathResult
        With `lambdas`, `coefs`, `llf`, `df`, `aic`, `bic`, `aicc`, `deviance_explained` and `select`.

    Examples
    --------
    >>> path = clmnet("SURENESS ~ PROD + DAY + GENDER + COLD", load_soup())
    >>> path.select("bic").selected
    ['PROD[T.Test]', 'DAY[T.2]', 'COLD[T.Yes]']
    """
    options = keywords(locals(), clmnet)
    if np.ndim(options["alpha"]):
        raise ValueError("clmnet takes one alpha. To choose among several, use cv_clmnet.")
    path = _read(clmnet, formula, data, options).fit()
    path._report.warn()
    return path


def cv_clmnet(
    formula: Any,
    data: Any,
    *,
    folds: Any = 5,
    criterion: str = "loglik",
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Tuned:
    """Choose lambda, and alpha too if it is a list, by cross-validation.

    ``evaluate(result, "kfold")`` repeats the whole choice within each training set: nested validation.

    Parameters
    ----------
    formula, data
    folds : int, "loo", labels or scikit-learn splitter
        A number gives folds that are stratified by the response.
    criterion : {"loglik", "misclass", "brier", "rps"}
    seed, n_jobs, progress
        A seed gives the same answer for any `n_jobs`.
    **options
        As in `clmnet`.

    Returns
    -------
    Tuned
        With `scores`, `best`, `one_se`, `best_lambda`, `path`, `select` and `predict`.

    Examples
    --------
    >>> tuned = cv_clmnet("rating ~ temp + contact", load_wine(), alpha=[0.5, 1], n_lambda=8, seed=1)
    >>> len(tuned.scores), tuned.one_se_lambda >= tuned.best_lambda
    (16, True)
    """
    check_choice("criterion", criterion, SCORES)
    defaults = {
        name: p.default
        for name, p in inspect.signature(clmnet).parameters.items()
        if p.kind is p.KEYWORD_ONLY
    }
    chosen_names(options, defaults, "argument")
    options = defaults | options | keywords(locals(), cv_clmnet)
    tuning = Tuning(folds, criterion, settled_seed(seed), n_jobs, progress)
    tuned = as_kind(TunedNet, _read(cv_clmnet, formula, data, options), tuning=tuning).fit()
    tuned._report.warn()
    return tuned


def _read(function: Any, formula: Any, data: Any, options: dict[str, Any]) -> NetModel:
    check_choice("link", options["link"], FIXED_LINKS)
    check_count("max_iter", options["max_iter"])
    family = Family(options["family"], Link(options["link"]), options["reverse"], options["sign"])
    alphas = np.atleast_1d(
        float(options["q"] is None) if options["alpha"] is None else options["alpha"]
    ).tolist()
    if not alphas or not all(isinstance(alpha, Real) and 0 <= float(alpha) <= 1 for alpha in alphas):
        raise ValueError(f"alpha must lie between 0 (ridge) and 1 (lasso), not {options['alpha']!r}.")
    if not options["tol"] > 0:
        raise ValueError(f"tol must be positive, not {options['tol']!r}.")
    grid = Grid(options["lambdas"], options["n_lambda"], options["lambda_min_ratio"])
    matrix = None
    if not isinstance(formula, str):
        formula, data, matrix = _as_formula(formula, data)
    call = Call(function, formula, Table.of(data), options)
    fields = _fields(call, matrix)
    thresholds = Thresholds.of(options["threshold"], fields["levels"], family.reverse)
    form = NetForm(
        fields["design"], family, thresholds, bool(options["parallel"]), bool(options["nonparallel"])
    )
    return NetModel(
        call=call,
        family=family,
        penalty=_penalty(form, options),
        alphas=list(map(float, alphas)),
        grid=grid,
        **{name: options[name] for name in ("threshold", "tol", "max_iter")},
        **fields,
    )


def _as_formula(X: Any, y: Any) -> tuple[str, pd.DataFrame, Any]:
    """A formula and table for X and y, and X again if it is a matrix. Rows are matched by position."""
    matrix = None if hasattr(X, "columns") else as_matrix(X)
    table = Table(X, "X").data if matrix is None else pd.DataFrame(index=pd.RangeIndex(matrix.shape[0]))
    if np.ndim(y) not in (1, 2) or len(y) != len(table):
        raise ValueError(
            f"y must have an entry for each of the {len(table):,} rows of X, but has shape {np.shape(y)}."
        )
    if matrix is None and isinstance(y, pd.Series | pd.DataFrame) and not y.index.equals(table.index):
        raise ValueError("The indexes of X and y differ. Pass y.to_numpy() to match rows by position.")
    response = pd.DataFrame(y if isinstance(y, pd.DataFrame) or np.ndim(y) == 2 else {"y": pd.Series(y)})
    names = [
        str(name + 1 if isinstance(response.columns, pd.RangeIndex) else name) for name in response.columns
    ]
    while set(names) & set(map(str, table.columns)):
        names = [f"{name}_" for name in names]
    left = quote(names[0]) if len(names) == 1 else f"cbind({', '.join(map(quote, names))})"
    response = response.set_axis(names, axis=1).set_axis(table.index)
    return f"{left} ~ .", pd.concat([table, response], axis=1), matrix


def _fields(call: Call, matrix: Any) -> dict[str, Any]:
    """The frame, the design and the levels."""
    options = call.options
    levels, weights, subset, offset = (options[name] for name in ("levels", "weights", "subset", "offset"))
    reading = Reading(call.table, subset, reserved=[weights, subset, options.get("folds")])
    name, response = reading.response(call.formula)
    if matrix is not None:
        design = matrix_design(matrix.shape[1], offset is not None)
        values = require_matrix(reading, design.variables, matrix, offset)
        frame = with_values(reading.frame(weights=reading.weights(weights)), design.variables, values)
    elif offset is not None:
        raise ValueError("offset= goes with a matrix X. With a table, write offset(x) in a formula.")
    else:
        formula = read_parts(reading, call.formula, None, None)[0]
        frame = reading.frame(weights=reading.weights(weights))
        (design := Design.of(formula, frame)).check_size(len(frame), 0)
    response = reading.pick(response)
    if not isinstance(response, Factor) and response.ndim == 2:
        headings = [label((text,)) for text in split(name.removeprefix("cbind(")[:-1], ",")[::2]]
        numbered = len(headings) != response.shape[1] or all(map(str.isdecimal, headings))
        levels = [
            plain(v)
            for v in (
                levels if levels is not None else range(1, response.shape[1] + 1) if numbered else headings
            )
        ]
        frame = counts_as_rows(frame, response, levels)
        response = Factor(frame.extras["response"], levels, "ordered")
    y, notes = observed_response(name, response, levels)
    return {
        "frame": replace(frame.assign(response=y.codes), notes=frame.notes + notes),
        "design": design,
        "levels": y.levels,
    }


def _by_name(argument: str, given: Any, form: NetForm, default: float) -> Floats:
    """Directions x columns, from one value for each column, or a dict by term, column or coefficient."""
    design = form.design
    values = np.full((len(form.prefixes), len(design.names)), default)
    if isinstance(given, Mapping | pd.Series):
        column_of = {name: k for k, name in enumerate(design.names)}
        place_of = {name: k for k, name in enumerate(form.names[form.thresholds.size :])}
        chosen_names(
            given.keys(),
            {**dict.fromkeys(design.labels), **column_of, **place_of},
            f"term or column for {argument},",
        )
        for name, value in given.items():
            if name in column_of:
                values[:, column_of[name]] = value
            elif name in place_of:
                values.flat[place_of[name]] = value
            else:
                values[:, design.term_of_column == design.labels.index(name)] = value
    elif given is not None:
        if np.shape(given) not in ((), values.shape[1:]):
            raise ValueError(
                f"{argument} needs names, or a value for each of the {values.shape[1]:,} columns."
            )
        values[:] = given
    return values


def _penalty(form: NetForm, options: dict[str, Any]) -> Penalty:
    design, positive, q, grouping = form.design, options["positive"], options["q"], options["group_lasso"]
    if not form.prefixes or not design.names:
        raise ValueError(
            "There is nothing to penalise: the model needs predictors, and parallel or nonparallel."
        )
    factors = _by_name("penalty_factors", options["penalty_factors"], form, 1.0)
    factors[0] *= options["parallel_penalty_factor"] if form.parallel and form.nonparallel else 1
    if (bad := ~np.isfinite(factors) | (factors < 0)).any():
        raise ValueError(f"Penalty factors must be finite, and zero or more, not {listing(factors[bad], 4)}.")
    if isinstance(positive, str) or (
        isinstance(positive, list | tuple | set) and all(isinstance(v, str) for v in positive)
    ):
        positive = dict.fromkeys([positive] if isinstance(positive, str) else positive, True)
    if q is not None and not 1 < q <= 2:
        raise ValueError(f"q must lie above 1 and at most 2, not {q!r}. For the lasso use alpha=1.")
    labels = np.arange(len(design.names))
    if np.ndim(grouping):
        labels = pd.factorize(np.asarray(grouping))[0]
        if len(labels) != len(design.names) or (np.diff(labels) < 0).any():
            raise ValueError(
                "group_lasso needs a label for each column, with each group's columns next to each other."
            )
    elif grouping and MATRIX in design.variables:
        raise ValueError("A matrix has no terms to group by. Give group_lasso a label for each column.")
    elif grouping:
        labels = design.term_of_column
    if ((np.diff(labels) == 0) & (np.diff(factors) != 0)).any():
        raise ValueError("The columns of a group must share one penalty factor.")
    return Penalty(
        factors,
        _by_name("positive", positive, form, 0.0) != 0,
        np.r_[0, np.flatnonzero(np.diff(labels)) + 1, len(labels)],
        form.parallel,
        form.nonparallel,
        2.0 if q is None else float(q),
        bool(options["standardize"]),
        bool(options["adaptive"]),
    )
