"""Ridge, lasso and elastic net for the ordinal families."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ordinal._types import PerRow, Seed
from ordinal.base.call import Call, keywords
from ordinal.base.covariance import Covariance
from ordinal.base.path import Tuned
from ordinal.base.result import Fitted, announced
from ordinal.base.tuning import SCORES, Tuning, as_kind, settled_seed
from ordinal.design.tables import Table
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import FIXED_LINKS, Link
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import check_choice, check_count, chosen_names
from ordinal.models.clmnet.design import as_formula, net_fields
from ordinal.models.clmnet.form import NetForm
from ordinal.models.clmnet.model import NetModel, TunedNet
from ordinal.models.clmnet.penalty import read_penalty
from ordinal.models.clmnet.result import NetPathResult
from ordinal.solvers.lambda_grid import LambdaGrid


def clmnet(
    formula: Any,
    data: Any,
    *,
    alpha: float | None = None,
    lambdas: ArrayLike | None = None,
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
    threshold: str | ArrayLike = "flexible",
    reverse: bool = False,
    sign: str = "up",
    weights: PerRow | None = None,
    weight_type: str | None = None,
    offset: ArrayLike | None = None,
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    subset: PerRow | None = None,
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
    family, link, threshold, reverse, sign, weights, weight_type, levels, na_values, subset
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
    return announced(_read(clmnet, formula, data, options).paths()[0])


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
    return announced(as_kind(TunedNet, _read(cv_clmnet, formula, data, options), tuning=tuning).fit())


def _read(function: Callable[..., Fitted], formula: Any, data: Any, options: dict[str, Any]) -> NetModel:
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
    grid = LambdaGrid(options["lambdas"], options["n_lambda"], options["lambda_min_ratio"])
    matrix = None
    if not isinstance(formula, str):
        formula, data, matrix = as_formula(formula, data)
    call = Call(function, formula, Table.of(data), options)
    fields = net_fields(call, matrix)
    thresholds = Thresholds.of(options["threshold"], fields["levels"], family.reverse)
    form = NetForm(
        fields["design"], family, thresholds, bool(options["parallel"]), bool(options["nonparallel"])
    )
    return NetModel(
        call=call,
        family=family,
        penalty=read_penalty(form, options),
        alphas=list(map(float, alphas)),
        grid=grid,
        covariance=Covariance.of(None, None, options["weight_type"]),
        **{name: options[name] for name in ("threshold", "tol", "max_iter")},
        **fields,
    )
