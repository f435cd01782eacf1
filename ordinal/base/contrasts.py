"""Pairwise differences, adjusted for their number."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats
from ordinal.base.quantities import Quantities
from ordinal.messages import check_choice, check_fraction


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


def pairwise(quantities: Quantities, names: Sequence[Any], adjust: str, alpha: float) -> pd.DataFrame:
    """Holm's method has no limits of its own, and gets Bonferroni's."""
    check_choice("adjust", adjust, ("tukey", "holm", "bonferroni", "none"))
    check_fraction("alpha", alpha)
    if (k := len(names)) < 2:
        raise ValueError("Contrasts need at least two values to compare.")
    i, j = np.triu_indices(k, 1)
    index = pd.Index(
        [f"{names[a]} - {names[b]}" for a, b in zip(i.tolist(), j.tolist(), strict=True)], name="contrast"
    )
    if adjust == "tukey":
        from scipy.optimize import brentq  # slow to import

        each = 2 * special.ndtr(-brentq(lambda z: _range_tail(np.array([z]), k)[0] - alpha, 1e-3, 12))
    else:
        each = alpha if adjust == "none" else alpha / len(i)
    table = quantities.differences(i, j).table(index, each)
    known = table["pvalue"].notna()
    if adjust == "tukey":
        table["pvalue"] = _range_tail(table["z"].abs().to_numpy(), k)
    elif adjust != "none" and known.any():
        from statsmodels.stats.multitest import multipletests  # slow to import

        table.loc[known, "pvalue"] = multipletests(table["pvalue"][known], method=adjust)[1]
    return table
