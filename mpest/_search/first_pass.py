"""The quick species tree from which the genes that have no outgroup are rooted.

A checkpoint knows its genes by their rooted trees, so every number and move here must stay as it is.
"""

import numpy as np

from mpest._run.runner import Runner, task_rng
from mpest._search.climbing import Climb
from mpest._search.clustering import average_linkage
from mpest._search.counts import Counts
from mpest._search.pairs import lca_means
from mpest._search.restarts import require_search_memory
from mpest._trees.genes import GeneTrees
from mpest._trees.tree import Tree

_MOST_GENES = 200
_FEWEST_GENES = 24
_PAIRS = 100_000_000
_BUDGET = 4.0


def quick_tree(genes: GeneTrees, runner: Runner) -> Tree:
    """One climb of the triplet score."""
    require_search_memory(genes, runner)
    climb = Climb(Counts.of_triples(genes, runner), "triples", _start(genes, runner), runner)
    everywhere = np.ones(climb.n_nodes, bool)
    climb.settle(everywhere, False, _BUDGET)
    climb.settle(everywhere, True, _BUDGET / 2)
    while climb.settle(everywhere, True, _BUDGET):
        pass
    return climb.topology()


def _start(genes: GeneTrees, runner: Runner) -> Tree:
    """Average linkage, in a sample of the genes, on the share of their leaves that fail to lie outside each pair."""
    pairs_a_gene = genes.n_species**2
    budget = min(_MOST_GENES * pairs_a_gene, max(_PAIRS, _FEWEST_GENES * pairs_a_gene))
    order = task_rng(0, "first pass", 0).permutation(genes.n_genes)
    pairs = np.cumsum(np.diff(genes.index.leaf_offsets)[order] ** 2)
    sample = genes.take(order[: np.searchsorted(pairs, budget) + 1])
    below = sample.index.n_leaves
    share = below / np.repeat(below[sample.offsets[:-1]], np.diff(sample.offsets))
    return average_linkage(lca_means(sample, share, runner), genes.species, runner=runner, overwrite=True)
