import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.model_selection import PredefinedSplit

import ordinal
from ordinal import SeparationWarning, clm, clmnet, cv_clmnet, evaluate
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import Link
from ordinal.likelihood.thresholds import Thresholds
from tests.support import FAMILIES, LINKS, THRESHOLDS, jacobian, ratings, table

COLUMNS = ["x1", "x2", "x3", "x4"]


@pytest.mark.filterwarnings("ignore:The path ends")
@given(
    family=st.sampled_from(FAMILIES),
    link=st.sampled_from(LINKS),
    threshold=st.sampled_from(THRESHOLDS),
    alpha=st.sampled_from([0, 0.4, 1]),
    q=st.sampled_from([2, 1.5]),
    flags=st.tuples(*[st.booleans()] * 5),
    seed=st.integers(0, 99),
)
@pytest.mark.parametrize("form", [(True, False), (False, True), (True, True)])
def test_optimality_conditions_hold(form, family, link, threshold, alpha, q, flags, seed):
    reverse, standardize, grouped, positive, as_sparse = flags
    data, rng = ratings(120, 4, seed=seed), np.random.default_rng(seed)
    X = data[COLUMNS].to_numpy() * [1, 3, 0.5, 1] + [0, 2, 0, -1]
    w, offset = rng.uniform(0.5, 2, 120), rng.normal(size=120) / 4
    groups = np.array([0, 1, 1, 2] if grouped else range(4))
    path = clmnet(
        sparse.csr_array(X) if as_sparse else X,
        data.y,
        family=family,
        link=link,
        threshold=threshold,
        reverse=reverse,
        standardize=standardize,
        weight_type="frequency",
        alpha=alpha,
        q=q,
        parallel=form[0],
        nonparallel=form[1],
        weights=w,
        offset=offset,
        group_lasso=groups,
        penalty_factors={"x4": 2},
        positive=["x2"] * positive,
        lambdas=[5, 0.2, 0.05, 0.02],
    )
    model, J = Family(family, Link(link), reverse), Thresholds.of(threshold, [1, 2, 3, 4]).dense
    vectors, k = np.vstack([np.ones((int(form[0]), 3)), J.T[: J.shape[1] * form[1]]]), J.shape[1]
    scale = np.sqrt(np.cov(X.T, aweights=w, ddof=0).diagonal()) if standardize else np.ones(4)

    def mean_loglik(c):
        u = J @ c[:k] + model.slope_sign * ((X / scale) @ c[k:].reshape(-1, 4).T @ vectors + offset[:, None])
        return np.average(model.log_probabilities(u)[np.arange(120), data.y - 1], weights=w)

    value, coefs = (
        path.lambdas[-1],
        path.coefs.iloc[-1].to_numpy() * np.r_[np.ones(k), np.tile(scale, len(vectors))],
    )
    assert path.llf[-1] == pytest.approx(w.sum() * mean_loglik(coefs), rel=1e-10)
    gradient = jacobian(mean_loglik, coefs)
    assert np.abs(gradient[:k]).max() < 1e-6
    for slopes, pulls in zip(coefs[k:].reshape(-1, 4), gradient[k:].reshape(-1, 4), strict=True):
        assert not positive or slopes[1] >= 0
        pulls[1] = max(pulls[1], 0) if positive and slopes[1] == 0 else pulls[1]
        for members in (groups == g for g in set(groups)):
            b, g, size = slopes[members], pulls[members], value * (1 + members[3])
            l1, norm = size * alpha * np.sqrt(len(b)), np.linalg.norm(b)
            wanted = (l1 + size * (1 - alpha) * norm ** (q - 1)) * b / norm if norm else None
            assert (np.abs(g - wanted).max() if norm else np.linalg.norm(g) - l1) < 1e-6


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_no_penalty_is_clm(survey, family, threshold):
    formula, options = (
        "y ~ age + region + offset(score)",
        {"family": family, "threshold": threshold, "weights": "w"},
    )
    free, plain = (
        clmnet(formula, survey, lambdas=[0.1, 0], **options).select(1),
        clm(formula, survey, **options),
    )
    pd.testing.assert_series_equal(free.params, plain.params, atol=1e-7, rtol=0)
    for kind in ("prob", "linear"):
        np.testing.assert_allclose(free.predict(survey, kind), plain.predict(survey, kind), atol=1e-7)
    assert free.llnull == pytest.approx(plain.llnull)


def test_non_parallel_without_a_penalty_is_nominal(survey):
    free = clmnet(
        "y ~ age + urban", survey, lambdas=[0], parallel=False, nonparallel=True, family="acat"
    ).select(0)
    plain = clm("y ~ 1", survey, nominal="~ age + urban", family="acat")
    np.testing.assert_allclose(free.predict(), plain.predict(), atol=1e-7)
    np.testing.assert_allclose(free.refit().params, plain.params)


def test_every_form_of_input_gives_the_same_path():
    data = ratings(100, 4).drop(columns="g")
    X, whole = data[COLUMNS], clmnet("y ~ .", data)
    for matrix in (X, X.to_numpy(), sparse.csc_matrix(X)):
        path = clmnet(matrix, data.y)
        pd.testing.assert_frame_equal(path.coefs, whole.coefs, atol=1e-6)
        for ours, theirs in [
            (path.select(5), whole.select(5)),
            (path.select(5).refit(), whole.select(5).refit()),
        ]:
            np.testing.assert_allclose(ours.predict(matrix), theirs.predict(data), atol=1e-6)


def test_a_large_sparse_matrix_stays_sparse():
    rng = np.random.default_rng(0)
    n, p = 50_000, 200_000  # 80 GB if dense
    X = sparse.csr_array(
        (np.ones(2 * n), (np.tile(np.arange(n), 2), np.r_[rng.integers(2, size=n), rng.integers(2, p, n)])),
        (n, p),
    )
    y = np.digitize(2 * X[:, [0]].toarray().ravel() + rng.logistic(size=n), [0, 2])
    assert set(clmnet(X, y, n_lambda=3, lambda_min_ratio=0.2).select(2).selected) <= {"x1", "x2"}


def test_counts_are_weighted_rows(housing):
    wide = housing.pivot_table("Freq", ["Infl", "Type", "Cont"], "Sat", observed=True).reset_index()
    counted = clmnet("cbind(Low, Medium, High) ~ Infl + Type", wide)
    pd.testing.assert_frame_equal(
        counted.coefs, clmnet("Sat ~ Infl + Type", housing, weights="Freq").coefs, atol=1e-6
    )


def test_constant_and_duplicate_columns_change_nothing():
    data = ratings()
    odd = clmnet("y ~ x1 + x2 + same + twin", data.assign(same=0.1, twin=data.x1))
    plain = clmnet("y ~ x1 + x2", data)
    assert not odd.coefs["same"].any()
    np.testing.assert_allclose(odd.coefs.x1 + odd.coefs.twin, plain.coefs.x1, atol=1e-6)
    np.testing.assert_allclose(clmnet("y ~ I(x1 + 1e9) + x2", data).llf, plain.llf, rtol=1e-7)


def test_a_factor_enters_whole_and_a_refit_keeps_only_chosen_columns(survey):
    dummies = [name for name in clm("y ~ region", survey).params.index if "region" in name]
    grouped = clmnet("y ~ region + score", survey, group_lasso=True).coefs[dummies] != 0
    assert (grouped.nunique(axis=1) == 1).all() and grouped.any(axis=None)
    path = clmnet("y ~ region + ns(age, 3)", survey)
    chosen = path.select(int(np.argmax(path.df > 6)))
    refit = chosen.refit()
    assert refit.params.index[4:].tolist() == chosen.selected and refit.llf > chosen.llf
    np.testing.assert_allclose(refit.predict(survey), refit.predict())
    assert "Pr(" not in repr(chosen) and chosen.pvalues.isna().all()


def test_the_adaptive_lasso_divides_by_the_ridge_pilot():
    data = ratings(200, 4)[[*COLUMNS, "y"]]
    pilot = clmnet("y ~ .", data, alpha=0, lambdas=[1 / 200]).coefs.iloc[0, 3:] * data[COLUMNS].std(ddof=0)
    by_hand = clmnet("y ~ .", data, penalty_factors=1 / pilot.abs(), lambdas=[0.02])
    pd.testing.assert_frame_equal(
        clmnet("y ~ .", data, adaptive=True, lambdas=[0.02]).coefs, by_hand.coefs, atol=1e-5
    )


def test_a_crossing_path_ends_and_says_so():
    data = table("sparse")
    with pytest.warns(UserWarning, match="path ends before"):
        path = clmnet("y ~ .", data, parallel=False, nonparallel=True)
    assert len(path.lambdas) < 20 and (path.select(-1).predict() >= 0).all(axis=None)


def test_separation_without_a_penalty_is_named():
    with pytest.warns(SeparationWarning, match="tell"):
        clmnet("y ~ x1 + tell", ratings().assign(tell=lambda d: d.y == 4), penalty_factors={"tell": 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 2}, "alpha must"),
        ({"lambdas": [-1]}, "lambdas must"),
        ({"penalty_factors": {"x11": 1}}, "Did you mean 'x1'"),
        ({"penalty_factors": {"x1": -1}}, "zero or more"),
        ({"q": 1}, "q must"),
        ({"link": "log-gamma"}, "Unknown link"),
        ({"parallel": False}, "nothing to penalise"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        clmnet("y ~ x1 + x2", ratings(), **options)


def test_goodness_of_fit_applies_to_a_selected_fit():
    tests = [ordinal.lipsitz_test, ordinal.fagerland_hosmer_test, ordinal.pulkstenis_robinson_test]
    fits = [
        clmnet("y ~ .", ratings(500, 6, levels=3, seed=seed), lambdas=[0.005]).select(0) for seed in range(40)
    ]
    with pytest.warns(UserWarning, match="Shrinkage counts as lack of fit"):
        rejections = [sum(test(fit).pvalue < 0.1 for fit in fits) for test in tests]
    assert all(stats.binomtest(count, 40, 0.1).pvalue > 0.01 for count in rejections)
    assert evaluate(fits[0], "kfold", seed=0).log_loss > evaluate(fits[0]).log_loss


def test_every_form_of_folds():
    data = ratings(40).assign(fold=np.arange(40) % 4)
    by_labels = cv_clmnet("y ~ .", data, folds="fold", n_lambda=4)
    by_splitter = cv_clmnet("y ~ . - fold", data, folds=PredefinedSplit(data.fold), n_lambda=4)
    pd.testing.assert_frame_equal(by_labels.scores, by_splitter.scores)
    data = data.assign(w=1 + data.fold % 2)
    weighted = cv_clmnet("y ~ x1", data, folds="loo", weights="w", n_lambda=3)
    repeated = cv_clmnet("y ~ x1", data.loc[data.index.repeat(data.w)], folds=np.arange(60), n_lambda=3)
    pd.testing.assert_frame_equal(weighted.scores, repeated.scores, atol=1e-6)


def test_tuning_is_seeded_for_any_n_jobs_and_can_be_nested():
    one, two = (
        cv_clmnet("y ~ .", ratings(100, 8), alpha=[0.2, 1], n_lambda=6, seed=1, n_jobs=n) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one.scores, two.scores, check_exact=True)
    best = one.scores.loc[one.scores.loglik.idxmax()]
    assert (one.best.alpha, one.best_lambda) == (best.alpha, best["lambda"])
    near = one.scores[(one.scores.alpha == best.alpha) & (one.scores.loglik >= best.loglik - best.loglik_se)]
    assert one.one_se.lambda_ == near["lambda"].max()
    assert evaluate(one, "kfold", folds=3, seed=0).log_loss > evaluate(one).log_loss


@pytest.mark.parametrize("options", [{}, {"nonparallel": True, "family": "sratio", "reverse": True}])
def test_a_rare_level_is_handled(options):
    data = ratings(60)
    data.loc[0, "y"] = 5
    with pytest.warns(UserWarning, match="1 held-out case had a level"):
        assert np.isfinite(cv_clmnet("y ~ x1 + x2", data, seed=0, **options).scores).all(axis=None)


def test_updating_a_refit_warns_if_it_restores_columns():
    data = ratings().assign(y=lambda d: d.y + 2 * (d.g == "b"))
    refit = clmnet("y ~ g", data).select(1).refit()
    with pytest.warns(UserWarning, match="restores the columns of 'g'"):
        assert refit.update().n_params == refit.n_params + 1
