cdef enum:
    BLOCK = 256  # rows at a time: their working arrays stay in the first-level cache

# In the order of LINKS in likelihood/links.py.
cdef enum:
    LOGIT, PROBIT, CLOGLOG, LOGLOG, CAUCHIT, ARANDA_ORDAZ, LOG_GAMMA

cdef struct Link:
    int kind
    double shape

# One end of each row's interval, with density f and interval probability p.
cdef struct Ends:
    double ratio[BLOCK]  # f / p
    double slope[BLOCK]  # (log f)'
    double bend[BLOCK]   # (log f)''

cdef struct Intervals:
    double log_p[BLOCK]
    Ends lower
    Ends upper

cdef void intervals(Link link, Py_ssize_t n, const double* lower, const double* upper, Intervals* out) noexcept nogil
