cdef class NetColumns:
    cdef readonly Py_ssize_t n, count, stride
    cdef bint sparse
    cdef double[::1] values
    cdef const Py_ssize_t[::1] starts, rows

    cdef double dot(self, Py_ssize_t c, const double* v) noexcept nogil
    cdef double weighted_square(self, Py_ssize_t c, const double* w) noexcept nogil
    cdef void add(self, Py_ssize_t c, double a, const double* w, double* out) noexcept nogil
