"""The one buffer that holds a batch of records, and the quickest ways to read it.

    value 0, NUL, key 0, NUL, value 1, NUL, key 1, NUL, ...   `SCRATCH_BYTES` spare bytes

The keys are there only if they are read. JSON allows a NUL nowhere, so every loop over a record stops at its
end with no test of bounds. The spare bytes make it safe to read a few bytes past the last NUL, and strings
with escapes are decoded into them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, inlined

SCRATCH_BYTES = MAX_ID_BYTES + 16
"""The longest id, and room for the character that shows a text to be longer."""

_SHORT_BYTES = 160  # Searching so many for a NUL is as quick as asking a piece for its length.


class Span(NamedTuple):
    """The bytes `data[start:end]`."""

    start: int
    end: int


def join(pieces: Sequence[bytes]) -> tuple[Bytes, Ints]:
    """The buffer of these values and keys, and the index of the NUL after each."""
    data = np.frombuffer(bytearray(1).join([*pieces, bytes(SCRATCH_BYTES)]), np.uint8)
    if len(data) < _SHORT_BYTES * len(pieces):
        nuls = np.flatnonzero(data[:-SCRATCH_BYTES] == 0)
        if len(nuls) == len(pieces):  # Otherwise a piece has a NUL of its own.
            return data, nuls
    return data, np.cumsum(np.fromiter(map(len, pieces), np.int64, len(pieces)) + 1) - 1


@compiled_nogil
def gather(text: Bytes, spans: Ints) -> tuple[Bytes, Ints]:
    """The same for values that lie in one text, each from the start to the end in a row of `spans`."""
    data = np.zeros(spans[len(spans) - 1, 1] - spans[0, 0] + len(spans) + SCRATCH_BYTES, np.uint8)
    ends, at = np.empty(len(spans), np.int64), 0
    for i in range(len(spans)):
        start, length = spans[i, 0], spans[i, 1] - spans[i, 0]
        for j in range(length):
            data[at + j] = text[start + j]
        ends[i], at = at + length, at + length + 1
    return data, ends


@inlined
def load(array: Ints, at: int) -> int:
    """`array[at]`. The unsigned index spares numba's handling of negative ones."""
    return array[np.uint64(at)]  # type: ignore[no-any-return]


@inlined
def store(array: Ints, at: int, value: int) -> None:
    """`array[at] = value`, as quickly as `load`."""
    array[np.uint64(at)] = value
