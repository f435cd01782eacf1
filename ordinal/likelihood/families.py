"""Which probability the link is applied to, and in which direction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.kernels.families import RowTerms
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice
from ordinal.storable import storable

FAMILIES = ("cumulative", "sratio", "cratio", "acat")


class Slopes(NamedTuple):
    """entries[:, e] is each row's derivative of P(Y = level[e]) in u[threshold[e]]. The others are zero."""

    entries: Floats
    level: Ints
    threshold: Ints

    def by_level(self, entries: Floats) -> Floats:
        """Rows x levels, summed over the thresholds."""
        sums = np.zeros((len(entries), self.level.max() + 1), order="F")
        for column, level in zip(entries.T, self.level, strict=True):
            sums[:, level] += column
        return sums


@storable("family")
@dataclass(frozen=True)
class Family:
    """Levels go in and come out in the user's order; predictors u are in the fitted order."""

    name: str = "cumulative"
    link: Link = Link()
    reverse: bool = False
    sign: str = "up"

    def __post_init__(self) -> None:
        check_choice("family", self.name, FAMILIES)
        check_choice("sign", self.sign, ("up", "plus"))
        check_choice("reverse", self.reverse, (False, True))

    @property
    def cumulative(self) -> bool:
        return self.name == "cumulative"

    @property
    def upward(self) -> int:
        """The sign of a change in u that moves the response up."""
        return (1 if self.name in ("cratio", "acat") else -1) * (-1 if self.reverse else 1)

    @property
    def slope_sign(self) -> int:
        """u = threshold + slope_sign * x'beta."""
        return 1 if self.sign == "plus" else self.upward

    def with_shape(self, shape: float) -> "Family":
        return replace(self, link=replace(self.link, shape=float(shape)))

    def contains(self, other: "Family", n_levels: int) -> bool:
        """Whether the other is this one or a special case of it, up to the signs of the parameters."""
        if other.link.name not in (self.link.name, *self.link.kind.special_cases):
            return False
        symmetric, names = other.link.kind.symmetric, {self.name, other.name}
        if n_levels == 2:
            return symmetric or self.upward == other.upward
        if names <= {"sratio", "cratio"}:
            return self.reverse == other.reverse and (symmetric or len(names) == 1)
        return len(names) == 1 and (symmetric or self.reverse == other.reverse)

    def kernel(self, n_thresholds: int) -> RowTerms:
        return RowTerms(self.name, self.link.name, self.link.shape, self.link.kind.log_concave, n_thresholds)

    def codes(self, y: Ints, n_thresholds: int) -> Ints:
        """Levels as the kernels count them."""
        return np.ascontiguousarray(n_thresholds - y if self.reverse else y, dtype=np.int32)

    def null_thresholds(self, counts: Floats) -> Floats:
        """The thresholds that reproduce the level counts, given in the fitted order."""
        counts = np.where(counts > 0, counts, counts[counts > 0].min() / 2)
        remaining = np.cumsum(counts[::-1])[::-1]
        shares = {
            "cumulative": np.cumsum(counts)[:-1] / counts.sum(),
            "sratio": counts[:-1] / remaining[:-1],
            "cratio": remaining[1:] / remaining[:-1],
            "acat": counts[1:] / (counts[:-1] + counts[1:]),
        }
        return self.link.quantile(np.clip(shares[self.name], 1e-15, 1 - 1e-15))

    def crossed(self, u: Floats) -> np.ndarray:
        """The rows whose thresholds are out of order, and so define no distribution."""
        return np.any(u[:, 1:] < u[:, :-1], axis=1) & self.cumulative

    def log_probabilities(self, u: Floats) -> Floats:
        """Rows x levels, from rows x thresholds. NaN where the thresholds cross."""
        if self.cumulative:
            padded = pad(u)
            logs = self.link.log_between(padded[:, :-1], padded[:, 1:])
            logs[self.crossed(u)] = np.nan
        else:
            yes, no = self.link.log_between(-np.inf, u), self.link.log_between(u, np.inf)
            zero = np.zeros((len(u), 1))
            if self.name == "acat":
                heights = np.cumsum(np.clip(yes - no, -1e300 / u.shape[1], 1e300 / u.shape[1]), axis=1)
                logs = special.log_softmax(np.hstack([zero, heights]), axis=1) if len(u) else pad(u)[:, 1:]
            else:
                stop, go = (yes, no) if self.name == "sratio" else (no, yes)
                logs = np.hstack([zero, np.cumsum(go, axis=1)]) + np.hstack([stop, zero])
        return logs[:, ::-1] if self.reverse else logs

    def probabilities(self, u: Floats) -> Floats:
        if not self.cumulative:
            return np.exp(self.log_probabilities(u))
        below, above, _ = self.link.tails(u)
        # From the smaller tails, whose difference keeps its digits.
        between = np.where(below[:, :-1] > 0.5, above[:, :-1] - above[:, 1:], below[:, 1:] - below[:, :-1])
        probabilities = np.hstack([below[:, :1], np.maximum(between, 0), above[:, -1:]])
        probabilities[self.crossed(u)] = np.nan
        return probabilities[:, ::-1] if self.reverse else probabilities

    def slopes_from_density(self, density: Floats) -> Slopes:
        """For the cumulative family, in which a threshold moves probability between its two levels."""
        m = density.shape[1]
        level = np.r_[:m, 1 : m + 1]
        return Slopes(np.hstack([density, -density]), m - level if self.reverse else level, np.r_[:m, :m])

    def slopes(self, u: Floats) -> Slopes:
        if self.cumulative:
            return self.slopes_from_density(self.link.density(u))
        n, m = u.shape
        terms = (self.log_probability(np.full(n, level), u) for level in range(m + 1))
        entries = np.hstack([np.exp(log_p)[:, None] * np.nan_to_num(by_u) for log_p, by_u in terms])
        return Slopes(entries, *np.divmod(np.arange(m * (m + 1)), m))

    def log_probability(self, y: Ints, u: Floats) -> tuple[Floats, Floats]:
        """Of each row's own level, and its gradient in u."""
        codes, kernel = self.codes(y, u.shape[1]), self.kernel(u.shape[1])
        if not self.cumulative:
            return kernel.evaluate(codes, u)
        padded, slots = pad(u), codes[:, None] + np.arange(2)
        log_p, scores = kernel.evaluate(codes, np.take_along_axis(padded, slots, axis=1))
        gradient = np.zeros_like(padded)
        np.put_along_axis(gradient, slots, scores, axis=1)
        return log_p, gradient[:, 1:-1]


def pad(thresholds: Floats) -> Floats:
    """With -inf before and +inf after, along the last axis."""
    end = np.full((*thresholds.shape[:-1], 1), np.inf)
    return np.concatenate([-end, thresholds, end], axis=-1)
