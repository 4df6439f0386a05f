"""Gene trees as the counting kernels walk them: each distinct topology once, as ranges of leaves."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpest._arrays import Int32s, Int64s
from mpest._errors import InputError
from mpest._kernels import forks as kernel
from mpest._lean import frozen
from mpest._run.runner import Runner
from mpest._trees.genes import GeneTrees

_NODES_A_PIECE = 500_000
_GENES_A_WORD, _SPECIES_ALIGN = 32, 16  # as in sum_present.h
_known: WeakKeyDictionary[GeneTrees, GeneForks] = WeakKeyDictionary()


@frozen(eq=False)
class GeneForks:
    """Distinct gene d owns the leaves offsets[d]:offsets[d + 1]. See lineages.pxd for the forks.

    They are in the order of a hash, so the first genes are a fair sample of the rest.
    """

    n_species: int
    offsets: Int32s
    forks: Int32s  # (leaves + 1, 4)
    leaf_species: Int32s
    copies: Int64s  # how many genes each distinct one stands for
    triples: Int64s  # its resolved triples of leaves
    distinct_of_gene: Int64s
    most_alleles: int

    @classmethod
    def of(cls, genes: GeneTrees, runner: Runner | None = None) -> GeneForks:
        """Made once for any one set of genes."""
        if genes not in _known:
            _known[genes] = cls._lay_out(genes, runner or Runner(1, 1))
        return _known[genes]

    @classmethod
    def _lay_out(cls, genes: GeneTrees, runner: Runner) -> GeneForks:
        genes.index_with(runner.each)
        index, step = genes.index, max(1, _NODES_A_PIECE // genes.largest)
        if len(index.leaf_species) >= kernel.LIST_END:
            raise InputError(
                f"the gene trees have {len(index.leaf_species):,} leaves in all, and at most {kernel.LIST_END - 1:,} "
                "can be counted.",
                remedy="Use fewer genes.",
            )
        keys, triples = np.empty(genes.n_genes, np.uint64), np.empty(genes.n_genes, np.int64)

        def describe(first: int) -> None:
            work = np.zeros(genes.largest, np.uint64)
            kernel.describe_genes(index, first, min(first + step, genes.n_genes), work, keys, triples)

        runner.each(describe, range(0, genes.n_genes, step))
        _, chosen, distinct_of_gene, copies = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        offsets = np.concatenate([[0], np.cumsum(np.diff(index.leaf_offsets)[chosen])]).astype(np.int32)
        forks, species = np.zeros((offsets[-1] + 1, 4), np.int32), np.empty(offsets[-1], np.int32)
        runner.each(
            lambda first: kernel.list_forks(index, chosen[first : first + step], offsets[first:], forks, species),
            range(0, len(chosen), step),
        )
        most_alleles = int(genes.most_alleles.max())
        return cls(genes.n_species, offsets, forks, species, copies, triples[chosen], distinct_of_gene, most_alleles)

    @property
    def n_distinct(self) -> int:
        return len(self.copies)

    @cached_property
    def most_leaves(self) -> int:
        return int(np.diff(self.offsets).max())

    @cached_property
    def alleles(self) -> tuple[Int64s, Int32s]:
        """Where each species' list of lineages starts, and the lists, one after another."""
        sizes = np.bincount(self.leaf_species, minlength=self.n_species)
        starts = np.concatenate([[0], np.cumsum(sizes + 1)])
        lineages = np.zeros((starts[-1] + kernel.SPARE_LINEAGES, 2), np.int32)
        lineages[starts[1:] - 1, 0] = kernel.LIST_END
        kernel.list_alleles(self.leaf_species, starts.copy(), lineages)
        return starts, lineages

    @cached_property
    def presence(self) -> NDArray[np.uint32] | None:
        """The allele counts as bits, (binary digit, word of genes, species); None if they are all 1."""
        if self.most_alleles == 1 and len(self.leaf_species) == self.n_distinct * self.n_species:
            return None
        words, padded = -(-self.n_distinct // _GENES_A_WORD), -(-self.n_species // _SPECIES_ALIGN) * _SPECIES_ALIGN
        presence = np.zeros((self.most_alleles.bit_length(), words, padded), np.uint32)
        kernel.mark_presence(self.offsets, self.leaf_species, presence)
        return presence
