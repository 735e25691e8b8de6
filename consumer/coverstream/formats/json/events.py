"""From checked JSON to packed events: the three shapes of a record, and Debezium's change events.

A record's events are written as they are read, and count only once the whole record has passed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.json import faults
from coverstream.formats.json.faults import MAX_DEPTH, MAX_RECORD_BYTES, MAX_RECORD_WORDS, SLOT_SHIFT
from coverstream.formats.json.paths import (
    CHANGE_TIME,
    CLEAR,
    DELETE,
    ENVELOPE,
    GRAPH,
    INSERT,
    OP,
    OP_ROOT,
    ROOT,
    ROW,
    TIME,
    U,
    V,
)
from coverstream.formats.json.scan import (
    ABSENT,
    ARRAY,
    BOOLEAN,
    CLOSE_ARRAY,
    COMMA,
    END,
    FORM,
    INTEGER,
    MINUS,
    NOTE,
    NULL,
    OBJECT,
    OPEN_ARRAY,
    START,
    TEXT,
    ZERO,
    Table,
    after_digits,
    eight_bytes,
    meaning,
    note,
    scan,
    skip_space,
    text_of,
    token,
    utf8_length,
    word_at,
)
from coverstream.formats.times import read_time
from coverstream.model.events import DEFAULT_GRAPH_WORD, EVENT_WORDS
from coverstream.model.ids import MAX_ID_BYTES, TEXT_MARK, byte_at, pack
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled_nogil, hot, inlined

_SAFE_DIGITS = 18  # Any such number is below 2**63.


class Output(NamedTuple):
    """The arrays of an `Events` that is being filled."""

    words: Words
    starts: Words
    deltas: NDArray[np.int8]
    times: NDArray[np.float64]


class _Reader(NamedTuple):
    data: Bytes
    table: Table
    rows: Words
    found: Words
    stack: Words
    refuse_deletes: bool


@compiled_nogil
def read_records(
    data: Bytes,
    ends: Words,
    table: Table,
    rows: Words,
    refuse_deletes: bool,
    out: Output,
    counts: Words,
    places: Words,
    first: int,
    total: int,
) -> tuple[int, int]:
    """Read records from number `first` on, after `total` events, until they end or `out` is full.

    `ends` holds the NUL after each value and then, if keys name the graphs, after each key. `counts` gets a
    record's events, or its fault negated; `places` then gets the fault's index in `data`, and its element
    or -1. Returns the next record's number and the new total. If that record did not fit, `counts` holds how
    many of its events did.
    """
    found = np.full(NOTE * len(table) // 256, -1, np.int64)
    reader = _Reader(data, table, rows, found, np.empty(MAX_DEPTH, np.int64), refuse_deletes)
    return _records(reader, ends, out, counts, places, first, total)


@hot
def _records(
    reader: _Reader, ends: Words, out: Output, counts: Words, places: Words, first: int, total: int
) -> tuple[int, int]:
    records = len(counts)
    for i in range(first, records):
        key = (ends[records + i - 1] + 1, ends[records + i]) if len(ends) > records else (0, 0)
        count, fault, at, element = _record(reader, ends[i - 1] + 1 if i else 0, ends[i], key, out, total)
        if fault == faults.FULL:
            counts[i] = count - total
            return i, total
        if fault:
            counts[i], places[i, 0], places[i, 1] = -fault, at, element
        else:
            counts[i], total = count - total, count
    return records, total


@inlined
def _record(
    reader: _Reader, at: int, end: int, key: tuple[int, int], out: Output, count: int
) -> tuple[int, int, int, int]:
    """Read one record. Returns the new count of events, and a fault (or 0) with its index and element."""
    data = reader.data
    if end - at > MAX_RECORD_BYTES:
        return count, faults.TOO_LARGE, at, -1
    if byte_at(data, at) == 0xEF and byte_at(data, at + 1) == 0xBB and byte_at(data, at + 2) == 0xBF:
        at += 3
    at = skip_space(data, at)
    if at == end:
        return count, faults.EMPTY, at, -1
    if key[1] and not _is_name(data, key[0], key[1]):
        return count, faults.BAD_KEY, at, -1
    last_word = word_at(out.starts, 3 * count) + MAX_RECORD_WORDS
    listed = byte_at(data, at) == OPEN_ARRAY
    element = -1
    if listed:
        at = skip_space(data, at + 1)
    more = not listed or byte_at(data, at) != CLOSE_ARRAY
    while more:
        element += listed
        begin = at
        at, fault = scan(data, begin, 1 if listed else 0, reader.table, reader.found, reader.stack)
        if fault:
            return count, fault, at, element
        if not listed and at != end:
            return count, faults.TRAILING, at, -1
        if _form(reader, ROOT, begin) != OBJECT:
            return count, faults.NOT_AN_OBJECT, begin, element
        count, fault, place = _object(reader, begin, listed, key, out, count, last_word)
        if fault:
            start = word_at(reader.found, NOTE * (fault >> SLOT_SHIFT) + START)
            return count, fault, max(start, begin), max(element, place)
        more = byte_at(data, at) == COMMA
        if more:
            at = skip_space(data, at + 1)
    if listed:
        if byte_at(data, at) != CLOSE_ARRAY:
            return count, faults.SYNTAX, at, -1
        at = skip_space(data, at + 1)
    return count, 0 if at == end else faults.TRAILING, at, -1


@hot
def _is_name(data: Bytes, start: int, end: int) -> bool:
    if not 0 < end - start <= MAX_ID_BYTES:
        return False
    while start < end:
        length = utf8_length(data, start)
        if length == 0:
            return False
        start += length
    return True


@inlined
def _form(reader: _Reader, slot: int, begin: int) -> int:
    """The form of a field of the object at `begin`."""
    current = word_at(reader.found, NOTE * slot + START) >= begin
    return word_at(reader.found, NOTE * slot + FORM) if current else ABSENT


@inlined
def _text(reader: _Reader, slot: int, form: int) -> tuple[int, int]:
    start, end = word_at(reader.found, NOTE * slot + START), word_at(reader.found, NOTE * slot + END)
    return text_of(reader.data, start, end, form)


@inlined
def _object(
    reader: _Reader, begin: int, listed: bool, key: tuple[int, int], out: Output, count: int, last_word: int
) -> tuple[int, int, int]:
    """Write a scanned object's events. Returns the new count, and a fault (or 0) with its element."""
    row = last_row = op = columns = 0
    place = -1
    if len(reader.rows) > ROW:
        row, last_row, op = _change(reader, begin)
        if op < 0:
            return count, -op, place
    elif not listed and _form(reader, word_at(reader.rows, U), begin) == ARRAY:
        columns = _columns(reader, begin)
        if not columns >> V & 1:
            slot = word_at(reader.rows, V)
            fault = faults.MISSING_FIELD if _form(reader, slot, begin) == ABSENT else faults.UNEQUAL_COLUMNS
            return count, fault | slot << SLOT_SHIFT, place
    while row <= last_row:
        if columns:
            place += 1
            ended = _advance(reader, columns, place)
            if ended:
                return count, max(ended, 0), -1
        used = word_at(out.starts, 3 * count)
        if used > last_word:
            return count, faults.TOO_MANY_EVENTS, -1
        if count == len(out.deltas) or used + EVENT_WORDS > len(out.words):
            return count, faults.FULL, -1
        fault = _event(reader, begin, row, op, columns if place > 0 else -1, key, out, count)
        if fault:
            return count, fault, place
        count += 1
        if columns == 1 << U | 1 << V:
            usual = _usual_pairs(reader, out, count, last_word)
            count, place = count + usual, place + usual
        elif not columns:
            row, op = row + ROW, INSERT
    return count, 0, -1


@hot
def _usual_pairs(reader: _Reader, out: Output, first: int, last_word: int) -> int:
    """Go on through columns of ends alone while both are usual ids and fit. Returns the events written."""
    data, words, starts = reader.data, out.words, out.starts
    u_end, v_end = NOTE * word_at(reader.rows, U) + END, NOTE * word_at(reader.rows, V) + END
    u, v = word_at(reader.found, u_end), word_at(reader.found, v_end)
    graph, graph_end = word_at(starts, 3 * first - 3), word_at(starts, 3 * first - 2)
    delta, time = out.deltas[first - 1], out.times[first - 1]
    count, at, last_word = first, word_at(starts, 3 * first), min(last_word, len(words) - EVENT_WORDS)
    while count < len(out.deltas) and at <= last_word and byte_at(data, u) == byte_at(data, v) == COMMA:
        words[np.uint64(at)] = word_at(words, graph)
        for j in range(1, graph_end - graph):
            words[np.uint64(at + j)] = word_at(words, graph + j)
        starts[np.uint64(3 * count + 1)] = at = at + graph_end - graph
        next_u, middle = _next_usual_id(data, u, words, at)
        next_v, at = _next_usual_id(data, v, words, max(middle, at))
        if not middle or not at:
            break
        starts[np.uint64(3 * count + 2)], starts[np.uint64(3 * count + 3)] = middle, at
        out.deltas[np.uint64(count)], out.times[np.uint64(count)] = delta, time
        u, v, count = next_u, next_v, count + 1
    reader.found[u_end], reader.found[v_end] = u, v
    return count - first


@inlined
def _next_usual_id(data: Bytes, comma: int, words: Words, at: int) -> tuple[int, int]:
    start = skip_space(data, comma + 1)
    end, form = token(data, start)
    return end, _usual_id(data, start, end, form, words, at)


@inlined
def _usual_id(data: Bytes, start: int, end: int, form: int, words: Words, at: int) -> int:
    """Pack a token of plain text or a small integer. Returns the index after it, or 0 for any other."""
    if form == TEXT and end - start - 2 <= MAX_ID_BYTES and after_digits(data, start + 1) < end - 1:
        return _pack_text(data, start + 1, end - 1, words, at)
    if form == INTEGER and end - start <= _SAFE_DIGITS and byte_at(data, start) != MINUS:
        return _pack_digits(data, start, end, words, at)
    return 0


@inlined
def _columns(reader: _Reader, begin: int) -> int:
    """A bit for each part of the event that is an array."""
    columns = 0
    for part in range(TIME + 1):
        columns |= (_form(reader, word_at(reader.rows, part), begin) == ARRAY) << part
    return columns


@inlined
def _advance(reader: _Reader, columns: int, place: int) -> int:
    """Move each column's note to its next element. Returns 0, -1 once all have ended, or a fault."""
    data, ended = reader.data, 0
    for part in range(TIME + 1):
        if columns >> part & 1:
            slot = word_at(reader.rows, part)
            at = skip_space(data, word_at(reader.found, NOTE * slot + END))
            if byte_at(data, at) == CLOSE_ARRAY:
                ended |= 1 << part
            else:
                at = skip_space(data, at + (place > 0))
                end, form = token(data, at)
                note(reader.found, slot, at, end, form)
    if ended == 0 or ended == columns:
        return -1 if ended else 0
    part = 0
    while not columns >> part & 1 or ended >> part & 1 == ended >> U & 1:
        part += 1
    return faults.UNEQUAL_COLUMNS | word_at(reader.rows, part) << SLOT_SHIFT


@hot
def _change(reader: _Reader, begin: int) -> tuple[int, int, int]:
    """A change event's first and last row that hold an edge, and the first one's op or a negative fault.

    A row with a null in its pair is no edge. But a delete has nulls also for the columns that the database
    did not log, so there a null is refused.
    """
    rows = reader.rows
    wrapper = _form(reader, rows[2 * ROW + ENVELOPE], begin)
    old = 2 * ROW if wrapper == OBJECT else 0
    new, slot = old + ROW, rows[old + OP]
    form = _form(reader, slot, begin)
    if form == ABSENT:
        return new, old, 0 if wrapper == NULL else -(faults.NOT_A_CHANGE | slot << SLOT_SHIFT)
    op = _op(reader, slot, form)
    if op == 0 or op == CLEAR:
        return new, old, -((faults.TRUNCATE if op else faults.UNKNOWN_OP) | slot << SLOT_SHIFT)
    deletes, inserts = op != INSERT, op != DELETE
    for part in range(V + 1):
        slot = rows[old + part]
        form = _form(reader, slot, begin)
        start, end = _text(reader, slot, TEXT)
        blank = form == NULL or (form == TEXT and start == end)
        if (op == DELETE and blank) or (op != INSERT and form == ABSENT and part != GRAPH):
            return new, old, -(faults.NO_OLD_ROW | slot << SLOT_SHIFT)
        if part != GRAPH:
            deletes &= form != NULL
            inserts &= _form(reader, rows[new + part], begin) != NULL
    return old if deletes else new, new if inserts else old, DELETE if deletes else INSERT


@inlined
def _op(reader: _Reader, slot: int, form: int) -> int:
    """The op that a field names, or 0."""
    if form > BOOLEAN:
        return 0
    start, end = _text(reader, slot, form)
    return meaning(reader.data, start, end, reader.table, OP_ROOT)


@inlined
def _event(
    reader: _Reader, begin: int, row: int, op: int, fresh: int, key: tuple[int, int], out: Output, count: int
) -> int:
    """Write event number `count`, and return a fault or 0. With an `op` of 0, the op's field decides.

    `fresh` has a bit for each part to read. The other parts repeat those of the event before.
    """
    at = word_at(out.starts, 3 * count)
    for part in range(V + 1):
        slot = word_at(reader.rows, row + part)
        if fresh >> part & 1:
            at = _id(reader, slot, _form(reader, slot, begin), part == GRAPH, key, out.words, at)
            if at < 0:
                return -at | slot << SLOT_SHIFT
        else:
            for earlier in range(word_at(out.starts, 3 * count - 3), word_at(out.starts, 3 * count - 2)):
                out.words[np.uint64(at)] = word_at(out.words, earlier)
                at += 1
        out.starts[np.uint64(3 * count + part + 1)] = at
    here, before = np.uint64(count), np.uint64(count - 1)
    if fresh >> OP & 1:
        slot = word_at(reader.rows, row + OP)
        if op == 0:
            form = _form(reader, slot, begin)
            op = INSERT if form in (ABSENT, NULL) else _op(reader, slot, form)
        if op == 0 or (op == DELETE and reader.refuse_deletes):
            return (faults.DELETE_REFUSED if op else faults.UNKNOWN_OP) | slot << SLOT_SHIFT
        out.deltas[here] = 1 if op == INSERT else -1
    else:
        out.deltas[here] = out.deltas[before]
    if not fresh >> TIME & 1:
        out.times[here] = out.times[before]
        return 0
    out.times[here], fault = _time(reader, begin, row)
    return fault


@inlined
def _time(reader: _Reader, begin: int, row: int) -> tuple[float, int]:
    """The row's time, else that of its change event, else NaN; and a fault or 0."""
    for part in range(TIME, CHANGE_TIME + 1):
        slot = word_at(reader.rows, row + part)
        form = _form(reader, slot, begin)
        if form != ABSENT and form != NULL:
            start, end = _text(reader, slot, form)
            seconds = read_time(reader.data, start, max(start, end))
            return seconds, faults.BAD_TIME | slot << SLOT_SHIFT if math.isnan(seconds) else 0
    return math.nan, 0


@inlined
def _id(
    reader: _Reader, slot: int, form: int, is_graph: bool, key: tuple[int, int], words: Words, at: int
) -> int:
    """Pack an id or a graph's name at `words[at:]`. Returns the index after it, or a negative fault."""
    data = reader.data
    if form <= INTEGER:  # Text, with or without escapes, or an integer.
        start, end = word_at(reader.found, NOTE * slot + START), word_at(reader.found, NOTE * slot + END)
        after = _usual_id(data, start, end, form, words, at)
        if after:
            return after
        start, end = text_of(data, start, end, form)
        if form == INTEGER and byte_at(data, start) == MINUS and byte_at(data, start + 1) == ZERO:
            start += 1
        if not 0 < end - start <= MAX_ID_BYTES:
            return end if end < 0 else -faults.EMPTY_ID if end == start else -faults.LONG_ID
    elif not is_graph or (form != ABSENT and form != NULL):
        return -faults.MISSING_FIELD if form == ABSENT else -faults.WRONG_TYPE
    elif key[1]:
        start, end = key
    else:
        words[np.uint64(at)] = DEFAULT_GRAPH_WORD
        return at + 1
    return pack(data, start, end, words, at)


@inlined
def _pack_digits(data: Bytes, start: int, end: int, words: Words, at: int) -> int:
    """What `pack` does for a small integer, without checking its digits again."""
    value = 0
    while start < end:
        value = 10 * value + byte_at(data, start) - ZERO
        start += 1
    words[np.uint64(at)] = value
    return at + 1


@inlined
def _pack_text(data: Bytes, start: int, end: int, words: Words, at: int) -> int:
    """What `pack` does for text that is no integer and has no NUL, but a word at a time."""
    words[np.uint64(at)] = _little_endian(data, start, min(end - start, 7)) | TEXT_MARK
    start += 7
    while start < end:
        at += 1
        words[np.uint64(at)] = _little_endian(data, start, min(end - start, 8))
        start += 8
    return at + 1


@inlined
def _little_endian(data: Bytes, at: int, length: int) -> int:
    """The word made of 1 to 8 bytes."""
    return eight_bytes(data, at) & ~(-256 << 8 * (length - 1))
