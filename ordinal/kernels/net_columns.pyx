"""A private copy of a design, dense or sparse, for coordinate descent."""

import numpy as np
from scipy import sparse

from libc.math cimport fabs, sqrt

from ordinal.kernels.vector_math cimport (
    vector_add, vector_add_product, vector_dot, vector_standardise, vector_weighted_square
)


cdef class NetColumns:
    """Vectors over the rows are padded with zeros to `stride`, so that no loop has a scalar tail."""

    def __init__(self, columns, Py_ssize_t n):
        """`columns` is a sequence of them, or a sparse matrix."""
        self.n, self.stride, self.sparse = n, (n + 15) // 16 * 16, sparse.issparse(columns)
        if self.sparse:
            matrix = sparse.csc_array(columns, dtype=np.float64, copy=True)
            matrix.check_format()
            matrix.sum_duplicates()
            if matrix.shape[0] != n:
                raise ValueError("the design does not match the response")
            self.count, self.values = matrix.shape[1], np.append(matrix.data, 0.0)
            self.starts, self.rows = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp)
        else:
            self.count = len(columns)
            values = np.zeros((self.count + 1, self.stride))
            for c, column in enumerate(columns):
                values[c, :n] = column
            self.values = values.reshape(-1)

    def moments(self, const double[::1] shares, bint centre):
        """Weighted means and standard deviations. A dense design is centred too, if asked."""
        if shares.shape[0] != self.n:
            raise ValueError("the weights do not match the design")
        mean_array, spread_array = np.zeros(self.count), np.zeros(self.count)
        cdef double[::1] means = mean_array, spreads = spread_array, deviations = np.zeros(self.n + 1)
        cdef double* x
        cdef double square, present, drift
        cdef Py_ssize_t c, k
        for c in range(self.count):
            if self.sparse:
                means[c], square, present = self.dot(c, &shares[0]), 0, 0
                for k in range(self.starts[c], self.starts[c + 1]):
                    square += shares[self.rows[k]] * (self.values[k] - means[c]) ** 2
                    present += shares[self.rows[k]]
                if self.starts[c + 1] - self.starts[c] < self.n:
                    square += max(1 - present, 0) * means[c] ** 2
            else:
                x = &self.values[c * self.stride]
                # Measured from the first value, so that a constant column gives exactly zero.
                vector_standardise(self.n, x, x[0], 1, &deviations[0])
                drift = vector_dot(self.n, &deviations[0], &shares[0])
                means[c] = x[0] + drift
                vector_standardise(self.n, &deviations[0], drift, 1, &deviations[0])
                square = vector_weighted_square(self.n, &shares[0], &deviations[0])
                if centre:
                    vector_standardise(self.n, x, means[c], 1, x)
            spreads[c] = sqrt(square) if sqrt(square) > fabs(means[c]) * (1e-11 if self.sparse else 4e-15) else 0
        return mean_array, spread_array

    def multiply(self, const double[::1] factors):
        cdef Py_ssize_t c, start, stop
        if factors.shape[0] != self.count:
            raise ValueError("each column needs a factor")
        for c in range(self.count):
            start = self.starts[c] if self.sparse else c * self.stride
            stop = self.starts[c + 1] if self.sparse else start + self.n
            vector_standardise(stop - start, &self.values[start], 0, factors[c], &self.values[start])

    cdef double dot(self, Py_ssize_t c, const double* v) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        if not self.sparse:
            return vector_dot(self.stride, &self.values[c * self.stride], v)
        for k in range(self.starts[c], self.starts[c + 1]):
            total += self.values[k] * v[self.rows[k]]
        return total

    cdef double weighted_square(self, Py_ssize_t c, const double* w) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        if not self.sparse:
            return vector_weighted_square(self.stride, w, &self.values[c * self.stride])
        for k in range(self.starts[c], self.starts[c + 1]):
            total += self.values[k] * self.values[k] * w[self.rows[k]]
        return total

    cdef void add(self, Py_ssize_t c, double a, const double* w, double* out) noexcept nogil:
        """out += a * w * column, where w may be NULL."""
        cdef Py_ssize_t k
        if self.sparse:
            for k in range(self.starts[c], self.starts[c + 1]):
                out[self.rows[k]] += a * self.values[k] * (w[self.rows[k]] if w else 1)
        elif w:
            vector_add_product(self.stride, a, w, &self.values[c * self.stride], out)
        else:
            vector_add(self.stride, a, &self.values[c * self.stride], out)
