"""The species tree that agrees with the most unrooted quartets of the genes (Mirarab et al. 2014)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mpest._errors import InputError
from mpest._methods.estimate import Estimate, Options
from mpest._methods.searching import best_of, require_binary, run_searches
from mpest._run.runner import Runner
from mpest._search.climbing import Climb
from mpest._search.constraint import conform
from mpest._search.converging import BUDGET
from mpest._search.counts import Counts
from mpest._search.restarts import Search, require_search_memory
from mpest._search.starts import unrooted_start
from mpest._search.votes import agreeing_quartets, require_countable_quartets
from mpest._trees.genes import GeneTrees
from mpest._trees.rooting import root_tree
from mpest._trees.tree import Tree

_GENES_FOR_ROUGH_ROOT = 200


def infer_quartet(genes: GeneTrees, options: Options, runner: Runner) -> Estimate:
    """Rooted on the outgroup, else where rooted genes agree best, else unrooted."""
    if genes.n_species < 4:
        raise InputError("the method quartet needs four species or more.", remedy="With three, use --method mpest.")
    require_search_memory(genes, runner)
    genes.index_with(runner.each)
    require_countable_quartets(genes)
    counts = Counts.from_genes(genes, runner)
    # The search keeps the root on one leaf's branch, which makes the splits of a constraint into clades.
    anchor = [0 if options.constraint is None else int(options.constraint.taxon.max())]
    constraint = options.constraint and root_tree(options.constraint, anchor)

    def start(run: int, rng: np.random.Generator, runner: Runner) -> Tree:
        given = options.starts
        tree = given[run] if run < len(given) else unrooted_start(genes, rng, runner, resample=run > len(given))
        tree = root_tree(tree, anchor)
        return tree if constraint is None else root_tree(conform(tree, constraint), anchor)

    best = best_of(run_searches(Search(counts, "quartets", constraint, start), options, runner))
    if not best.score:
        best = replace(best, warnings=("no gene tree resolves four species, so the method quartet has no evidence.",))
    return replace(best, tree=runner.on_root(lambda: _placed_root(counts, best.tree, options, runner)))


def score_quartet(genes: GeneTrees, tree: Tree, fit: bool, options: Options, runner: Runner) -> Estimate:
    require_binary(tree, "quartet")
    return Estimate(tree, agreeing_quartets(genes, tree, runner))


def _placed_root(counts: Counts, tree: Tree, options: Options, runner: Runner) -> Tree:
    if options.outgroup:
        return root_tree(tree, options.outgroup)
    if not counts.genes.rooted.all():
        return _unrooted(tree)
    genes = counts.genes
    if genes.n_genes > 4 * _GENES_FOR_ROUGH_ROOT:  # the way from the anchor is long, and each step counts every gene
        sample = genes.take(np.arange(0, genes.n_genes, genes.n_genes // _GENES_FOR_ROUGH_ROOT))
        tree = _with_best_root(Counts.from_genes(sample, runner), tree, runner)
    return _with_best_root(counts, tree, runner)


def _with_best_root(counts: Counts, tree: Tree, runner: Runner) -> Tree:
    climb = Climb(counts, "triples", tree, runner)
    climb.move_root(4 * BUDGET)
    return climb.topology()


def _unrooted(tree: Tree) -> Tree:
    """Without its two-way root."""
    dissolved = max(tree.children[0], key=lambda child: len(tree.children[child]))
    parent = np.where(tree.parent == dissolved, 0, tree.parent - (tree.parent > dissolved))
    return Tree.from_parents(tree.species, np.delete(parent, dissolved), np.delete(tree.taxon, dissolved), rooted=False)
