"""The compiled loop over Protobuf's wire format."""

import numpy as np

from coverstream.formats.binary.writing import (
    GIVEN_UP,
    NUMBER_BYTES,
    close,
    has_prefix,
    read_varint,
    unzigzag,
    write_bytes,
    write_decimal,
    write_double,
    write_string,
)
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, inlined

PARENT, NUMBER, KIND, IS_NARROW, KEY, KEY_END, UNSET_END, NAMES, NAMES_END, COLUMNS = range(10)
"""The columns of `fields`, a row for each field. `PARENT` is its message's row; `IS_NARROW` is 32 bits.

In the literals, its JSON key lies from `KEY` to `KEY_END`, and is empty if it is not written. What it is when
it is not set follows, up to `UNSET_END`. From `NAMES` on are the rows of its names: a number and a span each.
"""
SIGNED, UNSIGNED, ZIGZAG, NAMED, DOUBLE, STRING, MESSAGE, TIME = range(8)
MOST_SECONDS = 10**11  # A number this large would be read as milliseconds.

# A field's note. Its value is a varint's bits, or else where its bytes start.
_IS_SET, _VALUE, _END = range(3)
_VARINT, _EIGHT_BYTES, _WITH_LENGTH, _FOUR_BYTES = 0, 1, 2, 5
_OPEN, _CLOSE, _COMMA, _DOT = b"{},."


@compiled_nogil
def run(
    fields: Ints, names: Ints, literals: Bytes, data: Bytes, ends: Ints, prefix: Bytes, out: Bytes
) -> int:
    notes, start, size = np.empty((len(fields), 3), np.int64), 0, 0
    for record in range(len(ends)):
        end = ends[record]
        has_room = size + end - start + len(literals) + NUMBER_BYTES * len(fields) + len(ends) < len(out)
        if (
            has_room
            and has_prefix(data, start, end, prefix)
            and _note(fields, data, start + len(prefix), end, notes)
        ):
            size = max(size, _write(fields, names, literals, data, notes, out, size))
        out[size] = 0
        start, size = end + 1, size + 1
    return size


@inlined
def _note(fields: Ints, data: Bytes, at: int, end: int, notes: Ints) -> bool:
    """Whether the record is whole and usual. A later value replaces an earlier one, and messages merge."""
    for row in range(len(fields)):
        notes[row, _IS_SET] = notes[row, _VALUE] = 0
    message, notes[0, _IS_SET], notes[0, _END] = 0, 1, end
    while at < end:
        while at == notes[message, _END]:
            message = fields[message, PARENT]
        tag, at = read_varint(data, at)
        form, bits = tag & 7, 0
        if form in (_VARINT, _WITH_LENGTH) and at < end:
            bits, at = read_varint(data, at)
        elif form not in (_EIGHT_BYTES, _FOUR_BYTES):
            return False
        length = 0
        if form == _WITH_LENGTH:
            length = bits
        elif form != _VARINT:
            length = 8 if form == _EIGHT_BYTES else 4
        if not 8 <= tag < 2**32 or not 0 <= length <= notes[message, _END] - at:
            return False
        row = message + 1
        while row < len(fields) and (fields[row, NUMBER] != tag >> 3 or fields[row, PARENT] != message):
            row += 1
        if row < len(fields):
            kind = fields[row, KIND]
            if form != (_VARINT if kind <= NAMED else _EIGHT_BYTES if kind == DOUBLE else _WITH_LENGTH):
                return False
            notes[row, _IS_SET], notes[row, _END] = 1, at + length
            notes[row, _VALUE] = bits if kind <= NAMED else at
            if kind >= MESSAGE:
                message, length = row, 0
        at += length
    return True


@inlined
def _write(fields: Ints, names: Ints, literals: Bytes, data: Bytes, notes: Ints, out: Bytes, at: int) -> int:
    out[at] = _OPEN
    at += 1
    for row in range(1, len(fields)):
        field, value = fields[row], notes[row, _VALUE]
        if field[KEY] == field[KEY_END] or not notes[field[PARENT], _IS_SET]:
            continue
        at = write_bytes(literals, field[KEY], field[KEY_END if notes[row, _IS_SET] else UNSET_END], out, at)
        if not notes[row, _IS_SET]:
            pass
        elif field[KIND] == STRING:
            at = write_string(data, value, notes[row, _END], out, at)
        elif field[KIND] == DOUBLE:
            at = write_double(data, value, out, at)
        elif field[KIND] == TIME:
            at = _write_time(notes[row + 1, _VALUE], notes[row + 2, _VALUE], out, at)
        elif field[KIND] == NAMED:
            name = field[NAMES]
            while name < field[NAMES_END] and names[name, 0] != value:
                name += 1
            at = (
                write_bytes(literals, names[name, 1], names[name, 2], out, at)
                if name < field[NAMES_END]
                else GIVEN_UP
            )
        elif _is_in_range(field[KIND], field[IS_NARROW], value):
            at = write_decimal(unzigzag(value) if field[KIND] == ZIGZAG else value, 0, out, at)
        else:
            at = GIVEN_UP
        if at == GIVEN_UP:
            return GIVEN_UP
        out[at] = _COMMA
        at += 1
    return close(_CLOSE, out, at)


@inlined
def _is_in_range(kind: int, is_narrow: int, bits: int) -> bool:
    if is_narrow:
        return -(2**31) <= bits < 2**31 if kind == SIGNED else 0 <= bits < 2**32
    return kind != UNSIGNED or bits >= 0


@inlined
def _write_time(seconds: int, nanoseconds: int, out: Bytes, at: int) -> int:
    if not (0 <= seconds < MOST_SECONDS and 0 <= nanoseconds < 10**9):
        return GIVEN_UP
    point = write_decimal(seconds, 0, out, at)
    # The leading 1 keeps the zeros, and becomes the point.
    end = write_decimal(10**9 + nanoseconds, 0, out, point)
    out[point] = _DOT
    return end
