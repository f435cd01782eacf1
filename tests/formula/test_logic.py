import json

import numpy as np
import pandas as pd
import pytest

from ordinal import add1, clm
from ordinal.design.expressions import Expression
from ordinal.design.tables import Table
from ordinal.formula.columns import as_numbers
from ordinal.formula.syntax import parse
from tests.support import OWN, ratings

R = json.loads((OWN / "logic.json").read_text())
DATA = pd.DataFrame(R["data"])


@pytest.mark.parametrize("data", [DATA, DATA.convert_dtypes(), DATA.astype({"g": "category"})])
@pytest.mark.parametrize("text", R["values"])
def test_missing_values_and_precedence_follow_r(text, data):
    expected = np.array(R["values"][text], dtype=float)
    expression = Expression.of(parse(f"~ I({text})").variables[0], Table(data))
    np.testing.assert_allclose(as_numbers(text, expression.learn(Table(data))), expected, atol=1e-11)
    alone = [as_numbers(text, expression.apply(Table(data.iloc[[k]])))[0] for k in range(0, 36, 5)]
    np.testing.assert_allclose(alone, expected[::5], atol=1e-11)


def test_a_control_group_without_a_dose_stays_in_the_fit():
    data = ratings().assign(treated=lambda d: d.g != "a", dose=lambda d: d.x1.where(d.treated))
    fit = clm("y ~ ifelse(treated, dose, 0)", data, subset="!treated | dose > -1")
    plain = clm("y ~ dose", data.fillna(0), subset="dose > -1")
    np.testing.assert_allclose(fit.params, plain.params)


def test_a_comparison_with_an_undefined_value_is_missing_and_warns():
    with pytest.warns(UserWarning, match="undefined"):
        assert clm("y ~ I(log(x1) > 0)", ratings()).nobs == (ratings().x1 > 0).sum()


@pytest.mark.parametrize(
    "text",
    [
        "x.diff()",
        "x.combine_first(k)",
        "x.ffill()",
        "x.where(k > 9, 0)",
        "np.fmax(x, k)",
        "x.groupby(g).transform('mean')",
        "k - k[g == 'u'].mean()",
        "np.where(np.isnan(x), 0, x)",
        "x.clip(0, 3).add(k)",
        "g.str.len()",
        "k.astype(str).str.len()",
    ],
)
def test_pandas_and_numpy_mean_what_they_do_outside_a_formula(text):
    data = DATA.astype({"k": float})
    expected = eval(text, {"np": np}, dict(data.items()))
    np.testing.assert_allclose(Expression.of(text, Table(data)).learn(Table(data)), expected)


@pytest.mark.parametrize(
    "term, new",
    [
        ("I(o >= 'mid')", {"o": ["lo", "mid", "hi"]}),
        ("I(k == 1)", {"k": ["0", "1", "2"]}),
        ("ifelse(b, 1, 0)", {"b": ["FALSE", "TRUE", "FALSE"]}),
        ("as.numeric(day - min(day))", {"day": ["2020-01-01", "2020-01-02", "2020-01-03"]}),
    ],
)
def test_new_rows_in_plain_text_are_read_as_the_training_columns_were(term, new):
    k = np.arange(300) % 3
    ordered = pd.Categorical.from_codes(k, ["lo", "mid", "hi"], ordered=True)
    data = ratings().assign(
        k=k, o=ordered, b=k == 1, day=pd.Timestamp("2020-01-01") + pd.to_timedelta(k, "D")
    )
    fit = clm(f"y ~ {term}", data)
    np.testing.assert_allclose(fit.predict(new), fit.predict().head(3))


def test_a_new_term_takes_the_callers_present_values_and_an_old_one_keeps_its_own():
    data, limits = ratings(), [0.5]
    fit = clm("y ~ I(x1 > limits[0])", data)
    before, limits[0] = fit.predict(data), 9
    assert fit.predict(data).equals(before)
    for limit in (0, 1):
        expected = clm(f"y ~ I(x1 > 0.5) + I(x2 > {limit})", data).llf
        assert fit.update(". ~ . + I(x2 > limit)").llf == pytest.approx(expected)
        assert add1(fit, "I(x2 > limit)").llf.iloc[1] == pytest.approx(expected)
    part = fit.update(subset="x2 < limit")
    limit = 0
    assert part.update(subset="x2<limit").nobs == (data.x2 < 0).sum()
    assert part.update(link="probit").nobs == (data.x2 < 1).sum()


def test_interactions_run_in_the_order_of_r():
    data = ratings().assign(f=pd.Categorical.from_codes(np.arange(300) % 2, ["lo", "hi"]))
    names = clm("y ~ interaction(f, g)", data).params.index[3:6]
    assert [name[-5:-1] for name in names] == ["hi.a", "lo.b", "hi.b"]
