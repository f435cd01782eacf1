import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import ordinal
from ordinal import btl, btllasso, cv_btllasso, ranking_lasso
from tests.pairs import HOCKEY, per_object, tournament

DATA, TABLES, WIDE = tournament()
RULES = st.sampled_from(["none", "fuse", "select", "both"])


def worst_violation(score, x, forms, weights, sums):
    """Of score = forms' (weights * s) + sums' nu, where s is the sign of forms @ x, or within ±1 at exactly zero."""
    signs = np.sign(forms @ x)
    bounds = [(s * w, s * w) if s else (-w, w) for s, w in zip(signs, weights, strict=True)]
    parts, slack = np.vstack([forms, sums]).T, -np.ones((len(x), 1))
    return optimize.linprog(
        np.r_[np.zeros(parts.shape[1]), 1],
        np.block([[parts, slack], [-parts, slack]]),
        np.r_[score, -score],
        bounds=bounds + [(None, None)] * (len(sums) + 1),
    ).fun


@given(st.integers(0, 1000), st.tuples(RULES, RULES, RULES), st.booleans(), st.floats(-2, 1.5))
def test_fits_carry_an_optimality_certificate(seed, rules, adaptive, power):
    data, tables, wide = tournament(seed, 25, levels=2)
    penalty = dict(zip(["intercepts", "age", "liking"], rules, strict=True))
    formula, options = "y ~ age + each(liking)", tables | {"order": "home"}
    fit = btllasso(formula, data, **options, penalty=penalty, adaptive=adaptive, lambdas=[10**power]).select(
        0
    )
    scales = np.repeat(
        [1, 1, tables["subjects"].age.std(), tables["subject_objects"].liking.std()], [5, 1, 5, 5]
    )
    blocks = [
        per_object(wide),
        wide.home,
        per_object(wide, wide.age, wide.age),
        per_object(wide, wide.liking_a, wide.liking_b),
    ]
    X, x = np.column_stack(blocks) / scales, fit.params.to_numpy() * scales
    forms, weights, (i, j) = [], [], np.triu_indices(5, 1)
    own = np.split(np.eye(16), [5, 6, 11])
    for block, rule, free in zip(own, [rules[0], "select", *rules[1:]], [4, 1, 4, 5], strict=True):
        terms = [
            *(block[i] - block[j] if rule in ("fuse", "both") else []),
            *(block if rule in ("select", "both") else []),
        ]
        forms += terms
        weights += [10**power * free / len(terms) for _ in terms]
    if adaptive:
        weights /= np.abs(np.array(forms) @ (btl(formula, data, **options, ridge=1e-4).params * scales))
    score = (wide.y - special.expit(X @ x)) @ X
    sums = np.array([own[0].sum(axis=0), own[2].sum(axis=0)])
    np.testing.assert_allclose(sums @ x, 0, atol=1e-10)
    assert fit.converged and worst_violation(score, x, np.array(forms), weights, sums) < 1e-6


def test_the_ranking_lasso_is_optimal_on_many_objects(icehockey):
    decided = icehockey.query("result != 0.5")
    path = ranking_lasso("result ~ 1", decided, **HOCKEY, adaptive=False, n_lambda=6, lambda_min_ratio=0.05)
    X = (pd.get_dummies(decided.opponent) * 1.0 - pd.get_dummies(decided.visitor)).to_numpy()
    i, j = np.triu_indices(58, 1)
    for value, x in zip(path.lambdas, path.coefs.to_numpy(), strict=True):
        score = (decided.result - special.expit(X @ x)) @ X
        assert (
            worst_violation(score, x, np.eye(58)[i] - np.eye(58)[j], np.full(len(i), value), np.ones((1, 58)))
            < 1e-6
        )


def test_the_path_runs_from_fully_fused_to_maximum_likelihood():
    formula = "y ~ age + each(liking)"
    path = btllasso(formula, DATA, **TABLES, order="home", n_lambda=5)
    top = path.lambdas[0]
    edge = path.update(lambdas=[top, top * 0.999, 0])
    assert edge.df[0] == 6 < edge.df[1]
    assert edge.llf[0] == pytest.approx(btl("y ~ 1", DATA, **TABLES).llf)
    full = btl(formula, DATA, **TABLES, order="home")
    np.testing.assert_allclose(edge.coefs.iloc[2], full.params, atol=1e-7)
    assert edge.aic[2] == pytest.approx(full.aic)


def test_cross_validation_finds_the_clusters_and_scores_as_by_hand():
    options = TABLES | {"lambdas": [30, 4, 0.1]}
    tuned = cv_btllasso("y ~ age + liking", DATA, **options, folds=DATA.who % 2)
    assert tuned.path.select(1).clusters["age"] == [["A"], list("BCDE")]
    halves = [DATA[DATA.who % 2 == k] for k in (0, 1)]
    fits = [btllasso("y ~ age + liking", half, **options).select(1) for half in halves]
    errors = [
        ((fit.predict(half, "cum_prob") - (half.y.to_numpy()[:, None] <= np.arange(5))) ** 2)
        .sum(axis=1)
        .mean()
        for fit, half in zip(fits, halves[::-1], strict=True)
    ]
    assert tuned.scores.rps[1] == pytest.approx(np.mean(errors))
    assert "B, C, D, E" in str(tuned.path.select(1))


def test_the_bootstrap_retunes_on_resampled_subjects():
    tuned = cv_btllasso("y ~ age + liking", DATA, **TABLES, n_lambda=8, folds=3, by="subject", seed=0)
    chosen = ordinal.bootstrap(tuned, 12, statistic=lambda fit: fit.best_lambda, seed=0).samples[0]
    assert chosen.nunique() > 6
    limits = ordinal.bootstrap(tuned, 20, seed=0).conf_int().loc["liking"]
    assert limits.lower < 0.3 < limits.upper


def test_penalised_intercepts_allow_object_covariates():
    path = btllasso("y ~ price", DATA, **TABLES, penalty={"intercepts": "fuse"}, n_lambda=8)
    assert path.converged
    assert path.select(0).effects["price"] == pytest.approx(
        btl("y ~ 0 + price", DATA, **TABLES).effects["price"]
    )
    with pytest.raises(ValueError, match="confounded"):
        btllasso("y ~ price + age", DATA, **TABLES)


@pytest.mark.parametrize("pilot", ["ridge", "firth"])
def test_the_hybrid_refit_is_btl_on_the_groups(icehockey, pilot):
    path = ranking_lasso("result ~ 1", icehockey, **HOCKEY, order="home_ice", pilot=pilot, n_lambda=20)
    fit = path.select("bic")
    groups = fit.ranking().group
    X = pd.DataFrame(
        np.eye(fit.n_groups)[groups[icehockey.opponent] - 1]
        - np.eye(fit.n_groups)[groups[icehockey.visitor] - 1]
    )
    table = X.iloc[:, 1:].add_prefix("g").assign(home=icehockey.home_ice * 1, result=icehockey.result)
    dense, refit = ordinal.clm("result ~ .", table, threshold="symmetric2"), fit.refit()
    assert (refit.llf, refit.bse["order"]) == pytest.approx((dense.llf, dense.bse["home"]))
    assert fit.bic == pytest.approx(-2 * dense.llf + fit.n_groups * np.log(len(icehockey)))
    assert refit.abilities.sum() == pytest.approx(0, abs=1e-10)
    assert refit.ranking()["rank"].nunique() == fit.n_groups


def test_the_ranking_is_chosen_afresh_in_a_parametric_bootstrap():
    path = ranking_lasso("y ~ 1", DATA, first="a", second="b", n_lambda=10)
    fit = path.select("aic")
    replicates = ordinal.bootstrap(fit, 30, seed=0)
    limits = replicates.conf_int(method="bc")
    assert replicates.method == "parametric" and limits.lower["ability[C]"] > limits.upper["ability[B]"]
    assert ordinal.bootstrap(fit, 10, statistic=lambda f: f.lambda_, seed=0).samples[0].nunique() > 5
    assert path.select("cv").lambda_ in path.lambdas


def test_an_unbeaten_object_stays_finite_under_the_penalty():
    data = DATA.assign(y=np.where(DATA.a == "A", 4, np.where(DATA.b == "A", 0, DATA.y)))
    path = ranking_lasso("y ~ 1", data, first="a", second="b", n_lambda=10)
    assert path.converged and np.isfinite(path.bic).all()
    with pytest.warns(ordinal.SeparationWarning, match="unbeaten: 'A'"):
        btllasso("y ~ age", data, **TABLES, n_lambda=3)


@pytest.mark.parametrize(
    ("formula", "penalty", "message"),
    [
        ("y ~ 1", None, "Nothing is penalised"),
        ("y ~ age", {"Age": "fuse"}, "Did you mean 'age'"),
        ("y ~ age", {"age": "l1"}, "Unknown penalty"),
    ],
)
def test_bad_penalties_are_named(formula, penalty, message):
    with pytest.raises(ValueError, match=message):
        btllasso(formula, DATA, **TABLES, penalty=penalty)


def test_a_refit_predicts_resamples_and_is_tested_with_its_groups_fixed(icehockey):
    path = ranking_lasso("result ~ 1", icehockey, **HOCKEY, n_lambda=8)
    refit, none, full = path.select(2).refit(), path.select(0).refit(), btl("result ~ 1", icehockey, **HOCKEY)
    assert np.log(refit.fittedvalues).sum() == pytest.approx(refit.llf)
    np.testing.assert_allclose(refit.predict(), refit.predict(icehockey))
    assert ordinal.anova(none, refit, full).df.sum() == 57
    replicates = ordinal.bootstrap(refit, 3, seed=1, statistic=lambda fit: fit.abilities.round(9).nunique())
    assert (replicates.samples == path.n_groups[2]).all(axis=None)
    with pytest.raises(TypeError, match="no profile"):
        refit.conf_int(method="profile")
