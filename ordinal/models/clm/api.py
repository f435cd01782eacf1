"""Cumulative link models and the other ordinal families."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ordinal._types import PerRow
from ordinal.base.call import Call, keywords
from ordinal.base.covariance import Covariance
from ordinal.base.result import announced
from ordinal.base.starts import Start
from ordinal.base.survey import Survey, design_columns, read_survey
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice, listing
from ordinal.models.clm.design import ordinal_fields, read_constraints, read_parts
from ordinal.models.clm.firth import FirthModel
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.solvers.newton import Control
from ordinal.threads import thread_count


def clm(
    formula: str,
    data: Any,
    *,
    link: str = "logit",
    threshold: str | ArrayLike = "flexible",
    scale: str | None = None,
    nominal: str | None = None,
    constraints: Mapping[str, Any] | None = None,
    family: str = "cumulative",
    reverse: bool = False,
    sign: str = "up",
    method: str = "ml",
    weights: PerRow | None = None,
    weight_type: str | None = None,
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    subset: PerRow | None = None,
    cov_type: str | None = None,
    groups: PerRow | None = None,
    survey: Survey | None = None,
    start: Start = None,
    tol: float = 1e-6,
    step_tol: float = 1e-8,
    max_iter: int = 200,
    n_jobs: int | None = None,
) -> OrdinalResult:
    """Fit an ordinal regression by maximum likelihood.

    The default model is ``P(Y <= j) = F((theta_j + w'b_j - x'beta - offset) / exp(z'zeta))``.

    Parameters
    ----------
    formula : str
        In R's syntax. It runs as Python code, so it must be trusted.
    data : pandas or Dask DataFrame, polars or Arrow table
    link : {"logit", "probit", "cloglog", "loglog", "cauchit", "aranda-ordaz", "log-gamma"}
        The last two have a parameter ``lambda``, which is estimated.
    threshold : {"flexible", "symmetric", "symmetric2", "equidistant"} or matrix
        A matrix J, with a row for each threshold, gives ``theta = J alpha``.
    scale, nominal : str, optional
        Formulas such as ``"~ x"``, for z and w.
    constraints : dict, optional
        A nominal term's own J, in place of the thresholds': a structure's name, a vector or a matrix, as in
        ``{"x": "equidistant", "arm": [0, 0, 1]}``.
    family : {"cumulative", "sratio", "cratio", "acat"}
        The link applies to P(Y <= j), P(Y = j | Y >= j), P(Y > j | Y >= j) or P(Y = j+1 | j <= Y <= j+1).
    reverse : bool
        Fit the reversed order of the levels.
    sign : {"up", "plus"}
        With ``"up"`` a positive coefficient moves the response up. ``"plus"`` fits ``theta_j + x'beta``.
    method : {"ml", "firth"}
        Firth's penalty, half the log determinant of the information, lessens the bias of small samples, and keeps
        the estimates finite under separation.
    weights : str or array, optional
    weight_type : {"frequency", "sampling"}, optional
        A frequency weight repeats a row; that is the default, which warns of fractions. Sampling (survey) weights
        get sandwich standard errors.
    levels : list, optional
        The response's levels, lowest first. A list inside it merges labels into one level, named after the first.
    na_values : list, optional
        Values of the response that stand for no answer, such as ``[8, 9, "Don't know"]``. Their rows are dropped.
    subset : str or boolean array, optional
        The rows to use, such as ``"age > 30"``.
    cov_type : {"nonrobust", "HC0", "cluster"}, optional
        By default ``"cluster"`` with `groups`, ``"HC0"`` with sampling weights, else ``"nonrobust"``.
    groups : str or array, optional
        The clusters.
    survey : Survey, optional
        A design with weights, strata and PSUs, or replicate weights. All errors and tests then follow it.
    start : array, dict, Series or result, optional
        Starting values, in the order or with the names of `params`.
    tol, step_tol : float
        The fit ends when the gradient is under `tol` and Newton's step under `step_tol`, both on
        standardised columns.
    max_iter : int
    n_jobs : int, optional
        Threads for large tables; by default all cores. The result does not depend on it.

    Returns
    -------
    OrdinalResult

    Warns
    -----
    ConvergenceWarning, SeparationWarning

    Examples
    --------
    >>> fit = clm("rating ~ temp + contact", load_wine())
    >>> fit.params.round(3).tail(2)
    temp[T.warm]      2.503
    contact[T.yes]    1.528
    dtype: float64
    """
    options = keywords(locals(), clm)
    if n_jobs is not None:
        thread_count(n_jobs)
    kind, control = Family(family, Link(link), reverse, sign), Control(tol, step_tol, max_iter)
    covariance = Covariance.of(cov_type, groups, weight_type)
    check_choice("method", method, ("ml", "firth"))
    if survey is not None:
        _check_survey(survey, options)
    if type(data).__module__.startswith("dask") and hasattr(data, "columns"):
        from ordinal.models.clm.partitioned import fit_partitioned  # Dask is optional

        return announced(fit_partitioned(formula, data, options, kind, control, covariance, start))
    call = Call(clm, formula, Table.of(data), options)
    reader = TableReader(
        call.table, subset, reserved=[weights, groups, subset, *(design_columns(survey) if survey else [])]
    )
    response = reader.response(formula, levels, na_values)
    parts = read_parts(reader, formula, scale, nominal)
    if survey is None:
        clusters = None if groups is None else reader.labels("groups", groups)
        fields = ordinal_fields(
            reader, parts, response, weights=reader.weights(weights, weight_type), unit=clusters
        )
    else:
        design, extras = read_survey(survey, reader)
        fields = ordinal_fields(reader, parts, response, **extras)
        covariance = Covariance.of_survey(design, fields["frame"], survey.df)
    model = (FirthModel if method == "firth" else OrdinalModel)(
        call=call,
        family=kind,
        threshold=threshold,
        constraints=read_constraints(constraints, fields["nominal"]),
        control=control,
        covariance=covariance,
        n_jobs=n_jobs,
        **fields,
    )
    return announced(model.fit(start))


def _check_survey(survey: Survey, options: dict[str, Any]) -> None:
    if not isinstance(survey, Survey):
        raise TypeError(
            f"survey must be a Survey(weights=..., strata=..., psu=...), not {type(survey).__name__}."
        )
    if given := [
        name for name in ("weights", "weight_type", "groups", "cov_type") if options[name] is not None
    ]:
        raise ValueError(f"survey= takes the place of {listing(given)}. Give the weights and PSUs to Survey.")
