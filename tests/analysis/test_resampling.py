import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

from ordinal import ConvergenceWarning, bootstrap, clm, evaluate
from ordinal.base.folds import Cases
from tests.support import ratings


def test_jackknife_equals_refitting_by_hand():
    data = ratings(40)
    held = np.vstack([clm("y ~ x1", data.drop(i)).predict(data.loc[[i]]) for i in data.index])
    hit = np.eye(4)[data.y - 1]
    result = evaluate(clm("y ~ x1", data), "jackknife")
    assert result.log_loss == pytest.approx(-np.log(held[hit == 1]).mean())
    assert result.brier == pytest.approx(((held - hit) ** 2).sum(axis=1).mean())
    assert result.rps == pytest.approx(((held - hit).cumsum(axis=1) ** 2).sum(axis=1).mean())
    assert result.accuracy == pytest.approx(np.trace(result.confusion) / 40)


def test_weights_are_repeated_rows():
    data = ratings(25).assign(w=np.resize([1, 3, 2], 25))
    weighted = evaluate(clm("y ~ x1", data, weights="w"), "jackknife")
    repeated = evaluate(clm("y ~ x1", data.loc[data.index.repeat(data.w)]), "jackknife")
    pd.testing.assert_series_equal(weighted.scores, repeated.scores)


def test_merged_categories(wine):
    fit = clm("rating ~ temp + contact", wine)
    result = evaluate(fit, merge={"low": [1, 2], "high": [3, 4, 5]})
    low = fit.predict(type="cum_prob")[2]
    assert result.log_loss == pytest.approx(-np.log(np.where(wine.rating <= 2, low, 1 - low)).mean())
    with pytest.raises(ValueError, match="merge names 7"):
        evaluate(fit, merge=[[1, 7]])


@pytest.mark.parametrize(("method", "cases"), [("kfold", 1681), ("split", 336)])
def test_divisions_are_seeded_and_count_cases(housing, method, cases):
    fit = clm("Sat ~ Infl", housing, weights="Freq")
    one, again = evaluate(fit, method, seed=3), evaluate(fit, method, seed=3)
    assert one.log_loss == again.log_loss and one.nobs == pytest.approx(cases)


def test_clusters_stay_together(survey):
    for split in Cases.of(clm("y ~ age", survey, groups="site").model).folds(4, np.random.default_rng(0)):
        assert not set(survey.site[split.train > 0]) & set(survey.site[split.test > 0])


@pytest.mark.parametrize("method", ["cases", "parametric"])
def test_bootstrap_errors_are_near_the_asymptotic_ones(housing, method):
    fit = clm("Sat ~ Infl + Cont", housing, weights="Freq")
    result = bootstrap(fit, 300, method=method, seed=0)
    np.testing.assert_allclose(result.bse, fit.bse, rtol=0.15)
    for kind in ("percentile", "bc", "basic", "normal"):
        np.testing.assert_allclose(result.conf_int(method=kind), fit.conf_int(), atol=0.08)


def test_a_seed_gives_the_same_replicates_for_any_n_jobs():
    fit = clm("y ~ x1", ratings())
    one, two = (bootstrap(fit, 6, seed=5, n_jobs=n, statistic=lambda f: f.llf).samples for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_failed_replicates_are_counted():
    data = pd.DataFrame({"x": np.arange(12.0), "y": [0, 0, 0, 0, 1, 0, 1, 0, 1, 1, 1, 1]})
    with pytest.warns(ConvergenceWarning, match="replicates failed.*separation"):
        result = bootstrap(clm("y ~ x", data), 20, seed=0)
    assert result.n_failed + len(result.samples) == 20


def test_folds_may_be_labels_test_rows_or_pairs():
    fit, labels = clm("y ~ x1", ratings()), np.arange(300) % 3
    tests = [np.flatnonzero(labels == k) for k in range(3)]
    pairs = [[np.flatnonzero(labels != k), tests[k]] for k in range(3)]
    losses = [evaluate(fit, "kfold", folds=folds).log_loss for folds in (labels, tests, pairs)]
    assert losses == pytest.approx([losses[0]] * 3)
    with pytest.raises(ValueError, match="from 0 to 299"):
        evaluate(fit, "kfold", folds=[rows + 1 for rows in tests])
    with pytest.raises(ValueError, match="GroupKFold needs groups"):
        evaluate(fit, "kfold", folds=GroupKFold(3))


def test_labels_that_divide_clusters_warn():
    fit = clm("y ~ x1", ratings(), groups=np.arange(300) // 10, cov_type="cluster")
    with pytest.warns(UserWarning, match="one cluster on both sides"):
        evaluate(fit, "kfold", folds=np.arange(300) % 3)


def test_the_bootstrap_warns_that_fractional_weights_are_no_counts():
    with pytest.warns(UserWarning, match="each row as one case"):
        bootstrap(clm("y ~ x1", ratings(), weights=np.full(300, 2.5), weight_type="frequency"), 5, seed=1)
