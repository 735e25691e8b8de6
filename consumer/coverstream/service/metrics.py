"""The metrics of a process. `graph_gauges` has those of single graphs."""

import math
from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import Metric as MetricFamily

from coverstream.config.settings import Settings
from coverstream.engines.pdpsa.sketch import Pdpsa
from coverstream.engines.spec import Metric
from coverstream.native.arrays import Words
from coverstream.pipeline.shard import Shard
from coverstream.result import Status
from coverstream.service.graph_gauges import GraphGauges
from coverstream.service.health import GRACE_PERIODS
from coverstream.support.clock import SYSTEM_CLOCK, Clock
from coverstream.support.process_metrics import ProcessMetrics

_REMATCHES = (Metric.LOW_DEGREE, Metric.HIGH_DEGREE, Metric.EXPOSED, Metric.FAILED)
_SECONDS = (0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_SIZES = (0, 4, 16, 64, 256, 1024, 4096, 16384, 65536, 1048576)


class _Registry(CollectorRegistry):
    """Leaves out the `_created` series. The client's own switch for that holds for the whole process."""

    def collect(self) -> Iterator[MetricFamily]:
        for family in super().collect():
            family.samples = [sample for sample in family.samples if sample.name != f"{family.name}_created"]
            yield family


class Metrics:
    def __init__(self, settings: Settings, reasons: Iterable[str] = (), clock: Clock = SYSTEM_CLOCK) -> None:
        """`reasons` are those of dead letters. They start at 0, so that a rate sees the earliest one."""
        registry = self.registry = _Registry()
        registry.register(ProcessMetrics())
        self._clock, self._last_event_at = clock, -math.inf
        self.graphs = GraphGauges(settings, clock)
        registry.register(self.graphs)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"coverstream_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"coverstream_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"coverstream_{name}", text, buckets=buckets, registry=registry)

        self.events = counter("events", "Events read, by op.", "op")
        self.baseline_events = counter(
            "baseline_events", "Events that did not meet FAILED, and are no edges."
        )
        self.skipped_events = counter("skipped_events", "Events that did not meet WHERE.")
        self.tombstones = counter(
            "tombstones", "Records with no value. They remove a table's row, and are else skipped."
        )
        self.late_events = counter("late_events", "Events that came after their window had passed.")
        self.dead_letters = counter("dead_letters", "Records refused, by reason.", "reason")
        self._strays = counter("stray_deletes", "Deletes of absent edges that were seen and dropped.")
        self._rematches = counter("rematches", "Calls of PDPSA's Rematch, by outcome.", "outcome")
        self._broken = counter("broken_promises", "Times that a PDPSA matching grew past k edges.")
        self.commits = counter("commits", "Transactions, by stage and outcome.", "stage", "outcome")
        results = counter("results", "Results published, by status.", "status")
        self.results = {status: results.labels(status) for status in get_args(Status)}

        gauge("k", "The largest solution asked for.").set(settings.k)
        gauge(
            "seconds_since_last_event", "The time since this process read an event. +Inf until the first."
        ).set_function(lambda: clock.monotonic() - self._last_event_at)
        self.ready = gauge("ready", "1 while /readyz passes.")
        self.health_issues = gauge("trouble", "1 while a health issue of this kind lasts.", "kind")
        self.lag = gauge(
            "lag_records",
            "Offsets not yet read or, while commits fail, not yet committed.",
            "stage",
            "partition",
        )
        self._engines = gauge("engines", "Engines held: one for each graph, partition and pane.")
        self._sketch_bytes = gauge("sketch_bytes", "Bytes in all engines.")
        self._ranking_bytes = gauge(
            "ranking_bytes", "Bytes in the samples that engines keep for the ranking."
        )
        self.live_rows = gauge("live_rows", "The edges of a set, or the rows of a table.")
        self.live_bytes = gauge("live_bytes", "Bytes that hold those.")
        self._mapping_warnings = gauge(
            "mapping_doubts", "Fields that suggest a wrong mapping, by kind.", "kind"
        )
        self._matching = gauge(
            "matching_size", "Edges in the largest maximal matching of the engines that changed last."
        )
        self._overflows = gauge("overflows", "PDPSA engines whose overflow is in use.")
        self._overflow_bytes = gauge("overflow_bytes", "Bytes in those overflows.")
        self._overflow_edges = gauge("overflow_edges", "Inserts minus deletes in those overflows.")

        self.kernel_edges = histogram("kernel_edges", "Edges in a kernel that was solved.", _SIZES)
        self.solve_seconds = histogram("solve_seconds", "The time of one solve.", _SECONDS)
        self.latency = histogram(
            "result_latency_seconds", "From the oldest new event's timestamp to committed results.", _SECONDS
        )

        self.show_mapping_warnings([])
        for kind in GRACE_PERIODS:
            self.health_issues.labels(kind)
        for op in ("insert", "delete"):
            self.events.labels(op)
        for reason in reasons:
            self.dead_letters.labels(reason)
        for outcome in _REMATCHES:
            self._rematches.labels(outcome.name.lower())
        for stage in ("ingest", "solve"):
            for ending in ("committed", "failed"):
                self.commits.labels(stage, ending)

    def note_events(self) -> None:
        self._last_event_at = self._clock.monotonic()

    def show_mapping_warnings(self, kinds: list[str]) -> None:
        for kind in ("absent_field", "unread_op"):
            self._mapping_warnings.labels(kind).set(kinds.count(kind))

    def add_engine_metrics(self, counters: Words) -> None:
        if counters.any():
            self._strays.inc(counters.item(Metric.STRAY_DELETES))
            self._broken.inc(counters.item(Metric.BROKEN_PROMISES))
            for outcome in _REMATCHES:
                self._rematches.labels(outcome.name.lower()).inc(counters.item(outcome))

    def measure_engines(self, shards: Iterable[Shard], matching: int) -> None:
        engines = size = sampled = 0
        overflows = []
        for shard in shards:
            engine_bytes, ranking_bytes = shard.sizes()
            engines, size, sampled = engines + len(shard), size + engine_bytes, sampled + ranking_bytes
            forms = (graph.engine.form for graph in shard.large_graphs())
            overflows += [form.overflow for form in forms if isinstance(form, Pdpsa) and form.overflow]
        self._engines.set(engines)
        self._sketch_bytes.set(size)
        self._ranking_bytes.set(sampled)
        self._matching.set(matching)
        self._overflows.set(len(overflows))
        self._overflow_bytes.set(sum(overflow.nbytes for overflow in overflows))
        self._overflow_edges.set(sum(overflow.edges for overflow in overflows))
