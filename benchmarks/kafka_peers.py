"""The service's peers: a consumer that does nothing with its records, Quix Streams and Kafka Streams."""

import gc
import json
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from confluent_kafka import Message
from confluent_kafka.admin import AdminClient

from benchmarks import topics
from benchmarks.bench import Bench
from benchmarks.figures import Figure, require
from benchmarks.topics import Topic
from coverstream.service.kafka.clients import _CONSUMER
from coverstream.testing.apache import fetch_jars

_LARGE_QUEUES = {
    "queued.min.messages": 1_000_000,
    "queued.max.messages.kbytes": 262_144,
    "max.partition.fetch.bytes": 4 << 20,
    "fetch.queue.backoff.ms": 2,
    "fetch.wait.max.ms": 10,
}
_BARE = {
    "the service's settings": (_CONSUMER, 10_000),
    "the service's settings, small batches": (_CONSUMER, 1000),
    "large queues": (_LARGE_QUEUES, 10_000),
}
_PATIENCE = 900

_STREAMS_APP = Path(__file__).with_name("streams_app")
_JVM = ("-Xms4g", "-Xmx4g", "-XX:+UseParallelGC", "-XX:-UsePerfData")

_QUIX = "quixstreams>=3.28,<4"
_QUIX_HOME = Path(__file__).parent.parent / ".venv-quix"


def _bare(topic: Topic, name: str) -> float:
    (properties, batch), left = _BARE[name], topic.stream.edges
    gc.disable()
    with topics.consumer(topic.servers, properties) as reader:
        start = time.perf_counter()
        reader.subscribe([topic.name])
        while left and time.perf_counter() < start + _PATIENCE:
            values = list(map(Message.value, reader.consume(min(batch, left), 0.1)))
            left -= len(values)
        seconds = time.perf_counter() - start
        read = sum(max(0, where.offset) for where in reader.position(reader.assignment()))
    gc.enable()
    require(read == topic.stream.edges, f"the bare loop read {read:,} of {topic.stream.edges:,} records")
    return read / seconds


def bare(bench: Bench, topic: Topic) -> Figure:
    """The rate of a loop that only takes the values, from subscribing, with the best of a few settings."""
    best = max(_BARE, key=lambda name: bench.once(_bare, topic, name))
    return Figure(f"bare loop ({best})", "records/s", bench.runs(_bare, topic, best))


def _quix_python() -> Path:
    python, stamp = _QUIX_HOME / "bin/python", _QUIX_HOME / ".installed"
    if not stamp.exists():
        print(f"Installing Quix Streams, once, into {_QUIX_HOME}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", _QUIX_HOME], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", _QUIX], check=True
        )
        stamp.touch()
    return python


def _quix(topic: Topic, events: int) -> float:
    group, admin = f"bench-{uuid.uuid4().hex[:12]}", AdminClient({"bootstrap.servers": topic.servers})
    changelog = f"changelog__{group}--{topic.name}--default"
    script = Path(__file__).with_name("quix_app.py")
    try:
        command = [_quix_python(), "-I", "-Wignore", script, topic.servers, topic.name, group, str(events)]
        done = json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=_PATIENCE).stdout
        )
        stored = sum(value == b"1" for value in topics.committed(topic.servers, changelog))
    finally:
        admin.delete_topics([changelog])[changelog].exception()
    require(done["edges"] == stored == events, f"Quix Streams committed {stored:,} of {events:,} edges")
    return events / done["seconds"]


def quix(bench: Bench, topic: Topic, events: int) -> Figure:
    """The rate of Quix Streams over the topic's earliest events, from its first record to its last commit."""
    return Figure(f"Quix Streams ({events:,} events)", "events/s", bench.runs(_quix, topic, events))


def _streams(topic: Topic, store: str, threads: int) -> float:
    group, admin = f"bench-{uuid.uuid4().hex[:12]}", AdminClient({"bootstrap.servers": topic.servers})
    changelog, events = f"{group}-edges-changelog", topic.stream.edges
    java = [
        "java",
        *_JVM,
        "-cp",
        fetch_jars(_STREAMS_APP / "pom.xml", "streams") / "*",
        _STREAMS_APP / "CountEdges.java",
    ]
    try:
        with tempfile.TemporaryDirectory(prefix="bench-") as folder:
            arguments = map(str, (topic.servers, topic.name, group, events, store, threads, folder))
            done = subprocess.run([*java, *arguments], capture_output=True, text=True, timeout=_PATIENCE)
        require(done.returncode == 0, f"Kafka Streams failed: {done.stderr}")
        stored = sum(value == (1).to_bytes(8) for value in topics.committed(topic.servers, changelog))
    finally:
        admin.delete_topics([changelog])[changelog].exception()
    require(stored == events, f"Kafka Streams committed {stored:,} of {events:,} edges")
    return events / float(done.stdout)


def streams(bench: Bench, topic: Topic, store: str) -> Figure:
    """With one thread or two, whichever is quicker in memory. Each run is long, so there is one of each."""
    best = max((1, 2), key=lambda threads: bench.once(_streams, topic, "memory", threads))
    return Figure(
        f"Kafka Streams ({store}, {best} thread(s))", "events/s", [bench.once(_streams, topic, store, best)]
    )
