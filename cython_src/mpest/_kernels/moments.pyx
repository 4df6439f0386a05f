"""The blocks of a whole subtree against one clade, summed into the moments of series.h and remembered.

A memo gives the very bits that summing would, so what is remembered cannot change a result.
"""

cimport cython
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from mpest._kernels.hashing cimport scrambled
from mpest._kernels.search_tree cimport MAX_STEPS, Node, columns, sibling
from mpest._kernels.series cimport add_multiple, add_scaled, list_powers

cdef double NEGLIGIBLE_DECAY = 1e-20  # counts stay below 2^53
cdef enum:
    MEMOS_A_SPECIES = 32
    LONGEST_SPINE = 128
    MOST_BESIDE_SPINE = 8  # species of a subtree that hangs from it
    FEWEST_REMEMBERED = 3  # species of a subtree


cdef inline int32_t larger_child(const Node* nodes, int32_t node) noexcept nogil:
    return nodes[node].child[nodes[nodes[node].child[1]].size > nodes[nodes[node].child[0]].size]


@cython.final
cdef class Moments:
    def __cinit__(self, Trial trial):
        cdef Py_ssize_t n_species = trial.tree.n_species
        self.trial, self.mask = trial, (1 << int(MEMOS_A_SPECIES * n_species).bit_length() - 1) - 1
        self.memos = <Memo*>calloc(self.mask + 1, sizeof(Memo))
        self.descent = <Stop*>malloc((2 * n_species + MAX_STEPS) * sizeof(Stop))
        if not (self.memos and self.descent):
            raise MemoryError
        self.far = self.descent + n_species

    def __dealloc__(self):
        free(self.memos)
        free(self.descent)

    cdef bint fades(self, int32_t node) noexcept nogil:
        """Whether the subtree is a ladder, so long that most of it is too far down to matter."""
        cdef const Node* nodes = self.trial.nodes
        cdef double decay = 1
        cdef int32_t child
        for _ in range(LONGEST_SPINE if nodes[node].size > LONGEST_SPINE else 0):
            child = larger_child(nodes, node)
            if nodes[node].size - nodes[child].size > MOST_BESIDE_SPINE or nodes[child].size == 1:
                break
            node, decay = child, decay * nodes[child].decay
            if decay < NEGLIGIBLE_DECAY:
                return True
        return False

    cdef const double* along_spine(self, int32_t node, int32_t column) noexcept nogil:
        """As `below`, for a subtree that fades. A memo for each rung would go stale with every change beneath it."""
        cdef const Node* nodes = self.trial.nodes
        cdef double powers[DEGREE]
        cdef double decay = 1
        cdef int32_t child, beside
        memset(self.spine, 0, sizeof(self.spine))
        while decay >= NEGLIGIBLE_DECAY:
            child = larger_child(nodes, node)
            beside = sibling(nodes, child)
            list_powers(decay, powers)
            add_multiple(self.spine, nodes[node].row[column], powers)
            if nodes[beside].size > 1:
                list_powers(decay * nodes[beside].decay, powers)
                add_scaled(self.spine, self.below(beside, column), powers)
            node, decay = child, decay * nodes[child].decay
        return self.spine

    cdef const double* below(self, int32_t node, int32_t column) noexcept nogil:
        """Moment k is the sum of row[column] exp(-k depth) over the subtree. It holds until the next call."""
        cdef const Node* nodes = self.trial.nodes
        cdef uint64_t key, column_key = nodes[column].clade.key
        cdef Stop* stop = self.descent - 1
        cdef const double* found
        cdef Memo* memo
        cdef double powers[DEGREE]
        cdef int k
        while True:
            key = scrambled(nodes[node].stamp) ^ column_key
            memo = &self.memos[key & self.mask]
            if nodes[node].size >= FEWEST_REMEMBERED and not nodes[node].dirty and memo.key == key:
                found = memo.moments
            else:
                stop += 1
                stop.node, stop.children_done, found = node, 0, NULL
                for k in range(DEGREE):
                    stop.values[k] = nodes[node].row[column]
            while True:  # hand finished nodes upwards, until one has an inner child left
                if found:
                    if stop < self.descent:
                        return found
                    list_powers(nodes[node].decay, powers)
                    add_scaled(stop.values, found, powers)
                node, found = -1, NULL
                while node < self.trial.tree.n_species and stop.children_done < 2:
                    node = nodes[stop.node].child[stop.children_done]
                    stop.children_done += 1
                if node >= self.trial.tree.n_species:
                    break
                node, found = stop.node, stop.values
                stop -= 1
                if nodes[node].size >= FEWEST_REMEMBERED and not nodes[node].dirty:
                    key = scrambled(nodes[node].stamp) ^ column_key
                    self.memos[key & self.mask].key = key
                    memcpy(self.memos[key & self.mask].moments, found, sizeof(memo.moments))

    cdef void add_against(self, int32_t node, bint whole_subtree, int32_t column, double* total) noexcept nogil:
        """Add the moments of the node, or of its subtree, against an unchanged clade."""
        cdef const double* moments
        cdef double count
        cdef int k
        if whole_subtree and self.trial.nodes[node].size > 2:
            moments = self.along_spine(node, column) if self.fades(node) else self.below(node, column)
            for k in range(DEGREE):
                total[k] += moments[k]
        else:
            count = self.trial.nodes[node].row[column]
            for k in range(DEGREE):
                total[k] += count

    cdef void look_up_from(self, int32_t top) noexcept nogil:
        """List the far children of the ancestors of `top`, each with the decay from its parent to theirs."""
        cdef const Node* nodes = self.trial.nodes
        cdef int32_t parts[MAX_STEPS + 1]
        cdef int32_t x = top
        cdef uint64_t key = 0, bits = 0
        cdef double decay = 1
        cdef int part
        self.n_far = 0
        while nodes[x].parent >= 0 and decay > NEGLIGIBLE_DECAY:
            memcpy(&bits, &decay, sizeof(bits))
            for part in range(columns(nodes, sibling(nodes, x), parts)):
                self.far[self.n_far].node = parts[part]
                list_powers(decay, self.far[self.n_far].values)
                key = scrambled(key + bits) ^ nodes[parts[part]].clade.key
                self.n_far += 1
            x = nodes[x].parent
            decay *= nodes[x].decay
        self.far_key = key

    cdef void against_all_above(self, int32_t node, bint whole_subtree, double* total) noexcept nogil:
        """Add the moments against the listed far children to `total`, which is zero."""
        cdef const Node* own = &self.trial.nodes[node]
        cdef uint64_t key = scrambled(own.stamp) ^ self.far_key
        cdef Memo* memo = &self.memos[key & self.mask]
        cdef const double* moments
        cdef Py_ssize_t i
        cdef int32_t column
        cdef bint fades
        cdef double sums[DEGREE]
        if not whole_subtree or own.size == 2:
            memset(sums, 0, sizeof(sums))  # local, so that they stay in registers
            for i in range(self.n_far):
                add_multiple(sums, own.row[self.far[i].node], self.far[i].values)
            memcpy(total, sums, sizeof(sums))
        elif not own.dirty and memo.key == key:
            memcpy(total, memo.moments, sizeof(memo.moments))
        else:
            fades = self.fades(node)
            for i in range(self.n_far):
                column = self.far[i].node
                moments = self.along_spine(node, column) if fades else self.below(node, column)
                add_scaled(total, moments, self.far[i].values)
            if not own.dirty:
                memo.key = key
                memcpy(memo.moments, total, sizeof(memo.moments))
