import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import special

import ordinal
from ordinal import clm, clmm, plots, power, sample_size, simulate_power
from ordinal.analysis.assumptions import assumed_predictor, assumed_values
from ordinal.analysis.study_samples import sampler_of
from ordinal.datasets import load_housing, load_wine

CONTROL = [0.2, 0.5, 0.2, 0.1]
quiet_fits = pytest.mark.filterwarnings("ignore::ordinal.ConvergenceWarning")


@pytest.fixture(scope="module")
def fit():
    return clm("rating ~ temp + contact", load_wine())


@pytest.fixture(scope="module")
def schools():
    rng = np.random.default_rng(0)
    school, item = np.repeat(np.arange(20), 8), np.tile(np.arange(8), 20)
    latent = rng.normal(size=20)[school] + rng.logistic(size=160)
    columns = {"school": school, "room": 2 * school + item % 2, "item": item, "arm": school % 2}
    return pd.DataFrame(columns | {"x": rng.normal(size=160), "y": np.digitize(latent, [-1, 1])})


def test_two_levels_by_hand():
    # A ratio of 3 takes 0.5 up to 0.75, so a treated quarter makes the average 0.5625.
    information = 0.25 * 0.75 * 0.5625 * 0.4375
    expected = (1.959964 + 1.281552) ** 2 / (information * np.log(3) ** 2)
    assert sample_size([0.5, 0.5], 3, 0.9, fraction=0.25) == np.ceil(expected)


def test_numbers_and_arrays():
    assert type(power(CONTROL, 2, 100)) is float and type(sample_size(CONTROL, 2)) is int
    assert power(CONTROL, np.c_[[1.5, 2]], [50, 100, 200])[1, 1] == pytest.approx(power(CONTROL, 2, 100))
    assert power(CONTROL, [1.5, 2], sample_size(CONTROL, [1.5, 2]) + 2) == pytest.approx(0.8, abs=0.003)
    assert power(CONTROL[::-1], 0.5, 100) == pytest.approx(power(CONTROL, 2, 100))
    assert power(CONTROL, 1, 100) == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power([20, 50, 30], 2, 100), "counts, percentages"),
        (lambda: power([0.2, 0.7, 1], 2, 100), "cumulative"),
        (lambda: power([1, 0], 2, 100), "two levels"),
        (lambda: power([1.2, -0.2], 2, 100), "negative"),
        (lambda: power(CONTROL, -0.5, 100), "log odds ratio"),
        (lambda: power(CONTROL, 2, 0.8), "both arms"),
        (lambda: power(CONTROL, [2, 3], [10, 20, 30]), "every combination"),
        (lambda: power(CONTROL, 2, 100, fraction=1), "fraction"),
        (lambda: sample_size(CONTROL, [2, 1]), "no effect"),
        (lambda: sample_size(CONTROL, 2, 80), "80%"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_formula_agrees_with_simulation():
    made_up = pd.DataFrame({"treated": np.repeat([0, 1], 4), "y": [1, 2, 3, 4] * 2, "w": [2] * 4 + [1] * 4})
    pilot = clm("y ~ treated", made_up, weights="w")
    truth = pd.Series([*special.logit(np.cumsum(CONTROL)[:-1]), np.log(2)], pilot.params.index)
    found = simulate_power(pilot, "treated", n=300, params=truth, n_sim=700, seed=1)
    assert found.power == pytest.approx(power(CONTROL, 2, 300, fraction=1 / 3), abs=0.03)
    assert found.se == pytest.approx(np.sqrt(found.power * (1 - found.power) / 700))


def test_level_of_an_adjusted_test(fit):
    found = simulate_power(fit, "contact", n=200, params={"contact[T.yes]": 0}, n_sim=400, alpha=0.1, seed=1)
    assert found.power == pytest.approx(0.1, abs=0.04)
    assert "200 rows" in str(found)


def test_level_of_a_mixed_model(schools):
    pilot = clmm("y ~ arm + (1 | school)", schools)
    found = simulate_power(
        pilot, "arm", n=40, params={"arm": 0, "sd.school": 1.5}, n_sim=100, alpha=0.2, seed=1
    )
    assert found.power == pytest.approx(0.2, abs=0.08)
    assert "40 clusters (school), with 320 rows" in str(found)


def test_seed_ignores_n_jobs(fit):
    from joblib import parallel_config

    with parallel_config("threading"):
        one, two = (simulate_power(fit, "temp", n=150, n_sim=6, seed=3, n_jobs=k) for k in (1, 2))
    assert one.pvalues.equals(two.pvalues)


@quiet_fits
def test_nested_factors_are_new_and_crossed_ones_stay(schools):
    pilot = clmm("y ~ arm + (1 | room) + (1 | school) + (1 | item)", schools)
    sample = sampler_of(pilot.model).draw(70, np.random.default_rng(0))
    counts = {term.group: len(np.unique(sample.frame.extras[term.key])) for term in sample.random}
    assert counts == {"room": 140, "school": 70, "item": 8}
    assert "'item' is crossed" in str(simulate_power(pilot, "arm", n_sim=2, seed=1))


@quiet_fits
def test_assumed_covariance(schools):
    pilot = clmm("y ~ x + (1 + x | school)", schools)
    given = {"sd.school": 2, "sd.school.x": 0.5, "cor.school.Intercept.x": -0.3}
    root = assumed_predictor(pilot, assumed_values(pilot, given)).terms[0].root
    assert root @ root.T == pytest.approx(np.array([[4, -0.3], [-0.3, 0.25]]))
    for wrong, message in [({"sd.school": -1}, "negative"), ({"cor.school.Intercept.x": 2}, "between")]:
        with pytest.raises(ValueError, match=message):
            simulate_power(pilot, "x", params=wrong)


def test_assumed_probabilities_with_a_scale():
    wine = load_wine()
    pilot = clm("rating ~ temp", wine, scale="~ contact")
    values = assumed_values(pilot, {"temp[T.warm]": 1, "scale.contact[T.yes]": np.log(2)})
    found = assumed_predictor(pilot, values).probabilities(pilot.model.frame)[:, 0]
    expected = special.expit((values["1|2"] - (wine.temp == "warm")) / (1 + (wine.contact == "yes")))
    assert found == pytest.approx(expected.to_numpy())


def test_weights_count_as_cases():
    pilot = clm("Sat ~ Infl + Cont", load_housing(), weights="Freq")
    assert simulate_power(pilot, "Infl", n_sim=2, seed=1).n == 1681
    assert sampler_of(pilot.model).draw(30, np.random.default_rng(0)).nobs == 30


def test_groups_are_drawn_whole_with_a_caution(schools):
    pilot = clm("y ~ arm", schools, groups="school")
    assert len(np.unique(sampler_of(pilot.model).draw(45, np.random.default_rng(0)).units)) == 45
    with pytest.warns(UserWarning, match="Plan with clmm"):
        assert simulate_power(pilot, "arm", n_sim=3, seed=1).n_rows == 160


def test_failures_are_not_significant(fit):
    with pytest.warns(ordinal.ConvergenceWarning, match="count as not significant"):
        found = simulate_power(fit, "temp", n=10, n_sim=30, seed=1)
    assert found.n_failed > 0 and found.power == (found.pvalues.dropna() < 0.05).sum() / 30


def test_a_lost_reference_level_is_a_failure():
    data = pd.DataFrame({"g": np.repeat(list("abc"), 2), "y": [0, 1] * 3, "w": [1, 1] + [10**7] * 4})
    with pytest.raises(ValueError, match="cannot estimate"):
        simulate_power(clm("y ~ g", data, weights="w"), "g[T.b]", n=100, n_sim=3, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"term": "tmep"}, "temp"),
        ({"params": {"temp[warm]": 1}}, "Did you mean"),
        ({"params": {"1|2": 3}}, "cross"),
        ({"params": {"1|2": np.nan}}, "finite"),
        ({"n": 10.5}, "whole number"),
    ],
)
def test_bad_requests(fit, options, message):
    with pytest.raises(ValueError, match=message):
        simulate_power(fit, **{"term": "temp"} | options)


def test_unsuitable_fits():
    wine = load_wine().assign(w=1.5)
    with pytest.raises(ValueError, match="sampling weights"):
        simulate_power(clm("rating ~ temp", wine, weights="w", weight_type="sampling"), "temp")
    with pytest.raises(ValueError, match="penalised"):
        simulate_power(ordinal.clmnet("rating ~ temp + contact", wine).select(), "temp")
    with pytest.raises(TypeError, match="ordinal regression"):
        simulate_power(wine, "temp")


def test_curve():
    ax = plots.power(CONTROL, [1.5, 2], power=0.9, fraction=0.4)
    target, _, curve = ax.lines
    assert target.get_ydata()[0] == 0.9
    assert curve.get_ydata() == pytest.approx(power(CONTROL, 2, curve.get_xdata(), fraction=0.4))
    assert curve.get_label() == f"2 (n = {sample_size(CONTROL, 2, 0.9, fraction=0.4)})"
    pyplot.close(ax.figure)
