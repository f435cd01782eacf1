"""Collinearity among a model's predictors."""

import numpy as np
import pandas as pd
from scipy import linalg, special

from ordinal._types import Floats, Ints
from ordinal.analysis.requirements import model_of
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.result import Result
from ordinal.likelihood.conditioning import Factored
from ordinal.messages import check_choice, listing


def _root_correlation(fit: Result, purpose: str) -> tuple[Floats, Ints, float]:
    """The triangular root of the independent columns' correlation matrix; those columns; the number of cases."""
    model = model_of(fit, purpose)
    if not model.tabular:
        raise TypeError(f"{purpose} does not apply to paired comparisons.")
    columns, weights = model.design.compact_columns(model.frame), model.weights
    if not columns:
        raise ValueError(f"{purpose} needs a model with predictors.")
    factored = Factored.of(columns, len(weights))
    kept = np.flatnonzero(factored.independent(np.arange(len(columns)), True))
    root = factored.centred_root(kept)
    if np.ptp(weights):
        values = model.design.matrix(model.frame)[:, kept]
        centred = values - np.average(values, axis=0, weights=weights)
        root = np.linalg.qr(centred * np.sqrt(weights)[:, None])[1]
    return root / np.linalg.norm(root, axis=0), kept, float(weights.sum())


def _inverse(root: Floats) -> Floats:
    half = linalg.solve_triangular(root, np.eye(len(root)))
    return half @ half.T


def vif(fit: Result, by: str = "column") -> pd.Series:
    """Variance inflation factors, 1 / (1 - R²) of each column on the others.

    With ``by="term"``, Fox and Monette's generalised factor for each term. An aliased column gets infinity.

    Examples
    --------
    >>> vif(clm("rating ~ temp * contact", load_wine())).round(2).tolist()
    [2.0, 2.0, 3.0]
    """
    check_choice("by", by, ("column", "term"))
    root, kept, _ = _root_correlation(fit, "vif")
    design, inverse = model_of(fit, "vif").design, _inverse(root)
    if by == "column":
        factors = pd.Series(np.inf, design.names, name="vif")
        factors.iloc[kept] = inverse.diagonal()
        return factors
    blocks = [np.ix_(*[design.term_of_column[kept] == k] * 2) for k in range(len(design.terms))]
    products = [(root.T @ root)[block] @ inverse[block] for block in blocks]
    return pd.Series([np.linalg.det(p) if len(p) else np.inf for p in products], design.labels, name="vif")


def farrar_glauber_test(fit: Result) -> ChiSquareTest:
    """Test whether the predictors' columns are orthogonal.

    Returns
    -------
    ChiSquareTest
        The overall test. `columns` has an F test of each column on the others, and `pairs` a t test of
        each partial correlation.

    Examples
    --------
    >>> farrar_glauber_test(clm("rating ~ temp * contact", load_wine())).df
    3
    """
    root, kept, n = _root_correlation(fit, "farrar_glauber_test")
    names, p = model_of(fit, "farrar_glauber_test").design.names, len(kept)
    if p < len(names):
        aliased = [name for k, name in enumerate(names) if k not in kept]
        raise ValueError(f"{listing(aliased)} is an exact combination of other columns. Remove it first.")
    if not 2 <= p < n:
        raise ValueError("farrar_glauber_test needs at least two columns, and more cases than columns.")
    statistic = -(n - 1 - (2 * p + 5) / 6) * 2 * np.log(np.abs(root.diagonal())).sum()
    inverse = _inverse(root)
    inflation = np.maximum(inverse.diagonal(), 1)
    f = (inflation - 1) * (n - p) / (p - 1)
    columns = pd.DataFrame(
        {"vif": inflation, "statistic": f, "pvalue": special.fdtrc(p - 1, n - p, f)}, names
    )
    i, j = np.triu_indices(p, 1)
    partial = -inverse[i, j] / np.sqrt(inflation[i] * inflation[j])
    t = partial * np.sqrt((n - p) / (1 - partial**2))
    pairs = pd.DataFrame(
        {"partial_correlation": partial, "statistic": t, "pvalue": 2 * special.stdtr(n - p, -np.abs(t))},
        pd.MultiIndex.from_arrays([np.array(names)[i], np.array(names)[j]]),
    )
    return ChiSquareTest(
        "Farrar-Glauber test", float(statistic), p * (p - 1) // 2, {"columns": columns, "pairs": pairs}
    )
