import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from ordinal import clm, marginal_effects, marginal_means
from ordinal.base.contrasts import _range_tail
from tests.support import FAMILIES

LATENT = [[-0.0665753, 0.1293224], [-0.0309137, 0.1362578], [-0.4412163, 0.1341952]]
TUKEY = [0.9548259, 0.0899956, 0.0489942]
PROB = [
    [0.1966638, 0.0211024],
    [0.18855, 0.0165657],
    [0.2020471, 0.0167644],
    [0.2181512, 0.0187921],
    [0.1945878, 0.0214523],
]


@pytest.mark.parametrize(("at", "theirs"), [("average", "overall"), ("means", "mean")])
def test_two_levels_match_statsmodels(survey, at, theirs):
    data = survey.assign(y=(survey.y > 2).astype(int))
    peer = smf.logit("y ~ age + score + region", data).fit(disp=0).get_margeff(theirs, dummy=False)
    ours = marginal_effects(clm("y ~ age + score + region", data), ["age", "score"], at=at).xs(
        1, level="level"
    )
    np.testing.assert_allclose(ours.estimate, peer.margeff[-2:], rtol=1e-7)
    np.testing.assert_allclose(ours.se, peer.margeff_se[-2:], rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_effects_pass_through_every_kind_of_term(survey, family):
    formula = "y ~ poly(age, 2) * factor(treated) + log(exposure) + I(age * score)"
    fit = clm(formula, survey, scale="~ age", nominal="~ treated", family=family, weights="w")

    def average(**changes):
        return np.average(fit.predict(survey.assign(**changes)), axis=0, weights=survey.w)

    effects = marginal_effects(fit).estimate
    np.testing.assert_allclose(effects["treated[T.1]"], average(treated=1) - average(treated=0))
    for name in ("age", "exposure"):
        slope = (average(**{name: survey[name] + 1e-5}) - average(**{name: survey[name] - 1e-5})) / 2e-5
        np.testing.assert_allclose(effects[name], slope, atol=1e-8)


def test_cut_is_a_factor_and_a_jump_is_refused(survey):
    effects = marginal_effects(
        clm("y ~ cut(age, c(0, 50, 200)) + relevel(region, ref='west')", survey), type="mean"
    )
    assert effects.index[0][0].endswith("[T.(50,200]]") and "region[T.east]" in effects.index
    with pytest.raises(ValueError, match="jumps"):
        marginal_effects(clm("y ~ floor(w / 2)", survey))


def test_marginal_means_match_emmeans(survey):
    """Numbers from R's emmeans 1.8.4."""
    fit = clm("y ~ region * factor(treated) + age + urban", survey, scale="~ score")
    means = marginal_means(fit, "region")
    np.testing.assert_allclose(means.table[["estimate", "se"]], LATENT, atol=1e-6)
    contrasts = marginal_means(fit.update(scale=None), "region").contrasts()
    np.testing.assert_allclose(contrasts.pvalue, TUKEY, atol=1e-6)
    # Under a scale term emmeans' errors of contrasts are off by 1e-4; these are from finite differences in R.
    np.testing.assert_allclose(means.contrasts().z, [-0.2016785376, 2.1068553449, 2.2706402205], atol=1e-6)
    table = marginal_means(fit, "treated", type="prob").table
    np.testing.assert_allclose(table.loc[1, ["estimate", "se"]], PROB, atol=1e-6)


def test_an_empty_cell_has_no_mean(survey):
    fit = clm("y ~ region * factor(treated)", survey[(survey.region != "east") | (survey.treated == 0)])
    with pytest.warns(UserWarning, match="cannot estimate"):
        table = marginal_means(fit, "region").table
    assert table.index[table.estimate.isna()].tolist() == ["east"]


def test_means_at_given_values_are_predictions(survey):
    fit = clm("y ~ region + age", survey)
    table = marginal_means(fit, ["region", "age"], type="mean", at={"age": [30, 60]}).table
    prediction = fit.get_prediction(table.index.to_frame(), "mean")
    pd.testing.assert_series_equal(table.se, prediction.se, check_names=False)


@pytest.mark.parametrize("k", [2, 5, 60])
def test_tukey_tail(k):
    z = np.array([0.01, 1, 2.5, 4.5])
    np.testing.assert_allclose(
        _range_tail(z, k), stats.studentized_range.sf(z * 2**0.5, k, np.inf), rtol=1e-5
    )


def test_a_logarithms_effect_is_exact_over_many_orders_of_magnitude(survey):
    z = 10 ** np.linspace(-7, 6, len(survey))
    data = survey.assign(z=z, u=np.log(z))
    fit = clm("y ~ u", data)
    up, down = (fit.predict(data.assign(u=data.u + h)).to_numpy() for h in (1e-4, -1e-4))
    expected = ((up - down) / 2e-4 / z[:, None]).mean(axis=0)
    np.testing.assert_allclose(marginal_effects(clm("y ~ log(z)", data)).estimate, expected, rtol=1e-5)
