"""The forms that a separating direction must not lower."""

import numpy as np
from scipy import sparse

from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows


def margins(layout: Layout, rows: Rows) -> sparse.csr_array:
    """Linear forms in the threshold and location parameters, none of which can fall without harming some row."""
    m, family = len(layout.thresholds), layout.family
    y = family.codes(rows.y, m)
    if family.cumulative:
        row, step = np.tile(np.arange(len(y)), 2), np.r_[y, y - 1]
        row, step = row[inside := (step >= 0) & (step < m)], step[inside]
    else:
        row, step = np.nonzero((np.arange(m) <= y[:, None]) | (family.name == "acat"))
    sign = np.where(step >= y[row], 1.0, -1.0) * (-1 if family.name in ("cratio", "acat") else 1)
    steps = sparse.csr_array((sign, (np.arange(len(row)), step)), shape=(len(row), m))
    if family.name == "acat":
        # A row's level beats another by the sum of the steps between them.
        own = y[row][:, None]
        ends, between = step[:, None], np.arange(m)
        steps = sparse.csr_array(
            sign[:, None]
            * np.where(ends >= own, (between >= own) & (between <= ends), (between >= ends) & (between < own))
        )
    at = Pointwise(layout, np.zeros(len(layout)), rows)
    by_alpha = sparse.hstack([steps * column[row, None] for column in at.nominal.T], format="csr")
    if layout.thresholds.matrix is not None or layout.constraints:
        by_alpha = by_alpha @ sparse.csr_array(
            layout.by_alpha(np.eye(at.theta.size).reshape(-1, *at.theta.T.shape))
        )
    return sparse.hstack(
        [by_alpha, sparse.csr_array(at.columns.matrix[row] * steps.sum(axis=1)[:, None])], format="csr"
    )
