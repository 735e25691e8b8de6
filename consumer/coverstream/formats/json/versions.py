"""The events of a table. Each is a version of a row: it gives the row an edge, or it removes the row."""

import math

from coverstream.formats.conditions.judging import SKIPPED, field_count
from coverstream.formats.json.buffer import Span
from coverstream.formats.json.error_codes import NO_ERROR, NO_ROW_FIELD, NO_ROW_KEY, in_field
from coverstream.formats.json.fields import Reader, field_op, field_text, form_of, has_value, slot_of
from coverstream.formats.json.output import FORM, TOKEN, Output, id_start, set_id_end
from coverstream.formats.json.paths import CLEAR, DELETE, GRAPH, IN_KEY, OP, UNKNOWN, U, V
from coverstream.formats.json.tokens import BOOLEAN, NULL
from coverstream.model.events import TRUNCATED
from coverstream.native.jit import inlined
from coverstream.sketches import fingerprints

HAS_EDGE, REMOVED, IGNORED = range(3)


@inlined
def write_version(
    reader: Reader, begin: int, key: Span, image: int, op: int, verdict: int, out: Output, event: int
) -> tuple[int, int]:
    """Write which row event number `event` is of. Returns what it does to that, and an error or `NO_ERROR`.

    After `HAS_EDGE` the caller writes the edge. After `REMOVED` the event is complete.
    """
    if op == CLEAR:
        _write_removal(out, event, TRUNCATED)
        return REMOVED, NO_ERROR
    error = _write_row(reader, begin, key, image, out, event)
    if error:
        # No field is required of what `WHERE` skips, and Debezium's tombstone only follows its delete.
        harmless = verdict == SKIPPED or (image == IN_KEY and reader.rules.debezium)
        return IGNORED, NO_ERROR if harmless else error
    slot = slot_of(reader.slots, image, OP)
    form = form_of(reader.notes, slot, begin)
    if op == UNKNOWN and has_value(form):
        op = field_op(reader, slot, form)
    has_null_end = False
    for role in range(U, V + 1):
        has_null_end |= form_of(reader.notes, slot_of(reader.slots, image, role), begin) == NULL
    if op == DELETE or verdict == SKIPPED or has_null_end:
        _write_removal(out, event, -1)
        return REMOVED, NO_ERROR
    return HAS_EDGE, NO_ERROR


@inlined
def row_slot(reader: Reader, image: int, field: int) -> int:
    return int(reader.extra_slots[image, field_count(reader.conditions) + field])


@inlined
def _write_row(reader: Reader, begin: int, key: Span, image: int, out: Output, event: int) -> int:
    row = fingerprints.begin(reader.seed)
    if not reader.rules.row_fields:
        if key.start == key.end:
            return NO_ROW_KEY
        row = fingerprints.with_text(row, reader.data, key.start, key.end)
    for field in range(reader.rules.row_fields):
        slot = row_slot(reader, image, field)
        if form_of(reader.notes, slot, begin) > BOOLEAN:  # A delete may have it only in its key.
            slot = row_slot(reader, IN_KEY, field)
        form = form_of(reader.notes, slot, begin)
        if form > BOOLEAN:
            return in_field(NO_ROW_FIELD, row_slot(reader, image, field))
        start, end = field_text(reader.data, reader.notes, slot, form)
        if end < 0:
            return in_field(end, slot)
        row = fingerprints.with_text(row, reader.data, start, end)
    fingerprints.finish(row, out.rows, event)
    return NO_ERROR


@inlined
def _write_removal(out: Output, event: int, delta: int) -> None:
    at = id_start(out.starts, event, GRAPH)
    for role in range(GRAPH, V + 1):
        out.words[at + role] = 0
        set_id_end(out.starts, event, role, at + role + 1)
    out.deltas[event], out.times[event], out.failed[event] = delta, math.nan, True
    out.counts[event] = 1
    for token in range(0, out.tokens.shape[1], TOKEN):
        out.tokens[event, token + FORM] = NULL
