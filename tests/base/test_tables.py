"""Summaries with odds ratios, and several fits side by side through maketables."""

import maketables
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ordinal
from ordinal import clm
from tests.saved import KINDS, chosen, fitted
from tests.support import ratings

ODD = r"b <b>5% & $x_1$</b>"
DATA = ratings().replace({"g": {"b": ODD}}).rename(columns={"y": "y_1", "x1": "x_1"})


def test_a_summary_shows_odds_ratios_and_folds_thresholds():
    fit = clm("x3 ~ x_1 + g", DATA)
    summary = fit.summary(odds_ratios=True, alpha=0.1, thresholds=False)
    table = summary.tables["Odds ratios"]
    assert list(summary.tables) == ["Odds ratios"] and "Not shown: 299 thresholds" in str(summary)
    assert_allclose(table[["Odds ratio", "5%", "95%"]], fit.odds_ratios(0.1))
    assert_allclose(table["Pr(>|z|)"], fit.pvalues[-3:])


def test_nominal_terms_are_never_folded_away(soup):
    fit = clm("SURENESS ~ DAY", soup, nominal="~ PROD")
    for odds_ratios in (False, True):
        assert len(fit.summary(odds_ratios=odds_ratios, thresholds=False).as_frame()) == 6


@pytest.mark.parametrize("kind", KINDS)
def test_every_fit_is_a_column(kind):
    fit = chosen(fitted(kind))
    fit = getattr(fit, "best", fit)
    before = str(fit.params)
    for column in (fit, fit.for_table()):
        table = maketables.ETable([column], coef_fmt="b:.4f").df
        cells = table.loc["coef"].iloc[:, 0].replace("-", "nan").astype(float)
        assert_allclose(np.sort(cells.dropna()), np.sort(fit.params.dropna()), atol=5.1e-5)
        assert table.columns[0][0] == fit.formula.split("~")[0].strip()
    assert str(fit.params) == before


def test_fits_stand_side_by_side_and_their_text_stays_text():
    fits = [
        clm("y_1 ~ g", DATA),
        clm("y_1 ~ g + I(x_1^2)", DATA, survey=ordinal.Survey(weights=1 + DATA.x2.abs())),
    ]
    table = maketables.ETable([fit.for_table() for fit in fits])
    assert table.df.loc[("stats", "S.E. type")].tolist() == ["model", "design"]
    assert "&lt;b&gt;5% &amp; $x_1$&lt;/b&gt;" in table.make(type="gt").as_raw_html()
    assert f"g={ODD}" in [cell.text for row in table.make(type="docx").tables[0].rows for cell in row.cells]
    latex = maketables.ETable([fit.for_table(latex=True) for fit in fits]).make(type="tex")
    assert r"5\% \& \$x\_1\$" in latex and r"I(x\_1\textasciicircum{}2)" in latex and r"y\_1" in latex


def test_a_column_of_odds_ratios(wine):
    entry = clm("rating ~ temp", wine).for_table(odds_ratios=True)
    cell = maketables.ETable([entry], coef_fmt="b:.2f (ci95l:.2f, ci95u:.2f)").df.iloc[0, 0]
    assert cell == "{:.2f} ({:.2f}, {:.2f})".format(*clm("rating ~ temp", wine).odds_ratios().iloc[0])
