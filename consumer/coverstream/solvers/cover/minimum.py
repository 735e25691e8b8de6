"""Minimum vertex cover: presolve, then give each unsolved component an exact and a local search in turns."""

import itertools
from collections.abc import Iterator

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.cover import branch, local_search, transversal
from coverstream.solvers.cover.bound import clique_numbers
from coverstream.solvers.cover.presolve import presolve
from coverstream.solvers.fractional import FractionalBound
from coverstream.solvers.search import Budget, Outcome, plain

# A component needs n²/8 bytes for its bit matrix. A larger one than this needs a cover of over 16,000
# vertices, far past the largest k, and keeps its first cover and bound.
_LARGEST_COMPONENT = 32_768
_FIRST_LOOK = 5  # Slices that every component gets before any gets more, so a hard one cannot starve them.
_LONG_LOOK = 8  # After this many, about 30 ms, a component is hard enough for a costlier heuristic.


def minimum_cover(n: int, edges: Ints, limit: int, budget: Budget, start: Ints | None = None) -> Outcome:
    """The best cover found and a proven bound; they meet unless time runs out or the bound passes `limit`.

    `edges` holds distinct pairs of vertices from 0 to n - 1. `start` is a hint, and need not be a cover.
    """
    limit = min(limit, n)
    taken, spans, vertices, local_edges = budget.call(presolve, n, plain(edges), limit, plain(start))
    gap = 0
    if len(spans):
        components = [
            _Component(vertices[begin:end], local_edges[edges_begin:edges_end], taken, own_gap)
            for begin, end, edges_begin, edges_end, own_gap in spans.tolist()
        ]
        bound = np.count_nonzero(taken) - sum(component.gap for component in components)
        _search_components(components, limit - int(bound), budget)
        for component in components:
            taken[component.vertices] = component.cover
            gap += component.gap
    solution = taken.nonzero()[0]
    # `presolve` assumes a cover within the limit. A bound past the limit refutes that, and proves no more.
    return Outcome(solution, min(len(solution) - gap, limit + 1))


def _search_components(components: list["_Component"], slack: int, budget: Budget) -> None:
    """Close the gap of every component, or raise their bounds by more than `slack` in all."""
    searchable = (component for component in components if len(component.vertices) <= _LARGEST_COMPONENT)
    smallest_first = sorted(searchable, key=lambda component: len(component.edges))
    for first_look in (True, False):
        for component in smallest_first:
            if slack < 0 or component.gap <= 0 or not budget.remaining():
                continue
            limit = component.bound + slack
            if first_look:
                component.search(limit, budget, _FIRST_LOOK)
            elif not component.solve_reduced(limit, budget):
                component.search(limit, budget, slices=None)
            slack = limit - component.bound


class _Component:
    """A connected component, or a few small ones as one, with its best known cover and a proven bound."""

    def __init__(self, vertices: Ints, edges: Ints, taken: Ints, gap: int) -> None:
        self.vertices = vertices  # Their numbers in the whole graph. All else here counts them from 0.
        self.edges = edges
        self.cover = taken[vertices]  # 1 for each vertex in the cover, else 0.
        self.size = int(np.count_nonzero(self.cover))
        self.bound = self.size - gap

    @property
    def gap(self) -> int:
        """How far the cover may be from minimum."""
        return self.size - self.bound

    def search(self, limit: int, budget: Budget, slices: int | None) -> None:
        """Improve the cover and the bound until they meet, the bound passes the limit or time is up."""
        n = len(self.vertices)
        search = branch.prepare(n, self.edges, budget)
        heuristics = self._heuristics(limit, budget)
        for work in itertools.islice(budget.slices(), slices):
            # The exact search counts independent sets: one of size s leaves a cover of n - s.
            known = n - self._to_beat(limit)
            found, upper_bound = budget.call(branch.explore, search, known, work)
            if found > known:
                self._cover_all_but(search.best[0])
            self.bound = max(self.bound, n - upper_bound)
            if self.bound < self._to_beat(limit):
                next(heuristics, None)
            if self.bound >= self._to_beat(limit):
                return

    def solve_reduced(self, limit: int, budget: Budget) -> bool:
        """If the rules remove a third of the vertices, solve what is left as a new graph and return true.

        The new graph is presolved again, gets a smaller matrix, and is an easier one for the heuristics.
        """
        n = len(self.vertices)
        search = branch.prepare(n, self.edges, budget)
        graph = search.graph
        edges, top, gained = budget.call(branch.reduce_root, graph, search.alive[0])
        left = np.zeros(64 * graph.matrix.shape[1], np.bool_)  # Whole words, to be packed into a bitset.
        left[edges] = True
        count = int(np.count_nonzero(left))
        if 3 * count > 2 * n:
            return False
        taken = n - count - gained  # What the removed vertices add to any cover of the rest.
        solution, bound = minimum_cover(n, edges, max(limit - taken, -1), budget, self.cover.nonzero()[0])
        left[solution] = False
        independent = np.packbits(left, bitorder="little").view(np.int64)
        budget.call(branch.lift_root, graph.matrix, graph.trail, top, independent)
        if taken + len(solution) < self.size:
            self._cover_all_but(independent)
        self.bound = max(self.bound, taken + bound)
        return True

    def _to_beat(self, limit: int) -> int:
        """Only covers smaller than this are of interest."""
        return min(self.size, limit + 1)

    def _heuristics(self, limit: int, budget: Budget) -> Iterator[None]:
        """A step spends half a slice on a better cover and, after the first look, half on the bound.

        Where that bound is just a partition into cliques, a search for its transversal gets two slices more.
        """
        n, fractional, across = len(self.vertices), None, None
        walk = local_search.prepare(n, self.edges, budget)
        for turn, work in enumerate(budget.slices()):
            self.size = budget.call(local_search.improve, walk, self.cover, work // 2)
            if turn >= _FIRST_LOOK and self.gap > 0:
                fractional = fractional or FractionalBound(n, self.edges, capacity=1)
                fractional.tighten(n - self._to_beat(limit), budget, work // 2)
                self.bound = max(self.bound, n - fractional.upper_bound)
            if turn == _LONG_LOOK and self.gap > 0:
                across = transversal.prepare(self.edges, self._cliques(budget), budget)
            if across and self.gap > 0 and n - len(across.cliques) >= self.bound:
                self.size = budget.call(transversal.improve, across, self.cover, self.size, 2 * work)
            yield

    def _cliques(self, budget: Budget) -> Ints:
        root = branch.prepare(len(self.vertices), self.edges, budget)
        degree = np.bincount(self.edges.ravel(), minlength=len(self.vertices))
        order = np.argsort(degree, kind="stable")
        numbers: Ints = budget.call(
            clique_numbers, root.graph.matrix, root.alive[0], degree, order, root.formula
        )
        return numbers

    def _cover_all_but(self, independent: Ints) -> None:
        """Replace the cover by all vertices outside a bitset."""
        self.cover[:] = np.unpackbits((~independent).view(np.uint8), count=len(self.cover), bitorder="little")
        self.size = int(np.count_nonzero(self.cover))
