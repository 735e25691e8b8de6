"""Local search for small covers, after NuMVC (Cai, Su, Luo and Sattar, JAIR 2013).

It holds a *candidate*, a set of one vertex fewer than the best cover. Each step drops the vertex that is
missed least and adds an end of a random uncovered edge. Edges that stay uncovered grow heavier, which drives
the search out of a local minimum. Its random numbers come from a fixed seed.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import draw, relock, unlock
from coverstream.solvers.graph import adjacency
from coverstream.solvers.search import Budget, Record, Records, new_records

# The vertex to drop is the best of a whole candidate up to this size, and of a random sample in a larger one.
_LARGEST_SCAN, _SAMPLE = 512, 64


class _Vertex(Record):
    inside: int  # 1 if it is in the candidate, else 0.
    score: int  # How much the weight of the uncovered edges would fall if it flipped: went in, or out.
    flipped_at: int  # The step of its last flip.
    may_enter: int  # Whether a neighbour has flipped since it left. Otherwise entering only undoes that.


class _Edge(Record):
    u: int
    v: int
    weight: int


class _Progress(Record):
    size: int  # The length of `members`.
    uncovered: int  # The length of `uncovered`.
    step: int
    best_size: int  # The size of the best cover when the last slice ended.
    last_added: int


class Walk(NamedTuple):
    first: Ints  # The edges at v are `incident[first[v]:first[v + 1]]`.
    incident: Ints
    vertices: Records[_Vertex]
    edges: Records[_Edge]
    members: Ints  # The candidate, in no order.
    member_slot: Ints  # For each vertex inside, its index in `members`.
    uncovered: Ints  # The edges with no end inside, in no order.
    uncovered_slot: Ints  # For each such edge, its index in `uncovered`.
    random: Ints  # The state of `draw`.
    progress: _Progress


def prepare(n: int, edges: Ints, budget: Budget) -> Walk:
    """A search that begins with every vertex inside. No edge may be a self-loop."""
    first, incident = budget.call(adjacency, n, edges, True)
    progress = new_records(_Progress, 1)
    progress["size"][0] = progress["best_size"][0] = n
    walk = Walk(
        first=first,
        incident=incident,
        vertices=new_records(_Vertex, n),
        edges=new_records(_Edge, len(edges)),
        members=np.arange(n, dtype=np.int64),
        member_slot=np.arange(n, dtype=np.int64),
        uncovered=np.empty(len(edges), np.int64),
        uncovered_slot=np.empty(len(edges), np.int64),
        random=np.zeros(1, np.int64),
        progress=progress[0],
    )
    walk.vertices["inside"][:] = 1
    walk.edges["u"][:], walk.edges["v"][:], walk.edges["weight"][:] = edges[:, 0], edges[:, 1], 1
    return walk


@inlined
def _better(a: _Vertex, b: _Vertex) -> bool:
    """Whether a has the higher score, or has waited longer at the same score."""
    return a.score > b.score or (a.score == b.score and a.flipped_at < b.flipped_at)


@inlined
def toggle(items: Ints, slots: Ints, count: int, item: int, enter: int) -> int:
    """Put an item into an unordered list or take it out, and return the list's new length."""
    if enter:
        items[count], slots[item] = item, count
        return count + 1
    last = items[slots[item]] = items[count - 1]
    slots[last] = slots[item]
    return count - 1


@hot
def _flip(walk: Walk, v: int) -> int:
    """Move v in or out, keeping all scores and both lists true. Returns the work."""
    first, incident, vertices, edges = walk.first, walk.incident, walk.vertices, walk.edges
    progress, vertex = walk.progress, vertices[v]
    entered = vertex.inside = 1 - vertex.inside
    vertex.score, vertex.flipped_at, vertex.may_enter = -vertex.score, progress.step, False
    progress.size = toggle(walk.members, walk.member_slot, progress.size, v, entered)
    for j in range(first[v], first[v + 1]):
        e = incident[j]
        edge = edges[e]
        other = vertices[edge.u ^ edge.v ^ v]
        # With both ends inside, the other is missed less; with both outside, it has more to cover.
        other.score += edge.weight if other.inside == entered else -edge.weight
        if not other.inside:
            other.may_enter = True
            progress.uncovered = toggle(
                walk.uncovered, walk.uncovered_slot, progress.uncovered, e, 1 - entered
            )
    return int(20 + 3 * (first[v + 1] - first[v]))


@inlined
def _least_missed(vertices: Records[_Vertex], members: Ints, random: Ints, progress: _Progress) -> int:
    """The vertex to drop. The last one added is passed over, as dropping it would undo the last step."""
    size, last_added = progress.size, progress.last_added
    scan = size <= _LARGEST_SCAN
    best = members[draw(random, size)]
    for i in range(size if scan else _SAMPLE):
        v = members[i if scan else draw(random, size)]
        if best == last_added or (_better(vertices[v], vertices[best]) and v != last_added):
            best = v
    return int(best)


@compiled
def improve(walk: Walk, cover: Ints, work: int) -> int:
    """Keep searching for a cover smaller than the flags `cover`. Writes any there, and returns their size."""
    vertices, edges, members, uncovered = walk.vertices, walk.edges, walk.members, walk.uncovered
    random, progress = walk.random, walk.progress
    thread = unlock(work + 10 * len(edges))
    best_size = 0
    for v in range(len(cover)):
        best_size += cover[v]
    if best_size < progress.best_size:  # Another search found this cover: go on from there.
        for v in range(len(cover)):
            if vertices[v].inside != cover[v]:
                _flip(walk, v)
    while work > 0 and progress.size:
        progress.step += 1
        if progress.uncovered == 0 and progress.size < best_size:
            best_size = progress.size
            work -= len(cover)
            for v in range(len(cover)):
                cover[v] = vertices[v].inside
        work -= _flip(walk, _least_missed(vertices, members, random, progress))
        work -= min(progress.size, _LARGEST_SCAN) + 3 * progress.uncovered
        if progress.size >= best_size - 1 or progress.uncovered == 0:
            continue  # Adding a vertex would not beat the best cover, or is not needed.
        edge = edges[uncovered[draw(random, progress.uncovered)]]
        a, b = vertices[edge.u], vertices[edge.v]
        progress.last_added = edge.u if not b.may_enter or (a.may_enter and _better(a, b)) else edge.v
        work -= _flip(walk, progress.last_added)
        for i in range(progress.uncovered):
            edge = edges[uncovered[i]]
            edge.weight += 1
            vertices[edge.u].score += 1
            vertices[edge.v].score += 1
    progress.best_size = best_size
    relock(thread)
    return best_size
