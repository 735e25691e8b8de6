"""Counts of events and failures, by the values of u, v and the `BY` fields. They are stored as they are here.

Counts are `bytes`: *count rows* of 64-bit words, back to back. So two of them add up by concatenation, and a
small graph's are just a row for each event. A row is its shape, its events, its failed events, and its
values, packed as ids. The shape has 6 bits for each field, from the lowest, and the row's kind in the top 4.
A field's bits are 0 if the row is a sum over that field, and else 1 plus the words of its value, which is
absent if it has none.

A set of fields is a bit mask: 1 for u, 2 for v, and so on.
"""

import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from coverstream.model.ids import to_text
from coverstream.model.options import MAX_BY_FIELDS
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil, inlined
from coverstream.sketches.arithmetic import add, mix, multiplier, multiply, unsigned

Flags = NDArray[np.bool_]

FIELDS = 2 + MAX_BY_FIELDS
ALL_FIELDS = (1 << FIELDS) - 1
U, V = 1, 2
MOST_COMBINED_VALUES = 256
"""Only fields with at most so many values are combined."""

SHAPE, EVENTS, FAILED, VALUES = range(4)
FIELD_BITS, KIND_SHIFT = 6, 60
ABSENT_VALUES = sum(1 << FIELD_BITS * field for field in range(FIELDS))
"""The shape of a joint row that has every field, and no value."""

# The kinds of row.
JOINT = 0  # Each event is in exactly one of these. They have all the fields that have not been split off.
SINGLE = 1  # The events of one value of a field that has been split off.
SAMPLE = 2  # Once a field is split off, a sample of the failed events, with all fields. `FAILED` is a weight.
# The others are notes, with no values.
SLACK = 3  # Any value of this field may have so many more events and failures than its rows say.
STRIDE = 4  # A row of the sample stands for up to so many events that were left out.
FIRST_PANE = 5  # In a block of the past, its earliest pane with events.
# Counts that begin with one of these do not enter the past.
ESTIMATED = 6  # They come from draws, whose noise adds so much to the burstiness.
UNCOUNTED = 7  # So many of the graph's events came with no outcome, and left so many edges.
OUTDATED = 8  # They were counted under other settings.
KINDS = 9

# The columns of `Rows.index`, beside `EVENTS` and `FAILED`, which are copied.
START = 0  # Where the row begins in the words.
KIND = 3
HELD = 4  # The fields that it is not a sum over.
VALUED = 5  # Those of them whose value is not absent.
PART = 6  # Which of the joined counts it is from.
_COLUMNS = 7

_NOTE = struct.Struct("<Q2q")
NOTE_BYTES = _NOTE.size


class Rows(NamedTuple):
    """Counts, joined and made ready to be read."""

    words: Words
    index: Ints  # type: ignore[assignment]
    totals: list[list[int]]
    """For each kind: its rows' most events, and the sums of their `EVENTS` and `FAILED`."""

    @classmethod
    def of(cls, parts: Sequence[bytes]) -> Self:
        words = np.frombuffer(b"".join(parts), np.int64)
        index, totals = _index(words, np.fromiter(accumulate(map(len, parts)), np.int64, len(parts)))
        return cls(words, index, totals.tolist())

    def most(self, kind: int) -> int:
        return self.totals[kind][0]

    def chosen(self, flags: Flags) -> bytes:
        """Some of the rows, as counts."""
        sizes = np.diff(self.index[:, START], append=len(self.words))
        return self.words[flags.repeat(sizes)].tobytes()

    def summed(self, flags: Flags, fields: int, kind: int) -> "Sums":
        """Some of the rows, summed over all but these fields."""
        words, starts, _, _ = sum_rows(self.words, self.index, flags, fields, kind)
        return Sums(words, starts)

    def values(self, row: int, fields: int) -> dict[int, str]:
        """A row's values, by the number of their field. None of them may be absent."""
        at = self.index.item(row, START)
        shape, at, found = self.words.item(at), at + VALUES, {}
        for field in range(FIELDS):
            size = max(0, (shape >> FIELD_BITS * field & 63) - 1)
            if fields >> field & 1:
                found[field] = to_text(self.words[np.newaxis, at : at + size])[0]
            at += size
        return found


class Sums(NamedTuple):
    """New rows, each with other values."""

    words: Words
    starts: Ints

    def column(self, column: int) -> Ints:
        return self.words[self.starts + column]

    def chosen(self, flags: Flags) -> bytes:
        return self.words[flags.repeat(np.diff(self.starts, append=len(self.words)))].tobytes()


def note(kind: int, events: int = 0, failed: int = 0, field: int | None = None) -> bytes:
    return _NOTE.pack(kind << KIND_SHIFT | (0 if field is None else 1 << FIELD_BITS * field), events, failed)


def first_row(counts: bytes) -> tuple[int, int]:
    """Its kind and its events."""
    shape, events, _ = _NOTE.unpack_from(counts)
    return shape >> KIND_SHIFT, events


def may_enter_past(counts: bytes) -> bool:
    return bool(counts) and counts[7] >> 4 < ESTIMATED  # That byte is the top of the first row's shape.


def fields_in(fields: int) -> list[int]:
    return [field for field in range(FIELDS) if fields >> field & 1]


def renamed(counts: bytes, old: Sequence[str], new: Sequence[str]) -> bytes:
    """Counts by the `BY` fields `old`, as counts by the fields `new`. A new field is absent in all events."""
    if tuple(old) == tuple(new[: len(old)]):
        return counts
    sources = [0, 1, *(2 + old.index(name) if name in old else None for name in new)]
    sources += [None] * (FIELDS - len(sources))
    words, at, rows = np.frombuffer(counts, np.uint64).tolist(), 0, []
    while at < len(words):
        shape, events, failed = words[at : at + VALUES]
        codes = [shape >> FIELD_BITS * field & 63 for field in range(FIELDS)]
        ends = list(accumulate((max(0, code - 1) for code in codes), initial=at + VALUES))
        at, kind = ends[-1], shape >> KIND_SHIFT
        row = [kind << KIND_SHIFT, events, failed]
        for field, source in enumerate(sources):
            if source is not None:
                row[SHAPE] |= codes[source] << FIELD_BITS * field
                row += words[ends[source] : ends[source + 1]]
            elif kind in (JOINT, SAMPLE):
                row[SHAPE] |= 1 << FIELD_BITS * field
        if kind not in (SINGLE, SLACK) or row[SHAPE] != kind << KIND_SHIFT:  # Else its field is gone.
            rows += row
    return np.array(rows, np.uint64).tobytes()


@inlined
def size_of_value(shape: int, field: int) -> int:
    return max(0, (shape >> FIELD_BITS * field & 63) - 1)


@compiled_nogil
def _index(words: Words, part_ends: Ints) -> tuple[Ints, Ints]:
    """`part_ends` is in bytes."""
    index, totals = np.empty((len(words) // VALUES, _COLUMNS), np.int64), np.zeros((KINDS, 3), np.int64)
    at = rows = part = last_shape = held = valued = 0
    size = VALUES
    while at < len(words):
        while 8 * at >= part_ends[part]:
            part += 1
        shape, events, failed = words[at], words[at + EVENTS], words[at + FAILED]
        if shape != last_shape:  # Neighbours mostly have one shape.
            last_shape, held, valued, size = shape, 0, 0, VALUES
            for field in range(FIELDS):
                code = shape >> FIELD_BITS * field & 63
                held, valued = held | (code > 0) << field, valued | (code > 1) << field
                size += max(0, code - 1)
        kind = shape >> KIND_SHIFT & 15
        index[rows, START], index[rows, EVENTS], index[rows, FAILED] = at, events, failed
        index[rows, KIND], index[rows, HELD], index[rows, VALUED], index[rows, PART] = (
            kind,
            held,
            valued,
            part,
        )
        totals[kind, 0] = max(totals[kind, 0], events)
        totals[kind, EVENTS] += events
        totals[kind, FAILED] += failed
        at, rows = at + size, rows + 1
    return index[:rows], totals


@inlined
def _write_values(words: Words, start: int, fields: int, out: Words, end: int) -> tuple[int, int, int]:
    """Copy some of a row's values into a row at `out[end:]`. Returns its shape, its size, and its hash."""
    shape, source, size = words[unsigned(start)], start + VALUES, VALUES
    kept = hashed = field = 0
    while fields >> field:
        length = size_of_value(shape, field)
        if fields >> field & 1:
            kept |= shape & 63 << FIELD_BITS * field
            for j in range(length):
                word = out[unsigned(end + size + j)] = words[unsigned(source + j)]
                hashed = multiply(hashed ^ word, multiplier(0))
                hashed ^= hashed >> 29
            size += length
        source, field = source + length, field + 1
    return kept, size, mix(add(hashed, kept))


@compiled_nogil
def sum_rows(
    words: Words, index: Ints, chosen: Flags, fields: int, kind: int
) -> tuple[Words, Ints, Ints, Ints]:
    """Sum the chosen rows over all but `fields`, which they hold, into new rows of this kind.

    Returns the new rows' words and starts, the first old row of each, and the new row of each chosen old one.
    Each row is written behind the last new one, and stays there only if no earlier one has its values.
    """
    out, starts = np.empty(len(words), np.int64), np.empty(len(index), np.int64)
    firsts, sum_of = np.empty(len(index), np.int64), np.empty(len(index), np.int64)
    hashes = np.empty(len(index), np.int64)
    slots = np.zeros(64, np.int32)  # A hash table of the new rows' numbers plus one.
    count = end = 0
    for row in range(len(index)):
        if not chosen[row]:
            continue
        shape, size, hashed = _write_values(words, index[row, START], fields, out, end)
        shape |= kind << KIND_SHIFT
        slot, found = hashed & (len(slots) - 1), -1
        while found < 0 and slots[unsigned(slot)]:
            other = int(np.int64(slots[unsigned(slot)])) - 1
            if hashes[unsigned(other)] == hashed and out[starts[other]] == shape:
                differences = 0
                for j in range(VALUES, size):
                    differences |= out[unsigned(starts[other] + j)] ^ out[unsigned(end + j)]
                found = -1 if differences else other
            slot = (slot + 1) & (len(slots) - 1)
        if found < 0:
            found, count = count, count + 1
            slots[slot], hashes[found], starts[found], firsts[found] = count, hashed, end, row
            out[end], out[end + EVENTS], out[end + FAILED] = shape, 0, 0
            end += size
            if 3 * count > len(slots):
                slots = np.zeros(8 * len(slots), np.int32)
                _fill_slots(slots, hashes, count)
        sum_of[row] = found
        out[starts[found] + EVENTS] += index[row, EVENTS]
        out[starts[found] + FAILED] += index[row, FAILED]
    return out[:end], starts[:count], firsts[:count], sum_of


@inlined
def _fill_slots(slots: NDArray[np.int32], hashes: Ints, count: int) -> None:
    for number in range(count):
        slot = hashes[number] & (len(slots) - 1)
        while slots[unsigned(slot)]:
            slot = (slot + 1) & (len(slots) - 1)
        slots[unsigned(slot)] = number + 1
