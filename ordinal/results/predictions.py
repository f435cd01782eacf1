"""Predicted probabilities, in the forms that users ask for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.design.factors import is_number
from ordinal.design.frame import Frame

PREDICTION_TYPES = ("prob", "cum_prob", "class", "linear", "mean")


def level_scores(levels: Sequence[Any]) -> Floats:
    """The levels themselves if they are numbers, else 1, 2, ..."""
    if all(isinstance(level, bool) or is_number(str(level)) for level in levels):
        return np.array([float(level) for level in levels])
    return np.arange(1.0, len(levels) + 1)


def indexed(values: Floats, frame: Frame, whole_table: bool, columns: Any = None) -> Any:
    """A Series or DataFrame over the frame's rows, or over its whole table with NaN for the others."""
    values, index = (frame.spread(values), frame.table.data.index) if whole_table else (values, frame.index)
    return pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)


def present(values: Floats, kind: str, levels: Sequence[Any], frame: Frame, whole_table: bool) -> Any:
    """`values` are probabilities, or already the linear predictor."""
    if kind == "cum_prob":
        values = np.minimum(np.cumsum(values, axis=1), 1.0)
    elif kind == "mean":
        values = values @ level_scores(levels)
    elif kind == "class":
        likeliest = indexed(
            np.where(np.isnan(values[:, 0]), np.nan, values.argmax(axis=1)), frame, whole_table
        )
        return pd.Series(as_levels(likeliest.fillna(-1).to_numpy(dtype=int), levels), likeliest.index)
    return indexed(values, frame, whole_table, list(levels))


def as_levels(codes: Ints, levels: Sequence[Any]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(levels), ordered=True)


def draw_levels(probabilities: Floats, rng: np.random.Generator) -> Ints:
    """One level for each row; -1 where the probabilities are NaN."""
    passed = np.cumsum(probabilities[:, :-1], axis=1) < rng.random((len(probabilities), 1))
    return np.where(np.isnan(probabilities[:, 0]), -1, passed.sum(axis=1)).astype(np.int32)
