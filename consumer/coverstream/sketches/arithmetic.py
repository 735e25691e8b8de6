"""Arithmetic on words: wrapping, hashing, and modulo the prime 2**64 - 59.

Words are int64 everywhere, because numba turns a mix of signed and unsigned into floats. Signed overflow is
undefined to the compiler, so whatever may wrap goes through these functions.

Ids are summed modulo the prime, so that a cell can be divided by any count. Checksums only need to be
compared, so they simply wrap.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from coverstream.native.arrays import Words
from coverstream.native.jit import hot, inlined

_GAP = 59
_PRIME = -_GAP
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64

unsigned = np.uint64
"""As an index, this spares the check for a negative one."""


def _on_two_words(build: Any) -> Any:
    """An operation that is one or two machine instructions, from a function that emits them."""

    def define(typing_context: Any, a: Any, b: Any) -> Any:
        signature = types.int64(types.int64, types.int64)
        return signature, lambda context, builder, _, args: build(builder, *args)

    return intrinsic(define)


def _high_half(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), a.type)


add = _on_two_words(ir.IRBuilder.add)
subtract = _on_two_words(ir.IRBuilder.sub)
multiply = _on_two_words(ir.IRBuilder.mul)
shift_right = _on_two_words(ir.IRBuilder.lshr)
scale = _on_two_words(_high_half)
"""`scale(hash, n)` is uniform in `range(n)`: the high half of the unsigned product."""
_quotient = _on_two_words(ir.IRBuilder.udiv)
_below = _on_two_words(lambda builder, a, b: builder.zext(builder.icmp_unsigned("<", a, b), a.type))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Start to load a word of a C-ordered matrix into the cache, ahead of a write to it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, flag = context.make_array(matrix)(context, builder, args[0]), ir.IntType(32)
        index = builder.add(builder.mul(args[1], builder.extract_value(array.shape, 1)), args[2])
        address = builder.bitcast(builder.gep(array.data, [index]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, flag(1), flag(3), flag(1)])

    return types.void(matrix, types.int64, types.int64), emit


@inlined
def mix(x: int) -> int:
    """A bijection that looks random: the finalizer of SplitMix64 (Steele, Lea and Flood)."""
    x = multiply(x ^ shift_right(x, 30), 0xBF58476D1CE4E5B9 - 2**64)
    x = multiply(x ^ shift_right(x, 27), 0x94D049BB133111EB - 2**64)
    mixed: int = x ^ shift_right(x, 31)
    return mixed


@inlined
def multiplier(index: int) -> int:
    """The odd constant with which row or round `index` draws its own position from one hash."""
    return mix(multiply(index + 1, _GOLDEN)) | 1


@inlined
def hash_id(seed: int, source: Words, row: int, column: int, width: int) -> int:
    """Hash the id at `source[row, column:column + width]`. Its padding does not change the hash."""
    hashed = mix(add(seed, _GOLDEN) ^ source[unsigned(row), unsigned(column)])
    for j in range(1, width):
        word = source[unsigned(row), unsigned(column + j)]
        hashed = mix(hashed ^ word) if word else hashed
    return hashed


@inlined
def field_add(a: int, b: int) -> int:
    """`a` may be any word if `b` is 0. Adding the gap makes the sum wrap just when it reaches the prime."""
    total = add(a, add(b, _GAP))
    reduced: int = total if _below(total, a) else subtract(total, _GAP)
    return reduced


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def add_words(typing_context: Any, matrix: Any, row: Any, column: Any, terms: Any, wrapping: Any) -> Any:
    """Add a tuple of words to `matrix[row, column:]`: the first `wrapping` as `add`, the rest as `field_add`.

    It is `field_add` on a vector register, with a gap of 0 for the words that wrap. The compiler does not
    find this form by itself, and it is most of a sketch's work. The matrix is C-ordered, and `wrapping` a
    constant.
    """
    if not isinstance(wrapping, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, word, lanes = context.make_array(matrix)(context, builder, args[0]), ir.IntType(64), len(terms)
        rows, columns = cgutils.unpack_tuple(builder, array.shape)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, args[1], rows)
            cgutils.do_boundscheck(context, builder, builder.add(args[2], word(lanes - 1)), columns)
        vector, index = ir.VectorType(word, lanes), builder.add(builder.mul(args[1], columns), args[2])
        address = builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())
        added, gaps = (
            vector(ir.Undefined),
            vector([word(_GAP * (i >= wrapping.literal_value)) for i in range(lanes)]),
        )
        for i, term in enumerate(cgutils.unpack_tuple(builder, args[3])):
            added = builder.insert_element(added, term, word(i))
        old = builder.load(address, align=8)
        total = builder.add(old, builder.add(added, gaps))
        has_wrapped = builder.icmp_unsigned("<", total, old)
        builder.store(builder.select(has_wrapped, total, builder.sub(total, gaps)), address, align=8)

    return types.void(
        matrix, types.int64, types.int64, types.UniTuple(types.int64, len(terms)), wrapping
    ), emit


@hot
def field_multiply(a: int, b: int) -> int:
    high = scale(a, b)  # Each 2**64 is worth the gap.
    low = field_add(multiply(a, b), 0)
    return field_add(field_add(low, field_add(multiply(high, _GAP), 0)), scale(high, _GAP) * _GAP)


@inlined
def times(count: int, word: int) -> int:
    """A signed count times a word, in the field."""
    product = word if abs(count) == 1 else field_multiply(abs(count), word)
    signed: int = subtract(_PRIME, product) if (count < 0) & (product != 0) else product
    return signed


@hot
def inverse(count: int) -> int:
    """The field's inverse of a signed count other than zero, by Euclid's algorithm."""
    size = abs(count)
    if size == 1:
        return times(count, 1)
    quotient = _quotient(_PRIME, size)
    # Throughout, a = x * prime's remainder + y * size, and likewise b.
    a, x, y = np.int64(subtract(_PRIME, multiply(quotient, size))), 1, 0
    b, next_x, next_y = np.int64(size), 0, 1
    while b:
        step = int(a // b)
        a, x, y, b, next_x, next_y = b, next_x, next_y, a % b, x - step * next_x, y - step * next_y
    return times(1 if count > 0 else -1, field_add(times(y, 1), times(-x, quotient)))
