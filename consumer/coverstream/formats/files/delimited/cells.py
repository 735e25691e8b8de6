"""Splitting one row into its cells, in compiled code."""

from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.searching import find_any

MAX_COLUMNS = 1024
UNFINISHED, BAD_QUOTE = -1, -2
"""In place of a count of cells."""

_LF, _TAB, _SPACE, _HASH, _BRACE, _CTRL_Z = b"\n\t #{\x1a"


@hot
def _padding(data: Bytes, start: int, size: int) -> bool:
    """Whether these bytes are a blank, a Unicode space, a byte-order mark or DOS's end mark."""
    code = 0
    for i in range(start, start + size):
        code = code << 8 | byte_at(data, i)
    return code in (_SPACE, _TAB, _CTRL_Z, 0xC2A0, 0xE2808B, 0xE280AF, 0xE38080, 0xEFBBBF)


@inlined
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
def split_row(data: Bytes, at: int, delimiter: int, quote: int, exact: bool, cells: Words) -> tuple[int, int]:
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
            start = at + 1
            at = find_any(data, start, quote, quote, quote)
            while at < len(data) and byte_at(data, at + 1) == quote:
                at, doubled = find_any(data, at + 2, quote, quote, quote), 1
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
            end = at = find_any(data, at, delimiter, other, _LF)
            byte = byte_at(data, at)
        if end > start and not (
            exact or (32 < byte_at(data, start) < 128 and 32 < byte_at(data, end - 1) < 128)
        ):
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
def split(data: Bytes, at: int, delimiter: int, quote: int, exact: bool, cells: Words) -> tuple[int, int]:
    """Split the row at `at`; return its number of cells, less empty ones at its end, and where it ends.

    `data` ends with a line end. Each row of `cells` gets a start, an end and whether quotes are doubled.
    """
    return split_row(data, at, delimiter, quote, exact, cells)
