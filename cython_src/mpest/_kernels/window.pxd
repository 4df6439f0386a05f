from libc.stdint cimport int32_t

from mpest._kernels.moments cimport Moments
from mpest._kernels.newton cimport LengthProblem
from mpest._kernels.search_tree cimport Trial


cdef struct Entry:
    int32_t node
    int32_t branch   # of the problem, above the node's own
    double distance  # from the middle of the window


cdef class Window:
    cdef Trial trial
    cdef LengthProblem problem
    cdef Moments moments
    cdef Py_ssize_t* stamps  # stamps[node] == stamp inside the window
    cdef Py_ssize_t stamp
    cdef int32_t top
    cdef Py_ssize_t view     # counts the times that the moments were shown what lies above the top
    cdef Entry* branches     # the node behind each branch of the problem
    cdef Entry* pending

    cdef void choose(self, int32_t node, Py_ssize_t size) noexcept nogil
    cdef Py_ssize_t look_up(self, Py_ssize_t view) noexcept nogil
    cdef int gather(self, bint exact) except -1 nogil
    cdef void list_blocks(self, int32_t node, double* terms) noexcept nogil
    cdef void sum_blocks(self, int32_t node, bint whole_subtree, double* terms) noexcept nogil
    cdef int keep_lengths(self) except -1 nogil
