"""What the binary formats have in common: the interface of a transcoder, and of its fast path."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from coverstream.errors import CoverstreamError
from coverstream.formats.byte_strings import SPARE_BYTES, ByteStrings
from coverstream.native.arrays import Bytes, Ints

BAD_AVRO, BAD_PROTOBUF = "invalid_avro", "invalid_protobuf"

FastPath = Callable[[Bytes, Ints, Bytes, Bytes], int]
"""Takes a buffer and its ends (`ByteStrings`), a prefix and the output, and returns the bytes written.

For each record it writes the JSON and a NUL, or only the NUL if the record lacks the prefix or is unusual.
"""


class BadRecord(CoverstreamError):
    """This record can never be read."""

    def __init__(self, detail: str, reason: str = BAD_AVRO) -> None:
        super().__init__(detail)
        self.detail, self.reason = detail, reason


class Transcoder(Protocol):
    reason: str
    """For the dead letter of a record that it cannot read."""

    def to_json(self, data: bytes, start: int) -> bytes:
        """The JSON of `data[start:]`. Raises `ValueError` unless that is exactly one value."""

    def fast_path(self, paths: frozenset[str]) -> FastPath | None:
        """`None` if the schema is not one for which that is possible."""


def run_fast_path(fast_path: FastPath, values: ByteStrings, prefix: bytes) -> ByteStrings:
    """Each record's JSON, or an empty string for one that it cannot read."""
    room = 8 * len(values.data) + 1024 * len(values)  # Pages that stay untouched cost nothing.
    out = np.empty(room + SPARE_BYTES, np.uint8)
    size = fast_path(values.data, values.ends, np.array(bytearray(prefix), np.uint8), out[:room])
    out[size : size + SPARE_BYTES] = 0
    ends = np.flatnonzero(out[:size] == 0)
    if len(ends) != len(values):
        raise AssertionError(f"{len(values)} records were written as {len(ends)}")
    return ByteStrings(out[: size + SPARE_BYTES], ends, np.zeros(len(ends), np.bool_))


def varint(data: bytes, at: int) -> tuple[int, int]:
    """The zigzag varint at `at`, and its end."""
    byte = data[at]
    value, shift = byte & 0x7F, 7
    while byte > 0x7F:
        at += 1
        byte = data[at]
        if shift == 63 and byte > 1:
            raise ValueError("an integer has more than 64 bits")
        value |= (byte & 0x7F) << shift
        shift += 7
    return (value >> 1) ^ -(value & 1), at + 1


class Literals:
    """The fixed text that a fast path writes."""

    def __init__(self) -> None:
        self._text = bytearray()

    def span(self, text: bytes) -> tuple[int, int]:
        self._text += text
        return len(self._text) - len(text), len(self._text)

    def array(self) -> Bytes:
        return np.array(self._text, np.uint8)
