"""Separation, confirmed by linear programming.

A direction separates the data if it lowers no margin and raises some. Along it the
likelihood rises for ever, so the parameters that it moves have no finite estimate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats

BATCH = 500  # constraints added at a time; few of a large table's rows ever bind
ROUNDS = 25


@dataclass(frozen=True)
class Separation:
    directions: list[Floats]
    complete: bool


def find_separation(margins: sparse.csr_array, slopes: Bools) -> Separation | None:
    """Directions that move as few of the `slopes` as they can, so that innocent terms are not blamed."""
    directions: list[Floats] = []
    while margins.shape[0] and len(directions) < ROUNDS:
        direction = _sparsest_direction(margins, np.where(slopes, 1.0, 1e-3))
        if direction is None:
            break
        directions.append(direction)
        raised = margins @ direction
        margins = margins[np.flatnonzero(raised < 1e-6 * raised.max())]
    return Separation(directions, margins.shape[0] == 0) if directions else None


def _sparsest_direction(margins: sparse.csr_array, costs: Floats) -> Floats | None:
    from scipy.optimize import linprog  # slow to import

    n, p = margins.shape
    total = sparse.csr_array(margins.sum(axis=0)[None, :])
    binding = np.unique(np.linspace(0, n - 1, BATCH + 2 * p).astype(int))
    while True:
        forms = sparse.vstack([total, margins[binding]])
        floor = np.r_[float(n), np.zeros(len(binding))]
        found = linprog(np.r_[costs, costs], sparse.hstack([-forms, forms]), -floor)
        if not found.success:
            return None
        direction = found.x[:p] - found.x[p:]
        raised = margins @ direction
        harmed = np.setdiff1d(np.flatnonzero(raised < -1e-9 * raised.max()), binding)
        if not len(harmed):
            return direction if raised.min() > -1e-7 * raised.max() else None
        binding = np.r_[binding, harmed[np.argsort(raised[harmed])[:BATCH]]]
