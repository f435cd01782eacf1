"""Categorical values as codes and labels."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ordinal._types import Ints
from ordinal.messages import listing, warn

Kind = Literal["text", "number", "boolean", "date", "categorical", "ordered"]

_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b-\u200f\u2060\ufeff]")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def spelled_value(text: str) -> str | float:
    """The number or truth that the text spells, or else the text."""
    if is_number(text):
        return int(text) if text.isdecimal() else float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def plain(value: Any) -> Any:
    """A level as a Python scalar, with 2.0 as 2 and single precision's 0.1 as 0.1."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and abs(value) < 2**53:
        if value.is_integer():
            return int(value)
        single = np.float32(value)
        return float(str(single)) if float(single) == value else value
    return value if isinstance(value, str | int | float) else str(value)


def positions(labels: Sequence[str], known: Sequence[str]) -> Ints:
    """Each label's place among the known ones, or -1. "2.0" finds "2", and "TRUE" finds "True"."""
    place = {label: k for k, label in enumerate(known)}
    found = np.array([place.get(label, -1) for label in labels], dtype=np.int32)
    if (found < 0).any():
        by_value = {spelled_value(label): k for label, k in place.items()}
        for k in np.flatnonzero(found < 0).tolist():
            found[k] = by_value.get(spelled_value(labels[k]), -1)
    return found


@dataclass(frozen=True)
class Factor:
    """Codes into `levels`, with -1 for a missing value."""

    codes: Ints
    levels: list[Any]
    kind: Kind
    contrast: Any = None

    @classmethod
    def of(cls, values: Any, kind: Kind) -> "Factor":
        """Levels in sorted order; text that is all numbers sorts as numbers."""
        if kind == "number" and (whole := cls._of_whole_numbers(values)) is not None:
            return whole
        # As an array, since pandas would build an Index, and touch the process's warning filters to do so.
        numeric = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
        codes, uniques = pd.factorize(np.asarray(values) if numeric else values)
        factor = cls(codes, [plain(value) for value in uniques.tolist()], kind)
        present = [level for level in factor.levels if str(level).strip()]
        if kind in ("text", "date"):
            present = list(dict.fromkeys(map(str, present)))
            present.sort(key=float if all(map(is_number, present)) else str)
        else:
            present = sorted(set(present))
        return factor.recoded(present)

    @classmethod
    def _of_whole_numbers(cls, values: Any) -> "Factor | None":
        """Whole numbers that lie close together need neither hashing nor sorting."""
        if not (isinstance(values.dtype, np.dtype) and values.dtype.kind in "if" and len(values)):
            return None
        values = np.asarray(values)
        low, high = float(values.min()), float(values.max())
        if not (abs(low) < 2**30 and high - low < min(len(values), 2**30)):
            return None
        whole = values.astype(np.int32)
        if not np.array_equal(whole, values):
            return None
        whole -= int(low)
        seen = np.zeros(int(high - low) + 1, dtype=bool)
        seen[whole] = True
        codes = whole if seen.all() else (np.cumsum(seen, dtype=np.int32) - 1)[whole]
        return cls(codes, (np.flatnonzero(seen) + int(low)).tolist(), "number")

    @cached_property
    def labels(self) -> list[str]:
        return [str(level) for level in self.levels]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]

    def recoded(self, levels: Sequence[Any]) -> "Factor":
        """The same values under other levels; a value that is not among them becomes missing."""
        lookup = np.append(positions(self.labels, [str(level) for level in levels]), np.int32(-1))
        return replace(self, codes=lookup[self.codes], levels=list(levels))

    def outside(self, levels: Sequence[Any]) -> list[Any]:
        """The values present that are not among `levels`."""
        unknown = positions(self.labels, [str(level) for level in levels]) < 0
        if not unknown.any():
            return []
        return [self.levels[k] for k in np.flatnonzero(unknown & (self.counts() > 0))]

    def as_fitted(self, name: str, levels: Sequence[Any]) -> "Factor":
        """New values under the training levels, which must hold them all."""
        if unseen := self.outside(levels):
            raise ValueError(
                f"{name!r} has levels that the model was not fitted on: {listing(unseen)}. "
                f"It knows {listing(levels)}. Recode or drop those rows."
            )
        return self.recoded(levels)

    def without_unused(self) -> "Factor":
        # The first rows nearly always show every level.
        if len(self) > 2**17 and self[: 2**16].counts().all():
            return self
        used = self.counts() > 0
        if used.all():
            return self
        lookup = np.append(np.cumsum(used) - 1, -1).astype(np.int32)
        return replace(self, codes=lookup[self.codes], levels=[self.levels[k] for k in np.flatnonzero(used)])

    def categorical(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, self.levels, ordered=self.kind == "ordered")


def crossed(factors: Sequence[Factor]) -> Factor:
    """The combinations that occur, labelled a:b."""
    result = factors[0]
    for other in factors[1:]:
        size = len(other.levels)
        pairs = result.codes.astype(np.int64) * size + other.codes
        present = (result.codes >= 0) & (other.codes >= 0)
        codes = np.full(len(pairs), -1, dtype=np.int32)
        codes[present], seen = pd.factorize(pairs[present], sort=True)
        labels = [f"{result.labels[pair // size]}:{other.labels[pair % size]}" for pair in seen]
        result = Factor(codes, labels, "categorical")
    return result


def _appearance(label: str) -> str:
    """Without case, spacing, invisible characters, a final full stop, or Unicode's other spellings."""
    if not (label.isascii() and label.isprintable()):
        label = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label))
    return " ".join(label.casefold().split()).removesuffix(".")


def warn_of_lookalikes(name: str, levels: Sequence[Any]) -> None:
    spellings = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            spellings[_appearance(level)].append(level)
    twins = [level for group in spellings.values() if len(group) > 1 for level in group]
    if not twins:
        return
    if len({level.strip().casefold() for level in twins}) < len(twins):
        fault, cure = (
            f"differ only by case or surrounding space: {listing(twins)}",
            ".str.strip().str.lower()",
        )
    else:
        shown = ", ".join(map(ascii, twins[:8]))
        fault, cure = f"look alike: {shown}", ".str.normalize('NFKC') or .replace()"
    warn(
        f"{name!r} has labels that {fault}. They are treated as different. If they are the same, clean them "
        f"with {cure}."
    )
