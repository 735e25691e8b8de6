"""Comparing a value's bytes with a constant: as numbers, as text, or as a `like` pattern.

Numbers are compared digit by digit and never rounded, so 0.1 equals 0.10, and two 19-digit ids stay apart.
"""

from coverstream.formats.conditions.program import EQUAL, GREATER, LESS
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined

NO_NUMBER = 0

_PLUS, _MINUS, _DOT, _ZERO, _NINE, _E, _PERCENT, _UNDERSCORE = b"+-.09e%_"
_LOWER_CASE = 0x20
_HUGE_EXPONENT = 10**15  # Far beyond any constant's, so larger ones need not be told apart.


@inlined
def _order(a: int, b: int) -> int:
    return LESS if a < b else GREATER if a > b else EQUAL


@inlined
def _peek(text: Bytes, at: int, end: int) -> int:
    return byte_at(text, at) if at < end else 0


@inlined
def _after_digits(text: Bytes, at: int, end: int) -> int:
    while _ZERO <= _peek(text, at, end) <= _NINE:
        at += 1
    return at


@inlined
def _exponent(text: Bytes, at: int, end: int) -> tuple[int, bool]:
    """The value of what follows a number's digits, and whether that is nothing or an exponent."""
    if at == end:
        return 0, True
    sign = _peek(text, at + 1, end)
    first = at + 2 if sign in (_PLUS, _MINUS) else at + 1
    if byte_at(text, at) | _LOWER_CASE != _E or first == end or _after_digits(text, first, end) < end:
        return 0, False
    value = 0
    for i in range(first, end):
        value = min(10 * value + byte_at(text, i) - _ZERO, _HUGE_EXPONENT)
    return -value if sign == _MINUS else value, True


@inlined
def number_parts(text: Bytes, at: int, end: int) -> tuple[int, int, int, int, int]:
    """A number's sign; where its digits start, have their point, and stop; and its exponent.

    The sign is 1 or -1 as it is written, or 0 if `text[at:end]` is no number.
    """
    sign = -1 if _peek(text, at, end) == _MINUS else 1
    if _peek(text, at, end) in (_PLUS, _MINUS):
        at += 1
    point = stop = _after_digits(text, at, end)
    if _peek(text, point, end) == _DOT:
        stop = _after_digits(text, point + 1, end)
    exponent, is_valid = _exponent(text, stop, end)
    has_digits = point > at or stop > point + 1
    return sign if is_valid and has_digits else 0, at, point, stop, exponent


@hot
def compare_number(text: Bytes, at: int, end: int, digits: Bytes, sign: int, places: int) -> int:
    """How `text[at:end]` stands to the number `sign * 0.digits * 10 ** places`, or `NO_NUMBER`."""
    own_sign, at, point, stop, exponent = number_parts(text, at, end)
    if own_sign == 0:
        return NO_NUMBER
    while at < stop and byte_at(text, at) <= _ZERO:  # Leading zeros, and the point among them.
        at += 1
    if at == stop:
        own_sign = 0
    if own_sign != sign or sign == 0:
        return _order(own_sign, sign)
    own_places = point - at + exponent
    if at > point:  # The point was skipped with the zeros, and is no place.
        own_places += 1
    if own_places != places:
        return _order(sign * own_places, sign * places)
    i = 0
    while at < stop or i < len(digits):
        if at == point:
            at += 1
        own, other = max(_peek(text, at, stop), _ZERO), max(_peek(digits, i, len(digits)), _ZERO)
        if own != other:
            return _order(sign * own, sign * other)
        at, i = at + 1, i + 1
    return EQUAL


@hot
def compare_text(text: Bytes, at: int, end: int, constant: Bytes) -> int:
    """By bytes, which for UTF-8 is by code points."""
    for i in range(min(end - at, len(constant))):
        if byte_at(text, at + i) != byte_at(constant, i):
            return _order(byte_at(text, at + i), byte_at(constant, i))
    return _order(end - at, len(constant))


@inlined
def _next_character(text: Bytes, at: int, end: int) -> int:
    at += 1
    while _peek(text, at, end) >> 6 == 0b10:  # A later byte of a character in UTF-8.
        at += 1
    return at


@hot
def is_like(text: Bytes, at: int, end: int, pattern: Bytes) -> bool:
    """`%` stands for any characters, and `_` for one.

    After a mismatch only the latest `%` takes one more character. An earlier one never needs to: what lies
    between them has matched as early as it can, which leaves the most text for the rest.
    """
    i, after_percent, retry_at = 0, -1, at
    while at < end:
        symbol = byte_at(pattern, i) if i < len(pattern) else -1
        if symbol == _PERCENT:
            i += 1
            after_percent, retry_at = i, at
        elif symbol == _UNDERSCORE:
            i, at = i + 1, _next_character(text, at, end)
        elif symbol == byte_at(text, at):
            i, at = i + 1, at + 1
        elif after_percent >= 0:
            retry_at = _next_character(text, retry_at, end)
            i, at = after_percent, retry_at
        else:
            return False
    while _peek(pattern, i, len(pattern)) == _PERCENT:
        i += 1
    return i == len(pattern)
