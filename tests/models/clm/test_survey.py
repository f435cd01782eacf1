"""Design-based errors against identities, hand sums and simulated coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import ordinal
from ordinal import Survey, anova, clm, nominal_test
from ordinal.base.folds import Cases
from tests.support import jacobian, ratings

DATA = ratings(480).assign(
    stratum=np.arange(480) // 120, psu=np.arange(480) // 15 % 8, w=lambda d: 1 + d.x3.abs() + d.y
)
DESIGN = Survey(weights="w", strata="stratum", psu="psu")


def population(rng, strata=8, psus=150, size=12):
    """The PSUs differ in both x and y."""
    psu = np.arange(strata * psus * size) // size
    x = rng.normal(size=len(psu)) + rng.normal(size=strata * psus)[psu]
    latent = 0.7 * x + rng.normal(size=strata * psus)[psu] + psu // psus / 4 + rng.logistic(size=len(psu))
    return pd.DataFrame(
        {"stratum": psu // psus, "psu": psu, "x": x, "y": np.searchsorted([-0.5, 1, 2.5], latent)}
    )


def informative_sample(whole, rng, drawn=6):
    """PSUs with replacement; within them, rows with a chance that depends on x and y together."""
    rows = whole.index.to_numpy().reshape(whole.stratum.nunique(), -1, (whole.psu == 0).sum())
    chosen = np.concatenate([own[rng.integers(len(own), size=drawn)] for own in rows])
    sample = whole.loc[chosen.ravel()].assign(psu=np.arange(chosen.size) // chosen.shape[1])
    chance = np.where((sample.y >= 2) == (sample.x > 0), 0.9, 0.45)
    return sample.assign(w=1 / chance)[rng.random(len(sample)) < chance]


def coverage(samples, seed=0):
    rng = np.random.default_rng(seed)
    truth = clm("y ~ x", whole := population(rng)).params
    limits = [clm("y ~ x", informative_sample(whole, rng), survey=DESIGN).conf_int() for _ in range(samples)]
    return pd.concat([(own.lower < truth) & (truth < own.upper) for own in limits], axis=1).mean(axis=1)


def test_intervals_cover_under_informative_sampling():
    assert 0.93 <= coverage(300).mean() <= 0.97


@pytest.mark.parametrize(
    "options",
    [
        {"family": "acat"},
        {"family": "cratio", "link": "cloglog", "nominal": "~ g"},
        {"scale": "~ x2", "link": "probit"},
        {"link": "log-gamma"},
    ],
)
def test_the_variance_is_that_of_the_estimates_changes_with_the_psus_weights(options):
    """Linearisation, done by refitting."""
    data = DATA[DATA.psu < 3]
    unit = (3 * data.stratum + data.psu).to_numpy()

    def estimates(factors):
        return clm(
            "y ~ x1", data, weights=data.w * factors[unit], weight_type="frequency", **options
        ).params.to_numpy()

    changes = jacobian(estimates, np.ones(12), 1e-3).reshape(-1, 4, 3)
    variances = 1.5 * 0.75 * ((changes - changes.mean(axis=2, keepdims=True)) ** 2).sum(axis=(1, 2))
    assert_allclose(
        clm("y ~ x1", data, survey=replace(DESIGN, fpc=12), **options).bse, np.sqrt(variances), rtol=1e-4
    )


def test_a_design_of_rows_or_of_clusters_is_the_sandwich():
    plain = {"weights": "w", "weight_type": "sampling"}
    assert_allclose(clm("y ~ x1", DATA, survey=Survey("w")).bse, clm("y ~ x1", DATA, **plain).bse)
    both = ["stratum", "psu"]
    assert_allclose(
        clm("y ~ .", DATA, survey=Survey("w", psu=DATA.groupby(both).ngroup())).bse,
        clm("y ~ .", DATA, groups=both, **plain).bse,
    )


def test_a_domain_keeps_the_psus_that_it_misses():
    inside = DATA.psu > 1
    domain = clm("y ~ x1", DATA, survey=DESIGN, subset=inside)
    faint = clm("y ~ x1", DATA.assign(w=DATA.w * np.where(inside, 1, 1e-12)), survey=DESIGN)
    assert_allclose(domain.bse, faint.bse)
    assert (domain.df_design, faint.df_design) == (20, 28)


def test_replicates_are_refits():
    weights = DATA.w.to_numpy()[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, (len(DATA), 6))
    scales, options = np.linspace(0.2, 0.7, 6), {"scale": "~ x2", "subset": "x3 > -1"}
    fit = clm("y ~ x1", DATA, survey=Survey("w", replicates=weights, scale=scales), **options)
    moves = np.array(
        [clm("y ~ x1", DATA, survey=Survey(own), **options).params - fit.params for own in weights.T]
    )
    assert_allclose(fit.cov_params(), moves.T * scales @ moves, rtol=1e-4, atol=1e-8)
    with pytest.raises(ValueError, match="share a PSU"):
        ordinal.bootstrap(fit)


def test_lonely_psus():
    data = DATA[(DATA.stratum > 0) | (DATA.psu == 0)]
    with pytest.raises(ValueError, match="stratum 0 has only one PSU"):
        clm("y ~ x1", data, survey=DESIGN)
    certain, adjusted = (
        clm("y ~ x1", data, survey=replace(DESIGN, lonely=way)) for way in ("certainty", "adjust")
    )
    assert np.linalg.matrix_rank(adjusted.cov_params() - certain.cov_params(), tol=1e-10) == 1
    assert_allclose(
        clm("y ~ x1", data, survey=replace(DESIGN, fpc=1.0 * (data.stratum == 0))).bse, certain.bse
    )


@pytest.mark.parametrize("column", ["w", "stratum", "psu"])
def test_a_gap_in_the_design_is_an_error(column):
    with pytest.raises(ValueError, match="missing in 3 rows"):
        clm("y ~ x1", DATA.assign(**{column: DATA[column].mask(DATA.index < 3)}), survey=DESIGN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fpc": "w"}, "varies within"),
        ({"fpc": 5}, "less than"),
        ({"replicates": ["w", "x1"]}, "go together"),
        ({"df": 0}, "at least 1"),
    ],
)
def test_a_bad_design_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        clm("y ~ x1", DATA, survey=replace(DESIGN, **options))


def test_everything_uses_t():
    fit = clm("y ~ x1 + g", DATA, survey=DESIGN)
    effects, means = ordinal.marginal_effects(fit), ordinal.marginal_means(fit, "g")
    linear = fit.get_prediction(DATA[:2], "linear").summary_frame()
    for table in (effects, means.table, means.contrasts("none"), linear):
        assert_allclose((table.upper - table.lower) / table.se / 2, special.stdtrit(28, 0.975))
    assert anova(fit, type=2).loc["x1", "pvalue"] == pytest.approx(fit.pvalues["x1"])
    assert anova(fit).df_denom.tolist() == [28, 27]
    assert "32 PSUs in 4 strata" in str(fit) and "Pr(>|t|)" in str(fit) and "AIC" not in str(fit)


@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.aic,
        lambda f: anova(f, f),
        ordinal.drop1,
        ordinal.step,
        ordinal.brant_test,
        ordinal.lipsitz_test,
        lambda f: f.profile(),
    ],
)
def test_what_needs_a_likelihood_is_refused(call):
    with pytest.raises(ValueError, match="Wald|nominal_test|simple sample"):
        call(clm("y ~ x1", DATA, survey=DESIGN))


def test_proportional_odds_is_tested_by_wald():
    test = nominal_test(clm("y ~ x1 + g", DATA, survey=DESIGN)).loc["g"]
    equal = [" = ".join(f"{k}|{k + 1}.g[T.{level}]" for k in (1, 2, 3)) for level in "bc"]
    direct = clm("y ~ x1", DATA, nominal="~ g", survey=DESIGN).wald_test(equal)
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((direct.statistic, 4, direct.pvalue))


def test_resampling_keeps_psus_whole_within_strata():
    fit, rng = clm("y ~ x1", DATA, survey=DESIGN), np.random.default_rng(0)
    cases = Cases.of(fit.model)
    for factors, total in ((cases.resample(rng), 120), (cases.folds(4, rng)[0].test, 30)):
        assert not np.ptp(factors.reshape(32, 15), axis=1).any()
        assert_allclose(factors.reshape(4, 120).sum(axis=1), total)
    corrected = fit.update(survey=replace(DESIGN, fpc=0.5))
    assert_allclose(ordinal.bootstrap(corrected, 200, seed=0).bse, corrected.bse, rtol=0.2)
    assert ordinal.evaluate(fit, "kfold", folds=4, seed=0).nobs == pytest.approx(480)


def test_a_saved_fit_holds_no_rows_or_weights(tmp_path):
    big = pd.concat([DATA] * 20, ignore_index=True).assign(psu=np.arange(9600) // 5)
    for design in (DESIGN, Survey("w", replicates=np.c_[big.w, big.w + 1, big.w + 2], scale=1)):
        (fit := clm("y ~ x1", big, survey=design)).save(file := tmp_path / "fit.json")
        assert file.stat().st_size < 6000 and str(ordinal.load(file)) == str(fit)
