"""k-sample recovery: all of a vertex's neighbours when they are few, and a sample of them when they are many.

A neighbour's hash sends it to one of `LEVELS` sparse-recovery sketches, each of which gets an eighth as many
as the one before. Whatever the degree, some level is then thin enough to decode.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coverstream.ids import Words
from coverstream.jit import helper, hot, inlined
from coverstream.sketches import recovery
from coverstream.sketches.recovery import BANDS
from coverstream.sketches.rows import copy_words

# The last level decodes up to 3 * width keys, so samples last to 8**7 * 3 * width: 400 million at k = 32.
# Past that only Rematch fails; the proof of a high degree does not need a sample.
LEVELS = 8


@inlined
def width_for(k: int) -> int:
    """Cells in a band. At 2k, a sketch too full to decode has far more than k positive cells in one band."""
    return max(2 * k, 32)


@inlined
def size_for(k: int) -> int:
    return LEVELS * BANDS * width_for(k)


@inlined
def update(
    cells: Words, start: int, k: int, count: int, hashed: int, source: Words, row: int, column: int
) -> None:
    level = trailing_zeros(hashed | 8 ** (LEVELS - 1)) // 3
    width = width_for(k)
    recovery.update(cells, start + level * BANDS * width, width, count, hashed, source, row, column)


@hot
def degree_at_least(cells: Words, start: int, k: int) -> int:
    """A certain lower bound on the number of distinct neighbours. Stray deletes cannot raise it."""
    width, total = width_for(k), 0
    for level in range(LEVELS):
        first = start + level * BANDS * width
        total += recovery.positive(cells, first, first + width)
    return total


@hot
def is_crowded(cells: Words, start: int, k: int) -> bool:
    """Whether the level at `start` is plainly too full to decode."""
    width = width_for(k)
    return recovery.occupied(cells, start, start + BANDS * width) == BANDS * width


@helper
def sample(cells: Words, start: int, k: int, seed: int) -> tuple[Words, bool]:
    """The neighbours that can be recovered, with their counts, and whether those are all. Changes nothing."""
    width = width_for(k)
    size = BANDS * width
    level = np.empty((size, cells.shape[1]), np.int64)
    out = np.empty((2 * size, cells.shape[1]), np.int64)
    found, complete = 0, True
    for first in range(start + (LEVELS - 1) * size, start - 1, -size):
        if is_crowded(cells, first, k):
            complete = False
        elif recovery.occupied(cells, first, first + size):
            for i in range(size):
                copy_words(level, i, 0, cells, first + i, 0, cells.shape[1])
            found = recovery.peel(level, 0, width, 1, seed, out, found)
            complete &= recovery.occupied(level, 0, size) == 0
    return out[:found], complete
