"""STELAR (Islam et al. 2020): the species tree that agrees with the most rooted triples of the genes."""

from __future__ import annotations

import numpy as np

from mpest._errors import InputError
from mpest._methods.estimate import Estimate, Options
from mpest._methods.searching import best_of, require_binary, rooted_constraint, run_searches, start_tree
from mpest._run.runner import Runner
from mpest._search.clade_search import best_triplet_tree, exact_is_quick
from mpest._search.counts import Counts
from mpest._search.restarts import Search, require_search_memory
from mpest._search.triple_table import triplet_table
from mpest._search.votes import agreeing_triplets
from mpest._trees.genes import GeneTrees
from mpest._trees.tree import Tree

MOST_LEAVES_PROGRAMMED = 250  # the dynamic programme needs the table; on larger genes the climb works alone


def infer_stelar(genes: GeneTrees, options: Options, runner: Runner) -> Estimate:
    """Exact for few species. Otherwise runs that climb, the first from the optimum over the genes' clades."""
    require_search_memory(genes, runner)
    constraint = rooted_constraint(options)
    steered = constraint is not None or options.starts or options.runs
    if options.exact and steered:
        raise InputError(
            "--exact tries every tree, so it takes no --constraint, --start or --runs.", remedy="Leave one out."
        )
    if options.exact or (exact_is_quick(genes.n_species) and not steered):
        tree = runner.on_root(lambda: _exact_tree(genes, runner))
        return Estimate(tree, agreeing_triplets(genes, tree, runner))
    programmed = constraint is None and genes.most_alleles.sum() <= MOST_LEAVES_PROGRAMMED
    table = triplet_table(genes, runner) if programmed else None

    def start(run: int, rng: np.random.Generator, runner: Runner) -> Tree:
        tree = start_tree(genes, options.starts, constraint, run, rng, runner)
        if table is not None and run == len(options.starts):
            return best_triplet_tree(genes, table, [tree], runner, exact=False)
        return tree

    return best_of(
        run_searches(Search(Counts.of_triples(genes, runner), "triples", constraint, start), options, runner)
    )


def score_stelar(genes: GeneTrees, tree: Tree, fit: bool, options: Options, runner: Runner) -> Estimate:
    require_binary(tree, "stelar")
    return Estimate(tree, agreeing_triplets(genes, tree, runner))


def _exact_tree(genes: GeneTrees, runner: Runner) -> Tree:
    return best_triplet_tree(genes, triplet_table(genes, runner), [], runner, exact=True)
