import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import ordinal
from ordinal import goal_model
from ordinal.datasets import load_icehockey

GAMES = load_icehockey().reset_index(names="game")
ROWS = pd.concat(
    [
        GAMES.assign(team=GAMES.visitor, against=GAMES.opponent, goals=GAMES.v_goals, home=False),
        GAMES.assign(team=GAMES.opponent, against=GAMES.visitor, goals=GAMES.o_goals, home=True),
    ],
    ignore_index=True,
)
FORMULA = "goals ~ home + team + against"


@pytest.fixture(scope="module")
def fit():
    return goal_model(FORMULA, ROWS, match="game", home="home")


def test_equals_a_poisson_regression(fit):
    peer = smf.poisson(FORMULA, ROWS).fit(disp=False)
    np.testing.assert_allclose([fit.params, fit.bse], [peer.params, peer.bse], atol=1e-7)
    assert (fit.llf, fit.aic, fit.llnull) == pytest.approx((peer.llf, peer.aic, peer.llnull))


def test_the_three_ways_to_an_outcome(fit):
    away, home = fit.predict(type="goals").to_numpy().reshape(2, -1)
    exact, margin = fit.predict(), stats.skellam(home, away)
    np.testing.assert_allclose(exact.T, [margin.cdf(-1), margin.pmf(0), margin.sf(0)], atol=1e-10)
    np.testing.assert_allclose(fit.predict(outcome="simulation", n_sim=4000, seed=0), exact, atol=0.04)
    draws = fit.predict(type="class", outcome="difference", band=0.3) == "draw"
    np.testing.assert_array_equal(draws, np.abs(home - away) <= 0.3)
    scores = fit.predict(ROWS[ROWS.game == 5], "score", max_goals=40).loc[5]
    assert np.tril(scores, -1).sum() == pytest.approx(exact.home[5])


def test_matches_stay_whole():
    holed = ROWS.assign(goals=ROWS.goals.mask(ROWS.index == 0), x=np.cos(ROWS.index**2))
    fit = goal_model("goals ~ home + x", holed, match="game", home="home")
    assert fit.nobs == len(ROWS) - 2 and "other row of their match" in str(fit)
    assert ordinal.evaluate(fit, "kfold", folds=3, seed=0).nobs == len(GAMES) - 1
    assert ordinal.step(fit, "aicc").formula == "goals ~ home"
    assert fit.predict(holed.assign(x=holed.x.mask(holed.index == 3))).isna().sum().tolist() == [1, 1, 1]
    for method in ("cases", "parametric"):
        assert (ordinal.bootstrap(fit, 60, method=method, seed=0).bse / fit.bse).between(0.7, 1.4).all()


def test_a_team_that_never_scores_is_named():
    few = ROWS[ROWS.game < 200]
    with pytest.warns(ordinal.SeparationWarning, match="Maine"):
        goal_model("goals ~ team", few.assign(goals=(few.goals + 1) * (few.team != "Maine")), match="game")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ROWS[1:], "not two rows"),
        (ROWS.assign(home=True), "two home teams"),
        (ROWS.assign(goals=0.5), "must count goals"),
    ],
)
def test_bad_input_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        goal_model("goals ~ 1", data, match="game", home="home")


def test_a_match_with_a_missing_value_has_a_score_table_of_nan(fit):
    new = ROWS[ROWS.game < 2].assign(team=lambda d: d.team.mask(d.index == 0))
    tables = fit.predict(new, "score", max_goals=2)
    assert tables.isna().all(axis=1).tolist() == [True] * 3 + [False] * 3


def test_a_model_without_an_intercept_does_not_contain_one_with_it():
    small, large = (
        goal_model(f, ROWS, match="game", home="home") for f in ("goals ~ 1", "goals ~ 0 + game + date")
    )
    assert not large.model.contains(small.model)


def test_overdispersed_counts_warn_until_the_errors_are_robust():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"game": np.arange(600) // 2, "x": rng.normal(size=600), "points": rng.negative_binomial(3, 0.1, 600)}
    )
    with pytest.warns(UserWarning, match="times as much as Poisson"):
        goal_model("points ~ x", data, match="game")
    robust = goal_model("points ~ x", data, match="game", cov_type="HC0")
    np.testing.assert_allclose(robust.bse, ordinal.bootstrap(robust, 200, seed=0).bse, rtol=0.2)
