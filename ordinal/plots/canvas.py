"""Axes to draw on, colours, and labels that stay text and keep apart."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ordinal._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import RendererBase
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))  # curves differ in black and white too
MARKERS = "osD^vPX"
MOST_LEVELS = 10  # that a reader can tell apart; of more, FEW_LEVELS are drawn
FEW_LEVELS = 5
_OKABE_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_OURS = "ordinal"  # marks a figure that we made, and so may resize
_LETTER = 0.58  # a character's width, in font sizes


def _figure(width: float, height: float) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    figure.set_gid(_OURS)
    return figure


def enlarge(ax: Axes, width: float = 0, height: float = 0) -> None:
    """By so many points, if the figure is ours."""
    figure: Any = ax.figure
    if figure.get_gid() == _OURS:
        figure.set_size_inches(figure.get_size_inches() + np.array([width, height]) / 72)


def axes(ax: Axes | None, xlabel: Any = "", ylabel: Any = "", rows: float = 0) -> Axes:
    """The given Axes, or new ones tall enough for so many labelled rows."""
    if ax is None:
        ax = _figure(6.4, min(max(2.2, 1 + 0.2 * rows), 22) if rows else 4.2).subplots()
    width, height = room(ax)
    ax.set(xlabel=wrapped(xlabel, max(int(width / 7), 24)), ylabel=wrapped(ylabel, max(int(height / 6), 24)))
    return ax


def panels(count: int) -> list[Axes]:
    """New Axes with common scales, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = _figure(1.6 + 2.6 * columns, 0.6 + 2.8 * rows)
    first = figure.add_subplot(rows, columns, 1)
    others = [figure.add_subplot(rows, columns, k + 1, sharex=first, sharey=first) for k in range(1, count)]
    return [first, *others]


def side_by_side(count: int, rows: int) -> list[Axes]:
    """New Axes, each with room for so many labelled rows."""
    return list(_figure(3.4 * count, 1 + 0.25 * rows).subplots(1, count, squeeze=False)[0])


def room(ax: Axes) -> tuple[float, float]:
    """The width and height in points, before any layout."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def text(label: Any) -> str:
    """Dollar signs would start mathematics, and a leading underscore would hide a legend's entry."""
    escaped = str(label).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def wrapped(label: Any, width: int) -> str:
    return text("\n".join(textwrap.fill(line, width) for line in str(label).split("\n")))


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):.6g}%"


def level_colours(count: int) -> Floats:
    """From dark to light, so that the order survives colour blindness and grey print."""
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.9 if count > 3 else 0.7, count))


def group_colours(count: int) -> list[Any]:
    """For things without an order: Okabe and Ito's colour-blind-safe set, while it lasts."""
    return list(_OKABE_ITO[:count] if count <= len(_OKABE_ITO) else map(tuple, level_colours(count)))


def evenly(count: int, most: int) -> Ints:
    """Positions from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def quantile_levels(shares: Floats, count: int) -> Ints:
    """The levels, other than the highest, that part a distribution most evenly."""
    seen = np.flatnonzero(shares)
    below = np.cumsum(shares[seen])[:-1] / shares.sum()
    if len(below) <= count:
        return seen[:-1]
    targets = np.arange(1, count + 1) / (count + 1)
    return seen[np.unique(np.abs(below[:, None] - targets).argmin(axis=0))]


def legend(ax: Axes, title: str = "") -> None:
    """Beside the Axes. Of more entries than fit, an even selection: a key to ordered colours."""
    handles, labels = ax.get_legend_handles_labels()
    if not labels:
        return
    if len(labels) > 20:
        title = f"{title} ({MOST_LEVELS} of {len(labels)})".strip()
        handles, labels = ([own[k] for k in evenly(len(own), MOST_LEVELS)] for own in (handles, labels))
    labels = [textwrap.fill(label, 26, break_long_words="$" not in label) for label in labels]
    heading = wrapped(title, 24)
    lines = "\n".join([heading, *labels]).split("\n")
    height = 10.5 * len(lines) + 4.5 * len(labels)
    enlarge(ax, max(5 * max(map(len, lines)) - 50, 0), max(height - room(ax)[1], 0))
    size = float(np.clip(9 * room(ax)[1] / height, 6, 9))
    ax.legend(
        handles,
        labels,
        title=heading,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=size,
        title_fontsize=size,
        alignment="left",
    )


def _with_labels(ax: Axes, renderer: RendererBase) -> Bbox:
    from matplotlib.transforms import Bbox

    boxes = [axis.get_tightbbox(renderer) for axis in (ax.xaxis, ax.yaxis)]
    return Bbox.union([ax.bbox, *(box for box in boxes if box is not None)])


def caption(ax: Axes, notes: Iterable[str], whole_figure: bool = False) -> Axes:
    """Small print beneath the Axes, in place of any that is there; or beneath all the panels of our own figure."""
    for old in [own for own in ax.texts if own.get_gid() == "caption"]:
        old.remove()
    words = " ".join(dict.fromkeys(note for note in notes if note))
    figure: Any = ax.figure
    width = 64 * figure.get_figwidth() if whole_figure else room(ax)[0]
    lines = wrapped(words, max(int(width / 4.2), 30))
    height = 10 * (lines.count("\n") + 1)
    enlarge(ax, height=height)
    style: dict[str, Any] = {"va": "top", "fontsize": 8, "color": "0.25", "gid": "caption"}
    if whole_figure:  # the layout would part the panels to fit it, so it gets a strip of its own
        strip = (height + 8) / 72 / figure.get_figheight()
        figure.get_layout_engine().set(rect=(0, strip, 1, 1 - strip))
        figure.text(0.01, 0.95 * strip, lines, **style)
    else:
        beneath = partial(_with_labels, ax)
        ax.annotate(
            lines,
            (0, 0),
            (0, -6),
            xycoords=beneath,
            textcoords="offset points",
            annotation_clip=False,
            **style,
        )
    return ax


def label_columns(ax: Axes, labels: Sequence[Any]) -> None:
    """Ticks at 0, 1, ...: wrapped if their words fit, and otherwise upright, and thinned if need be."""
    width, names = 0.8 * room(ax)[0], [str(label) for label in labels]
    letters = int(width / len(names) / (9 * _LETTER))
    if all(len(word) <= letters for name in names for word in name.split()):
        ax.set_xticks(range(len(names)), [wrapped(name, max(letters, 1)) for name in names], fontsize=9)
        return
    names = [wrapped(name, 26) for name in names]
    lines = max(name.count("\n") + 1 for name in names)
    enlarge(ax, height=4.5 * min(max(len(str(label)) for label in labels), 26))
    step = math.ceil(len(names) * (10 * lines + 1) / width)
    ax.set_xticks(range(0, len(names), step), names[::step], rotation=90, fontsize=8)


def label_rows(ax: Axes, labels: Sequence[Any]) -> None:
    """From the top. In too little room they shrink, and are then thinned."""
    names = [wrapped(label, 36) for label in labels]
    lines = max((name.count("\n") + 1 for name in names), default=1)
    longest = max((len(line) for name in names for line in name.split("\n")), default=0)
    lacking = min(14 * lines * len(names), 1500) - room(ax)[1]
    enlarge(ax, max(5 * longest - 100, 0), max(lacking, 0) * (len(names) <= 100))
    size = 0.9 * room(ax)[1] / max(len(names), 1) / lines / 1.2
    step = math.ceil(6 / size)
    ax.set_yticks(np.arange(len(names))[::-1][::step], names[::step], fontsize=min(size * step, 9))
    ax.set_ylim(-0.7, len(names) - 0.3)


class Marks(NamedTuple):
    """An estimate and its interval for each row of a forest; NaN where there is none."""

    values: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    label: Any = None
    colour: Any = _OKABE_ITO[0]
    marker: str = "o"
    hollow: ArrayLike = False


def forest(
    ax: Axes | None,
    labels: Iterable[Any],
    values: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    reference: float,
    xlabel: str,
) -> Axes:
    """A row for each estimate, from the top, with its interval."""
    return grouped_forest(ax, list(labels), [Marks(values, lower, upper)], reference, xlabel)


def grouped_forest(
    ax: Axes | None,
    labels: Sequence[Any],
    series: Sequence[Marks],
    reference: float | None,
    xlabel: str,
    ratios: bool = False,
) -> Axes:
    """Each row has a mark of every series, the first on top. `ratios` get a log scale."""
    rows, count = np.arange(len(labels))[::-1], len(series)
    ax = axes(ax, xlabel, rows=len(rows) * max(1, 0.6 * count + 0.4))
    if reference is not None:
        ax.axvline(reference, color="0.7", linewidth=1)
    dense = len(rows) * count > 200 or len(rows) > 100
    numbers = np.array([[np.asarray(part, dtype=float) for part in marks[:3]] for marks in series])
    left, right = _extent(numbers, reference, ratios)
    for k, (marks, own) in enumerate(zip(series, numbers, strict=True)):
        heights, (values, lower, upper) = rows - 0.8 * ((k + 0.5) / count - 0.5), own.clip(left, right)
        ax.hlines(heights, lower, upper, color=marks.colour, alpha=0.4 if dense else 1)
        style = {"color": marks.colour, "markersize": 2 if dense else 4.5, "linestyle": ""}
        values, hollow = (
            np.where(values == own[0], values, np.nan),
            np.broadcast_to(np.asarray(marks.hollow), len(rows)),
        )
        label = None if marks.label is None else text(marks.label)
        ax.plot(values, heights, marker=marks.marker, label=label, **style)
        if hollow.any():
            ax.plot(values[hollow], heights[hollow], marker=marks.marker, markerfacecolor="white", **style)
        for edge, beyond, arrow in ((left, own[1] < left, "<"), (right, own[2] > right, ">")):
            if beyond.any():
                ax.plot(np.full(beyond.sum(), edge), heights[beyond], marker=arrow, clip_on=False, **style)
    for row in rows[1::2] if count > 1 else ():
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    if ratios:
        _ratio_scale(ax, left, right)
    else:
        ax.locator_params("x", nbins=6)
    ax.set_xlim(left, right)
    label_rows(ax, labels)
    return ax


def _extent(numbers: Floats, reference: float | None, ratios: bool) -> tuple[float, float]:
    """Of the estimates and limits, leaving out those so vague that they would flatten the rest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.moveaxis(np.log(numbers) if ratios else numbers, 1, 0)
        vague = np.isinf(scaled[1]) & np.isinf(scaled[2])
        if ratios:
            vague |= (scaled[2] - scaled[1] > 30) & (np.abs(scaled[0]) < scaled[2] - scaled[1])
    shown = np.append(scaled[:, ~vague], [] if reference is None else [0.0 if ratios else reference])
    shown = shown[np.isfinite(shown)]
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)
    margin = 0.05 * (high - low) or 0.5
    ends = np.array([low - margin, high + margin])
    left, right = np.exp(ends.clip(-200, 200)) if ratios else ends
    return left, right


def _ratio_scale(ax: Axes, left: float, right: float) -> None:
    """Ticks read 0.5, 1, 2, 5 rather than powers of ten."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set_xscale("log")
    decades = np.log10(right / left)
    steps = (1, 2, 5) if decades < 2.4 else (1, 3) if decades < 3.5 else (1,)
    ax.xaxis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10]) if decades < 0.8 else LogLocator(subs=steps, numticks=7)
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())


def forest_notes(ax: Axes) -> list[str]:
    arrows = any(line.get_marker() in ("<", ">") for line in ax.lines)
    return ["An arrow marks an interval that runs off the axis."] * arrows
