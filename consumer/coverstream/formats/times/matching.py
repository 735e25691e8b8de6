"""Reading a time by a pattern, as Python's `strptime` does in English. With no zone, it is in UTC.

The package's own patterns have three more directives: `%?` where the text may end, `%_` for a space or a T,
and `%~` for a fraction and a zone, each if it is there.
"""

import math

from coverstream.formats.times.usual import (
    BAD,
    after_digits,
    days_since_1970,
    digits_at,
    peek,
    with_fraction,
    zone_minutes,
)
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined

_PERCENT, _SPACE, _DOT, _COMMA, _COLON, _ZERO, _LETTER_A, _LETTER_T, _LETTER_Z = b"% .,:0atz"
_YEAR, _SHORT_YEAR, _MONTH, _DAY, _PADDED_DAY, _DAY_OF_YEAR, _HOUR, _HOUR_OF_12, _MINUTE, _SECOND = (
    b"YymdejHIMS"
)
_FRACTION, _HALF_OF_DAY, _WEEKDAY, _ZONE, _ZONE_NAME = b"fpazZ"
_MAY_END, _SPACE_OR_T, _REST = b"?_~"
_LOWER_CASE = 0x20
_MONTHS = tuple(int.from_bytes(name) for name in b"jan feb mar apr may jun jul aug sep oct nov dec".split())
_AM, _PM, _UTC, _GMT = (int.from_bytes(word) for word in (b"am", b"pm", b"utc", b"gmt"))


@hot
def _number(data: Bytes, at: int, end: int, most_digits: int, largest: int) -> tuple[int, int]:
    """The longest number at `at` that is at most `largest`, or `BAD`; and its end."""
    count = min(after_digits(data, at, end) - at, most_digits)
    while count and digits_at(data, at, count, end) > largest:
        count -= 1
    return digits_at(data, at, count, end) if count else BAD, at + count


@hot
def _word(data: Bytes, at: int, end: int, most_letters: int) -> tuple[int, int]:
    """The first three letters of a word as one number, in lower case; and its end."""
    word, start = 0, at
    while at - start < most_letters and _LETTER_A <= peek(data, at, end) | _LOWER_CASE <= _LETTER_Z:
        if at - start < 3:
            word = word << 8 | byte_at(data, at) | _LOWER_CASE
        at += 1
    return word, at


@hot
def _nanoseconds(data: Bytes, at: int, end: int) -> tuple[int, int]:
    stop, value = after_digits(data, at, end), 0
    for i in range(at, at + 9):
        value = 10 * value + max(peek(data, i, stop) - _ZERO, 0)
    return value if stop > at else BAD, stop


@hot
def _zone(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Minutes ahead of UTC or `BAD`, and the end. No other name than UTC and GMT has just one meaning."""
    word, stop = _word(data, at, end, 4)
    if stop > at:
        return 0 if word in (_LETTER_Z, _UTC, _GMT) and stop - at < 4 else BAD, stop
    stop = after_digits(data, at + 1, end)
    if peek(data, stop, end) == _COLON:
        stop = after_digits(data, stop + 1, end)
    return zone_minutes(data, at, stop) if at < end else BAD, stop


@inlined
def _after_spaces(data: Bytes, at: int, end: int) -> int:
    while peek(data, at, end) == _SPACE:
        at += 1
    return at


@hot
def match(data: Bytes, at: int, end: int, pattern: Bytes) -> float:
    """The Unix seconds that all of `data[at:end]` names, or NaN. A part that fails becomes `BAD`."""
    year, month, day, later_days, hour, minute, second, nanoseconds, zone = BAD, 1, 1, 0, 0, 0, 0, 0, 0
    afternoon, counts_12, i = 0, False, 0
    while i < len(pattern):
        is_directive = byte_at(pattern, i) == _PERCENT
        if is_directive:
            i += 1
        symbol = byte_at(pattern, i)
        i += 1
        byte = peek(data, at, end)
        if not is_directive or symbol == _PERCENT:
            if byte | _LOWER_CASE != symbol | _LOWER_CASE or at == end:
                return math.nan
            at = _after_spaces(data, at, end) if symbol == _SPACE else at + 1
        elif symbol == _YEAR:
            year, at = digits_at(data, at, 4, end), at + 4
        elif symbol == _SHORT_YEAR:
            year, at = digits_at(data, at, 2, end), at + 2
            year += 2000 if year < 69 else 1900
        elif symbol == _MONTH:
            month, at = _number(data, at, end, 2, 12)
        elif symbol in (_DAY, _PADDED_DAY):
            day, at = _number(data, _after_spaces(data, at, end), end, 2, 31)
        elif symbol == _DAY_OF_YEAR:
            later_days, at = _number(data, at, end, 3, 366)
            later_days -= 1
        elif symbol in (_HOUR, _HOUR_OF_12):
            counts_12 = symbol == _HOUR_OF_12
            hour, at = _number(data, at, end, 2, 12 if counts_12 else 23)
        elif symbol == _MINUTE:
            minute, at = _number(data, at, end, 2, 59)
        elif symbol == _SECOND:
            second, at = _number(data, at, end, 2, 60)
        elif symbol == _FRACTION:
            nanoseconds, at = _nanoseconds(data, at, end)
        elif symbol in (_ZONE, _ZONE_NAME):
            minutes, at = _zone(data, at, end)
            zone += minutes
        elif symbol == _HALF_OF_DAY:
            word, at = _word(data, at, end, 2)
            afternoon = 12 if word == _PM else 0 if word == _AM else BAD
        elif symbol == _MAY_END:
            if at == end:
                break
        elif symbol == _SPACE_OR_T:
            if byte != _SPACE and byte | _LOWER_CASE != _LETTER_T:
                return math.nan
            at += 1
        elif symbol == _REST:
            if digits_at(data, at - 2, 2, end) < 0:  # Seconds of one digit are cut short.
                second = BAD
            if byte in (_DOT, _COMMA):
                nanoseconds, at = _nanoseconds(data, at + 1, end)
            if at < end:
                zone, at = _zone(data, _after_spaces(data, at, end), end)
        else:  # The name of a month or a weekday, which a capital directive spells in full.
            word, at = _word(data, at, end, 3 if symbol & _LOWER_CASE else len("wednesday"))
            if symbol | _LOWER_CASE != _WEEKDAY:
                month = BAD
                for number in range(len(_MONTHS)):
                    if _MONTHS[number] == word:
                        month = number + 1
    days = days_since_1970(year, month, day)
    if (
        at != end
        or days == BAD
        or min(later_days, hour, minute, second, nanoseconds, afternoon, zone + 1440) < 0
    ):
        return math.nan
    if counts_12:
        hour = hour % 12 + afternoon
    return with_fraction(
        (days + later_days) * 86400 + hour * 3600 + (minute - zone) * 60 + second, nanoseconds
    )
