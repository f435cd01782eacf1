"""Effects and means against predictions averaged by hand, and their errors against finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ordinal
from ordinal import clm, clmm, marginal_effects, marginal_means
from ordinal.base.contrasts import _tukey_tail
from tests.support import FAMILIES, jacobian, ratings

WORDS = ["poor", "fair", "good", "excellent"]
DATA = ratings(160).assign(
    site=np.arange(160) // 8,
    h=lambda d: np.where(d.x3 > 0, "p", "q"),
    y=lambda d: np.clip(d.y + d.site % 3 - 1, 1, 4),
)
FITS = {
    **{
        family: lambda family=family: clm(
            "y ~ x1 * g + h", DATA, family=family, scale="~ x2", nominal="~ I(x3 / 9)"
        )
        for family in FAMILIES[1:]
    },
    "reversed": lambda: clm(
        "y ~ x1 * g + h", DATA, reverse=True, link="cloglog", scale="~ x1", threshold="equidistant"
    ),
    "shaped": lambda: clm("y ~ x1 + g + h", DATA, link="log-gamma"),
    "mixed": lambda: clmm("y ~ x1 + x2 + g + h + (1 | site)", DATA, scale="~ x1"),
}


def errors_by_differences(fit, function):
    slopes = jacobian(
        lambda x: function(replace(fit, estimates=replace(fit.estimates, x=x))), fit.estimates.x
    )
    return np.sqrt(fit.estimates.delta_variances(slopes.reshape(-1, slopes.shape[-1])))


@pytest.mark.parametrize("name", FITS)
def test_standardised_means_and_effects_by_group(name):
    fit, options = FITS[name](), {"random": "average"} if name == "mixed" else {}

    def predicted(fit, **values):
        return fit.predict(DATA.assign(**values), "at_least", **options)

    def means(fit):
        return np.array([predicted(fit, g=level, x1=0.5).mean() for level in "abc"])

    def effects(fit):
        changes = (
            predicted(fit, x1=DATA.x1 + 1e-3, g=g) - predicted(fit, x1=DATA.x1 - 1e-3, g=g) for g in "cb"
        )
        return np.array([change.groupby(DATA.h).mean() / 2e-3 for change in changes])

    tables = {
        means: marginal_means(fit, "g", type="at_least", weights="rows", at={"x1": 0.5}).table,
        effects: marginal_effects(fit, "x1", type="at_least", by="h", at={"g": ["c", "b"]}),
    }
    for function, table in tables.items():
        assert_allclose(table.estimate, function(fit).ravel(), atol=1e-6)
        assert_allclose(table.se, errors_by_differences(fit, function), rtol=1e-4)
    assert tables[effects].index[4] == ("x1", "c", "q", 3)


def test_errors_agree_with_the_bootstrap():
    fit = clm("y ~ x1 + g", ratings(500))

    def ratios(fit):
        return marginal_means(fit, "g", type="at_least", weights="rows").contrasts(
            "none", measure="ratio", reference="a"
        )

    spread = ordinal.bootstrap(
        fit, 150, method="parametric", statistic=lambda f: np.log(ratios(f).estimate), seed=0
    ).bse
    assert_allclose(ratios(fit).se, spread, rtol=0.2)
    assert ratios(fit).index[0] == (2, "b / a")


def test_scores_and_the_mean_rank_say_what_they_are():
    fit = clm("y ~ x1 + g", DATA.assign(y=np.array(WORDS)[DATA.y - 1]), levels=WORDS)
    scores = dict(zip(WORDS[::-1], [100, 20, 5, 0], strict=True))
    calls = [
        lambda **k: fit.predict(DATA[:3], **k),
        lambda **k: fit.get_prediction(DATA[:3], **k).predicted,
        lambda **k: marginal_effects(fit, "x1", **k),
        lambda **k: marginal_means(fit, "g", **k).table,
    ]
    for call in calls:
        assert "mean rank: poor = 1" in str(call(type="mean"))
        levels, mean = (
            getattr(t, "estimate", t).to_numpy()
            for t in (call(type="prob"), call(type="mean", scores=scores))
        )
        assert_allclose(mean, levels.reshape(-1, 4) @ [0, 5, 20, 100])
    with pytest.raises(ValueError, match="each of the 4 levels"):
        fit.predict(type="mean", scores=[1, 2])


@pytest.mark.parametrize("random", ["conditional", "zero", "average"])
def test_random_means_the_same_everywhere_and_is_stated(wine, random):
    fit, new = clmm("rating ~ temp + (1 | judge)", wine), {"temp": ["cold", "warm"], "judge": [3, 3]}
    predicted = fit.predict(new, random=random)
    at = {"judge": 3} if random == "conditional" else {}
    means = marginal_means(fit, "temp", type="prob", at=at, random=random)
    effects = marginal_effects(fit, at=at, random=random)
    assert_allclose(fit.get_prediction(new, random=random).predicted, predicted)
    assert_allclose(means.table.estimate, predicted.to_numpy().ravel())
    assert_allclose(effects.estimate, predicted.diff().iloc[1])
    for output in (
        predicted,
        fit.get_prediction(new, random=random),
        means,
        means.contrasts(),
        effects.round(2),
    ):
        assert f'random="{random}"' in str(output)


@pytest.mark.parametrize("formula", ["y ~ arm + town + h", "y ~ arm / town + h"])
def test_nested_factors_are_averaged_within_their_parents(formula):
    data = DATA.assign(town=np.resize(list("aabcdde"), 160), arm=lambda d: np.where(d.town < "c", "u", "v"))
    fit, flat = clm(formula, data), clm("y ~ town + h", data)
    towns = marginal_means(flat, "town").table.estimate
    assert_allclose(marginal_means(fit, "arm").table.estimate, [towns[:2].mean(), towns[2:].mean()])
    assert_allclose(marginal_means(fit, ["arm", "town"]).table.estimate, towns)
    assert marginal_means(fit, "h").table.estimate.mean() == pytest.approx(
        (towns[:2].mean() + towns[2:].mean()) / 2
    )
    assert_allclose(*(marginal_means(f, "h", weights="proportional").table for f in (fit, flat)))


def test_a_quantile_is_the_lowest_level_that_reaches_q():
    fit = clm("y ~ x1 + g", DATA)
    reached, found = fit.predict(type="cum_prob") >= 0.3, fit.get_prediction(type="quantile", q=0.3)
    assert (
        found.predicted.tolist()
        == reached.idxmax(axis=1).tolist()
        == fit.predict(type="quantile", q=0.3).tolist()
    )
    assert ((found.lower <= found.predicted) & (found.predicted <= found.upper)).all()
    medians = marginal_means(fit, "x1", type="quantile", at={"x1": [-9, 9]}).table
    assert medians.estimate.tolist() == [1, 4]


@pytest.mark.parametrize("df", [2, 7.5, 400])
def test_tukey_with_estimated_errors(df):
    t = np.array([0.5, 2.0, 4.5])
    assert_allclose(_tukey_tail(t, 5, df), stats.studentized_range.sf(t * np.sqrt(2), 5, df), rtol=1e-4)


@pytest.mark.parametrize(
    "formula", ["y ~ factor(day) + h:day", "y ~ h * I(day > 7)", "y ~ day + h * cut(day, c(0, 5, 20))"]
)
def test_a_value_reaches_every_term_that_reads_it(formula):
    data = DATA.assign(day=np.resize([3, 7, 10, 14], 160))
    fit = clm(formula, data)
    means = np.array(
        [[fit.predict(data.assign(day=day, h=h), "mean").mean() for h in "pq"] for day in (3, 14)]
    )
    for weights in ("rows", "equal"):
        table = marginal_means(fit, ["day", "h"], at={"day": [3, 14]}, type="mean", weights=weights).table
        assert_allclose(table.estimate, means.ravel())
    assert_allclose(marginal_effects(fit, "h", at={"day": [3, 14]}, type="mean").estimate, means @ [-1, 1])


def test_no_single_odds_ratio_is_given_where_there_is_none():
    means = marginal_means(clm("y ~ x1", DATA, nominal="~ h"), "h")
    assert "differ by threshold" in str(means.contrasts())
    with pytest.raises(ValueError, match="at_least"):
        means.contrasts(measure="odds_ratio")


def test_means_take_any_number_of_predictors():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(900, 70))).add_prefix("x")
    fit = clm("y ~ .", data.assign(g=rng.choice(["a", "b"], 900), y=rng.integers(3, size=900)))
    assert_allclose(ordinal.marginal_means(fit, "g").contrasts().estimate, -fit.params["g[T.b]"])
