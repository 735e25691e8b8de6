"""Fetching records as batches of one partition each, and reading partitions up to a position.

The client's `Message` objects end here: the rest of the service sees only `RecordBatch`.
"""

import logging
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple, cast

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.service.kafka.batches import RecordBatch
from coverstream.service.kafka.messages import MessageBatch, offset_of
from coverstream.support import logs

Check = Callable[[], None]
"""Called while waiting. It may raise to give up."""

_SAMPLED = 16  # The records of a fetch whose sizes are looked at.
_GROUP_ERRORS = (KafkaError.GROUP_AUTHORIZATION_FAILED,)
_PERMANENT_ERRORS = (
    KafkaError._FATAL,
    KafkaError._BAD_COMPRESSION,
    KafkaError._BAD_MSG,
    KafkaError._NOT_IMPLEMENTED,
)
_JOIN_FIXES = {
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: "another kind of consumer is in it; use another GROUP_ID",
    KafkaError.INVALID_SESSION_TIMEOUT: (
        "set KAFKA__SESSION_TIMEOUT_MS within the brokers' group.min.session.timeout.ms and "
        "group.max.session.timeout.ms"
    ),
    KafkaError.UNSUPPORTED_ASSIGNOR: "unset KAFKA__GROUP_REMOTE_ASSIGNOR",
    KafkaError.INVALID_GROUP_ID: "use another GROUP_ID",
}

log = logging.getLogger(__name__)
_throttle = logs.Throttle()


class PartitionRecords(NamedTuple):
    """Consecutive records of one partition."""

    partition: int
    batch: RecordBatch
    position: int
    """The offset after them, and after any transaction markers that are known to follow."""
    at_end: bool = False
    out_of_range: bool = False


class Fetched(NamedTuple):
    """What one call of the client returned."""

    runs: list[PartitionRecords]
    """A partition may have several, in order."""
    items: int
    """How many of the items that were asked for came: records, ends of partitions and errors."""
    mean_bytes: int
    """An estimate of the size of a value."""


def fetch(consumer: Consumer, most: int, timeout: float, topic: str, group: str | None) -> Fetched:
    """Wait for `most` records, or until the timeout.

    Errors that the client retries are logged, and the others raised. A reader that has no use for its `group`
    passes `None`, and then needs no ACL for it.
    """
    messages = consumer.consume(most, timeout)
    if not messages:
        return Fetched([], 0, 0)
    sample = messages[:: len(messages) // _SAMPLED + 1]
    runs = list(_by_partition(messages, topic, group))
    return Fetched(runs, len(messages), sum(map(len, sample)) // len(sample))


def read_until(
    consumer: Consumer, topic: str, spans: dict[int, range], check: Check
) -> Iterator[PartitionRecords]:
    """The committed records of each span, and maybe later ones.

    It ends by position, and waits out open transactions.
    """
    left = {partition: span.stop for partition, span in spans.items() if span}
    consumer.assign([TopicPartition(topic, partition, spans[partition].start) for partition in left])
    while left:
        check()
        for records in fetch(consumer, 1000, 0.02, topic, None).runs:
            if records.out_of_range:
                raise BrokerError(f"records of {topic!r} were deleted while they were being read")
            yield records
            if records.position >= left.get(records.partition, 0):
                left.pop(records.partition, None)


def _by_partition(messages: list[Message], topic: str, group: str | None) -> Iterator[PartitionRecords]:
    """Split the messages where the partition changes, and at each error."""
    has_errors = any(map(Message.error, messages))
    for partition, grouped in groupby(messages, cast(Callable[[Message], int], Message.partition)):
        run, start = list(grouped), 0
        errors = (
            [(i, error) for i, message in enumerate(run) if (error := message.error())] if has_errors else []
        )
        for i, error in errors:
            before, start = run[start:i], i + 1
            if error.code() == KafkaError._PARTITION_EOF:
                yield PartitionRecords(partition, MessageBatch(before), offset_of(run[i]), at_end=True)
                continue
            if before:
                yield _records(partition, before)
            if error.code() == KafkaError._AUTO_OFFSET_RESET:
                yield PartitionRecords(partition, MessageBatch([]), 0, out_of_range=True)
            else:
                _raise_or_log(error, topic, group)
        if start < len(run):
            yield _records(partition, run[start:] if start else run)


def _records(partition: int, messages: list[Message]) -> PartitionRecords:
    return PartitionRecords(partition, MessageBatch(messages), offset_of(messages[-1]) + 1)


def _raise_or_log(error: KafkaError, topic: str, group: str | None) -> None:
    if error.code() not in _GROUP_ERRORS:
        clients.raise_if_denied(error, topic)
    elif group is None:
        return
    else:
        clients.raise_if_denied(error, group)
    if error.code() in _JOIN_FIXES:
        raise BrokerError(f"cannot join the group {group!r} ({error.str()}): {_JOIN_FIXES[error.code()]}")
    if error.fatal() or error.code() in _PERMANENT_ERRORS:
        raise BrokerError(f"cannot go on reading {topic!r}: {error.str()}")
    if _throttle.allows():
        log.warning("reading %r met an error, which is retried: %s", topic, error.str())
