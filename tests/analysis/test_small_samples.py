"""Under a true model, a test keeps its level or says that it may not."""

import numpy as np
import pandas as pd
import pytest

import ordinal
from benchmarks.rejections import SCENES, heard, true_sample
from ordinal import clm, clmm
from ordinal.analysis.refits import NO_LIKELIHOOD
from ordinal.analysis.small_samples import cases_in_rarest_level
from ordinal.messages import ConvergenceWarning
from tests.support import ratings


@pytest.fixture
def crossing():
    """The middle level vanishes as x1 grows, so its thresholds meet within the data."""
    data = ratings(300, levels=3)
    data.loc[(data.y == 2) & (data.x1 > 0), "y"] = 3
    return data.assign(unit=np.arange(300) // 10, y=data.y.where(np.arange(300) >= 30, 1))


def test_nominal_test_keeps_its_level():
    fits = [clm("y ~ x1 + x3", ratings(40, levels=5, seed=seed)) for seed in range(100)]
    pvalues = np.array([ordinal.nominal_test(fit, "x3").pvalue["x3"] for fit in fits])
    assert np.isfinite(pvalues).sum() > 20 and (pvalues < 0.05).mean() < 0.09


@pytest.mark.parametrize("scene", ["many levels", "rare level", "skewed", "rare group"])
def test_brant_rarely_rejects_without_a_warning(scene):
    fits = [heard(clm, "y ~ x + b + z", true_sample(SCENES[scene], seed))[0] for seed in range(15)]
    tests = [heard(ordinal.brant_test, fit) for fit in fits]
    assert sum(test.pvalue < 0.05 and not warned for test, warned in tests) <= 1
    assert all(warned == test.table.note.any() for test, warned in tests)


@pytest.mark.parametrize(("model", "random"), [(clm, ""), (clmm, " + (1 | unit)")])
def test_a_refit_that_crosses_has_no_likelihood(crossing, model, random):
    table = ordinal.nominal_test(model("y ~ x1 + x2" + random, crossing), "x1")
    assert table.loc["x1", ["llf", "aic", "statistic", "pvalue"]].isna().all()
    assert table.note["x1"] == NO_LIKELIHOOD


def test_a_fit_that_crosses_is_compared_with_nothing(crossing):
    with pytest.warns(ConvergenceWarning, match="cross"):
        fit = clm("y ~ x2 + x3", crossing, nominal="~ x1")
    for table in [ordinal.drop1(fit), ordinal.add1(fit, "g"), ordinal.scale_test(fit)]:
        assert table.pvalue.isna().all() and table.note.all() and np.isnan(table.llf["<none>"])
    with pytest.warns(ConvergenceWarning, match="cross") as caught:
        assert ordinal.step(fit).formula == fit.formula
    assert "step cannot start" in str(caught[0].message)


@pytest.mark.parametrize("test", [ordinal.drop1, ordinal.scale_test])
def test_few_cases_get_a_note_and_weights_count_as_cases(test):
    data = ratings(24).assign(count=10)
    few = test(clm("y ~ x1 + x2 + x3", data)).iloc[1:]
    assert few.note.str.contains("effective cases").all() and few.pvalue.notna().all()
    assert not test(clm("y ~ x1 + x2 + x3", data, weights="count")).note.any()


def test_a_balanced_design_counts_the_cases_of_the_rarest_level():
    data = pd.DataFrame({"b": [0.0, 1.0] * 30, "y": np.repeat([1, 2, 3], [8, 22, 30])})
    counted = data.value_counts().reset_index()
    for fit, rows in [(clm("y ~ b", data), data), (clm("y ~ b", counted, weights="count"), counted)]:
        assert cases_in_rarest_level(fit.model, rows[["b"]].to_numpy()) == pytest.approx(8)


def test_brant_ignores_the_unit_of_sampling_weights():
    fit = clm("y ~ x1", ratings(150, levels=12).assign(w=1000.0), weights="w", weight_type="sampling")
    with pytest.warns(UserWarning, match="effective cases"):
        ordinal.brant_test(fit)


def test_brant_needs_clusters_for_its_degrees_of_freedom():
    data = ratings(2000).assign(few=np.arange(2000) % 25, many=np.arange(2000) % 200)
    with pytest.warns(UserWarning, match="too few clusters"):
        ordinal.brant_test(clm("y ~ x1 + x2", data, groups="few"))
    assert not ordinal.brant_test(clm("y ~ x1 + x2", data, groups="many")).table.note.any()


def test_ordinary_analyses_stay_quiet(wine, soup, housing):
    fits = [
        clm("SURENESS ~ PROD + DAY + SOUPTYPE", soup),
        clm("Sat ~ Infl + Type + Cont", housing, weights="Freq"),
        clm("y ~ x1 + x2 + x3 + g", ratings()),
    ]
    for fit in fits:
        assert not ordinal.brant_test(fit).table.note.any()
    for fit in [*fits, clm("rating ~ temp * contact", wine)]:
        assert not ordinal.drop1(fit).note.any() and not ordinal.scale_test(fit).note.any()
    assert not ordinal.nominal_test(clm("rating ~ temp + contact", wine)).note["contact"]


def test_a_skewed_scale_term_gets_a_note():
    data = ratings(200).assign(skewed=lambda rows: np.exp(1.5 * rows.x3))
    table = ordinal.scale_test(clm("y ~ x1 + skewed", data, nominal="~ g"))
    assert "bear on the scale" in table.note["skewed"] and not table.note["x1"]


def test_lipsitz_gives_nan_if_its_refit_crosses():
    fit = clm("y ~ x2", ratings(120, levels=5, seed=24), nominal="~ x1")
    with pytest.warns(UserWarning, match="thresholds cross"):
        assert np.isnan(ordinal.lipsitz_test(fit).pvalue)
