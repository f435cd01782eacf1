"""Quasi-variances: one number for each estimate, such that two add up to the variance of their difference."""

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.solvers.newton import newton


def quasi_variances(covariance: Floats) -> Floats:
    """The best in least squares on the log scale, as Firth and de Menezes (2004) propose."""
    own, others = covariance.diagonal(), ~np.eye(len(covariance), dtype=bool)
    wanted = np.where(others, own + own[:, None] - 2 * covariance, np.nan)
    if not (wanted[others] > 0).all():
        return np.full(len(own), np.nan)
    size = np.nanmin(wanted, axis=1) / 2
    if len(own) == 2:
        return size

    def objective(x: Floats) -> Evaluation:
        sums = np.where(others, x * size + (x * size)[:, None], 1.0)
        if sums.min() <= 0:
            return Evaluation(-np.inf, x, None)
        misfit, squares = np.where(others, np.log(wanted / sums), 0), others / sums**2
        information = (squares + np.diag(squares.sum(axis=1))) * size * size[:, None]
        return Evaluation(-(misfit**2).sum() / 4, size * (misfit / sums).sum(axis=1), Dense(information))

    return size * newton(objective, np.ones(len(own))).x
