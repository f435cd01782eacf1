"""Odds ratios, thresholds and tests where an effect differs by threshold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import ordinal
from ordinal import anova, clm

NEW = {"DAY": [1, 1], "PROD": ["Ref", "Test"]}


def ratios_of_predicted_odds(fit):
    odds = 1 / (1 / fit.predict(NEW, "at_least").to_numpy() - 1)
    return (odds[1] / odds[0])[:: -1 if fit.predictor().layout.family.reverse else 1]


@pytest.mark.parametrize(
    "options",
    [{}, {"sign": "plus"}, {"reverse": True}, {"threshold": "equidistant"}, {"threshold": "symmetric2"}],
)
@pytest.mark.parametrize("formula", ["SURENESS ~ DAY", "SURENESS ~ DAY + PROD"])
def test_nominal_odds_ratios_are_those_of_the_predictions(soup, formula, options):
    fit = clm(formula, soup, nominal="~ PROD", **options)
    assert_allclose(fit.odds_ratios().filter(like="PROD", axis=0).odds_ratio, ratios_of_predicted_odds(fit))


def test_so_are_those_of_a_net(soup):
    fit = ordinal.clmnet("SURENESS ~ DAY + PROD", soup, nonparallel=True, lambdas=[1e-4]).select(0)
    assert_allclose(fit.odds_ratios().filter(like="PROD", axis=0).odds_ratio, ratios_of_predicted_odds(fit))


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_their_limits_are_those_of_the_parameters(soup, method):
    fit = clm("SURENESS ~ DAY", soup, nominal="~ PROD")
    name = "2|3.PROD[T.Test]"
    limits = fit.conf_int(method=method, params=name).to_numpy()[0]
    assert_allclose(fit.odds_ratios(method=method).loc[name, ["upper", "lower"]], np.exp(-limits), rtol=1e-6)


def test_odds_ratios_under_a_scale_warn(soup):
    with pytest.warns(UserWarning, match="scale is 1"):
        assert "scale" in str(clm("SURENESS ~ PROD", soup, scale="~ PROD").odds_ratios())


@pytest.mark.parametrize("formula", ["SURENESS ~ DAY", "SURENESS ~ DAY + PROD"])
def test_a_nominal_term_is_tested_by_name(soup, formula):
    fit = clm(formula, soup, nominal="~ PROD")
    spelt = fit.wald_test([f"{k}|{k + 1}.PROD[T.Test] = 0" for k in range(1, 6)])
    assert fit.wald_test("PROD").df == 5
    assert fit.wald_test("PROD").statistic == pytest.approx(spelt.statistic)
    assert anova(fit).statistic["PROD (nominal)"] == pytest.approx(spelt.statistic)


def test_each_group_has_the_thresholds_that_predict_it(soup):
    fit = clm("SURENESS ~ 1", soup, nominal="~ PROD + DAY", threshold="symmetric")
    table = fit.nominal_thresholds()
    cumulative = fit.predict(table.index.to_frame(), "cum_prob").iloc[:, :-1]
    assert_allclose(table, special.logit(cumulative))
    assert_allclose(fit.nominal_thresholds(NEW), table.iloc[[0, 2]])


def test_a_scale_is_nested_in_nominal_effects_only_for_a_factor(soup):
    small, large = clm("SURENESS ~ PROD", soup, scale="~ PROD"), clm("SURENESS ~ 1", soup, nominal="~ PROD")
    assert anova(small, large).pvalue.iloc[-1] == pytest.approx(0.1463, abs=5e-5)  # R's ordinal
    with pytest.warns(UserWarning, match="not a special case"):  # DAY's effect would be scaled too
        anova(small.update(". ~ . + DAY"), large.update(". ~ DAY"))


def test_a_reversed_asymmetric_link_is_another_model(soup):
    small = clm("SURENESS ~ PROD", soup, link="cloglog")
    with pytest.warns(UserWarning, match="not a special case"):
        anova(small, small.update(". ~ . + DAY + SOUPTYPE", reverse=True))
