"""What the reader hands on, from a real broker."""

import contextlib
import itertools

import pytest
from confluent_kafka import Producer

from coverstream.service.kafka import clients
from coverstream.service.kafka.batches import KEY_SCHEMA_HEADER, VALUE_SCHEMA_HEADER
from coverstream.service.kafka.reading import read_until
from tests.batches import ArrayBatch

VALUES = [b"one", None, b"", b"\0two\0", b"x" * 5000]
KEYS = [None, b"k", b"", b"\0", b"key"]
TIMESTAMPS = [1_700_000_000_000 + i for i in range(5)]
HEADERS = [
    [],
    [("other", b"1")],
    [(VALUE_SCHEMA_HEADER, b"old"), (VALUE_SCHEMA_HEADER, b"new")],
    [(VALUE_SCHEMA_HEADER, None)],
    [(KEY_SCHEMA_HEADER, b"\1guid")],
]
SCHEMA_IDS = {
    VALUE_SCHEMA_HEADER: [None, None, b"new", None, None],
    KEY_SCHEMA_HEADER: [None, None, None, None, b"\1guid"],
}


def contents(batch):
    return {
        "columns": [list(column()) for column in (batch.values, batch.keys, batch.offsets, batch.timestamps)],
        "headers": [None if (found := batch.header(name)) is None else list(found) for name in SCHEMA_IDS],
        "records": [batch.record(i) for i in range(len(batch))],
        "entries": list(batch.entries()),
        "counts": [batch.count_before(offset) for offset in range(7)],
    }


@pytest.fixture
def runs(pipelines):
    settings = pipelines().settings
    producer = Producer({"bootstrap.servers": settings.bootstrap_servers, "linger.ms": 1000})
    for value, key, timestamp, headers in zip(VALUES, KEYS, TIMESTAMPS, HEADERS, strict=True):
        producer.produce(settings.input_topic, value, key, 0, timestamp=timestamp, headers=headers)
    assert producer.flush(60) == 0
    with contextlib.closing(
        clients.consumer(settings, settings.group_id, member=False, to_the_end=True)
    ) as reader:
        yield list(read_until(reader, settings.input_topic, {0: range(len(VALUES))}, lambda: None))


def test_every_slice_of_a_batch_holds_what_was_produced(runs):
    expected = ArrayBatch.of(VALUES, KEYS, None, TIMESTAMPS, SCHEMA_IDS)
    first = 0
    for run in runs:
        for start, stop in itertools.combinations_with_replacement(range(first, run.position + 1), 2):
            assert contents(run.batch.between(start, stop)) == contents(expected[start:stop])
        first = run.position
    assert first == len(VALUES)
