"""Equal comparisons counted once, refits among arrays, and the kernels behind them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ordinal
from ordinal.kernels.sparse_rows import equal_rows, gram, row_variances
from ordinal.models.pairs import counting
from tests.pairs import SIDES, votes

VOTES = votes(3000).assign(
    long=lambda d: np.sign(d.length), home=lambda d: d.judge % 3 - 1, w=lambda d: 1 + d.judge % 4
)
OPTIONS = [
    {"cov_type": "HC0", "order": "home", "order_effect": "each"},
    {"cov_type": "HC0", "ties": "half", "link": "probit", "weights": "w"},
    {"weights": "w", "weight_type": "sampling"},
    {"groups": "judge", "ties": "half"},
    {"ridge": 2},
]


@pytest.mark.parametrize("options", [*OPTIONS, {"method": "firth"}])
@pytest.mark.parametrize("terms", ["long", "difference(long) + offset(home / 3)"])
def test_counting_changes_no_answer(terms, options, monkeypatch):
    def numbers():
        fit = ordinal.btl(f"winner ~ {terms}", VOTES, **SIDES, **options)
        return len(fit.model.counted.likelihood.rows), np.r_[fit.params, fit.bse, fit.llf, fit.nobs]

    rows, counted = numbers()
    monkeypatch.setattr(counting, "FEW_ROWS", np.inf)
    assert rows < 400 and numbers()[0] == 3000
    assert_allclose(counted, numbers()[1], atol=1e-8)


def test_counting_changes_no_path(monkeypatch):
    def numbers():
        path = ordinal.btllasso(
            "winner ~ long", VOTES, **SIDES, n_lambda=4, weights="w", weight_type="sampling"
        )
        return np.r_[np.ravel(path.coefs), path.llf, path.select(2).refit().bse]

    counted = numbers()
    monkeypatch.setattr(counting, "FEW_ROWS", np.inf)
    assert_allclose(counted, numbers(), atol=1e-6)


@pytest.mark.parametrize("options", OPTIONS)
def test_quick_refits_are_whole_fits(options):
    fit = ordinal.btl("winner ~ difference(long) + difference(2 * long)", VOTES, **SIDES, **options)
    model = fit.model.condensed()
    assert (len(model.frame) < 400) == fit.model.counts_cases
    assert_allclose(model.fit().params, fit.params, atol=1e-8)
    factors = np.random.default_rng(0).poisson(2, (2, len(model.frame))).astype(float)
    for own, found in zip(factors, model.refitter(fit)(factors * model.weights), strict=True):
        assert_allclose(found, model.reweighted(own).fit().params, atol=1e-8)


def test_troubled_samples_are_left_to_a_whole_fit():
    fit = ordinal.btl("winner ~ 1", VOTES, **SIDES)
    plays = (VOTES.model_a == "m0") | (VOTES.model_b == "m0")
    wins = VOTES.winner == np.where(VOTES.model_a == "m0", "model_a", "model_b")
    samples = np.array([~plays, ~plays | wins, ~VOTES.winner.str.startswith("tie")], dtype=float)
    assert fit.model.refitter(fit)(samples) == [None] * 3


def test_a_bootstrap_of_counts_has_the_spread_of_one_of_votes():
    fit = ordinal.btl("winner ~ 1", VOTES, **SIDES, ties="half", cov_type="HC0")
    assert_allclose(ordinal.bootstrap(fit, 300, seed=0).bse, fit.bse, rtol=0.15)


@pytest.mark.parametrize(("scattered", "adjacent"), [(0, 0), (1, 0), (3, 0), (0, 4), (2, 5)])
def test_kernels_against_dense_algebra(scattered, adjacent):
    rng = np.random.default_rng(0)
    index = np.hstack([rng.integers(9, size=(50, scattered)), np.tile(4 + np.arange(adjacent), (50, 1))])
    index, value, weights = index.astype(np.int32), rng.normal(size=index.shape), rng.random(50)
    X, covariance = np.zeros((50, 9)), np.cov(rng.normal(size=(9, 20)))
    np.add.at(X, (np.arange(50)[:, None], index), value)
    assert_allclose(gram(index, value, weights, 9), X.T * weights @ X, atol=1e-12)
    assert_allclose(row_variances(index, value, covariance), np.diag(X @ covariance @ X.T), atol=1e-12)


def test_equal_rows():
    table = np.random.default_rng(0).integers(2, size=(500, 6))
    y, index = table[:, 0].astype(np.int32), table[:, 2:4].astype(np.int32)
    value = np.where(table[:, 4:], 1.5, np.resize([0.0, -0.0, 0.0], (500, 2)))
    kind, first = equal_rows(y, table[:, 1].astype(float), index, value)
    assert kind.tolist() == pd.factorize(table @ 2 ** np.arange(6))[0].tolist()
    assert first.tolist() == np.unique(kind, return_index=True)[1].tolist()
