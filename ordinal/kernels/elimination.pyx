"""Sparse LDL' factors, and the entries of the inverse within their pattern.

A matrix is one array of values. The first `split` columns are sparse, each with its diagonal entry first.
The rest, which elimination would fill anyway, follow as a dense square, stored by columns,
of which only the lower triangle is used.
"""

import numpy as np

from libc.math cimport M_SQRT2, NAN, log, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dtrsm, dtrsv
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

    cdef inline const int* places_below(self, Py_ssize_t b, Py_ssize_t end, int* scratch,
                                        Py_ssize_t* origin) noexcept nogil:
        """For b <= a < end in one sparse column, entry (rows[a], rows[b]) lies at origin + the result[a - b]."""
        cdef const int* rows = &self.rows[0]
        cdef Py_ssize_t column = rows[b], a, at
        if column >= self.split:
            origin[0] = self.place(column, column) - column
            return rows + b
        origin[0] = at = self.starts[column]
        for a in range(b, end):
            if rows[at] != rows[a]:
                at = at + 1 if rows[at + 1] == rows[a] else self.place(rows[a], column)
            scratch[a - b] = at - origin[0]
        return scratch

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
        cdef Py_ssize_t j, a, b, first, end, origin
        cdef int order = self.size - self.split, failed = 0
        cdef double share, total = 0
        cdef int[::1] scratch = np.empty(self.size, np.int32)
        cdef const int* below
        with nogil:
            for j in range(self.split):
                first, end = self.starts[j], self.starts[j + 1]
                if not values[first] > 0:
                    failed = 1
                    break
                total += log(values[first])
                for b in range(first + 1, end):
                    share = values[b] / values[first]
                    below = self.places_below(b, end, &scratch[0], &origin)
                    for a in range(b, end):
                        values[origin + below[a - b]] -= share * values[a]
                    values[b] = share
            if order and not failed:
                dpotrf("L", &order, &values[self.n_sparse], &order, &failed)
                for j in range(order):
                    total += 2 * log(values[self.n_sparse + j * (order + 1)])
        return NAN if failed else total

    cdef void solve_square(self, const double* factor, char* transposed, double* vectors, int count) noexcept nogil:
        cdef int order = self.size - self.split, stride = self.size, step = 1
        cdef double* square = <double*>factor + self.n_sparse
        cdef double one = 1
        if order and count == 1:  # dtrsm would first repack the whole square
            dtrsv("L", transposed, "N", &order, square, &order, vectors + self.split, &step)
        elif order and count:
            dtrsm("L", "L", transposed, "N", &order, &count, &one, square, &order, vectors + self.split, &stride)

    def forward(self, const double[::1] factor, double[:, ::1] vectors):
        """Multiply each row of `vectors` by the inverse of the Cholesky factor."""
        self.check(factor.shape[0], vectors.shape[1])
        cdef Py_ssize_t k, j, a
        cdef const int* rows = &self.rows[0]
        cdef double own
        with nogil:
            for k in range(vectors.shape[0]):
                for j in range(self.split):
                    own = vectors[k, j]
                    for a in range(self.starts[j] + 1, self.starts[j + 1]):
                        vectors[k, rows[a]] -= factor[a] * own
                    vectors[k, j] = own / sqrt(factor[self.starts[j]])
            self.solve_square(&factor[0], "N", &vectors[0, 0], vectors.shape[0])

    def backward(self, const double[::1] factor, double[:, ::1] vectors):
        """Multiply each by the transpose of that inverse."""
        self.check(factor.shape[0], vectors.shape[1])
        cdef Py_ssize_t k, j, a
        cdef const int* rows = &self.rows[0]
        cdef double total
        with nogil:
            self.solve_square(&factor[0], "T", &vectors[0, 0], vectors.shape[0])
            for k in range(vectors.shape[0]):
                for j in range(self.split - 1, -1, -1):
                    total = vectors[k, j] / sqrt(factor[self.starts[j]])
                    for a in range(self.starts[j] + 1, self.starts[j + 1]):
                        total -= factor[a] * vectors[k, rows[a]]
                    vectors[k, j] = total

    cdef void inverse_times(self, Py_ssize_t j, const double* inverse, const double* column, double scale,
                            double* out, int* scratch) noexcept nogil:
        """Below column j's diagonal, out = scale * (the inverse among that column's rows) @ column."""
        cdef const int* below
        cdef Py_ssize_t a, b, origin, first = self.starts[j] + 1, end = self.starts[j + 1]
        cdef double known, total, own
        memset(out + first, 0, (end - first) * sizeof(double))
        for b in range(first, end):
            own = scale * column[b]
            below = self.places_below(b, end, scratch, &origin)
            total = inverse[origin + below[0]] * column[b]
            for a in range(b + 1, end):
                known = inverse[origin + below[a - b]]
                out[a] += known * own
                total += known * column[a]
            out[b] += scale * total

    def invert(self, const double[::1] factor):
        """The inverse's entries within the pattern, by Takahashi's recurrence."""
        self.check(factor.shape[0], self.size)
        result = np.array(factor)
        cdef double[::1] inverse = result
        cdef int[::1] scratch = np.empty(self.size, np.int32)
        cdef Py_ssize_t j, b, first
        cdef int order = self.size - self.split, failed = 0
        with nogil:
            if order:
                dpotri("L", &order, &inverse[self.n_sparse], &order, &failed)
            for j in range(self.split - 1, -1, -1):
                first = self.starts[j]
                self.inverse_times(j, &inverse[0], &factor[0], -1, &inverse[0], &scratch[0])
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
        cdef Py_ssize_t j, a, b, first, end, origin
        cdef double own, share
        cdef int[::1] scratch = np.empty(self.size, np.int32)
        cdef const int* below
        with nogil:
            for j in range(self.split):
                first, end = self.starts[j], self.starts[j + 1]
                for b in range(first + 1, end):
                    share = factor[b]
                    own = change[b] - share * change[first]
                    below = self.places_below(b, end, &scratch[0], &origin)
                    for a in range(b, end):
                        change[origin + below[a - b]] -= change[a] * share + factor[a] * own
                    change[b] = own
                weighted[first] = change[first] / (factor[first] * factor[first])
                self.inverse_times(j, &inverse[0], &change[0], 2 / factor[first], &weighted[0], &scratch[0])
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
