import json
from dataclasses import replace

import dendropy
import numpy as np
import pytest

from mpest._run.runner import Runner
from mpest._trees.tree import Tree
from tests.reference.trees import as_gene_trees, as_nested, as_tree, leaves, random_genes, random_tree


def test_equal_topologies_are_written_alike():
    assert as_tree(("D", (("C", "B"), "A"))).newick() == as_tree((("A", ("B", "C")), "D")).newick() == "((A,(B,C)),D);"


def test_names_come_back_as_typed():
    names = ["a b", "it's", "x:y", "(z)", "[c]", "p;q,r", "Дуб"]
    text = as_tree(tuple(names), names).newick()
    assert [taxon.label for taxon in dendropy.Tree.get(data=text, schema="newick").taxon_namespace] == names


@pytest.mark.parametrize("seed", range(5))
def test_a_record_restores_the_tree_through_json(seed):
    rng = np.random.default_rng(seed)
    shape = as_tree(random_tree("ABCDEFG", rng, polytomy=0.3))
    lengths = np.where(shape.taxon < 0, rng.random(shape.n_nodes), np.nan)
    tree = Tree.from_parents(shape.species, shape.parent, shape.taxon, lengths, estimable=lengths > 0.5, rooted=False)
    restored = Tree.from_record(tree.species, json.loads(json.dumps(tree.to_record(), allow_nan=False)))
    assert (restored.newick(decimals=20), restored.rooted) == (tree.newick(decimals=20), False)
    assert np.array_equal(restored.estimable, tree.estimable)


def test_a_deep_ladder_needs_no_recursion():
    n = 5000
    parent = [n, *range(n, 2 * n - 1), *range(n + 1, 2 * n - 1), -1]
    assert Tree.from_parents([f"S{i}" for i in range(n)], parent).newick().startswith("(" * (n - 1) + "S0,S1),S2)")


def test_taking_genes_equals_building_them():
    genes = random_genes("ABCDEF", 5, np.random.default_rng(0), missing=0.2, polytomy=0.3)
    taken, built = (
        as_gene_trees(genes).take([4, 0, 4, 1, 2, 3]),
        as_gene_trees([genes[4], genes[0], genes[4], *genes[1:4]]),
    )
    assert all(np.array_equal(ours, theirs) for ours, theirs in zip(taken.index, built.index, strict=True))


def test_the_index_gives_each_subtree_its_nodes_and_leaves():
    index = as_gene_trees([("A", ("C", "B", "D"))]).index
    assert index.nodes.tolist() == [[-1, 6, 0, 4], [0, 2, 0, 1], [0, 6, 1, 3], [2, 4, 1, 1], [2, 5, 2, 1], [2, 6, 3, 1]]
    assert index.leaf_species.tolist() == [0, 2, 1, 3]


@pytest.mark.parametrize("seed", range(10))
def test_nodes_in_any_order_give_the_preorder_with_children_by_their_first_species(seed):
    def in_order(tree):
        return tree if isinstance(tree, str) else tuple(sorted(map(in_order, tree), key=lambda part: min(leaves(part))))

    rng = np.random.default_rng(seed)
    nested = random_tree(list("ABCDEFGHIJKL"), rng, polytomy=0.3)
    tree = as_tree(nested)
    old = rng.permutation(tree.n_nodes)
    parent = np.append(old.argsort(), -1)[tree.parent[old]]
    assert as_nested(Tree.from_parents(tree.species, parent, tree.taxon[old])) == in_order(nested)


@pytest.mark.parametrize("parent", [[1, 0, 0], [-1, 0, 3], [-1, 0, -2], [-1, 2, 1], [-1, -1, 0]])
def test_parents_that_describe_no_tree_are_refused(parent):
    with pytest.raises(ValueError, match="do not describe a tree"):
        Tree.from_parents("AB", parent, [-1, 0, 1])


def test_the_index_is_the_same_in_pieces_on_threads(monkeypatch):
    genes = as_gene_trees([*random_genes("ABCDEFG", 40, np.random.default_rng(0), 0.4, 0.3, alleles=2), "A"])
    in_pieces = replace(genes)
    whole = *genes.index, genes.allele_counts
    monkeypatch.setattr("mpest._trees.genes._NODES_A_PIECE", 50)
    in_pieces.index_with(Runner(3).each)
    assert all(map(np.array_equal, (*in_pieces.index, in_pieces.allele_counts), whole))
