import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.model_selection import GroupKFold, KFold
from statsmodels.discrete.conditional_models import ConditionalLogit

from ordinal import SeparationWarning, anova, bootstrap, evaluate, harsm, hensm, log_odds, step
from tests.support import hessian, jacobian


def races(count=60, seed=0, gammas=(1, 0.7, 0.5), sizes=(3, 8)):
    """Drawn place by place, straight from Henery's definition."""
    rng = np.random.default_rng(seed)
    race = np.repeat(np.arange(count), rng.integers(*sizes, count))
    data = pd.DataFrame(rng.normal(size=(len(race), 3)), columns=["a", "b", "o"]).assign(race=race, place=0.0)
    eta, place = (data.a - 0.5 * data.b).to_numpy(), np.zeros(len(race))
    for rows in data.groupby("race").indices.values():
        for k in range(len(rows)):
            left = rows[place[rows] == 0]
            place[rng.choice(left, p=special.softmax(gammas[min(k, len(gammas) - 1)] * eta[left]))] = k + 1
    return data.assign(place=place)


def by_definition(data, params, efron):
    eta, total = (data[["a", "b"]] @ params[:2] + data.o).to_numpy(), 0
    place, w = data.place.fillna(np.inf).to_numpy(), data.w.to_numpy()
    for rows in data.groupby("race").indices.values():
        for value in np.unique(place[rows])[:-1]:
            tied, racing = rows[place[rows] == value], rows[place[rows] >= value]
            scores = [1, *params[2:]][min(len(rows) - len(racing), 2)] * eta
            shares = np.arange(len(tied)) / len(tied) * efron
            logs = np.log(np.exp(scores[racing]).sum() - shares * np.exp(scores[tied]).sum())
            total += w[tied] @ scores[tied] - w[tied].mean() * logs.sum()
    return total


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_likelihood_and_errors_follow_the_definition(ties):
    data, rng = races(25, sizes=(5, 9)), np.random.default_rng(1)
    data = data.assign(
        place=data.place.replace({2: 1, 6: np.nan}).where(data.race % 2 == 0, data.place.replace({4: 3}))
    )
    data = data.assign(w=rng.integers(0, 3, len(data)), o=data.o / 3)
    fit = hensm("place ~ a + b + offset(o)", data, group="race", weights="w", ties=ties, ngamma=3)

    def loglik(params):
        return by_definition(data, params, ties == "efron")

    assert fit.llf == pytest.approx(loglik(fit.params.to_numpy()))
    np.testing.assert_allclose(jacobian(loglik, fit.params), 0, atol=1e-6)
    np.testing.assert_allclose(np.linalg.inv(fit.cov_params()), -hessian(loglik, fit.params), atol=1e-4)
    assert fit.tvalues["gamma2"] == pytest.approx((fit.params["gamma2"] - 1) / fit.bse["gamma2"])


@given(st.integers(0, 1000))
def test_row_order_and_labels_do_not_matter(seed):
    data = DATA.assign(place=DATA.place.replace({2: 1}), w=1 + DATA.index % 3)
    mixed = data.sample(frac=1, random_state=seed).assign(
        day=lambda d: d.race // 7, heat=lambda d: "h" + (d.race % 7).astype(str)
    )
    one = harsm("place ~ a + b", data, group="race", weights="w")
    np.testing.assert_allclose(
        harsm("place ~ a + b", mixed, group=["day", "heat"], weights="w").params, one.params, rtol=1e-10
    )


DATA = races()


def test_winner_only_is_the_conditional_logit():
    data = DATA.assign(won=DATA.place == 1)
    peer = ConditionalLogit(data.won.astype(int), data[["a", "b"]], groups=data.race).fit(
        method="newton", disp=0
    )
    np.testing.assert_allclose(harsm("won ~ a + b", data, group="race").params, peer.params, atol=1e-6)
    with pytest.raises(ValueError, match=r"write I\(won == 1\)"):
        harsm("won ~ a", data.assign(won=data.won.astype(int)), group="race")
    with pytest.warns(UserWarning, match="No race informs 'gamma2', 'gamma3', 'gamma4'"):
        assert hensm("won ~ a + b", data, group="race").llf == pytest.approx(peer.llf)


def test_predictors_of_any_size():
    data = DATA.assign(o=5000.0 * (DATA.place == 1), a=DATA.a * 1e8 + 1e12 * DATA.race)
    fit, rest = (
        harsm("place ~ a + offset(o)", data, group="race"),
        harsm("place ~ a", DATA[DATA.place > 1], group="race"),
    )
    assert fit.llf == pytest.approx(rest.llf)
    assert fit.params["a"] * 1e8 == pytest.approx(rest.params["a"])


def test_a_large_table_gives_the_same_fit_on_any_threads():
    copies = pd.concat([DATA.assign(race=DATA.race + 60 * k) for k in range(131)])
    one, two = (hensm("place ~ a + b", copies, group="race", n_jobs=n) for n in (1, 2))
    assert one.params.equals(two.params)
    np.testing.assert_allclose(one.params, hensm("place ~ a + b", DATA, group="race").params, atol=1e-8)


def test_intervals_cover_henery_parameters():
    truth = hensm("place ~ a + b", DATA, group="race", ngamma=3)
    data = pd.concat([DATA.assign(race=DATA.race + 60 * k) for k in range(5)], ignore_index=True)
    draws = truth.simulate(150, data, seed=0)
    limits = [
        hensm("place ~ a + b", data.assign(place=draws[k]), group="race", ngamma=3).conf_int() for k in draws
    ]
    covered = sum((ends.lower < truth.params) & (truth.params < ends.upper) for ends in limits)
    assert all(stats.binomtest(count, 150, 0.95).pvalue > 0.005 for count in covered)


def test_chances_agree_with_listing_every_order():
    fit, field = hensm("place ~ a + b", DATA, group="race", ngamma=3), races(1, sizes=(5, 6))
    table = np.zeros((5, 5))
    for order in itertools.permutations(range(5)):
        table[order, range(5)] += fit.order_probability(order, field)
    np.testing.assert_allclose(fit.predict(field, "place"), table)
    np.testing.assert_allclose(fit.predict(field), table[:, 0])
    np.testing.assert_allclose(fit.predict(field, "top", k=2), table[:, :2].sum(axis=1))
    np.testing.assert_allclose(fit.predict(field, "expected_rank"), table @ np.arange(1, 6))
    harville = harsm("place ~ a + b", DATA, group="race")
    np.testing.assert_allclose(
        harville.predict(type="expected_rank"), harville.predict(type="place") @ np.arange(1, 8)
    )
    centred = (linear := harville.predict(type="linear")) - linear.groupby(DATA.race).transform("mean")
    np.testing.assert_allclose(log_odds(harville.predict(), DATA.race), centred)


def test_large_fields_are_simulated_within_the_stated_error():
    fit, field = hensm("place ~ a + b", DATA, group="race"), races(1, sizes=(25, 26))
    with pytest.warns(UserWarning, match="simulated 20,000 times"):
        simulated = fit.predict(field, "place", n_sim=20_000)
    error = simulated.attrs["simulation_error"]
    np.testing.assert_allclose(simulated.iloc[:, :5], fit.predict(field, "place", k=5), atol=3 * error)


def test_missing_values_and_empty_races_are_counted():
    data = DATA.assign(a=DATA.a.mask(DATA.index == 0), place=DATA.place.mask(DATA.race == 1))
    data = pd.concat([data, DATA.head(1).assign(race=99)], ignore_index=True)
    with pytest.warns(UserWarning, match="1 runner with missing values in 'a' left 1 race"):
        text = repr(harsm("place ~ a", data, group="race"))
    assert "1 race with one runner" in text and "1 race with no placed runner" in text
    whole = harsm("place ~ a", data, group="race", missing="race")
    assert whole.llf == pytest.approx(harsm("place ~ a", DATA[DATA.race > 1], group="race").llf)
    assert whole.predict(data).isna().tolist() == (data.race == 0).tolist()


def test_troubles_are_named():
    with pytest.warns(UserWarning, match="constant within every race: 'going'"):
        assert np.isnan(
            harsm("place ~ a + going", DATA.assign(going=DATA.race / 7), group="race").params["going"]
        )
    with pytest.warns(SeparationWarning, match="'tip'"):
        harsm("place ~ a + tip", DATA.assign(tip=DATA.place == 1), group="race")
    with pytest.raises(ValueError, match="negative"):
        harsm("place ~ a", DATA, group="race", weights=-DATA.place)
    with pytest.raises(ValueError, match="keep each race whole"):
        harsm("place ~ a", DATA, group="race", groups="place")


def test_the_analyses_work_on_whole_races():
    data = races(300, gammas=(1, 0.6, 0.3))
    harville, henery = (
        harsm("place ~ a + b + o", data, group="race"),
        hensm("place ~ a + b + o", data, group="race", ngamma=3),
    )
    assert anova(harville, henery).iloc[1][["df", "pvalue"]].tolist() == [2, pytest.approx(0, abs=1e-6)]
    assert step(henery, "bic").formula == "place ~ a + b"
    assert henery.update(start=harville).llf == pytest.approx(henery.llf)
    for method in ("cases", "parametric"):
        np.testing.assert_allclose(bootstrap(henery, 100, method=method, seed=0).bse, henery.bse, rtol=0.3)
    np.testing.assert_allclose(
        henery.update(groups="race").bse, henery.update(cov_type="HC0").bse * np.sqrt(300 / 299)
    )
    np.testing.assert_allclose(henery.update(cov_type="HC0").bse, henery.bse, rtol=0.2)
    np.testing.assert_allclose(henery.conf_int(method="profile"), henery.conf_int(), atol=0.04)
    scored = evaluate(henery)
    assert scored.log_loss == pytest.approx(-np.log(henery.predict()[data.place == 1]).mean())
    assert evaluate(henery, "kfold", seed=0).nobs == 300


def test_folds_never_divide_a_race():
    data = races()
    fit = harsm("place ~ a + b", data, group="race")
    by_label = evaluate(fit, "kfold", folds=data.race // 20)
    assert evaluate(fit, "kfold", folds=KFold(3)).log_loss == pytest.approx(by_label.log_loss)
    assert evaluate(fit, "kfold", folds=GroupKFold(3)).nobs == 60
    with pytest.raises(ValueError, match="folds divides a race"):
        evaluate(fit, "kfold", folds=data.index % 3)


def test_equal_favourites_share_the_credit_whatever_the_row_order():
    data = races().sort_values(["race", "place"]).assign(f=lambda d: d.o > 0)
    scores = [evaluate(harsm("place ~ f", rows, group="race")).scores for rows in (data, data[::-1])]
    np.testing.assert_allclose(*scores)
    chance = evaluate(harsm("place ~ 1", data, group="race")).accuracy
    assert chance == pytest.approx((1 / data.groupby("race").size()).mean())


def test_an_offset_is_nested_only_in_a_model_with_its_column():
    small, other, large = (
        harsm(f"place ~ {terms}", races(), group="race") for terms in ("offset(o)", "a", "o")
    )
    assert anova(small, large).pvalue.iloc[1] >= 0
    with pytest.warns(UserWarning, match="not a special case"):
        anova(small, other)


def test_the_bootstrap_warns_that_it_takes_no_weights_as_counts_of_races():
    with pytest.warns(UserWarning, match="each race as one case"):
        bootstrap(harsm("place ~ a", races().assign(w=10), group="race", weights="w"), 3, seed=1)
