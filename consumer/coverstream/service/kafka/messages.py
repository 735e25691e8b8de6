"""A `RecordBatch` over confluent-kafka's `Message` objects."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Self, cast

import numpy as np
from confluent_kafka import Message

from coverstream.formats.byte_strings import ByteStrings
from coverstream.native.arrays import Ints
from coverstream.service.kafka.batches import InputRecord, RecordBatch

offset_of = cast(Callable[[Message], int], Message.offset)


class MessageBatch(RecordBatch):
    """Every field of a `Message` costs a call, so each method reads only those that it returns."""

    def __init__(self, messages: list[Message]) -> None:
        self._messages = messages

    def __len__(self) -> int:
        return len(self._messages)

    def __getitem__(self, span: slice) -> Self:
        is_whole = span.indices(len(self)) == (0, len(self), 1)
        return self if is_whole else type(self)(self._messages[span])

    def values(self) -> ByteStrings:
        return ByteStrings.of(list(map(Message.value, self._messages)))

    def keys(self) -> ByteStrings:
        return ByteStrings.of(list(map(Message.key, self._messages)))

    def offsets(self) -> Ints:
        return np.fromiter(map(offset_of, self._messages), np.int64, len(self))

    def timestamps(self) -> Ints:
        return np.fromiter(map(itemgetter(1), map(Message.timestamp, self._messages)), np.int64, len(self))

    def header(self, name: str) -> ByteStrings | None:
        if not any(map(Message.headers, self._messages)):
            return None
        found = [dict(message.headers() or ()).get(name) for message in self._messages]
        if found.count(None) == len(found):
            return None
        return ByteStrings.of(cast(list[bytes | None], found))

    def record(self, index: int) -> InputRecord:
        message = self._messages[index]
        return InputRecord(offset_of(message), message.timestamp()[1], message.key(), message.value())

    def count_before(self, offset: int) -> int:
        return bisect_left(self._messages, offset, key=offset_of)

    def entries(self) -> Iterator[tuple[int, bytes | None, bytes | None]]:
        messages = self._messages
        return zip(
            map(offset_of, messages), map(Message.key, messages), map(Message.value, messages), strict=True
        )
