"""Each row's expected information about its predictors u, in a form that needs no thresholds x thresholds array."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.families import Family, pad
from ordinal.likelihood.links import Link


class RowInformation(NamedTuple):
    """A symmetric matrix for each row. Above the diagonal, entry j, k is left[j] * right[k] * pattern[j, k].

    `to_u` takes a function's gradients in `diagonal`, `left` and `right` to its gradient in u.
    """

    diagonal: Floats
    left: Floats
    right: Floats
    pattern: Floats
    to_u: Callable[[Floats, Floats, Floats], Floats]

    def times(self, vectors: Floats) -> Floats:
        above = self.left * ((self.right * vectors) @ self.pattern.T)
        below = self.right * ((self.left * vectors) @ self.pattern)
        return self.diagonal * vectors + above + below

    def total(self, weights: Floats) -> Floats:
        above = self.pattern * ((self.left * weights[:, None]).T @ self.right)
        return np.diag(weights @ self.diagonal) + above + above.T


def row_information(family: Family, u: Floats) -> RowInformation:
    if family.cumulative:
        return _cumulative(family.link, u)
    return _adjacent(family, u) if family.name == "acat" else _sequential(family, u)


def _cumulative(link: Link, u: Floats) -> RowInformation:
    ends = pad(u)
    log_p, lower, upper = link.interval(ends[:, :-1], ends[:, 1:])
    p = np.exp(log_p)
    # Far in a tail a level has no chance, and so no information, whatever its ratios have overflowed to.
    low, high, low_slope, high_slope = (
        np.where(p > 0, ratio, 0) for ratio in (lower.first, upper.first, lower.second, upper.second)
    )

    def to_u(by_diagonal: Floats, by_left: Floats, _: Floats) -> Floats:
        own, shared = np.pad(by_diagonal, [(0, 0), (1, 1)]), np.pad(by_left, [(0, 0), (1, 0)]) / 2
        above, below = high * own[:, 1:] - low * shared, low * own[:, :-1] - high * shared
        squares = high * above + low * below
        by_upper = p * (2 * high_slope * above - high * squares)
        by_lower = p * (2 * low_slope * below + low * squares)
        return by_upper[:, :-1] + by_lower[:, 1:]

    diagonal = (p * high * high)[:, :-1] + (p * low * low)[:, 1:]
    return RowInformation(diagonal, -(p * low * high)[:, 1:], np.ones_like(u), np.eye(u.shape[1], k=1), to_u)


class _Outcome(NamedTuple):
    """The log of F(u) or of 1 - F(u), with its first two derivatives."""

    log: Floats
    slope: Floats
    bend: Floats


def _outcomes(link: Link, u: Floats) -> tuple[_Outcome, _Outcome]:
    infinite = np.full_like(u, np.inf)
    log_yes, _, yes = link.interval(-infinite, u)
    log_no, no, _ = link.interval(u, infinite)
    return (
        _Outcome(log_yes, yes.first, yes.second - yes.first**2),
        _Outcome(log_no, -no.first, -no.second - no.first**2),
    )


def _before(values: Floats) -> Floats:
    """The sums of the first 0, 1, ... and all columns."""
    return np.pad(np.cumsum(values, axis=1), [(0, 0), (1, 0)])


def _onward(values: Floats) -> Floats:
    """The sums of the columns from each one on, and then of none."""
    return _before(values[:, ::-1])[:, ::-1]


def _sequential(family: Family, u: Floats) -> RowInformation:
    """Each step is a binary trial, made by the rows that reach it."""
    yes, no = _outcomes(family.link, u)
    go = no if family.name == "sratio" else yes
    reach = np.exp(_before(go.log)[:, :-1])
    diagonal = np.nan_to_num(-reach * yes.slope * no.slope)

    def to_u(by_diagonal: Floats, *_: Floats) -> Floats:
        own = -reach * (yes.bend * no.slope + yes.slope * no.bend) * by_diagonal
        return np.nan_to_num(own + go.slope * _onward(diagonal * by_diagonal)[:, 1:])

    none = np.zeros_like(u)
    return RowInformation(diagonal, none, none, np.zeros((u.shape[1],) * 2), to_u)


def _adjacent(family: Family, u: Floats) -> RowInformation:
    """An exponential family in the log odds of neighbours, whose statistics say if Y is above each threshold."""
    yes, no = _outcomes(family.link, u)
    slope, bend = yes.slope - no.slope, yes.bend - no.bend
    heights = _before(yes.log - no.log)
    p = np.exp(heights - heights.max(axis=1, keepdims=True))
    p /= p.sum(axis=1, keepdims=True)
    below, above = _before(p)[:, 1:-1], _onward(p)[:, 1:-1]
    left, right = slope * below, slope * above

    def to_u(by_diagonal: Floats, by_left: Floats, by_right: Floats) -> Floats:
        by_left, by_right = by_left + by_diagonal * right, by_right + by_diagonal * left
        by_p = _onward(by_left * slope) + _before(by_right * slope)
        by_height = p * (by_p - (p * by_p).sum(axis=1, keepdims=True))
        return bend * (by_left * below + by_right * above) + slope * _onward(by_height)[:, 1:-1]

    return RowInformation(left * right, left, right, np.triu(np.ones((u.shape[1],) * 2), 1), to_u)
