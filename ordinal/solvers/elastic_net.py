"""The elastic net's path: standardisation, the sequence of penalties, and warm starts."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats, Ints
from ordinal.kernels.net import NetSolver
from ordinal.kernels.net_columns import NetColumns
from ordinal.kernels.net_loss import NetLoss
from ordinal.likelihood.families import Family
from ordinal.likelihood.thresholds import Thresholds
from ordinal.solvers.lambda_grid import LambdaGrid
from ordinal.solvers.newton import InfeasibleStart


@dataclass(frozen=True)
class Penalty:
    """A block costs factor * lambda * (alpha sqrt(size) |b| + (1 - alpha) |b|^power / power).

    `factors` and `positive` are directions x columns. `groups` has the first column of each block, then the end.
    """

    factors: Floats
    positive: Bools
    groups: Ints
    parallel: bool = True
    nonparallel: bool = False
    power: float = 2.0
    standardize: bool = True
    adaptive: bool = False


class NetPath(NamedTuple):
    """On the user's scale. `ended` is the lambda at which the thresholds crossed, if they did."""

    lambdas: Floats
    intercepts: Floats  # lambdas x threshold parameters
    slopes: Floats  # lambdas x directions x columns
    llf: Floats
    converged: Bools
    llnull: float
    ended: float | None


@dataclass
class NetProblem:
    """`design` is a sequence of columns, or a sparse matrix."""

    design: Any
    y: Ints
    weights: Floats
    offset: Floats | None
    family: Family
    thresholds: Thresholds
    penalty: Penalty
    tol: float
    max_iter: int
    _factors: Floats = field(init=False)

    def __post_init__(self) -> None:
        penalty, n = self.penalty, len(self.y)
        self._shares, self._columns = self.weights / self.weights.sum(), NetColumns(self.design, n)
        shifts = self.thresholds.shift is not None or not penalty.parallel
        centred = shifts and not sparse.issparse(self.design)
        means, spreads = self._columns.moments(self._shares, centred)
        if not np.isfinite(spreads + means).all():
            raise ValueError("Some columns are too large to be squared. Rescale them.")
        self._centre = means * centred
        spreads = spreads if shifts else np.where(spreads > 0, spreads, np.abs(means))
        starts, sizes = penalty.groups[:-1], np.diff(penalty.groups)
        # The solver always sees columns of unit size; without standardisation the penalty undoes that.
        self._units = np.ones(len(sizes)) if penalty.standardize else np.maximum.reduceat(spreads, starts)
        self._units[self._units == 0] = 1
        scales = np.where(
            spreads > 0, spreads if penalty.standardize else np.repeat(self._units, sizes), np.inf
        )
        self._inverse_scale = 1 / scales
        self._columns.multiply(self.family.slope_sign * self._inverse_scale)
        directions, p = penalty.factors.shape
        self._blocks = np.r_[(starts + p * np.arange(directions)[:, None]).ravel(), p * directions]
        self._sizes, self._units = np.tile(sizes, directions), np.tile(self._units, directions)
        self._factors = np.maximum.reduceat(penalty.factors, starts, axis=1).ravel()
        if penalty.adaptive:
            self._adapt()

    def _norms(self, values: Floats) -> Floats:
        return np.sqrt(np.add.reduceat(values**2, self._blocks[:-1]))

    def _adapt(self) -> None:
        """The pilot is a ridge fit with lambda = 1 / N on standardised columns, which exists for any design."""
        solver = self._solver()
        ridge = (self._factors > 0) / self.weights.sum()
        solver.solve(np.zeros(len(ridge)), ridge, 1, 0, self.tol, self.max_iter)
        self._factors = self._factors * self._units / np.maximum(self._norms(solver.beta), 1e-100)

    def _solver(self, power: float = 2.0) -> NetSolver:
        family, thresholds, m = self.family, self.thresholds, len(self.thresholds)
        y = family.codes(self.y, m)
        offset = np.zeros(len(y)) if self.offset is None else family.slope_sign * self.offset
        theta = family.null_thresholds(np.bincount(y, self.weights, m + 1)) - self._shares @ offset
        start = thresholds.increasing(theta) if family.cumulative else thresholds.nearest(theta)
        directions = self.penalty.parallel, self.penalty.nonparallel
        loss = NetLoss(
            family.kernel(m), y, self._shares, offset, thresholds.dense, *directions, self._columns.stride
        )
        solver = NetSolver(self._columns, loss, self._blocks, self.penalty.positive.ravel(), power, start)
        if not np.isfinite(solver.value):
            raise InfeasibleStart("The offset gives the data zero probability. Is it on too large a scale?")
        return solver

    def path(self, alpha: float, grid: LambdaGrid) -> NetPath:
        solver, total = self._solver(self.penalty.power), self.weights.sum()
        l1, l2 = (
            self._factors * np.sqrt(self._sizes) / self._units,
            self._factors / self._units**self.penalty.power,
        )
        none, precise = np.zeros(len(l1)), min(self.tol, 1e-10)
        solver.solve(none + np.inf, none, 1, 0, precise, self.max_iter)
        llnull = total * solver.value
        solver.solve(np.where(l1 > 0, np.inf, 0), none, 1, 0, precise, self.max_iter)
        pulls = self._norms(
            np.where(self.penalty.positive.ravel(), np.maximum(solver.gradient, 0), solver.gradient)
        )
        largest = (pulls[l1 > 0] / l1[l1 > 0]).max(initial=0) / max(alpha, 0.01)
        lambdas = grid.below(largest or 1.0)
        l1, l2 = alpha * l1, (1 - alpha) * l2
        points, values, converged, ended = [], [], [], None
        before = last = largest
        for current in lambdas.tolist():
            # A long way down is quicker in stages, each starting near its solution.
            for stage in (*_stages(last, current), current):
                screen = min(max(2 - last / stage, 0.3), 1) if stage else 1
                momentum = (
                    min(np.log(last / stage) / np.log(before / last), 2) if before > last > stage > 0 else 0
                )
                tol = precise if stage == 0 else self.tol if stage == current else max(self.tol, stage / 1000)
                done = solver.solve(stage * l1, stage * l2, screen, momentum, tol, self.max_iter)
                before, last = last, stage
            if self.penalty.nonparallel and self._crossed(solver):
                ended = current
                break
            points.append(np.concatenate([solver.alpha, solver.beta]))
            values.append(total * solver.value)
            converged.append(done or solver.worst <= self.tol)
        intercepts, slopes = self._on_users_scale(
            np.reshape(points, (len(points), self.thresholds.size + len(solver.beta)))
        )
        return NetPath(
            lambdas[: len(points)],
            intercepts,
            slopes,
            np.array(values),
            np.array(converged, bool),
            llnull,
            ended,
        )

    def _crossed(self, solver: NetSolver) -> bool:
        by_row = solver.alpha[:, None] + solver.eta[int(self.penalty.parallel) :]
        return bool(self.family.crossed(self.thresholds.expand(by_row).T).any())

    def _on_users_scale(self, points: Floats) -> tuple[Floats, Floats]:
        k = self.thresholds.size
        slopes = points[:, k:].reshape(len(points), *self.penalty.factors.shape) * self._inverse_scale
        moved, intercepts = self.family.slope_sign * slopes @ self._centre, points[:, :k].copy()
        if self.penalty.parallel and self.thresholds.shift is not None:
            intercepts -= moved[:, :1] * self.thresholds.shift
        if self.penalty.nonparallel:
            intercepts -= moved[:, int(self.penalty.parallel) :]
        return intercepts, slopes + 0.0


def _stages(last: float, current: float) -> list[float]:
    count = int(np.log2(last / current)) if last > 2 * current > 0 else 0
    return [last / 2**k for k in range(1, min(count, 20))]
