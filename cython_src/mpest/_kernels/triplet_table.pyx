"""Count ab|c for every three species.

Each inner node of a gene has a mask of the gene's leaves outside it. Row (a, b) of the table is the sum, over the
genes, of the mask of the common ancestor of a and b. A slot is one of the alleles that a species can have in a gene;
slots are sorted by species. For the slot a in hand, each gene has a cell for every b, which holds that ancestor.
It is quickest where relatives have neighbouring numbers.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mpest._kernels.gene_index cimport GeneNode
from mpest._kernels.lineages cimport __builtin_prefetch


cdef extern from "add_masks.h" nogil:
    enum:
        MASK_BITS
        MASK_BYTES
        GENES_A_GROUP
        PLANES
        NODE_BYTES
        LINE
        LINE_STRIDE
    ctypedef void (*paint_t)(uint16_t*, const uint16_t*, size_t, uint16_t, uint16_t, uint16_t) noexcept nogil
    ctypedef void (*add_masks_t)(const uint8_t*, const uint16_t*, size_t, size_t, uint8_t*) noexcept nogil
    ctypedef void (*read_planes_t)(const uint8_t*, size_t, uint16_t*) noexcept nogil
    paint_t paint_at(int level)
    add_masks_t add_masks_at(int level)
    read_planes_t read_planes_at(int level)

ctypedef fused count_t:
    uint16_t
    uint32_t
    uint64_t

ctypedef fused sum_t:
    uint32_t
    uint64_t

cdef enum:
    WORDS = 8         # of a mask
    GENES_AHEAD = 6
    GENES_A_BATCH = 32
    ROOT = 1          # of a gene's inner nodes
    NOWHERE = 0xFFFF  # the place of an absent slot

SLOTS_A_PASS = MASK_BITS
GROUP_SIZE = GENES_A_GROUP
MOST_GENES = (1 << PLANES) - GENES_A_GROUP
MOST_SLOTS = NOWHERE


cdef struct Ancestor:
    uint16_t parent  # inner nodes count from 1 in pre-order; 0 is no node, and has an empty mask
    uint16_t first   # leaves
    uint16_t end
    uint16_t lowest  # slot below it


# Where one thread stands in each gene.
cdef struct Cursors:
    uint16_t* cells
    Py_ssize_t group_stride
    Py_ssize_t aside   # from a gene's cells to its spare ones, which are zero unless the two are swapped
    uint16_t* last     # per gene, the parent of the last slot that it had
    uint8_t* is_aside  # per gene
    uint16_t* path
    paint_t paint


cdef inline void swap_lines(uint16_t* one, uint16_t* other, Py_ssize_t n_lines) noexcept nogil:
    cdef uint16_t held[LINE]
    cdef Py_ssize_t line
    for line in range(n_lines):
        memcpy(held, one + line * LINE_STRIDE, sizeof(held))
        memcpy(one + line * LINE_STRIDE, other + line * LINE_STRIDE, sizeof(held))
        memcpy(other + line * LINE_STRIDE, held, sizeof(held))


def instruction_sets():
    """The levels that this processor can run, slowest first: 0 portable, 1 AVX2, 2 AVX-512."""
    return [level for level in range(3) if add_masks_at(level) != NULL]


def _aligned(Py_ssize_t n_bytes):
    space = np.empty(n_bytes + MASK_BYTES, np.uint8)
    return space[-space.ctypes.data % MASK_BYTES:][:n_bytes]


def _lines(Py_ssize_t n_groups, Py_ssize_t n_slots):
    return _aligned(2 * n_groups * ((n_slots + LINE - 1) // LINE) * LINE_STRIDE).view(np.uint16).reshape(n_groups, -1)


cdef class Chunk:
    """Up to MOST_GENES genes, with masks for the slots from `first_slot` on. Threads share it. See add_masks.h."""

    cdef const int64_t[::1] node_offsets, leaf_offsets
    cdef const int32_t[:, ::1] nodes
    cdef const int32_t[::1] leaf_species, leaf_slot, slot_species, species_slot
    cdef Py_ssize_t n_slots, first_gene, n_genes, first_slot
    cdef uint8_t[:, ::1] masks     # by group
    cdef uint16_t[:, ::1] places   # by group: each slot's leaf, counted from the left
    cdef uint16_t[:, :, ::1] tree  # (gene, inner node): an Ancestor
    cdef uint16_t[:, ::1] above    # (slot, gene): the leaf's parent, or 0

    def __init__(self, index, leaf_slot, slot_species, species_slot, Py_ssize_t most_genes):
        """Species s has the slots species_slot[s]:species_slot[s + 1].

        The genes number their species otherwise: the slots of their species t start at leaf_slot[t].
        """
        cdef Py_ssize_t n_groups = (most_genes + GENES_A_GROUP - 1) // GENES_A_GROUP
        self.node_offsets, self.nodes, self.leaf_offsets, self.leaf_species = index
        self.leaf_slot = leaf_slot
        self.slot_species, self.species_slot, self.n_slots = slot_species, species_slot, len(slot_species)
        self.masks = _aligned(n_groups * self.n_slots * NODE_BYTES).reshape(n_groups, -1)
        self.places = _lines(n_groups, self.n_slots)
        self.tree = np.empty((most_genes, self.n_slots, 4), np.uint16)
        self.above = np.empty((self.n_slots, n_groups * GENES_A_GROUP), np.uint16)

    def choose(self, Py_ssize_t first_gene, Py_ssize_t end_gene, Py_ssize_t first_slot):
        """Returns the number of batches, each of which must then be loaded."""
        self.first_gene, self.n_genes, self.first_slot = first_gene, end_gene - first_gene, first_slot
        return (self.n_genes + GENES_A_GROUP - 1) // GENES_A_GROUP * (GENES_A_GROUP // GENES_A_BATCH)

    def load(self, Py_ssize_t batch):
        cdef uint16_t[::1] number = np.empty(2 * self.n_slots, np.uint16)
        cdef uint8_t[::1] below = _aligned(self.n_slots * MASK_BYTES)
        cdef Py_ssize_t g, slot, line, first = batch * GENES_A_BATCH
        cdef Py_ssize_t group = first // GENES_A_GROUP, member = first % GENES_A_GROUP
        with nogil:
            memset(&self.masks[group, member * MASK_BYTES], 0, GENES_A_BATCH * MASK_BYTES)
            for line in range(self.places.shape[1] // LINE_STRIDE):
                memset(&self.places[group, line * LINE_STRIDE + member * LINE], 0xFF, 2 * GENES_A_BATCH * LINE)
            for slot in range(self.n_slots):
                memset(&self.above[slot, first], 0, 2 * GENES_A_BATCH)
            for g in range(first, min(first + GENES_A_BATCH, self.n_genes)):
                self.load_gene(g, &number[0], <uint64_t*>&below[0])

    cdef void load_gene(self, Py_ssize_t g, uint16_t* number, uint64_t* below) noexcept nogil:
        cdef const GeneNode* gene = <const GeneNode*>&self.nodes[self.node_offsets[self.first_gene + g], 0]
        cdef const int32_t* species = &self.leaf_species[self.leaf_offsets[self.first_gene + g]]
        cdef uint8_t* masks = &self.masks[g // GENES_A_GROUP, g % GENES_A_GROUP * MASK_BYTES]
        cdef uint16_t* places = &self.places[g // GENES_A_GROUP, g % GENES_A_GROUP * LINE]
        cdef Ancestor* tree = <Ancestor*>&self.tree[g, 0, 0]
        cdef uint64_t outside[WORDS]
        cdef Py_ssize_t x, n_inner = 0, word
        cdef size_t slot, bit
        cdef uint16_t parent, first
        if gene[0].n_leaves < 3:
            return
        memset(below, 0, gene[0].n_leaves * MASK_BYTES)
        for x in range(gene[0].end):
            parent = number[gene[x].parent] if x else 0
            if gene[x].n_leaves > 1:
                n_inner += 1
                number[x] = <uint16_t>n_inner
                first = gene[x].first_leaf
                tree[n_inner] = Ancestor(parent, first, first + gene[x].n_leaves, NOWHERE)
                continue
            slot = self.leaf_slot[species[gene[x].first_leaf]]
            while places[slot // LINE * LINE_STRIDE + slot % LINE] != NOWHERE:
                slot += 1
            places[slot // LINE * LINE_STRIDE + slot % LINE] = gene[x].first_leaf
            self.above[slot, g], bit = parent, slot - self.first_slot
            tree[parent].lowest = min(tree[parent].lowest, <uint16_t>slot)
            if bit < MASK_BITS:
                (<uint8_t*>below)[parent * MASK_BYTES + (bit >> 3)] |= 1 << (bit & 7)
        for x in range(n_inner, ROOT, -1):
            tree[tree[x].parent].lowest = min(tree[tree[x].parent].lowest, tree[x].lowest)
            for word in range(WORDS):
                below[tree[x].parent * WORDS + word] |= below[x * WORDS + word]
        for x in range(ROOT, n_inner + 1):
            for word in range(WORDS):
                outside[word] = below[x * WORDS + word] ^ below[ROOT * WORDS + word]
            __builtin_prefetch(masks + min(x + 6, n_inner) * NODE_BYTES)
            memcpy(masks + x * NODE_BYTES, outside, MASK_BYTES)

    cdef void move_cells(self, Py_ssize_t group, Py_ssize_t slot, Py_ssize_t n_rows, Cursors* cursors) noexcept nogil:
        """Each leaf's cell holds its common ancestor with the gene's last node. Make that the slot's parent.

        Only the cells below the common ancestor of the two change. A gene that lacks the slot has its cells set aside.
        """
        cdef const Ancestor* tree
        cdef const uint16_t* places = &self.places[group, 0]
        cdef uint16_t* cells = cursors.cells + group * cursors.group_stride
        cdef uint16_t* path = cursors.path
        cdef Py_ssize_t g, ahead, depth, line, n_lines = (n_rows + LINE - 1) // LINE
        cdef uint16_t node, before
        for g in range(group * GENES_A_GROUP, min((group + 1) * GENES_A_GROUP, self.n_genes)):
            tree, before, node, depth = <const Ancestor*>&self.tree[g, 0, 0], cursors.last[g], self.above[slot, g], 0
            ahead = min(g + GENES_AHEAD, self.n_genes - 1)
            __builtin_prefetch(&self.tree[ahead, self.above[slot, ahead], 0])
            __builtin_prefetch(&self.tree[ahead, cursors.last[ahead], 0])
            if (node == 0) != cursors.is_aside[g]:
                cursors.is_aside[g] = node == 0
                swap_lines(cells, cells + cursors.aside, n_lines)
            if node and node != before:
                path[0] = cursors.last[g] = node
                while node > ROOT and not ((node <= before) & (tree[before].end <= tree[node].end)):
                    depth += 1
                    node = path[depth] = tree[node].parent
                while depth >= 0 and tree[path[depth]].lowest < n_rows:
                    node, depth = path[depth], depth - 1
                    line = tree[node].lowest // LINE
                    __builtin_prefetch(&self.masks[group, node * <size_t>NODE_BYTES + g % GENES_A_GROUP * MASK_BYTES])
                    cursors.paint(
                        cells + line * LINE_STRIDE, places + line * LINE_STRIDE, n_lines - line, node,
                        tree[node].first, tree[node].end - tree[node].first,
                    )
            cells, places = cells + LINE, places + LINE

    def add_counts(
        self, count_t[:, ::1] table, const int64_t[::1] first_rows, Py_ssize_t first, Py_ssize_t end, int level
    ):
        """Add to the rows first_rows[a] + b of the species a in [first, end), for every b below a."""
        cdef uint8_t[::1] planes = _aligned(self.n_slots * PLANES * MASK_BYTES)
        cdef uint16_t[:, ::1] cells = _lines(2 * self.places.shape[0], self.species_slot[end])
        cdef uint16_t[::1] last = np.zeros(self.n_genes, np.uint16), path = np.empty(self.n_slots, np.uint16)
        cdef uint8_t[::1] is_aside = np.zeros(self.n_genes, np.uint8)
        cdef Cursors cursors = Cursors(
            &cells[0, 0], cells.shape[1], cells.size // 2, &last[0], &is_aside[0], &path[0], paint_at(level)
        )
        cdef add_masks_t add_masks = add_masks_at(level)
        cdef Py_ssize_t slot, a, group, n_rows, width = min(<Py_ssize_t>MASK_BITS, self.n_slots - self.first_slot)
        with nogil:
            memset(&cells[0, 0], 0, cells.shape[0] * cells.shape[1] * sizeof(uint16_t))
            for slot in range(self.species_slot[end] - 1, self.species_slot[first] - 1, -1):  # ever fewer cells
                a = self.slot_species[slot]
                n_rows = self.species_slot[a]
                if n_rows == 0:
                    break
                memset(&planes[0], 0, n_rows * PLANES * MASK_BYTES)
                for group in range((self.n_genes + GENES_A_GROUP - 1) // GENES_A_GROUP):
                    self.move_cells(group, slot, n_rows, &cursors)
                    add_masks(&self.masks[group, 0], &cells[group, 0], n_rows, width, &planes[0])
                add_planes(self, a, &planes[0], width, read_planes_at(level), &table[first_rows[a], 0])


cdef void add_planes(
    Chunk chunk, Py_ssize_t a, const uint8_t* planes, Py_ssize_t width, read_planes_t read_planes, count_t* rows
) noexcept nogil:
    """Add the counts of one slot of species a to that species' rows."""
    cdef const int32_t* species = &chunk.slot_species[0]
    cdef Py_ssize_t n_species = chunk.species_slot.shape[0] - 1, b, c
    cdef uint16_t counts[MASK_BITS]
    cdef count_t* row
    for b in range(chunk.species_slot[a]):
        read_planes(planes + b * PLANES * MASK_BYTES, width, counts)
        row = rows + species[b] * n_species
        if chunk.n_slots == n_species:
            for c in range(width):
                row[chunk.first_slot + c] += counts[c]
        else:
            for c in range(width):
                row[species[chunk.first_slot + c]] += counts[c]
            row[a] = row[species[b]] = 0  # two alleles of one species make no species triple


def sum_corners(sum_t[:, ::1] sums, Py_ssize_t first, Py_ssize_t end, Py_ssize_t left, Py_ssize_t right):
    """Make sums[i(i + 1)/2 + j] the sum of the rows (a, b) over b < a < i and b < j, for j <= i.

    Row (a, b) lies at i = a + 1 and j = b + 1. This does columns [left, right) for a in [first, end); the rows before
    are done. Sums may wrap around, as their differences do not.
    """
    cdef Py_ssize_t n = right - left, a, j, c
    cdef sum_t[::1] running = np.empty(n, np.uint32 if sum_t is uint32_t else np.uint64)
    cdef const sum_t* before
    cdef sum_t* after
    with nogil:
        for a in range(first, end):
            memset(&running[0], 0, n * sizeof(sum_t))
            for j in range(1, a + 2):
                before, after = &sums[a * (a + 1) // 2 + min(j, a), left], &sums[(a + 1) * (a + 2) // 2 + j, left]
                for c in range(n):
                    running[c] += after[c]
                    after[c] = before[c] + running[c]
