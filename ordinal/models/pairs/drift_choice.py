"""Choosing the drift that makes the comparisons most probable."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

STRIDE = np.log(2.5)
SLIGHTEST = 0.01  # the walk's standard deviation over the whole span, below which it is as good as none
WILDEST = 5.0  # that of a typical step, beyond which one time says nothing about the next


@dataclass(frozen=True)
class DriftSearch:
    """`evidence` is a drift's log marginal likelihood. The search runs over the drift's logarithm."""

    evidence: Callable[[float], float]
    span: float
    typical_gap: float
    _tried: dict[float, float] = field(default_factory=dict)

    def _loss(self, log_drift: float) -> float:
        if log_drift not in self._tried:
            self._tried[log_drift] = -max(self.evidence(np.exp(log_drift)), -1e300)
        return self._tried[log_drift]

    @property
    def _lowest(self) -> float:
        return float(np.log(SLIGHTEST / np.sqrt(self.span)))

    @property
    def _highest(self) -> float:
        return float(np.log(WILDEST / np.sqrt(self.typical_gap)))

    def best(self) -> tuple[float, bool]:
        """Also whether the evidence was still rising at the largest drift that means anything."""
        from scipy.optimize import minimize_scalar  # slow to import

        loss, behind = self._loss, np.log(0.3 / np.sqrt(self.span))
        best = behind + STRIDE
        if loss(behind) < loss(best):
            behind, best = best, behind
        while loss(ahead := 2 * best - behind) <= loss(best):
            behind, best = best, ahead
            if best > self._highest:
                return float(np.exp(best)), True
            if best < self._lowest:
                return 0.0, False
        if loss(behind) > loss(best):
            # Brent's tolerance is relative, so the search is centred on one.
            known = {1 + point - best: point for point in (behind, best, ahead)}
            minimize_scalar(lambda x: loss(known.get(x, best + x - 1)), tuple(known), tol=5e-3)
        return float(np.exp(min(self._tried, key=loss))), False

    def limits(self, best: float, fall: float) -> tuple[float, float]:
        """The drifts on either side of the best at which the evidence is so much lower."""
        from scipy.optimize import brentq  # slow to import

        peak = np.log(best) if best else self._lowest

        def excess(log_drift: float) -> float:
            return self._loss(log_drift) - self._loss(peak) - fall

        def limit(stride: float) -> float:
            inside = peak
            while excess(outside := inside + stride) < 0:
                if not self._lowest < (inside := outside) < self._highest:
                    return np.inf if stride > 0 else 0.0
            return float(np.exp(brentq(excess, inside, outside, xtol=1e-3)))

        return limit(-STRIDE), limit(STRIDE)
