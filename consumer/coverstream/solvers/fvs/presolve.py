"""The near-linear start of a search for a feedback vertex set: a first solution and a first bound."""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock
from coverstream.solvers.graph import fits, link, sort_by

_FIRST, _DEGREE, _QUEUE, _ORDER, _HINTED, _TREE, _MET = range(7)


@hot
def _peel(n: int, table: Ints, near: Ints) -> int:
    """Remove leaves until none is left, list the other vertices in QUEUE, and return how many there are."""
    first, degree, queue = table[_FIRST], table[_DEGREE], table[_QUEUE]
    top = 0
    for v in range(n):
        degree[v], queue[top] = first[v + 1] - first[v], v
        top += degree[v] == 1
    while top:
        top -= 1
        v = queue[top]
        degree[v] = 0
        for j in range(first[v], first[v + 1]):
            u = queue[top] = near[j]
            degree[u] -= degree[u] > 0
            top += degree[u] == 1
    for v in range(n):
        queue[top] = v
        top += degree[v] > 0
    return top


@inlined
def _root(tree: Ints, v: int) -> int:
    while tree[v] != v:
        tree[v] = tree[tree[v]]
        v = tree[v]
    return v


@hot
def _plant(table: Ints, near: Ints, v: int) -> bool:
    """Add v to the forest, unless it would close a cycle."""
    first, tree, met = table[_FIRST], table[_TREE], table[_MET]
    for j in range(first[v], first[v + 1]):
        if near[j] == v:
            return False
        if tree[near[j]] >= 0:
            root = _root(tree, near[j])
            if met[root] == v + 1:
                return False
            met[root] = v + 1
    tree[v] = v
    for j in range(first[v], first[v + 1]):
        if tree[near[j]] >= 0:
            tree[_root(tree, v)] = _root(tree, near[j])
    return True


@compiled
def begin(n: int, edges: Ints, hint: Ints) -> tuple[Ints, int]:
    """Return a solution, no larger than the hint if that is one, and a lower bound.

    The forest grows from the lowest degree up, hinted vertices last. The bound counts how many of the highest
    degrees it takes to leave fewer edges than vertices.
    """
    if n < 0 or not fits(n, edges):
        raise ValueError("edges must be pairs of vertices from 0 to n - 1")
    table = np.zeros((7, n + 1), np.int64)
    near = np.empty(2 * len(edges), np.int64)
    tally = np.empty(len(edges) + 2, np.int64)
    thread = unlock(50 * (n + len(edges)))
    degree, order, solution = table[_DEGREE], table[_ORDER], table[_QUEUE]
    link(n, edges, table[_FIRST], near, False)
    count = _peel(n, table, near)
    sort_by(degree, table[_QUEUE], count, tally, order)
    for v in hint:
        if 0 <= v < n:
            table[_HINTED, v] = 1
    ends = size = bound = 0
    for v in range(n):
        table[_TREE, v] = -1
        ends += degree[v]
    for hinted in range(2):
        for i in range(count):
            if table[_HINTED, order[i]] == hinted and not _plant(table, near, order[i]):
                solution[size] = order[i]
                size += 1
    excess = ends // 2 - count + 1
    while excess > 0 and bound < size:
        bound += 1
        excess -= degree[order[count - bound]] - 1
    relock(thread)
    return solution[:size], bound
