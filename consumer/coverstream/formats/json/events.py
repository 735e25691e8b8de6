"""From the fields of a scanned object to one packed event."""

import math

import numpy as np

from coverstream.formats.conditions.judging import EDGE
from coverstream.formats.json.attributes import note_attributes
from coverstream.formats.json.buffer import Span, store
from coverstream.formats.json.error_codes import BAD_TIME, DELETE_REFUSED, NO_ERROR, UNKNOWN_OP, in_field
from coverstream.formats.json.fields import Reader, field_op, field_text, form_of, has_value, slot_of
from coverstream.formats.json.ids import copy_id, pack_field
from coverstream.formats.json.output import Output, id_start, set_id_end
from coverstream.formats.json.paths import CHANGE_TIME, DELETE, GRAPH, INSERT, OP, TIME, UNKNOWN, U, V
from coverstream.formats.times.reading import read_time
from coverstream.formats.times.usual import read_usual
from coverstream.model.events import DEFAULT_GRAPH_WORD
from coverstream.model.ids import pack
from coverstream.native.jit import inlined

ALL_ROLES = -1
"""A set of roles has the bit `1 << role` for each member."""


@inlined
def has_role(roles: int, role: int) -> bool:
    return roles >> role & 1 == 1


@inlined
def write_event(
    reader: Reader,
    begin: int,
    key: Span,
    image: int,
    op: int,
    verdict: int,
    fresh: int,
    out: Output,
    event: int,
) -> int:
    """Write event number `event` from one image of the object at `begin`. Returns an error or `NO_ERROR`.

    Requires room for it in `out`. If `op` is `UNKNOWN`, the op's field decides. An insert's outcome is the
    conditions' `verdict`. Only the set of roles `fresh` is read, and it must hold u and v. The other roles
    repeat the event before, so a batch of columns decodes its one graph, op or time once.

    The order of the steps decides which error is reported for an event that has several.
    """
    at = id_start(out.starts, event, GRAPH)
    for role in range(GRAPH, V + 1):
        slot = slot_of(reader.slots, image, role)
        form = form_of(reader.notes, slot, begin)
        if not has_role(fresh, role):
            start, end = id_start(out.starts, event - 1, GRAPH), id_start(out.starts, event - 1, U)
            at = copy_id(out.words, start, end, at)
        elif role != GRAPH or has_value(form):
            at = pack_field(reader.data, reader.notes, slot, form, out.words, at)
            if at < 0:
                return in_field(at, slot)
        elif reader.rules.graph_from_key:
            at = pack(reader.data, key.start, key.end, out.words, at)
        else:
            store(out.words, at, DEFAULT_GRAPH_WORD)
            at += 1
        set_id_end(out.starts, event, role, at)

    this, previous = np.uint64(event), np.uint64(event - 1)
    if has_role(fresh, OP):
        slot = slot_of(reader.slots, image, OP)
        if op == UNKNOWN:
            form = form_of(reader.notes, slot, begin)
            op = field_op(reader, slot, form) if has_value(form) else INSERT
        if op == UNKNOWN:
            return in_field(UNKNOWN_OP, slot)
        if op == DELETE and reader.rules.refuse_deletes:
            return in_field(DELETE_REFUSED, slot)
        out.deltas[this] = 1 if op == INSERT else -1
    else:
        out.deltas[this] = out.deltas[previous]
    out.failed[this] = verdict == EDGE or out.deltas[this] < 0

    if reader.rules.counted or reader.rules.by_fields:
        error = note_attributes(reader, begin, image, out, event)
        if error:
            return error

    if not has_role(fresh, TIME):
        out.times[this] = out.times[previous]
        return NO_ERROR
    out.times[this], error = _time(reader, begin, image)
    return error


@inlined
def _time(reader: Reader, begin: int, image: int) -> tuple[float, int]:
    """The image's own time, else that of its change event, else NaN; and an error or `NO_ERROR`."""
    for role in range(TIME, CHANGE_TIME + 1):
        slot = slot_of(reader.slots, image, role)
        form = form_of(reader.notes, slot, begin)
        if has_value(form):
            start, end = field_text(reader.data, reader.notes, slot, form)
            if end < 0:
                seconds = math.nan
            elif role == TIME:
                seconds = read_time(reader.data, start, end, reader.times)
            else:
                seconds = read_usual(reader.data, start, end)
            return seconds, in_field(BAD_TIME, slot) if math.isnan(seconds) else NO_ERROR
    return math.nan, NO_ERROR
