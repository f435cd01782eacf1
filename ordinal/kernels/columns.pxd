from libc.stdint cimport uintptr_t


cdef class Columns:
    cdef tuple arguments  # keeps the addresses alive
    cdef uintptr_t[::1] addresses
    cdef Py_ssize_t[::1] strides
    cdef const double[::1] centre, factor
    cdef const double[:, ::1] mixing
    cdef readonly int count
    cdef Py_ssize_t length

    cdef void gather(self, Py_ssize_t start, int n, double* out) noexcept nogil
