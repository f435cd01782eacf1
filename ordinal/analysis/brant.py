"""Brant's test of proportional odds."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy import linalg

from ordinal._types import Floats
from ordinal.analysis.requirements import independent_model_of
from ordinal.base.covariance import Covariance
from ordinal.base.hypotheses import ChiSquareTest, Statistic, table_of_tests
from ordinal.base.quantities import Quantities
from ordinal.likelihood.curvature import Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.pointwise import Pointwise
from ordinal.messages import listing
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult


def brant_test(fit: OrdinalResult) -> ChiSquareTest:
    """Fit a binary logit at each threshold, and test by Wald's method whether their slopes are equal.

    Returns
    -------
    ChiSquareTest
        The overall test. Its `table` also has a row for each term, and `coefficients` has the slopes.

    Examples
    --------
    >>> brant_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).table.df.tolist()
    [6, 2, 3, 1]
    """
    model = independent_model_of(fit, "brant_test")
    if fit.estimates.information is None or model.nominal.terms or model.scale.terms:
        raise ValueError("brant_test needs a plain clm, with no scale or nominal terms. Use nominal_test.")
    if (model.family.name, model.family.link.name) != ("cumulative", "logit"):
        raise ValueError("brant_test applies to the cumulative logit model. Use nominal_test.")
    kept, m = fit.predictor().layout.location.kept, len(fit.levels) - 1
    if m < 2 or not len(kept):
        raise ValueError("brant_test needs at least three levels and one predictor.")
    # The offset, and the slopes that are shown, point the same way as in the fit.
    family = Family(sign="up" if model.family.slope_sign == model.family.upward else "plus")
    binary = replace(model, levels=[0, 1], threshold="flexible", family=family, covariance=Covariance())
    logits = [
        binary.with_frame(model.frame.assign(response=(model.response > j).astype(np.int32))).fit()
        for j in range(m)
    ]
    labels = [f"{low}|{high}" for low, high in zip(fit.levels, fit.levels[1:], strict=False)]
    x = np.concatenate([logit.estimates.x for logit in logits])
    # One vector of estimates, whose covariance is the sandwich of all the logits together.
    information = Dense(
        linalg.block_diag(*(cast(Dense, logit.estimates.information).matrix for logit in logits))
    )
    joint = replace(fit.estimates, x=x, information=information, meat=_score_covariance(model, logits))
    slopes, owner = (
        logits[0].estimates.jacobian[1:],
        model.design.term_of_column[logits[0].predictor().layout.location.kept],
    )

    def equal(rows: Floats) -> Statistic:
        forms = np.kron(np.diff(np.eye(m), axis=0), rows)
        return Quantities(forms @ x, forms, joint).joint_test()

    by_term = {name: equal(slopes[owner == k]) for k, name in enumerate(model.design.labels)}
    table = table_of_tests({"Omnibus": (overall := equal(slopes)), **by_term})
    coefficients = pd.DataFrame(
        {label: logit.params.iloc[1:] for label, logit in zip(labels, logits, strict=True)}
    )
    cautions = []
    if failed := [label for label, logit in zip(labels, logits, strict=True) if not logit.converged]:
        cautions.append(
            f"The binary logits at {listing(failed)} have no finite estimates, so the test means little. "
            "Merge sparse levels, or use nominal_test."
        )
    return ChiSquareTest(
        "Brant test", *overall, {"table": table, "coefficients": coefficients}, cautions
    ).warned()


def _score_covariance(model: OrdinalModel, logits: list[OrdinalResult]) -> Floats:
    at = [Pointwise(logit.predictor().layout, logit.estimates.x, model.rows) for logit in logits]
    columns = at[0].chain(np.ones((len(model.frame), 1)))
    below = [point.family.link.cdf(point.u[:, 0]) for point in at]
    if model.covariance.robust:
        scores = np.hstack([columns * ((model.response <= j) - p)[:, None] for j, p in enumerate(below)])
        return model.covariance.meat([(slice(None), scores)], model.weights, model.units)
    m = range(len(logits))
    shared = [[model.weights * below[min(j, k)] * (1 - below[max(j, k)]) for k in m] for j in m]
    return np.block([[columns.T @ (columns * variance[:, None]) for variance in row] for row in shared])
