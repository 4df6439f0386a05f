# The triples and quartets of one gene, from the meetings of traced lineages.

from libc.stdint cimport int32_t, int64_t

from mpest._kernels.lineages cimport Fork, Lineage, Tracer, Trio, Visit, find_trio, size_of, trace


cdef inline int64_t inside(const Visit* visit) noexcept nogil:
    return visit.count[0] + visit.count[1] + visit.count[2]


cdef inline int64_t branch_intruders(const Visit* visit) noexcept nogil:
    return visit.branch_end - visit.branch_first - inside(visit)


cdef inline int64_t pairs_of(int64_t n) noexcept nogil:
    return n * (n - 1) >> 1


cdef inline int64_t parting(const Visit* meeting, int p, int q) noexcept nogil:
    """The pairs of a leaf of clade p and another of clade q whose common ancestor is the meeting."""
    cdef int64_t pairs = <int64_t>meeting.count[p] * meeting.count[q]
    cdef const Visit* child = meeting.last_child
    if meeting.n_children == 2:
        pairs = <int64_t>child.count[p] * child.previous.count[q] + <int64_t>child.count[q] * child.previous.count[p]
        child = NULL
    while child:
        pairs -= <int64_t>child.count[p] * child.count[q]
        child = child.previous
    return pairs >> 1 if p == q else pairs


cdef inline int64_t discord_without(const Visit* meeting, int left_out, bint thirds) noexcept nogil:
    """The triples against the union of the traced clades but one, whose two leaves in it part at the meeting."""
    cdef const Visit* child = meeting.last_child
    cdef int64_t against = 0, pairs = 0, parted, own = inside(child) - child.count[left_out]
    cdef int64_t total = inside(meeting) - meeting.count[left_out]
    if meeting.n_children == 2 and not thirds:
        return own * (total - own) * (
            child.branch_end - child.branch_first + child.previous.branch_end - child.previous.branch_first - total
        )
    while child:
        own = inside(child) - child.count[left_out]
        parted = own * (total - own)
        against += parted * (child.branch_end - child.branch_first - own)
        pairs += parted
        child = child.previous
    return against + thirds * pairs * (meeting.end - meeting.first - total)  # the others beneath are unresolved


cdef inline void count_triples(const Tracer* tracer, const Visit* top, int64_t* counts) noexcept nogil:
    """counts[k]: the triples, one leaf from each of three traced clades, in which clade k is the odd one out."""
    cdef const Visit* meeting
    cdef Py_ssize_t i
    cdef int k
    counts[0] = counts[1] = counts[2] = 0
    for i in range(tracer.n_meetings - 1):
        meeting = tracer.meetings[i]
        for k in range(3):
            counts[k] += parting(meeting, (k + 1) % 3, (k + 2) % 3) * (top.count[k] - meeting.count[k])


cdef inline void add_two_way_quartets(
    const Visit* meeting, const Visit* top, int64_t others_above, int64_t* counts
) noexcept nogil:
    """count_quartets at a meeting of two children: a pair lies in one direction, and p and q in the other two."""
    cdef const Visit* right = meeting.last_child
    cdef const Visit* left = right.previous
    cdef int64_t others_left = branch_intruders(left), others_right = branch_intruders(right)
    cdef int64_t up[3]
    cdef int k, p, q
    for k in range(3):
        up[k] = top.count[k] - meeting.count[k]
    for k in range(3):
        p, q = (k + 1) % 3, (k + 2) % 3
        counts[k] += (
            up[k] * others_above * (<int64_t>left.count[p] * right.count[q] + <int64_t>left.count[q] * right.count[p])
            + left.count[k] * others_left * (up[p] * right.count[q] + up[q] * right.count[p])
            + right.count[k] * others_right * (up[p] * left.count[q] + up[q] * left.count[p])
        )


cdef inline void count_quartets(
    const Tracer* tracer, const Visit* top, int64_t n_leaves, int64_t* counts
) noexcept nogil:
    """counts[k]: the quartets, one leaf from each of three traced clades and an intruder, that pair it with clade k.

    The other two leaves, of clades p and q, part at a meeting from which that pair lies in a third direction. Beside
    direction j, (P - p_j)(Q - q_j) + p_j q_j - (the sum of p q over all directions) such pairs part.
    """
    cdef const Visit* meeting
    cdef const Visit* child
    cdef int64_t paired[3]
    cdef int64_t together[3]
    cdef int64_t others, own, n_intruders = n_leaves - inside(top)
    cdef Py_ssize_t i
    cdef int k, p, q
    counts[0] = counts[1] = counts[2] = 0
    for i in range(tracer.n_meetings):
        meeting = tracer.meetings[i]
        others = n_intruders - (meeting.end - meeting.first - inside(meeting))
        if meeting.n_children == 2:
            add_two_way_quartets(meeting, top, others, counts)
            continue
        for k in range(3):  # upwards
            p, q = (k + 1) % 3, (k + 2) % 3
            paired[k] = (top.count[k] - meeting.count[k]) * others
            together[k] = <int64_t>(top.count[p] - meeting.count[p]) * (top.count[q] - meeting.count[q])
            counts[k] += paired[k] * (<int64_t>meeting.count[p] * meeting.count[q] + together[k])
        child = meeting.last_child
        while child:
            others = branch_intruders(child)
            for k in range(3):
                p, q = (k + 1) % 3, (k + 2) % 3
                own = <int64_t>child.count[p] * child.count[q]
                paired[k] += child.count[k] * others
                together[k] += own
                own += <int64_t>(top.count[p] - child.count[p]) * (top.count[q] - child.count[q])
                counts[k] += child.count[k] * others * own
            child = child.previous
        for k in range(3):
            counts[k] -= paired[k] * together[k]


cdef inline bint count_around(
    Tracer* tracer, const Lineage** heads, int32_t first, int32_t limit, bint quartets, int64_t* counts,
    Lineage** merged
) noexcept nogil:
    """Take three clades' lineages in the gene [first, limit), for count_triples or count_quartets.

    Returns whether the gene has any other leaf. If they need a trace, `merged` is as for that.
    """
    cdef Trio trio
    cdef const Visit* top
    cdef const Fork* fork
    cdef int64_t product, others
    cdef int k
    if not find_trio(tracer.forks, heads, limit, &trio):
        top = trace(tracer, heads, 3, limit, merged)
        if quartets:
            count_quartets(tracer, top, limit - first, counts)
        else:
            count_triples(tracer, top, counts)
        return inside(top) < limit - first
    fork, product = &tracer.forks[trio.fork], size_of(heads[0]) * size_of(heads[1]) * size_of(heads[2])
    others = limit - first - size_of(heads[0]) - size_of(heads[1]) - size_of(heads[2])
    counts[trio.left] = counts[trio.right] = 0
    counts[trio.odd] = product
    if quartets:
        counts[trio.left] = product * (trio.fork - fork.first - size_of(heads[trio.left]))
        counts[trio.right] = product * (fork.end - trio.fork - size_of(heads[trio.right]))
        counts[trio.odd] = product * others - counts[trio.left] - counts[trio.right]
    for k in range(3):
        heads[k] += 1
    return others > 0


cdef inline int64_t agreeing_triples(const Tracer* tracer, const Visit* top, int64_t n_leaves) noexcept nogil:
    """Triples ab|z, with a and b in two traced clades and z in neither."""
    cdef const Visit* meeting
    cdef int64_t total = 0, n_intruders = n_leaves - inside(top)
    cdef Py_ssize_t i
    for i in range(tracer.n_meetings):
        meeting = tracer.meetings[i]
        total += parting(meeting, 0, 1) * (n_intruders - (meeting.end - meeting.first - inside(meeting)))
    return total


cdef inline int64_t far_pairs(int64_t a, int64_t b, int64_t others, int k) noexcept nogil:
    """What two leaves of clade k can be set against: bz or bb' for the first clade, and az for the second."""
    return a * others if k else b * others + pairs_of(b)


cdef inline int64_t quartets_of_sisters(int64_t a, int64_t b, int64_t n_leaves) noexcept nogil:
    return pairs_of(a) * far_pairs(0, b, n_leaves - a - b, 0) + pairs_of(b) * far_pairs(a, 0, n_leaves - a - b, 1)


cdef inline int64_t agreeing_quartets(const Tracer* tracer, const Visit* top, int64_t n_leaves) noexcept nogil:
    """Quartets aa'|bz, bb'|az and aa'|bb', with a and b in two traced clades and z in neither.

    Summed over a species tree's nodes this counts each agreeing quartet once, at the lowest node above three of its
    leaves. It is found where its pair of one clade parts: at a meeting, or within a lineage.
    """
    cdef const Visit* meeting
    cdef const Visit* child
    cdef int64_t against[2]
    cdef int64_t together[2]
    cdef int64_t a = top.count[0], b = top.count[1], n_intruders = n_leaves - a - b, total = 0, others, far, own
    cdef Py_ssize_t i
    cdef int k
    for i in range(tracer.n_meetings):
        meeting = tracer.meetings[i]
        others = n_intruders - (meeting.end - meeting.first - inside(meeting))
        for k in range(2):
            against[k] = far_pairs(a - meeting.count[0], b - meeting.count[1], others, k)
            together[k] = pairs_of(top.count[k] - meeting.count[k])
            total += against[k] * (pairs_of(meeting.count[k]) + together[k])
        child = meeting.last_child
        while child:
            for k in range(2):
                far = far_pairs(child.count[0], child.count[1], branch_intruders(child), k)
                own = pairs_of(child.count[k])
                against[k] += far
                together[k] += own
                total += far * (pairs_of(top.count[k] - child.count[k]) + own)
                total += own * far_pairs(a, b, n_intruders, k) * (child.last_child == NULL)
            child = child.previous
        total -= against[0] * together[0] + against[1] * together[1]
    return total
