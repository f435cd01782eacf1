"""The shares of the response's levels, as stacked bars."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Names
from ordinal.analysis.covariates import Covariates
from ordinal.messages import chosen_names
from ordinal.models.clm.result import OrdinalResult
from ordinal.plots.canvas import MOST_LEVELS, axes, caption, label_rows, legend, level_colours, room, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def levels(
    fit: OrdinalResult,
    by: Names | None = None,
    *,
    predicted: bool = False,
    random: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Stacked bars of the response's levels among the rows of a fit, with their weights.

    Parameters
    ----------
    fit : result
        Pooled fits give the mean over their tables.
    by : column names, optional
        A bar for each of their groups; they need not be in the model. A column with more than ten distinct
        fractional numbers, or a numeric predictor with more than ten values, is cut at its quartiles.
    predicted : bool
        Put under each bar the model's probabilities, averaged over the same rows.
    random : optional
        As in `predict`. By default predictions are averaged over the random effects.
    ax : Axes, optional
    """
    covariates = Covariates(fit, "plots.levels", random)
    by = [] if by is None else chosen_names(by, covariates.frame.table.names, "column")
    edges = {name: _quartiles(covariates, name) for name in by}
    tables = [_shares(covariates.of(member), edges, predicted) for member in fit.members]
    table = pd.concat(tables).groupby(level=[0, 1], sort=False).mean()
    shares, count = table.to_numpy(), len(fit.levels)
    labels = [f"{group}\n{source}" if predicted else group for group, source in table.index]
    ax = axes(ax, "share of the responses", rows=1.8 * len(table))
    label_rows(ax, labels)
    rows, starts = np.arange(len(table))[::-1], np.cumsum(shares, axis=1) - shares
    if predicted:  # each pair stands together
        rows = rows + np.resize([-0.08, 0.08], len(rows))
    width, height = room(ax)
    for k, (level, colour) in enumerate(zip(fit.levels, level_colours(count), strict=True)):
        ax.barh(
            rows,
            shares[:, k],
            0.76,
            starts[:, k],
            color=colour,
            edgecolor="white",
            linewidth=0.5 * (count <= 2 * MOST_LEVELS),
            label=text(level),
        )
        ink = "black" if colour[:3] @ [0.3, 0.59, 0.11] > 0.5 else "white"
        for row, start, share in zip(rows, starts[:, k], shares[:, k], strict=True):
            if share * width > 27 and height / len(rows) > 12:
                ax.text(
                    start + share / 2, row, f"{share:.0%}", ha="center", va="center", color=ink, fontsize=8
                )
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter("{x:.0%}")
    legend(ax, "level")
    notes = [
        "Shares are weighted." * bool(np.ptp(covariates.weights)),
        f"Averaged over {len(tables)} imputed tables." * (len(tables) > 1),
        "Predicted shares average the model's probabilities over the same rows." * predicted,
        "A bar is missing where the thresholds cross." * bool(np.isnan(shares).any()),
    ]
    return caption(ax, notes + covariates.predictor.notes * predicted)


def _quartiles(covariates: Covariates, name: str) -> Floats | None:
    """The edges of its groups, if the column is a measurement rather than a label."""
    column = covariates.frame.table.series(name).iloc[covariates.frame.positions].dropna()
    if not pd.api.types.is_numeric_dtype(column) or column.nunique() <= MOST_LEVELS:
        return None
    measured = (name in covariates.all and not covariates.all[name].levels) or (column % 1 != 0).any()
    return np.unique(np.quantile(column.to_numpy(float), [0.25, 0.5, 0.75])) if measured else None


def _labelled(covariates: Covariates, name: str, edges: Floats | None) -> tuple[Ints, list[str]]:
    """Each row's code, and the codes' labels. Missing values are a last group."""
    frame = covariates.frame
    if edges is None:
        factor = frame.table.labels("by", name)[frame.positions]
        codes, labels = factor.codes, [f"{name} = {level}" for level in factor.levels]
    else:
        values = frame.table.series(name).iloc[frame.positions].to_numpy(float, na_value=np.nan)
        codes = np.where(np.isnan(values), -1, np.searchsorted(edges, values))
        digits = next(n for n in range(3, 18) if len({f"{edge:.{n}g}" for edge in edges}) == len(edges))
        ends = [f"{float(f'{edge:.{digits}g}'):.15g}" for edge in edges]
        between = [f"{low} < {name} ≤ {high}" for low, high in zip(ends, ends[1:], strict=False)]
        labels = [f"{name} ≤ {ends[0]}", *between, f"{name} > {ends[-1]}"]
    return np.where(codes < 0, len(labels), codes), [*labels, f"{name} missing"]


def _shares(covariates: Covariates, edges: dict[str, Floats | None], predicted: bool) -> pd.DataFrame:
    """(Group, source) x levels, in one table."""
    frame, weights = covariates.frame, covariates.weights
    columns = [_labelled(covariates, name, own) for name, own in edges.items()]
    columns = columns or [(np.zeros(len(frame), dtype=int), ["all"])]
    cells, groups = np.unique(np.column_stack([codes for codes, _ in columns]), axis=0, return_inverse=True)
    groups = groups.ravel()
    sources: dict[str, Any] = {"observed": np.zeros((len(cells), len(covariates.fit.levels)))}
    np.add.at(sources["observed"], (groups, covariates.model.response), weights)
    if predicted:
        sources["predicted"] = covariates.averages(frame, weights, groups)[0]
    rows = {
        (", ".join(labels[code] for (_, labels), code in zip(columns, cell, strict=True)), source): totals[g]
        / size
        for g, (cell, size) in enumerate(zip(cells, np.bincount(groups, weights), strict=True))
        for source, totals in sources.items()
        if size > 0
    }
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows)))
