from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ordinal
from ordinal import evaluate
from tests.support import ratings
from tests.walks import seasons

GAMES = seasons(700, m=6)[0]
NEWCOMER = GAMES[["a", "b"]].eq("t002").any(axis=1)
GAMES, NEWCOMER = GAMES[~NEWCOMER | (GAMES.year >= 2004)], NEWCOMER[~NEWCOMER | (GAMES.year >= 2004)]
pairs = partial(ordinal.btl, "y ~ difference(rest)", first="a", second="b", order="home")


def losses(fit, rows):
    chances = fit.predict(rows)
    return -np.log(chances.to_numpy()[np.arange(len(rows)), chances.columns.get_indexer(rows.y)])


@pytest.mark.parametrize(
    "options", [{}, {"time": "year", "drift": 0.3}, {"time": "year", "drift": "auto", "ridge": 1}]
)
def test_each_year_is_predicted_from_the_earlier_ones(options):
    tested = GAMES[~(NEWCOMER & (GAMES.year == 2004))]
    by_hand = np.concatenate(
        [
            losses(pairs(GAMES[GAMES.year < year], **options), tested[tested.year == year])
            for year in (2004, 2005)
        ]
    )
    found = evaluate(pairs(GAMES, **options), "forward", start=2004, time=None if options else "year")
    assert found.nobs == len(by_hand)
    assert_allclose(found.log_loss, by_hand.mean(), atol=1e-7)
    assert f"not seen before: {len(GAMES) - len(tested)} comparisons" in str(found)


def test_any_fit_with_a_named_time():
    data = ratings(200).assign(day=np.datetime64("2020-01-01") + np.random.default_rng(0).permutation(200))
    fit, cuts = ordinal.clm("y ~ x1 + x2", data), np.sort(data.day)[[100, 150]]
    by_hand = [
        losses(fit.update(data=data[data.day < cuts[0]]), data[data.day.between(*cuts, inclusive="left")]),
        losses(fit.update(data=data[data.day < cuts[1]]), data[data.day >= cuts[1]]),
    ]
    for folds in (2, list(cuts), ["2020-04-10", "2020-05-30"]):
        assert_allclose(evaluate(fit, "forward", time="day", folds=folds).log_loss, np.mean(by_hand))


def test_a_race_keeps_one_time():
    runs = ratings(120).assign(race=np.arange(120) // 6, place=np.arange(120) % 6 + 1)
    fit = ordinal.harsm("place ~ x1", runs, group="race")
    assert evaluate(fit, "forward", time="race", start=15).nobs == 5
    with pytest.raises(ValueError, match="same time"):
        evaluate(fit, "forward", time="x2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs time="),
        ({"time": "year", "start": 2000}, "runs from 2000 to 2005"),
        ({"time": "year", "start": 2006}, "runs from 2000 to 2005"),
        ({"time": "year", "start": 2003, "folds": [2004]}, "in place of start"),
        ({"time": GAMES.year.where(GAMES.year > 2000)}, "missing"),
        ({"method": "kfold", "time": "year"}, "go with"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(pairs(GAMES), **{"method": "forward"} | options)
