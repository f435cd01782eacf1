"""Sparse LDL' factors, and the entries of the inverse within their pattern.

A matrix is one array of values. The first `split` columns are sparse, each with its diagonal entry first.
The rest, which elimination would fill anyway, follow as a dense square, stored by columns,
of which only the lower triangle is used.
"""

import numpy as np

from libc.math cimport M_SQRT2, NAN, log
from libc.stdlib cimport qsort
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dsygst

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
        """Turn the sparse columns into D and L, and the square into the Cholesky factor of its Schur complement.

        Returns the log determinant, which is not finite unless the matrix is positive definite.
        """
        self.check(values.shape[0], self.size)
        cdef Py_ssize_t j, a, b, first, end
        cdef int order = self.size - self.split, failed = 0
        cdef double share, total = 0
        with nogil:
            for j in range(self.split):
                first, end = self.starts[j], self.starts[j + 1]
                if not values[first] > 0:
                    failed = 1
                    break
                total += log(values[first])
                for b in range(first + 1, end):
                    share = values[b] / values[first]
                    for a in range(b, end):
                        values[self.place(self.rows[a], self.rows[b])] -= share * values[a]
                    values[b] = share
            if order and not failed:
                dpotrf("L", &order, &values[self.n_sparse], &order, &failed)
                for j in range(order):
                    total += 2 * log(values[self.n_sparse + j * (order + 1)])
        return NAN if failed else total

    def solve(self, const double[::1] factor, double[:, ::1] vectors):
        """Multiply each row of `vectors` by the inverse."""
        self.check(factor.shape[0], vectors.shape[1])
        cdef Py_ssize_t k, j, a
        cdef int order = self.size - self.split, one = 1
        cdef double* square = <double*>&factor[0] + self.n_sparse
        cdef double total
        with nogil:
            for k in range(vectors.shape[0]):
                for j in range(self.split):
                    total = vectors[k, j]
                    for a in range(self.starts[j] + 1, self.starts[j + 1]):
                        vectors[k, self.rows[a]] -= factor[a] * total
                    vectors[k, j] = total / factor[self.starts[j]]
                if order:
                    dtrsv("L", "N", "N", &order, square, &order, &vectors[k, self.split], &one)
                    dtrsv("L", "T", "N", &order, square, &order, &vectors[k, self.split], &one)
                for j in range(self.split - 1, -1, -1):
                    total = vectors[k, j]
                    for a in range(self.starts[j] + 1, self.starts[j + 1]):
                        total -= factor[a] * vectors[k, self.rows[a]]
                    vectors[k, j] = total

    cdef void inverse_times(self, Py_ssize_t j, const double* inverse, const double* column, double scale,
                            double* out) noexcept nogil:
        """Below column j's diagonal, out = scale * (the inverse among that column's rows) @ column."""
        cdef Py_ssize_t a, b, first = self.starts[j] + 1, end = self.starts[j + 1]
        cdef double known, total, own
        memset(out + first, 0, (end - first) * sizeof(double))
        for b in range(first, end):
            own = scale * column[b]
            total = inverse[self.place(self.rows[b], self.rows[b])] * column[b]
            for a in range(b + 1, end):
                known = inverse[self.place(self.rows[a], self.rows[b])]
                out[a] += known * own
                total += known * column[a]
            out[b] += scale * total

    def invert(self, const double[::1] factor):
        """The inverse's entries within the pattern, by Takahashi's recurrence."""
        self.check(factor.shape[0], self.size)
        result = np.array(factor)
        cdef double[::1] inverse = result
        cdef Py_ssize_t j, b, first
        cdef int order = self.size - self.split, failed = 0
        with nogil:
            if order:
                dpotri("L", &order, &inverse[self.n_sparse], &order, &failed)
            for j in range(self.split - 1, -1, -1):
                first = self.starts[j]
                self.inverse_times(j, &inverse[0], &factor[0], -1, &inverse[0])
                inverse[first] = 1 / factor[first]
                for b in range(first + 1, self.starts[j + 1]):
                    inverse[first] -= factor[b] * inverse[b]
        return result

    def follow(self, const double[::1] factor, const double[::1] inverse, double[::1] change):
        """Carry a change C of the matrix H through the elimination, in place, and return its weighted sparse part.

        For two changes, trace(H^-1 C1 H^-1 C2) is the sparse part of one times the weighted part of the other,
        plus the same trace for the Schur complement, whose change is left in the square.
        """
        self.check(factor.shape[0], self.size)
        self.check(inverse.shape[0], self.size)
        self.check(change.shape[0], self.size)
        result = np.empty(self.n_sparse)
        cdef double[::1] weighted = result
        cdef Py_ssize_t j, a, b, first, end
        cdef double own, share
        with nogil:
            for j in range(self.split):
                first, end = self.starts[j], self.starts[j + 1]
                for b in range(first + 1, end):
                    share = factor[b]
                    own = change[b] - share * change[first]
                    for a in range(b, end):
                        change[self.place(self.rows[a], self.rows[b])] -= change[a] * share + factor[a] * own
                    change[b] = own
                weighted[first] = change[first] / (factor[first] * factor[first])
                self.inverse_times(j, &inverse[0], &change[0], 2 / factor[first], &weighted[0])
        return result

    def whiten(self, const double[::1] factor, double[::1] change):
        """A vector for the square of a followed change, such that two vectors' product is their part of the trace."""
        self.check(factor.shape[0], self.size)
        self.check(change.shape[0], self.size)
        cdef int order = self.size - self.split, one = 1, failed = 0
        result = np.empty(<Py_ssize_t>order * (order + 1) // 2)
        cdef double[::1] packed = result
        cdef Py_ssize_t j, a, k = 0
        with nogil:
            if order:
                dsygst(&one, "L", &order, &change[self.n_sparse], &order, <double*>&factor[self.n_sparse], &order,
                       &failed)
            for j in range(order):
                for a in range(j, order):
                    packed[k] = change[self.n_sparse + j * order + a] * (M_SQRT2 if a > j else 1)
                    k += 1
        return result
