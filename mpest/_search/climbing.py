"""One species tree under rearrangement, with its counts and lengths."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import numpy as np

from mpest._arrays import Bools, Floats, Int32s
from mpest._kernels import climb as kernel
from mpest._kernels.search_tree import SearchTree
from mpest._kernels.steps import OBJECTIVES, Stepper
from mpest._run.runner import Runner
from mpest._search.binary import BinaryForm
from mpest._search.constraint import CladeKeys, Keys
from mpest._search.counts import Counts
from mpest._search.plan import join_seconds
from mpest._trees.tree import Tree

T = TypeVar("T")
Objective = Literal["likelihood", "triples", "quartets"]
MAX_LENGTH = 7.0  # coalescent units; the C program's cap

_FIRST_LENGTH = 0.5
_WIDE_WINDOW = 48  # inner nodes refitted to decide a close call
_TOLERANCE = 1e-20  # of the score, for reported lengths
_SEARCH_TOLERANCE = 1e-7  # well under the least gain of a move
_PIECE_SECONDS = 0.004  # predicted, for one exchange a node
_NEARBY = 2  # branches around a move within which nodes are examined again at once


class Climb:
    """Moves are examined in parallel against one fixed tree and then made in order, so threads change nothing."""

    def __init__(
        self,
        counts: Counts,
        objective: Objective,
        tree: Tree,
        runner: Runner,
        *,
        constraint: Tree | None = None,
        lengths: Floats | None = None,
    ) -> None:
        """`lengths` are per node of `tree`. The branches that resolve a polytomy of `tree` stay at zero."""
        self.counts, self.objective, self.runner, self.constrained = counts, objective, runner, constraint is not None
        self.form = form = BinaryForm.of(tree)
        self.n_nodes = n_nodes = len(form.children)
        limits = np.where(form.added, 0.0, MAX_LENGTH)
        first_lengths = np.minimum(limits, _FIRST_LENGTH)
        if lengths is not None:
            first_lengths[form.node_of] = lengths
        keys = CladeKeys.of(constraint, form.n_species)
        rows = np.empty((form.n_species - 1, n_nodes)) if objective == "likelihood" else None
        alleles = np.maximum(counts.genes.most_alleles, 1.0)
        self._tree = SearchTree(form.children, first_lengths, limits, alleles, keys.of_species, keys.kept, rows)
        self._piece = max(1, int(_PIECE_SECONDS / join_seconds(counts.genes, counts.table is not None)))
        self._load()
        self._stepper = self._new_stepper()
        self._idle = [self._stepper]

    def parents(self) -> Int32s:
        return self._export()[0]

    def topology(self) -> Tree:
        return Tree.from_parents(self.counts.genes.species, self.parents())

    def clade_keys(self) -> Keys:
        """Per node, the sum of its species' random keys."""
        keys = np.empty(self.n_nodes, np.uint64)
        self._tree.clade_keys(keys)
        return keys

    def keys_of(self, tree: Tree) -> Keys:
        """The same for another tree."""
        own = np.where(tree.taxon >= 0, self.clade_keys()[tree.taxon], np.uint64(0))
        before = np.concatenate([np.zeros(1, np.uint64), np.cumsum(own)])
        keys: Keys = before[tree.ends] - before[:-1]
        return keys

    def absent_from(self, sorted_keys: Keys) -> Bools:
        """Per node, whether its clade is none of these."""
        keys = self.clade_keys()
        absent: Bools = sorted_keys[np.searchsorted(sorted_keys, keys) % len(sorted_keys)] != keys
        return absent

    def sizes(self) -> Int32s:
        """Per node, its species."""
        sizes = np.empty(self.n_nodes, np.int32)
        self._tree.sizes(sizes)
        return sizes

    def evidence(self) -> Floats:
        """Per node, the standard errors that a walk spends on its branch; infinite where there is no way across."""
        inner = self._inner_nodes()
        found, costs = np.empty(len(inner)), np.full(self.n_nodes, np.inf)
        self._in_pieces(lambda stepper, part: stepper.evidence(inner[part], found[part]), len(inner))
        costs[inner] = found
        return costs

    def branches(self) -> tuple[Int32s, Floats, Bools]:
        """Per node: its parent, its length, and whether the data determine that length."""
        parent, length = self._export()
        accord, discord = self.triples_across()
        length[accord + discord == 0] = 0  # the score does not depend on it, and the cap would claim certainty
        length[: self.form.n_species] = length[parent < 0] = np.nan
        return parent, length, (discord > 0) & (length < MAX_LENGTH)

    def triples_across(self) -> tuple[Floats, Floats]:
        """Per node, the triples whose inner path crosses its branch: those that agree, and those that do not."""
        accord, discord = np.empty((2, self.n_nodes))
        self._tree.count_triples(accord, discord)
        return accord, discord

    def agreement(self) -> int:
        """The agreeing quartets if they are the objective, and else the agreeing triples."""
        if self.objective == "likelihood":
            return int(self._tree.count_triples(*np.empty((2, self.n_nodes))))
        inner = self._inner_nodes()
        return sum(self._in_pieces(lambda stepper, part: stepper.agreement(inner[part]), len(inner)))

    def likelihood(self, *, fit: bool) -> float:
        """The log pseudo-likelihood; with `fit`, after making the lengths the best ones."""
        value = self._stepper.evaluate(_TOLERANCE if fit else math.inf)
        return (value - math.log(3) * (self.counts.total - self.agreement())) / self.counts.unit

    def rival_gains(self, nodes: Int32s, objective: Objective) -> Floats:
        """In a climb of the likelihood, what the better NNI would gain at each of these inner branches."""
        gains, code = np.empty(len(nodes)), OBJECTIVES[objective]
        self._in_pieces(lambda stepper, part: stepper.rival_gains(nodes[part], code, gains[part]), len(nodes))
        return gains

    def refit(self) -> None:
        if self.objective == "likelihood":
            self._stepper.evaluate(_SEARCH_TOLERANCE)

    def follow(self, chain: Int32s) -> bool:
        """Make the best part of a chain of exchanges, if any gains. A row is (node, lifted child, may stop)."""
        return self._stepper.follow(chain)

    def force(self, chain: Int32s) -> None:
        """Make exchanges, each a node and its lifted child, whatever they lose."""
        self._stepper.force(chain)

    def scramble(self, nodes: Int32s, rng: np.random.Generator) -> None:
        """Make a random exchange at each node in turn, where the constraint allows."""
        self._stepper.scramble(nodes, rng.integers(2, size=len(nodes), dtype=np.int32))

    def move_root(self, budget: float) -> None:
        """Climb by moves of the root alone, which keep the unrooted topology."""
        root = np.array([self._tree.root], np.int32)
        while kernel.make_moves(self._stepper, self._examine(root, True, budget)[1]):
            pass

    def settle(self, active: Bools, far: bool, budget: float, *, hasty: bool = False) -> bool:
        """Sweep the active nodes, then those near each move, until none gains. Returns whether the tree changed.

        The moves are NNIs or, if `far`, walks too. They cross branches with at most `budget` standard errors in all.
        A `hasty` sweep looks less closely, and so may miss a move.
        """
        changed = False
        while True:
            order = self._preorder()  # neighbours ask for the same counts, and for the same parts of the genes
            nodes = order[active[order]]
            gains, moves = self._examine(nodes, far, budget, hasty)
            found = np.lexsort((nodes, -gains))[: np.count_nonzero(gains)]
            if not kernel.make_moves(self._stepper, moves[found]):
                return changed
            changed = True
            self.refit()
            active = self._near(moves[found])

    def within_reach(self, marks: Sequence[Bools], budget: float) -> Bools:
        """The nodes whose walks could meet a marked branch of each of the sets."""
        order, parent = self._preorder(), self.parents()
        costs = self.evidence() if budget and marks else np.full(self.n_nodes, np.inf)
        reached = np.ones((len(marks), self.n_nodes), bool)
        for marked, own in zip(marks, reached, strict=True):
            kernel.within_reach(order, parent, costs, marked, budget, np.empty(self.n_nodes), own)
        return np.asarray(reached.all(axis=0))

    def _examine(self, nodes: Int32s, far: bool, budget: float, hasty: bool = False) -> tuple[Floats, Int32s]:
        gains, moves = np.empty(len(nodes)), np.full((len(nodes), kernel.MOVE_STEPS if far else 2, 2), -1, np.int32)
        self._in_pieces(
            lambda stepper, part: kernel.examine(stepper, nodes[part], far, budget, hasty, gains[part], moves[part]),
            len(nodes),
        )
        return gains, moves

    def _near(self, moves: Int32s) -> Bools:
        near = np.zeros(self.n_nodes, bool)
        near[moves[moves >= 0]] = True
        kernel.widen(self.parents(), _NEARBY, near, np.empty_like(near))
        return near

    def _preorder(self) -> Int32s:
        order = np.empty(self.n_nodes, np.int32)
        self._tree.preorder(order)
        return order

    def _inner_nodes(self) -> Int32s:
        order = self._preorder()
        return order[order >= self.form.n_species]

    def _export(self) -> tuple[Int32s, Floats]:
        parent, length = np.empty(self.n_nodes, np.int32), np.empty(self.n_nodes)
        self._tree.export(parent, length)
        return parent, length

    def _load(self) -> None:
        sources = [self.counts.source()]

        def load(nodes: Int32s) -> None:
            source = _take(sources, self.counts.source)
            self._tree.load(source, nodes)
            sources.append(source)

        for stage in self.form.stages(self._piece):
            self.runner.each(load, stage)

    def _new_stepper(self) -> Stepper:
        objective, poll = OBJECTIVES[self.objective], self.runner.check_cancelled
        counts = self.counts
        return Stepper(self._tree, counts.source(), objective, counts.unit, counts.genes.n_genes, _WIDE_WINDOW, poll)

    def _in_pieces(self, work: Callable[[Stepper, slice], T], count: int) -> list[T]:
        def run(part: slice) -> T:
            stepper = _take(self._idle, self._new_stepper)
            result = work(stepper, part)
            self._idle.append(stepper)
            return result

        # Smaller where there are few nodes, so that every thread gets some, but each worth starting a thread for.
        shared = max(self._piece // 10, count // 16) if self.runner.threads_now > 1 else count
        size = max(1, min(self._piece, shared))
        return self.runner.each(run, [slice(first, first + size) for first in range(0, count, size)])


def _take(idle: list[T], make: Callable[[], T]) -> T:
    try:
        return idle.pop()
    except IndexError:
        return make()
