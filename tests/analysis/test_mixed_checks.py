"""Quantile residuals and predictive checks, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import special, stats

import ordinal
from ordinal import clm, clmm, predictive_check, quantile_residuals
from ordinal.plots import checks


def grouped(seed=0, groups=400, size=4, sd=3.0, scale=0.0, slope=0.0, crossed=0.0, cuts=(-3, -1, 1, 3)):
    rng, n = np.random.default_rng(seed), groups * size
    g, h, x, b = (
        np.repeat(np.arange(groups), size),
        rng.integers(30, size=n),
        rng.normal(size=n),
        rng.integers(2, size=n),
    )
    effects = (
        rng.normal(0, sd, groups)[g] + rng.normal(0, slope, groups)[g] * x + rng.normal(0, crossed, 30)[h]
    )
    latent = x + effects + np.exp(scale * b) * rng.logistic(size=n)
    return pd.DataFrame({"y": np.digitize(latent, cuts), "x": x, "b": b, "g": g, "h": h})


@pytest.fixture(scope="module")
def fit():
    return clmm("y ~ x + b + (1 | g)", grouped(), n_agq=9)


@pytest.fixture(scope="module")
def lacking_scale():
    return clmm("y ~ x + b + (1 | g)", grouped(groups=150, size=10, sd=1, scale=0.8))


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def test_only_drawn_residuals_are_both_uniform_and_independent(fit):
    def judged(random):
        values = quantile_residuals(fit, random=random, seed=1).to_numpy()
        within = np.corrcoef(values.reshape(-1, 4).T)[np.triu_indices(4, 1)].mean()
        return stats.kstest(values, "uniform").pvalue > 0.05, abs(within) < 0.06

    assert [judged(r) for r in (None, "average", "conditional")] == [
        (True, True),
        (True, False),
        (False, False),
    ]
    assert 'random="drawn"' in repr(quantile_residuals(fit, n_sim=1))


def test_residuals_are_uniform_with_slopes_and_crossed_groups():
    fit = clmm("y ~ x + (x | g) + (1 | h)", grouped(groups=100, size=8, sd=1.5, slope=1, crossed=1))
    scores = special.ndtri(quantile_residuals(fit, seed=1))
    assert stats.kstest(scores, "norm").pvalue > 0.05
    assert scores.std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("random", ["conditional", "zero", "average"])
def test_random_means_what_it_does_in_predict(fit, random):
    edges, y = np.pad(fit.predict(type="cum_prob", random=random), [(0, 0), (1, 0)]), grouped().y
    assert quantile_residuals(fit, random=random).between(edges[y.index, y], edges[y.index, y + 1]).all()


def test_a_missing_scale_effect_shows(lacking_scale):
    distance, b = (quantile_residuals(lacking_scale, seed=1) - 0.5).abs(), lacking_scale.model.frame.data().b
    assert stats.ttest_ind(distance[b == 1], distance[b == 0]).statistic > 5
    assert predictive_check(lacking_scale, "b", n_sim=200, seed=1).by_group["outside"].sum() >= 4


@pytest.mark.parametrize("options", [{}, {"family": "acat"}, {"scale": "~ Cont"}, {"method": "firth"}])
def test_frequency_weights_are_cases(options):
    fit = clm("Sat ~ Infl + Type", ordinal.datasets.load_housing(), weights="Freq", **options)
    values = quantile_residuals(fit, seed=1)
    assert len(values) == 1681 and stats.kstest(values, "uniform").pvalue > 0.05
    np.testing.assert_allclose(special.logit(values), ordinal.surrogate_residuals(fit, seed=1), atol=1e-9)
    table, chances, cases = predictive_check(fit, seed=1).overall, fit.predict().to_numpy(), fit.model.weights
    np.testing.assert_allclose(table["mean"], cases @ chances, rtol=0.01)
    width = 2 * 1.96 * np.sqrt(cases @ (chances * (1 - chances)))
    np.testing.assert_allclose(table["upper"] - table["lower"], width, rtol=0.12)


def test_a_mixed_fit_counts_its_frequency_weights():
    data = grouped(groups=80, size=30, sd=1).groupby(["g", "b", "y"]).size().reset_index(name="n")
    values = quantile_residuals(clmm("y ~ b + (1 | g)", data, weights="n"), seed=1)
    assert len(values) == 2400 and stats.kstest(values, "uniform").pvalue > 0.05


def test_survey_weights_are_not_counts():
    data = grouped(groups=50, sd=0).assign(w=1000)
    survey, plain = clm("y ~ x", data, survey=ordinal.Survey(weights="w")), clm("y ~ x", data)
    assert len(quantile_residuals(survey)) == 200
    np.testing.assert_allclose(
        *(predictive_check(f, "b", seed=1).table.astype(float) for f in (survey, plain))
    )


def test_a_penalised_fit_and_a_column_with_gaps():
    data = grouped(groups=100, sd=0).assign(z=lambda d: d.x.where(d.index >= 7))
    fit = ordinal.clmnet("y ~ x + b", data, n_lambda=5).select()
    assert stats.kstest(quantile_residuals(fit, seed=1), "uniform").pvalue > 0.05
    counts = predictive_check(fit, "z", n_sim=20).by_group["observed"].to_numpy().reshape(6, -1).sum(axis=1)
    assert counts.sum() == 400 and counts[-1] == 7


def test_counts_by_a_grouping_factor_cover(fit):
    check = predictive_check(fit, "g", n_sim=200, seed=1)
    np.testing.assert_array_equal(check.by_group["observed"], pd.crosstab(grouped().g, grouped().y).stack())
    assert check.by_group["outside"].mean() < 0.05 and "furthest out" in repr(check)
    assert checks.predictive_check(check).images[0].get_array().shape == (400, 5)


@pytest.mark.parametrize("check", [quantile_residuals, predictive_check])
def test_refusals(check, fit):
    plain = [clm("y ~ x", grouped(seed, groups=30)) for seed in (0, 1)]
    for given, options, message in [
        (ordinal.pool(plain), {}, "members"),
        (plain[0], {"random": "zero"}, "for mixed models"),
        (fit, {"random": "modes"}, "Unknown random"),
        (fit, {"n_sim": 0}, "n_sim"),
    ]:
        with pytest.raises(ValueError, match=message):
            check(given, **options)


def test_the_envelope_widens_for_correlated_residuals(lacking_scale):
    def width(random):
        band = checks.residuals(lacking_scale, random=random, seed=1).collections[0].get_paths()[0].vertices
        return np.ptp(band[band[:, 0] == band[np.abs(band[:, 0]).argmin(), 0], 1])

    assert width("average") > 1.2 * width("drawn")


@pytest.mark.parametrize("by", [None, "b"])
def test_the_plot_draws_the_observed_counts(lacking_scale, by):
    check = predictive_check(lacking_scale, by, n_sim=50, seed=1)
    lines = [line for line in checks.predictive_check(check).lines if line.get_label().startswith("observed")]
    drawn = np.concatenate([line.get_data()[by is None] for line in lines])
    assert sorted(drawn) == sorted(check.table["observed"])
