import json

import numpy as np
import pandas as pd
import pytest

from ordinal import clm
from ordinal.design.frame import Frame, Reading
from ordinal.design.matrix import Design
from ordinal.design.tables import Table
from tests.support import OWN, ratings

R = json.loads((OWN / "formulas.json").read_text())


@pytest.mark.parametrize("formula", R["matrices"])
def test_columns_are_those_of_r_in_training_and_on_new_rows(formula):
    reading = Reading(Table(R["data"]))
    parsed = reading.formula(f"~ {formula}")
    design = Design.of(parsed, frame := reading.frame())
    new = design.matrix(Frame.for_prediction(design.variables, R["new"]))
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
