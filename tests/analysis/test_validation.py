import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ordinal
from ordinal import clm, clmnet, concordance, evaluate, plots, step
from ordinal.analysis.concordance import count_pairs
from ordinal.datasets import load_housing, load_wine


def by_definition(predicted, observed, weights=None):
    predicted, observed = np.asarray(predicted), np.asarray(observed)
    weights = np.ones(len(observed)) if weights is None else np.asarray(weights)
    pairs = np.outer(weights, weights) * (observed[:, None] > observed)
    return (pairs * (1 + np.sign(predicted[:, None] - predicted)) / 2).sum(), pairs.sum()


def expected_c(probabilities, observed, weights=None):
    expected = (np.asarray(probabilities) @ np.arange(probabilities.shape[1])).round(11)
    return np.divide(*by_definition(expected, observed, weights))


def sample(n=150, p=3, effect=1.0, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, p)), columns=[f"x{k}" for k in range(p)])
    return data.assign(y=np.digitize(effect * data.x0 + rng.logistic(size=n), [-1, 0, 1]))


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-4, 4), st.integers(0, 40), st.floats(0.01, 9)), min_size=1))
def test_pairs_are_counted_as_defined_whatever_the_rounding(rows):
    predicted, observed, weights = map(np.array, zip(*rows, strict=True))
    rounded = predicted + 1e-14 * np.cos(np.arange(len(rows)))
    assert count_pairs(rounded, observed, weights) == pytest.approx(
        by_definition(predicted, observed, weights), abs=1e-8
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"family": "acat"},
        {"family": "sratio", "reverse": True},
        {"scale": "~ x2"},
        {"nominal": "~ I(x2 > 0)"},
    ],
)
def test_concordance_orders_by_the_expected_level(options):
    data, new = sample().assign(w=np.arange(150) % 3 + 1), sample(seed=1).assign(w=np.arange(150) % 2 + 1)
    fit = clm("y ~ x0 + x1", data, weights="w", **options)
    assert concordance(fit).c == pytest.approx(expected_c(fit.predict(), data.y, data.w))
    assert evaluate(fit).concordance == pytest.approx(concordance(fit).c)
    new.loc[3, "x0"], new.loc[5, "y"] = np.nan, np.nan
    found, new = concordance(fit, new), new.dropna()
    assert found.c == pytest.approx(expected_c(fit.predict(new), new.y, new.w))
    assert len(found.notes) == 2


def test_concordance_of_mixed_penalised_and_pooled_fits():
    wine, data = load_wine(), sample()
    mixed, codes = ordinal.clmm("rating ~ temp + contact + (1 | judge)", wine), np.asarray(wine.rating, int)
    for random in ("conditional", "zero", "average"):
        for newdata in (None, wine):
            found = concordance(mixed, newdata, random=random).c
            assert found == pytest.approx(expected_c(mixed.predict(random=random), codes))
    for options in ({}, {"nonparallel": True, "family": "sratio"}):
        net = clmnet("y ~ .", data, **options).select(8)
        assert concordance(net).c == pytest.approx(expected_c(net.predict(), data.y))
    fits = [clm("y ~ x0", data.assign(x0=data.x0 + data[other] / 3)) for other in ("x1", "x2")]
    assert concordance(ordinal.pool(fits)).c == pytest.approx(np.mean([concordance(f).c for f in fits]))


def test_new_responses_keep_the_order_of_the_fit():
    housing = load_housing()
    fit = clm("Sat ~ Infl + Type", housing, weights="Freq")
    assert concordance(fit, housing.astype({"Sat": str})).c == pytest.approx(concordance(fit).c)
    with pytest.raises(ValueError, match="outside levels"):
        concordance(fit, housing.assign(Sat="Other"))


def test_held_out_concordance_is_not_biased_by_the_folds():
    fit = clm("y ~ 1", sample(43))
    assert evaluate(fit, "kfold", folds=4, seed=0).concordance == pytest.approx(0.5)
    assert np.isnan(evaluate(fit, "jackknife").concordance)


def test_slopes_are_those_of_logistic_regressions():
    data = sample()
    fit = clm("y ~ x0 + x1", data, link="probit")
    found, chances = evaluate(fit), fit.predict(type="at_least")
    stacked = pd.concat(
        pd.DataFrame({"j": str(j), "z": np.log(p / (1 - p)), "hit": data.y >= j}) for j, p in chances.items()
    )
    each = [clm("hit ~ z", own).params["z"] for _, own in stacked.groupby("j")]
    assert found.calibration_slopes.tolist() == pytest.approx(each, abs=1e-6)


@pytest.mark.parametrize(
    "choose",
    [
        lambda data: step(clm("y ~ .", data)),
        lambda data: step(clm("y ~ 1", data), scope="~ x0 + x1 + x2 + x3 + x4"),
        lambda data: clmnet("y ~ .", data, n_lambda=8).select("aic"),
        lambda data: clmnet("y ~ .", data, n_lambda=8).select("aic").refit(),
        lambda data: ordinal.cv_clmnet("y ~ .", data, n_lambda=5, folds=3, seed=1).one_se,
    ],
)
def test_each_fold_repeats_the_choice(choose):
    data, fold = sample(120, 5, 0.5), np.arange(120) % 3
    losses = []
    for k in range(3):
        test = data[fold == k]
        losses += list(-np.log(choose(data[fold != k]).predict(test).to_numpy()[np.arange(40), test.y]))
    fit = pickle.loads(pickle.dumps(choose(data)))
    assert evaluate(fit, "kfold", folds=fold).log_loss == pytest.approx(np.mean(losses), abs=1e-5)


def test_the_overall_slope_is_that_of_the_linear_predictor():
    data = sample()
    assert evaluate(clm("y ~ .", data)).calibration_slope == pytest.approx(1, abs=1e-6)
    shrunk = clmnet("y ~ .", data).select(3)
    slope = clm("y ~ z", data.assign(z=shrunk.predict(type="linear"))).params["z"]
    assert evaluate(shrunk).calibration_slope == pytest.approx(abs(slope), abs=1e-6)


def test_optimism_is_efrons():
    data, gaps = sample(), []
    for rng in np.random.default_rng(1).spawn(4):
        drawn = data.loc[data.index.repeat(rng.multinomial(150, np.full(150, 1 / 150)))]
        refit = step(clm("y ~ .", drawn))
        gaps.append(expected_c(refit.predict(), drawn.y) - expected_c(refit.predict(data), data.y))
    fit = step(clm("y ~ .", data))
    found = evaluate(fit, "optimism", n_boot=4, seed=1)
    assert found.concordance == pytest.approx(concordance(fit).c - np.mean(gaps))
    assert found.scores.tolist() == found.optimism["corrected"].iloc[:4].tolist()


def test_repeating_the_search_exposes_noise():
    chosen = step(clm("y ~ .", data := sample(100, 12, 0, seed=2)))
    honest, flattered = (
        evaluate(fit, "optimism", n_boot=25, seed=0).concordance
        for fit in (chosen, clm(chosen.formula, data))
    )
    assert honest < flattered - 0.03


def test_the_plot_shows_weighted_shares():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    housing = load_housing()
    fit = clm("Sat ~ Infl", housing, weights="Freq")
    shares = (housing.Freq * (housing.Sat == "High")).groupby(housing.Infl, observed=True).sum()
    shares /= housing.groupby("Infl", observed=True).Freq.sum()
    for source in (fit, evaluate(fit)):
        line = plots.calibration(source, levels=["High"]).lines[-1]
        assert line.get_ydata() == pytest.approx(np.sort(shares))
    with pytest.raises(ValueError, match="levels must be among"):
        plots.calibration(fit, levels=["Low"])
    pyplot.close("all")
