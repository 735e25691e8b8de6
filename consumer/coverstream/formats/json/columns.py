"""Records of columns, such as `{"u": [1, 2], "v": [3, 4], "op": "delete"}`.

A column is a role's field that is an array. Element i of each column belongs to event i, and a field that is
no array holds for every event. The scan has checked the arrays and noted their opening brackets. Here each
column's note moves along its elements, so that `write_event` sees what looks like an object of one event.
"""

import numpy as np

from coverstream.formats.json.buffer import Span, load, store
from coverstream.formats.json.events import ALL_ROLES, has_role, write_event
from coverstream.formats.json.faults import MISSING_FIELD, NO_ELEMENT, NO_FAULT, UNEQUAL_COLUMNS, in_field
from coverstream.formats.json.fields import Reader, form_of, slot_of
from coverstream.formats.json.ids import UNUSUAL, copy_id, pack_usual
from coverstream.formats.json.output import Output, check_room, id_start, set_id_end
from coverstream.formats.json.paths import GRAPH, PLAIN, TIME, UNKNOWN, U, V
from coverstream.formats.json.scan import take_note
from coverstream.formats.json.tokens import ABSENT, ARRAY, CLOSE_ARRAY, COMMA, skip_space, token
from coverstream.model.events import EVENT_WORDS
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import hot, inlined

_ONLY_ENDS = 1 << U | 1 << V


@hot
def write_columns(
    reader: Reader, begin: int, key: Span, out: Output, event: int, word_limit: int
) -> tuple[int, int, int]:
    """Write the events of a scanned object whose u is an array, from number `event` on.

    Returns the next event's number, a fault or `NO_FAULT`, and the element at fault or `NO_ELEMENT`.
    """
    columns = 0
    for role in range(GRAPH, TIME + 1):
        if form_of(reader.notes, slot_of(reader.slots, PLAIN, role), begin) == ARRAY:
            columns |= 1 << role
    if not has_role(columns, V):
        slot = slot_of(reader.slots, PLAIN, V)
        fault = MISSING_FIELD if form_of(reader.notes, slot, begin) == ABSENT else UNEQUAL_COLUMNS
        return event, in_field(fault, slot), NO_ELEMENT

    first_event, fresh = event, ALL_ROLES
    while True:
        ended = _advance(reader, columns, event == first_event)
        if ended == columns:
            return event, NO_FAULT, NO_ELEMENT
        if ended:
            slot = slot_of(reader.slots, PLAIN, _unlike_u(columns, ended))
            return event, in_field(UNEQUAL_COLUMNS, slot), NO_ELEMENT
        fault = check_room(out, event, word_limit)
        if fault:
            return event, fault, NO_ELEMENT
        fault = write_event(reader, begin, key, PLAIN, UNKNOWN, fresh, out, event)
        if fault:
            return event, fault, event - first_event
        event, fresh = event + 1, columns
        if columns == _ONLY_ENDS:
            event = _write_usual_pairs(reader, out, event, word_limit)


@inlined
def _advance(reader: Reader, columns: int, is_first: bool) -> int:
    """Move each column's note to its next element. Returns the set of columns that have none.

    An element that is an array or an object is refused as an event's field, so none is ever stepped over.
    """
    data, ended = reader.data, 0
    for role in range(GRAPH, TIME + 1):
        if has_role(columns, role):
            slot = slot_of(reader.slots, PLAIN, role)
            at = skip_space(data, load(reader.notes.end, slot))
            if byte_at(data, at) == CLOSE_ARRAY:
                ended |= 1 << role
            else:
                if not is_first:
                    at = skip_space(data, at + 1)  # The comma.
                end, form = token(data, at)
                take_note(reader.notes, slot, at, end, form)
    return ended


@inlined
def _unlike_u(columns: int, ended: int) -> int:
    """The first column that has ended though u has not, or the reverse. There must be one."""
    role = GRAPH
    while not has_role(columns, role) or has_role(ended, role) == has_role(ended, U):
        role += 1
    return role


@hot
def _write_usual_pairs(reader: Reader, out: Output, event: int, word_limit: int) -> int:
    """The quick way through columns of u and v alone. Returns the next event's number.

    Requires that the event before came from this record: its graph, op and time are repeated. It stops
    before any pair that is not two usual ids or may not fit, with the notes ending at the last pair written.
    So it never reports a fault: the general loop reads that pair next, and decides.
    """
    data, words, starts = reader.data, out.words, out.starts
    u_slot, v_slot = slot_of(reader.slots, PLAIN, U), slot_of(reader.slots, PLAIN, V)
    after_u, after_v = load(reader.notes.end, u_slot), load(reader.notes.end, v_slot)
    graph_start, graph_end = id_start(starts, event - 1, GRAPH), id_start(starts, event - 1, U)
    delta, time = out.deltas[event - 1], out.times[event - 1]
    used, most_used = id_start(starts, event, GRAPH), min(word_limit, len(words) - EVENT_WORDS)
    while event < len(out.deltas) and used <= most_used:
        if byte_at(data, after_u) != COMMA or byte_at(data, after_v) != COMMA:
            break
        used = copy_id(words, graph_start, graph_end, used)
        set_id_end(starts, event, GRAPH, used)
        after_next_u, used = _pack_next(data, after_u, words, used)
        if used == UNUSUAL:
            break
        set_id_end(starts, event, U, used)
        after_next_v, used = _pack_next(data, after_v, words, used)
        if used == UNUSUAL:
            break
        set_id_end(starts, event, V, used)
        out.deltas[np.uint64(event)], out.times[np.uint64(event)] = delta, time
        after_u, after_v, event = after_next_u, after_next_v, event + 1
    store(reader.notes.end, u_slot, after_u)
    store(reader.notes.end, v_slot, after_v)
    return event


@inlined
def _pack_next(data: Bytes, comma: int, words: Words, at: int) -> tuple[int, int]:
    """The end of the element after `comma`, and what `pack_usual` returns for it."""
    start = skip_space(data, comma + 1)
    end, form = token(data, start)
    return end, pack_usual(data, start, end, form, words, at)
