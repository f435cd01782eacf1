"""Maximising a function that has an exact gradient but no information matrix."""

from dataclasses import replace

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.curvature import Dense
from ordinal.solvers.newton import Control, InfeasibleStart, Objective, Solution, newton
from ordinal.solvers.objectives import Impatient, Secant

STEP = 1e-4
ROUNDS = 6
SETBACKS = 50  # allowed in a round, where the objective can jump


def differenced(objective: Objective, x: Floats, centre: Floats | None = None) -> Floats:
    """The information, from central differences of the gradient; or given the gradient at x, from forward ones."""

    def gradient(point: Floats) -> Floats:
        at = objective(point)
        return at.gradient if np.isfinite(at.value) else np.full(len(x), np.nan)

    moves = STEP * np.eye(len(x))
    if centre is None:
        matrix = np.array([gradient(x - move) - gradient(x + move) for move in moves]) / (2 * STEP)
    else:
        matrix = np.array([centre - gradient(x + move) for move in moves]) / STEP
    return (matrix + matrix.T) / 2


def learning(objective: Objective, information: Floats) -> Objective:
    """With curvature that starts from a definite version of the given matrix, and learns from each step."""
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    sizes = np.abs(values) + 1e-8 * np.abs(values).max() if values.any() else np.ones(len(values))
    first = Dense(vectors * sizes @ vectors.T)
    return Secant(lambda x: objective(x)._replace(information=first), memory=50)


def _closes_in(objective: Objective, x: Floats, step: Floats, information: Floats) -> bool:
    """Whether Newton's next step is far shorter than this short one.

    Near a broad maximum the gains are too small to tell it from a slope that rises for ever, but there the steps
    would keep their length.
    """
    size = np.abs(step).max()
    if size > 0.1 or not np.isfinite((at := objective(x + step)).value):
        return False
    return bool(np.abs(np.linalg.solve(information, at.gradient)).max() < size / 10)


def maximise(
    objective: Objective, start: Floats, max_iter: int, unit: float, smooth: bool = True
) -> Solution:
    """Quasi-Newton steps, until the differenced information confirms a maximum. The solution holds that matrix."""
    control = Control(tol=np.inf, step_tol=1e-7, max_iter=max_iter)
    if not np.isfinite((at := objective(start)).value):
        raise InfeasibleStart("The starting values give the data zero probability.")
    x, information, iterations, halvings = start, differenced(objective, start, at.gradient), 0, 0
    for _ in range(ROUNDS):
        limited = Impatient(objective, np.inf if smooth else SETBACKS)
        found = newton(
            learning(limited, information), x, replace(control, max_iter=max_iter - iterations), unit
        )
        iterations, halvings = iterations + found.iterations, halvings + found.halvings
        x, at = found.x, objective(found.x)
        information = differenced(objective, x)
        step, status = found.step, "stalled" if found.converged else found.status
        if not np.isfinite(information).all() or found.status == "exhausted":
            break
        values, vectors = np.linalg.eigh(information)
        noise = 1e-8 * values[-1]
        step = vectors @ (at.gradient @ vectors / np.maximum(np.abs(values), noise))
        if values[0] > -noise and np.abs(step).max() < 1e-5:
            status = "converged"
            break
        if values[0] > noise and _closes_in(objective, x, step, information):
            x = x + step
            continue
        if found.status == "flat" and values[0] > -noise and at.gradient @ step < 1e-9 * unit:
            break
        # Zero variance is always stationary, so steps can end on a saddle.
        ways = (x + 0.5**k * vectors[:, 0] for k in range(2, 12) if values[0] < -noise)
        x = next((way for way in ways if objective(way).value > at.value), x)
        if limited.spent:
            break
    return Solution(found.x, at._replace(information=Dense(information)), step, status, iterations, halvings)
