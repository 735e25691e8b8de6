"""What the page shows, read by another thread from the solve stage's memory and the follower's, with no lock.

Each container is copied in one call, which the interpreter does not interrupt, and its values are immutable.
The work for one request is bounded, as it shares the interpreter with the stages.
"""

import heapq
from collections import Counter
from collections.abc import Mapping

from coverstream.config.settings import Settings
from coverstream.errors import LimitError
from coverstream.kernels import summaries
from coverstream.model.ids import to_text
from coverstream.result import Result
from coverstream.service import incidents
from coverstream.service.client.history import standing_at
from coverstream.service.ingest.stage import Ingest
from coverstream.service.solve.graph import Graph
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.solve.stage import Solve
from coverstream.service.state.history import ORDER_BYTES, STATES, Last, Point, Stamp
from coverstream.service.web import rows
from coverstream.service.web.follower import Follower
from coverstream.service.web.rows import MOST_HISTORY, Json

MOST_SEARCHED = 100_000
MOST_GRAPHS = 200
MOST_FORCED, MOST_EDGES = 60, 200
MOST_KERNEL_BYTES = 1 << 20
_MOST_SEARCHED_SUSPECTS = 5000  # Graphs, each of which is decoded.
_WITH_SUSPECTS = (STATES.index("incident"), STATES.index("suspect"))

Graphs = Mapping[bytes, Graph | Last]


class NotFound(Exception):
    """Its text says what is missing, and why."""


class Views:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._ingest: Ingest | None = None
        self.solve: Solve | None = None
        """Unset while the service starts, and in a process that only ingests."""
        self._follower: Follower | None = None
        self._all_partitions = 0

    def attach(self, ingest: Ingest | None, solve: Solve | None) -> None:
        if stage := solve or ingest:
            self._all_partitions = stage.context.topics.kernels.partitions
            self._follower = Follower(stage.context)
        self._ingest, self.solve = ingest, solve

    def graphs(self, contains: bytes, search: str = "", *, worst_first: bool = False) -> Json:
        """Some of the group's graphs that match both texts, by name or with the worst first."""
        settings, own = self._settings, self._own()
        if self._follower and sum(not one.restoring for one in own.values()) < self._all_partitions:
            self._follower.ask()
        sources, missing = self._sources()
        graphs: dict[bytes, Graph | Last] = {}
        for source in sources.values():
            graphs.update(source)
        stamps = {name: stamp for name, graph in graphs.items() if (stamp := graph.stamp)}
        found, searched = _matching(graphs, stamps, contains, search.strip().casefold())
        order = (lambda name: stamps[name][:ORDER_BYTES] + name) if worst_first else None
        first = [graphs[name] for name in heapq.nsmallest(MOST_GRAPHS, found, key=order)]
        lasts = [Last(graph.stamp, last) for graph in first if (last := graph.last) and graph.stamp]
        results = zip(lasts, rows.decoded(one.last for one in lasts), strict=False)
        states = Counter(stamp[0] for stamp in stamps.values())
        return {
            "problem": settings.problem,
            "k": settings.k,
            "stage": settings.stage,
            "partitions": sorted(own),
            "all_partitions": self.solve.context.topics.kernels.partitions if self.solve else None,
            "restoring": any(partition.restoring for partition in own.values()),
            "updates": settings.updates,
            "warnings": self._ingest.mapping_warnings if self._ingest else [],
            "total": len(stamps),
            "searched": searched,
            "matched": len(found),
            "states": {state: states[number] for number, state in enumerate(STATES)},
            "missing": missing,
            "graphs": [rows.graph_row(result, Stamp.unpack(one.stamp).published) for one, result in results],
        }

    def graph(self, name: bytes, at: float | None = None) -> Json:
        """A graph's whole result, whose size k bounds, with its history and kernel. Raises `NotFound`."""
        if self._follower:
            self._follower.ask()
        sources, missing = self._sources()
        number, points = self._points(name, sources)
        if number is None:
            raise NotFound(missing or "the group has no result for that graph")
        problem = self._follower.problem(number) if self._follower else None
        missing = problem and f"This graph's history may be missing or old: {problem}."
        if not (standing := (points[-1], False) if at is None else standing_at(points, at)):
            raise NotFound(missing or "the history holds no result for that graph at that time")
        (point, is_thinned), own = standing, self._own()
        result, is_own = point.result(), number in own and name in own[number].graphs
        if is_thinned:
            missing = missing or "Later changes were thinned out, so another answer may have stood then."
        return {
            "result": result,
            "published": point.stamp.published,
            "state": incidents.state_of(result),
            "at": at,
            "missing": missing,
            "history": self._recent(name, [] if is_own else points),
            "timeline": rows.timeline(points),
            "kernel": self._own_kernel(own[number], name, result) if is_own and at is None else None,
        }

    def _own(self) -> dict[int, KernelsPartition]:
        return dict(self.solve.partitions) if self.solve else {}

    def _sources(self) -> tuple[dict[int, Graphs], str | None]:
        """The best that is known of each partition, and a sentence on those that may be missing or old."""
        own, follower = self._own(), self._follower
        whole = {number: one.graphs for number, one in own.items() if not one.restoring}
        sources: dict[int, Graphs] = {number: one.graphs for number, one in own.items()}
        sources.update(self.solve.dropped if self.solve else {})
        sources.update(
            {number: one.graphs for number, one in follower.partitions.items()} if follower else {}
        )
        sources.update(whole)
        if not follower:
            return sources, "No graphs are listed until this process has started; its log says more."
        others = [number for number in range(self._all_partitions) if number not in whole]
        if not (problems := list(filter(None, map(follower.problem, others)))):
            return sources, None
        share = f"{len(problems)} of {self._all_partitions} partitions"
        return sources, f"The graphs of {share} may be missing or old: {problems[0]}."

    def _points(self, name: bytes, sources: dict[int, Graphs]) -> tuple[int | None, list[Point]]:
        """A graph's partition, and its history up to its last result."""
        followed = self._follower.partitions if self._follower else {}
        for number, source in sources.items():
            graph = source.get(name)
            newest = Last(stamp, last) if graph and (stamp := graph.stamp) and (last := graph.last) else None
            if number in followed and (points := followed[number].points(name, newest)):
                return number, points
            if newest:
                return number, [Point(Stamp.unpack(newest.stamp), newest.last)]
        return None, []

    def _recent(self, name: bytes, points: list[Point]) -> list[Json]:
        """The newest of these points. Without any, the results that this process has published."""
        if points := points[: -MOST_HISTORY - 2 : -1]:
            return rows.recent([point.stamp.published for point in points], map(Point.json, points))
        history = self.solve.history.copy() if self.solve else ()
        own = [(when, value) for when, graph, value in reversed(history) if graph == name][: MOST_HISTORY + 1]
        return rows.recent([when for when, _ in own], (value for _, value in own))

    def _own_kernel(self, partition: KernelsPartition, name: bytes, result: Result) -> Json | None:
        if not (graph := partition.graphs.get(name)):
            return None
        digest, live = graph.digest, partition.summaries_of(graph)
        if kernel := self._kernel(live):
            same_window = result.window == partition.window or not live
            kernel["current"] = (
                partition.digest_of(graph) == digest or result.offsets == partition.input_offsets
            ) and same_window
        return kernel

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


def _matching(
    graphs: Graphs, stamps: dict[bytes, bytes], contains: bytes, text: str
) -> tuple[set[bytes], int]:
    """The names that match, and how many graphs were searched. `text` is in folded case."""
    if not contains and not text:
        return set(stamps), len(stamps)
    names = list(stamps)[:MOST_SEARCHED]
    found = {name for name in (*names, contains, text.encode()) if contains in name and name in stamps}
    if text:
        named = {name for name in found if text in name.decode().casefold()}
        others = (name for name in found - named if stamps[name][0] in _WITH_SUSPECTS)
        worst = heapq.nsmallest(_MOST_SEARCHED_SUSPECTS, others, key=stamps.__getitem__)
        found = named | {name for name in worst if _has_suspect(graphs[name].last, text)}
    return found, len(names)


def _has_suspect(result: bytes | None, text: str) -> bool:
    """By its value, or as the page writes it: after its field."""
    failures = incidents.brief(result).failures if result else None
    suspects = failures.suspects if failures else ()
    pairs = [pair for suspect in suspects for pair in suspect.fields.items()]
    return any(text in value.casefold() or text == f"{field} {value}".casefold() for field, value in pairs)
