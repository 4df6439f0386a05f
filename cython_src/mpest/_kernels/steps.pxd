from libc.stdint cimport int32_t

from mpest._kernels.clade_counts cimport Haste, Resolutions
from mpest._kernels.search_tree cimport Trial
from mpest._kernels.window cimport Window

cdef enum Objective:
    LIKELIHOOD
    TRIPLES
    QUARTETS


# How a chain of exchanges stands.
cdef struct Balance:
    double gain
    double dip    # the lowest that the gain has been, before lengths were refitted
    double spent  # the evidence against the branches crossed, in standard errors


# What both exchanges at one node start from.
cdef struct Outset:
    int32_t node      # -1 until it is known
    double value      # of the window, for the likelihood
    Py_ssize_t view   # from the window's top
    Resolutions resolutions  # for the other objectives


# One exchange of a chain.
cdef struct Link:
    int32_t node
    int32_t lifted    # the child that it gives up
    int32_t may_stop  # whether the chain may end here


cdef class Stepper:
    cdef Trial trial
    cdef Window window
    cdef Objective objective
    cdef Py_ssize_t wide  # inner nodes refitted before a close call is decided
    cdef double unit      # of the counts
    cdef double root_genes  # the square root of their number
    cdef double noise     # rounding error of the present chain's gain
    cdef object poll      # raises if the work is to stop
    cdef double next_poll

    cdef int listen(self) except -1 nogil
    cdef bint follow_links(self, const Link* chain, Py_ssize_t n_links) except -1 nogil
    cdef int make(self, int32_t node, int32_t lifted) except -1 nogil
    cdef bint can_exchange(self, int32_t node) noexcept nogil
    cdef bint beats(self, const Balance* balance, double rival) noexcept nogil
    cdef double most_around(self, int32_t node) noexcept nogil
    cdef double evidence_for(self, int32_t node) noexcept nogil
    cdef int weigh(self, int32_t node, int32_t lifted, Haste haste, Outset* outset, Balance* balance) except -1 nogil
    cdef int step(self, int32_t node, int32_t lifted, bint sketch, Outset* outset, Balance* balance) except -1 nogil
    cdef bint is_close_call(self, int32_t node, const Balance* balance, double rival) noexcept nogil
    cdef int refit(self, int32_t node, Py_ssize_t size, Balance* balance) except -1 nogil
    cdef int fit_window(self, Balance* balance, bint counted) except -1 nogil
