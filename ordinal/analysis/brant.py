"""Brant's test of proportional odds."""

import itertools
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ordinal._types import Floats
from ordinal.analysis.requirements import independent_model_of
from ordinal.analysis.small_samples import CASES_PER_LEVEL, cases_in_rarest_level, too_few_clusters
from ordinal.base.covariance import Covariance
from ordinal.base.hypotheses import ChiSquareTest, Statistic, table_of_tests
from ordinal.base.noted import WholeTable
from ordinal.base.quantities import Quantities
from ordinal.likelihood.curvature import Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.pointwise import Pointwise
from ordinal.messages import listing
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult

# A row's note, and what the warning adds to it.
_SEPARATED = "A binary logit has no finite estimates."
_SPARSE = "Too few cases in a level."
_FEW_CLUSTERS = "Too few clusters."
_INDEFINITE = "The binary logits cross."
_ADVICE = {
    _SPARSE: f"under {CASES_PER_LEVEL} effective cases in the rarest level, so p may be much too small. "
    "Merge sparse levels or groups, transform skewed predictors, or use nominal_test or scale_test.",
    _FEW_CLUSTERS: "too few clusters for its degrees of freedom, so p may be too small. "
    "Merge levels, or use nominal_test on a clmm.",
    _INDEFINITE: "no p-value, as the binary logits cross so far that a variance is negative. Use nominal_test.",
}


def brant_test(fit: OrdinalResult) -> ChiSquareTest:
    """Fit a binary logit at each threshold, and test by Wald's method whether their slopes are equal.

    Returns
    -------
    ChiSquareTest
        The overall test. Its `table` also has a row for each term, and `coefficients` has the slopes.
        It warns where the cases or clusters are too few, and says so in the table's `note`.

    Examples
    --------
    >>> brant_test(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).table.df.tolist()
    [6, 2, 3, 1]
    """
    model = independent_model_of(fit, "brant_test")
    if fit.estimates.information is None or model.nominal.terms or model.scale.terms:
        raise ValueError("brant_test needs a plain clm, with no scale or nominal terms. Use nominal_test.")
    if model.covariance.design is not None:
        raise ValueError("brant_test does not follow a survey's design. Use nominal_test, which does.")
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
    slopes, kept = logits[0].estimates.jacobian[1:], logits[0].predictor().layout.location.kept
    columns, owner = model.design.matrix(model.frame)[:, kept], model.design.term_of_column[kept]

    def equal(rows: Floats) -> Statistic:
        forms = np.kron(np.diff(np.eye(m), axis=0), rows)
        return Quantities(forms @ x, forms, joint).joint_test()

    by_term = {name: owner == k for k, name in enumerate(model.design.labels)}
    tested = {"Omnibus": np.ones(len(kept), dtype=bool), **by_term}
    tests = {name: equal(slopes[own]) for name, own in tested.items()}
    notes = {name: _note(model, columns[:, own], tests[name]) for name, own in tested.items()}
    for name, test in tests.items():
        if test.statistic < -1e-8:
            tests[name] = test._replace(statistic=np.nan)
    coefficients = pd.DataFrame(
        {label: logit.params.iloc[1:] for label, logit in zip(labels, logits, strict=True)}
    )
    cautions = [
        f"Brant's test of {listing(names)} has {advice}"
        for note, advice in _ADVICE.items()
        if (names := [name for name in notes if notes[name] == note])
    ]
    if failed := [label for label, logit in zip(labels, logits, strict=True) if not logit.converged]:
        notes = dict.fromkeys(notes, _SEPARATED)
        cautions = [
            f"The binary logits at {listing(failed)} have no finite estimates, so the test means little. "
            "Merge sparse levels, or use nominal_test."
        ]
    table = WholeTable(table_of_tests(tests).assign(note=list(notes.values())))
    return ChiSquareTest.of(
        "Brant test", tests["Omnibus"], {"table": table, "coefficients": coefficients}, cautions
    ).warned()


def _note(model: OrdinalModel, columns: Floats, test: Statistic) -> str:
    if not test.df:
        return "The term is aliased with others."
    if cases_in_rarest_level(model, columns) < CASES_PER_LEVEL:
        return _SPARSE
    if too_few_clusters(model, test.df):
        return _FEW_CLUSTERS
    return _INDEFINITE if test.statistic < -1e-8 else ""


def _score_covariance(model: OrdinalModel, logits: list[OrdinalResult]) -> Floats:
    at = [Pointwise(logit.predictor().layout, logit.estimates.x, model.rows) for logit in logits]
    layout, n = at[0].layout, len(model.frame)
    columns = layout.location.after_constant(model.rows.location, n)
    signs = np.r_[1, np.full(len(layout.location), layout.family.slope_sign)]
    below, m = [point.family.link.cdf(point.u[:, 0]) for point in at], len(logits)
    if model.covariance.robust:
        scores = [columns.matrix * ((model.response <= j) - p)[:, None] for j, p in enumerate(below)]
        joined = sparse.hstack(scores, format="csr") if columns.has_slots else np.hstack(scores)
        blocks = model.covariance.meat([(slice(None), joined)], model.weights, model.units)
    else:
        pairs = itertools.combinations_with_replacement(range(m), 2)
        grams = {(j, k): columns.gram(model.weights * below[j] * (1 - below[k])) for j, k in pairs}
        blocks = np.block([[grams[min(j, k), max(j, k)] for k in range(m)] for j in range(m)])
    return blocks * np.outer(np.tile(signs, m), np.tile(signs, m))
