"""Compiled steps of the fast paths. A writer returns the index after its text, or `GIVEN_UP`."""

import math

import numpy as np

from coverstream.model.ids import byte_at, eight_bytes
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined
from coverstream.sketches.arithmetic import shift_right

GIVEN_UP = -1
NUMBER_BYTES = 48
"""The room that a number needs, with the few bytes that may follow it."""
_QUOTE, _BACKSLASH, _SPACE, _MINUS, _ZERO, _DOT, _COMMA = b'"\\ -0.,'


@inlined
def has_prefix(data: Bytes, start: int, end: int, prefix: Bytes) -> bool:
    if end - start < len(prefix):
        return False
    differences = 0
    for i in range(len(prefix)):
        differences |= byte_at(data, start + i) ^ byte_at(prefix, i)
    return differences == 0


@inlined
def read_varint(data: Bytes, at: int) -> tuple[int, int]:
    """Its bits and its end. The NUL after a record ends it, and one that is too long ends past the buffer."""
    value = shift = 0
    while True:
        byte = byte_at(data, at)
        if shift == 63 and byte > 1:
            return 0, len(data)
        value, shift, at = value | (byte & 0x7F) << shift, shift + 7, at + 1
        if byte < 0x80:
            return value, at


@inlined
def unzigzag(bits: int) -> int:
    number: int = shift_right(bits, 1) ^ -(bits & 1)
    return number


@inlined
def write_bytes(source: Bytes, start: int, end: int, out: Bytes, at: int) -> int:
    for i in range(end - start):
        out[at + i] = source[start + i]
    return at + end - start


@inlined
def write_string(data: Bytes, start: int, end: int, out: Bytes, at: int) -> int:
    """It gives up on text that needs an escape. The JSON reader checks the UTF-8."""
    needs_escape = False
    for i in range(end - start):
        byte = byte_at(data, start + i)
        out[at + 1 + i] = byte
        needs_escape |= (byte < _SPACE) | (byte == _QUOTE) | (byte == _BACKSLASH)
    out[at] = out[at + 1 + end - start] = _QUOTE
    return GIVEN_UP if needs_escape else at + end - start + 2


@hot
def write_decimal(number: int, places: int, out: Bytes, at: int) -> int:
    """Write `number / 10 ** places`."""
    if number == -(2**63):
        return GIVEN_UP
    if number < 0:
        out[at] = _MINUS
        at, number = at + 1, -number
    digits, rest = 1, number // 10
    while rest or digits <= places:
        digits, rest = digits + 1, rest // 10
    end = at + digits + 1 if places else at + digits
    at = end
    for i in range(digits):  # From the last digit to the first.
        if places and i == places:
            at -= 1
            out[at] = _DOT
        at -= 1
        out[at], number = _ZERO + number % 10, number // 10
    return end


@hot
def write_double(data: Bytes, start: int, out: Bytes, at: int) -> int:
    """Write the fewest decimals that read back as this double, as Python does, if they are few."""
    bits = eight_bytes(data, start)
    size = math.ldexp(float(bits & (2**52 - 1) | 2**52), (bits >> 52 & 0x7FF) - 1075) if bits << 1 else 0.0
    if bits and size < 1e-4:  # The transcoder spells these otherwise, and a `BY` value is its text.
        return GIVEN_UP
    factor = 10.0
    for places in range(1, 10):
        # Both operands of the division are exact, so it rounds just as reading the decimals would.
        scaled = np.rint(size * factor)
        if scaled < 2.0**53 and scaled / factor == size:
            return write_decimal(-int(scaled) if bits < 0 else int(scaled), places, out, at)
        factor *= 10
    return GIVEN_UP


@inlined
def close(bracket: int, out: Bytes, at: int) -> int:
    """Each member is written with a comma after it, so the bracket takes the place of the last."""
    if byte_at(out, at - 1) == _COMMA:
        at -= 1
    out[at] = bracket
    return at + 1
