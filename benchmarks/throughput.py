"""The service on a backlog: its rates, its memory, and how both grow."""

from collections.abc import Iterator

from benchmarks import kafka_peers, service, topics
from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line
from benchmarks.service import Run
from benchmarks.streams import Stream

_EVENTS = 4_000_000
_WINDOW = topics.TIMED_SECONDS
_QUIX_EVENTS = 200_000
_COLUMN_EVENTS = 20_000_000


def _plain(bench: Bench) -> topics.Topic:
    topic = topics.filled(bench, bench.stream(_EVENTS))
    service.one_run(bench, topic)  # Untimed: a new broker is slow until its JVM has compiled what it runs.
    return topic


def top_rate(bench: Bench) -> Figure:
    """The rate for one graph at one event a record."""
    return service.rate("one graph, plain JSON", service.runs(bench, _plain(bench)))


def single(bench: Bench) -> Iterator[Line]:
    topic = _plain(bench)
    runs = service.runs(bench, topic)
    work = f"Service, {topic.stream.edges:,} JSON events, one a record"
    yield Line(work, service.rate("service", runs), kafka_peers.bare(bench, topic), at_least=0.8)
    yield Line("Not in that rate: process start-up", Figure("service", "s", (run.start_up for run in runs)))
    fixed = service.small_run(bench)
    work = f"In that rate: joining, committing and leaving, as in a run of {fixed.events:,} events"
    yield Line(work, service.seconds("service", [fixed]))


def quix(bench: Bench) -> Iterator[Line]:
    topic = _plain(bench)
    ours = service.rate("service", service.runs(bench, topic))
    peer = kafka_peers.quix(bench, topic, bench.stream(_QUIX_EVENTS).edges)
    yield Line("Service, one JSON event a record", ours, peer, at_least=5)


def streams(bench: Bench) -> Iterator[Line]:
    topic = _plain(bench)
    ours = service.rate("service", service.runs(bench, topic))
    for store in ("memory", "rocksdb"):
        yield Line(
            "Service, one JSON event a record", ours, kafka_peers.streams(bench, topic, store), at_least=8
        )


def columns(bench: Bench) -> Iterator[Line]:
    topic = topics.filled(bench, bench.stream(_COLUMN_EVENTS), "columns")
    ours = service.rate("service", service.runs(bench, topic))
    work = f"Service, {topic.stream.edges:,} events, {topics.COLUMN_EVENTS:,} a record in columns"
    yield Line(work, ours, kafka_peers.bare(bench, _plain(bench)), at_least=6.5)


def graphs(bench: Bench) -> Iterator[Line]:
    stream = bench.graphs(10_000, _EVENTS // 10_000, hubs=32)
    for layout, key in (("plain", "edge"), ("by-graph", "graph")):
        runs = service.runs(bench, topics.filled(bench, stream, layout))
        ours = service.rate(f"{stream.graphs:,} graphs", runs)
        yield Line(f"Service, {stream.edges:,} events keyed by {key}", ours, top_rate(bench), at_least=0.55)


def mapped(bench: Bench) -> Iterator[Line]:
    runs = service.runs(bench, topics.filled(bench, bench.stream(_EVENTS), "mapped"))
    work = "Service, nested fields and other op words"
    yield Line(work, service.rate("mapped JSON", runs), top_rate(bench), at_least=0.7)


def ranking(bench: Bench) -> Iterator[Line]:
    many = topics.filled(bench, bench.graphs(10_000, _EVENTS // 10_000, hubs=32))
    for topic, least in ((_plain(bench), 0.92), (many, 0.8)):
        on, off = service.runs(bench, topic), service.runs(bench, topic, ranking=0)
        work = f"Service, one event a record, {topic.stream.graphs:,} graph(s)"
        yield Line(work, service.rate("ranking on", on), service.rate("RANKING=0", off), at_least=least)


def ranking_memory(bench: Bench) -> Iterator[Line]:
    stream, on = _small_graphs(bench, 100_000)
    off = [service.one_run(bench, topics.filled(bench, stream), ranking=0)]
    work = f"The service's peak resident memory, {stream.graphs:,} graphs of 10 edges"
    yield Line(work, service.peak("ranking on", on), service.peak("RANKING=0", off), at_most=1.25)


def conditions(bench: Bench) -> Iterator[Line]:
    topic = topics.filled(bench, bench.stream(_EVENTS), "outcomes")
    for name in ("failed", "where"):
        runs = service.runs(bench, topic, window="1d", **{name: "status >= 500"})
        work = f"Service, {name.upper()} met by 1%, over a window"
        yield Line(work, service.rate(name.upper(), runs), top_rate(bench), at_least=1)


def updates(bench: Bench) -> Iterator[Line]:
    for name in ("set", "table"):
        ours = service.rate(name, service.runs(bench, _plain(bench), updates=name))
        yield Line(f"Service, UPDATES={name}, one event a record", ours, top_rate(bench), at_least=0.6)


def binary(bench: Bench) -> Iterator[Line]:
    for layout in ("avro", "protobuf"):
        ours = service.rate(layout, service.runs(bench, topics.filled(bench, bench.stream(_EVENTS), layout)))
        yield Line(f"Service, {layout} with a registry", ours, top_rate(bench), at_least=0.5)


def window(bench: Bench) -> Iterator[Line]:
    ours = service.rate(
        "window", service.runs(bench, topics.filled(bench, bench.stream(_EVENTS), "timed"), window=_WINDOW)
    )
    none = service.rate(
        "no window", service.runs(bench, topics.filled(bench, bench.stream(_EVENTS), "timed"))
    )
    yield Line("Service, events spread over a window of 10 panes", ours, none, at_least=0.8)


def service_memory(bench: Bench) -> Iterator[Line]:
    runs = {
        f"{stream.edges:,} edges": service.runs(bench, topics.filled(bench, stream, "columns"))
        for stream in (bench.stream(10_000_000), bench.stream(1_000_000))
    }
    peaks = (service.peak(*named) for named in runs.items())
    yield Line("The service's peak resident memory, events in columns", *peaks, at_most=1.1)
    yield Line("Its time at ten times the edges", *(service.seconds(*named) for named in runs.items()))


def _small_graphs(bench: Bench, count: int) -> tuple[Stream, list[Run]]:
    stream = bench.graphs(count, 10, hubs=2)
    return stream, [service.one_run(bench, topics.filled(bench, stream))]  # These are the slowest runs.


def small_graphs(bench: Bench) -> Iterator[Line]:
    (stream, runs), base = _small_graphs(bench, 100_000), service.small_run(bench).peak
    each = Figure("each graph", "B", ((run.peak - base) / stream.graphs for run in runs))
    work = f"{stream.graphs:,} graphs of 10 edges: peak resident memory above that for one graph"
    yield Line(work, each, at_most=4000)


def _growth(what: str, runs: dict[str, list[Run]]) -> Iterator[Line]:
    yield Line(f"The service's time at ten times {what}", *(service.seconds(*r) for r in runs.items()))
    yield Line(f"Its peak resident memory at ten times {what}", *(service.peak(*r) for r in runs.items()))


def grow_graphs(bench: Bench) -> Iterator[Line]:
    sizes = (_small_graphs(bench, count) for count in (100_000, 10_000))
    yield from _growth("the graphs", {f"{stream.graphs:,} graphs": runs for stream, runs in sizes})


def grow_partitions(bench: Bench) -> Iterator[Line]:
    both = (topics.filled(bench, bench.stream(_EVENTS), partitions=count) for count in (40, 4))
    yield from _growth("the partitions", {f"{t.partitions} partitions": service.runs(bench, t) for t in both})


def grow_processes(bench: Bench) -> Iterator[Line]:
    runs = {name: service.runs(bench, _plain(bench), n) for name, n in (("two processes", 2), ("one", 1))}
    costs = (Figure(name, "µs", (1e6 * run.cpu / run.events for run in some)) for name, some in runs.items())
    yield Line("The service's CPU time for each event", *costs, at_most=1.15)
    yield Line("Its rate, with the broker on the same cores", *(service.rate(*r) for r in runs.items()))
