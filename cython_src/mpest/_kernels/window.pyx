"""The pseudo-likelihood as a function of a few connected branches of a trial tree, all other lengths held.

With X agreeing triples in the block of node u and its ancestor v, a path of length B,

    score = sum over blocks of X ln(1 - 2/3 exp(-B)) - sum over branches of discord * length - ln 3 * (disagreeing).

A window gathers the blocks whose path crosses it. What hangs below it or lies above it moves rigidly, so all the
blocks whose paths cross the same branches of the window are summed into one series.
"""

from libc.stdlib cimport calloc, free, malloc

from mpest._kernels.search_tree cimport MAX_STEPS, Node, columns, count, sibling
from mpest._kernels.series cimport DEGREE, weigh_moments

cdef double STEP_DISTANCE = 0.05  # added to each length, so that a window stays round where branches are zero


cdef class Window:
    def __cinit__(self, Trial trial):
        cdef Py_ssize_t n_nodes = trial.tree.n_nodes
        self.trial, self.problem, self.moments = trial, LengthProblem(n_nodes), Moments(trial)
        self.stamps = <Py_ssize_t*>calloc(n_nodes, sizeof(Py_ssize_t))
        self.branches = <Entry*>malloc(2 * (n_nodes + 1) * sizeof(Entry))
        if not (self.stamps and self.branches):
            raise MemoryError
        self.pending = self.branches + n_nodes + 1

    def __dealloc__(self):
        free(self.stamps)
        free(self.branches)

    cdef void choose(self, int32_t node, Py_ssize_t size) noexcept nogil:
        """The five branches that an exchange at `node` touches, and the nearest others up to `size` inner nodes.

        A node of the window has both children in it, or neither.
        """
        cdef const Node* nodes = self.trial.nodes
        cdef Entry* edge = self.pending  # nodes that could open downwards, with their distances
        cdef Py_ssize_t n_edge = 1, i, nearest
        cdef int32_t x, side, n_species = self.trial.tree.n_species
        cdef double distance, top_distance = 0
        self.stamp += 1
        if size >= n_species - 1:
            for x in range(self.trial.tree.n_nodes):
                self.stamps[x] = self.stamp
            self.top = self.trial.tree.root
            return
        self.top, self.stamps[node], edge[0] = node, self.stamp, Entry(node, 0, -1)
        for _ in range(max(size, 2)):
            nearest = 0
            for i in range(1, n_edge):
                nearest = i if edge[i].distance < edge[nearest].distance else nearest
            if nodes[self.top].parent >= 0 and (n_edge == 0 or top_distance <= edge[nearest].distance):
                x = sibling(nodes, self.top)
                self.top = nodes[x].parent
                self.stamps[x] = self.stamps[self.top] = self.stamp
                if x >= n_species:
                    edge[n_edge] = Entry(x, 0, top_distance + nodes[x].length + STEP_DISTANCE)
                    n_edge += 1
                top_distance += nodes[self.top].length + STEP_DISTANCE
                continue
            node, distance = edge[nearest].node, max(edge[nearest].distance, 0)
            n_edge -= 1
            edge[nearest] = edge[n_edge]
            for side in range(2):
                x = nodes[node].child[side]
                self.stamps[x] = self.stamp
                if x >= n_species:
                    edge[n_edge] = Entry(x, 0, distance + nodes[x].length + STEP_DISTANCE)
                    n_edge += 1

    cdef Py_ssize_t look_up(self, Py_ssize_t view) noexcept nogil:
        """Take in what lies above the window, for `gather`, unless that is still the given view. Returns the view."""
        if view == 0 or view != self.view:
            self.moments.look_up_from(self.top)
            self.view += 1
        return self.view

    cdef int gather(self, bint exact) except -1 nogil:
        """Set the problem up from the trial as it stands. Only the whole tree can be `exact`, without series."""
        cdef const Node* nodes = self.trial.nodes
        cdef Py_ssize_t i = 0, size = 1
        cdef int32_t node, x, side
        cdef bint is_open
        cdef double* terms
        self.problem.clear(1 if exact else DEGREE)
        self.branches[0].node = self.top
        if nodes[self.top].parent >= 0:  # the fixed node is the top's parent, else the root itself
            self.branches[1] = Entry(self.top, 0, 0)
            i, size = 1, 2
        while i < size:
            node = self.branches[i].node
            is_open = self.stamps[nodes[node].child[0]] == self.stamp
            if i:
                terms = self.problem.add_branch(
                    self.branches[i].branch, nodes[node].length, nodes[node].limit, nodes[node].clade.discord
                )
                if exact:
                    self.list_blocks(node, terms)
                else:
                    self.sum_blocks(node, not is_open, terms)
            for side in range(2):
                x = nodes[node].child[side]
                if is_open and x >= self.trial.tree.n_species:
                    self.branches[size] = Entry(x, <int32_t>i, 0)
                    size += 1
            i += 1
        return 0

    cdef void list_blocks(self, int32_t node, double* terms) noexcept nogil:
        cdef const Node* nodes = self.trial.nodes
        cdef int32_t x = node
        while x != self.top:
            terms[0] = count(nodes, node, sibling(nodes, x))
            x, terms = nodes[x].parent, terms + 1

    cdef void sum_blocks(self, int32_t node, bint whole_subtree, double* terms) noexcept nogil:
        """The blocks of `node`, or of every node below it too, with the ancestors of `node`."""
        cdef const Node* nodes = self.trial.nodes
        cdef int32_t parts[MAX_STEPS + 1]
        cdef int32_t x = node
        cdef int part
        while x != self.top:
            for part in range(columns(nodes, sibling(nodes, x), parts)):
                self.moments.add_against(node, whole_subtree, parts[part], terms)
            weigh_moments(terms)
            x, terms = nodes[x].parent, terms + DEGREE
        if nodes[x].parent >= 0:
            self.moments.against_all_above(node, whole_subtree, terms)
            weigh_moments(terms)

    cdef int keep_lengths(self) except -1 nogil:
        """Copy the problem's lengths to the trial."""
        cdef Py_ssize_t i
        cdef Node* node
        for i in range(1, self.problem.n_branches):
            self.trial.save(self.branches[i].node)
            node = &self.trial.nodes[self.branches[i].node]
            node.length, node.decay = self.problem.branches[i].length, self.problem.branches[i].decay
            self.trial.mark_dirty(node.parent)
        return 0
