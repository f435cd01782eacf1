"""A wide factor kept as codes gives what its spelt-out columns give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ordinal
from ordinal import ConvergenceWarning, clm
from ordinal.design import matrix
from ordinal.likelihood.slots import SparseColumns

rng = np.random.default_rng(4)
N = 2400
DATA = pd.DataFrame(
    {"g": rng.integers(30, size=N), "h": rng.integers(26, size=N), "two": rng.integers(2, size=N)}
)
DATA = DATA.assign(
    x=rng.normal(size=N), z=rng.normal(size=N), year=rng.integers(1990, 2020, N), w=rng.integers(1, 4, N)
)
DATA["y"] = np.digitize(DATA.x + DATA.g / 30 + rng.logistic(size=N), [-1, 0.3, 1.5])
DATA["region"], DATA["size"], DATA["stamp"] = DATA.g // 6, np.sqrt(DATA.g), 1.7e9 + DATA.x
DATA = DATA.astype(dict.fromkeys(["g", "h", "two", "region"], str)).astype(
    dict.fromkeys(("g", "h"), "category")
)
DATA["copy"] = DATA.g

CASES = [
    ("y ~ x + g + z", {}),
    ("y ~ g", {"link": "probit", "weights": "w"}),
    ("y ~ g + h + x", {"cov_type": "HC0"}),
    ("y ~ g * x + offset(z)", {"cov_type": "HC0", "weights": "w"}),
    ("y ~ g:two", {"family": "sratio", "reverse": True}),
    ("y ~ g + x", {"scale": "~ z", "nominal": "~ two"}),
    ("y ~ g + x", {"family": "acat", "scale": "~ z", "nominal": "~ two", "threshold": "equidistant"}),
    ("y ~ year + I(year^2) + g + I(year^3)", {}),
    ("y ~ region + g + size + x", {}),
    ("y ~ g + copy + x", {}),
    ("y ~ h + g + g:stamp", {}),
    ("y ~ g + x", {"link": "log-gamma", "cov_type": "HC0"}),
    ("y ~ g + x", {"survey": ordinal.Survey(weights="w", psu="h")}),
    ("y ~ g + x", {"method": "firth"}),
]


@pytest.mark.parametrize(("formula", "options"), CASES)
def test_slots_change_no_number(formula, options, monkeypatch):
    def numbers():
        fit = clm(formula, DATA, **options)
        predicted = fit.get_prediction(DATA[:50])
        found = [fit.llf, fit.params, fit.bse, predicted.predicted, predicted.se, fit.predict(type="linear")]
        return isinstance(fit.model.rows.location, SparseColumns), found

    in_slots, compact = numbers()
    monkeypatch.setattr(matrix, "WIDE", 10**6)
    also, spelt_out = numbers()
    assert in_slots and not also
    for own, other in zip(compact, spelt_out, strict=True):
        assert_allclose(own, other, rtol=1e-6, atol=1e-7)


def test_effects_and_tests_are_the_same_too(monkeypatch):
    def numbers():
        fit = clm("y ~ g + x * two", DATA)
        effects = ordinal.marginal_effects(fit, ["x", "g"], by="two")
        means = ordinal.marginal_means(fit, "g").table
        return [
            effects,
            means,
            ordinal.drop1(fit).select_dtypes("number"),
            ordinal.bootstrap(fit, 3, seed=1).samples,
        ]

    compact = numbers()
    monkeypatch.setattr(matrix, "WIDE", 10**6)
    for own, other in zip(compact, numbers(), strict=True):
        assert_allclose(own, other, rtol=1e-5, atol=1e-7)


def test_a_separated_level_is_named():
    with pytest.warns(ConvergenceWarning, match="separation: the estimates for 'g'"):
        clm("y ~ x + g", DATA.assign(y=DATA.y.where(DATA.g != "7", 3)))


def test_rows_that_break_an_alias_are_caught():
    fit = clm("y ~ region + g", DATA)
    with pytest.warns(UserWarning, match="1 row"):
        fit.predict(pd.DataFrame({"region": ["0", "4"], "g": ["0", "0"]}))
