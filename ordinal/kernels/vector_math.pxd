from scipy.linalg.cython_blas cimport dgemm

cdef extern from "vector_math.h" nogil:
    void vector_exp(Py_ssize_t n, const double* x, double* out)
    void vector_log(Py_ssize_t n, const double* x, double* out)
    double vector_dot(Py_ssize_t n, const double* x, const double* y)
    double vector_weighted_square(Py_ssize_t n, const double* w, const double* x)
    void vector_add(Py_ssize_t n, double a, const double* x, double* out)
    void vector_add_product(Py_ssize_t n, double a, const double* w, const double* x, double* out)
    void vector_product(Py_ssize_t n, const double* w, const double* x, double* out)
    void vector_standardise(Py_ssize_t n, const double* x, double centre, double factor, double* out)
    void vector_select(Py_ssize_t n, const int* y, int level, const double* at, const double* after, double* out)
    void vector_inner_products(Py_ssize_t n, const double* a, Py_ssize_t rows, const double* b, Py_ssize_t columns,
                               bint lower, double* out, Py_ssize_t stride)


cdef inline void inner_products(int n, const double* a, int rows, const double* b, int columns, bint lower,
                                double* out, int stride) noexcept nogil:
    """out[r, c] += a's column r times b's column c. With `lower`, entries above the diagonal are junk."""
    cdef double one = 1
    if min(rows, columns) <= (96 if lower else 24):
        vector_inner_products(n, a, rows, b, columns, lower, out, stride)
    else:
        dgemm("T", "N", &columns, &rows, &n, &one, <double*>b, &n, <double*>a, &n, &one, out, &stride)
