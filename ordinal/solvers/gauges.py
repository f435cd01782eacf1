"""The free directions of a design whose blocks sum to zero, and whose columns may be aliased."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ordinal._types import Bools, Floats, Ints

ALIASED = 1e-10  # of a column's sum of squares, left after the columns before it


class Gauge(NamedTuple):
    """The coefficients of these adjacent columns, each counted so many times, sum to zero."""

    columns: Ints
    counts: Floats


def estimable_columns(gram: Floats, gauges: Sequence[Gauge]) -> Bools:
    """Those that the data determine, given the constraints. Of several aliased together, the first are kept."""
    keep = np.ones(len(gram), dtype=bool)
    keep[[gauge.columns[-1] for gauge in gauges]] = False
    reduced = gram[np.ix_(keep, keep)]
    factor, failed = lapack.dpotrf(reduced, lower=True) if keep.any() else (reduced, False)
    if not failed and (factor.diagonal() ** 2 > ALIASED * reduced.diagonal()).all():
        return np.ones(len(gram), dtype=bool)
    factor, floor = np.zeros_like(gram), ALIASED * gram.diagonal()
    for j in range(len(gram)):
        left = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        keep[j] = left[0] > floor[j]
        factor[j:, j] = left / np.sqrt(left[0]) if keep[j] else 0
    for columns, _ in gauges:
        # The constraint restores one column that was lost only to others of its own block.
        news = gram.diagonal()[columns] - (factor[columns, : columns[0]] ** 2).sum(axis=1)
        keep[columns[~keep[columns] & (news > floor[columns])][-1:]] = True
    return keep


def free_basis(estimable: Bools, gauges: Sequence[Gauge]) -> sparse.csr_array:
    """Coefficients = basis @ x. Aliased ones are zero, and the last of each gauge balances the others."""
    free, rows, columns, values = estimable.copy(), [], [], []
    for members, counts in gauges:
        members, counts = members[estimable[members]], counts[estimable[members]]
        free[members[-1:]] = False
        rows.append(np.repeat(members[-1:], len(members[:-1])))
        columns.append(members[:-1])
        values.append(-counts[:-1] / counts[-1:])
    own, size = np.flatnonzero(free), len(free)
    entries = np.concatenate([np.ones(len(own)), *values])
    places = np.concatenate([own, *rows]), (np.cumsum(free) - 1)[np.concatenate([own, *columns])]
    return sparse.csr_array((entries, places), shape=(size, len(own)))
