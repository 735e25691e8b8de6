"""A bound from overlapping cliques: the Lagrangian dual of their linear program, by subgradient steps.

An independent set has at most one vertex in a clique, and a forest at most two: call that the *capacity*.
Give each clique a price, and let each vertex pay the prices of its cliques. The vertices of such a set pay at
most `capacity` times all prices. So its size is at most that, plus what each vertex's payment falls short of
1. This holds for any prices that are not negative, so a step can make the bound worse, but never wrong.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot
from coverstream.native.machine import add, count_common, discard, has, intersect, list_common, relock, unlock
from coverstream.solvers.search import Budget, Record, new_record

Floats = NDArray[np.float64]

_MOST_VERTICES = 8192  # Two bit matrices of this size take 16 MB.
_MOST_STEPS = 3000
_MOMENTUM = 0.8  # The share of the last direction that the next one keeps, which damps zigzags.
_STEP_DECAY = 0.998  # The goal may be out of reach, so steps must shrink for the prices to converge.


class _Progress(Record):
    seeds: int  # How many of the vertices, and after them the edges, have had a clique grown around them.
    cliques: int  # How many cliques are listed.
    steps: int  # How many subgradient steps were taken.


class _Cliques(NamedTuple):
    first: Ints  # Clique c is `members[first[c]:first[c + 1]]`.
    members: Ints
    progress: _Progress


class _CliqueFinder(NamedTuple):
    edges: Ints
    matrix: Ints  # For each vertex, the bitset of its neighbours.
    unseen: Ints  # The same, less the pairs that share a clique. Bit v of row v: v is in no clique yet.
    candidates: Ints  # Scratch: the bitset of the vertices that could join the growing clique.


class _Dual(NamedTuple):
    price: Floats  # For each clique, from 0 to 1.
    direction: Floats  # For each clique, which way its price last moved, and how fast.
    paid: Floats  # For each vertex, the sum of its cliques' prices.


class FractionalBound:
    """Bounds the sets of vertices that have at most `capacity` in each clique. No edge may be a self-loop."""

    def __init__(self, n: int, edges: Ints, capacity: int) -> None:
        self.upper_bound = n
        self._capacity = capacity
        self._seeds = n + len(edges)
        self._done = n > _MOST_VERTICES
        if self._done:
            return
        words = (n + 63) // 64
        matrix, unseen = np.zeros((2, n, words), np.int64)
        self._finder = _CliqueFinder(edges, matrix, unseen, candidates=np.zeros(words, np.int64))
        self._cliques = _Cliques(
            first=np.zeros(self._seeds + 1, np.int64),
            members=np.empty(4 * len(edges) + 2 * n, np.int64),
            progress=new_record(_Progress),
        )
        self._dual = _Dual(price=np.zeros(self._seeds), direction=np.zeros(self._seeds), paid=np.empty(n))

    def tighten(self, goal: int, budget: Budget, work: int) -> None:
        """Spend one slice on lowering `upper_bound` towards `goal`. The first slices only find cliques."""
        if self._done or not budget.remaining():
            return
        progress = self._cliques.progress
        if progress["seeds"] < self._seeds:
            budget.call(_find_cliques, self._finder, self._cliques, self._capacity, work)
            return
        value = budget.call(_descend, self._dual, self._cliques, self._capacity, goal, work)
        # The margin is far above rounding errors, so they cannot push the bound below the truth.
        self.upper_bound = min(self.upper_bound, math.floor(value + 1e-4))
        self._done = bool(progress["steps"] >= _MOST_STEPS)


@hot
def _grow_clique(matrix: Ints, candidates: Ints, members: Ints, end: int) -> tuple[int, int]:
    """Make the clique that ends at `members[end]` maximal. Returns its new end and the work.

    `candidates` must be the common neighbours of its members. The one that leaves most candidates goes next.
    """
    steps = 1
    while True:
        best, most = -1, -1
        for i in range(end, list_common(candidates, candidates, members, end)):
            shared = count_common(matrix[members[i]], candidates)
            steps += 1
            if shared > most:
                best, most = members[i], shared
        if best < 0:
            return end, steps * (4 + len(candidates))
        members[end] = best
        end += 1
        intersect(candidates, candidates, matrix[best])


@compiled
def _find_cliques(finder: _CliqueFinder, cliques: _Cliques, capacity: int, work: int) -> None:
    """Go on growing a maximal clique around each vertex, and then each edge, that is in none yet."""
    edges, matrix, unseen, candidates = finder.edges, finder.matrix, finder.unseen, finder.candidates
    first, members, progress = cliques.first, cliques.members, cliques.progress
    n = len(matrix)
    thread = unlock(work + 10 * len(edges))
    if progress.seeds == 0:
        for e in range(len(edges)):
            for side in range(2):
                add(matrix[edges[e, side]], edges[e, 1 - side])
                add(unseen[edges[e, side]], edges[e, 1 - side])
        for v in range(n):
            add(unseen[v], v)
    while progress.seeds < n + len(edges) and work > 0:
        seed, begin = progress.seeds, first[progress.cliques]
        progress.seeds += 1
        u, v = (seed, seed) if seed < n else (edges[seed - n, 0], edges[seed - n, 1])
        if not has(unseen[u], v) or begin + n > len(members):
            continue
        members[begin], members[begin + 1] = u, v
        intersect(candidates, matrix[u], matrix[v])
        end, spent = _grow_clique(matrix, candidates, members, begin + (1 if u == v else 2))
        work -= spent
        for i in range(begin, end):
            for j in range(begin, end):
                discard(unseen[members[i]], members[j])
        if end - begin > capacity:  # A smaller clique rules nothing out.
            progress.cliques += 1
            first[progress.cliques] = end
    relock(thread)


@compiled
def _descend(dual: _Dual, cliques: _Cliques, capacity: int, goal: int, work: int) -> float:
    """Go on moving the prices, and return the least bound met on the way.

    The best set at given prices holds the vertices that pay less than 1. A clique with more of those than its
    capacity costs more, and one with fewer costs less. The length of a step is Polyak's: the one that
    would reach `goal` if the bound were linear in the prices.
    """
    price, direction, paid = dual.price, dual.direction, dual.paid
    first, members, progress = cliques.first, cliques.members, cliques.progress
    count = progress.cliques
    thread = unlock(work)
    least = float(len(paid))
    while work > 0 and progress.steps < _MOST_STEPS and least > goal + 0.99:  # The bound is rounded down.
        bound, squared_norm = 0.0, 1e-9
        for v in range(len(paid)):
            paid[v] = 0
        for c in range(count):
            bound += capacity * price[c]
            for i in range(first[c], first[c + 1]):
                paid[members[i]] += price[c]
        for v in range(len(paid)):
            bound += max(0.0, 1.0 - paid[v])
        for c in range(count):
            excess = _MOMENTUM * direction[c] - capacity
            for i in range(first[c], first[c + 1]):
                excess += paid[members[i]] < 1
            direction[c] = excess if excess > 0 or price[c] > 0 else 0  # A price of 0 cannot fall.
            squared_norm += direction[c] * direction[c]
        step = (bound - goal) / squared_norm * _STEP_DECAY ** float(progress.steps)
        for c in range(count):
            price[c] = min(1.0, max(0.0, price[c] + step * direction[c]))
        least = min(least, bound)
        progress.steps += 1
        work -= 3 * first[count] + 5 * count + len(paid)
    relock(thread)
    return least
