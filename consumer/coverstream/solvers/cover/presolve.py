"""The linear-time start of a cover search: safe rules, a first cover, and the parts that are left open."""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock
from coverstream.solvers.graph import fits, link, sort_by

# Rows of the table, each with a cell for every vertex. A vertex is open while its DEGREE is positive.
_ROWS = 11
FIRST, DEGREE, TAKEN, HINTED, QUEUE, ORDER, MATE, PARTNER, SOURCE, ROOT, PLACE = range(_ROWS)

# A matching that is both this slow and this large is used as a bound only: it is far past the largest k.
_MATCHING_STEPS, _MATCHING_SIZE = 4_000_000, 32_768
_SMALLEST_PART = 48  # Smaller components share a part, as each part costs calls from Python.


@hot
def _take(table: Ints, near: Ints, v: int) -> int:
    """Take an open vertex, then the neighbour of each leaf that this leaves. Returns how many were taken."""
    first, degree, stack = table[FIRST], table[DEGREE], table[QUEUE]
    taken = top = 0
    while v >= 0:
        table[TAKEN, v], degree[v] = 1, 0
        taken += 1
        for j in range(first[v], first[v + 1]):
            u = near[j]
            if degree[u]:
                degree[u] -= 1
                stack[top] = u
                top += degree[u] == 1
        v = -1
        while top and v < 0:
            top -= 1
            v = _leaf_neighbour(table, near, stack[top])
    return taken


@inlined
def _leaf_neighbour(table: Ints, near: Ints, v: int) -> int:
    """The one open neighbour of v if it is a leaf, else -1."""
    if table[DEGREE, v] != 1:
        return -1
    j = table[FIRST, v]
    while not table[DEGREE, near[j]]:
        j += 1
    return int(near[j])


@hot
def _take_forced(n: int, edges: Ints, table: Ints, near: Ints, limit: int) -> int:
    """Take self-loops, neighbours of leaves, and vertices that no cover within the limit can leave out."""
    first, degree = table[FIRST], table[DEGREE]
    taken = 0
    for e in range(len(edges)):
        v = edges[e, 0]
        if v == edges[e, 1] and not table[TAKEN, v]:
            table[TAKEN, v] = 1
            taken += 1
    for v in range(n):
        degree[v] = 0 if table[TAKEN, v] else first[v + 1] - first[v]
    for v in range(n if taken else 0):
        if table[TAKEN, v]:
            for j in range(first[v], first[v + 1]):
                degree[near[j]] -= degree[near[j]] > 0
    for _ in range(3):
        before = taken
        for v in range(n):
            u = v if degree[v] > limit - taken >= 0 else _leaf_neighbour(table, near, v)
            if u >= 0:
                taken += _take(table, near, u)
        if taken == before:
            break
    return taken


@hot
def _augment(n: int, table: Ints, near: Ints) -> int:
    """Grow a matching of the bipartite double cover by one breadth-first forest.

    Returns the steps taken, or 0 if the matching was maximum. SOURCE then marks the head of a crown.
    """
    first, degree, queue = table[FIRST], table[DEGREE], table[QUEUE]
    mate, partner, source, root = table[MATE], table[PARTNER], table[SOURCE], table[ROOT]
    head = end = 0
    for v in range(n):
        source[v] = -1
        if degree[v] and mate[v] < 0:
            queue[end] = root[v] = v
            end += 1
    grown, steps = False, n
    while head < end:
        v = queue[head]
        head += 1
        for j in range(first[v], first[v + 1]):
            if mate[root[v]] >= 0:
                break
            steps += 1
            u = near[j]
            if degree[u] and source[u] < 0:
                source[u] = v
                if partner[u] >= 0:
                    queue[end] = partner[u]
                    root[partner[u]] = root[v]
                    end += 1
                    continue
                grown = True
                while u >= 0:
                    w = partner[u] = source[u]
                    mate[w], u = u, mate[w]
    return steps if grown else 0


@hot
def _take_crown(n: int, table: Ints, near: Ints) -> None:
    """Take vertices that the linear relaxation sets to 1 (Nemhauser and Trotter), and then new leaves."""
    for v in range(n):
        table[MATE, v] = table[PARTNER, v] = -1
    spent, steps, size = 0, 1, 0
    while steps and (spent < _MATCHING_STEPS or size <= _MATCHING_SIZE):
        steps, size = _augment(n, table, near), 0
        spent += steps
        for v in range(n):
            size += table[MATE, v] >= 0
    for v in range(0 if steps else n):
        if table[SOURCE, v] >= 0 and table[DEGREE, v]:
            _take(table, near, v)


@hot
def _cover_greedily(n: int, table: Ints, near: Ints, tally: Ints) -> None:
    """Cover the open edges. Vertices outside the hint are left out first, lowest degree first."""
    first, degree, taken = table[FIRST], table[DEGREE], table[TAKEN]
    count = 0
    for v in range(n):
        table[QUEUE, count] = v
        count += degree[v] > 0
    sort_by(degree, table[QUEUE], count, tally, table[ORDER])
    for hinted in range(2):
        for i in range(count):
            v = table[ORDER, i]
            if table[HINTED, v] == hinted and not taken[v]:
                for j in range(first[v], first[v + 1]):
                    taken[near[j]] |= degree[near[j]] > 0


@hot
def _survey(table: Ints, near: Ints, v: int, begin: int) -> tuple[int, int, int]:
    """List the component of v in ORDER from `begin`. Returns its end, its cover's size and a lower bound."""
    first, degree, order, side = table[FIRST], table[DEGREE], table[ORDER], table[ROOT]
    order[begin], side[v] = v, 0
    head, end = begin, begin + 1
    size = matched = ones = 0
    bipartite = True
    while head < end:
        v = order[head]
        head += 1
        size += table[TAKEN, v]
        ones += side[v]
        matched += table[MATE, v] >= 0 and degree[table[MATE, v]] > 0
        for j in range(first[v], first[v + 1]):
            u = near[j]
            if degree[u] and side[u] < 0:
                order[end], side[u] = u, 1 - side[v]
                end += 1
            elif degree[u] and side[u] == side[v]:
                bipartite = False
    if bipartite and ones < size:
        size = ones
        for i in range(begin, end):
            table[TAKEN, order[i]] = side[order[i]]
    return end, size, (matched + 1) // 2


@hot
def _split(n: int, table: Ints, near: Ints, parts: Ints, inner: Ints) -> int:
    """Gather the components whose cover is not yet proven into parts, and return how many there are."""
    first, order, place = table[FIRST], table[ORDER], table[PLACE]
    for v in range(n):
        table[ROOT, v] = -1
    count = listed = written = 0
    for v in range(n):
        if not table[DEGREE, v] or table[ROOT, v] >= 0:
            continue
        end, size, bound = _survey(table, near, v, listed)
        if size == bound:
            continue
        if count == 0 or listed - parts[count - 1, 0] >= _SMALLEST_PART:
            parts[count, 0], parts[count, 2], parts[count, 4] = listed, written, 0
            count += 1
        for i in range(listed, end):
            place[order[i]] = i - parts[count - 1, 0]
        for i in range(listed, end):
            u = order[i]
            for j in range(first[u], first[u + 1]):
                if u < near[j] and table[DEGREE, near[j]]:
                    inner[written, 0], inner[written, 1] = place[u], place[near[j]]
                    written += 1
        listed = end
        parts[count - 1, 1], parts[count - 1, 3] = listed, written
        parts[count - 1, 4] += size - bound
    return count


@compiled
def shrink(n: int, edges: Ints, limit: int, hint: Ints) -> tuple[Ints, Ints, Ints]:
    """Return a table whose row TAKEN marks a cover, the parts where a smaller one may exist, and their edges.

    A part is five numbers: its range in row ORDER, its range of edges, and how far its cover may be from
    minimum. Its edges number its vertices from 0. All this holds if some cover is within the limit.
    """
    if n < 0 or not fits(n, edges):
        raise ValueError("edges must be pairs of vertices from 0 to n - 1")
    table = np.zeros((_ROWS, n + 1), np.int64)
    near = np.empty(2 * len(edges), np.int64)
    tally = np.empty(len(edges) + 1, np.int64)
    parts = np.empty((n // _SMALLEST_PART + 1, 5), np.int64)
    inner = np.empty((len(edges), 2), np.int64)
    thread = unlock(50 * (n + len(edges)))
    for v in hint:
        if 0 <= v < n:
            table[HINTED, v] = 1
    link(n, edges, table[FIRST], near, False)
    _take_forced(n, edges, table, near, limit)
    _take_crown(n, table, near)
    _cover_greedily(n, table, near, tally)
    count = _split(n, table, near, parts, inner)
    relock(thread)
    return table, parts[:count], inner
