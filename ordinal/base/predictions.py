"""Predicted probabilities, in the forms that users ask for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Bools, Floats, Ints, Labelled, Seed
from ordinal.base.estimates import Estimates
from ordinal.base.noted import noted
from ordinal.design.frame import Frame
from ordinal.messages import check_count, counted, listing, warn


def indexed(values: Floats, frame: Frame, whole_table: bool, columns: Any = None) -> Labelled:
    """A Series or DataFrame over the frame's rows, or over its whole table with NaN for the others."""
    values, index = (frame.spread(values), frame.table.data.index) if whole_table else (values, frame.index)
    return pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)


def as_levels(codes: Ints, levels: Sequence[Any]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(levels), ordered=True)


def level_drawer(probabilities: Floats) -> Callable[[np.random.Generator], Ints]:
    """Draws one level for each row; -1 where the probabilities are NaN."""
    bounds, unknown = (
        np.ascontiguousarray(np.cumsum(probabilities[:, :-1], axis=1).T),
        np.isnan(probabilities[:, 0]),
    )
    return lambda rng: (bounds < rng.random(len(unknown))).sum(axis=0, dtype=np.int32) - unknown


def draw_levels(probabilities: Floats, rng: np.random.Generator) -> Ints:
    return level_drawer(probabilities)(rng)


def simulated_levels(probabilities: pd.DataFrame, n_sim: int, seed: Seed) -> pd.DataFrame:
    check_count("n_sim", n_sim)
    rng, draw = np.random.default_rng(seed), level_drawer(probabilities.to_numpy())
    draws = {f"sim_{k + 1}": as_levels(draw(rng), probabilities.columns) for k in range(n_sim)}
    return pd.DataFrame(draws, probabilities.index)


@dataclass(frozen=True, repr=False)
class Prediction:
    """Predictions with their standard errors and confidence limits."""

    predicted: Labelled
    se: Labelled
    lower: Labelled
    upper: Labelled

    def summary_frame(self) -> pd.DataFrame:
        return noted(pd.concat(vars(self), axis=1), self.predicted.attrs.get("notes", ()))

    def __repr__(self) -> str:
        return repr(self.summary_frame())


def warn_of_aliased(rows: Bools, estimates: Estimates) -> None:
    """`rows` marks the predictions that the data cannot tell."""
    if count := rows.sum():
        warn(
            f"The predictions for {counted(count, 'row')} depend on aliased coefficients, which the data could not "
            f"estimate and which were taken as zero: {listing(estimates.aliased_names)}."
        )
