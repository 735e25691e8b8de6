"""Input topics that are filled once and read by many runs, and a reader of committed results."""

import contextlib
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks import binary
from benchmarks.access_logs import JSON_LINE, AccessLog
from benchmarks.bench import Bench
from benchmarks.figures import require
from benchmarks.streams import Stream
from coverstream import Result
from coverstream.config.settings import Settings
from coverstream.testing.pipeline import Pipeline

Record = tuple[bytes, bytes]

COLUMN_EVENTS = 1000
TIMED_SECONDS = 100
"""The times of the layout `timed` rise over so many seconds."""
MAPPING = {
    "u_field": "source.ip",
    "v_field": "target.ip",
    "graph_field": "service",
    "op_field": "action",
    "insert_words": "open",
    "delete_words": "close",
}
"""The settings that read the layout `mapped`."""

_FAILING = 100  # One outcome in so many.
_KEY = b'["g%d","host-%d","host-%d"]'
_VALUES = {
    "plain": b'{"graph":"g%d","op":"insert","u":"host-%d","v":"host-%d"}',
    "by-graph": b'{"graph":"g%d","op":"insert","u":"host-%d","v":"host-%d"}',
    "timed": b'{"graph":"g%d","u":"host-%d","v":"host-%d"',
    "outcomes": b'{"graph":"g%d","u":"host-%d","v":"host-%d","status":200}',
    "mapped": b'{"service":"g%d","action":"open","source":{"ip":"host-%d"},"target":{"ip":"host-%d"}}',
}
# As `coverstream send` produces.
_PRODUCER = {
    "enable.idempotence": True,
    "partitioner": "murmur2_random",
    "compression.type": "zstd",
    "linger.ms": 20,
    "delivery.report.only.error": True,
    "batch.size": 131_072,
}


@dataclass(frozen=True)
class Topic:
    servers: str
    name: str
    partitions: int
    stream: Stream | AccessLog
    layout: str
    """`columns`; or, with one event a record, `avro`, `protobuf`, `access-log` or a key of `_VALUES`."""

    @property
    def edges_each(self) -> int:
        """The edges that each graph ends with. Of `outcomes`, only the failures are edges."""
        return self.stream.edges // self.stream.graphs // (_FAILING if self.layout == "outcomes" else 1)

    def pipeline(self, **settings: Any) -> Pipeline:
        """A new group that reads this topic."""
        mapping = MAPPING if self.layout == "mapped" else binary.settings(self.layout)
        return pipeline(
            self.servers, input_topic=self.name, partitions=self.partitions, **mapping, **settings
        )


def pipeline(servers: str, **settings: Any) -> Pipeline:
    """A pipeline with the service's defaults, where one for tests would refresh its results sooner."""
    return Pipeline(servers, refresh_interval=Settings.only().refresh_interval, **settings)


def filled(bench: Bench, stream: Stream | AccessLog, layout: str = "plain", partitions: int = 4) -> Topic:
    """The topic that holds this stream. It lasts until the end of the run."""
    return bench.once(_fill, bench, stream, layout, partitions)


def _fill(bench: Bench, stream: Stream | AccessLog, layout: str, partitions: int) -> Topic:
    name = bench.cleanup.enter_context(pipeline(bench.servers, partitions=partitions)).settings.input_topic
    send(producer(bench.servers), name, records(stream, layout))
    return Topic(bench.servers, name, partitions, stream, layout)


def records(stream: Stream | AccessLog, layout: str) -> Iterator[Record]:
    """Keys and values. An event is keyed by its edge, so that graphs span all partitions, or `by-graph`."""
    if isinstance(stream, AccessLog):
        yield from ((b"%d" % row[1], JSON_LINE % row) for row in stream.rows())
        return
    columns = stream.columns()
    names = stream.ids(stream.numbers).astype(object) if layout == "columns" else None
    for start in range(0, stream.edges, COLUMN_EVENTS):
        graphs, us, vs = (column[start : start + COLUMN_EVENTS] for column in columns)
        if names is None:
            events = list(zip(graphs.tolist(), us.tolist(), vs.tolist(), strict=True))
            keys = map(b"g%d".__mod__, graphs.tolist()) if layout == "by-graph" else map(_KEY.__mod__, events)
            values = list(map(binary.encoder(layout) or _VALUES[layout].__mod__, events))
            if layout == "timed":
                end = b',"time":%d}' % (1_700_000_000 + TIMED_SECONDS * start // stream.edges)
                values = [value + end for value in values]
            if layout == "outcomes":
                values[::_FAILING] = [value.replace(b":200}", b":503}") for value in values[::_FAILING]]
            yield from zip(keys, values, strict=True)
        else:
            value = {"graph": "g0", "op": "insert", "u": names[us].tolist(), "v": names[vs].tolist()}
            yield b"%d" % start, msgspec.json.encode(value)


def producer(servers: str) -> Producer:
    return Producer({"bootstrap.servers": servers, **_PRODUCER})


def send(sender: Producer, topic: str, batch: Iterable[Record], *, flush: bool = True) -> None:
    """Produce the records. A loss would show as a wrong count of edges."""
    for key, value in batch:
        while True:
            try:
                sender.produce(topic, value, key)
                break
            except BufferError:
                sender.poll(0.01)
    sender.poll(0)
    if flush:
        require(not sender.flush(120), f"the broker did not take the records of {topic}")


def consumer(servers: str, properties: dict[str, Any]) -> contextlib.closing[Consumer]:
    """A reader of committed records, in a new group."""
    own = {"group.id": f"bench-{uuid.uuid4().hex}", "enable.auto.commit": False, "log_level": 3}
    reading = {"isolation.level": "read_committed", "auto.offset.reset": "earliest"}
    return contextlib.closing(Consumer({"bootstrap.servers": servers} | own | reading | properties))


def committed(servers: str, topic: str) -> Iterator[bytes]:
    """The value of every committed record that a topic holds now."""
    properties = {"enable.partition.eof": True, "fetch.wait.max.ms": 10, "fetch.queue.backoff.ms": 2}
    with consumer(servers, properties) as reader:
        left = set(reader.list_topics(topic, 30).topics[topic].partitions)
        reader.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in left])
        while left:
            for message in reader.consume(10_000, 0.05):
                if message.error():
                    left.discard(message.partition())
                else:
                    yield message.value()


def results(group: Pipeline) -> Iterator[Result]:
    return map(Result.from_json, committed(group.settings.bootstrap_servers, group.settings.output_topic))
