"""The compiled loop over a batch of records.

A record is one JSON value, or one on each line. A value is an object, an array of objects, or columns.

A record's events are written as they are read, and count only once the whole record has passed. Those of a
refused record are written over by the next.
"""

from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.judging import EDGE, SKIPPED
from coverstream.formats.json import error_codes
from coverstream.formats.json.buffer import Span, load, store
from coverstream.formats.json.columns import write_columns
from coverstream.formats.json.conditions import judge_image
from coverstream.formats.json.debezium import TOMBSTONE, Images, changed_images
from coverstream.formats.json.error_codes import MAX_RECORD_BYTES, MAX_RECORD_WORDS, NO_ELEMENT, NO_ERROR
from coverstream.formats.json.events import ALL_ROLES, write_event
from coverstream.formats.json.fields import SKIPPED_EVENTS, TOMBSTONES, WRAPPERS, Reader, form_of, slot_of
from coverstream.formats.json.keys import after_registry_prefix, read_key
from coverstream.formats.json.output import Output, check_room, id_start
from coverstream.formats.json.paths import (
    DELETE,
    GRAPH,
    IN_KEY,
    INSERT,
    PAYLOAD,
    PLAIN,
    ROOT,
    SCHEMA,
    UNKNOWN,
    WRAPPED,
    WRAPPED_AFTER,
    U,
)
from coverstream.formats.json.scan import scan
from coverstream.formats.json.tokens import (
    ABSENT,
    ARRAY,
    CLOSE_ARRAY,
    COMMA,
    NULL,
    OBJECT,
    OPEN_ARRAY,
    follows_line_end,
    skip_space,
)
from coverstream.formats.json.versions import HAS_EDGE, REMOVED, write_version
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, hot, inlined

_BYTE_ORDER_MARK = tuple("\ufeff".encode())
_NO_KEY = Span(0, 0)


class Statuses(NamedTuple):
    """What became of each record."""

    counts: Ints
    """The number of its events, or its error."""
    error_at: Ints
    """If it has an error, the index in the buffer of the byte or the value to blame."""
    error_element: Ints
    """If it has an error, the element of its array or columns that is to blame, or `NO_ELEMENT`."""
    is_tombstone: Bytes
    """The caller sets this. In the buffer, a tombstone's value is empty."""


def new_statuses(records: int) -> Statuses:
    return Statuses(
        np.empty(records, np.int64),
        np.empty(records, np.int64),
        np.empty(records, np.int64),
        np.zeros(records, np.uint8),
    )


@compiled_nogil
def read_records(
    reader: Reader, ends: Ints, first: int, out: Output, total: int, statuses: Statuses
) -> tuple[int, int]:
    """Append the records from number `first` on to the `total` events in `out`, until they end or it is full.

    Requires a new `reader`, and the `ends` of its buffer's pieces. Returns the next record's number and the
    new total. If that record did not fit, its count says how many of its events did.
    """
    counts, error_at, error_element, is_tombstone = statuses
    records = len(counts)
    has_keys = len(ends) > records
    for record in range(first, records):
        value = _piece(ends, 2 * record if has_keys else record)
        key, key_error = read_key(reader, _piece(ends, 2 * record + 1)) if has_keys else (_NO_KEY, NO_ERROR)
        event, at, element, skipped_before = total, value.start, NO_ELEMENT, reader.counters[SKIPPED_EVENTS]
        if is_tombstone[record]:
            event, error = _read_tombstone(reader, value.start, key, out, total)
        else:
            event, error, at, element = _read_record(reader, value, key, out, total)
            all_skipped = not error and event == total and reader.counters[SKIPPED_EVENTS] > skipped_before
            if key_error and not all_skipped and error not in (error_codes.EMPTY, error_codes.TOO_LARGE):
                error, at, element = key_error, value.start, NO_ELEMENT
        if reader.rules.table and not (error or reader.rules.row_fields) and event > total + 1:
            error = error_codes.SEVERAL_ROWS
        if error == NO_ERROR:
            store(counts, record, event - total)
            total = event
            continue
        reader.counters[SKIPPED_EVENTS] = skipped_before
        if error == error_codes.FULL:
            store(counts, record, event - total)
            return record, total
        store(counts, record, error)
        store(error_at, record, at)
        store(error_element, record, element)
    return records, total


@inlined
def _piece(ends: Ints, number: int) -> Span:
    """Where a value or a key lies in the buffer."""
    return Span(load(ends, number - 1) + 1 if number else 0, load(ends, number))


@inlined
def _read_record(
    reader: Reader, value: Span, key: Span, out: Output, event: int
) -> tuple[int, int, int, int]:
    """Write a record's events from number `event` on.

    Returns the next event's number, an error or `NO_ERROR`, and its index and element. Each object is
    scanned and written before the next, as the notes hold one object at a time.
    """
    data, strict = reader.data, reader.rules.format_1_records
    if value.end - value.start > MAX_RECORD_BYTES:
        return event, error_codes.TOO_LARGE, value.start, NO_ELEMENT
    at = value.start if strict else after_registry_prefix(data, value)
    at = skip_space(data, _skip_byte_order_mark(data, at))
    if at == value.end:
        return event, error_codes.EMPTY, at, NO_ELEMENT
    word_limit = id_start(out.starts, event, GRAPH) + MAX_RECORD_WORDS
    while True:
        event, error, at, element = _read_value(reader, Span(at, value.end), key, out, event, word_limit)
        if error or at == value.end:
            return event, error, at, element


@inlined
def _is_value_end(reader: Reader, at: int, end: int) -> bool:
    return at == end or (not reader.rules.format_1_records and follows_line_end(reader.data, at))


@inlined
def _read_value(
    reader: Reader, rest: Span, key: Span, out: Output, event: int, word_limit: int
) -> tuple[int, int, int, int]:
    """The same for the first value in the `rest` of a record. With no error, the index is the next one's."""
    data, notes, at = reader.data, reader.notes, rest.start
    in_array = byte_at(data, at) == OPEN_ARRAY
    depth, element, more = 0, NO_ELEMENT, True
    if in_array:
        at = skip_space(data, at + 1)
        depth, element, more = 1, 0, byte_at(data, at) != CLOSE_ARRAY

    while more:
        begin, strict = at, reader.rules.format_1_records
        at, error = scan(data, begin, ROOT, depth, reader.automaton, notes, reader.outer_prefixes, strict)
        if error:
            return event, error, at, element
        if not in_array and not _is_value_end(reader, at, rest.end):
            return event, error_codes.TRAILING, at, NO_ELEMENT
        if form_of(notes, ROOT, begin) != OBJECT:
            return event, error_codes.NOT_AN_OBJECT, begin, element
        images, error = _images(reader, begin)
        may_be_columns = not (in_array or reader.rules.debezium)
        if images.start == IN_KEY and not error:
            reader.counters[TOMBSTONES] += 1
            event, error = _read_tombstone(reader, begin, key, out, event)
        elif may_be_columns and form_of(notes, slot_of(reader.slots, images.start, U), begin) == ARRAY:
            event, error, element = write_columns(reader, begin, key, images.start, out, event, word_limit)
        elif not error:
            event, error = _write_images(reader, begin, key, images, out, event, word_limit)
        if error:
            # Blame the field's value. If it has none, its note is older than `begin`: blame the object.
            return event, error, max(load(notes.start, error_codes.field_of(error)), begin), element
        more = in_array and byte_at(data, at) == COMMA
        if more:
            at, element = skip_space(data, at + 1), element + 1

    if in_array:
        if byte_at(data, at) != CLOSE_ARRAY:
            return event, error_codes.SYNTAX, at, NO_ELEMENT
        at = skip_space(data, at + 1)
    return event, NO_ERROR if _is_value_end(reader, at, rest.end) else error_codes.TRAILING, at, NO_ELEMENT


@inlined
def _images(reader: Reader, begin: int) -> tuple[Images, int]:
    """The images of a scanned object that give events, and an error or `NO_ERROR`."""
    notes, slots, wrapped = reader.notes, reader.slots, WRAPPED_AFTER if reader.rules.debezium else WRAPPED
    has_schema = form_of(notes, slot_of(slots, wrapped, SCHEMA), begin) != ABSENT
    if has_schema:
        reader.counters[WRAPPERS] += 1
    if reader.rules.debezium:
        return changed_images(reader, begin)
    u = slot_of(slots, PLAIN, U)  # Both images have the same slot for a path into the key.
    if has_schema and (form_of(notes, u, begin) == ABSENT or u == slot_of(slots, WRAPPED, U)):
        payload = form_of(notes, slot_of(slots, WRAPPED, PAYLOAD), begin)
        if payload in (OBJECT, NULL):
            return Images(WRAPPED, WRAPPED + 1, UNKNOWN) if payload == OBJECT else TOMBSTONE, NO_ERROR
    return Images(PLAIN, PLAIN + 1, UNKNOWN), NO_ERROR


@inlined
def _write_images(
    reader: Reader, begin: int, key: Span, images: Images, out: Output, event: int, word_limit: int
) -> tuple[int, int]:
    """Write an event for each image. Returns the next event's number, and an error or `NO_ERROR`."""
    for image in range(images.start, images.stop):
        op = images.first_op if image == images.start else INSERT
        is_removal = reader.rules.table and op >= DELETE  # Its row goes, whatever the old version held.
        verdict = EDGE if is_removal else judge_image(reader, begin, image)
        if verdict == SKIPPED and not reader.rules.table:
            continue
        error = check_room(out, event, word_limit)
        effect = HAS_EDGE
        if reader.rules.table and not error:
            effect, error = write_version(reader, begin, key, image, op, verdict, out, event)
        if effect == HAS_EDGE and not error:
            error = write_event(reader, begin, key, image, op, verdict, ALL_ROLES, out, event)
        if error:
            return event, error
        if effect in (HAS_EDGE, REMOVED):
            event += 1
    return event, NO_ERROR


@hot
def _read_tombstone(reader: Reader, begin: int, key: Span, out: Output, event: int) -> tuple[int, int]:
    """It removes a table's row, and otherwise does nothing."""
    if not reader.rules.table:
        return event, NO_ERROR
    error = check_room(out, event, len(out.words))
    if error:
        return event, error
    effect, error = write_version(reader, begin, key, IN_KEY, DELETE, EDGE, out, event)
    return event + 1 if effect == REMOVED else event, error


@inlined
def _skip_byte_order_mark(data: Bytes, at: int) -> int:
    first, second, third = _BYTE_ORDER_MARK
    if byte_at(data, at) == first and byte_at(data, at + 1) == second and byte_at(data, at + 2) == third:
        return at + 3
    return at
