"""The table of all triples of species, and the running sums from which a search reads it."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpest._arrays import Int32s, Int64s
from mpest._errors import InputError
from mpest._kernels import triplet_table as kernel
from mpest._lean import frozen
from mpest._run.progress import Progress
from mpest._run.resources import require_memory
from mpest._run.runner import Runner
from mpest._search.plan import chunk_genes, count_slots, sums_dtype, table_dtype, table_memory
from mpest._search.starts import guide_order
from mpest._trees.genes import GeneTrees

Table = NDArray[Any]
_MASKS_A_CALL = 150_000_000
_ENTRIES_A_CALL = 20_000_000
_FEWEST_COLUMNS = 64  # a thread


@frozen()
class TableSums:
    """See table_counts.pyx."""

    sums: Table
    order: Int32s

    @classmethod
    def of(cls, genes: GeneTrees, runner: Runner) -> TableSums:
        n = genes.n_species
        order = runner.on_root(lambda: guide_order(genes, runner))

        def fill(sums: Table, runner: Runner) -> None:
            _add_triples(genes, order, sums, np.cumsum(np.arange(1, n + 1)) + 1, runner, instruction_set())
            step, width = max(1, _ENTRIES_A_CALL // n**2), max(_FEWEST_COLUMNS, -(-n // runner.threads))

            def sum_columns(left: int) -> None:
                for first in range(0, n, step):
                    runner.check_cancelled()
                    kernel.sum_corners(sums, first, min(first + step, n), left, min(left + width, n))

            runner.each(sum_columns, range(0, n, width))

        return cls(runner.shared_array(((n + 1) * (n + 2) // 2, n), sums_dtype(genes), fill), order)


def triplet_table(genes: GeneTrees, runner: Runner, level: int | None = None) -> Table:
    """T[a(a - 1)/2 + b, c] counts ab|c, for a > b. `level` forces an instruction set."""
    n, slots = genes.n_species, count_slots(genes)
    if slots > kernel.MOST_SLOTS:
        raise InputError(
            f"the species have {slots:,} alleles in all, and the table of triples takes {kernel.MOST_SLOTS:,}.",
            remedy="Use fewer alleles, or one of the methods mpest, stelar and quartet.",
        )
    require_memory(table_memory(genes), runner.shared_memory, f"the table of the triples of {n} species")
    species = np.arange(n)

    def fill(table: Table, runner: Runner) -> None:
        _add_triples(
            genes, species.astype(np.int32), table, species * (species - 1) // 2, runner, instruction_set(level)
        )

    return runner.shared_array((n * (n - 1) // 2, n), table_dtype(genes), fill)


def _add_triples(genes: GeneTrees, order: Int32s, table: Table, first_rows: Int64s, runner: Runner, level: int) -> None:
    """Add ab|c to table[first_rows[a] + b, c], for a > b. Species order[i] has the number i."""
    n, most = genes.n_species, np.maximum(genes.most_alleles, 1)
    slot_species = np.repeat(np.arange(n, dtype=np.int32), most[order])
    first_slots = np.concatenate([[0], np.cumsum(most[order])]).astype(np.int32)
    n_slots, step = len(slot_species), chunk_genes(genes)
    n_parts = max(4 * runner.threads - 3, step * n_slots**2 // _MASKS_A_CALL)
    # Ever less work, so that the threads end together.
    bounds = sorted({math.ceil(n * part / n_parts) for part in range(n_parts + 1)})
    parts = list(pairwise(bounds))[::-1]
    chunk = kernel.Chunk(genes.index, first_slots[order.argsort()], slot_species, first_slots, step)
    with Progress("counting triples", genes.n_genes, shown=runner.progress) as progress:
        for first in range(0, genes.n_genes, step):
            end = min(first + step, genes.n_genes)
            for first_slot in range(0, n_slots, kernel.SLOTS_A_PASS):
                runner.each(chunk.load, range(chunk.choose(first, end, first_slot)))
                runner.each(lambda part: chunk.add_counts(table, first_rows, *part, level), parts)
            progress.advance(end - first)


def instruction_set(level: int | None = None) -> int:
    """The best that this processor has, unless a level is forced."""
    return kernel.instruction_sets()[-1] if level is None else level
