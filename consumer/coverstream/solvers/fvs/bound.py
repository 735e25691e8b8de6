"""A lower bound on feedback vertex sets, from degrees and disjoint cliques together.

A forest has fewer edges than vertices. So a solution must bring the *excess*, edges - vertices + 1, down to
0. Taking a vertex of degree d lowers it by at most d - 1, the vertex's *gain*, so it takes at least as many
vertices as it takes of the largest gains (Iwata and Kobayashi, IPEC 2019).

To sharpen this, the free vertices are put in disjoint *groups*: cliques, then pairs of neighbours, then
single vertices. All but two of a clique must be taken, however little they gain, or all but one if its edges
are double. And an edge inside a group is removed only once, so each further member gains less.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import widen
from coverstream.solvers.fvs.multigraph import Multigraph, Vertex
from coverstream.solvers.graph import sort_by
from coverstream.solvers.search import Records

# The values of `Vertex.grouping`. A kept vertex is never taken, so it stays untried, and cliques may share
# it.
_UNTRIED, _IN_NO_CLIQUE, _GROUPED = range(3)
_MOST_STEPS = 2_000_000  # After these, no more cliques are sought. That only leaves the bound weaker.


class Workspace(NamedTuple):
    """The lists of one node. They last until the next node calls `list_neighbours`."""

    neighbours: Ints  # Each vertex's neighbours, from its `first_neighbour` on. A double edge gives two.
    free: Ints  # The free vertices. `lower_bound` sorts them to `order`, then lists the optional ones here.
    order: Ints  # The free vertices by rising degree.
    candidates: Ints  # Scratch: the vertices that could join the growing clique.
    members: Ints  # Scratch: the free vertices of that clique, and at last the optional ones by rising gain.
    buckets: Ints  # Scratch for `sort_by`.


def new_workspace(n: int, edge_count: int) -> Workspace:
    return Workspace(
        np.empty(2 * edge_count, np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
        np.empty(2 * edge_count + 1, np.int32),
    )


@hot
def list_neighbours(graph: Multigraph, edges: Ints, neighbours: Ints, free: Ints) -> tuple[int, int]:
    """Fill two lists of a `Workspace`. Returns how many vertices the graph has, and how many are free.

    `edges` must be the numbers of just the edges that are not gone.
    """
    arcs, vertices = graph.arcs, graph.vertices
    count = free_count = end = 0
    for i in range(graph.counts.listed):
        v = free[free_count] = graph.listed[i]
        vertex = vertices[v]
        end += vertex.degree
        vertex.first_neighbour, vertex.grouping, vertex.reached = end, _UNTRIED, False
        count += vertex.degree > 0
        free_count += vertex.degree > 0 and not vertex.kept
    # Each `first_neighbour` is now the end of its list. Filling the list backwards moves it to the beginning.
    for e in edges:
        for arc in range(2 * e, 2 * e + 2):
            vertex = vertices[arcs[arc].vertex]
            vertex.first_neighbour -= 1
            neighbours[vertex.first_neighbour] = arcs[arc ^ 1].vertex
    return count, free_count


@inlined
def _narrow(
    vertices: Records[Vertex], neighbours: Ints, candidates: Ints, count: int, member: Vertex, copies: int
) -> int:
    """Keep those of `candidates[:count]` that have `copies` edges to a member. Returns how many are left."""
    begin, end = member.first_neighbour, member.first_neighbour + member.degree
    for j in range(begin, end):
        vertices[neighbours[j]].copies += 1
    left = 0
    for i in range(count):
        u = candidates[left] = candidates[i]
        stays = vertices[u].is_candidate = vertices[u].copies >= copies
        left += stays
    for j in range(begin, end):
        vertices[neighbours[j]].copies = 0
    return left


@inlined
def _best_candidate(
    vertices: Records[Vertex], neighbours: Ints, candidates: Ints, count: int
) -> tuple[int, int]:
    """The candidate with most edges to the others, then kept, then of low degree; and the steps taken."""
    best, best_score, steps = -1, -(1 << 62), 0
    for i in range(count):
        candidate = vertices[candidates[i]]
        shared = 0
        for j in range(candidate.first_neighbour, candidate.first_neighbour + candidate.degree):
            shared += vertices[neighbours[j]].is_candidate
        steps += candidate.degree
        score = ((2 * shared + candidate.kept) << 32) - candidate.degree
        if score > best_score:
            best, best_score = candidates[i], score
    return best, steps


@inlined
def _grow_clique(
    vertices: Records[Vertex], neighbours: Ints, candidates: Ints, members: Ints, v: int
) -> tuple[int, int, int, int]:
    """Grow a clique of untried vertices around the free vertex v, of double edges if v has one.

    Lists its free vertices in `members`. Returns their number, how many of them must be taken, the edges
    between each two, and the steps taken. It ends when no candidate is left, so none stays marked.
    """
    seed = vertices[v]
    count, copies = 0, 1
    for j in range(seed.first_neighbour, seed.first_neighbour + seed.degree):
        other = vertices[neighbours[j]]
        if other.is_candidate:
            copies = 2
        elif other.grouping == _UNTRIED:
            candidates[count], other.is_candidate = neighbours[j], True
            count += 1
    if copies == 2:
        count = _narrow(vertices, neighbours, candidates, count, seed, copies)
    members[0] = v
    free_count, size, steps = 1, 1, 0
    while count:
        u, spent = _best_candidate(vertices, neighbours, candidates, count)
        count = _narrow(vertices, neighbours, candidates, count, vertices[u], copies)
        members[free_count] = u
        free_count += 1 - vertices[u].kept
        size += 1
        steps += spent
    may_stay = 2 if copies == 1 else 1
    return free_count, min(free_count, size - may_stay), copies, steps


@inlined
def _sort_by_falling_degree(vertices: Records[Vertex], members: Ints, size: int) -> None:
    for i in range(size):
        for j in range(i + 1, size):
            if vertices[members[j]].degree > vertices[members[i]].degree:
                members[i], members[j] = members[j], members[i]


@inlined
def _partner(vertices: Records[Vertex], neighbours: Ints, vertex: Vertex) -> int:
    """The free neighbour of highest degree that is in no group, or -1."""
    best, best_score = -1, 0
    for j in range(vertex.first_neighbour, vertex.first_neighbour + vertex.degree):
        other = vertices[neighbours[j]]
        score = other.degree * ((other.grouping != _GROUPED) & (other.kept == 0))
        if score > best_score:
            best, best_score = neighbours[j], score
    return best


@hot
def lower_bound(vertices: Records[Vertex], space: Workspace, free_count: int, excess: int) -> tuple[int, int]:
    """Return a size that no solution of a reduced graph is below, and the work done. Fills `space.order`.

    Requires a fresh `list_neighbours`. Within a group, gains are given by falling degree, each less the edges
    to the members before it. So no j members together gain more than the first j. The first members of a
    clique stand for those that must be taken. All others are *optional*, and their largest gains are counted
    until no excess is left.
    """
    neighbours, order, members, optional = space.neighbours, space.order, space.members, space.free
    sort_by(vertices["degree"], space.free, free_count, space.buckets, order)
    bound = optional_count = steps = 0
    for k in range(free_count):  # Low degrees go first, as they have the fewest cliques to choose from.
        v = widen(order[k])
        if vertices[v].grouping != _UNTRIED or steps > _MOST_STEPS:
            continue
        size, needed, copies, spent = _grow_clique(vertices, neighbours, space.candidates, members, v)
        steps += spent
        if needed <= 0:
            vertices[v].grouping = _IN_NO_CLIQUE
            continue
        _sort_by_falling_degree(vertices, members, size)
        for i in range(size):
            member = vertices[members[i]]
            member.grouping, member.gain = _GROUPED, max(0, member.degree - 1 - i * copies)
            if i < needed:
                excess -= member.gain
            else:
                optional[optional_count] = members[i]
                optional_count += 1
        bound += needed

    for k in range(free_count - 1, -1, -1):  # High degrees go first, so no partner has the higher degree.
        vertex = vertices[order[k]]
        if vertex.grouping != _GROUPED:
            vertex.grouping, vertex.gain, optional[optional_count] = _GROUPED, vertex.degree - 1, order[k]
            optional_count += 1
            u = _partner(vertices, neighbours, vertex)
            if u >= 0:
                partner = vertices[u]
                partner.grouping, partner.gain, optional[optional_count] = _GROUPED, partner.degree - 2, u
                optional_count += 1

    sort_by(vertices["gain"], optional, optional_count, space.buckets, members)
    while excess > 0 and optional_count:
        optional_count -= 1
        excess -= vertices[members[optional_count]].gain
        bound += 1
    return bound, 2 * steps
