"""An event's attributes: its count, and its values of the `BY` fields. Every reader writes them with this.

A reader finds these fields as it finds those of the conditions, and hands over their text.
"""

from typing import Any, NamedTuple

import numpy as np

from coverstream.formats.conditions.comparing import number_parts
from coverstream.formats.mapping import Mapping
from coverstream.model.events import ELLIPSIS, Values
from coverstream.model.ids import MAX_ID_BYTES, MAX_ID_WORDS, byte_at, pack, pack_inlined
from coverstream.model.options import MAX_COUNT
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import hot, inlined

NO_COUNT = -1
COUNTS = f"a whole number from 0 to {MAX_COUNT:,}"
"""What a count must be, for messages."""

_ZERO, _NINE = b"09"
_COUNT_DIGITS = len(str(MAX_COUNT))
_ELLIPSIS = tuple(ELLIPSIS)
_SPARE_BYTES = MAX_ID_BYTES + 16


class Attributes(NamedTuple):
    """The arrays of `Events.counts` and `Events.by` while they are filled. One that is not read is empty."""

    counts: Words
    words: Words
    bounds: Words
    spare: Bytes
    """Scratch for a value that must be decoded or cut. It has room for a character beyond the longest."""


def new_attributes(mapping: Mapping, events: int, words: int) -> Attributes:
    """Room for so many events, whose values fill so many words."""
    fields = len(mapping.by)
    return Attributes(
        np.empty(0 if mapping.count is None else events, np.int64),
        np.empty(words + fields * MAX_ID_WORDS if fields else 0, np.int64),
        np.empty((events if fields else 0, fields + 1), np.int64),
        np.empty(_SPARE_BYTES, np.uint8),
    )


def attribute_columns(out: Attributes, mapping: Mapping, events: int) -> dict[str, Any]:
    """The first events' attributes, as arguments for `Events`."""
    columns: dict[str, Any] = {}
    if mapping.count is not None:
        columns["counts"] = out.counts[:events]
    if mapping.by:
        used = out.bounds.item(events - 1, -1) if events else 0
        columns["by"] = Values(out.words[:used], out.bounds[:events])
    return columns


@inlined
def by_fields(out: Attributes) -> int:
    return int(out.bounds.shape[1] - 1)


@inlined
def values_start(out: Attributes, event: int) -> int:
    """Where an event's values go: behind those of the event before. Requires `BY` fields."""
    return int(out.bounds[event - 1, by_fields(out)]) if event else 0


@inlined
def values_fit(out: Attributes, event: int) -> bool:
    """Whether there are words enough for any values of this event."""
    fields = by_fields(out)
    return not fields or values_start(out, event) + fields * MAX_ID_WORDS <= len(out.words)


@inlined
def write_no_attributes(out: Attributes, event: int) -> None:
    """For an event that removes a table's row, and so is read no further."""
    if len(out.counts):
        out.counts[event] = 1
    if by_fields(out):
        at = values_start(out, event)
        for field in range(by_fields(out) + 1):
            out.bounds[event, field] = at


@inlined
def pack_value(text: Bytes, start: int, end: int, out: Attributes, at: int) -> int:
    """Write a value at `out.words[at:]`, as `Values.of` would. Returns the index after it."""
    if end == start:
        return at
    if end - start > MAX_ID_BYTES:
        return _pack_shortened(text, start, out.spare, out.words, at)
    return pack_inlined(text, start, end, out.words, at)


@hot
def _pack_shortened(text: Bytes, start: int, spare: Bytes, words: Words, at: int) -> int:
    """The text may be `spare` itself, from its start."""
    size = MAX_ID_BYTES - len(_ELLIPSIS)
    while size and byte_at(text, start + size) >> 6 == 0b10:  # A later byte of a character in UTF-8.
        size -= 1
    for i in range(size):
        spare[i] = text[start + i]
    for byte in _ELLIPSIS:
        spare[size] = byte
        size += 1
    return pack(spare, 0, size, words, at)


@inlined
def read_count(text: Bytes, start: int, end: int) -> int:
    """The count that `text[start:end]` spells, or `NO_COUNT`."""
    count, at = 0, start
    while at < min(end, start + _COUNT_DIGITS) and _ZERO <= byte_at(text, at) <= _NINE:
        count, at = 10 * count + byte_at(text, at) - _ZERO, at + 1
    if at < end:
        count = _unusual_count(text, start, end)
    return count if end > start and count <= MAX_COUNT else NO_COUNT


@hot
def _unusual_count(text: Bytes, start: int, end: int) -> int:
    """One such as 12.0 or 1.2e1. It is read digit by digit, so that no rounding can make it whole."""
    if end - start > MAX_ID_BYTES:  # In columns, it would be read again for each event.
        return NO_COUNT
    sign, first, point, stop, exponent = number_parts(text, start, end)
    count, places = 0, point - first + exponent  # So many digits stand before the point.
    for at in range(first, stop):
        if at != point:
            digit = byte_at(text, at) - _ZERO
            if places > 0:
                count = min(10 * count + digit, MAX_COUNT + 1)
            elif digit:
                return NO_COUNT
            places -= 1
    for _ in range(min(places, _COUNT_DIGITS)):
        count = min(10 * count, MAX_COUNT + 1)
    return NO_COUNT if sign == 0 or (sign < 0 and count) else count
