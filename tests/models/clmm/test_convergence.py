import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from ordinal import ConvergenceWarning, SeparationWarning, clmm, drop1
from ordinal.likelihood.curvature import Evaluation
from ordinal.solvers.gradient_only import maximise
from tests.support import hessian, jacobian

NOISE = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
}


def grouped(link, sd, size, seed=0, slope_sd=0.0, item_sd=0.0):
    rng = np.random.default_rng([seed, size, int(10 * sd)])
    g, x, item = np.arange(40 * size) // size, rng.normal(size=40 * size), rng.integers(12, size=40 * size)
    latent = x + NOISE[link].rvs(size=len(x), random_state=rng) + sd * rng.normal(size=40)[g]
    latent += slope_sd * rng.normal(size=40)[g] * x + item_sd * rng.normal(size=12)[item]
    y = np.searchsorted(np.array([-3, -1, 1, 3]) * max(0.6, sd / 5), latent)
    return pd.DataFrame({"y": y, "x": x, "g": g, "item": item})


def likelihood_of(fit):
    return fit.model._likelihood_at(fit.predictor())


@pytest.fixture(scope="module")
def spiked():
    """Laplace's approximation rises without bound on these data."""
    data = grouped("cauchit", 3, 3)
    return data, clmm("y ~ x + (1 | g)", data, link="cauchit")


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "loglog"])
@pytest.mark.parametrize(("sd", "n_agq"), [(12, 1), (30, 7)])
def test_large_standard_deviations_converge(link, sd, n_agq):
    fit = clmm("y ~ x + (1 | g)", grouped(link, sd, 12), link=link, n_agq=n_agq)
    likelihood = likelihood_of(fit)
    assert fit.converged
    np.testing.assert_allclose(jacobian(lambda x: likelihood(x).value, fit.estimates.x), 0, atol=1e-3)


@pytest.mark.parametrize(
    ("random", "further"), [("(x | g)", {"slope_sd": 6}), ("(1 | g) + (1 | item)", {"item_sd": 6})]
)
def test_large_slopes_and_crossed_terms_converge(random, further):
    assert clmm(f"y ~ x + {random}", grouped("probit", 12, 12, **further), link="probit").converged


def test_a_slope_that_rises_for_ever_has_not_converged():
    def objective(x):
        return Evaluation(-1 / x[0] - x[1] ** 2, np.array([x[0] ** -2, -2 * x[1]]), None)

    assert not maximise(objective, np.ones(2), 10, 1.0).converged


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_infinite_estimates_are_still_reported(link):
    data = grouped(link, 1, 3)
    with pytest.warns(ConvergenceWarning) as caught:
        assert not clmm("y ~ x + (1 | g)", data.assign(y=data.g % 3), link=link, max_iter=40).converged
    assert any("variance is infinite" in str(warning.message) for warning in caught)
    with pytest.warns((SeparationWarning, ConvergenceWarning)):
        assert not clmm(
            "y ~ x + top + (1 | g)", data.assign(top=data.y == 4), link=link, max_iter=40
        ).converged


def test_the_cauchit_objective_forgets_earlier_calls():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = clmm("y ~ x + (1 | g)", grouped("cauchit", 6, 3), link="cauchit", max_iter=0)
    likelihood, x, values = likelihood_of(fit), np.r_[fit.estimates.x[:-1] * 4, 6], set()
    for shift in (0, -8, 8):
        likelihood(x + np.r_[[shift] * 4, 0, 0])
        values.add(likelihood(x).value)
    assert len(values) == 1 and np.isfinite(values.pop())


def test_without_a_laplace_maximum_the_fit_is_that_of_the_integral(spiked):
    data, fit = spiked
    grid, y = np.linspace(-9, 9, 901), data.y.to_numpy()

    def loglik(p):
        cuts, eta = np.r_[-np.inf, p[:4], np.inf], p[4] * data[["x"]].to_numpy() + p[5] * grid
        rows = np.log((np.arctan(cuts[y + 1, None] - eta) - np.arctan(cuts[y, None] - eta)) / np.pi)
        return special.logsumexp(np.eye(40)[data.g].T @ rows + stats.norm.logpdf(grid), b=0.02, axis=1).sum()

    top = np.r_[fit.params, fit.random_sd]
    assert fit.converged and fit.n_agq == 100 and "even grid" in str(fit)
    assert fit.llf == pytest.approx(loglik(top), abs=1e-5)
    np.testing.assert_allclose(jacobian(loglik, top), 0, atol=1e-4)
    errors = np.sqrt(np.linalg.inv(-hessian(loglik, top)).diagonal())
    np.testing.assert_allclose(fit.bse, errors[:5], rtol=1e-3)


def test_refits_keep_the_approximation(spiked):
    data, fit = spiked
    smaller = clmm("y ~ 1 + (1 | g)", data, link="cauchit", n_agq=100)
    assert drop1(fit).llf["x"] == pytest.approx(smaller.llf, abs=1e-4)
    lower, upper = fit.random_sd_conf_int().iloc[0]
    assert 0 < lower < fit.random_sd.item() < upper < np.inf


def test_the_gradient_on_the_grid_is_exact():
    data = grouped("cauchit", 1, 5).assign(d=lambda d: d.item % 2, z=lambda d: d.item / 12)
    options = {"scale": "~ z", "nominal": "~ d", "weights": 1 + data.g % 2, "n_agq": 100, "max_iter": 0}
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = clmm("y ~ x + (0 + x | g)", data, link="cauchit", **options)
    likelihood, x = likelihood_of(fit), fit.estimates.x
    np.testing.assert_allclose(
        likelihood(x).gradient, jacobian(lambda at: likelihood(at).value, x), atol=1e-5
    )


@pytest.mark.parametrize(("link", "n_agq"), [("probit", 1), ("logit", 7)])
def test_separation_within_groups_is_reported(link, n_agq):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.arange(100) // 5, "x": rng.normal(size=100)})
    data["y"] = np.searchsorted([-1, 1], data.x + rng.normal(size=20)[data.g])
    with pytest.warns(ConvergenceWarning, match="may be infinite"):
        assert not clmm("y ~ x + (1 | g)", data, link=link, n_agq=n_agq).converged
