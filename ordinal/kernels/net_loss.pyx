"""The mean ordinal log-likelihood as a function of a few linear predictors for each row.

Row i has u = J alpha + offset + sum over directions d of eta[d, i] * vectors[first + d], where
vector 0 is all ones (the parallel direction) and vectors 1 to k are J's columns.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt

from ordinal.kernels.vector_math cimport vector_add, vector_add_product, vector_dot, vector_product


cdef class NetLoss:
    """`scores[d, i]` is the gradient in eta, and `curvature[d, a, i]` the information between d and vector a."""

    def __init__(self, RowTerms terms, y, shares, offset, structure, bint parallel, bint nonparallel, Py_ssize_t stride):
        m, self.k = structure.shape
        if m != terms.n_thresholds or not len(y) == len(shares) == len(offset) <= stride:
            raise ValueError("the arrays do not match")
        terms.check_levels(y)
        terms.convex = True
        self.terms, self.y, self.shares, self.offset, self.stride = terms, y, shares, offset, stride
        self.first, self.n_directions = 0 if parallel else 1, parallel + self.k * nonparallel
        self.vectors = np.ascontiguousarray(np.pad(np.vstack([np.ones(m), structure.T]), [(0, 0), (1, 1)]))
        self.scores = np.zeros((self.n_directions, stride))
        self.curvature = np.zeros((self.n_directions, 1 + self.k, stride))
        self.coupled = np.zeros((self.n_directions, 1 + self.k), dtype=np.uint8)
        self.root, self.products = np.zeros((self.k + 1, self.k + 1)), np.zeros((self.k + 1, m))
        self.theta, self.theta_score, self.alpha_score = np.zeros(m + 2), np.zeros(m), np.zeros(self.k + 1)
        self.slots, self.weighted = np.zeros((2, terms.width * terms.capacity))

    cdef void _compute(self, Py_ssize_t start, int n, const double* eta) noexcept nogil:
        cdef double* u = self.terms.u
        cdef Py_ssize_t d, s
        self.terms.fill_slots(n, &self.y[start], &self.theta[0], u)
        for s in range(self.terms.width):
            vector_add(n, 1, &self.offset[start], u + s * n)
            if self.first == 0:
                vector_add(n, 1, eta + start, u + s * n)
        for d in range(1 - self.first, self.n_directions):
            self.terms.fill_slots(n, &self.y[start], &self.vectors[self.first + d, 0], &self.slots[0])
            for s in range(self.terms.width):
                vector_add_product(n, 1, &self.slots[s * n], eta + d * self.stride + start, u + s * n)
        self.terms.compute(n, &self.y[start])

    cdef void _weigh(self, Py_ssize_t start, int n, double* slots) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.terms.width):
            vector_product(n, &self.shares[start], slots + s * n, &self.weighted[s * n])

    cdef void _along(self, Py_ssize_t start, int n, Py_ssize_t a, double* out) noexcept nogil:
        """Each row's inner product of `weighted` with vector a."""
        cdef Py_ssize_t i, s
        self.terms.fill_slots(n, &self.y[start], &self.vectors[a, 0], &self.slots[0])
        for i in range(n):
            out[i] = 0
        for s in range(self.terms.width):
            vector_add_product(n, 1, &self.slots[s * n], &self.weighted[s * n], out)

    cdef double evaluate(self, const double* alpha, const double* eta) noexcept nogil:
        """The value. Leaves its gradients in `scores` and `alpha_score`."""
        cdef Py_ssize_t m = self.terms.n_thresholds, start = 0, a, j
        cdef double value = 0
        cdef int n
        for j in range(m):
            self.theta[1 + j] = self.theta_score[j] = 0
        for a in range(self.k):
            vector_add(m, alpha[a], &self.vectors[1 + a, 1], &self.theta[1])
        self.theta[0], self.theta[m + 1] = -INFINITY, INFINITY
        while start < self.y.shape[0]:
            n = min(self.terms.capacity, self.y.shape[0] - start)
            self._compute(start, n, eta)
            value += vector_dot(n, &self.shares[start], self.terms.log_p)
            self.terms.add_by_threshold(n, &self.y[start], self.terms.score, 1, &self.shares[start], &self.theta_score[0], 1)
            self._weigh(start, n, self.terms.score)
            for a in range(self.n_directions):
                self._along(start, n, self.first + a, &self.scores[a, start])
            start += n
        for a in range(self.k):
            self.alpha_score[a] = vector_dot(m, &self.vectors[1 + a, 1], &self.theta_score[0])
        return value

    cdef void refresh_curvature(self, const double* eta) noexcept nogil:
        """At the point last evaluated. `root` becomes the Cholesky factor of the thresholds' information."""
        cdef Py_ssize_t m = self.terms.n_thresholds, start = 0, a, b, d
        cdef double* bent = self.terms.score
        cdef double entry
        cdef int n
        self.products[:, :] = 0
        while start < self.y.shape[0]:
            n = min(self.terms.capacity, self.y.shape[0] - start)
            self._compute(start, n, eta)
            for a in range(1 + self.k):
                self.terms.fill_slots(n, &self.y[start], &self.vectors[a, 0], &self.slots[0])
                self.terms.information_times(n, &self.slots[0], bent)
                if a:
                    self.terms.add_by_threshold(n, &self.y[start], bent, 1, &self.shares[start], &self.products[a, 0], 1)
                if 0 <= a - self.first < self.n_directions:
                    self._weigh(start, n, bent)
                    for b in range(1 + self.k):
                        self._along(start, n, b, &self.curvature[a - self.first, b, start])
            start += n
        for d in range(self.n_directions):
            for a in range(1 + self.k):
                self.coupled[d, a] = vector_dot(self.stride, &self.curvature[d, a, 0], &self.curvature[d, a, 0]) > 0
        for a in range(self.k):
            for b in range(a + 1):
                entry = vector_dot(m, &self.products[1 + a, 0], &self.vectors[1 + b, 1])
                self.root[a, b] = entry - vector_dot(b, &self.root[a, 0], &self.root[b, 0])
                if b < a:
                    self.root[a, b] /= self.root[b, b]
                else:
                    self.root[a, a] = sqrt(max(self.root[a, a], 1e-10 * entry, 1e-14))

    cdef void whiten(self, double* v, bint back) noexcept nogil:
        """Solve with `root`, or with its transpose if `back`, in place."""
        cdef Py_ssize_t a, b
        if back:
            for a in range(self.k - 1, -1, -1):
                v[a] /= self.root[a, a]
                for b in range(a):
                    v[b] -= self.root[a, b] * v[a]
        else:
            for a in range(self.k):
                for b in range(a):
                    v[a] -= self.root[a, b] * v[b]
                v[a] /= self.root[a, a]
