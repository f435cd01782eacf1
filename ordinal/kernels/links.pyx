"""The probability F(upper) - F(lower) under each link, and what its derivatives need.

Every family is built from this one quantity. A block is first done with plain
probabilities, which vectorises; the rare row that underflows is redone in logs.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, atan2, erfc, exp, expm1, fabs, isinf, lgamma, log, log1p
from libc.string cimport memcpy
from scipy.special.cython_special cimport gammainc, gammaincc, log_ndtr

from ordinal.kernels.vector_math cimport vector_exp, vector_log

cdef double LOG_ROOT_TWO_PI = 0.9189385332046728
cdef double SMALLEST = 1e-280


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


cdef Point probit_point(double shape, double u) noexcept nogil:
    return Point(log_ndtr(u), log_ndtr(-u), -0.5 * u * u - LOG_ROOT_TWO_PI, -u, -1.0)


cdef Point cauchit_point(double shape, double u) noexcept nogil:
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
        p = probit_point(0, u + skew)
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


cdef Point logit_point(double shape, double u) noexcept nogil:
    return aranda_ordaz_point(1, u)


cdef Point cloglog_point(double shape, double u) noexcept nogil:
    return aranda_ordaz_point(0, u)


cdef Point loglog_point(double shape, double u) noexcept nogil:
    return mirrored(aranda_ordaz_point(0, -u))


cdef inline void zero_where_no_density(Py_ssize_t n, Ends* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if not out.ratio[i] > 0:
            out.ratio[i] = out.slope[i] = out.bend[i] = 0


cdef void logit_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    cdef double* density = out.ratio
    cdef double small, large
    cdef Py_ssize_t i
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


cdef void probit_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    cdef double* density = out.ratio
    cdef double small
    cdef Py_ssize_t i
    for i in range(n):
        small = 0.5 * erfc(fabs(u[i]) * M_SQRT1_2)
        below[i] = 1 - small if u[i] > 0 else small
        above[i] = small if u[i] > 0 else 1 - small
        density[i] = -0.5 * u[i] * u[i] - LOG_ROOT_TWO_PI
        out.slope[i] = -u[i]
        out.bend[i] = -1
    vector_exp(n, density, density)
    zero_where_no_density(n, out)


cdef inline void gumbel_tails(double side, Py_ssize_t n, const double* u, double* light, double* steep,
                              Ends* out) noexcept nogil:
    cdef double* density = out.ratio
    cdef double hazard
    cdef Py_ssize_t i
    for i in range(n):
        density[i] = side * u[i]
    vector_exp(n, density, density)
    for i in range(n):
        out.bend[i] = -density[i]
    vector_exp(n, out.bend, steep)
    for i in range(n):
        hazard = density[i]
        light[i] = 1 - steep[i] if hazard > 0.1 else -expm1(-hazard)
        density[i] = hazard * steep[i]
        out.slope[i] = side * (1 - hazard)
    zero_where_no_density(n, out)


cdef void cloglog_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    gumbel_tails(1, n, u, below, above, out)


cdef void loglog_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    gumbel_tails(-1, n, u, above, below, out)


cdef Link link_named(str name, double shape) except *:
    """Every link that the kernels know."""
    if name == "logit":
        return Link(logit_point, logit_tails, shape)
    if name == "probit":
        return Link(probit_point, probit_tails, shape)
    if name == "cloglog":
        return Link(cloglog_point, cloglog_tails, shape)
    if name == "loglog":
        return Link(loglog_point, loglog_tails, shape)
    if name == "cauchit":
        return Link(cauchit_point, NULL, shape)
    if name == "aranda-ordaz":
        return Link(aranda_ordaz_point, NULL, shape)
    if name == "log-gamma":
        return Link(log_gamma_point, NULL, shape)
    raise ValueError(f"the kernels have no link {name!r}")


cdef void cauchit_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    cdef double small, d
    cdef Py_ssize_t i
    for i in range(n):
        small, d = atan2(1, fabs(u[i])) / M_PI, 1 / (1 + u[i] * u[i])
        below[i] = 1 - small if u[i] > 0 else small
        above[i] = small if u[i] > 0 else 1 - small
        out.ratio[i], out.slope[i], out.bend[i] = d / M_PI, -2 * u[i] * d, 2 * d * (1 - 2 * d)
    zero_where_no_density(n, out)


cdef double logit_twist(double u, double slope, double bend) noexcept nogil:
    return slope * bend


cdef double probit_twist(double u, double slope, double bend) noexcept nogil:
    return 0


cdef double cloglog_twist(double u, double slope, double bend) noexcept nogil:
    return bend


cdef double loglog_twist(double u, double slope, double bend) noexcept nogil:
    return -bend


cdef double cauchit_twist(double u, double slope, double bend) noexcept nogil:
    cdef double d = 1 / (1 + u * u)
    return (2 - 8 * d) * d * slope


cdef TwistFunction twist_named(str name) except NULL:
    """Every link without a shape. The information of a mixed model needs this derivative."""
    if name == "logit":
        return logit_twist
    if name == "probit":
        return probit_twist
    if name == "cloglog":
        return cloglog_twist
    if name == "loglog":
        return loglog_twist
    if name == "cauchit":
        return cauchit_twist
    raise ValueError(f"the kernels have no third derivative for the link {name!r}")


cdef inline Point point(Link link, double u) noexcept nogil:
    if isinf(u):
        return Point(0, -INFINITY, -INFINITY, 0, 0) if u > 0 else Point(-INFINITY, 0, -INFINITY, 0, 0)
    return link.point(link.shape, u)


cdef void tails(Link link, Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil:
    cdef Point p
    cdef Py_ssize_t i
    if link.tails != NULL:
        link.tails(n, u, below, above, out)
        return
    for i in range(n):
        p = point(link, u[i])
        below[i], above[i], out.ratio[i] = exp(p.log_below), exp(p.log_above), exp(p.log_density)
        out.slope[i], out.bend[i] = p.slope, p.bend
    zero_where_no_density(n, out)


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


def interval_terms(str name, double shape, const double[::1] lower, const double[::1] upper):
    """Rows: log p; then ratio, slope and bend at the lower end; then at the upper."""
    cdef Py_ssize_t n = lower.shape[0], start = 0, size, k
    if upper.shape[0] != n:
        raise ValueError("the ends of the intervals differ in length")
    result = np.empty((7, n))
    cdef double[:, ::1] out = result
    cdef Intervals block
    cdef Link link = link_named(name, shape)
    with nogil:
        while start < n:
            size = min(<Py_ssize_t>BLOCK, n - start)
            intervals(link, size, &lower[start], &upper[start], &block)
            for k in range(7):
                memcpy(&out[k, start], <double*>&block + k * BLOCK, size * sizeof(double))
            start += size
    return result


def tail_terms(str name, double shape, const double[::1] u):
    """Rows: F(u), 1 - F(u) and the density, each to full relative accuracy."""
    cdef Py_ssize_t n = u.shape[0], start = 0, size
    result = np.empty((3, n))
    cdef double[:, ::1] out = result
    cdef Ends block
    cdef Link link = link_named(name, shape)
    with nogil:
        while start < n:
            size = min(<Py_ssize_t>BLOCK, n - start)
            tails(link, size, &u[start], &out[0, start], &out[1, start], &block)
            memcpy(&out[2, start], block.ratio, size * sizeof(double))
            start += size
    return result
