"""Reading a consumer one partition at a time, and reading partitions up to a position."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple, cast

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from coverstream.errors import BrokerError
from coverstream.service.kafka import clients

offset_of = cast(Callable[[Message], int], Message.offset)

Check = Callable[[], None]
"""Called while waiting. It may raise to give up."""

_GROUP_ERRORS = (KafkaError.GROUP_AUTHORIZATION_FAILED,)
_HOPELESS = (KafkaError._FATAL, KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG, KafkaError._NOT_IMPLEMENTED)


class PartitionRecords(NamedTuple):
    """Consecutive records of one partition."""

    partition: int
    messages: list[Message]
    position: int
    """The offset after them, and after any transaction markers that are known to follow."""
    at_end: bool = False
    out_of_range: bool = False


def by_partition(messages: list[Message], topic: str, group: str) -> Iterator[PartitionRecords]:
    """Split what `consume` returned. Errors that the client retries are dropped, and the others raised."""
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
            clients.raise_if_denied(error, group if error.code() in _GROUP_ERRORS else topic)
            if error.code() == KafkaError._AUTO_OFFSET_RESET:
                yield PartitionRecords(partition, [], 0, out_of_range=True)
            elif error.fatal() or error.code() in _HOPELESS:
                raise BrokerError(f"cannot go on reading {topic!r}: {error.str()}")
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
        for records in by_partition(consumer.consume(1000, 0.02), topic, ""):
            if records.out_of_range:
                raise BrokerError(f"records of {topic!r} were deleted while they were being read")
            yield from records.messages
            if records.position >= left.get(records.partition, 0):
                left.pop(records.partition, None)
