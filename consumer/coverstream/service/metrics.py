"""Every metric, once. No label grows with the number of graphs past `METRIC_GRAPHS`."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.core import Metric as MetricFamily
from prometheus_client.registry import Collector

from coverstream.config.settings import Settings
from coverstream.engines.pdpsa.sketch import Pdpsa
from coverstream.engines.spec import Metric
from coverstream.native.arrays import Words
from coverstream.pipeline.shard import Shard
from coverstream.result import Result, Share, Status, Suspect
from coverstream.service.health import GRACE_PERIODS
from coverstream.support.logs import printable
from coverstream.support.process_metrics import ProcessMetrics

_REMATCHES = (Metric.LOW_DEGREE, Metric.HIGH_DEGREE, Metric.EXPOSED, Metric.FAILED)
_SECONDS = (0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_RANKS = 5
_SIZES = (0, 4, 16, 64, 256, 1024, 4096, 16384, 65536, 1048576)


class GraphGauges(Collector):
    """The last results of a bounded number of graphs: those that came earliest."""

    def __init__(self, most: int, with_ids: bool) -> None:
        self._most, self._with_ids = most, with_ids
        self._results: dict[bytes, bytes] = {}

    def show(self, name: bytes, result: bytes) -> None:
        if name in self._results or len(self._results) < self._most:
            self._results[name] = result

    def forget(self, names: Iterable[bytes]) -> None:
        for name in names:
            self._results.pop(name, None)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        def family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"coverstream_graph_{name}", text, labels=["graph", *labels])

        status = family("status", "1 for the status of a graph's last result.", "status")
        size = family("solution_size", "The size of a graph's solution, while it has one.")
        bound = family("lower_bound", "The proven bound on a graph's optimum.")
        edges = family("edges", "A graph's inserts minus deletes.")
        ranked = ("list", "rank", "vertex") if self._with_ids else ("list", "rank")
        share = family("ranking_share", "The share of a leading vertex in a list of the ranking.", *ranked)
        baseline = family(
            "ranking_baseline", "In the contrast, that vertex's share of the baseline.", *ranked
        )
        # Two names may look alike once their control characters are spelled out, and a series must be unique.
        results = {printable(r.graph): r for r in map(Result.from_json, list(self._results.values()))}
        for graph, result in results.items():
            for name in get_args(Status):
                status.add_metric([graph, name], result.status == name)
            if result.solution is not None:
                size.add_metric([graph], len(result.solution))
            bound.add_metric([graph], result.lower_bound)
            edges.add_metric([graph], result.edges)
            for name, place, vertex in _leaders(result):
                labels = [graph, name, str(place)]
                if self._with_ids:
                    labels.append(printable(vertex.id))
                share.add_metric(labels, vertex.share)
                if isinstance(vertex, Suspect):
                    baseline.add_metric(labels, vertex.baseline)
        yield from (status, size, bound, edges, share, baseline)


def _leaders(result: Result) -> Iterator[tuple[str, int, Share | Suspect]]:
    """The first vertices of each list, with the list's name and their place from 1."""
    for name in ("edges", "events", "contrast"):
        if listed := getattr(result.ranking, name, None):
            for place, vertex in enumerate(listed.vertices[:_RANKS], 1):
                yield name, place, vertex


class _Registry(CollectorRegistry):
    """Leaves out the `_created` series. The client's own switch for that holds for the whole process."""

    def collect(self) -> Iterator[MetricFamily]:
        for family in super().collect():
            family.samples = [sample for sample in family.samples if sample.name != f"{family.name}_created"]
            yield family


class Metrics:
    def __init__(self, settings: Settings, reasons: Iterable[str] = ()) -> None:
        """`reasons` are those of dead letters. They start at 0, so that a rate sees the earliest one."""
        registry = self.registry = _Registry()
        registry.register(ProcessMetrics())
        self.graphs = GraphGauges(settings.metric_graphs, settings.metric_ids)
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
