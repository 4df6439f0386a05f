"""Put the nodes of one tree in pre-order."""

import numpy as np

from libc.stdint cimport INT32_MAX, int32_t


def preorder(const int32_t[::1] parent, const int32_t[::1] ranked):
    """The root and all below it. `ranked` has every node once, and children come in that order."""
    cdef int32_t n = <int32_t>parent.shape[0], i, x, root = -1
    links, order = np.full((2, n), -1, np.int32), np.empty(n, np.int32)
    cdef int32_t[::1] first_child = links[0], next_sibling = links[1], ordered = order
    for i in range(n - 1, -1, -1):
        x = ranked[i]
        if parent[x] < 0:
            root = x
        else:
            next_sibling[x], first_child[parent[x]] = first_child[parent[x]], x
    x, i = root, 0
    while x >= 0:
        ordered[i] = x
        i += 1
        if first_child[x] >= 0:
            x = first_child[x]
            continue
        while x != root and next_sibling[x] < 0:
            x = parent[x]
        x = next_sibling[x]
    return order[:i]


def first_species(const int32_t[::1] parent, const int32_t[::1] taxon, const int32_t[::1] order):
    """Per node, the least taxon of the leaves below it, given a pre-order."""
    first = np.full(parent.shape[0], INT32_MAX, np.int32)
    cdef int32_t[::1] least = first
    cdef Py_ssize_t i
    cdef int32_t x
    for i in range(order.shape[0] - 1, 0, -1):
        x = order[i]
        least[x] = taxon[x] if least[x] == INT32_MAX else least[x]
        least[parent[x]] = min(least[parent[x]], least[x])
    return first
