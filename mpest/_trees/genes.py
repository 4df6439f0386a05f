"""Many gene trees in flat arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpest._arrays import Bools, Float32s, Floats, Int32s, Int64s
from mpest._kernels import gene_index
from mpest._lean import frozen

_GENE_NODE = ("parent", "end", "first_leaf", "n_leaves")  # the fields of that struct in gene_index.pxd
_NODES_A_PIECE = 2**18

Each = Callable[[Callable[[slice], None], list[slice]], object]  # such as Runner.each


def _in_turn(function: Callable[[slice], None], pieces: list[slice]) -> None:
    for piece in pieces:
        function(piece)


def _pieces(offsets: Int64s) -> list[slice]:
    """Of the offsets, so that each overlaps the next by one."""
    step = max(1, _NODES_A_PIECE * len(offsets) // max(int(offsets[-1]), 1))
    return [slice(first, first + step + 1) for first in range(0, len(offsets) - 1, step)]


class GeneIndex(NamedTuple):
    """The view of gene trees that counting kernels walk. Positions count from the start of their own gene."""

    node_offsets: Int64s  # (genes + 1,)
    nodes: Int32s  # one GeneNode a row
    leaf_offsets: Int64s  # (genes + 1,)
    leaf_species: Int32s  # each gene's leaves from left to right

    @property
    def end(self) -> Int32s:
        """Per node, one past the last node of its subtree."""
        return self.nodes[:, _GENE_NODE.index("end")]

    @property
    def first_leaf(self) -> Int32s:
        """Per node, the position of its subtree's first leaf among the gene's leaves."""
        return self.nodes[:, _GENE_NODE.index("first_leaf")]

    @property
    def n_leaves(self) -> Int32s:
        """Per node, the leaves of its subtree."""
        return self.nodes[:, _GENE_NODE.index("n_leaves")]

    @classmethod
    def of(
        cls, offsets: Int64s, parent: Int32s, label: Int32s, species_of_label: Int32s, each: Each = _in_turn
    ) -> GeneIndex:
        """The index of trees that are laid out as in GeneTrees."""
        leaf_offsets, pieces = np.zeros_like(offsets), _pieces(offsets)
        each(lambda piece: gene_index.count_leaves(offsets[piece], label, leaf_offsets[1:][piece]), pieces)
        np.cumsum(leaf_offsets, out=leaf_offsets)
        nodes, leaf_species = np.empty((len(parent), len(_GENE_NODE)), np.int32), np.empty(leaf_offsets[-1], np.int32)
        arrays = parent, label, species_of_label, nodes, leaf_species
        each(lambda piece: gene_index.link_nodes(offsets[piece], leaf_offsets[piece], *arrays), pieces)
        return cls(offsets, nodes, leaf_offsets, leaf_species)


@frozen()
class Origins:
    """Where each gene tree was read, for messages and tables."""

    files: tuple[str, ...]
    file: Int32s  # index into files
    number: Int32s  # of the tree within its file, from 1
    line: Int32s  # on which the tree starts, from 1
    names: tuple[str, ...]  # the name that the file gives the tree, or ""

    def take(self, genes: Int64s) -> Origins:
        names = tuple(self.names[gene] for gene in genes.tolist())
        return Origins(self.files, self.file[genes], self.number[genes], self.line[genes], names)


@frozen(eq=False)
class GeneTrees:
    """Gene g owns entries offsets[g]:offsets[g + 1] of the node arrays, in pre-order.

    No node has exactly one child, and no label occurs twice in a gene. A gene may have a single leaf, and a species
    may occur in no gene. `length` and `support` describe the branch above a node; NaN means none.
    """

    offsets: Int64s
    parent: Int32s  # counted from the start of the gene; -1 at its root
    label: Int32s  # index into labels at a leaf, else -1
    labels: tuple[str, ...]  # the leaves' names: alleles, where there is a species map
    species: tuple[str, ...]
    species_of_label: Int32s
    rooted: Bools  # (genes,) whether node 0 is a real root
    length: Floats | None = None  # None where the run has no use for them
    support: Float32s | None = None
    origins: Origins | None = None

    @property
    def n_genes(self) -> int:
        return len(self.offsets) - 1

    @property
    def n_species(self) -> int:
        return len(self.species)

    @cached_property
    def index(self) -> GeneIndex:
        return GeneIndex.of(self.offsets, self.parent, self.label, self.species_of_label)

    @cached_property
    def allele_counts(self) -> Int32s:
        """(genes, species): how many leaves each species has in each gene."""
        return self._count_alleles(_in_turn)

    def index_with(self, each: Each) -> None:
        """Make `index` and `allele_counts` now, on several threads, unless they are made."""
        made = vars(self)
        if "index" not in made:
            made["index"] = GeneIndex.of(self.offsets, self.parent, self.label, self.species_of_label, each)
        if "allele_counts" not in made:
            made["allele_counts"] = self._count_alleles(each)

    def _count_alleles(self, each: Each) -> Int32s:
        counts, index = np.zeros((self.n_genes, self.n_species), np.int32), self.index
        each(
            lambda piece: gene_index.count_alleles(index.leaf_offsets[piece], index.leaf_species, counts[piece]),
            _pieces(self.offsets),
        )
        return counts

    @cached_property
    def most_alleles(self) -> Int32s:
        """Per species, the most leaves that it has in one gene."""
        most: Int32s = self.allele_counts.max(axis=0)
        return most

    @cached_property
    def largest(self) -> int:
        """Nodes in the largest gene."""
        return int(np.diff(self.offsets).max())

    def where(self, gene: int) -> str:
        """The place of a gene tree, to open a message with."""
        if self.origins is None:
            return f"gene tree {gene + 1}"
        origins = self.origins
        return f"{origins.files[origins.file[gene]]}, tree {origins.number[gene]} (line {origins.line[gene]})"

    def take(self, genes: ArrayLike) -> GeneTrees:
        """The given genes in the given order, repeats allowed, on the same labels and species."""
        chosen = np.asarray(genes, np.int64)
        sizes = np.diff(self.offsets)[chosen]
        offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        nodes = np.repeat(self.offsets[chosen] - offsets[:-1], sizes)
        nodes += np.arange(offsets[-1])
        return replace(
            self,
            offsets=offsets,
            parent=self.parent[nodes],
            label=self.label[nodes],
            rooted=self.rooted[chosen],
            length=None if self.length is None else self.length[nodes],
            support=None if self.support is None else self.support[nodes],
            origins=None if self.origins is None else self.origins.take(chosen),
        )
