"""The compiled tokeniser. It turns plain rows into events, and stops at any row that needs a second look."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.judging import EDGE, NULL, SCALAR, SKIPPED, judge, test_field
from coverstream.formats.conditions.program import Program
from coverstream.model.events import DEFAULT_GRAPH_WORD, EVENT_WORDS
from coverstream.model.ids import MAX_ID_BYTES, byte_at, pack
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled, compiled_nogil, hot, inlined

MAX_COLUMNS = 1024
WATCH_OPS, WATCH_HINTS = 1, 2

# Why `scan` stopped. `split` gives the second and third in place of a count of cells.
DONE, UNFINISHED, BAD_QUOTE, FULL, SUSPECT, WIDE, BAD_ID, BAD_OP, DELETE, MAYBE_OP = range(0, -10, -1)

_LF, _TAB, _SPACE, _HASH, _PERCENT, _SLASH, _BRACE, _COLON, _CTRL_Z = b"\n\t #%/{:\x1a"
_A, _E, _U = b"aeu"


class Plan(NamedTuple):
    """How to read a row. Columns count from 0, and are -1 where the file has none."""

    delimiter: int
    quote: int
    graph: int
    u: int
    v: int
    op: int
    time: int
    width: int
    """The most cells that a row may fill."""
    dimacs: bool
    """Ids may follow an `e` or an `a`."""
    numbered: bool
    """Stop at an id that is not a number."""
    bipartite: bool
    """Put `u:` and `v:` before the ids."""
    marks_are_ids: bool
    """A row such as `#tag,user` is an edge."""
    deletes: bool


class Filters(NamedTuple):
    """`WHERE` and `FAILED`, for one file."""

    program: Program
    columns: Words
    """The column of each of their fields."""
    long_text: Bytes
    """Scratch for a cell whose quotes are doubled."""
    skipped: Words
    """One number: the rows so far that have failed `WHERE`."""


def word_table(meanings: Iterable[tuple[str, int]]) -> Words:
    """A hash table from words, in any letter case, to numbers other than 0."""
    keys = {}
    for word, meaning in meanings:
        for spelling in {word, word.lower(), word.upper(), word.title()}:
            key = 0
            for byte in spelling.encode(errors="replace").lower():
                key = (key * 1_000_003 + byte) % 2**63
            keys[key] = meaning
    table = np.zeros((4 << len(keys).bit_length(), 2), np.int64)
    for key, meaning in keys.items():
        slot = key % len(table)
        while table[slot, 1]:
            slot = (slot + 1) % len(table)
        table[slot] = key, meaning
    return table


@hot
def _meaning(table: Words, data: Bytes, start: int, end: int) -> int:
    mixed = np.uint64(0)  # Signed products may not wrap.
    for i in range(start, end):
        byte = byte_at(data, i)
        mixed = mixed * np.uint64(1_000_003) + np.uint64(byte + 32 if 65 <= byte <= 90 else byte)
    key = np.int64(mixed & np.uint64(2**63 - 1))
    slot = key & (len(table) - 1)
    while table[slot, 1] and table[slot, 0] != key:
        slot = (slot + 1) & (len(table) - 1)
    return int(table[slot, 1])


@hot
def _padding(data: Bytes, start: int, size: int) -> bool:
    """Whether these bytes are a blank, a Unicode space, a byte-order mark or DOS's end mark."""
    code = 0
    for i in range(start, start + size):
        code = code << 8 | byte_at(data, i)
    return code in (_SPACE, _TAB, _CTRL_Z, 0xC2A0, 0xE2808B, 0xE280AF, 0xE38080, 0xEFBBBF)


@hot
def _trimmed(data: Bytes, start: int, end: int) -> tuple[int, int]:
    size = 1
    while size <= min(3, end - start):
        if _padding(data, start, size):
            start, size = start + size, 1
        elif _padding(data, end - size, size):
            end, size = end - size, 1
        else:
            size += 1
    return start, end


@inlined
def _split(data: Bytes, at: int, delimiter: int, quote: int, cells: Words) -> tuple[int, int]:
    count = filled = 0
    blanks = delimiter == _SPACE
    other = _TAB if blanks else delimiter
    while True:
        byte = byte_at(data, at)
        while byte in (_SPACE, _TAB) and (blanks or byte != delimiter):
            at += 1
            byte = byte_at(data, at)
        if blanks and count >= 2 and byte in (_HASH, _BRACE):  # A comment, or attributes.
            while byte_at(data, at) != _LF:
                at += 1
            return filled, at + 1
        start, doubled = at, 0
        if byte == quote:
            start = at = at + 1
            while at < len(data) and (byte_at(data, at) != quote or byte_at(data, at + 1) == quote):
                if byte_at(data, at) == quote:
                    at, doubled = at + 1, 1
                at += 1
            if at == len(data):
                return UNFINISHED, at
            end = at
            at += 1
            byte = byte_at(data, at)
            while byte in (_SPACE, _TAB) and byte != delimiter and byte != other:
                at += 1
                byte = byte_at(data, at)
            if byte != delimiter and byte != other and byte != _LF:
                return BAD_QUOTE, at
        else:
            while byte != delimiter and byte != other and byte != _LF:
                at += 1
                byte = byte_at(data, at)
            end = at
        if end > start and not (32 < byte_at(data, start) < 128 and 32 < byte_at(data, end - 1) < 128):
            start, end = _trimmed(data, start, end)
        if count < MAX_COLUMNS and (end > start or not blanks or start < at):
            cells[count, 0], cells[count, 1], cells[count, 2] = start, end, doubled
            count += 1
            if end > start:
                filled = count
        at += 1
        if byte == _LF:
            return filled, at


@compiled
def split(data: Bytes, at: int, delimiter: int, quote: int, cells: Words) -> tuple[int, int]:
    """Split the row at `at`; return its number of cells, less empty ones at its end, and where it ends.

    `data` ends with a line end. Each row of `cells` gets a start, an end and whether quotes are doubled.
    """
    return _split(data, at, delimiter, quote, cells)


@hot
def _pack_copy(
    data: Bytes, start: int, end: int, quote: int, side: int, spare: Bytes, out: Words, at: int
) -> int:
    """Pack an id that is not in the file as it stands. Returns -1 if it is too long."""
    size = 2 if side else 0
    spare[0], spare[1] = side, _COLON
    while start < end:
        if size == MAX_ID_BYTES:
            return -1
        spare[size] = data[start]
        size += 1
        start += 2 if data[start] == quote else 1
    return pack(spare, 0, size, out, at)


@inlined
def _pack_ids(
    data: Bytes,
    cells: Words,
    count: int,
    shift: int,
    plan: Plan,
    spare: Bytes,
    words: Words,
    starts: Words,
    n: int,
) -> int:
    """Pack event `n`'s graph, u and v. Returns the column of a missing or overlong id, or -1."""
    at = starts[3 * n]
    for field in range(3):
        column = plan.graph if field == 0 else shift + (plan.u if field == 1 else plan.v)
        start, end = (cells[column, 0], cells[column, 1]) if 0 <= column < count else (0, 0)
        if end == start:
            if field:
                return column
            words[at] = DEFAULT_GRAPH_WORD
            at += 1
        elif cells[column, 2] or plan.bipartite or end - start > MAX_ID_BYTES:
            side = _U + field - 1 if plan.bipartite and field else 0
            at = _pack_copy(data, start, end, plan.quote if cells[column, 2] else -1, side, spare, words, at)
            if at < 0:
                return column
        else:
            at = pack(data, start, end, words, at)
        starts[3 * n + field + 1] = at
    return -1


@inlined
def _watch(data: Bytes, cells: Words, count: int, ops: Words, hints: Words, watched: Bytes) -> int:
    """The watched column that holds a word for a delete, or -1. Other text ends a watch for op words."""
    for column in range(count):
        if watched[column] and cells[column, 1] > cells[column, 0]:
            labels = watched[column] == WATCH_HINTS
            meaning = _meaning(hints if labels else ops, data, cells[column, 0], cells[column, 1])
            if meaning < 0:
                return column
            if meaning == 0 and not labels:
                watched[column] = 0
    return -1


@hot
def _judge_row(data: Bytes, cells: Words, count: int, quote: int, filters: Filters) -> int:
    """What the conditions say of a row that has been split."""
    for field in range(len(filters.columns)):
        column = filters.columns[field]
        text, start, end = data, 0, 0
        if column < count:
            start, end = cells[column, 0], cells[column, 1]
            if cells[column, 2]:
                text, size = filters.long_text, 0
                while start < end:
                    text[size] = data[start]
                    size, start = size + 1, start + (2 if data[start] == quote else 1)
                start, end = 0, size
        test_field(filters.program, field, SCALAR if end > start else NULL, text, start, end)
    return judge(filters.program)


@inlined
def _is_comment(data: Bytes, at: int, marks_are_ids: bool) -> bool:
    while byte_at(data, at) == _SPACE or byte_at(data, at) == _TAB:
        at += 1
    byte = byte_at(data, at)
    if byte in (_HASH, _PERCENT) or (byte == _SLASH and byte_at(data, at + 1) == _SLASH):
        return not marks_are_ids or byte_at(data, at + 1) <= _SPACE
    return False


@compiled_nogil
def scan(
    data: Bytes,
    at: int,
    cleared: int,
    plan: Plan,
    filters: Filters,
    ops: Words,
    hints: Words,
    suspects: Words,
    watched: Bytes,
    words: Words,
    starts: Words,
    notes: Words,
    n: int,
) -> tuple[int, int, int, int]:
    """Append the rows from `at` to the `n` events in `words`, `starts` and `notes`.

    Returns why it stopped, where, the column to blame and the new `n`. Comments, and ids that are in
    `suspects`, stop it unless they start at `cleared`. `notes` gets deltas and the spans of times.
    """
    cells = np.empty((MAX_COLUMNS, 3), np.int64)
    spare = np.empty(MAX_ID_BYTES, np.uint8)
    while at < len(data):
        if n == notes.shape[1] or starts[3 * n] + EVENT_WORDS > len(words):
            return FULL, at, 0, n
        if byte_at(data, at) <= _SLASH and at != cleared and _is_comment(data, at, plan.marks_are_ids):
            return SUSPECT, at, 0, n
        count, end = _split(data, at, plan.delimiter, plan.quote, cells)
        if count < 0:
            return count, at, 0, n
        if count == 0:
            at = end
            continue
        verdict = _judge_row(data, cells, count, plan.quote, filters) if len(filters.columns) else EDGE
        if verdict == SKIPPED and count <= plan.width:  # In a wider row, the cells may have slipped.
            filters.skipped[0] += 1
            at = end
            continue
        shift = 0
        if plan.dimacs and cells[0, 1] - cells[0, 0] == 1:
            tag = byte_at(data, cells[0, 0]) | 32
            shift = 1 if tag in (_E, _A) else 0
        column = _pack_ids(data, cells, count, shift, plan, spare, words, starts, n)
        if column >= 0:
            return BAD_ID, at, column, n
        if (words[starts[3 * n + 1]] | words[starts[3 * n + 2]]) < 0 and at != cleared:
            column = plan.u if words[starts[3 * n + 1]] < 0 else plan.v
            if plan.numbered or _meaning(suspects, data, cells[column, 0], cells[column, 1]):
                return SUSPECT, at, 0, n
        if count > plan.width:
            return WIDE, at, 0, n
        delta = 1
        if 0 <= plan.op < count and cells[plan.op, 1] > cells[plan.op, 0]:
            delta = _meaning(ops, data, cells[plan.op, 0], cells[plan.op, 1])
            if delta == 0 or (delta < 0 and not plan.deletes):
                return DELETE if delta else BAD_OP, at, plan.op, n
        elif count > 2:
            column = _watch(data, cells, count, ops, hints, watched)
            if column >= 0:
                return MAYBE_OP, at, column, n
        notes[0, n] = verdict if delta > 0 else delta
        if plan.time >= 0:
            notes[1, n], notes[2, n] = (
                (cells[plan.time, 0], cells[plan.time, 1]) if plan.time < count else (at, at)
            )
        n += 1
        at = end
    return DONE, at, 0, n
