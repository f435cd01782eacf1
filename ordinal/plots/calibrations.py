"""Predicted chances against what happened."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import special

from ordinal.analysis.requirements import model_of
from ordinal.messages import check_count
from ordinal.models.races.model import RaceModel
from ordinal.models.races.result import RaceResult
from ordinal.plots.canvas import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def calibration(fit: RaceResult, bins: int = 10, *, ax: Axes | None = None) -> Axes:
    """The share of runners who won against their predicted chance, in groups, with 95% Jeffreys intervals."""
    check_count("bins", bins)
    model = cast(RaceModel, model_of(fit, "A calibration plot", RaceResult))
    finishes, chances = model.finishes, fit.predictor().win(model.frame)[model.order]
    start, after = finishes.ties
    won = (start == finishes.race_start) / (after - start)
    groups = np.array_split(np.argsort(chances, kind="stable"), min(bins, len(chances)))
    predicted, wins, runners = np.array([(chances[g].mean(), won[g].sum(), len(g)) for g in groups]).T
    ax = axes(ax, "predicted chance of winning", "share who won")
    ax.axline((0, 0), slope=1, color="0.7", linewidth=1)
    ax.vlines(predicted, *(special.betaincinv(wins + 0.5, runners - wins + 0.5, q) for q in (0.025, 0.975)))
    ax.plot(predicted, wins / runners, "o")
    return ax
