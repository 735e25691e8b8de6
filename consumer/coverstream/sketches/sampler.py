"""k-sample recovery: all of a vertex's neighbours when they are few, and a sample of them when they are many.

A neighbour's hash sends it to one of `LEVELS` sparse-recovery sketches, each of which gets an eighth as many
as the one before. Whatever the degree, some level is then thin enough to decode.

This is the paper's k-sample recovery sketch (section 2). The paper builds it from the samplers of its
L0 sampling lemma, one for each neighbour to draw. Those are not needed here: one level gives many neighbours
at once, and an update touches only that level.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coverstream.native.arrays import Words
from coverstream.native.jit import helper, hot, inlined
from coverstream.sketches import recovery
from coverstream.sketches.arithmetic import unsigned
from coverstream.sketches.recovery import BANDS
from coverstream.sketches.rows import COUNT, copy_words

# The last level decodes up to 3 * width keys, so samples last to 8**7 * 3 * width: 400 million at k = 32.
# Past that only Rematch fails; the proof of a high degree does not need a sample.
LEVELS = 8

# Columns of a queue: the first row of the key's level, its hash, and its place in the source.
_LEVEL, _HASH, _ROW, _COLUMN, _QUEUE_COLUMNS = range(5)
_QUEUE_ROWS, _AHEAD = 256, 8


def width_for(k: int) -> int:
    """Cells in a band: enough that a sampler too full to decode has more than k positive cells in its bands.

    Level 0 is too full at about 3 keys for each cell of a band, and then 95% of those cells are positive. The
    other levels add 40% of a band. At a width of 15k/16 that makes 1.28k, which chance does not bring down to
    k once k is in the hundreds. Below that, a wider band costs little.
    """
    return max(min(2 * k, 256), 15 * k // 16, 32)


@inlined
def size_for(width: int) -> int:
    return LEVELS * BANDS * width


@inlined
def _level(start: int, width: int, hashed: int) -> int:
    level: int = trailing_zeros(hashed | 8 ** (LEVELS - 1)) // 3
    return start + level * BANDS * width


@inlined
def update(
    cells: Words, start: int, width: int, count: int, hashed: int, source: Words, row: int, column: int
) -> None:
    """The paper's Update: add `count` to the neighbour at `source[row, column:]`."""
    recovery.update(cells, _level(start, width, hashed), width, count, hashed, source, row, column)


@helper
def new_queue() -> Words:
    """Room to delay updates, so that their cells can be prefetched. Their order does not matter."""
    return np.empty((_QUEUE_ROWS, _QUEUE_COLUMNS), np.int64)


@inlined
def enqueue(queue: Words, at: int, start: int, width: int, hashed: int, row: int, column: int) -> None:
    queue[unsigned(at), _LEVEL], queue[unsigned(at), _HASH] = _level(start, width, hashed), hashed
    queue[unsigned(at), _ROW], queue[unsigned(at), _COLUMN] = row, column


@inlined
def drain(queue: Words, queued: int, cells: Words, width: int, source: Words) -> None:
    """Make the queued updates, each with the count of its row of `source`."""
    for i in range(queued):
        if i + _AHEAD < queued:
            recovery.fetch(cells, queue[i + _AHEAD, _LEVEL], width, queue[i + _AHEAD, _HASH])
        row, column = queue[i, _ROW], queue[i, _COLUMN]
        count = source[unsigned(row), COUNT]
        recovery.update(cells, queue[i, _LEVEL], width, count, queue[i, _HASH], source, row, column)


@hot
def degree_at_least(cells: Words, start: int, width: int) -> int:
    """A certain lower bound on the number of distinct neighbours. Stray deletes cannot raise it."""
    total = 0
    for level in range(LEVELS):
        first = start + level * BANDS * width
        total += recovery.positive(cells, first, first + width)
    return total


@hot
def is_crowded(cells: Words, start: int, width: int) -> bool:
    """Whether the level at `start` is plainly too full to decode."""
    return recovery.occupied(cells, start, start + BANDS * width) == BANDS * width


@helper
def sample(cells: Words, start: int, width: int, seed: int) -> tuple[Words, bool]:
    """The paper's Query: the neighbours that can be recovered, with counts, and whether those are all.

    It changes nothing.
    """
    size = BANDS * width
    level = np.empty((size, cells.shape[1]), np.int64)
    out = np.empty((2 * size, cells.shape[1]), np.int64)
    found, complete = 0, True
    for first in range(start + (LEVELS - 1) * size, start - 1, -size):
        if is_crowded(cells, first, width):
            complete = False
        elif recovery.occupied(cells, first, first + size):
            for i in range(size):
                copy_words(level, i, 0, cells, first + i, 0, cells.shape[1])
            found = recovery.peel(level, 0, width, 1, seed, out, found)
            complete &= recovery.occupied(level, 0, size) == 0
    return out[:found], complete
