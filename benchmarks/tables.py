"""Large sets and tables: their memory, what they write to Kafka, and how their cost grows."""

import ctypes
import dataclasses
import signal
import time
from collections.abc import Iterator

import msgspec
import numpy as np
import psutil
from confluent_kafka import TopicPartition

from benchmarks import service, topics
from benchmarks.bench import Bench, apart
from benchmarks.figures import Figure, Line, require
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.testing.pipeline import Pipeline
from coverstream.updates.catalog import new_live

_ROWS = 10_000_000
_HUBS, _BATCH, _ROUNDS = 31, 1000, 40


def _records(rows: np.ndarray, version: int, op: str = "insert") -> Iterator[topics.Record]:
    """Row i has an edge from a hub to the leaf i, which each version moves. It keeps to one partition."""
    for part in range(16):
        own = rows[rows % 16 == part]
        for start in range(0, len(own), _BATCH):
            ids = own[start : start + _BATCH].tolist()
            us, vs = [f"hub-{(i + version) % _HUBS}" for i in ids], [f"host-{i}" for i in ids]
            yield b"%d" % part, msgspec.json.encode({"op": op, "id": ids, "u": us, "v": vs})


def _resident() -> int:
    ctypes.CDLL(None).malloc_trim(0)
    return psutil.Process().memory_info().rss


def _memory(updates: str, rows: int) -> tuple[int, int, int]:
    """The resident bytes with all rows and with a tenth, and the bytes of their ids."""
    parser = RecordParser(Mapping(table=True, row=("id",)) if updates == "table" else Mapping())

    def feed(live, numbers: np.ndarray, op: str) -> None:
        for _, value in _records(numbers, 0, op):
            list(live.apply(parser.parse([value]).events))

    for op in ("insert", "delete"):  # Loads the machine code.
        feed(new_live(updates, 1), np.arange(50_000), op)
    before, live = _resident(), new_live(updates, 1)
    feed(live, np.arange(rows), "insert")
    full = _resident() - before
    feed(live, np.arange(rows // 10, rows), "delete")
    require(len(live) == rows // 10, f"{len(live):,} rows are left")
    return full, _resident() - before, sum(len(f"hub-{i % _HUBS}host-{i}") for i in range(rows))


def memory(bench: Bench) -> Iterator[Line]:
    rows = round(_ROWS * bench.scale)
    for updates, most in (("set", 40), ("table", 48)):
        full, tenth, ids = bench.once(apart, _memory, updates, rows)
        beside = ids if updates == "table" else 0
        work = f"{updates}: resident memory at {rows:,} live, for each" + " and beside its ids' bytes" * bool(
            beside
        )
        yield Line(work, Figure(updates, "B", [(full - beside) / rows]), at_most=most)
        yield Line(
            "After nine in ten are deleted", Figure("then", "B", [tenth]), Figure("before", "B", [full])
        )


@dataclasses.dataclass
class _Life:
    seconds_each: float
    recovery: float
    p99: float
    state_bytes: int
    change_bytes: int


def _life(bench: Bench, rows: int) -> _Life:
    """Load a table, change 1% of it again and again, and then kill its process."""
    with topics.pipeline(bench.servers, updates="table", row_field="id") as group:
        sender, name = topics.producer(bench.servers), group.settings.input_topic
        topics.send(sender, name, _records(np.arange(rows), 0))
        loader = group.start("--exit-at-end")
        require(loader.wait(900) == 0, loader.log)
        seconds = next(service.logged(loader, "stopped")) - next(service.logged(loader, "started"))
        process, before = group.start().wait_until_ready(), _state_ends(group)
        change_bytes, waits = 0, []

        def probe(number: int) -> None:
            """Row -1 has a self-loop, so each version of it changes the answer."""
            topics.send(sender, name, [(b"0", b'{"id":-1,"u":"p%d","v":"p%d"}' % (number, number))])
            while not any(f"p{number}" in result.solution for result in group.results()[-20:]):
                require(process.popen.poll() is None, process.log)

        for turn in range(1, _ROUNDS + 1):
            records = list(_records(np.arange(turn, rows, 101), turn))
            change_bytes += sum(len(value) for _, value in records)
            for part in range(4):
                topics.send(sender, name, records[part::4])
                sent = time.time()
                probe(4 * turn + part)
                waits.append(time.time() - sent)
        state_bytes = _state_bytes(group, before)
        process.stop(signal.SIGKILL)
        process = group.start()
        probe(0)
        recovery = time.time() - min(service.logged(process, "restoring partitions"))
        require(group.results()[-1].edges == rows + 1, f"a wrong count: {group.results()[-1]}")
    return _Life(seconds / rows, recovery, float(np.percentile(waits, 99)), state_bytes, change_bytes)


def _state_ends(group: Pipeline) -> list[TopicPartition]:
    s = group.settings
    with topics.consumer(s.bootstrap_servers, {}) as reader:
        ends = (
            reader.get_watermark_offsets(TopicPartition(s.state_topic, p), 30)[1] for p in range(s.partitions)
        )
        return [TopicPartition(s.state_topic, p, end) for p, end in enumerate(ends)]


def _state_bytes(group: Pipeline, since: list[TopicPartition]) -> int:
    """Compaction waits 30 s and for a full segment, so it may have removed a little of this."""
    properties = {"enable.partition.eof": True, "fetch.queue.backoff.ms": 2}
    with topics.consumer(group.settings.bootstrap_servers, properties) as reader:
        reader.assign(since)
        total, left = 0, {where.partition for where in since}
        while left:
            for message in reader.consume(1000, 0.1):
                left -= {message.partition()} if message.error() else set()
                total += 0 if message.error() else len(message)
        return total


def growth(bench: Bench) -> Iterator[Line]:
    lives = {
        f"{n:,} rows": bench.once(_life, bench, n) for n in (round(_ROWS * bench.scale) // d for d in (1, 10))
    }
    large = next(iter(lives.values()))
    written, changes = (
        Figure("state", "B", [large.state_bytes]),
        Figure("the changes", "B", [large.change_bytes]),
    )
    yield Line(
        f"State written in {_ROUNDS} rounds that each change 1% of the rows", written, changes, at_most=10
    )
    times = (Figure(name, "µs", [1e6 * life.seconds_each]) for name, life in lives.items())
    yield Line("A table's time for an event, while it loads", *times, at_most=1.5)
    yield Line(
        "Its recovery", *(Figure(name, "s", [life.recovery]) for name, life in lives.items()), at_most=12
    )
    for name, life in lives.items():
        yield Line(f"Its latency in those rounds, at {name}", Figure("p99", "s", [life.p99]), at_most=2)
