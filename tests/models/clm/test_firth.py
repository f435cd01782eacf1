import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import ordinal
from ordinal import ConvergenceWarning, SeparationWarning, btl, clm
from ordinal.datasets import load_wine
from ordinal.likelihood import jeffreys
from ordinal.likelihood.pointwise import Pointwise

WINE = load_wine()
FAMILIES = ["cumulative", "sratio", "cratio", "acat"]


def sample(n, seed=0, slope=1.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 2, "s": rng.uniform(-0.8, 1.2, n)})
    data["y"] = np.digitize(slope * (data.x + data.g) + rng.logistic(size=n), [-0.8, 0.5, 1.8])
    return data.assign(o=rng.normal(size=n) / 4, w=rng.integers(1, 4, n))


DATA = sample(90)


def differences(function, x, step=1e-5):
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))], -1)


def by_definition(fit):
    """The log-likelihood and expected information as functions of params, from the probabilities alone."""
    model = fit.model
    layout = model.maximiser().layout

    def chances(values):
        return layout.family.probabilities(Pointwise(layout, layout.from_user(values), model.rows).u)

    def evaluate(values):
        p, slopes = chances(values), differences(chances, values)
        information = np.einsum("ik,ika,ikb->ab", model.weights[:, None] / (p + 1e-300), slopes, slopes)
        return model.weights @ np.log(p[np.arange(len(p)), model.response]), information

    def penalised(values):
        loglik, information = evaluate(values)
        return loglik + np.linalg.slogdet(information)[1] / 2

    return evaluate, penalised


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "formula, options",
    [
        ("y ~ x + g", {"link": "cloglog", "reverse": True}),
        ("y ~ x", {"scale": "~ s", "nominal": "~ g", "weights": "w"}),
        ("y ~ x + offset(o)", {"scale": "~ g + offset(o)", "link": "probit", "threshold": "equidistant"}),
        ("y ~ x + I(2 * x)", {"link": "cauchit", "threshold": "symmetric2", "sign": "plus"}),
        ("y ~ 1", {"link": "loglog"}),
    ],
)
def test_maximises_the_penalised_likelihood_of_params(family, formula, options):
    fit = clm(formula, DATA, family=family, method="firth", **options)
    evaluate, penalised = by_definition(fit)
    values = fit.params.dropna().to_numpy()
    loglik, information = evaluate(values)
    assert fit.converged and fit.llf == pytest.approx(loglik)
    np.testing.assert_allclose(differences(penalised, values, 1e-4), 0, atol=2e-5)
    np.testing.assert_allclose(fit.bse.dropna(), np.sqrt(np.linalg.inv(information).diagonal()), rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_is_exact_in_pieces_of_any_size(family, monkeypatch):
    fit = clm("y ~ x", DATA, scale="~ s", nominal="~ g", family=family, link="probit")
    objective = jeffreys.JeffreysLikelihood(fit.model.maximiser().layout, fit.model.rows)
    x = 0.8 * fit.estimates.x + 0.03
    whole = objective(x)
    np.testing.assert_allclose(whole.gradient, differences(lambda x: objective(x).value, x), atol=1e-6)
    monkeypatch.setattr(jeffreys, "ARRAYS", 2**20)
    np.testing.assert_allclose(objective(x).gradient, whole.gradient, atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("counts", [(7, 3, 2, 9), (6, 0, 0, 4)])
def test_two_by_two_table_gains_a_half_in_each_cell(counts, family):
    table = pd.DataFrame({"g": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": counts}).query("n > 0")
    a, b, c, d = np.add(counts, 0.5)
    fit = clm("y ~ g", table, weights="n", family=family, method="firth")
    assert fit.params["g"] == pytest.approx(np.log(a * d / (b * c)), abs=1e-7)


def test_weights_are_repeated_rows():
    options = {"scale": "~ g", "method": "firth", "cov_type": "HC0"}
    weighted = clm("y ~ x", DATA, weights="w", **options)
    repeated = clm("y ~ x", DATA.loc[DATA.index.repeat(DATA.w)], **options)
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-7)
    np.testing.assert_allclose(weighted.bse, repeated.bse, atol=1e-7)


@pytest.mark.parametrize("data, scale", [(DATA, "~ s"), (sample(20, slope=30), None)])
def test_profile_limits_lower_the_penalised_likelihood_by_the_quantile(data, scale):
    fit = clm("y ~ x", data, scale=scale, method="firth")
    penalised, values, k = by_definition(fit)[1], fit.params.to_numpy(), fit.params.index.get_loc("x")
    limits = fit.conf_int(method="profile", params="x").loc["x"]
    for limit in limits:
        best = optimize.minimize(
            lambda rest, limit=limit: -np.nan_to_num(penalised(np.insert(rest, k, limit)), nan=-1e6),
            np.delete(values, k),
            method="Nelder-Mead",
            options={"xatol": 1e-3, "fatol": 1e-5},
        )
        assert 2 * (penalised(values) + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)
    if scale is None:
        np.testing.assert_allclose(np.log(fit.odds_ratios(method="profile").loc["x"])[1:], limits, atol=1e-3)


def test_btl_profiles_its_penalised_likelihood():
    games = pd.DataFrame({"a": ["A"] * 5, "b": ["B"] * 5, "y": 1})
    fit = btl("y ~ 1", games, first="a", second="b", levels=[0, 1], method="firth")

    def penalised(ability):
        return 5.5 * special.log_expit(2 * ability) + 0.5 * special.log_expit(-2 * ability)

    drops = penalised(fit.params.iloc[0]) - penalised(fit.conf_int(method="profile").iloc[0])
    np.testing.assert_allclose(2 * drops, stats.chi2.ppf(0.95, 1), atol=1e-3)


def test_separation_points_to_firth_which_is_finite():
    with pytest.warns(SeparationWarning, match='method="firth"'):
        clm("rating ~ response", WINE)
    fit = clm("rating ~ response", WINE, method="firth")
    assert fit.converged and np.isfinite(fit.conf_int(method="profile")).all(axis=None)


def test_less_bias_than_maximum_likelihood():
    slopes = []
    for seed in range(100):
        firth = clm("y ~ x + g", sample(30, seed), method="firth")
        slopes.append([firth.params["x"], firth.model.unpenalised(firth).fit().params["x"]])
    firth, plain = np.mean(slopes, axis=0) - 1
    assert abs(firth) < plain / 2


def test_summary_saving_and_refits(tmp_path):
    fit = clm("rating ~ temp + contact", WINE, method="firth")
    fit.save(tmp_path / "fit.json")
    assert "Firth" in str(fit.summary())
    assert str(ordinal.load(tmp_path / "fit.json").summary()) == str(fit.summary())
    assert fit.update(". ~ . - contact").method == "firth"
    assert ordinal.anova(fit).statistic.iloc[-1] == pytest.approx(fit.tvalues.iloc[-1] ** 2)
    for analysis in (ordinal.drop1, ordinal.step, ordinal.nominal_test, ordinal.scale_test):
        with pytest.raises(ValueError, match="penalised"):
            analysis(fit)


def test_lipsitz_test_is_that_of_maximum_likelihood():
    data = sample(400)
    firth, plain = (ordinal.lipsitz_test(clm("y ~ x", data, method=method)) for method in ("firth", "ml"))
    assert firth.statistic == pytest.approx(plain.statistic)


def test_what_the_penalty_cannot_do_is_said():
    with pytest.raises(ValueError, match="without a shape"):
        clm("y ~ x", DATA, link="log-gamma", method="firth")
    with pytest.raises(ValueError, match="sampling weights"):
        clm("y ~ x", DATA, weights="w", weight_type="sampling", method="firth")
    with pytest.warns(ConvergenceWarning, match="two thresholds meet"):
        clm("y ~ x", DATA.query("y != 1 or g == 0"), nominal="~ g", method="firth")
    with pytest.warns(UserWarning, match="Centre the column"):
        clm("y ~ x", DATA, scale="~ I(s + 1.5)", method="firth")
    with pytest.warns(ConvergenceWarning) as caught:
        clm("y ~ x", DATA, scale="~ I(s + 0.8)", nominal="~ g", family="acat", method="firth", max_iter=20)
    assert "scale of some rows shrinks" in str(caught[-1].message)
