"""Minimum vertex cover: shrink the graph, then give each open part a local and an exact search in turns."""

import itertools
from collections.abc import Iterator

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.cover import branch as cover_branch
from coverstream.solvers.cover import local_search as cover_local
from coverstream.solvers.cover.branch import BEST, CEILING, FLOOR
from coverstream.solvers.cover.presolve import ORDER, TAKEN, shrink
from coverstream.solvers.fractional import FractionalBound
from coverstream.solvers.search import Budget, Outcome, plain

# A part needs n²/8 bytes for its bit matrix. A larger one than this needs a cover of over 16,000 vertices,
# far past the largest k, and keeps its first cover and bound.
_LARGEST_PART = 32_768
_FIRST_LOOK = 5  # Slices that every part gets before any part gets more.


def minimum_cover(n: int, edges: Ints, limit: int, budget: Budget, start: Ints | None = None) -> Outcome:
    """The best cover found and a proven bound; they meet unless time runs out or the bound passes `limit`.

    `edges` holds distinct pairs of vertices from 0 to n - 1. `start` is a hint, and need not be a cover.
    """
    limit = min(limit, n)
    table, spans, inner = budget.call(shrink, n, plain(edges), limit, plain(start))
    taken = table[TAKEN]
    gap = 0
    if len(spans):
        parts = [_Part(table[ORDER, a:b], inner[c:d], taken, gap) for a, b, c, d, gap in spans.tolist()]
        bound = np.count_nonzero(taken) - sum(part.size - part.bound for part in parts)
        _settle(parts, limit - int(bound), budget)
        for part in parts:
            taken[part.vertices] = part.cover
            gap += part.size - part.bound
    solution = taken.nonzero()[0]
    # `shrink` assumes a cover within the limit. A bound past the limit refutes that, and proves no more.
    return Outcome(solution, min(len(solution) - gap, limit + 1))


def _settle(parts: list["_Part"], slack: int, budget: Budget) -> None:
    """Close the gap of every part, or raise their bounds by more than `slack` in all."""
    parts = sorted((p for p in parts if len(p.vertices) <= _LARGEST_PART), key=lambda p: len(p.edges))
    for slices in (_FIRST_LOOK, None):
        for part in parts:
            if slack >= 0 and part.bound < part.size and budget.remaining():
                limit = part.bound + slack
                if slices or not part.solve_folded(limit, budget):
                    part.search(limit, budget, slices)
                slack = limit - part.bound


class _Part:
    """Some whole components, with the best cover known for them, as flags, and a proven bound."""

    def __init__(self, vertices: Ints, edges: Ints, taken: Ints, gap: int) -> None:
        self.vertices, self.edges = vertices, edges
        self.cover = taken[vertices]
        self.size = int(np.count_nonzero(self.cover))
        self.bound = self.size - gap

    def search(self, limit: int, budget: Budget, slices: int | None) -> None:
        """Improve the cover and the bound until they meet, the bound passes the limit or time is up."""
        n = len(self.vertices)
        exact = budget.call(cover_branch.prepare, n, self.edges)
        _, sets, _, _, frames, scopes = exact
        assistance = self._assist(limit, budget)
        for work in itertools.islice(budget.slices(), slices):
            floor = scopes[0, FLOOR] = n - min(self.size, limit + 1)
            done = budget.call(cover_branch.branch, *exact, work)
            if scopes[0, FLOOR] > floor:
                self._offer(sets[BEST])
            ceiling = scopes[0, FLOOR] if done else min(frames[0, CEILING], frames[1, CEILING])
            self.bound = max(self.bound, n - int(ceiling))
            if self.bound < min(self.size, limit + 1):
                next(assistance, None)
            if self.bound >= min(self.size, limit + 1):
                return

    def _assist(self, limit: int, budget: Budget) -> Iterator[None]:
        """Each step looks for a better cover and a better bound for a little while."""
        n, fractional = len(self.vertices), None
        local = budget.call(cover_local.prepare, n, self.edges)
        for turn, work in enumerate(budget.slices()):
            self.size = budget.call(cover_local.improve, *local, self.edges, self.cover, work // 2)
            if turn >= _FIRST_LOOK and self.bound < self.size:
                fractional = fractional or FractionalBound(n, self.edges, capacity=1)
                fractional.tighten(n - min(self.size, limit + 1), budget, work // 2)
                self.bound = max(self.bound, n - fractional.ceiling)
            yield

    def solve_folded(self, limit: int, budget: Budget) -> bool:
        """If folding removes a third of the vertices, solve what is left as a new graph and return true."""
        n = len(self.vertices)
        matrix, sets, table, trail, _, _ = budget.call(cover_branch.prepare, n, self.edges)
        edges, top, gained = budget.call(cover_branch.fold_root, matrix, sets, table, trail)
        left = np.zeros(64 * matrix.shape[1], np.bool_)
        left[edges] = True
        count = int(np.count_nonzero(left))
        if 3 * count > 2 * n:
            return False
        paid = n - count - gained
        solution, bound = minimum_cover(n, edges, max(limit - paid, -1), budget, self.cover.nonzero()[0])
        left[solution] = False
        chosen = np.packbits(left, bitorder="little").view(np.int64)
        budget.call(cover_branch.unfold_root, matrix, trail, top, chosen)
        if paid + len(solution) < self.size:
            self._offer(chosen)
        self.bound = max(self.bound, paid + bound)
        return True

    def _offer(self, independent: Ints) -> None:
        """Replace the cover by all vertices outside a set of bits."""
        self.cover[:] = np.unpackbits((~independent).view(np.uint8), count=len(self.cover), bitorder="little")
        self.size = int(np.count_nonzero(self.cover))
