"""Numbers that are easily misread come with a note, or are worked out as their reader expects."""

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
    assert "at zero or their first level" in str(fit.wald_test("temp"))
    assert not fit.wald_test("temp:contact").notes and not fit.wald_test(["temp", "temp:contact"]).notes


def test_constrained_terms(wine):
    fit = clm("rating ~ temp + contact", wine, nominal="~ contact", constraints={"contact": [0, 1, 2, 3]})
    assert "common effect of 'contact[T.yes]'" in str(fit.nominal_thresholds())
    assert_allclose(fit.update(nominal=None).params, clm("rating ~ temp + contact", wine).params)


def test_pooling_fits_of_different_sizes_warns(wine):
    with pytest.warns(UserWarning, match="from 60 to 72 rows"):
        pooled = ordinal.pool([clm("rating ~ temp", wine), clm("rating ~ temp", wine[:60])])
    assert list(pooled.summary().tables) == ["Coefficients", "Threshold coefficients"]
