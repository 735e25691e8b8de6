"""What the library takes as an id, a time, a column of either, or a graph."""

import contextlib
import operator
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Protocol, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.formats.policies import DateLikeNumbers
from coverstream.model.choice import SMALLEST, Choice
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.model.options import DEFAULT_MAX_CLOCK_SKEW, MAX_COUNT
from coverstream.model.windows import milliseconds
from coverstream.native.arrays import Words
from coverstream.support.clock import SYSTEM_CLOCK


class Array(Protocol):
    def __array__(self) -> NDArray[Any]: ...


class Graph(Protocol):
    @property
    def edges(self) -> Callable[[], Iterable[Any]]: ...


Id = str | bytes | SupportsIndex
Ids = Id | Sequence[Id] | Array
Time = float | str | datetime | np.datetime64
Times = Time | Sequence[Time] | Array
Flags = bool | np.bool_ | Sequence[bool] | Array
Column = Sequence[Any] | NDArray[Any]

_LONGEST_INTEGER = 10**MAX_ID_BYTES
_SAMPLE_TIMES = 50
_MILLISECONDS_FROM = 1e11  # As in records and files: each further factor of 1,000 is the next smaller unit.
_SINGLE = (str, bytes, int, float, np.generic)


def id_text(value: Any) -> str:
    """The text that an id means, or an `InputError`."""
    try:
        if isinstance(value, bytes):
            text = value.decode()
        elif isinstance(value, str):
            text = str.__str__(value)  # The plain text of a subclass, such as an enum.
        elif isinstance(value, bool):
            raise TypeError
        else:
            # Clamped, as Python refuses to print a huge integer. It is still too long for an id.
            text = str(max(-_LONGEST_INTEGER, min(operator.index(value), _LONGEST_INTEGER)))
        size = len(text.encode())
    except TypeError:
        raise InputError(f"{reprlib.repr(value)} is not an id; use text or an integer") from None
    except UnicodeError:
        raise InputError(f"the id {reprlib.repr(value)} is not valid UTF-8") from None
    if not 0 < size <= MAX_ID_BYTES:
        raise InputError(f"the id {reprlib.repr(text)} must have 1 to {MAX_ID_BYTES} bytes of UTF-8")
    return text


def as_column(values: Any, name: str) -> Column | None:
    """An array or a sequence as something that can be sliced, or `None` for anything else."""
    if isinstance(values, _SINGLE):
        return None
    if isinstance(values, list | tuple | range):
        return values
    if not hasattr(values, "__array__"):
        return list(values) if isinstance(values, Sequence) and not isinstance(values, bytearray) else None
    if hasattr(values, "recordmask") and values.recordmask.any():
        raise InputError(f"{name} has masked values")
    array = np.asarray(values)
    if array.ndim > 1:
        raise InputError(f"{name} has the shape {array.shape}; it must have one dimension")
    return array if array.ndim else None


def signs(counts: Column) -> NDArray[np.int8]:
    """A column of +1 and -1, or an `InputError`."""
    with contextlib.suppress(ValueError):
        array = np.asarray(counts)
        whole = array.ndim == 1 and array.dtype.kind in "iu"
        if not array.size or (whole and array.all() and array.min() >= -1 and array.max() <= 1):
            return array.astype(np.int8, copy=False)
    raise InputError("each count must be the integer 1, for an insert, or -1, for a delete")


def outcomes(failed: Any) -> bool | NDArray[np.bool_]:
    """Whether events failed: one boolean, or a column of them."""
    if isinstance(failed, bool | np.bool_):
        return bool(failed)
    column = as_column(failed, "failed")
    with contextlib.suppress(ValueError):
        array = np.asarray(failed if column is None else column)
        if array.ndim == 1 and (array.dtype == np.bool_ or not array.size):
            return array.astype(np.bool_, copy=False)
    raise InputError("failed must be True or False, or an array or a sequence of them, such as status >= 500")


def choice_of(protect: Iterable[Any] | None, costs: Mapping[Any, Any] | None, essential: bool) -> Choice:
    """The arguments of `result` and `union`, or an `InputError`."""
    if protect is None and costs is None and essential is False:
        return SMALLEST
    if not isinstance(essential, bool | np.bool_):
        raise InputError("essential must be True or False")
    return Choice(*patterns_of(protect, costs), bool(essential))


def patterns_of(
    protect: Iterable[Any] | None, costs: Mapping[Any, Any] | None
) -> tuple[list[str], list[tuple[str, object]] | None]:
    """The protected patterns, and those with a cost, as text."""
    if isinstance(protect, str | bytes) or not isinstance(protect, Iterable | None):
        raise InputError("protect must be a list of ids, such as ['db-1', 'client-*']")
    if costs is not None and not hasattr(costs, "items"):
        raise InputError("costs must map ids to numbers, such as {'db-1': 10, 'client-*': 0.5}")
    priced = None if costs is None else [(id_text(pattern), cost) for pattern, cost in costs.items()]
    return list(map(id_text, () if protect is None else protect)), priced


def weights(count: Any) -> int | Words:
    """How many events each stands for: one number, or a column of them."""
    if type(count) is int and 0 <= count <= MAX_COUNT:
        return count
    column = as_column(count, "count")
    with contextlib.suppress(ValueError, OverflowError):
        array = np.asarray(count if column is None else column)
        is_whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array == array.round()).all())
        if array.ndim <= 1 and is_whole and array.min(initial=0) >= 0 and array.max(initial=0) <= MAX_COUNT:
            return array.astype(np.int64) if array.ndim else int(array)
    raise InputError(
        f"count must be a whole number from 0 to {MAX_COUNT:,}, or an array or a sequence of them"
    )


def value_text(value: Any) -> str:
    """The text of a value of `by`. It is empty if the value is absent."""
    if type(value) is str and value.isascii():
        return value
    if value is None or (isinstance(value, float | np.floating) and value != value):  # NaN is pandas' None.
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    with contextlib.suppress(ValueError):  # Not UTF-8, or an integer too large to print.
        if isinstance(value, bytes | str):
            return (value if isinstance(value, bytes) else str.encode(value)).decode()
        if isinstance(value, int | np.integer):
            return str(int(value))
        if isinstance(value, float | np.floating):
            return str(value)
    raise InputError(
        f"by has a bad {type(value).__name__}; its values are UTF-8 text, numbers, booleans or None"
    )


def to_time(value: Any) -> int:
    """One time as Unix milliseconds, with `None` for now."""
    now = SYSTEM_CLOCK.time()
    seconds = now if value is None else _seconds(value)
    if abs(seconds) < _MILLISECONDS_FROM and seconds <= now + DEFAULT_MAX_CLOCK_SKEW:
        return int((seconds * 1000 + 1e-3) // 1)  # `milliseconds`, without the cost of an array.
    return int(_checked(np.array([seconds]))[0])


def to_times(times: Column) -> Words:
    """Times as Unix milliseconds. Raises `InputError` for one that is no time or lies far in the future."""
    if isinstance(times, np.ndarray) and times.dtype.kind == "M":
        return _checked(_since_1970(times))
    if isinstance(times, np.ndarray) and times.dtype.kind in "iuf":
        return _checked(_unix_seconds(times.astype(np.float64)))
    if set(map(type, times)) <= {int, float}:
        with contextlib.suppress(OverflowError):
            return _checked(_unix_seconds(np.array(times, np.float64)))
    return _checked(np.fromiter(map(_seconds, times), np.float64, len(times)))


def _checked(seconds: Any) -> Words:
    if not (np.abs(seconds) < 1e15).all():
        raise InputError("a time is missing, infinite or out of range")
    ahead = seconds.max(initial=0) - SYSTEM_CLOCK.time()
    if ahead > DEFAULT_MAX_CLOCK_SKEW:
        raise InputError(
            f"a time lies {ahead:,.0f} s in the future; at most {DEFAULT_MAX_CLOCK_SKEW:,} s are taken"
        )
    return milliseconds(seconds)


def _unix_seconds(numbers: Any) -> Any:
    """Only a plain number has a unit to guess from its size. A date is what it says, however far off."""
    sample = [str(number).removesuffix(".0") for number in numbers[:_SAMPLE_TIMES].tolist()]
    if warning := DateLikeNumbers.WARN.check(sample, "pass dates as datetime or ISO 8601"):
        warnings.warn(warning, stacklevel=1)
    numbers[~(np.abs(numbers) < 1e20)] = np.nan
    # Digits such as 20300131120000 are a date, here as in records and files: as milliseconds they would lie
    # past the year 2500.
    if (long_dates := (numbers >= 19e12) & (numbers < 22e12)).any():
        from coverstream.formats.times.reading import parse_times

        texts = [str(number).removesuffix(".0") for number in numbers[long_dates].tolist()]
        numbers[long_dates] = parse_times(texts)
    for _ in range(3):
        numbers[np.abs(numbers) >= _MILLISECONDS_FROM] /= 1000
    return numbers


def _since_1970(times: Any) -> Any:
    return (times.astype("datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "s")


def _seconds(value: Any) -> float:
    if isinstance(value, np.datetime64):
        return float(_since_1970(value))
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(value, int | float | np.number) and not isinstance(value, bool | np.timedelta64):
            number = float(value)
            may_spell_a_date = 19e6 < number < 22e6
            if abs(number) < _MILLISECONDS_FROM and not may_spell_a_date:
                return number  # The usual case, without the cost of an array.
            return float(_unix_seconds(np.array([number]))[0])
        if isinstance(value, datetime):
            return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
        if isinstance(value, str):
            from coverstream.formats.times.reading import parse_time

            return parse_time(value)
    raise InputError(f"{reprlib.repr(value)} is not a time; use Unix seconds, a datetime or ISO 8601")
