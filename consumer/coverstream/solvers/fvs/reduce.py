"""Safe rules for feedback vertex sets: after each, a minimum solution of what is left completes one of all.

1. The edge of a leaf is on no cycle, so it goes.
2. A third edge between two vertices goes, as two already force one of them to be taken.
3. A vertex with a self-loop, or with a double edge to a kept vertex, is taken.
4. One end of any other double edge uv must be taken. That is u if v is kept. It is also u if v has at most
   one more edge, as then every cycle through v passes u.
5. A vertex of degree 2 merges into a neighbour, which is on all its cycles and so can be taken in its place.
   A free vertex does not merge into a kept one, which cannot.
6. Two kept neighbours merge, as both are in the forest whatever else is taken.
"""

from coverstream.native.jit import hot, inlined
from coverstream.native.machine import widen
from coverstream.solvers.fvs.multigraph import Multigraph, contract, cut, take, wake


@inlined
def _examine(graph: Multigraph, v: int) -> tuple[int, int]:
    """Apply rules 1 and 2 at v. Returns a vertex to take and an arc to contract, or -1 for each.

    The arc is valid only if there is no vertex to take. On the way, v's list loses the arcs that are gone.
    """
    arcs, vertices = graph.arcs, graph.vertices
    vertex = vertices[v]
    forced = along = -1
    arc = widen(vertex.first_arc)
    vertex.first_arc = -1
    while arc >= 0:
        here, u = arcs[arc], arcs[arc ^ 1].vertex
        following, other = here.next, vertices[u]
        if not here.gone and (vertex.degree == 1 or (other.copies == 2 and u != v)):
            cut(arcs, vertices, graph.queue, graph.counts, arc)
        if not here.gone:
            here.next, vertex.first_arc = vertex.first_arc, arc
            other.copies += 1  # A self-loop has two arcs at v, so it counts as double.
            if other.copies == 2 and (u == v or other.kept):  # Rule 3.
                forced = v
            elif other.copies == 2 and forced < 0 and (vertex.kept or vertex.degree <= 3):  # Rule 4.
                forced = u
            elif vertex.degree == 2 and (vertex.kept or not other.kept):  # Rule 5.
                along = arc
            elif vertex.kept and other.kept:  # Rule 6. The smaller moves, so that the log stays short.
                along = arc if vertex.degree <= other.degree else arc ^ 1
        arc = following
    arc = vertex.first_arc
    while arc >= 0:
        vertices[arcs[arc ^ 1].vertex].copies = 0
        arc = arcs[arc].next
    return forced, along


@hot
def reduce(graph: Multigraph, work: int) -> tuple[bool, int]:
    """Apply rules at the vertices in the queue, and at those that this wakes, until the work is spent.

    Returns whether a solution may exist, and the work left. None does if a kept vertex is forced, as the kept
    vertices then hold a cycle. If work is left, the queue is empty and the graph is *reduced*: it has no leaf
    and no self-loop. That requires that every vertex with either was in the queue.
    """
    vertices, queue, counts = graph.vertices, graph.queue, graph.counts
    while counts.front != counts.back and work > 0:
        v = widen(queue[counts.front])
        counts.front = counts.front + 1 if counts.front + 1 < len(queue) else 0
        vertex = vertices[v]
        vertex.waiting = False
        if vertex.degree == 0:
            continue
        work -= 10 * vertex.degree
        forced, along = _examine(graph, v)
        if forced >= 0:
            if vertices[forced].kept:
                return False, work
            take(graph, forced)
            wake(vertices, queue, counts, v)  # Another rule may apply there too.
        elif along >= 0:
            contract(graph, along)
    return True, work
