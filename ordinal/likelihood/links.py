"""Link functions, as distribution functions F."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ordinal._links import interval_terms
from ordinal._types import Floats
from ordinal.messages import check_choice
from ordinal.storable import storable

FIXED_LINKS = ("logit", "probit", "cloglog", "loglog", "cauchit")
LINKS = (*FIXED_LINKS, "aranda-ordaz", "log-gamma")


class End(NamedTuple):
    """The density and its first two derivatives at one end of an interval, over the interval's probability."""

    first: Floats
    second: Floats
    third: Floats


@storable("link")
@dataclass(frozen=True)
class Link:
    name: str = "logit"
    shape: float = 0.0

    def __post_init__(self) -> None:
        check_choice("link", self.name, LINKS)

    @property
    def code(self) -> int:
        return LINKS.index(self.name)

    @property
    def has_shape(self) -> bool:
        return self.name not in FIXED_LINKS

    def _terms(self, lower: Floats | float, upper: Floats | float) -> Floats:
        ends = np.broadcast_arrays(lower, upper)
        flat = (np.array(end, dtype=np.float64, order="C").ravel() for end in ends)
        return interval_terms(self.code, self.shape, *flat).reshape(7, *ends[0].shape)

    def log_between(self, lower: Floats | float, upper: Floats | float) -> Floats:
        """log(F(upper) - F(lower)), accurate in both tails; -inf unless upper > lower."""
        return self._terms(lower, upper)[0]

    def interval(self, lower: Floats, upper: Floats) -> tuple[Floats, End, End]:
        log_p, *terms = self._terms(lower, upper)
        ends = [
            End(ratio, ratio * slope, ratio * (slope * slope + bend))
            for ratio, slope, bend in (terms[:3], terms[3:])
        ]
        return log_p, ends[0], ends[1]

    def cdf(self, u: Floats) -> Floats:
        return np.exp(self.log_between(-np.inf, u))

    def quantile(self, p: Floats) -> Floats:
        shape = self.shape
        with np.errstate(divide="ignore"):
            if self.name == "logit":
                return special.logit(p)
            if self.name == "cauchit":
                return np.tan(np.pi * (p - 0.5))
            if self.name == "loglog":
                return -np.log(-np.log(p))
            if self.name == "probit" or (self.name == "log-gamma" and abs(shape) < 1e-6):
                return special.ndtri(p)
            if self.name == "log-gamma":
                inverse = special.gammaincinv if shape > 0 else special.gammainccinv
                return np.log(inverse(shape**-2, p) * shape**2) / shape
            hazard = -np.log1p(-p)
            return np.log(
                hazard if self.name == "cloglog" or shape == 0 else np.expm1(shape * hazard) / shape
            )
