"""Score one exchange (NNI) of a trial tree, or a chain of them, each from the one before."""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.stdint cimport uint64_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from mpest._kernels.clade_counts cimport BY_BOUND, NEVER, Clade, CountSource, wide_count
from mpest._kernels.search_tree cimport MAX_STEPS, Node, SearchTree, count, sibling

OBJECTIVES = {"likelihood": LIKELIHOOD, "triples": TRIPLES, "quartets": QUARTETS}

cdef double POLL_SECONDS = 0.1
cdef double LEAST_GAIN = 1e-6
cdef double LEAST_COST = 0.5  # of a step, so that walks end where there is no evidence either way


cdef class Stepper:
    """One thread's tools for one SearchTree."""

    def __init__(
        self, SearchTree tree, CountSource source, int objective, double unit, Py_ssize_t n_genes, Py_ssize_t wide, poll
    ):
        self.poll, self.root_genes = poll, sqrt(n_genes)
        self.trial = Trial(tree, source)
        self.window = Window(self.trial) if objective == LIKELIHOOD else None
        self.objective, self.unit, self.wide = <Objective>objective, unit, wide

    cdef int listen(self) except -1 nogil:
        """Answer Ctrl-C: on data with little signal one walk can take seconds."""
        cdef timespec now
        clock_gettime(CLOCK_MONOTONIC, &now)
        if now.tv_sec + 1e-9 * now.tv_nsec > self.next_poll:
            self.next_poll = now.tv_sec + 1e-9 * now.tv_nsec + POLL_SECONDS
            with gil:
                self.poll()
        return 0

    def evaluate(self, double tolerance):
        """The likelihood less its ln 3 term, at the shared tree's lengths, first fitted to any finite tolerance."""
        cdef double value
        with nogil:
            self.trial.refresh()
            self.window.choose(0, self.trial.tree.n_species)
            self.window.gather(True)
            value = self.window.problem.evaluate()
            if tolerance < INFINITY:
                value = self.window.problem.maximise(value, tolerance, -INFINITY)
            self.window.keep_lengths()
            self.trial.commit()
        return value

    def agreement(self, const int32_t[::1] chosen):
        """What the chosen inner nodes add to the count of agreeing triples, or quartets if that is the objective."""
        cdef const Node* nodes = self.trial.tree.nodes
        cdef const Node* node
        cdef wide_count own, total = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(chosen.shape[0]):
                node = &nodes[chosen[i]]
                self.trial.source.agreement(
                    &nodes[node.child[0]].clade, &nodes[node.child[1]].clade, self.objective == QUARTETS, &own
                )
                total += own
        return (int(<uint64_t>(total >> 64)) << 64) + <uint64_t>total

    def evidence(self, const int32_t[::1] chosen, double[::1] costs):
        """What a walk would spend on the cheaper way across each chosen inner branch."""
        cdef Py_ssize_t i
        cdef int side
        cdef Outset outset
        cdef Balance balance
        with nogil:
            self.trial.refresh()
            for i in range(chosen.shape[0]):
                costs[i], outset.node = INFINITY, -1
                if not self.can_exchange(chosen[i]):
                    continue
                if self.objective == LIKELIHOOD:
                    costs[i] = self.evidence_for(chosen[i])
                    continue
                for side in range(2):
                    balance = Balance(0, 0, 0)
                    self.weigh(chosen[i], self.trial.nodes[chosen[i]].child[side], BY_BOUND, &outset, &balance)
                    costs[i] = min(costs[i], balance.spent)

    def follow(self, const int32_t[:, ::1] chain):
        """As `follow_links`, with a Link a row."""
        cdef bint changed
        with nogil:
            changed = chain.shape[0] and self.follow_links(<const Link*>&chain[0, 0], chain.shape[0])
        return changed

    cdef bint follow_links(self, const Link* chain, Py_ssize_t n_links) except -1 nogil:
        """Make a chain of exchanges up to the stop that gains most, if one does. Returns whether the tree changed.

        The chain ends early at an exchange that is no longer possible.
        """
        cdef Py_ssize_t i, best_steps = 0
        cdef Outset outset
        cdef Balance balance = Balance(0, 0, 0)
        cdef double best_gain = 0
        cdef Link link
        self.noise = 0
        self.trial.refresh()
        for i in range(min(n_links, MAX_STEPS)):
            link, outset.node = chain[i], -1
            if self.trial.nodes[link.lifted].parent != link.node or not self.can_exchange(link.node):
                break
            self.step(link.node, link.lifted, False, &outset, &balance)
            if link.may_stop and self.objective == LIKELIHOOD and not self.beats(&balance, best_gain):
                self.refit(link.node, self.wide, &balance)
            if link.may_stop and self.beats(&balance, best_gain):
                best_steps, best_gain = self.trial.n_steps, balance.gain
        while self.trial.n_steps > best_steps:
            self.trial.undo()
        if best_steps:
            self.trial.commit()
        return best_steps > 0

    def force(self, const int32_t[:, ::1] chain):
        """Make each exchange (node, lifted child), whatever it loses, and fit no length."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(chain.shape[0]):
                self.make(chain[i, 0], chain[i, 1])

    def scramble(self, const int32_t[::1] chosen, const int32_t[::1] sides):
        """Likewise at each chosen node where that is allowed, lifting its first or second child."""
        cdef Py_ssize_t i
        with nogil:
            self.trial.refresh()
            for i in range(chosen.shape[0]):
                if self.can_exchange(chosen[i]):
                    self.make(chosen[i], self.trial.nodes[chosen[i]].child[sides[i]])

    cdef int make(self, int32_t node, int32_t lifted) except -1 nogil:
        self.listen()
        self.trial.refresh()
        self.trial.exchange(node, lifted, False)
        self.trial.commit()
        return 0

    def rival_gains(self, const int32_t[::1] chosen, int objective, double[::1] gains):
        """For each chosen branch of a tree with rows, what the better of its two NNIs would gain by `objective`."""
        cdef const Node* nodes = self.trial.nodes
        cdef Py_ssize_t i
        cdef int side
        cdef int32_t node, lifted
        cdef Outset outset
        cdef Balance balance
        with nogil:
            self.trial.refresh()
            for i in range(chosen.shape[0]):
                node, gains[i], outset.node = chosen[i], -INFINITY, -1
                for side in range(2):
                    lifted, balance, self.noise = nodes[node].child[side], Balance(0, 0, 0), 0
                    if objective == LIKELIHOOD:
                        self.step(node, lifted, True, &outset, &balance)
                        if self.is_close_call(node, &balance, 0):
                            self.refit(node, self.wide, &balance)
                    else:
                        balance.gain = -count(nodes, node, sibling(nodes, node))
                        self.trial.exchange(node, lifted, True)
                        balance.gain += count(nodes, node, lifted)
                    gains[i] = max(gains[i], balance.gain - LEAST_GAIN - self.noise)
                    self.trial.undo()

    cdef bint can_exchange(self, int32_t node) noexcept nogil:
        cdef int32_t above = self.trial.nodes[node].parent
        if above < 0 or (self.objective == QUARTETS and above == self.trial.tree.root):
            return False  # for quartets the root stays on a leaf's branch
        return self.trial.allows(node)

    cdef bint beats(self, const Balance* balance, double rival) noexcept nogil:
        return balance.gain > rival + LEAST_GAIN + self.noise

    cdef double most_around(self, int32_t node) noexcept nogil:
        """The most that one gene can count around a branch."""
        cdef const Node* nodes = self.trial.nodes
        cdef double most = nodes[nodes[node].child[0]].alleles * nodes[nodes[node].child[1]].alleles
        most = self.unit * most * nodes[sibling(nodes, node)].alleles
        if self.objective == QUARTETS:
            most *= nodes[self.trial.tree.root].alleles - nodes[nodes[node].parent].alleles
        return most

    cdef double evidence_for(self, int32_t node) noexcept nogil:
        """For the likelihood: about the length of a short branch over its standard error."""
        cdef const Node* nodes = self.trial.nodes
        cdef double genes = count(nodes, node, sibling(nodes, node)) / self.most_around(node)
        return max(nodes[node].length * sqrt(2 * genes), LEAST_COST)

    cdef int weigh(self, int32_t node, int32_t lifted, Haste haste, Outset* outset, Balance* balance) except -1 nogil:
        """For triples and quartets: add the effect of an exchange to the balance, without making it.

        The evidence uses a bound on the counts' spread. Their true spread is far less where species are missing, and
        would end walks that gain.
        """
        cdef const Node* nodes = self.trial.nodes
        cdef const Clade* three[3]
        cdef Resolutions* found = &outset.resolutions
        cdef int32_t kept = sibling(nodes, lifted)
        cdef bint quartets = self.objective == QUARTETS
        cdef int side = nodes[kept].clade.key < nodes[lifted].clade.key  # so that both exchanges ask the same
        cdef double most = self.most_around(node)
        if outset.node != node:
            self.listen()
            three[side], three[1 - side] = self.trial.clade(lifted), self.trial.clade(kept)
            three[2], outset.node = self.trial.clade(sibling(nodes, node)), node
            self.trial.source.resolutions(three, quartets, haste if quartets else NEVER, most, found)
        if found.hopeless:
            balance.gain, balance.spent = -INFINITY, INFINITY
            return 0
        cdef double lost = found.counts[2], won = found.counts[side]
        balance.gain += won - lost
        if won + lost > 2.0 ** 53:  # the quartets of many thousand species are rounded here, though not in the score
            self.noise = max(self.noise, 1e-14 * (won + lost))
        balance.spent += max((lost - won) / sqrt((lost + won) * most + 1), LEAST_COST)
        return 0

    cdef int step(self, int32_t node, int32_t lifted, bint sketch, Outset* outset, Balance* balance) except -1 nogil:
        """Make one exchange, and add its effect to the balance."""
        cdef Node* nodes = self.trial.nodes
        cdef int32_t kept = sibling(nodes, lifted)
        cdef Balance before
        if self.objective != LIKELIHOOD:
            before = balance[0]
            self.weigh(node, lifted, BY_BOUND, outset, balance)  # as a walk asked it, so the answer is remembered
            if outset.resolutions.hopeless:
                balance[0], outset.node = before, -1
                self.weigh(node, lifted, NEVER, outset, balance)
            return self.trial.exchange(node, lifted, sketch)
        self.listen()
        self.window.choose(node, 2)
        if outset.node != node:
            outset.view = self.window.look_up(0)
            self.window.gather(False)
            outset.node, outset.value = node, self.window.problem.evaluate()
        else:
            outset.view = self.window.look_up(outset.view)
        cdef double lost = count(nodes, node, sibling(nodes, node))
        self.trial.exchange(node, lifted, sketch)
        # The old branch shrinks to nothing while the three subtrees keep their depths; then all five are refitted.
        set_length(&nodes[kept], nodes[kept].length + nodes[node].length)
        set_length(&nodes[lifted], nodes[lifted].length + nodes[node].length)
        set_length(&nodes[node], 0)
        balance.gain += log(3) * (count(nodes, node, lifted) - lost) - outset.value
        return self.fit_window(balance, False)

    cdef bint is_close_call(self, int32_t node, const Balance* balance, double rival) noexcept nogil:
        """Whether the new branch has support, and five lengths have won back half of what the move had lost."""
        if self.objective != LIKELIHOOD or self.trial.nodes[node].length == 0:
            return False
        return not self.beats(balance, rival) and 2 * balance.gain > balance.dip + rival

    cdef int refit(self, int32_t node, Py_ssize_t size, Balance* balance) except -1 nogil:
        self.window.choose(node, size)
        self.window.look_up(0)
        return self.fit_window(balance, True)

    cdef int fit_window(self, Balance* balance, bint counted) except -1 nogil:
        """Add the window's best value to the gain, which, if `counted`, already holds its present value."""
        self.window.gather(False)
        cdef double start = self.window.problem.evaluate()
        if counted:
            balance.gain -= start
        balance.dip = min(balance.dip, balance.gain + start)
        balance.gain += self.window.problem.maximise(start, LEAST_GAIN, -balance.gain)
        self.noise = max(self.noise, 1e-13 * self.window.problem.magnitude)
        return self.window.keep_lengths()


cdef inline void set_length(Node* node, double length) noexcept nogil:
    node.length = min(length, node.limit)
    node.decay = exp(-node.length)
