"""Clades and their rows straight from the gene trees, in memory that grows with the square of the species."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport realloc
from libc.string cimport memset

from mpest._kernels.clade_counts cimport Clade, Rivals, allocate
from mpest._kernels.gene_tallies cimport TallySource
from mpest._kernels.hashing cimport scrambled
from mpest._kernels.lineages cimport (
    LOOK_AHEAD, NO_LINEAGE, Fork, Lineage, Trio, Visit, __builtin_prefetch, are_sisters, find_trio, gene_of, prefetch,
    size_of, trace,
)
from mpest._kernels.meetings cimport discord_without, inside, pairs_of, parting


cdef extern from "sum_present.h" nogil:
    enum:
        GENES_A_WORD
    ctypedef void (*sum_present_t)(const uint32_t*, const uint32_t*, size_t, uint32_t*) noexcept nogil
    sum_present_t sum_present_at(int level)


# What an intruder loses, or gains, by lying under a visit.
cdef struct Toll:
    int64_t node     # anywhere under it
    int64_t branch   # anywhere in its branch
    int64_t carried  # the sum of both, over the visit and the meetings above it


@cython.final
cdef class GeneSource(TallySource):
    """A clade's lineages in all the genes form one list.

    With `thirds` an unresolved triple gives a third to each resolution, and the counts of a join are tripled to stay
    whole. The score leaves out the triples with two alleles of one species, so `crossing` is taken off the discord.
    """

    cdef const int32_t[::1] leaf_species
    cdef const int32_t[:, ::1] alleles
    cdef const int64_t[::1] first_allele
    cdef const uint32_t[:, :, ::1] presence
    cdef sum_present_t sum_present
    cdef bint several, thirds
    cdef int64_t unit
    cdef uint8_t[::1] toll_space
    cdef Toll* tolls           # one a visit
    cdef int64_t[::1] credits  # per gene, what every leaf of it gets; padded with zeros to a whole word of genes
    cdef uint32_t[::1] sums

    def __init__(self, genes, bint thirds, int level):
        """`genes` is a GeneForks, and `level` an instruction set that the processor has."""
        super().__init__(genes)
        self.first_allele, self.alleles = genes.alleles
        self.leaf_species, self.presence, self.several = genes.leaf_species, genes.presence, genes.most_alleles > 1
        self.thirds, self.unit, self.sum_present = thirds, 3 if thirds else 1, sum_present_at(level)
        self.toll_space = bytearray(2 * (genes.most_leaves + 1) * sizeof(Toll))
        self.tolls = <Toll*>&self.toll_space[0]
        self.credits = memoryview(bytearray(8 * (self.n_genes + GENES_A_WORD))).cast("q")
        self.sums = memoryview(bytearray(4 * (1 if self.presence is None else self.presence.shape[2]))).cast("I")

    cdef inline Toll* toll(self, const Visit* visit) noexcept nogil:
        return self.tolls + (visit - self.tracer.visits)

    cdef inline const Lineage* alleles_of(self, int32_t species) noexcept nogil:
        return <const Lineage*>&self.alleles[self.first_allele[species], 0]

    cdef int leaf(self, int32_t species, Clade* out) except -1 nogil:
        allocate(out, scrambled(species), self.several * self.n_species * sizeof(double))
        out.lineages = self.alleles_of(species)
        out.size = self.first_allele[species + 1] - self.first_allele[species] - 1
        if self.several:
            out.crossing = <double*>out.memory
            self.count_within(species, False, out.crossing)
            out.crossing[species] = -INFINITY
        return 0

    def within_species(self, int32_t species, double[::1] agreeing, double[::1] disagreeing):
        """For each other species z, count the triples of z and two alleles that are resolved aa|z, and otherwise."""
        with nogil:
            self.count_within(species, True, &agreeing[0])
            self.count_within(species, False, &disagreeing[0])

    cdef void count_within(self, int32_t species, bint agreeing, double* counts) noexcept nogil:
        cdef const Lineage* head = self.alleles_of(species)
        cdef Py_ssize_t g, i
        cdef const Visit* top
        cdef const Visit* meeting
        cdef const Visit* child
        cdef int64_t sign = -1 if agreeing else 1
        memset(counts, 0, self.n_species * sizeof(double))
        for g in range(self.n_genes):
            self.credits[g] = 0
            if head.first >= self.offsets[g + 1]:
                continue
            top = trace(&self.tracer, &head, 1, self.offsets[g + 1], NULL)
            for i in range(self.tracer.n_meetings):
                meeting = self.tracer.meetings[i]
                self.toll(meeting).node = sign * (2 if self.thirds else <int>agreeing) * parting(meeting, 0, 0)
                child = meeting.last_child
                while child:
                    self.toll(child).branch = sign * child.count[0] * (meeting.count[0] - child.count[0])
                    self.toll(child).branch *= self.thirds or not agreeing
                    child = child.previous
            if self.tracer.n_meetings:
                self.credits[g] = agreeing * self.unit * pairs_of(top.count[0])
                self.levy(g, top, True, counts)
        self.add_credits(counts)

    cdef int join(self, const Clade* a, const Clade* b, Clade* out, double* agreeing) except -1 nogil:
        """Every pair counts for every leaf of its gene, less the intruders below its common ancestor."""
        cdef Py_ssize_t c, n_crossing = self.n_species * self.several
        cdef Py_ssize_t head_bytes = n_crossing * sizeof(double) + (1 + LOOK_AHEAD) * sizeof(Lineage)
        allocate(out, a.key + b.key, head_bytes + (a.size + b.size) * sizeof(Lineage))
        cdef Lineage* merged = <Lineage*>(<double*>out.memory + n_crossing)
        if agreeing:
            memset(agreeing, 0, self.n_species * sizeof(double))
        out.size = self.merge(a.lineages, b.lineages, merged, agreeing, &out.discord)
        for c in range(1 + LOOK_AHEAD):
            merged[out.size + c] = Lineage(NO_LINEAGE, 0)
        if agreeing:
            self.add_credits(agreeing)
        out.n_bytes = head_bytes + out.size * sizeof(Lineage)
        cdef void* trimmed = realloc(out.memory, out.n_bytes)
        out.memory = trimmed if trimmed else out.memory
        out.crossing, out.lineages = <double*>out.memory, <Lineage*>(<double*>out.memory + n_crossing)
        for c in range(n_crossing):
            out.crossing[c] = a.crossing[c] + b.crossing[c]
            out.discord -= max(out.crossing[c], 0)
        return 0

    cdef Py_ssize_t merge(
        self, const Lineage* a, const Lineage* b, Lineage* merged, double* agreeing, double* discord
    ) noexcept nogil:
        cdef const Fork* forks = self.tracer.forks
        cdef const int32_t* offsets = &self.offsets[0]
        cdef int64_t* credits = &self.credits[0]
        cdef Lineage* out = merged
        cdef Lineage* traced
        cdef const Lineage* heads[2]
        cdef const Lineage* left
        cdef const Lineage* right
        cdef const Visit* top
        cdef Py_ssize_t g = 0
        cdef int32_t limit
        cdef bint has_a, has_b, both
        memset(credits, 0, self.n_genes * sizeof(int64_t) * (agreeing != NULL))
        while min(a.first, b.first) != NO_LINEAGE:
            g = gene_of(&self.offsets[0], self.n_genes, min(a.first, b.first), g)
            prefetch(self.tracer.forks, a)
            prefetch(self.tracer.forks, b)
            limit = offsets[g + 1]
            has_a, has_b = a.first < limit, b.first < limit
            both = has_a & has_b
            left = a if a.first < b.first else b
            right = b if a.first < b.first else a
            # One lineage, or two sisters: most genes, so written without branches.
            if (a[has_a].first >= limit) & (b[has_b].first >= limit) & (both <= are_sisters(forks, left[0], right[0])):
                out.first, out.end = left.first, left.end + both * (right.end - left.end)
                credits[g] = both * self.unit * self.copies[g] * (a.end - a.first) * (b.end - b.first)
                a, b, out = a + has_a, b + has_b, out + 1
                continue
            heads[0], heads[1], traced = a, b, out
            top = trace(&self.tracer, heads, 2, limit, &traced)
            a, b, out = heads[0], heads[1], traced
            credits[g] = self.unit * top.count[0] * top.count[1]
            if agreeing and inside(top) < top.end - top.first:
                discord[0] += self.copies[g] * self.weigh_pair()
                self.levy(g, top, self.thirds, agreeing)
            else:
                credits[g] *= self.copies[g]
        return out - merged

    cdef int rivals(self, const Clade** three, Rivals* rivals, double* agreeing) except -1 nogil:
        """One trace serves both exchanges, and neither A nor B is an intruder, as each is when the other joins C."""
        cdef const Lineage* heads[3]
        cdef const Visit* top
        cdef int64_t tidy[3]  # the triples of the genes in which the three form a clade
        cdef int64_t own[3]
        cdef int64_t discord[2]
        cdef int64_t copies, unresolved
        cdef Py_ssize_t g, c
        cdef int32_t limit
        cdef int k, n_present
        cdef Trio trio
        memset(agreeing, 0, self.n_species * sizeof(double))
        memset(rivals, 0, sizeof(Rivals))
        for k in range(3):
            heads[k], tidy[k] = three[k].lineages, 0
        for g in range(self.n_genes):
            limit, copies, n_present = self.offsets[g + 1], self.copies[g], 0
            for k in range(3):
                prefetch(self.tracer.forks, heads[k])
                own[k] = size_of(heads[k]) * (heads[k].first < limit)
                n_present += heads[k].first < limit
            if n_present == 3:
                if find_trio(self.tracer.forks, heads, limit, &trio) and self.is_tidy(heads, &trio):
                    tidy[trio.odd] += copies * own[0] * own[1] * own[2]
                    n_present = 0
            elif n_present and self.are_one_subtree(heads, limit, own[0] + own[1] + own[2], n_present):
                n_present = 0
            if n_present == 0:
                self.credits[g] = self.unit * copies * own[0] * own[2]
                for k in range(3):
                    heads[k] += own[k] > 0
                continue
            top = trace(&self.tracer, heads, 3, limit, NULL)
            self.weigh_three(top, own, discord)
            unresolved = <int64_t>top.count[0] * top.count[1] * top.count[2] - own[0] - own[1] - own[2]
            for k in range(2):
                rivals.agreeing[k] += copies * (self.unit * own[k] + self.thirds * unresolved)
                rivals.discord[k] += copies * discord[k]
            self.credits[g] = self.unit * top.count[0] * top.count[2]
            if self.credits[g] and inside(top) < top.end - top.first:
                self.levy(g, top, self.thirds, agreeing)
            else:
                self.credits[g] *= copies
        self.add_credits(agreeing)
        for k in range(2):
            rivals.agreeing[k] += self.unit * tidy[k]
            rivals.discord[k] += self.unit * (tidy[1 - k] + tidy[2])
            for c in range(self.n_species * self.several):
                rivals.discord[k] -= max(three[1 - k].crossing[c] + three[2].crossing[c], 0)
        return 0

    cdef inline bint is_tidy(self, const Lineage** heads, const Trio* trio) noexcept nogil:
        """Whether a trio has no intruder."""
        cdef const Fork* fork = &self.tracer.forks[trio.fork]
        cdef Lineage pair = Lineage(fork.first, fork.end), odd = heads[trio.odd][0]
        return (size_of(&pair) == size_of(heads[trio.left]) + size_of(heads[trio.right])) & (
            are_sisters(self.tracer.forks, pair, odd) | are_sisters(self.tracer.forks, odd, pair)
        )

    cdef inline bint are_one_subtree(
        self, const Lineage** heads, int32_t limit, int64_t size, int n_present
    ) noexcept nogil:
        """Whether the one or two clades that a gene has are single lineages, with these leaves, and sisters."""
        cdef int k
        cdef int32_t latest = 0
        cdef bint single = True
        for k in range(3):
            single &= heads[k][heads[k].first < limit].first >= limit
            latest = max(latest, heads[k].first * (heads[k].first < limit))
        cdef const Fork* fork = &self.tracer.forks[latest]
        cdef int32_t first = min(heads[0].first, heads[1].first, heads[2].first)
        return single & ((n_present == 1) | ((fork.first == first) & (fork.end == first + size)))

    cdef inline int64_t weigh_pair(self) noexcept nogil:
        """In the gene last traced, set the tolls of the two clades, and return the discord of their union."""
        cdef Py_ssize_t i
        cdef int64_t discord = 0
        for i in range(self.tracer.n_meetings):
            discord += discord_without(self.tracer.meetings[i], 2, self.thirds)
            self.set_tolls(self.tracer.meetings[i], 1, parting(self.tracer.meetings[i], 0, 1))
        return discord

    cdef inline void weigh_three(self, const Visit* top, int64_t* triples, int64_t* discord) noexcept nogil:
        """Likewise the tolls of A and C, the triples as in count_triples, and the discord without A and without B."""
        cdef const Visit* meeting
        cdef Py_ssize_t i
        cdef int64_t parted[3]
        cdef int k
        triples[0] = triples[1] = triples[2] = discord[0] = discord[1] = 0
        for i in range(self.tracer.n_meetings):
            meeting = self.tracer.meetings[i]
            for k in range(3):
                parted[k] = parting(meeting, (k + 1) % 3, (k + 2) % 3)
                triples[k] += parted[k] * (top.count[k] - meeting.count[k])
            for k in range(2):
                discord[k] += discord_without(meeting, k, self.thirds)
            self.set_tolls(meeting, 2, parted[1])

    cdef inline void set_tolls(self, const Visit* meeting, int other, int64_t parted) noexcept nogil:
        """An intruder loses the pairs of the first clade and the other that part above it."""
        cdef const Visit* child = meeting.last_child
        self.toll(meeting).node = -(1 + self.thirds) * parted
        while child and self.thirds:
            self.toll(child).branch = -(
                <int64_t>child.count[0] * (meeting.count[other] - child.count[other])
                + <int64_t>child.count[other] * (meeting.count[0] - child.count[0])
            )
            child = child.previous

    cdef inline void levy(self, Py_ssize_t g, const Visit* top, bint on_branches, double* counts) noexcept nogil:
        """Add each intruder's tolls to its species, and multiply them and the gene's credit by its copies.

        The toll that most leaves have goes into the credit instead, which is much cheaper than visiting them.
        """
        cdef Py_ssize_t i
        cdef const Visit* meeting
        cdef const Visit* child
        cdef int64_t carried, usual = 0
        cdef int32_t cursor, own, most = self.offsets[g + 1] - self.offsets[g] - (top.end - top.first)
        cdef double copies = self.copies[g]
        for i in range(4):
            __builtin_prefetch(&self.leaf_species[0] + top.first + 16 * i)
        self.toll(top).carried = 0
        for i in range(self.tracer.n_meetings - 1, -1, -1):
            meeting = self.tracer.meetings[i]
            self.toll(meeting).carried += self.toll(meeting).node
            carried, child, own = self.toll(meeting).carried, meeting.last_child, meeting.end - meeting.first
            while child:
                self.toll(child).carried = carried + (self.toll(child).branch if on_branches else 0)
                own -= child.end - child.first
                child = child.previous
            usual, most = carried if own > most else usual, max(own, most)
        self.credits[g] = (self.credits[g] + usual) * self.copies[g]
        if usual:
            self.add(self.offsets[g], top.first, -usual * copies, counts)
            self.add(top.end, self.offsets[g + 1], -usual * copies, counts)
        for i in range(self.tracer.n_meetings):
            meeting = self.tracer.meetings[i]
            carried, child, cursor = self.toll(meeting).carried - usual, meeting.last_child, meeting.end
            while child:
                self.add(child.end, cursor, carried * copies, counts)
                if on_branches and self.toll(child).branch:
                    self.add(child.branch_first, child.first, self.toll(child).branch * copies, counts)
                    self.add(child.end, child.branch_end, self.toll(child).branch * copies, counts)
                cursor, child = child.first, child.previous
            self.add(meeting.first, cursor, carried * copies, counts)

    cdef inline void add(self, int32_t first, int32_t end, double amount, double* counts) noexcept nogil:
        """Add to the species of each of a range of leaves."""
        cdef const int32_t* species = &self.leaf_species[0]
        cdef Py_ssize_t leaf = first if amount else end
        cdef int k
        while leaf + 4 <= end:
            for k in range(4):
                counts[species[leaf + k]] += amount
            leaf += 4
        for leaf in range(leaf, end):
            counts[species[leaf]] += amount

    cdef void add_credits(self, double* counts) noexcept nogil:
        """counts[c] += the sum over genes of credits[g], none negative, times the alleles of c in g."""
        cdef Py_ssize_t digit, word, c, g
        cdef int64_t total = 0, any_bits = 0
        cdef uint32_t amounts[GENES_A_WORD]
        cdef uint32_t* sums = &self.sums[0]
        cdef uint32_t any_amount
        cdef int shift = 0, width = 32
        cdef double scale
        for g in range(self.n_genes):
            total += self.credits[g]
            any_bits |= self.credits[g]
        if self.presence is None:  # every gene has every species once
            for c in range(self.n_species):
                counts[c] += total
            return
        while total >> 32 and self.n_genes >> (32 - width):  # a few bits at a time, so that the sums fit 32 bits
            width -= 1
        while any_bits >> shift:
            for digit in range(self.presence.shape[0]):
                for word in range(self.presence.shape[1]):
                    any_amount = 0
                    for g in range(GENES_A_WORD):
                        amounts[g] = self.credits[GENES_A_WORD * word + g] >> shift & ((<int64_t>1 << width) - 1)
                        any_amount |= amounts[g]
                    if any_amount:
                        self.sum_present(amounts, &self.presence[digit, word, 0], self.presence.shape[2], sums)
                scale = <int64_t>1 << (shift + digit)
                for c in range(self.n_species):
                    counts[c] += scale * sums[c]
                memset(sums, 0, self.presence.shape[2] * sizeof(uint32_t))
            shift += width
