"""Safe rules for independent sets on a bit matrix, and how to undo them.

A rule is *safe* if a maximum set of the smaller graph extends to one of the graph before. There are two:

- Domination. If a neighbour u of v is adjacent to all other neighbours of v, then u goes, since v can replace
  it in any independent set.
- Folding a funnel (Xiao and Nagamochi): an edge uv where the other neighbours of v form a clique. Some
  maximum set holds u or v, so the set gains one and both go, with their common neighbours. The other
  neighbours of v are joined to those of u, so that the rest of the set cannot block both. Which of the two it
  holds is decided afterwards, by `lift`. Vertices of degree 0, 1 and 2 are special cases.

A vertex is removed only from the bitset `alive`, which each node of the search has its own copy of. New edges
change the shared matrix, so they go on a *trail*, from which `rewind` undoes them.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import add, clear, count_common, discard, has, intersect, list_common, widen
from coverstream.solvers.search import Record, Records, new_records

_TRAIL_PER_VERTEX = 64  # Folds that would add more edges than this allows are skipped.


class TrailEntry(Record):
    """A new edge uv, or else a vertex gained: v if it has no chosen neighbour, otherwise u."""

    is_edge: int
    v: int
    u: int


class BitGraph(NamedTuple):
    matrix: Ints  # For each vertex, the bitset of its neighbours, alive or not.
    trail: Records[TrailEntry]  # A stack. Its length, `top`, is passed alongside.
    degree: Ints  # For each live vertex, its live neighbours, as of the last `reduce`.
    batch: Ints  # Scratch: the vertices that this round of `reduce` looks at.
    pending: Ints  # Scratch: the bitset of those for the next round.
    neighbours: Ints  # Scratch: a list of neighbours.
    neighbour_bits: Ints  # Scratch: a bitset of neighbours.


def new_bit_graph(n: int) -> BitGraph:
    """A graph of n vertices and no edges."""
    words = (n + 63) // 64
    return BitGraph(
        matrix=np.zeros((n, words), np.int64),
        trail=new_records(TrailEntry, _TRAIL_PER_VERTEX * n + 1, np.int32, zeroed=False),
        degree=np.empty(n, np.int64),
        batch=np.empty(n, np.int64),
        pending=np.empty(words, np.int64),
        neighbours=np.empty(n, np.int64),
        neighbour_bits=np.empty(words, np.int64),
    )


@inlined
def note_gain(trail: Records[TrailEntry], top: int, v: int, u: int) -> int:
    """Note that the set gains v or u, which may be the same. Returns the trail's new top."""
    entry = trail[top]
    entry.is_edge, entry.v, entry.u = False, v, u
    return top + 1


@inlined
def _remove(matrix: Ints, alive: Ints, pending: Ints, v: int) -> None:
    """Remove v, and have the next round look at its neighbours."""
    discard(alive, v)
    for i in range(len(alive)):
        pending[i] |= matrix[v, i]


@inlined
def _fold_funnel(graph: BitGraph, alive: Ints, v: int, u: int, top: int) -> int:
    """Fold the funnel uv, or take v if it is u and has no neighbours. Returns the trail's new top."""
    matrix, trail, pending, neighbours = graph.matrix, graph.trail, graph.pending, graph.neighbours
    top = note_gain(trail, top, v, u)
    _remove(matrix, alive, pending, v)
    _remove(matrix, alive, pending, u)
    for i in range(list_common(matrix[v], alive, neighbours, 0)):
        if has(matrix[u], neighbours[i]):
            _remove(matrix, alive, pending, neighbours[i])
    # The neighbours of v are listed up to `middle`, and those of u after it.
    middle = list_common(matrix[v], alive, neighbours, 0)
    for j in range(middle, list_common(matrix[u], alive, neighbours, middle)):
        for i in range(middle):
            a, b = neighbours[i], neighbours[j]
            if not has(matrix[a], b):
                add(matrix[a], b)
                add(matrix[b], a)
                entry = trail[top]
                entry.is_edge, entry.v, entry.u = True, a, b
                top += 1
    return top


@hot
def reduce(graph: BitGraph, alive: Ints, max_degree: int, top: int) -> tuple[int, int]:
    """Apply the rules around vertices of degree up to `max_degree`, and bring `graph.degree` up to date.

    Returns the trail's new top and how many vertices the independent set gained. A vertex whose neighbours
    change is looked at again in the next round, so the degrees are right once a round changes nothing.
    """
    matrix, batch, pending = graph.matrix, graph.batch, graph.pending
    neighbours, neighbour_bits = graph.neighbours, graph.neighbour_bits
    gained = 0
    count = list_common(alive, alive, batch, 0)
    while count:
        clear(pending)
        for k in range(count):
            v = batch[k]
            degree = graph.degree[v] = count_common(matrix[v], alive)
            if degree > max_degree or not has(alive, v):
                continue
            intersect(neighbour_bits, matrix[v], alive)
            # Count the edges that are missing among the neighbours: each at both its ends, and the most at
            # one neighbour u. The others form a clique exactly when every missing edge ends at u.
            u, missing_at_u, missing_ends = v, 0, 0
            for i in range(list_common(neighbour_bits, neighbour_bits, neighbours, 0)):
                missing = degree - 1 - count_common(matrix[neighbours[i]], neighbour_bits)
                missing_ends += missing
                if missing == 0:  # Domination.
                    _remove(matrix, alive, pending, neighbours[i])
                elif missing > missing_at_u:
                    u, missing_at_u = neighbours[i], missing
            if missing_ends != 2 * missing_at_u:
                continue
            if missing_at_u:
                # New edges must leave room on the trail for every vertex to be gained.
                most_new_edges = missing_at_u * count_common(matrix[u], alive)
                if top + most_new_edges + len(matrix) >= len(graph.trail):
                    continue
            top = _fold_funnel(graph, alive, v, u, top)
            gained += 1
        count = list_common(pending, alive, batch, 0)
    return top, gained


@hot
def lift(matrix: Ints, trail: Records[TrailEntry], mark: int, top: int, chosen: Ints) -> None:
    """Extend the bitset `chosen`, independent in the reduced graph, to the graph as it was at `mark`.

    Folds are decided last first. If a neighbour of v is chosen then none of u is, as the fold joined them.
    """
    for i in range(top - 1, mark - 1, -1):
        entry = trail[i]
        if not entry.is_edge:
            add(chosen, widen(entry.u if count_common(matrix[entry.v], chosen) else entry.v))


@inlined
def rewind(matrix: Ints, trail: Records[TrailEntry], mark: int, top: int) -> None:
    """Remove the edges that were added since the trail's top was `mark`."""
    for i in range(mark, top):
        entry = trail[i]
        if entry.is_edge:
            discard(matrix[entry.v], widen(entry.u))
            discard(matrix[entry.u], widen(entry.v))
