"""The maximum of a goal model's likelihood, among the parameters that leave every score possible."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ordinal._types import Ints
from ordinal.models.goals.likelihood import LEAST_FACTOR, DixonColes, Poisson, Wall
from ordinal.solvers.newton import Objective, Solution, newton

# Of the wall in each round, over the matches' total weight. A stiff one at first would block Newton's steps.
STIFFNESSES = (0.01, 0.1, 1.0, 10.0, *[100.0] * 20)


class Maximum(NamedTuple):
    """The solution is a free maximum of `objective`. `bounding` are the home rows of the matches that hold rho."""

    solution: Solution
    objective: Objective
    bounding: Ints


def maximise(likelihood: Poisson | DixonColes, unit: float) -> Maximum:
    """By the method of multipliers, whose first round is the last unless rho meets its bound."""
    if isinstance(likelihood, Poisson):
        return Maximum(newton(likelihood, likelihood.start(), unit=unit), likelihood, np.empty(0, dtype=int))
    x, total = np.r_[likelihood.poisson.start(), 0.0], float(likelihood.poisson.weights.sum()) / 2
    forces, iterations, halvings = np.zeros(likelihood.observed.shape), 0, 0
    for stiffness in STIFFNESSES:
        wall = Wall(stiffness * total, forces)
        solution = newton(likelihood.behind(wall), x, unit=unit)
        iterations, halvings = iterations + solution.iterations, halvings + solution.halvings
        x, forces = solution.x, wall.forces(likelihood.factors(solution.x))
        if np.abs(forces - wall.multipliers).max() / wall.stiffness < LEAST_FACTOR / 10:
            break
    else:
        solution = replace(solution, status="stalled")
    return Maximum(
        replace(solution, iterations=iterations, halvings=halvings),
        likelihood.behind(Wall(10 * STIFFNESSES[-1] * total, forces)),
        likelihood.home[forces.any(axis=1)],
    )
