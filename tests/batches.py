"""A batch of records that holds nothing but arrays."""

import dataclasses

import numpy as np

from coverstream.formats.byte_strings import ByteStrings
from coverstream.service.kafka.batches import RecordBatch


@dataclasses.dataclass
class ArrayBatch(RecordBatch):
    columns: dict
    headers: dict

    @classmethod
    def of(cls, values, keys=None, offsets=None, timestamps=None, headers=None):
        """`headers` has a list of each record's value for each name."""
        count = len(values)
        columns = {
            "values": ByteStrings.of(values),
            "keys": ByteStrings.of(keys or [None] * count),
            "offsets": np.array(offsets or range(count), np.int64),
            "timestamps": np.array(timestamps or [-1] * count, np.int64),
        }
        return cls(columns, {name: ByteStrings.of(column) for name, column in (headers or {}).items()})

    def __len__(self):
        return len(self.offsets())

    def __getitem__(self, span):
        return ArrayBatch(
            *({name: part[name][span] for name in part} for part in (self.columns, self.headers))
        )

    def values(self):
        return self.columns["values"]

    def keys(self):
        return self.columns["keys"]

    def offsets(self):
        return self.columns["offsets"]

    def timestamps(self):
        return self.columns["timestamps"]

    def header(self, name):
        column = self.headers.get(name)
        return None if column is None or column.is_null.all() else column
