"""The compiled tokeniser. It turns plain rows into events, and stops at any row that needs a second look."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coverstream.formats.attributes import (
    NO_COUNT,
    Attributes,
    pack_value,
    read_count,
    values_fit,
    values_start,
    write_no_attributes,
)
from coverstream.formats.conditions.judging import EDGE, NULL, SCALAR, SKIPPED, judge, test_field
from coverstream.formats.conditions.program import Program
from coverstream.formats.files.delimited.cells import MAX_COLUMNS, split_row
from coverstream.model.events import DEFAULT_GRAPH_WORD, EVENT_WORDS
from coverstream.model.ids import MAX_ID_BYTES, byte_at, pack, pack_inlined
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled_nogil, hot, inlined
from coverstream.sketches import fingerprints

WATCH_OPS, WATCH_HINTS = 1, 2

# Why `scan` stopped, unless a row could not be split. At a `STOP_WORD`, the row may be a comment or a header.
DONE, FULL, STOP_WORD, WIDE, BAD_ID, BAD_OP, DELETE, MAYBE_OP, NO_ROW, BAD_COUNT = range(10)
DELTA, FAILED, TIME_START, TIME_END, NOTES = range(5)
"""The rows of `Batch.notes`."""
BY_WHERE, EMPTY = range(2)

_TAB, _SPACE, _HASH, _PERCENT, _SLASH, _COLON = b"\t #%/:"
_A, _E, _U = b"aeu"


class Layout(NamedTuple):
    """What the tokeniser needs of a plan. Columns count from 0, and are -1 where the file has none."""

    delimiter: int
    quote: int
    graph: int
    u: int
    v: int
    op: int
    time: int
    count_column: int
    width: int
    """The most cells that a row may fill."""
    dimacs: bool
    """Ids may follow an `e` or an `a`."""
    stops_at_words: bool
    """Stop at an id that is not a number."""
    bipartite: bool
    """Put `u:` and `v:` before the ids."""
    marks_are_ids: bool
    """A row such as `#tag,user` is an edge."""
    deletes: bool
    """A delete is allowed."""
    exact: bool
    """`Dialect.exact`."""


class Filters(NamedTuple):
    """`WHERE`, `FAILED`, `ROW_FIELD` and `BY`, for one file."""

    program: Program
    columns: Words
    """The column of each field of the conditions."""
    row_columns: Words
    by_columns: Words
    long_text: Bytes
    """Scratch for a cell whose quotes are doubled."""
    skipped: Words
    """The rows so far that were skipped `BY_WHERE`, and as `EMPTY`."""


class Vocabulary(NamedTuple):
    """The words to look out for, each as a `word_hash_table`."""

    ops: Words
    hints: Words
    """Those that suggest a delete, in a column of labels."""
    longest_hint: int
    """In bytes. A longer label, such as a browser's name, is spared the hashing."""
    stop_words: Words
    """Ids that may stand in a row which is no edge."""
    watched: Bytes
    """For each column, 0, `WATCH_OPS` or `WATCH_HINTS`."""


class Batch(NamedTuple):
    """The events that are being written. The first two are as in `Events`."""

    words: Words
    starts: Words
    notes: Words
    rows: Words
    attributes: Attributes


def spellings(word: str) -> set[bytes]:
    """A word in its usual letter cases."""
    return {text.encode(errors="replace") for text in (word, word.lower(), word.upper(), word.title())}


def word_hash_table(meanings: Iterable[tuple[str, int]]) -> Words:
    """A hash table from words, in any letter case, to numbers other than 0."""
    keys = {}  # The hash is that of `_meaning`, which folds the case of ASCII letters only.
    for word, meaning in meanings:
        for spelling in spellings(word):
            key = 0
            for byte in spelling.lower():
                key = (key * 1_000_003 + byte) % 2**63
            keys[key] = meaning
    table = np.zeros((4 << len(keys).bit_length(), 2), np.int64)
    for key, meaning in keys.items():
        slot = key % len(table)
        while table[slot, 1]:
            slot = (slot + 1) % len(table)
        table[slot] = key, meaning
    return table


@inlined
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
    layout: Layout,
    spare: Bytes,
    words: Words,
    starts: Words,
    n: int,
) -> int:
    """Pack event `n`'s graph, u and v. Returns the column of a missing or overlong id, or -1."""
    at = starts[3 * n]
    for field in range(3):
        column = layout.graph if field == 0 else shift + (layout.u if field == 1 else layout.v)
        start, end = (cells[column, 0], cells[column, 1]) if 0 <= column < count else (0, 0)
        if end == start:
            if field:
                return column
            words[at] = DEFAULT_GRAPH_WORD
            at += 1
        elif cells[column, 2] or layout.bipartite or end - start > MAX_ID_BYTES:
            side = _U + field - 1 if layout.bipartite and field else 0
            at = _pack_copy(
                data, start, end, layout.quote if cells[column, 2] else -1, side, spare, words, at
            )
            if at < 0:
                return column
        else:
            at = pack_inlined(data, start, end, words, at)
        starts[3 * n + field + 1] = at
    return -1


@inlined
def _watch(data: Bytes, cells: Words, count: int, vocabulary: Vocabulary) -> int:
    """The watched column that holds a word for a delete, or -1. Other text ends a watch for op words."""
    ops, hints, longest_hint, _, watched = vocabulary
    for column in range(count):
        if watched[column] and cells[column, 1] > cells[column, 0]:
            labels = watched[column] == WATCH_HINTS
            if labels and cells[column, 1] - cells[column, 0] > longest_hint:
                continue
            meaning = _meaning(hints if labels else ops, data, cells[column, 0], cells[column, 1])
            if meaning < 0:
                return column
            if meaning == 0 and not labels:
                watched[column] = 0
    return -1


@hot
def _unquote(data: Bytes, start: int, end: int, quote: int, text: Bytes) -> int:
    """Copy a cell whose quotes are doubled, as far as `text` has room. Returns the size of the copy."""
    size = 0
    while start < end and size < len(text):
        text[size] = data[start]
        size, start = size + 1, start + (2 if data[start] == quote else 1)
    return size


@hot
def _judge_row(data: Bytes, cells: Words, count: int, quote: int, filters: Filters) -> int:
    """What the conditions say of a row that has been split."""
    for field in range(len(filters.columns)):
        column = filters.columns[field]
        text, start, end = data, 0, 0
        if column < count:
            start, end = cells[column, 0], cells[column, 1]
            if cells[column, 2]:
                text = filters.long_text
                start, end = 0, _unquote(data, start, end, quote, filters.long_text)
        test_field(filters.program, field, SCALAR if end > start else NULL, text, start, end)
    return judge(filters.program)


@inlined
def _is_filled(cells: Words, count: int, column: int) -> bool:
    return bool(0 <= column < count and cells[column, 1] > cells[column, 0])


@hot
def _write_row(data: Bytes, cells: Words, count: int, columns: Words, rows: Words, n: int) -> int:
    """Write the fingerprint of a table's row. Returns a column that it lacks, or -1."""
    row = fingerprints.begin(0)
    for column in columns:
        if not _is_filled(cells, count, column):
            return int(column)
        row = fingerprints.with_text(row, data, cells[column, 0], cells[column, 1])
    fingerprints.finish(row, rows, n)
    return -1


@inlined
def _write_values(
    data: Bytes, cells: Words, count: int, quote: int, columns: Words, out: Attributes, n: int
) -> None:
    """Write event `n`'s values of the `BY` fields."""
    at = out.bounds[n, 0] = values_start(out, n)
    for field in range(len(columns)):
        column = columns[field]
        if column < count:
            start, end = cells[column, 0], cells[column, 1]
            if cells[column, 2]:
                at = pack_value(out.spare, 0, _unquote(data, start, end, quote, out.spare), out, at)
            else:
                at = pack_value(data, start, end, out, at)
        out.bounds[n, field + 1] = at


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
    layout: Layout,
    filters: Filters,
    vocabulary: Vocabulary,
    out: Batch,
    n: int,
) -> tuple[int, int, int, int]:
    """Append the rows from `at` to the `n` events in `out`.

    Returns why it stopped, where, the column to blame and the new `n`. Comments and stop words stop it,
    except in the row that starts at `cleared`, which the caller has found to be an edge.
    """
    ops, stop_words = vocabulary.ops, vocabulary.stop_words
    words, starts, notes, rows, attributes = out
    cells = np.empty((MAX_COLUMNS, 3), np.int64)
    spare = np.empty(MAX_ID_BYTES, np.uint8)
    while at < len(data):
        if n == notes.shape[1] or starts[3 * n] + EVENT_WORDS > len(words) or not values_fit(attributes, n):
            return FULL, at, 0, n
        may_stop = at != cleared and not layout.exact
        # Blanks and all comment marks sort at or below the slash, so most rows take one comparison.
        if may_stop and byte_at(data, at) <= _SLASH and _is_comment(data, at, layout.marks_are_ids):
            return STOP_WORD, at, 0, n
        count, end = split_row(data, at, layout.delimiter, layout.quote, layout.exact, cells)
        if count < 0:
            return count, at, 0, n
        if count == 0:
            if end - at > 1:  # A blank line is no row.
                filters.skipped[EMPTY] += 1
            at = end
            continue
        verdict = _judge_row(data, cells, count, layout.quote, filters) if len(filters.columns) else EDGE
        is_skipped = (
            verdict == SKIPPED and count <= layout.width
        )  # In a wider row, the cells may have slipped.
        if is_skipped:
            filters.skipped[BY_WHERE] += 1
        if len(filters.row_columns):
            column = _write_row(data, cells, count, filters.row_columns, rows, n)
            if column >= 0 and not is_skipped:
                return NO_ROW, at, column, n
            has_ends = _is_filled(cells, count, layout.u) and _is_filled(cells, count, layout.v)
            if column < 0 and (is_skipped or not has_ends):  # The version removes its row.
                for j in range(3):
                    words[starts[3 * n + j]], starts[3 * n + j + 1] = 0, starts[3 * n + j] + 1
                notes[DELTA, n], notes[FAILED, n] = -1, True
                notes[TIME_START, n], notes[TIME_END, n] = at, at
                write_no_attributes(attributes, n)
                n, is_skipped = n + 1, True
        if is_skipped:
            at = end
            continue
        shift = 0
        if layout.dimacs and cells[0, 1] - cells[0, 0] == 1:
            tag = byte_at(data, cells[0, 0]) | 32  # In lower case.
            shift = 1 if tag in (_E, _A) else 0
        column = _pack_ids(data, cells, count, shift, layout, spare, words, starts, n)
        if column >= 0:
            return BAD_ID, at, column, n
        # An id that is a number packs to a word of 0 or more, and text to a negative one.
        if (words[starts[3 * n + 1]] | words[starts[3 * n + 2]]) < 0 and may_stop:
            column = layout.u if words[starts[3 * n + 1]] < 0 else layout.v
            if layout.stops_at_words or _meaning(stop_words, data, cells[column, 0], cells[column, 1]):
                return STOP_WORD, at, 0, n
        if count > layout.width:
            return WIDE, at, 0, n
        delta = 1
        if _is_filled(cells, count, layout.op):
            delta = _meaning(ops, data, cells[layout.op, 0], cells[layout.op, 1])
            if delta == 0 or (delta < 0 and not layout.deletes):
                return DELETE if delta else BAD_OP, at, layout.op, n
        elif count > 2:
            column = _watch(data, cells, count, vocabulary)
            if column >= 0:
                return MAYBE_OP, at, column, n
        if layout.count_column >= 0:
            column = layout.count_column
            weight = read_count(data, cells[column, 0], cells[column, 1]) if column < count else NO_COUNT
            if weight == NO_COUNT:
                return BAD_COUNT, at, column, n
            attributes.counts[n] = weight
        if len(filters.by_columns):
            _write_values(data, cells, count, layout.quote, filters.by_columns, attributes, n)
        notes[DELTA, n], notes[FAILED, n] = delta, verdict == EDGE or delta < 0
        if layout.time >= 0:
            notes[TIME_START, n], notes[TIME_END, n] = (
                (cells[layout.time, 0], cells[layout.time, 1]) if layout.time < count else (at, at)
            )
        n += 1
        at = end
    return DONE, at, 0, n
