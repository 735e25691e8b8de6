"""From JSON values to packed ids. Each function writes at `words[at:]`, where the caller has left room.

An id is *usual* if it is a string with no escape that is not all digits, or an integer of a few digits with
no sign. The token's check has then proved what `pack` would test byte by byte, so it is packed more quickly.
"""

from coverstream.formats.json.buffer import load, store
from coverstream.formats.json.error_codes import EMPTY_ID, LONG_ID, MISSING_FIELD, WRONG_TYPE
from coverstream.formats.json.scan import Notes
from coverstream.formats.json.tokens import ABSENT, INTEGER, MINUS, TEXT, ZERO, after_digits, text_of
from coverstream.model.ids import (
    FIRST_WORD_BYTES,
    MAX_ID_BYTES,
    TEXT_MARK,
    byte_at,
    eight_bytes,
    first_bytes,
    pack,
)
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import inlined

UNUSUAL = 0
"""No id ends at index 0, so this can stand in place of an end."""

_SAFE_DIGITS = 18  # Any such number is below 2**63.


@inlined
def pack_field(data: Bytes, notes: Notes, slot: int, form: int, words: Words, at: int) -> int:
    """Pack a field's value as an id. Returns the index after it, or an error."""
    if form > INTEGER:
        return MISSING_FIELD if form == ABSENT else WRONG_TYPE
    start, end = load(notes.start, slot), load(notes.end, slot)
    after = pack_usual(data, start, end, form, words, at)
    if after != UNUSUAL:
        return after
    start, end = text_of(data, start, end, form)
    if end < 0:
        return end
    if form == INTEGER and byte_at(data, start) == MINUS and byte_at(data, start + 1) == ZERO:
        start += 1  # The number -0 is the number 0.
    if end == start:
        return EMPTY_ID
    if end - start > MAX_ID_BYTES:
        return LONG_ID
    return pack(data, start, end, words, at)


@inlined
def pack_usual(data: Bytes, start: int, end: int, form: int, words: Words, at: int) -> int:
    """Pack a checked token if it is a usual id. Returns the index after it, or `UNUSUAL`."""
    if form == TEXT:
        start, end = start + 1, end - 1
        if end - start <= MAX_ID_BYTES and after_digits(data, start) < end:
            return _pack_text(data, start, end, words, at)
    elif form == INTEGER and end - start <= _SAFE_DIGITS and byte_at(data, start) != MINUS:
        return _pack_digits(data, start, end, words, at)
    return UNUSUAL


@inlined
def copy_id(words: Words, start: int, end: int, at: int) -> int:
    """Repeat the id `words[start:end]`. Returns the index after the copy."""
    store(words, at, load(words, start))  # Most have one word, and so skip the loop's set-up.
    for i in range(1, end - start):
        store(words, at + i, load(words, start + i))
    return at + end - start


@inlined
def _pack_digits(data: Bytes, start: int, end: int, words: Words, at: int) -> int:
    """What `pack` does for a small integer, without checking its digits again."""
    value = 0
    while start < end:
        value = 10 * value + byte_at(data, start) - ZERO
        start += 1
    store(words, at, value)
    return at + 1


@inlined
def _pack_text(data: Bytes, start: int, end: int, words: Words, at: int) -> int:
    """What `pack` does for text that is no integer and has no NUL, with no checks."""
    store(words, at, first_bytes(eight_bytes(data, start), min(end - start, FIRST_WORD_BYTES)) | TEXT_MARK)
    start += FIRST_WORD_BYTES
    while start < end:
        at += 1
        store(words, at, first_bytes(eight_bytes(data, start), min(end - start, 8)))
        start += 8
    return at + 1
