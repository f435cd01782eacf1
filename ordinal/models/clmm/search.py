"""Maximising a marginal likelihood by Newton's method."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.models.clmm.marginal_likelihood import MarginalLikelihood
from ordinal.solvers.gradient_only import maximise
from ordinal.solvers.newton import Control, InfeasibleStart, Solution, newton
from ordinal.solvers.objectives import Impatient

PATIENCE = 25  # Newton steps, and steps that lose height
NEARBY = 3e-3  # within which the information of one point serves for the steps from another


class Deferred:
    """An information matrix that is computed only if a step is taken from its point."""

    def __init__(self, compute: Callable[[], Floats]) -> None:
        self.compute = compute

    @cached_property
    def _dense(self) -> Dense:
        return Dense(np.nan_to_num(self.compute()))

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        return self._dense.solve(rhs, shift)

    def diagonal(self) -> Floats:
        return self._dense.diagonal()


class Stepping:
    """The likelihood, with information that is good enough for a step."""

    def __init__(self, likelihood: MarginalLikelihood) -> None:
        self.likelihood = likelihood
        self.known: tuple[Floats, Floats] | None = None

    def _information(self, x: Floats) -> Floats:
        if self.known is None or np.abs(x - self.known[0]).max() > NEARBY:
            self.known = x, self.likelihood.information(x, rough=True)
        return self.known[1]

    def __call__(self, x: Floats) -> Evaluation:
        return self.likelihood(x)._replace(information=Deferred(lambda: self._information(x)))


def _clear_maximum(
    likelihood: MarginalLikelihood, start: Floats, max_iter: int, unit: float
) -> Solution | None:
    """One that the exact information confirms, with curvature in every direction."""
    control = Control(tol=np.inf, step_tol=1e-7, max_iter=min(max_iter, PATIENCE))
    try:
        found = newton(Impatient(Stepping(likelihood), PATIENCE), start, control, unit)
    except InfeasibleStart:
        return None
    if not (found.converged and np.isfinite((at := likelihood(found.x)).value)):
        return None
    if not np.isfinite(information := likelihood.information(found.x)).all():
        return None
    values = np.linalg.eigvalsh(information)
    step = Dense(information).solve(at.gradient) if values[0] > 1e-8 * values[-1] else None
    if step is None or not np.abs(step).max() < 1e-5:
        return None
    return replace(found, at=at._replace(information=Dense(information)), step=step)


def search(
    likelihood: MarginalLikelihood,
    start: Floats,
    max_iter: int,
    unit: float,
    smooth: bool,
    guess: Floats | None = None,
) -> Solution:
    """From the `guess`, if one is given. Saddles, ridges and jumps are left to a warier method, from the start."""
    found = _clear_maximum(likelihood, start if guess is None else guess, max_iter, unit)
    return found or maximise(likelihood, start, max_iter, unit, smooth)
