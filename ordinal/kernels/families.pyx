"""A row's log-likelihood and its derivatives in the row's own predictors, for each family."""

import numpy as np

from libc.math cimport INFINITY, exp, hypot, log

from ordinal.kernels.links cimport BLOCK, Intervals, intervals, link_named
from ordinal.kernels.vector_math cimport inner_products, vector_add_product, vector_product, vector_select

cdef enum:
    FEW_THRESHOLDS = 24  # up to which a product with mostly zeros beats adding row by row


cdef class RowTerms:
    """Working arrays for one block of n <= capacity rows.

    A row depends on `width` predictors, its slots: the two around its level if
    cumulative, else all. Fill u[s * n + i], call compute, and read log_p[i],
    score[s * n + i] and information[(d * width + s) * n + i], which is minus the
    second derivative in slots s and s + d, for d < reach. With `convex` set, each
    row's information is raised to be positive semidefinite.
    """

    def __init__(self, str family, str link, double shape, bint log_concave, Py_ssize_t n_thresholds):
        if n_thresholds < 1:
            raise ValueError("a response needs two levels")
        self.family = {"cumulative": CUMULATIVE, "sratio": SRATIO, "cratio": CRATIO, "acat": ACAT}[family]
        self.link, self.log_concave, self.n_thresholds = link_named(link, shape), log_concave, n_thresholds
        self.width = 2 if self.family == CUMULATIVE else n_thresholds
        self.reach = 1 if self.family == SRATIO or self.family == CRATIO else self.width
        self.capacity = max(1, min(<Py_ssize_t>BLOCK, (1 << 17) // (self.width * self.reach)))
        cdef Py_ssize_t slots = self.width * self.capacity
        cdef Py_ssize_t scratch = min(n_thresholds, FEW_THRESHOLDS) * self.capacity if self.family == CUMULATIVE else 4 * slots
        self.storage = np.empty(slots * (2 + self.reach) + scratch + self.capacity)
        self.u = &self.storage[0]
        self.score = self.u + slots
        self.scratch = self.score + slots
        self.information = self.scratch + scratch
        self.log_p = self.information + slots * self.reach

    cdef int check_levels(self, const int[::1] y) except -1:
        cdef Py_ssize_t i
        cdef bint outside = False
        for i in range(y.shape[0]):
            outside |= <size_t>y[i] > <size_t>self.n_thresholds
        if outside:
            raise ValueError("a response code is outside the levels")
        return 0

    cdef void compute(self, Py_ssize_t n, const int* y) noexcept nogil:
        if self.family == CUMULATIVE:
            self._cumulative(n)
        elif self.family == ACAT:
            self._adjacent(n, y)
        else:
            self._sequential(n, y)
        if self.convex and not self.log_concave and self.family != ACAT:
            self._drop_negative_curvature(n)

    cdef void _drop_negative_curvature(self, Py_ssize_t n) noexcept nogil:
        cdef double* w = self.information
        cdef double middle, radius, share
        cdef Py_ssize_t i
        if self.family != CUMULATIVE:
            for i in range(self.width * n):
                w[i] = max(w[i], 0)
            return
        for i in range(n):
            middle, radius = (w[i] + w[n + i]) / 2, hypot((w[i] - w[n + i]) / 2, w[2 * n + i])
            if middle < radius:
                share = max(middle + radius, 0) / (2 * radius) if radius else 0
                w[i], w[n + i] = share * (w[i] - middle + radius), share * (w[n + i] - middle + radius)
                w[2 * n + i] *= share

    cdef void _cumulative(self, Py_ssize_t n) noexcept nogil:
        cdef Intervals cell
        cdef double* score = self.score
        cdef double* information = self.information
        cdef Py_ssize_t i
        intervals(self.link, n, self.u, self.u + n, &cell)
        for i in range(n):
            self.log_p[i] = cell.log_p[i]
        for i in range(n):
            score[i] = -cell.lower.ratio[i]
            information[i] = cell.lower.ratio[i] * (cell.lower.ratio[i] + cell.lower.slope[i])
        for i in range(n):
            score[n + i] = cell.upper.ratio[i]
            information[n + i] = cell.upper.ratio[i] * (cell.upper.ratio[i] - cell.upper.slope[i])
        for i in range(n):
            information[2 * n + i] = score[i] * score[n + i]
            information[3 * n + i] = 0

    cdef void _sequential(self, Py_ssize_t n, const int* y) noexcept nogil:
        """One yes-or-no term for each step that the row reached."""
        cdef Intervals cell
        cdef double lower[BLOCK]
        cdef double upper[BLOCK]
        cdef double score
        cdef bint success
        cdef Py_ssize_t i, s
        for i in range(n):
            self.log_p[i] = 0
        for s in range(self.width):
            for i in range(n):
                success = (y[i] == s) == (self.family == SRATIO)
                lower[i] = -INFINITY if success or y[i] < s else self.u[s * n + i]
                upper[i] = INFINITY if not success or y[i] < s else self.u[s * n + i]
            intervals(self.link, n, lower, upper, &cell)
            for i in range(n):
                score = cell.upper.ratio[i] - cell.lower.ratio[i]
                self.log_p[i] += cell.log_p[i]
                self.score[s * n + i] = score
                self.information[s * n + i] = (
                    score * score
                    + cell.lower.ratio[i] * cell.lower.slope[i]
                    - cell.upper.ratio[i] * cell.upper.slope[i]
                )

    cdef void _adjacent(self, Py_ssize_t n, const int* y) noexcept nogil:
        """A softmax over running sums of the log-odds of each step up."""
        cdef Py_ssize_t m = self.width, i, s, d, later
        cdef double* height = self.scratch
        cdef double* rate = height + m * n
        cdef double* bend = rate + m * n
        cdef double* beyond = bend + m * n
        cdef Intervals up, down
        cdef double bottom[BLOCK]
        cdef double top[BLOCK]
        cdef double gain, loss, peak, total, below, surprise
        for i in range(n):
            bottom[i], top[i] = -INFINITY, INFINITY
        for s in range(m):
            intervals(self.link, n, bottom, self.u + s * n, &up)
            intervals(self.link, n, self.u + s * n, top, &down)
            for i in range(n):
                gain, loss = up.upper.ratio[i], down.lower.ratio[i]
                height[s * n + i] = (height[(s - 1) * n + i] if s else 0) + up.log_p[i] - down.log_p[i]
                rate[s * n + i] = gain + loss
                bend[s * n + i] = gain * (up.upper.slope[i] - gain) + loss * (down.lower.slope[i] + loss)
        for i in range(n):
            peak = total = 0
            for s in range(m):
                peak = max(peak, height[s * n + i])
            self.log_p[i] = (height[(y[i] - 1) * n + i] if y[i] else 0) - peak
            for s in range(m - 1, -1, -1):
                height[s * n + i] = exp(height[s * n + i] - peak)
                total += height[s * n + i]
                beyond[s * n + i] = total
            below = exp(-peak)
            total += below
            self.log_p[i] -= log(total)
            for s in range(m):
                surprise = (below if y[i] > s else -beyond[s * n + i]) / total
                self.score[s * n + i] = surprise * rate[s * n + i]
                gain = rate[s * n + i] * below / (total * total)
                for d in range(m):
                    later = (s + d) * n + i
                    self.information[(d * m + s) * n + i] = gain * rate[later] * beyond[later] if s + d < m else 0
                if not (self.convex and surprise * bend[s * n + i] > 0):
                    self.information[s * n + i] -= surprise * bend[s * n + i]
                below += height[s * n + i]

    cdef void information_times(self, Py_ssize_t n, const double* v, double* out) noexcept nogil:
        """Each row's information matrix times its entries of v, laid out like u."""
        cdef const double* diagonal
        cdef Py_ssize_t d
        vector_product(self.width * n, self.information, v, out)
        for d in range(1, self.reach):
            diagonal = self.information + d * self.width * n
            vector_add_product((self.width - d) * n, 1, diagonal, v + d * n, out)
            vector_add_product((self.width - d) * n, 1, diagonal, v, out + d * n)

    cdef void fill_slots(self, Py_ssize_t n, const int* y, const double* padded, double* out) noexcept nogil:
        """Each row's slots of a vector over the thresholds, which has an extra entry at each end."""
        cdef Py_ssize_t i, s
        for s in range(self.width):
            if self.family == CUMULATIVE:
                for i in range(n):
                    out[s * n + i] = padded[y[i] + s]
            else:
                for i in range(n):
                    out[s * n + i] = padded[1 + s]

    cdef void add_by_threshold(self, int n, const int* y, const double* values, int count,
                               const double* columns, double* out, int out_stride) noexcept nogil:
        """out[j, c] += the sum over rows of (the row's value for threshold j) * columns[c * n + i]."""
        cdef int m = self.n_thresholds, j
        cdef Py_ssize_t i, c
        if self.family == CUMULATIVE and m > FEW_THRESHOLDS:
            for c in range(count):
                for i in range(n):
                    if y[i] > 0:
                        out[<Py_ssize_t>(y[i] - 1) * out_stride + c] += values[i] * columns[c * n + i]
                    if y[i] < m:
                        out[<Py_ssize_t>y[i] * out_stride + c] += values[n + i] * columns[c * n + i]
        elif count:
            if self.family == CUMULATIVE:
                for j in range(m):
                    vector_select(n, y, j, values + n, values, self.scratch + j * n)
                values = self.scratch
            inner_products(n, values, m, columns, count, False, out, out_stride)

    def evaluate(self, const int[::1] y, const double[:, :] u):
        """log p and its gradient, from rows x width predictors."""
        cdef Py_ssize_t rows = y.shape[0], start = 0, n, i, s
        if u.shape[0] != rows or u.shape[1] != self.width:
            raise ValueError("the predictors do not match the response")
        self.check_levels(y)
        log_p_array, score_array = np.empty(rows), np.empty((rows, self.width))
        cdef double[::1] log_p = log_p_array
        cdef double[:, ::1] score = score_array
        with nogil:
            while start < rows:
                n = min(self.capacity, rows - start)
                for s in range(self.width):
                    for i in range(n):
                        self.u[s * n + i] = u[start + i, s]
                self.compute(n, &y[start])
                for i in range(n):
                    log_p[start + i] = self.log_p[i]
                    for s in range(self.width):
                        score[start + i, s] = self.score[s * n + i]
                start += n
        return log_p_array, score_array
