"""Minimum feedback vertex set: a greedy start, then an exact and a local search in turns."""

from collections.abc import Iterator

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.fractional import FractionalBound
from coverstream.solvers.fvs import branch as fvs_branch
from coverstream.solvers.fvs import local_search as fvs_local
from coverstream.solvers.fvs.branch import BEST, CEILING, FLOOR
from coverstream.solvers.fvs.presolve import begin
from coverstream.solvers.search import Budget, Outcome, plain

_HEAD_START = 3  # Slices that the exact search gets alone; they settle most graphs.


def minimum_fvs(n: int, edges: Ints, limit: int, budget: Budget, start: Ints | None = None) -> Outcome:
    """The best set found and a proven bound; they meet unless time runs out or the bound passes `limit`.

    `edges` holds distinct pairs of vertices from 0 to n - 1. `start` is a hint, and need not be a solution.
    """
    edges = plain(edges)
    solution, bound = budget.call(begin, n, edges, plain(start))
    search = _Search(solution, bound, limit, budget)
    if search.bound < search.ceiling and budget.remaining():
        search.run(fvs_branch.prepare(n, edges))
    return Outcome(np.sort(search.solution), search.bound)


class _Search:
    """The best solution known and a proven bound, and the ways to improve them."""

    def __init__(self, solution: Ints, bound: int, limit: int, budget: Budget) -> None:
        self.solution, self.bound = solution, bound
        self._limit, self._budget = limit, budget

    @property
    def ceiling(self) -> int:
        """Only solutions smaller than this are of interest."""
        return min(len(self.solution), self._limit + 1)

    def run(self, exact: fvs_branch.State) -> None:
        """Search until the bound reaches the ceiling or time is up."""
        _, _, table, _, _, _, frames, scopes = exact
        assistance = self._assist(exact)
        for turn, work in enumerate(self._budget.slices()):
            scopes[0, CEILING] = self.ceiling
            done = self._budget.call(fvs_branch.branch, *exact, work)
            if scopes[0, CEILING] < self.ceiling:
                self.solution = table[BEST, : scopes[0, CEILING]].astype(np.int64)
            self.bound = max(self.bound, self.ceiling if done else int(frames[0, FLOOR]))
            if self.bound < self.ceiling and turn >= _HEAD_START and self._budget.remaining():
                next(assistance, None)
            if self.bound >= self.ceiling:
                return

    def _assist(self, exact: fvs_branch.State) -> Iterator[None]:
        """Each step looks for a better solution and a better bound for a little while."""
        while not (root := fvs_branch.root_graph(exact)):
            yield
        forced, edges = root
        present = np.bincount(edges.reshape(-1)) > 0
        vertices, edges = present.nonzero()[0], (np.cumsum(present) - 1)[edges]
        yield
        n, budget = len(vertices), self._budget
        table, near, counters = budget.call(fvs_local.prepare, n, edges)
        fractional = FractionalBound(n, edges, capacity=2)
        for work in budget.slices():
            known = len(self.solution) - len(forced)
            size = budget.call(fvs_local.improve, table, near, counters, known, work // 4)
            if size < known:
                self.solution = np.concatenate((forced, vertices[table[fvs_local.BEST, :size]]))
            fractional.tighten(len(forced) + n - self.ceiling, budget, work // 4)
            self.bound = max(self.bound, len(forced) + n - fractional.ceiling)
            yield
