cdef enum:
    BLOCK = 256  # rows at a time: their working arrays stay in the first-level cache

# A distribution at one place, with the first two derivatives of its log density.
cdef struct Point:
    double log_below, log_above, log_density, slope, bend

# One end of each row's interval, with density f and interval probability p.
cdef struct Ends:
    double ratio[BLOCK]  # f / p
    double slope[BLOCK]  # (log f)'
    double bend[BLOCK]   # (log f)''

cdef struct Intervals:
    double log_p[BLOCK]
    Ends lower
    Ends upper

ctypedef Point (*PointFunction)(double shape, double u) noexcept nogil
# Both tails of a block, each to full relative accuracy. Leaves the density in out.ratio.
ctypedef void (*TailsFunction)(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil

cdef struct Link:
    PointFunction point
    TailsFunction tails  # a faster way for whole blocks, or NULL
    double shape

cdef Link link_named(str name, double shape) except *
cdef void intervals(Link link, Py_ssize_t n, const double* lower, const double* upper, Intervals* out) noexcept nogil

# (log f)''' at u, given the first two derivatives there.
ctypedef double (*TwistFunction)(double u, double slope, double bend) noexcept nogil

cdef TwistFunction twist_named(str name) except NULL
cdef void cauchit_tails(Py_ssize_t n, const double* u, double* below, double* above, Ends* out) noexcept nogil
