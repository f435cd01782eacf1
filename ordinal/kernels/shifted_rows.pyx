"""A cumulative model's rows when a random effect shifts their predictors, with derivatives up to the fourth.

A row has three terms: its weighted log-likelihood, and its score and information in the shift. Slopes and
curvatures are in three coordinates: the lower end, the upper end, and the log of the scale. Each term is a power
of the inverse scale times a function of the scaled ends, from which the derivatives in the scale follow.
"""

from libc.math cimport INFINITY, fabs

from ordinal.kernels.links cimport (
    BLOCK, Ends, Intervals, Link, TwistFunction, cauchit_tails, intervals, link_named, twist_named,
)

cdef enum Output:
    TERMS, LOGLIK_SLOPES, SLOPES, CURVATURE

cdef struct Block:
    Py_ssize_t n
    const double* inverse_scale
    const double* weights
    double lower[BLOCK]
    double upper[BLOCK]
    Intervals cell

# One end: its place, or zero if infinite, and the first three derivatives of p in it, over p.
cdef struct End:
    double u, first, second, third


cdef inline End end_of(const Ends* ends, Py_ssize_t i, double u, double sign) noexcept nogil:
    cdef double ratio = sign * ends.ratio[i], slope = ends.slope[i]
    return End(u if fabs(u) < INFINITY else 0.0, ratio, ratio * slope, ratio * (slope * slope + ends.bend[i]))


cdef inline double fourth(const Ends* ends, Py_ssize_t i, End end, TwistFunction twist) noexcept nogil:
    cdef double slope = ends.slope[i], bend = ends.bend[i]
    return end.first * (slope * (slope * slope + 3 * bend) + twist(end.u, slope, bend))


cdef void fill_terms(const Block* block, double* out, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i
    cdef double first, second, s, w
    for i in range(block.n):
        out[i] = block.weights[i] * block.cell.log_p[i]
    for i in range(block.n):
        s, w = block.inverse_scale[i], block.weights[i]
        first = block.cell.upper.ratio[i] - block.cell.lower.ratio[i]
        second = (
            block.cell.upper.ratio[i] * block.cell.upper.slope[i] - block.cell.lower.ratio[i] * block.cell.lower.slope[i]
        )
        out[stride + i] = -w * s * first
        out[2 * stride + i] = w * s * s * (first * first - second)


cdef inline void put_slopes(double* out, Py_ssize_t stride, End low, End up, double s, double factor, double own,
                            double by_low, double by_up) noexcept nogil:
    """Of factor * g(scaled ends), where factor holds s to some power, and `own` is that power times g."""
    out[0] = factor * s * by_low
    out[stride] = factor * s * by_up
    out[2 * stride] = -factor * (own + low.u * by_low + up.u * by_up)


cdef void fill_loglik_slopes(const Block* block, double* out, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i
    cdef End low, up
    for i in range(block.n):
        low, up = end_of(&block.cell.lower, i, block.lower[i], -1), end_of(&block.cell.upper, i, block.upper[i], 1)
        out[i] = block.weights[i] * block.cell.log_p[i]
        put_slopes(out + stride + i, stride, low, up, block.inverse_scale[i], block.weights[i], 0, low.first, up.first)


cdef void fill_slopes(const Block* block, double* out, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i
    cdef End low, up
    cdef double s, w, first, second, by_low, by_up
    for i in range(block.n):
        low, up = end_of(&block.cell.lower, i, block.lower[i], -1), end_of(&block.cell.upper, i, block.upper[i], 1)
        s, w = block.inverse_scale[i], block.weights[i]
        first, second = low.first + up.first, low.second + up.second
        by_low, by_up = low.second - first * low.first, up.second - first * up.first
        put_slopes(out + i, stride, low, up, s, w, 0, low.first, up.first)
        put_slopes(out + 3 * stride + i, stride, low, up, s, -w * s, first, by_low, by_up)
        put_slopes(
            out + 6 * stride + i, stride, low, up, s, -w * s * s, 2 * (second - first * first),
            low.third - second * low.first - 2 * first * by_low, up.third - second * up.first - 2 * first * by_up,
        )


cdef void fill_curvature(const Block* block, TwistFunction twist, const double* multipliers, double* out,
                         Py_ssize_t stride) noexcept nogil:
    """g[k] is log p differentiated k times as both scaled ends rise together; by_ and in_ are its derivatives."""
    cdef Py_ssize_t i, k
    cdef End low, up
    cdef double s, w, first, second, own, low_low, low_up, up_up, tilt_low, tilt_up, lean_low, lean_up
    cdef double g[3]
    cdef double factor[3]
    cdef double by_low[3]
    cdef double by_up[3]
    cdef double in_low[3]
    cdef double in_both[3]
    cdef double in_up[3]
    for i in range(block.n):
        low, up = end_of(&block.cell.lower, i, block.lower[i], -1), end_of(&block.cell.upper, i, block.upper[i], 1)
        s, w = block.inverse_scale[i], block.weights[i]
        first, second = low.first + up.first, low.second + up.second
        g[0], g[1], g[2] = 0, first, second - first * first  # the first is only ever multiplied by zero
        by_low[0], by_up[0] = low.first, up.first
        by_low[1], by_up[1] = low.second - first * low.first, up.second - first * up.first
        lean_low, lean_up = low.third - second * low.first, up.third - second * up.first
        by_low[2], by_up[2] = lean_low - 2 * first * by_low[1], lean_up - 2 * first * by_up[1]
        in_low[0], in_up[0] = low.second - low.first * low.first, up.second - up.first * up.first
        in_both[0] = -low.first * up.first
        in_low[1] = low.third - (low.second + by_low[1]) * low.first - first * in_low[0]
        in_up[1] = up.third - (up.second + by_up[1]) * up.first - first * in_up[0]
        in_both[1] = -low.second * up.first - by_up[1] * low.first - first * in_both[0]
        in_low[2] = (
            fourth(&block.cell.lower, i, low, twist) - (low.third + lean_low) * low.first - second * in_low[0]
            - 2 * (by_low[1] * by_low[1] + first * in_low[1])
        )
        in_up[2] = (
            fourth(&block.cell.upper, i, up, twist) - (up.third + lean_up) * up.first - second * in_up[0]
            - 2 * (by_up[1] * by_up[1] + first * in_up[1])
        )
        in_both[2] = (
            -low.third * up.first - lean_up * low.first - second * in_both[0]
            - 2 * (by_low[1] * by_up[1] + first * in_both[1])
        )
        factor[0] = w * multipliers[i]
        factor[1] = -w * s * multipliers[stride + i]
        factor[2] = -w * s * s * multipliers[2 * stride + i]
        own = low_low = low_up = up_up = tilt_low = tilt_up = 0
        for k in range(3):
            low_low += factor[k] * in_low[k]
            low_up += factor[k] * in_both[k]
            up_up += factor[k] * in_up[k]
            tilt_low += factor[k] * (k + 1) * by_low[k]
            tilt_up += factor[k] * (k + 1) * by_up[k]
            own += factor[k] * k * (k * g[k] + low.u * by_low[k] + up.u * by_up[k])
        tilt_low += low.u * low_low + up.u * low_up
        tilt_up += low.u * low_up + up.u * up_up
        out[i] = s * s * low_low
        out[stride + i] = out[3 * stride + i] = s * s * low_up
        out[2 * stride + i] = out[6 * stride + i] = -s * tilt_low
        out[4 * stride + i] = s * s * up_up
        out[5 * stride + i] = out[7 * stride + i] = -s * tilt_up
        out[8 * stride + i] = own + low.u * tilt_low + up.u * tilt_up


cdef class ShiftedRows:
    """Each method takes shifts as points x rows, and fills out[:, :, start:stop], so threads can share the rows."""

    cdef Link link
    cdef TwistFunction twist
    cdef const double[:, ::1] ends
    cdef const double[::1] inverse_scale, weights

    def __init__(self, str link, const double[:, ::1] ends, const double[::1] inverse_scale,
                 const double[::1] weights):
        if ends.shape[0] != 2 or not ends.shape[1] == inverse_scale.shape[0] == weights.shape[0]:
            raise ValueError("the ends, scales and weights do not match")
        self.link, self.twist = link_named(link, 0), twist_named(link)
        if link == "cauchit":
            self.link.tails = cauchit_tails
        self.ends, self.inverse_scale, self.weights = ends, inverse_scale, weights

    cdef int fill(self, Output output, Py_ssize_t count, const double[:, ::1] shifts, const double* multipliers,
                  double[:, :, ::1] out, Py_ssize_t start, Py_ssize_t stop) except -1:
        cdef Py_ssize_t n = self.weights.shape[0], points = shifts.shape[0], stride = points * n, point, first, i
        cdef Block block
        cdef double* target
        if shifts.shape[1] != n or (out.shape[0], out.shape[1], out.shape[2]) != (count, points, n):
            raise ValueError("the shifts or the output do not match the rows")
        if not 0 <= start <= stop <= n:
            raise ValueError("the range lies outside the rows")
        with nogil:
            for point in range(points):
                first = start
                while first < stop:
                    block.n = min(<Py_ssize_t>BLOCK, stop - first)
                    block.inverse_scale, block.weights = &self.inverse_scale[first], &self.weights[first]
                    for i in range(block.n):
                        block.lower[i] = (self.ends[0, first + i] - shifts[point, first + i]) * block.inverse_scale[i]
                        block.upper[i] = (self.ends[1, first + i] - shifts[point, first + i]) * block.inverse_scale[i]
                    intervals(self.link, block.n, block.lower, block.upper, &block.cell)
                    target = &out[0, point, first]
                    if output == TERMS:
                        fill_terms(&block, target, stride)
                    elif output == LOGLIK_SLOPES:
                        fill_loglik_slopes(&block, target, stride)
                    elif output == SLOPES:
                        fill_slopes(&block, target, stride)
                    else:
                        fill_curvature(&block, self.twist, multipliers + first, target, stride)
                    first += block.n
        return 0

    def terms(self, shifts, out, start, stop):
        self.fill(TERMS, 3, shifts, NULL, out, start, stop)

    def loglik_slopes(self, shifts, out, start, stop):
        """The log-likelihood, then its three slopes."""
        self.fill(LOGLIK_SLOPES, 4, shifts, NULL, out, start, stop)

    def slopes(self, shifts, out, start, stop):
        """Three for each term."""
        self.fill(SLOPES, 9, shifts, NULL, out, start, stop)

    def curvature(self, const double[:, ::1] multipliers, shifts, out, start, stop):
        """At one point, the 3 x 3 second derivatives of the sum of the terms times their multipliers."""
        if len(shifts) != 1 or multipliers.shape[0] != 3 or multipliers.shape[1] != self.weights.shape[0]:
            raise ValueError("the multipliers do not match the rows")
        self.fill(CURVATURE, 9, shifts, &multipliers[0, 0], out, start, stop)
