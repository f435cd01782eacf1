import numpy as np
import pandas as pd
import pytest

from ordinal import anova, clm, nominal_test
from tests.support import ratings


def test_the_text_has_the_header_and_the_three_tables(wine):
    text = str(clm("rating ~ temp + contact", wine, scale="~ temp"))
    for word in [
        "link",
        "threshold",
        "nobs",
        "logLik",
        "AIC",
        "BIC",
        "AICc",
        "niter",
        "max.grad",
        "cond.H",
        "-86.44",
    ]:
        assert word in text
    assert text.index("temp[T.warm]") < text.lower().index("scale coefficients") < text.index("1|2")


def test_the_frame_has_the_unrounded_numbers(wine):
    fit = clm("rating ~ temp + contact", wine)
    frame = fit.summary().as_frame().loc[fit.params.index]
    np.testing.assert_array_equal(frame.select_dtypes("number").iloc[:, :2], np.c_[fit.params, fit.bse])


def test_labels_stay_text_in_every_format():
    data = ratings().replace({"g": {"b": "z<script>&", "c": r"z\input{a}_%$|*"}})
    summary = clm("y ~ g", data).summary()
    assert "<script>" not in summary.as_html() + summary.as_markdown().replace(r"\<", "")
    assert "z&lt;script&gt;&amp;" in summary.as_html()
    assert r"\input" not in summary.as_latex() and r"\{a\}\_\%\$" in summary.as_latex()
    assert r"\|\*" in summary.as_markdown()


def test_dropped_rows_are_counted_once_for_all_formulas():
    data = ratings().assign(w=1.0)
    data.loc[0, "x1"] = data.loc[1, "x2"] = data.loc[2, "w"] = data.loc[2, "x1"] = np.nan
    fit = clm("y ~ x1", data, scale="~ x2", weights="w")
    assert "3 rows dropped for missing values" in str(fit)
    assert fit.llf == pytest.approx(clm("y ~ x1", data.dropna(), scale="~ x2").llf)


def test_the_kinds_of_prediction_agree(wine):
    fit = clm("rating ~ temp + contact", wine)
    new = pd.DataFrame({"temp": ["warm", None, "cold"], "contact": "yes"}, index=list("cab"))
    prob, linear = fit.predict(new), fit.predict(new, "linear")
    assert prob.index.equals(new.index) and prob.loc["a"].isna().all()
    np.testing.assert_allclose(fit.predict(new, "cum_prob"), prob.cumsum(axis=1))
    np.testing.assert_allclose(fit.predict(new, "mean"), prob @ np.arange(1, 6))
    np.testing.assert_allclose(prob[1], 1 / (1 + np.exp(linear - fit.thresholds.iloc[0])))
    assert fit.predict(new, "class").dropna().tolist() == prob.dropna().idxmax(axis=1).tolist()
    np.testing.assert_allclose(fit.odds_ratios().iloc[:, 0], np.exp(fit.params[4:]))


def test_a_table_of_tests_prints_every_column_and_its_whole_notes(wine):
    fit = clm("rating ~ temp + contact", wine)
    assert "statistic" in str(
        anova(fit, fit.update(". ~ . + temp:contact", scale="~ temp + contact")).round(2)
    )
    table = nominal_test(fit)
    assert table.note["temp"] in " ".join(str(table).split()) and "penalise the fit" in table._repr_html_()
