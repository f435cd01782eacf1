from ordinal.kernels.families cimport RowTerms


cdef class NetLoss:
    cdef RowTerms terms
    cdef const int[::1] y
    cdef const double[::1] shares, offset
    cdef readonly Py_ssize_t k, first, n_directions, stride
    cdef double[:, ::1] vectors, scores, root, products
    cdef double[:, :, ::1] curvature
    cdef unsigned char[:, ::1] coupled
    cdef double[::1] theta, theta_score, alpha_score, slots, weighted

    cdef void _compute(self, Py_ssize_t start, int n, const double* eta) noexcept nogil
    cdef void _along(self, Py_ssize_t start, int n, Py_ssize_t a, double* out) noexcept nogil
    cdef void _weigh(self, Py_ssize_t start, int n, double* slots) noexcept nogil
    cdef double evaluate(self, const double* alpha, const double* eta) noexcept nogil
    cdef void refresh_curvature(self, const double* eta) noexcept nogil
    cdef void whiten(self, double* v, bint back) noexcept nogil
