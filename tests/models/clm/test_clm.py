import _thread
import signal
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.discrete.discrete_model import Logit, MNLogit

from ordinal import ConvergenceWarning, SeparationWarning, clm
from tests.support import FAMILIES, LINKS, THRESHOLDS, hessian, ratings


def assert_same_fit(fit, other, tolerance=1e-7):
    np.testing.assert_allclose(fit.params, other.params, atol=tolerance)
    np.testing.assert_allclose(fit.bse, other.bse, atol=tolerance)
    assert fit.llf == pytest.approx(other.llf, abs=tolerance)


def test_two_levels_are_logistic_regression():
    data = ratings(levels=2)
    fit, peer = clm("y ~ x1 + x2", data), Logit(data.y - 1, data.assign(c=-1)[["c", "x1", "x2"]]).fit(disp=0)
    assert_same_fit(fit, peer)


def test_adjacent_categories_with_nominal_terms_are_the_multinomial_logit():
    data = ratings()
    fit = clm("y ~ 1", data, family="acat", nominal="~ x1 + x2")
    peer = MNLogit(data.y, data.assign(c=1)[["c", "x1", "x2"]]).fit(disp=0)
    assert fit.llf == pytest.approx(peer.llf)
    np.testing.assert_allclose(fit.predict(), peer.predict(), atol=1e-8)


def test_cloglog_is_the_same_model_in_two_families():
    fit, other = (clm("y ~ x1 + g", ratings(), link="cloglog", family=f) for f in ("cumulative", "sratio"))
    np.testing.assert_allclose(fit.params[3:], other.params[3:], atol=1e-8)
    np.testing.assert_allclose(fit.predict(), other.predict(), atol=1e-8)


def test_reversing_the_levels_swaps_cloglog_and_loglog():
    data = ratings()
    fit, mirror = clm("y ~ x1", data, link="cloglog"), clm("y ~ x1", data, link="loglog", levels=[4, 3, 2, 1])
    np.testing.assert_allclose(fit.params, -mirror.params.iloc[[2, 1, 0, 3]], atol=1e-8)


@given(
    family=st.sampled_from(FAMILIES),
    link=st.sampled_from(LINKS[:4]),
    threshold=st.sampled_from(THRESHOLDS),
    reverse=st.booleans(),
    seed=st.integers(0, 99),
)
def test_weights_repeat_rows(seed, **options):
    data = ratings(150, seed=seed).assign(w=np.random.default_rng(seed).integers(4, size=150))
    fit = clm("y ~ x1 + x2 + g", data, weights="w", scale="~ x3", **options)
    repeated = clm("y ~ x1 + x2 + g", data.loc[data.index.repeat(data.w)], scale="~ x3", **options)
    assert_same_fit(fit, repeated)
    assert (fit.nobs, fit.bic) == pytest.approx((repeated.nobs, repeated.bic))
    assert np.log(repeated.fittedvalues).sum() == pytest.approx(fit.llf)


def test_errors_are_those_of_the_textbook_likelihood():
    data = ratings().assign(x2=lambda d: 3 + 2 * d.x2, b=lambda d: (d.g == "a") * 1.0)
    fit = clm("y ~ x1 + offset(x3 / 4)", data, scale="~ x2", nominal="~ b")

    def loglik(p):
        theta = p[:3] + np.outer(data.b, p[3:6])
        eta = (theta - (p[6] * data.x1 + data.x3 / 4).to_numpy()[:, None]) / np.exp(
            p[7] * data[["x2"]].to_numpy()
        )
        cells = np.diff(1 / (1 + np.exp(-eta)), prepend=0, append=1)
        return np.log(cells[np.arange(len(data)), data.y - 1]).sum()

    information = -hessian(loglik, fit.params)
    assert fit.llf == pytest.approx(loglik(fit.params.to_numpy()))
    np.testing.assert_allclose(fit.cov_params(), np.linalg.inv(information), atol=1e-5)
    assert fit.cond_hessian == pytest.approx(np.linalg.cond(information), rel=1e-3)


def test_own_threshold_matrix():
    J = np.column_stack([np.ones(3), np.arange(3)])
    assert_same_fit(clm("y ~ x1", ratings(), threshold=J), clm("y ~ x1", ratings(), threshold="equidistant"))


def test_badly_scaled_columns_fit_as_well_as_standardised_ones():
    data = ratings().assign(
        year=lambda d: 2000 + np.round(5 * d.x1), large=lambda d: 1e12 + np.round(1e3 * d.x2)
    )
    raw, scaled = clm("y ~ year + I(year^2) + large", data), clm("y ~ poly(year, 2) + scale(large)", data)
    assert raw.llf == pytest.approx(scaled.llf, abs=1e-7)
    np.testing.assert_allclose(raw.tvalues[-2:], scaled.tvalues[-2:], rtol=1e-6)
    np.testing.assert_allclose(raw.predict(data), scaled.predict(data), atol=1e-7)


def test_a_continuous_response_has_a_threshold_for_each_value():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    fit = clm("y ~ x", {"x": x, "y": np.exp(x + rng.normal(size=3000))}, link="probit")
    assert len(fit.thresholds) == 2999 and fit.thresholds.is_monotonic_increasing
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"]


def test_results_do_not_depend_on_the_threads():
    data = ratings(150_000)
    one, three = (clm("y ~ .", data, scale="~ x1", n_jobs=jobs) for jobs in (1, 3))
    assert one.params.equals(three.params) and one.bse.equals(three.bse) and one.llf == three.llf


def test_starting_at_the_answer_takes_no_steps(wine):
    fit = clm("rating ~ temp + contact", wine, scale="~ temp")
    for start in (fit, fit.params, fit.params.to_numpy()):
        assert_same_fit(fit.update(start=start, max_iter=0), fit)


@pytest.mark.parametrize(
    "link, nested", [("aranda-ordaz", ["logit", "cloglog"]), ("log-gamma", ["probit", "loglog"])]
)
def test_flexible_links_do_at_least_as_well_as_those_they_contain(soup, link, nested):
    fit = clm("SURENESS ~ PRODID + DAY", soup, link=link)
    assert fit.converged and all(fit.llf >= fit.update(link=other).llf - 1e-8 for other in nested)


def test_aliased_columns_are_missing_and_listed():
    data = ratings().assign(twice=lambda d: 2 * d.x1 + 1)
    fit = clm("y ~ x1 + twice + x2", data)
    assert fit.aliased == ["twice"] and np.isnan(fit.params["twice"]) and "'twice'" in str(fit)
    np.testing.assert_allclose(fit.params.dropna(), clm("y ~ x1 + x2", data).params)


@pytest.mark.parametrize("family", FAMILIES)
def test_separation_names_its_terms(family):
    data = ratings().assign(top=lambda d: (d.y == 4) & (d.x3 > 0), copy=lambda d: d.y + d.x3 / 100)
    with pytest.warns(SeparationWarning, match="Quasi-complete separation: the estimates for 'top' run"):
        assert not clm("y ~ x1 + top", data, family=family).converged
    with pytest.warns(SeparationWarning, match="Complete separation.*'copy'"):
        clm("y ~ copy", data, family=family)


def test_running_out_of_iterations_warns(wine):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert "did not converge" in str(clm("rating ~ temp", wine, max_iter=1))


def test_an_unobserved_level_is_dropped_and_reported(wine):
    with pytest.warns(UserWarning, match="Unobserved levels.*3"):
        assert clm("rating ~ temp", wine[wine.rating != 3]).levels == [1, 2, 4, 5]


def test_crossing_thresholds_never_give_a_negative_probability():
    fit = clm("y ~ x2", ratings(), nominal="~ x1")
    with pytest.warns(UserWarning, match="cross"):
        predicted = fit.predict({"x1": [0, 1e3, -1e3], "x2": [0, 0, 0]})
    assert predicted.iloc[0].sum() == pytest.approx(1) and not (predicted < 0).any(axis=None)
    assert predicted.isna().any(axis=None)


@pytest.mark.parametrize(
    "formula, options, message",
    [
        ("y ~ x1", {"subset": "y == 1"}, "only one level"),
        ("y ~ x1", {"subset": "y > 9"}, "no rows"),
        ("y ~ I(x1 / 0)", {}, "infinite"),
        ("y ~ x1", {"weights": "x2"}, "'x2' are negative"),
        ("y ~ x11", {}, "no column 'x11'.*'x1'"),
        ("y ~ x1", {"link": "logti"}, "logti.*logit"),
        ("y ~ x1", {"threshold": "even"}, "even.*equidistant"),
        ("y ~ x1", {"threshold": np.eye(2)}, "each of the 3 thresholds"),
        ("y ~ x1", {"levels": [1, 2, 3]}, "outside levels: 4"),
        ("y ~ x1", {"start": [1, 0, -1, 0]}, "thresholds must increase"),
        ("g ~ x1", {}, r"levels=\['a', 'b', 'c'\]"),
        ("y ~ x1 + (1 | g)", {}, "use clmm"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        clm(formula, ratings(), **options)


def test_the_data_are_neither_changed_nor_followed():
    data = ratings()
    before = data.copy()
    fit = clm("y ~ x1 + g", data)
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, "x1"] = 0.0
    np.testing.assert_allclose(fit.predict(), fit.predict(before))
    assert fit.update(link="logit").llf == fit.llf


def test_ctrl_c_stops_a_fit(request):
    # A run in the background starts with the signal ignored.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    data, finished = ratings(400_000), []
    clm("y ~ x1", data.head(500), link="log-gamma")
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        while True:
            finished.append(clm("y ~ x1 + x2", data, link="log-gamma", family="acat"))
    assert not finished


def test_import_leaves_the_heavy_libraries_alone():
    heavy = {"matplotlib", "sklearn", "statsmodels.api", "dask"}
    code = f"import sys, ordinal; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("seed", range(20))
def test_a_scale_that_nominal_terms_absorb_never_passes_as_converged(seed):
    with pytest.warns(ConvergenceWarning):
        assert not clm("y ~ 1", ratings(100 + 37 * seed, seed=seed), nominal="~ g", scale="~ g").converged
