from dataclasses import replace

import numpy as np
import pytest

from mpest._kernels.start_distances import order_of_relatives
from mpest._run.runner import Runner
from mpest._search.starts import rooted_start, rough_distances, unrooted_start
from tests.reference.distances import pair_matrix
from tests.reference.trees import as_gene_trees, as_nested, leaves, random_genes, random_tree


def clades(tree):
    return [] if isinstance(tree, str) else [frozenset(leaves(tree)), *(c for child in tree for c in clades(child))]


def plain_distances(genes, paths):
    if paths:
        return pair_matrix(genes, lambda from_a, from_b: len(from_a) + len(from_b) - 2)
    below = genes.index.n_leaves
    shares = np.floor(0xFFFF / np.repeat(below[genes.offsets[:-1]], np.diff(genes.offsets)) * below)
    return pair_matrix(genes, lambda from_a, _: shares[from_a[-1]])


@pytest.mark.parametrize("paths", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_rough_distances_match_their_definition(seed, paths):
    rng = np.random.default_rng(seed)
    genes = as_gene_trees([*random_genes("ABCDEFGHI", 9, rng, missing=0.4, polytomy=0.3), "A"], "ABCDEFGHIJ")
    chosen = rng.integers(genes.n_genes, size=12)
    expected = plain_distances(genes.take(chosen), paths)
    np.testing.assert_allclose(rough_distances(genes, chosen, Runner(1), paths=paths), expected)


@pytest.mark.parametrize("paths", [False, True])
def test_neither_threads_nor_the_guide_nor_many_genes_change_a_bit(paths):
    rng = np.random.default_rng(0)
    genes = as_gene_trees(random_genes([f"s{i}" for i in range(140)], 3, rng, missing=0.3))
    guided = replace(genes)
    rooted_start(guided, rng, Runner(1), resample=False)
    few = rough_distances(genes, np.arange(3), Runner(1), paths=paths)
    np.testing.assert_array_equal(rough_distances(guided, np.tile(range(3), 300), Runner(3), paths=paths), few)
    np.testing.assert_allclose(few, plain_distances(genes, paths))


def test_a_species_is_represented_by_its_first_allele():
    genes = as_gene_trees([((("A", "B"), "C"), ("A", "D"))], "ABCD")
    assert rough_distances(genes, np.arange(1), Runner(1), paths=True)[0].tolist() == [0, 2, 3, 5]


def test_the_order_of_relatives_has_every_species_once():
    genes = as_gene_trees(random_genes("ABCDEFGHI", 4, np.random.default_rng(0), missing=0.5, alleles=2), "ABCDEFGHIJ")
    assert sorted(order_of_relatives(genes.index, np.arange(4), 10)) == list(range(10))


def test_genes_that_agree_give_their_own_tree():
    rng = np.random.default_rng(0)
    tree = random_tree([f"s{i}" for i in range(30)], rng)
    genes = as_gene_trees([tree] * 3)
    assert set(clades(as_nested(rooted_start(genes, rng, Runner(1), resample=True)))) == set(clades(tree))
    everyone = frozenset(genes.species)
    found = set(clades(as_nested(unrooted_start(genes, rng, Runner(1), resample=True))))
    assert all(clade in found or everyone - clade in found for clade in clades(tree) if len(clade) < 29)
