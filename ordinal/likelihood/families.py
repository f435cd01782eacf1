"""Which probability the link is applied to, and in which direction."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.kernels.families import RowTerms
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice
from ordinal.storable import storable

FAMILIES = ("cumulative", "sratio", "cratio", "acat")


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
        return np.exp(self.log_probabilities(u))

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
