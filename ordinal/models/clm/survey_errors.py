"""The middle of an ordinal regression's covariance under a survey's design."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.base.estimates import Estimates
from ordinal.base.survey import Replicated, Stratified
from ordinal.design.frame import Frame
from ordinal.likelihood.block_sums import OrdinalLikelihood
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import row_scores
from ordinal.likelihood.rows import Rows
from ordinal.models.clm.maximiser import Maximiser
from ordinal.solvers.newton import Control, newton

REPLICATE = Control(tol=np.inf, step_tol=2e-4, max_iter=50)  # the error after the last step is its square


def linearised_meat(design: Stratified, layout: Layout, x: Floats, rows: Rows, psu: Ints) -> Floats:
    totals = np.zeros((len(design.stratum), len(layout)))
    for at, scores in row_scores(layout, x, rows):
        members = sparse.csc_array(
            (np.asarray(rows.weights)[at], psu[at], np.arange(scores.shape[0] + 1)),
            (len(totals), scores.shape[0]),
        )
        totals += dense(members @ scores)
    return design.meat(totals)


def replicate_meat(design: Replicated, maximiser: Maximiser, estimates: Estimates, frame: Frame) -> Floats:
    """Such that the sandwich is the replicates' variance. Each refit starts from the full sample's estimates."""
    rows, layout, departures = cast(Rows, maximiser.source), maximiser.layout, []
    for key, weights in zip(design.columns, design.weights(frame), strict=True):
        solution = newton(OrdinalLikelihood(layout, replace(rows, weights=weights)), estimates.x, REPLICATE)
        if not solution.converged:
            raise ValueError(
                f"The model has no finite estimates under the replicate weights {key!r}, so its variance is unknown. "
                "Merge the rare levels of the response or the predictors."
            )
        departures.append(layout.to_user(solution.x)[0] - estimates.values)
    assert estimates.information is not None
    pulls = estimates.information.times(np.linalg.solve(dense(estimates.jacobian), np.transpose(departures)))
    return pulls * design.scales @ pulls.T
