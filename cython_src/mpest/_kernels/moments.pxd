cimport cython
from libc.stdint cimport int32_t, uint64_t

from mpest._kernels.search_tree cimport Trial
from mpest._kernels.series cimport DEGREE


cdef struct Memo:
    uint64_t key
    double moments[DEGREE]


# A node on the way down a subtree, or a far child on the way up from a window.
cdef struct Stop:
    int32_t node
    int32_t children_done
    double values[DEGREE]  # a node's moments so far, or the powers of the decay on the way to a far child


@cython.final
cdef class Moments:
    cdef Trial trial
    cdef Memo* memos
    cdef uint64_t mask
    cdef Stop* descent
    cdef Stop* far
    cdef Py_ssize_t n_far
    cdef uint64_t far_key
    cdef double spine[DEGREE]

    cdef bint fades(self, int32_t node) noexcept nogil
    cdef const double* along_spine(self, int32_t node, int32_t column) noexcept nogil
    cdef const double* below(self, int32_t node, int32_t column) noexcept nogil
    cdef void add_against(self, int32_t node, bint whole_subtree, int32_t column, double* total) noexcept nogil
    cdef void look_up_from(self, int32_t top) noexcept nogil
    cdef void against_all_above(self, int32_t node, bint whole_subtree, double* total) noexcept nogil
