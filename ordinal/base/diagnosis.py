"""Naming what went wrong in a Newton fit."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.messages import counted, listing
from ordinal.solvers.newton import Solution
from ordinal.solvers.separation import find_separation

# A standardised parameter with less information than this, in rows, is barely identified.
LEAST_INFORMATION = 1e-4

_REASONS = {
    "exhausted": "it reached max_iter",
    "stalled": "no step improved the likelihood",
    "flat": "the likelihood is flat or keeps rising in some direction, so the Hessian is singular",
}


def weakest_direction(solution: Solution) -> tuple[Floats, float]:
    """The direction with the least information, and about how much that is, by inverse iteration."""
    information = solution.at.information
    vector, amount = np.cos(np.arange(len(solution.x)) ** 2.0), np.inf
    shift = 0.0
    if len(vector) and information.solve(vector) is None:
        shift = 1e-9 * np.abs(information.diagonal()).max()
    for _ in range(2 if len(vector) else 0):
        solved = information.solve(vector / np.linalg.norm(vector), shift)
        if solved is None or not np.isfinite(solved).all():
            return solution.step, 0.0
        vector, amount = solved / np.abs(solved).max(), 1 / np.abs(solved).max()
    return vector, 0.0 if shift else amount


def diagnose(
    solution: Solution,
    estimates: Estimates,
    terms: Sequence[str],
    slopes: Bools,
    *,
    unit: float,
    margins: Callable[[], sparse.csr_array] | None,
    remedy: str,
) -> Diagnostics:
    """`terms` and `slopes` describe the estimates' names: each one's term, and whether it is no threshold.

    `margins` builds the forms for `find_separation`, and is only called on a suspect fit.
    """
    gradient = float(np.abs(solution.at.gradient).max(initial=0))
    diagnostics = Diagnostics(solution.converged, solution.iterations, solution.halvings, gradient)
    if aliased := estimates.aliased_names:
        diagnostics.notes.append(f"Not estimable, being aliased with other columns: {listing(aliased, 20)}.")
    weakest, amount = weakest_direction(solution)
    if solution.converged and amount > LEAST_INFORMATION * unit:
        return diagnostics
    terms_kept, slopes = np.asarray(terms, dtype=object)[estimates.estimable], slopes[estimates.estimable]

    def moved(directions: Sequence[Floats], share: float) -> str:
        among = np.zeros(len(terms_kept), dtype=bool)
        for direction in directions:
            padded = np.r_[direction, np.zeros(len(solution.x) - len(direction))]
            size = np.abs(estimates.jacobian @ padded) / np.maximum(
                abs(estimates.jacobian).sum(axis=1), 1e-300
            )
            among |= size > share * size.max()
        return listing(dict.fromkeys(terms_kept[among & slopes if (among & slopes).any() else among]))

    forms = None if margins is None else margins()
    if forms is not None and (found := find_separation(forms, np.resize(slopes, forms.shape[1]))):
        kind = "Complete" if found.complete else "Quasi-complete"
        trouble = Trouble(
            "separation",
            f"{kind} separation: the estimates for {moved(found.directions, 1e-7)} run off to infinity, so "
            "they and their standard errors mean nothing.",
            remedy,
        )
    elif not solution.converged:
        direction = weakest if solution.status == "flat" else solution.step
        trouble = Trouble(
            "convergence",
            f"The fit did not converge after {counted(solution.iterations, 'iteration')}: "
            f"{_REASONS[solution.status]}. Unsettled: {moved([direction], 0.1)}.",
            "Raise max_iter, or simplify the model."
            if solution.status == "exhausted"
            else "Simplify the model.",
        )
    elif amount < 1e-11 * np.abs(solution.at.information.diagonal()).max() + 10 * gradient:
        # Beside a curved ridge the information is of the gradient's size.
        cause = f"The Hessian is singular: the data do not identify {moved([weakest], 0.1)}."
        trouble = Trouble("convergence", cause, "Simplify the model.")
    else:
        return diagnostics
    return diagnostics.with_troubles([trouble])
