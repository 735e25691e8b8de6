"""Where a group with no state begins. It is fixed once, by the first record of the state topic's partition 0.

Processes that start together may each write one, under a key of its own so that compaction keeps them all.
They then all read the same first.
"""

import contextlib
import logging
import secrets
import time

from confluent_kafka import Message

from coverstream.config.settings import Settings
from coverstream.config.start import start_time
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import REQUEST_TIMEOUT, Cluster, Unavailable
from coverstream.service.kafka.reading import read_until
from coverstream.service.kafka.topics import Topics
from coverstream.service.state import stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.support import envelope, logs

log = logging.getLogger(__name__)


def fix_start(cluster: Cluster, settings: Settings, topics: Topics) -> dict[int, int]:
    """The offsets at which the partitions without state begin. Any other begins at its beginning."""
    state = topics.state
    ends = cluster.ends(state.name, range(state.partitions), open_too=True)
    if not any(ends.values()):
        _write(
            settings,
            topics,
            stored.Start(settings.start, topics.input.id, _offsets(cluster, settings, topics)),
        )
    first = _first_record(cluster, settings, state.name)
    whole = (
        first
        and (first.key() or b"").startswith(stored.START + b"/")
        and Chunker().join(state.name, first.key(), first.value())
    )
    what = f"the first record of {state.name!r}"
    start = stored.decode(envelope.unseal(whole[1] or b"", what), stored.Start, what) if whole else None
    asked = start.asked if start else "earliest"
    if asked != settings.start and "start" in settings.model_fields_set:
        log.info("START is ignored, as this group has already begun", extra=logs.fields(began_at=asked))
    return start.offsets if start and start.input_id == topics.input.id else {}


def _offsets(cluster: Cluster, settings: Settings, topics: Topics) -> dict[int, int]:
    if settings.start == "earliest":
        return {}
    name, partitions = topics.input.name, range(topics.input.partitions)
    if settings.start == "latest":
        offsets = cluster.ends(name, partitions)
    else:
        offsets = cluster.offsets_at(
            name, partitions, max(0, round(1000 * start_time(settings.start, time.time())))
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


def _first_record(cluster: Cluster, settings: Settings, topic: str) -> Message | None:
    deadline = time.monotonic() + settings.connect_timeout + clients.TRANSACTION_TIMEOUT_MS / 1000

    def check() -> None:
        if time.monotonic() > deadline:
            raise Unavailable(f"Kafka did not serve the first record of {topic!r}")

    span = range(cluster.starts(topic, [0])[0], cluster.ends(topic, [0], open_too=True)[0])
    with contextlib.closing(
        clients.consumer(settings, settings.group_id, member=False, to_the_end=True)
    ) as reader:
        return next(read_until(reader, topic, {0: span}, check), None)
