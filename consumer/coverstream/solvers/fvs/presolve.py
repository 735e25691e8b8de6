"""The near-linear start of a search for a feedback vertex set: a first solution and a first bound.

Both come from the *core*: what is left once leaves, which are on no cycle, have been removed again and again.
"""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock
from coverstream.solvers.graph import edges_are_valid, fill_adjacency, sort_by


@hot
def _find_core(n: int, first: Ints, neighbours: Ints, degree: Ints, core: Ints) -> int:
    """List the core, and return its size. Sets each `degree` to that within the core, or 0 outside it."""
    leaves, top = core, 0  # A stack, which is empty by the time that the core is listed.
    for v in range(n):
        degree[v], leaves[top] = first[v + 1] - first[v], v
        top += degree[v] == 1
    while top:
        top -= 1
        v = leaves[top]
        degree[v] = 0
        for j in range(first[v], first[v + 1]):
            # Write always and advance sometimes: a branch here could not be predicted.
            u = leaves[top] = neighbours[j]
            degree[u] -= degree[u] > 0
            top += degree[u] == 1
    count = 0
    for v in range(n):
        core[count] = v
        count += degree[v] > 0
    return count


@inlined
def _root(parent: Ints, v: int) -> int:
    """The vertex that stands for v's tree. Halves the path to it on the way."""
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return v


@hot
def _plant(first: Ints, neighbours: Ints, parent: Ints, met_by: Ints, v: int) -> bool:
    """Add v to the forest, unless it would close a cycle: by a self-loop, or by two edges into one tree."""
    for j in range(first[v], first[v + 1]):
        if neighbours[j] == v:
            return False
        if parent[neighbours[j]] >= 0:
            root = _root(parent, neighbours[j])
            if met_by[root] == v:
                return False
            met_by[root] = v
    parent[v] = v
    for j in range(first[v], first[v + 1]):
        if parent[neighbours[j]] >= 0:
            parent[_root(parent, v)] = _root(parent, neighbours[j])
    return True


@compiled
def presolve(n: int, edges: Ints, hint: Ints) -> tuple[Ints, int]:
    """Return a solution, no larger than the hint if that is one, and a lower bound.

    A forest grows from the lowest degree up, and the vertices that do not fit are the solution. Hinted
    vertices come last, so if the hint is a solution, all others fit. The bound is that of `bound.py` from
    degrees alone.
    """
    if n < 0 or not edges_are_valid(n, edges):
        raise ValueError("edges must be pairs of vertices from 0 to n - 1")
    rows = np.zeros((7, n + 1), np.int64)  # Most graphs are tiny, so each allocation counts.
    first = rows[0]  # The neighbours of v are `neighbours[first[v]:first[v + 1]]`.
    degree = rows[1]  # For each vertex, its neighbours in the core.
    core = solution = rows[2]  # The core is not needed once it is sorted.
    order = rows[3]  # The core by rising degree.
    hinted = rows[4]  # 1 for each vertex in the hint, else 0.
    parent = rows[5]  # The forest's trees as a union-find structure, with -1 for a vertex outside.
    met_by = rows[6]  # For each root, the last vertex that was seen to have an edge into its tree.
    neighbours, buckets = np.empty(2 * len(edges), np.int64), np.empty(len(edges) + 2, np.int64)
    thread = unlock(50 * (n + len(edges)))
    fill_adjacency(n, edges, first, neighbours, False)
    count = _find_core(n, first, neighbours, degree, core)
    sort_by(degree, core, count, buckets, order)
    for v in hint:
        if 0 <= v < n:
            hinted[v] = 1
    degree_sum = size = bound = 0
    for v in range(n):
        parent[v] = met_by[v] = -1
        degree_sum += degree[v]
    for in_hint in range(2):
        for i in range(count):
            if hinted[order[i]] == in_hint and not _plant(first, neighbours, parent, met_by, order[i]):
                solution[size] = order[i]
                size += 1
    excess = degree_sum // 2 - count + 1
    while excess > 0 and bound < size:
        bound += 1
        excess -= degree[order[count - bound]] - 1
    relock(thread)
    return solution[:size], bound
