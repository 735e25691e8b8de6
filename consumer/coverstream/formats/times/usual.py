"""A Unix time in any usual unit, or ISO 8601.

Whole seconds and the fraction are read apart, as integers, so rounding never carries a time into the next
second, and hence never into the next pane of a window.
"""

import math

import numpy as np

from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined

_PLUS, _COMMA, _MINUS, _DOT, _ZERO, _NINE, _COLON, _SPACE = b"+,-.09: "
_E, _T, _Z = b"etz"
_LOWER_CASE = 0x20
BAD = -(10**9)


@hot
def read_usual(data: Bytes, start: int, end: int) -> float:
    """The Unix seconds that `data[start:end]` names, or NaN.

    A number counts milliseconds from a magnitude of 1e11, microseconds from 1e14 and nanoseconds from 1e17;
    from 1e20 it is no time. An ISO 8601 time with no zone is in UTC.
    """
    if end - start >= 10 and data[start + 4] == _MINUS and data[start + 7] == _MINUS:
        return _calendar_time(data, start, end)
    sign = peek(data, start, end)
    seconds = _unix_time(data, start + 1 if sign in (_PLUS, _MINUS) else start, end)
    return -seconds if sign == _MINUS else seconds


@inlined
def peek(data: Bytes, at: int, end: int) -> int:
    return np.int64(data[at]) if at < end else 0  # type: ignore[return-value]


@inlined
def after_digits(data: Bytes, at: int, end: int) -> int:
    while at < end and _ZERO <= data[at] <= _NINE:
        at += 1
    return at


@inlined
def digits_at(data: Bytes, at: int, count: int, end: int) -> int:
    """The value of exactly `count` digits, or `BAD`."""
    value = 0
    for i in range(at, at + count):
        digit = peek(data, i, end) - _ZERO
        if not 0 <= digit <= 9:
            return BAD
        value = value * 10 + digit
    return value


@inlined
def with_fraction(seconds: int, nanoseconds: int) -> float:
    total = seconds + nanoseconds / 1e9
    return total if total < seconds + 1 else math.nextafter(total, -math.inf)


@inlined
def _unix_time(data: Bytes, start: int, end: int) -> float:
    point = stop = after_digits(data, start, end)
    if peek(data, point, end) == _DOT:
        stop = after_digits(data, point + 1, end)
    exponent = 0 if stop == end else _exponent(data, stop, end)
    has_digits = point > start or stop > point + 1
    if exponent == BAD or not has_digits:
        return math.nan
    while start < stop and data[start] <= _ZERO:
        start += 1
    places = point - start + exponent  # Digits before the point, once it has been moved.
    if start > point:  # The point was skipped with the leading zeros, and is no place.
        places += 1
    if start == stop or places > 20:
        return 0.0 if start == stop else math.nan
    places -= 3 * (max(places - 9, 0) // 3)  # From milliseconds or a smaller unit to seconds.
    seconds = nanoseconds = 0
    for place in range(places + 9):
        if start == point:
            start += 1
        digit = max(peek(data, start, stop) - _ZERO, 0)
        start += 1
        if place < places:
            seconds = seconds * 10 + digit
        else:
            nanoseconds = nanoseconds * 10 + digit
    return with_fraction(seconds, nanoseconds)


@inlined
def _exponent(data: Bytes, at: int, end: int) -> int:
    sign = peek(data, at + 1, end)
    first = at + 2 if sign in (_PLUS, _MINUS) else at + 1
    if data[at] | _LOWER_CASE != _E or not 0 < end - first <= 3:
        return BAD
    value = digits_at(data, first, end - first, end)
    return -value if sign == _MINUS and value != BAD else value


@inlined
def _calendar_time(data: Bytes, at: int, end: int) -> float:
    days = days_since_1970(
        digits_at(data, at, 4, end), digits_at(data, at + 5, 2, end), digits_at(data, at + 8, 2, end)
    )
    if days == BAD:
        return math.nan
    if at + 10 == end:
        return days * 86400.0
    hour, minute, second = digits_at(data, at + 11, 2, end), digits_at(data, at + 14, 2, end), 0
    mark = peek(data, at + 10, end)
    if (mark != _SPACE and mark | _LOWER_CASE != _T) or peek(data, at + 13, end) != _COLON:
        return math.nan
    at += 16
    nanoseconds = 0
    if peek(data, at, end) == _COLON:
        second = digits_at(data, at + 1, 2, end)
        at += 3
        if peek(data, at, end) in (_DOT, _COMMA) and digits_at(data, at + 1, 1, end) >= 0:
            stop = after_digits(data, at + 1, end)
            for i in range(at + 1, at + 10):
                nanoseconds = nanoseconds * 10 + max(peek(data, i, stop) - _ZERO, 0)
            at = stop
    if peek(data, at, end) == _SPACE:
        at += 1
    offset = zone_minutes(data, at, end)
    if offset == BAD or not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return math.nan
    return with_fraction(days * 86400 + hour * 3600 + (minute - offset) * 60 + second, nanoseconds)


@hot
def days_since_1970(year: int, month: int, day: int) -> int:
    """Days from 1970-01-01 to a Gregorian date, or `BAD`."""
    if month == 2:
        is_leap_year = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
        length = 29 if is_leap_year else 28
    else:
        length = 30 if month in (4, 6, 9, 11) else 31
    if year < 1 or not 1 <= month <= 12 or not 1 <= day <= length:
        return BAD
    if month < 3:  # Count years from March, so that each ends with its leap day.
        year -= 1
    day_of_year = (153 * ((month + 9) % 12) + 2) // 5 + day
    return 365 * year + year // 4 - year // 100 + year // 400 + day_of_year - 719469


@hot
def zone_minutes(data: Bytes, at: int, end: int) -> int:
    """Minutes ahead of UTC, for nothing, Z, +HH, +HHMM or +HH:MM; otherwise `BAD`."""
    sign, length = peek(data, at, end), end - at
    if length == 0 or (length == 1 and sign | _LOWER_CASE == _Z):
        return 0
    if sign not in (_PLUS, _MINUS) or not (length in (3, 5) or (length == 6 and data[at + 3] == _COLON)):
        return BAD
    hours = digits_at(data, at + 1, 2, end)
    minutes = 0 if length == 3 else digits_at(data, end - 2, 2, end)
    if not (0 <= hours < 24 and 0 <= minutes < 60):
        return BAD
    return (hours * 60 + minutes) * (1 if sign == _PLUS else -1)
