"""What is asked of a distribution over ordered levels: probabilities, their sums, a mean or a quantile."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Labelled
from ordinal.base.intervals import Estimated
from ordinal.base.noted import noted
from ordinal.base.predictions import Prediction, as_levels, indexed
from ordinal.base.quantities import Linearised
from ordinal.base.scores import likeliest
from ordinal.design.frame import Frame
from ordinal.formula.factors import is_number, plain, positions
from ordinal.messages import check_choice, check_fraction, listing

OF_PROBABILITIES = ("prob", "cum_prob", "at_least", "mean")
WITH_INTERVALS = (*OF_PROBABILITIES, "quantile", "linear")
PREDICTION_TYPES = (*WITH_INTERVALS, "class")


@dataclass(frozen=True)
class Estimand:
    """The arguments `type`, `scores` and `q`. `kind` may also name a linear predictor, which is left as it is."""

    kind: str
    levels: list[Any]
    scores: Any = None
    q: float = 0.5

    def __post_init__(self) -> None:
        check_fraction("q", self.q)
        if self.scores is not None and self.kind != "mean":
            raise ValueError(f'scores= goes with type="mean", not {self.kind!r}.')

    @classmethod
    def of(
        cls, kind: str, kinds: Collection[str], levels: list[Any], scores: Any, q: float = 0.5
    ) -> "Estimand":
        check_choice("type", kind, kinds)
        return cls(kind, levels, scores, q)

    @property
    def _numbered(self) -> bool:
        return all(isinstance(level, bool) or is_number(str(level)) for level in self.levels)

    @cached_property
    def level_scores(self) -> Floats:
        """Those given; else the levels themselves if they are numbers; else 1, 2, ..."""
        scores, levels = self.scores, self.levels
        if scores is None:
            return np.array(levels, dtype=float) if self._numbered else np.arange(1.0, len(levels) + 1)
        if isinstance(scores, Mapping) or (
            isinstance(scores, pd.Series) and not isinstance(scores.index, pd.RangeIndex)
        ):
            keys, values = zip(*scores.items(), strict=True)
            places = positions([str(level) for level in levels], [str(plain(key)) for key in keys])
            if absent := [level for level, place in zip(levels, places, strict=True) if place < 0]:
                raise ValueError(f"scores has no number for the level {listing(absent)}.")
            scores = [values[place] for place in places]
        numbers = pd.to_numeric(np.ravel(scores), errors="coerce").astype(float)
        if np.shape(scores) != (len(levels),) or not np.isfinite(numbers).all():
            raise ValueError(
                f"scores needs a finite number for each of the {len(levels)} levels: {listing(levels)}."
            )
        return numbers

    @property
    def is_probability(self) -> bool:
        return self.kind in ("prob", "cum_prob", "at_least", "quantile")

    @property
    def labels(self) -> list[Any] | None:
        """The levels that it has a number for, unless it is one number."""
        return None if not self.is_probability else self.levels[self.kind == "at_least" :]

    @property
    def inner_labels(self) -> list[Any] | None:
        """Without the last cumulative probability, which is always one."""
        return self.levels[:-1] if self.kind == "cum_prob" else self.labels

    @property
    def notes(self) -> list[str]:
        if self.kind != "mean":
            return []
        if self.scores is None and self._numbered:
            ranks = self.level_scores[0] in (0, 1) and (np.diff(self.level_scores) == 1).all()
            note = (
                f"A mean of the levels' labels: {listing(self.levels, 12)}. scores= gives them other numbers."
            )
            return [] if ranks or len(self.levels) > 12 else [note]
        pairs = [f"{level} = {score:g}" for level, score in zip(self.levels, self.level_scores, strict=True)]
        shown = ", ".join(pairs if len(pairs) <= 8 else [*pairs[:3], "...", pairs[-1]])
        return [
            f"A mean rank: {shown}. scores= gives the levels other numbers."
            if self.scores is None
            else f"A mean of scores: {shown}."
        ]

    def from_levels(self, values: Floats) -> Floats:
        """A linear map along axis 1, so it serves probabilities, their changes and their gradients alike.

        A quantile is read from the cumulative probabilities that this gives.
        """
        if self.kind in ("cum_prob", "quantile"):
            return values.cumsum(axis=1)
        if self.kind == "at_least":
            return values[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return (
            np.einsum("rl...,l->r...", values, self.level_scores)[:, None] if self.kind == "mean" else values
        )

    def from_probabilities(self, probabilities: Floats, gradients: Floats) -> Linearised:
        values, gradients = self.from_levels(probabilities), self.from_levels(gradients)
        if self.kind in ("cum_prob", "quantile"):
            values[:, -1], gradients[:, -1] = 1 + 0 * values[:, -1], 0  # NaN stays
        return np.minimum(values, 1) if self.is_probability else values, gradients

    def as_levels(self, values: Floats) -> pd.Categorical:
        """The likeliest level, or the lowest whose cumulative probability reaches q, however that was rounded."""
        codes = np.argmax(values >= self.q - 1e-12, axis=1) if self.kind == "quantile" else likeliest(values)
        return as_levels(np.where(np.isnan(values[:, 0]), -1, codes), self.levels)

    def labelled(
        self, values: Floats, frame: Frame, whole_table: bool, notes: Sequence[str] = ()
    ) -> Labelled:
        """Of values that `from_levels` gave, or of a linear predictor."""
        if self.kind in ("class", "quantile"):
            spread = indexed(values, frame, whole_table)
            shown = pd.Series(self.as_levels(spread.to_numpy()), spread.index)
        else:
            shown = indexed(
                values if self.is_probability else values.ravel(), frame, whole_table, self.labels
            )
        return noted(shown, [*self.notes, *notes])

    def predicted(
        self, values: Floats, frame: Frame, whole_table: bool, notes: Sequence[str] = ()
    ) -> Labelled:
        """`values` are probabilities, or already the linear predictor."""
        values = self.from_levels(values)
        return self.labelled(
            np.minimum(values, 1) if self.is_probability else values, frame, whole_table, notes
        )


def prediction(
    found: Estimated, estimand: Estimand, alpha: float, frame: Frame, whole_table: bool, notes: list[str]
) -> Prediction:
    labelled = partial(estimand.labelled, frame=frame, whole_table=whole_table, notes=notes)
    lower, upper = found.limits(alpha, estimand.is_probability)
    if estimand.kind == "quantile":  # the higher the cumulative probabilities, the lower the level
        errors = indexed(np.full(len(frame), np.nan), frame, whole_table)
        return Prediction(labelled(found.values), errors, labelled(upper), labelled(lower))
    return Prediction(*map(labelled, (found.values, found.errors, lower, upper)))
