"""Every model gives the clean table's result on tables as people have them, or names the fault."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ordinal
from ordinal import clm
from tests.support import ratings


def clean():
    rng, n = np.random.default_rng(0), 240
    data = ratings(n, levels=3)[["x1", "g", "y"]].assign(x1=lambda d: np.round(d.x1 * 8) / 8)
    first = rng.integers(5, size=n)
    teams = np.array(list("pqrst"))
    return data.assign(
        first=teams[first],
        second=teams[(first + rng.integers(1, 5, size=n)) % 5],
        judge=2 * data.y + rng.integers(18, size=n),
        race=np.arange(n) // 4,
        match=np.arange(n) // 2,
        w=rng.integers(1, 4, size=n),
    )


PAIRS = {"first": "first", "second": "second", "weights": "w"}
MODELS = {
    "clm": lambda d: clm("y ~ x1 * g", d, weights="w", groups="judge").bse,
    "clmnet": lambda d: ordinal.clmnet("y ~ x1 + g", d, weights="w", n_lambda=4).coefs,
    "clmm": lambda d: ordinal.clmm("y ~ x1 + g + (1 | judge)", d).params,
    "hensm": lambda d: ordinal.hensm("y ~ x1 + g", d, group="race", ngamma=2).params,
    "btl": lambda d: ordinal.btl("y ~ x1", d, **PAIRS).params,
    "btllasso": lambda d: ordinal.btllasso("y ~ x1", d, n_lambda=3, **PAIRS).coefs,
    "goal_model": lambda d: ordinal.goal_model("y ~ x1 + g", d, match="match").params,
}


def with_empty_rows(data):
    return data.set_axis(2 * data.index).reindex(range(2 * len(data)))


FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow columns": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda d: d.astype(object),
    "float32": lambda d: d.astype(dict.fromkeys(["x1", "y", "w", "judge", "race"], "float32")),
    "small integers": lambda d: d.astype(dict.fromkeys(["y", "w", "judge", "race", "match"], "uint8")),
    "categorical": lambda d: d.astype(dict.fromkeys(["g", "y", "first", "second", "judge"], "category")),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "duplicated index": lambda d: d.set_axis([7] * len(d)),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "multi-level index": lambda d: d.set_index(["race", "g"], drop=False),
    "empty rows": with_empty_rows,
    "empty nullable rows": lambda d: with_empty_rows(d).convert_dtypes(),
    "empty polars rows": lambda d: pl.from_pandas(with_empty_rows(d).convert_dtypes()),
    "response as text": lambda d: d.astype({"y": str}),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_table_changes_nothing(model, form):
    expected, got = MODELS[model](clean()), MODELS[model](FORMS[form](clean()))
    assert list(got.keys()) == list(expected.keys())
    np.testing.assert_allclose(got, expected, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_new_data_changes_nothing(form):
    fit, new = clm("y ~ ns(x1, 2) + g + factor(w)", clean()), FORMS[form](clean())
    predicted = fit.predict(new, "mean")
    np.testing.assert_allclose(np.sort(predicted.dropna()), np.sort(fit.predict(type="mean")))
    assert not isinstance(new, pd.DataFrame) or predicted.index.equals(new.index)


@pytest.mark.parametrize(
    "name", ["net income", "größe", "class", "lambda", "x.1", "2nd", "a+b (%)", "C", "T"]
)
def test_any_column_name_will_do(name):
    data, expected = ratings()[["x1", "y"]].rename(columns={"x1": name}), clm("y ~ x1", ratings())
    for formula in (f"y ~ `{name}`", "y ~ .", f"y ~ I(`{name}` + 0)"):
        np.testing.assert_allclose(clm(formula, data).predict(data), expected.predict())
    if name.isidentifier():
        assert clm(f"y ~ {name}", data).params[name] == expected.params["x1"]


def test_numbered_text_is_ordered_as_numbers():
    data = ratings(levels=11)
    assert clm("y ~ x1", data.astype({"y": str})).params.equals(clm("y ~ x1", data).params)


def test_a_wide_table_is_read_as_a_narrow_one():
    data = ratings(400, 70).astype({"x5": "float32"})
    data.loc[3, "x9"] = np.nan
    fit = clm("y ~ .", data)
    assert fit.nobs == 399 and fit.params.equals(clm("y ~ .", data.astype(object)).params)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda d: d.assign(x1=d.x1.astype(str).str.replace(".", ",")), r"'x1' is text.*C\(x1\)"),
        (lambda d: d.assign(x1=d.x1.astype(str).mask(d.index == 3, "n/a")), "'x1' is text.*'n/a'"),
        (lambda d: d.assign(x1=(8 * d.x1).astype(int).astype(str) + " %"), "'x1' is text.*%"),
        (lambda d: d.assign(x1=pd.date_range("2020", periods=len(d))), "'x1' holds dates"),
        (lambda d: d.rename(columns={"g": "x1"}), "duplicated column names: 'x1'"),
        (lambda d: d.assign(x1=d.x1.mask(d.index == 3, np.inf)), "'x1' is infinite"),
    ],
)
def test_misread_columns_are_refused(model, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODELS[model](spoil(clean()))


def test_c_makes_a_factor_of_anything():
    data = ratings().assign(g=lambda d: d.g.map({"a": "0,5", "b": "1,5", "c": "2,5"}))
    assert clm("y ~ C(g)", data).llf == pytest.approx(clm("y ~ g", ratings()).llf)


@pytest.mark.filterwarnings("ignore::ordinal.ConvergenceWarning")
@pytest.mark.parametrize(
    "model, column", [("clm", "g"), ("clmnet", "g"), ("clmm", "judge"), ("btl", "first")]
)
def test_lookalike_labels_warn(model, column):
    data = clean().astype({column: str})
    data.loc[::3, column] += " "
    with pytest.warns(UserWarning, match="differ only by case or surrounding space"):
        MODELS[model](data)


@pytest.mark.parametrize("model", ["clm", "clmm", "hensm", "btl", "goal_model"])
def test_an_identifier_as_a_factor_is_refused_at_once(model, monkeypatch):
    monkeypatch.setenv("ORDINAL_MEMORY_GB", "1")
    data = pd.concat([clean()] * 100, ignore_index=True)
    data = data.assign(x1="id" + data.index.astype(str), race=data.index // 4, match=data.index // 2)
    with pytest.raises(ValueError, match="needs about .* GB.*'x1"):
        MODELS[model](data)


@pytest.mark.skipif(
    sys.platform != "linux" or "ORDINAL_SANITIZE" in os.environ, reason="needs a cap on memory"
)
def test_the_limit_follows_a_cap_on_the_process():
    code = """
import resource, numpy as np, ordinal
resource.setrlimit(resource.RLIMIT_DATA, (3 * 10**9, 3 * 10**9))
row = np.arange(100_000)
ordinal.clm("y ~ factor(id)", {"id": row // 10, "y": row % 3})
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "over the limit of 1.5 GB. The term 'factor(id)' alone has 9,999 columns" in error


@pytest.mark.parametrize(
    "twin", ["Sa\u0303o Paulo", "São Paulo.", "São\xa0Paulo", "Ｓão Paulo", "\ufeffSão Paulo\0"]
)
def test_labels_that_only_look_alike_warn(twin):
    data = ratings().replace({"g": {"a": "São Paulo", "b": twin}})
    with pytest.warns(UserWarning, match="'g' has labels that look alike"):
        clm("y ~ g", data)
