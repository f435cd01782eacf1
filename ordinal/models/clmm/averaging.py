"""Probabilities averaged over a normal shift of each row's predictor."""

from collections.abc import Iterator

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows


def _nodes(widest: float) -> Iterator[tuple[float, float]]:
    """The trapezoid rule, which unlike Gauss-Hermite stays accurate however steep the link is against the normal."""
    count = int(np.clip(22 * widest, 12, 2000)) if widest > 0 else 0
    nodes = np.linspace(-8.5, 8.5, 2 * count + 1) if count else np.zeros(1)
    weights = np.exp(-(nodes**2) / 2)
    return zip(nodes, weights / weights.sum(), strict=True)


def probabilities(layout: Layout, x: Floats, rows: Rows, spread: Floats) -> Floats:
    at = Pointwise(layout, x, rows)
    scaled = (spread * at.inverse_scale)[:, None]
    return np.sum(
        [w * at.family.probabilities(at.u - node * scaled) for node, w in _nodes(scaled.max(initial=0))],
        axis=0,
    )


def gradients(layout: Layout, x: Floats, rows: Rows, spread: Floats) -> tuple[Floats, Floats]:
    """Rows x levels x the fixed parameters; and rows x levels, in the spread."""
    at = Pointwise(layout, x, rows)
    scaled, link = (spread * at.inverse_scale)[:, None], at.family.link
    density, moment = np.zeros_like(at.u), np.zeros_like(at.u)
    for node, weight in _nodes(scaled.max(initial=0)):
        u = at.u - node * scaled
        log_p, _, upper = link.interval(np.full_like(u, -np.inf), u)
        density += (own := weight * np.exp(log_p) * upper.first)
        moment += node * own
    # Of each cumulative probability. The scale shrinks the spread as well.
    cumulative = np.stack([at.chain(density * unit) for unit in np.eye(density.shape[1])], axis=1)
    cumulative[:, :, layout.blocks[2]] += (moment * scaled)[:, :, None] * at.scale[:, None]
    by_spread = -moment * at.inverse_scale[:, None]
    return np.diff(cumulative, axis=1, prepend=0, append=0), np.diff(by_spread, axis=1, prepend=0, append=0)
