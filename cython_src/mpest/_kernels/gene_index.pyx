"""Derive subtree ranges and allele counts from the parent arrays of gene trees."""

from libc.stdint cimport int32_t, int64_t


def count_leaves(const int64_t[::1] offsets, const int32_t[::1] label, int64_t[::1] n_leaves):
    cdef Py_ssize_t g, x
    cdef int32_t leaves
    with nogil:
        for g in range(offsets.shape[0] - 1):
            leaves = 0
            for x in range(offsets[g], offsets[g + 1]):
                leaves += label[x] >= 0
            n_leaves[g] = leaves


def link_nodes(
    const int64_t[::1] offsets,
    const int64_t[::1] leaf_offsets,
    const int32_t[::1] parent,
    const int32_t[::1] label,
    const int32_t[::1] species_of_label,
    int32_t[:, ::1] nodes,
    int32_t[::1] leaf_species,
):
    """Fill `nodes` (one GeneNode a row) and `leaf_species` for the genes that have these offsets."""
    cdef Py_ssize_t g
    cdef int32_t x, size, leaves
    cdef int64_t start
    cdef GeneNode* gene
    cdef GeneNode* above
    with nogil:
        for g in range(offsets.shape[0] - 1):
            start = offsets[g]
            size = <int32_t>(offsets[g + 1] - start)
            gene = <GeneNode*>&nodes[start, 0]
            leaves = 0
            for x in range(size):
                gene[x] = GeneNode(parent[start + x], x + 1, leaves, label[start + x] >= 0)
                # Written for inner nodes too, and then overwritten: a branch here would be mispredicted half the time.
                leaf_species[leaf_offsets[g] + leaves] = species_of_label[max(label[start + x], 0)]
                leaves += gene[x].n_leaves
            for x in range(size - 1, 0, -1):
                above = &gene[gene[x].parent]
                above.n_leaves += gene[x].n_leaves
                above.end = max(above.end, gene[x].end)


def count_alleles(const int64_t[::1] leaf_offsets, const int32_t[::1] leaf_species, int32_t[:, ::1] counts):
    """Add each gene's leaves to counts[gene, species]."""
    cdef Py_ssize_t g, leaf
    with nogil:
        for g in range(leaf_offsets.shape[0] - 1):
            for leaf in range(leaf_offsets[g], leaf_offsets[g + 1]):
                counts[g, leaf_species[leaf]] += 1
