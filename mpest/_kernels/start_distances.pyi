import numpy as np
from numpy.typing import NDArray

from mpest._arrays import Floats, Int32s, Int64s
from mpest._trees.genes import GeneIndex

MOST_GENES: int

def add_genes(
    index: GeneIndex, genes: Int64s, order: Int32s, paths: bool, first: int, end: int, sums: NDArray[np.uint64]
) -> None: ...
def take_means(sums: Floats, order: Int32s, first: int, end: int) -> None: ...
def add_transpose(matrix: Floats, first: int, end: int) -> None: ...
def order_of_relatives(index: GeneIndex, genes: Int64s, n_species: int) -> Int32s: ...
