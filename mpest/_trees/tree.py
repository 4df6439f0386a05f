"""One species tree."""

from __future__ import annotations

import binascii
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpest._arrays import Bools, Floats, Int32s
from mpest._kernels import tree_order
from mpest._lean import frozen
from mpest._trees.names import quoted


@frozen(eq=False)
class Tree:
    """A tree on some or all of `species`, with one array entry a node.

    Nodes are in pre-order: node 0 is the root and a parent precedes its children. Polytomies are allowed.
    `length`, `support` and `estimable` describe the branch above a node; NaN means none.
    """

    species: tuple[str, ...]
    parent: Int32s  # -1 at the root
    taxon: Int32s  # index into species at a leaf, else -1
    length: Floats
    support: Floats
    estimable: Bools  # whether the data determine the length
    rooted: bool = True

    @classmethod
    def from_parents(
        cls,
        species: Sequence[str],
        parent: ArrayLike,
        taxon: ArrayLike | None = None,
        length: ArrayLike | None = None,
        *,
        support: ArrayLike | None = None,
        estimable: ArrayLike | None = None,
        rooted: bool = True,
        keep_child_order: bool = False,
    ) -> Tree:
        """Build from nodes in any order. Without `taxon`, node i is species i and the inner nodes follow.

        Children are sorted by their first species, so that equal topologies get equal arrays.
        """
        parents = np.ascontiguousarray(parent, np.int32)
        count = len(parents)
        numbers = np.arange(count)
        taxa = np.ascontiguousarray(np.where(numbers < len(species), numbers, -1) if taxon is None else taxon, np.int32)
        lengths = np.full(count, np.nan) if length is None else np.asarray(length, np.float64)
        supports = np.full(count, np.nan) if support is None else np.asarray(support, np.float64)
        known = ~np.isnan(lengths) if estimable is None else np.asarray(estimable, np.bool_)
        order = _preorder(parents, None if keep_child_order else taxa)
        position = np.full(count + 1, -1, np.int32)  # the spare last entry keeps -1 as -1
        position[order] = numbers
        arrays = position[parents[order]], taxa[order], lengths[order], supports[order], known[order]
        return cls(tuple(species), *arrays, rooted=rooted)

    @classmethod
    def from_record(cls, species: Sequence[str], record: dict[str, Any]) -> Tree:
        """The inverse of `to_record`."""
        return cls.from_parents(species, **record, keep_child_order=True)

    def to_record(self) -> dict[str, Any]:
        """Plain JSON data that restores the tree exactly, less its support. Tasks return trees in this form."""
        return {
            "parent": self.parent.tolist(),
            "taxon": self.taxon.tolist(),
            "length": [None if math.isnan(length) else length for length in self.length.tolist()],
            "estimable": self.estimable.astype(int).tolist(),
            "rooted": self.rooted,
        }

    @classmethod
    def from_packed(cls, species: tuple[str, ...], record: dict[str, Any]) -> Tree:
        """The inverse of `to_packed`. The lengths are read-only."""
        data, size = binascii.a2b_base64(record["nodes"]), _packed_size(species)
        count = len(data) // (9 + 2 * size)
        length = np.frombuffer(data, "<f8", count)
        links = np.frombuffer(data, f"<i{size}", 2 * count, 8 * count).astype(np.int32)
        parent, taxon, estimable = links[:count], links[count:], np.frombuffer(data, np.bool_, offset=len(data) - count)
        tree = cls(species, parent, taxon, length, np.full(count, np.nan), estimable, record["rooted"])
        vars(tree)["text"] = record["newick"]
        return tree

    def to_packed(self) -> dict[str, Any]:
        """As `to_record`, but with the text made, and far quicker to read. For tasks that come in thousands.

        "nodes" is the Base64 of all lengths as doubles, then the parents and the taxa, then `estimable` in bytes.
        """
        links = np.concatenate([self.parent, self.taxon]).astype(f"<i{_packed_size(self.species)}")
        arrays = self.length.astype("<f8"), links, self.estimable
        nodes = binascii.b2a_base64(b"".join(array.tobytes() for array in arrays), newline=False).decode()
        return {"newick": self.text, "rooted": self.rooted, "nodes": nodes}

    @cached_property
    def text(self) -> str:
        """`newick()`, made once."""
        return self.newick()

    @property
    def n_nodes(self) -> int:
        return len(self.parent)

    @property
    def is_binary(self) -> bool:
        """Whether every inner node, the root too, has two children."""
        return all(len(children) in (0, 2) for children in self.children)

    @property
    def has_polytomy(self) -> bool:
        """Whether a node has more than two children, other than the three-way base of an unrooted tree."""
        return any(len(below) > 2 + (node == 0 and not self.rooted) for node, below in enumerate(self.children))

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in range(self.n_nodes)]
        for node, parent in enumerate(self.parent.tolist()):
            if parent >= 0:
                children[parent].append(node)
        return children

    @cached_property
    def ends(self) -> Int32s:
        """One past the last node of each subtree."""
        parents, ends = self.parent.tolist(), list(range(1, self.n_nodes + 1))
        for node in range(self.n_nodes - 1, 0, -1):
            ends[parents[node]] = max(ends[parents[node]], ends[node])
        return np.array(ends, np.int32)

    @cached_property
    def clades(self) -> list[int]:
        """Each node's species as a bit set: bit i is species i."""
        masks = [1 << taxon if taxon >= 0 else 0 for taxon in self.taxon.tolist()]
        parents = self.parent.tolist()
        for node in range(self.n_nodes - 1, 0, -1):
            masks[parents[node]] |= masks[node]
        return masks

    def names_in(self, clade: int) -> list[str]:
        """The species of a bit set."""
        return [name for name, bit in zip(self.species, reversed(f"{clade:b}"), strict=False) if bit == "1"]

    def names_below(self, node: int) -> list[str]:
        taxon = self.taxon[node]
        return [self.species[taxon]] if taxon >= 0 else self.names_in(self.clades[node])

    def with_support(self, support: ArrayLike) -> Tree:
        return replace(self, support=np.asarray(support, np.float64))

    def newick(self, *, decimals: int = 6, labels: Sequence[str] | None = None) -> str:
        """The tree as one line. `labels` replaces each node's name or support with ready-made text."""
        if labels is None:
            labels = [
                quoted(self.species[taxon]) if taxon >= 0 else "" if math.isnan(support) else f"{round(support, 3):g}"
                for taxon, support in zip(self.taxon.tolist(), self.support.tolist(), strict=True)
            ]
        lengths = ["" if math.isnan(length) else f":{length:.{decimals}f}" for length in self.length.tolist()]
        lengths[0] = ""
        parents, children = self.parent.tolist(), self.children
        parts = []
        for node in range(self.n_nodes):
            if children[node]:
                parts.append("(")
                continue
            parts.append(labels[node] + lengths[node])
            while node > 0 and children[parents[node]][-1] == node:
                node = parents[node]
                parts.append(")" + labels[node] + lengths[node])
            parts.append("," if node > 0 else ";")
        return "".join(parts)


def _packed_size(species: Sequence[str]) -> int:
    """The bytes for the number of a node or a species."""
    return 2 if len(species) < 2**14 else 4


def _preorder(parents: Int32s, taxa: Int32s | None) -> Int32s:
    """Nodes in pre-order; given `taxa`, children come in the order of their first species."""
    in_range = parents.min() == -1 and parents.max() < len(parents) and (taxa is None or taxa.shape == parents.shape)
    order = tree_order.preorder(parents, np.arange(len(parents), dtype=np.int32)) if in_range else parents[:0]
    if len(order) < len(parents):
        raise ValueError("the parents do not describe a tree")
    if taxa is None:
        return order
    ranked = np.argsort(tree_order.first_species(parents, taxa, order), kind="stable")
    return tree_order.preorder(parents, ranked.astype(np.int32))
