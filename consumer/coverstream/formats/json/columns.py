"""Records of columns, such as `{"u": [1, 2], "v": [3, 4], "op": "delete"}`.

A column is a field that is read and is an array. Element i of each belongs to event i, and a field that is
no array holds for every event. The scan has checked the arrays and noted their opening brackets. Here each
column's note moves along its elements, so that `write_event` sees what looks like an object of one event.
"""

import numpy as np

from coverstream.formats.conditions.judging import EDGE, SKIPPED
from coverstream.formats.json.buffer import Span, load, store
from coverstream.formats.json.conditions import judge_image
from coverstream.formats.json.error_codes import (
    MISSING_FIELD,
    NO_ELEMENT,
    NO_ERROR,
    UNEQUAL_COLUMNS,
    WRONG_TYPE,
    in_field,
)
from coverstream.formats.json.events import ALL_ROLES, has_role, write_event
from coverstream.formats.json.fields import Reader, form_of, slot_of
from coverstream.formats.json.ids import UNUSUAL, copy_id, pack_usual
from coverstream.formats.json.output import Output, check_room, id_start, set_id_end
from coverstream.formats.json.paths import GRAPH, TIME, UNKNOWN, U, V
from coverstream.formats.json.scan import take_note
from coverstream.formats.json.tokens import ABSENT, ARRAY, CLOSE_ARRAY, COMMA, skip_space, token
from coverstream.formats.json.versions import HAS_EDGE, REMOVED, write_version
from coverstream.model.events import EVENT_WORDS
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import hot, inlined

_ONLY_ENDS = 1 << U | 1 << V


@hot
def write_columns(
    reader: Reader, begin: int, key: Span, image: int, out: Output, event: int, word_limit: int
) -> tuple[int, int, int]:
    """Write the events of a scanned object whose u is an array, from number `event` on.

    Returns the next event's number, an error or `NO_ERROR`, and the element to blame or `NO_ELEMENT`.
    """
    roles, count = _find_columns(reader, begin, image)
    is_usual = roles == _ONLY_ENDS and not reader.extra_slots.shape[1] and not reader.rules.table
    element, fresh, verdict = 0, ALL_ROLES, EDGE
    while True:
        more, error = _advance(reader, count, element == 0)
        if more and not error:
            verdict = judge_image(reader, begin, image)
            is_done = verdict == SKIPPED
            if reader.rules.table:
                error = check_room(out, event, word_limit)
                if not error:
                    effect, error = write_version(reader, begin, key, image, UNKNOWN, verdict, out, event)
                    is_done, fresh = effect != HAS_EDGE, ALL_ROLES
                    if effect == REMOVED:
                        event += 1
                if error:
                    return event, error, element
            if is_done:
                element += 1
                continue
        if not has_role(roles, V):  # Only now, as no field is required of what `WHERE` skips.
            slot = slot_of(reader.slots, image, V)
            code = MISSING_FIELD if form_of(reader.notes, slot, begin) == ABSENT else UNEQUAL_COLUMNS
            error = error if element and not more else in_field(code, slot)
        if error or not more:
            return event, error, NO_ELEMENT
        error = check_room(out, event, word_limit)
        if error:
            return event, error, NO_ELEMENT
        error = write_event(reader, begin, key, image, UNKNOWN, verdict, fresh, out, event)
        if error:
            return event, error, element
        after = _write_usual_pairs(reader, image, out, event + 1, word_limit) if is_usual else event + 1
        element, event, fresh = element + after - event, after, roles


@inlined
def _find_columns(reader: Reader, begin: int, image: int) -> tuple[int, int]:
    """List the columns' slots in `reader.columns`, with u's in front. Returns their roles and number.

    `BY` refuses no record. So its array is a column only if it lines up, and is otherwise an absent value.
    """
    roles, count = 0, 1
    reader.columns[0] = slot_of(reader.slots, image, U)
    fields, events = TIME + 1 + reader.extra_slots.shape[1], -1
    for i in range(fields):
        slot = slot_of(reader.slots, image, i) if i <= TIME else reader.extra_slots[image, i - TIME - 1]
        if form_of(reader.notes, slot, begin) == ARRAY:
            if i <= TIME:
                roles |= 1 << i
            elif i >= fields - reader.rules.by_fields:
                if events < 0:
                    events = _length(reader.data, load(reader.notes.end, reader.columns[0]))[0]
                length, is_flat = _length(reader.data, load(reader.notes.end, slot))
                if length != events or not is_flat:
                    continue
            reader.columns[count] = slot
            place = 0
            while reader.columns[place] != slot:  # A condition may test a role's field.
                place += 1
            if place == count:
                count += 1
    return roles, count


@hot
def _length(data: Bytes, at: int) -> tuple[int, bool]:
    """A checked array's elements from `at` up to any that is an array or an object, and whether none is."""
    length, at = 0, skip_space(data, at)
    while byte_at(data, at) != CLOSE_ARRAY:
        end, form = token(data, skip_space(data, at + 1) if length else at)
        if form >= ARRAY:
            return length, False
        length, at = length + 1, skip_space(data, end)
    return length, True


@inlined
def _advance(reader: Reader, count: int, is_first: bool) -> tuple[bool, int]:
    """Move each column's note to its next element. Returns whether u has one, and an error or `NO_ERROR`."""
    data, more = reader.data, True
    for i in range(count):
        slot = reader.columns[i]
        if not is_first and load(reader.notes.form, slot) >= ARRAY:  # The note is only on its bracket.
            return more, in_field(WRONG_TYPE, slot)
        at = skip_space(data, load(reader.notes.end, slot))
        has_next = byte_at(data, at) != CLOSE_ARRAY
        if i and has_next != more:
            return more, in_field(UNEQUAL_COLUMNS, slot)
        more = has_next
        if more:
            if not is_first:
                at = skip_space(data, at + 1)  # The comma.
            end, form = token(data, at)
            take_note(reader.notes, slot, at, end, form)
    return more, NO_ERROR


@hot
def _write_usual_pairs(reader: Reader, image: int, out: Output, event: int, word_limit: int) -> int:
    """The fast path through columns of u and v alone. Returns the next event's number.

    Requires that the event before came from this record: its graph, op and time are repeated. It stops
    before any pair that is not two usual ids or may not fit, with the notes ending at the last pair written.
    So it never reports an error: the general loop reads that pair next, and decides.
    """
    data, words, starts = reader.data, out.words, out.starts
    u_slot, v_slot = slot_of(reader.slots, image, U), slot_of(reader.slots, image, V)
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
        out.failed[np.uint64(event)] = True  # No condition reads a field, so each pair is an edge.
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
