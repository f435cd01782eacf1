"""Numbers that are easily misread come with a note, or are worked out as their reader expects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ordinal
from ordinal import Survey, clm
from ordinal.datasets import load_schools


def test_fpc_without_weights_gives_the_weights():
    schools = load_schools()
    derived, given = (
        clm("band ~ meals", schools, survey=Survey(w, "stype", fpc="fpc")) for w in (None, "pw")
    )
    assert_allclose([derived.params, derived.bse], [given.params, given.bse], rtol=1e-5)
    assert "inverse sampling fractions" in str(derived)


def test_two_stages_are_refused_by_name():
    with pytest.raises(ValueError, match="Only the first stage"):
        Survey(psu=["district", "school"])


def test_averages_over_a_survey_say_what_their_errors_leave_out():
    fit = clm("band ~ meals + stype", load_schools(), survey=Survey("pw", "stype"))
    assert "distribution as known" in str(ordinal.marginal_means(fit, "stype", weights="rows"))
    assert "distribution as known" in str(ordinal.marginal_effects(fit))


def test_a_mean_of_merged_numbers_states_them(wine):
    fit = clm("rating ~ temp", wine, levels=[[2, 1], 3, [4, 5]])
    assert "labels: 2, 3, 4" in str(ordinal.marginal_means(fit, "temp", type="mean"))


def test_a_test_within_an_interaction_says_where(wine):
    fit = clm("rating ~ temp * contact", wine)
    assert "at zero or their first level" in fit.wald_test("temp").notes[0]
    assert not fit.wald_test("temp:contact").notes and not fit.wald_test(["temp", "temp:contact"]).notes


def test_constrained_terms(wine):
    fit = clm("rating ~ temp + contact", wine, nominal="~ contact", constraints={"contact": [0, 1, 2, 3]})
    assert "common effect of 'contact[T.yes]'" in str(fit.nominal_thresholds())
    assert_allclose(fit.update(nominal=None).params, clm("rating ~ temp + contact", wine).params)


def test_pooling_fits_of_different_sizes_warns(wine):
    with pytest.warns(UserWarning, match="from 60 to 72 rows"):
        pooled = ordinal.pool([clm("rating ~ temp", wine), clm("rating ~ temp", wine[:60])])
    assert list(pooled.summary().tables) == ["Coefficients", "Threshold coefficients"]


def votes_with_a_newcomer(winners):
    rng = np.random.default_rng(0)
    a = rng.integers(5, size=600)
    old = pd.DataFrame({"a": a, "b": (a + rng.integers(1, 5, 600)) % 5, "y": rng.integers(2, size=600)})
    new = pd.DataFrame({"a": 5, "b": 0, "y": winners, "voter": -1})
    return pd.concat([old.assign(voter=np.arange(600) // 4), new], ignore_index=True)


def test_robust_errors_that_rest_on_one_cluster_warn():
    votes = votes_with_a_newcomer([1, 1, 0, 1, 1, 0])
    with pytest.warns(UserWarning, match=r"robust standard errors of 'ability.5.'"):
        ordinal.btl("y ~ 1", votes, first="a", second="b", groups="voter")
    with pytest.warns(UserWarning, match=r"robust standard errors of 'factor.a..T.5.'"):
        clm("y ~ factor(a)", votes, groups="voter")


def test_a_bootstrap_cannot_see_the_doubt_about_an_unbeaten_object():
    fit = ordinal.btl("y ~ 1", votes_with_a_newcomer([1, 1, 1]), first="a", second="b", ridge=0.01)
    with pytest.warns(UserWarning, match="bootstrap's standard errors of .*ability.5"):
        ordinal.bootstrap(fit, 60, seed=0)


@pytest.mark.parametrize(
    ("times", "doubt"),
    [([202211, 202212, 202301], "89 units"), (["2008-09", "2009-10", "2010-11"], "seasons")],
)
def test_times_that_are_misread_warn(times, doubt):
    votes = votes_with_a_newcomer([1, 0, 1]).assign(t=times * 201)
    with pytest.warns(UserWarning, match=doubt):
        ordinal.btl("y ~ 1", votes, first="a", second="b", time="t", drift=0.1)


def test_times_keep_their_zone_and_a_misnamed_column_warns():
    votes = votes_with_a_newcomer([1, 0, 1]).assign(
        t=[f"2023-03-0{k}T00:00:00-08:00" for k in (1, 2, 3)] * 201
    )
    fit = ordinal.btl("y ~ 1", votes, first="a", second="b", time="t", drift=1, link="probit")
    table = str(fit.ranking(at={"t": "2023-03-02"}, scale="elo"))
    assert "At t = 2023-03-02" in table and "do not give Elo's chances" in table
    with pytest.warns(UserWarning, match="If 'T' holds the times"):
        fit.predict(votes.rename(columns={"t": "T"}))
