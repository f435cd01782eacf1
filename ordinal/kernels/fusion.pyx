"""Complete graphs of fusion penalties: their pull on ordered nodes, and the minimum cuts that split tied ones."""

import numpy as np


cdef class FusionGraph:
    """Block b has the nodes starts[b] to starts[b + 1], and a symmetric matrix of weights between them."""

    cdef const Py_ssize_t[::1] starts
    cdef Py_ssize_t[::1] corner  # of each node's row in `weights`, less the number of its block's first node
    cdef const double[::1] weights
    cdef Py_ssize_t count
    # The flow network of one group of n nodes
    cdef Py_ssize_t n
    cdef double[::1] spare, excess
    cdef Py_ssize_t[::1] level, queue, following

    def __init__(self, list matrices):
        if any(matrix.shape != (len(matrix), len(matrix)) for matrix in matrices):
            raise ValueError("the weights must be square")
        sizes = np.array([len(matrix) for matrix in matrices], dtype=np.intp)
        self.starts = starts = np.r_[0, np.cumsum(sizes)].astype(np.intp)
        self.weights = np.concatenate([np.empty(0), *(matrix.ravel() for matrix in matrices)])
        row_sizes = np.repeat(sizes, sizes)
        self.corner = np.cumsum(row_sizes) - row_sizes - np.repeat(starts[: len(sizes)], sizes)
        self.count, largest = len(row_sizes), sizes.max(initial=1)
        self.spare, self.excess = np.empty(largest * largest), np.empty(largest)
        self.level, self.queue, self.following = np.empty((3, largest), dtype=np.intp)

    def pulls(self, const double[::1] heights):
        """The penalty's gradient, where tied nodes exert no pull on each other."""
        if heights.shape[0] != self.count:
            raise ValueError("the nodes do not match")
        result = np.empty(self.count)
        cdef double[::1] out = result
        cdef double total
        cdef Py_ssize_t b, r, s
        for b in range(self.starts.shape[0] - 1):
            for r in range(self.starts[b], self.starts[b + 1]):
                total = 0
                for s in range(self.starts[b], self.starts[b + 1]):
                    total += self.weights[self.corner[r] + s] * ((heights[r] > heights[s]) - (heights[r] < heights[s]))
                out[r] = total
        return result

    def rising(self, const Py_ssize_t[::1] nodes, const Py_ssize_t[::1] edges, const double[::1] force):
        """In each group nodes[edges[g]:edges[g + 1]], mark the least set that maximises its force less its cut."""
        cdef Py_ssize_t g, i, j, first
        given, bounds = np.asarray(nodes), np.asarray(edges)
        if not (force.shape[0] == len(given) == self.count == bounds[len(bounds) - 1] and bounds[0] == 0):
            raise ValueError("the nodes do not match")
        blocks = np.searchsorted(self.starts, given, side="right")
        inner = np.ones(self.count + 1, dtype=bool)
        inner[bounds] = False
        if given.min() < 0 or given.max() >= self.count or np.diff(blocks)[inner[1 : self.count]].any():
            raise ValueError("a group leaves its block")
        if np.diff(bounds).max() > self.level.shape[0]:
            raise ValueError("a group is larger than its block")
        result = np.zeros(self.count, dtype=np.uint8)
        cdef unsigned char[::1] out = result
        for g in range(edges.shape[0] - 1):
            first, self.n = edges[g], edges[g + 1] - edges[g]
            if self.n < 2:
                continue
            for i in range(self.n):
                self.excess[i] = force[nodes[first + i]]
                for j in range(self.n):
                    self.spare[i * self.n + j] = self.weights[self.corner[nodes[first + i]] + nodes[first + j]]
            # Dinic's maximum flow, from the nodes that are pushed up to those that are pushed down.
            while self.find_levels():
                for i in range(self.n):
                    if self.excess[i] > 0:
                        self.excess[i] -= self.push(i, self.excess[i])
            for i in range(self.n):
                out[nodes[first + i]] = self.level[i] >= 0
        return result.view(bool)

    cdef bint find_levels(self) noexcept:
        """Distances from the nodes with excess. Is a node with a deficit within reach?"""
        cdef Py_ssize_t n = self.n, head = 0, tail = 0, i, j
        cdef bint reached = False
        for i in range(n):
            self.following[i], self.level[i] = 0, 0 if self.excess[i] > 0 else -1
            if self.excess[i] > 0:
                self.queue[tail], tail = i, tail + 1
        while head < tail:
            i, head = self.queue[head], head + 1
            reached |= self.excess[i] < 0
            for j in range(n if tail < n else 0):
                if self.level[j] < 0 and self.spare[i * n + j] > 0:
                    self.level[j] = self.level[i] + 1
                    self.queue[tail], tail = j, tail + 1
        return reached

    cdef double push(self, Py_ssize_t i, double amount) noexcept:
        """Send up to `amount` onward from node i, and return how much was taken."""
        cdef Py_ssize_t n = self.n, j
        cdef double left = amount, taken = 0, offered, sent
        if self.excess[i] < 0:
            taken = min(left, -self.excess[i])
            self.excess[i] += taken
            left -= taken
        while left > 0 and self.following[i] < n:
            j = self.following[i]
            if self.level[j] == self.level[i] + 1 and self.spare[i * n + j] > 0:
                offered = min(left, self.spare[i * n + j])
                sent = self.push(j, offered)
                self.spare[i * n + j] -= sent
                self.spare[j * n + i] += sent
                left, taken = left - sent, taken + sent
            if left > 0:
                self.following[i] += 1
        # Exactly the amount if all went, so that a filled edge has exactly nothing to spare.
        return min(taken, amount) if left > 0 else amount


def grouped(const double[:, ::1] matrix, const Py_ssize_t[::1] labels, Py_ssize_t count):
    """The sums of a square matrix over groups of rows and of columns. A negative label leaves its entries out."""
    cdef Py_ssize_t i, j, n = labels.shape[0]
    if not n == matrix.shape[0] == matrix.shape[1] or np.max(labels, initial=-1) >= count:
        raise ValueError("the labels do not match")
    result = np.zeros((count, count))
    cdef double[:, ::1] out = result, rows = np.zeros((count, n))
    for i in range(n):
        if labels[i] >= 0:
            for j in range(n):
                rows[labels[i], j] += matrix[i, j]
    for i in range(count):
        for j in range(n):
            if labels[j] >= 0:
                out[i, labels[j]] += rows[i, j]
    return result
