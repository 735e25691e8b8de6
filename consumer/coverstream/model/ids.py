"""Ids as 64-bit words, so that a sketch's cells can carry the id itself.

The decimal text of an integer from 0 to 2**63 - 1 is one word: that integer. Any other text is its UTF-8,
little-endian, with 7 bytes in the first word under a top byte of 0x80, and 8 bytes in each later word. A NUL
is stored as 0xFE, which UTF-8 never uses. So zero words can pad an id to any width without changing it, and
every word, read as unsigned, is below the sketches' prime.
"""

import numpy as np

from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled, hot, inlined

MAX_ID_BYTES = 256
MAX_ID_WORDS = MAX_ID_BYTES // 8 + 1
TEXT_MARK = -(2**63)
FIRST_WORD_BYTES = 7  # The eighth is the mark.

_NUL = 0xFE
_SEPARATOR = 0xFF
_LARGEST = 2**63 - 1
_LOW_BITS, _LOWEST_BITS = 0x7F7F7F7F7F7F7F7F, 0x0101010101010101


@inlined
def byte_at(data: Bytes, at: int) -> int:
    """`data[at]`. The unsigned index spares numba's handling of negative ones."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@inlined
def eight_bytes(data: Bytes, at: int) -> int:
    """`data[at : at + 8]` as a little-endian word. This compiles to one load."""
    word = 0
    for i in range(8):
        word |= byte_at(data, at + i) << 8 * i
    return word


@inlined
def first_bytes(word: int, count: int) -> int:
    """A word's first 0 to 8 bytes. It shifts twice, as a shift by 64 is undefined."""
    return word & ~(-1 << 4 * count << 4 * count)


@inlined
def bytes_at(data: Bytes, start: int, length: int) -> int:
    """Up to 8 bytes as a little-endian word. Unlike `eight_bytes`, it is safe at the end of `data`."""
    if start + 8 <= len(data):
        return first_bytes(eight_bytes(data, start), length)
    word = 0
    for i in range(length):
        word |= byte_at(data, start + i) << 8 * i
    return word


@inlined
def _text_word(data: Bytes, start: int, length: int) -> int:
    """The stored form of up to 8 bytes."""
    word = bytes_at(data, start, length)
    # The top bit of each byte that is 0. Unsigned, since a signed sum must not overflow.
    nuls = ~(int(np.int64(np.uint64(word & _LOW_BITS) + np.uint64(_LOW_BITS))) | word | _LOW_BITS)
    word |= nuls | (nuls >> 7 & _LOWEST_BITS) * (_NUL - 0x80)
    return first_bytes(word, length)


@inlined
def _integer(data: Bytes, start: int, end: int) -> int:
    """The integer whose usual decimal text is `data[start:end]`, or -1."""
    if end == start or end - start > 19 or (data[start] == 48 and end - start > 1):
        return -1
    value = 0
    for i in range(start, end):
        digit = int(np.int64(data[i])) - 48
        if digit < 0 or digit > 9 or (i - start == 18 and value > (_LARGEST - digit) // 10):
            return -1
        value = value * 10 + digit
    return value


@hot
def pack(data: Bytes, start: int, end: int, out: Words, at: int) -> int:
    """Write the id whose UTF-8 is `data[start:end]` at `out[at:]`, and return the index after it.

    The caller has checked the text, and left room for `(end - start) // 8 + 1` words.
    """
    return pack_inlined(data, start, end, out, at)


@inlined
def pack_inlined(data: Bytes, start: int, end: int, out: Words, at: int) -> int:
    """The same, for a loop that does little else."""
    word = _integer(data, start, end)
    if word >= 0:
        out[at] = word
        return at + 1
    out[at] = _text_word(data, start, min(end - start, FIRST_WORD_BYTES)) | TEXT_MARK
    for piece in range(start + FIRST_WORD_BYTES, end, 8):
        at += 1
        out[at] = _text_word(data, piece, min(end - piece, 8))
    return at + 1


@compiled
def unpack(ids: Words) -> Bytes:
    out = np.empty(ids.shape[0] * (8 * ids.shape[1] + 13), np.uint8)
    at = 0
    for i in range(ids.shape[0]):
        value = ids[i, 0]
        if value >= 0:
            digits, rest = 1, value // 10
            while rest:
                digits, rest = digits + 1, rest // 10
            for place in range(digits):
                out[at + digits - 1 - place] = 48 + value % 10
                value //= 10
            at += digits
        else:
            for place in range(8 * ids.shape[1]):
                byte = (ids[i, place >> 3] >> (8 * (place & 7))) & 0xFF
                if byte and place != 7:
                    out[at] = 0 if byte == _NUL else byte
                    at += 1
        out[at] = _SEPARATOR
        at += 1
    return out[:at]


def to_utf8(ids: Words) -> list[bytes]:
    """The UTF-8 of each row of a matrix of padded ids."""
    return unpack(np.array(ids, order="C")).tobytes().split(b"\xff")[:-1]


def to_text(ids: Words) -> list[str]:
    """The text of each row of a matrix of padded ids."""
    return list(map(bytes.decode, to_utf8(ids)))
