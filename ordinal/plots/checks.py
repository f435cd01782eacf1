"""Residuals, and observed counts against the fit's."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats, Ints, Seed
from ordinal.analysis.goodness import fagerland_hosmer_test
from ordinal.analysis.predictive_check import PredictiveCheck
from ordinal.analysis.requirements import ordinal_model_of
from ordinal.analysis.residuals import (
    case_counts,
    on_link_scale,
    quantile_residuals,
    replicated_residuals,
    residual_rows,
)
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.messages import counted
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import MixedResult
from ordinal.plots.canvas import axes, legend, level_colours, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Callable[[Floats], Floats]  # from uniform residuals to those that are drawn

_EFFECTS = {
    "drawn": "drawn random effects",
    "average": "averaged over groups",
    "conditional": "groups at their modes",
    "zero": "zero random effects",
}
_ENVELOPE_SAMPLES, _MOST_CELLS, _ALARM = 400, 40, "#D55E00"


def _key(ax: Axes) -> None:
    """Above the Axes, where it hides no data and takes no width."""
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small", borderaxespad=0.2
    )


def _ticks(labels: Sequence[Any], most: int, width: int) -> tuple[Ints, list[str]]:
    """At most so many of the labels, evenly spaced and wrapped."""
    places = np.arange(0, len(labels), -(-len(labels) // most))
    return places, [
        text(textwrap.fill(str(labels[int(k)]), width, max_lines=3, placeholder="…")) for k in places
    ]


def _label_x(ax: Axes, labels: Sequence[Any]) -> None:
    """Level where they fit, wrapped if they are few, and else on end."""
    places, shown = _ticks(labels, 16, 60 // len(labels) if len(labels) <= 4 else 60)
    if len(labels) <= 4 or max(map(len, shown)) * len(places) <= 62:
        ax.set_xticks(places, shown)
    else:
        places, shown = _ticks(labels, *((10, 20) if len(labels) <= 10 else (30, 40)))
        ax.set_xticks(places, shown, rotation=90, fontsize="x-small")


def _envelope(samples: Iterable[Floats], ranks: Ints) -> Floats:
    """Limits for these order statistics, which 95% of the samples of uniform residuals never leave."""
    scores = special.ndtri([np.sort(sample)[ranks] for sample in samples])
    low, centre, high = np.quantile(scores, [0.05, 0.5, 0.95], axis=0)
    reach = np.maximum((scores - centre) / (high - centre), (scores - centre) / (low - centre)).max(axis=1)
    limits = centre + np.quantile(reach, 0.95) * (np.array([low, high]) - centre)
    return np.clip(special.ndtr(limits), 1e-16, 1 - 1e-16)


def _against_quantiles(
    ax: Axes, fit: OrdinalResult, values: Floats, scale: Scale, random: str | None, rng: np.random.Generator
) -> None:
    n = len(values)
    expected = scale((np.arange(n) + 0.5) / n)
    ax.axline((0, 0), slope=1, color="0.6", linewidth=1, label="expected")
    ax.plot(expected, np.sort(values), ".", markersize=4, label="residuals", rasterized=n > 5000)
    if random == "conditional":
        ax.plot([], [], " ", label="no envelope: modes narrow the residuals")
        return
    if isinstance(fit, MixedResult) and random in ("average", "zero"):
        samples: Iterable[Floats] = replicated_residuals(fit, random, rng, _ENVELOPE_SAMPLES)
        label = "95% simultaneous envelope (simulated groups)"
    else:
        samples = (rng.random(n) for _ in range(_ENVELOPE_SAMPLES))
        label = "95% simultaneous envelope (independent rows)"
    ranks = np.unique((n * special.ndtr(np.linspace(-5, 5, 200))).astype(int))
    lower, upper = map(scale, _envelope(samples, ranks))
    ax.fill_between(expected[ranks], lower, upper, color="0.88", linewidth=0, label=label, zorder=0)
    # Under a heavy-tailed link the envelope's ends would dwarf the residuals.
    low, high = min(values.min(), expected[0]), max(values.max(), expected[-1])
    ax.set_ylim(low - 0.12 * (high - low), high + 0.12 * (high - low))


def _against_column(ax: Axes, along: pd.Series, values: Floats, scale: Scale) -> None:
    numeric = pd.api.types.is_numeric_dtype(along) and along.nunique() > 10
    shares, name = (
        ([0.1, 0.5, 0.9], "10%, 50% and 90% points") if numeric else ([0.25, 0.5, 0.75], "quartiles")
    )
    if numeric:
        along = along.astype(float)
        ax.plot(along, values, ".", alpha=0.3, markersize=4, label="residuals", rasterized=len(values) > 5000)
        bins = pd.qcut(along.rank(), int(np.clip(len(values) // 40, 3, 10)), duplicates="drop")
        places = along.groupby(bins, observed=True).median()
        for share in shares:
            local = pd.Series(values).groupby(bins, observed=True).quantile(share)
            ax.plot(places, local, "o-", color=_ALARM, markersize=4, label=f"local {name}" * (share == 0.5))
    else:
        groups = dict(list(pd.Series(values).groupby(along, observed=True)))
        parts = ax.boxplot(
            list(groups.values()),
            positions=np.arange(len(groups)),
            medianprops={"color": _ALARM},
            flierprops={"markersize": 3},
        )
        parts["boxes"][0].set_label("quartiles; whiskers to 1.5 box lengths")
        _label_x(ax, list(groups))
    for share, height in zip(shares, scale(np.array(shares)), strict=True):
        ax.axhline(
            height, color="0.4", linewidth=1, linestyle="--", label=f"expected {name}" * (share == 0.5)
        )


def _column(fit: OrdinalResult, model: OrdinalModel, x: str) -> tuple[pd.Series, str]:
    if x != "fitted" or x in model.frame.table:
        return model.frame.table.series(x).iloc[model.frame.positions], x
    # A score that held the groups' modes would be correlated with the residuals under a true model.
    probabilities = fit.predictor(None, "average").probabilities(model.frame)
    score = (probabilities @ np.arange(1, probabilities.shape[1] + 1)).round(10)
    return pd.Series(score), "fitted score (mean level, counted from 1)"


def residuals(
    fit: OrdinalResult,
    x: str | None = None,
    *,
    random: str | None = None,
    seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Residuals against their quantiles, with an envelope; or against `x`: a column, or the ``"fitted"`` score.

    They are surrogate residuals, or for a mixed model the normal scores of `quantile_residuals`, with its `random`.
    A trend in `x` suggests a missing location term, and a changing spread a missing scale term.
    """
    model, rng = ordinal_model_of(fit, "plots.residuals"), np.random.default_rng(seed)
    shares, rows = quantile_residuals(fit, random=random, seed=rng).to_numpy(), residual_rows(model)
    shares, rows = shares[~np.isnan(shares)], rows[~np.isnan(shares)]
    if isinstance(fit, MixedResult):
        scale: Scale = special.ndtri
        law, name = "normal", f"normal quantile residual\n({_EFFECTS[random or 'drawn']})"
    else:
        link = fit.predictor().link
        scale, law, name = partial(on_link_scale, link=link), link.name, "surrogate residual"
    name += "\n(unweighted)" * (case_counts(model) is None)
    if x is None:
        ax = axes(ax, f"{law} quantile", name)
        _against_quantiles(ax, fit, scale(shares), scale, random, rng)
    else:
        column, xlabel = _column(fit, model, x)
        along = column.iloc[rows].reset_index(drop=True)
        if along.isna().all():
            raise ValueError(f"{x!r} is missing in every row of the fit.")
        if missing := along.isna().sum():
            xlabel += f" (missing for {counted(missing, 'case')}, not shown)"
        long_labels = not pd.api.types.is_numeric_dtype(along) and along.astype(str).str.len().max() > 12
        ax = axes(ax, xlabel, name, rows=22 if long_labels and along.nunique() > 4 else 0)
        _against_column(ax, along, scale(shares), scale)
    _key(ax)
    return ax


def _counts(ax: Axes, table: pd.DataFrame, places: Floats, interval: str, upright: bool) -> None:
    def at(values: Any, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        pair = places[rows], np.asarray(values)[rows]
        return pair if upright else pair[::-1]

    size, outside = (6 if len(table) <= _MOST_CELLS else 3), table["outside"].to_numpy()
    bars = ax.vlines if upright else ax.hlines
    bars(places, table["lower"], table["upper"], color="0.8", linewidth=size, label=f"simulated {interval}")
    ax.plot(
        *at(table["mean"]), "_" if upright else "|", color="0.3", markersize=2 * size, label="simulated mean"
    )
    ax.plot(*at(table["observed"], ~outside), "o", color="C0", markersize=0.8 * size, label="observed")
    if outside.any():
        ax.plot(
            *at(table["observed"], outside), "D", color=_ALARM, markersize=size, label="observed, outside it"
        )


def _count_rows(ax: Axes, table: pd.DataFrame, groups: list[Any], levels: list[Any], interval: str) -> None:
    """A row for each level, in a block for each group."""
    group, level = np.divmod(np.arange(len(table)), len(levels))
    places = (group * (len(levels) + 1) + level).astype(float)
    _counts(ax, table, places, interval, upright=False)
    for edge in places[level == 0][1:] - 1:
        ax.axhline(edge, color="0.85", linewidth=0.8)
    ax.set_yticks(places.reshape(len(groups), -1).mean(axis=1), _ticks(groups, len(groups), 22)[1])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(places[-1] + 1, -1)
    right = ax.secondary_yaxis("right")
    names = [text(textwrap.shorten(str(name), 30, placeholder="…")) for name in levels]
    right.set_yticks(places, names * len(groups), fontsize="small")
    right.set_ylabel("level")


def _count_grid(ax: Axes, table: pd.DataFrame, groups: list[Any], levels: list[Any], interval: str) -> None:
    """A cell for each group and level, coloured by how far its count is from the simulated ones."""
    scores = special.ndtri(table["rank"].to_numpy()).reshape(len(groups), -1)
    image = ax.imshow(scores, cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(
        image, ax=ax, label="observed count's normal score among the simulated\n(red: more observed)"
    )
    group, level = np.divmod(np.flatnonzero(table["outside"]), len(levels))
    label = f"outside the {interval} ({len(group):,} of {len(table):,})"
    ax.plot(level, group, "o", color="black", markeredgecolor="white", markersize=4, label=label)
    places, shown = _ticks(groups, 40, 40)
    ax.set_yticks(places, shown, fontsize="small")
    _label_x(ax, levels)


def predictive_check(check: PredictiveCheck, *, ax: Axes | None = None) -> Axes:
    """The observed counts against the simulated, by group if the check has groups; beyond 40 cells, as a heat map."""
    if not isinstance(check, PredictiveCheck):
        raise TypeError(
            f"plots.predictive_check takes the result of ordinal.predictive_check, not {type(check).__name__}."
        )
    table, levels = check.table, list(check.overall.index)
    count, interval = (
        "weighted count" if check.weighted else "count",
        f"{100 * (1 - check.alpha):g}% interval",
    )
    if check.by_group is None:
        ax = axes(ax, "level", count)
        _counts(ax, table, np.arange(len(levels), dtype=float), interval, upright=True)
        _label_x(ax, levels)
        ax.set_xlim(-0.7, len(levels) - 0.3)
    else:
        by, groups = table.index.names[0], list(table.index.get_level_values(0)[:: len(levels)])
        if len(table) <= _MOST_CELLS:
            ax = axes(ax, count, by, rows=len(table) + len(groups) + 2)
            _count_rows(ax, table, groups, levels, interval)
        else:
            lines = max(label.count("\n") + 1 for label in _ticks(groups, 40, 40)[1])
            ax = axes(ax, "level", by, rows=max(18, int(0.7 * lines * min(len(groups), 40))))
            _count_grid(ax, table, groups, levels, interval)
    _key(ax)
    return ax


def observed_expected(test: ChiSquareTest | OrdinalResult, *, ax: Axes | None = None) -> Axes:
    """The cells of a goodness-of-fit test; for a fit, of the Fagerland-Hosmer test. The band is ±2 √expected."""
    test = test if isinstance(test, ChiSquareTest) else fagerland_hosmer_test(test)
    if "expected" not in test.tables:
        raise TypeError(f"plots.observed_expected takes a goodness-of-fit test, not the {test.name}.")
    ax, line = (
        axes(ax, "expected count", "observed count"),
        np.linspace(0, 1.05 * test.expected.max(axis=None), 100),
    )
    ax.fill_between(line, np.maximum(line - 2 * np.sqrt(line), 0), line + 2 * np.sqrt(line), color="0.92")
    ax.plot(line, line, color="0.7", linewidth=1)
    for level, colour in zip(test.observed, level_colours(test.observed.shape[1]), strict=True):
        ax.plot(test.expected[level], test.observed[level], "o", color=colour, label=text(level))
    legend(ax, "level")
    return ax
