"""The compiled loop over a batch of records. A record is one object, an array of objects, or columns.

A record's events are written as they are read, and count only once the whole record has passed. Those of a
refused record are written over by the next.
"""

from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.judging import SKIPPED
from coverstream.formats.json import faults
from coverstream.formats.json.buffer import Span, load, store
from coverstream.formats.json.columns import write_columns
from coverstream.formats.json.conditions import judge_image
from coverstream.formats.json.debezium import Images, changed_images
from coverstream.formats.json.events import ALL_ROLES, NO_KEY, write_event
from coverstream.formats.json.faults import MAX_RECORD_BYTES, MAX_RECORD_WORDS, NO_ELEMENT, NO_FAULT
from coverstream.formats.json.fields import Reader, form_of, slot_of
from coverstream.formats.json.output import Output, check_room, id_start
from coverstream.formats.json.paths import GRAPH, INSERT, PLAIN, ROOT, UNKNOWN, U
from coverstream.formats.json.scan import scan
from coverstream.formats.json.tokens import (
    ARRAY,
    CLOSE_ARRAY,
    COMMA,
    OBJECT,
    OPEN_ARRAY,
    skip_space,
    utf8_length,
)
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, hot, inlined

_BYTE_ORDER_MARK = tuple("\ufeff".encode())
_ONE_IMAGE = Images(PLAIN, PLAIN + 1, UNKNOWN)


class Verdicts(NamedTuple):
    """What became of each record."""

    counts: Ints
    """The number of its events, or its fault."""
    fault_at: Ints
    """If it has a fault, the index in the buffer of the byte or the value to blame."""
    fault_element: Ints
    """If it has a fault, the element of its array or columns that is to blame, or `NO_ELEMENT`."""


def new_verdicts(records: int) -> Verdicts:
    return Verdicts(np.empty(records, np.int64), np.empty(records, np.int64), np.empty(records, np.int64))


@compiled_nogil
def read_records(
    reader: Reader, ends: Ints, first: int, out: Output, total: int, verdicts: Verdicts
) -> tuple[int, int]:
    """Append the records from number `first` on to the `total` events in `out`, until they end or it is full.

    Requires a new `reader`, and the `ends` that `buffer.join` gave. Returns the next record's number and the
    new total. If that record did not fit, its count says how many of its events did.
    """
    counts, fault_at, fault_element = verdicts
    records = len(counts)
    has_keys = len(ends) > records
    for record in range(first, records):
        key = _piece(ends, records + record) if has_keys else NO_KEY
        skipped_before = reader.skipped[0]
        event, fault, at, element = _read_record(reader, _piece(ends, record), key, out, total)
        if fault == NO_FAULT:
            store(counts, record, event - total)
            total = event
            continue
        reader.skipped[0] = skipped_before
        if fault == faults.FULL:
            store(counts, record, event - total)
            return record, total
        store(counts, record, fault)
        store(fault_at, record, at)
        store(fault_element, record, element)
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

    Returns the next event's number, a fault or `NO_FAULT`, and that fault's index and element. Each object is
    scanned and written before the next, as the notes hold one object at a time.
    """
    data = reader.data
    if value.end - value.start > MAX_RECORD_BYTES:
        return event, faults.TOO_LARGE, value.start, NO_ELEMENT
    at = skip_space(data, _skip_byte_order_mark(data, value.start))
    if at == value.end:
        return event, faults.EMPTY, at, NO_ELEMENT
    if key.end != NO_KEY.end and not _is_name(data, key):
        return event, faults.BAD_KEY, at, NO_ELEMENT
    word_limit = id_start(out.starts, event, GRAPH) + MAX_RECORD_WORDS

    in_array = byte_at(data, at) == OPEN_ARRAY
    depth, element, more = 0, NO_ELEMENT, True
    if in_array:
        at = skip_space(data, at + 1)
        depth, element, more = 1, 0, byte_at(data, at) != CLOSE_ARRAY
    while more:
        begin = at
        at, fault = scan(data, begin, depth, reader.automaton, reader.notes, reader.outer_prefixes)
        if fault:
            return event, fault, at, element
        if not in_array and at != value.end:
            return event, faults.TRAILING, at, NO_ELEMENT
        if form_of(reader.notes, ROOT, begin) != OBJECT:
            return event, faults.NOT_AN_OBJECT, begin, element

        may_be_columns = not in_array and not reader.debezium
        if may_be_columns and form_of(reader.notes, slot_of(reader.slots, PLAIN, U), begin) == ARRAY:
            event, fault, element = write_columns(reader, begin, key, out, event, word_limit)
        else:
            event, fault = _write_object(reader, begin, key, out, event, word_limit)
        if fault:
            # Blame the field's value. If it has none, its note is older than `begin`: blame the object.
            return event, fault, max(load(reader.notes.start, faults.field_of(fault)), begin), element

        more = byte_at(data, at) == COMMA
        if more:
            at, element = skip_space(data, at + 1), element + 1
    if in_array:
        if byte_at(data, at) != CLOSE_ARRAY:
            return event, faults.SYNTAX, at, NO_ELEMENT
        at = skip_space(data, at + 1)
    return event, NO_FAULT if at == value.end else faults.TRAILING, at, NO_ELEMENT


@inlined
def _write_object(
    reader: Reader, begin: int, key: Span, out: Output, event: int, word_limit: int
) -> tuple[int, int]:
    """Write a scanned object's event, or a change's up to two. Returns the next number, and any fault."""
    images = _ONE_IMAGE
    if reader.debezium:
        images, fault = changed_images(reader, begin)
        if fault:
            return event, fault
    for image in range(images.start, images.stop):
        verdict = judge_image(reader, begin, image)
        if verdict == SKIPPED:
            continue
        fault = check_room(out, event, word_limit)
        if fault:
            return event, fault
        op = images.first_op if image == images.start else INSERT
        fault = write_event(reader, begin, key, image, op, verdict, ALL_ROLES, out, event)
        if fault:
            return event, fault
        event += 1
    return event, NO_FAULT


@inlined
def _skip_byte_order_mark(data: Bytes, at: int) -> int:
    first, second, third = _BYTE_ORDER_MARK
    if byte_at(data, at) == first and byte_at(data, at + 1) == second and byte_at(data, at + 2) == third:
        return at + 3
    return at


@hot
def _is_name(data: Bytes, key: Span) -> bool:
    """Whether a record's key can name a graph."""
    if not 0 < key.end - key.start <= MAX_ID_BYTES:
        return False
    at = key.start
    while at < key.end:
        length = utf8_length(data, at)
        if length == 0:
            return False
        at += length
    return True
