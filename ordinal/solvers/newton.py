"""Regularised Newton-Raphson with step halving."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.curvature import Curvature, Evaluation
from ordinal.messages import check_count

Objective = Callable[[Floats], Evaluation]
Status = Literal["converged", "flat", "stalled", "exhausted"]

LONGEST_STEP = 25.0  # parameters are standardised, so a longer step only overshoots
HALVINGS = 45


@dataclass(frozen=True)
class Control:
    """A fit has converged when the largest gradient is under `tol` and the largest step under `step_tol`."""

    tol: float = 1e-6
    step_tol: float = 1e-8
    max_iter: int = 200

    def __post_init__(self) -> None:
        check_count("max_iter", self.max_iter, 0)
        if not (self.tol > 0 and self.step_tol > 0):
            raise ValueError(f"tol and step_tol must be positive, not {self.tol!r} and {self.step_tol!r}.")


# Enough for a start.
ROUGH = Control(tol=np.inf, step_tol=1e-2, max_iter=12)


@dataclass(frozen=True)
class Solution:
    """`status` is "flat" where steps go on but gain nothing: a ridge, or a maximum at infinity."""

    x: Floats
    at: Evaluation
    step: Floats
    status: Status
    iterations: int
    halvings: int

    @property
    def converged(self) -> bool:
        return self.status == "converged"


class InfeasibleStart(ValueError):
    pass


def ascent(information: Curvature, gradient: Floats) -> tuple[Floats, bool]:
    """Newton's step, and whether the matrix first had to be shifted past its smallest eigenvalue."""
    step = information.solve(gradient)
    if step is not None:
        return step, False
    shift = 1e-10 * max(np.abs(information.diagonal()).max(), np.abs(gradient).max(), 1e-290)
    while shift < np.inf:
        if (
            information.solve(gradient, shift) is not None
            and (step := information.solve(gradient, 2 * shift)) is not None
        ):
            return step, True
        shift *= 4
    return np.zeros_like(gradient), True


def newton(objective: Objective, start: Floats, control: Control = Control(), unit: float = 1.0) -> Solution:  # noqa: B008
    """Maximise. `unit` is the size of one row's weight, which the absolute rules are relative to."""
    x, at = start, objective(start)
    if not _usable(at):
        raise InfeasibleStart(
            "The starting values give the data zero probability. Check start= (thresholds must increase), "
            "and look for an offset on too large a scale."
        )
    iterations = halvings = idle = 0
    last_size = np.inf
    while True:
        step, shifted = ascent(at.information, at.gradient)
        size, gain = np.abs(step).max(initial=0), float(at.gradient @ step)
        shrinking = size < last_size / 2
        small = size <= control.step_tol and np.abs(at.gradient).max(initial=0) <= control.tol * unit
        # Rounding can hold the gradient above tol; then a tiny step stops shrinking.
        if not shifted and (small or size < 1e-13 or (size < 1e-6 and not shrinking)):
            at = at._replace(value=at.value + gain / 2)
            return Solution(x + step, at, step, "converged", iterations, halvings)
        idle = idle + 1 if gain < 1e-9 * unit and not shrinking else 0
        if idle == 3 or iterations == control.max_iter:
            return Solution(x, at, step, "flat" if idle == 3 else "exhausted", iterations, halvings)
        length = min(1.0, max(LONGEST_STEP, np.abs(x).max()) / size) if size else 1.0
        for _ in range(HALVINGS):
            trial = objective(x + length * step)
            if _usable(trial) and trial.value >= at.value - 1e-13 * (abs(at.value) + unit):
                break
            length, halvings = length / 2, halvings + 1
        else:
            return Solution(x, at, step, "stalled", iterations, halvings)
        x, at, last_size, iterations = x + length * step, trial, size, iterations + 1


def _usable(at: Evaluation) -> bool:
    return bool(np.isfinite(at.value) and np.isfinite(at.gradient).all())
