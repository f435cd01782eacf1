"""Probabilities averaged over a normal shift of each row's predictor."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.pointwise import Outer, Pointwise


def _nodes(widest: float) -> Iterator[tuple[float, float]]:
    """The trapezoid rule, which unlike Gauss-Hermite stays accurate however steep the link is against the normal."""
    count = int(np.clip(22 * widest, 12, 2000)) if widest > 0 else 0
    nodes = np.linspace(-8.5, 8.5, 2 * count + 1) if count else np.zeros(1)
    weights = np.exp(-(nodes**2) / 2)
    return zip(nodes, weights / weights.sum(), strict=True)


def probabilities(at: Pointwise, spread: Floats) -> Floats:
    scaled = (spread * at.inverse_scale)[:, None]
    return reduce(
        operator.add,
        (w * at.family.probabilities(at.u - node * scaled) for node, w in _nodes(scaled.max(initial=0))),
    )


def gradients(at: Pointwise, spread: Floats, by_entry: Floats, outer: Outer) -> Floats:
    """In the fixed parameters, then in those in which `by_entry` is the spread's gradient."""
    scaled, (density, moment) = (spread * at.inverse_scale)[:, None], np.zeros((2, *at.u.shape))
    for node, weight in _nodes(scaled.max(initial=0)):
        density += (own := weight * at.family.link.density(at.u - node * scaled))
        moment += node * own
    fixed = at.pulled_back(at.family.slopes_from_density(density), outer)
    by_spread = np.diff(-moment * at.inverse_scale[:, None], axis=1, prepend=0, append=0)
    # The scale, whose parameters come last, shrinks the spread too.
    fixed[:, :, fixed.shape[2] - at.scale.shape[1] :] -= outer(by_spread * spread[:, None], at.scale)
    return np.dstack([fixed, outer(by_spread, by_entry)])
