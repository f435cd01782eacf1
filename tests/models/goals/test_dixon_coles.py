import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ordinal
from ordinal import goal_model
from ordinal.models.goals.likelihood import Wall

SIDES = {"goals": ("hg", "ag"), "x": ("hx", "ax"), "host": (1, 0)}
FORMULA = "goals ~ host + x"


def factors(home, away, rho):
    return np.array([[1 - home * away * rho, 1 + home * rho], [1 + away * rho, 1 - rho + 0 * home]])


def score_table(home, away, rho, size=25):
    table = np.outer(*(stats.poisson.pmf(np.arange(size), rate) for rate in (home, away)))
    table[:2, :2] *= factors(home, away, rho)
    return table


def rates(params, games):
    return np.exp([params[0] + params[1] + params[2] * games.hx, params[0] + params[2] * games.ax])


def logliks(params, games):
    home, away = rates(params, games)
    h, a = games.hg.to_numpy(), games.ag.to_numpy()
    low = factors(home, away, params[3])[np.minimum(h, 1), np.minimum(a, 1), np.arange(len(h))]
    low = np.where((h < 2) & (a < 2), np.maximum(low, 1e-300), 1)
    return stats.poisson.logpmf(h, home) + stats.poisson.logpmf(a, away) + np.log(low)


def matches(n, rho, seed=0):
    rng = np.random.default_rng(seed)
    games = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=["hx", "ax", "w"]).eval("w = w + 1.5")
    tables = [score_table(*pair, rho).ravel() for pair in rates([0, 0.3, 0.3], games).T]
    cells = (np.cumsum(tables, axis=1) < rng.random((n, 1))).sum(axis=1)
    return games.assign(hg=cells // 25, ag=cells % 25)


def fitted(games, formula=FORMULA, **options):
    return goal_model(formula, games, sides=SIDES, dependence="dixon-coles", **options)


def derivative(function, x, h=1e-5):
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(len(x))])


def constrained_maximum(games, start, fixed=None):
    constraints = [{"type": "ineq", "fun": lambda p: factors(*rates(p, games), p[3]).ravel()}]
    if fixed is not None:
        constraints.append({"type": "eq", "fun": lambda p: p[fixed[0]] - fixed[1]})
    return optimize.minimize(
        lambda p: -logliks(p, games).mean(), start, method="SLSQP", constraints=constraints, tol=1e-13
    )


GAMES = matches(400, -0.2)


@pytest.fixture(scope="module")
def fit():
    return fitted(GAMES)


@pytest.mark.parametrize(("rho", "wall"), [(-0.1, None), (0.1, None), (0.1, Wall(3.0, 2.9))])
def test_derivatives_match_finite_differences(rho, wall):
    model = fitted(GAMES, FORMULA + " + offset(w / 9)", weights="w", weight_type="frequency").model
    likelihood, x = model.objective(None).behind(wall), np.array([0.1, 0.2, -0.1, rho])
    at = likelihood(x)
    np.testing.assert_allclose(at.gradient, derivative(lambda x: likelihood(x).value, x), rtol=1e-6)
    hessian = derivative(lambda x: likelihood(x).gradient, x, 1e-7)
    np.testing.assert_allclose(at.information.matrix, -hessian, rtol=1e-6)


def test_fit_and_sandwich_follow_the_definition():
    fit = fitted(GAMES, weights="w", weight_type="sampling")
    params, weights = fit.params.to_numpy(), (GAMES.w / GAMES.w.mean()).to_numpy()

    def scores(params):
        return derivative(lambda p: weights * logliks(p, GAMES), params)

    assert fit.llf == pytest.approx(weights @ logliks(params, GAMES))
    np.testing.assert_allclose(scores(params).sum(axis=1), 0, atol=1e-6)
    bread = np.linalg.inv(derivative(lambda p: scores(p).sum(axis=1), params, 1e-4))
    sandwich = bread @ scores(params) @ scores(params).T @ bread * 400 / 399
    np.testing.assert_allclose(fit.cov_params(), sandwich, rtol=1e-4, atol=1e-8)


def test_predictions_and_simulations_follow_the_score_table(fit):
    new = GAMES.head(1)
    table = score_table(*rates(fit.params.to_numpy(), new)[:, 0], fit.rho)
    np.testing.assert_allclose(fit.predict(new, "score", max_goals=24), table, atol=1e-12)
    np.testing.assert_allclose(fit.predict(new, "score", max_goals=0), table[:1, :1])
    exact = [[np.triu(table, 1).sum(), table.trace(), np.tril(table, -1).sum()]]
    np.testing.assert_allclose(fit.predict(new), exact)
    np.testing.assert_allclose(fit.predict(new, outcome="simulation", n_sim=10**5, seed=0), exact, atol=0.005)
    home, away = fit.simulate(20_000, new, seed=0).to_numpy()
    shares = [[np.mean((home == h) & (away == a)) for a in range(3)] for h in range(3)]
    np.testing.assert_allclose(shares, table[:3, :3], atol=0.008)


@pytest.mark.parametrize("rho", [-0.3, 0.2])
def test_lopsided_new_matches_keep_a_distribution(rho):
    fit = fitted(matches(400, rho * 0.9))
    new = pd.DataFrame({"hx": [0, 12], "ax": [0, 0]})
    tables = fit.predict(new, "score", max_goals=200)
    assert (tables >= 0).all(axis=None) and "In 1 of the matches" in repr(tables)
    np.testing.assert_allclose(tables.sum(axis=1).groupby("match").sum(), 1)
    assert fit.predict(new).attrs["notes"] and fit.simulate(2, new).attrs["notes"]
    assert not fit.predict(new.head(1)).attrs


@pytest.mark.parametrize(("rho", "rout"), [(-0.35, (7, 0, 11, 1)), (0.3, (4, 4, 5, 4))])
def test_rho_stops_at_its_bound(rho, rout):
    games = matches(300, rho)
    games.loc[0, ["hx", "ax", "hg", "ag"]] = rout
    with pytest.warns(UserWarning, match="rho ended on its bound.*index 0"):
        fit = fitted(games)
    params = fit.params.to_numpy()
    assert fit.converged and 0 < factors(*rates(params, games), fit.rho).min() < 1e-6
    assert fit.llf == pytest.approx(logliks(params, games).sum()) and not fit.predict().attrs
    np.testing.assert_allclose(params, constrained_maximum(games, np.zeros(4)).x, atol=1e-5)
    limits = fit.conf_int(method="profile", progress=False)
    for k in (2, 3):
        for limit in limits.iloc[k]:
            fall = fit.llf + len(games) * constrained_maximum(games, params, (k, limit)).fun
            assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_without_low_scores_rho_is_not_estimable():
    with pytest.warns(UserWarning, match="rho cannot be estimated"):
        fit = fitted(GAMES.assign(hg=GAMES.hg + 2))
    independent = fit.update(dependence="independent")
    assert np.isnan(fit.params["rho"]) and fit.aic == independent.aic
    pd.testing.assert_frame_equal(fit.predict(), independent.predict())


def test_analyses(fit):
    independent = fit.update(dependence="independent")
    test = ordinal.anova(independent, fit).iloc[1]
    assert test.df == 1 and test.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.llf - independent.llf), 1))
    with pytest.warns(UserWarning, match="not a special case"):
        ordinal.anova(fit.update(". ~ host"), independent.update(". ~ . + w + hx"))
    assert fit.llnull == independent.llnull and "Dixon-Coles" in str(fit.summary())
    assert list(ordinal.anova(fit).index) == ["host", "x"]
    assert ordinal.step(fit).params.index[-1] == "rho"
    assert ordinal.evaluate(fit, "kfold", folds=3, seed=0).nobs == 400
    forecast = fit.model.forecast(fit)
    np.testing.assert_allclose(forecast.probabilities, fit.predict())
    for method in ("cases", "parametric"):
        assert (ordinal.bootstrap(fit, 60, method=method, seed=0).bse / fit.bse).between(0.7, 1.4).all()


def test_a_row_for_each_match_equals_a_row_for_each_team(fit):
    hosts, guests = GAMES.assign(goals=GAMES.hg, x=GAMES.hx), GAMES.assign(goals=GAMES.ag, x=GAMES.ax)
    rows = pd.concat([hosts.assign(host=1), guests.assign(host=0)]).reset_index(names="game")
    rows = rows.sample(frac=1, random_state=0)
    long = goal_model(FORMULA, rows, match="game", home="host", dependence="dixon-coles")
    np.testing.assert_allclose([long.params, long.bse], [fit.params, fit.bse])
    np.testing.assert_allclose(long.predict().sort_index(), fit.predict())
    with pytest.raises(ValueError, match="different weights"):
        long.update(weights=rows.host + 1)


def test_sides_keep_labels_arrays_and_missing_values(fit):
    new = pd.DataFrame({"hx": [0, np.nan, 1], "ax": 0.5}, ["a", "b", "a"])
    for kind in ("prob", "goals", "class"):
        predicted = pd.DataFrame(fit.predict(new, kind))
        assert list(predicted.index) == ["a", "b", "a"]
        assert predicted.isna().all(axis=1).tolist() == [False, True, False]
    assert fit.simulate(1, new).loc["away"].sim_1.isna().tolist() == [False, True, False]
    by_array = fit.update(subset=GAMES.w > 1, weights=np.arange(400) % 3)
    by_name = fit.update(data=GAMES.assign(n=np.arange(400) % 3), subset="w > 1", weights="n")
    pd.testing.assert_series_equal(by_array.params, by_name.params)
    assert by_name.predict().index.equals(GAMES.index[(GAMES.w > 1) & (GAMES.index % 3 > 0)])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "needs match="),
        ({"sides": SIDES, "match": "w"}, ValueError, "omit match"),
        ({"sides": ("hg", "ag")}, TypeError, "sides must map"),
        ({"sides": {"goals": "hg"}}, ValueError, "two column names"),
        ({"sides": {"goals": ("hg", "gone")}}, ValueError, "no column 'gone'"),
        ({"sides": SIDES, "dependence": "dixon"}, ValueError, "dixon-coles"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        goal_model("goals ~ 1", GAMES, **options)
