"""Where a group with no state begins. The first record of the state topic's partition 0 decides it, once.

Processes that start together may each write one, under a key of its own so that compaction keeps them all.
They then all read the same first.
"""

import contextlib
import logging
import secrets

from coverstream.config.settings import Settings
from coverstream.config.start import start_time
from coverstream.service.kafka import clients
from coverstream.service.kafka.batches import InputRecord
from coverstream.service.kafka.cluster import REQUEST_TIMEOUT, Cluster, Unavailable
from coverstream.service.kafka.reading import read_until
from coverstream.service.kafka.topics import Topics
from coverstream.service.state import stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.support import envelope, logs
from coverstream.support.clock import Clock

log = logging.getLogger(__name__)


def decide_start(cluster: Cluster, settings: Settings, topics: Topics, clock: Clock) -> dict[int, int]:
    """The offsets at which the partitions without state begin. Any other begins at its beginning."""
    state = topics.state
    ends = cluster.ends(state.name, range(state.partitions), open_too=True)
    if not any(ends.values()):
        offsets = _offsets(cluster, settings, topics, clock)
        _write(settings, topics, stored.Start(settings.start, topics.input.id, offsets))
    start = _as_start(_first_record(cluster, settings, state.name, clock), state.name)
    asked = start.asked if start else "earliest"
    if asked != settings.start and "start" in settings.model_fields_set:
        log.info("START is ignored, as this group has already begun", extra=logs.fields(began_at=asked))
    return start.offsets if start and start.input_id == topics.input.id else {}


def _as_start(record: InputRecord | None, topic: str) -> stored.Start | None:
    """What the state topic's first record says, or `None` if it is of another kind."""
    if record is None or not (record.key or b"").startswith(stored.START + b"/"):
        return None
    if not (whole := Chunker().join(topic, record.key, record.value)):
        return None
    what = f"the first record of {topic!r}"
    return stored.decode(envelope.unseal(whole[1] or b"", what), stored.Start, what)


def _offsets(cluster: Cluster, settings: Settings, topics: Topics, clock: Clock) -> dict[int, int]:
    if settings.start == "earliest":
        return {}
    name, partitions = topics.input.name, range(topics.input.partitions)
    if settings.start == "latest":
        offsets = cluster.ends(name, partitions)
    else:
        offsets = cluster.offsets_at(
            name, partitions, max(0, round(1000 * start_time(settings.start, clock.time())))
        )
    if settings.updates == "count" and settings.mapping.refuse_deletes is None:
        log.warning(
            "with a late START, deletes of edges from before it are strays; UPDATES=set or table takes them"
        )
    return offsets


def _write(settings: Settings, topics: Topics, start: stored.Start) -> None:
    errors = clients.Undelivered()
    producer = clients.producer(settings, errors, {"linger.ms": 0})
    for key, value in Chunker().cut(Address(stored.START, 0, secrets.randbits(62)), stored.encode(start)):
        producer.produce(topics.state.name, value, key, 0)
    if producer.flush(2 * REQUEST_TIMEOUT) or errors:
        for error in errors:
            clients.raise_if_denied(error, topics.state.name)
        raise Unavailable(
            f"Kafka did not take a record for {topics.state.name!r}: "
            f"{errors[0].str() if errors else 'no answer'}"
        )


def _first_record(cluster: Cluster, settings: Settings, topic: str, clock: Clock) -> InputRecord | None:
    deadline = clock.monotonic() + settings.connect_timeout + clients.TRANSACTION_TIMEOUT_MS / 1000

    def check() -> None:
        if clock.monotonic() > deadline:
            raise Unavailable(f"Kafka did not serve the first record of {topic!r}")

    span = range(cluster.starts(topic, [0])[0], cluster.ends(topic, [0], open_too=True)[0])
    with contextlib.closing(
        clients.consumer(settings, settings.group_id, member=False, to_the_end=True)
    ) as reader:
        for records in read_until(reader, topic, {0: span}, check):
            if len(records.batch):
                return records.batch.record(0)
    return None
