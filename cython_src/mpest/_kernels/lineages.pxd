# Species clades seen from inside the gene trees.
#
# The leaves of all genes are numbered from left to right, one gene after another, so a subtree is a range of leaves.
# The lineages of a clade are subtrees that hold its alleles and nothing else. Tracing a few clades visits only the
# nodes at which their lineages meet, so the cost follows a gene's discordance and not its size.

from libc.stdint cimport int32_t, int64_t


cdef extern from * nogil:
    void __builtin_prefetch(const void* address)

cdef enum:
    NO_LINEAGE = 0x7FFFFFFF  # the `first` of the entry that ends a list of lineages
    LOOK_AHEAD = 24          # entries that can be read past that one


# forks[m] is the node at which leaf m - 1 and leaf m of one gene part.
cdef struct Fork:
    int32_t first   # the node's leaves are [first, end)
    int32_t end
    int32_t before  # its two children beside m are [before, m) and [m, after)
    int32_t after


cdef struct Lineage:
    int32_t first
    int32_t end


# A lineage, or a meeting of lineages. Leaves in its range that are in no traced clade are intruders.
cdef struct Visit:
    int32_t first
    int32_t end
    int32_t branch_first  # the child of the meeting above that holds this visit
    int32_t branch_end
    int32_t count[3]      # leaves of each clade
    int32_t n_children
    Visit* last_child     # NULL at a lineage
    Visit* previous       # the sibling to the left


cdef struct Tracer:
    const Fork* forks
    Visit* visits     # room for twice a gene's leaves; visit 0 is a guard
    Visit** meetings  # children first, so the last is the common ancestor
    Visit** pending
    Py_ssize_t n_meetings


cdef inline Py_ssize_t tracer_bytes(Py_ssize_t most_leaves) noexcept nogil:
    return 2 * (most_leaves + 1) * (sizeof(Visit) + sizeof(Visit*))


cdef inline Tracer new_tracer(const int32_t* forks, void* space, Py_ssize_t most_leaves) noexcept nogil:
    cdef Tracer tracer
    tracer.forks, tracer.visits, tracer.n_meetings = <const Fork*>forks, <Visit*>space, 0
    tracer.meetings = <Visit**>(tracer.visits + 2 * (most_leaves + 1))
    tracer.pending = tracer.meetings + most_leaves + 1
    tracer.visits[0].first, tracer.visits[0].end, tracer.pending[0] = -1, NO_LINEAGE, tracer.visits
    return tracer


cdef inline void attach(Visit* child, Visit* meeting) noexcept nogil:
    """While a meeting is open, its own branch fields hold the range of its next child."""
    cdef int k
    child.branch_first, child.branch_end = meeting.branch_first, meeting.branch_end
    child.previous, meeting.last_child = meeting.last_child, child
    meeting.n_children += 1
    for k in range(3):
        meeting.count[k] += child.count[k]


cdef inline int leftmost(const Lineage** heads, int n_clades) noexcept nogil:
    cdef int k, best = 0
    for k in range(1, n_clades):
        best = k if heads[k].first < heads[best].first else best
    return best


cdef inline Visit* trace(
    Tracer* tracer, const Lineage** heads, int n_clades, int32_t limit, Lineage** merged
) noexcept nogil:
    """Take the lineages of the gene that ends at leaf `limit`, at least one, and return their common ancestor.

    Unless `merged` is NULL, the lineages of the union of the clades are appended there.
    """
    cdef const Fork* forks = tracer.forks
    cdef Visit** pending = tracer.pending
    cdef Visit* spare = tracer.visits + 1
    cdef Visit* meeting = pending[0]
    cdef Visit* visit
    cdef Lineage* out = merged[0] if merged else NULL
    cdef Py_ssize_t n_meetings = 0
    cdef int32_t following, m
    cdef int k, owner = leftmost(heads, n_clades)
    cdef bint pure
    while True:
        visit, spare = spare, spare + 1
        visit.first, visit.end, visit.last_child = heads[owner].first, heads[owner].end, NULL
        for k in range(3):
            visit.count[k] = (visit.end - visit.first) * (k == owner)
        if merged:
            out[0] = heads[owner][0]
            out += 1
        __builtin_prefetch(forks + heads[owner][LOOK_AHEAD].end)
        heads[owner] += 1
        owner = leftmost(heads, n_clades)
        following = min(heads[owner].first, limit)
        while meeting.end <= following:
            attach(visit, meeting)
            visit = tracer.meetings[n_meetings] = meeting
            n_meetings += 1
            pending -= 1
            meeting = pending[0]
            if merged:
                pure = visit.count[0] + visit.count[1] + visit.count[2] == visit.end - visit.first
                out -= (visit.n_children - 1) * pure
                (out - 1).end = visit.end if pure else (out - 1).end
        if following == limit:
            break
        m = visit.end
        while forks[m].end <= following:
            m = forks[m].end
        if (forks[m].first != meeting.first) | (forks[m].end != meeting.end):
            meeting, spare, pending = spare, spare + 1, pending + 1
            pending[0] = meeting
            meeting.first, meeting.end = forks[m].first, forks[m].end
            meeting.branch_first, meeting.branch_end = forks[m].before, m
            meeting.count[0] = meeting.count[1] = meeting.count[2] = meeting.n_children = 0
            meeting.last_child = NULL
        attach(visit, meeting)
        while forks[m].after <= following:
            m = forks[m].after
        meeting.branch_first, meeting.branch_end = m, forks[m].after
    tracer.n_meetings = n_meetings
    if merged:
        merged[0] = out
    return visit


cdef inline bint is_last(const Lineage* lineage, int32_t limit) noexcept nogil:
    return lineage[1].first >= limit


cdef inline bint are_sisters(const Fork* forks, Lineage left, Lineage right) noexcept nogil:
    """Whether two lineages are the only children of one node."""
    return (left.end == right.first) & (forks[left.end].first == left.first) & (forks[left.end].end == right.end)


# Three lineages, of which `left` and `right` meet first, at a node of two children.
cdef struct Trio:
    int left, right, odd  # their clades
    int32_t fork


cdef inline bint find_trio(const Fork* forks, const Lineage** heads, int32_t limit, Trio* trio) noexcept nogil:
    """The commonest case, which needs no trace. Each of the three clades has a lineage in the gene."""
    cdef int32_t a = heads[0].first, b = heads[1].first, c = heads[2].first, m
    if not (is_last(heads[0], limit) & is_last(heads[1], limit) & is_last(heads[2], limit)):
        return False
    cdef int first = ((b < a) & (b < c)) + 2 * ((c < a) & (c < b)), last = ((b > a) & (b > c)) + 2 * ((c > a) & (c > b))
    cdef int middle = 3 - first - last
    m = heads[middle].end
    while forks[m].end <= heads[last].first:
        m = forks[m].end
    trio[0] = Trio(middle, last, first, m)
    if forks[m].first < heads[first].end:
        m = heads[first].end
        while forks[m].end <= heads[middle].first:
            m = forks[m].end
        trio[0] = Trio(first, middle, last, m)
    return (forks[m].before == forks[m].first) & (forks[m].after == forks[m].end)


cdef inline int64_t size_of(const Lineage* lineage) noexcept nogil:
    return lineage.end - lineage.first


cdef inline void prefetch(const Fork* forks, const Lineage* head) noexcept nogil:
    """Each gene lies elsewhere in memory, so ask for the forks to the right of a lineage before they are needed."""
    __builtin_prefetch(forks + head[LOOK_AHEAD].end)
    __builtin_prefetch(forks + forks[head[LOOK_AHEAD // 2].end].end)
    __builtin_prefetch(forks + forks[forks[head[4].end].end].end)


cdef inline Py_ssize_t gene_of(const int32_t* offsets, Py_ssize_t n_genes, int32_t leaf, Py_ssize_t g) noexcept nogil:
    """From gene g on, in long strides first, as a clade may be in few of many small genes."""
    while g + 32 < n_genes and offsets[g + 32] <= leaf:
        g += 32
    while offsets[g + 1] <= leaf:
        g += 1
    return g
