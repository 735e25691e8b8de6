"""Replacing a group's last results by `unknown`, before its state is forgotten."""

import contextlib
import time
from collections.abc import Iterator

from confluent_kafka import Message

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, StateError
from coverstream.kernels.answer import Answer
from coverstream.kernels.summaries import Counters
from coverstream.result import Result
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster, Unavailable
from coverstream.service.kafka.reading import read_until
from coverstream.service.state import stored
from coverstream.service.state.chunks import Chunker
from coverstream.support import envelope

RESET = "reset"
_SILENCE = 60.0  # A killed member's open transaction holds a read up until it times out.


def withdraw_results(cluster: Cluster, settings: Settings) -> tuple[int, str]:
    """Returns their number, and their topic. It needs the ACLs of `run`, and raises `Denied` without them."""
    results, topic, is_whole = _last_results(cluster, settings)
    if not cluster.describe(topic):
        return 0, topic
    # The kernels topic has forgotten the graphs that are empty, and if it is damaged, any.
    with contextlib.suppress(clients.Denied):
        latest = {message.key(): message.value() for message in _records(cluster, settings, topic)}
        for value in filter(None, latest.values()):
            with contextlib.suppress(ValueError):
                result = Result.from_json(value)
                if result.reason != RESET and (result.solution == [] or not is_whole):
                    results.setdefault(result.graph.encode(), result)
    errors = clients.Undelivered()
    producer = clients.producer(settings, errors, {"message.timeout.ms": 60_000})
    for name, last in results.items():
        result = Answer("unknown", 0, reason=RESET).result(
            last.graph, last.problem, last.k, Counters(0, 0, 0, 0), {}, None
        )
        while len(producer) > 10_000:
            producer.poll(0.01)
        producer.produce(topic, result.to_json(), name)
    producer.flush()
    for error in errors:
        clients.raise_if_denied(error, topic)
        raise BrokerError(f"Kafka did not take the results for {topic!r}: {error.str()}; run reset again")
    return len(results), topic


def _last_results(cluster: Cluster, settings: Settings) -> tuple[dict[bytes, Result], str, bool]:
    """Those that the kernels topic holds, where they were published, and whether none can be missing."""
    results: dict[bytes, Result] = {}
    chunker, topic, is_whole = Chunker(), settings.output_topic, False
    for message in _records(cluster, settings, settings.kernels_topic):
        if not (message.key() or b"").startswith((stored.LAST_RESULT, stored.OUTPUT)):
            continue
        with contextlib.suppress(StateError, ValueError):  # Damage may be the very reason for the reset.
            if whole := chunker.join(settings.kernels_topic, message.key(), message.value()):
                payload = whole[1] and envelope.unseal(whole[1], "it")
                if whole[0].kind == stored.OUTPUT:
                    topic, _ = stored.decode(payload or b"", tuple[str, str], "it")
                elif payload:
                    results[whole[0].graph], is_whole = Result.from_json(payload[stored.DIGEST_BYTES :]), True
    return results, topic, is_whole


def _records(cluster: Cluster, settings: Settings, name: str) -> Iterator[Message]:
    if not (topic := cluster.describe(name)):
        return
    starts, ends = (
        cluster.starts(name, range(topic.partitions)),
        cluster.ends(name, range(topic.partitions), open_too=True),
    )
    heard_at = time.monotonic()

    def check() -> None:
        if time.monotonic() > heard_at + _SILENCE:
            raise Unavailable(f"Kafka did not serve the records of {name!r}")

    with contextlib.closing(
        clients.consumer(settings, settings.group_id, member=False, to_the_end=True)
    ) as reader:
        for message in read_until(reader, name, {p: range(starts[p], ends[p]) for p in ends}, check):
            heard_at = time.monotonic()
            yield message
