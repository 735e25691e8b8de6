"""The metrics of single graphs. At most `METRIC_GRAPHS` have any, and those in an incident come first."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from coverstream.config.settings import Settings
from coverstream.result import Result, Share, Status, Suspect
from coverstream.service.incidents import Incidents, Kind, Watched
from coverstream.support.clock import Clock
from coverstream.support.logs import printable

_RANKS = 5


class GraphGauges(Collector):
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._keeps_past = settings.window is not None and settings.past > 0
        self._earliest: dict[bytes, bytes] = {}
        """The last results of the graphs that have metrics while no other needs their place."""
        self._incidents = Incidents(clock)
        self._listed: set[bytes] = set()
        """The graphs of the last scrape."""

    def show(self, name: bytes, result: bytes) -> None:
        if name in self._earliest or len(self._earliest) < self._settings.metric_graphs:
            self._earliest[name] = result
        if self._settings.failed is not None:
            self._incidents.note(name, result)

    def free(self, name: bytes, partition: int) -> None:
        """The service has forgotten this graph, as it is empty."""
        self._earliest.pop(name, None)
        self._incidents.free(name, partition)

    def drop(self, partition: int, names: Iterable[bytes]) -> None:
        """This process has lost a partition, which held these graphs."""
        for name in (*names, *self._incidents.freed_in(partition)):
            self._earliest.pop(name, None)
            self._incidents.forget(name)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        watched, now = self._incidents.graphs.copy(), self._clock.monotonic()
        urgent = {name: one for name, one in watched.items() if one.has_suspects or one.is_gone(now)}
        chosen = self._choose(urgent, now)
        self._listed = set(chosen)
        # Two names may look alike once their control characters are spelled out, and a series must be unique.
        names = {printable(name.decode()): name for name in reversed(chosen)}
        results = {graph: Result.from_json(chosen[name]) for graph, name in names.items()}
        yield from _answers(results)
        yield from self._rankings(results)
        yield from _rates(results)
        yield from self._suspects(results)
        yield from self._incident_counts(names, watched, urgent, now)

    def _choose(self, urgent: dict[bytes, Watched], now: float) -> dict[bytes, bytes]:
        """Among equals a graph keeps its place, so that its alert keeps its labels."""

        def order(name: bytes) -> tuple[bool, ...]:
            return not urgent[name].rises, not urgent[name].is_gone(now), name not in self._listed

        most = self._settings.metric_graphs
        chosen = {name: urgent[name].result for name in heapq.nsmallest(most, urgent, key=order)}
        calm = [item for item in self._earliest.copy().items() if item[0] not in chosen]
        return chosen | dict(islice(calm, most - len(chosen)))

    def _rankings(self, results: dict[str, Result]) -> Iterator[GaugeMetricFamily]:
        with_ids = self._settings.metric_ids
        ranked = ("list", "rank", "vertex") if with_ids else ("list", "rank")
        share = _family("ranking_share", "The share of a leading vertex in a list of the ranking.", *ranked)
        baseline = _family(
            "ranking_baseline", "In the contrast, that vertex's share of the baseline.", *ranked
        )
        risen = _family(
            "contrast_risen",
            "Where a past is kept, 1 if the contrast's first vertex is a suspect against it.",
        )
        for graph, result in results.items():
            for name, place, vertex in _leaders(result):
                labels = [graph, name, str(place), *([printable(vertex.id)] if with_ids else ())]
                share.add_metric(labels, vertex.share)
                if isinstance(vertex, Suspect):
                    baseline.add_metric(labels, vertex.baseline)
                    if place == 1 and self._keeps_past:
                        risen.add_metric([graph], self._has_risen(vertex, result))
        yield from (share, baseline, risen)

    def _has_risen(self, vertex: Suspect, result: Result) -> bool:
        if not result.failures or result.failures.against != "past":
            return False
        field = self._settings.suspect_fields["uv".index(vertex.end)]
        return any(suspect.fields.get(field) == vertex.id for suspect in result.failures.suspects)

    def _suspects(self, results: dict[str, Result]) -> Iterator[GaugeMetricFamily]:
        with_ids = self._settings.metric_ids
        ranked = ("rank", "suspect") if with_ids else ("rank",)
        count = _family("suspects", "A graph's suspects, by what they are held against.", "against")
        rate = _family("suspect_failure_rate", "The share of a leading suspect's events that fail.", *ranked)
        usual = _family("suspect_usual_rate", "The share that is usual for that suspect.", *ranked)
        since = _family("suspect_since_seconds", "Against the past, the Unix time when it began.", *ranked)
        for graph, result in results.items():
            if not (failures := result.failures):
                continue
            count.add_metric([graph, failures.against], len(failures.suspects))
            for place, suspect in enumerate(failures.suspects[:_RANKS], 1):
                who = ", ".join(map("=".join, suspect.fields.items())) or "everything"
                labels = [graph, str(place), *([printable(who)] if with_ids else ())]
                rate.add_metric(labels, suspect.failed / suspect.events)
                usual.add_metric(labels, suspect.usual_rate)
                if suspect.since is not None:
                    since.add_metric(labels, suspect.since)
        yield from (count, rate, usual, since)

    def _incident_counts(
        self, names: dict[str, bytes], watched: dict[bytes, Watched], urgent: dict[bytes, Watched], now: float
    ) -> Iterator[GaugeMetricFamily]:
        silence = _family("seconds_since_last_event", "The time since a graph's results showed a new event.")
        incidents = GaugeMetricFamily(
            "coverstream_incidents",
            "Graphs in an incident of this kind. Those with no metrics of their own share an empty `graph`.",
            labels=["graph", "kind"],
        )
        labels = {name: graph for graph, name in names.items() if name in watched}
        for name, graph in labels.items():
            silence.add_metric([graph], now - watched[name].last_event_at)
        counts = Counter(
            (labels.get(name, ""), kind) for name, one in urgent.items() for kind in one.incidents(now)
        )
        if self._settings.failed is not None:
            for graph in ("", *labels.values()):
                for kind in get_args(Kind):
                    incidents.add_metric([graph, kind], counts[graph, kind])
        yield from (silence, incidents)


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"coverstream_graph_{name}", text, labels=["graph", *labels])


def _answers(results: dict[str, Result]) -> Iterator[GaugeMetricFamily]:
    status = _family("status", "1 for the status of a graph's last result.", "status")
    size = _family("solution_size", "The size of a graph's solution, while it has one.")
    bound = _family("lower_bound", "The proven bound on a graph's optimum.")
    edges = _family("edges", "A graph's inserts minus deletes.")
    for graph, result in results.items():
        for name in get_args(Status):
            status.add_metric([graph, name], result.status == name)
        if result.solution is not None:
            size.add_metric([graph], len(result.solution))
        bound.add_metric([graph], result.lower_bound)
        edges.add_metric([graph], result.edges)
    yield from (status, size, bound, edges)


def _rates(results: dict[str, Result]) -> Iterator[GaugeMetricFamily]:
    events = _family("events", "With FAILED, a graph's events, in its window if it has one.")
    usual_events = _family("usual_events", "The events that a full window usually has, once there is a past.")
    rate = _family("failure_rate", "The share of a graph's events that fail, while it has any.")
    usual_rate = _family("usual_rate", "The share that failed in its past.")
    for graph, result in results.items():
        if failures := result.failures:
            events.add_metric([graph], failures.events)
            if failures.usual_events is not None:
                usual_events.add_metric([graph], failures.usual_events)
            if failures.events:
                rate.add_metric([graph], failures.failed / failures.events)
            if failures.usual_rate is not None:
                usual_rate.add_metric([graph], failures.usual_rate)
    yield from (events, usual_events, rate, usual_rate)


def _leaders(result: Result) -> Iterator[tuple[str, int, Share | Suspect]]:
    """The first vertices of each list, with the list's name and their place from 1."""
    for name in ("edges", "events", "contrast"):
        if listed := getattr(result.ranking, name, None):
            for place, vertex in enumerate(listed.vertices[:_RANKS], 1):
                yield name, place, vertex
