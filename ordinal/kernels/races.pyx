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


cdef class Links:
    """Gathers the information in the abilities of `count` objects, over all the parts of one evaluation.

    Among the abilities it is the Laplacian of a graph that joins each two runners of a race. `strengths` holds the
    edges: an objects x objects matrix, to be added to its transpose; or, given the number of `pairs`, one for each
    row with each later row of its race. `cross` is the information between the abilities and the other parameters.
    """

    cdef readonly double[::1] strengths
    cdef readonly double[:, ::1] cross
    cdef Py_ssize_t count, done
    cdef bint listed

    def __init__(self, Py_ssize_t count, Py_ssize_t others, pairs=None):
        self.count, self.done, self.listed = count, 0, pairs is not None
        self.strengths, self.cross = np.zeros(pairs if self.listed else count * count), np.zeros((count, others))


cdef class RaceSums:
    """One evaluation, on rows that run race by race in finishing order. `last` marks each race's end.

    The parameters are beta, then every stage's gamma. `information` holds its lower triangle, and `by_eta` and
    `by_gamma` are each row's part in the derivatives. With `links`, `objects` numbers each row's object, whose
    ability is part of the offset.
    """

    cdef readonly double value
    cdef readonly double[::1] gradient, by_eta
    cdef readonly double[:, ::1] information, by_gamma
    cdef const double[:, ::1] X
    cdef const unsigned char[::1] last
    cdef double[::1] eta, spread, shares, peak, own, carry, denominators, sums, beaten
    cdef double[:, ::1] means, squares

    def __init__(self, const double[:, ::1] X, offset, const unsigned char[::1] last, list stages,
                 const double[::1] beta, const double[::1] gammas, Links links=None,
                 const int[::1] objects=None):
        cdef Py_ssize_t n = X.shape[0], p = X.shape[1], count = len(stages), k, pairs = 0
        cdef Stage stage
        if not (n and n == len(offset) == last.shape[0] and last[n - 1]):
            raise ValueError("the rows do not match")
        if beta.shape[0] != p or gammas.shape[0] != count or not count:
            raise ValueError("the parameters do not match")
        if links is not None:
            if objects is None or objects.shape[0] != n or links.cross.shape[1] != p + count:
                raise ValueError("the links do not match")
            if not 0 <= np.min(objects) <= np.max(objects) < links.count:
                raise ValueError("an object lies outside the links")
            if links.listed:
                sizes = np.diff(np.flatnonzero(last), prepend=-1)
                pairs = (sizes * (sizes - 1) // 2).sum()
                if links.done + pairs > links.strengths.shape[0]:
                    raise ValueError("the pairs do not match")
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
                if links is not None:
                    self.add_links(stage, k, gammas[k], links, objects)
                self.add_stage(stage, k, gammas[k])
                if k == count - 1:
                    self.add_rows()
        if links is not None:
            links.done += pairs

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

    cdef void add_links(self, Stage stage, Py_ssize_t k, double gamma, Links links,
                        const int[::1] objects) noexcept nogil:
        """An edge is the weighted sum, over the terms, of the product of its two rows' chances."""
        cdef Py_ssize_t n = self.X.shape[0], p = self.X.shape[1], e = 0, tie_end = 0, pair = links.done, i, j, c, a, b
        # Sums of weight / denominator^2, on the scale of row i's peak. A term counts the rows of its own tie only
        # in part: `both` is for two such rows, `one` for one of them and a later row, and `neither` for later rows.
        cdef double both = 0, one = 0, neither = 0, term, part, decay, edge, pull
        for i in range(n):
            if i == tie_end:
                both = one = neither
            while e < stage.start.shape[0] and stage.start[e] == i:
                term, part = stage.weight[e] / (self.denominators[e] * self.denominators[e]), 1 - stage.fraction[e]
                both, one, neither = both + term * part * part, one + term * part, neither + term
                tie_end = stage.after[e]
                e += 1
            a, j, decay = objects[i], i, self.own[i]
            links.cross[a, p + k] -= stage.won[i] - self.shares[i]
            while not self.last[j]:
                decay *= self.carry[j]
                j += 1
                b, edge = objects[j], gamma * decay * self.own[j] * (both if j < tie_end else one)
                pull = edge * (self.eta[i] - self.eta[j])
                links.cross[a, p + k] += pull
                links.cross[b, p + k] -= pull
                edge *= gamma
                links.strengths[pair if links.listed else a * links.count + b] += edge
                pair += 1
                for c in range(p):
                    pull = edge * (self.X[i, c] - self.X[j, c])
                    links.cross[a, c] += pull
                    links.cross[b, c] -= pull
            decay = self.carry[i] * self.carry[i]
            both, one, neither = both * decay, one * decay, neither * decay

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
