"""The ordinal log-likelihood, score and information, summed over rows in one pass.

Row i has the predictors u_j = (w'theta_j + x'beta + offset) / exp(z'zeta + scale offset),
where w starts with a 1. Signs and threshold structures are the caller's business.
All blocks are stored by columns: entry c * n + i belongs to row i of n.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uintptr_t

from ordinal.kernels.columns cimport Columns
from ordinal.kernels.families cimport CUMULATIVE, RowTerms
from ordinal.kernels.links cimport BLOCK
from ordinal.kernels.vector_math cimport (
    inner_products, vector_add, vector_add_product, vector_dot, vector_exp, vector_product, vector_standardise
)


cdef double* address(array):
    cdef double[::1] flat = array.reshape(-1)
    return &flat[0] if flat.shape[0] else NULL


cdef inline double taken(double* place) noexcept nogil:
    cdef double value = place[0]
    place[0] = 0
    return value


cdef class BlockSums:
    """Running sums over rows; `Sums` in likelihood/block_sums.py gives their shapes."""

    cdef RowTerms terms
    cdef Columns nominal, location, scale
    cdef int q, p, r, size
    cdef bint scaled
    cdef readonly double loglik
    cdef readonly object theta_score, slope_score, band, cross, corner
    cdef double* _theta_score
    cdef double* _slope_score
    cdef double* _band
    cdef double* _cross
    cdef double* _corner
    cdef object theta_array, slope_array, storage
    cdef double* theta
    cdef double* slopes
    # A block of each design
    cdef double* w
    cdef double* w_pairs
    cdef double* x
    cdef double* weighted_x
    # Laid out like the predictors u
    cdef double* ones
    cdef double* with_location
    cdef double* with_scale
    cdef double* values
    cdef double weight[BLOCK]
    cdef double inverse_scale[BLOCK]
    # Further location columns, with a few entries in each row
    cdef int slots
    cdef const int[:, ::1] index
    cdef const double[:, ::1] value
    cdef const double[::1] slot_slopes
    cdef readonly object edge, curvature
    cdef double[:, ::1] _edge
    cdef double[::1] _curvature

    def __init__(self, RowTerms terms, Columns nominal, Columns location, Columns scale, theta, slopes):
        self.terms, self.nominal, self.location, self.scale = terms, nominal, location, scale
        self.q, self.p, self.r = 1 + nominal.count, location.count, scale.count
        self.size = self.p + self.r
        cdef Py_ssize_t m = terms.n_thresholds, n = terms.capacity, slots = terms.width * n, q = self.q, i
        if theta.shape != (m, q) or slopes.shape != (self.size,):
            raise ValueError("the parameters do not match the design")
        self.theta_array, self.slope_array = np.zeros((q, m + 2)), np.array(slopes, dtype=float)
        self.theta_array[:, 1 : m + 1] = theta.T
        self.theta, self.slopes = address(self.theta_array), address(self.slope_array)
        self.theta[0], self.theta[m + 1] = -INFINITY, INFINITY

        self.theta_score, self.slope_score = np.zeros((m, q)), np.zeros(self.size)
        self.band, self.cross = np.zeros((m, terms.reach, q, q)), np.zeros((m, q, self.size))
        self.corner = np.zeros((self.size, self.size))
        self._theta_score, self._slope_score = address(self.theta_score), address(self.slope_score)
        self._band, self._cross, self._corner = address(self.band), address(self.cross), address(self.corner)

        self.storage = np.empty(n * (q + q * q + 2 * self.size) + 4 * slots + 8)
        self.w = <double*>((<uintptr_t>address(self.storage) + 63) & ~(<uintptr_t>63))  # a cache line's start
        self.w_pairs = self.w + q * n
        self.x = self.w_pairs + q * q * n
        self.weighted_x = self.x + self.size * n
        self.ones = self.weighted_x + self.size * n
        self.with_location, self.with_scale = self.ones + slots, self.ones + 2 * slots
        self.values = self.ones + 3 * slots
        for i in range(slots):
            self.ones[i] = 1

    def with_slots(self, const int[:, ::1] index, const double[:, ::1] value, const double[::1] slopes):
        """Row i's location gains the sum over s of value[i, s] * slopes[index[i, s]].

        For each of these slopes `edge` then has its information with theta and with the other slopes, and last
        its score. Their information among themselves follows from each row's `curvature`.
        """
        if not index.shape[0] == value.shape[0] == self.location.length or index.shape[1] != value.shape[1]:
            raise ValueError("the rows do not match")
        if np.asarray(index).view(np.uint32).max(initial=0) >= slopes.shape[0]:
            raise ValueError("an index lies outside the slopes")
        self.index, self.value, self.slot_slopes, self.slots = index, value, slopes, index.shape[1]
        self._edge = self.edge = np.zeros((slopes.shape[0], self.terms.n_thresholds * self.q + self.size + 1))
        self._curvature = self.curvature = np.zeros(index.shape[0])

    cdef int check(self, const int[::1] y, Py_ssize_t n_weights, const double[:] offset,
                   const double[:] scale_offset) except -1:
        lengths = {y.shape[0], n_weights, self.nominal.length, self.location.length, self.scale.length}
        lengths.add(y.shape[0] if offset is None else offset.shape[0])
        lengths.add(y.shape[0] if scale_offset is None else scale_offset.shape[0])
        if len(lengths) > 1:
            raise ValueError("the rows do not match")
        self.scaled = self.r > 0 or scale_offset is not None
        return self.terms.check_levels(y)

    def add(self, const int[::1] y, const double[:] weights, const double[:] offset,
            const double[:] scale_offset, bint information):
        """Add the rows. Weights and offsets may be None."""
        self.check(y, y.shape[0] if weights is None else weights.shape[0], offset, scale_offset)
        with nogil:
            self.run(y, weights, offset, scale_offset, information)

    def each_sample(self, const int[::1] y, const double[:, :] weights, const double[:] offset,
                    const double[:] scale_offset, const double[:, ::1] parameters):
        """The log-likelihood, score and information under each row of weights, at its own row of parameters.

        These run through theta by rows, and then the slopes.
        """
        cdef Py_ssize_t count = weights.shape[0], m = self.terms.n_thresholds, k = m * self.q, b, j
        self.check(y, weights.shape[1], offset, scale_offset)
        if self.slots or parameters.shape[0] != count or parameters.shape[1] != k + self.size:
            raise ValueError("the parameters do not match the design")
        results = np.empty(count), np.zeros((count, k + self.size)), np.zeros((count, k + self.size, k + self.size))
        cdef double[::1] loglik = results[0]
        cdef double[:, ::1] score = results[1]
        cdef double[:, :, ::1] information = results[2]
        with nogil:
            for b in range(count):
                for j in range(k):
                    self.theta[j % self.q * (m + 2) + 1 + j // self.q] = parameters[b, j]
                for j in range(self.size):
                    self.slopes[j] = parameters[b, k + j]
                self.run(y, weights[b], offset, scale_offset, True)
                loglik[b] = self.loglik
                self.hand_over(score[b], information[b])
        return results

    cdef void hand_over(self, double[::1] score, double[:, ::1] information) noexcept nogil:
        """As one vector and one matrix, leaving the sums at zero."""
        cdef Py_ssize_t q = self.q, k = self.terms.n_thresholds * q, reach = self.terms.reach, i, j, other
        self.loglik = 0
        for i in range(k):
            score[i] = taken(self._theta_score + i)
            for j in range(reach * q):
                other = (i // q + j // q) * q + j % q
                if other < k:
                    information[i, other] = taken(self._band + ((i // q * reach + j // q) * q + i % q) * q + j % q)
                    information[other, i] = information[i, other]
            for j in range(self.size):
                information[i, k + j] = taken(self._cross + i * self.size + j)
                information[k + j, i] = information[i, k + j]
        for i in range(self.size):
            score[k + i] = taken(self._slope_score + i)
            for j in range(self.size):
                information[k + i, k + j] = taken(self._corner + i * self.size + j)

    cdef void run(self, const int[::1] y, const double[:] weights, const double[:] offset,
                  const double[:] scale_offset, bint information) noexcept nogil:
        cdef Py_ssize_t start = 0, i, j
        cdef int n
        while start < y.shape[0]:
            n = min(self.terms.capacity, y.shape[0] - start)
            for i in range(n):
                self.weight[i] = 1 if weights is None else weights[start + i]
            self.fill_predictors(start, n, &y[start], offset, scale_offset)
            self.terms.compute(n, &y[start])
            self.loglik += vector_dot(n, self.weight, self.terms.log_p)
            self.add_score(start, n, &y[start])
            if information:
                self.add_threshold_information(n, &y[start])
                self.add_slope_information(start, n, &y[start])
            start += n
        for i in range(self.size):
            for j in range(i):
                self._corner[j * self.size + i] = self._corner[i * self.size + j]

    cdef void fill_predictors(self, Py_ssize_t start, int n, const int* y, const double[:] offset,
                              const double[:] scale_offset) noexcept nogil:
        cdef double eta[BLOCK]
        cdef double* u = self.terms.u
        cdef Py_ssize_t i, s, c
        self.nominal.gather(start, n, self.w + n)
        self.location.gather(start, n, self.x)
        self.scale.gather(start, n, self.x + self.p * n)
        for i in range(n):
            self.w[i] = 1
            eta[i] = 0 if offset is None else offset[start + i]
        for c in range(self.p):
            vector_add(n, self.slopes[c], self.x + c * n, eta)
        for s in range(self.slots):
            for i in range(n):
                eta[i] += self.value[start + i, s] * self.slot_slopes[self.index[start + i, s]]
        self.terms.fill_slots(n, y, self.theta, u)
        for c in range(1, self.q):
            self.terms.fill_slots(n, y, self.theta + c * (self.terms.n_thresholds + 2), self.values)
            for s in range(self.terms.width):
                vector_add_product(n, 1, self.values + s * n, self.w + c * n, u + s * n)
        for s in range(self.terms.width):
            vector_add(n, 1, eta, u + s * n)
        if self.scaled:
            for i in range(n):
                self.inverse_scale[i] = 0 if scale_offset is None else -scale_offset[start + i]
            for c in range(self.p, self.size):
                vector_add(n, -self.slopes[c], self.x + c * n, self.inverse_scale)
            vector_exp(n, self.inverse_scale, self.inverse_scale)
            self.times_rows(n, self.inverse_scale, u, u)

    cdef void times_rows(self, int n, const double* factor, const double* slots, double* out) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.terms.width):
            vector_product(n, factor, slots + s * n, out + s * n)

    cdef void weigh(self, int n, const double* slots, int scale_power, double* out) noexcept nogil:
        """Each derivative in a threshold or location brings one factor of the inverse scale."""
        self.times_rows(n, self.weight, slots, out)
        for _ in range(scale_power if self.scaled else 0):
            self.times_rows(n, self.inverse_scale, out, out)

    cdef void over_slots(self, int n, double sign, const double* a, const double* b, double* out) noexcept nogil:
        """out = sign * each row's inner product of a and b."""
        cdef Py_ssize_t i, s
        for i in range(n):
            out[i] = 0
        for s in range(self.terms.width):
            vector_add_product(n, sign, a + s * n, b + s * n, out)

    cdef void add_score(self, Py_ssize_t start, int n, const int* y) noexcept nogil:
        cdef double by_row[BLOCK]
        cdef double* u = self.terms.u
        cdef Py_ssize_t i, c
        self.weigh(n, self.terms.score, 1, self.values)
        self.terms.add_by_threshold(n, y, self.values, self.q, self.w, self._theta_score, self.q)
        self.over_slots(n, 1, self.values, self.ones, by_row)
        for c in range(self.p):
            self._slope_score[c] += vector_dot(n, by_row, self.x + c * n)
        self.add_edge(start, n, by_row, self.ones, 1, self.terms.n_thresholds * self.q + self.size)
        if self.r:
            # An infinite end has no derivatives; zero keeps inf * 0 out of the sums.
            for i in range(self.terms.width * n):
                u[i] = u[i] if fabs(u[i]) < INFINITY else 0
            self.weigh(n, self.terms.score, 0, self.values)
            self.over_slots(n, -1, self.values, u, by_row)
            for c in range(self.p, self.size):
                self._slope_score[c] += vector_dot(n, by_row, self.x + c * n)

    cdef void add_threshold_information(self, int n, const int* y) noexcept nogil:
        cdef int q = self.q, reach = self.terms.reach
        cdef Py_ssize_t a, b, d
        for a in range(q):
            for b in range(q):
                vector_product(n, self.w + a * n, self.w + b * n, self.w_pairs + (a * q + b) * n)
        for d in range(reach):
            self.weigh(n, self.terms.information + d * self.terms.width * n, 2, self.values)
            self.terms.add_by_threshold(n, y, self.values, q * q, self.w_pairs, self._band + d * q * q, reach * q * q)

    cdef void add_slope_information(self, Py_ssize_t start, int n, const int* y) noexcept nogil:
        cdef double by_row[BLOCK]
        cdef Py_ssize_t p = self.p, after_theta = self.terms.n_thresholds * self.q, i
        if p or self.slots:
            self.terms.information_times(n, self.ones, self.with_location)
            self.weigh(n, self.with_location, 2, self.with_location)
            self.add_cross(n, y, self.with_location, 0, p)
            self.over_slots(n, 1, self.with_location, self.ones, by_row)
            self.add_corner(n, by_row, 0, p, 0, p)
            self.add_threshold_edge(start, n, y)
            self.add_edge(start, n, by_row, self.x, p, after_theta)
            for i in range(n if self.slots else 0):
                self._curvature[start + i] = by_row[i]
        if self.r:
            self.terms.information_times(n, self.terms.u, self.with_scale)
            vector_add(self.terms.width * n, -1, self.terms.score, self.with_scale)
            self.over_slots(n, 1, self.with_scale, self.terms.u, by_row)
            vector_product(n, self.weight, by_row, by_row)
            self.add_corner(n, by_row, p, self.r, p, self.r)
            vector_standardise(self.terms.width * n, self.with_scale, 0, -1, self.with_scale)
            self.weigh(n, self.with_scale, 1, self.with_scale)
            self.add_cross(n, y, self.with_scale, p, self.r)
            self.over_slots(n, 1, self.with_scale, self.ones, by_row)
            self.add_corner(n, by_row, p, self.r, 0, p)
            self.add_edge(start, n, by_row, self.x + p * n, self.r, after_theta + p)

    cdef void add_cross(self, int n, const int* y, const double* slots, Py_ssize_t first, int count) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.q):
            self.times_rows(n, self.w + k * n, slots, self.values)
            self.terms.add_by_threshold(n, y, self.values, count, self.x + first * n,
                                        self._cross + k * self.size + first, self.q * self.size)

    cdef void add_corner(self, int n, const double* by_row, Py_ssize_t row, int rows, Py_ssize_t column,
                         int columns) noexcept nogil:
        """A block of the corner gains X' diag(by_row) X, on and below the diagonal."""
        cdef Py_ssize_t c
        for c in range(rows):
            vector_product(n, by_row, self.x + (row + c) * n, self.weighted_x + c * n)
        inner_products(n, self.weighted_x, rows, self.x + column * n, columns, row == column,
                       self._corner + row * self.size + column, self.size)

    cdef void add_edge(self, Py_ssize_t start, int n, const double* by_row, const double* columns, int count,
                       Py_ssize_t first) noexcept nogil:
        """Columns of the edge gain S' diag(by_row) X, for the slots S."""
        cdef Py_ssize_t i, s, c
        cdef double* out
        cdef double times
        for s in range(self.slots):
            for i in range(n):
                out, times = &self._edge[self.index[start + i, s], 0] + first, by_row[i] * self.value[start + i, s]
                for c in range(count):
                    out[c] += times * columns[c * n + i]

    cdef void add_threshold_edge(self, Py_ssize_t start, int n, const int* y) noexcept nogil:
        cdef Py_ssize_t i, s, t, j, c
        cdef double* out
        for s in range(self.slots):
            for i in range(n):
                out = &self._edge[self.index[start + i, s], 0]
                for t in range(self.terms.width):
                    j = y[i] - 1 + t if self.terms.family == CUMULATIVE else t
                    for c in range(self.q if 0 <= j < self.terms.n_thresholds else 0):
                        out[j * self.q + c] += self.with_location[t * n + i] * self.value[start + i, s] * self.w[c * n + i]
