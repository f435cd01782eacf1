"""Cumulative link models with random effects."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ordinal._types import PerRow
from ordinal.base.call import Call, keywords
from ordinal.base.result import announced
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import FIXED_LINKS, Link
from ordinal.messages import check_choice, check_count
from ordinal.models.clm.design import ordinal_fields, read_constraints, read_parts
from ordinal.models.clmm.design import read_random, settled_terms
from ordinal.models.clmm.model import MixedModel
from ordinal.models.clmm.result import MixedResult
from ordinal.solvers.newton import Control

MOST_NODES = 100


def clmm(
    formula: str,
    data: Any,
    *,
    link: str = "logit",
    threshold: str | ArrayLike = "flexible",
    scale: str | None = None,
    nominal: str | None = None,
    constraints: Mapping[str, Any] | None = None,
    n_agq: int = 1,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    subset: PerRow | None = None,
    max_iter: int = 200,
) -> MixedResult:
    """Fit a cumulative link model with normal random effects, by maximum likelihood.

    The model is that of `clm`, with the random effects added to ``x'beta``.

    Parameters
    ----------
    formula : str
        With random terms as in lme4: ``(1 | g)``, ``(1 + x | g)``, ``(0 + x | g)``, ``(x || g)``, ``(1 | a/b)`` and
        ``(1 | a:b)``, nested or crossed.
    data : table
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
    threshold, scale, nominal, constraints, levels, na_values, subset
        As in `clm`.
    n_agq : int
        1 is Laplace's approximation. More points give adaptive Gauss-Hermite quadrature, for one scalar term.
        Under cauchit, 100 asks for an even grid, which is also used where the others find no maximum.
    weights : str or array, optional
        How often each row occurred within its groups.
    weight_type : {"frequency"}, optional
        Says that fractional weights are meant as counts.
    max_iter : int

    Returns
    -------
    MixedResult

    Warns
    -----
    ConvergenceWarning
        Also for a singular fit, with a variance of zero or a correlation of ±1.

    Examples
    --------
    >>> clmm("rating ~ temp + contact + (1 | judge)", load_wine()).random_sd.round(3)
    judge    1.131
    Name: sd, dtype: float64
    """
    call = Call(clmm, formula, Table.of(data), keywords(locals(), clmm))
    check_choice("link", link, FIXED_LINKS)
    check_count("n_agq", n_agq)
    if weight_type == "sampling":
        raise ValueError('clmm takes no sampling weights. Use clm, with weight_type="sampling" and groups=.')
    reader = TableReader(call.table, subset, reserved=[weights, subset])
    response = reader.response(formula, levels, na_values)
    written = read_random(reader, formula)
    parts = read_parts(reader, formula, scale, nominal, random=True)
    fields = ordinal_fields(reader, parts, response, weights=reader.weights(weights, weight_type))
    random, fields["frame"] = settled_terms(written, reader, fields["frame"])
    if n_agq > 1 and (sum(len(term.names) for term in random) > 1 or n_agq > MOST_NODES):
        raise ValueError(
            f"Quadrature needs one scalar random term, such as (1 | g), and at most {MOST_NODES} points. Use n_agq=1."
        )
    model = MixedModel(
        call=call,
        family=Family(link=Link(link)),
        threshold=threshold,
        constraints=read_constraints(constraints, fields["nominal"]),
        control=Control(max_iter=max_iter),
        random=random,
        n_agq=n_agq,
        **fields,
    )
    return announced(model.fit())
