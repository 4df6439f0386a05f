"""How hard a search tries. scripts/bench/search_quality.py shows whether that is enough."""

from __future__ import annotations

import math

import numpy as np

from mpest._lean import frozen
from mpest._search.climbing import Objective
from mpest._search.converging import BUDGET, Walks
from mpest._trees.genes import GeneTrees

FIRST_RUNS = 4
_SPECIES_RUNS = 12_000  # species times runs, at most
_MOST_SPECIES_SHAKEN = 600  # in larger trees a shake costs as much as a run, and gains less
_SMALL = 150  # species; in larger trees most short walks are only made twice, and only the likelihood needs long ones
_LARGE = 1200  # larger trees get two runs if those agree or are of the likelihood, and one last sweep of all NNIs
_HUGE = 6000  # then a step of the likelihood is so dear, as its row is so long, that long walks are not worth it
_MOST_SPECIES_UNSCREENED = 500
_SPECIES_RUNS_A_REPLICATE = 400
_MOST_ROUNDS = 8
_MOST_SPECIES_MORE_RUNS = 60  # small trees are one region, so there is little to combine, and runs are cheap
_SPECIES_MORE_RUNS = 1600
_MOST_RUNS = 64

# Where few genes hold each triple, local optima abound, and four runs could agree on one. The doubt grades that.
_MOST_DOUBT = 4
_GENE_DOUBT = 200  # genes a triple times the doubt
_SPECIES_DOUBT = 1200  # and species times it, at most
# Runs, and rounds of shaking. A run of the likelihood costs five shakes; quartets have the fewest local optima.
_AT_MOST_DOUBT = {"likelihood": (4, 4), "triples": (16, 4), "quartets": (8, 1)}


@frozen()
class Effort:
    runs: int
    walks: Walks
    walks_in_doubt: Walks | None = None  # longer ones, for the combination of runs that disagree
    enough_runs: int = 0  # if so many agree, the others are not made
    contested_runs: int = 0  # the runs in all, if under half of the first ones reach their best score
    least_rounds: int = 0  # of shaking; one more follows a gain
    most_rounds: int = 0

    @classmethod
    def for_estimate(
        cls, genes: GeneTrees, objective: Objective, runs: int | None, n_starts: int, *, constrained: bool
    ) -> Effort:
        n = genes.n_species
        genes_a_triple = float(np.sum((np.count_nonzero(genes.allele_counts, axis=1) / n) ** 3))
        doubt = min(_MOST_DOUBT, n // 8, _SPECIES_DOUBT // n, int(_GENE_DOUBT / genes_a_triple))
        more_runs, least_rounds = _AT_MOST_DOUBT[objective] if doubt > 1 and runs != 1 else (0, 0)
        first_runs = min(2 if objective == "likelihood" and n > _LARGE else FIRST_RUNS, _SPECIES_RUNS // n)
        walks = _ordinary_walks(n)
        thorough, most_species = _thorough_walks(walks, objective, constrained and n <= _LARGE)
        if n <= most_species or least_rounds:
            walks = thorough
        return cls(
            runs=runs or max(1, n_starts, first_runs, more_runs * doubt // _MOST_DOUBT),
            walks=walks,
            walks_in_doubt=thorough if n <= _LARGE and walks != thorough else None,
            enough_runs=0 if runs or n_starts or n <= _LARGE else 2,
            contested_runs=0 if runs or n > _MOST_SPECIES_MORE_RUNS else min(_MOST_RUNS, _SPECIES_MORE_RUNS // n),
            least_rounds=math.ceil(least_rounds * doubt / _MOST_DOUBT),
            most_rounds=_MOST_ROUNDS if n <= _MOST_SPECIES_SHAKEN else 0,
        )

    @classmethod
    def for_replicate(cls, genes: GeneTrees, runs: int | None) -> Effort:
        """A bootstrap replicate is one of many, and differs from the next far more than local optima do."""
        n = genes.n_species
        return cls(runs or max(1, min(FIRST_RUNS, _SPECIES_RUNS_A_REPLICATE // n)), _ordinary_walks(n))


def _ordinary_walks(n_species: int) -> Walks:
    if n_species <= _SMALL:
        return Walks((BUDGET / 2, BUDGET))
    return Walks(checks_again=n_species <= _LARGE)


def _thorough_walks(ordinary: Walks, objective: Objective, constrained: bool) -> tuple[Walks, int]:
    """And the most species for which every run makes them. The likelihood has more local optima than the counts."""
    if constrained:  # where a constraint contradicts the genes, the lengths no longer tell which branches are weak
        most_species = _MOST_SPECIES_UNSCREENED if objective == "likelihood" else _SMALL
        return ordinary._replace(budgets=(*ordinary.budgets, math.inf)), most_species
    if objective == "likelihood":
        return ordinary._replace(budgets=(*ordinary.budgets[:-1], 4 * BUDGET)), _HUGE
    return ordinary._replace(budgets=(*ordinary.budgets, 2 * BUDGET)), _SMALL
