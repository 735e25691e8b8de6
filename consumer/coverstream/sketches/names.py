"""Finding ids by their text, without turning them all into text."""

from collections.abc import Iterable

import numpy as np

from coverstream.model.ids import MAX_ID_WORDS, pack
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled
from coverstream.sketches.arithmetic import hash_id
from coverstream.sketches.rows import COUNT
from coverstream.sketches.table import fill, find, new_table


def rows_named(ids: Words, names: list[str]) -> Words:
    """The rows of a matrix of padded ids that hold one of these names, in order."""
    return rows_among(ids, np.frombuffer(bytearray(joined(names)), np.uint8), len(names))


def joined(names: Iterable[str]) -> bytes:
    """Each is followed by a byte that UTF-8 never uses."""
    return b"\xff".join([*map(str.encode, names), b""])


@compiled
def rows_among(ids: Words, data: Bytes, count: int) -> Words:
    """The same for `count` names that are `joined`."""
    width, start = ids.shape[1], 0
    wanted = new_table(count, width)
    name = np.empty((1, max(width, MAX_ID_WORDS)), np.int64)
    for end in range(len(data)):
        if data[end] == 0xFF:
            for j in range(width):
                name[0, j] = 0
            if (end - start) // 8 < name.shape[1] and pack(data, start, end, name[0], 0) <= width:
                hashed = hash_id(0, name, 0, 0, width)
                fill(wanted, find(wanted, 0, len(wanted), hashed, name, 0, 0), 1, hashed, name, 0, 0)
            start = end + 1
    rows, found = np.empty(len(ids), np.int64), 0
    for i in range(len(ids)):
        rows[found] = i
        found += wanted[find(wanted, 0, len(wanted), hash_id(0, ids, i, 0, width), ids, i, 0), COUNT]
    return rows[:found]
