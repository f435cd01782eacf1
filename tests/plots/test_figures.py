"""The figures for reporting draw what the analyses estimate, for every kind of fit, and can be read."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ordinal
from ordinal import clm, marginal_effects, marginal_means, plots
from ordinal.datasets import load_wine
from ordinal.plots.canvas import level_colours
from tests.support import ratings

DATA = ratings(240).assign(site=np.arange(240) % 12, w=1 + np.arange(240) % 3)
OPTIONS = {
    "plain": {},
    "reversed": {"reverse": True, "sign": "plus"},
    "plus": {"sign": "plus"},
    "acat": {"family": "acat"},
    "sratio": {"family": "sratio", "reverse": True},
    "scale": {"scale": "~ x2"},
    "nominal": {"nominal": "~ x3"},
    "constraints": {"nominal": "~ x3", "constraints": {"x3": [0, 0, 1]}},
    "survey": {"survey": ordinal.Survey(weights="w", psu="site")},
    "firth": {"method": "firth"},
}
KINDS = [*OPTIONS, "mixed", "pooled"]


@cache
def fitted(kind, freed=False):
    options = OPTIONS.get(kind, {})
    if freed:
        options = options | {"nominal": options.get("nominal", "~ 1") + " + g", "constraints": None}
    if kind == "mixed":
        return ordinal.clmm(
            "y ~ x1 + g + (1 | site)", DATA.assign(y=(DATA.y + (DATA.site < 4)).clip(1, 4)), **options
        )
    if kind == "pooled":
        tables = [DATA.assign(x1=DATA.x1 + 0.3 * DATA[name]) for name in ("x2", "x3")]
        return ordinal.pool(clm("y ~ x1 + g", table, **options) for table in tables)
    return clm("y ~ x1 + g", DATA, **options)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def marks(ax, label=None):
    """A forest's estimates and limits, from the top, for the series with this label or the first."""
    lines = [
        line for line in ax.lines if line.get_marker() in list("osD^vPX") and str(line.get_mfc()) != "white"
    ]
    k = 0 if label is None else [line.get_label() for line in lines].index(label)
    ends = [ends[:, 0] if len(ends) else [np.nan] * 2 for ends in ax.collections[k].get_segments()]
    return np.c_[lines[k].get_xdata(), ends]


def rows(ax):
    return [
        tick.get_text() for tick in sorted(ax.get_yticklabels(), key=lambda tick: -tick.get_position()[1])
    ]


def caption(ax):
    (note,) = ax.figure.findobj(lambda artist: artist.get_gid() == "caption")
    return note.get_text().replace("\n", " ")


PARTS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("kind", ["acat", "scale", "constraints", "survey", "firth", "mixed", "pooled"])
def test_curves_by_group_are_the_predictions(kind):
    fit = fitted(kind)
    held = {name: 0.5 for name in ("x2", "x3") if any(name in own for own in fit.params.index)}
    first = plots.probabilities(fit, "x1", by="g", type="at_least", at=held | {"x1": [-1, 1]})
    panel = first.figure.axes[2]
    x, y = panel.lines[1].get_data()
    expected = fit.get_prediction({"x1": x, "g": "c", **held}, "at_least")
    assert (panel.get_title(), panel.lines[1].get_label()) == ("g = c", "3")
    assert_allclose(y, expected.predicted[3])
    band = pd.DataFrame(panel.collections[1].get_paths()[0].vertices).groupby(0)[1]
    assert_allclose(np.c_[band.min(), band.max()], np.c_[expected.lower[3], expected.upper[3]])
    assert all(f"{name} = 0.5" in caption(first) for name in held)
    assert ('random="average"' in caption(first)) == (kind == "mixed")


def test_many_levels_get_a_few_curves_or_quantiles():
    fit = clm("y ~ x1 + x2", ratings(400, levels=80))
    for options in ({}, {"type": "prob"}, {"cumulative": True}):
        ax = plots.probabilities(fit, "x1", **options)
        assert len(ax.lines) == len(ax.collections) == 5
        assert "5 of the 80 levels" in caption(ax)
    line = plots.probabilities(fit, "x1", type="quantile", at={"x2": 0}).lines[2]
    new = {"x1": line.get_xdata(), "x2": 0}
    assert_allclose(line.get_ydata(), fit.predict(new, "quantile", q=0.75).astype(float))
    assert_allclose(
        plots.probabilities(fit, "x1", type="mean", at={"x2": 0}).lines[0].get_ydata(),
        fit.predict(new, "mean"),
    )


def test_groups_share_one_given_axes_or_fill_several():
    fit, given = fitted("plain"), pyplot.subplots(1, 4)[1]
    assert plots.probabilities(fit, "x1", by="g", ax=given[:3]) is given[0]
    assert plots.probabilities(fit, "x1", by="g", ax=given[3]) is given[3]
    assert_allclose(given[3].lines[9].get_ydata(), given[2].lines[1].get_ydata())
    with pytest.raises(ValueError, match="each of the 3 groups"):
        plots.probabilities(fit, "x1", by="g", ax=given[:2])


@pytest.mark.filterwarnings("ignore:With a scale term")
@pytest.mark.parametrize("kind", ["reversed", "scale", "constraints", "survey", "mixed", "pooled"])
def test_odds_ratios_means_and_effects_are_their_tables(kind):
    fit = fitted(kind)
    ax = plots.coefficients(fit, odds_ratios=True)
    assert ax.get_xscale() == "log"
    assert rows(ax) == list(fit.odds_ratios().index)
    assert_allclose(marks(ax), fit.odds_ratios())
    means = marginal_means(fit, "g", type="at_least")
    assert_allclose(marks(plots.means(means), "3"), means.table.xs(3, level="level")[PARTS])
    effects = marginal_effects(fit)
    assert_allclose(marks(plots.effects(effects), "2"), effects.xs(2, level="level")[PARTS])


@pytest.mark.parametrize("measure", ["difference", "ratio", "odds_ratio"])
def test_contrasts_have_the_scale_of_their_measure(measure):
    table = marginal_means(fitted("plain"), "g", type="at_least").contrasts(measure=measure)
    ax = plots.means(table, levels=3)
    assert_allclose(marks(ax), table.loc[3][PARTS])
    assert (ax.get_xscale(), ax.lines[0].get_xdata()[0]) == (
        ("linear", 0) if measure == "difference" else ("log", 1)
    )
    assert "se is" not in caption(ax)


def test_several_fits_share_rows_and_nominal_effects_are_marked():
    plain, nominal = fitted("plain"), fitted("nominal")
    ax = plots.coefficients({"plain": plain, "partial": nominal})
    assert_allclose(marks(ax, "plain")[:, 0], plain.params.reindex(rows(ax)))
    assert_allclose(marks(ax, "partial")[:, 1:], nominal.conf_int().loc[rows(ax)])
    (hollow,) = [line for line in ax.lines if str(line.get_mfc()) == "white"]
    assert_allclose(hollow.get_xdata(), nominal.params.filter(like=".x3"))
    assert "a positive one moves the response down" in caption(ax)
    assert rows(plots.coefficients([nominal], "x3", odds_ratios=True)) == ["1|2.x3", "2|3.x3", "3|4.x3"]


@pytest.mark.filterwarnings("ignore:With a scale term")
@pytest.mark.parametrize("kind", KINDS)
def test_each_threshold_has_the_ratio_of_a_nominal_fit(kind):
    fit, ax = fitted(kind), plots.proportional_odds(fitted(kind), "g")
    free = fitted(kind, True).odds_ratios()
    for j in (1, 2, 3):
        threshold = f"{j + 1}|{j}" if kind in ("reversed", "sratio") else f"{j}|{j + 1}"
        names = [f"{threshold}.{column}" for column in rows(ax)]
        assert_allclose(marks(ax, f"above {j}"), free.loc[names], rtol=1e-4)
    common = fit.odds_ratios().loc[rows(ax)].to_numpy()
    assert_allclose(marks(ax, "common"), 1 / common[:, [0, 2, 1]] if kind == "plus" else common)


@pytest.mark.parametrize("reverse", [False, True])
def test_merged_thresholds_have_the_odds_ratios_of_the_two_by_two_tables(reverse):
    data = ratings(600, levels=80).assign(high=lambda data: (data.x1 > 0).astype(int))
    ax = plots.proportional_odds(clm("y ~ high", data, reverse=reverse))
    labels = ax.get_legend_handles_labels()[1][1:]
    assert len(labels) == 5
    for label in labels:
        (a, b), (c, d) = pd.crosstab(data.high, data.y > int(label.split()[1])).to_numpy()
        assert marks(ax, label)[0, 0] == pytest.approx(a * d / (b * c))


def test_an_infinite_ratio_is_not_drawn_as_a_number():
    ax = plots.proportional_odds(clm("rating ~ temp * contact", load_wine()))
    assert np.isnan(marks(ax, "above 1")[0, 0]) and np.isfinite(marks(ax, "above 2")[0, 0])
    assert "infinite" in caption(ax)


@pytest.mark.parametrize("kind", ["survey", "nominal", "pooled"])
def test_bars_are_weighted_shares_and_mean_predictions(kind):
    fit, weights = fitted(kind), DATA.w if kind == "survey" else DATA.w**0
    ax = plots.levels(fit, "g", predicted=True)
    widths = np.array([[bar.get_width() for bar in level] for level in ax.containers]).T
    assert rows(ax)[:2] == ["g = a\nobserved", "g = a\npredicted"]
    assert_allclose(widths[::2], pd.crosstab(DATA.g, DATA.y, weights, aggfunc="sum", normalize="index"))
    totals = fit.predict().mul(weights, axis=0).groupby(DATA.g).sum()
    assert_allclose(widths[1::2], totals.div(totals.sum(axis=1), axis=0))
    assert len(rows(plots.levels(fit, "x1"))) == 4


def test_a_penalised_fit_is_drawn_without_intervals():
    fit = ordinal.clmnet("y ~ x1 + g", DATA, n_lambda=4).select("aic")
    ax = plots.coefficients(fit)
    assert_allclose(marks(ax)[:, 0], fit.params[rows(ax)])
    assert "interval" not in ax.get_xlabel() + caption(plots.probabilities(fit, "x1"))


@pytest.mark.parametrize("count", [2, 7, 80])
def test_the_palette_gets_lighter_with_the_level(count):
    assert (np.diff(level_colours(count)[:, :3] @ [0.2126, 0.7152, 0.0722]) > 0).all()


@pytest.mark.parametrize(
    "draw",
    [
        lambda fit: plots.probabilities(fit, "g"),
        lambda fit: plots.levels(fit, "g", predicted=True),
        lambda fit: plots.means(marginal_means(fit, "g", type="quantile")),
        lambda fit: plots.coefficients({"$a_$": fit, "_b": fit}, odds_ratios=True),
    ],
)
def test_long_labels_keep_apart_and_on_the_page(draw):
    data = ratings(levels=7)
    names = [rf"{k} neither $\satisfied$ nor dissatisfied with it" for k in range(7)]
    data["y"] = pd.Categorical.from_codes(data.y - 1, names, ordered=True)
    data["g"] = [rf"{k % 8} a $\treatment$ with a long name, taken twice daily" for k in range(len(data))]
    ax = draw(clm("y ~ x1 + g", data))
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticklabels() if low <= tick.get_position()[0] <= high]
    ticks += [tick for tick in ax.get_yticklabels() if tick.get_position()[1] <= ax.get_ylim()[1]]
    others = [ax.xaxis.label, *ax.texts, *filter(None, [ax.get_legend()])]
    boxes = [artist.get_window_extent() for artist in ticks + others]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"type": "mean", "cumulative": True}, "cannot go with"),
        ({"q": 0.5}, "goes with"),
        ({"by": "x1"}, "both x and by"),
        ({"at": {"g": ["a", "b"]}}, "several values"),
        ({"type": "at_least", "levels": 1}, "has no level 1"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        plots.probabilities(fitted("plain"), "x1", **options)
