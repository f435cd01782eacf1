import json

import numpy as np
import pandas as pd
import pytest

from ordinal import clm
from ordinal.design.columns import as_numbers
from ordinal.design.expressions import Expression
from ordinal.design.syntax import parse
from ordinal.design.tables import Table
from tests.support import OWN, ratings

R = json.loads((OWN / "logic.json").read_text())
DATA = pd.DataFrame(R["data"])


@pytest.mark.filterwarnings("ignore:.*is undefined")
@pytest.mark.parametrize("data", [DATA, DATA.convert_dtypes(), DATA.astype({"g": "category"})])
@pytest.mark.parametrize("text", R["values"])
def test_missing_values_and_precedence_follow_r(text, data):
    expected = np.array(R["values"][text], dtype=float)
    expression = Expression.of(parse(f"~ I({text})").variables[0], Table(data))
    np.testing.assert_allclose(as_numbers(text, expression.learn(Table(data))), expected)
    if "median" not in text:
        alone = [as_numbers(text, expression.apply(Table(data.iloc[[k]])))[0] for k in range(0, 36, 5)]
        np.testing.assert_allclose(alone, expected[::5])


def test_a_control_group_without_a_dose_stays_in_the_fit():
    data = ratings().assign(treated=lambda d: d.g != "a", dose=lambda d: d.x1.where(d.treated))
    fit = clm("y ~ ifelse(treated, dose, 0)", data, subset="!treated | dose > -1")
    plain = clm("y ~ dose", data.fillna(0), subset="dose > -1")
    np.testing.assert_allclose(fit.params, plain.params)


def test_a_comparison_with_an_undefined_value_is_missing_and_warns():
    with pytest.warns(UserWarning, match="undefined"):
        assert clm("y ~ I(log(x1) > 0)", ratings()).nobs == (ratings().x1 > 0).sum()
