"""Sparse recovery: a linear sketch that gives back all its keys when there are few enough.

This is an invertible Bloom lookup table (Goodrich and Mitzenmacher) with counts. It takes `BANDS * width`
rows from row `start` of a matrix. A key adds to one cell of each band, and a cell is laid out like any row:
the sums of counts, of hashes and of keys. Peeling succeeds up to about 0.77 keys a cell.
"""

from coverstream.native.arrays import Words
from coverstream.native.jit import hot, inlined
from coverstream.sketches.arithmetic import (
    add_words,
    multiplier,
    multiply,
    prefetch,
    scale,
    times,
)
from coverstream.sketches.rows import COUNT, HASH, KEY, divide, hash_key

# With three bands, two of 32 keys would share all their cells about once in 500 small sketches.
BANDS = 4
_AHEAD = 8


@inlined
def _cells_of(start: int, width: int, hashed: int) -> tuple[int, int, int, int]:
    """A key's cell in each band: the leading digits, in base `width`, of a fraction drawn from its hash."""
    a = multiply(hashed, multiplier(0))
    b = multiply(a, width)
    c = multiply(b, width)
    d = multiply(c, width)
    return (
        start + scale(a, width),
        start + width + scale(b, width),
        start + 2 * width + scale(c, width),
        start + 3 * width + scale(d, width),
    )


@inlined
def fetch(cells: Words, start: int, width: int, hashed: int) -> None:
    """Start to load a key's cells, for a sketch too large for the processor's nearest cache."""
    for at in _cells_of(start, width, hashed):
        prefetch(cells, at, COUNT)


@inlined
def update(
    cells: Words, start: int, width: int, count: int, hashed: int, source: Words, row: int, column: int
) -> None:
    """Add `count` copies of the key at `source[row, column:]`."""
    places, checksum = _cells_of(start, width, hashed), multiply(count, hashed)
    words, first = cells.shape[1] - KEY, times(count, source[row, column])
    if words == 1:
        for band in range(BANDS):
            add_words(cells, places[band], COUNT, (count, checksum, first), 2)
        return
    second = times(count, source[row, column + 1])
    for band in range(BANDS):
        add_words(cells, places[band], COUNT, (count, checksum, first, second), 2)
    for even in range(2, words, 2):
        j = min(even, words - 2)  # An odd word at the end is added beside a zero.
        pair = times(count, source[row, column + j]) * (j == even), times(count, source[row, column + j + 1])
        for band in range(BANDS):
            add_words(cells, places[band], KEY + j, pair, 0)


@hot
def _take(cells: Words, start: int, width: int, at: int, ids: int, seed: int, out: Words, found: int) -> int:
    """If cell `at`, whose count is not 0, holds a single key, move that from the sketch to `out[found]`."""
    count = cells[at, COUNT]
    if found == len(out):
        return found
    divide(out, found, KEY, cells, at, KEY, cells.shape[1] - KEY, count)
    hashed = hash_key(seed, out, found, ids)
    if multiply(count, hashed) != cells[at, HASH]:
        return found
    out[found, COUNT], out[found, HASH] = count, hashed
    update(cells, start, width, -count, hashed, out, found, KEY)
    return found + 1


@hot
def peel(cells: Words, start: int, width: int, ids: int, seed: int, out: Words, found: int) -> int:
    """Move every key that can be told apart to `out[found:]`, and return the new `found`.

    A key holds `ids` ids, and was hashed by `hash_key` with `seed`. The cells are destroyed, so pass a copy.
    Counts are exact, and negative for stray deletes. All keys were found if the cells end up empty.

    Throughout, the cells are the sketch of the keys that are not yet in `out`. A cell with one key holds that
    key times its count, so dividing gives it back, and the sum of hashes confirms it: a mixed cell passes
    with a chance near 2**-64. Taking the key out changes only its own cells, so only those are looked at
    again.
    """
    for any_count in (False, True):  # Dividing by a count is slow, and most keys have a count of 1.
        followed = found
        for at in range(start, start + BANDS * width):
            if cells[at, COUNT] == 1 or (any_count and cells[at, COUNT]):
                found = _take(cells, start, width, at, ids, seed, out, found)
        while followed < found:  # Taking a key out may have left another alone in one of its cells.
            if followed + _AHEAD < found:
                fetch(cells, start, width, out[followed + _AHEAD, HASH])
            for at in _cells_of(start, width, out[followed, HASH]):
                if cells[at, COUNT] == 1 or (any_count and cells[at, COUNT]):
                    found = _take(cells, start, width, at, ids, seed, out, found)
            followed += 1
    return found


@hot
def occupied(cells: Words, start: int, stop: int) -> int:
    """How many of these cells hold anything."""
    total = 0
    for at in range(start, stop):
        total += (cells[at, COUNT] | cells[at, HASH]) != 0
    return total


@hot
def positive(cells: Words, start: int, stop: int) -> int:
    """How many of these cells have a positive count. Each such cell holds a key that is really present."""
    total = 0
    for at in range(start, stop):
        total += cells[at, COUNT] > 0
    return total
