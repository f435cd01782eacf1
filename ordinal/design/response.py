"""The order of a response's levels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ordinal.formula.columns import Column, as_factor
from ordinal.formula.factors import Factor, is_number, plain, warn_of_lookalikes
from ordinal.messages import listing, warn


def ordered_response(name: str, column: Column, levels: Sequence[Any] | None) -> Factor:
    """The response with its levels from lowest to highest. Some may be unobserved."""
    if isinstance(column, np.ndarray) and column.ndim > 1:
        raise ValueError(f"The response {name!r} must be one column. Give counts as rows with weights=.")
    factor = as_factor(column)
    if levels is not None:
        return _with_levels(name, factor, levels)
    if factor.kind == "date":
        raise TypeError(f"The response {name!r} holds dates. Turn them into numbers first.")
    labels = factor.labels
    numbers = all(map(is_number, labels))
    alphabetical = labels in (sorted(labels), sorted(labels, key=str.casefold))
    if factor.kind in ("number", "boolean") or all(isinstance(level, bool) for level in factor.levels):
        return factor
    if factor.kind == "ordered" or (factor.kind == "categorical" and not alphabetical):
        warn_of_lookalikes(name, factor.without_unused().levels)
        if numbers and alphabetical and labels != sorted(labels, key=float):
            warn(
                f"The levels of {name!r} are numbers in alphabetical order: {listing(labels)}. Is that meant?"
            )
        return factor
    if numbers:
        ranked = sorted({float(level): level for level in factor.levels}.items())
        text = factor.kind == "text"
        return factor.recoded([plain(number) if text else level for number, level in ranked])
    used = factor.without_unused()
    if len(used.levels) == 1:
        return used
    raise ValueError(
        f"The response {name!r} is text without an order: {listing(used.levels, 12)}. Give the order, lowest "
        f"first, by rearranging levels=[{listing(used.levels, 12)}], or make it an ordered Categorical. "
        "If it should be numbers, convert it with pandas.to_numeric."
    )


def _with_levels(name: str, factor: Factor, levels: Sequence[Any]) -> Factor:
    if isinstance(levels, str | set | frozenset) or not hasattr(levels, "__iter__"):
        raise TypeError(f"levels must be a list, lowest first, not {type(levels).__name__}.")
    levels = [plain(level) for level in levels]
    if len({str(level) for level in levels}) < len(levels):
        raise ValueError(f"levels names a value twice: {listing(levels, 12)}.")
    if outside := factor.outside(levels):
        raise ValueError(
            f"The response {name!r} has values outside levels: {listing(outside)}. Add them to levels, correct "
            "them, or set them to NaN to drop the rows."
        )
    return replace(factor.recoded(levels), kind="ordered")


def observed_response(name: str, column: Column, levels: Sequence[Any] | None) -> tuple[Factor, list[str]]:
    """The ordered response without its unobserved levels, and a note if there were any."""
    factor = ordered_response(name, column, levels)
    observed = factor.without_unused()
    if len(observed.levels) < 2:
        raise ValueError(
            f"The response {name!r} has only one level, {observed.levels[0]!r}, in the rows used. "
            "A model needs at least two."
        )
    if len(observed.levels) == len(factor.levels):
        return observed, []
    unseen = [level for level, count in zip(factor.levels, factor.counts(), strict=True) if not count]
    note = f"Unobserved levels of the response {name!r} were dropped: {listing(unseen)}."
    warn(note)
    return observed, [note]
