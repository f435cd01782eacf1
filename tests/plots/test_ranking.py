import numpy as np
import pytest
from matplotlib import pyplot

import ordinal
from ordinal import plots
from tests.base.test_leaderboards import votes
from tests.models.races.test_objects import BY, DATA


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def drawn(figure):
    """Each label's bar."""
    bars = {}
    for ax in figure.axes:
        labels = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
        bars |= {labels[segment[0, 1]]: segment[:, 0] for segment in ax.collections[0].get_segments()}
    return bars


def test_two_hundred_objects_are_all_named_on_one_scale():
    rng = np.random.default_rng(0)
    fit = ordinal.btl("won ~ 1", votes(rng.normal(size=200) / 2, 8000, rng), first="first", second="second")
    figure, table = plots.ranking(fit, scale="elo").figure, fit.ranking(scale="elo")
    assert list(drawn(figure)) == list(map(str, table.index))
    np.testing.assert_allclose(list(drawn(figure).values()), table[["lower", "upper"]])
    assert len({ax.get_xlim() for ax in figure.axes}) == 1


def test_a_bootstrap_of_races_is_drawn_with_its_options():
    boot = ordinal.bootstrap(ordinal.harsm("place ~ x", DATA, **BY), 10, seed=0)
    options = {"anchor": {"A": 0}, "rank_intervals": True}
    bars, table = drawn(plots.ranking(boot, top=3, **options).figure), boot.ranking(**options).head(3)
    assert list(bars) == [f"{row.Index} [{row.best_rank}–{row.worst_rank}]" for row in table.itertuples()]
    np.testing.assert_allclose(list(bars.values()), table[["lower", "upper"]])
    with pytest.raises(TypeError, match="object="):
        plots.ranking(ordinal.harsm("place ~ x", DATA, group="race"))
