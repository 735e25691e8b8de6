"""A hash table of fingerprints, with linear probing, at 20 to 40 bytes for each.

A fingerprint's home slot is the top of its first word, scaled to the number of slots. So that number can be
any, a resize moves the fingerprints in order, and those with the same top bits, a *segment*, lie together.
"""

import numpy as np

from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil, hot, inlined
from coverstream.sketches.arithmetic import prefetch, scale, shift_right
from coverstream.support import memory

_SEGMENT_BITS = 6
SEGMENTS = 1 << _SEGMENT_BITS
_SEGMENT_SHIFT = 64 - _SEGMENT_BITS
_LEAST_LOAD, _NEW_LOAD, _MOST_LOAD = 0.4, 0.57, 0.8
_LOOK_AHEAD = 12  # Events. A large hash table misses the processor's cache on nearly each one.


class Slots:
    def __init__(self) -> None:
        self.cells = np.zeros((16, 2), np.int64)
        """For each slot, the two words of a fingerprint, or zeros."""
        self.used = 0

    def reserve(self, more: int) -> None:
        """Make room for so many more. Raises `LimitError` past the memory limit."""
        if self.used + more >= _MOST_LOAD * len(self.cells):
            self._resize(self.used + more)

    def trim(self, spare: int) -> None:
        """Give memory back if most slots are empty, even with room for `spare` more."""
        if self.used + spare < _LEAST_LOAD * len(self.cells):
            self._resize(self.used + spare)

    def segment(self, number: int) -> Words:
        return _segment(self.cells, number)

    def _resize(self, count: int) -> None:
        cells = memory.zeros(int(count / _NEW_LOAD) + 16, 2)
        _move_all(self.cells, cells)
        self.cells = cells


def segments_of(fingerprints: Words) -> Ints:
    return fingerprints[:, 0] >> _SEGMENT_SHIFT & SEGMENTS - 1


@inlined
def _next(cells: Words, at: int) -> int:
    return at + 1 if at + 1 < len(cells) else 0


@inlined
def find(cells: Words, fingerprints: Words, i: int, mask: int) -> int:
    """The slot that holds fingerprint i, or the empty one where it belongs.

    Of the second word, only the bits of `mask` count. The caller may keep its own in the others.
    """
    prefetch(cells, scale(fingerprints[min(i + _LOOK_AHEAD, len(fingerprints) - 1), 0], len(cells)), 0)
    first, second = fingerprints[i, 0], fingerprints[i, 1]
    at: int = scale(first, len(cells))
    while cells[at, 0] and (cells[at, 0] != first or (cells[at, 1] ^ second) & mask):
        at = _next(cells, at)
    return at


@hot
def vacate(cells: Words, hole: int) -> None:
    """Empty a slot, and move back the fingerprints that it had displaced."""
    at = _next(cells, hole)
    while cells[at, 0]:
        home = scale(cells[at, 0], len(cells))
        # It stays if its home lies after the hole, in a run that may wrap round the end of the slots.
        stays = hole < home <= at if hole < at else home > hole or home <= at
        if not stays:
            cells[hole, 0], cells[hole, 1], hole = cells[at, 0], cells[at, 1], at
        at = _next(cells, at)
    cells[hole, 0] = cells[hole, 1] = 0


@compiled_nogil
def _move_all(old: Words, new: Words) -> None:
    for i in range(len(old)):
        if old[i, 0]:
            at = scale(old[i, 0], len(new))
            while new[at, 0]:
                at = _next(new, at)
            new[at, 0], new[at, 1] = old[i, 0], old[i, 1]


@compiled_nogil
def _segment(cells: Words, number: int) -> Words:
    """They lie from the segment's first home up to the empty slot that follows its last."""
    start = scale(number << _SEGMENT_SHIFT, len(cells))
    span = len(cells) // SEGMENTS + 2
    while span < len(cells) and cells[(start + span) % len(cells), 0]:
        span += 1
    found, count, at = np.empty((span, 2), np.int64), 0, start
    for _ in range(span):
        if cells[at, 0] != 0 and shift_right(cells[at, 0], _SEGMENT_SHIFT) == number:
            found[count, 0], found[count, 1] = cells[at, 0], cells[at, 1]
            count += 1
        at = _next(cells, at)
    return found[:count]
