"""Threshold structures: theta = J alpha."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ordinal._types import Floats
from ordinal.messages import check_choice, listing
from ordinal.storable import storable

STRUCTURES = ("flexible", "symmetric", "symmetric2", "equidistant")


@storable("thresholds")
@dataclass(frozen=True)
class Thresholds:
    """`matrix` is J, or None for the identity, which may have thousands of rows."""

    structure: str
    labels: list[str]
    names: list[str]
    matrix: Floats | None = None

    @classmethod
    def of(cls, threshold: str | ArrayLike, levels: Sequence[Any], reverse: bool = False) -> "Thresholds":
        ranked = levels[::-1] if reverse else levels
        labels = [f"{low}|{high}" for low, high in zip(ranked, ranked[1:], strict=False)]
        if not isinstance(threshold, str):
            matrix = _own_matrix(threshold, levels)
            names = getattr(threshold, "columns", [f"alpha.{k + 1}" for k in range(matrix.shape[1])])
            return cls("custom", labels, list(map(str, names)), matrix)
        check_choice("threshold", threshold, STRUCTURES)
        m = len(labels)
        if threshold == "flexible":
            return cls(threshold, labels, labels)
        if threshold == "equidistant":
            names = ["threshold.1", "spacing"][:m]
            return cls(
                threshold, labels, names, np.vander(np.arange(m, dtype=float), len(names), increasing=True)
            )
        pairs = (np.eye(m) - np.eye(m)[::-1])[:, (m + 1) // 2 :]
        spacings = [f"spacing.{k + 1}" for k in range(m // 2)]
        if threshold == "symmetric2":
            return cls(threshold, labels, spacings, pairs)
        if m % 2:
            return cls(threshold, labels, ["central", *spacings], np.column_stack([np.ones(m), pairs]))
        upper = np.arange(m) >= m // 2
        names = ["central.1", "central.2", *spacings[:-1]]
        return cls(threshold, labels, names, np.column_stack([~upper, upper, pairs[:, 1:]]))

    @classmethod
    def of_constraint(cls, term: str, given: Any, levels: Sequence[Any], reverse: bool) -> "Thresholds":
        """A nominal term's own J, which may also be a vector."""
        vector = not isinstance(given, str) and np.ndim(given) == 1
        try:
            structure = cls.of(np.reshape(given, (-1, 1)) if vector else given, levels, reverse)
        except (TypeError, ValueError) as error:
            raise type(error)(f"In the constraint on {term!r}: {error}") from error
        return replace(structure, names=["pattern"]) if vector else structure

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def flexible(self) -> "Thresholds":
        return Thresholds("flexible", self.labels, self.labels)

    @property
    def dense(self) -> Floats:
        return np.eye(len(self)) if self.matrix is None else self.matrix

    def expand(self, alpha: Floats) -> Floats:
        """J alpha, along the first axis."""
        return alpha if self.matrix is None else np.tensordot(self.matrix, alpha, axes=1)

    def contract(self, values: Floats) -> Floats:
        """J' values, along the first axis."""
        return values if self.matrix is None else np.tensordot(self.matrix.T, values, axes=1)

    def nearest(self, theta: Floats) -> Floats:
        return theta if self.matrix is None else np.linalg.lstsq(self.matrix, theta, rcond=None)[0]

    @cached_property
    def shift(self) -> Floats | None:
        """The alpha that moves every threshold by one, if the structure allows that."""
        alpha = self.nearest(np.ones(len(self)))
        return alpha if np.abs(self.expand(alpha) - 1).max() < 1e-10 else None

    def increasing(self, theta: Floats) -> Floats:
        """An alpha near theta whose thresholds increase."""
        alpha = self.nearest(theta)
        if (np.diff(self.expand(alpha)) > 0).all():
            return alpha
        from scipy.optimize import linprog  # slow to import

        gaps = np.diff(self.dense, axis=0)
        found = linprog(gaps.sum(axis=0), -gaps, np.full(len(gaps), -1 / len(self)), bounds=(None, None))
        if not found.success:
            raise ValueError("The threshold matrix allows no increasing thresholds.")
        return found.x


def _own_matrix(threshold: str | ArrayLike, levels: Sequence[Any]) -> Floats:
    try:
        matrix = np.array(threshold, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"threshold must be one of {listing(STRUCTURES)}, or a matrix of numbers.") from error
    if matrix.ndim != 2 or len(matrix) != len(levels) - 1:
        raise ValueError(
            f"The threshold matrix has shape {matrix.shape}, but needs a row for each of the {len(levels) - 1} "
            f"thresholds between the observed levels {listing(levels)}."
        )
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise ValueError("The threshold matrix must be finite, with independent columns.")
    return matrix
