"""Values of a response that stand for no answer: those that the user names, and those that look like it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.formula.columns import Column
from ordinal.formula.factors import Factor, plain, positions, spelled_value

_NO_ANSWER = re.compile(
    r"|[-–—.?]+|n\.?a\.?|nan|null|missing|unknown|refus(ed|al)( to answer)?|ref|declined?( to (answer|say))?|skipped"
    r"|no (answer|response|reply)|not (applicable|answered|asked|stated|known|ascertained)|inapplicable|iap"
    r"|(prefer|rather) not( to)? (say|answer)|does(n't| not) apply"
)
# These may be a scale's middle, so they are doubtful only at its ends.
_UNDECIDED = re.compile(
    r"dk|(i )?(don'?t|do not) know|not sure|unsure|no opinion|undecided|can(no|')t (say|choose|tell)"
)
_LARGE_CODE = re.compile(r"-?(6{2,}|7{2,}|8{2,}|9+[4-9])")


def as_list(na_values: Any) -> list[Any]:
    values = [] if na_values is None else na_values if pd.api.types.is_list_like(na_values) else [na_values]
    if isinstance(values, Mapping):
        raise TypeError("na_values is a list of the response's values, such as [8, 9], not a dict.")
    return [plain(value) for value in values if not pd.isna(value)]


def without_values(column: Column, values: list[Any]) -> Column:
    """With those values missing, and no longer among its levels."""
    if not isinstance(column, Factor):
        numbers = [number for value in values if not isinstance(number := spelled_value(str(value)), str)]
        return np.where(np.isin(column, numbers), np.nan, column)
    named = (
        positions([label.strip() for label in column.labels], [str(value).strip() for value in values]) >= 0
    )
    return column.recoded([level for level, gone in zip(column.levels, named, strict=True) if not gone])


def _says(pattern: re.Pattern[str], label: str) -> bool:
    """As the whole label, or as one of its alternatives, after any number that codes it."""
    text = label.casefold().replace("’", "'").replace("n/a", "na").replace("_", " ").strip()
    text = re.sub(r"^[(\[]?-?\d+[)\].:]?\s+|\(vol\.?\)", "", text).strip("()[]<> ")
    parts = [part.strip() for part in re.split(r"/|,| or ", text) if part.strip()] or [text]
    return any(map(pattern.fullmatch, parts))


def words_for_no_answer(labels: Sequence[str], ordered: bool) -> list[str]:
    signs = any(label.strip() == "+" for label in labels)  # then a dash is a grade
    absent = [_says(_NO_ANSWER, label) and not (signs and label.strip() in ("-", "--")) for label in labels]
    doubtful = [gone or _says(_UNDECIDED, label) for gone, label in zip(absent, labels, strict=True)]
    real = [k for k, flagged in enumerate(doubtful) if not flagged]
    inside = range(real[0], real[-1]) if real and ordered else range(0)
    return [label for k, label in enumerate(labels) if (absent[k] if k in inside else doubtful[k])]


def _is_large_code(value: float) -> bool:
    return _LARGE_CODE.fullmatch(str(plain(value))) is not None


def _is_short_scale(values: Floats) -> bool:
    return 2 <= len(values) <= 11 and not (values % 1).any() and len(values) >= 0.75 * (np.ptp(values) + 1)


def _lie_apart(codes: Floats, scale: Floats, cases: int, at_edge: int) -> bool:
    """`cases` have the codes, and `at_edge` the nearest value of the scale, whose thin tail may have gaps."""
    gap = np.abs(codes[:, None] - scale[[0, -1]]).min()
    if all(map(_is_large_code, codes)):
        return bool(gap > np.ptp(scale) and len(scale) > 1 and (len(scale) <= 20 or cases > 1))
    if gap < 2 or max(cases, at_edge) < 3 or not _is_short_scale(scale):
        return False
    if codes[0] > 0:
        return bool(codes[0] >= 7 and codes[-1] >= 8 and scale[-1] - scale[-2] == 1)
    bipolar = abs(codes[0] + scale[-1]) <= 1
    return bool(codes[0] <= -7 and not (bipolar and scale[0] < 1) or scale[0] == 1 and not bipolar)


def numbers_for_no_answer(values: Floats, counts: Ints) -> list[Any]:
    """Of the rising values seen: customary codes, such as 99, -9, or 8 and 9, that lie beyond a gap."""
    if len(values) < 3:
        return []

    def run_of_codes(inward: Floats, digits: range) -> int:
        return next((k for k, v in enumerate(inward) if not (v in digits or _is_large_code(v))), len(inward))

    low, high = run_of_codes(values, range(-9, 0)), run_of_codes(values[::-1], range(7, 10))
    found: set[float] = set()
    for start, stop in itertools.product(range(low + 1), range(len(values) - high, len(values) + 1)):
        scale = values[start:stop]
        ends = [(slice(0, start), start)] * (start > 0) + [(slice(stop, None), stop - 1)] * (
            stop < len(values)
        )
        if len(scale) and all(
            _lie_apart(values[end], scale, counts[end].sum(), counts[edge]) for end, edge in ends
        ):
            found.update(values[:start], values[stop:])
    return [plain(value) for value in sorted(found)]
