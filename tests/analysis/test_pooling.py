"""Rubin's rules against their formulas, and the coverage that they give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ordinal
from ordinal import Survey, anova, clm, clmm, marginal_effects, marginal_means, pool
from tests.support import ratings

DATA = ratings(150).assign(site=np.arange(150) // 6, w=lambda d: 1 + d.x3.abs())
NOISE = np.random.default_rng(0).normal(size=(4, 150))
TABLES = [DATA.assign(x1=DATA.x1.mask(DATA.index % 4 == 0, noise)) for noise in NOISE]
FITS = [clm("y ~ x1 + x2 + g", table) for table in TABLES]


def coverage(samples, n=200, m=5, seed=0):
    """x is missing at random, given y, in a third of the rows. It is imputed by the approximate Bayesian bootstrap."""
    rng, hits = np.random.default_rng(seed), []
    for _ in range(samples):
        x = rng.normal(size=n)
        y = np.searchsorted([-0.7, 0.7], 0.8 * x + rng.logistic(size=n))
        lost = rng.random(n) < 0.2 + 0.13 * y

        def imputed(x=x, y=y, lost=lost):
            filled = x.copy()
            for own in (y == level for level in range(3)):
                donors = rng.choice(x[own & ~lost], (own & ~lost).sum())
                filled[own & lost] = rng.choice(donors, (own & lost).sum())
            return {"x": filled, "y": y}

        limits = pool(clm("y ~ x", imputed()) for _ in range(m)).conf_int()
        hits.append((limits.lower < [-0.7, 0.7, 0.8]) & (limits.upper > [-0.7, 0.7, 0.8]))
    return pd.concat(hits, axis=1).mean(axis=1)


def test_intervals_cover():
    assert 0.93 <= coverage(200).mean() <= 0.97


def by_rubin(tables):
    estimates, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "se"))
    return np.c_[
        estimates.mean(axis=0), np.sqrt((errors**2).mean(axis=0) + 1.25 * estimates.var(axis=0, ddof=1))
    ]


@pytest.mark.parametrize(
    "table_of",
    [
        lambda fit: marginal_effects(fit, by="g"),
        lambda fit: marginal_means(fit, "g", type="at_least").table,
        lambda fit: marginal_means(fit, "g", type="mean", weights="rows").contrasts(),
        lambda fit: (
            fit.get_prediction(DATA[:4], "mean").summary_frame().rename(columns={"predicted": "estimate"})
        ),
        lambda fit: (
            fit.get_prediction(type="linear").summary_frame().rename(columns={"predicted": "estimate"})
        ),
    ],
)
def test_derived_numbers_are_pooled_like_parameters(table_of):
    assert_allclose(table_of(pool(FITS))[["estimate", "se"]], by_rubin([table_of(fit) for fit in FITS]))


def test_the_joint_test_is_d1():
    names = ["x1", "x2"]
    values, within = (
        np.array([f.params[names] for f in FITS]),
        np.mean([f.cov_params().loc[names, names] for f in FITS], axis=0),
    )
    r, mean = 1.25 * np.trace(np.cov(values.T) @ np.linalg.inv(within)) / 2, values.mean(axis=0)
    statistic, df = mean @ np.linalg.solve(within, mean) / (2 * (1 + r)), 4 + 2 * (1 + (1 - 2 / 6) / r) ** 2
    test = pool(FITS).wald_test("x1 = 0, x2 = 0, x1 = x2")
    assert (test.statistic, test.df, test.df_denom, test.pvalue) == pytest.approx(
        (statistic, 2, df, stats.f.sf(statistic, 2, df))
    )
    assert anova(pool(FITS), type=2).statistic["g"] == pytest.approx(pool(FITS).wald_test("g").statistic)


def test_odds_ratios_and_predictions():
    fit = pool(FITS)
    assert_allclose(np.log(fit.odds_ratios()), pd.concat([fit.params, fit.conf_int()], axis=1)[3:])
    assert_allclose(fit.predict(DATA), sum(own.predict(DATA) for own in FITS) / 4)
    assert "fmi" in str(fit) and "Pr(>|t|)" in str(fit)


def test_surveys_keep_their_degrees_of_freedom():
    fits = [clm("y ~ x1 + g", table, survey=Survey("w", psu="site")) for table in TABLES]
    assert pool(fits).df_design == 24 and pool(fits).df_pooled.max() < 24
    with pytest.warns(UserWarning, match="identical"):
        assert pool(fits[:1] * 3).wald_test("g").pvalue == pytest.approx(fits[0].wald_test("g").pvalue)


def test_mixed_models(wine):
    fits = [clmm("rating ~ temp + x + (1 | judge)", wine.assign(x=noise[:72])) for noise in NOISE]
    fit = pool(fits)
    assert fit.random_sd["judge"] == pytest.approx(np.mean([own.random_sd["judge"] for own in fits]))
    assert_allclose(fit.predict(random="zero"), sum(own.predict(random="zero") for own in fits) / 4)
    assert_allclose(marginal_effects(fit)[["estimate", "se"]], by_rubin(list(map(marginal_effects, fits))))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"formula": "y ~ ns(x1, 3)"}, {}, r"knots, centres or constants of ns\(x1, 3\)"),
        ({"formula": "y ~ scale(x1)"}, {}, "centres"),
        ({}, {"formula": "y ~ x1 + x2"}, "variables"),
        ({}, {"link": "probit"}, "link: logit against probit"),
        ({}, {"subset": "y < 4"}, "levels of the response"),
        ({"formula": "y ~ g"}, {"subset": "g != 'c'"}, "levels of g"),
        ({}, {"sign": "plus"}, "direction"),
    ],
)
def test_differences_are_named(first, second, message):
    first = {"formula": "y ~ x1"} | first
    with pytest.raises(ValueError, match=message):
        pool([clm(data=TABLES[0], **first), clm(data=TABLES[1], **first | second)])


@pytest.mark.parametrize(
    "call",
    [
        ordinal.bootstrap,
        ordinal.drop1,
        ordinal.evaluate,
        ordinal.brant_test,
        lambda f: f.update(),
        lambda f: f.aic,
    ],
)
def test_nothing_quietly_uses_one_imputation(call):
    with pytest.raises(ValueError, match="pooled"):
        call(pool(FITS))
