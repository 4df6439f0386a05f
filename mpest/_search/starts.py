"""Trees to start a search from."""

import math
from functools import partial
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from mpest._arrays import Floats, Int32s, Int64s
from mpest._kernels import start_distances as kernel
from mpest._run.runner import Runner, task_rng
from mpest._search.clustering import average_linkage, neighbour_joining
from mpest._trees.genes import GeneTrees
from mpest._trees.tree import Tree

# A start looks at about this many genes' worth of pairs. It only has to come near, and samples vary the later starts.
_GENES = 400
_RESAMPLED_GENES = 200
_FEWEST_GENES = 24
_MOST_PAIRS = 20_000_000_000
_MOST_UNROOTED_PAIRS = 100_000_000  # moves are far cheaper for quartets than for the likelihood
_MOST_SAMPLED = 100_000  # genes, however small
_CELLS_IN_CACHE = 2**17
_FEWEST_GENES_A_CALL = 32
_CELLS_A_CALL = 500_000_000  # about a tenth of a second, so that Ctrl-C is answered
_FEWEST_ROWS = 64  # a thread
_STRIP = 32  # rows
_GUIDE_GENES = 60

# Counting is quickest where relatives have neighbouring numbers, and no result depends on the order.
_guides: WeakKeyDictionary[GeneTrees, Int32s] = WeakKeyDictionary()


def rooted_start(
    genes: GeneTrees, rng: np.random.Generator, runner: Runner, *, resample: bool, most_genes: int = _GENES
) -> Tree:
    """Average linkage on the share of a gene's leaves that fail to lie outside each pair."""
    distances = rough_distances(genes, _sample(genes, rng, resample, most_genes, _MOST_PAIRS), runner, paths=False)
    return _as_guide(genes, average_linkage(distances, genes.species, runner=runner, overwrite=True))


def unrooted_start(genes: GeneTrees, rng: np.random.Generator, runner: Runner, *, resample: bool) -> Tree:
    """Neighbour joining on the branches between two species, as NJst. It makes no use of the genes' roots."""
    chosen = _sample(genes, rng, resample, _RESAMPLED_GENES, _MOST_UNROOTED_PAIRS)
    distances = rough_distances(genes, chosen, runner, paths=True)
    unseen = np.isnan(distances)
    if unseen.any():
        distances[unseen] = np.nanmean(distances)
    return _as_guide(genes, neighbour_joining(distances, genes.species, runner=runner, overwrite=True))


def guide_order(genes: GeneTrees, runner: Runner) -> Int32s:
    """The species in the order of the leaves of a quick tree."""
    if genes not in _guides:
        rooted_start(genes, task_rng(0, "guide", 0), runner, resample=False, most_genes=_GUIDE_GENES)
    return _guides[genes]


def rough_distances(genes: GeneTrees, chosen: Int64s, runner: Runner, *, paths: bool) -> Floats:
    """The means of start_distances.pyx over the chosen genes; NaN for a pair that none holds."""
    n = genes.n_species
    order = _guides[genes] if genes in _guides else kernel.order_of_relatives(genes.index, chosen, n)
    sums = np.zeros((n, n))
    step = min(kernel.MOST_GENES, max(_FEWEST_GENES_A_CALL, _CELLS_IN_CACHE // n))
    n_parts = max(min(runner.threads, -(-n // _FEWEST_ROWS)), step * n * n // (2 * _CELLS_A_CALL))
    parts = list(pairwise(sorted({math.ceil(n * (part / n_parts) ** 0.75) for part in range(n_parts + 1)})))

    def add(some: Int64s, part: tuple[int, int]) -> None:
        kernel.add_genes(genes.index, some, order, paths, *part, sums.view(np.uint64))

    for first in range(0, len(chosen), step):
        runner.each(partial(add, chosen[first : first + step]), parts)
    runner.each(lambda part: kernel.take_means(sums, order, *part), parts)
    runner.each(lambda first: kernel.add_transpose(sums, first, min(first + _STRIP, n)), range(0, n, _STRIP))
    return sums


def _as_guide(genes: GeneTrees, tree: Tree) -> Tree:
    _guides.setdefault(genes, tree.taxon[tree.taxon >= 0])
    return tree


def _sample(genes: GeneTrees, rng: np.random.Generator, resample: bool, most_genes: int, most_pairs: int) -> Int64s:
    """Random genes: each at most once or, if `resample`, drawn with replacement."""
    pairs_a_gene = genes.n_species**2
    affordable = max(_FEWEST_GENES, most_pairs // pairs_a_gene)
    most_genes = min(most_genes, affordable, _RESAMPLED_GENES if resample else _GENES)
    order = rng.integers(genes.n_genes, size=genes.n_genes) if resample else rng.permutation(genes.n_genes)
    pairs = np.cumsum(np.diff(genes.index.leaf_offsets)[order] ** 2)
    return order[: min(int(np.searchsorted(pairs, most_genes * pairs_a_gene)) + 1, _MOST_SAMPLED)]
