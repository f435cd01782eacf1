"""The result of a comparison, on a scale whose reversal swaps the two objects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ordinal._types import Bools
from ordinal.design.response import ordered_response
from ordinal.formula.columns import Column
from ordinal.formula.factors import Factor, plain
from ordinal.messages import listing


def symmetric_response(name: str, column: Column, levels: Sequence[Any] | None) -> Factor:
    """On a scale whose reversal swaps the two objects. Some levels may be unobserved."""
    factor = ordered_response(name, column, levels)
    if factor.kind == "boolean":
        return factor.recoded([False, True])
    example = "levels=[0, 1] if the first object always won, or levels=[0, 0.5, 1] with draws"
    if len(factor.levels) < 2:
        raise ValueError(
            f"The response {name!r} is always {factor.levels[0]!r}. Give its whole scale: {example}."
        )
    if levels is None and factor.kind in ("number", "text"):
        values = np.array(factor.levels, dtype=float)
        if values[0] < 0 < values[-1]:
            return factor.recoded([plain(value + 0.0) for value in np.union1d(values, -values)])
        if not np.allclose(values + values[::-1], values[0] + values[-1]) or factor.levels in (
            [0, 0.5],
            [0.5, 1],
        ):
            raise ValueError(
                f"The response {name!r} has the values {listing(factor.levels, 12)}, which are not a whole symmetric "
                "scale. Give every level, from the worst result for the first object to the best, with levels=."
            )
    return factor


def observed_or_mirrored(response: Factor) -> tuple[Factor, Bools]:
    """A level can go only together with its mirror image. Also returns which levels stay."""
    counts = response.counts()
    kept = counts + counts[::-1] > 0
    if kept.sum() < 2:
        raise ValueError("Every comparison is a draw, so there is nothing to estimate.")
    levels = [level for level, stays in zip(response.levels, kept, strict=True) if stays]
    return (response if kept.all() else replace(response.recoded(levels), kind=response.kind)), kept
