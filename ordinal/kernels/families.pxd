from ordinal.kernels.links cimport Link

cdef enum:
    CUMULATIVE, SRATIO, CRATIO, ACAT


cdef class RowTerms:
    cdef Link link
    cdef int family
    cdef bint log_concave
    cdef public bint convex
    cdef readonly Py_ssize_t n_thresholds, width, reach, capacity
    cdef double[::1] storage
    cdef double* u
    cdef double* log_p
    cdef double* score
    cdef double* information
    cdef double* scratch

    cdef void compute(self, Py_ssize_t n, const int* y) noexcept nogil
    cdef void _drop_negative_curvature(self, Py_ssize_t n) noexcept nogil
    cdef void _cumulative(self, Py_ssize_t n) noexcept nogil
    cdef void _sequential(self, Py_ssize_t n, const int* y) noexcept nogil
    cdef void _adjacent(self, Py_ssize_t n, const int* y) noexcept nogil
    cdef void information_times(self, Py_ssize_t n, const double* v, double* out) noexcept nogil
    cdef void fill_slots(self, Py_ssize_t n, const int* y, const double* padded, double* out) noexcept nogil
    cdef void add_by_threshold(self, int n, const int* y, const double* values, int count,
                               const double* columns, double* out, int out_stride) noexcept nogil
    cdef int check_levels(self, const int[::1] y) except -1
