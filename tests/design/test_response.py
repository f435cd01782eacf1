"""What a response's values mean: their order, codes for no answer, and the weights beside them."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ordinal
from ordinal import clm
from ordinal.design.no_answer import numbers_for_no_answer, words_for_no_answer
from tests.support import ratings

WORDS = np.array(["poor", "fair", "good", "excellent"])
DATA = ratings(240).assign(
    unit=np.arange(240) // 6,
    match=np.arange(240) // 2,
    first=np.arange(240) % 5,
    second=lambda d: (d["first"] + 1 + d.unit % 4) % 5,
)
SIDES = {"first": "first", "second": "second"}
MODELS = {
    "clm": lambda d, **k: clm("y ~ x1", d, **k),
    "dask": lambda d, **k: clm("y ~ x1", dd.from_pandas(d, npartitions=3), **k),
    "clmm": lambda d, **k: ordinal.clmm("y ~ x1 + (1 | unit)", d.assign(x1=d.x1 + np.cos(d.unit)), **k),
    "clmnet": lambda d, **k: ordinal.clmnet("y ~ x1 + x2", d, lambdas=[0.01], **k).select(0),
    "btl": lambda d, **k: ordinal.btl("y ~ 1", d, **SIDES, **k),
    "ranking_lasso": lambda d, **k: ordinal.ranking_lasso("y ~ 1", d, **SIDES, lambdas=[0.1], **k).select(0),
}
COUNTED = MODELS | {
    "harsm": lambda d, **k: ordinal.harsm("y ~ x1", d, group="unit", **k),
    "goal_model": lambda d, **k: ordinal.goal_model("y ~ x1", d, match="match", **k),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_labels_listed_as_first_seen_warn_and_show_their_order(model):
    data = DATA.assign(y=pd.Categorical(WORDS[DATA.y - 1], ["good", "poor", "excellent", "fair"]))
    with pytest.warns(UserWarning, match="good < poor < excellent < fair.*levels="):
        assert "good < poor" in " ".join(str(model(data)).split())
    assert model(data, levels=list(WORDS)).llf == pytest.approx(model(DATA).llf)


@pytest.mark.parametrize("categories", [[1, 2, 3, 4], ["1", "2", "3", "4"]])
def test_rising_numbers_need_no_declared_order(categories):
    data = DATA.assign(y=pd.Categorical.from_codes(DATA.y - 1, categories))
    assert clm("y ~ x1", data).llf == clm("y ~ x1", DATA).llf
    with pytest.warns(UserWarning, match="without an order"):
        clm("y ~ x1", data.assign(y=data.y.cat.reorder_categories(categories[::-1])))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("code", [99, "Don't know"])
def test_na_values_drop_and_count_their_rows(model, code):
    data = DATA.assign(y=DATA.y.astype(type(code)).mask(DATA.index < 12, code))
    fit = model(data, na_values=[code, -1])
    assert fit.llf == pytest.approx(model(DATA[12:]).llf)
    assert "12 rows dropped for the na_values of 'y'" in str(fit)


def test_na_values_are_those_of_the_column_that_an_expression_reads():
    data = DATA.assign(y=DATA.y.mask(DATA.index < 12, 99))
    for formula in ("I(y > 2) ~ x1", "cut(y, 2) ~ x1"):
        assert clm(formula, data, na_values=99).llf == clm(formula, DATA[12:]).llf
    assert data.y.max() == 99


def test_na_values_are_unplaced_runners():
    races = DATA.assign(y=DATA.x2.groupby(DATA.unit).rank())
    marked = races.assign(y=races.y.astype(object).mask(races.y > 4, "DNF"))
    assert (
        COUNTED["harsm"](marked, na_values="DNF").llf
        == COUNTED["harsm"](races.assign(y=races.y.mask(races.y > 4))).llf
    )


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        (range(1, 6), [99]),
        (range(1, 6), [8, 9]),
        (range(1, 6), [7, 9]),
        (range(1, 8), [9]),
        (range(1, 5), [-9, -8]),
        (range(1, 6), [-1]),
        (range(11), [77, 88, 99]),
        (range(-2, 3), [-9]),
        (range(101), [999]),
        (range(1, 6), [-9, 98]),
        (range(2), [9]),
    ],
)
def test_likely_codes_warn(scale, codes):
    data = DATA.assign(y=np.resize([*scale, *codes], len(DATA)))
    with pytest.warns(UserWarning, match=re.escape(f"na_values={codes}")):
        clm("y ~ x1", data)
    assert clm("y ~ x1", data, na_values=codes).levels == list(scale)
    assert len(clm("y ~ x1", data, levels=sorted([*scale, *codes])).levels) == len(scale) + len(codes)


@pytest.mark.parametrize(
    "scale",
    [
        range(1, 10),
        range(11),
        [1, 3, 5, 7, 9],
        [-2, -1, 1, 2],
        [-1, 1],
        range(-9, 10),
        [1, 2, 3, 4, 5, 7],
        [0, 33, 66, 99],
        [0, 1, 2, 4, 8],
        range(100),
        [-3, 0, 1, 2, 3],
    ],
)
def test_real_scales_are_quiet(scale):
    assert clm("y ~ x1", DATA.assign(y=np.resize(scale, len(DATA)))).levels == list(scale)


def test_the_thin_tail_of_a_count_is_rarely_taken_for_a_code():
    rng = np.random.default_rng(0)
    samples = [rng.poisson(rng.uniform(0.5, 6), rng.integers(40, 2000)) for _ in range(500)]
    alarms = [bool(numbers_for_no_answer(*np.unique(y.astype(float), return_counts=True))) for y in samples]
    assert np.mean(alarms) < 0.03


@pytest.mark.parametrize(
    ("labels", "codes"),
    [
        (["Agree", "Disagree", "(8) Don’t know/Not sure", "Refused"], ["(8) Don’t know/Not sure", "Refused"]),
        (["N/A", "None", "Mild"], ["N/A"]),
        (["No", "Don't know", "Yes"], []),
        (["No", "Refused", "Yes"], ["Refused"]),
        (["-", "+", "++"], []),
        (["None missing", "Missing teeth"], []),
    ],
)
def test_words_for_no_answer(labels, codes):
    assert words_for_no_answer(labels, ordered=True) == codes


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_list_inside_levels_merges_labels(model):
    data = DATA.assign(y=WORDS[DATA.y - 1])
    fit = model(data, levels=["poor", ["fair", "good"], "excellent"])
    assert fit.levels == ["poor", "fair", "excellent"]
    assert fit.llf == pytest.approx(model(DATA.assign(y=DATA.y.map({1: 1, 2: 2, 3: 2, 4: 3}))).llf)


@given(st.permutations([1, 2, 3, 4]))
def test_merging_is_recoding(order):
    fit = clm("y ~ x1", DATA, levels=[order[0], order[1:3], order[3]])
    assert fit.llf == pytest.approx(
        clm("y ~ x1", DATA.assign(y=DATA.y.map(dict(zip(order, [0, 1, 1, 2], strict=True))))).llf
    )


def test_the_error_about_text_shows_what_is_no_number():
    values = [f"{k / 10}" for k in range(7, 60)] + ["<0.6", "."]
    with pytest.raises(ValueError, match=r"among its numbers are '<0.6', '\.'.*na_values=\['\.'\]"):
        clm("y ~ x1", DATA.assign(y=np.resize(values, len(DATA))))
    with pytest.raises(ValueError, match=r"levels=\['bad', 'good'\].*na_values=\['', '\.'\]"):
        clm("y ~ x1", DATA.assign(y=pd.Categorical(np.resize(["good", "bad", ".", ""], len(DATA)))))


@pytest.mark.parametrize("name", COUNTED)
def test_fractional_weights_warn_unless_their_type_is_named(name):
    data = DATA.assign(w=np.random.default_rng(0).uniform(0.5, 3, 120).repeat(2))
    with pytest.warns(UserWarning, match="weight_type"):
        fit = COUNTED[name](data, weights="w")
    assert COUNTED[name](data, weights="w", weight_type="frequency").llf == fit.llf
    if name != "clmm":
        small, large = (
            COUNTED[name](data.assign(w=k * data.w), weights="w", weight_type="sampling") for k in (1, 500)
        )
        assert_allclose(np.r_[small.params, small.bse], np.r_[large.params, large.bse], atol=1e-8)


@pytest.mark.parametrize("name", ["clm", "dask", "btl"])
def test_sampling_errors_are_those_of_a_cluster_for_each_row(name):
    data, options = (
        DATA.assign(w=1 + DATA.x3.abs(), row=DATA.index),
        {"weights": "w", "weight_type": "sampling"},
    )
    clustered = MODELS[name.replace("dask", "clm")](data, groups="row", **options)
    assert_allclose(MODELS[name](data, **options).bse, clustered.bse, rtol=1e-7)


@pytest.mark.parametrize("name", ["clm", "btl", "harsm"])
def test_few_clusters_warn(name):
    with pytest.warns(UserWarning, match="only 19 clusters"):
        fit = COUNTED[name](DATA, groups=DATA.unit % 19)
    with pytest.warns(UserWarning, match="only 19 clusters"):
        ordinal.bootstrap(fit, 3, seed=0)
    assert "only" not in str(COUNTED[name](DATA, groups=DATA.unit % 20))
