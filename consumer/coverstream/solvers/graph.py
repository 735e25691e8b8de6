"""Adjacency lists and vertex orders, in linear time."""

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot


@hot
def fits(n: int, edges: Ints) -> bool:
    """Whether every edge is a pair of vertices from 0 to n - 1."""
    if edges.shape[1] != 2:
        return False
    outside = 0
    for e in range(len(edges)):
        outside += min(edges[e, 0], edges[e, 1]) < 0 or max(edges[e, 0], edges[e, 1]) >= n
    return outside == 0


@hot
def link(n: int, edges: Ints, first: Ints, near: Ints, numbered: bool) -> None:
    """Make `near[first[v]:first[v + 1]]` the neighbours of v, or else the numbers of its edges.

    `first` must hold n + 1 zeros. A self-loop is listed twice.
    """
    for e in range(len(edges)):
        first[edges[e, 0]] += 1
        first[edges[e, 1]] += 1
    for v in range(n):
        first[v + 1] += first[v]
    for e in range(len(edges)):
        for side in range(2):
            v = edges[e, side]
            first[v] -= 1
            near[first[v]] = e if numbered else edges[e, 1 - side]


@hot
def sort_by(key: Ints, items: Ints, count: int, tally: Ints, out: Ints) -> None:
    """Write `items[:count]` to `out` by rising key, ties in order. Keys must be indices of `tally`."""
    top = 0
    for i in range(count):
        top = max(top, key[items[i]])
    for k in range(top + 1):
        tally[k] = 0
    for i in range(count):
        tally[key[items[i]]] += 1
    for k in range(top):
        tally[k + 1] += tally[k]
    for i in range(count - 1, -1, -1):
        v = items[i]
        tally[key[v]] -= 1
        out[tally[key[v]]] = v
