"""MP-EST (Liu, Yu and Edwards 2010): the species tree with the highest pseudo-likelihood of rooted triples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mpest._arrays import Bools
from mpest._errors import InputError, some_names
from mpest._methods.estimate import COALESCENT_UNITS, Estimate, Options
from mpest._methods.lengths import fit_lengths, with_leaf_lengths
from mpest._methods.searching import best_of, rooted_constraint, run_searches, start_tree
from mpest._run.runner import Runner
from mpest._search.climbing import Climb, Objective
from mpest._search.counts import Counts
from mpest._search.forks import GeneForks
from mpest._search.restarts import Outcome, Run, Search, require_search_memory
from mpest._trees.genes import GeneTrees
from mpest._trees.restriction import tree_on, widened
from mpest._trees.tree import Tree


def infer_mpest(genes: GeneTrees, options: Options, runner: Runner) -> Estimate:
    return best_of(_search(genes, options, rooted_constraint(options), runner), COALESCENT_UNITS)


def search_runs(
    genes: GeneTrees, options: Options, runner: Runner, movable: Sequence[int] | None = None
) -> list[Estimate]:
    """Each run's own estimate; a tree that beats them all takes the place of the first.

    Given `movable` species, the others keep the topology of the first start.
    """
    constraint = rooted_constraint(options)
    if movable is not None:
        fixed = np.delete(np.arange(genes.n_species, dtype=np.int32), list(movable))
        backbone = tree_on(options.starts[0], fixed)
        constraint = backbone and widened(backbone, fixed, genes.species)
    outcome = _search(genes, options, constraint, runner)
    runs = outcome.runs if outcome.runs_at_best else [outcome.best, *outcome.runs[1:]]
    return [Estimate(run.tree, run.score, COALESCENT_UNITS) for run in runs]


def _search(genes: GeneTrees, options: Options, constraint: Tree | None, runner: Runner) -> Outcome:
    require_search_memory(genes, runner)
    GeneForks.of(genes, runner)  # on all threads; the first score would make them on one
    counts = Counts.of_triples(genes, runner, thirds=options.unresolved == "thirds")
    start = partial(start_tree, genes, options.starts, constraint)
    return run_searches(Search(counts, "likelihood", constraint, start, _fitted), options, runner)


def _fitted(climb: Climb) -> Run:
    score = climb.likelihood(fit=True)
    parent, length, estimable = climb.branches()
    tree = Tree.from_parents(climb.counts.genes.species, parent, length=length, estimable=estimable)
    return Run(with_leaf_lengths(climb.counts, tree, climb.runner), score)


def score_mpest(genes: GeneTrees, tree: Tree, fit: bool, options: Options, runner: Runner) -> Estimate:
    counts = Counts(genes, thirds=options.unresolved == "thirds")
    if fit:
        tree, score = runner.on_root(lambda: fit_lengths(counts, tree, runner))
    else:
        tree, score = runner.on_root(lambda: _score_as_given(counts, tree, runner))
    return Estimate(tree, score, COALESCENT_UNITS)


def _score_as_given(counts: Counts, tree: Tree, runner: Runner) -> tuple[Tree, float]:
    inner = tree.taxon < 0
    inner[0] = False
    unusable = np.flatnonzero(inner & ~(np.isfinite(tree.length) & (tree.length >= 0)))
    if len(unusable):
        clade, length = some_names(tree.names_below(unusable[0])), tree.length[unusable[0]]
        cause = "no length" if np.isnan(length) else f"the length {length:g}"
        raise InputError(
            f"in the species tree, the branch above {clade} has {cause}.",
            remedy="Give every inner branch a length of 0 or more in coalescent units, or use --fit.",
        )
    require_search_memory(counts.genes, runner)
    climb = Climb(counts, "likelihood", tree, runner, lengths=np.where(inner, tree.length, 0))
    several = counts.genes.most_alleles[tree.taxon] > 1
    estimable = np.where(inner, climb.triples_across()[1][climb.form.node_of] > 0, several & ~np.isnan(tree.length))
    return replace(tree, estimable=estimable), climb.likelihood(fit=False)


def locally_best(genes: GeneTrees, tree: Tree, options: Options, runner: Runner) -> tuple[Bools, Bools]:
    """Per node of a binary tree, whether neither NNI at its branch has a higher pseudo-likelihood; or triplet score."""
    climb = Climb(Counts.from_genes(genes, runner, thirds=options.unresolved == "thirds"), "likelihood", tree, runner)
    climb.likelihood(fit=True)
    branches = np.flatnonzero(tree.taxon < 0)[1:]

    def unbeaten(objective: Objective) -> Bools:
        answer = np.ones(tree.n_nodes, bool)
        answer[branches] = climb.rival_gains(climb.form.node_of[branches], objective) <= 0
        return answer

    return unbeaten("likelihood"), unbeaten("triples")
