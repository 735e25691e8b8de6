"""Event times from text: a Unix time in any usual unit, or ISO 8601.

Whole seconds and the fraction are read apart, as integers, so rounding never carries a time into the next
second, and hence never into the next pane of a window.
"""

import math

import numpy as np

from coverstream.native.arrays import Bytes
from coverstream.native.jit import compiled, hot, inlined

TIME_FORMS = "Unix seconds or milliseconds, or ISO 8601 such as 2030-01-31T12:00:00Z"

_PLUS, _COMMA, _MINUS, _DOT, _ZERO, _NINE, _COLON, _SPACE = b"+,-.09: "
_E, _T, _Z = b"etz"
_LOWER_CASE = 0x20
_BAD = -(10**9)


def parse_time(text: str) -> float:
    """The Unix seconds that `text` names, as `read_time` reads it. Raises `ValueError` if it is no time."""
    seconds = _read_whole(np.frombuffer(text.encode(errors="replace"), np.uint8))
    if math.isnan(seconds):
        raise ValueError(f"{text[:60]!r} is not a time; use {TIME_FORMS}")
    return seconds


@compiled
def _read_whole(data: Bytes) -> float:
    return read_time(data, 0, len(data))


@hot
def read_time(data: Bytes, start: int, end: int) -> float:
    """The Unix seconds that `data[start:end]` names, or NaN.

    A number counts milliseconds from a magnitude of 1e11, microseconds from 1e14 and nanoseconds from 1e17;
    from 1e20 it is no time. An ISO 8601 time with no zone is in UTC.
    """
    while start < end and data[start] == _SPACE:
        start += 1
    while start < end and data[end - 1] == _SPACE:
        end -= 1
    if end - start >= 10 and data[start + 4] == _MINUS and data[start + 7] == _MINUS:
        return _calendar_time(data, start, end)
    sign = _byte(data, start, end)
    seconds = _unix_time(data, start + (sign in (_PLUS, _MINUS)), end)
    return -seconds if sign == _MINUS else seconds


@inlined
def _byte(data: Bytes, at: int, end: int) -> int:
    return np.int64(data[at]) if at < end else 0  # type: ignore[return-value]


@inlined
def _after_digits(data: Bytes, at: int, end: int) -> int:
    while at < end and _ZERO <= data[at] <= _NINE:
        at += 1
    return at


@hot
def _digits(data: Bytes, at: int, count: int, end: int) -> int:
    """The value of exactly `count` digits, or `_BAD`."""
    value = 0
    for i in range(at, at + count):
        digit = _byte(data, i, end) - _ZERO
        if not 0 <= digit <= 9:
            return _BAD
        value = value * 10 + digit
    return value


@inlined
def _join(seconds: int, nanoseconds: int) -> float:
    total = seconds + nanoseconds / 1e9
    return total if total < seconds + 1 else math.nextafter(total, -math.inf)


@inlined
def _unix_time(data: Bytes, start: int, end: int) -> float:
    point = stop = _after_digits(data, start, end)
    if _byte(data, point, end) == _DOT:
        stop = _after_digits(data, point + 1, end)
    exponent = 0 if stop == end else _exponent(data, stop, end)
    if exponent == _BAD or stop - start == (stop > point):
        return math.nan
    while start < stop and data[start] <= _ZERO:
        start += 1
    places = point - start + (start > point) + exponent  # Digits before the point, once it has been moved.
    if start == stop or places > 20:
        return 0.0 if start == stop else math.nan
    places -= 3 * (max(places - 9, 0) // 3)
    seconds = nanoseconds = 0
    for place in range(places + 9):
        start += start == point
        digit = max(_byte(data, start, stop) - _ZERO, 0)
        start += 1
        if place < places:
            seconds = seconds * 10 + digit
        else:
            nanoseconds = nanoseconds * 10 + digit
    return _join(seconds, nanoseconds)


@inlined
def _exponent(data: Bytes, at: int, end: int) -> int:
    sign = _byte(data, at + 1, end)
    first = at + 1 + (sign in (_PLUS, _MINUS))
    if data[at] | _LOWER_CASE != _E or not 0 < end - first <= 3:
        return _BAD
    value = _digits(data, first, end - first, end)
    return -value if sign == _MINUS and value != _BAD else value


@inlined
def _calendar_time(data: Bytes, at: int, end: int) -> float:
    days = _days(_digits(data, at, 4, end), _digits(data, at + 5, 2, end), _digits(data, at + 8, 2, end))
    if days == _BAD:
        return math.nan
    if at + 10 == end:
        return days * 86400.0
    hour, minute, second = _digits(data, at + 11, 2, end), _digits(data, at + 14, 2, end), 0
    mark = _byte(data, at + 10, end)
    if (mark != _SPACE and mark | _LOWER_CASE != _T) or _byte(data, at + 13, end) != _COLON:
        return math.nan
    at += 16
    nanoseconds = 0
    if _byte(data, at, end) == _COLON:
        second = _digits(data, at + 1, 2, end)
        at += 3
        if _byte(data, at, end) in (_DOT, _COMMA) and _digits(data, at + 1, 1, end) >= 0:
            stop = _after_digits(data, at + 1, end)
            for i in range(at + 1, at + 10):
                nanoseconds = nanoseconds * 10 + max(_byte(data, i, stop) - _ZERO, 0)
            at = stop
    offset = _zone(data, at + (_byte(data, at, end) == _SPACE), end)
    if offset == _BAD or not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return math.nan
    return _join(days * 86400 + hour * 3600 + (minute - offset) * 60 + second, nanoseconds)


@inlined
def _days(year: int, month: int, day: int) -> int:
    """Days from 1970-01-01 to a Gregorian date, or `_BAD`."""
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    length = 28 + leap if month == 2 else 30 + (month + month // 8) % 2
    if year < 1 or not 1 <= month <= 12 or not 1 <= day <= length:
        return _BAD
    year -= month < 3  # Years that start in March end with their leap day.
    day_of_year = (153 * ((month + 9) % 12) + 2) // 5 + day
    return 365 * year + year // 4 - year // 100 + year // 400 + day_of_year - 719469


@inlined
def _zone(data: Bytes, at: int, end: int) -> int:
    """Minutes ahead of UTC, for nothing, Z, +HH, +HHMM or +HH:MM; otherwise `_BAD`."""
    sign, length = _byte(data, at, end), end - at
    if length == 0 or (length == 1 and sign | _LOWER_CASE == _Z):
        return 0
    if sign not in (_PLUS, _MINUS) or not (length in (3, 5) or (length == 6 and data[at + 3] == _COLON)):
        return _BAD
    hours = _digits(data, at + 1, 2, end)
    minutes = 0 if length == 3 else _digits(data, end - 2, 2, end)
    if not (0 <= hours < 24 and 0 <= minutes < 60):
        return _BAD
    return (hours * 60 + minutes) * (1 if sign == _PLUS else -1)
