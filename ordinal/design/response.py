"""The order of a response's levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ordinal.design import no_answer
from ordinal.formula.columns import Column, as_factor
from ordinal.formula.factors import Factor, is_number, plain, positions, warn_of_lookalikes
from ordinal.messages import listing, warn


@dataclass(frozen=True)
class Response:
    """A response as it was read, with the user's `levels` and `na_values`."""

    name: str
    column: Column
    levels: Sequence[Any] | None = None
    na_values: Any = None

    def ordered(self) -> tuple[Factor, list[str]]:
        """With its levels from lowest to highest, some perhaps unobserved; and the doubts that were warned of."""
        name, column = self.name, self.column
        if isinstance(column, np.ndarray) and column.ndim > 1:
            raise ValueError(f"The response {name!r} must be one column. Give counts as rows with weights=.")
        if self.levels is not None:
            return self._with_levels(as_factor(column), self.levels), []
        factor, doubts = _in_own_order(name, as_factor(column))
        if codes := _codes_for_no_answer(factor):
            named = listing([*no_answer.as_list(self.na_values), *codes], 20)
            doubts.append(
                f"The response {name!r} has {listing(codes)}, which may stand for no answer, but was fitted as part "
                f"of the scale. To drop such rows, pass na_values=[{named}]. To keep them, give the scale in levels=."
            )
        for doubt in doubts:
            warn(doubt)
        return factor, [f"Warning: {doubt}" for doubt in doubts]

    def observed(self) -> tuple[Factor, list[str]]:
        """Without its unobserved levels, and with notes for the summary."""
        factor, notes = self.ordered()
        observed = factor.without_unused()
        if len(observed.levels) < 2:
            raise ValueError(
                f"The response {self.name!r} has only one level, {observed.levels[0]!r}, in the rows used. "
                "A model needs at least two."
            )
        return observed, notes + self.note_dropped(factor, observed)

    def note_dropped(self, whole: Factor, kept: Factor) -> list[str]:
        if len(kept.levels) == len(whole.levels):
            return []
        unseen = listing(level for level in whole.levels if level not in kept.levels)
        warn(note := f"Unobserved levels of the response {self.name!r} were dropped: {unseen}.")
        return [note]

    def _with_levels(self, factor: Factor, levels: Sequence[Any]) -> Factor:
        if isinstance(levels, str | set | frozenset) or not hasattr(levels, "__iter__"):
            raise TypeError(f"levels must be a list, lowest first, not {type(levels).__name__}.")
        absent = [str(value) for value in no_answer.as_list(self.na_values)]
        groups = [
            level
            if isinstance(level, list | set | np.ndarray) or _is_merged_tuple(level, factor)
            else [level]
            for level in levels
        ]
        if not all(map(len, groups)):
            raise ValueError(
                "levels holds an empty list. A list inside it has the labels that make one level."
            )
        groups = [
            [plain(label) for label in group if positions([str(plain(label))], absent)[0] < 0]
            for group in groups
        ]
        groups = [group for group in groups if group]
        labels = [label for group in groups for label in group]
        if len({str(label) for label in labels}) < len(labels):
            raise ValueError(f"levels names a value twice: {listing(labels, 12)}.")
        if outside := factor.outside(labels):
            raise ValueError(
                f"The response {self.name!r} has values outside levels: {listing(outside)}. Add them to levels, "
                "correct them, or list them in na_values= to drop the rows."
            )
        codes = factor.recoded(labels).codes
        if len(labels) > len(groups):
            codes = np.r_[np.repeat(np.arange(len(groups)), list(map(len, groups))), -1].astype(np.int32)[
                codes
            ]
        return Factor(codes, [group[0] for group in groups], "ordered")


def _is_merged_tuple(level: Any, factor: Factor) -> bool:
    return isinstance(level, tuple) and str(level) not in factor.labels


def _in_own_order(name: str, factor: Factor) -> tuple[Factor, list[str]]:
    if factor.kind == "date":
        raise TypeError(f"The response {name!r} holds dates. Turn them into numbers first.")
    if factor.kind in ("number", "boolean"):
        return factor, []
    labels = factor.labels
    numbers = all(map(is_number, labels))
    rising = numbers and labels == sorted(labels, key=float) or factor.levels == [False, True]
    alphabetical = labels in (sorted(labels), sorted(labels, key=str.casefold))
    if factor.kind == "ordered" or (factor.kind == "categorical" and (rising or not alphabetical)):
        used = factor.without_unused().levels
        warn_of_lookalikes(name, used)
        if numbers and alphabetical and not rising:
            return factor, [
                f"The levels of {name!r} are numbers in alphabetical order: {listing(labels)}. Is that meant?"
            ]
        if factor.kind == "ordered" or rising:
            return factor, []
        return factor, [
            f"The response {name!r} is a Categorical without an order, whose labels may be listed as first seen. "
            f"It was fitted as {' < '.join(map(str, used[:12]))}{' < ...' * (len(used) > 12)}. Give the order, "
            "lowest first, with levels=, or make the Categorical ordered."
        ]
    if numbers:
        ranked = sorted({float(level): level for level in factor.levels}.items())
        return factor.recoded(
            [plain(number) if factor.kind == "text" else level for number, level in ranked]
        ), []
    used_only = factor.without_unused()
    if len(used_only.levels) == 1:
        return used_only, []
    raise ValueError(_why_unordered(name, used_only.labels))


def _why_unordered(name: str, labels: list[str]) -> str:
    absent = no_answer.words_for_no_answer(labels, ordered=False)
    answers = [label for label in labels if label not in absent]
    words = [label for label in answers if not is_number(label)]
    drop = f" To drop the rows without an answer, pass na_values=[{listing(absent, 12)}]." * bool(absent)
    if 2 * len(words) <= len(answers):
        place = " Correct such values, or place them among the numbers with levels=." * bool(words)
        return f"The response {name!r} is text: among its numbers are {listing(words + absent, 12)}.{place}{drop}"
    return (
        f"The response {name!r} is text without an order: {listing(labels, 12)}. Give the order, lowest first, by "
        f"rearranging levels=[{listing(answers, 12)}], or make it an ordered Categorical.{drop}"
    )


def _codes_for_no_answer(factor: Factor) -> list[Any]:
    if factor.kind != "number" and not all(map(is_number, factor.labels)):
        return list(no_answer.words_for_no_answer(factor.without_unused().labels, ordered=True))
    values = np.array(factor.levels, dtype=float)
    if values.min(initial=0) >= 0 and values.max(initial=0) < 8:  # spares most fits a pass over the rows
        return []
    counts, order = factor.counts(), np.argsort(values)
    seen = order[counts[order] > 0]
    if factor.kind == "ordered" and len(seen) < len(
        values
    ):  # a declared scale has no gap where a level is unused
        seen = order
    return no_answer.numbers_for_no_answer(values[seen], counts[seen])
