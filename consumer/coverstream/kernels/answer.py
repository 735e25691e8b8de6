"""From a kernel to an answer, and from an answer to a result."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coverstream.kernels.kernel import Kernel, State
from coverstream.kernels.summaries import Counters
from coverstream.model.ids import to_text
from coverstream.native.arrays import Ints, Words
from coverstream.result import RESULT_VERSION, Failures, Problem, Ranking, Result, Status, Window
from coverstream.sketches.names import rows_named
from coverstream.solvers.graph import Flags, components, flags_of
from coverstream.solvers.search import Budget, Outcome

TIME_LIMIT = "time_limit"
_STAYING_NEAR = 0.25  # The most seconds that are spent on a cover that is only nearer to the last one.


class Answer(NamedTuple):
    """The fields of a result that depend on the graph alone."""

    status: Status
    lower_bound: int
    solution: list[str | list[str]] | None = None
    forced: Sequence[str] = ()
    reason: str | None = None
    witness: list[list[str]] | None = None
    cost: int | float | None = None
    is_cheapest: bool = False
    """With a cost, whether no cover within k is cheaper."""
    essential: list[str] | None = None
    asks_essential: bool = False
    blocked_by: list[str] | None = None

    @property
    def minimum(self) -> bool:
        if self.cost is not None:
            return self.is_cheapest
        return self.solution is not None and len(self.solution) == self.lower_bound

    def result(
        self,
        graph: str,
        problem: Problem,
        k: int,
        counters: Counters,
        offsets: dict[str, int],
        window: Window | None,
        ranking: Ranking | None = None,
        failures: Failures | None = None,
    ) -> Result:
        result = Result(
            version=RESULT_VERSION,
            graph=graph,
            problem=problem,
            k=k,
            status=self.status,
            solution=self.solution,
            minimum=self.minimum,
            lower_bound=self.lower_bound,
            forced=list(self.forced),
            witness=self.witness,
            reason=self.reason,
            edges=counters.edges,
            stray_deletes=counters.stray_deletes,
            sketch_bytes=counters.sketch_bytes,
            offsets=offsets,
            window=window,
            ranking=ranking,
            failures=failures,
            cost=self.cost,
            essential=self.essential,
            blocked_by=self.blocked_by,
        )
        return result.with_null_essential() if self.asks_essential and self.essential is None else result


def is_final(found: Answer | Result) -> bool:
    """Whether more time could not improve it."""
    if found.status != "yes":
        return found.reason != TIME_LIMIT
    return found.minimum and not (
        isinstance(found, Answer) and found.asks_essential and found.essential is None
    )


def solve(
    kernel: Kernel,
    k: int,
    cover: bool,
    budget: Budget,
    previous: Sequence[object] | None = None,
) -> Answer:
    """Solve a kernel exactly, or say what is known when the budget ends.

    The solution stays near the `previous` one. Otherwise it depends on the kernel alone, and not on the order
    in which its edges came.
    """
    ids, forced_count, edges = kernel.unpack()
    state = kernel.state
    if kernel.is_no:
        names = to_text(ids)
        witness = sorted(sorted((names[u], names[v])) for u, v in edges.tolist())
        return Answer("no", k + 1, reason=state.name.lower(), witness=witness or None)
    forced = sorted(to_text(ids[:forced_count])) if forced_count else []
    chosen: list[str] = []
    bound = forced_count
    if len(edges):
        free, edges = in_order(ids[forced_count:], edges - forced_count)
        hint = rows_named(free, list(map(str, previous))) if previous else None
        best, least = smallest(len(free), edges, k - forced_count, cover, budget, hint)
        chosen, bound = to_text(free[best]), bound + least
    if bound > k:
        return Answer("no", k + 1, reason="search")
    if state != State.EXACT:
        return Answer("unknown", bound, forced=forced, reason=state.name.lower())
    if forced_count + len(chosen) > k:
        return Answer("unknown", bound, forced=forced, reason=TIME_LIMIT)
    return Answer("yes", bound, [*sorted(forced + chosen)], forced)


def smallest(n: int, edges: Ints, limit: int, cover: bool, budget: Budget, hint: Ints | None) -> Outcome:
    """A solver's outcome. Of equally small solutions it takes one near the hint, the last solution."""
    solution, bound = _solver(cover)(n, edges, limit, budget, hint)
    if hint is None or bound > limit or hint.tolist() == solution.tolist():
        return Outcome(solution, int(bound))
    if len(hint) <= len(solution) and _solves(hint, n, edges, cover):
        return Outcome(hint, int(bound))
    found, previous = flags_of(n, solution), flags_of(n, hint)
    if len(solution) <= limit and (previous & ~found).any() and (found & ~previous).any():
        if cover:
            from coverstream.solvers.cover.alternatives import nearest

            found = nearest(edges, found, previous, budget.part(_STAYING_NEAR))
        else:
            found = _with_unchanged_components(edges, found, previous)
    return Outcome(np.flatnonzero(found), int(bound))


def _with_unchanged_components(edges: Ints, found: Flags, previous: Flags) -> Flags:
    """A feedback vertex set with the previous vertices in each component where those are as good."""
    n = len(found)
    component = components(n, edges)
    left = edges[~previous[edges].any(axis=1)]
    # What is left of a component is a forest if it has an edge for each vertex but one of each tree.
    spare = np.bincount(component[left[:, 0]], minlength=n) - np.bincount(
        component, components(n, left) != np.arange(n), n
    )
    is_as_good = (spare == 0) & (np.bincount(component, previous.astype(np.int64) - found, n) <= 0)
    return np.where(is_as_good[component], previous, found)


@functools.cache
def _solver(cover: bool) -> Callable[[int, Words, int, Budget, Words | None], Outcome]:
    if cover:
        from coverstream.solvers.cover.minimum import minimum_cover

        return minimum_cover
    from coverstream.solvers.fvs.minimum import minimum_fvs

    return minimum_fvs


def in_order(ids: Words, edges: Words) -> tuple[Words, Words]:
    """The ids sorted, and the edges numbered and sorted to match."""
    order = np.lexsort(ids.T[::-1])
    ends = np.argsort(order)[edges]
    ends.sort(axis=1)
    return ids[order], ends[np.argsort(ends[:, 0] * len(order) + ends[:, 1])]


def _solves(vertices: Words, n: int, edges: Words, cover: bool) -> bool:
    taken = np.zeros(n, np.bool_)
    taken[vertices] = True
    left = edges[~taken[edges].any(axis=1)]
    if cover or len(left) >= n:
        return not len(left)
    root = list(range(n))
    for ends in left.tolist():
        for side in range(2):
            while root[ends[side]] != ends[side]:
                root[ends[side]] = root[root[ends[side]]]
                ends[side] = root[ends[side]]
        if ends[0] == ends[1]:
            return False
        root[ends[0]] = ends[1]
    return True
