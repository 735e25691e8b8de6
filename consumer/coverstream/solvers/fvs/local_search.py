"""Simulated annealing for large forests.

The forest is held as links to parents. A move plants a vertex and fells a random vertex of each cycle that
this closes. Its random numbers come from a fixed seed.
"""

import math

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import draw, relock, unlock
from coverstream.solvers.graph import link

# Rows for vertices. OUTSIDE lists the vertices that are not in the forest, and BEST the fewest so far.
_FIRST, _PARENT, _OUTSIDE, BEST, _MET = range(5)
_ROOT, _FELLED = -1, -2  # In place of a parent.
_RANDOM, _SIZE, _STEP, _PERIOD, _BEGAN, _WORK = range(6)

_HOT, _COLD = 0.3, 0.1


@compiled
def prepare(n: int, edges: Ints) -> tuple[Ints, Ints, Ints]:
    """The state of a search that begins with an empty forest. Edges may repeat, but not be self-loops."""
    table = np.zeros((5, n + 1), np.int64)
    near = np.empty(2 * len(edges), np.int64)
    counters = np.zeros(6, np.int64)
    link(n, edges, table[_FIRST], near, False)
    for v in range(n):
        table[_OUTSIDE, v], table[_PARENT, v] = v, _FELLED
    counters[_SIZE], counters[_PERIOD] = n, 50 * n
    return table, near, counters


@inlined
def _climb(table: Ints, counters: Ints, v: int) -> tuple[int, int]:
    """The root above v, and how far away it is."""
    depth = 0
    while table[_PARENT, v] >= 0:
        v, depth = table[_PARENT, v], depth + 1
    counters[_WORK] -= 5 + 2 * depth
    return v, depth


@hot
def _closes_at_most(table: Ints, near: Ints, counters: Ints, v: int, cycles: int) -> bool:
    for j in range(table[_FIRST, v], table[_FIRST, v + 1]):
        if table[_PARENT, near[j]] != _FELLED:
            root, _ = _climb(table, counters, near[j])
            cycles -= table[_MET, root] == counters[_STEP]
            table[_MET, root] = counters[_STEP]
            if cycles < 0:
                return False
    return True


@hot
def _plant(table: Ints, near: Ints, counters: Ints, v: int) -> None:
    """Make v the root of all its neighbours' trees."""
    first, parent = table[_FIRST], table[_PARENT]
    parent[v] = _ROOT
    for j in range(first[v], first[v + 1]):
        u = near[j]
        root, depth = _climb(table, counters, u)
        if root == v:
            felled = u
            for _ in range(draw(counters, depth)):
                felled = parent[felled]
            parent[felled], table[_OUTSIDE, counters[_SIZE]] = _FELLED, felled
            counters[_SIZE] += 1
            counters[_WORK] -= first[felled + 1] - first[felled]
            for i in range(first[felled], first[felled + 1]):
                if parent[near[i]] == felled:
                    parent[near[i]] = _ROOT
        above = v
        while u >= 0 and parent[u] != _FELLED:  # Turn round the path from u to its root.
            following = parent[u]
            parent[u], above, u = above, u, following


@compiled
def improve(table: Ints, near: Ints, counters: Ints, size: int, work: int) -> int:
    """Search on for a solution of fewer than `size` vertices. Returns the new size, and leaves it in BEST."""
    thread = unlock(work)
    outside, counters[_WORK] = table[_OUTSIDE], work
    while counters[_WORK] > 0 and counters[_SIZE]:
        counters[_STEP] += 1
        counters[_WORK] -= 50
        if counters[_STEP] - counters[_BEGAN] > counters[_PERIOD]:  # Heat up, and cool more slowly.
            counters[_BEGAN], counters[_PERIOD] = counters[_STEP], counters[_PERIOD] * 3 // 2
        heat = _HOT - (_HOT - _COLD) * (counters[_STEP] - counters[_BEGAN]) / counters[_PERIOD]
        allowed = 1 + int(-heat * math.log((1 + draw(counters, 1 << 30)) / (1 << 30)))
        slot = draw(counters, counters[_SIZE])
        v = outside[slot]
        if not _closes_at_most(table, near, counters, v, allowed):
            continue
        counters[_SIZE] -= 1
        outside[slot] = outside[counters[_SIZE]]
        _plant(table, near, counters, v)
        if counters[_SIZE] < size:
            size = counters[_SIZE]
            counters[_WORK] -= size
            for i in range(size):
                table[BEST, i] = outside[i]
    relock(thread)
    return size
