"""Independent runs as tasks. Where they end on different trees, those are combined, and the result is shaken."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mpest._lean import frozen
from mpest._run.resources import require_memory
from mpest._run.runner import Runner, task_rng
from mpest._search.climbing import Climb, Objective
from mpest._search.converging import converge
from mpest._search.counts import Counts
from mpest._search.effort import FIRST_RUNS, Effort
from mpest._search.plan import run_memory, search_memory
from mpest._trees.genes import GeneTrees
from mpest._trees.tree import Tree

_SHAKERS = 2  # tasks a round
_SHAKES_A_TASK = 4
_ROUNDS_UNCONFIRMED = 2  # at least, for a best tree that at most one run found


@frozen()
class Run:
    tree: Tree
    score: float


@frozen()
class Outcome:
    best: Run  # better than every run, if combining or shaking gained
    runs: list[Run]

    @property
    def runs_at_best(self) -> int:
        return len(at_best([self.best, *self.runs])) - 1


@frozen()
class Search:
    """What a method brings to the search."""

    counts: Counts
    objective: Objective
    constraint: Tree | None
    start: Callable[[int, np.random.Generator, Runner], Tree]  # takes the run's number
    finish: Callable[[Climb], Run] = lambda climb: Run(climb.topology(), climb.agreement())


def require_search_memory(genes: GeneTrees, runner: Runner) -> None:
    job = f"a search on {genes.n_species:,} species and {genes.n_genes:,} genes"
    require_memory(search_memory(genes), runner.shared_memory, job)


def find_best(search: Search, effort: Effort, seed: int, runner: Runner) -> Outcome:
    tasks = _Tasks(search, effort, seed, runner)
    runs: list[Run] = []
    # The first run has all the cores. It fills the cache, and shows the others where walks gain nothing.
    for first, end in pairwise(
        sorted({min(end, effort.runs) for end in (0, 1, effort.enough_runs, FIRST_RUNS, effort.runs)})
    ):
        runs += tasks.runs(range(first, end))
        if len(at_best(runs)) == end == effort.enough_runs:
            break
    if 2 * len(at_best(runs)) < len(runs) < effort.contested_runs:
        runs += tasks.runs(range(len(runs), effort.contested_runs))
    best = at_best(runs)[0]
    if len(at_best(runs)) < len(runs):
        best = tasks.combined(best, runs, 0)
    is_unconfirmed = len(runs) > 1 and Outcome(best, runs).runs_at_best < 2
    least_rounds, gained = max(effort.least_rounds, _ROUNDS_UNCONFIRMED * is_unconfirmed), False
    for turn in range(effort.most_rounds):
        if turn >= least_rounds and not gained:
            break
        shaken = tasks.shaken(best, turn)
        gained = best not in at_best([best, *shaken])
        if gained:
            best = tasks.combined(at_best(shaken)[0], shaken, turn + 1)
    return Outcome(best, runs)


def at_best(runs: Sequence[Run]) -> list[Run]:
    """The runs whose score is the best but for rounding, in order."""
    best = max(run.score for run in runs)
    slack = 0 if isinstance(best, int) else 1e-5 + 1e-14 * abs(best)
    return [run for run in runs if run.score >= best - slack]


class _Tasks:
    """Each kind of task depends only on its number and on the tasks that ended before its batch began."""

    def __init__(self, search: Search, effort: Effort, seed: int, runner: Runner) -> None:
        self.search, self.effort, self.seed, self.runner = search, effort, seed, runner
        self.optima: list[Tree] = []

    def runs(self, indices: range) -> list[Run]:
        def run(index: int, runner: Runner) -> Climb:
            climb = self._climb(self.search.start(index, task_rng(self.seed, "search", index), runner), runner)
            converge(climb, self.effort.walks, self.optima)
            return climb

        return self._remember(self._map("search", run, indices, of=max(self.effort.runs, indices.stop)))

    def combined(self, best: Run, others: Sequence[Run], index: int) -> Run:
        from mpest._search.relinking import adopt

        def combine(_: int, runner: Runner) -> Climb:
            climb = self._climb(best.tree, runner)
            adopt(climb, _distinct([run.tree for run in sorted(others, key=lambda run: -run.score)]))
            converge(climb, self.effort.walks, self.optima)
            if self.effort.walks_in_doubt:
                converge(climb, self.effort.walks_in_doubt, self.optima, self.effort.walks.budgets[-1])
            return climb

        return at_best([best, *self._remember(self._map("combine", combine, range(index, index + 1)))])[0]

    def shaken(self, best: Run, turn: int) -> list[Run]:
        from mpest._search.shaking import shake

        def run(index: int, runner: Runner) -> Climb:
            climb = self._climb(best.tree, runner)
            shake(climb, task_rng(self.seed, "shake", index), _SHAKES_A_TASK)
            return climb

        return self._map("shake", run, range(turn * _SHAKERS, (turn + 1) * _SHAKERS))

    def _climb(self, tree: Tree, runner: Runner) -> Climb:
        climb = Climb(self.search.counts, self.search.objective, tree, runner, constraint=self.search.constraint)
        climb.refit()
        return climb

    def _map(self, stage: str, work: Callable[[int, Runner], Climb], indices: range, of: int = 0) -> list[Run]:
        genes = self.search.counts.genes

        def task(index: int, runner: Runner) -> dict[str, Any]:
            run = self.search.finish(work(index, runner))
            return {"tree": run.tree.to_record(), "score": run.score}

        records = self.runner.map(stage, task, indices, task_memory=run_memory(genes), of=of)
        return [Run(Tree.from_record(genes.species, record["tree"]), record["score"]) for record in records]

    def _remember(self, runs: list[Run]) -> list[Run]:
        self.optima = _distinct([*self.optima, *(run.tree for run in runs)])[: 2 * FIRST_RUNS]
        return runs


def _distinct(trees: Sequence[Tree]) -> list[Tree]:
    return list({(tree.parent.tobytes(), tree.taxon.tobytes()): tree for tree in trees}.values())
