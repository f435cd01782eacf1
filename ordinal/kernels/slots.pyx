"""Products with a matrix A whose row i has the entry values[s, i] in column index[s, i], for each slot s."""

import numpy as np

from ordinal.kernels.vector_math cimport vector_add


cdef class Slots:
    """The places of the entries, which are checked once. Their values come with each product."""

    cdef readonly object index
    cdef readonly Py_ssize_t size
    cdef const int[:, ::1] at
    cdef Py_ssize_t width, n

    def __init__(self, index, Py_ssize_t size):
        self.index = np.array(index, dtype=np.int32, order="C")
        self.index.flags.writeable = False
        if self.index.size and not 0 <= np.min(index) <= np.max(index) < min(size, 2**31):
            raise ValueError("an entry lies outside the matrix")
        self.at, self.size = self.index, size
        self.width, self.n = self.index.shape

    cdef int check(self, const double[:, ::1] values, Py_ssize_t rows, Py_ssize_t columns) except -1:
        if values.shape[0] != self.width or not values.shape[1] == rows == self.n or columns != self.size:
            raise ValueError("the arrays do not match the matrix")
        return 0

    def times(self, const double[:, ::1] values, const double[::1] vector):
        """A @ vector."""
        self.check(values, self.n, vector.shape[0])
        result = np.zeros(self.n)
        cdef double[::1] out = result
        cdef Py_ssize_t s, i
        with nogil:
            for s in range(self.width):
                for i in range(self.n):
                    out[i] += values[s, i] * vector[self.at[s, i]]
        return result

    def gathered(self, const double[:, ::1] values, const double[::1] by_row):
        """A' @ by_row."""
        self.check(values, by_row.shape[0], self.size)
        result = np.zeros(self.size)
        cdef double[::1] out = result
        cdef Py_ssize_t s, i
        with nogil:
            for s in range(self.width):
                for i in range(self.n):
                    out[self.at[s, i]] += values[s, i] * by_row[i]
        return result

    def crossed(self, const double[:, ::1] values, const double[::1] weights, Slots other not None,
                const double[:, ::1] others):
        """A' W B, where B has the other's slots and values."""
        self.check(values, weights.shape[0], self.size)
        other.check(others, self.n, other.size)
        result = np.zeros((self.size, other.size))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t s, t, i
        with nogil:
            for s in range(self.width):
                for t in range(other.width):
                    for i in range(self.n):
                        out[self.at[s, i], other.at[t, i]] += values[s, i] * weights[i] * others[t, i]
        return result

    def through(self, const double[:, ::1] values, const double[::1] weights, Slots other not None,
                const double[:, ::1] others, const double[:, ::1] matrix):
        """A' W B @ matrix, without forming either product."""
        self.check(values, weights.shape[0], self.size)
        other.check(others, self.n, matrix.shape[0])
        cdef Py_ssize_t count = matrix.shape[1], s, i, k
        result = np.zeros((self.size, count))
        cdef double[:, ::1] out = result
        cdef double[::1] row = np.empty(count)
        if not count:
            return result
        with nogil:
            for i in range(self.n):
                if self.width == 1:  # straight to its only target
                    for s in range(other.width):
                        vector_add(count, values[0, i] * weights[i] * others[s, i], &matrix[other.at[s, i], 0],
                                   &out[self.at[0, i], 0])
                    continue
                for k in range(count):
                    row[k] = 0
                for s in range(other.width):
                    vector_add(count, weights[i] * others[s, i], &matrix[other.at[s, i], 0], &row[0])
                for s in range(self.width):
                    vector_add(count, values[s, i], &row[0], &out[self.at[s, i], 0])
        return result
