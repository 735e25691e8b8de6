"""Finding bytes in text with the processor's vector instructions, which numba does not use for a search."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from coverstream.native.arrays import Bytes
from coverstream.native.jit import compiled, inlined
from coverstream.native.machine import popcount, trailing_zeros

_LANES = 32


def _equal_bits(_: Any, data: Any, at: Any, byte: Any) -> Any:
    """Bit i says whether `data[at + i]` is `byte`. Requires `_LANES` contiguous bytes from `at`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, lane = ir.VectorType(ir.IntType(8), _LANES), ir.IntType(32)
        start = builder.gep(context.make_array(data)(context, builder, values[0]).data, [values[1]])
        text = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)
        one = builder.insert_element(vector(None), builder.trunc(values[2], ir.IntType(8)), lane(0))
        wanted = builder.shuffle_vector(one, one, ir.VectorType(lane, _LANES)(None))  # It is in every lane.
        bits = builder.bitcast(builder.icmp_unsigned("==", text, wanted), ir.IntType(_LANES))
        return builder.zext(bits, ir.IntType(64))

    return (types.int64(data, types.int64, types.int64), emit) if data.layout == "C" else None


_matches = intrinsic(_equal_bits)


@inlined
def find_any(data: Bytes, at: int, one: int, two: int, three: int) -> int:
    """The first index from `at` that holds one of these bytes, or else `len(data)`."""
    while at + _LANES <= len(data):
        found = _matches(data, at, one) | _matches(data, at, two) | _matches(data, at, three)
        if found:
            return at + trailing_zeros(found)
        at += _LANES
    while at < len(data) and data[at] != one and data[at] != two and data[at] != three:
        at += 1
    return at


@compiled
def count_byte(data: Bytes, byte: int) -> int:
    whole, count = len(data) - len(data) % _LANES, 0
    for at in range(0, whole, _LANES):
        count += popcount(_matches(data, at, byte))
    for at in range(whole, len(data)):
        count += data[at] == byte
    return count
