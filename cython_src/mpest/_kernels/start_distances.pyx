"""Rough distances between all species, for the trees that searches start from.

Each gene has a cell for every species, which holds its distance from the species in hand. The next species is a
relative, so only the cells below the common ancestor of the two change, and a row of the matrix is a plain sum of the
genes' cells. The sums are whole numbers, so neither the order of the species nor the threads change them. A species
is represented by its first allele.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mpest._kernels.gene_index cimport GeneNode

cdef enum:
    COUNT_SHIFT = 24       # a cell also counts its gene, above the distance
    LARGEST = 0xFFFF       # distance, so that MOST_GENES of them stay below the count
    WIDE_COUNT_SHIFT = 44  # likewise in the sums of all genes
    AT_ONCE = 4            # genes

MOST_GENES = 252


# A gene's leaves from left to right, and one more. The distance of two is their `own` and the highest `fork` between.
cdef struct Leaf:
    int32_t fork  # of its common ancestor with the leaf to its left
    uint32_t own  # with the count
    int32_t cell


cdef void list_leaves(const GeneNode* gene, bint paths, int32_t* depths, Leaf* leaves) noexcept nogil:
    """With `paths` a distance counts branches; else it is the share of the leaves below the common ancestor."""
    cdef int32_t x
    cdef double share = <double>LARGEST / gene[0].n_leaves
    depths[0], leaves[0].own = 0, 1 << COUNT_SHIFT
    for x in range(1, gene[0].end):  # of the nodes that start at a leaf, the leaf itself writes last
        depths[x] = min(depths[gene[x].parent] + 1, LARGEST // 2)
        leaves[gene[x].first_leaf].own = (1 << COUNT_SHIFT) + depths[x] * paths
    for x in range(gene[0].end - 1, 0, -1):  # and here the highest
        leaves[gene[x].first_leaf].fork = (
            -2 * depths[gene[x].parent] if paths else <int32_t>(share * gene[gene[x].parent].n_leaves)
        )
    leaves[0].fork = leaves[gene[0].n_leaves].fork = INT32_MAX


cdef inline int32_t sweep(
    const Leaf* leaf, const Leaf* goal, int direction, int32_t top, uint32_t* cells
) noexcept nogil:
    """Write the cells on one side of a leaf: as far as `goal`, and on until a fork is above `top` and those passed."""
    cdef int32_t fork = -INT32_MAX
    while leaf != goal:
        fork = max(fork, leaf[direction > 0].fork)
        leaf += direction
        cells[leaf.cell] = leaf.own + fork
    top = max(top, fork)
    while leaf[direction > 0].fork <= top:
        fork = max(fork, leaf[direction > 0].fork)
        leaf += direction
        cells[leaf.cell] = leaf.own + fork
    return top


cdef inline void move_cells(const Leaf* leaves, int32_t before, int32_t now, uint32_t* cells) noexcept nogil:
    """The cells hold the distances from the leaf `before`, or none if that is -1, less that leaf's own part."""
    cdef const Leaf* leaf = leaves + now
    if before > now:
        sweep(leaf, leaf, -1, sweep(leaf, leaves + before, 1, -INT32_MAX, cells), cells)
    elif before >= 0:
        sweep(leaf, leaf, 1, sweep(leaf, leaves + before, -1, -INT32_MAX, cells), cells)
    else:
        sweep(leaf, leaf, 1, sweep(leaf, leaves, -1, INT32_MAX - 1, cells), cells)


cdef inline void add_cells(uint32_t** cells, const uint32_t* own, Py_ssize_t width, uint32_t* total) noexcept nogil:
    cdef Py_ssize_t b
    cdef int k
    cdef uint32_t own_here[AT_ONCE]
    cdef const uint32_t* cells_here[AT_ONCE]
    cdef uint32_t value, any_own = 0
    for k in range(AT_ONCE):
        cells_here[k], own_here[k], any_own = cells[k], own[k], any_own | own[k]
    if not any_own:
        for b in range(width):
            total[b] += cells_here[0][b] + cells_here[1][b] + cells_here[2][b] + cells_here[3][b]
        return
    for b in range(width):
        value = 0
        for k in range(AT_ONCE):
            value += cells_here[k][b] + (own_here[k] & -<uint32_t>(cells_here[k][b] != 0))
        total[b] += value


def add_genes(
    index, const int64_t[::1] genes, const int32_t[::1] order, bint paths, Py_ssize_t first, Py_ssize_t end,
    uint64_t[:, ::1] sums
):
    """Add at most MOST_GENES genes to sums[order[a], b], for first <= a < end and the species order[b] with b < a."""
    cdef const int64_t[::1] node_offsets = index.node_offsets, leaf_offsets = index.leaf_offsets
    cdef const int32_t[:, ::1] nodes = index.nodes
    cdef const int32_t[::1] leaf_species = index.leaf_species, position = np.argsort(order).astype(np.int32)
    sizes = index.leaf_offsets[np.add(genes, 1)] - index.leaf_offsets[genes] + 1
    cdef Py_ssize_t n_genes = genes.shape[0], g, a, b
    cdef const int64_t[::1] starts = np.cumsum(sizes) - sizes
    cdef int32_t[:, ::1] all_leaves = np.empty((sizes.sum(), 3), np.int32)
    cdef int32_t[:, ::1] leaf_of = np.full((end + 1, n_genes), -1, np.int32)
    cdef int32_t[::1] depths = np.empty(2 * sizes.max(), np.int32), last = np.full(n_genes, -1, np.int32)
    cdef uint32_t[:, ::1] cells = np.zeros((n_genes + 1, end + 1), np.uint32)  # the last gene and cell are spare
    cdef uint32_t[::1] total = np.empty(end, np.uint32), own = np.zeros(n_genes + AT_ONCE, np.uint32)
    cdef uint32_t* present[256]
    cdef Leaf* leaves
    cdef int32_t j
    cdef int n_present, k
    cdef uint64_t* row
    with nogil:
        for g in range(n_genes):
            leaves = <Leaf*>&all_leaves[starts[g], 0]
            list_leaves(<const GeneNode*>&nodes[node_offsets[genes[g]], 0], paths, &depths[0], leaves)
            for j in range(leaf_offsets[genes[g] + 1] - leaf_offsets[genes[g]]):
                a = min(position[leaf_species[leaf_offsets[genes[g]] + j]], end)
                a = a if leaf_of[a, g] < 0 else end
                leaves[j].cell, leaf_of[a, g] = <int32_t>a, j
        for a in range(first, end):
            n_present = 0
            for g in range(n_genes):
                j, leaves = leaf_of[a, g], <Leaf*>&all_leaves[starts[g], 0]
                if j >= 0:
                    move_cells(leaves, last[g], j, &cells[g, 0])
                    last[g], present[n_present], own[n_present] = j, &cells[g, 0], leaves[j].own - (1 << COUNT_SHIFT)
                    n_present += 1
            for k in range(n_present, n_present + AT_ONCE):
                present[k], own[k] = &cells[n_genes, 0], 0
            memset(&total[0], 0, a * sizeof(uint32_t))
            for k in range((n_present + AT_ONCE - 1) // AT_ONCE):
                add_cells(&present[AT_ONCE * k], &own[AT_ONCE * k], a, &total[0])
            row = &sums[order[a], 0]
            for b in range(a):
                row[b] += <uint64_t>(total[b] >> COUNT_SHIFT) << WIDE_COUNT_SHIFT | total[b] & (1 << COUNT_SHIFT) - 1


def take_means(double[:, ::1] sums, const int32_t[::1] order, Py_ssize_t first, Py_ssize_t end):
    """In place, turn those rows of add_genes into means by species: NaN if no gene has the pair, and 0 for b >= a."""
    cdef int64_t[::1] row = np.empty(order.shape[0], np.int64)
    cdef Py_ssize_t a, b
    cdef int64_t count
    cdef double* means
    with nogil:
        for a in range(first, end):
            means = &sums[order[a], 0]
            memcpy(&row[0], means, a * sizeof(double))
            memset(means, 0, a * sizeof(double))
            for b in range(a):
                count = row[b] >> WIDE_COUNT_SHIFT
                means[order[b]] = <double>(row[b] - (count << WIDE_COUNT_SHIFT)) / count if count else NAN


def add_transpose(double[:, ::1] matrix, Py_ssize_t first, Py_ssize_t end):
    """Give both entries of a pair their sum, if its larger species is in these rows, which should be few."""
    cdef Py_ssize_t a, b
    with nogil:
        for b in range(end):
            for a in range(max(first, b + 1), end):
                matrix[a, b] = matrix[b, a] = matrix[a, b] + matrix[b, a]


def order_of_relatives(index, const int64_t[::1] genes, Py_ssize_t n_species):
    """All the species, each put beside its nearest relative in the first of these genes that shows one."""
    cdef const int64_t[::1] node_offsets = index.node_offsets, leaf_offsets = index.leaf_offsets
    cdef const int32_t[:, ::1] nodes = index.nodes
    cdef const int32_t[::1] leaf_species = index.leaf_species
    order = np.empty(n_species, np.int32)
    cdef int32_t[::1] ordered = order, following = np.full(n_species, -1, np.int32)  # a ring; -1 outside it
    cdef const GeneNode* gene
    cdef const int32_t* species
    cdef Py_ssize_t g, n_placed = 1
    cdef int32_t x, j, start = leaf_species[leaf_offsets[genes[0]]]
    with nogil:
        following[start] = start
        for g in range(genes.shape[0]):
            gene, species = <const GeneNode*>&nodes[node_offsets[genes[g]], 0], &leaf_species[leaf_offsets[genes[g]]]
            for x in range(1, gene[0].end if n_placed < n_species else 0):
                j = gene[x].first_leaf
                if gene[x].n_leaves == 1 and j and (g == 0 or gene[x].parent != x - 1):
                    n_placed += insert(&following[0], species[j], species[j - 1])
            for j in range(gene[0].n_leaves - 2 if n_placed < n_species else -1, -1, -1):
                n_placed += insert(&following[0], species[j], species[j + 1])
        for j in range(n_species):
            insert(&following[0], j, start)
        for j in range(n_species):
            ordered[j], start = start, following[start]
    return order


cdef inline bint insert(int32_t* following, int32_t species, int32_t relative) noexcept nogil:
    if following[species] >= 0 or following[relative] < 0:
        return False
    following[species], following[relative] = following[relative], species
    return True
