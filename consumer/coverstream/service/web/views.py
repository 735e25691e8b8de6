"""What the page shows, read from the solve stage's memory by another thread, with no lock.

Each container is copied in one call, which the interpreter does not interrupt, and its values are immutable.
The work for one request is bounded, as it shares the interpreter with the stages.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from coverstream.config.settings import Settings
from coverstream.errors import LimitError
from coverstream.kernels import summaries
from coverstream.model.ids import to_text
from coverstream.result import Result
from coverstream.service.ingest.stage import Ingest
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.solve.stage import Solve

MOST_SEARCHED = 100_000
MOST_GRAPHS = 200
MOST_HISTORY = 100
MOST_CHANGES = 12
MOST_FORCED, MOST_EDGES = 60, 200
MOST_KERNEL_BYTES = 1 << 20
_MOST_DECODED_BYTES = 4 << 20

Json = dict[str, Any]


class Views:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._ingest: Ingest | None = None
        self.solve: Solve | None = None
        """Unset while the service starts, and in a process that only ingests."""

    def attach(self, ingest: Ingest | None, solve: Solve | None) -> None:
        self._ingest, self.solve = ingest, solve

    def graphs(self, contains: bytes) -> Json:
        """Some of the graphs whose names contain a text, in the order of their names."""
        settings, partitions = self._settings, self._partitions()
        found: dict[bytes, KernelsPartition] = {}
        total = searched = 0
        for partition in partitions:
            # `chain` puts off making the dictionary's iterator until inside the one call to `list`.
            names = list(islice(chain(partition.graphs), MOST_SEARCHED - searched))
            total, searched = total + max(len(partition.graphs), len(names)), searched + len(names)
            found.update((name, partition) for name in names if contains in name)
            if contains in partition.graphs:
                found[contains] = partition
        first = [(name, found[name].graphs.get(name)) for name in heapq.nsmallest(MOST_GRAPHS, found)]
        lasts = [last for _, graph in first if graph and (last := graph.last)]
        rows = [{"graph": result.graph} | _summary(result) for result in _decoded(lasts)]
        return {
            "problem": settings.problem,
            "k": settings.k,
            "stage": settings.stage,
            "partitions": sorted(partition.number for partition in partitions),
            "all_partitions": self.solve.context.topics.kernels.partitions if self.solve else None,
            "restoring": any(partition.restoring for partition in partitions),
            "updates": settings.updates,
            "warnings": self._ingest.mapping_warnings if self._ingest else [],
            "total": total,
            "searched": searched,
            "matched": len(found),
            "graphs": rows,
        }

    def graph(self, name: bytes) -> Json | None:
        """A graph's whole last result, whose size k bounds, with its history and its kernel."""
        for partition in self._partitions():
            if (graph := partition.graphs.get(name)) and (last := graph.last):
                digest, live = graph.digest, partition.summaries_of(graph)
                result, kernel = Result.from_json(last), self._kernel(live)
                if kernel:
                    same_window = result.window == partition.window or not live
                    kernel["current"] = (
                        partition.digest_of(graph) == digest or result.offsets == partition.input_offsets
                    ) and same_window
                return {"result": result, "history": self._history(name), "kernel": kernel}
        return None

    def _partitions(self) -> list[KernelsPartition]:
        return list(self.solve.partitions.values()) if self.solve else []

    def _history(self, name: bytes) -> list[Json]:
        """Newest first. `added` and `removed` compare a solution with the one before it, if there is one."""
        history = self.solve.history.copy() if self.solve else ()
        own = [(when, value) for when, graph, value in reversed(history) if graph == name]
        results = list(_decoded(value for _, value in own[: MOST_HISTORY + 1]))
        rows = []
        for (when, _), result, before in zip(own[:MOST_HISTORY], results, [*results[1:], None], strict=False):
            row = {"time": when} | _summary(result) | {"added": None, "removed": None}
            if before and before.solution is not None and result.solution is not None:
                now, then = set(map(str, result.solution)), set(map(str, before.solution))
                row |= {"added": _some(now - then), "removed": _some(then - now)}
            rows.append(row)
        return rows

    def _kernel(self, live: list[bytes]) -> Json | None:
        """The start of a kernel, or `None` if joining its summaries would cost the stages too much."""
        if sum(map(len, live)) > MOST_KERNEL_BYTES:
            return None
        try:
            kernel = summaries.union(live, self._settings.k, self._settings.problem == "cover")
        except LimitError:
            return None
        ids, forced, edges = kernel.unpack()
        ends = to_text(ids[edges[:MOST_EDGES].reshape(-1)])
        return {
            "state": kernel.state.name.lower(),
            "forced": {"total": forced, "items": sorted(to_text(ids[: min(forced, MOST_FORCED)]))},
            "edges": {"total": len(edges), "items": sorted(zip(ends[::2], ends[1::2], strict=True))},
        }


def _decoded(values: Iterable[bytes]) -> Iterator[Result]:
    left = _MOST_DECODED_BYTES
    for value in values:
        yield Result.from_json(value)
        if (left := left - len(value)) < 0:
            return


def _summary(result: Result) -> Json:
    return {
        "status": result.status,
        "size": None if result.solution is None else len(result.solution),
        "lower_bound": result.lower_bound,
        "reason": result.reason,
        "edges": result.edges,
    }


def _some(ids: set[str]) -> Json:
    return {"total": len(ids), "items": heapq.nsmallest(MOST_CHANGES, ids)}
