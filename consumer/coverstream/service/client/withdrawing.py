"""Replacing a group's last results by `unknown`, before its state is forgotten."""

import contextlib
from collections.abc import Iterator

from msgspec.structs import replace

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, StateError
from coverstream.kernels.answer import Answer
from coverstream.kernels.summaries import Counters
from coverstream.result import Result
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster, Unavailable
from coverstream.service.kafka.reading import read_until
from coverstream.service.state import history, stored
from coverstream.service.state.chunks import Chunker
from coverstream.support import envelope
from coverstream.support.clock import SYSTEM_CLOCK, Clock

RESET = "reset"
_READ_TIMEOUT = 60.0  # A killed member's open transaction holds a read up until it times out.


def withdraw_results(cluster: Cluster, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> tuple[int, str]:
    """Returns their number, and their topic. It needs the ACLs of `run`, and raises `Denied` without them."""
    results, topic, is_whole = _last_results(cluster, settings, clock)
    if not cluster.describe(topic):
        return 0, topic
    # The kernels topic has forgotten the graphs that are empty, and if it is damaged, any.
    with contextlib.suppress(clients.Denied):
        latest = dict(_records(cluster, settings, topic, clock))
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
        producer.produce(topic, replace(result, group=settings.group_id).to_json(), name)
    producer.flush()
    for error in errors:
        clients.raise_if_denied(error, topic)
        raise BrokerError(f"Kafka did not take the results for {topic!r}: {error.str()}; run reset again")
    return len(results), topic


def _last_results(
    cluster: Cluster, settings: Settings, clock: Clock
) -> tuple[dict[bytes, Result], str, bool]:
    """Those that the kernels topic holds, where they were published, and whether none can be missing."""
    results: dict[bytes, Result] = {}
    chunker, topic, is_whole = Chunker(), settings.output_topic, False
    for key, value in _records(cluster, settings, settings.kernels_topic, clock):
        if not (key or b"").startswith((stored.LAST_RESULT, stored.OUTPUT)):
            continue
        with contextlib.suppress(StateError, ValueError):  # Damage may be the very reason for the reset.
            if whole := chunker.join(settings.kernels_topic, key, value):
                payload = whole[1] and envelope.unseal(whole[1], "it")
                if whole[0].kind == stored.OUTPUT:
                    topic, _ = stored.decode(payload or b"", tuple[str, str], "it")
                elif payload:
                    results[whole[0].graph], is_whole = (
                        Result.from_json(history.unpack_last(payload)[2]),
                        True,
                    )
    return results, topic, is_whole


def _records(
    cluster: Cluster, settings: Settings, name: str, clock: Clock
) -> Iterator[tuple[bytes | None, bytes | None]]:
    """The key and the value of each record of a topic, if that exists."""
    if not (topic := cluster.describe(name)):
        return
    starts = cluster.starts(name, range(topic.partitions))
    ends = cluster.ends(name, range(topic.partitions), open_too=True)
    heard_at = clock.monotonic()

    def check() -> None:
        if clock.monotonic() > heard_at + _READ_TIMEOUT:
            raise Unavailable(f"Kafka did not serve the records of {name!r}")

    with contextlib.closing(
        clients.consumer(settings, settings.group_id, member=False, to_the_end=True)
    ) as reader:
        for records in read_until(reader, name, {p: range(starts[p], ends[p]) for p in ends}, check):
            for _, key, value in records.batch.entries():
                heard_at = clock.monotonic()
                yield key, value
