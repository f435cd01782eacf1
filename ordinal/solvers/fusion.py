"""Maximising a likelihood less weighted absolute differences between coefficients, exactly.

Each proximal Newton step solves its quadratic model by an active set of groups. While the groups keep their order
the penalty is linear, so their values come from one linear system. Groups that meet are merged, and a group is
split where a minimum cut shows that its ties cannot hold. No variable is made for any pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ordinal._types import Bools, Floats, Ints
from ordinal.kernels.fusion import FusionGraph, grouped
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.solvers.newton import HALVINGS, Objective, ascent

DAMPING = (
    1e-10  # of the diagonal, so that a confounded direction runs to its first collision and not to infinity
)
SLACK = 1e-9  # of the forces in play: a smaller excess is rounding, and splits nothing
SETTLED = 1e-9  # a step's square in the information's metric; the error after it is about as small


@dataclass(frozen=True)
class Block:
    """Adjacent parameters, with the penalty sum(pairs[r, s] |x_r - x_s| for r < s) + sum(sizes[r] |x_r|).

    Either part may be None. A `relative` block sums to zero, and the likelihood ignores its mean.
    """

    count: int
    pairs: Floats | None = None
    sizes: Floats | None = None
    relative: bool = False

    def graphs(self, first: int) -> list[tuple[Ints, Floats]]:
        """Parameters, and the weights between them. A size is a tie to the ground: parameter -1, fixed at zero."""
        own = first + np.arange(self.count)
        if self.pairs is None and self.sizes is None:
            return [(own[k : k + 1], np.zeros((1, 1))) for k in range(self.count)]
        if self.sizes is None:
            return [(own, np.asarray(self.pairs))]
        if self.pairs is None:
            return [
                (np.array([j, -1]), size * (1 - np.eye(2))) for j, size in zip(own, self.sizes, strict=True)
            ]
        return [(np.r_[own, -1], np.block([[self.pairs, self.sizes[:, None]], [self.sizes, 0]]))]


class Groups(NamedTuple):
    """`nodes` by graph and rising value; `starts` marks the first of each group among them."""

    nodes: Ints
    starts: Bools

    @property
    def of_node(self) -> Ints:
        labels = np.empty(len(self.nodes), dtype=np.intp)
        labels[self.nodes] = np.cumsum(self.starts) - 1
        return labels

    def merged(self, with_next: Bools) -> "Groups":
        starts = self.starts.copy()
        starts[np.flatnonzero(starts)[1:][with_next]] = False
        return Groups(self.nodes, starts)


class Fusion:
    """The penalty of some blocks, which cover all the parameters in order."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        firsts = np.cumsum([0, *(block.count for block in blocks)]).tolist()
        placed = list(zip(blocks, firsts, strict=False))
        graphs = [graph for block, first in placed for graph in block.graphs(first)]
        self.graph = FusionGraph([weights for _, weights in graphs])
        self.parameter = np.concatenate([nodes for nodes, _ in graphs])
        self.graph_of = np.repeat(np.arange(len(graphs)), [len(nodes) for nodes, _ in graphs])
        self.real = self.parameter >= 0
        self.gauges = [
            (slice(first, first + b.count), b.sizes is not None) for b, first in placed if b.relative
        ]

    def _on_nodes(self, x: Floats) -> Floats:
        return np.append(x, 0.0)[self.parameter]

    def __call__(self, x: Floats) -> float:
        heights = self._on_nodes(x)
        return float(self.graph.pulls(heights) @ heights)

    def groups(self, x: Floats, rising: Bools | None = None) -> Groups:
        heights = self._on_nodes(x)
        keys = np.array([np.zeros(len(heights)) if rising is None else rising, heights, self.graph_of])
        nodes = np.lexsort(keys)
        return Groups(nodes, np.concatenate([[True], np.diff(keys[:, nodes]).any(axis=0)]))

    def _free(self, groups: Groups) -> tuple[Ints, Bools]:
        """Each parameter's group, and which groups are off the ground."""
        of_node = groups.of_node
        free = np.ones(groups.starts.sum(), dtype=bool)
        free[of_node[~self.real]] = False
        return of_node[self.real], free

    def labels(self, x: Floats) -> Ints:
        """Fused parameters share a label, and those held at zero have -1. Labels rise with the blocks."""
        group, free = self._free(self.groups(x))
        return np.where(free, np.cumsum(free) - 1, -1)[group]

    def _rising(self, x: Floats, score: Floats, value: float) -> Bools:
        """The nodes that break upward from their groups, where the likelihood has this score."""
        groups, pulls = self.groups(x), self.graph.pulls(self._on_nodes(x))
        force, of_node = self._on_nodes(score) / value - pulls, groups.of_node
        slack = SLACK * (np.abs(pulls) + np.abs(force) + 1 / value)
        # The ground takes up whatever its group is left with. In other groups only rounding is left.
        force[~self.real] = 0
        totals = np.bincount(of_node, force)
        force[~self.real] = -totals[of_node[~self.real]]
        rising = self.graph.rising(
            groups.nodes, np.flatnonzero(np.append(groups.starts, True)), force - slack
        )
        return rising & (np.bincount(of_node, ~rising) > 0)[of_node]

    def largest_lambda(self, x: Floats, score: Floats) -> float:
        """Above which the fully fused maximum x stays optimal: the greatest ratio of a force to its cut."""
        value = 1e-9
        while (rising := self._rising(x, score, value)).any():
            grounded = np.bincount(self.graph_of, rising & ~self.real)[self.graph_of]
            move = (rising - grounded)[self.real]
            if not (cut := self(move)) or score @ move / cut <= value:
                break
            value = float(score @ move / cut)
        return value if value > 1e-9 else 0.0

    def _optimum(self, model: "Quadratic", pull: Floats, x: Floats, groups: Groups) -> Floats:
        """The groups' best values, if they were free to pass each other."""
        group, free = self._free(groups)
        values = self._on_nodes(x)[groups.nodes[groups.starts]] * free
        score = np.bincount(group, model.score(values[group]) - pull, len(free))[free]
        matrix = grouped(model.matrix, np.where(free, np.cumsum(free) - 1, -1)[group], len(score))
        values[free] += ascent(Dense(matrix), score)[0]
        return values

    def _passing(self, groups: Groups, values: Floats) -> Bools:
        graphs = self.graph_of[groups.nodes[groups.starts]]
        return (graphs[1:] == graphs[:-1]) & (values[1:] <= values[:-1])

    def _settle(self, model: "Quadratic", value: float, x: Floats, groups: Groups) -> Floats:
        """A better point that is the best for its own groups, found by merging only."""
        pull = value * self.graph.pulls(groups.of_node.astype(float))[self.real]
        # Merging all that would pass each other takes few solves, and nearly always gains.
        bold, values = groups, self._optimum(model, pull, x, groups)
        target = values
        while (passing := self._passing(bold, values)).any():
            values = self._optimum(model, pull, x, bold := bold.merged(passing))
        found = values[bold.of_node[self.real]]
        if bold is groups or (model.score((found + x) / 2) - pull) @ (found - x) > 1e-13 * (
            1 + abs(pull @ x)
        ):
            return found
        # Otherwise move only as far as the first collision, which always does.
        while (passing := self._passing(groups, target)).any():
            values = self._on_nodes(x)[groups.nodes[groups.starts]]
            gaps, closed = np.maximum(np.diff(values), 0), -np.diff(target)
            times = np.where(passing, gaps / np.where(passing & (gaps > 0), gaps + closed, 1), np.inf)
            x = (values + times.min() * (target - values))[groups.of_node[self.real]]
            target = self._optimum(model, pull, x, groups := groups.merged(times == times.min()))
        return target[groups.of_node[self.real]]

    def proximal(self, model: "Quadratic", value: float, x: Floats) -> tuple[Floats, bool]:
        """The maximum of the model less `value` times the penalty, and whether it was reached."""
        rising, seen = None, set()
        for _ in range(100 + 10 * len(x)):
            x = self._settle(model, value, x, self.groups(x, rising))
            rising = self._rising(x, model.score(x), value)
            # Each round gains, so a split comes round again only if it is too fine for the arithmetic.
            state = self.groups(x, rising).of_node.tobytes()
            if not rising.any() or state in seen:
                return x, True
            seen.add(state)
        return x, False

    def centred(self, x: Floats) -> Floats:
        x = x.copy()
        for gauge, grounded in self.gauges:
            if not np.ptp(x[gauge]):
                x[gauge] = 0
            elif not grounded:
                x[gauge] -= x[gauge].mean()
        return x


class Quadratic(NamedTuple):
    centre: Floats
    gradient: Floats
    matrix: Floats

    def score(self, x: Floats) -> Floats:
        return self.gradient - self.matrix @ (x - self.centre)


def _constrained_step(penalty: Fusion, at: Evaluation, value: float, x: Floats) -> tuple[Floats, bool]:
    """The proximal Newton point. An augmented Lagrangian holds the relative blocks' sums at zero."""
    matrix, gradient = at.information.matrix.copy(), at.gradient.copy()
    diagonal = matrix.diagonal() + 1e-4 * matrix.diagonal().max(initial=1e-4)
    matrix[np.diag_indices(len(x))] += DAMPING * diagonal
    stiffness = [
        diagonal[gauge].mean() * (1e3 if held else 1 / len(x[gauge])) for gauge, held in penalty.gauges
    ]
    for (gauge, _), amount in zip(penalty.gauges, stiffness, strict=True):
        matrix[gauge, gauge] += amount
    point = x
    for _ in range(200):
        point, reached = penalty.proximal(Quadratic(x, gradient, matrix), value, point)
        sums = [point[gauge].sum() * held for gauge, held in penalty.gauges]
        if max(map(abs, sums), default=0) < 1e-12:
            return penalty.centred(point), reached
        for (gauge, _), amount, total in zip(penalty.gauges, stiffness, sums, strict=True):
            gradient[gauge] -= amount * total
    return point, False


class Fused(NamedTuple):
    x: Floats
    at: Evaluation
    converged: bool


def maximise(
    objective: Objective, penalty: Fusion, value: float, start: Fused, max_iter: int, unit: float
) -> Fused:
    """Of the objective less `value` > 0 times the penalty."""
    x, at, _ = start
    for _ in range(max_iter):
        point, reached = _constrained_step(penalty, at, value, x)
        step, height = point - x, at.value - value * penalty(x)
        spent = at.information.times(step)
        if step @ spent < SETTLED * unit:  # so short that the quadratic model is exact
            gain = (at.gradient - spent / 2) @ step
            return Fused(point, Evaluation(at.value + gain, at.gradient - spent, at.information), reached)
        for k in range(HALVINGS):
            trial = objective(moved := x + step / 2**k if k else point)
            if trial.value - value * penalty(moved) >= height - 1e-12 * (abs(height) + unit):
                break
        else:
            break
        x, at = moved, trial
    return Fused(x, at, False)
