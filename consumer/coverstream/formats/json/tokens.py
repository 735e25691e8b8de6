"""JSON's tokens: strings, numbers, `true`, `false`, `null` and opening brackets.

Every function here requires the buffer of `buffer.py`, as it counts on the NUL after a record to stop.
"""

import numpy as np

from coverstream.formats.json.buffer import SCRATCH_BYTES
from coverstream.formats.json.error_codes import BAD_UTF8, LONE_SURROGATE, LONG_ID, SYNTAX
from coverstream.model.ids import MAX_ID_BYTES, byte_at, eight_bytes
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import trailing_zeros

TEXT, ESCAPED, INTEGER, FRACTION, NOT_FINITE, BOOLEAN, NULL, ARRAY, OBJECT, ABSENT = range(10)
"""The forms of a value. `TEXT` is a string with no escape, and `FRACTION` a number that is no plain integer.

The order matters: an id is a form up to `INTEGER`, and an op word one up to `BOOLEAN`.
"""

QUOTE, COMMA, COLON, DOT, MINUS, ZERO = b'",:.-0'
OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"
_BACKSLASH, _SLASH, _PLUS, _NINE = b"\\/+9"
_SPACE, _TAB, _NEWLINE, _RETURN, _BACKSPACE, _FORM_FEED = b" \t\n\r\b\f"
_A, _B, _E, _F, _N, _R, _T, _U = b"abefnrtu"
_TRUE, _FALS, _NULL = (int.from_bytes(letters, "little") for letters in (b"true", b"fals", b"null"))
_NAN, _INFINITY = (int.from_bytes(letters, "little") for letters in (b"NaN", b"Infinity"))
_WHITE_SPACE_BITS = sum(1 << byte for byte in b" \t\n\r")
_LOWER_CASE = 0x20  # The bit in which a small letter differs from its capital, and a brace from a bracket.
_NOT_ASCII = 0x80
_HIGH_SURROGATE, _LOW_SURROGATE, _AFTER_SURROGATES = 0xD800, 0xDC00, 0xE000
_REPLACEMENT = 0xFFFD
_MALFORMED = -1

# Words with one byte eight times over.
_ONES, _TOP_BITS, _SPACES, _QUOTES, _BACKSLASHES = (
    np.uint64(0x0101010101010101 * byte) for byte in b'\x01\x80 "\\'
)


@inlined
def token(data: Bytes, at: int) -> tuple[int, int]:
    """Check the token at `at`. Returns its end and its form, or else where it goes wrong and the error."""
    byte = byte_at(data, at)
    if byte == QUOTE:
        at = _after_plain(data, at + 1)
        if byte_at(data, at) == QUOTE:
            return at + 1, TEXT
        return rest_of_string(data, at)
    if byte | _LOWER_CASE == OPEN_OBJECT:
        return at + 1, ARRAY if byte == OPEN_ARRAY else OBJECT
    digits = at + 1 if byte == MINUS else at
    end = digits + 1 if byte_at(data, digits) == ZERO else after_digits(data, digits)  # No leading zeros.
    if end == digits:
        return _literal(data, at)
    byte = byte_at(data, end)
    if byte == DOT or byte | _LOWER_CASE == _E:
        return _rest_of_number(data, end)
    return end, INTEGER


@inlined
def text_of(data: Bytes, start: int, end: int, form: int) -> tuple[int, int]:
    """The start and end of a checked token's text. The end is an error if its escapes cannot be decoded.

    Decoded text lies in the buffer's scratch space, so it lasts only until the next call.
    """
    if form == TEXT:
        return start + 1, end - 1
    if form == ESCAPED:
        first = len(data) - SCRATCH_BYTES
        stop, is_unicode = unescape(data, start + 1, end - 1, data, first, first + MAX_ID_BYTES)
        return first, LONE_SURROGATE if not is_unicode else LONG_ID if stop - first > MAX_ID_BYTES else stop
    return start, end


@inlined
def skip_space(data: Bytes, at: int) -> int:
    """The first index from `at` that holds no white space."""
    byte = byte_at(data, at)
    while byte <= _SPACE and (_WHITE_SPACE_BITS >> byte & 1):
        at += 1
        byte = byte_at(data, at)
    return at


@inlined
def follows_line_end(data: Bytes, at: int) -> bool:
    """Whether the white space before `at` holds a line end. Something else must lie before that space."""
    while byte_at(data, at - 1) in (_SPACE, _TAB, _RETURN):
        at -= 1
    return byte_at(data, at - 1) == _NEWLINE


@inlined
def after_digits(data: Bytes, at: int) -> int:
    """The first index from `at` that holds no digit."""
    while ZERO <= byte_at(data, at) <= _NINE:
        at += 1
    return at


@hot
def _rest_of_number(data: Bytes, at: int) -> tuple[int, int]:
    """`token`, from the point or the exponent of a number."""
    if byte_at(data, at) == DOT:
        digits = at + 1
        at = after_digits(data, digits)
        if at == digits:
            return at, SYNTAX
    if byte_at(data, at) | _LOWER_CASE == _E:
        digits = at + 2 if byte_at(data, at + 1) in (_PLUS, MINUS) else at + 1
        at = after_digits(data, digits)
        if at == digits:
            return at, SYNTAX
    return at, FRACTION


@hot
def _literal(data: Bytes, at: int) -> tuple[int, int]:
    """`token`, for what can only be a word. Python and Jackson write `NaN` and `Infinity`, so those pass."""
    four_letters = eight_bytes(data, at) & 0xFFFF_FFFF
    if four_letters == _NULL:
        return at + 4, NULL
    if four_letters == _TRUE:
        return at + 4, BOOLEAN
    if four_letters == _FALS and byte_at(data, at + 4) == _E:
        return at + 5, BOOLEAN
    if four_letters & 0xFF_FFFF == _NAN:
        return at + 3, NOT_FINITE
    digits = at + 1 if byte_at(data, at) == MINUS else at
    if eight_bytes(data, digits) == _INFINITY:
        return digits + 8, NOT_FINITE
    return at, SYNTAX


@inlined
def is_plain(byte: int) -> bool:
    """Whether a byte in a string is a whole character that stands for itself."""
    return _SPACE <= byte < _NOT_ASCII and byte != QUOTE and byte != _BACKSLASH


@inlined
def _after_plain(data: Bytes, at: int) -> int:
    """The first index from `at` whose byte is not plain, found eight bytes at a time.

    Each test sets the top bit of the bytes that it catches. A byte that is not ASCII has it already. One
    below a space gets it by wrapping round when a space is subtracted. XOR turns a quote or a backslash into
    zero, which wraps round when one is subtracted. Wrapping borrows from the next byte and may mark that
    falsely, but plain bytes never borrow, so the first mark is true.
    """
    while True:
        word = np.uint64(eight_bytes(data, at))
        marks = word | (word - _SPACES) | ((word ^ _QUOTES) - _ONES) | ((word ^ _BACKSLASHES) - _ONES)
        marks &= _TOP_BITS
        if marks:
            return at + (trailing_zeros(np.int64(marks)) >> 3)
        at += 8


@hot
def rest_of_string(data: Bytes, at: int) -> tuple[int, int]:
    """`token`, from within a string. The bytes between the opening quote and `at` must be plain."""
    form = TEXT
    while byte_at(data, at) != QUOTE:
        byte = byte_at(data, at)
        if byte < _SPACE:
            return at, SYNTAX
        if byte == _BACKSLASH:
            end, unit = _escape(data, at)
            if unit == _MALFORMED:
                return at, SYNTAX
            at, form = end, ESCAPED
        elif byte < _NOT_ASCII:
            at += 1
        else:
            length = utf8_length(data, at)
            if length == 0:
                return at, BAD_UTF8
            at += length
    return at + 1, form


@hot
def utf8_length(data: Bytes, at: int) -> int:
    """The bytes in the character at `at`, or 0 if it is not UTF-8. The ranges are RFC 3629's, section 4."""
    lead = byte_at(data, at)
    if lead < _NOT_ASCII:
        return 1
    if not 0xC2 <= lead <= 0xF4:
        return 0
    lowest, highest = 0x80, 0xBF  # The range of the second byte.
    if lead == 0xE0:
        lowest = 0xA0  # Below it, two bytes would have done.
    elif lead == 0xF0:
        lowest = 0x90  # Below it, three bytes would have done.
    elif lead == 0xED:
        highest = 0x9F  # Above it lie the surrogates.
    elif lead == 0xF4:
        highest = 0x8F  # Unicode ends here.
    if not lowest <= byte_at(data, at + 1) <= highest:
        return 0
    length = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    for i in range(2, length):
        if not 0x80 <= byte_at(data, at + i) <= 0xBF:
            return 0
    return length


@hot
def _escape(data: Bytes, at: int) -> tuple[int, int]:
    """The end of the escape at `at`, and its UTF-16 unit or `_MALFORMED`."""
    byte = byte_at(data, at + 1)
    if byte != _U:
        for letter, unit in ((_N, _NEWLINE), (_T, _TAB), (_R, _RETURN), (_B, _BACKSPACE), (_F, _FORM_FEED)):
            if byte == letter:
                return at + 2, unit
        return at + 2, byte if byte in (QUOTE, _BACKSLASH, _SLASH) else _MALFORMED
    unit = 0
    for i in range(at + 2, at + 6):
        byte = byte_at(data, i)
        if ZERO <= byte <= _NINE:
            unit = 16 * unit + byte - ZERO
        elif _A <= byte | _LOWER_CASE <= _F:
            unit = 16 * unit + (byte | _LOWER_CASE) - _A + 10
        else:
            return i, _MALFORMED
    return at + 6, unit


@hot
def unescape(data: Bytes, at: int, end: int, text: Bytes, out: int, limit: int) -> tuple[int, bool]:
    """Decode the checked string `data[at:end]` to `text[out:]`, but stop once that has passed `limit`.

    Returns the index after it, and whether it is Unicode. Half of a surrogate pair is not, and gives U+FFFD.
    """
    is_unicode = True
    while at < end and out <= limit:
        if byte_at(data, at) != _BACKSLASH:
            text[out] = byte_at(data, at)
            at, out = at + 1, out + 1
            continue
        at, code = _escape(data, at)
        if _HIGH_SURROGATE <= code < _AFTER_SURROGATES:  # Two escapes hold ten bits each of one character.
            after, low = _escape(data, at) if byte_at(data, at) == _BACKSLASH else (at, _MALFORMED)
            if code < _LOW_SURROGATE <= low < _AFTER_SURROGATES:
                at, code = after, 0x10000 + ((code - _HIGH_SURROGATE) << 10) + low - _LOW_SURROGATE
            else:
                is_unicode, code = False, _REPLACEMENT
        out = _write_utf8(text, out, code)
    return out, is_unicode


@inlined
def _write_utf8(data: Bytes, at: int, code: int) -> int:
    """Write a character at `at`, and return the index after it."""
    if code < _NOT_ASCII:
        data[at] = code
        return at + 1
    length = 2 if code < 0x800 else 3 if code < 0x10000 else 4
    for i in range(length - 1, 0, -1):
        data[at + i] = 0b1000_0000 | code & 0b11_1111
        code >>= 6
    data[at] = (0xFF00 >> length) & 0xFF | code  # The first byte starts with `length` ones.
    return at + length
