"""The likelihood of finishing orders, in time linear in the field size."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, sqrt
from scipy.linalg.cython_blas cimport dgemv, dsyrk

from ordinal.kernels.vector_math cimport vector_exp, vector_log


cdef void add_product(const double[:, ::1] X, bint transposed, const double* vector, double* out) noexcept nogil:
    """out += X vector, or X' vector."""
    cdef int n = X.shape[0], p = X.shape[1], stride = 1
    cdef double one = 1
    if p:
        dgemv("N" if transposed else "T", &p, &n, &one, <double*>&X[0, 0], &p, <double*>vector, &stride, &one, out,
              &stride)


cdef void square(double[:, ::1] rows, int n, int p, double[:, ::1] out) noexcept nogil:
    """The lower triangle of A'A, for the first n rows and p columns."""
    cdef int width = rows.shape[1]
    cdef double one = 1, zero = 0
    dsyrk("U", "N", &p, &n, &one, &rows[0, 0], &width, &zero, &out[0, 0], &width)


cdef class Stage:
    """The terms that use one gamma. `won` is each row's weight in their numerators.

    With S(i) the sum of exp(gamma eta) from row i to its race's end, term e has the denominator
    (1 - fraction) S(start) + fraction S(after), and a weight.
    """

    cdef const double[::1] won, fraction, weight
    cdef const Py_ssize_t[::1] start, after

    def __init__(self, won, start, after, fraction, weight):
        self.won, self.start, self.after, self.fraction, self.weight = won, start, after, fraction, weight
        if not len(start) == len(after) == len(fraction) == len(weight) <= len(won):
            raise ValueError("the terms do not match")
        if not (np.all((0 <= start) & (start < after) & (after < len(won))) and np.all(np.diff(start) >= 0)):
            raise ValueError("a term lies outside the rows, or out of order")


cdef class RaceSums:
    """One evaluation, on rows that run race by race in finishing order. `last` marks each race's end.

    The parameters are beta, then every stage's gamma. `information` holds its lower triangle, and `by_eta` and
    `by_gamma` are each row's part in the derivatives.
    """

    cdef readonly double value
    cdef readonly double[::1] gradient, by_eta
    cdef readonly double[:, ::1] information, by_gamma
    cdef const double[:, ::1] X
    cdef const unsigned char[::1] last
    cdef double[::1] eta, spread, shares, peak, own, carry, denominators, sums, beaten
    cdef double[:, ::1] means, squares

    def __init__(self, const double[:, ::1] X, offset, const unsigned char[::1] last, list stages,
                 const double[::1] beta, const double[::1] gammas):
        cdef Py_ssize_t n = X.shape[0], p = X.shape[1], count = len(stages), k
        cdef Stage stage
        if not (n and n == len(offset) == last.shape[0] and last[n - 1]):
            raise ValueError("the rows do not match")
        if beta.shape[0] != p or gammas.shape[0] != count or not count:
            raise ValueError("the parameters do not match")
        self.X, self.last, self.eta = X, last, np.array(offset, dtype=float)
        self.gradient, self.information = np.zeros(p + count), np.zeros((p + count, p + count))
        self.by_eta, self.spread, self.shares, self.peak, self.own, self.carry, self.denominators = np.empty((7, n))
        self.by_gamma, self.means, self.squares = np.empty((count, n)), np.empty((n, p + 1)), np.zeros((p + 1, p + 1))
        self.sums, self.beaten = np.zeros((2, p + 2))
        for k in range(count):
            stage = <Stage?>stages[k]
            if stage.won.shape[0] != n:
                raise ValueError("the rows do not match")
            with nogil:
                if k == 0:
                    self.by_eta[:] = 0
                    self.spread[:] = 0
                    add_product(X, False, &beta[0] if p else NULL, &self.eta[0])
                self.rescale(gammas[k])
                self.share_out(stage)
                self.add_stage(stage, k, gammas[k])
                if k == count - 1:
                    self.add_rows()

    cdef void rescale(self, double gamma) noexcept nogil:
        """Write S(i) / exp(peak[i]) as own[i] + carry[i] S(i + 1) / exp(peak[i + 1]), so nothing overflows."""
        cdef Py_ssize_t n = self.X.shape[0], i
        cdef double[::1] own = self.own, carry = self.carry
        cdef double behind = 0, leads
        for i in range(n - 1, -1, -1):
            behind = -INFINITY if self.last[i] else behind
            own[i] = gamma * self.eta[i] - behind
            carry[i] = -fabs(own[i])
            self.peak[i] = behind = max(gamma * self.eta[i], behind)
        vector_exp(n, &carry[0], &carry[0])
        for i in range(n):
            leads = own[i] >= 0  # as a number, since a branch on it is unpredictable
            own[i], carry[i] = max(leads, carry[i]), max(1 - leads, carry[i])

    cdef void share_out(self, Stage stage) noexcept nogil:
        """Each term's denominator, and root weight times its mean of X and eta; each row's share of them all."""
        cdef Py_ssize_t n = self.X.shape[0], p = self.X.shape[1], e = stage.start.shape[0] - 1, i, j, after
        # Sums of X, eta and one: from the current row on, and from the end of its tie on.
        cdef double* sums = &self.sums[0]
        cdef double* beaten = &self.beaten[0]
        cdef double near, far, root, running = 0
        self.shares[:] = 0
        for i in range(n - 1, -1, -1):
            near, far = self.own[i], self.carry[i]
            for j in range(p):
                sums[j] = near * self.X[i, j] + far * sums[j]
            sums[p], sums[p + 1] = near * self.eta[i] + far * sums[p], near + far * sums[p + 1]
            while e >= 0 and stage.start[e] == i:
                after, near, root = stage.after[e], 1 - stage.fraction[e], sqrt(stage.weight[e])
                far = stage.fraction[e] * exp(self.peak[after] - self.peak[i]) if stage.fraction[e] else 0
                self.denominators[e] = near * sums[p + 1] + far * beaten[p + 1]
                near, far = near * (root / self.denominators[e]), far * (root / self.denominators[e])
                self.shares[i] += root * near
                self.shares[after] += root * far
                for j in range(p + 1):
                    self.means[e, j] = near * sums[j] + far * beaten[j]
                e -= 1
            if e >= 0 and stage.after[e] == i and stage.fraction[e]:
                for j in range(p + 2):
                    beaten[j] = sums[j]
        for i in range(n):
            running += self.shares[i]
            self.shares[i] = self.own[i] * running
            running *= self.carry[i]

    cdef void add_stage(self, Stage stage, Py_ssize_t k, double gamma) noexcept nogil:
        cdef Py_ssize_t p = self.X.shape[1], terms = stage.start.shape[0], i, j
        cdef double[::1] pull = self.own  # which is no longer needed
        cdef double value = 0, slope = 0, bend = 0, eta, share, surprise
        vector_log(terms, &self.denominators[0], &self.denominators[0])
        for i in range(terms):
            value -= stage.weight[i] * (self.peak[stage.start[i]] + self.denominators[i])
        for i in range(self.X.shape[0]):
            eta, share, surprise = self.eta[i], self.shares[i], stage.won[i] - self.shares[i]
            value += gamma * stage.won[i] * eta
            slope += surprise * eta
            bend += share * eta * eta
            self.by_eta[i] += gamma * surprise
            self.spread[i] += gamma * gamma * share
            self.by_gamma[k, i], pull[i] = surprise * eta, gamma * share * eta - surprise
        square(self.means, terms, p + 1, self.squares)
        for i in range(p):
            self.information[p + k, i] = -gamma * self.squares[p, i]
            for j in range(i + 1):
                self.information[i, j] -= gamma * gamma * self.squares[i, j]
        if k:  # the first gamma is always one
            add_product(self.X, True, &pull[0], &self.information[p + k, 0])
        self.value += value
        self.gradient[p + k], self.information[p + k, p + k] = slope, bend - self.squares[p, p]

    cdef void add_rows(self) noexcept nogil:
        """The products of X that all stages share."""
        cdef Py_ssize_t n = self.X.shape[0], p = self.X.shape[1], i, j
        cdef double root
        add_product(self.X, True, &self.by_eta[0], &self.gradient[0])
        for i in range(n):
            root = sqrt(self.spread[i])
            for j in range(p):
                self.means[i, j] = root * self.X[i, j]
        square(self.means, n, p, self.squares)
        for i in range(p):
            for j in range(i + 1):
                self.information[i, j] += self.squares[i, j]
