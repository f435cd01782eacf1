import json

import numpy as np
import pandas as pd
import pytest

from ordinal import clm, clmnet
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader, prediction_frame
from ordinal.design.tables import Table
from ordinal.formula.syntax import parse, updated
from tests.support import OWN, ratings

R = json.loads((OWN / "formulas.json").read_text())


@pytest.mark.parametrize("formula", R["matrices"])
def test_columns_are_those_of_r_in_training_and_on_new_rows(formula):
    reading = TableReader(Table(R["data"]))
    parsed = reading.formula(f"~ {formula}")
    design = Design.of(parsed, frame := reading.frame())
    new = design.matrix(prediction_frame(design.variables, R["new"]))
    np.testing.assert_allclose(np.r_[design.matrix(frame)[:6], new], R["matrices"][formula], atol=1e-9)


@pytest.mark.parametrize("response", ["factor(y)", "as.factor(y)", "ordered(y)", "I(y + 0)"])
def test_the_response_may_be_wrapped(response):
    assert clm(f"{response} ~ x1", ratings()).params.equals(clm("y ~ x1", ratings()).params)


def test_the_callers_functions_and_constants_are_found():
    power = 3

    def raised(x, by):
        return x**by

    fit = clm("y ~ raised(x1, power)", ratings())
    np.testing.assert_allclose(fit.predict(ratings()), clm("y ~ I(x1^3)", ratings()).predict())
    assert raised(2, power) == 8


@pytest.mark.parametrize("term", ["I(x1 - mean(x1))", "cut(x1, 3)", "scale(x1)", "I(x1 > median(x1))"])
def test_one_new_row_is_predicted_with_the_training_state(term):
    fit = clm(f"y ~ {term}", ratings())
    np.testing.assert_allclose(fit.predict(ratings().head(1)), fit.predict().head(1))


def test_unused_levels_get_no_column_and_unseen_ones_are_refused():
    fit = clm("y ~ g", ratings().assign(g=lambda d: pd.Categorical(d.g, list("zabc"))))
    assert fit.params.index[3:].tolist() == ["g[T.b]", "g[T.c]"]
    with pytest.raises(ValueError, match="'g' has levels that the model was not fitted on: 'z'"):
        fit.predict({"g": ["a", "z"]})


def test_a_power_outside_i_warns():
    with pytest.warns(UserWarning, match=r"I\(x\^2\)"):
        clm("y ~ x1^2", ratings())


@pytest.mark.parametrize(
    "formula, message",
    [
        ("y ~ x1 +", "ends with"),
        ("y ~ log(x1", "never closed"),
        ("y ~ x1 x2", "operator is missing"),
        ("y ~ 2 * x1", r"inside I\("),
        ("y ~ x1 + y", "also on the right"),
        ("~ x1", "no response"),
        ("y ~ lgo(x1)", "lgo"),
        ("y ~ relevel(g, ref='d')", "'d' is not among"),
    ],
)
def test_bad_formulas_are_named(formula, message):
    with pytest.raises(ValueError, match=message):
        clm(formula, ratings())


@pytest.mark.parametrize(
    "term, others",
    [
        ("relevel(factor(k), ref='2')", [0, 1]),
        ("relevel(factor(k), ref=0)", [1, 2]),
        ("relevel(factor(k), ref=3)", [0, 1]),
        ("relevel(g, ref=2)", ["a", "c"]),
        ("C(g, contr.treatment, base=3)", ["a", "b"]),
    ],
)
def test_a_reference_is_a_level_or_a_position(term, others):
    fit = clm(f"y ~ {term}", ratings().assign(k=np.arange(300) % 3))
    assert fit.params.index[3:].tolist() == [f"{term}[T.{level}]" for level in others]


def test_a_number_that_could_be_a_level_is_a_position_as_in_r_and_warns():
    with pytest.warns(UserWarning, match="the reference is the level 1"):
        fit = clm("y ~ relevel(factor(k), 2)", ratings().assign(k=np.arange(300) % 4), subset="k > 0")
    assert [name[-5:] for name in fit.params.index[3:]] == ["[T.2]", "[T.3]"]


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ("y ~ a + offset(o) + b", ". ~ .^2", "y ~ a * b + offset(o)"),
        ("y ~ a + (1 | g)", ". ~ . * b", "y ~ a * b + (1 | g)"),
        ("y ~ offset(o) + a", "~ . * b - offset(o)", "y ~ a * b"),
        ("y ~ offset(o)", "~ b + .", "y ~ b + offset(o)"),
        ("y ~ a * b - a:b", "z ~ .:c", "z ~ a:c + b:c"),
    ],
)
def test_updated_formulas(old, new, expected):
    got, wanted = parse(updated(old, new)), parse(expected)
    assert list(map(set, got.terms)) == list(map(set, wanted.terms))
    assert (got.response, got.offsets, got.random) == (wanted.response, wanted.offsets, wanted.random)


def test_a_full_stop_in_an_updated_scale_is_the_old_scale():
    fit = clm("y ~ x1", ratings()).update(scale="~ . + x2").update(scale="~ . + x3")
    assert fit.params.equals(clm("y ~ x1", ratings(), scale="~ x2 + x3").params)


@pytest.mark.parametrize("function", [clm, clmnet])
def test_a_column_may_not_take_another_parameters_name(function):
    with pytest.raises(ValueError, match="Two parameters would have the name 'spacing'"):
        function("y ~ spacing", ratings().rename(columns={"x1": "spacing"}), threshold="equidistant")


def test_labels_name_the_sorted_numbers_of_the_training_rows():
    data = ratings().assign(k=np.arange(300) % 3)
    fit = clm("y ~ factor(k, labels=c('z', 'm', 'a'))", data)
    assert [name[-5:] for name in fit.params.index[3:]] == ["[T.m]", "[T.a]"]
    np.testing.assert_allclose(fit.predict({"k": [2]}), clm("y ~ factor(k)", data).predict({"k": [2]}))


def test_a_comparison_in_brackets_is_a_term():
    assert clm("y ~ (x1>0) * (g=='a')", ratings()).params.equals(
        clm("y ~ I(x1 > 0) * I(g == 'a')", ratings()).params
    )
