"""Machine operations for compiled code: bitsets, random numbers, and releasing the GIL.

A *bitset* is an array of 64-bit words, where member v is bit `v % 64` of word `v // 64`. The bitsets of one
call must have the same length, and `out` may be one of the inputs.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import config, types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from coverstream.native.arrays import Ints
from coverstream.native.jit import inlined

# Below about a millisecond of work, reacquiring the GIL can cost more than the work.
_LONG_WORK = 1_000_000
WORK_OF_AN_EVENT = 80
"""In a sketch. A poll of single events stays below `_LONG_WORK`, and a block of a file does not."""
# With bounds checks on, any index may raise. That would skip `relock`, and Python would crash where it should
# report an IndexError. So checked code keeps the GIL.
_MAY_UNLOCK = not config.BOUNDSCHECK

widen = cast(Callable[[int], int], np.int64)
"""Make a 32-bit number 64 bits wide. A function that is called with both widths is compiled twice."""
trailing_zeros = cast(Callable[[int | np.int64], int], numbers.trailing_zeros)
"""The index of a word's lowest set bit, or 64 if it has none."""


def _popcount(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


def _save_thread(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(context.get_python_api(builder).save_thread(), ir.IntType(64))

    return types.int64(), emit


def _restore_thread(_: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        api = context.get_python_api(builder)
        api.restore_thread(builder.inttoptr(values[0], api.voidptr))
        return context.get_dummy_value()

    return types.void(types.int64), emit


popcount = intrinsic(_popcount)
_release, _acquire = intrinsic(_save_thread), intrinsic(_restore_thread)


@inlined
def unlock(work: int) -> int:
    """Let other threads run if the work is long. Until `relock`, the caller must not allocate or raise.

    This spares compiling each search twice, with and without the GIL.
    """
    return int(_release()) if _MAY_UNLOCK and work >= _LONG_WORK else 0


@inlined
def relock(thread: int) -> None:
    """Undo `unlock`, given what it returned."""
    if thread:
        _acquire(thread)


@inlined
def draw(state: Ints, below: int) -> int:
    """A pseudo-random number under `below`, at most 2**31, from the generator in `state[0]`."""
    # Knuth's linear congruential generator from MMIX. Only its high bits are random enough to use.
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return int((state[0] >> 33 & 0x7FFFFFFF) * below >> 31)


@inlined
def has(bits: Ints, v: int) -> bool:
    return bool(bits[v >> 6] >> (v & 63) & 1)


@inlined
def add(bits: Ints, v: int) -> None:
    bits[v >> 6] |= 1 << (v & 63)


@inlined
def discard(bits: Ints, v: int) -> None:
    bits[v >> 6] &= ~(1 << (v & 63))


@inlined
def clear(bits: Ints) -> None:
    for i in range(len(bits)):
        bits[i] = 0


@inlined
def assign(out: Ints, bits: Ints) -> None:
    for i in range(len(out)):
        out[i] = bits[i]


@inlined
def intersect(out: Ints, a: Ints, b: Ints) -> None:
    for i in range(len(out)):
        out[i] = a[i] & b[i]


@inlined
def subtract(out: Ints, a: Ints, b: Ints) -> None:
    for i in range(len(out)):
        out[i] = a[i] & ~b[i]


@inlined
def count_common(a: Ints, b: Ints) -> int:
    count = 0
    for i in range(len(a)):
        count += popcount(a[i] & b[i])
    return count


@inlined
def list_common(a: Ints, b: Ints, out: Ints, end: int) -> int:
    """Append the members of both sets to `out[:end]`, and return the new end."""
    for i in range(len(a)):
        word = a[i] & b[i]
        while word:
            out[end] = 64 * i + trailing_zeros(word)
            end += 1
            word &= word - 1  # Drops the lowest bit.
    return end
