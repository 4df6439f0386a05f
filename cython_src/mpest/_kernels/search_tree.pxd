cimport cython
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


@cython.final
cdef class Trial:
    cdef SearchTree tree
    cdef CountSource source
    cdef Node* nodes
    cdef Saved* log
    cdef Py_ssize_t n_saved, log_room, version, n_steps
    cdef int32_t* dirtied  # the dirty nodes, in the order in which they became so
    cdef Py_ssize_t n_dirtied
    cdef Py_ssize_t step_marks[MAX_STEPS]
    cdef Py_ssize_t dirt_marks[MAX_STEPS]
    cdef int32_t step_nodes[MAX_STEPS]
    cdef Clade sketched[MAX_STEPS]  # made when first asked for; until then with the key 0
    cdef bint is_complete[MAX_STEPS]  # whether a sketch's row has been counted for every species after all
    cdef Answer answers[MAX_STEPS]
    cdef double* spare_rows  # a step has three: of its two nodes, and of its answer

    cdef void refresh(self) noexcept nogil
    cdef int save(self, int32_t node) except -1 nogil
    cdef void mark_dirty(self, int32_t node) noexcept nogil
    cdef bint allows(self, int32_t node) noexcept nogil
    cdef const Clade* clade(self, int32_t node) except NULL nogil
    cdef int exchange(self, int32_t node, int32_t lifted, bint sketch) except -1 nogil
    cdef int sketch_row(self, int32_t node, int32_t lifted, Clade* clade, double* row) except -1 nogil
    cdef int complete_row(self) except -1 nogil
    cdef void undo(self) noexcept nogil
    cdef void commit(self) noexcept nogil


cdef inline int columns(const Node* nodes, int32_t node, int32_t* found) noexcept nogil:
    """List the unchanged clades, at most MAX_STEPS + 1, that make up a clade of a trial, and return their number."""
    cdef int i = 0, size = 1
    found[0] = node
    while i < size:
        if nodes[found[i]].changed:
            found[size] = nodes[found[i]].child[1]
            found[i] = nodes[found[i]].child[0]
            size += 1
        else:
            i += 1
    return size


cdef inline double count(const Node* nodes, int32_t node, int32_t outside) noexcept nogil:
    """Agreeing triples with a pair that meets at `node` and the third species in the clade `outside`."""
    cdef int32_t found[MAX_STEPS + 1]
    cdef double total = 0
    cdef int i
    if not nodes[outside].changed:
        return nodes[node].row[outside]
    for i in range(columns(nodes, outside, found)):
        total += nodes[node].row[found[i]]
    return total


cdef inline int32_t sibling(const Node* nodes, int32_t node) noexcept nogil:
    return nodes[nodes[node].parent].child[nodes[nodes[node].parent].child[0] == node]
