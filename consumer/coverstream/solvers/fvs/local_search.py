"""Simulated annealing for large forests. The vertices outside the forest are a solution.

A move *plants* a vertex in the forest, and *fells* a random vertex of each cycle that this closes. A move
that closes at most one cycle loses nothing and is always made. A worse one is made less often the colder it
is. Its random numbers come from a fixed seed.
"""

import math
from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import draw, relock, unlock
from coverstream.solvers.graph import adjacency
from coverstream.solvers.search import Budget, Record, new_records

_ROOT, _FELLED = -1, -2  # In place of a parent.
_HOT, _COLD = 0.3, 0.1  # The heat falls evenly from one to the other in each *round*.
_FIRST_ROUND_STEPS_PER_VERTEX = 50


class _Progress(Record):
    size: int  # The length of `outside`.
    step: int
    round_began: int  # The step at which this round began.
    round_steps: int
    work: int  # What is left of this slice.


class Walk(NamedTuple):
    first: Ints  # The neighbours of v are `neighbours[first[v]:first[v + 1]]`.
    neighbours: Ints
    parent: Ints  # For each vertex, its parent in the forest, `_ROOT` or `_FELLED`.
    met_at: Ints  # For each root, the last step at which a climb ended there.
    outside: Ints  # The felled vertices, in no order.
    best: Ints  # What `outside` was when it last beat the best solution.
    random: Ints  # The state of `draw`.
    progress: _Progress


def prepare(n: int, edges: Ints, budget: Budget) -> Walk:
    """A search that begins with an empty forest. Edges may repeat, but not be self-loops."""
    first, neighbours = budget.call(adjacency, n, edges, False)
    progress = new_records(_Progress, 1)
    progress["size"][0], progress["round_steps"][0] = n, _FIRST_ROUND_STEPS_PER_VERTEX * n
    return Walk(
        first=first,
        neighbours=neighbours,
        parent=np.full(n, _FELLED, np.int64),
        met_at=np.zeros(n, np.int64),
        outside=np.arange(n, dtype=np.int64),
        best=np.empty(n, np.int64),
        random=np.zeros(1, np.int64),
        progress=progress[0],
    )


@inlined
def _climb(parent: Ints, progress: _Progress, v: int) -> tuple[int, int]:
    """The root above v, and how far away it is. A felled vertex is its own root."""
    depth = 0
    while parent[v] >= 0:
        v, depth = parent[v], depth + 1
    progress.work -= 5 + 2 * depth
    return v, depth


@inlined
def _closes_at_most(walk: Walk, v: int, cycles: int) -> bool:
    """Whether planting v closes at most so many cycles: one for each further edge into the same tree."""
    parent, met_at, progress = walk.parent, walk.met_at, walk.progress
    for j in range(walk.first[v], walk.first[v + 1]):
        u = walk.neighbours[j]
        if parent[u] != _FELLED:
            root, _ = _climb(parent, progress, u)
            cycles -= met_at[root] == progress.step
            met_at[root] = progress.step
            if cycles < 0:
                return False
    return True


@hot
def _plant(walk: Walk, v: int) -> None:
    """Make v the root of all its neighbours' trees. It must have been removed from `outside`.

    The edges join one at a time. If a neighbour is below v already, its edge would close a cycle with the
    path between them, so a vertex of that path is felled first. The links are thus always a forest.
    """
    first, neighbours, parent, progress = walk.first, walk.neighbours, walk.parent, walk.progress
    parent[v] = _ROOT
    for j in range(first[v], first[v + 1]):
        u = neighbours[j]
        root, depth = _climb(parent, progress, u)
        if root == v:
            felled = u
            for _ in range(draw(walk.random, depth)):
                felled = parent[felled]
            parent[felled], walk.outside[progress.size] = _FELLED, felled
            progress.size += 1
            progress.work -= first[felled + 1] - first[felled]
            for i in range(first[felled], first[felled + 1]):
                if parent[neighbours[i]] == felled:
                    parent[neighbours[i]] = _ROOT
        above = v
        while u >= 0 and parent[u] != _FELLED:  # Turn round the path from u to its root, and hang it on v.
            following = parent[u]
            parent[u], above, u = above, u, following


@compiled
def improve(walk: Walk, to_beat: int, work: int) -> int:
    """Keep searching for a solution under `to_beat`. Writes any to `walk.best`; returns the best size."""
    outside, random, progress = walk.outside, walk.random, walk.progress
    thread = unlock(work)
    progress.work = work
    while progress.work > 0 and progress.size:
        progress.step += 1
        progress.work -= 50
        if progress.step - progress.round_began > progress.round_steps:  # Heat up, and cool more slowly.
            progress.round_began, progress.round_steps = progress.step, progress.round_steps * 3 // 2
        heat = _HOT - (_HOT - _COLD) * (progress.step - progress.round_began) / progress.round_steps
        # Metropolis's rule: a loss of d vertices is allowed with probability exp(-d / heat).
        allowed_loss = int(-heat * math.log((1 + draw(random, 1 << 30)) / (1 << 30)))
        slot = draw(random, progress.size)
        v = outside[slot]
        if not _closes_at_most(walk, v, 1 + allowed_loss):
            continue
        progress.size -= 1
        outside[slot] = outside[progress.size]
        _plant(walk, v)
        if progress.size < to_beat:
            to_beat = progress.size
            progress.work -= to_beat
            for i in range(to_beat):
                walk.best[i] = outside[i]
    relock(thread)
    return to_beat
