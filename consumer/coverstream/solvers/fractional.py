"""A bound from overlapping cliques: the Lagrangian dual of their linear program, by subgradient steps.

An independent set has at most one vertex in a clique, and a forest at most two. Give each clique a price.
No such set is larger than `capacity` times all prices, plus what each vertex's prices fall short of 1.
That holds for any prices, so the steps can only make the bound better or worse, never wrong.
"""

import math

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot
from coverstream.native.machine import add, count_common, discard, has, intersect, list_common, relock, unlock
from coverstream.solvers.search import Budget

_LARGEST = 8192  # Vertices; two bit matrices of this size take 16 MB.
_SEED, _CLIQUES, _STEPS = range(3)
_MOST_STEPS = 3000
_MOMENTUM = 0.8


class FractionalBound:
    """Bounds the sets of vertices that have at most `capacity` in each clique. No edge may be a self-loop."""

    def __init__(self, n: int, edges: Ints, capacity: int) -> None:
        self.ceiling = n
        self._edges, self._capacity = edges, capacity
        self._counters = np.zeros(3, np.int64)
        self._done = n > _LARGEST
        if not self._done:
            self._bits = np.zeros((2, n + 1, (n + 63) // 64), np.int64)
            self._starts = np.zeros(n + len(edges) + 1, np.int64)
            self._members = np.empty(4 * len(edges) + 2 * n, np.int64)
            self._prices, self._paid = np.zeros((2, n + len(edges))), np.empty(n)

    def tighten(self, goal: int, budget: Budget, work: int) -> None:
        """Lower `ceiling` towards `goal`."""
        if self._done or not budget.remaining():
            return
        cliques = self._starts, self._members, self._counters, self._capacity
        if self._counters[_SEED] < len(self._paid) + len(self._edges):
            budget.call(_find_cliques, self._edges, self._bits, *cliques, work)
            return
        value = budget.call(_descend, self._prices, self._paid, *cliques, goal, work)
        self.ceiling = min(self.ceiling, math.floor(value + 1e-4))  # The margin is far above rounding errors.
        self._done = bool(self._counters[_STEPS] >= _MOST_STEPS)


@hot
def _grow(matrix: Ints, common: Ints, members: Ints, end: int) -> tuple[int, int]:
    """Extend the clique that ends at `end` by its `common` neighbours. Returns its new end and the work."""
    steps = 1
    while True:
        best, most = -1, -1
        for i in range(end, list_common(common, common, members, end)):
            shared = count_common(matrix[members[i]], common)
            steps += 1
            if shared > most:
                best, most = members[i], shared
        if best < 0:
            return end, steps * (4 + len(common))
        members[end] = best
        end += 1
        intersect(common, common, matrix[best])


@compiled
def _find_cliques(
    edges: Ints, bits: Ints, starts: Ints, members: Ints, counters: Ints, capacity: int, work: int
) -> None:
    """Go on growing a maximal clique around each vertex, and then each edge, that is in none yet."""
    thread = unlock(work + 10 * len(edges))
    matrix, bare, n = bits[0], bits[1], bits.shape[1] - 1
    for e in range(0 if counters[_SEED] else len(edges)):
        for side in range(4):
            add(bits[side >> 1, edges[e, side & 1]], edges[e, 1 - (side & 1)])
    for v in range(0 if counters[_SEED] else n):
        add(bare[v], v)
    while counters[_SEED] < n + len(edges) and work > 0:
        seed, begin = counters[_SEED], starts[counters[_CLIQUES]]
        counters[_SEED] += 1
        u, v = (seed, seed) if seed < n else (edges[seed - n, 0], edges[seed - n, 1])
        if not has(bare[u], v) or begin + n > len(members):
            continue
        members[begin], members[begin + 1] = u, v
        intersect(matrix[n], matrix[u], matrix[v])
        end, spent = _grow(matrix, matrix[n], members, begin + 1 + (u != v))
        work -= spent
        for i in range(begin, end):
            for j in range(begin, end):
                discard(bare[members[i]], members[j])
        if end - begin > capacity:
            counters[_CLIQUES] += 1
            starts[counters[_CLIQUES]] = end
    relock(thread)


@compiled
def _descend(
    prices: Ints, paid: Ints, starts: Ints, members: Ints, counters: Ints, capacity: int, goal: int, work: int
) -> float:
    """Go on with Polyak's steps, and return the least bound met on the way."""
    thread = unlock(work)
    price, slope, count = prices[0], prices[1], counters[_CLIQUES]
    least = float(len(paid))
    while work > 0 and counters[_STEPS] < _MOST_STEPS and least > goal + 0.99:
        value, norm = 0.0, 1e-9
        for v in range(len(paid)):
            paid[v] = 0
        for c in range(count):
            value += capacity * price[c]
            for i in range(starts[c], starts[c + 1]):
                paid[members[i]] += price[c]
        for v in range(len(paid)):
            value += max(0.0, 1.0 - paid[v])
        for c in range(count):
            over = _MOMENTUM * slope[c] - capacity
            for i in range(starts[c], starts[c + 1]):
                over += paid[members[i]] < 1
            slope[c] = over if over > 0 or price[c] > 0 else 0
            norm += slope[c] * slope[c]
        step = (value - goal) / norm * 0.998 ** float(counters[_STEPS])
        for c in range(count):
            price[c] = min(1.0, max(0.0, price[c] + step * slope[c]))
        least = min(least, value)
        counters[_STEPS] += 1
        work -= 3 * starts[count] + 5 * count + len(paid)
    relock(thread)
    return least
