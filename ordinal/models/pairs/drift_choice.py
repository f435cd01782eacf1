"""Choosing the drift that makes the comparisons most probable."""

from collections.abc import Callable

import numpy as np

STRIDE = np.log(2.5)
SLIGHTEST = 0.01  # the walk's standard deviation over the whole span, below which it is as good as none
WILDEST = 5.0  # that of a typical step, beyond which one time says nothing about the next


def best_drift(evidence: Callable[[float], float], span: float, typical_gap: float) -> tuple[float, bool]:
    """Also whether the evidence was still rising at the largest drift that means anything."""
    from scipy.optimize import minimize_scalar  # slow to import

    tried: dict[float, float] = {}

    def loss(log_drift: float) -> float:
        if log_drift not in tried:
            tried[log_drift] = -max(evidence(np.exp(log_drift)), -1e300)
        return tried[log_drift]

    lowest, highest = np.log(SLIGHTEST / np.sqrt(span)), np.log(WILDEST / np.sqrt(typical_gap))
    behind = np.log(0.3 / np.sqrt(span))
    best = behind + STRIDE
    if loss(behind) < loss(best):
        behind, best = best, behind
    while loss(ahead := 2 * best - behind) <= loss(best):
        behind, best = best, ahead
        if best > highest:
            return float(np.exp(best)), True
        if best < lowest:
            return 0.0, False
    if loss(behind) > loss(best):
        # Brent's tolerance is relative, so the search is centred on one.
        known = {1 + point - best: point for point in (behind, best, ahead)}
        centre = best
        minimize_scalar(lambda x: loss(known.get(x, centre + x - 1)), tuple(known), tol=5e-3)
        best = min(tried, key=tried.__getitem__)
    return float(np.exp(best)), False
