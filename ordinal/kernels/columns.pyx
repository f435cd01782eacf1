"""Products with a design whose columns stay where the table has them."""

import numpy as np

from libc.stdint cimport uintptr_t
from scipy.linalg.cython_blas cimport dtrmm

from ordinal.kernels.links cimport BLOCK
from ordinal.kernels.vector_math cimport inner_products, vector_add, vector_standardise


cdef class Columns:
    """A design read in place, as ((column - centre) * factor) @ mixing.

    `mixing` is upper triangular, or None. No conditioned copy of the design is made.
    """

    def __init__(self, list arrays, Py_ssize_t length, centre, factor, mixing):
        cdef const double[:] column
        cdef Py_ssize_t j
        self.arguments, self.length, self.count = (list(arrays), length, centre, factor, mixing), length, len(arrays)
        if len(centre) != self.count or len(factor) != self.count:
            raise ValueError("each column needs a centre and a factor")
        if mixing is not None and mixing.shape != (self.count, self.count):
            raise ValueError("the mixing matrix does not match the columns")
        if not self.count:
            return
        self.centre, self.factor, self.mixing = centre, factor, mixing
        self.addresses, self.strides = np.empty(self.count, np.uintp), np.empty(self.count, np.intp)
        for j in range(self.count):
            column = arrays[j]
            if column.shape[0] != length:
                raise ValueError("the columns differ in length")
            self.addresses[j] = <uintptr_t>&column[0] if length else 0
            self.strides[j] = column.strides[0]

    def __reduce__(self):
        return Columns, self.arguments

    cdef void gather(self, Py_ssize_t start, int n, double* out) noexcept nogil:
        cdef const char* source
        cdef double one = 1
        cdef Py_ssize_t i, j, stride
        for j in range(self.count):
            stride = self.strides[j]
            source = <const char*>self.addresses[j] + start * stride
            if stride != sizeof(double):
                for i in range(n):
                    out[j * n + i] = (<const double*>(source + i * stride))[0]
                source = <const char*>(out + j * n)
            vector_standardise(n, <const double*>source, self.centre[j], self.factor[j], out + j * n)
        if self.count and self.mixing is not None:
            dtrmm("R", "L", "T", "N", &n, &self.count, &one, <double*>&self.mixing[0, 0], &self.count, out, &n)

    def matrix(self):
        values = np.empty((self.length, self.count), order="F")
        cdef double[::1, :] out = values
        cdef double[::1] block = np.empty(BLOCK * self.count + 1)
        cdef Py_ssize_t start = 0, n, i, j
        with nogil:
            while start < self.length:
                n = min(<Py_ssize_t>BLOCK, self.length - start)
                self.gather(start, n, &block[0])
                for j in range(self.count):
                    for i in range(n):
                        out[start + i, j] = block[j * n + i]
                start += n
        return values

    def times(self, const double[::1] vector):
        """X @ vector."""
        if vector.shape[0] != self.count:
            raise ValueError("the vector does not match the columns")
        product = np.zeros(self.length)
        cdef double[::1] out = product, block = np.empty(BLOCK * self.count + 1)
        cdef Py_ssize_t start = 0, n, j
        with nogil:
            while start < self.length:
                n = min(<Py_ssize_t>BLOCK, self.length - start)
                self.gather(start, n, &block[0])
                for j in range(self.count):
                    vector_add(n, vector[j], &block[j * n], &out[start])
                start += n
        return product

    def after(self, const double[:, :] vectors):
        """vectors @ X."""
        if vectors.shape[1] != self.length:
            raise ValueError("the vectors do not match the columns")
        product = np.zeros((vectors.shape[0], self.count))
        cdef double[:, ::1] out = product
        cdef double[::1] block = np.empty(BLOCK * self.count + 1), left = np.empty(BLOCK * vectors.shape[0] + 1)
        cdef Py_ssize_t start = 0, n, i, j
        with nogil:
            while start < self.length and self.count and vectors.shape[0]:
                n = min(<Py_ssize_t>BLOCK, self.length - start)
                self.gather(start, n, &block[0])
                for j in range(vectors.shape[0]):
                    for i in range(n):
                        left[j * n + i] = vectors[j, start + i]
                inner_products(n, &left[0], vectors.shape[0], &block[0], self.count, False, &out[0, 0], self.count)
                start += n
        return product
