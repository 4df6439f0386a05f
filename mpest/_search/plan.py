"""Predict the time and memory of a search, to choose its source of counts and to refuse what cannot fit."""

import numpy as np

from mpest._kernels.triplet_table import GROUP_SIZE, MOST_GENES, MOST_SLOTS, SLOTS_A_PASS
from mpest._trees.genes import GeneTrees

# Seconds, measured on one core. Only their ratios matter, and no result depends on them.
_TABLE_MASK = 1.5e-9  # per gene, pair of slots and 512 slots
_TABLE_PATH = 2e-7  # per gene and slot
_TABLE_ENTRY = 4e-9  # per entry, to make it and its running sum
_GENE_JOIN = 4e-7  # per gene
_JOINS = 6  # per species; runs share them through the cache

_CHUNK_BYTES = 2**25
_BYTES_A_CHUNK_SLOT = 80  # per gene
_BYTES_A_GENE_NODE = 44  # the arrays as read, the index, and the alleles' lists
_BYTES_A_LINEAGE = 24  # per gene and inner node of the species tree, with ordinary discordance
_BYTES_A_PAIR = 28  # of species: the counts of every clade, and the start's distances
_LARGEST_TABLE = 2**30
_CACHE_A_SPECIES = 200_000
_SMALL_CACHE = 2**25
_LARGEST_CACHE = 2**31
_INTERPRETER = 60 * 2**20


def table_dtype(genes: GeneTrees) -> np.dtype[np.unsignedinteger]:
    """The narrowest integer that no count can overflow."""
    largest = genes.n_genes * int(np.prod(np.sort(genes.most_alleles)[-3:].astype(object)))
    return np.dtype(np.uint16 if largest < 2**16 else np.uint32 if largest < 2**32 else np.uint64)


def sums_dtype(genes: GeneTrees) -> np.dtype[np.unsignedinteger]:
    """The narrowest integer that holds the triples of two clades and a third species."""
    largest = genes.n_genes * (int(genes.most_alleles.sum()) ** 2 // 4) * int(genes.most_alleles.max())
    return np.dtype(np.uint32 if largest < 2**32 else np.uint64)


def chunk_genes(genes: GeneTrees) -> int:
    """How many genes are added to the table at once: as many as keep their masks near the processor."""
    fitting = _CHUNK_BYTES // (_BYTES_A_CHUNK_SLOT * count_slots(genes))
    return min(genes.n_genes, MOST_GENES, max(1, fitting // GROUP_SIZE) * GROUP_SIZE)


def table_memory(genes: GeneTrees) -> int:
    n = genes.n_species
    return _chunk_memory(genes) + n * n * (n - 1) // 2 * table_dtype(genes).itemsize


def summed_table_memory(genes: GeneTrees) -> int:
    """The table's running sums, which a search reads."""
    n = genes.n_species
    return _chunk_memory(genes) + n * (n + 1) * (n + 2) // 2 * sums_dtype(genes).itemsize


def _chunk_memory(genes: GeneTrees) -> int:
    return _BYTES_A_CHUNK_SLOT * -(-chunk_genes(genes) // GROUP_SIZE) * GROUP_SIZE * count_slots(genes)


def run_memory(genes: GeneTrees) -> int:
    """Bytes that each search running at once needs."""
    return _BYTES_A_PAIR * genes.n_species**2 + _BYTES_A_LINEAGE * genes.n_species * genes.n_genes


def search_memory(genes: GeneTrees) -> int:
    """The least memory in which `mpest infer` can search. With more it runs searches side by side, or uses a table."""
    return _INTERPRETER + _BYTES_A_GENE_NODE * len(genes.parent) + run_memory(genes)


def cache_memory(genes: GeneTrees, memory: int) -> int:
    """About what a default search fills, unless memory is short."""
    wanted = min(_CACHE_A_SPECIES * genes.n_species, _SMALL_CACHE) + 2 * run_memory(genes)
    return max(0, min(wanted, _LARGEST_CACHE, (memory - search_memory(genes)) // 4))


def table_pays(genes: GeneTrees, memory: int) -> bool:
    n, slots = genes.n_species, count_slots(genes)
    passes = genes.n_genes * slots * -(-slots // SLOTS_A_PASS)
    with_table = passes * (_TABLE_PATH + _TABLE_MASK * slots / 2) + n**3 / 2 * _TABLE_ENTRY
    without = _JOINS * len(genes.index.leaf_species) * _GENE_JOIN
    fits = search_memory(genes) + summed_table_memory(genes) <= min(memory, search_memory(genes) + _LARGEST_TABLE)
    return with_table < without and slots <= MOST_SLOTS and fits


def count_slots(genes: GeneTrees) -> int:
    return int(np.maximum(genes.most_alleles, 1).sum())


def join_seconds(genes: GeneTrees, table: bool) -> float:
    """About the time to count and score one exchange, for cutting work into short pieces."""
    return (
        1e-5 + 3e-8 * genes.n_species + (0 if table else _GENE_JOIN * len(genes.index.leaf_species) / genes.n_species)
    )
