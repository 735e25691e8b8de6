"""A hash table of exact counts: open addressing over `size` rows from row `start` of a matrix.

`size` is a power of two, and the caller keeps at least one row empty. A key is passed as its place in another
matrix: `source[row, column:]`.
"""

import numpy as np

from coverstream.native.arrays import Words
from coverstream.native.jit import helper, hot, inlined
from coverstream.sketches.arithmetic import mix, unsigned
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words


@inlined
def is_full(used: int, size: int) -> bool:
    return 4 * used >= 3 * size


@helper
def new_table(keys: int, key_words: int) -> Words:
    """An empty hash table that holds so many keys at no more than half its size."""
    size = 4
    while size < 2 * keys:
        size *= 2
    return np.zeros((size, KEY + key_words), np.int64)


@inlined
def find(cells: Words, start: int, size: int, hashed: int, source: Words, row: int, column: int) -> int:
    """The row that holds the key, or the empty row where it belongs."""
    slot = hashed & (size - 1)
    while cells[unsigned(start + slot), COUNT]:
        at = unsigned(start + slot)
        if cells[at, HASH] == hashed and cells[at, KEY] == source[unsigned(row), unsigned(column)]:
            j = 1
            while (
                j < cells.shape[1] - KEY and cells[at, unsigned(KEY + j)] == source[row, unsigned(column + j)]
            ):
                j += 1
            if j == cells.shape[1] - KEY:
                break
        slot = (slot + 1) & (size - 1)
    return start + slot


@inlined
def fill(cells: Words, at: int, count: int, hashed: int, source: Words, row: int, column: int) -> None:
    cells[at, COUNT] = count
    cells[at, HASH] = hashed
    copy_words(cells, at, KEY, source, row, column, cells.shape[1] - KEY)


@hot
def remove(cells: Words, start: int, size: int, at: int) -> None:
    """Empty a row, and move back the keys that it had displaced."""
    hole = slot = at - start
    while True:
        slot = (slot + 1) & (size - 1)
        if not cells[start + slot, COUNT]:
            break
        home = cells[start + slot, HASH] & (size - 1)
        if (slot - home) & (size - 1) >= (slot - hole) & (size - 1):
            copy_words(cells, start + hole, 0, cells, start + slot, 0, cells.shape[1])
            hole = slot
    for j in range(cells.shape[1]):
        cells[start + hole, j] = 0


@inlined
def change(
    cells: Words,
    start: int,
    size: int,
    at: int,
    count: int,
    hashed: int,
    source: Words,
    row: int,
    column: int,
) -> int:
    """Add `count` to the key that `find` placed at `at`. Returns the change in the number of keys."""
    if not cells[at, COUNT]:
        if count:
            fill(cells, at, count, hashed, source, row, column)
        return 1 if count else 0
    cells[at, COUNT] += count
    if cells[at, COUNT]:
        return 0
    remove(cells, start, size, at)
    return -1


@hot
def insert_all(cells: Words, start: int, size: int, items: Words) -> None:
    """Insert distinct, hashed keys that the hash table does not hold."""
    for i in range(len(items)):
        if items[i, COUNT]:
            at = find(cells, start, size, items[i, HASH], items, i, KEY)
            fill(cells, at, items[i, COUNT], items[i, HASH], items, i, KEY)


@inlined
def add_word(slots: Words, word: int) -> bool:
    """Add a word other than 0 to a flat hash set, whose size is a power of two. Tells whether it is new."""
    slot = mix(word) & (len(slots) - 1)
    while slots[slot] and slots[slot] != word:
        slot = (slot + 1) & (len(slots) - 1)
    new = not slots[slot]
    slots[slot] = word
    return new
