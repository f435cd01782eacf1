import numpy as np
import pandas as pd
import pytest

import ordinal
from ordinal import btl, harsm, hensm
from ordinal.messages import SeparationWarning
from ordinal.models.races import likelihood, object_model

NAMES = list("ABCDEFG")
BY = {"group": "race", "object": "name"}


def ballots(count=150, size=5, seed=0):
    rng = np.random.default_rng(seed)
    who = np.concatenate([rng.choice(7, size, replace=False) for _ in range(count)])
    race, x = np.arange(len(who)) // size, rng.normal(size=len(who))
    merit = pd.Series(np.linspace(-1, 1, 7)[who] + 0.5 * x + rng.gumbel(size=len(who)))
    return pd.DataFrame(
        {
            "race": race,
            "name": np.array(NAMES)[who],
            "x": x,
            "price": np.array([3.0, 1, 4, 1, 5, 9, 2])[who],
            "wet": rng.normal(size=count)[race],
            "w": rng.integers(1, 4, len(who)),
            "place": merit.groupby(race).rank(ascending=False),
            "tied": merit.round().groupby(race).rank(ascending=False, method="min").where(lambda p: p < 5),
        }
    )


DATA = ballots(size=6)


@pytest.mark.parametrize("function", [harsm, hensm])
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("place", {}),
        ("tied", {"weights": "w"}),
        ("tied", {"ties": "breslow", "cov_type": "HC0"}),
        ("tied", {"groups": DATA.race // 3}),
    ],
)
def test_objects_equal_a_factor_term(function, response, options, monkeypatch):
    monkeypatch.setattr(likelihood, "CHUNK", 200)
    fit = function(f"{response} ~ x + offset(w / 10)", DATA, **BY, **options)
    factor = function(f"{response} ~ C(name, contr.sum) + x + offset(w / 10)", DATA, group="race", **options)
    own = fit.params.index.drop("ability[G]")
    np.testing.assert_allclose(fit.params[own], factor.params, atol=1e-7)
    np.testing.assert_allclose(fit.cov_params().loc[own, own], factor.cov_params(), atol=1e-8)
    assert (fit.llf, fit.aic, fit.llnull) == pytest.approx((factor.llf, factor.aic, factor.llnull))
    assert fit.abilities.sum() == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(
        fit.predict(DATA.head(10), "place"), factor.predict(DATA.head(10), "place"), atol=1e-7
    )


@pytest.mark.parametrize(
    ("terms", "options", "at"),
    [
        ("x", {}, None),
        ("x", {"cov_type": "HC0"}, None),
        ("x", {"ridge": 2.0}, None),
        ("x + offset(price)", {}, None),
        ("price:wet", {}, {"wet": 1.5}),
    ],
)
def test_rankings_of_two_equal_btl(terms, options, at):
    long = ballots(300, 2)
    first, second = long.iloc[::2].reset_index(), long.iloc[1::2].reset_index()
    pairs = first[["race", "wet"]].assign(first=first.name, second=second.name, won=first.place == 1)
    tables = {
        "objects": long.groupby("name").price.first().rename_axis("object").reset_index(),
        "subject_objects": long[["race", "name", "x"]].rename(columns={"name": "object"}),
    }
    paired = btl(f"won ~ {terms}", pairs, first="first", second="second", subject="race", **tables, **options)
    fit = harsm(f"place ~ {terms}", long, **BY, **options)
    assert fit.llf == pytest.approx(paired.llf)
    for table in (
        lambda f: f.ranking(at=at, scale="elo", rank_intervals=True),
        lambda f: f.contrasts(at=at),
        lambda f: f.win_probabilities(at=at),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(table(fit)), pd.DataFrame(table(paired)), rtol=1e-5)


@pytest.mark.parametrize("function", [harsm, hensm])
def test_a_large_ridge_fit_agrees_without_a_matrix(function, monkeypatch):
    dense = function("tied ~ x + price", DATA, **BY, ridge=1.5)
    monkeypatch.setattr(object_model, "MOST_DENSE", 3)
    monkeypatch.setattr(likelihood, "CHUNK", 200)
    fit = function("tied ~ x + price", DATA, **BY, ridge=1.5)
    np.testing.assert_allclose(fit.params, dense.params, atol=1e-7)
    assert fit.llf == pytest.approx(dense.llf)
    assert list(fit.ranking()) == ["rank", "ability"]
    assert "point estimates only" in str(fit)
    total = fit.abilities + fit.params["price"] * DATA.groupby("name").price.first()
    np.testing.assert_allclose(fit.ranking().ability[NAMES], total - total.mean(), atol=1e-7)


def test_an_object_that_never_wins_is_named():
    data = DATA.assign(place=DATA.place.where(DATA.name != "C"))
    with pytest.warns(SeparationWarning, match="winless: 'C'.*ridge="):
        harsm("place ~ x", data, **BY)
    assert harsm("place ~ x", data, **BY, ridge=1).ranking().index[-1] == "C"


def test_a_separating_covariate_is_named():
    with pytest.warns(SeparationWarning, match="'won'"):
        harsm("place ~ won", DATA.assign(won=1.0 * (DATA.place == 1)), **BY)


def test_objects_that_no_chain_links_are_named():
    apart = pd.DataFrame({"race": [900, 900, 901, 901], "name": list("XYXY"), "place": [1, 2, 2, 1]})
    data = pd.concat([DATA, apart], ignore_index=True)
    with pytest.raises(ValueError, match="rankings are disconnected.*'X', 'Y'.*ridge="):
        harsm("place ~ 1", data, **BY)
    with pytest.warns(UserWarning, match="centres each group"):
        assert harsm("place ~ 1", data, **BY, ridge=1).converged


def test_a_covariate_of_the_objects_is_confounded():
    with pytest.warns(UserWarning, match="confounded with the abilities.*'price'"):
        fit = harsm("place ~ price + x", DATA, **BY)
    plain = harsm("place ~ x", DATA, **BY)
    assert fit.aliased == ["price"]
    np.testing.assert_allclose(fit.ranking(), plain.ranking(), atol=1e-8)
    np.testing.assert_allclose(fit.predict(DATA.head(6)), plain.predict(DATA.head(6)))
    with pytest.warns(UserWarning, match="depend on aliased"):
        fit.predict(DATA.head(6).assign(price=[1, 2, 3, 4, 5, 60]))


def test_an_object_seen_in_one_circumstance_is_ranked_only_there():
    data = DATA.assign(wet=DATA.wet.mask(DATA.race.isin(DATA.race[DATA.name == "C"]), 1.0))
    with pytest.warns(UserWarning, match="confounded"):
        fit = harsm("place ~ name:wet", data, **BY)
    assert fit.ranking(at={"wet": 1}).ability.notna().all()
    assert fit.ranking(at={"wet": 2}).ability.isna().loc[lambda lost: lost].index.tolist() == ["C"]


def test_new_rows_and_unknown_objects():
    fit = harsm("place ~ x", DATA, **BY)
    new = pd.DataFrame({"race": 1, "name": ["G", "new", "A"], "x": 0.0})
    with pytest.raises(ValueError, match="not fitted on: 'new'.*unknown="):
        fit.predict(new)
    worth = np.exp([fit.abilities["G"], 0, fit.abilities["A"]])
    np.testing.assert_allclose(fit.predict(new, unknown="average"), worth / worth.sum())
    assert fit.order_probability([0], new, unknown="average") == pytest.approx(worth[0] / worth.sum())
    assert sorted(fit.simulate(1, new, unknown="average").sim_1) == [1, 2, 3]


def test_the_analyses_work():
    fit, bare = harsm("place ~ x", DATA, **BY), harsm("place ~ 1", DATA, **BY)
    factor = harsm("place ~ name + x", DATA, group="race")
    for small, large, df in (
        (bare, fit, 1),
        (harsm("place ~ price", DATA, group="race"), fit, 6),
        (bare, factor, 1),
        (fit, hensm("place ~ x", DATA, **BY), 3),
    ):
        row = ordinal.anova(small, large).iloc[1]
        assert row.df == df and 0 <= row.pvalue <= 1
    with pytest.warns(UserWarning, match="not a special case"):
        ordinal.anova(harsm("place ~ w", DATA, group="race"), fit)
    assert ordinal.anova(fit).pvalue["x"] == pytest.approx(fit.pvalues["x"])
    assert fit.wald_test("ability").statistic == pytest.approx(
        ordinal.anova(factor, type=3).statistic["name"]
    )
    assert ordinal.step(bare, scope="~ x + w").formula == "place ~ x"
    assert bare.update(". ~ . + x").llf == pytest.approx(fit.llf)
    assert fit.update(start=fit.params).diagnostics.iterations == 0
    np.testing.assert_allclose(*(f.conf_int(method="profile", params="x") for f in (fit, factor)), atol=1e-5)
    scores = [ordinal.evaluate(f, "kfold", folds=3, seed=0).log_loss for f in (fit, factor)]
    assert scores[0] == pytest.approx(scores[1])
    for method in ("cases", "parametric"):
        ours, theirs = (ordinal.bootstrap(f, 8, method=method, seed=0).samples["x"] for f in (fit, factor))
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_a_resample_may_lack_an_object():
    rare = pd.DataFrame({"race": 900, "name": ["A", "Z", "B"], "place": [1, 2, 3]})
    fit = harsm("place ~ 1", pd.concat([DATA, rare], ignore_index=True), **BY)
    with pytest.warns(UserWarning, match="lacked a level"):
        boot = ordinal.bootstrap(fit, 12, seed=0)
    assert boot.samples.isna().any().loc[lambda lost: lost].index.tolist() == ["ability[Z]"]
    assert boot.ranking().se.notna().all()


def test_a_loaded_fit_ranks(tmp_path):
    fit = harsm("place ~ x + name:wet", DATA, **BY)
    fit.save(tmp_path / "fit.json")
    np.testing.assert_allclose(
        *(f.ranking(at={"wet": 1}) for f in (fit, ordinal.load(tmp_path / "fit.json")))
    )


def test_bad_arguments():
    with pytest.raises(ValueError, match="needs object="):
        harsm("place ~ x", DATA, group="race", ridge=1)
    with pytest.raises(ValueError, match="ridge must be"):
        harsm("place ~ x", DATA, **BY, ridge=-1)
    with pytest.raises(ValueError, match="more than once"):
        harsm("place ~ x", DATA.assign(race=DATA.race // 2), **BY)
