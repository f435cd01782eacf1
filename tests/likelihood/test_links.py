import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ordinal.kernels.families import RowTerms
from ordinal.kernels.links import interval_terms
from ordinal.likelihood.links import Link
from tests.support import LINKS, jacobian

EVERY_LINK = [
    *map(Link, LINKS),
    Link("aranda-ordaz", 0.3),
    Link("log-gamma", 0.7),
    Link("log-gamma", -0.4),
]


def tails(link, u):
    """F(u) and 1 - F(u), each from its own formula."""
    u, shape, exp = mpmath.mpf(u), mpmath.mpf(link.shape), mpmath.exp
    if link.name == "log-gamma":
        a, x = shape**-2, exp(shape * u) / shape**2
        both = mpmath.gammainc(a, 0, x, regularized=True), mpmath.gammainc(a, x, regularized=True)
        return both if shape > 0 else both[::-1]
    if link.name in ("cloglog", "aranda-ordaz"):
        hazard = mpmath.log1p(shape * exp(u)) / shape if shape else exp(u)
        return -mpmath.expm1(-hazard), exp(-hazard)
    if link.name == "loglog":
        return tails(Link("cloglog"), -u)[::-1]
    cdf = {
        "logit": lambda v: 1 / (1 + exp(-v)),
        "probit": mpmath.ncdf,
        "cauchit": lambda v: 0.5 + mpmath.atan(v) / mpmath.pi,
    }[link.name]
    return cdf(u), cdf(-u)


@pytest.mark.parametrize("link", EVERY_LINK, ids=str)
@pytest.mark.parametrize("lower", [-300, -40, -9, -1, 0, 2, 9, 40, 300])
@pytest.mark.parametrize("width", [1e-3, 0.5, 7])
def test_intervals_are_accurate_far_into_both_tails(link, lower, width):
    upper = lower + width
    with mpmath.workdps(60):
        (below, above), (below_upper, above_upper) = tails(link, lower), tails(link, upper)
        exact = float(mpmath.log(below_upper - below if lower < 0 else above - above_upper))
    assert link.log_between(lower, upper) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("link", EVERY_LINK, ids=str)
@given(lower=st.floats(-5, 2), width=st.floats(0.1, 3))
def test_derivatives_match_differences(link, lower, width):
    def analytic(ends):
        log_p, low, high = link.interval(ends[:1], ends[1:])
        return np.exp(log_p) * np.array([[np.ones(1), *low], [np.ones(1), *high]])[:, :, 0]

    ends = np.array([lower, lower + width])
    values, slopes = analytic(ends), jacobian(analytic, ends)
    np.testing.assert_allclose(slopes[0, :3, 0] * [-1, 1, 1], values[0, 1:], atol=1e-7)
    np.testing.assert_allclose(slopes[1, :3, 1], values[1, 1:], atol=1e-7)


@pytest.mark.parametrize("link", EVERY_LINK, ids=str)
def test_the_quantile_inverts_the_distribution(link):
    p = np.array([1e-6, 0.2, 0.5, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(link.cdf(link.quantile(p)), p, rtol=1e-9)


def test_the_kernels_refuse_a_link_or_family_that_they_lack():
    with pytest.raises(ValueError, match="no link 'scobit'"):
        interval_terms("scobit", 0.0, np.zeros(1), np.ones(1))
    with pytest.raises(KeyError, match="stereotype"):
        RowTerms("stereotype", "logit", 0.0, True, 2)
