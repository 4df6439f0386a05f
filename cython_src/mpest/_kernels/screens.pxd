# Which further steps of a walk are worth counting. The numbers come from the walks that gained in the end, on real and
# on hard simulated data; scripts/bench/search_quality.py shows whether they still serve. An infinite budget turns them
# off.

from libc.math cimport INFINITY

from mpest._kernels.search_tree cimport Node, sibling
from mpest._kernels.steps cimport Balance, Stepper
from mpest._kernels.walks cimport TOP, Option

cdef enum:
    LARGEST_ROGUE = 4  # species; only such small clades gain by crossing much evidence, and larger ones cost more
    SMALL_REGION = 50  # species, among which a step is cheap to count
    LARGE_TREE = 1200  # species, with which even that is dear


cdef struct Allowance:
    double budget  # at most
    double hope    # what a step may win back, as a share of the triples that one gene has for its new pair


cdef inline bint is_rogue(const Node* nodes, Option option) noexcept nogil:
    return option.walker != TOP and nodes[option.walker].size <= LARGEST_ROGUE


cdef inline bint likelihood_may_recover(
    Stepper stepper, Option option, bint is_first, Balance balance, double evidence, double budget
) noexcept nogil:
    """The balance includes the `evidence` for the branch that the step crosses. A strong branch leaves less hope."""
    cdef const Node* nodes = stepper.trial.nodes
    cdef Allowance allowed = Allowance(3.2, 0.15)
    cdef double kept = nodes[sibling(nodes, option.lifted)].alleles
    cdef double lowered = nodes[sibling(nodes, option.node)].alleles
    cdef double triples = stepper.unit * kept * lowered * (nodes[stepper.trial.tree.root].alleles - kept - lowered)
    if budget == INFINITY:
        return True
    if is_first or is_rogue(nodes, option):
        allowed = Allowance(16, 0.5) if nodes[nodes[option.node].parent].size <= SMALL_REGION else Allowance(8, 0.25)
        allowed.hope *= 0.7 if stepper.trial.tree.n_species > LARGE_TREE else 1
    if balance.spent > min(budget, allowed.budget):
        return False
    return -balance.gain * evidence <= allowed.hope * min(budget / 4, 1) * triples


cdef inline bint quartets_may_recover(Stepper stepper, Option option, Balance balance, double budget) noexcept nogil:
    """Chance alone moves the count of a step by at most what one gene can count, times the root of the genes."""
    if balance.spent > budget / 2 and not is_rogue(stepper.trial.nodes, option):
        return False
    return -balance.gain * balance.spent <= 0.5 * budget * stepper.most_around(option.node) * stepper.root_genes
