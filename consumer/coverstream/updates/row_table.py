"""`UPDATES=table`: an edge is present while the last version of some row holds it.

A version need not say what it replaces, so each live row's edge is kept. Its slot has 96 bits of the row's
fingerprint, and the place of the edge's ids in the arena.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverstream.model.events import EVENT_WORDS, TRUNCATED, Events
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, inlined
from coverstream.updates.arena import PLACE_BITS, Arena, free, load, store
from coverstream.updates.changes import Changes, copy_event
from coverstream.updates.live import CHUNK, Live
from coverstream.updates.slots import SEGMENTS, Slots, find, vacate


class RowTable(Live):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._arena = Arena.with_room(0)
        self._out = Changes.with_room(2 * CHUNK, 2 * CHUNK * EVENT_WORDS)  # Few of its pages are touched.

    @property
    def nbytes(self) -> int:
        return super().nbytes + self._arena.nbytes

    def fingerprints(self, events: Events) -> Words:
        assert events.rows is not None
        return events.rows

    def segment(self, number: int) -> Events:
        return self._rows(self.slots.segment(number), 1)

    def _apply(self, events: Events) -> Iterator[Events]:
        if len(truncates := np.flatnonzero(events.deltas == TRUNCATED)):  # The last undoes all before it.
            yield from (self._rows(self.slots.segment(number), -1) for number in range(SEGMENTS))
            self.slots, self._arena = Slots(), Arena.with_room(0)
            events = events[truncates[-1] + 1 :]
        self.slots.reserve(len(events))
        units = len(events) + 2 * int(events.starts[-1] - events.starts[0])
        self._arena = self._arena.fitted(self.slots.cells, units)
        batch = Changes(events.words, events.starts, events.deltas, self.fingerprints(events))
        changes = self._out.first(_apply(self.slots.cells, self._arena, batch, self._out), with_rows=True)
        self.slots.used += int(changes.deltas.sum())
        yield changes

    def _rows(self, cells: Words, delta: int) -> Events:
        headers = self._arena.units[cells[:, 1] & PLACE_BITS].view(np.uint8)
        # A word is two units, and each of the three ids may have one unit more than is stored.
        out = Changes.with_room(len(cells), int(headers.sum()) // 2 + 2 * len(cells))
        _list_rows(cells, self._arena.units, delta, out)
        return out.first(len(cells), with_rows=True)


@inlined
def _write_row(cells: Words, at: int, units: NDArray[np.uint32], delta: int, out: Changes, i: int) -> None:
    load(units, cells[at, 1] & PLACE_BITS, out, i)
    out.deltas[i] = delta
    out.fingerprints[i, 0], out.fingerprints[i, 1] = cells[at, 0], cells[at, 1] & ~PLACE_BITS


@inlined
def _same_ids(one: Changes, i: int, other: Changes, j: int) -> bool:
    shift = other.starts[3 * j] - one.starts[3 * i]
    for field in range(1, 4):
        if one.starts[3 * i + field] + shift != other.starts[3 * j + field]:
            return False
    differences = 0
    for at in range(one.starts[3 * i], one.starts[3 * i + 3]):
        differences |= one.words[at] ^ other.words[at + shift]
    return differences == 0


@compiled
def _apply(cells: Words, arena: Arena, batch: Changes, out: Changes) -> int:
    """Write each version's changes: a delete of the row's old edge, and an insert of its new one."""
    count = 0
    for i in range(len(batch.deltas)):
        at = find(cells, batch.fingerprints, i, ~PLACE_BITS)
        if batch.deltas[i] and cells[at, 0]:
            _write_row(cells, at, arena.units, -1, out, count)
            if batch.deltas[i] > 0 and _same_ids(batch, i, out, count):
                continue
            count += 1
            free(arena, cells[at, 1] & PLACE_BITS)
            if batch.deltas[i] < 0:
                vacate(cells, at)
        if batch.deltas[i] > 0:
            cells[at, 0] = batch.fingerprints[i, 0]
            cells[at, 1] = batch.fingerprints[i, 1] & ~PLACE_BITS | store(arena, batch, i)
            copy_event(batch, i, out, count)
            count += 1
    return count


@compiled
def _list_rows(cells: Words, units: NDArray[np.uint32], delta: int, out: Changes) -> None:
    for i in range(len(cells)):
        _write_row(cells, i, units, delta, out, i)
