"""Objectives made from others: restricted to a subspace, penalised, or with their curvature learned on the way."""

from collections import deque

import numpy as np

from ordinal._types import Floats, Matrix
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.solvers.newton import Objective


def restricted(objective: Objective, basis: Matrix) -> Objective:
    """As a function of x, where its own parameters are basis @ x."""

    def evaluate(x: Floats) -> Evaluation:
        at = objective(basis @ x)
        if at.information is None:
            return Evaluation(at.value, x, None)
        return Evaluation(at.value, at.gradient @ basis, at.information.within(basis))

    return evaluate


def ridged(objective: Objective, ridge: Floats) -> Objective:
    """Less sum(ridge * x^2) / 2."""

    def evaluate(x: Floats) -> Evaluation:
        at = objective(x)
        if at.information is None:
            return at
        return Evaluation(
            at.value - ridge @ x**2 / 2, at.gradient - ridge * x, at.information.with_ridge(ridge)
        )

    return evaluate


class Impatient:
    """Infeasible everywhere after too many steps that lose height, which stops a solver that is caught at a jump."""

    def __init__(self, objective: Objective, setbacks: float) -> None:
        self.objective, self.setbacks, self.best = objective, setbacks, -np.inf

    @property
    def spent(self) -> bool:
        return self.setbacks <= 0

    def __call__(self, x: Floats) -> Evaluation:
        if self.spent:
            return Evaluation(-np.inf, x, None)
        at = self.objective(x)
        if not at.value >= self.best - 1e-8:
            self.setbacks -= 1
        self.best = max(self.best, at.value)
        return at


class Secant:
    """Corrects an approximate information matrix by the BFGS updates of the latest steps."""

    def __init__(self, objective: Objective, memory: int) -> None:
        self.objective = objective
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self.last: tuple[Floats, Floats] | None = None

    def __call__(self, x: Floats) -> Evaluation:
        at = self.objective(x)
        if not (np.isfinite(at.value) and np.isfinite(at.gradient).all()):
            return at
        if self.last is not None:
            step, change = x - self.last[0], self.last[1] - at.gradient
            if step @ change > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
                self.pairs.append((step, change))
        self.last, matrix = (x, at.gradient), at.information.matrix.copy()
        for step, change in self.pairs:
            if step @ (expected := matrix @ step) > 0:
                both = np.array([change, expected])
                matrix += both.T @ (both / [[step @ change], [-step @ expected]])
        return at._replace(information=Dense(matrix))
