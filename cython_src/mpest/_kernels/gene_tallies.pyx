"""Totals of triples and quartets from the gene trees, for clades that gene_counts.pyx makes."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mpest._kernels.clade_counts cimport BY_BOUND, NEVER, Clade, Haste, Resolutions, wide_count
from mpest._kernels.lineages cimport (
    NO_LINEAGE, Lineage, Visit, are_sisters, gene_of, is_last, new_tracer, prefetch, trace, tracer_bytes,
)
from mpest._kernels.meetings cimport agreeing_quartets, agreeing_triples, count_around, quartets_of_sisters

cdef enum:
    GENES_A_GLANCE = 8

# Standard errors. Even at a tie, the first lead arises less than once in a million, and the second once in a thousand.
cdef double CERTAIN = 6, LIKELY = 4


cdef class TallySource(CountSource):
    def __init__(self, genes):
        """`genes` is a GeneForks."""
        self.offsets, self.forks, self.copies = genes.offsets, genes.forks, genes.copies
        self.n_species, self.n_genes, self.most_copies = genes.n_species, genes.n_distinct, genes.copies.max()
        self.space = bytearray(tracer_bytes(genes.most_leaves))
        self.tracer = new_tracer(&self.forks[0, 0], &self.space[0], genes.most_leaves)

    cdef int resolutions(
        self, const Clade** three, bint quartets, Haste haste, double most, Resolutions* found
    ) except -1 nogil:
        cdef const Lineage* heads[3]
        cdef wide_count totals[3]
        cdef int64_t own[3]
        cdef Py_ssize_t g = 0, n_counted = 0
        cdef int32_t latest
        cdef int k
        cdef double lead
        memset(found, 0, sizeof(Resolutions))
        for k in range(3):
            heads[k], totals[k] = three[k].lineages, 0
        while True:
            latest = max(heads[0].first, heads[1].first, heads[2].first)
            if latest == NO_LINEAGE or (n_counted == GENES_A_GLANCE and haste != NEVER):
                for k in range(3):
                    found.counts[k] = <double>totals[k]
                found.hopeless, n_counted = latest != NO_LINEAGE and self.is_certain(found, haste, most), 0
                if latest == NO_LINEAGE or found.hopeless:
                    return 0
            g = gene_of(&self.offsets[0], self.n_genes, latest, g)
            for k in range(3):
                prefetch(self.tracer.forks, heads[k])
                while heads[k].first < self.offsets[g]:
                    heads[k] += 1
            if max(heads[0].first, heads[1].first, heads[2].first) < self.offsets[g + 1]:
                count_around(&self.tracer, heads, self.offsets[g], self.offsets[g + 1], quartets, own, NULL)
                for k in range(3):
                    totals[k] += <wide_count>own[k] * self.copies[g]
                for k in range(2 * quartets):
                    lead = own[2] - own[k]
                    found.squares[k] += lead * lead * self.copies[g]
                n_counted += 1

    cdef bint is_certain(self, const Resolutions* found, Haste haste, double most) noexcept nogil:
        cdef double lead, variance, needed = CERTAIN if haste == BY_BOUND else LIKELY
        cdef int k
        for k in range(2):
            lead = found.counts[2] - found.counts[k]
            variance = most * (found.counts[2] + found.counts[k]) if haste == BY_BOUND else found.squares[k]
            # All the copies of a gene are met at once, or not yet.
            if lead <= 0 or lead * lead <= needed * needed * variance * self.most_copies:
                return False
        return True

    cdef int agreement(self, const Clade* a, const Clade* b, bint quartets, wide_count* total) except -1 nogil:
        cdef const Lineage* heads[2]
        cdef Lineage left, right
        cdef const Visit* top
        cdef Py_ssize_t g = 0
        cdef int32_t limit
        cdef int64_t own, n_leaves, size_a, size_b
        cdef int k
        heads[0], heads[1], total[0] = a.lineages, b.lineages, 0
        while max(heads[0].first, heads[1].first) != NO_LINEAGE:
            g = gene_of(&self.offsets[0], self.n_genes, max(heads[0].first, heads[1].first), g)
            limit, n_leaves = self.offsets[g + 1], self.offsets[g + 1] - self.offsets[g]
            for k in range(2):
                prefetch(self.tracer.forks, heads[k])
                while heads[k].first < self.offsets[g]:
                    heads[k] += 1
            if max(heads[0].first, heads[1].first) >= limit:
                continue
            k = heads[1].first < heads[0].first
            left, right = heads[k][0], heads[1 - k][0]
            if is_last(heads[0], limit) & is_last(heads[1], limit) & are_sisters(self.tracer.forks, left, right):
                size_a, size_b = left.end - left.first, right.end - right.first
                own = size_a * size_b * (n_leaves - size_a - size_b)
                own = quartets_of_sisters(size_a, size_b, n_leaves) if quartets else own
                heads[0], heads[1] = heads[0] + 1, heads[1] + 1
            else:
                top = trace(&self.tracer, heads, 2, limit, NULL)
                if quartets:
                    own = agreeing_quartets(&self.tracer, top, n_leaves)
                else:
                    own = agreeing_triples(&self.tracer, top, n_leaves)
            total[0] += <wide_count>own * self.copies[g]
        return 0
