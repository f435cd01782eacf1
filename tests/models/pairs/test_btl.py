import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import ordinal
from ordinal import SeparationWarning, btl, clm
from ordinal.models.pairs import maximiser
from tests.pairs import HOCKEY, NAMES, per_object, sum_coded, tournament
from tests.support import jacobian

DATA, TABLES, WIDE = tournament()
ABILITIES = sum_coded(per_object(WIDE))
SIDES = {"first": "a", "second": "b"}


def by_clm(*blocks, **options):
    table = pd.DataFrame(np.column_stack(blocks)).add_prefix("x").assign(y=WIDE.y)
    return clm("y ~ .", table, threshold="symmetric2", **options)


def games(*rows):
    return pd.DataFrame([(row[0], row[1], 1) for row in rows], columns=["a", "b", "y"])


CASES = {
    "subject": ("age", {}, sum_coded(per_object(WIDE, WIDE.age, WIDE.age))),
    "subject-object": ("liking", {}, WIDE.liking_a - WIDE.liking_b),
    "each": ("each(liking)", {}, per_object(WIDE, WIDE.liking_a, WIDE.liking_b)),
    "interaction": ("age:price", {}, WIDE.age * (WIDE.price_a - WIDE.price_b)),
    "transform": ("I(liking^2)", {}, WIDE.liking_a**2 - WIDE.liking_b**2),
    "difference": ("difference(home)", {}, WIDE.home),
    "order": ("1", {"order": "home"}, WIDE.home),
    "always": ("1", {"order": True}, np.ones(len(WIDE))),
    "order each": (
        "1",
        {"order": "home", "order_effect": "each"},
        per_object(WIDE, 1.0 * (WIDE.home > 0), WIDE.home < 0),
    ),
    "centered": (
        "1",
        {"order": "home", "order_effect": "each_centered"},
        per_object(WIDE, WIDE.home / 2, -WIDE.home / 2),
    ),
}


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("case", CASES)
def test_equals_clm_on_the_dense_design(case, link):
    terms, options, columns = CASES[case]
    fit, dense = (
        btl(f"y ~ {terms}", DATA, **TABLES, **options, link=link),
        by_clm(ABILITIES, columns, link=link),
    )
    shared = np.r_[:6, 7 : len(dense.params) + 1]
    np.testing.assert_allclose(fit.params.iloc[shared], dense.params, atol=1e-8)
    np.testing.assert_allclose(fit.bse.iloc[shared], dense.bse, rtol=1e-6)
    np.testing.assert_allclose(fit.predict(DATA), dense.predict(), atol=1e-9)
    assert (fit.llf, fit.aic, fit.abilities.sum()) == pytest.approx((dense.llf, dense.aic, 0))


def test_object_covariates_rank_and_predict_new_objects():
    fit = btl("y ~ 0 + price", DATA, **TABLES)
    slope = by_clm(WIDE.price_a - WIDE.price_b).params["x0"]
    assert fit.effects["price"] == pytest.approx(slope)
    assert fit.ranking().index.tolist() == TABLES["objects"].sort_values("price").object.tolist()[::-1]
    new = pd.DataFrame({"price": [1, 4]}, pd.Index(["Y", "Z"], name="object"))
    assert fit.predict({"a": "Z", "b": "Y"}, "linear", objects=new).item() == pytest.approx(3 * slope)


def test_robust_errors_and_profiles_equal_those_of_clm():
    for options in ({"cov_type": "HC0"}, {"groups": DATA.who.to_numpy()}):
        fit = btl("y ~ 1", DATA, **SIDES, **options)
        np.testing.assert_allclose(fit.bse.iloc[:6], by_clm(ABILITIES, **options).bse, rtol=1e-6)
    ours = btl("y ~ 1", DATA, **SIDES).conf_int(method="profile", params="ability[A]")
    np.testing.assert_allclose(ours, by_clm(ABILITIES).conf_int(method="profile", params="x0"), atol=1e-6)


@given(st.integers(0, 1000), st.integers(2, 5))
def test_swapping_sides_or_repeating_rows_changes_nothing(seed, levels):
    data, tables, _ = tournament(seed, 30, levels)
    rng, formula = np.random.default_rng(seed), "y ~ age + liking"
    counts, swap = rng.integers(1, 3, len(data)), rng.random(len(data)) < 0.5
    swapped = data.mask(
        pd.Series(swap), data.assign(a=data.b, b=data.a, home=-data.home, y=levels - 1 - data.y), axis=0
    )
    one = btl(formula, data, **tables, order="home", weights=counts)
    other = btl(formula, swapped.loc[swapped.index.repeat(counts)], **tables, order="home")
    np.testing.assert_allclose([one.params, one.bse], [other.params, other.bse], atol=1e-7)


def test_a_far_off_covariate_keeps_its_precision():
    shifted = TABLES | {"subjects": TABLES["subjects"].eval("age = age + 1e7")}
    one, other = (btl("y ~ age", DATA, **tables) for tables in (TABLES, shifted))
    np.testing.assert_allclose(one.effects["age"], other.effects["age"], atol=1e-9)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_firth_maximises_the_penalised_likelihood(link):
    data = DATA.head(25).assign(y=lambda d: np.where(d.a == "A", 2, np.where(d.b == "A", 0, d.y % 3)))
    X, cdf = sum_coded(per_object(data)), special.expit if link == "logit" else special.ndtr

    def chances(x):
        return np.diff(cdf(np.array([-np.inf, -x[0], x[0], np.inf]) - (X @ x[1:])[:, None]))

    def penalised(x):
        p, slopes = chances(x), jacobian(chances, x)
        information = np.einsum("ik,ika,ikb->ab", 1 / p, slopes, slopes)
        return np.log(p[np.arange(len(p)), data.y]).sum() + np.linalg.slogdet(information)[1] / 2

    fit = btl("y ~ 1", data, **SIDES, method="firth", link=link)
    assert fit.converged
    np.testing.assert_allclose(jacobian(penalised, fit.params.iloc[:-1], 1e-4), 0, atol=1e-5)


def test_ridge_is_stationary_with_and_without_a_matrix(icehockey, monkeypatch):
    decided = icehockey.query("result != 0.5")
    fit = btl("result ~ 1", decided, **HOCKEY, ridge=2.0)
    surprise = decided.result - fit.predict()[1]
    score = (
        surprise.groupby(decided.opponent).sum().sub(surprise.groupby(decided.visitor).sum(), fill_value=0)
    )
    np.testing.assert_allclose(score, 2 * fit.abilities, atol=1e-7)
    dense = btl("y ~ age + liking", DATA, **TABLES, order="home", ridge=2.0)
    monkeypatch.setattr(maximiser, "MOST_DENSE", 3)
    implicit = dense.update()
    np.testing.assert_allclose(implicit.params, dense.params, atol=1e-7)
    assert implicit.bse.isna().all() and "point estimates" in str(implicit)
    assert list(implicit.ranking(at={"age": 40})) == ["rank", "ability"]


def test_the_rough_start_for_many_objects_changes_nothing(monkeypatch):
    plain = btl("y ~ age + liking", DATA, **TABLES, order="home")
    monkeypatch.setattr(maximiser, "MANY", 3)
    np.testing.assert_allclose(
        [(other := plain.update()).params, other.bse], [plain.params, plain.bse], atol=1e-7
    )


def test_quasi_variances_are_least_squares_on_the_log_scale():
    fit = btl("y ~ 1", DATA.head(80), **SIDES)
    variances, (i, j) = fit.contrasts().se.to_numpy() ** 2, np.triu_indices(5, 1)
    best = optimize.least_squares(
        lambda q: np.log((q[i] + q[j]) / variances), np.full(5, 0.1), xtol=1e-14, gtol=1e-14
    ).x
    np.testing.assert_allclose(fit.ranking().quasi_se[NAMES] ** 2, best, rtol=1e-5)


def test_contrasts_agree_with_wald_tests():
    fit = btl("y ~ age", DATA, **TABLES)
    for effect, name in ((None, "ability"), ("age", "age")):
        table = fit.contrasts(["A", "C"], effect=effect, at=None if effect else {"age": 0}, adjust="none")
        assert table.pvalue.item() == pytest.approx(fit.wald_test(f"{name}[A] = {name}[C]").pvalue)


def test_the_analyses_work():
    fit, small = btl("y ~ age + each(liking)", DATA, **TABLES), btl("y ~ liking", DATA, **TABLES)
    assert ordinal.anova(small, fit).df.iloc[1] == 8
    assert ordinal.drop1(fit).df.tolist()[1:] == [4, 5]
    assert ordinal.step(btl("y ~ 1", DATA, **TABLES), scope="~ age + liking").formula.count("+") == 1
    assert 0 < ordinal.evaluate(fit, "kfold", folds=3, seed=0).log_loss + fit.llf / fit.nobs < 0.1
    for method in ("cases", "parametric"):
        ratio = ordinal.bootstrap(small, 100, method=method, seed=0).bse / small.bse
        assert ratio.between(0.75, 1.3).all()
    with pytest.warns(UserWarning, match="not a special case"):
        ordinal.anova(small, btl("y ~ age", DATA, **TABLES))
    draws = fit.simulate(50, seed=0).astype(int).to_numpy()
    assert draws.mean() == pytest.approx(fit.predict(type="mean").mean(), abs=0.03)


def test_only_comparisons_that_need_a_missing_value_are_dropped():
    both = TABLES["subject_objects"]
    holed = both.assign(liking=both.liking.mask((both.who == 0) & (both.object == "A")))
    fit = btl("y ~ liking", DATA, **TABLES | {"subject_objects": holed})
    lost = (DATA.who == 0) & ((DATA.a == "A") | (DATA.b == "A"))
    np.testing.assert_allclose(fit.params, btl("y ~ liking", DATA[~lost], **TABLES).params)
    assert f"{lost.sum()} rows dropped for missing values in 'liking'" in str(fit)
    assert fit.predict(DATA, "linear").isna().equals(lost)


def test_factors_get_a_table_of_effects():
    subjects = TABLES["subjects"].assign(g=list("uvw") * 20)
    fit = btl("y ~ g + each(liking + I(liking^2))", DATA, **TABLES | {"subjects": subjects})
    assert list(fit.effects) == ["g", "liking", "I(liking^2)"]
    assert list(fit.effects["g"]) == ["g[T.v]", "g[T.w]"]
    np.testing.assert_allclose(fit.effects["g"].sum(), 0, atol=1e-12)


def test_an_unbeaten_or_winless_object_is_named():
    data = games("AB", "BC", "CD", "DB", "DE")
    with pytest.warns(SeparationWarning, match="unbeaten: 'A'; winless: 'E'.*firth"):
        assert not btl("y ~ 1", data, **SIDES, levels=[0, 1]).converged
    assert btl("y ~ 1", data, **SIDES, levels=[0, 1], method="firth").converged


def test_a_separating_covariate_is_named():
    with pytest.warns(SeparationWarning, match="lead"):
        btl("y ~ difference(lead)", DATA.assign(y=DATA.y > 2, lead=DATA.y - 2.5), **SIDES)


@pytest.mark.parametrize(
    ("formula", "data", "changes", "message"),
    [
        (
            "y ~ 1",
            games("AB", "BA", "CD", "DC", "DE", "ED"),
            {"levels": [0, 1], "subject": None},
            "disconnected.*'A', 'B'",
        ),
        ("y ~ 1", DATA.assign(b=DATA.b.mask(DATA.index == 3, DATA.a)), {}, "compared with itself in 1 row"),
        ("y ~ 1", DATA.assign(y=1), {}, r"levels=\[0, 1\]"),
        ("y ~ 1", DATA.query("y != 1"), {}, "symmetric"),
        ("y ~ 1", DATA, {"order": "who"}, "neutral ground"),
        ("y ~ price", DATA, {}, "'price' is confounded"),
        ("y ~ age", DATA, {"subjects": TABLES["subjects"][1:]}, "subjects has no row for 0"),
        ("y ~ age", DATA, {"subjects": TABLES["subjects"].iloc[[0, 0]]}, "more than one row for 0"),
        (
            "y ~ liking",
            DATA,
            {"subject_objects": TABLES["subject_objects"].query("object != 'C'")},
            r"no row for \(\d+, 'C'\)",
        ),
        ("y ~ age", DATA, {"subject": None}, "needs subject="),
        ("y ~ age", WIDE, {}, "both data and subjects"),
    ],
)
def test_bad_input_is_named(formula, data, changes, message):
    with pytest.raises(ValueError, match=message):
        btl(formula, data, **TABLES | changes)


def test_an_unknown_object_is_named(icehockey):
    with pytest.raises(ValueError, match="not fitted on: 'Oxford'"):
        btl("result ~ 1", icehockey, **HOCKEY).predict({"opponent": "Yale", "visitor": "Oxford"})


def test_transforms_learn_from_their_own_table():
    data, arguments, _ = tournament()
    data = pd.concat([data, *[data[data.a == "E"]] * 5])
    price = arguments["objects"].price
    stored = arguments | {"objects": arguments["objects"].assign(z=(price - price.mean()) / price.std())}
    np.testing.assert_allclose(
        btl("y ~ 0 + scale(price)", data, **arguments).params, btl("y ~ 0 + z", data, **stored).params
    )


def test_an_objects_offset_counts_in_the_ranking_and_in_nesting():
    data, arguments, _ = tournament()
    plain, shifted = (btl(formula, data, **arguments) for formula in ("y ~ 1", "y ~ offset(price)"))
    pd.testing.assert_frame_equal(shifted.ranking(), plain.ranking(), atol=1e-7)
    pd.testing.assert_frame_equal(shifted.contrasts(), plain.contrasts(), atol=1e-7)
    assert plain.model.contains(shifted.model)
    assert not plain.model.contains(btl("y ~ offset(liking)", data, **arguments).model)


@pytest.mark.parametrize("term", ["difference(liking)", "scale(difference(home))", "exp(each(liking))"])
def test_misplaced_markers_are_refused(term):
    data, arguments, _ = tournament()
    with pytest.raises(ValueError, match="outermost|differenced without it"):
        btl(f"y ~ {term}", data, **arguments)


def test_a_ranking_is_taken_at_the_subjects_given():
    data, arguments, _ = tournament()
    fit = btl("y ~ log(age)", data, **arguments)
    for call in (fit.ranking, fit.contrasts):
        with pytest.warns(UserWarning, match="'age' at zero.*at="):
            call()
    k = 47.0
    centred = btl("y ~ I(log(age) - log(k))", data, **arguments)
    assert k and np.allclose(fit.ranking(at={"age": k}), centred.ranking(), atol=1e-7)
    assert np.allclose(fit.contrasts(at={"age": k}), centred.contrasts(), atol=1e-6)
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        fit.ranking(at={"ages": 1})


def test_a_ranking_counts_a_subject_by_object_interaction():
    data, arguments, _ = tournament()
    fit = btl("y ~ 0 + price + price:age", data, **arguments)
    prices = arguments["objects"].set_index("object").price
    slope = fit.params["price"] + 2 * fit.params["price:age"]
    np.testing.assert_allclose(
        fit.ranking(at={"age": 2}).ability[prices.index], slope * (prices - prices.mean())
    )


def test_the_summary_says_which_label_is_a_win(icehockey):
    assert "1 means that first (opponent) won" in str(
        btl("result ~ 1", icehockey, first="opponent", second="visitor")
    )


def test_a_tie_at_the_end_of_the_scale_warns(icehockey):
    games = icehockey.assign(result=icehockey.result.map({0: "b", 0.5: "tie", 1: "a"}))
    with pytest.warns(UserWarning, match="'tie' sounds like a tie"):
        btl("result ~ 1", games, first="opponent", second="visitor", levels=["a", "b", "tie"])
