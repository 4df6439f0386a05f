import math
from dataclasses import replace

import numpy as np
import pytest

import mpest
from mpest._run.runner import Runner
from mpest._search.climbing import Climb
from mpest._search.converging import Walks, converge
from mpest._search.counts import Counts
from mpest._search.triple_table import TableSums
from tests.reference import triplets
from tests.reference.trees import (
    all_rooted_trees,
    as_gene_trees,
    as_nested,
    as_tree,
    neighbours,
    newick,
    random_genes,
    random_tree,
)


def small_case(seed, n_species):
    rng = np.random.default_rng(seed)
    species = list("ABCDEFG")[:n_species]
    genes = random_genes(species, 1 + seed % 7, rng, 0.2 * (seed % 2), 0.25 * (seed % 3 == 0))
    return species, [*genes, random_tree(species, rng)]


def infer(genes, **options):
    return mpest.infer(map(newick, genes), input_options=mpest.InputOptions(as_rooted=True), threads=1, **options)


@pytest.mark.parametrize("seed", range(30))
def test_search_equals_trying_every_tree(seed):
    species, genes = small_case(seed, 4 + seed % 3)
    thirds = seed % 6 == 0
    counts = Counts(as_gene_trees(genes), thirds=thirds)
    scores = {
        tree: Climb(counts, "likelihood", as_tree(tree), Runner(1, 1)).likelihood(fit=True)
        for tree in all_rooted_trees(species)
    }
    best = max(scores, key=scores.get)
    expected = triplets.best_pseudo_likelihood(best, triplets.count_triplets(genes, thirds))
    assert infer(genes, unresolved="thirds" if thirds else "skip").score == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_counting_searches_equal_trying_every_tree(seed):
    species, genes = small_case(seed, 6)
    counts = triplets.count_triplets(genes)
    best = max(triplets.triplet_score(tree, counts) for tree in all_rooted_trees(species))
    assert infer(genes, method="stelar", runs=4).score == infer(genes, method="stelar").score == best
    unrooted = [(species[0], rest) for rest in all_rooted_trees(species[1:])]
    assert infer(genes, method="quartet").score == max(triplets.quartet_score(tree, genes) for tree in unrooted)


@pytest.mark.parametrize("seed", range(6))
def test_both_sources_climb_alike_and_keep_their_counts_right(seed):
    rng = np.random.default_rng(seed)
    species = [f"S{i:02}" for i in range(14)]
    genes = as_gene_trees(random_genes(species, 5, rng, 0.2, 0.2, alleles=1 + seed % 2), species)
    start, ends = as_tree(random_tree(species, rng)), []
    for counts in (Counts(genes), Counts(genes, table=TableSums.of(genes, Runner(1)))):
        climb = Climb(counts, "likelihood", start, Runner(1))
        climb.refit()
        converge(climb)
        afresh = Climb(counts, "likelihood", climb.topology(), Runner(1))
        assert climb.likelihood(fit=True) == pytest.approx(afresh.likelihood(fit=True), abs=1e-6)
        ends.append((climb.topology().newick(), climb.likelihood(fit=False)))
    assert ends[0] == ends[1]


@pytest.mark.parametrize(("n_genes", "branch"), [(12, 0.5), (200, 0.2)])
def test_no_neighbour_with_all_lengths_refitted_beats_the_screened_search(n_genes, branch):
    from mpest._simulate.coalescent import random_species_tree, simulate_genes

    rng = np.random.default_rng(n_genes)
    true = random_species_tree(70, rng)
    genes = simulate_genes(replace(true, length=true.length * branch / np.nanmean(true.length)), n_genes, rng)
    counts = Counts(genes, table=TableSums.of(genes, Runner(1)))
    climb = Climb(counts, "likelihood", as_tree(random_tree(genes.species, rng), genes.species), Runner(1))
    climb.refit()
    converge(climb)
    rivals = [as_tree(tree, genes.species) for tree in neighbours(as_nested(climb.topology()))]
    assert len(rivals) == 2 * 68
    best_rival = max(Climb(counts, "likelihood", tree, Runner(1, 1)).likelihood(fit=True) for tree in rivals)
    assert best_rival <= climb.likelihood(fit=True) + 1e-5


@pytest.mark.parametrize("method", ["mpest", "stelar", "quartet"])
def test_threads_change_nothing(method):
    rng = np.random.default_rng(1)
    genes = [newick(gene) for gene in random_genes([f"S{i}" for i in range(24)], 8, rng, missing=0.2)]
    results = [mpest.infer(genes, method=method, runs=2, threads=n, messages="none").to_dict() for n in (1, 2, 5)]
    assert results[0] == results[1] == results[2]


def test_a_long_ladder_is_climbed_back_from_exchanges_high_and_low():
    from mpest._simulate.coalescent import random_species_tree, simulate_genes

    rng = np.random.default_rng(0)
    true = random_species_tree(160, rng, ladder=True)
    genes = simulate_genes(replace(true, length=np.full(true.n_nodes, 2.0)), 60, rng)
    climb = Climb(Counts(genes), "likelihood", true, Runner(1))
    best = climb.likelihood(fit=True)
    climb.scramble(np.arange(163, 317, 5, dtype=np.int32), rng)
    assert climb.likelihood(fit=True) < best - 100
    converge(climb)
    assert climb.likelihood(fit=False) == pytest.approx(best, abs=1e-5)


def regrafts(tree):
    """Every tree that one SPR move gives, the moves to above the root included."""

    def prunings(part):
        for side in range(0 if isinstance(part, str) else 2):
            yield part[side], part[1 - side]
            yield from ((pruned, (rest, part[1 - side])) for pruned, rest in prunings(part[side]))

    def graftings(part, pruned):
        yield part, pruned
        for side in range(0 if isinstance(part, str) else 2):
            yield from ((grafted, part[1 - side]) for grafted in graftings(part[side], pruned))

    return [grafted for pruned, rest in prunings(tree) for grafted in graftings(rest, pruned)]


@pytest.mark.parametrize("seed", range(12))
def test_unscreened_walks_of_the_likelihood_leave_no_better_regraft(seed):
    rng = np.random.default_rng(seed)
    species = list("ABCDEFGHI")
    counts = Counts(as_gene_trees(random_genes(species, 6, rng, missing=0.2), species))
    climb = Climb(counts, "likelihood", as_tree(random_tree(species, rng)), Runner(1))
    climb.refit()
    converge(climb, Walks((math.inf,)))
    rivals = {as_tree(tree).newick(): as_tree(tree) for tree in regrafts(as_nested(climb.topology()))}
    best = max(Climb(counts, "likelihood", tree, Runner(1, 1)).likelihood(fit=True) for tree in rivals.values())
    assert best == pytest.approx(climb.likelihood(fit=True), abs=1e-5)


@pytest.mark.parametrize("thirds", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_walk_gains_what_it_promised(seed, thirds):
    rng = np.random.default_rng(seed)
    species = [f"S{i:02}" for i in range(10)]
    counts = Counts(as_gene_trees(random_genes(species, 5, rng, 0.2, 0.2), species), thirds=thirds)
    start, longest = as_tree(random_tree(species, rng)), 0
    for node in range(10, 19):
        climb = Climb(counts, "likelihood", start, Runner(1))
        before = climb.likelihood(fit=True)
        (gain,), moves = climb._examine(np.array([node], np.int32), True, math.inf)
        climb.force(moves[0, : moves[0, :, 0].tolist().index(-1)].copy())
        assert climb.likelihood(fit=True) - before >= gain / counts.unit - 1e-6
        longest = max(longest, moves[0, :, 0].tolist().index(-1))
    assert longest > 1


def test_the_root_of_a_quartet_tree_is_the_same_when_a_sample_of_the_genes_goes_first(monkeypatch):
    genes = mpest.simulate(taxa=30, genes=900, branch=0.5, seed=3).newick
    with_sample = mpest.infer(genes, method="quartet", messages="none").newick
    monkeypatch.setattr("mpest._methods.quartet._GENES_FOR_ROUGH_ROOT", 1000)
    assert mpest.infer(genes, method="quartet", messages="none").newick == with_sample


@pytest.mark.parametrize(("seed", "best_known"), [(63, 48_302_708), (69, 52_269_610), (89, 45_102_760)])
def test_gaps_do_not_end_the_walks_of_quartets_too_soon(seed, best_known):
    genes = mpest.simulate(taxa=160, genes=100, branch=0.4, missing=0.6, seed=seed).newick
    assert mpest.infer(genes, method="quartet", runs=1, messages="none").score >= best_known
