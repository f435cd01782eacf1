"""The cumulative likelihood on a design with a few entries in each row.

Row i has the predictor offset[i] + sum over slots s of value[i, s] * beta[index[i, s]].
"""

import numpy as np

from libc.math cimport INFINITY

from ordinal.kernels.families cimport CUMULATIVE, RowTerms
from ordinal.kernels.links cimport BLOCK


cdef inline const int* ints(const int[:, ::1] array) noexcept:
    return &array[0, 0] if array.shape[0] * array.shape[1] else NULL


cdef inline double* doubles(const double[:, ::1] array) noexcept:
    return <double*>&array[0, 0] if array.shape[0] * array.shape[1] else NULL


cdef int check_slots(const int[:, ::1] index, const double[:, ::1] value, Py_ssize_t size) except -1:
    cdef Py_ssize_t k, count = index.shape[0] * index.shape[1]
    cdef const int* flat = ints(index)
    cdef bint outside = False
    if index.shape[0] != value.shape[0] or index.shape[1] != value.shape[1]:
        raise ValueError("the indices do not match the values")
    cdef unsigned int limit = min(size, 2**31)
    with nogil:
        for k in range(count):
            outside |= <unsigned int>flat[k] >= limit
    if outside:
        raise ValueError("an index lies outside the coefficients")
    return 0


# Two slots, the objects of a plain comparison, are spelt out: setting up a loop would cost more than they do.
cdef inline double row_times(Py_ssize_t width, const int* index, const double* value, const double* vector) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t s
    if width == 2:
        return value[0] * vector[index[0]] + value[1] * vector[index[1]]
    for s in range(width):
        total += value[s] * vector[index[s]]
    return total


cdef inline void add_row(Py_ssize_t width, const int* index, const double* value, double times, double* out) noexcept nogil:
    cdef Py_ssize_t s
    if width == 2:
        out[index[0]] += times * value[0]
        out[index[1]] += times * value[1]
        return
    for s in range(width):
        out[index[s]] += times * value[s]


def row_sums(RowTerms terms, const int[::1] y, const double[::1] weights, const double[::1] offset,
             const int[:, ::1] index, const double[:, ::1] value, const double[::1] theta, const double[::1] beta):
    """The log-likelihood; its scores in theta and beta; the information's band and cross blocks; and each row's
    weighted curvature in its predictor, which `gram` turns into the corner. The offset may be None.
    """
    cdef Py_ssize_t rows = y.shape[0], m = terms.n_thresholds, width = index.shape[1], start = 0, n, i, r, k
    if not rows == weights.shape[0] == index.shape[0] or (offset is not None and offset.shape[0] != rows):
        raise ValueError("the rows do not match")
    if terms.family != CUMULATIVE or theta.shape[0] != m:
        raise ValueError("the thresholds do not match")
    terms.check_levels(y)
    check_slots(index, value, beta.shape[0])
    # Threshold j is in place j + 1, between two infinite ones, so no level is a special case.
    cdef const double[::1] padded = np.r_[-INFINITY, theta, INFINITY]
    arrays = np.zeros(m + 2), np.zeros(beta.shape[0]), np.zeros((m + 2, 2)), np.zeros((m + 2, beta.shape[0])), np.empty(rows)
    cdef double[::1] theta_score = arrays[0], curvature = arrays[4]
    cdef double[:, ::1] band = arrays[2]
    cdef double* score = doubles(arrays[1][None])
    cdef double* cross = doubles(arrays[3])
    cdef const double* slopes = doubles(np.asarray(beta)[None])
    cdef const double* values = doubles(value)
    cdef const int* columns = ints(index)
    cdef double loglik = 0, block, eta, w, pull, lower, upper, between
    with nogil:
        while start < rows:
            n = min(<Py_ssize_t>BLOCK, rows - start)
            for i in range(n):
                r = start + i
                eta = row_times(width, columns + r * width, values + r * width, slopes)
                eta += 0 if offset is None else offset[r]
                terms.u[i], terms.u[n + i] = padded[y[r]] - eta, padded[y[r] + 1] - eta
            terms.compute(n, &y[start])
            block = 0
            for i in range(n):
                r, k, w = start + i, y[start + i], weights[start + i]
                block += w * terms.log_p[i]
                theta_score[k] += w * terms.score[i]
                theta_score[k + 1] += w * terms.score[n + i]
                lower, upper = w * terms.information[i], w * terms.information[n + i]
                between = w * terms.information[2 * n + i]
                band[k, 0] += lower
                band[k, 1] += between
                band[k + 1, 0] += upper
                pull, lower, upper = w * (terms.score[i] + terms.score[n + i]), lower + between, upper + between
                curvature[r] = lower + upper
                add_row(width, columns + r * width, values + r * width, -pull, score)
                add_row(width, columns + r * width, values + r * width, -lower, cross + k * beta.shape[0])
                add_row(width, columns + r * width, values + r * width, -upper, cross + (k + 1) * beta.shape[0])
            loglik += block
            start += n
    return loglik, arrays[0][1 : m + 1], arrays[1], arrays[2][1 : m + 1], arrays[3][1 : m + 1], arrays[4]


def gram(const int[:, ::1] index, const double[:, ::1] value, const double[::1] weights, Py_ssize_t size):
    """X' diag(weights) X, dense."""
    check_slots(index, value, size)
    if weights.shape[0] != index.shape[0]:
        raise ValueError("the rows do not match")
    matrix = np.zeros((size, size))
    cdef double[:, ::1] out = matrix
    cdef double[::1] squares = np.zeros(size)  # apart from the matrix, to stay in cache
    cdef double* row
    cdef double weighted
    cdef Py_ssize_t i, a, b, tile
    with nogil:
        for i in range(index.shape[0]):
            for a in range(index.shape[1]):
                weighted, row = weights[i] * value[i, a], &out[index[i, a], 0]
                squares[index[i, a]] += weighted * value[i, a]
                for b in range(a):
                    row[index[i, b]] += weighted * value[i, b]
        for tile in range(0, size, 32):
            for a in range(tile, size):
                for b in range(tile, min(tile + 32, a + 1)):
                    out[a, b] = out[b, a] = out[a, b] + out[b, a]
        for a in range(size):
            out[a, a] += squares[a]
    return matrix


def gram_times(const int[:, ::1] index, const double[:, ::1] value, const double[::1] weights,
               const double[::1] vector):
    """X' diag(weights) X vector, in one pass."""
    check_slots(index, value, vector.shape[0])
    if weights.shape[0] != index.shape[0]:
        raise ValueError("the rows do not match")
    product = np.zeros(vector.shape[0])
    cdef double* out = doubles(product[None])
    cdef const double* given = doubles(np.asarray(vector)[None])
    cdef const double* values = doubles(value)
    cdef const int* columns = ints(index)
    cdef Py_ssize_t i, width = index.shape[1]
    with nogil:
        for i in range(index.shape[0]):
            add_row(width, columns, values, weights[i] * row_times(width, columns, values, given), out)
            columns, values = columns + width, values + width
    return product


def gram_diagonal(const int[:, ::1] index, const double[:, ::1] value, const double[::1] weights, Py_ssize_t size):
    """Of X' diag(weights) X, if no row has two slots in one column."""
    check_slots(index, value, size)
    if weights.shape[0] != index.shape[0]:
        raise ValueError("the rows do not match")
    diagonal = np.zeros(size)
    cdef double[::1] out = diagonal
    cdef Py_ssize_t i, s
    with nogil:
        for i in range(index.shape[0]):
            for s in range(index.shape[1]):
                out[index[i, s]] += weights[i] * value[i, s] * value[i, s]
    return diagonal
