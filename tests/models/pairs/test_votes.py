"""Ties as half a win, and tables that name the winner's column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ordinal
from tests.pairs import SIDES, votes

VOTES = votes()
STYLE = "winner ~ difference(length)"
SHARE = VOTES.winner.map({"model_a": 1, "model_b": 0}).fillna(0.5).to_numpy(float)
CONTRAST = np.vstack([np.eye(4), -np.ones(4)])
X = np.column_stack(
    [(1.0 * pd.get_dummies(VOTES.model_a) - pd.get_dummies(VOTES.model_b)) @ CONTRAST, VOTES.length]
)
FREE = [0, 1, 2, 3, 5]


def half(data=VOTES, formula=STYLE, **options):
    return ordinal.btl(formula, data, **SIDES | options, ties="half")


def logliks(beta, law=stats.logistic):
    return SHARE * law.logcdf(X @ beta) + (1 - SHARE) * law.logsf(X @ beta)


def derivative(function, x, h=1e-4):
    return np.array([(function(x + h * e) - function(x - h * e)) / (2 * h) for e in np.eye(len(x))]).T


@pytest.mark.parametrize(("link", "law"), [("logit", stats.logistic), ("probit", stats.norm)])
def test_a_tie_is_one_vote_with_one_score(link, law):
    fit = half(link=link)
    beta = fit.params.to_numpy()[FREE]
    scores = derivative(lambda b: logliks(b, law), beta)
    bread = np.linalg.inv(-derivative(lambda b: derivative(lambda c: logliks(c, law).sum(), b), beta))
    totals = pd.DataFrame(scores).groupby(VOTES.judge).sum().to_numpy()
    assert_allclose(scores.sum(axis=0), 0, atol=1e-5)
    assert_allclose([fit.llf, np.log(fit.fittedvalues).sum()], logliks(beta, law).sum())
    assert fit.nobs == len(VOTES)
    for options, covariance in [
        ({}, bread),
        ({"cov_type": "HC0"}, bread @ scores.T @ scores @ bread),
        ({"groups": "judge"}, bread @ totals.T @ totals @ bread * 40 / 39),
    ]:
        assert_allclose(half(link=link, **options).cov_params().iloc[FREE, FREE], covariance, atol=1e-7)


def test_counts_are_repeated_votes():
    counted = VOTES.groupby(["model_a", "model_b", "winner"]).size().reset_index(name="n")
    one, other = (
        half(VOTES, "winner ~ 1", cov_type="HC0"),
        half(counted, "winner ~ 1", cov_type="HC0", weights="n"),
    )
    assert_allclose(np.r_[one.params, one.bse, one.llf], np.r_[other.params, other.bse, other.llf])


def test_penalties():
    def firth(beta):
        return np.linalg.slogdet(X.T * stats.logistic.pdf(X @ beta) @ X)[1] / 2

    def ridge(beta):
        return -1.5 * (np.sum((CONTRAST @ beta[:4]) ** 2) + (beta[4] * VOTES.length.std()) ** 2)

    for options, penalty in [({"method": "firth"}, firth), ({"ridge": 3}, ridge)]:
        best = optimize.minimize(lambda b, p=penalty: -logliks(b).sum() - p(b), np.zeros(5)).x
        fit = half(**options)
        assert_allclose(fit.params.iloc[FREE], best, atol=1e-5)
        assert_allclose(fit.llf, logliks(fit.params.iloc[FREE]).sum())


def test_predictions_and_scores_are_binary():
    fit = half()
    chances = fit.predict(VOTES)
    assert list(chances) == ["model_b", "model_a"]
    assert_allclose(chances.model_a, stats.logistic.cdf(X @ fit.params.iloc[FREE]))
    scored = ordinal.evaluate(fit)
    assert_allclose([scored.nobs, scored.log_loss], [600, -fit.llf / 600])
    assert_allclose(scored.accuracy, np.where(chances.model_a > 0.5, SHARE, 1 - SHARE).mean())
    folds = np.arange(600) % 2
    losses = [logliks(half(VOTES[folds != k]).params.iloc[FREE])[folds == k] for k in (0, 1)]
    assert_allclose(ordinal.evaluate(fit, "kfold", folds=folds, n_jobs=1).log_loss, -np.mean(losses))
    assert_allclose(
        (fit.simulate(50, seed=0) == "model_a").mean(axis=None), chances.model_a.mean(), atol=0.01
    )


def test_bootstraps_match_their_errors():
    fit = half()
    for method, errors in [("cases", half(cov_type="HC0").bse), ("parametric", fit.bse)]:
        found = ordinal.bootstrap(fit, 200, method=method, seed=0, n_jobs=1)
        assert_allclose((found.bse / errors).mean(), 1, atol=0.07)
        assert (found.bias.abs() < errors / 3).all()


def test_a_tie_keeps_an_unbeaten_object_finite():
    games = {"model_a": list("aaa"), "model_b": list("bbb"), "winner": ["model_a", "model_a", "tie"]}
    assert_allclose(half(games, "winner ~ 1").abilities["a"], np.log(5) / 2)


def test_half_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="a loss, a tie and a win"):
        half(VOTES.assign(winner=np.arange(600) % 5))
    with pytest.raises(ValueError, match="ties"):
        ordinal.btl(STYLE, VOTES, **SIDES, ties="halve")
    with pytest.raises(ValueError, match="cannot be compared"):
        ordinal.anova(ordinal.btl("winner ~ 1", VOTES, **SIDES), half())


@pytest.mark.parametrize("ties", ["half", "ordinal"])
@pytest.mark.parametrize("absent", [[], ["tie"], ["tie (bothbad)"], ["tie", "tie (bothbad)"], ["model_b"]])
def test_votes_are_read_the_right_way_round(ties, absent):
    kept = ~VOTES.winner.isin(absent)
    data, levels = VOTES[kept], [0, 1] if len(absent) == 2 else [0, 0.5, 1]
    truth = ordinal.btl("y ~ 1", data.assign(y=SHARE[kept]), **SIDES, ties=ties, levels=levels).abilities
    backwards = pd.Categorical(data.winner, ["model_a", "tie", "tie (bothbad)", "model_b"], ordered=True)
    for table in (data, data.assign(winner=backwards)):
        for first, second in [("model_a", "model_b"), ("model_b", "model_a"), (data.model_b, data.model_a)]:
            fit = ordinal.btl("winner ~ 1", table, first=first, second=second, ties=ties)
            assert_allclose(fit.abilities, truth, atol=1e-8)


def test_levels_that_contradict_the_columns_are_warned_of():
    levels = ["model_b", ["tie", "tie (bothbad)"], "model_a"]
    with pytest.warns(UserWarning, match="upside down"):
        half(levels=levels[::-1])
    assert_allclose(half(levels=levels).params, half().params)


def test_votes_for_other_columns_are_not_guessed():
    with pytest.raises(ValueError, match="levels="):
        half(VOTES.rename(columns={"model_a": "x", "model_b": "z"}), first="x", second="z")
    with pytest.raises(ValueError, match="levels="):
        half(VOTES.rename(columns={"winner": "loser"}), "loser ~ 1")
