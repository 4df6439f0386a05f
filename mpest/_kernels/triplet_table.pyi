from typing import Any

from numpy.typing import NDArray

from mpest._arrays import Int32s, Int64s
from mpest._trees.genes import GeneIndex

SLOTS_A_PASS: int
GROUP_SIZE: int
MOST_GENES: int
MOST_SLOTS: int

def instruction_sets() -> list[int]: ...

class Chunk:
    def __init__(
        self, index: GeneIndex, leaf_slot: Int32s, slot_species: Int32s, species_slot: Int32s, most_genes: int
    ) -> None: ...
    def choose(self, first_gene: int, end_gene: int, first_slot: int) -> int: ...
    def load(self, batch: int) -> None: ...
    def add_counts(self, table: NDArray[Any], first_rows: Int64s, first: int, end: int, level: int) -> None: ...

def sum_corners(sums: NDArray[Any], first: int, end: int, left: int, right: int) -> None: ...
