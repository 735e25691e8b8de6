"""The one buffer that holds a batch of records, and the quickest ways to read it.

    value 0, NUL, key 0, NUL, value 1, NUL, key 1, NUL, ...   `SCRATCH_BYTES` spare bytes

The keys are there only if they are read. Without them, this is the buffer of the values' `ByteStrings`. JSON
allows a NUL nowhere, so every loop over a record stops at its end with no test of bounds. The spare bytes
make it safe to read a few bytes past the last NUL, and strings with escapes are decoded into them.
"""

from typing import NamedTuple

import numpy as np

from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, inlined

SCRATCH_BYTES = MAX_ID_BYTES + 16
"""The longest id, and room for the character that shows a text to be longer."""


class Span(NamedTuple):
    """The bytes `data[start:end]`."""

    start: int
    end: int


@compiled_nogil
def interleave(values: Bytes, value_ends: Ints, keys: Bytes, key_ends: Ints) -> tuple[Bytes, Ints]:
    """The buffer of one or more records with keys, and the index of the NUL after each value and key.

    A key must follow its own value, since the scan tells a record's notes from older ones by their position.
    """
    records = len(value_ends)
    data = np.zeros(value_ends[records - 1] + key_ends[records - 1] + 2 + SCRATCH_BYTES, np.uint8)
    ends, at = np.empty(2 * records, np.int64), 0
    for i in range(records):
        ends[2 * i] = _copy_piece(values, value_ends, i, data, at)
        ends[2 * i + 1] = _copy_piece(keys, key_ends, i, data, ends[2 * i] + 1)
        at = ends[2 * i + 1] + 1
    return data, ends


@inlined
def _copy_piece(source: Bytes, ends: Ints, number: int, target: Bytes, at: int) -> int:
    """Copy one value or key to `target[at:]`, and return the index after it."""
    start = load(ends, number - 1) + 1 if number else 0
    length = load(ends, number) - start
    for j in range(length):
        target[np.uint64(at + j)] = source[np.uint64(start + j)]
    return at + length


@compiled_nogil
def gather(text: Bytes, spans: Ints) -> tuple[Bytes, Ints]:
    """The buffer and ends of values that lie in one text. Each row of `spans` has a start and an end."""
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
