from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import ordinal
from ordinal import ConvergenceWarning, clm, clmm
from tests.support import LINKS, hessian, jacobian

WINE = "rating ~ temp + contact + (1 | judge)"


def raters(n=400, groups=20, seed=0, sd=1.0, slope_sd=0.7, item_sd=0.6, zeta=0.0):
    rng = np.random.default_rng(seed)
    g, item, (x, z) = rng.integers(groups, size=n), rng.integers(groups // 2, size=n), rng.normal(size=(2, n))
    intercepts, slopes, items = rng.normal(size=(3, groups))
    latent = (0.8 + slope_sd * slopes[g]) * x + sd * intercepts[g] + item_sd * items[item]
    y = np.searchsorted([-1.5, 0, 1.5], latent + np.exp(zeta * z) * rng.logistic(size=n))
    return pd.DataFrame({"y": y, "x": x, "z": z, "d": rng.integers(2, size=n), "g": g, "item": item})


DATA = raters()


def log_chances(data, theta, eta, nominal=0.0, zeta=0.0):
    """Of each row's level, with eta as rows x anything."""
    cuts = np.pad(
        theta + np.outer(data.d, np.broadcast_to(nominal, 3)),
        [(0, 0), (1, 1)],
        constant_values=(-np.inf, np.inf),
    )
    ends = [
        (cuts[np.arange(len(data)), data.y + k][:, None] - eta) / np.exp(zeta * data[["z"]].to_numpy())
        for k in (0, 1)
    ]
    return np.log(special.expit(ends[1]) - special.expit(ends[0]) + 1e-300)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("random", "n_agq"),
    [("(1 + x | g) + (1 | item)", 1), ("(x || g) + (1 | g:d)", 1), ("(0 + x | g)", 4), ("(1 | g)", 3)],
)
def test_the_gradient_is_exact(link, random, n_agq):
    options = {"scale": "~ z", "nominal": "~ d", "weights": 1 + DATA.item % 2, "n_agq": n_agq, "link": link}
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = clmm(f"y ~ x + offset(z / 5) + {random}", DATA, **options, max_iter=0)
    likelihood = fit.model._likelihood(fit._layout, [term.conditioner for term in fit._terms])
    x = fit.estimates.x + 0.03 * np.cos(np.arange(fit.n_params))
    np.testing.assert_allclose(
        likelihood(x).gradient, jacobian(lambda at: likelihood(at).value, x), rtol=1e-5, atol=1e-4
    )


def test_quadrature_with_scale_and_nominal_equals_brute_force():
    fit = clmm("y ~ x + (1 | g)", DATA, scale="~ z", nominal="~ d", n_agq=15)
    grid = np.linspace(-7, 7, 201)

    def loglik(p):
        rows = log_chances(DATA, p[:3], p[6] * DATA[["x"]].to_numpy() + p[8] * grid, p[3:6], p[7])
        return special.logsumexp(np.eye(20)[DATA.g].T @ rows + stats.norm.logpdf(grid), b=0.07, axis=1).sum()

    top = np.r_[fit.params, fit.random_sd]
    assert fit.llf == pytest.approx(loglik(top), abs=1e-7)
    np.testing.assert_allclose(jacobian(loglik, top), 0, atol=1e-5)
    np.testing.assert_allclose(
        fit.bse, np.sqrt(np.linalg.inv(-hessian(loglik, top)).diagonal()[:8]), rtol=1e-4
    )


def test_laplace_with_slopes_and_crossing_equals_dense_algebra():
    data = raters(200, 8, seed=1)
    fit = clmm("y ~ x + (1 + x | g) + (1 | item)", data, scale="~ z")
    members, p = np.eye(8)[data.g], fit.params.to_numpy()
    Z = np.hstack([members, members * data[["x"]].to_numpy(), np.eye(4)[data.item]])
    G = np.zeros((20, 20))
    G[:16, :16], G[16:, 16:] = np.kron(fit.random_cov["g"], np.eye(8)), fit.random_sd["item"] ** 2 * np.eye(4)

    def joint(b):
        rows = log_chances(data, p[:3], (p[3] * data.x.to_numpy() + Z @ b)[:, None], zeta=p[4])
        return rows.sum() - b @ np.linalg.solve(G, b) / 2

    modes = np.r_[fit.random_effects["g"].to_numpy().T.ravel(), fit.random_effects["item"].Intercept]
    precision = -hessian(joint, modes, 1e-3)
    np.testing.assert_allclose(jacobian(joint, modes), 0, atol=1e-6)
    assert fit.llf == pytest.approx(joint(modes) - np.linalg.slogdet(precision @ G)[1] / 2, abs=1e-4)
    variances = fit.random_effects_var["g"].to_numpy().T.ravel()
    np.testing.assert_allclose(variances, np.linalg.inv(precision).diagonal()[:16], rtol=1e-4)


def test_recovers_simulated_parameters():
    fit = clmm("y ~ x + (x || g) + (1 | item)", raters(8000, 300, zeta=0.3), scale="~ z")
    assert (np.abs(fit.params - [-1.5, 0, 1.5, 0.8, 0.3]) < 3 * fit.bse).all()
    np.testing.assert_allclose(fit.random_sd, [1, 0.7, 0.6], rtol=0.15)


def test_huge_groups_do_not_underflow():
    data = raters(12_000, 4, slope_sd=0, item_sd=0)
    assert clmm("y ~ x + (1 | g)", data, n_agq=7).llf == pytest.approx(
        clmm("y ~ x + (1 | g)", data).llf, abs=0.01
    )


def test_equivalent_spellings():
    def same(one, other, data=DATA, **options):
        return clmm(f"y ~ x + {one}", DATA, **options).llf == pytest.approx(
            clmm(f"y ~ x + {other}", data).llf, abs=1e-7
        )

    counts = 1 + DATA.d
    assert same("(1 | g/item)", "(1 | pair) + (1 | g)", DATA.assign(pair=DATA.g * 100 + DATA.item))
    assert same("(x || g)", "(1 | g) + (0 + x | g)")
    assert same("(x | g)", "(1 + far | factor(g))", DATA.assign(far=1e3 * DATA.x + 1e6))
    assert same("(1 | g)", "(1 | g)", DATA.loc[DATA.index.repeat(counts)], weights=counts)


def test_predictions(wine):
    fit = clmm(WINE, wine, scale="~ temp")
    new = pd.DataFrame({"temp": "warm", "contact": "no", "judge": [3, 99, None]})
    sd, slope, scale = fit.random_sd.item(), fit.params["temp[T.warm]"], np.exp(fit.params.iloc[-1])

    def given(b):
        return np.diff(special.expit((fit.thresholds - slope - b) / scale), prepend=0, append=1)

    average = integrate.quad_vec(lambda b: given(b) * stats.norm.pdf(b, scale=sd), -12, 12)[0]
    expected = [given(fit.random_effects["judge"].Intercept[3]), average, np.full(5, np.nan)]
    np.testing.assert_allclose(fit.predict(new), expected, atol=1e-9)
    np.testing.assert_allclose(fit.predict(new.iloc[:1, :2], random="zero"), [given(0)])
    np.testing.assert_allclose(fit.get_prediction(new.iloc[:1, :2], random="zero").predicted, [given(0)])
    np.testing.assert_allclose(fit.get_prediction(new.iloc[:1, :2]).predicted, [average], atol=1e-9)
    draws = fit.simulate(
        1, pd.DataFrame({"temp": "warm", "contact": "no", "judge": range(100, 20_100)}), seed=0
    )
    np.testing.assert_allclose(draws.sim_1.value_counts(normalize=True, sort=False), average, atol=0.012)
    with pytest.raises(ValueError, match='random="average"'):
        fit.predict(new.iloc[:, :2])


def test_the_errors_of_averaged_predictions_follow_the_delta_method():
    fit, new = clmm("y ~ x + (x | g)", DATA, scale="~ z", nominal="~ d"), DATA.head(3)

    def predicted(x):
        return (
            replace(fit, estimates=replace(fit.estimates, x=x))
            .get_prediction(new)
            .predicted.to_numpy()
            .ravel()
        )

    expected = np.sqrt(fit.estimates.delta_variances(jacobian(predicted, fit.estimates.x)))
    np.testing.assert_allclose(fit.get_prediction(new).se.to_numpy().ravel(), expected, rtol=1e-6)
    moved = [fit.predict(DATA.assign(x=DATA.x + h), random="average").mean() for h in (-1e-4, 1e-4)]
    np.testing.assert_allclose(
        ordinal.marginal_effects(fit, "x").estimate, (moved[1] - moved[0]) / 2e-4, atol=1e-7
    )


@pytest.mark.parametrize("name", ["g", "g.x"])
def test_profile_limits_cost_the_stated_likelihood(name):
    fit = clmm("y ~ x + (x | g)", DATA)
    likelihood = fit.model._likelihood(fit._layout, [np.eye(2)])
    for limit in fit.conf_int(method="profile", params=name).iloc[0]:

        def loss(p, limit=limit):
            entries = [limit, *p[4:]] if name == "g" else [p[4], limit * np.sin(p[5]), limit * np.cos(p[5])]
            return -likelihood(np.r_[p[:4], entries]).value

        best = optimize.minimize(
            loss, np.r_[fit.predictor().x, 0.5, 0.3], options={"gtol": 1e-2, "eps": 1e-6}
        )
        assert 2 * (fit.llf + best.fun) == pytest.approx(3.8415, abs=2e-3)


def test_comparisons_and_term_tests(wine):
    fit, fixed = clmm(WINE, wine), clm("rating ~ temp + contact", wine)
    assert ordinal.anova(fixed, fit).pvalue.iloc[1] == pytest.approx(
        stats.chi2.sf(2 * (fit.llf - fixed.llf), 1) / 2
    )
    assert ordinal.nominal_test(fit, "~ contact").llf["contact"] == pytest.approx(-81.3147, abs=1e-3)
    assert ordinal.scale_test(fit).llf["temp"] == pytest.approx(fit.update(scale="~ temp").llf)
    assert ordinal.drop1(fit).llf["temp"] == pytest.approx(fit.update(". ~ . - temp").llf)
    assert fit.icc.item() == pytest.approx(1.1311**2 / (1.1311**2 + np.pi**2 / 3), abs=1e-4)
    assert fit.aic == pytest.approx(-2 * fit.llf + 14)
    assert ordinal.evaluate(fit, "kfold", folds=wine.judge).log_loss > ordinal.evaluate(fit).log_loss
    spread = ordinal.bootstrap(fit, 40, seed=0, progress=False).bse
    assert (spread.iloc[[1, 4, 5]] / fit.bse.iloc[[1, 4, 5]]).between(0.7, 1.6).all() and spread[
        "sd.judge"
    ] > 0.2
    for test in (ordinal.lipsitz_test, ordinal.brant_test, ordinal.surrogate_residuals):
        with pytest.raises(TypeError, match="independent rows"):
            test(fit)


def test_a_zero_variance_is_singular_and_leaves_clm(wine):
    with pytest.warns(ConvergenceWarning, match="singular fit.*'bottle'"):
        fit = clmm("rating ~ temp + contact + (1 | bottle)", wine)
    fixed = clm("rating ~ temp + contact", wine)
    np.testing.assert_allclose([fit.params, fit.bse], [fixed.params, fixed.bse], atol=1e-6)
    assert fit.converged and fit.random_sd.item() == 0 == fit.random_sd_conf_int().lower.item()


def test_a_perfect_correlation_is_singular(wine):
    with pytest.warns(ConvergenceWarning, match="correlation of ±1"):
        fit = clmm("rating ~ temp + contact + (contact | judge)", wine)
    assert fit.converged and fit.bse.gt(0).all() and "1.000" in str(fit)


@pytest.mark.parametrize(
    ("random", "options", "message"),
    [
        ("(1 | one)", {}, "only one level"),
        ("(1 | row)", {}, "one row for each level"),
        ("z", {}, "use clm"),
        ("(x | g)", {"n_agq": 5}, "one scalar"),
        ("(1 | g) + (x | g)", {}, "two terms"),
        ("(one | g)", {}, "aliased"),
        ("(1 | G)", {}, "Did you mean 'g'"),
    ],
)
def test_bad_terms_are_named(random, options, message):
    with pytest.raises(ValueError, match=message):
        clmm(f"y ~ x + {random}", DATA.assign(one=1, row=DATA.index), **options)


def test_clm_points_to_clmm(wine):
    with pytest.raises(ValueError, match="use clmm"):
        clm(WINE, wine)


@pytest.mark.filterwarnings("ignore:.*[sS]ingular")
@pytest.mark.parametrize(
    "small, large, nested",
    [
        ("(x | g)", "z + d + (x || g)", False),
        ("(x || g)", "(x | g)", True),
        ("(1 | g:d)", "(1 | d:g) + (1 | g)", True),
        ("(1 | g)", "(0 + factor(d) | g)", True),
        ("(1 | g) + (1 | g:d)", "(0 + factor(d) | g)", True),
        ("(1 | g:d)", "(0 + factor(d) || g)", True),
        ("(1 | g) + (1 | g:d)", "(0 + factor(d) || g)", False),
        ("(1 | item)", "z + (1 | g)", False),
    ],
)
def test_random_structures_are_nested_by_what_they_span(small, large, nested):
    small, large = (clmm(f"y ~ x + {random}", DATA).model for random in (small, large))
    assert large.contains(small) == nested


@pytest.mark.filterwarnings("ignore:.*[sS]ingular")
def test_only_a_variance_of_zero_lies_on_the_boundary():
    one, nested, free = (
        clmm(f"y ~ x + {r}", DATA).model for r in ("(1 | g)", "(1 | g / d)", "(0 + factor(d) | g)")
    )
    assert nested.adds_variance_to(one) and free.adds_variance_to(one) and not free.adds_variance_to(nested)
