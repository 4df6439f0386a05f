from libc.stdint cimport int32_t, uint64_t

from mpest._kernels.clade_counts cimport Clade, CountSource, Rivals

cdef enum:
    MAX_STEPS = 128  # exchanges in one trial


# Species s is node s, and the inner nodes follow. An exchange keeps the number of the root.
cdef struct Node:
    int32_t parent    # -1 at the root
    int32_t child[2]  # -1 at a leaf
    int32_t size      # species in the clade
    bint changed      # whether the clade differs from the shared tree's, whose column is then of no use
    bint dirty        # whether anything below the node, a length included, differs from the shared tree
    int32_t sketch    # the step that only sketched the clade, or -1
    uint64_t stamp    # names the state of everything below the node, unless it is dirty
    double length
    double decay      # exp(-length)
    double limit      # of the length
    double alleles    # the leaves that the clade has in a gene
    uint64_t constraint_key  # sum of the keys of the constrained species
    double* row       # row[x]: agreeing triples ab|c, a and b from the two children, c from clade x outside this one
    Clade clade


cdef struct Saved:
    int32_t node
    Node value


# What the source last said of a branch at one depth of a walk; the branch's other exchange needs the same.
cdef struct Answer:
    uint64_t keys[3]
    Py_ssize_t version  # of the shared tree, whose clades are the row's columns
    Rivals rivals


cdef class SearchTree:
    cdef Node* nodes
    cdef readonly int32_t n_species, n_nodes, root
    cdef double[:, ::1] rows
    cdef int32_t* upwards  # (node, child, child) for each inner node, children first; kept up only if there are rows
    cdef const uint64_t[::1] kept_keys
    cdef Py_ssize_t version
    cdef uint64_t last_stamp

    cdef void sort_upwards(self) noexcept nogil
    cdef void sum_clades(self, double* row) noexcept nogil


cdef class Trial:
    cdef SearchTree tree
    cdef CountSource source
    cdef Node* nodes
    cdef Saved* log
    cdef Py_ssize_t n_saved, log_room, version, n_steps
    cdef Py_ssize_t step_marks[MAX_STEPS]
    cdef int32_t step_nodes[MAX_STEPS]
    cdef Clade sketched[MAX_STEPS]  # made when first asked for; until then with the key 0
    cdef bint is_complete[MAX_STEPS]  # whether a sketch's row has been counted for every species after all
    cdef Answer answers[MAX_STEPS]
    cdef double* spare_rows  # a step has three: of its two nodes, and of its answer

    cdef void refresh(self) noexcept nogil
    cdef int save(self, int32_t node) except -1 nogil
    cdef int mark_dirty(self, int32_t node) except -1 nogil
    cdef bint allows(self, int32_t node) noexcept nogil
    cdef int columns(self, int32_t node, int32_t* found) noexcept nogil
    cdef double count(self, int32_t node, int32_t outside) noexcept nogil
    cdef const Clade* clade(self, int32_t node) except NULL nogil
    cdef int exchange(self, int32_t node, int32_t lifted, bint sketch) except -1 nogil
    cdef int sketch_row(self, int32_t node, int32_t lifted, Clade* clade, double* row) except -1 nogil
    cdef int complete_row(self) except -1 nogil
    cdef void undo(self) noexcept nogil
    cdef void commit(self) noexcept nogil


cdef inline int32_t sibling(const Node* nodes, int32_t node) noexcept nogil:
    return nodes[nodes[node].parent].child[nodes[nodes[node].parent].child[0] == node]
