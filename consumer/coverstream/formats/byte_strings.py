"""Many byte strings in one buffer: the values, or the keys, of a batch of records.

    string 0, NUL, string 1, NUL, ...   at least `SPARE_BYTES` more bytes

This is the layout that the compiled readers take (`json/buffer.py`), so values are parsed where they lie.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Bytes, Ints

SPARE_BYTES = 512
"""Readers may read past the last NUL, and use the end of the buffer as scratch space."""

_SHORT_BYTES = 160  # Searching so many for a NUL is as quick as asking a string for its length.


@dataclass(frozen=True, slots=True)
class ByteStrings:
    """A column of byte strings, any of which may be null. A string may hold NULs of its own."""

    data: Bytes
    """The buffer. It is writable, and the first string starts at index 0."""
    ends: Ints
    """The index of the NUL after each string."""
    is_null: NDArray[np.bool_]
    """In the buffer, a null is an empty string."""

    @classmethod
    def of(cls, strings: Sequence[bytes | None]) -> "ByteStrings":
        try:
            return cls(*_join(cast(Sequence[bytes], strings)), np.zeros(len(strings), np.bool_))
        except TypeError:  # Looking for None beforehand would slow every batch.
            is_null = np.array([string is None for string in strings], np.bool_)
            return cls(*_join([string or b"" for string in strings]), is_null)

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, span: slice) -> "ByteStrings":
        """A run of consecutive strings, sharing this buffer."""
        start = self._start(span.indices(len(self))[0])
        return ByteStrings(self.data[start:], self.ends[span] - start, self.is_null[span])

    def __iter__(self) -> Iterator[bytes | None]:
        text, start = self.data[: self._start(len(self))].tobytes(), 0
        for end, is_null in zip(self.ends.tolist(), self.is_null.tolist(), strict=True):
            yield None if is_null else text[start:end]
            start = end + 1

    def item(self, index: int) -> bytes | None:
        """A copy of one string. `index` counts from 0."""
        return None if self.is_null[index] else self.data[self._start(index) : self.ends[index]].tobytes()

    def lengths(self) -> Ints:
        """That of a null is 0."""
        return np.diff(self.ends, prepend=-1) - 1

    def _start(self, index: int) -> int:
        return self.ends.item(index - 1) + 1 if index else 0


def _join(strings: Sequence[bytes]) -> tuple[Bytes, Ints]:
    data = np.frombuffer(bytearray(1).join([*strings, bytes(SPARE_BYTES)]), np.uint8)
    if len(data) - SPARE_BYTES < _SHORT_BYTES * len(strings):
        nuls = np.flatnonzero(data[:-SPARE_BYTES] == 0)
        if len(nuls) == len(strings):  # Otherwise a string has a NUL of its own.
            return data, nuls
    return data, np.cumsum(np.fromiter(map(len, strings), np.int64, len(strings)) + 1) - 1
