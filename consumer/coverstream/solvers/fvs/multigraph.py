"""The graph of a search for a feedback vertex set. It is changed in place, and restored from a log.

Merging vertices makes self-loops and double edges, so it is a multigraph. Edge e is the two *arcs* 2e and
2e + 1, one at each of its ends, so `arc ^ 1` is the arc at the other end. A vertex is *taken* once it is in
the solution, *kept* if the search has decided never to take it, and otherwise *free*.

Each node of the search builds its own lists and degrees with `load`. The only change that outlasts a node is
that an arc moves to another vertex. Only that is logged, so memory stays near-linear at any depth.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import widen
from coverstream.solvers.search import Record, Records, new_record, new_records

_MOST_REDUCIBLE_DEGREE = 3  # Losing an edge makes no rule apply to a vertex that is left with more.


class Arc(Record):
    vertex: int
    next: int  # The next arc at that vertex, or -1. An arc that is gone may still be listed.
    gone: int  # Whether its edge has left the current graph.


class Vertex(Record):
    kept: int
    degree: int  # Its arcs that are not gone. 0 if it is not in the current graph.
    first_arc: int  # The head of its list of arcs, or -1.
    waiting: int  # Whether it is in the queue.
    copies: int  # Scratch, 0 between uses: its edges to the vertex that is being looked at.
    # The rest describe a reduced graph, and `bound.list_neighbours` starts them afresh.
    first_neighbour: int  # Where its `degree` neighbours begin in `Workspace.neighbours`.
    grouping: int  # Whether the bound has put it in a group yet.
    is_candidate: int  # Whether it could join the growing clique. 0 between cliques.
    gain: int  # The most that taking it lowers the excess: see `bound.py`.
    reached: int  # Whether the search for a component has come to it.


class Move(Record):
    arc: int
    source: int  # The vertex that it left.


class Counts(Record):
    listed: int  # These three are the lengths in use of the arrays that `Multigraph` names alike.
    taken: int
    log: int
    front: int  # The queue runs from `front` up to `back`, and wraps round.
    back: int


class Multigraph(NamedTuple):
    arcs: Records[Arc]
    vertices: Records[Vertex]
    listed: Ints  # The vertices that had an edge at the last `load`.
    taken: Ints  # A stack of the vertices taken on the way to this node.
    queue: Ints  # The vertices at which a rule may apply. It has room for one more than all, so never fills.
    log: Records[Move]  # A stack of the moves made on the way to this node.
    counts: Counts


def new_multigraph(n: int, edges: Ints) -> Multigraph:
    """A graph that has yet to be loaded. Its numbers are 32 bits wide, which halves its memory."""
    arcs = new_records(Arc, 2 * len(edges), np.int32, zeroed=False)
    arcs["vertex"][:] = edges.ravel()
    # The log is sized for the worst case, but pages that are never written cost no memory.
    most_moves = len(edges) * (len(edges).bit_length() + 5)
    return Multigraph(
        arcs,
        new_records(Vertex, n, np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
        np.empty(n + 1, np.int32),
        new_records(Move, most_moves, np.int32, zeroed=False),
        new_record(Counts),
    )


@inlined
def _attach(arcs: Records[Arc], vertices: Records[Vertex], arc: int, v: int) -> None:
    attached, vertex = arcs[arc], vertices[v]
    attached.vertex, attached.next, vertex.first_arc = v, vertex.first_arc, arc
    vertex.degree += 1


@inlined
def wake(vertices: Records[Vertex], queue: Ints, counts: Counts, v: int) -> None:
    """Have `reduce` look at v."""
    vertex = vertices[v]
    if not vertex.waiting:
        vertex.waiting, queue[counts.back] = True, v
        counts.back = counts.back + 1 if counts.back + 1 < len(queue) else 0


@hot
def load(graph: Multigraph, edges: Ints) -> None:
    """Make the current graph that of the edges with these numbers, with an empty queue."""
    arcs, vertices, listed, counts = graph.arcs, graph.vertices, graph.listed, graph.counts
    for i in range(counts.listed):
        vertex = vertices[listed[i]]
        vertex.degree = vertex.waiting = 0
    count = 0
    for e in edges:
        for arc in range(2 * e, 2 * e + 2):
            v = widen(arcs[arc].vertex)
            if vertices[v].degree == 0:
                listed[count], vertices[v].first_arc = v, -1
                count += 1
            arcs[arc].gone = False
            _attach(arcs, vertices, arc, v)
    counts.listed, counts.front, counts.back = count, 0, 0


@inlined
def cut(arcs: Records[Arc], vertices: Records[Vertex], queue: Ints, counts: Counts, arc: int) -> None:
    """Remove an arc's edge, which must not be gone."""
    for side in range(2):
        end = arcs[arc ^ side]
        end.gone = True
        v = widen(end.vertex)
        vertices[v].degree -= 1
        if vertices[v].degree <= _MOST_REDUCIBLE_DEGREE:
            wake(vertices, queue, counts, v)


@inlined
def take(graph: Multigraph, v: int) -> None:
    """Put v into the solution and remove it from the graph."""
    arcs, counts = graph.arcs, graph.counts
    graph.taken[counts.taken] = v
    counts.taken += 1
    arc = widen(graph.vertices[v].first_arc)
    while arc >= 0:
        if not arcs[arc].gone:
            cut(arcs, graph.vertices, graph.queue, counts, arc)
        arc = arcs[arc].next


@hot
def contract(graph: Multigraph, along: int) -> None:
    """Merge an arc's vertex into the other end of its edge, which stays kept or free as it was."""
    arcs, vertices, queue, counts = graph.arcs, graph.vertices, graph.queue, graph.counts
    source, target = arcs[along].vertex, widen(arcs[along ^ 1].vertex)
    cut(arcs, vertices, queue, counts, along)
    merged = vertices[source]
    arc = widen(merged.first_arc)
    merged.first_arc, merged.degree = -1, 0
    while arc >= 0:
        following = arcs[arc].next
        if not arcs[arc].gone:
            move = graph.log[counts.log]
            move.arc, move.source = arc, source
            counts.log += 1
            _attach(arcs, vertices, arc, target)
            wake(vertices, queue, counts, widen(arcs[arc ^ 1].vertex))  # It may now have a double edge.
        arc = following
    wake(vertices, queue, counts, target)
