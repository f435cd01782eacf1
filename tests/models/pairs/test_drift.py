import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import ordinal
from ordinal import btl
from tests.walks import seasons

GAMES, _ = seasons(200, m=5, times=5, drift=0.9)
# One object arrives late, one leaves early, and the years are uneven.
GAMES = GAMES[
    ~((GAMES.year < 2002) & GAMES[["a", "b"]].eq("t000").any(axis=1))
    & ~((GAMES.year > 2001) & GAMES[["a", "b"]].eq("t001").any(axis=1))
].replace({"year": {2004: 2007}})
SIDES = {"first": "a", "second": "b", "order": "home"}


def fitted(data=GAMES, formula="y ~ difference(rest)", **options):
    return btl(formula, data, **SIDES | {"time": "year", "drift": 0.3, "ridge": 0.5} | options)


class Definition:
    """The posterior written out densely. Parameters: threshold, order, rest, then the abilities."""

    def __init__(self, drift, ridge):
        self.keys = sorted({*zip(GAMES.a, GAMES.year, strict=True), *zip(GAMES.b, GAMES.year, strict=True)})
        self.unit = dict(zip(self.keys, np.eye(3 + len(self.keys))[3:], strict=True))
        self.design = np.array([self.unit[g.a, g.year] - self.unit[g.b, g.year] for g in GAMES.itertuples()])
        self.design[:, 1:3] = GAMES[["home", "rest"]]
        roots = []
        for before, key in zip([(None, 0), *self.keys], self.keys, strict=False):
            if before[0] == key[0]:
                roots.append((self.unit[key] - self.unit[before]) / drift / np.sqrt(key[1] - before[1]))
            else:
                roots.append(self.unit[key] * np.sqrt(ridge))
        self.roots = np.array(roots)
        self.x = optimize.root(self.gradient, np.eye(self.design.shape[1])[0] / 2, tol=1e-12).x
        shifts = 1e-5 * np.eye(len(self.x))
        self.information = (
            np.array([self.gradient(self.x - h) - self.gradient(self.x + h) for h in shifts]) / 2e-5
        )
        self.covariance = np.linalg.pinv(self.information, 1e-8)

    def loglik(self, x):
        """Of a vector, or of each column of a matrix."""
        cuts, y = np.array([0 * x[0] - 50, -x[0], x[0], 0 * x[0] + 50]), GAMES.y.to_numpy()
        below = 1 / (1 + np.exp(self.design @ x - cuts[[y + 1, y + 2]]))
        return np.log(below[1] - below[0]).sum(axis=0)

    def value(self, x):
        return self.loglik(x) - ((self.roots @ x) ** 2).sum(axis=0) / 2

    def gradient(self, x):
        return self.value(x[:, None] + 1e-20j * np.eye(len(x))).imag * 1e20

    def evidence(self):
        prior = np.linalg.slogdet(self.roots[:, 3:])[1]
        return self.value(self.x) + prior - np.linalg.slogdet(self.information)[1] / 2

    def level(self, name, year):
        def latest(own):
            return self.unit[max(key for key in self.keys if key[0] == own and key[1] <= year)]

        # The longest breaks are 4, 1, 4, 4 and 4 years, so t001 is active until before 2005.
        active = ["t000"] * (year >= 2002) + ["t001"] * (year < 2005) + ["t002", "t003", "t004"]
        form = latest(name) - np.mean([latest(own) for own in active], axis=0)
        return form @ self.x, np.sqrt(form @ self.covariance @ form)


@pytest.mark.parametrize("ridge", [0.5, 0])
def test_fit_history_and_ranking_follow_the_definition(ridge):
    fit, truth = fitted(ridge=ridge), Definition(0.3, ridge)
    assert list(fit.params.index) == ["spacing.1", "order", "difference(rest)"]
    assert_allclose(fit.llf, truth.loglik(truth.x), atol=1e-7)
    assert_allclose(fit.params, truth.x[:3], atol=1e-7)
    assert_allclose(fit.cov_params(), truth.covariance[:3, :3], atol=1e-8)
    history = fit.history()
    assert list(zip(history.object, history.year, strict=True)) == truth.keys
    assert_allclose(history[["ability", "se"]], [truth.level(*key) for key in truth.keys], atol=1e-6)
    for year, last, size in [(2001, 2001, 4), (2005.5, 2003, 5), (2050, 2007, 5)]:
        table = fit.ranking(at={"year": year})
        assert len(table) == size
        assert_allclose(
            table[["ability", "se"]], [truth.level(name, last) for name in table.index], atol=1e-6
        )
    assert_allclose(fit.abilities, fit.ranking().ability.sort_index())
    assert list(fit.active()) == ["t000", "t002", "t003", "t004"]
    form = truth.unit["t001", 2001] - truth.unit["t002", 2003]
    contrast = fit.contrasts(["t001", "t002"], at={"year": 2003}).iloc[0]
    assert_allclose(
        [contrast.estimate, contrast.se**2], [form @ truth.x, form @ truth.covariance @ form], atol=1e-6
    )


def test_auto_maximises_the_marginal_likelihood():
    drift = fitted(drift="auto").drift
    below, at, above = (Definition(drift * share, 0.5).evidence() for share in (0.97, 1, 1.03))
    assert at > max(below, above)
    assert fitted(drift=None).drift == drift
    estimate, *limits = fitted().drift_interval()
    assert estimate == drift
    assert_allclose([2 * (at - Definition(limit, 0.5).evidence()) for limit in limits], 3.8415, atol=0.02)


def test_auto_recovers_the_drift_and_bands_cover():
    games, truth = seasons(12000, m=60, times=20, drift=0.25, seed=1)
    fit = fitted(games, drift="auto", ridge=1)
    assert abs(fit.drift - 0.25) < 0.04
    history = fit.history()
    levels = truth.sub(truth.mean(axis=1), axis=0).stack()[
        list(zip(history.year, history.object, strict=True))
    ]
    assert 0.92 < levels.reset_index(drop=True).between(history.lower, history.upper).mean() < 0.98


def test_auto_finds_no_drift_in_repeated_results():
    fit = fitted(pd.concat([GAMES.assign(year=year) for year in range(4)]), drift="auto")
    assert fit.drift == 0 and fit.converged
    assert fit.drift_interval().lower == 0 < fit.drift_interval().upper < 0.5
    assert fitted(GAMES.assign(year=1), drift="auto").drift == 0


@pytest.mark.parametrize("options", [{}, {"ties": "half"}, {"link": "probit", "order_effect": "each"}])
@pytest.mark.parametrize("drift", [0, 1e-9])
def test_without_drift_the_abilities_are_fixed(drift, options):
    games = seasons(400)[0]
    fit = fitted(games, drift=drift, ridge=0, **options)
    fixed = btl("y ~ difference(rest)", games, **SIDES, **options)
    assert fit.converged
    assert_allclose([fit.llf, fit.llnull], [fixed.llf, fixed.llnull], atol=1e-5)
    assert_allclose(fit.ranking(), fixed.ranking(), atol=1e-5)
    assert_allclose(fit.bse, fixed.bse[fit.bse.index], atol=1e-5)
    assert_allclose(fit.predict(games), fixed.predict(games), atol=1e-5)
    assert_allclose(fit.fittedvalues, fixed.fittedvalues, atol=1e-5)


def test_half_ties_are_half_a_win_and_half_a_loss():
    halves = pd.concat([GAMES.assign(y=GAMES.y > 0), GAMES.assign(y=GAMES.y >= 0)]).assign(w=0.5)
    fit, split = fitted(ties="half"), fitted(halves, weights="w", weight_type="frequency")
    assert_allclose(fit.llf, split.llf)
    assert_allclose(fit.history()[["ability", "se"]], split.history()[["ability", "se"]], atol=1e-8)


def test_weights_count_rows():
    counts = np.arange(len(GAMES)) % 3
    fit, repeated = fitted(weights=counts), fitted(GAMES.loc[GAMES.index.repeat(counts)])
    assert_allclose(fit.ranking(), repeated.ranking(), atol=1e-7)


def test_covariates_of_objects_add_to_the_ranking():
    objects = pd.DataFrame({"object": [f"t00{k}" for k in range(5)], "wealth": [1.0, 5, 2, 9, 3]})
    fit = fitted(formula="y ~ wealth", objects=objects)
    gap = fit.predict({"a": ["t003"], "b": ["t000"], "home": [0]}, type="linear").iloc[0]
    assert_allclose(fit.contrasts(["t003", "t000"]).estimate, gap)
    assert_allclose(fit.abilities["t003"] - fit.abilities["t000"] + 8 * fit.params["wealth"], gap)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates,
        lambda dates: dates.astype(str),
        lambda dates: dates.astype(str).astype("category"),
        lambda dates: dates.dt.to_pydatetime().to_numpy(),
        lambda dates: dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda dates: dates.dt.to_period("h"),
    ],
)
def test_dates_count_in_years_whatever_their_type_and_order(convert, tmp_path):
    games = GAMES.sample(frac=1, random_state=0)
    games["when"] = convert(pd.Timestamp("2000-01-01") + pd.to_timedelta((games.year - 2000) * 8766, "h"))
    fit, plain = fitted(games, time="when"), fitted()
    assert_allclose(fit.history()[["ability", "se"]], plain.history()[["ability", "se"]], atol=1e-7)
    assert_allclose(fit.ranking(at={"when": "2002-06-30"}), plain.ranking(at={"year": 2002}), atol=1e-7)
    fit.save(tmp_path / "fit.json")
    loaded = ordinal.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.history(), fit.history())
    assert_allclose(loaded.predict(games), fit.predict())
    with pytest.raises(ValueError, match="are dates"):
        fit.ranking(at={"when": 2002})


def test_a_prediction_takes_the_last_abilities_by_then():
    fit = fitted()
    new = pd.DataFrame(
        {"a": "t002", "b": "t003", "home": 0, "rest": 0.0, "year": [1990, 2002.9, 2030, np.nan]}
    )
    gaps = [
        fit.contrasts(["t002", "t003"], at={"year": year}).estimate.iloc[0] for year in (2000, 2002, 2007)
    ]
    assert_allclose(fit.predict(new, type="linear"), [*gaps, np.nan])
    assert_allclose(fit.predict(new.drop(columns="year"), type="linear"), gaps[-1])
    assert_allclose(fit.predict(new).iloc[0, 0], special.expit(-fit.params["spacing.1"] - gaps[0]))
    assert_allclose(np.log(fit.fittedvalues).sum(), fit.llf)


def test_rows_without_a_time_are_dropped_and_reported():
    fit = fitted(GAMES.assign(year=GAMES.year.where(np.arange(len(GAMES)) > 2)))
    assert fit.nobs == len(GAMES) - 3 and "year" in " ".join(fit.diagnostics.notes)


@pytest.mark.parametrize("ridge", [0, 0.5])
def test_an_aliased_covariate_is_left_out(ridge):
    fit = fitted(formula="y ~ difference(home) + difference(rest)", ridge=ridge)
    assert fit.aliased == ["difference(home)"]
    assert_allclose(fit.ranking(), fitted(ridge=ridge).ranking(), atol=1e-7)
    assert_allclose(fit.bse.dropna(), fitted(ridge=ridge).bse, atol=1e-7)


@pytest.mark.parametrize("drift", [0.3, "auto"])
def test_what_runs_off_to_infinity_is_warned_of(drift):
    unbeaten = GAMES.assign(y=np.select([GAMES.a == "t002", GAMES.b == "t002"], [1, -1], GAMES.y))
    with pytest.warns(ordinal.SeparationWarning, match="unbeaten: 't002'"):
        fitted(unbeaten, ridge=0, drift=drift)
    assert fitted(unbeaten, drift=drift).converged
    with pytest.warns(ordinal.ConvergenceWarning):
        fitted(GAMES.assign(rest=(GAMES.y == 1) * (GAMES.rest > 2)), drift=drift)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": None}, "needs time="),
        ({"drift": -1}, "drift must be"),
        ({"drift": "best"}, "drift must be"),
        ({"time": "a"}, "numbers, dates"),
        ({"groups": "year"}, "posterior"),
        ({"method": "firth", "ridge": 0}, "firth"),
        ({"formula": "y ~ rest"}, "difference()"),
        ({"formula": "y ~ 0 + difference(rest)"}, "removes them"),
        ({"data": GAMES.assign(year=np.inf)}, "infinite"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fitted(**options)


def test_dates_written_as_numbers_are_warned_of():
    with pytest.warns(UserWarning, match="pd.to_datetime"):
        fitted(GAMES.assign(year=GAMES.year * 10000 + 101), drift=0.003)


def test_what_has_no_meaning_is_refused():
    fit = fitted()
    assert np.isnan(fit.aic)
    for call, message in [
        (lambda: ordinal.anova(fitted(formula="y ~ 1"), fit), "penalised"),
        (lambda: ordinal.drop1(fit), "penalised"),
        (lambda: fit.conf_int(method="profile"), "penalised"),
        (lambda: ordinal.bootstrap(fit), "cannot be resampled"),
        (lambda: fit.ranking(at={"year": 1999}), "begin at 2000"),
        (lambda: fit.ranking(at={"yaer": 2001}), "year"),
        (lambda: fit.contrasts(["t000", "t002"], at={"year": 2001}), "not yet"),
        (lambda: fit.history("nobody"), "nobody"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_memory_grows_linearly():
    def peak(times):
        games = seasons(20 * times, m=20, times=times, drift=0.05)[0]
        tracemalloc.start()
        fit = fitted(games, drift=0.05)
        assert fit.history().se.notna().all() and str(fit)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(400) < 5 * peak(100)


def test_errors_that_do_not_fit_in_memory_leave_the_estimates(monkeypatch):
    expected = fitted().ranking().ability
    monkeypatch.setenv("ORDINAL_MEMORY_GB", "1e-9")
    fit = fitted()
    assert_allclose(fit.ranking().ability, expected)
    assert "se" not in fit.history() and "would not fit" in str(fit.ranking())
    with pytest.raises(ValueError, match="would not fit"):
        fit.contrasts()


def test_a_long_history_agrees_with_the_rankings_at_its_times():
    fit = fitted(seasons(1500, m=10, times=900, drift=0.05)[0], drift=0.05)
    history = fit.history()
    for row in history.iloc[:: len(history) // 7].itertuples():
        ranked = fit.ranking(at={"year": row.year}).loc[row.object]
        assert_allclose([row.ability, row.se], ranked[["ability", "se"]], atol=1e-8)
