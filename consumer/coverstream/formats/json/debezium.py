"""Debezium's change events: which of the two images of a database row hold an edge.

A create or a snapshot's read inserts the edge of the image `after`, and a delete removes that of `before`.
An update does both.
"""

from typing import NamedTuple

from coverstream.formats.json.buffer import load
from coverstream.formats.json.error_codes import (
    NO_ERROR,
    NO_OLD_ROW,
    NOT_A_CHANGE,
    TRUNCATE,
    UNKNOWN_OP,
    in_field,
)
from coverstream.formats.json.fields import Reader, field_op, form_of, has_value, slot_of
from coverstream.formats.json.paths import (
    AFTER,
    BEFORE,
    CLEAR,
    DELETE,
    GRAPH,
    IN_KEY,
    INSERT,
    OP,
    PAYLOAD,
    UNKNOWN,
    UPDATE,
    WRAPPED_AFTER,
    WRAPPED_BEFORE,
    V,
)
from coverstream.formats.json.tokens import ABSENT, NULL, OBJECT, TEXT
from coverstream.formats.json.versions import row_slot
from coverstream.native.jit import inlined

_EMPTY_TEXT_BYTES = len('""')


class Images(NamedTuple):
    """The images of an object that give an event each: those in `range(start, stop)`."""

    start: int
    stop: int
    first_op: int
    """The first one's op, or `UNKNOWN` if its field decides. A second one is an insert."""


_NO_IMAGES = Images(0, 0, UNKNOWN)
TOMBSTONE = Images(IN_KEY, IN_KEY + 1, DELETE)


@inlined
def changed_images(reader: Reader, begin: int) -> tuple[Images, int]:
    """The images with an edge in the scanned change event at `begin`, and an error or `NO_ERROR`.

    A row with a null for u or v is no edge. But a delete also has nulls, or empty text, for the columns that
    the database did not log. Skipping it could leave a deleted edge in the graph, so it is refused.
    """
    notes, slots = reader.notes, reader.slots
    payload = form_of(notes, slot_of(slots, WRAPPED_BEFORE, PAYLOAD), begin)
    before, after = (WRAPPED_BEFORE, WRAPPED_AFTER) if payload == OBJECT else (BEFORE, AFTER)

    slot = slot_of(slots, before, OP)
    form = form_of(notes, slot, begin)
    if form == ABSENT:  # A null payload is a tombstone in a wrapper.
        return TOMBSTONE, NO_ERROR if payload == NULL else in_field(NOT_A_CHANGE, slot)
    op = field_op(reader, slot, form)
    if op == UNKNOWN:
        return _NO_IMAGES, in_field(UNKNOWN_OP, slot)
    if op == CLEAR:
        error = NO_ERROR if reader.rules.truncates else in_field(TRUNCATE, slot)
        return Images(before, before + 1, CLEAR), error
    if reader.rules.table:
        # The old row matters only if it may have been another row: one that `ROW_FIELD` identifies.
        removes = op == DELETE or (op == UPDATE and _has_row_fields(reader, begin, before))
        last = before if op == DELETE else after
        return Images(before if removes else after, last + 1, DELETE if removes else INSERT), NO_ERROR

    deletes, inserts = op != INSERT, op != DELETE
    for role in range(GRAPH, V + 1):
        slot = slot_of(slots, before, role)
        form = form_of(notes, slot, begin)
        is_empty = form == TEXT and load(notes.end, slot) - load(notes.start, slot) == _EMPTY_TEXT_BYTES
        if op == DELETE and (form == NULL or is_empty):
            return _NO_IMAGES, in_field(NO_OLD_ROW, slot)
        if role == GRAPH:  # A row need not name its graph.
            continue
        if op != INSERT and form == ABSENT:
            return _NO_IMAGES, in_field(NO_OLD_ROW, slot)
        if form == NULL:
            deletes = False
        if form_of(notes, slot_of(slots, after, role), begin) == NULL:
            inserts = False
    first, last = before if deletes else after, after if inserts else before
    return Images(first, last + 1, DELETE if deletes else INSERT), NO_ERROR


@inlined
def _has_row_fields(reader: Reader, begin: int, image: int) -> bool:
    for field in range(reader.rules.row_fields):
        if not has_value(form_of(reader.notes, row_slot(reader, image, field), begin)):
            return False
    return reader.rules.row_fields > 0
