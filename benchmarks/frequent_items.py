"""The ranking beside Apache DataSketches' frequent items, which counts how often each vertex is an end."""

import csv
import gzip
import os
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, repeat
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.figures import Figure, Line, require
from benchmarks.streams import Stream
from coverstream import Sketch

_LOG_SIZE = 10  # 1,024 slots, whose counts are within 0.35% of all ends.
_SLOT_BYTES = 42  # In C++: a short string, its count and its state.
_TEN_MINUTES = 600


def _frequent(ends: Iterable[str]) -> list[str]:
    from datasketches import frequent_items_error_type, frequent_strings_sketch

    sketch = frequent_strings_sketch(_LOG_SIZE)
    deque(map(sketch.update, ends), 0)  # It has no call for many items, and this is the quickest loop.
    return [item[0] for item in sketch.get_frequent_items(frequent_items_error_type.NO_FALSE_NEGATIVES)]


def _rates(stream: Stream) -> tuple[float, float, int]:
    """Both take lists of Python strings. Returns our rate, the peer's, and our bytes."""
    batches = [(us.tolist(), vs.tolist()) for us, vs, _ in stream.batches(50_000)]
    sketch, start = Sketch(), time.perf_counter()
    for us, vs in batches:
        sketch.insert(us, vs)
    result, middle = sketch.result(), time.perf_counter()
    top = _frequent(chain.from_iterable(chain.from_iterable(batches)))[: stream.hubs]
    end = time.perf_counter()
    stream.check([result])
    require(sorted(top) == stream.cover, "the frequent items are not the hubs")
    return (
        stream.edges / (middle - start),
        stream.edges / (end - middle),
        sketch.nbytes + sketch.ranking_bytes,
    )


def _rows(path: Path) -> list[list[str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.reader(file))[1:]


def _incidents(
    folder: Path,
) -> Iterator[tuple[str, list[str], Sequence[str], Sequence[str], list[bool] | None]]:
    """Each one's kind and culprits, the ends of its events, and which of those failed."""
    flows, calls = defaultdict(list), defaultdict(list)
    for source, destination, when in _rows(folder / "flows.csv.gz"):
        flows[int(when) // _TEN_MINUTES * _TEN_MINUTES].append((source, destination))
    for start, kind, culprits in _rows(folder / "flow-culprits.csv"):
        yield kind, culprits.split(), *zip(*flows[int(start)], strict=True), None
    for incident, caller, callee, outcome in _rows(folder / "service-calls.csv.gz"):
        calls[incident].append((caller, callee, outcome == "bad"))
    for incident, culprit in _rows(folder / "service-culprits.csv"):
        yield "service fault", [culprit], *map(list, zip(*calls[incident], strict=True))


def _culprits(folder: Path) -> Iterator[Line]:
    """The peer counts the failed events' sources, targets or both. Its best is kept for each kind."""
    incidents, ours, peer = Counter(), Counter(), defaultdict(Counter)
    for kind, culprits, us, vs, failed in _incidents(folder):
        sketch = Sketch()
        sketch.insert(us, vs, failed=failed)
        ranking = sketch.result(time_limit=0.01).ranking
        listed = {"scan": ranking.edges, "flood": ranking.events}.get(kind, ranking.contrast)
        incidents[kind] += 1
        ours[kind] += any(vertex.id in culprits for vertex in listed.vertices[:1])
        for name, ends in (("sources", [us]), ("targets", [vs]), ("both ends", [us, vs])):
            top = _frequent(chain.from_iterable(compress(end, failed or repeat(True)) for end in ends))
            peer[kind][name] += any(vertex in culprits for vertex in top[:1])
    for kind, count in incidents.items():
        ((name, best),) = peer[kind].most_common(1)
        work = f"A culprit comes first, of {count} {kind}s"
        yield Line(
            work, Figure("the ranking", "", [ours[kind]]), Figure(f"frequent items ({name})", "", [best])
        )


def compare(bench: Bench) -> Iterator[Line]:
    stream = bench.stream(2_000_000, least=300_000)
    bench.once(_rates, Stream(300_000))  # Compiles, untimed.
    ours, peer, sizes = zip(*bench.runs(_rates, stream), strict=True)
    work = f"{stream.edges:,} edges, as lists of text"
    yield Line(
        work, Figure("cover and ranking", "events/s", ours), Figure("frequent items", "events/s", peer)
    )
    yield Line(
        "Bytes held",
        Figure("cover and ranking", "B", sizes),
        Figure("frequent items", "B", [_SLOT_BYTES << _LOG_SIZE]),
    )
    if datasets := os.environ.get("COVERSTREAM_DATASETS"):
        yield from _culprits(Path(datasets, "incidents"))
