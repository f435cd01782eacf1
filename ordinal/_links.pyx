"""The probability F(upper) - F(lower) under each link, and what its derivatives need.

Every family is built from this one quantity. A block is first done with plain
probabilities, which vectorises; the rare row that underflows is redone in logs.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, atan2, erfc, exp, expm1, fabs, isinf, lgamma, log, log1p
from libc.string cimport memcpy
from scipy.special.cython_special cimport gammainc, gammaincc, log_ndtr

from ordinal._vector_math cimport vector_exp, vector_log

cdef double LOG_ROOT_TWO_PI = 0.9189385332046728
cdef double SMALLEST = 1e-280

cdef struct Point:
    double log_below, log_above, log_density, slope, bend


cdef inline double log_one_minus_exp(double x) noexcept nogil:
    return log(-expm1(x)) if x > -0.7 else log1p(-exp(x))


cdef inline double softplus(double x) noexcept nogil:
    return x + log1p(exp(-x)) if x > 0 else log1p(exp(x))


cdef inline Point mirrored(Point p) noexcept nogil:
    return Point(p.log_above, p.log_below, p.log_density, -p.slope, p.bend)


cdef Point aranda_ordaz_point(double shape, double u) noexcept nogil:
    """Shape 1 is the logistic distribution, and shape 0 that of the cloglog link."""
    cdef double growth = softplus(u + log(shape)) if shape > 0 else 0.0
    cdef double cumulative_hazard = growth / shape if shape > 0 else exp(u)
    cdef double hazard = exp(u - growth)
    cdef double log_below = u if cumulative_hazard < SMALLEST else log_one_minus_exp(-cumulative_hazard)
    cdef double pull = (1 + shape) * hazard
    return Point(log_below, -cumulative_hazard, u - growth - cumulative_hazard, 1 - pull, -pull * exp(-growth))


cdef Point probit_point(double u) noexcept nogil:
    return Point(log_ndtr(u), log_ndtr(-u), -0.5 * u * u - LOG_ROOT_TWO_PI, -u, -1.0)


cdef Point cauchit_point(double u) noexcept nogil:
    cdef double d = 1 / (1 + u * u)
    return Point(
        log(atan2(1, -u) / M_PI), log(atan2(1, u) / M_PI), log(d / M_PI), -2 * u * d, 2 * d * (1 - 2 * d)
    )


cdef double stirling_error(double a) noexcept nogil:
    cdef double b = 1 / (a * a)
    if a > 30:
        return (1.0 / 12 - (1.0 / 360 - (1.0 / 1260 - b / 1680) * b) * b) / a
    return lgamma(a) - (a - 0.5) * log(a) + a - LOG_ROOT_TWO_PI


cdef Point log_gamma_point(double shape, double u) noexcept nogil:
    cdef Point p
    cdef double skew
    if shape < 0:
        return mirrored(log_gamma_point(-shape, -u))
    if shape < 1e-6:
        # The incomplete gamma function loses its digits here; this is its first-order expansion.
        skew = shape * (u * u + 2) / 6
        p = probit_point(u + skew)
        p.log_density += log1p(shape * u / 3)
        p.slope = -u - shape * u * u / 2
        return p
    cdef double a = 1 / (shape * shape), rise = expm1(shape * u), x = a * exp(shape * u)
    p.log_density = -LOG_ROOT_TWO_PI - stirling_error(a) - a * (rise - shape * u)
    p.slope = -rise / shape
    p.bend = -1 - rise
    p.log_below = log(gammainc(a, x))
    p.log_above = log(gammaincc(a, x))
    # Past underflow a tail is the density over its rate of decay D: two rounds of D = slope - D' / D.
    cdef double ratio = p.bend / p.slope
    cdef double decay = p.slope - ratio * (p.slope - shape + ratio) / (p.slope - ratio)
    if p.log_below < -700:
        p.log_below = p.log_density - log(decay)
    if p.log_above < -700:
        p.log_above = p.log_density - log(-decay) if not isinf(rise) else -INFINITY
    return p


cdef Point point(Link link, double u) noexcept nogil:
    if isinf(u):
        return Point(0, -INFINITY, -INFINITY, 0, 0) if u > 0 else Point(-INFINITY, 0, -INFINITY, 0, 0)
    if link.kind == LOGIT:
        return aranda_ordaz_point(1, u)
    if link.kind == PROBIT:
        return probit_point(u)
    if link.kind == CLOGLOG:
        return aranda_ordaz_point(0, u)
    if link.kind == LOGLOG:
        return mirrored(aranda_ordaz_point(0, -u))
    if link.kind == CAUCHIT:
        return cauchit_point(u)
    if link.kind == ARANDA_ORDAZ:
        return aranda_ordaz_point(link.shape, u)
    return log_gamma_point(link.shape, u)


cdef void tails(Link link, Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    """Both tails, each to full relative accuracy. Leaves the density in out.ratio."""
    cdef double* density = out.ratio
    cdef double small, large, side, hazard
    cdef Point p
    cdef Py_ssize_t i
    if link.kind == LOGIT:
        for i in range(n):
            density[i] = -fabs(u[i])
        vector_exp(n, density, density)
        for i in range(n):
            large = 1 / (1 + density[i])
            below[i] = density[i] * large
            above[i] = large
        for i in range(n):
            small, large = below[i], above[i]
            below[i] = large if u[i] > 0 else small
            above[i] = small if u[i] > 0 else large
        for i in range(n):
            density[i] = below[i] * above[i]
            out.slope[i] = above[i] - below[i]
            out.bend[i] = -2 * density[i]
    elif link.kind == PROBIT:
        for i in range(n):
            small = 0.5 * erfc(fabs(u[i]) * M_SQRT1_2)
            below[i] = 1 - small if u[i] > 0 else small
            above[i] = small if u[i] > 0 else 1 - small
            density[i] = -0.5 * u[i] * u[i] - LOG_ROOT_TWO_PI
            out.slope[i] = -u[i]
            out.bend[i] = -1
        vector_exp(n, density, density)
    elif link.kind == CLOGLOG or link.kind == LOGLOG:
        side = 1 if link.kind == CLOGLOG else -1
        if link.kind == LOGLOG:
            below, above = above, below
        for i in range(n):
            density[i] = side * u[i]
        vector_exp(n, density, density)
        for i in range(n):
            out.bend[i] = -density[i]
        vector_exp(n, out.bend, above)
        for i in range(n):
            hazard = density[i]
            below[i] = 1 - above[i] if hazard > 0.1 else -expm1(-hazard)
            density[i] = hazard * above[i]
            out.slope[i] = side * (1 - hazard)
    else:
        for i in range(n):
            p = point(link, u[i])
            below[i], above[i], density[i] = exp(p.log_below), exp(p.log_above), exp(p.log_density)
            out.slope[i], out.bend[i] = p.slope, p.bend
    if link.kind != LOGIT:
        for i in range(n):
            if not density[i] > 0:
                density[i] = out.slope[i] = out.bend[i] = 0


cdef inline void set_end(Ends* ends, Py_ssize_t i, Point p, double log_p) noexcept nogil:
    cdef double ratio = exp(p.log_density - log_p) if log_p > -INFINITY else 0.0
    ends.ratio[i] = ratio if ratio > 0 else 0.0
    ends.slope[i] = p.slope if ratio > 0 else 0.0
    ends.bend[i] = p.bend if ratio > 0 else 0.0


cdef void interval_in_logs(Link link, double lower, double upper, Intervals* out, Py_ssize_t i) noexcept nogil:
    cdef Point low = point(link, lower), high = point(link, upper)
    cdef double log_p
    if high.log_below < low.log_above:
        log_p = high.log_below + log_one_minus_exp(low.log_below - high.log_below)
    else:
        log_p = low.log_above + log_one_minus_exp(high.log_above - low.log_above)
    out.log_p[i] = log_p if upper > lower and log_p <= 0 else -INFINITY
    set_end(&out.lower, i, low, out.log_p[i])
    set_end(&out.upper, i, high, out.log_p[i])


cdef void intervals(Link link, Py_ssize_t n, const double* lower, const double* upper, Intervals* out) noexcept nogil:
    """For n <= BLOCK rows. An empty or reversed interval has log_p = -inf."""
    cdef double low_below[BLOCK]
    cdef double low_above[BLOCK]
    cdef double high_below[BLOCK]
    cdef double high_above[BLOCK]
    cdef double p[BLOCK]
    cdef double from_above, from_below, inverse
    cdef Py_ssize_t i
    tails(link, n, lower, low_below, low_above, &out.lower)
    tails(link, n, upper, high_below, high_above, &out.upper)
    for i in range(n):
        from_above, from_below = low_above[i] - high_above[i], high_below[i] - low_below[i]
        p[i] = from_above if low_below[i] > 0.5 else from_below
        inverse = 1 / p[i]
        out.lower.ratio[i] *= inverse
        out.upper.ratio[i] *= inverse
    vector_log(n, p, out.log_p)
    for i in range(n):
        if not p[i] > SMALLEST:
            interval_in_logs(link, lower[i], upper[i], out, i)


def interval_terms(int kind, double shape, const double[::1] lower, const double[::1] upper):
    """Rows: log p; then ratio, slope and bend at the lower end; then at the upper."""
    cdef Py_ssize_t n = lower.shape[0], start = 0, size, k
    if upper.shape[0] != n:
        raise ValueError("the ends of the intervals differ in length")
    result = np.empty((7, n))
    cdef double[:, ::1] out = result
    cdef Intervals block
    with nogil:
        while start < n:
            size = min(<Py_ssize_t>BLOCK, n - start)
            intervals(Link(kind, shape), size, &lower[start], &upper[start], &block)
            for k in range(7):
                memcpy(&out[k, start], <double*>&block + k * BLOCK, size * sizeof(double))
            start += size
    return result
