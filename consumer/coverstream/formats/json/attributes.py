"""Giving the fields of a scanned object to `COUNT_FIELD` and `BY`."""

from coverstream.formats.attributes import (
    NO_COUNT,
    Attributes,
    by_fields,
    pack_value,
    read_count,
    values_start,
)
from coverstream.formats.json.buffer import load
from coverstream.formats.json.error_codes import (
    BAD_COUNT,
    MAX_RECORD_WORDS,
    MISSING_COUNT,
    NO_ERROR,
    in_field,
)
from coverstream.formats.json.fields import Reader, field_text, form_of
from coverstream.formats.json.ids import UNUSUAL, pack_usual
from coverstream.formats.json.output import Output
from coverstream.formats.json.tokens import (
    ABSENT,
    BOOLEAN,
    ESCAPED,
    FRACTION,
    INTEGER,
    MINUS,
    TEXT,
    ZERO,
    unescape,
)
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined


@inlined
def write_attributes(reader: Reader, begin: int, image: int, out: Output, event: int) -> int:
    """Write those of one image of the object at `begin`. Returns the count's error, or `NO_ERROR`."""
    data, notes, attributes = reader.data, reader.notes, out.attributes
    first_by = reader.extra_slots.shape[1] - by_fields(attributes)
    if len(attributes.counts):
        slot = reader.extra_slots[image, first_by - 1]
        form, count = form_of(notes, slot, begin), NO_COUNT
        if form <= FRACTION:
            start, end = field_text(data, notes, slot, form)
            count = read_count(data, start, max(start, end))
        if count == NO_COUNT:
            return in_field(MISSING_COUNT if form == ABSENT else BAD_COUNT, slot)
        attributes.counts[event] = count
    if by_fields(attributes):
        at = attributes.bounds[event, 0] = values_start(attributes, event)
        # One value may hold for millions of events, so a record's bytes do not bound these words.
        has_room = at - values_start(attributes, out.first_event[0]) <= MAX_RECORD_WORDS
        for field in range(by_fields(attributes)):
            slot = reader.extra_slots[image, first_by + field]
            form = form_of(notes, slot, begin)
            if form <= BOOLEAN and has_room:
                start, end = load(notes.start, slot), load(notes.end, slot)
                after = pack_usual(data, start, end, form, attributes.words, at)
                at = _pack_unusual(data, start, end, form, attributes, at) if after == UNUSUAL else after
            attributes.bounds[event, field + 1] = at
    return NO_ERROR


@hot
def _pack_unusual(data: Bytes, start: int, end: int, form: int, out: Attributes, at: int) -> int:
    if form == ESCAPED:
        size = unescape(data, start + 1, end - 1, out.spare, 0, MAX_ID_BYTES)[0]
        return pack_value(out.spare, 0, size, out, at)
    if form == TEXT:
        start, end = start + 1, end - 1
    elif form == INTEGER and byte_at(data, start) == MINUS and byte_at(data, start + 1) == ZERO:
        start += 1  # As in an id, the number -0 is the number 0.
    return pack_value(data, start, end, out, at)
