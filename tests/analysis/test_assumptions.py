import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import ordinal
from ordinal import clm
from tests.support import ratings


def test_brant_matches_a_direct_calculation(survey):
    X = sm.add_constant(survey[["age", "score"]]).to_numpy()
    logits = [sm.Logit(survey.y > j, X).fit(disp=0) for j in range(1, 5)]
    p, inverse = [f.predict() for f in logits], [np.asarray(f.cov_params()) for f in logits]
    blocks = [
        [(inverse[j] @ (X.T * (p[max(j, k)] - p[j] * p[k])) @ X @ inverse[k])[1:, 1:] for k in range(4)]
        for j in range(4)
    ]
    D = np.kron(np.diff(np.eye(4), axis=0), np.eye(2))
    gaps = D @ np.concatenate([np.asarray(f.params)[1:] for f in logits])
    test = ordinal.brant_test(clm("y ~ age + score", survey))
    assert test.statistic == pytest.approx(gaps @ np.linalg.solve(D @ np.block(blocks) @ D.T, gaps))
    assert test.table.df.tolist() == [6, 3, 3]


def test_brant_with_a_sandwich_is_close_on_a_true_model():
    data = ratings(20_000)
    plain, robust = (ordinal.brant_test(clm("y ~ x1 + g", data, cov_type=kind)) for kind in (None, "HC0"))
    assert robust.statistic == pytest.approx(plain.statistic, rel=0.05)


def test_brant_warns_of_a_separated_logit(wine):
    with pytest.warns(UserWarning, match=r"'1\|2', '4\|5' have no finite"):
        ordinal.brant_test(clm("rating ~ temp + contact", wine))


def test_a_failed_refit_gets_its_reason():
    data = ratings(400)
    data = data[~((data.g == "a") & (data.y == 2))]
    table = ordinal.nominal_test(clm("y ~ x1 + x2 + g", data))
    assert np.isnan(table.statistic["g"]) and table.note["g"]
    assert table.statistic["x2"] > 0


def test_vif_matches_statsmodels(survey):
    data = survey.assign(both=survey.age + 20 * survey.score + 30 * survey.exposure)
    X = sm.add_constant(data[["age", "score", "both"]]).to_numpy()
    fit = clm("y ~ age + score + both", data)
    np.testing.assert_allclose(ordinal.vif(fit), [variance_inflation_factor(X, k) for k in (1, 2, 3)])
    np.testing.assert_allclose(ordinal.vif(fit, by="term"), ordinal.vif(fit))
    test = ordinal.farrar_glauber_test(fit)
    regression = sm.OLS(X[:, 1], X[:, [0, 2, 3]]).fit()
    assert test.columns.statistic["age"] == pytest.approx(regression.fvalue)
    assert test.pairs.statistic["age", "score"] == pytest.approx(regression.tvalues[1])
    assert test.statistic == pytest.approx(-(599 - 11 / 6) * np.log(np.linalg.det(np.corrcoef(X[:, 1:].T))))


def test_an_aliased_column_has_an_infinite_vif(survey):
    assert ordinal.vif(clm("y ~ age + I(2 * age)", survey)).tolist() == [pytest.approx(1), np.inf]


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({}, stats.logistic),
        ({"family": "acat"}, stats.logistic),
        ({"link": "cloglog"}, stats.gumbel_l(np.euler_gamma)),
    ],
)
def test_surrogate_residuals_follow_the_link(options, law):
    data = ratings(3000)
    data["y"] = clm("y ~ x1", data, **options).simulate(seed=1)["sim_1"]
    fit = clm("y ~ x1", data, **options)
    residuals = ordinal.surrogate_residuals(fit, seed=2)
    assert stats.kstest(residuals, law.cdf).pvalue > 0.05
    assert abs(np.corrcoef(residuals, data.x1)[0, 1]) < 0.05
    pd.testing.assert_series_equal(residuals, ordinal.surrogate_residuals(fit, seed=2))


def test_a_term_may_be_both_nominal_and_on_the_scale(wine):
    """The numbers are R's. The other terms identify the scale."""
    fit = clm("rating ~ temp", wine, nominal="~ contact", scale="~ contact")
    assert fit.params["scale.contact[T.yes]"] == pytest.approx(-0.2137, abs=1e-4)
    table = ordinal.nominal_test(clm("rating ~ temp + contact", wine, scale="~ contact"))
    assert table.loc["contact", ["statistic", "df"]].tolist() == pytest.approx([0.54506, 3], abs=1e-5)


@pytest.mark.parametrize("reverse", [False, True])
def test_brant_follows_the_sign_of_an_offset(reverse):
    plus = clm("y ~ x1 + offset(x2)", ratings(), sign="plus", reverse=reverse)
    same = clm(f"y ~ x1 + offset({'' if reverse else '-'}x2)", ratings())
    assert same.llf == pytest.approx(plus.llf)
    assert ordinal.brant_test(plus).statistic == pytest.approx(ordinal.brant_test(same).statistic)


@pytest.mark.parametrize("test", ["anova", "nominal_test", "scale_test", "drop1", "step"])
def test_tests_of_terms_refuse_a_penalised_fit(test):
    with pytest.raises(ValueError, match="penalised"):
        getattr(ordinal, test)(ordinal.clmnet("y ~ x1 + g", ratings()).select())
