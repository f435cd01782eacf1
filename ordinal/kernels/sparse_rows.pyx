"""The cumulative likelihood on a design with a few entries in each row.

Row i has the predictor offset[i] + sum over slots s of value[i, s] * beta[index[i, s]].
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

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

    In a binary response, a y of -1 is a tie: half of each level.
    """
    cdef Py_ssize_t rows = y.shape[0], m = terms.n_thresholds, width = index.shape[1], start = 0, n, i, r, k, s, column
    if not rows == weights.shape[0] == index.shape[0] or (offset is not None and offset.shape[0] != rows):
        raise ValueError("the rows do not match")
    if terms.family != CUMULATIVE or theta.shape[0] != m:
        raise ValueError("the thresholds do not match")
    if rows and not -(m == 1) <= np.min(y) <= np.max(y) <= m:
        raise ValueError("a response code is outside the levels")
    check_slots(index, value, beta.shape[0])
    # Threshold j is in place j + 1, between two infinite ones, so no level is a special case.
    cdef const double[::1] padded = np.r_[-INFINITY, theta, INFINITY]
    arrays = np.zeros(m + 2), np.zeros(beta.shape[0]), np.zeros((m + 2, 2)), np.zeros((m + 2, beta.shape[0])), np.zeros(rows)
    cdef double[::1] theta_score = arrays[0], curvature = arrays[4]
    cdef double[:, ::1] band = arrays[2]
    cdef double* score = doubles(arrays[1][None])
    cdef double* cross = doubles(arrays[3])
    cdef const double* slopes = doubles(np.asarray(beta)[None])
    cdef const double* values = doubles(value)
    cdef const int* columns = ints(index)
    cdef double loglik = 0, block, eta, w, pull, lower, upper, between, entry
    cdef double* below
    cdef double* above
    cdef Py_ssize_t row[BLOCK]
    cdef int level[BLOCK]
    cdef double weight[BLOCK]
    cdef bint tied
    with nogil:
        while start < rows:
            n = 0
            while start < rows and n < BLOCK - 1:
                # A tie's second half is always written, and only kept for a tie: a branch would be unpredictable.
                tied = y[start] < 0
                row[n] = row[n + 1] = start
                level[n], level[n + 1] = y[start] + tied, 1
                weight[n] = weight[n + 1] = weights[start] * (1 - 0.5 * tied)
                n, start = n + 1 + tied, start + 1
            for i in range(n):
                r = row[i]
                eta = row_times(width, columns + r * width, values + r * width, slopes)
                eta += 0 if offset is None else offset[r]
                terms.u[i], terms.u[n + i] = padded[level[i]] - eta, padded[level[i] + 1] - eta
            terms.compute(n, level)
            block = 0
            for i in range(n):
                r, k, w = row[i], level[i], weight[i]
                block += w * terms.log_p[i]
                theta_score[k] += w * terms.score[i]
                theta_score[k + 1] += w * terms.score[n + i]
                lower, upper = w * terms.information[i], w * terms.information[n + i]
                between = w * terms.information[2 * n + i]
                band[k, 0] += lower
                band[k, 1] += between
                band[k + 1, 0] += upper
                pull, lower, upper = w * (terms.score[i] + terms.score[n + i]), lower + between, upper + between
                curvature[r] += lower + upper
                below, above = cross + k * beta.shape[0], cross + (k + 1) * beta.shape[0]
                for s in range(r * width, (r + 1) * width):
                    column, entry = columns[s], values[s]
                    score[column] -= pull * entry
                    below[column] -= lower * entry
                    above[column] -= upper * entry
            loglik += block
    return loglik, arrays[0][1 : m + 1], arrays[1], arrays[2][1 : m + 1], arrays[3][1 : m + 1], arrays[4]


cdef Py_ssize_t first_of_last_run(const int[:, ::1] index) noexcept nogil:
    """From this slot on, every row's columns are adjacent, as those of global effects are."""
    cdef Py_ssize_t i, s, first = 0
    for i in range(index.shape[0]):
        for s in range(first + 1, index.shape[1]):
            if index[i, s] != index[i, s - 1] + 1:
                first = s
    return first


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
    cdef const double* entries
    cdef Py_ssize_t i, a, b, tile, run, width = index.shape[1]
    with nogil:
        run = first_of_last_run(index)
        for i in range(index.shape[0]):
            entries = &value[i, 0] if width else NULL
            for a in range(width):
                weighted, row = weights[i] * entries[a], &out[index[i, a], 0]
                squares[index[i, a]] += weighted * entries[a]
                for b in range(a + 1, run):
                    row[index[i, b]] += weighted * entries[b]
                row += index[i, run]  # the run needs no look-ups, so its loop vectorises
                for b in range(max(a + 1, run), width):
                    row[b - run] += weighted * entries[b]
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


def row_variances(const int[:, ::1] index, const double[:, ::1] value, const double[:, ::1] covariance):
    """The diagonal of X covariance X'."""
    check_slots(index, value, min(covariance.shape[0], covariance.shape[1]))
    variances = np.zeros(index.shape[0])
    cdef double[::1] out = variances
    cdef double earlier
    cdef Py_ssize_t i, a, column
    with nogil:
        for i in range(index.shape[0]):
            for a in range(index.shape[1]):
                column = index[i, a]
                earlier = row_times(a, &index[i, 0], &value[i, 0], &covariance[column, 0])
                out[i] += value[i, a] * (2 * earlier + value[i, a] * covariance[column, column])
    return variances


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


cdef inline uint64_t mixed(uint64_t state, double number) noexcept nogil:
    cdef uint64_t bits
    number += 0.0  # -0.0 equals 0.0, so it must have the same bits
    memcpy(&bits, &number, 8)
    state = (state ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 32)


def equal_rows(const int[::1] y, const double[::1] offset, const int[:, ::1] index, const double[:, ::1] value):
    """Each row's kind, numbered as they first appear, and the first row of each kind. The offset may be None."""
    cdef Py_ssize_t rows = y.shape[0], width = index.shape[1], count = 0, i, s, other
    if not rows == index.shape[0] == value.shape[0] or width != value.shape[1] or (offset is not None and offset.shape[0] != rows):
        raise ValueError("the rows do not match")
    arrays = np.empty(rows, dtype=np.intp), np.empty(rows, dtype=np.intp)
    cdef Py_ssize_t[::1] kind = arrays[0], first = arrays[1]
    # A hash table that is at most half full, of kinds counted from one.
    cdef Py_ssize_t[::1] table = np.zeros(1 << int(2 * rows).bit_length(), dtype=np.intp)
    cdef uint64_t place, mask = table.shape[0] - 1
    cdef bint same
    with nogil:
        for i in range(rows):
            place = mixed(mixed(1, y[i]), 0 if offset is None else offset[i])
            for s in range(width):
                place = mixed(place + <uint64_t>index[i, s], value[i, s])
            place &= mask
            while table[place]:
                other = first[table[place] - 1]
                same = y[i] == y[other] and (offset is None or offset[i] == offset[other])
                for s in range(width):
                    same &= index[i, s] == index[other, s] and value[i, s] == value[other, s]
                if same:
                    break
                place = (place + 1) & mask
            if not table[place]:
                first[count] = i
                count += 1
                table[place] = count
            kind[i] = table[place] - 1
    return arrays[0], arrays[1][:count]
