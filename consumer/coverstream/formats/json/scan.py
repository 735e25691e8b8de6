"""Strict JSON (RFC 8259), checked in one pass with no recursion, noting where the mapped fields lie.

A NUL byte follows every record. JSON allows it nowhere, so each loop stops there with no test of bounds.
The buffer ends with `SCRATCH` spare bytes, where strings with escapes are decoded.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from coverstream.formats.json.faults import (
    BAD_UTF8,
    LONE_SURROGATE,
    LONG_ID,
    MAX_DEPTH,
    REPEATED_KEY,
    SLOT_SHIFT,
    SYNTAX,
    TOO_DEEP,
)
from coverstream.formats.json.paths import DEAD, MEANING, ROOT
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import hot, inlined

Table = NDArray[np.uint32]

SCRATCH = MAX_ID_BYTES + 16

START, END, FORM = range(3)
NOTE = 4
"""`found[NOTE * slot:]` holds the start, end and form of the field's latest value; a container has no end.

Nothing is cleared between events: a note is current if it starts within the event's object.
"""

TEXT, ESCAPED, INTEGER, FRACTION, BOOLEAN, NULL, ARRAY, OBJECT, ABSENT = range(9)
"""The forms of a value. Where a function returns a negative form, that is a fault."""

QUOTE, COMMA, OPEN_ARRAY, CLOSE_ARRAY, MINUS, ZERO = b'",[]-0'
_OPEN_OBJECT, _CLOSE_OBJECT, _BACKSLASH, _SLASH, _COLON, _DOT, _PLUS = b"{}\\/:.+"
_SPACE, _TAB, _NEWLINE, _RETURN, _BACKSPACE, _FORM_FEED = b" \t\n\r\b\f"
_A, _B, _E, _F, _N, _R, _T, _U = b"abefnrtu"
_TRUE, _FALS, _NULL = (int.from_bytes(word, "little") for word in (b"true", b"fals", b"null"))
_SPACES = sum(1 << byte for byte in b" \t\n\r")
_LOWER_CASE = 0x20
_IN_ARRAY = -1
_ONES, _TOP_BITS, _ALL_SPACES, _ALL_QUOTES, _ALL_BACKSLASHES = (
    np.uint64(0x0101010101010101 * byte) for byte in b'\x01\x80 "\\'
)


@inlined
def eight_bytes(data: Bytes, at: int) -> int:
    """`data[at : at + 8]` as a little-endian word. This compiles to one load."""
    word = 0
    for i in range(8):
        word |= byte_at(data, at + i) << 8 * i
    return word


@inlined
def word_at(words: Words, at: int) -> int:
    """`words[at]`, as quickly as `byte_at`."""
    return words[np.uint64(at)]  # type: ignore[no-any-return]


@inlined
def note(found: Words, slot: int, start: int, end: int, form: int) -> None:
    """Record a field's value."""
    found[np.uint64(NOTE * slot + START)] = start
    found[np.uint64(NOTE * slot + END)] = end
    found[np.uint64(NOTE * slot + FORM)] = form


@inlined
def _step(table: Table, state: int, byte: int) -> int:
    return np.int64(table[np.uint64(256 * state + byte)])  # type: ignore[return-value]


@inlined
def meaning(data: Bytes, start: int, end: int, table: Table, state: int) -> int:
    """The slot or op that `data[start:end]` leads to from `state`, or 0."""
    while start < end:
        state = _step(table, state, byte_at(data, start))
        start += 1
    return _step(table, state, MEANING)


@inlined
def skip_space(data: Bytes, at: int) -> int:
    """The first index from `at` that holds no white space."""
    byte = byte_at(data, at)
    while byte <= _SPACE and (_SPACES >> byte & 1):
        at += 1
        byte = byte_at(data, at)
    return at


@hot
def utf8_length(data: Bytes, at: int) -> int:
    """The bytes in the character at `at`, or 0 if it is malformed, overlong, a surrogate or too high."""
    lead, second = byte_at(data, at), byte_at(data, at + 1)
    if lead < 0x80:
        return 1
    low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
    high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
    if not (0xC2 <= lead <= 0xF4 and low <= second <= high):
        return 0
    length = 2 + (lead >= 0xE0) + (lead >= 0xF0)
    for i in range(2, length):
        if byte_at(data, at + i) & 0xC0 != 0x80:
            return 0
    return length


@hot
def _escape(data: Bytes, at: int) -> tuple[int, int]:
    """The end of the escape at `at` and its UTF-16 unit, which is negative if the escape is malformed."""
    byte = byte_at(data, at + 1)
    if byte != _U:
        for letter, unit in ((_N, _NEWLINE), (_T, _TAB), (_R, _RETURN), (_B, _BACKSPACE), (_F, _FORM_FEED)):
            if byte == letter:
                return at + 2, unit
        return at + 2, byte if byte in (QUOTE, _BACKSLASH, _SLASH) else -1
    unit = 0
    for i in range(at + 2, at + 6):
        byte = byte_at(data, i)
        if ZERO <= byte <= ZERO + 9:
            unit = 16 * unit + byte - ZERO
        elif _A <= byte | _LOWER_CASE <= _F:
            unit = 16 * unit + (byte | _LOWER_CASE) - _A + 10
        else:
            return i, -1
    return at + 6, unit


@inlined
def _is_plain(byte: int) -> bool:
    return _SPACE <= byte < 0x80 and byte != QUOTE and byte != _BACKSLASH


@inlined
def _after_plain(data: Bytes, at: int) -> int:
    """The first index from `at` whose byte is not plain, found eight bytes at a time."""
    while True:
        word = np.uint64(eight_bytes(data, at))
        # A byte's top bit is set if it is not ASCII, or borrows. Bytes after the first such one may be wrong.
        odd = word | (word - _ALL_SPACES)
        odd |= ((word ^ _ALL_QUOTES) - _ONES) | ((word ^ _ALL_BACKSLASHES) - _ONES)
        if odd & _TOP_BITS:
            return at + (int(np.int64(trailing_zeros(odd & _TOP_BITS))) >> 3)
        at += 8


@hot
def _rest_of_string(data: Bytes, at: int) -> tuple[int, int]:
    form = TEXT
    while byte_at(data, at) != QUOTE:
        byte = byte_at(data, at)
        if byte < _SPACE:
            return at, -SYNTAX
        if byte == _BACKSLASH:
            end, unit = _escape(data, at)
            if unit < 0:
                return at, -SYNTAX
            at, form = end, ESCAPED
        else:
            length = 1 if byte < 0x80 else utf8_length(data, at)
            if length == 0:
                return at, -BAD_UTF8
            at += length
    return at + 1, form


@hot
def _unescape(data: Bytes, at: int, end: int) -> tuple[int, int]:
    first = out = len(data) - SCRATCH
    while at < end and out - first <= MAX_ID_BYTES:
        code = byte_at(data, at)
        extra = 0
        if code != _BACKSLASH:
            at += 1
        else:
            at, code = _escape(data, at)
            if code >> 11 == 0xD800 >> 11:
                at, low = _escape(data, at) if byte_at(data, at) == _BACKSLASH else (at, 0)
                if code >= 0xDC00 or low >> 10 != 0xDC00 >> 10:
                    return first, -LONE_SURROGATE
                code = 0x10000 + ((code - 0xD800) << 10) + low - 0xDC00
            extra = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
        data[out] = (0xFF80 >> extra) & 0xFF | code >> 6 * extra if extra else code
        for i in range(1, extra + 1):
            data[out + i] = 0x80 | (code >> 6 * (extra - i)) & 0x3F
        out += extra + 1
    return first, out if out - first <= MAX_ID_BYTES else -LONG_ID


@inlined
def text_of(data: Bytes, start: int, end: int, form: int) -> tuple[int, int]:
    """Where the text of a checked scalar lies, until the next call. A negative end is a fault."""
    if form == TEXT:
        return start + 1, end - 1
    if form == ESCAPED:
        return _unescape(data, start + 1, end - 1)
    return start, end


@inlined
def after_digits(data: Bytes, at: int) -> int:
    while ZERO <= byte_at(data, at) <= ZERO + 9:
        at += 1
    return at


@hot
def _fraction(data: Bytes, at: int) -> tuple[int, int]:
    if byte_at(data, at) == _DOT:
        first, at = at + 1, after_digits(data, at + 1)
        if at == first:
            return at, -SYNTAX
    if byte_at(data, at) | _LOWER_CASE == _E:
        first = at + 1 + (byte_at(data, at + 1) == _PLUS or byte_at(data, at + 1) == MINUS)
        at = after_digits(data, first)
        if at == first:
            return at, -SYNTAX
    return at, FRACTION


@hot
def _literal(data: Bytes, at: int) -> tuple[int, int]:
    letters = 0
    for i in range(4):
        letters |= byte_at(data, at + i) << 8 * i
    if letters == _FALS and byte_at(data, at + 4) == _E:
        return at + 5, BOOLEAN
    if letters in (_TRUE, _NULL):
        return at + 4, NULL if letters == _NULL else BOOLEAN
    return at, -SYNTAX


@inlined
def token(data: Bytes, at: int) -> tuple[int, int]:
    """The end and form of the scalar or opening bracket at `at`, or else a fault and where it lies."""
    byte = byte_at(data, at)
    if byte == QUOTE:
        at = _after_plain(data, at + 1)
        return (at + 1, TEXT) if byte_at(data, at) == QUOTE else _rest_of_string(data, at)
    if byte | _LOWER_CASE == _OPEN_OBJECT:
        return at + 1, ARRAY if byte == OPEN_ARRAY else OBJECT
    first = at + (byte == MINUS)
    end = first + 1 if byte_at(data, first) == ZERO else after_digits(data, first)
    if end == first:
        return _literal(data, at)
    byte = byte_at(data, end)
    return _fraction(data, end) if byte == _DOT or byte | _LOWER_CASE == _E else (end, INTEGER)


@hot
def _unusual_key(data: Bytes, at: int, table: Table, prefix: int) -> tuple[int, int]:
    end, form = _rest_of_string(data, at + 1)
    if form < 0:
        return end, form
    start, stop = text_of(data, at, end, form)
    return end, meaning(data, start, stop, table, prefix) if stop >= 0 else DEAD


@inlined
def _key(data: Bytes, at: int, table: Table, prefix: int) -> tuple[int, int]:
    """The start of a member's value and its slot, or else a negative fault and where it lies."""
    if byte_at(data, at) != QUOTE:
        return at, -SYNTAX
    state, end = prefix, at + 1
    while _is_plain(byte_at(data, end)):
        state = _step(table, state, byte_at(data, end))
        end += 1
    if byte_at(data, end) == QUOTE:
        end, slot = end + 1, _step(table, state, MEANING)
    else:
        end, slot = _unusual_key(data, at, table, prefix)
        if slot < 0:
            return end, slot
    end = skip_space(data, end)
    return (skip_space(data, end + 1), slot) if byte_at(data, end) == _COLON else (end, -SYNTAX)


@inlined
def scan(data: Bytes, begin: int, base: int, table: Table, found: Words, stack: Words) -> tuple[int, int]:
    """Check the value at `begin`, which lies `base` deep, and note its fields.

    Returns its end and 0, or else the place of a fault and the fault.
    """
    at, depth, slot = begin, base, ROOT
    prefix = _IN_ARRAY  # In an object, the state that its keys start from. `stack` holds the outer ones.
    while True:
        end, form = token(data, at)
        if form < 0:
            return end, -form
        if slot != DEAD:
            if word_at(found, NOTE * slot + START) >= begin:
                return at, REPEATED_KEY | slot << SLOT_SHIFT
            note(found, slot, at, end, form)
        if form >= ARRAY:
            if depth == MAX_DEPTH:
                return at, TOO_DEEP
            stack[np.uint64(depth)] = prefix
            depth += 1
            prefix = _IN_ARRAY if form == ARRAY else _step(table, slot, _DOT)
        at = skip_space(data, end)
        first = form >= ARRAY
        while depth > base and byte_at(data, at) == (CLOSE_ARRAY if prefix == _IN_ARRAY else _CLOSE_OBJECT):
            depth -= 1
            at, prefix, first = skip_space(data, at + 1), word_at(stack, depth), False
        if depth == base:
            return at, 0
        if not first:
            if byte_at(data, at) != COMMA:
                return at, SYNTAX
            at = skip_space(data, at + 1)
        at, slot = (at, DEAD) if prefix == _IN_ARRAY else _key(data, at, table, prefix)
        if slot < 0:
            return at, -slot
