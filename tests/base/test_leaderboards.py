import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ordinal
from ordinal import btl
from ordinal.datasets import load_icehockey
from tests.pairs import HOCKEY, NAMES, tournament

FIT = btl("result ~ 1", load_icehockey(), **HOCKEY, order="home_ice")
DATA, TABLES, _ = tournament()
POINTS = 400 / np.log(10)


def votes(abilities, count, rng):
    first = rng.integers(len(abilities), size=count)
    second = (first + rng.integers(1, len(abilities), size=count)) % len(abilities)
    won = rng.random(count) < special.expit(abilities[first] - abilities[second])
    return pd.DataFrame({"first": first, "second": second, "won": won})


def rank_coverage(abilities, count, repeats, n_boot=0):
    """Repeats x objects: whether the interval holds every rank that the object can claim, equals included."""
    rng, covered = np.random.default_rng(0), []
    best, worst = (stats.rankdata(-abilities, method) for method in ("min", "max"))
    for _ in range(repeats):
        fit = btl("won ~ 1", votes(abilities, count, rng), first="first", second="second")
        source = ordinal.bootstrap(fit, n_boot, seed=rng, n_jobs=1, progress=False) if n_boot else fit
        table = source.ranking(rank_intervals=True).sort_index()
        covered.append((table.best_rank <= best) & (worst <= table.worst_rank))
    return np.array(covered)


def test_rank_intervals_cover_even_when_all_are_equal():
    assert 0.94 < rank_coverage(np.zeros(6), 600, 100).mean() < 0.995


def test_rank_intervals_count_the_significant_contrasts():
    table, tests = FIT.ranking(0.2, rank_intervals=True), FIT.contrasts(adjust="none")
    found = tests[tests.pvalue < 0.2 / 57]
    pairs = pd.DataFrame([name.split(" - ")[:: int(np.sign(gap))] for name, gap in found.estimate.items()])
    assert len(pairs) > 50
    for name, row in table.iterrows():
        assert (row.best_rank, row.worst_rank) == (
            1 + (pairs[1] == name).sum(),
            58 - (pairs[0] == name).sum(),
        )


def test_elo_rescales_and_an_anchor_only_shifts():
    plain, elo = FIT.ranking(), FIT.ranking(scale="elo")
    anchored = FIT.ranking(scale="elo", anchor={"Yale": 1500})
    levels, errors = ["ability", "lower", "upper"], ["se", "quasi_se"]
    np.testing.assert_allclose(elo[levels], 1000 + POINTS * plain[levels])
    np.testing.assert_allclose(anchored[levels], elo[levels] + 1500 - elo.ability["Yale"])
    np.testing.assert_allclose(anchored[errors], POINTS * plain[errors])
    assert FIT.ranking(anchor={"Yale": 0}).ability["Yale"] == 0


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"scale": "Elo"}, ValueError, "Did you mean 'elo'"),
        ({"anchor": "Yale"}, TypeError, "one object its rating"),
        ({"anchor": {"Yael": 1}}, ValueError, "Did you mean 'Yale'"),
        ({"anchor": {"Yale": 1, "Army": 2}}, ValueError, "takes one object"),
        ({"anchor": {"Yale": np.nan}}, ValueError, "finite number"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        FIT.ranking(**options)


@pytest.mark.parametrize("levels", [2, 3, 4, 5])
def test_win_probabilities_are_predictions_on_equal_terms(levels):
    data, tables, _ = tournament(levels=levels)
    fit = btl("y ~ age", data, **tables, order="home", link="probit")
    new = {"a": ["B"], "b": ["A"], "home": [0], "who": [0]}
    chances = fit.predict(new, subjects=pd.DataFrame({"who": [0], "age": [50]})).iloc[0]
    table = fit.win_probabilities(at={"age": 50})
    assert table.loc["B", "A"] == pytest.approx(chances[chances.index > (levels - 1) / 2].sum())
    assert table.index.equals(fit.ranking(at={"age": 50}).index)
    halves = fit.win_probabilities(["C", "A"], at={"age": 50}, ties="half").to_numpy()
    np.testing.assert_allclose(halves + halves.T, [[np.nan, 1], [1, np.nan]])


def test_a_bootstrap_ranks_by_its_replicates():
    fit, at = btl("y ~ age", DATA, **TABLES), {"age": 50}
    table = ordinal.bootstrap(fit, 20, seed=0).ranking(at=at, scale="elo", rank_intervals=True)
    direct = ordinal.bootstrap(fit, 20, seed=0, statistic=lambda f: f.ranking(at=at).ability)
    np.testing.assert_allclose(table.se, POINTS * direct.bse[table.index])
    np.testing.assert_allclose(table[["lower", "upper"]], 1000 + POINTS * direct.conf_int().loc[table.index])
    np.testing.assert_allclose(direct.ranking(scale="elo", rank_intervals=True), table)
    with pytest.raises(ValueError, match="leave out statistic="):
        ordinal.bootstrap(fit, 2, statistic=lambda f: f.llf).ranking()


def test_a_lasso_fit_has_rank_intervals_only_from_a_bootstrap():
    fit = ordinal.ranking_lasso("y ~ 1", DATA, first="a", second="b", n_lambda=4).select()
    assert fit.ranking(scale="elo").ability.mean() == pytest.approx(1000)
    with pytest.raises(ValueError, match="Use bootstrap"):
        fit.ranking(rank_intervals=True)
    table = ordinal.bootstrap(fit, 5, seed=0).ranking(rank_intervals=True)
    assert (table.best_rank <= table["rank"]).all() and (table["rank"] <= table.worst_rank).all()


@pytest.mark.parametrize("once", ["A", "C", "E"])
def test_an_object_without_a_slope_is_ranked_only_where_it_was_seen(once, tmp_path):
    t = np.random.default_rng(0).uniform(-10, 60, len(DATA))
    data = DATA.assign(t=np.where((DATA.a == once) | (DATA.b == once), 10, t))
    fit = btl("y ~ t", data, first="a", second="b")
    fit.save(tmp_path / "fit.json")
    others = [name for name in NAMES if name != once]
    for own in (fit, ordinal.load(tmp_path / "fit.json")):
        table = own.ranking(at={"t": 50}, rank_intervals=True)
        assert table.index[-1] == once and table.loc[once].isna().all()
        assert table.loc[others].notna().all(axis=None) and table.worst_rank.max() == 4
        assert f"NaN for '{once}'" in str(table)
        assert own.contrasts(at={"t": 50}).estimate.isna().sum() == 4
        assert own.win_probabilities(at={"t": 50})[once].isna().all()
        assert own.ranking(at={"t": 10}).notna().all(axis=None)
    moved = btl("y ~ t", data.assign(t=data.t - 50), first="a", second="b")
    np.testing.assert_allclose(
        fit.contrasts(others, at={"t": 50}), moved.contrasts(others, at={"t": 0}), atol=1e-6
    )
