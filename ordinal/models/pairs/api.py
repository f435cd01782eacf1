"""Bradley-Terry models for paired comparisons."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, cast

import numpy as np

from ordinal._types import PerRow
from ordinal.base.call import Call, keywords
from ordinal.base.covariance import Covariance
from ordinal.base.result import announced
from ordinal.design.tables import Table
from ordinal.messages import check_choice
from ordinal.models.pairs.arguments import pair_fields
from ordinal.models.pairs.drift_model import DriftModel, checked_drift
from ordinal.models.pairs.model import PairModel
from ordinal.models.pairs.result import PairResult


def btl(
    formula: str,
    data: Any,
    *,
    first: PerRow,
    second: PerRow,
    subject: PerRow | None = None,
    subjects: Any = None,
    objects: Any = None,
    subject_objects: Any = None,
    order: PerRow | None = None,
    order_effect: str = "global",
    time: PerRow | None = None,
    drift: float | str | None = None,
    link: str = "logit",
    ties: str = "ordinal",
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    subset: PerRow | None = None,
    method: str = "ml",
    ridge: float = 0.0,
    cov_type: str | None = None,
    groups: PerRow | None = None,
    max_iter: int = 200,
) -> PairResult:
    """Fit a Bradley-Terry model to comparisons that are binary, have ties, or lie on any symmetric scale.

    ``P(Y <= k) = F(theta_k - delta - gamma_first + gamma_second)``: a higher response is better for `first`.

    Parameters
    ----------
    formula : str
        ``"result ~ 1"`` fits abilities alone, and ``0 +`` removes them. A covariate from `data` or `subjects`
        gets an effect for each object. Any other gets one global effect, or one for each object inside
        ``each(...)``. ``difference(x)`` is a global effect of a column that holds first minus second.
    data : table
        A row for each comparison.
    first, second : str or array
        The two objects.
    subject : str or array, optional
        Who made the comparison, or on which occasion.
    subjects, objects, subject_objects : table, optional
        Covariates, keyed by a column named like `subject`, by a column ``object``, and by both.
    order : True, str or array, optional
        1 where the first object has the advantage of order or home ground, -1 where the second has, else 0.
    order_effect : {"global", "each", "each_centered"}
        One advantage for all; that of the object which has it; or half of each object's.
    time : str or array, optional
        When each comparison was made: numbers or dates. An object then has an ability at each time at which it
        plays, which the result's `history` lists. `ridge` penalises its first.
    drift : float or "auto", optional
        The standard deviation of an ability's change in one unit of time, or for dates in a year. By default,
        or with ``"auto"``, the one with the highest marginal likelihood.
    link : {"logit", "probit"}
    ties : {"ordinal", "half"}
        A tie is the middle of three levels, with a probability of its own; or half a win in a binary model.
    levels : list, optional
        The whole scale, worst for `first` to best. A table that lists the winner first has ``levels=[0, 1]``.
        A list inside it merges labels, such as two kinds of tie. Votes need none if they name the column
        of the winner, as in ``"model_a"`` and ``"model_b"``, or else a tie.
    weights : str or array, optional
        How often each row occurred.
    weight_type, na_values, subset
        As in `clm`.
    method : {"ml", "firth"}
        Firth's penalty, half the log determinant of the information, keeps unbeaten objects finite.
    ridge : float
        Subtracts ``ridge / 2`` times the sum of squares of the abilities and the standardised effects.
        Beyond 2,000 coefficients such a fit needs no matrix, and gives point estimates only.
    cov_type, groups
        Robust or clustered standard errors, as in `clm`.
    max_iter : int

    Returns
    -------
    PairResult

    Examples
    --------
    >>> fit = btl("result ~ 1", load_icehockey(), first="opponent", second="visitor", order="home_ice")
    >>> fit.ranking().index[:3].tolist()
    ['Denver', 'Miami', 'Wisconsin']
    """
    call = Call(btl, formula, Table.of(data), keywords(locals(), btl))
    check_choice("method", method, ("ml", "firth"))
    check_choice("ties", ties, ("ordinal", "half"))
    if isinstance(ridge, bool) or not (isinstance(ridge, Real) and 0 <= ridge < np.inf):
        raise ValueError(f"ridge must be a number, zero or more, not {ridge!r}.")
    if ridge and method == "firth":
        raise ValueError('Use ridge= or method="firth", not both.')
    covariance = Covariance.of(cov_type, groups, weight_type)
    fields = pair_fields(call, groups) | {"covariance": covariance, "method": method, "ridge": float(ridge)}
    if time is None and drift is None:
        model = PairModel(**fields)
    else:
        model = DriftModel(**fields, drift=checked_drift(time, drift))
    if not ridge:
        model.refuse_confounded("penalise them with ridge=")
    return cast(PairResult, announced(model.fit()))
