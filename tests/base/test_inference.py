import numpy as np
import pytest
from scipy import stats

from ordinal import SeparationWarning, clm
from tests.support import FAMILIES, ratings

CUT = stats.chi2.ppf(0.95, 1)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_fixing_a_coefficient_at_its_limit_costs_the_critical_value(survey, family, link):
    options = {"family": family, "link": link}
    fit = clm("y ~ age + score", survey, scale="~ age", **options)
    limits = fit.conf_int(method="profile", params=["score", "scale.age"])
    for end in limits.loc["score"]:
        held = clm("y ~ age + offset(o)", survey.assign(o=end * survey.score), scale="~ age", **options)
        assert 2 * (fit.llf - held.llf) == pytest.approx(CUT, abs=1e-5)
    for end in limits.loc["scale.age"]:
        held = clm("y ~ age + score", survey.assign(o=end * survey.age), scale="~ offset(o)", **options)
        assert 2 * (fit.llf - held.llf) == pytest.approx(CUT, abs=1e-5)


def test_a_separated_term_has_one_finite_limit():
    data = ratings(60).assign(tell=lambda d: (d.y == 4) & (d.index < 30))
    with pytest.warns(SeparationWarning):
        fit = clm("y ~ x1 + tell", data)
    lower, upper = fit.conf_int(method="profile", params="tell[T.True]").iloc[0]
    assert upper == np.inf
    assert 2 * (fit.llf - clm("y ~ x1 + offset(o)", data.assign(o=lower * data.tell)).llf) == pytest.approx(
        CUT, abs=1e-4
    )


def test_profiles_cover_thresholds_and_the_link_parameter(soup):
    fit = clm("SURENESS ~ PROD + DAY", soup, link="aranda-ordaz")
    limits = fit.conf_int(method="profile")
    assert ((limits.lower < fit.params) & (fit.params < limits.upper)).all() and limits.lower["lambda"] >= 0
    table = clm("SURENESS ~ PROD", soup).profile("PROD[T.Test]")
    assert table.z.is_monotonic_increasing and table.z.iloc[-1] == pytest.approx(
        stats.norm.isf(0.0005), abs=1e-4
    )


def test_profiles_with_many_levels():
    fit = clm("y ~ x1", ratings(2000, levels=100))
    np.testing.assert_allclose(
        fit.conf_int(method="profile", params="x1"), fit.conf_int(params="x1"), atol=2e-3
    )


def test_wald_tests_from_text(survey):
    fit = clm("y ~ age + score + region + I(age^2)", survey)
    b, V = fit.params, fit.cov_params()
    variance = V.loc["age", "age"] + 4 * V.loc["score", "score"] - 4 * V.loc["age", "score"]
    assert fit.wald_test("age = 2 * score - 1").statistic == pytest.approx(
        (b["age"] - 2 * b["score"] + 1) ** 2 / variance
    )
    for name in ("I(age^2)", "1|2", "region[T.west]"):
        assert fit.wald_test(name).pvalue == pytest.approx(fit.pvalues[name])
    assert fit.wald_test("age = score = 0").statistic == pytest.approx(
        fit.wald_test(["age", "score", "age = score"]).statistic
    )
    assert fit.wald_test("region").df == survey.region.nunique() - 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("agee = 0", "Did you mean 'age'"),
        ("age * score", "linear"),
        ("age = 1, age = 2", "contradict"),
        ("1 = 1", "no parameter"),
    ],
)
def test_bad_hypotheses_are_named(survey, text, message):
    with pytest.raises(ValueError, match=message):
        clm("y ~ age + score", survey).wald_test(text)


@pytest.mark.parametrize("kind", ["prob", "cum_prob", "mean", "linear"])
def test_prediction_errors_follow_the_delta_method(survey, kind):
    options = {"scale": "~ score", "nominal": "~ urban", "link": "log-gamma", "threshold": "symmetric"}
    fit, new = clm("y ~ age", survey, **options), survey.head(3)

    def predicted(params):
        with pytest.warns(UserWarning, match="did not converge"):
            return (
                clm("y ~ age", survey, start=params, max_iter=0, **options)
                .predict(new, kind)
                .to_numpy()
                .ravel()
            )

    moves = np.diag(1e-3 * fit.bse)
    G = np.column_stack(
        [(predicted(fit.params + h) - predicted(fit.params - h)) / (2 * h.sum()) for h in moves]
    )
    errors = np.sqrt(np.diag(G @ fit.cov_params().to_numpy() @ G.T))
    np.testing.assert_allclose(fit.get_prediction(new, kind).se.to_numpy().ravel(), errors, atol=1e-6)


def test_simulation_update_and_r_squared(wine):
    fit = clm("rating ~ temp + contact", wine)
    draws = fit.simulate(400, seed=0).to_numpy()
    np.testing.assert_allclose([(draws == k).mean() for k in fit.levels], fit.predict().mean(), atol=0.01)
    null = fit.update(". ~ 1")
    assert fit.r2_mcfadden == pytest.approx(1 - fit.llf / null.llf)
    assert fit.r2_nagelkerke == pytest.approx(
        (1 - np.exp((null.llf - fit.llf) / 36)) / (1 - np.exp(null.llf / 36))
    )
    assert fit.update(". ~ . - temp", link="probit").llf == clm("rating ~ contact", wine, link="probit").llf


@pytest.mark.parametrize(
    "text, form, value",
    [
        ("x1 = -1", {"x1": 1}, -1),
        ("-x1 / 2 + 1e-3 = 2 * (x3 - .5)", {"x1": -0.5, "x3": -2}, -1.001),
        ("I(x2^2+1) = x3:x1", {"I(x2^2 + 1)": 1, "x1:x3": -1}, 0),
        ("pmax(x2,0)", {"pmax(x2, 0)": 1}, 0),
    ],
)
def test_hypotheses_as_people_type_them(text, form, value):
    fit = clm("y ~ x1 * x3 + I(x2^2 + 1) + pmax(x2, 0)", ratings())
    row = np.array([form.get(name, 0) for name in fit.params.index])
    expected = (row @ fit.params - value) ** 2 / (row @ fit.cov_params() @ row)
    assert fit.wald_test(text).statistic == pytest.approx(expected)


@pytest.mark.parametrize("text", ["x1 * x2 = 0", "1 / x1 = 2", "x1 = ", "x1 > 0", "x1^2 = 1"])
def test_what_is_no_linear_equation_is_refused(text):
    with pytest.raises(ValueError, match="Cannot read"):
        clm("y ~ x1 + x2", ratings()).wald_test(text)
