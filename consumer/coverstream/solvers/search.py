"""What every solver takes and gives, how it keeps to its time, and how it holds its state.

Compiled searches never read the time. They do a given amount of work, about a nanosecond a unit, and return
to Python with their state in arrays. So a deadline, `Budget.cancel` and Ctrl-C all act between two slices,
and the result does not depend on the speed of the machine unless time runs out.
"""

import functools
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, cast, overload

import numpy as np

from coverstream.native.arrays import Ints

# A *slice* is the work of one call. The first is short, as it solves most graphs; the longest takes 10 ms.
_FIRST_SLICE = 100_000
_LONGEST_SLICE = 10_000_000


class Outcome(NamedTuple):
    """A valid solution and a proven bound. The solution is minimum when its size equals the bound."""

    solution: Ints
    lower_bound: int


class Budget:
    """The time that a search may take, counted from now. Compiling is not counted."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._cancelled = False
        self._whole: Budget | None = None

    def cancel(self) -> None:
        """End the search soon. Any thread may call this."""
        self._cancelled = True

    def remaining(self) -> float:
        """The seconds that are left: 0 when spent or cancelled."""
        own = 0.0 if self._cancelled else max(0.0, self._deadline - time.monotonic())
        return min(own, self._whole.remaining()) if self._whole else own

    def part(self, seconds: float) -> "Budget":
        """A budget that ends after so long, or with this one."""
        part = Budget(seconds)
        part._whole = self
        return part

    def slices(self) -> Iterator[int]:
        """Growing amounts of work, for as long as time is left."""
        work = _FIRST_SLICE
        while self.remaining():
            yield work
            work = min(2 * work, _LONGEST_SLICE)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a compiled function. The first call, which compiles or loads it, moves the deadline back."""
        if getattr(function, "overloads", True):
            return function(*arguments)
        began = time.monotonic()
        result = function(*arguments)
        self._deadline += time.monotonic() - began
        return result


def plain(array: Ints | None) -> Ints:
    """The same numbers in the one layout that the solvers are compiled for."""
    if array is None:
        return np.empty(0, np.int64)
    return array if array.dtype == np.int64 and array.flags.carray else np.array(array, np.int64, order="C")


class Record:
    """Declares the integer fields of a numpy record. No instance is made: see `new_records`.

    Compiled code reads and writes `frames[depth].stage` in place. Python must spell it `["stage"]`.
    numba passes seven words for each array in a call, so one array of records is cheaper to pass, and to
    compile, than an array for each field.
    """

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> int: ...


R_co = TypeVar("R_co", bound=Record, covariant=True)
R = TypeVar("R", bound=Record)


class Records(Protocol[R_co]):
    """An array of records. A number selects one record, and a name one field of them all."""

    def __len__(self) -> int: ...
    @overload
    def __getitem__(self, key: int, /) -> R_co: ...
    @overload
    def __getitem__(self, key: str, /) -> Ints: ...


@functools.cache
def _dtype(kind: type, width: type) -> np.dtype[np.void]:
    return np.dtype([(field, width) for field in kind.__annotations__], align=True)


def new_records(kind: type[R], count: int, width: type = np.int64, *, zeroed: bool = True) -> Records[R]:
    """An array of records whose fields are all of one width."""
    allocate = np.zeros if zeroed else np.empty
    return cast(Records[R], allocate(count, _dtype(cast(type, kind), width)))


def new_record(kind: type[R], width: type = np.int64) -> R:
    """One record of zeros, for the numbers that a search keeps from one slice to the next."""
    return new_records(kind, 1, width)[0]
