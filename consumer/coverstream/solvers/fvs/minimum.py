"""Minimum feedback vertex set: a greedy start, then an exact and a local search in turns."""

from collections.abc import Iterator

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.fractional import FractionalBound
from coverstream.solvers.fvs import branch, local_search
from coverstream.solvers.fvs.presolve import presolve
from coverstream.solvers.search import Budget, Outcome, plain

_HEAD_START = 3  # Slices that the exact search gets alone; they solve most graphs.


def minimum_fvs(n: int, edges: Ints, limit: int, budget: Budget, start: Ints | None = None) -> Outcome:
    """The best set found and a proven bound; they meet unless time runs out or the bound passes `limit`.

    `edges` holds distinct pairs of vertices from 0 to n - 1. `start` is a hint, and need not be a solution.
    """
    edges = plain(edges)
    solution, bound = budget.call(presolve, n, edges, plain(start))
    best = _Best(solution, bound, limit, budget)
    if best.bound < best.to_beat and budget.remaining():
        best.improve(branch.prepare(n, edges))
    return Outcome(np.sort(best.solution), best.bound)


class _Best:
    """The best solution known and a proven bound, and the ways to improve them."""

    def __init__(self, solution: Ints, bound: int, limit: int, budget: Budget) -> None:
        self.solution, self.bound = solution, bound
        self._limit, self._budget = limit, budget

    @property
    def to_beat(self) -> int:
        """Only solutions smaller than this are of interest."""
        return min(len(self.solution), self._limit + 1)

    def improve(self, search: branch.Search) -> None:
        """Search until the bound reaches the size to beat or time is up."""
        heuristics = self._heuristics(search)
        for turn, work in enumerate(self._budget.slices()):
            known = self.to_beat
            found, bound = self._budget.call(branch.explore, search, known, work)
            if found < known:
                self.solution = search.best[0, :found].astype(np.int64)
            self.bound = max(self.bound, bound)
            if self.bound < self.to_beat and turn >= _HEAD_START and self._budget.remaining():
                next(heuristics, None)
            if self.bound >= self.to_beat:
                return

    def _heuristics(self, search: branch.Search) -> Iterator[None]:
        """Each step spends a quarter of a slice on a better solution, and a quarter on a better bound.

        Both work on the root's reduced graph, so the first steps only wait for that and renumber it.
        """
        while not (root := branch.reduced_root(search)):
            yield
        forced, edges = root
        present = np.bincount(edges.reshape(-1)) > 0
        vertices, edges = present.nonzero()[0], (np.cumsum(present) - 1)[edges]
        yield
        n, budget = len(vertices), self._budget
        walk = local_search.prepare(n, edges, budget)
        fractional = FractionalBound(n, edges, capacity=2)  # It bounds the forest, which is all the rest.
        for work in budget.slices():
            known = len(self.solution) - len(forced)
            found = budget.call(local_search.improve, walk, known, work // 4)
            if found < known:
                self.solution = np.concatenate((forced, vertices[walk.best[:found]]))
            fractional.tighten(len(forced) + n - self.to_beat, budget, work // 4)
            self.bound = max(self.bound, len(forced) + n - fractional.upper_bound)
            yield
