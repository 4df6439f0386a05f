"""Find improving moves, by the walks of walks.pxd."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from mpest._kernels.clade_counts cimport BY_BOUND, BY_SPREAD, Haste
from mpest._kernels.screens cimport likelihood_may_recover, quartets_may_recover
from mpest._kernels.search_tree cimport Node
from mpest._kernels.steps cimport LIKELIHOOD, QUARTETS, Balance, Link, Stepper
from mpest._kernels.walks cimport (
    ANYWHERE, LONGEST_WALK, MOST_STEPS_TRIED, TOP, UPWARDS, Frame, Option, offer_descents, offer_onwards,
    offer_regrafts, reset, write_move,
)

MOVE_STEPS = LONGEST_WALK

cdef enum:
    HASTY_WINDOW = 10  # inner nodes, which find five in six of the close calls that gain, in a fifth of the time


def examine(
    Stepper stepper, const int32_t[::1] chosen, bint far, double budget, bint hasty, double[::1] gains,
    int32_t[:, :, ::1] moves
):
    """The best move of each chosen node: an NNI below it or, if `far`, a longer walk. Gain 0 means none.

    If `hasty`, the likelihood refits fewer lengths for a close call, and quartets give up sooner on a first step.
    """
    cdef Py_ssize_t i
    cdef int most_steps = LONGEST_WALK if far else 1
    cdef Py_ssize_t window = HASTY_WINDOW if hasty else stepper.wide
    cdef Haste first_haste = BY_SPREAD if hasty and stepper.objective == QUARTETS else BY_BOUND
    cdef bint is_inner
    with nogil:
        stepper.trial.refresh()
        for i in range(chosen.shape[0]):
            gains[i], moves[i, 0, 0], is_inner = 0, -1, chosen[i] >= stepper.trial.tree.n_species
            if stepper.objective == LIKELIHOOD:
                if is_inner:
                    walk_fitting(stepper, chosen[i], most_steps, budget, window, &gains[i], &moves[i, 0, 0])
                continue
            if is_inner:
                walk_counting(stepper, chosen[i], False, most_steps, budget, first_haste, &gains[i], &moves[i, 0, 0])
            if far and chosen[i] != stepper.trial.tree.root:
                walk_counting(stepper, chosen[i], True, most_steps, budget, first_haste, &gains[i], &moves[i, 0, 0])


cdef inline bint take_option(Stepper stepper, Frame* first, Frame** frame, Option* option) noexcept nogil:
    """Step back to the last frame that has an option left, and take that. Returns whether there is one."""
    while frame[0].tried == frame[0].n_options:
        if frame[0] == first:
            return False
        stepper.trial.undo()
        frame[0] -= 1
    option[0] = frame[0].options[frame[0].tried]
    frame[0].tried += 1
    return True


cdef int walk_counting(
    Stepper stepper, int32_t start, bint pruning, int most_steps, double budget, Haste first_haste, double* best_gain,
    int32_t* best_move
) except -1 nogil:
    """Depth first through the walks of one subtree, or of its top; keeps the best that beats `best_gain`."""
    cdef const Node* nodes = stepper.trial.nodes
    cdef Frame frames[LONGEST_WALK + 1]
    cdef Frame* frame = frames
    cdef Frame* after
    cdef Py_ssize_t steps_tried = 0, n_steps
    cdef Option option
    reset(frame, Balance(0, 0, 0))
    stepper.noise = 0
    if pruning:
        offer_regrafts(frame, nodes, start, ANYWHERE)
    else:
        offer_descents(frame, nodes, nodes[start].child[0], TOP)
        offer_descents(frame, nodes, nodes[start].child[1], TOP)
    while take_option(stepper, frames, &frame, &option):
        after, n_steps = frame + 1, frame + 1 - frames
        if not stepper.can_exchange(option.node):
            continue
        if stepper.objective == QUARTETS and not quartets_may_recover(stepper, option, frame.balance, budget):
            continue
        steps_tried += 1
        reset(after, frame.balance)
        stepper.weigh(
            option.node, option.lifted, first_haste if n_steps == 1 else BY_SPREAD, &frame.outset, &after.balance
        )
        # A pruned subtree's first step is some other node's NNI.
        if (n_steps > 1 or not pruning) and stepper.beats(&after.balance, best_gain[0]):
            best_gain[0], after.balance.spent = after.balance.gain, 0
            write_move(frames, n_steps, best_move)
        if n_steps == most_steps or steps_tried >= MOST_STEPS_TRIED or after.balance.spent > budget:
            continue
        if after.balance.gain > -INFINITY and (pruning or nodes[option.lifted].child[0] >= 0):
            stepper.trial.exchange(option.node, option.lifted, True)  # counts need it only to go on
            offer_onwards(after, nodes, option)
            frame = after
    return 0


cdef int walk_fitting(
    Stepper stepper, int32_t start, int most_steps, double budget, Py_ssize_t window, double* best_gain,
    int32_t* best_move
) except -1 nogil:
    """Likewise for the likelihood, whose steps are dear: each NNI below `start` is made once, for all its walks."""
    cdef const Node* nodes = stepper.trial.nodes
    cdef Frame frames[LONGEST_WALK + 1]
    cdef Frame* frame = frames
    cdef Frame* after
    cdef Py_ssize_t steps_tried = 0, n_steps
    cdef Option option
    cdef double evidence
    cdef int side
    reset(frame, Balance(0, 0, 0))
    stepper.noise = 0
    offer_descents(frame, nodes, nodes[start].child[0], TOP)
    offer_descents(frame, nodes, nodes[start].child[1], TOP)
    while take_option(stepper, frames, &frame, &option):
        after, n_steps = frame + 1, frame + 1 - frames
        steps_tried *= n_steps > 2  # each second step begins a walk of its own
        evidence = stepper.evidence_for(option.node)
        reset(after, frame.balance)
        after.balance.spent += evidence
        if not (
            likelihood_may_recover(stepper, option, n_steps == 1, after.balance, evidence, budget)
            and stepper.can_exchange(option.node)
        ):
            continue
        if option.walker == TOP and n_steps > 1:  # the way leads into the lifted clade, whose counts a sketch lacks
            stepper.trial.complete_row()
        steps_tried += 1
        stepper.step(option.node, option.lifted, True, &frame.outset, &after.balance)
        if stepper.is_close_call(option.node, &after.balance, best_gain[0]):
            stepper.refit(option.node, window, &after.balance)
        if stepper.beats(&after.balance, best_gain[0]):
            best_gain[0], after.balance.spent = after.balance.gain, 0
            write_move(frames, n_steps, best_move)
        if n_steps == 1 and most_steps > 1:
            for side in range(2):
                offer_descents(after, nodes, nodes[option.node].child[side], nodes[option.node].child[1 - side])
            offer_regrafts(after, nodes, option.lifted, UPWARDS)
        if n_steps < most_steps and steps_tried < MOST_STEPS_TRIED // 2:
            offer_onwards(after, nodes, option)
        frame = after
    return 0


def make_moves(Stepper stepper, const int32_t[:, :, ::1] moves):
    """Make each move in turn, if it is still possible and still gains. Returns whether the tree changed."""
    cdef Link chain[LONGEST_WALK]
    cdef Py_ssize_t i, n_steps
    cdef bint changed = False
    with nogil:
        for i in range(moves.shape[0]):
            n_steps = 0
            while n_steps < moves.shape[1] and moves[i, n_steps, 0] >= 0:
                chain[n_steps] = Link(moves[i, n_steps, 0], moves[i, n_steps, 1], False)
                n_steps += 1
            if n_steps:
                chain[n_steps - 1].may_stop = True
                changed |= stepper.follow_links(chain, n_steps)
    return changed


def widen(const int32_t[::1] parent, int branches, uint8_t[::1] marked, uint8_t[::1] before):
    """Also mark the nodes that are up to so many branches from a marked one."""
    cdef Py_ssize_t x
    with nogil:
        for _ in range(branches):
            memcpy(&before[0], &marked[0], parent.shape[0])
            for x in range(parent.shape[0]):
                if parent[x] >= 0:
                    marked[x] |= before[parent[x]]
                    marked[parent[x]] |= before[x]


def within_reach(
    const int32_t[::1] preorder,
    const int32_t[::1] parent,
    const double[::1] costs,
    const uint8_t[::1] marked,
    double budget,
    double[::1] distance,
    uint8_t[::1] reached,
):
    """Find the nodes whose walks could meet a marked branch, if crossing the branch above node x costs costs[x].

    A walk also sees the branches next to the last one that it can pay for.
    """
    cdef Py_ssize_t i
    cdef int32_t x
    with nogil:
        for x in range(parent.shape[0]):
            distance[x], reached[x] = 0 if marked[x] else INFINITY, False
        for i in range(parent.shape[0] - 1, 0, -1):
            x = preorder[i]
            distance[parent[x]] = min(distance[parent[x]], 0 if marked[x] else distance[x] + costs[x])
        for i in range(1, parent.shape[0]):
            x = preorder[i]
            distance[x] = min(distance[x], distance[parent[x]] + costs[x])
            if min(distance[x], distance[parent[x]]) <= budget:
                reached[x] = reached[parent[x]] = True
        for i in range(parent.shape[0] - 1, 0, -1):  # a subtree's walk starts at its parent
            reached[preorder[i]] |= reached[parent[preorder[i]]]
