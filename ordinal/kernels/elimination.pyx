"""Sparse LDL' factors, and the entries of the inverse within their pattern.

A matrix is one array of values. The first `split` columns are sparse, each with its diagonal entry first.
The rest, which elimination would fill anyway, follow as a dense square, stored by columns.
"""

import numpy as np

from libc.stdlib cimport qsort

cdef double DENSE = 0.3  # the share of a column's entries from which dense arithmetic is quicker


cdef int rising(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef class Pattern:
    cdef readonly Py_ssize_t size, split, n_sparse
    cdef Py_ssize_t[::1] starts
    cdef int[::1] rows

    def __init__(self, const Py_ssize_t[::1] starts, const int[::1] rows):
        """From the columns of a symmetric matrix. A column gains the entries of those that eliminate into it."""
        cdef Py_ssize_t size = starts.shape[0] - 1, end = 0, j, k, child, row
        if starts[0] or starts[size] != rows.shape[0] or (np.diff(starts) < 0).any():
            raise ValueError("the columns do not match their entries")
        if rows.shape[0] and not 0 <= np.min(rows) <= np.max(rows) < size:
            raise ValueError("an entry lies outside the matrix")
        cdef Py_ssize_t[::1] seen = np.full(size, -1, np.intp)
        cdef Py_ssize_t[::1] first_child = np.full(size, -1, np.intp), sibling = np.full(size, -1, np.intp)
        self.size = self.split = size
        self.starts, self.rows = np.zeros(size + 1, np.intp), np.empty(rows.shape[0] + 2 * size, np.int32)
        for j in range(size):
            if end + size > self.rows.shape[0]:
                self.rows = np.resize(self.rows, 2 * (end + size))
            self.rows[end], seen[j] = j, j
            end += 1
            for k in range(starts[j], starts[j + 1]):
                row = rows[k]
                if row > j and seen[row] != j:
                    self.rows[end], seen[row] = row, j
                    end += 1
            child = first_child[j]
            while child >= 0:
                for k in range(self.starts[child] + 1, self.starts[child + 1]):
                    row = self.rows[k]
                    if seen[row] != j:
                        self.rows[end], seen[row] = row, j
                        end += 1
                child = sibling[child]
            if end - self.starts[j] > DENSE * (size - j):
                self.split = j
                break
            self.starts[j + 1] = end
            qsort(&self.rows[self.starts[j]], end - self.starts[j], sizeof(int), rising)
            if end - self.starts[j] > 1:
                row = self.rows[self.starts[j] + 1]
                sibling[j], first_child[row] = first_child[row], j
        self.n_sparse = self.starts[self.split]

    def __len__(self):
        return self.n_sparse + (self.size - self.split) ** 2

    cdef inline Py_ssize_t place(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Of an entry on or below the diagonal that the pattern has."""
        if column >= self.split:
            return self.n_sparse + (column - self.split) * (self.size - self.split) + row - self.split
        cdef Py_ssize_t low = self.starts[column], high = self.starts[column + 1] - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.rows[middle] < row:
                low = middle + 1
            else:
                high = middle
        return low

    def places(self, const int[::1] one, const int[::1] other):
        if one.shape[0] != other.shape[0] or (
            one.shape[0] and not 0 <= min(np.min(one), np.min(other)) <= max(np.max(one), np.max(other)) < self.size
        ):
            raise ValueError("an entry lies outside the matrix")
        found = np.empty(one.shape[0], np.intp)
        cdef Py_ssize_t[::1] out = found
        cdef Py_ssize_t i
        with nogil:
            for i in range(one.shape[0]):
                out[i] = self.place(max(one[i], other[i]), min(one[i], other[i]))
        return found

    cdef int check(self, Py_ssize_t values, Py_ssize_t vector) except -1:
        if values != len(self) or vector != self.size:
            raise ValueError("the values do not match the pattern")
        return 0

    def eliminate(self, double[::1] values):
        """Turn the sparse columns into D and L, and the square into its Schur complement. False unless D > 0."""
        self.check(values.shape[0], self.size)
        cdef Py_ssize_t j, a, b, first, end
        cdef double share
        with nogil:
            for j in range(self.split):
                first, end = self.starts[j], self.starts[j + 1]
                if not values[first] > 0:
                    with gil:
                        return False
                for b in range(first + 1, end):
                    share = values[b] / values[first]
                    for a in range(b, end):
                        values[self.place(self.rows[a], self.rows[b])] -= share * values[a]
                    values[b] = share
        return True

    def forward(self, const double[::1] factor, double[::1] vector):
        """Apply L^-1, then D^-1, for the sparse columns."""
        self.check(factor.shape[0], vector.shape[0])
        cdef Py_ssize_t j, a
        with nogil:
            for j in range(self.split):
                for a in range(self.starts[j] + 1, self.starts[j + 1]):
                    vector[self.rows[a]] -= factor[a] * vector[j]
                vector[j] /= factor[self.starts[j]]

    def backward(self, const double[::1] factor, double[::1] vector):
        """Apply the transpose of L^-1."""
        self.check(factor.shape[0], vector.shape[0])
        cdef Py_ssize_t j, a
        with nogil:
            for j in range(self.split - 1, -1, -1):
                for a in range(self.starts[j] + 1, self.starts[j + 1]):
                    vector[j] -= factor[a] * vector[self.rows[a]]

    def invert(self, const double[::1] factor, double[::1] inverse):
        """Takahashi's recurrence. `inverse` comes with its square filled in, and zeros before it."""
        self.check(factor.shape[0], self.size)
        self.check(inverse.shape[0], self.size)
        cdef Py_ssize_t j, a, b, first, end
        cdef double known
        with nogil:
            for j in range(self.split - 1, -1, -1):
                first, end = self.starts[j], self.starts[j + 1]
                inverse[first] = 1 / factor[first]
                for b in range(first + 1, end):
                    inverse[b] -= inverse[self.place(self.rows[b], self.rows[b])] * factor[b]
                    for a in range(b + 1, end):
                        known = inverse[self.place(self.rows[a], self.rows[b])]
                        inverse[a] -= known * factor[b]
                        inverse[b] -= known * factor[a]
                    inverse[first] -= factor[b] * inverse[b]
