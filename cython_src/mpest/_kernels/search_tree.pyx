"""A binary species tree with its triplet counts, and trial rearrangements of it.

Threads share one SearchTree and only read it. Each tries moves on its own Trial, which one of them then commits.
"""

cimport cython
from libc.math cimport exp
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy

from mpest._kernels.clade_counts cimport allocate


cdef class SearchTree:
    def __cinit__(self, children, lengths, limits, alleles, keys, kept_keys, rows):
        """`rows` is (inner nodes, nodes), or None where no likelihood is computed. `kept_keys` is sorted."""
        cdef const int32_t[:, ::1] child = children
        cdef const double[::1] length = lengths, limit = limits, most_alleles = alleles
        cdef const uint64_t[::1] key = keys
        cdef int32_t x, i
        cdef Node* node
        self.n_nodes = <int32_t>child.shape[0]
        self.n_species = (self.n_nodes + 1) // 2
        self.rows, self.kept_keys = rows, kept_keys
        self.nodes = <Node*>calloc(self.n_nodes, sizeof(Node))
        self.upwards = <int32_t*>malloc(3 * self.n_species * sizeof(int32_t))
        if not (self.nodes and self.upwards):
            raise MemoryError
        for x in range(self.n_nodes):
            self.nodes[x].parent = self.nodes[x].sketch = -1
        for x in range(self.n_nodes):
            node = &self.nodes[x]
            node.child[0], node.child[1] = child[x, 0], child[x, 1]
            node.length, node.decay, node.limit = length[x], exp(-length[x]), limit[x]
            self.last_stamp = node.stamp = x + 1
            if x < self.n_species:
                node.size, node.alleles, node.constraint_key = 1, most_alleles[x], key[x]
            else:
                self.nodes[child[x, 0]].parent = self.nodes[child[x, 1]].parent = x
                node.row = NULL if rows is None else &self.rows[x - self.n_species, 0]
        while self.nodes[self.root].parent >= 0:
            self.root = self.nodes[self.root].parent
        self.sort_upwards()
        for i in range(self.n_species - 1):
            sum_children(self.nodes, self.upwards[3 * i])

    def __dealloc__(self):
        cdef int32_t x
        for x in range(self.n_nodes if self.nodes else 0):
            free(self.nodes[x].clade.memory)
        free(self.nodes)
        free(self.upwards)

    def load(self, CountSource source, const int32_t[::1] chosen):
        """Make the clades, and count the rows, of the chosen nodes in order. Children come before their parents."""
        cdef Py_ssize_t i
        cdef Node* node
        with nogil:
            for i in range(chosen.shape[0]):
                node = &self.nodes[chosen[i]]
                if chosen[i] < self.n_species:
                    source.leaf(chosen[i], &node.clade)
                    continue
                source.join(&self.nodes[node.child[0]].clade, &self.nodes[node.child[1]].clade, &node.clade, node.row)
                if node.row:
                    self.sum_clades(node.row)
        self.version += 1

    def clade_keys(self, uint64_t[::1] keys):
        cdef int32_t x
        for x in range(self.n_nodes):
            keys[x] = self.nodes[x].clade.key

    def sizes(self, int32_t[::1] sizes):
        cdef int32_t x
        for x in range(self.n_nodes):
            sizes[x] = self.nodes[x].size

    def preorder(self, int32_t[::1] order):
        """List the nodes from the root down, each subtree in one piece."""
        cdef Py_ssize_t i
        cdef const Node* node
        order[0] = self.root
        for i in range(self.n_nodes):
            node = &self.nodes[order[i]]
            if node.child[0] >= 0:
                order[i + 1], order[i + 2 * self.nodes[node.child[0]].size] = node.child[0], node.child[1]

    def export(self, int32_t[::1] parent, double[::1] length):
        cdef int32_t x
        for x in range(self.n_nodes):
            parent[x], length[x] = self.nodes[x].parent, self.nodes[x].length

    def count_triples(self, double[::1] accord, double[::1] discord):
        """Per branch, the triples whose inner path crosses it that agree and that do not. Returns all that agree."""
        cdef int32_t i, x, above
        cdef double block, total = 0
        with nogil:
            for x in range(self.n_nodes):
                accord[x], discord[x] = 0, self.nodes[x].clade.discord
            for i in range(self.n_species - 1):
                x = above = self.upwards[3 * i]
                while above != self.root:
                    block = self.nodes[x].row[sibling(self.nodes, above)]
                    above = self.nodes[above].parent
                    accord[x] += block
                    accord[above] -= block
                    total += block
                accord[x] += accord[self.upwards[3 * i + 1]] + accord[self.upwards[3 * i + 2]]
        return total

    cdef void sort_upwards(self) noexcept nogil:
        cdef int32_t* entry = self.upwards + 3 * (self.n_species - 2)
        cdef int32_t* last = entry
        cdef int side
        entry[0] = self.root
        while True:
            for side in range(2):
                entry[1 + side] = self.nodes[entry[0]].child[side]
                if entry[1 + side] >= self.n_species:
                    last -= 3
                    last[0] = entry[1 + side]
            if entry == self.upwards:
                return
            entry -= 3

    cdef void sum_clades(self, double* row) noexcept nogil:
        """Extend a row from the species to every clade."""
        cdef const int32_t* entry = self.upwards
        cdef Py_ssize_t i
        for i in range(self.n_species - 1):
            row[entry[3 * i]] = row[entry[3 * i + 1]] + row[entry[3 * i + 2]]


cdef inline void sum_children(Node* nodes, int32_t x) noexcept nogil:
    cdef const Node* left = &nodes[nodes[x].child[0]]
    cdef const Node* right = &nodes[nodes[x].child[1]]
    nodes[x].size, nodes[x].alleles = left.size + right.size, left.alleles + right.alleles
    nodes[x].constraint_key = left.constraint_key + right.constraint_key


@cython.final
cdef class Trial:
    """A private copy of the nodes, on which exchanges are made and then undone or committed."""

    def __cinit__(self, SearchTree tree, CountSource source):
        self.tree, self.source, self.version = tree, source, -1
        self.nodes = <Node*>malloc(tree.n_nodes * sizeof(Node))
        self.spare_rows = <double*>malloc((1 if tree.rows is None else 3 * MAX_STEPS * tree.n_nodes) * sizeof(double))
        self.dirtied = <int32_t*>malloc(tree.n_nodes * sizeof(int32_t))
        if not (self.nodes and self.spare_rows and self.dirtied):
            raise MemoryError

    def __dealloc__(self):
        while self.n_steps:  # left by an error
            self.undo()
        free(self.nodes)
        free(self.spare_rows)
        free(self.log)
        free(self.dirtied)

    cdef void refresh(self) noexcept nogil:
        if self.version != self.tree.version:
            memcpy(self.nodes, self.tree.nodes, self.tree.n_nodes * sizeof(Node))
            self.version = self.tree.version

    cdef int save(self, int32_t node) except -1 nogil:
        """Keep a node's state for `undo`, and list it for `commit`."""
        cdef Saved* grown
        if self.n_saved == self.log_room:
            grown = <Saved*>realloc(self.log, (2 * self.log_room + 64) * sizeof(Saved))
            if grown == NULL:
                raise MemoryError
            self.log, self.log_room = grown, 2 * self.log_room + 64
        self.log[self.n_saved].node, self.log[self.n_saved].value = node, self.nodes[node]
        self.n_saved += 1
        return 0

    cdef void mark_dirty(self, int32_t node) noexcept nogil:
        while node >= 0 and not self.nodes[node].dirty:
            self.dirtied[self.n_dirtied] = node
            self.n_dirtied += 1
            self.nodes[node].dirty, node = True, self.nodes[node].parent

    cdef bint allows(self, int32_t node) noexcept nogil:
        """Whether the constraint lets an exchange dissolve this clade."""
        cdef const Node* nodes = self.nodes
        cdef Py_ssize_t low = 0, high = self.tree.kept_keys.shape[0], middle
        cdef int32_t left = nodes[node].child[0], right = nodes[node].child[1], beside = sibling(nodes, node)
        cdef uint64_t key = nodes[node].constraint_key
        if not (nodes[left].constraint_key and nodes[right].constraint_key and nodes[beside].constraint_key):
            return True  # among the constrained species nothing would change
        while low < high:
            middle = (low + high) // 2
            if self.tree.kept_keys[middle] == key:
                return False
            low, high = (middle + 1, high) if self.tree.kept_keys[middle] < key else (low, middle)
        return True

    cdef const Clade* clade(self, int32_t node) except NULL nogil:
        cdef const Node* own = &self.nodes[node]
        if own.sketch < 0:
            return &own.clade
        if self.sketched[own.sketch].key == 0:
            self.source.join(self.clade(own.child[0]), self.clade(own.child[1]), &self.sketched[own.sketch], NULL)
        return &self.sketched[own.sketch]

    cdef int exchange(self, int32_t node, int32_t lifted, bint sketch) except -1 nogil:
        """Turn ((kept, lifted), lowered) into ((kept, lowered), lifted); `node` is the inner pair in both.

        Only the new pair's row is counted: the two rows cover the same pairs as before, so their sum is unchanged.
        A `sketch` is cheaper, but cannot be committed, and no later exchange may split the lifted clade
        without `complete_row`.
        """
        cdef Node* nodes = self.nodes
        cdef int32_t above = nodes[node].parent, kept = sibling(nodes, lifted), lowered = sibling(nodes, node)
        cdef Py_ssize_t n_nodes = self.tree.n_nodes, x
        cdef double* row = self.spare_rows + 3 * self.n_steps * n_nodes if nodes[node].row else NULL
        cdef const double* old_row = nodes[node].row
        cdef const double* old_above = nodes[above].row
        cdef Clade clade
        self.step_marks[self.n_steps], self.step_nodes[self.n_steps] = self.n_saved, node
        self.dirt_marks[self.n_steps] = self.n_dirtied
        self.save(node)
        self.save(above)
        self.save(kept)
        self.save(lifted)
        self.save(lowered)
        if sketch:
            allocate(&clade, nodes[kept].clade.key + nodes[lowered].clade.key, 0)
        else:
            self.source.join(self.clade(kept), self.clade(lowered), &clade, row)
        if row and sketch:
            self.sketch_row(node, lifted, &clade, row)
        elif row:
            self.tree.sum_clades(row)
        allocate(&self.sketched[self.n_steps], 0, 0)
        nodes[node].sketch, self.is_complete[self.n_steps] = self.n_steps if sketch else -1, not sketch
        self.n_steps += 1
        if row:
            for x in range(n_nodes):
                row[n_nodes + x] = old_row[x] + old_above[x] - row[x]
            nodes[node].row, nodes[above].row = row, row + n_nodes
        nodes[node].child[nodes[node].child[1] == lifted] = lowered
        nodes[above].child[nodes[above].child[1] == lowered] = lifted
        nodes[lifted].parent, nodes[lowered].parent = above, node
        nodes[node].clade, nodes[node].changed = clade, True
        sum_children(nodes, node)
        if row:
            self.mark_dirty(node)
        return 0

    cdef int sketch_row(self, int32_t node, int32_t lifted, Clade* clade, double* row) except -1 nogil:
        """The new pair's discord and row, in which the lifted clade has only its total."""
        cdef const Node* nodes = self.nodes
        cdef const double* both = nodes[nodes[node].parent].row
        cdef int32_t parts[MAX_STEPS + 1]
        cdef const Clade* three[3]
        cdef Answer* answer = &self.answers[self.n_steps]
        cdef double* answered = row + 2 * self.tree.n_nodes
        cdef Py_ssize_t x
        cdef int32_t kept = sibling(nodes, lifted)
        cdef int32_t members[3]
        cdef int k, side = nodes[kept].clade.key < nodes[lifted].clade.key  # so that both exchanges ask the same
        cdef bint known = answer.version == self.version
        members[side], members[1 - side], members[2] = lifted, kept, sibling(nodes, node)
        for k in range(3):
            known &= answer.keys[k] == nodes[members[k]].clade.key
        if not known:
            for k in range(3):
                three[k], answer.keys[k] = self.clade(members[k]), nodes[members[k]].clade.key
            self.source.rivals(three, &answer.rivals, answered)
            self.tree.sum_clades(answered)
            answer.version = self.version
        if side:
            memcpy(row, answered, self.tree.n_nodes * sizeof(double))
        else:  # the source gave the row of the other exchange
            for x in range(self.tree.n_nodes):
                row[x] = both[x] - answered[x]
        for x in range(columns(nodes, lifted, parts)):
            row[parts[x]] = 0 if x else answer.rivals.agreeing[side]
        clade.discord = answer.rivals.discord[side]
        return 0

    cdef int complete_row(self) except -1 nogil:
        """Give the row of the last exchange the counts within the lifted clade, which a sketch leaves out."""
        cdef Py_ssize_t step = self.n_steps - 1
        cdef const Node* node = &self.nodes[self.step_nodes[step]]
        cdef Clade clade
        if not self.is_complete[step]:
            self.source.join(self.clade(node.child[0]), self.clade(node.child[1]), &clade, node.row)
            self.tree.sum_clades(node.row)
            free(self.sketched[step].memory)
            self.sketched[step], self.is_complete[step] = clade, True
        return 0

    cdef void undo(self) noexcept nogil:
        """Take back the last exchange and whatever was saved since."""
        self.n_steps -= 1
        free(self.nodes[self.step_nodes[self.n_steps]].clade.memory)
        free(self.sketched[self.n_steps].memory)
        while self.n_saved > self.step_marks[self.n_steps]:
            self.n_saved -= 1
            self.nodes[self.log[self.n_saved].node] = self.log[self.n_saved].value
        while self.n_dirtied > self.dirt_marks[self.n_steps]:
            self.n_dirtied -= 1
            self.nodes[self.dirtied[self.n_dirtied]].dirty = False

    cdef void commit(self) noexcept nogil:
        """Make the trial the shared tree. No other thread may be reading it."""
        cdef Node* shared = self.tree.nodes
        cdef int32_t changed[3 * MAX_STEPS]
        cdef int32_t x, i, n_changed = 0
        cdef double* row
        for i in range(self.n_steps):
            free(self.log[self.step_marks[i]].value.clade.memory)
        for i in range(self.n_dirtied):
            x = self.dirtied[i]
            self.tree.last_stamp += 1
            self.nodes[x].dirty = False
            self.nodes[x].stamp = shared[x].stamp = self.tree.last_stamp
        for i in range(self.n_saved):
            x = self.log[i].node
            row = shared[x].row
            if row != self.nodes[x].row:
                memcpy(row, self.nodes[x].row, self.tree.n_nodes * sizeof(double))
                self.nodes[x].row = row
            self.nodes[x].changed &= self.tree.rows is not None
            shared[x] = self.nodes[x]
        if self.n_steps and self.tree.rows is not None:
            self.tree.sort_upwards()
            for i in range(self.tree.n_species - 1):
                x = self.tree.upwards[3 * i]
                if shared[x].changed:
                    shared[x].changed = self.nodes[x].changed = False
                    memcpy(&changed[3 * n_changed], &self.tree.upwards[3 * i], 3 * sizeof(int32_t))
                    n_changed += 1
            for x in range(self.tree.n_species, self.tree.n_nodes):
                row = &self.tree.rows[x - self.tree.n_species, 0]
                for i in range(n_changed):
                    row[changed[3 * i]] = row[changed[3 * i + 1]] + row[changed[3 * i + 2]]
        self.n_steps = self.n_saved = self.n_dirtied = 0
        self.tree.version += 1
        self.version = self.tree.version
