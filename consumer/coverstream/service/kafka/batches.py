"""Records of one partition as columns: what a reader hands on, in place of the client's own objects."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

from coverstream.formats.byte_strings import ByteStrings
from coverstream.native.arrays import Ints

VALUE_SCHEMA_HEADER, KEY_SCHEMA_HEADER = "__value_schema_id", "__key_schema_id"
"""A Schema Registry serializer may put in these headers what it would otherwise put in front of the data."""


class InputRecord(NamedTuple):
    """One record of a batch."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


class RecordBatch(ABC):
    """Records in the order of their offsets, which may have gaps. Each column has an entry for each record.

    A reader may fill a column each time that it is asked for, at a cost for each record. So ask only for the
    columns that you need, and use `record` to look at a few records. A reader need only provide the columns
    and slicing: the other methods follow from those.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, span: slice) -> Self:
        """A run of consecutive records."""

    @abstractmethod
    def values(self) -> ByteStrings:
        """A null is a tombstone."""

    @abstractmethod
    def keys(self) -> ByteStrings: ...

    @abstractmethod
    def offsets(self) -> Ints: ...

    @abstractmethod
    def timestamps(self) -> Ints:
        """Unix milliseconds, or a negative number where a record has none."""

    @abstractmethod
    def header(self, name: str) -> ByteStrings | None:
        """Each record's last header of this name, or null. It is `None` if no record has a value for it.

        Only `VALUE_SCHEMA_HEADER` and `KEY_SCHEMA_HEADER` are asked for.
        """

    def record(self, index: int) -> InputRecord:
        """`index` counts from 0."""
        return InputRecord(
            self.offsets().item(index),
            self.timestamps().item(index),
            self.keys().item(index),
            self.values().item(index),
        )

    def count_before(self, offset: int) -> int:
        """The number of records whose offsets are below this one."""
        return int(self.offsets().searchsorted(offset))

    def between(self, start: int, stop: int) -> Self:
        """The records whose offsets are in `range(start, stop)`."""
        return self[self.count_before(start) : self.count_before(stop)]

    def entries(self) -> Iterator[tuple[int, bytes | None, bytes | None]]:
        """Each record's offset, key and value, for topics that are read one record at a time."""
        return zip(self.offsets().tolist(), self.keys(), self.values(), strict=True)
