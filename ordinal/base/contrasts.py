"""Pairwise differences, adjusted for their number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats
from ordinal.base.intervals import critical_value
from ordinal.base.quantities import Quantities
from ordinal.base.strengths import Strengths
from ordinal.formula.factors import positions
from ordinal.messages import check_choice, check_fraction, listing


def _range_tail(z: Floats, k: int) -> Floats:
    """P(the largest of the differences among k independent normals exceeds z standard errors)."""
    grid = np.linspace(0, min(np.nanmax(z, initial=1.0), 12), 400)
    top = np.linspace(-9, 18, 1081)[:, None]
    # Given the largest value, some other one lies further below it than the range.
    with np.errstate(divide="ignore"):
        outside = -np.expm1((k - 1) * np.log1p(-special.ndtr(top - np.sqrt(2) * grid) / special.ndtr(top)))
    density = k * np.exp(-(top**2) / 2 + (k - 1) * special.log_ndtr(top)) / np.sqrt(2 * np.pi)
    tail = (density * outside).sum(axis=0) * (top[1, 0] - top[0, 0])
    from scipy.interpolate import CubicSpline  # slow to import

    ratio = CubicSpline(grid, np.log(tail / special.ndtr(-grid)))
    return np.minimum(np.exp(ratio(np.minimum(z, grid[-1]))) * special.ndtr(-z), 1)


def _tukey_tail(statistic: Floats, k: int, df: Floats | float) -> Floats:
    """The same where the standard error is estimated: averaged over the log of a chi variable."""
    if np.isinf(df).all():
        return _range_tail(statistic, k)
    df = np.minimum(np.broadcast_to(df, statistic.shape), 1e6)[:, None]
    logs = np.linspace(-np.maximum(40 / df, 12 / np.sqrt(df)), 6 / np.sqrt(df), 1001, axis=1)[:, :, 0]
    weights = special.softmax(df * (logs - np.exp(2 * logs) / 2), axis=1)
    return (weights * _range_tail(statistic[:, None] * np.exp(logs), k)).sum(axis=1)


def _tukey_reach(k: int, df: Floats | float, alpha: float) -> Floats:
    """In standard errors. It is smooth in 1 / df, so a few roots serve any number of contrasts."""
    from scipy.optimize import brentq  # slow to import

    def root(own: float) -> float:
        widest = float(critical_value(alpha / k**2, own))
        return brentq(lambda t: _tukey_tail(np.array([t]), k, own)[0] - alpha, 1e-3, widest)

    df = np.nan_to_num(df, nan=np.inf, posinf=np.inf)
    knots = np.unique(np.quantile(1 / df, np.linspace(0, 1, 9)))
    ratios = [
        root(own) / critical_value(alpha, own) for own in (1 / knot if knot else np.inf for knot in knots)
    ]
    return np.interp(1 / df, knots, ratios) * critical_value(alpha, df)


def pairwise(
    quantities: Quantities | Strengths,
    names: Sequence[str],
    adjust: str | None,
    alpha: float,
    reference: str | None = None,
    logs: bool = False,
) -> pd.DataFrame:
    """All pairs, or each against the `reference`. Differences of `logs` are shown as ratios.

    Holm's method has no limits of its own, and gets Bonferroni's.
    """
    adjust = adjust or ("tukey" if reference is None else "holm")
    check_choice("adjust", adjust, ("tukey", "holm", "bonferroni", "none"))
    check_fraction("alpha", alpha)
    if (k := len(names)) < 2:
        raise ValueError("Contrasts need at least two values to compare.")
    i, j = np.triu_indices(k, 1)
    if reference is not None:
        if (place := positions([reference], names)[0]) < 0:
            raise ValueError(f"The reference {reference!r} is not among {listing(names)}.")
        i, j = np.delete(np.arange(k), place), np.full(k - 1, place)
    labels = [
        f"{names[a]} {'/' if logs else '-'} {names[b]}" for a, b in zip(i.tolist(), j.tolist(), strict=True)
    ]
    found = quantities.differences(i, j)
    tested = max(int((found.errors > 0).sum()), 1)  # the same family for limits as for p-values
    table = found.table(pd.Index(labels, name="contrast"), alpha if adjust == "none" else alpha / tested)
    known = table["pvalue"].notna()
    if adjust == "tukey" and k > 2:
        reach = _tukey_reach(k, found.df, alpha) * found.errors
        table = table.assign(lower=found.values - reach, upper=found.values + reach)
        table["pvalue"] = _tukey_tail(table[found.letter].abs().to_numpy(), k, found.df)
    elif adjust in ("holm", "bonferroni") and known.any():
        from statsmodels.stats.multitest import multipletests  # slow to import

        table.loc[known, "pvalue"] = multipletests(table["pvalue"][known], method=adjust)[1]
    return table.assign(**np.exp(table[["estimate", "lower", "upper"]])) if logs else table
