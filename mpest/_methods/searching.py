"""What the methods that climb share: where a run starts, and the estimate from many runs."""

from collections.abc import Sequence

import numpy as np

from mpest._errors import InputError
from mpest._methods.estimate import Estimate, Options
from mpest._run.runner import Runner
from mpest._search.constraint import conform
from mpest._search.effort import Effort
from mpest._search.restarts import Outcome, Search, find_best
from mpest._search.starts import rooted_start
from mpest._trees.genes import GeneTrees
from mpest._trees.rooting import root_tree
from mpest._trees.tree import Tree


def rooted_constraint(options: Options) -> Tree | None:
    """The constraint, whose base is a polytomy if it has more than two branches and no outgroup roots it."""
    constraint = options.constraint
    if constraint is None or constraint.rooted or not options.outgroup:
        return constraint
    return root_tree(constraint, options.outgroup)


def start_tree(
    genes: GeneTrees,
    given: Sequence[Tree],
    constraint: Tree | None,
    run: int,
    rng: np.random.Generator,
    runner: Runner,
) -> Tree:
    """The given trees first, then one from the genes as they are, then ones from resampled genes."""
    tree = given[run] if run < len(given) else rooted_start(genes, rng, runner, resample=run > len(given))
    return tree if constraint is None else conform(tree, constraint)


def run_searches(search: Search, options: Options, runner: Runner) -> Outcome:
    genes = search.counts.genes
    if options.full_data is None:
        constrained = search.constraint is not None
        effort = Effort.for_estimate(
            genes, search.objective, options.runs, len(options.starts), constrained=constrained
        )
    else:
        effort = Effort.for_replicate(genes, options.runs)
    return find_best(search, effort, options.seed, runner)


def best_of(outcome: Outcome, length_unit: str | None = None) -> Estimate:
    runs, winners = outcome.runs, outcome.runs_at_best
    warnings = []
    if len(runs) > 1 and winners <= 1:
        finding = f"only one of {len(runs)} runs reached the best score"
        if not winners:
            finding = f"none of {len(runs)} runs reached the best score, which came from rearranging their trees"
        warnings.append(f"{finding}, so a better tree may exist. Try --runs {4 * len(runs)}.")
    return Estimate(
        tree=outcome.best.tree,
        score=outcome.best.score,
        length_unit=length_unit,
        run_scores=[run.score for run in runs],
        runs_at_best=winners,
        warnings=tuple(warnings),
    )


def require_binary(tree: Tree, method: str) -> None:
    if tree.has_polytomy:
        raise InputError(
            f"the species tree has a polytomy, which {method} cannot score.",
            remedy="Resolve it, or use --method mpest.",
        )
