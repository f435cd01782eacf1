"""The result of a comparison, on a scale whose reversal swaps the two objects."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ordinal._types import Bools
from ordinal.design.response import Response
from ordinal.formula.factors import Factor, is_number, plain
from ordinal.messages import listing, warn

_TIE = re.compile(r"(tied?|drawn?|both[ _]?bad)\b", re.IGNORECASE)
_LOSER = re.compile(r"(?<![a-z])(los(er|t|s|ing)|wors[et]|rejected|beaten|defeated)", re.IGNORECASE)


def read_as_votes(response: Response, first: Any, second: Any) -> tuple[Response, list[str]]:
    """With its scale, if each label names the winner's column or a tie. Also the doubts that were warned of."""
    names = [side if isinstance(side, str) else getattr(side, "name", None) for side in (second, first)]
    if not isinstance(response.column, Factor) or not all(
        isinstance(n, str) and not is_number(n) for n in names
    ):
        return response, []
    (loss, win), labels = names, response.column.without_unused().labels
    ties = [label for label in labels if label not in names]
    if loss == win or ties == labels or not all(map(_TIE.match, ties)) or _LOSER.search(response.name):
        return response, []
    ties.sort(key=lambda label: (len(label), label))  # the plainest names the level
    votes = replace(response, levels=[loss, ties, win] if ties else [loss, win])
    if response.levels is None:
        return votes, []
    scale = response.ordered()[0].labels
    if scale[:1] != [win] and scale[-1:] != [loss]:
        return response, []
    warn(
        doubt := (
            f"levels= counts a vote for {win!r} as a loss for that column's object, so the ranking is upside down. "
            "The levels run from the worst result for `first` to the best: reverse them, or leave levels= out."
        )
    )
    return response, [f"Warning: {doubt}"]


def note_half_ties(name: str, whole: Factor, observed: Factor) -> list[str]:
    if len(whole.levels) > 3:
        raise ValueError(
            f'ties="half" needs a loss, a tie and a win, but {name!r} has the levels {listing(whole.levels, 12)}. '
            "Merge them into three with lists inside levels=."
        )
    return [f"The level {observed.levels[1]!r} counts as half a win."] if len(observed.levels) == 3 else []


def symmetric_response(response: Response) -> tuple[Factor, list[str]]:
    """On a scale whose reversal swaps the two objects. Some levels may be unobserved. Also its notes."""
    name, levels, (factor, notes) = response.name, response.levels, response.ordered()
    middle = (len(factor.levels) - 1) / 2
    ties = [label for k, label in enumerate(factor.labels) if _TIE.match(label) and k != middle]
    if ties:
        warn(
            doubt := (
                f"{listing(ties)} sounds like a tie, but is not the scale's middle. "
                "Write levels=[loss, tie, win], as `first` sees them, with a list for several ties."
            )
        )
        notes.append(f"Warning: {doubt}")
    if factor.kind == "boolean":
        return factor.recoded([False, True]), notes
    example = "levels=[0, 1] if the first object always won, or levels=[0, 0.5, 1] with draws"
    if len(factor.levels) < 2:
        raise ValueError(
            f"The response {name!r} is always {factor.levels[0]!r}. Give its whole scale: {example}."
        )
    if levels is None and factor.kind in ("number", "text"):
        values = np.array(factor.levels, dtype=float)
        if values[0] < 0 < values[-1]:
            return factor.recoded([plain(value + 0.0) for value in np.union1d(values, -values)]), notes
        if not np.allclose(values + values[::-1], values[0] + values[-1]) or factor.levels in (
            [0, 0.5],
            [0.5, 1],
        ):
            raise ValueError(
                f"The response {name!r} has the values {listing(factor.levels, 12)}, which are not a whole symmetric "
                "scale. Give every level, from the worst result for the first object to the best, with levels=, "
                "and any that stand for no result with na_values=."
            )
    return factor, notes


def observed_or_mirrored(response: Factor) -> tuple[Factor, Bools]:
    """A level can go only together with its mirror image. Also returns which levels stay."""
    counts = response.counts()
    kept = counts + counts[::-1] > 0
    if kept.sum() < 2:
        raise ValueError("Every comparison is a draw, so there is nothing to estimate.")
    levels = [level for level, stays in zip(response.levels, kept, strict=True) if stays]
    return (response if kept.all() else replace(response.recoded(levels), kind=response.kind)), kept
