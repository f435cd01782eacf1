"""What is drawn is what was estimated. The vignettes run the rest."""

import numpy as np
import pytest
from matplotlib import pyplot

import ordinal
from ordinal import clm, plots
from tests.pairs import tournament
from tests.support import ratings


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("cumulative", [False, True])
def test_curves_are_the_predictions(cumulative):
    fit = clm("y ~ poly(x1, 2) + g", ratings(), scale="~ x1")
    ax = plots.probabilities(fit, "x1", cumulative=cumulative, at={"g": "b"})
    x, y = ax.lines[1].get_data()
    np.testing.assert_allclose(y, fit.predict({"x1": x, "g": "b"}, "cum_prob" if cumulative else "prob")[2])


def test_a_forest_pairs_each_label_with_its_interval():
    fit, given = clm("y ~ x1 + g", ratings()), pyplot.subplots()[1]
    assert plots.coefficients(fit, ax=given) is given
    labels = {tick.get_position()[1]: tick.get_text() for tick in given.get_yticklabels()}
    drawn = {labels[segment[0, 1]]: segment[:, 0] for segment in given.collections[0].get_segments()}
    np.testing.assert_allclose(list(drawn.values()), fit.conf_int().loc[list(drawn)])


def test_a_path_draws_its_coefficients():
    path = ordinal.clmnet("y ~ x1 + x2", ratings(), n_lambda=5)
    np.testing.assert_allclose(plots.path(path).lines[0].get_xydata(), np.c_[path.lambdas, path.coefs["x1"]])
    np.testing.assert_array_equal(plots.n_terms(path).lines[0].get_ydata(), path.df)


def test_labels_are_not_read_as_mathematics():
    data = ratings().replace({"g": {"b": r"z$\nonsense$"}})
    ax = plots.probabilities(clm("y ~ g", data), "g")
    ax.figure.canvas.draw()
    assert r"z\$\nonsense\$" in [tick.get_text() for tick in ax.get_xticklabels()]


@pytest.mark.parametrize("name", ["path", "n_terms", "validation", "ranking", "caterpillar"])
def test_a_plot_names_the_kind_of_result_that_it_takes(name):
    with pytest.raises(TypeError, match="takes .*, not OrdinalResult"):
        getattr(plots, name)(clm("y ~ x1", ratings()))


def test_a_fusion_path_shows_the_objects_rather_than_the_order_effect():
    data, arguments, _ = tournament()
    path = ordinal.btllasso("y ~ age", data, **arguments, order="home", n_lambda=4)
    assert len(plots.path(path).lines) == 5
