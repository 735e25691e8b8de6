"""Reading a consumer one partition at a time, and reading partitions up to a position."""

import logging
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple, cast

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.support import logs

offset_of = cast(Callable[[Message], int], Message.offset)

Check = Callable[[], None]
"""Called while waiting. It may raise to give up."""

_GROUP_ERRORS = (KafkaError.GROUP_AUTHORIZATION_FAILED,)
_HOPELESS = (KafkaError._FATAL, KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG, KafkaError._NOT_IMPLEMENTED)
_WAYS_TO_JOIN = {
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
    messages: list[Message]
    position: int
    """The offset after them, and after any transaction markers that are known to follow."""
    at_end: bool = False
    out_of_range: bool = False


def by_partition(messages: list[Message], topic: str, group: str | None) -> Iterator[PartitionRecords]:
    """Split what `consume` returned. Errors that the client retries are logged, and the others raised.

    A reader that has no use for its `group` passes `None`, and then needs no ACL for it.
    """
    clean = not any(map(Message.error, messages))
    for partition, grouped in groupby(messages, cast(Callable[[Message], int], Message.partition)):
        records = list(grouped)
        start = 0
        for i in () if clean else [i for i, message in enumerate(records) if message.error()]:
            before, error = records[start:i], cast(KafkaError, records[i].error())
            start = i + 1
            if error.code() == KafkaError._PARTITION_EOF:
                yield PartitionRecords(partition, before, offset_of(records[i]), at_end=True)
                continue
            if before:
                yield PartitionRecords(partition, before, offset_of(before[-1]) + 1)
            if group is None and error.code() in _GROUP_ERRORS:
                continue
            clients.raise_if_denied(error, group or "" if error.code() in _GROUP_ERRORS else topic)
            if error.code() in _WAYS_TO_JOIN:
                raise BrokerError(
                    f"cannot join the group {group!r} ({error.str()}): {_WAYS_TO_JOIN[error.code()]}"
                )
            if error.code() == KafkaError._AUTO_OFFSET_RESET:
                yield PartitionRecords(partition, [], 0, out_of_range=True)
            elif error.fatal() or error.code() in _HOPELESS:
                raise BrokerError(f"cannot go on reading {topic!r}: {error.str()}")
            elif _throttle.allows():
                log.warning("reading %r met an error, which is retried: %s", topic, error.str())
        if start < len(records):
            yield PartitionRecords(
                partition, records[start:] if start else records, offset_of(records[-1]) + 1
            )


def read_until(consumer: Consumer, topic: str, spans: dict[int, range], check: Check) -> Iterator[Message]:
    """The committed records of each span. It ends by position, and waits out open transactions."""
    left = {partition: span.stop for partition, span in spans.items() if span}
    consumer.assign([TopicPartition(topic, partition, spans[partition].start) for partition in left])
    while left:
        check()
        for records in by_partition(consumer.consume(1000, 0.02), topic, None):
            if records.out_of_range:
                raise BrokerError(f"records of {topic!r} were deleted while they were being read")
            yield from records.messages
            if records.position >= left.get(records.partition, 0):
                left.pop(records.partition, None)
