import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ordinal
from ordinal import clm
from tests.support import FAMILIES, ratings

TESTS = [ordinal.lipsitz_test, ordinal.fagerland_hosmer_test, ordinal.pulkstenis_robinson_test]


@pytest.mark.filterwarnings("ignore:Tied scores")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("test", TESTS)
def test_weights_are_repeated_rows(survey, test, family):
    formula = "y ~ age + score + treated + region"
    weighted = test(clm(formula, survey, weights="w", family=family))
    repeated = test(clm(formula, survey.loc[survey.index.repeat(survey.w)], family=family))
    assert weighted.statistic == pytest.approx(repeated.statistic, rel=1e-8)
    assert weighted.df == repeated.df
    pd.testing.assert_frame_equal(weighted.observed, repeated.observed)
    np.testing.assert_allclose(weighted.expected.sum(axis=1), weighted.observed.sum(axis=1))


def test_deviance_is_the_ratio_against_the_saturated_model(housing):
    fit = clm("Sat ~ Infl + Type + Cont", housing, weights="Freq")
    saturated = clm("Sat ~ 1", housing, nominal="~ Infl * Type * Cont", weights="Freq")
    deviance, pearson = ordinal.deviance_test(fit), ordinal.pearson_test(fit)
    assert deviance.statistic == pytest.approx(2 * (saturated.llf - fit.llf))
    assert deviance.df == pearson.df == saturated.n_params - fit.n_params
    peer = stats.chisquare(pearson.observed.to_numpy().ravel(), pearson.expected.to_numpy().ravel())
    assert pearson.statistic == pytest.approx(peer.statistic)


def test_categorical_covariates_are_found(survey):
    fit = clm("y ~ age + score + treated + urban", survey)
    found, told = (ordinal.pulkstenis_robinson_test(fit, names) for names in (None, ["treated", "urban"]))
    assert (found.statistic, found.df) == (told.statistic, told.df)


def test_cautions_are_warned(wine):
    with pytest.warns(UserWarning) as caught:
        ordinal.fagerland_hosmer_test(clm("rating ~ temp + contact", wine))
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ["advised range", "Tied scores", "expected counts"])


def test_the_table_says_why_a_test_does_not_apply(survey):
    table = ordinal.goodness_of_fit(clm("y ~ age + score", survey))
    assert table.pvalue.notna().tolist() == [True, True, False, False, False, False]
    assert "no categorical" in table.note.iloc[2] and "not grouped" in table.note["Pearson"]


@pytest.mark.parametrize("test", TESTS)
def test_p_values_are_near_uniform_under_the_null(test):
    pvalues = [test(clm("y ~ x1 + x2 + g", ratings(500, levels=3, seed=seed))).pvalue for seed in range(60)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_sampling_weights_are_refused(survey):
    with pytest.raises(ValueError, match="sampling weights"):
        ordinal.lipsitz_test(clm("y ~ age", survey, weights="w", weight_type="sampling"))


@pytest.mark.filterwarnings("ignore:.*expected counts")
def test_a_fit_of_a_path_is_tested_alike_whatever_was_tested_before():
    used, fresh = (ordinal.clmnet("y ~ .", ratings(400, 6)) for _ in range(2))
    ordinal.lipsitz_test(used.select(4))
    assert ordinal.lipsitz_test(used.select(19)).statistic == ordinal.lipsitz_test(fresh.select(19)).statistic


def test_a_table_sorted_by_its_response_is_not_rejected(housing):
    fit = clm("Sat ~ Infl + Type + Cont", housing, weights="Freq")
    table, turned = (ordinal.goodness_of_fit(own) for own in (fit, fit.update(data=housing[::-1])))
    assert (table.pvalue[:2] > 0.01).all()
    np.testing.assert_allclose(table.statistic, turned.statistic)
