"""From a kernel to an answer, and from an answer to a result."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coverstream.kernels.kernel import Kernel, State
from coverstream.kernels.summaries import Counters
from coverstream.model.ids import to_text
from coverstream.native.arrays import Words
from coverstream.result import RESULT_VERSION, Failures, Problem, Ranking, Result, Status, Window
from coverstream.sketches.names import rows_named
from coverstream.solvers.search import Budget, Outcome

TIME_LIMIT = "time_limit"


class Answer(NamedTuple):
    """The fields of a result that depend on the graph alone."""

    status: Status
    lower_bound: int
    solution: list[str | list[str]] | None = None
    forced: Sequence[str] = ()
    reason: str | None = None
    witness: list[list[str]] | None = None

    @property
    def minimum(self) -> bool:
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
        return Result(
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
        )


def is_final(found: Answer | Result) -> bool:
    """Whether more time could not improve it."""
    return found.minimum if found.status == "yes" else found.reason != TIME_LIMIT


def solve(
    kernel: Kernel,
    k: int,
    cover: bool,
    budget: Budget,
    previous: Sequence[object] | None = None,
) -> Answer:
    """Solve a kernel exactly, or say what is known when the budget ends.

    The `previous` solution is kept while nothing smaller is found. Otherwise the solution depends on the
    kernel alone, and not on the order in which its edges came.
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
        free, edges = _in_order(ids[forced_count:], edges - forced_count)
        hint = rows_named(free, list(map(str, previous))) if previous else None
        found = _solver(cover)(len(free), edges, k - forced_count, budget, hint)
        best = found.solution
        if (
            hint is not None
            and len(hint) <= len(best)
            and (hint.tolist() == best.tolist() or _solves(hint, len(free), edges, cover))
        ):
            best = hint
        chosen, bound = to_text(free[best]), bound + int(found.lower_bound)
    if bound > k:
        return Answer("no", k + 1, reason="search")
    if state != State.EXACT:
        return Answer("unknown", bound, forced=forced, reason=state.name.lower())
    if forced_count + len(chosen) > k:
        return Answer("unknown", bound, forced=forced, reason=TIME_LIMIT)
    return Answer("yes", bound, [*sorted(forced + chosen)], forced)


@functools.cache
def _solver(cover: bool) -> Callable[[int, Words, int, Budget, Words | None], Outcome]:
    if cover:
        from coverstream.solvers.cover.minimum import minimum_cover

        return minimum_cover
    from coverstream.solvers.fvs.minimum import minimum_fvs

    return minimum_fvs


def _in_order(ids: Words, edges: Words) -> tuple[Words, Words]:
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
