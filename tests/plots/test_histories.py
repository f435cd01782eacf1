import numpy as np
import pytest
from numpy.testing import assert_allclose

from ordinal import btl, evaluate, plots
from tests.walks import seasons

GAMES = seasons(400)[0]


def test_lines_and_bands_are_those_of_the_history():
    fit = btl("y ~ 1", GAMES, first="a", second="b", time="year", drift=0.3)
    ax = plots.history(fit, ["t003", "t001"], alpha=0.2, scale="elo")
    for name, line, band in zip(["t003", "t001"], ax.lines, ax.collections, strict=True):
        own = fit.history(name, alpha=0.2)
        assert line.get_label() == name
        assert_allclose(line.get_xydata(), np.c_[own.year, 1000 + 400 / np.log(10) * own.ability])
        limits = 1000 + 400 / np.log(10) * np.unique(own[["lower", "upper"]])
        assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), limits)
    ax = plots.history(fit, bands=False)
    assert [line.get_label() for line in ax.lines] == list(fit.ranking().index[:5]) and not ax.collections


def test_fixed_abilities_have_no_history():
    with pytest.raises(TypeError, match="time="):
        plots.history(btl("y ~ 1", GAMES, first="a", second="b"))


def test_other_plots_take_a_time():
    fit = btl("y ~ 1", GAMES, first="a", second="b", time="year", drift=0.3)
    ax = plots.ranking(fit, at={"year": 2001})
    assert [label.get_text() for label in ax.get_yticklabels()] == list(fit.ranking(at={"year": 2001}).index)
    assert plots.calibration(evaluate(fit, "forward")).lines
