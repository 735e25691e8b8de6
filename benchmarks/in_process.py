"""`Sketch` beside networkx. Only the calls that take a batch, and the sketch's `result`, are timed."""

import contextlib
import ctypes
import gc
import math
import mmap
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import psutil

from benchmarks.bench import Bench, apart
from benchmarks.figures import Figure, Line, require, short
from benchmarks.streams import Stream
from coverstream import Sketch
from coverstream.engines.spec import Metric
from coverstream.sketches.edge_table import Table

_EDGES = 10_000_000
_BATCH = 50_000
_FEWEST = 300_000  # Enough for every engine to leave its table.


@dataclass
class Run:
    events: int = 0
    seconds: float = 0.0
    sizes: dict[int, int] = field(default_factory=dict)
    """Bytes held, by the number of events so far."""
    table_events: int = 0
    table_seconds: float = 0.0
    """The batches that began in the engine's plain table, and their time."""
    result_seconds: float = 0.0
    rematches: int = 0

    @property
    def size(self) -> int:
        return self.sizes[self.events]


def _resident() -> int:
    """Resident bytes, after handing freed memory back where the C library can."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    return psutil.Process().memory_info().rss


def _networkx(stream: Stream) -> Run:
    import networkx

    gc.disable()  # The graph makes no garbage, and collections would only slow it down.
    graph, run, before = networkx.Graph(), Run(), 0
    add_edge = graph.add_edge
    for us, vs, _ in stream.batches(_BATCH):
        before = before or _resident()
        pairs = zip(us.tolist(), vs.tolist(), strict=True)
        start = time.perf_counter()
        for u, v in pairs:
            add_edge(u, v)
        run.seconds += time.perf_counter() - start
        run.events += len(us)
        run.sizes[run.events] = psutil.Process().memory_info().rss - before
    hubs = stream.cover if stream.text else map(int, stream.cover)
    covered = sum(graph.degree(hub) for hub in hubs)
    require(covered == graph.number_of_edges() == stream.edges, "networkx does not hold the stream's edges")
    return run


def _feed(stream: Stream, engine: str, deletes: bool, k: int = 0, ranking: int = 10) -> tuple[Run, Sketch]:
    """k is the number of hubs, unless a smaller one is given."""
    sketch, run = (
        Sketch(k or stream.hubs, engine=engine, max_vertices=stream.vertices, ranking=ranking),
        Run(),
    )
    in_table, edges = True, 0
    for us, vs, counts in stream.batches(_BATCH, deletes=deletes):
        start = time.perf_counter()
        if deletes:
            sketch.update(us, vs, counts)
        else:
            sketch.insert(us, vs)
        run.seconds += time.perf_counter() - start
        run.events += len(us)
        run.sizes[run.events] = sketch.nbytes
        edges += int(counts.sum())
        if in_table:
            run.table_events, run.table_seconds = run.events, run.seconds
        shard = sketch._pipeline.shard  # The public API hides the form on purpose.
        in_table = all(isinstance(graph.engine.form, Table) for graph in shard.large_graphs())
    require(not in_table, f"{engine} never left its table")
    start = time.perf_counter()
    result = sketch.result()
    run.result_seconds = time.perf_counter() - start
    run.seconds += run.result_seconds
    if k:
        require((result.status, result.edges) == ("no", edges), f"expected a no, and got {result}")
    else:
        stream.check([result], edges)
    metrics = sketch._pipeline.shard.metrics
    run.rematches = int(metrics[Metric.LOW_DEGREE] + metrics[Metric.HIGH_DEGREE])
    return run, sketch


def _timed(stream: Stream, engine: str, deletes: bool, k: int = 0, ranking: int = 10) -> Run:
    return _feed(stream, engine, deletes, k, ranking)[0]


def _sketch_resident(stream: Stream) -> int:
    _feed(Stream(_FEWEST, text=stream.text), "pdpsa", False)  # Loads the machine code.
    before = _resident()
    _, sketch = _feed(stream, "pdpsa", False)
    grown = _resident() - before
    del sketch
    return max(grown, mmap.PAGESIZE)


def _stream(bench: Bench, *, text: bool = False, hubs: int = 32) -> Stream:
    return bench.stream(_EDGES, least=_FEWEST, hubs=hubs, text=text)


def _runs(bench: Bench, stream: Stream, engine: str = "pdpsa", *, deletes: bool = False) -> list[Run]:
    bench.once(_timed, Stream(_FEWEST, text=stream.text), engine, deletes)  # Compiles, untimed.
    return bench.runs(_timed, stream, engine, deletes)


def _peer(bench: Bench, stream: Stream) -> list[Run]:
    return [bench.once(apart, _networkx, stream)]  # One run takes about a minute, which evens out noise.


def _rate(name: str, runs: list[Run]) -> Figure:
    return Figure(name, "events/s", (run.events / run.seconds for run in runs))


def _beside_networkx(bench: Bench, engine: str, times: float, *, text: bool = False) -> Line:
    stream = _stream(bench, text=text)
    ours, peer = _runs(bench, stream, engine), _peer(bench, stream)
    work = f"In process, {stream.edges:,} edges, {'text' if text else 'integer'} ids"
    return Line(work, _rate(engine, ours), _rate("networkx", peer), at_least=times)


def pdpsa(bench: Bench) -> Iterator[Line]:
    yield _beside_networkx(bench, "pdpsa", 75)


def text(bench: Bench) -> Iterator[Line]:
    yield _beside_networkx(bench, "pdpsa", 20, text=True)
    texts, integers = (_runs(bench, _stream(bench, text=text)) for text in (True, False))
    yield Line("The same", _rate("text ids", texts), _rate("integer ids", integers), at_least=0.45)


def ranking(bench: Bench) -> Iterator[Line]:
    stream = _stream(bench)
    on, off = _runs(bench, stream), bench.runs(_timed, stream, "pdpsa", False, 0, 0)
    work = f"In process, {stream.edges:,} edges, integer ids"
    yield Line(work, _rate("ranking on", on), _rate("ranking=0", off), at_least=0.7)
    resident = Figure("ranking on", "B", [bench.once(apart, _sketch_resident, stream)])
    yield Line("Its resident memory", resident, at_most=4e6)


def deletes(bench: Bench) -> Iterator[Line]:
    stream = _stream(bench)
    mixed, plain = _runs(bench, stream, deletes=True), _runs(bench, stream)
    require(all(run.rematches for run in mixed), "no matched edge was deleted")
    work = f"In process, {stream.edges:,} events, 40% deletes"
    yield Line(work, _rate("pdpsa", mixed), _rate("inserts only", plain), at_least=0.5)
    yield Line(
        "Deleted matched edges that were replaced", Figure("rematches", "", (r.rematches for r in mixed))
    )


def grid(bench: Bench) -> Iterator[Line]:
    yield _beside_networkx(bench, "grid", 25)


def dpsa(bench: Bench) -> Iterator[Line]:
    whole, stream = _beside_networkx(bench, "dpsa", 25), _stream(bench)
    yield whole
    runs = _runs(bench, stream, "dpsa")
    late = stream.edges - runs[0].table_events
    require(late, "dpsa left its table only in the last batch")
    rates = (late / (run.seconds - run.table_seconds - run.result_seconds) for run in runs)
    work = f"Of that, the last {late:,} edges, which go straight to the sketch (n = {stream.vertices:,})"
    yield Line(work, Figure("dpsa", "events/s", rates), whole.peer)
    yield Line("Of that, decoding and solving", Figure("`result`", "s", (r.result_seconds for r in runs)))
    dense = _stream(bench, hubs=math.isqrt(stream.edges))
    ours, peer = bench.runs(_timed, dense, "dpsa", False, 32), _peer(bench, dense)
    work = f"As many edges on n = {dense.vertices:,}, where the sketch is small and the answer is `no`"
    yield Line(work, _rate("dpsa", ours), _rate("networkx", peer), at_least=25)


def memory(bench: Bench) -> Iterator[Line]:
    stream = _stream(bench)
    peer = _peer(bench, stream)
    resident = Figure("pdpsa", "B", bench.runs(apart, _sketch_resident, stream))
    work = f"Resident memory gained over {stream.edges:,} edges, k = 32"
    yield Line(work, resident, Figure("networkx", "B", (run.size for run in peer)), at_most=0.001)
    ours = _runs(bench, stream)
    yield Line("The same, by `Sketch.nbytes`", Figure("pdpsa", "B", (run.size for run in ours)), at_most=4e6)
    curves = {"networkx (resident)": peer, "grid": _runs(bench, stream, "grid"), "pdpsa": ours}
    _plot(bench, {name: runs[0].sizes for name, runs in curves.items()})


def _plot(bench: Bench, curves: dict[str, dict[int, int]]) -> None:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(6.4, 3.4), layout="constrained")
    axes = canvas.subplots()
    for name, sizes in curves.items():
        axes.loglog(list(sizes), list(sizes.values()), label=name, linewidth=2)
    axes.set(xlabel="Edges on 32 hubs", ylabel="Memory at k = 32")
    axes.xaxis.set_major_formatter(lambda value, _: short(value))
    axes.yaxis.set_major_formatter(lambda value, _: f"{short(value)}B")
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    canvas.savefig(bench.out / "memory.png", dpi=100)


def _growth(bench: Bench, what: str, streams: dict[str, Stream]) -> Iterator[Line]:
    runs = {name: _runs(bench, stream) for name, stream in streams.items()}
    seconds = (Figure(name, "s", (run.seconds for run in some)) for name, some in runs.items())
    sizes = (Figure(name, "B", (run.size for run in some)) for name, some in runs.items())
    yield Line(f"pdpsa's time at ten times {what}", *seconds)
    yield Line(f"pdpsa's bytes at ten times {what}", *sizes)


def grow_edges(bench: Bench) -> Iterator[Line]:
    large = _stream(bench)
    streams = (large, Stream(large.edges // 10, text=False))
    yield from _growth(bench, "the edges", {f"{stream.edges:,} edges": stream for stream in streams})


def grow_k(bench: Bench) -> Iterator[Line]:
    yield from _growth(bench, "k and the hubs", {f"k = {k}": _stream(bench, hubs=k) for k in (320, 32)})
