"""Maximising a sparse likelihood whose blocks sum to zero: plainly, with a ridge, or with Firth's penalty."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats
from ordinal.base.diagnosis import LEAST_INFORMATION, weakest_direction
from ordinal.base.estimates import Estimates
from ordinal.models.pairs.firth import FirthLikelihood
from ordinal.models.pairs.likelihood import SparseLikelihood
from ordinal.solvers.gauges import Gauge, estimable_columns, free_basis
from ordinal.solvers.newton import Control, Objective, Solution, newton
from ordinal.solvers.objectives import Secant, restricted, ridged
from ordinal.threads import in_order

MANY = 300
MANY_ROWS = 20_000
MOST_WARM_STEPS = 12
PILOT = Control(tol=np.inf, step_tol=1e-5, max_iter=10)
MOST_DENSE = 2000  # coefficients, beyond which a ridge fit forms no matrix


class PairMaximum(NamedTuple):
    """The likelihood's own parameters are basis @ solution.x, and zero where they are not `estimable`."""

    likelihood: SparseLikelihood
    solution: Solution
    basis: sparse.csr_array
    estimable: Bools

    @property
    def parameters(self) -> Floats:
        return self.basis @ self.solution.x

    @property
    def loglik(self) -> float:
        rows = self.likelihood.rows
        return self.likelihood.sums(self.parameters, rows.y, rows.weights).loglik


def start_of(likelihood: SparseLikelihood, size: int) -> Floats:
    thresholds, rows = likelihood.thresholds, likelihood.rows
    counts = np.bincount(np.maximum(rows.y, 0), rows.weights, len(thresholds) + 1)
    alpha = thresholds.nearest(likelihood.family.null_thresholds(counts + counts[::-1]))
    return np.r_[alpha, np.zeros(size - len(alpha))]


def _basis(
    likelihood: SparseLikelihood, estimable: Bools, gauges: Sequence[Gauge]
) -> tuple[sparse.csr_array, Bools]:
    k = likelihood.thresholds.size
    estimable = np.r_[np.ones(k, dtype=bool), estimable]
    return free_basis(estimable, [Gauge(k + columns, counts) for columns, counts in gauges]), estimable


def _without_matrix(likelihood: SparseLikelihood, gauges: Sequence[Gauge], most_passes: int) -> Objective:
    k = likelihood.thresholds.size
    blocks = [slice(k + columns[0], k + columns[-1] + 1) for columns, _ in gauges]
    return partial(likelihood.without_matrix, gauges=blocks, most_passes=most_passes)


def maximum(
    likelihood: SparseLikelihood, gauges: Sequence[Gauge], control: Control, firth: bool = False
) -> PairMaximum:
    rows = likelihood.rows
    basis, estimable = _basis(likelihood, estimable_columns(rows.gram(rows.weights), gauges), gauges)
    start, unit, rough = start_of(likelihood, basis.shape[1]), rows.unit, 0
    if (
        rows.size > MANY
        and estimable.all()
        and not firth
        and all((counts == 1).all() for _, counts in gauges)
    ):
        # Most steps can do without the matrix, which costs many passes over the rows to build and factor.
        pilot = newton(
            _without_matrix(likelihood, gauges, 20), start_of(likelihood, len(likelihood)), PILOT, unit
        )
        start = np.delete(pilot.x, [likelihood.thresholds.size + columns[-1] for columns, _ in gauges])
        rough = pilot.iterations
    if not firth:
        solution = newton(restricted(likelihood, basis), start, control, unit)
        return PairMaximum(
            likelihood, replace(solution, iterations=rough + solution.iterations), basis, estimable
        )
    penalised = FirthLikelihood(likelihood, basis)
    solution = newton(Secant(penalised, memory=8), start, control, unit)
    at = solution.at._replace(information=penalised.expected_information(solution.x, rows.weights))
    return PairMaximum(likelihood, replace(solution, at=at), basis, estimable)


def ridge_maximum(
    likelihood: SparseLikelihood, gauges: Sequence[Gauge], control: Control, ridge: Floats | float
) -> PairMaximum:
    """Less sum(ridge * coefficient^2) / 2. The thresholds go free."""
    rows, k = likelihood.rows, likelihood.thresholds.size
    penalty = np.r_[np.zeros(k), np.broadcast_to(ridge, rows.size)]
    basis, estimable = _basis(likelihood, np.ones(rows.size, dtype=bool), gauges)
    if rows.size <= MOST_DENSE:
        objective = restricted(ridged(likelihood, penalty), basis)
    else:
        objective = ridged(_without_matrix(likelihood, gauges, 5000), penalty)
        basis = sparse.eye_array(len(likelihood), format="csr")
    solution = newton(objective, start_of(likelihood, basis.shape[1]), control, rows.unit)
    return PairMaximum(likelihood, solution, basis, estimable)


def reweighted_maxima(
    likelihood: SparseLikelihood,
    gauges: Sequence[Gauge],
    control: Control,
    ridge: float,
    near: Estimates,
    weights: Sequence[Floats],
) -> list[Floats | None]:
    """The estimates under each set of weights, from those `near`. None for a sample that needs a diagnosis."""
    rows, k = likelihood.rows, likelihood.thresholds.size
    basis, penalty = (
        _basis(likelihood, near.estimable[k:], gauges)[0],
        np.r_[np.zeros(k), np.full(rows.size, ridge)],
    )
    control = replace(control, max_iter=min(control.max_iter, MOST_WARM_STEPS))

    def under(own: Floats) -> Floats | None:
        sample: Objective = replace(likelihood, rows=replace(rows, weights=own))
        objective = restricted(ridged(sample, penalty) if ridge else sample, basis)
        solution = newton(objective, near.x, control, rows.unit)
        sound = solution.converged and weakest_direction(solution)[1] > LEAST_INFORMATION * rows.unit
        return near.spread(near.jacobian @ solution.x) if sound else None

    # Threads gain nothing on small fits, and large ones have their own.
    threads = None if len(rows) > MANY_ROWS and len(rows.halves()) == 1 else 1
    return list(in_order(under, weights, threads))
