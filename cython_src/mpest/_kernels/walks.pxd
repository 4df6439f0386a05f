# The ways on from one point of a walk. Every move is a chain of exchanges (NNIs).
#
# A subtree that walks through the tree gives the SPR moves. The top of a subtree that walks down into it gives the
# NNIs and the moves of the root. A walk ends when the evidence against the branches that it has crossed, in standard
# errors, passes its budget.

from libc.stdint cimport int32_t

from mpest._kernels.search_tree cimport Node, sibling
from mpest._kernels.steps cimport Balance, Outset

cdef enum Heading:
    ANYWHERE
    UPWARDS
    DOWNWARDS

cdef enum:
    LONGEST_WALK = 24
    MOST_STEPS_TRIED = 400  # in one walk
    TOP = -1                # walks in place of a pruned subtree


cdef struct Option:
    int32_t node
    int32_t lifted
    int32_t walker  # the pruned subtree, or TOP
    Heading heading


cdef struct Frame:
    Option options[8]
    int n_options
    int tried
    Balance balance
    Outset outset


cdef inline void reset(Frame* frame, Balance balance) noexcept nogil:
    frame.n_options = frame.tried = 0
    frame.balance, frame.outset.node = balance, -1


cdef inline void offer(Frame* frame, Option option) noexcept nogil:
    frame.options[frame.n_options] = option
    frame.n_options += 1


cdef inline void offer_descents(Frame* frame, const Node* nodes, int32_t node, int32_t walker) noexcept nogil:
    if nodes[node].child[0] >= 0:
        offer(frame, Option(node, nodes[node].child[0], walker, DOWNWARDS))
        offer(frame, Option(node, nodes[node].child[1], walker, DOWNWARDS))


cdef inline void offer_regrafts(Frame* frame, const Node* nodes, int32_t pruned, Heading heading) noexcept nogil:
    cdef int32_t above = nodes[pruned].parent
    if heading != UPWARDS:
        offer_descents(frame, nodes, sibling(nodes, pruned), pruned)
    if heading != DOWNWARDS and nodes[above].parent >= 0:
        offer(frame, Option(above, sibling(nodes, pruned), pruned, DOWNWARDS))
        offer(frame, Option(above, pruned, pruned, UPWARDS))


cdef inline void offer_onwards(Frame* frame, const Node* nodes, Option taken) noexcept nogil:
    if taken.walker == TOP:
        offer_descents(frame, nodes, taken.lifted, TOP)
    else:
        offer_regrafts(frame, nodes, taken.walker, taken.heading)


cdef inline void write_move(const Frame* frames, Py_ssize_t n_steps, int32_t* move) noexcept nogil:
    """A move is (node, lifted child) for each exchange, and then a node of -1."""
    cdef const Option* taken
    cdef Py_ssize_t i
    for i in range(n_steps):
        taken = &frames[i].options[frames[i].tried - 1]
        move[2 * i], move[2 * i + 1] = taken.node, taken.lifted
    if n_steps < LONGEST_WALK:
        move[2 * n_steps] = -1
