"""Proximal Newton for the elastic net, with coordinate descent inside.

Coordinate d * p + c is column c in direction d. A block of coordinates costs
l1 * norm + l2 * norm^power / power. The thresholds are profiled out of the quadratic
model exactly, which does for any design what centring does for least squares.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dposv

from ordinal.kernels.net_columns cimport NetColumns
from ordinal.kernels.net_loss cimport NetLoss
from ordinal.kernels.vector_math cimport vector_add, vector_dot

cdef enum:
    MEMORY = 6  # sweeps between Anderson's extrapolations
    MOST_SWEEPS = 2000

cdef double LONGEST_STEP = 10  # in any row's linear predictor


cdef inline double shrunk(double pull, double curvature, double l1, double l2, double power) noexcept nogil:
    """The t >= 0 that minimises curvature t^2 / 2 - pull t + l1 t + l2 t^power / power."""
    cdef double s, linear, bent, step
    pull -= l1
    if not pull > 0:
        return 0
    if power == 2 or l2 == 0:
        return pull / (curvature + l2)
    # In log t the condition is convex, so Newton's method descends to its root.
    s = min(log(pull / curvature), log(pull / l2) / (power - 1))
    for _ in range(100):
        linear, bent = curvature * exp(s), l2 * exp((power - 1) * s)
        step = (linear + bent - pull) / (linear + (power - 1) * bent)
        s -= step
        if not fabs(step) > 1e-9:
            break
    return exp(s)


cdef class NetSolver:
    """Holds one point, which each call of `solve` moves to the optimum for new penalties."""

    cdef NetColumns columns
    cdef NetLoss loss
    cdef const Py_ssize_t[::1] blocks
    cdef const unsigned char[::1] positive
    cdef const double[::1] l1, l2
    cdef double power
    cdef Py_ssize_t k, p, n_blocks, n_eta, n_working, n_moving
    cdef readonly object alpha, beta, eta, gradient
    cdef readonly double value, worst
    cdef readonly int iterations
    # A point is [alpha, eta, beta]. The model's state is [whitened threshold step, residuals, working betas].
    cdef double[::1] point, trial, earlier, state, _gradient, steps, pulls, moves, initial
    cdef double* point_beta
    cdef double* trial_beta
    cdef double* state_beta
    cdef double[:, ::1] whitened, history
    cdef unsigned char[::1] screened, prepared
    cdef Py_ssize_t[::1] working, moving
    cdef double model  # the quadratic's value, without the penalty

    def __init__(self, NetColumns columns, NetLoss loss, blocks, positive, double power, alpha):
        self.columns, self.loss, self.power = columns, loss, power
        self.k, self.p, self.n_eta = loss.k, columns.count, loss.n_directions * loss.stride
        cdef Py_ssize_t size = self.p * loss.n_directions, head = self.k + self.n_eta
        if blocks[0] or blocks[len(blocks) - 1] != size or len(positive) != size or (np.diff(blocks) < 1).any():
            raise ValueError("the blocks do not match the design")
        if columns.stride != loss.stride:
            raise ValueError("the design does not match the response")
        self.blocks, self.n_blocks, self.positive = blocks.astype(np.intp), len(blocks) - 1, positive.astype(np.uint8)
        point, self.trial, self.earlier, self.state = np.zeros((4, head + size + 1))
        gradient, self.steps, self.pulls, self.moves, self.initial = np.zeros((5, size + 1))
        self.point, self._gradient, self.gradient = point, gradient, gradient[:size]
        self.point_beta, self.trial_beta, self.state_beta = &self.point[head], &self.trial[head], &self.state[head]
        self.alpha, self.beta = point[: self.k], point[head : head + size]
        self.eta = point[self.k : head].reshape(loss.n_directions, loss.stride)[:, : columns.n]
        self.whitened, self.history = np.empty((size, self.k + 1)), np.empty((MEMORY + 1, head + size + 1))
        self.screened, self.prepared = np.zeros((2, self.n_blocks), dtype=np.uint8)
        self.working, self.moving = np.zeros((2, size), dtype=np.intp)
        self.alpha[:] = alpha
        self.value = loss.evaluate(&self.point[0], &self.point[self.k])

    def solve(self, const double[::1] l1, const double[::1] l2, double screen, double momentum, double tol, int max_iter):
        """Whether every optimality condition came to hold within tol.

        Blocks whose last gradient is under screen * l1 are only checked at the end. `momentum` is how far to
        extrapolate the last change of the solution.
        """
        cdef double before = INFINITY, length = 1
        cdef Py_ssize_t b
        if l1.shape[0] != self.n_blocks or l2.shape[0] != self.n_blocks:
            raise ValueError("each block needs its penalties")
        self.l1, self.l2 = l1, l2
        with nogil:
            for b in range(self.n_blocks):
                self.screened[b] = self.norm(b, self.point_beta) > 0 or self.violation(b, screen) > 0
            self.extrapolate_path(momentum)
        for self.iterations in range(max_iter + 1):
            PyErr_CheckSignals()
            with nogil:
                self.worst = self.check(True)
                if self.worst <= tol:
                    self.worst = max(self.worst, self.check(False))
                if self.worst <= tol or self.iterations == max_iter or length == 0:
                    break
                # The curvature is kept for as long as it gives fast progress.
                if before == INFINITY or length < 1 or self.worst > before / 8:
                    self.loss.refresh_curvature(&self.point[self.k])
                    self.prepared[:] = False
                before = self.worst
                self.choose_working_set()
                self.descend(max(tol / 3, self.worst / 50))
                length = self.line_search()
        return self.worst <= tol

    cdef inline double norm(self, Py_ssize_t b, const double* beta) noexcept nogil:
        cdef Py_ssize_t start = self.blocks[b], size = self.blocks[b + 1] - start
        return fabs(beta[start]) if size == 1 else sqrt(vector_dot(size, beta + start, beta + start))

    cdef double cost(self, Py_ssize_t b, const double* values) noexcept nogil:
        """The block's penalty, from its own values."""
        cdef double square = 0
        cdef Py_ssize_t j
        for j in range(self.blocks[b + 1] - self.blocks[b]):
            if values[j] < 0 and self.positive[self.blocks[b] + j]:
                return INFINITY
            square += values[j] * values[j]
        if square == 0:
            return 0
        return self.l1[b] * sqrt(square) + self.l2[b] * (square if self.power == 2 else pow(square, self.power / 2)) / self.power

    cdef double penalty(self, const double* beta) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t b
        for b in range(self.n_blocks):
            if self.screened[b]:
                total += self.cost(b, beta + self.blocks[b])
        return total

    cdef inline double proximal(self, Py_ssize_t b, const double* values, const double* pulls, double curvature,
                                double screen) noexcept nogil:
        """Leaves the block's proximal gradient step in `moves`, and returns its largest entry."""
        cdef Py_ssize_t start = self.blocks[b], size = self.blocks[b + 1] - start, j
        cdef double* moves = &self.moves[0]
        cdef double length = 0, largest = 0, kept
        for j in range(size):
            moves[j] = curvature * values[j] + pulls[j]
            if moves[j] < 0 and self.positive[start + j]:
                moves[j] = 0
            length += moves[j] * moves[j]
        length = fabs(moves[0]) if size == 1 else sqrt(length)
        kept = shrunk(length, curvature, screen * self.l1[b], self.l2[b], self.power)
        for j in range(size):
            moves[j] = (moves[j] / length * kept if kept else 0) - values[j]
            largest = max(largest, fabs(moves[j]))
        return largest

    cdef double violation(self, Py_ssize_t b, double screen) noexcept nogil:
        """The smallest subgradient, as the limit of a short proximal step."""
        cdef Py_ssize_t start = self.blocks[b]
        return 1e3 * self.proximal(b, self.point_beta + start, &self._gradient[start], 1e3, screen)

    cdef double check(self, bint screened) noexcept nogil:
        """The worst violation among the screened blocks, or among the others, which then join them."""
        cdef double worst = 0, violation
        cdef Py_ssize_t b, j
        for j in range(self.k):
            worst = max(worst, fabs(self.loss.alpha_score[j]))
        for b in range(self.n_blocks):
            if self.screened[b] == screened:
                for j in range(self.blocks[b], self.blocks[b + 1]):
                    self._gradient[j] = self.columns.dot(j % self.p, &self.loss.scores[j // self.p, 0])
                violation = self.violation(b, 1)
                self.screened[b] |= violation > 0
                worst = max(worst, violation)
        return worst

    cdef void choose_working_set(self) noexcept nogil:
        cdef Py_ssize_t b, j
        self.n_working = self.n_moving = 0
        for b in range(self.n_blocks):
            if self.screened[b] and (self.norm(b, self.point_beta) > 0 or self.violation(b, 1) > 0):
                self.working[self.n_working] = b
                self.n_working += 1
                if not self.prepared[b]:
                    self.prepare(b)
                for j in range(self.blocks[b], self.blocks[b + 1]):
                    self.moving[self.n_moving] = j
                    self.n_moving += 1

    cdef void prepare(self, Py_ssize_t b) noexcept nogil:
        """Each coordinate's coupling with the thresholds, and its curvature once they have adjusted."""
        cdef Py_ssize_t j, a, c, d
        cdef double* coupling
        cdef double raw
        self.prepared[b], self.steps[b] = True, 0
        for j in range(self.blocks[b], self.blocks[b + 1]):
            c, d, coupling = j % self.p, j // self.p, &self.whitened[j, 0]
            for a in range(self.k):
                coupling[a] = self.columns.dot(c, &self.loss.curvature[d, 1 + a, 0]) if self.loss.coupled[d, 1 + a] else 0
            self.loss.whiten(coupling, False)
            raw = self.columns.weighted_square(c, &self.loss.curvature[d, self.loss.first + d, 0])
            for a in range(self.k):
                raw -= coupling[a] * coupling[a]
            self.steps[b] = max(self.steps[b], raw, 1e-12)

    cdef inline double pull(self, Py_ssize_t j, const double* state) noexcept nogil:
        """Minus the quadratic's gradient in coordinate j."""
        cdef Py_ssize_t d = 0 if j < self.p else j // self.p, a
        cdef double total = self.columns.dot(j - d * self.p, state + self.k + d * self.loss.stride)
        for a in range(self.k):
            total -= self.whitened[j, a] * state[a]
        return total

    cdef inline void move(self, Py_ssize_t j, double by, double* state) noexcept nogil:
        cdef Py_ssize_t d = 0 if j < self.p else j // self.p, a, other
        for a in range(self.k):
            state[a] -= self.whitened[j, a] * by
        for other in range(self.loss.n_directions):
            a = self.loss.first + other
            if self.loss.coupled[d, a]:
                self.columns.add(j - d * self.p, -by, &self.loss.curvature[d, a, 0], state + self.k + other * self.loss.stride)

    cdef double sweep(self) noexcept nogil:
        """Update each working block once. Returns the largest violation met."""
        cdef double* state = &self.state[0]
        cdef double* values = self.state_beta
        cdef double* pulls = &self.pulls[0]
        cdef double* moves = &self.moves[0]
        cdef double worst = 0, largest, bend, square
        cdef Py_ssize_t w, b, j, start, size
        for w in range(self.n_working):
            b = self.working[w]
            start, size = self.blocks[b], self.blocks[b + 1] - self.blocks[b]
            for j in range(size):
                pulls[j] = self.pull(start + j, state)
            largest = self.proximal(b, values, pulls, self.steps[b], 1)
            if largest:
                worst, square = max(worst, largest * (self.steps[b] + self.l2[b])), 0
                for j in range(size):
                    self.move(start + j, moves[j], state)
                    values[j] += moves[j]
                    square += moves[j] * moves[j]
                    self.model -= pulls[j] * moves[j]
                bend = self.steps[b] * square
                if size > 1:  # a group's step size is learned from the curvature that its steps meet
                    bend = 0
                    for j in range(size):
                        bend += moves[j] * (pulls[j] - self.pull(start + j, state))
                    if bend > 1.5 * self.steps[b] * square:
                        self.steps[b] = min(bend / square, size * self.steps[b])
                self.model += bend / 2
            values += size
        return worst

    cdef void descend(self, double tol) noexcept nogil:
        cdef Py_ssize_t size = self.k + self.n_eta + self.n_moving, j, a, sweeps
        cdef double* state = &self.state[0]
        memcpy(state, &self.loss.alpha_score[0], self.k * sizeof(double))
        self.loss.whiten(state, False)
        memcpy(state + self.k, &self.loss.scores[0, 0], self.n_eta * sizeof(double))
        for j in range(self.n_moving):
            self.state_beta[j] = self.point_beta[self.moving[j]]
            self.initial[j] = self._gradient[self.moving[j]]
            for a in range(self.k):
                self.initial[j] -= self.whitened[self.moving[j], a] * state[a]
        self.model = 0
        for sweeps in range(MOST_SWEEPS):
            if sweeps and sweeps % MEMORY == 0:
                self.accelerate(size)
            if self.sweep() <= tol:
                break
            memcpy(&self.history[sweeps % MEMORY, 0], state, size * sizeof(double))

    cdef double working_penalty(self, const double* values) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t w
        for w in range(self.n_working):
            total += self.cost(self.working[w], values)
            values += self.blocks[self.working[w] + 1] - self.blocks[self.working[w]]
        return total

    cdef void accelerate(self, Py_ssize_t size) noexcept nogil:
        """Anderson's extrapolation of the last sweeps, kept if it lowers the objective."""
        cdef double gram[MEMORY - 1][MEMORY - 1]
        cdef double mix[MEMORY - 1]
        cdef double change[MEMORY - 1]
        cdef double* mixed = &self.history[MEMORY, 0]
        cdef Py_ssize_t head = self.k + self.n_eta, a, b, j
        cdef int order = MEMORY - 1, one = 1, failed
        cdef double total = 0, model = 0
        memset(gram, 0, sizeof(gram))
        for j in range(head, size):
            for a in range(order):
                change[a] = self.history[a + 1, j] - self.history[a, j]
                for b in range(a + 1):
                    gram[a][b] += change[a] * change[b]
        for a in range(order):
            mix[a], gram[a][a] = 1, gram[a][a] * (1 + 1e-10)
        dposv("U", &order, &one, &gram[0][0], &order, mix, &order, &failed)
        if failed:
            return
        for a in range(order):
            total += mix[a]
        memset(mixed, 0, size * sizeof(double))
        for a in range(order):
            vector_add(size, mix[a] / total, &self.history[a + 1, 0], mixed)
        for j in range(self.n_moving):
            a = self.moving[j]
            model -= (mixed[head + j] - self.point_beta[a]) * (self.initial[j] + self.pull(a, mixed)) / 2
        if model + self.working_penalty(mixed + head) < self.model + self.working_penalty(self.state_beta):
            memcpy(&self.state[0], mixed, size * sizeof(double))
            self.model = model

    cdef inline void shift(self, Py_ssize_t j, double by) noexcept nogil:
        """Move one coordinate of the trial point, and its linear predictors with it."""
        if by:
            self.trial_beta[j] += by
            self.columns.add(j % self.p, by, NULL, &self.trial[self.k + j // self.p * self.loss.stride])

    cdef bint accept(self, double objective) noexcept nogil:
        """Move to the trial point unless its objective is higher than the one given."""
        cdef double value = self.loss.evaluate(&self.trial[0], &self.trial[self.k])
        if not self.penalty(self.trial_beta) - value <= objective + 1e-14 * (1 + fabs(objective)):
            return False
        memcpy(&self.point[0], &self.trial[0], self.point.shape[0] * sizeof(double))
        self.value = value
        return True

    cdef double line_search(self) noexcept nogil:
        """The share of the model's step that was taken."""
        cdef double objective = self.penalty(self.point_beta) - self.value, length = 1, reach = 0
        cdef Py_ssize_t j
        memcpy(&self.trial[0], &self.point[0], self.point.shape[0] * sizeof(double))
        self.loss.whiten(&self.state[0], True)
        vector_add(self.k, 1, &self.state[0], &self.trial[0])
        for j in range(self.n_moving):
            self.shift(self.moving[j], self.state_beta[j] - self.point_beta[self.moving[j]])
        for j in range(self.k + self.n_eta):
            reach = max(reach, fabs(self.trial[j] - self.point[j]) / max(LONGEST_STEP, fabs(self.point[j])))
        for _ in range(80):
            if length * reach <= 1 and self.accept(objective):
                return length
            length /= 2
            for j in range(self.point.shape[0]):
                self.trial[j] = (self.trial[j] + self.point[j]) / 2
        self.loss.evaluate(&self.point[0], &self.point[self.k])
        return 0

    cdef void extrapolate_path(self, double momentum) noexcept nogil:
        cdef double* beta = self.trial_beta
        cdef Py_ssize_t j, size = self.point.shape[0]
        for j in range(size):
            self.trial[j] = self.point[j] + momentum * (self.point[j] - self.earlier[j])
        memcpy(&self.earlier[0], &self.point[0], size * sizeof(double))
        if momentum:
            for j in range(self.blocks[self.n_blocks]):
                if beta[j] * self.point_beta[j] <= 0:
                    self.shift(j, -beta[j])
            if not self.accept(self.penalty(self.point_beta) - self.value):
                self.loss.evaluate(&self.point[0], &self.point[self.k])
