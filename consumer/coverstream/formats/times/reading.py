"""From text to Unix seconds: by `TIME_FORMAT`, or else in any spelling that has only one meaning."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.times.matching import match
from coverstream.formats.times.patterns import TIME_FORMS, UNIX, spelled_out
from coverstream.formats.times.usual import after_digits, digits_at, peek, read_usual
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled_nogil, hot

_ANY, _ANY_DIGITS_ARE_UNIX, _BY_PATTERN, _FORMAT_1 = range(4)
_SPACE, _BAR = b" |"
_COMPACT = "%Y%m%d%?%H%M%?%S%~"
_YEAR_FIRST = (*(f"%Y{mark}%m{mark}%d%?%_%H:%M%?:%S%~" for mark in "/-."), "%Y%m%d%_%H%M%S%~")
_COMPACT_BYTES = len(_COMPACT)
_DATE_DIGITS, _MINUTE_DIGITS, _SECOND_DIGITS = 8, 12, 14


class TimeRules(NamedTuple):
    mode: int
    patterns: Bytes
    """The user's one; or `_COMPACT` and then `_YEAR_FIRST`, each with a bar after it."""

    @classmethod
    def of(cls, time_format: str | None = None, *, format_1: bool = False) -> "TimeRules":
        """`format_1` reads as the release with that stored format did."""
        patterns = "|".join((_COMPACT, *_YEAR_FIRST, ""))
        if time_format is not None and time_format != UNIX:
            mode, patterns = _BY_PATTERN, spelled_out(time_format).strip()
        elif format_1:
            mode = _FORMAT_1
        else:
            mode = _ANY if time_format is None else _ANY_DIGITS_ARE_UNIX
        return cls(mode, np.array(bytearray(patterns.encode()), np.uint8))


@hot
def read_time(data: Bytes, start: int, end: int, rules: TimeRules) -> float:
    """The Unix seconds that `data[start:end]` names, or NaN.

    Digits such as 20260131 may be a date or a Unix time in the 1970s, so they are neither unless the rules
    say. With the seconds they are a date, as in milliseconds they would lie past the year 2500.
    """
    while start < end and data[start] == _SPACE:
        start += 1
    while start < end and data[end - 1] == _SPACE:
        end -= 1
    if rules.mode == _BY_PATTERN:
        return match(data, start, end, rules.patterns)
    if rules.mode != _FORMAT_1 and 19 <= digits_at(data, start, 2, end) <= 21:
        digits = after_digits(data, start, end) - start
        is_ambiguous = (
            rules.mode == _ANY and digits == end - start and digits in (_DATE_DIGITS, _MINUTE_DIGITS)
        )
        if is_ambiguous or digits == _SECOND_DIGITS:
            seconds = match(data, start, end, rules.patterns[:_COMPACT_BYTES])
            if not math.isnan(seconds):
                return math.nan if is_ambiguous else seconds
    seconds, first = read_usual(data, start, end), _COMPACT_BYTES + 1
    while math.isnan(seconds) and rules.mode != _FORMAT_1 and first < len(rules.patterns):
        bar = first
        while peek(rules.patterns, bar, len(rules.patterns)) != _BAR:
            bar += 1
        seconds, first = match(data, start, end, rules.patterns[first:bar]), bar + 1
    return seconds


@compiled_nogil
def read_times(data: Bytes, starts: Ints, ends: Ints, rules: TimeRules) -> NDArray[np.float64]:
    """The Unix seconds in each span of `data`, or NaN."""
    times = np.empty(len(starts))
    for i in range(len(starts)):
        times[i] = read_time(data, starts[i], ends[i], rules)
    return times


def parse_times(texts: list[str], time_format: str | None = None) -> NDArray[np.float64]:
    encoded = [text.encode(errors="replace") for text in texts]
    bounds = np.cumsum([0, *map(len, encoded)])
    data = np.frombuffer(b"".join(encoded), np.uint8)
    return read_times(data, bounds[:-1], bounds[1:], TimeRules.of(time_format))


def parse_time(text: str, time_format: str | None = None) -> float:
    """Raises `ValueError` if `text` is no time."""
    seconds: float = parse_times([text], time_format).item()
    if math.isnan(seconds):
        raise ValueError(f"{text[:60]!r} is not a time; use {TIME_FORMS}")
    return seconds
