"""The exact information of the marginal likelihood.

With Laplace's method the log-likelihood is h - log det(H) / 2 at the modes, where h is the joint log density and H
the precision. The modes' second derivatives are never formed: the gradient's adjoint, held still, times the modes'
equations is added to the function instead. Quadrature puts a mixture over its points in the place of h.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.models.clmm.conditional_likelihood import ConditionalLikelihood, Terms, in_shift
from ordinal.models.clmm.motion import Loading, Motion
from ordinal.models.clmm.precision import Precision
from ordinal.models.clmm.row_matrix import RowMatrix

NEGLIGIBLE = 1e-16  # a point's share of a group's integral


class Mode(NamedTuple):
    v: Floats
    shift: Floats
    terms: Terms
    precision: Precision

    @property
    def height(self) -> float:
        return float(self.terms.loglik.sum() - self.v @ self.v / 2)


class Nodes(NamedTuple):
    """Of adaptive quadrature. Each group's points are its mode plus `standard` times its `spread`."""

    standard: Floats
    spread: Floats
    shares: Floats  # of each group's integral, as points x groups
    emphasis: Floats  # the value's gradient in each log precision, relative to Laplace's


class Expansion(NamedTuple):
    """What the gradient at x leaves for the information."""

    x: Floats
    A: RowMatrix
    mode: Mode
    slopes: Floats  # of the Terms
    spread: Floats  # the precision's inverse times each row of A, with any emphasis
    adjoint: Floats
    further: Floats  # the slopes that come through the log determinant and the modes
    nodes: Nodes | None


def mode_drift(rows: ConditionalLikelihood, loadings: Sequence[Loading], at: Expansion) -> Floats:
    """The modes' Jacobian."""
    pull = Motion(rows.design, at.A, loadings, at.mode.v, None).gradients(at.A, at.slopes[1])
    for k, loading in enumerate(loadings, len(rows.layout)):
        pull[:, k] += loading.matrix.gathered(at.mode.terms.score)
    return at.mode.precision.solve(pull)


def _precision_changes(motion: Motion, at: Expansion) -> Floats:
    """The precision's Jacobian, at its touched places."""
    sparsity, entries = at.mode.precision.sparsity, at.A.values
    changes = motion.gradients(sparsity.products(entries), at.slopes[2])
    for k, (slot, column, _) in enumerate(motion.loadings, -len(motion.loadings)):
        for other, entry in enumerate(entries):
            by_row = at.mode.terms.information * column * entry * (1 + (other == slot))
            changes[:, k] += np.bincount(sparsity.pair(slot, other), by_row, len(changes))
    return changes


def _through_multipliers(motion: Motion, at: Expansion) -> Floats:
    """Half of the Hessian's part that arises because the multipliers of the rows' Terms hold A."""
    (_, of_score, of_information), precision = at.slopes, at.mode.precision
    half, k = np.zeros((len(at.x),) * 2), len(at.x) - len(motion.loadings)
    information = at.mode.terms.information
    if at.nodes is not None:
        information = information * at.nodes.emphasis[at.A.slots.index[0]]
    for a, (slot, column, matrix) in enumerate(motion.loadings, k):
        half[a] = motion.gradient(
            matrix.times(at.adjoint) * of_score - column * at.spread[slot] * of_information
        )
    slots = np.array([loading.slot for loading in motion.loadings])
    columns = np.array([loading.column for loading in motion.loadings])
    for s, t in precision.sparsity.pairs:
        one, other = np.flatnonzero(slots == s), np.flatnonzero(slots == t)
        both = (columns[one] * (information * precision.between(s, t))) @ columns[other].T
        half[np.ix_(k + one, k + other)] -= both / 2 if s == t else both
    return half


def mixture_hessian(
    rows: ConditionalLikelihood, size: int, points: Iterable[tuple[Motion, Floats]]
) -> Floats:
    """Of the sum over groups of log(sum over points of exp(h)), given each point's share of each group's sum."""
    hessian = np.zeros((size, size))
    mean: Floats | float = 0.0
    summed = np.zeros((3, 3, len(rows.weights)))
    for motion, share in points:
        if share.max() < NEGLIGIBLE:
            continue
        members = RowMatrix(motion.A.slots, np.ones_like(motion.A.values))
        shift, multipliers = motion.A.times(motion.v), np.zeros((3, len(rows.weights)))
        multipliers[0] = members.times(share)
        slopes, curvature = rows.across(shift[None])[1][:, 0], rows.curvature(shift, multipliers)
        if (remote := multipliers[0] < NEGLIGIBLE).any():  # their derivatives can overflow
            slopes[:, remote] = curvature[:, :, remote] = 0
        summed += curvature
        hessian += motion.random_hessian(curvature, multipliers[0] * in_shift(slopes))
        gradients = motion.gradients(members, slopes)
        if motion.drift is not None:
            gradients -= motion.v[:, None] * motion.drift
            hessian -= motion.drift.T @ (share[:, None] * motion.drift)
        hessian += gradients.T @ (weighted := share[:, None] * gradients)
        mean += weighted
    hessian[: len(rows.layout), : len(rows.layout)] += rows.design.hessian(summed)
    return hessian - np.transpose(mean) @ mean


def information_at(
    rows: ConditionalLikelihood, loadings: Sequence[Loading], at: Expansion, drift: Floats, rough: bool
) -> Floats:
    mode, nodes, laplace = at.mode, at.nodes, at.nodes is None
    motion = Motion(rows.design, at.A, loadings, mode.v, drift)
    leverage = np.einsum("si,si->i", at.spread, at.A.values)
    multipliers = np.array([np.full(len(leverage), float(laplace)), at.A.times(at.adjoint), -leverage / 2])
    score = in_shift(at.further) + laplace * mode.terms.score
    half, changes = _through_multipliers(motion, at), _precision_changes(motion, at)
    curvature = rows.curvature(mode.shift, multipliers)
    hessian = motion.random_hessian(curvature, score) + half + half.T
    hessian[: len(rows.layout), : len(rows.layout)] += rows.design.hessian(curvature)
    if nodes is None:
        precision = mode.precision
        estimated = rough and precision.sparsity.costly
        traces = precision.estimated_traces(changes) if estimated else precision.traces(changes, rows.n_jobs)
        hessian += traces / 2 - drift.T @ drift
    else:
        relative = changes * nodes.spread[:, None] ** 2
        hessian += relative.T @ (relative * (0.75 * nodes.emphasis[:, None] - 0.25))
        widening = -relative * nodes.spread[:, None] / 2
        motions = (
            Motion(rows.design, at.A, loadings, mode.v + node * nodes.spread, drift + node * widening)
            for node in nodes.standard
        )
        hessian += mixture_hessian(rows, len(at.x), zip(motions, nodes.shares, strict=True))
    return -(hessian + hessian.T) / 2
