from contextlib import nullcontext

import numpy as np
import pytest

from ordinal import add1, anova, clm, drop1


def test_fits_on_different_rows_are_refused(survey):
    gappy = survey.assign(score=survey.score.mask(survey.index < 5))
    with pytest.raises(ValueError, match="different rows"):
        anova(clm("y ~ age", gappy), clm("y ~ age + score", gappy))
    with pytest.raises(ValueError, match="different rows"):
        anova(clm("y ~ age", survey.head(300)), clm("y ~ age + score", survey.tail(300)))
    with pytest.raises(ValueError, match="response or weights"):
        anova(clm("y ~ age", survey), clm("y ~ age + score", survey, weights="w"))
    with pytest.raises(ValueError, match="missing in 5 rows"):
        add1(clm("y ~ age", gappy), "score")


def test_fits_that_are_not_nested_get_no_p_value(survey):
    with pytest.warns(UserWarning, match="not a special case"):
        assert anova(clm("y ~ age", survey), clm("y ~ score + treated", survey)).pvalue.isna().all()
    assert anova(clm("y ~ ns(age, 3)", survey), clm("y ~ age", survey)).df.iloc[1] == 2
    assert anova(clm("y ~ age", survey), clm("y ~ 1", survey, nominal="~ age")).df.iloc[1] == 3


def test_type_3_is_wald_under_sum_contrasts(survey):
    summed = clm("y ~ C(region, contr.sum) * C(treated, contr.sum) + C(region, contr.sum) * age", survey)
    direct = [summed.wald_test(term).statistic for term in summed.model.design.labels]
    table = anova(clm("y ~ region * factor(treated) + region * age", survey), type=3)
    np.testing.assert_allclose(table.statistic, direct)


def test_drop1_and_add1_equal_separate_fits(survey):
    small, large = (clm(f, survey, scale="~ urban") for f in ("y ~ age + region", "y ~ age * region"))
    dropped, added = drop1(large), add1(small, "~ .^2")
    assert dropped.index.tolist() == added.index.tolist() == ["<none>", "age:region"]
    assert dropped.statistic.iloc[1] == pytest.approx(2 * (large.llf - small.llf))
    assert added.pvalue.iloc[1] == pytest.approx(anova(small, large).pvalue.iloc[1])


def test_sampling_weights_have_no_likelihood_ratio(survey):
    with pytest.raises(ValueError, match="needs a likelihood"):
        drop1(clm("y ~ age", survey, weights="w", weight_type="sampling"))


@pytest.mark.parametrize("term", ["(1 | region)", "offset(score)"])
def test_a_scope_cannot_add_what_is_no_term(survey, term):
    with pytest.raises(ValueError, match="cannot add offsets or random terms"):
        add1(clm("y ~ age", survey), f"~ . + treated + {term}")


@pytest.mark.parametrize(
    "small, large, nested",
    [
        ({"formula": "y ~ offset(score)"}, {"formula": "y ~ age"}, False),
        ({"formula": "y ~ offset(score / 9)"}, {"formula": "y ~ score"}, True),
        ({"scale": "~ urban"}, {"formula": "y ~ age + score + urban"}, False),
        ({"nominal": "~ urban"}, {"formula": "y ~ age * score * urban * region"}, False),
        ({"formula": "y ~ urban"}, {"nominal": "~ urban"}, True),
        ({}, {"formula": "y ~ age * score * urban", "threshold": "equidistant"}, False),
        ({"threshold": "equidistant"}, {"threshold": "symmetric"}, True),
    ],
)
def test_every_part_of_a_model_must_be_nested(survey, small, large, nested):
    fits = [clm(**{"formula": "y ~ age", "data": survey, **options}) for options in (small, large)]
    with nullcontext() if nested else pytest.warns(UserWarning, match="not a special case"):
        assert anova(*fits).pvalue.notna().tolist() == [False, nested]
