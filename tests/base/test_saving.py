import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest

import ordinal
from ordinal import clm, load
from ordinal.base.codec import decoded
from ordinal.base.migrations import VERSION, migrated
from tests.saved import FOLDER, KINDS, PAIRS, RATINGS, chosen, fitted, predictions
from tests.support import ratings


@pytest.fixture
def file(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_or_pickled_model_prints_and_predicts_exactly_as_before(kind, file):
    (fit := fitted(kind)).save(file)
    load(file).save(file)
    for copy in (load(file), pickle.loads(pickle.dumps(fit))):
        assert (str(copy), str(chosen(copy))) == (str(fit), str(chosen(fit)))
        np.testing.assert_array_equal(predictions(kind, copy), predictions(kind, fit))
        assert predictions(kind, copy).index.equals(predictions(kind, fit).index)
    with pytest.raises(ValueError, match="needs the training rows"):
        chosen(load(file)).predict()


@pytest.mark.parametrize(
    "saved", sorted(FOLDER.glob("v*/*.json")), ids=lambda file: f"{file.parent.name}/{file.stem}"
)
def test_files_of_every_released_format_open(saved):
    fit, expected = load(saved), json.loads(saved.with_suffix(".expected").read_text())
    numbers = fit.summary().as_frame().select_dtypes("number").to_numpy(float)
    np.testing.assert_allclose(numbers, expected["summary"], rtol=1e-8, atol=1e-12)
    pd.testing.assert_series_equal(chosen(fit).params, pd.Series(expected["params"]), check_exact=True)
    np.testing.assert_allclose(predictions(saved.stem, fit), expected["predictions"], atol=1e-12)


def test_every_kind_has_a_file_of_the_current_format():
    assert {file.stem for file in FOLDER.glob(f"v{VERSION}/*.json")} == set(KINDS)


def test_the_file_holds_no_rows(file):
    clm("y ~ bs(x1, 4) + g", ratings(20_000)).save(file)
    assert file.stat().st_size < 10_000
    fitted("btl").save(file)
    with pytest.raises(ValueError, match="pass subjects="):
        load(file).predict(PAIRS)


def test_constants_are_saved_and_functions_are_asked_for(file):
    knots, squash = np.array([-0.5, 0.5]), lambda x: np.tanh(x)
    fit = clm("y ~ ns(x1, knots=knots) + squash(x2)", RATINGS)
    with pytest.warns(UserWarning, match="'squash', which a file cannot hold"):
        fit.save(file)
    with pytest.raises(ValueError, match="needs 'squash'"):
        load(file).predict(RATINGS)
    assert len(knots) == 2 and load(file, names={"squash": squash}).predict(RATINGS).equals(
        fit.predict(RATINGS)
    )


def test_a_failed_save_leaves_the_old_file(file, monkeypatch):
    file.write_text("old")

    def full(_):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        fitted("clm").save(file)
    assert [(f.name, f.read_text()) for f in file.parent.iterdir()] == [("model.json", "old")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-100], "truncated"),
        (lambda text: text[:4], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: text.replace('"llf"', '"lf"'), "damaged"),
        (
            lambda text: text.replace('"version": 1', '"version": 99').replace('"clm"', '"novel"'),
            "newer ordinal",
        ),
        (lambda text: "[1]", "not a model"),
        (lambda text: "a,b\n1,2", "not JSON"),
    ],
)
def test_a_bad_file_is_named(file, change, message):
    file.write_text(change((FOLDER / "v1" / "clm.json").read_text()))
    with pytest.raises(ValueError, match=message):
        load(file)


def test_the_results_of_analyses_pickle():
    fit = clm("y ~ x1 + g", ratings(400))
    analyses = [ordinal.lipsitz_test, ordinal.brant_test, ordinal.evaluate, lambda f: ordinal.bootstrap(f, 3)]
    for result in [
        *(analysis(fit) for analysis in analyses),
        ordinal.marginal_means(fit, "g"),
        fit.get_prediction(),
    ]:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize(
    "term",
    [
        "scale(x1)",
        "I(x1 - mean(x1))",
        "bs(x1, 4)",
        "ns(x1, 3)",
        "poly(x1, 2)",
        "cut(x1, 3)",
        "scale(cbind(x1, x2))",
        "I(x1 > x1.median())",
    ],
)
@pytest.mark.parametrize("rows", [1, 20])
def test_a_file_without_learned_state_never_learns_from_new_rows(term, rows, file):
    clm(f"y ~ {term}", RATINGS).save(file)
    stored = json.loads(file.read_text())
    stored["model"]["_design"]["location"]["variables"][term]["expression"]["states"].clear()
    file.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="Cannot compute"):
        load(file).predict(RATINGS.head(rows))


def test_state_is_kept_under_the_text_of_its_call_and_old_numbers_migrate(file):
    term = "I(scale(log(x1 + 9)) * (x2 - mean(x2)) + scale(x3))"
    (fit := clm(f"y ~ {term}", RATINGS)).save(file)
    expression = json.loads(file.read_text())["model"]["_design"]["location"]["variables"][term]["expression"]
    assert list(expression["states"]) == ["scale(log(_0 + 9))", "mean(_1)", "scale(_2)"]
    numbered = expression | {"states": dict(zip("234", expression["states"].values(), strict=True))}
    assert migrated(numbered, 1) == expression
    assert load(file).predict(RATINGS[:3]).equals(fit.predict(RATINGS)[:3])


def test_a_version_1_separation_is_still_one():
    report = {"$": "report", "separated": True, "crossed": False, "converged": False, "troubles": ["a", "b"]}
    diagnostics = decoded(migrated({"$": "any", "_report": report}, 1)["diagnostics"], {})
    assert diagnostics.separated and diagnostics.footnotes == ["Warning: a", "Warning: b"]


def test_a_simulated_power_is_saved(file):
    (result := ordinal.simulate_power(clm("y ~ x1", RATINGS), "x1", n_sim=5, seed=0)).save(file)
    assert str(load(file)) == str(result) and load(file).pvalues.equals(result.pvalues)
