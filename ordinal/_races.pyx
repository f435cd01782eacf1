"""Softmax denominators over the runners still racing, in time linear in the field size."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, sqrt

from ordinal._vector_math cimport vector_exp, vector_log


def risk_sums(const double[:, ::1] X, const double[::1] eta, double gamma, const unsigned char[::1] last,
              const Py_ssize_t[::1] start, const Py_ssize_t[::1] after, const double[::1] fraction,
              const double[::1] weight):
    """Rows run race by race in finishing order, and `last` marks each race's end.

    With S(i) the sum of exp(gamma eta) from row i to its race's end, event e has the denominator
    (1 - fraction) S(start) + fraction S(after). Returns the weighted sum of their logs; each row's weighted
    share of all denominators; and for each event, sqrt(weight) times its mean of X's columns and of eta.
    """
    cdef Py_ssize_t n = X.shape[0], p = X.shape[1], events = start.shape[0], i, j, e, s, a
    if not (n and n == eta.shape[0] == last.shape[0] and last[n - 1]):
        raise ValueError("the rows do not match")
    if not events == after.shape[0] == fraction.shape[0] == weight.shape[0]:
        raise ValueError("the events do not match")
    for e in range(events):
        if not 0 <= start[e] < after[e] < n:
            raise ValueError("an event lies outside the rows")
    share_array, mean_array = np.zeros(n), np.empty((events, p + 1))
    cdef double[::1] shares = share_array, peak, own, carry, denominators = np.empty(events + 1)
    peak, own, carry = np.empty((3, n + 1))
    # Sums of X, eta and one, each relative to the peak of the rows that they cover, so nothing overflows.
    cdef double[:, ::1] means = mean_array, sums = np.empty((n + 1, p + 2))
    cdef double total = 0, behind, near, far, running
    with nogil:
        for i in range(n - 1, -1, -1):
            behind = -INFINITY if last[i] else peak[i + 1]
            peak[i] = max(gamma * eta[i], behind)
            carry[i] = -fabs(gamma * eta[i] - behind)
        vector_exp(n, &carry[0], &carry[0])
        sums[n, :] = 0
        for i in range(n - 1, -1, -1):
            near = 1 if peak[i] == gamma * eta[i] else carry[i]
            far = carry[i] if peak[i] == gamma * eta[i] else 1
            own[i], carry[i] = near, far
            for j in range(p):
                sums[i, j] = near * X[i, j] + far * sums[i + 1, j]
            sums[i, p] = near * eta[i] + far * sums[i + 1, p]
            sums[i, p + 1] = near + far * sums[i + 1, p + 1]
        for e in range(events):
            s, a, near = start[e], after[e], 1 - fraction[e]
            far = fraction[e] * exp(peak[a] - peak[s]) if fraction[e] else 0
            denominators[e] = near * sums[s, p + 1] + far * sums[a, p + 1]
            near, far = near / denominators[e], far / denominators[e]
            shares[s] += weight[e] * near
            shares[a] += weight[e] * far
            near, far = near * sqrt(weight[e]), far * sqrt(weight[e])
            for j in range(p + 1):
                means[e, j] = near * sums[s, j] + far * sums[a, j]
        vector_log(events, &denominators[0], &denominators[0])
        for e in range(events):
            total += weight[e] * (peak[start[e]] + denominators[e])
        running = 0
        for i in range(n):
            running += shares[i]
            shares[i] = own[i] * running
            running *= carry[i]
    return total, share_array, mean_array
