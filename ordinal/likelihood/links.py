"""Link functions, as distribution functions F."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ordinal._types import Floats
from ordinal.kernels.links import interval_terms, tail_terms
from ordinal.messages import check_choice
from ordinal.storable import storable


class LinkKind(NamedTuple):
    """What Python knows of a link. Its density and tails are in kernels/links.pyx, under the same name."""

    quantile: Callable[[Floats, float], Floats]  # given the shape
    variance: float = np.nan
    symmetric: bool = False
    log_concave: bool = True
    # A link with a shape lists the fixed links within it, at the solver's shape parameter near which they lie.
    special_cases: Mapping[str, float] = {}
    at_zero_bound: str | None = None  # the link at a shape of zero, if the shape cannot be negative


def _aranda_ordaz_quantile(p: Floats, shape: float) -> Floats:
    hazard = -np.log1p(-p)
    return np.log(np.expm1(shape * hazard) / shape if shape else hazard)


def _log_gamma_quantile(p: Floats, shape: float) -> Floats:
    if abs(shape) < 1e-6:
        return special.ndtri(p)
    inverse = special.gammaincinv if shape > 0 else special.gammainccinv
    return np.log(inverse(shape**-2, p) * shape**2) / shape


LINKS = {
    "logit": LinkKind(lambda p, _: special.logit(p), np.pi**2 / 3, symmetric=True),
    "probit": LinkKind(lambda p, _: special.ndtri(p), 1.0, symmetric=True),
    "cloglog": LinkKind(lambda p, _: np.log(-np.log1p(-p)), np.pi**2 / 6),
    "loglog": LinkKind(lambda p, _: -np.log(-np.log(p)), np.pi**2 / 6),
    "cauchit": LinkKind(lambda p, _: np.tan(np.pi * (p - 0.5)), symmetric=True, log_concave=False),
    "aranda-ordaz": LinkKind(
        _aranda_ordaz_quantile, special_cases={"logit": 1.0, "cloglog": 0.1}, at_zero_bound="cloglog"
    ),
    "log-gamma": LinkKind(_log_gamma_quantile, special_cases={"probit": 0.0, "cloglog": 1.0, "loglog": -1.0}),
}
FIXED_LINKS = [name for name, kind in LINKS.items() if not kind.special_cases]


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
    def kind(self) -> LinkKind:
        return LINKS[self.name]

    @property
    def has_shape(self) -> bool:
        return bool(self.kind.special_cases)

    def _terms(self, lower: Floats | float, upper: Floats | float) -> Floats:
        ends = np.broadcast_arrays(lower, upper)
        flat = (np.array(end, dtype=np.float64, order="C").ravel() for end in ends)
        return interval_terms(self.name, self.shape, *flat).reshape(7, *ends[0].shape)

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

    def tails(self, u: Floats) -> Floats:
        """F(u), 1 - F(u) and the density, along a new first axis."""
        turned = np.ascontiguousarray(
            np.transpose(u), dtype=np.float64
        )  # no copy of an array stored by columns
        terms = tail_terms(self.name, self.shape, turned.ravel()).reshape(3, *np.shape(u)[::-1])
        return np.moveaxis(terms.T, -1, 0)

    def cdf(self, u: Floats) -> Floats:
        return self.tails(u)[0]

    def density(self, u: Floats) -> Floats:
        return self.tails(u)[2]

    def quantile(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.kind.quantile(p, self.shape)

    @property
    def centre(self) -> float:
        """The distribution's mean; zero for the symmetric ones."""
        if self.kind.symmetric:
            return 0.0
        from scipy.integrate import quad  # slow to import

        return quad(self.quantile, 0, 1)[0]
