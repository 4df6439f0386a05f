import itertools
from dataclasses import replace

import numpy as np
import pytest

from mpest._kernels.gene_counts import GeneSource
from mpest._kernels.triplet_table import instruction_sets
from mpest._run.runner import Runner
from mpest._search.climbing import Climb
from mpest._search.converging import converge
from mpest._search.counts import Counts
from mpest._search.forks import GeneForks
from mpest._search.triple_table import TableSums, triplet_table
from mpest._search.votes import agreeing_quartets
from mpest._trees.rooting import root_tree
from tests.reference import triplets
from tests.reference.trees import as_gene_trees, as_tree, neighbours, random_genes, random_tree

SPECIES = list("ABCDEFG")


def messy_genes(seed, count=6):
    rng = np.random.default_rng(seed)
    alleles = 1 + seed % 3
    return rng, random_genes(SPECIES[: 8 - alleles], count, rng, 0.3 * (seed % 2), 0.3 * (seed % 4 > 1), alleles)


def table_by_definition(genes, species):
    counts = triplets.count_triplets(genes)
    return [
        [0 if c in (a, b) else counts[frozenset((a, b)), c] for c in species]
        for i, a in enumerate(species)
        for b in species[:i]
    ]


@pytest.mark.parametrize("level", instruction_sets())
@pytest.mark.parametrize("seed", range(12))
def test_table_matches_definition(seed, level):
    _, genes = messy_genes(seed)
    table = triplet_table(as_gene_trees(genes, SPECIES), Runner(2), level)
    assert table.tolist() == table_by_definition(genes, SPECIES)


def test_every_instruction_set_agrees_past_one_vector_and_one_chunk():
    rng = np.random.default_rng(0)
    species = [f"S{i:02}" for i in range(70)]
    genes = random_genes(species, 2, rng, missing=0.1, polytomy=0.1)
    high, low = np.tril_indices(len(species), -1)
    expected = 0
    for gene in genes:  # ab|c where a and b share more clades than a and c
        member = np.array([[name in clade for name in species] for clade in triplets.clades(gene)], int)
        shared = np.where(np.outer(member[0], member[0]), member.T @ member, np.nan)
        expected += 500 * (shared[high, low, None] > shared[high])
    for level in instruction_sets():
        assert np.array_equal(triplet_table(as_gene_trees(genes * 500, species), Runner(2), level), expected)


@pytest.mark.parametrize(("alleles", "copies"), [(41, 1), (1, 66_000), (100, 4300)])
def test_counts_do_not_overflow(alleles, copies):
    a, b, c = (tuple(f"{name}.{i}" for i in range(alleles)) if alleles > 1 else name for name in "ABC")
    genes = as_gene_trees([((a, b), c)]).take(np.zeros(copies, int))
    for counts in (Counts(genes), Counts(genes, table=TableSums.of(genes, Runner(1)))):
        assert Climb(counts, "likelihood", as_tree((("A", "B"), "C")), Runner(1)).agreement() == copies * alleles**3


@pytest.mark.parametrize("level", instruction_sets())
def test_more_slots_than_one_mask_holds(level):
    a, b, c, d = (tuple(f"{name}.{i}" for i in range(130)) for name in "ABCD")
    table = triplet_table(as_gene_trees([(((a, b), c), d)]), Runner(1), level)
    expected = [[0, 0, 1, 1], [0, 0, 0, 1], [0, 0, 0, 1], [0] * 4, [0] * 4, [0] * 4]
    assert np.array_equal(table, np.array(expected) * 130**3)


def test_the_table_takes_a_deep_ladder():
    ladder = list(itertools.accumulate([f"S{i:03}" for i in range(258)], lambda *pair: pair))[-1]
    assert triplet_table(as_gene_trees([ladder]), Runner(1)).sum() == 258 * 257 * 256 // 6


@pytest.mark.parametrize("source", ["table", "genes", "thirds"])
@pytest.mark.parametrize("seed", range(24))
def test_each_source_gives_the_pseudo_likelihood_of_the_definition(seed, source):
    rng, genes = messy_genes(seed)
    nested = random_tree(SPECIES, rng, polytomy=0.2 * (seed % 5 == 0))
    tree, flat = as_tree(nested), as_gene_trees(genes, SPECIES)
    lengths = rng.choice([0, 1e-9, 0.3, 2, 40], tree.n_nodes)
    counts = Counts(flat, thirds=source == "thirds", table=TableSums.of(flat, Runner(1)) if source == "table" else None)
    by_clade = {frozenset(tree.names_below(node)): lengths[node] for node in range(tree.n_nodes)}
    expected = triplets.pseudo_likelihood(nested, by_clade, triplets.count_triplets(genes, source == "thirds"))
    found = Climb(counts, "likelihood", tree, Runner(1), lengths=lengths).likelihood(fit=False)
    assert found == pytest.approx(expected, rel=1e-12, abs=1e-8)


def rival_scores(tree, score):
    """Per clade of a nested tree, the better of the two trees that lack only that clade."""
    own, best = set(triplets.clades(tree)), {}
    for rival in neighbours(tree):
        (lost,) = own - set(triplets.clades(rival))
        best[lost] = max(best.get(lost, -np.inf), score(rival))
    return best


@pytest.mark.parametrize("source", ["table", "genes", "thirds"])
@pytest.mark.parametrize("seed", range(12))
def test_a_sketched_exchange_gains_what_the_new_tree_scores(seed, source):
    rng, genes = messy_genes(seed)
    nested, flat = random_tree(SPECIES, rng), as_gene_trees(genes, SPECIES)
    table = TableSums.of(flat, Runner(1)) if source == "table" else None
    counts, tree = Counts(flat, thirds=source == "thirds", table=table), as_tree(nested)
    climb = Climb(counts, "likelihood", tree, Runner(1))
    own, agreeing = climb.likelihood(fit=True), climb.agreement()
    nodes = np.flatnonzero(tree.taxon < 0)[1:]
    clades = [frozenset(tree.names_below(node)) for node in nodes]

    def loaded(rival):
        return Climb(counts, "likelihood", as_tree(rival), Runner(1))

    counted = rival_scores(nested, lambda rival: loaded(rival).agreement() - agreeing)
    gains = climb.rival_gains(climb.form.node_of[nodes], "triples")
    assert gains == pytest.approx([counted[clade] for clade in clades], abs=1e-5)
    fitted = rival_scores(nested, lambda rival: loaded(rival).likelihood(fit=True) - own)
    gains = climb.rival_gains(climb.form.node_of[nodes], "likelihood") / counts.unit
    assert all(gain <= fitted[clade] + 1e-6 for gain, clade in zip(gains, clades, strict=True))
    assert (gains.max() > 0) == (max(fitted.values()) > 1e-5)


@pytest.mark.parametrize("level", instruction_sets())
def test_pairs_of_alleles_are_summed_over_many_genes_and_past_32_bits(level):
    rng = np.random.default_rng(level)
    genes = random_genes(SPECIES[:5], 70, rng, 0.3, alleles=2)
    copies = rng.integers(1, 4, len(genes))
    flat = as_gene_trees(genes, SPECIES[:5]).take(np.repeat(np.arange(len(genes)), copies))
    forks = GeneForks.of(flat)
    agreeing, disagreeing = np.empty((2, 5))
    GeneSource(replace(forks, copies=forks.copies * 10**9), False, level).within_species(0, agreeing, disagreeing)
    counts = triplets.count_triplets([gene for gene, n in zip(genes, copies, strict=True) for _ in range(n)])
    assert agreeing[1:].tolist() == [10**9 * counts[frozenset("A"), other] for other in "BCDE"]
    assert disagreeing[1:].tolist() == [10**9 * counts[frozenset(("A", other)), "A"] for other in "BCDE"]


def test_quartet_scores_are_exact_past_the_integers_of_a_double():
    alleles, copies = 3001, 40_001
    groups = [tuple(f"{name}.{i}" for i in range(alleles)) for name in "ABCD"]
    genes = as_gene_trees([((groups[0], groups[1]), (groups[2], groups[3]))])
    forks = GeneForks.of(genes)
    forks.copies[:] = copies
    tree, pairs = as_tree(((("A", "B"), "C"), "D")), alleles * (alleles - 1) // 2
    one_gene = alleles**4 + 12 * pairs * alleles**2 + 6 * pairs**2  # ab|cd, aa'|bc and aa'|bb'
    assert agreeing_quartets(genes, tree, Runner(1)) == one_gene
    assert Climb(Counts(genes), "quartets", tree, Runner(1)).agreement() == copies * one_gene > 2**64


def test_a_common_gene_met_late_is_not_outvoted_by_those_before_it():
    rng = np.random.default_rng(0)
    others = [f"X{i}" for i in range(8)]
    varied = [((("A", "B"), "C"), random_tree(others, rng)) for _ in range(300)]
    for common in [((("A", "C"), "B"), random_tree(others, rng)) for _ in range(3)]:
        genes = as_gene_trees(varied + [common] * 301)
        climb = Climb(Counts(genes), "quartets", root_tree(as_tree(varied[0]), [len(genes.species) - 1]), Runner(1))
        converge(climb)
        assert 0b101 in climb.topology().clades
