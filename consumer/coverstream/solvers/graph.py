"""Adjacency lists and vertex orders, in linear time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot
from coverstream.native.machine import relock, unlock

Flags = NDArray[np.bool_]
"""A set of vertices."""


def flags_of(n: int, vertices: Ints | Sequence[int]) -> Flags:
    flags = np.zeros(n, np.bool_)
    flags[vertices] = True
    return flags


def components(n: int, edges: Ints) -> Ints:
    """For each vertex, the least vertex of its connected component."""
    root = np.arange(n)
    while len(edges := edges[root[edges[:, 0]] != root[edges[:, 1]]]):
        ends = root[edges]
        np.minimum.at(root, ends.max(axis=1), ends.min(axis=1))  # Each root hangs on its least neighbour.
        while ((above := root[root]) != root).any():
            root = above
    return root


@hot
def edges_are_valid(n: int, edges: Ints) -> bool:
    """Whether every edge is a pair of vertices from 0 to n - 1."""
    if edges.shape[1] != 2:
        return False
    outside = 0
    for e in range(len(edges)):
        outside += min(edges[e, 0], edges[e, 1]) < 0 or max(edges[e, 0], edges[e, 1]) >= n
    return outside == 0


@hot
def fill_adjacency(n: int, edges: Ints, first: Ints, entries: Ints, edge_numbers: bool) -> None:
    """Make `entries[first[v]:first[v + 1]]` the neighbours of v, or if asked the numbers of its edges.

    `first` must hold n + 1 zeros. A self-loop is listed twice.
    """
    for e in range(len(edges)):
        first[edges[e, 0]] += 1
        first[edges[e, 1]] += 1
    for v in range(n):
        first[v + 1] += first[v]
    # Now `first[v]` is the end of v's list. Filling the list backwards moves it to the beginning.
    for e in range(len(edges)):
        for side in range(2):
            v = edges[e, side]
            first[v] -= 1
            entries[first[v]] = e if edge_numbers else edges[e, 1 - side]


@compiled
def adjacency(n: int, edges: Ints, edge_numbers: bool) -> tuple[Ints, Ints]:
    """New arrays `first` and `entries`, as `fill_adjacency` describes them."""
    first, entries = np.zeros(n + 1, np.int64), np.empty(2 * len(edges), np.int64)
    thread = unlock(20 * len(edges))
    fill_adjacency(n, edges, first, entries, edge_numbers)
    relock(thread)
    return first, entries


@hot
def sort_by(key: Ints, items: Ints, count: int, buckets: Ints, out: Ints) -> None:
    """Write `items[:count]` to `out` by rising `key[item]`, ties in order.

    This is a counting sort: `buckets` is scratch, and must be longer than the largest key.
    """
    largest = 0
    for i in range(count):
        largest = max(largest, key[items[i]])
    for k in range(largest + 1):
        buckets[k] = 0
    for i in range(count):
        buckets[key[items[i]]] += 1
    for k in range(largest):
        buckets[k + 1] += buckets[k]
    for i in range(count - 1, -1, -1):
        v = items[i]
        buckets[key[v]] -= 1
        out[buckets[key[v]]] = v
