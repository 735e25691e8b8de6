"""Local search for an independent set with a vertex in every clique of a partition: a *transversal*.

Where the partition's bound is the optimum, only such a set is missing for a proof. Finding one is a
constraint problem, at which a focused random walk (probSAT: Balint and Schöning, SAT 2012) is far quicker
than a search among covers.

An *active* clique has one chosen vertex, which the walk moves. A *passive* clique chooses nothing: it is
content with any of its vertices that has no chosen neighbour. No edge joins two passive cliques. A clique
with no such vertex, or whose chosen one has a chosen neighbour, is *violated*. One vertex of each other
clique makes an independent set, so every state is a solution.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import draw, relock, unlock
from coverstream.solvers.cover.local_search import toggle
from coverstream.solvers.graph import adjacency
from coverstream.solvers.search import Budget, Record, Records, new_records

_PASSIVE = -1


class _Vertex(Record):
    clique: int
    blockers: int  # Its chosen neighbours in other cliques.
    counts: int  # 1 if it is chosen, or its clique is passive.


class _Clique(Record):
    begin: int  # Its vertices are `members[begin:end]`.
    end: int
    chosen: int  # A vertex, or `_PASSIVE`.
    support: int  # Its vertices that count and have no blocker. At 0 it is violated.


class _Progress(Record):
    violated: int  # The length of `violated`.
    weight: int  # Within a step: the sum of the weights of the moves considered,
    move: int  # and the vertex that is drawn from among them.


class Walk(NamedTuple):
    first: Ints  # The neighbours of v in other cliques are `neighbours[first[v]:first[v + 1]]`.
    neighbours: Ints
    members: Ints
    vertices: Records[_Vertex]
    cliques: Records[_Clique]
    violated: Ints  # Those cliques, in no order.
    violated_slot: Ints  # For each, its index in `violated`.
    random: Ints  # The state of `draw`.
    progress: _Progress


def prepare(edges: Ints, clique_of: Ints, budget: Budget) -> Walk:
    """A walk in which each active clique has chosen its first vertex."""
    n, sizes = len(clique_of), np.bincount(clique_of)
    between = edges[clique_of[edges[:, 0]] != clique_of[edges[:, 1]]]
    # A clique is passive if it has fewer outside edges for each vertex than all that it is joined to.
    joined = clique_of[between]
    rank = np.argsort(np.argsort(np.bincount(joined.ravel(), minlength=len(sizes)) / sizes, kind="stable"))
    is_active = np.zeros(len(sizes), np.bool_)
    is_active[np.where(rank[joined[:, 0]] > rank[joined[:, 1]], joined[:, 0], joined[:, 1])] = True

    members, ends = np.argsort(clique_of, kind="stable"), np.cumsum(sizes)
    is_chosen = np.zeros(n, np.bool_)
    is_chosen[members[ends - sizes][is_active]] = True
    vertices, cliques = new_records(_Vertex, n), new_records(_Clique, len(sizes))
    vertices["clique"][:], vertices["counts"][:] = clique_of, is_chosen | ~is_active[clique_of]
    vertices["blockers"][:] = np.bincount(between[is_chosen[between[:, ::-1]]], minlength=n)
    cliques["begin"][:], cliques["end"][:] = ends - sizes, ends
    cliques["chosen"][:] = np.where(is_active, members[ends - sizes], _PASSIVE)
    cliques["support"][:] = np.bincount(
        clique_of[vertices["counts"] > vertices["blockers"]], minlength=len(sizes)
    )
    violated, progress = np.argsort(cliques["support"], kind="stable"), new_records(_Progress, 1)
    progress["violated"][0] = np.count_nonzero(cliques["support"] == 0)
    first, neighbours = budget.call(adjacency, n, between, False)
    random = np.zeros(1, np.int64)
    return Walk(
        first, neighbours, members, vertices, cliques, violated, np.argsort(violated), random, progress[0]
    )


@hot
def _change_support(walk: Walk, number: int, change: int) -> None:
    clique, progress = walk.cliques[number], walk.progress
    clique.support += change
    if clique.support == (change > 0):  # It has gained its first, or lost its last.
        progress.violated = toggle(walk.violated, walk.violated_slot, progress.violated, number, change < 0)


@inlined
def _set_chosen(walk: Walk, v: int, change: int) -> None:
    """Choose v if `change` is 1, or give it up if -1."""
    vertex = walk.vertices[v]
    vertex.counts += change
    if not vertex.blockers:
        _change_support(walk, vertex.clique, change)
    for j in range(walk.first[v], walk.first[v + 1]):
        other = walk.vertices[walk.neighbours[j]]
        other.blockers += change
        if other.counts and other.blockers == (change > 0):
            _change_support(walk, other.clique, -change)


@inlined
def _consider_moves(walk: Walk, number: int) -> int:
    """Put an active clique's other vertices into this step's draw. Returns the work.

    A move's weight falls with the square of the cliques that it would violate.
    """
    vertices, cliques, progress, work = walk.vertices, walk.cliques, walk.progress, 0
    for i in range(cliques[number].begin, cliques[number].end):
        v = walk.members[i]
        if v == cliques[number].chosen:
            continue
        harm = 0
        for j in range(walk.first[v], walk.first[v + 1]):
            other = vertices[walk.neighbours[j]]
            harm += other.counts & (other.blockers == 0) & (cliques[other.clique].support == 1)
        weight = 1 + 10**6 // ((9 + 10 * harm) * (9 + 10 * harm))
        progress.weight += weight
        if draw(walk.random, progress.weight) < weight:
            progress.move = v
        work += 30 + 5 * (walk.first[v + 1] - walk.first[v])
    return work


@inlined
def _step(walk: Walk) -> int:
    """Make one move that could fix a random violated clique: within it, or in one that blocks it."""
    vertices, cliques, progress = walk.vertices, walk.cliques, walk.progress
    number = walk.violated[draw(walk.random, progress.violated)]
    progress.weight = 0
    work = 50 if cliques[number].chosen == _PASSIVE else 50 + _consider_moves(walk, number)
    for i in range(cliques[number].begin, cliques[number].end):
        v = walk.members[i]
        for j in range(walk.first[v], walk.first[v + 1] if vertices[v].counts else 0):
            blocker = vertices[walk.neighbours[j]].clique
            if cliques[blocker].chosen == walk.neighbours[j]:
                work += _consider_moves(walk, blocker)
            work += 2
    if progress.weight:
        clique = cliques[vertices[progress.move].clique]
        _set_chosen(walk, clique.chosen, -1)
        _set_chosen(walk, progress.move, 1)
        clique.chosen = progress.move
    return work


@compiled
def improve(walk: Walk, cover: Ints, size: int, work: int) -> int:
    """Walk on for a cover smaller than the `size` flags of `cover`. Writes any there; returns the size."""
    vertices, cliques, progress = walk.vertices, walk.cliques, walk.progress
    thread = unlock(work)
    while True:
        if len(vertices) - len(cliques) + progress.violated < size:
            size = len(vertices) - len(cliques) + progress.violated
            work -= len(vertices)
            for number in range(len(cliques)):
                is_wanted = 1
                for i in range(cliques[number].begin, cliques[number].end):
                    v = walk.members[i]
                    is_in_set = is_wanted & vertices[v].counts & (vertices[v].blockers == 0)
                    cover[v], is_wanted = 1 - is_in_set, is_wanted - is_in_set
        if work <= 0 or not progress.violated:
            break
        work -= _step(walk)
    relock(thread)
    return size
