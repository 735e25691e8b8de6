"""The ids of a table's rows, in blocks of 32-bit *units*.

A block is a unit with the lengths of the graph's name, u and v, and then their words, each id without its
last unit if that is 0. A freed block waits, in a list for its size, for the next row of that size.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverstream.errors import LimitError
from coverstream.model.events import EVENT_WORDS
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil, hot, inlined
from coverstream.support import memory
from coverstream.updates.changes import Changes

PLACE_BITS = 0xFFFF_FFFF
"""The bits of a slot's second word that hold the place of its block."""
_END, _FREED = range(2)  # In `Arena.counts`: the units before the unused rest, and those of freed blocks.
_MOST_FREED = 0.2


class Arena(NamedTuple):
    units: NDArray[np.uint32]
    """Unit 0 is in no block. The pages of the unused rest are not touched, and so cost no memory."""
    first_free: Ints
    """For each size, the place of a freed block or 0. A freed block's first unit is the place of the next."""
    counts: Ints

    @classmethod
    def with_room(cls, units: int) -> "Arena":
        first_free = np.zeros(2 * EVENT_WORDS + 2, np.int64)
        return cls(np.empty(min(units + 1, PLACE_BITS), np.uint32), first_free, np.array([1, 0]))

    @property
    def nbytes(self) -> int:
        return 4 * self.counts.item(_END)

    def fitted(self, cells: Words, more: int) -> "Arena":
        """This arena, or else a new one without holes if it lacks `more` units or has too many freed ones."""
        end, freed = self.counts.tolist()
        if end + more <= len(self.units) and freed <= _MOST_FREED * end + more:
            return self
        if end - freed + more >= PLACE_BITS:
            raise LimitError("the rows of one partition hold 16 GiB of ids; use a topic with more partitions")
        memory.expect(4 * (end - freed))
        fresh = Arena.with_room(2 * (end - freed + more))
        if freed > more:
            fresh.counts[_END] = _move_blocks(cells, self.units, fresh.units)
            return fresh
        fresh.units[:end] = self.units[:end]
        return self._replace(units=fresh.units)


@inlined
def _length(header: int, field: int) -> int:
    """The units of a block's graph (field 0), u (1) or v (2). Each has a byte of the header."""
    return header >> 8 * field & 0xFF


@inlined
def _size(header: int) -> int:
    return 1 + _length(header, 0) + _length(header, 1) + _length(header, 2)


@hot
def store(arena: Arena, events: Changes, i: int) -> int:
    """Put an event's ids into a block, and return its place."""
    header = 0
    for field in range(3):
        start, end = events.starts[3 * i + field], events.starts[3 * i + field + 1]
        length = 2 * (end - start)
        if events.words[end - 1] >> 32 == 0:
            length -= 1
        header |= length << 8 * field
    size = _size(header)
    place = arena.first_free[size]
    if place:
        arena.first_free[size] = arena.units[place]
        arena.counts[_FREED] -= size
    else:
        place = arena.counts[_END]
        arena.counts[_END] += size
    arena.units[place], at = header, place + 1
    for field in range(3):
        start = events.starts[3 * i + field]
        for j in range(_length(header, field)):
            arena.units[at] = events.words[start + (j >> 1)] >> 32 * (j & 1) & PLACE_BITS
            at += 1
    return int(place)


@hot
def load(units: NDArray[np.uint32], place: int, out: Changes, i: int) -> None:
    """Write a block's ids as those of event i."""
    header, at, end = int(np.int64(units[place])), place + 1, out.starts[3 * i]
    for field in range(3):
        length = _length(header, field)
        for j in range(0, length, 2):
            high = np.int64(units[at + j + 1]) << 32 if j + 1 < length else 0
            out.words[end] = np.int64(units[at + j]) | high
            end += 1
        out.starts[3 * i + field + 1], at = end, at + length


@inlined
def free(arena: Arena, place: int) -> None:
    size = _size(int(np.int64(arena.units[place])))
    arena.units[place], arena.first_free[size] = arena.first_free[size], place
    arena.counts[_FREED] += size


@compiled_nogil
def _move_blocks(cells: Words, old: NDArray[np.uint32], new: NDArray[np.uint32]) -> int:
    """Copy the blocks that the slots lead to, with no gaps, and return their end."""
    end = 1
    for at in range(len(cells)):
        if cells[at, 0]:
            place = cells[at, 1] & PLACE_BITS
            cells[at, 1] += end - place
            for j in range(_size(int(np.int64(old[place])))):
                new[end] = old[place + j]
                end += 1
    return end
