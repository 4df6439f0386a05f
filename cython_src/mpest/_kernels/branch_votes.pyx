"""What each gene says about a binary species tree: votes and concordance per branch, and agreement per gene."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from mpest._kernels.lineages cimport (
    LOOK_AHEAD, NO_LINEAGE, Fork, Lineage, Tracer, Visit, are_sisters, is_last, new_tracer, trace, tracer_bytes,
)
from mpest._kernels.meetings cimport (
    agreeing_quartets, agreeing_triples, branch_intruders, count_around, inside, parting, quartets_of_sisters,
)


cdef struct Tally:
    double votes[3]  # for AB|C, AC|B and BC|A
    double concordant
    double decisive


cdef bint is_subtree(const Fork* forks, int32_t first, int32_t end) noexcept nogil:
    cdef int32_t m = first + 1
    if m == end:
        return True
    while forks[m].end < end:
        m = forks[m].end
    return forks[m].first == first and forks[m].end == end


cdef bint leaves_one_subtree(const Fork* forks, const Lineage* lineage, int32_t first, int32_t limit) noexcept nogil:
    """Whether the leaves of the gene [first, limit) that are in none of the lineages form one subtree."""
    cdef int32_t end
    while lineage.first == first:
        first, lineage = lineage.end, lineage + 1
    end = min(lineage.first, limit)
    cdef int32_t covered = end
    while lineage.first == covered:
        covered, lineage = lineage.end, lineage + 1
    return covered == limit and is_subtree(forks, first, end)


cdef class Genes:
    """Gene trees and scratch space for one thread. They are taken one at a time, so each stays in the cache."""

    cdef const int32_t[::1] offsets, leaf_species
    cdef const int32_t[:, ::1] forks
    cdef const int64_t[::1] copies
    cdef Py_ssize_t n_species, room
    cdef uint8_t[::1] space
    cdef Tracer tracer
    cdef Lineage** lineages  # per species-tree node; species s is node s
    cdef Lineage* lists      # three buffers: a node's lineages must outlive those of its grandchildren
    cdef int32_t* place      # where in a buffer each node's lineages start; the species are in the tree's order
    cdef int32_t* size       # per species, its alleles

    def __init__(self, genes):
        """`genes` is a GeneForks."""
        cdef Py_ssize_t most_leaves = genes.most_leaves, n = genes.n_species
        self.offsets, self.leaf_species, self.forks = genes.offsets, genes.leaf_species, genes.forks
        self.copies, self.n_species, self.room = genes.copies, n, most_leaves + n + 1 + LOOK_AHEAD
        self.space = bytearray(
            tracer_bytes(most_leaves) + 2 * n * sizeof(Lineage*) + 3 * self.room * sizeof(Lineage)
            + 3 * n * sizeof(int32_t)
        )
        self.tracer = new_tracer(&self.forks[0, 0], &self.space[0], most_leaves)
        self.lineages = <Lineage**>&self.space[tracer_bytes(most_leaves)]
        self.lists = <Lineage*>(self.lineages + 2 * n)
        self.place = <int32_t*>(self.lists + 3 * self.room)
        self.size = self.place + 2 * n

    cdef void open(self, Py_ssize_t g, const int32_t* order, const int32_t* depth) noexcept nogil:
        """List the alleles of each species. `order` and `depth` are the species tree's, or NULL."""
        cdef const int32_t* species = &self.leaf_species[0]
        cdef int32_t leaf, i, s, placed = 0
        for leaf in range(self.offsets[g], self.offsets[g + 1]):
            self.size[species[leaf]] += 1
        for i in range(self.n_species):
            s = order[i] if order else i
            self.place[s] = placed
            self.lineages[s] = self.lists + (depth[s] % 3 if depth else 0) * self.room + placed
            self.lineages[s][self.size[s]] = Lineage(NO_LINEAGE, 0)
            placed += self.size[s] + 1
        for leaf in range(self.offsets[g + 1] - 1, self.offsets[g] - 1, -1):
            s = species[leaf]
            self.size[s] -= 1
            self.lineages[s][self.size[s]] = Lineage(leaf, leaf + 1)

    def count_within_species(self, Py_ssize_t first_gene, Py_ssize_t end_gene, int64_t[::1] triples):
        """triples[g] = the resolved triples with two or three alleles of one species."""
        cdef Py_ssize_t g, s, i
        cdef const Lineage* head
        cdef const Visit* meeting
        cdef const Visit* child
        cdef int32_t limit
        with nogil:
            for g in range(first_gene, end_gene):
                self.open(g, NULL, NULL)
                triples[g], limit = 0, self.offsets[g + 1]
                for s in range(self.n_species):
                    head = self.lineages[s]
                    if head.first >= limit:
                        continue
                    trace(&self.tracer, &head, 1, limit, NULL)
                    for i in range(self.tracer.n_meetings):
                        meeting = self.tracer.meetings[i]
                        triples[g] += parting(meeting, 0, 0) * (limit - self.offsets[g] - meeting.end + meeting.first)
                        child = meeting.last_child
                        while child:
                            triples[g] += branch_intruders(child) * inside(child) * (inside(meeting) - inside(child))
                            child = child.previous

    def tally(
        self,
        Py_ssize_t first_gene,
        Py_ssize_t end_gene,
        const int32_t[:, ::1] children,
        const int32_t[::1] upwards,
        const int32_t[::1] leaf_order,
        const int32_t[::1] depth,
        bint quartets,
        double[:, ::1] per_branch,
        int64_t[::1] per_gene,
    ):
        """Walk the species tree's inner nodes, `upwards`, through each gene. Either output may be None.

        per_branch[node] is a Tally. per_gene[g] gains the agreeing triples or quartets.
        """
        cdef Py_ssize_t g, i
        cdef int32_t node, below, beside, side
        cdef Lineage* merged
        cdef Lineage** wanted
        cdef Tally* tally
        with nogil:
            for g in range(first_gene, end_gene):
                self.open(g, &leaf_order[0], &depth[0])
                for i in range(upwards.shape[0]):
                    node = upwards[i]
                    self.place[node] = self.place[children[node, 0]]
                    merged = self.lineages[node] = self.lists + depth[node] % 3 * self.room + self.place[node]
                    for side in range(2 if per_branch is not None else 0):
                        below, beside = children[node, side], children[node, 1 - side]
                        # The trace for a vote also gives the lineages of the node.
                        wanted = &merged if merged == self.lineages[node] and depth[node] else NULL
                        if quartets and depth[node] == 0:  # the two branches at the root are one
                            beside = children[beside, 0]
                        if below >= self.n_species and beside >= 0:
                            tally = <Tally*>&per_branch[below, 0]
                            self.vote(g, below, &children[below, 0], beside, quartets, tally, wanted)
                    if merged == self.lineages[node] or per_gene is not None:
                        self.join(g, node, &children[node, 0], quartets, NULL if per_gene is None else &per_gene[g])
                    else:
                        merged[0] = Lineage(NO_LINEAGE, 0)

    cdef inline void join(
        self, Py_ssize_t g, int32_t node, const int32_t* children, bint quartets, int64_t* agreeing
    ) noexcept nogil:
        cdef const Lineage* heads[2]
        cdef const Lineage* a = self.lineages[children[0]]
        cdef const Lineage* b = self.lineages[children[1]]
        cdef const Lineage* left = a if a.first < b.first else b
        cdef const Lineage* right = b if a.first < b.first else a
        cdef Lineage* out = self.lineages[node]
        cdef const Visit* top
        cdef int32_t limit = self.offsets[g + 1]
        cdef int64_t n_leaves = limit - self.offsets[g], size_a, size_b
        cdef bint has_a = a.first < limit, has_b = b.first < limit, both = has_a & has_b
        if (
            (a[has_a].first >= limit) & (b[has_b].first >= limit)
            & (both <= are_sisters(self.tracer.forks, left[0], right[0]))
        ):
            out[0], out[1] = Lineage(left.first, left.end + both * (right.end - left.end)), Lineage(NO_LINEAGE, 0)
            if agreeing:
                size_a, size_b = both * (a.end - a.first), both * (b.end - b.first)
                if quartets:
                    agreeing[0] += quartets_of_sisters(size_a, size_b, n_leaves)
                else:
                    agreeing[0] += size_a * size_b * (n_leaves - size_a - size_b)
            return
        heads[0], heads[1] = a, b
        top = trace(&self.tracer, heads, 2, limit, &out)
        out[0] = Lineage(NO_LINEAGE, 0)
        if agreeing and quartets:
            agreeing[0] += agreeing_quartets(&self.tracer, top, n_leaves)
        elif agreeing:
            agreeing[0] += agreeing_triples(&self.tracer, top, n_leaves)

    cdef inline void vote(
        self, Py_ssize_t g, int32_t node, const int32_t* children, int32_t beside, bint quartets, Tally* tally,
        Lineage** merged
    ) noexcept nogil:
        cdef const Lineage* heads[3]
        cdef int64_t counts[3]
        cdef int32_t first = self.offsets[g], limit = self.offsets[g + 1]
        cdef double copies = self.copies[g], resolved
        cdef int k
        heads[0], heads[1], heads[2] = self.lineages[children[0]], self.lineages[children[1]], self.lineages[beside]
        if max(heads[0].first, heads[1].first, heads[2].first) >= limit:
            return
        cdef bint has_clade = is_last(self.lineages[node], limit)
        if has_clade and not quartets:  # so every triple agrees
            counts[0], counts[1], counts[2] = 0, 0, 1
        elif not count_around(&self.tracer, heads, first, limit, quartets, counts, merged) and quartets:
            return
        elif quartets and not has_clade:  # an unrooted gene also has the split if all the other leaves form one subtree
            has_clade = leaves_one_subtree(self.tracer.forks, self.lineages[node], first, limit)
        resolved = counts[0] + counts[1] + counts[2]
        for k in range(3 if resolved else 0):
            tally.votes[k] += copies * (counts[2 - k] / resolved)
        tally.concordant += copies * has_clade
        tally.decisive += copies
