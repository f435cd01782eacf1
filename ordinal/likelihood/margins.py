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
    by_alpha = (
        steps if layout.thresholds.matrix is None else sparse.csr_array(steps @ layout.thresholds.matrix)
    )
    parts = [by_alpha * column[row, None] for column in at.nominal.T]
    return sparse.hstack(
        [*parts, sparse.csr_array(at.location[row] * steps.sum(axis=1)[:, None])], format="csr"
    )
