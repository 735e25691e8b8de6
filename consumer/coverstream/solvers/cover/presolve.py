"""The start of a cover search, on adjacency lists: safe rules, a first cover, and the unsolved components.

A vertex is *taken* once it is in the cover, and *live* while it has an edge that the rules have not covered.

The bound and the crown rule use the *double cover*: the bipartite graph with a left and a right copy of each
vertex, and both copies of each edge from left to right. A cover of the graph, doubled, covers it. So half the
size of any matching there is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock
from coverstream.solvers.graph import edges_are_valid, fill_adjacency, sort_by

# A matching that is both this slow and this large is used as a bound only: it is far past the largest k.
_MATCHING_STEPS, _MATCHING_SIZE = 4_000_000, 32_768
_SMALLEST_COMPONENT = 48  # Smaller ones are handed on together as one, as each costs calls from Python.
_RULE_ROUNDS = 3  # Taking vertices can force more, but a fixed number of rounds keeps the time linear.


class _Graph(NamedTuple):
    first: Ints  # The neighbours of v, live or not, are `neighbours[first[v]:first[v + 1]]`.
    neighbours: Ints
    degree: Ints  # For each live vertex its live neighbours, and 0 for the others.
    taken: Ints  # 1 for each vertex in the cover, else 0.
    queue: Ints  # Scratch: vertices to visit.


class _Matching(NamedTuple):
    """A matching of the double cover, and the last search for a larger one. -1 stands for none."""

    right_of: Ints  # For each left vertex, its mate.
    left_of: Ints  # For each right vertex, its mate.
    reached_from: Ints  # For each right vertex, the left vertex from which the search reached it.
    root: Ints  # For each left vertex that was reached, the unmatched one where its path begins.


class _Components(NamedTuple):
    spans: Ints  # A row for each unsolved component: see `presolve`.
    vertices: Ints  # Their vertices, one component after another.
    edges: Ints  # Their edges likewise, between local numbers.
    local_number: Ints  # For each vertex, its index within its component.
    side: Ints  # For each vertex 0 or 1, alternating along a spanning tree; -1 until it is visited.


@inlined
def _leaf_neighbour(first: Ints, neighbours: Ints, degree: Ints, v: int) -> int:
    """The one live neighbour of v if it is a leaf, else -1. It covers all that the leaf would, and more."""
    if degree[v] != 1:
        return -1
    j = first[v]
    while not degree[neighbours[j]]:
        j += 1
    return int(neighbours[j])


@hot
def _take(graph: _Graph, v: int) -> int:
    """Take a live vertex, then the neighbour of each leaf that this makes. Returns how many were taken."""
    first, neighbours, degree, leaves = graph.first, graph.neighbours, graph.degree, graph.queue
    count = top = 0
    while v >= 0:
        graph.taken[v], degree[v] = 1, 0
        count += 1
        for j in range(first[v], first[v + 1]):
            u = neighbours[j]
            if degree[u]:
                degree[u] -= 1
                leaves[top] = u  # Write always and advance sometimes: a branch here could not be predicted.
                top += degree[u] == 1
        v = -1
        while top and v < 0:
            top -= 1
            v = _leaf_neighbour(first, neighbours, degree, leaves[top])
    return count


@hot
def _take_forced(n: int, edges: Ints, graph: _Graph, limit: int) -> None:
    """Set the degrees, and take self-loops, neighbours of leaves, and vertices of high degree.

    A cover without v holds all its neighbours. If they are more than the limit leaves room for, v is forced.
    """
    first, neighbours, degree, taken = graph.first, graph.neighbours, graph.degree, graph.taken
    count = 0
    for e in range(len(edges)):
        v = edges[e, 0]
        if v == edges[e, 1] and not taken[v]:
            taken[v] = 1
            count += 1
    for v in range(n):
        degree[v] = 0 if taken[v] else first[v + 1] - first[v]
    if count:
        for v in range(n):
            if taken[v]:
                for j in range(first[v], first[v + 1]):
                    degree[neighbours[j]] -= degree[neighbours[j]] > 0
    for _ in range(_RULE_ROUNDS):
        before = count
        for v in range(n):
            forced = v if degree[v] > limit - count >= 0 else _leaf_neighbour(first, neighbours, degree, v)
            if forced >= 0:
                count += _take(graph, forced)
        if count == before:
            break


@hot
def _augment(n: int, graph: _Graph, matching: _Matching) -> int:
    """Grow the matching by one breadth-first search from all unmatched left vertices at once.

    A path goes right along any edge and back along the matching. If it ends at an unmatched right vertex,
    swapping its edges matches one more. Returns the steps taken, or 0 if the matching was already maximum.
    """
    first, neighbours, degree, queue = graph.first, graph.neighbours, graph.degree, graph.queue
    right_of, left_of = matching.right_of, matching.left_of
    reached_from, root = matching.reached_from, matching.root
    head = end = 0
    for v in range(n):
        reached_from[v] = -1
        if degree[v] and right_of[v] < 0:
            queue[end] = root[v] = v
            end += 1
    grown, steps = False, n
    while head < end:
        v = queue[head]
        head += 1
        for j in range(first[v], first[v + 1]):
            if right_of[root[v]] >= 0:  # This tree has had its one path.
                break
            steps += 1
            u = neighbours[j]
            if not degree[u] or reached_from[u] >= 0:
                continue
            reached_from[u] = v
            if left_of[u] >= 0:
                queue[end] = left_of[u]
                root[left_of[u]] = root[v]
                end += 1
                continue
            grown = True
            while u >= 0:
                left = left_of[u] = reached_from[u]
                right_of[left], u = u, right_of[left]
    return steps if grown else 0


@hot
def _take_crown(n: int, graph: _Graph, matching: _Matching) -> None:
    """Find a maximum matching, and take the vertices that the linear relaxation sets to 1.

    They are the right vertices that the last, failed search reached: the head of a *crown*. Some minimum
    cover holds them all (Nemhauser and Trotter).
    """
    right_of = matching.right_of
    for v in range(n):
        right_of[v] = matching.left_of[v] = -1
    spent = 0
    while True:
        steps = _augment(n, graph, matching)
        if not steps:
            break
        spent += steps
        size = 0
        for v in range(n):
            size += right_of[v] >= 0
        if spent >= _MATCHING_STEPS and size > _MATCHING_SIZE:
            return
    for v in range(n):
        if matching.reached_from[v] >= 0 and graph.degree[v]:
            _take(graph, v)


@hot
def _cover_greedily(n: int, graph: _Graph, hinted: Ints, order: Ints, buckets: Ints) -> None:
    """Cover the live edges: leave out each vertex not yet taken, and take its neighbours.

    Vertices outside the hint are left out first, so a hint that is a cover is never exceeded; and low degrees
    first, as they cost least. The degrees stay as they are. `order` and `buckets` are scratch.
    """
    first, neighbours, degree, taken = graph.first, graph.neighbours, graph.degree, graph.taken
    count = 0
    for v in range(n):
        graph.queue[count] = v
        count += degree[v] > 0
    sort_by(degree, graph.queue, count, buckets, order)
    for in_hint in range(2):
        for i in range(count):
            v = order[i]
            if hinted[v] == in_hint and not taken[v]:
                for j in range(first[v], first[v + 1]):
                    taken[neighbours[j]] |= degree[neighbours[j]] > 0


@inlined
def _survey(graph: _Graph, right_of: Ints, found: _Components, v: int, begin: int) -> tuple[int, int]:
    """List the component of v in `found.vertices` from `begin`. Returns its end, and its cover's gap.

    The *gap* is the cover's size less the matching's bound. If the component is bipartite and one side is a
    smaller cover, that side is taken instead: after the crown rule, it is minimum.
    """
    first, neighbours, degree, taken = graph.first, graph.neighbours, graph.degree, graph.taken
    listed, side = found.vertices, found.side
    listed[begin], side[v] = v, 0
    head, end = begin, begin + 1
    cover_size = matched = side_size = 0
    bipartite = True
    while head < end:
        v = listed[head]
        head += 1
        cover_size += taken[v]
        side_size += side[v]
        matched += right_of[v] >= 0 and degree[right_of[v]] > 0
        for j in range(first[v], first[v + 1]):
            u = neighbours[j]
            if degree[u] and side[u] < 0:
                listed[end], side[u] = u, 1 - side[v]
                end += 1
            elif degree[u] and side[u] == side[v]:
                bipartite = False
    if bipartite and side_size < cover_size:
        cover_size = side_size
        for i in range(begin, end):
            taken[listed[i]] = side[listed[i]]
    return end, cover_size - (matched + 1) // 2


@hot
def _list_unsolved(n: int, graph: _Graph, right_of: Ints, found: _Components) -> int:
    """Fill `found` with the components whose cover is not proven minimum, and return how many there are."""
    first, neighbours, degree = graph.first, graph.neighbours, graph.degree
    listed, local_number, edges = found.vertices, found.local_number, found.edges
    for v in range(n):
        found.side[v] = -1
    count = begin = end = edges_begin = edges_end = gap = 0  # All but the first describe the last span.
    for v in range(n):
        if not degree[v] or found.side[v] >= 0:
            continue
        new_end, new_gap = _survey(graph, right_of, found, v, end)
        if new_gap == 0:
            continue
        if count == 0 or end - begin >= _SMALLEST_COMPONENT:
            begin, edges_begin, gap = end, edges_end, 0
            count += 1
        for i in range(end, new_end):
            local_number[listed[i]] = i - begin
        for i in range(end, new_end):
            u = listed[i]
            for j in range(first[u], first[u + 1]):
                if u < neighbours[j] and degree[neighbours[j]]:
                    edges[edges_end, 0], edges[edges_end, 1] = local_number[u], local_number[neighbours[j]]
                    edges_end += 1
        end, gap = new_end, gap + new_gap
        span = found.spans[count - 1]
        span[0], span[1], span[2], span[3], span[4] = begin, end, edges_begin, edges_end, gap
    return count


@compiled
def presolve(n: int, edges: Ints, limit: int, hint: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Return a cover as flags, a span for each component that may have a smaller, their vertices and edges.

    A span is five numbers: the begin and end of its vertices, those of its edges, and how far its cover may
    be from minimum. Its edges number its vertices from 0. The gaps hold if some cover is within the limit.
    """
    if n < 0 or not edges_are_valid(n, edges):
        raise ValueError("edges must be pairs of vertices from 0 to n - 1")
    rows = np.zeros((11, n + 1), np.int64)  # Most graphs are tiny, so each allocation counts.
    neighbours, buckets = np.empty(2 * len(edges), np.int64), np.empty(len(edges) + 1, np.int64)
    graph = _Graph(first=rows[0], neighbours=neighbours, degree=rows[1], taken=rows[2], queue=rows[3])
    matching = _Matching(right_of=rows[4], left_of=rows[5], reached_from=rows[6], root=rows[7])
    found = _Components(
        spans=np.empty((n // _SMALLEST_COMPONENT + 1, 5), np.int64),
        vertices=rows[8],
        edges=np.empty((len(edges), 2), np.int64),
        local_number=rows[9],
        side=matching.root,  # The matching is finished by then.
    )
    hinted = rows[10]
    thread = unlock(50 * (n + len(edges)))
    for v in hint:
        if 0 <= v < n:
            hinted[v] = 1
    fill_adjacency(n, edges, graph.first, neighbours, False)
    _take_forced(n, edges, graph, limit)
    _take_crown(n, graph, matching)
    _cover_greedily(n, graph, hinted, found.vertices, buckets)
    count = _list_unsolved(n, graph, matching.right_of, found)
    relock(thread)
    return graph.taken, found.spans[:count], found.vertices, found.edges
