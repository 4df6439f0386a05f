from mpest._arrays import Int32s, Int64s

def count_leaves(offsets: Int64s, label: Int32s, n_leaves: Int64s) -> None: ...
def link_nodes(
    offsets: Int64s,
    leaf_offsets: Int64s,
    parent: Int32s,
    label: Int32s,
    species_of_label: Int32s,
    nodes: Int32s,
    leaf_species: Int32s,
) -> None: ...
def count_alleles(leaf_offsets: Int64s, leaf_species: Int32s, counts: Int32s) -> None: ...
