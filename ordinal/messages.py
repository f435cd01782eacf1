"""Warning classes, and the wording that all errors and warnings share."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from types import FrameType
from typing import Any

_INSIDE = ("ordinal.", "contextlib", "functools")  # the last two wrap our functions


class ConvergenceWarning(UserWarning):
    """A fit whose numbers should not be trusted as they stand."""


class SeparationWarning(ConvergenceWarning):
    """The predictors separate the outcomes, so some estimates are infinite."""


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and its depth from the function that asks."""
    frame, depth = sys._getframe(1), 1  # noqa: SLF001
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).startswith(_INSIDE):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep the call."""
    warnings.warn(message, category, stacklevel=caller()[1])


def listing(values: Iterable[Any], most: int = 8) -> str:
    """'a', 'b' and 3 more."""
    items = [value.item() if hasattr(value, "item") else value for value in values]
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}" + ("" if count == 1 else "s")


def suggestion(name: Any, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    folded = {str(candidate).strip().casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    return (
        f"Did you mean {folded[nearest[0]]!r}?" if nearest else f"There are: {listing(known, 12) or 'none'}."
    )


def check_choice(argument: str, value: Any, choices: Collection[Any]) -> None:
    if not (isinstance(value, str | int) and value in choices):
        near = difflib.get_close_matches(str(value).lower(), [c for c in choices if isinstance(c, str)], n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"Unknown {argument} {value!r}: choose from {listing(choices, 12)}.{hint}")


def check_count(argument: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{argument} must be a whole number of at least {least}, not {value!r}.")


def check_fraction(argument: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{argument} must lie strictly between 0 and 1, not {value!r}.")


def chosen_names(given: Any, known: Collection[str], noun: str = "parameter") -> list[str]:
    """One name or several, checked; None means all."""
    names = list(known) if given is None else [given] if isinstance(given, str) else list(given)
    for name in set(names).difference(known):
        raise ValueError(f"There is no {noun} {name!r}. {suggestion(name, known)}")
    return names
