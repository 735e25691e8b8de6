"""Giving the fields of a scanned object to `COUNT_FIELD` and `BY`.

A count can refuse its record, so it is read with its event. Of a `BY` value, only the place is kept then. A
second pass packs these, which keeps that code out of the loop that every mapping runs.
"""

from coverstream.formats.attributes import (
    NO_COUNT,
    Attributes,
    by_fields,
    new_attributes,
    pack_value,
    read_count,
)
from coverstream.formats.json.buffer import load
from coverstream.formats.json.error_codes import (
    BAD_COUNT,
    MAX_RECORD_WORDS,
    MISSING_COUNT,
    NO_ERROR,
    in_field,
)
from coverstream.formats.json.fields import Reader, form_of
from coverstream.formats.json.ids import UNUSUAL, pack_usual
from coverstream.formats.json.output import END, FORM, START, TOKEN, Output
from coverstream.formats.json.tokens import (
    ABSENT,
    BOOLEAN,
    ESCAPED,
    FRACTION,
    INTEGER,
    MINUS,
    TEXT,
    ZERO,
    text_of,
    unescape,
)
from coverstream.formats.mapping import Mapping
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled, compiled_nogil, hot, inlined


@inlined
def note_attributes(reader: Reader, begin: int, image: int, out: Output, event: int) -> int:
    """For one image of the object at `begin`. Returns the count's error, or `NO_ERROR`."""
    notes, first_by = reader.notes, reader.extra_slots.shape[1] - reader.rules.by_fields
    for field in range(reader.rules.by_fields):
        slot, token = reader.extra_slots[image, first_by + field], TOKEN * field
        out.tokens[event, token + START] = load(notes.start, slot)
        out.tokens[event, token + END] = load(notes.end, slot)
        out.tokens[event, token + FORM] = form_of(notes, slot, begin)
    if reader.rules.counted:
        slot = reader.extra_slots[image, first_by - 1]
        count = _count(
            reader.data, load(notes.start, slot), load(notes.end, slot), form_of(notes, slot, begin)
        )
        if count < 0:
            return in_field(count, slot)
        out.counts[event] = count
    return NO_ERROR


@hot
def _count(data: Bytes, start: int, end: int, form: int) -> int:
    """A token's count, or an error."""
    if form > FRACTION:
        return MISSING_COUNT if form == ABSENT else BAD_COUNT
    start, end = text_of(data, start, end, form)
    count = read_count(data, start, max(start, end))
    return BAD_COUNT if count == NO_COUNT else count


def packed_attributes(data: Bytes, out: Output, record_events: Ints, mapping: Mapping) -> Attributes:
    """The second pass. `out` is `filled`, and `record_events` has the number of each record's events."""
    tokens = out.tokens.reshape(-1, TOKEN)
    words = _fit_values(tokens, record_events * len(mapping.by)) if mapping.by else 0
    attributes = new_attributes(mapping, len(out.deltas), words)._replace(counts=out.counts)
    if mapping.by:
        _pack_values(data, tokens, attributes)
    return attributes


@compiled
def _fit_values(tokens: Ints, record_tokens: Ints) -> int:
    """The most words that the values need. Those past their record's limit become absent.

    One value may hold for millions of events, so a record's bytes do not bound its words.
    """
    total = first = 0
    for count in record_tokens:
        words = 0
        for row in range(first, first + count):
            if words > MAX_RECORD_WORDS:
                tokens[row, FORM] = ABSENT
            elif tokens[row, FORM] <= BOOLEAN:
                words += (min(tokens[row, END] - tokens[row, START], MAX_ID_BYTES) >> 3) + 1
        total, first = total + words, first + count
    return total


@compiled_nogil
def _pack_values(data: Bytes, tokens: Ints, out: Attributes) -> None:
    at = row = 0
    for event in range(len(out.bounds)):
        out.bounds[event, 0] = at
        for field in range(by_fields(out)):
            start, end, form = tokens[row, START], tokens[row, END], tokens[row, FORM]
            if form <= BOOLEAN:
                after = pack_usual(data, start, end, form, out.words, at)
                at = _pack_unusual(data, start, end, form, out, at) if after == UNUSUAL else after
            out.bounds[event, field + 1] = at
            row += 1


@inlined
def _pack_unusual(data: Bytes, start: int, end: int, form: int, out: Attributes, at: int) -> int:
    if form == ESCAPED:
        size = unescape(data, start + 1, end - 1, out.spare, 0, MAX_ID_BYTES)[0]
        return pack_value(out.spare, 0, size, out, at)
    if form == TEXT:
        start, end = start + 1, end - 1
    elif form == INTEGER and byte_at(data, start) == MINUS and byte_at(data, start + 1) == ZERO:
        start += 1  # As in an id, the number -0 is the number 0.
    return pack_value(data, start, end, out, at)
