import json

import numpy as np
import pytest

from ordinal import clm, clmm, goal_model
from ordinal.formula.syntax import parse, updated, written_variables
from tests.reference.terms import STORED, agrees
from tests.support import ratings


def test_random_formulas_and_updates_are_read_as_r_reads_them():
    cases = json.loads(STORED.read_text())
    assert len(cases) == 400
    assert not [formulas for formulas, answer in cases if not agrees(formulas, answer)]


@pytest.mark.parametrize("right", ["1 * a", "1:a", "a:0", "(b - b) / a"])
def test_a_product_that_loses_its_variables_warns(right):
    with pytest.warns(UserWarning, match="left out too"):
        assert parse(f"y ~ {right}").terms == []


def test_an_intercept_in_brackets_reaches_the_models():
    data = ratings().assign(match=np.arange(300) // 2, judge=np.arange(300) % 10)
    fit = goal_model("y ~ (0 + x1) * x2", data, match="match", cov_type="HC0")
    assert fit.params.index.tolist() == ["x1", "x2", "x1:x2"]
    assert "Intercept" not in fit.update("~ x3 + .").params
    data["y"] = np.digitize(data.y + data.x1 * (data.judge - 4.5) / 3, [1.5, 2.5, 3.5])
    assert clmm("y ~ x2 + ((x1 - 1) | judge)", data).llf == clmm("y ~ x2 + (0 + x1 | judge)", data).llf


def test_an_update_neither_revives_an_offset_nor_adds_an_intercept():
    assert parse(updated("y ~ a + offset(o) - offset(o)", "~ . * b")).offsets == []
    assert not parse(updated("y ~ offset(o)", "~ 0 + b + .")).intercept


def test_variables_are_found_wherever_they_are_written():
    found = written_variables("I(y>k) ~ {a+k} + (log( b ) | g) + each(I(c*k)) - (d>k)")
    assert found == {"I(y > k)", "I(a + k)", "log(b)", "g", "each(I(c * k))", "I(c * k)", "I(d > k)"}


@pytest.mark.parametrize("subset", ["x1 > k2", "x1 > k", "x1>k", "x1 > k | x2 > 0"])
def test_a_new_subset_leaves_the_constants_of_old_terms_alone(subset):
    data, k = ratings(), 0.5
    fit = clm("y ~ I(x1 > k)", data)
    k = k2 = -1.0
    rows = data.eval(subset.replace("k2", str(k2)).replace("k", str(k)))
    assert fit.update(subset=subset).llf == clm("y ~ I(x1 > 0.5)", data, subset=rows).llf


def test_only_what_is_typed_again_takes_a_changed_constant():
    data, k = ratings(), -1.0
    fit = clm("y ~ I(x2 > k)", data, subset="x1 > k")
    k = 0.5
    for new, terms in {
        "~ . + I(x1 > k)": f"I(x2 > -1) + I(x1 > {k})",
        "~ . + I(x2 > k + 1)": "I(x2 > -1) + I(x2 > 1.5)",
        "~ {x2>k}": "I(x2 > 0.5)",
    }.items():
        assert fit.update(new).update().llf == clm(f"y ~ {terms}", data, subset="x1 > -1").llf
    assert fit.update(subset="x1 > k").llf == clm("y ~ I(x2 > -1)", data, subset="x1 > 0.5").llf
