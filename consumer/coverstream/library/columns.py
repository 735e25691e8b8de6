"""From two columns of ids to rows of edges, one chunk at a time."""

import array
import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.library.values import Column, id_text
from coverstream.model.ids import MAX_ID_BYTES, eight_bytes, first_bytes, pack_inlined
from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled
from coverstream.sketches.rows import COUNT, KEY, SWAPPED, order_ends

CHUNK = 1 << 14
"""Rows at a time: enough to hide the cost of a call, and few enough to stay in the processor's cache."""

# Checking ids means reading them, so the first chunks are kept. Python objects are the slowest to read again.
_KEPT_CHUNKS, _KEPT_OF_AN_ARRAY = 64, 4
_LONGEST_DECIMAL = 20


class _Texts(NamedTuple):
    """Checked ids. Id i is the UTF-8 in `data[spans[i, 0] : spans[i, 1]]`."""

    data: Bytes
    spans: Words
    longest: int


Chunk = _Texts | NDArray[Any]
"""Checked texts, or 64-bit integers."""


def chunks(ids: Column, name: str) -> Iterator[Chunk]:
    """Check every id now, raising `InputError` for a bad one, and convert them as they are asked for."""

    def read(start: int) -> Chunk:
        return _read(ids[start : start + CHUNK], name, start)

    starts = range(0, len(ids), CHUNK)
    kind = ids.dtype.kind if isinstance(ids, np.ndarray) else "O"
    if kind in "iu":
        return map(read, starts)
    kept = list(map(read, starts[: _KEPT_OF_AN_ARRAY if kind in "US" else _KEPT_CHUNKS]))
    for start in starts[len(kept) :]:
        read(start)
    return itertools.chain(kept, map(read, starts[len(kept) :]))


def rows(u: Chunk, v: Chunk, counts: NDArray[np.int8]) -> Words:
    """Rows of edges, no wider than their longest id needs."""
    counts = _plain(counts, np.int8)
    if not isinstance(u, _Texts) and not isinstance(v, _Texts):
        edges = np.empty((len(counts), KEY + 2), np.int64)
        if _integer_rows(u.view(np.int64), v.view(np.int64), counts, edges.reshape(-1)):
            return edges
    u, v = _as_texts(u), _as_texts(v)
    width = max(u.longest, v.longest) // 8 + 1
    while True:  # A second turn is for long numerals, which take one word where their text would take more.
        edges = np.zeros((len(counts), KEY + 2 * width), np.int64)
        used = _text_rows(u.data, u.spans, v.data, v.spans, counts, edges)
        if used == width:
            return edges
        width = used


def _plain(values: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """The one layout that the loops are compiled for."""
    return values if values.dtype == dtype and values.flags.carray else np.array(values, dtype, order="C")


def _read(ids: Column, name: str, offset: int) -> Chunk:
    """Whatever the quick ways turn down is read one id at a time, which also names the fault."""
    if isinstance(ids, np.ndarray):
        if ids.dtype.kind in "iu":
            return _plain(ids, np.uint64 if ids.dtype.kind == "u" else np.int64)
        if ids.dtype.kind not in "USOT":
            raise InputError(f"{name} is an array of {ids.dtype}; ids are text or integers")
        if ids.dtype.kind in "US" and ids.itemsize and (texts := _from_ascii(ids)):
            return texts
        return _read(ids.tolist(), name, offset)
    with contextlib.suppress(TypeError, UnicodeError, OverflowError):
        if not isinstance(ids[0], str):
            if set(map(type, ids)) == {int}:
                return np.frombuffer(array.array("q", ids), np.int64)
        elif texts := _from_joined("\0".join(ids), len(ids)):
            return texts
    return _one_by_one(ids, name, offset)


def _from_ascii(ids: NDArray[Any]) -> _Texts | None:
    codes = _plain(ids, ids.dtype.newbyteorder("=")).view(np.uint32 if ids.dtype.kind == "U" else np.uint8)
    data, spans = np.empty(len(codes) + 8, np.uint8), np.empty((len(ids), 2), np.int64)
    longest = _find_padded(codes.astype(np.uint32, copy=False), data, spans)
    return _Texts(data, spans, longest) if 0 < longest <= MAX_ID_BYTES else None


def _from_joined(joined: str, count: int) -> _Texts | None:
    data, spans = np.frombuffer(bytearray(joined + "\0", "utf-8"), np.uint8), np.empty((count, 2), np.int64)
    longest = _find_terminated(data, spans)
    return _Texts(data, spans, longest) if 0 < longest <= MAX_ID_BYTES else None


def _one_by_one(ids: Column, name: str, offset: int) -> _Texts:
    texts: list[bytes] = []
    try:
        for value in ids:
            texts.append(id_text(value).encode())
    except InputError as error:
        raise InputError(f"{name}[{offset + len(texts)}]: {error}") from None
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    ends = np.cumsum(lengths)
    data = np.frombuffer(bytearray().join(texts), np.uint8)
    return _Texts(data, np.column_stack((ends - lengths, ends)), int(lengths.max()))


def _as_texts(ids: Chunk) -> _Texts:
    if isinstance(ids, _Texts):
        return ids
    data, spans = np.empty(len(ids) * _LONGEST_DECIMAL, np.uint8), np.empty((len(ids), 2), np.int64)
    return _Texts(data, spans, _write_decimals(np.abs(ids).view(np.uint64), ids < 0, data, spans))


@compiled
def _find_padded(codes: NDArray[np.uint32], data: Bytes, spans: Words) -> int:
    """Copy ids that NULs pad to one size to `data`, which has 8 bytes more, and fill `spans`.

    Returns the longest length, or 0 if an id is empty or not ASCII.
    """
    bits = np.uint32(0)
    for i in range(len(codes)):
        data[i] = codes[i]
        bits = np.uint32(bits | codes[i])
    size, longest = len(codes) // len(spans), 0
    for i in range(len(spans)):
        start, length = i * size, 0
        for piece in range(0, size, 8):  # An id ends at its last byte that is not 0.
            word = first_bytes(eight_bytes(data, start + piece), min(size - piece, 8))
            length = piece + 8 - (leading_zeros(word) >> 3) if word else length
        if not length:
            return 0
        spans[i, 0], spans[i, 1] = start, start + length
        longest = max(longest, length)
    return longest if bits < 128 else 0


@compiled
def _find_terminated(data: Bytes, spans: Words) -> int:
    """The same for ids that each end in a NUL. It also returns 0 if an id has a NUL of its own."""
    start = longest = 0
    for i in range(len(spans)):
        end = start
        while data[np.uint64(end)]:
            end += 1
        if end == start:
            return 0
        spans[i, 0], spans[i, 1] = start, end
        longest = max(longest, end - start)
        start = end + 1
    return longest if start == len(data) else 0


@compiled
def _write_decimals(sizes: NDArray[np.uint64], negative: NDArray[np.bool_], data: Bytes, spans: Words) -> int:
    longest, ten = 0, np.uint64(10)
    for i in range(len(sizes)):
        start = end = (i + 1) * _LONGEST_DECIMAL
        rest = sizes[i]
        while rest or start == end:
            start -= 1
            data[start] = np.uint64(48) + rest % ten
            rest //= ten
        if negative[i]:
            start -= 1
            data[start] = 45
        spans[i, 0], spans[i, 1] = start, end
        longest = max(longest, end - start)
    return longest


@compiled
def _integer_rows(us: Words, vs: Words, counts: NDArray[np.int8], words: Words) -> bool:
    """Fill flat rows, and tell whether they are right: only an integer with no top bit is its own word."""
    bits = 0
    for i in range(len(counts)):
        at, u, v = i * (KEY + 2), us[i], vs[i]
        words[at + COUNT], words[at + SWAPPED] = counts[i], u > v
        words[at + KEY], words[at + KEY + 1] = min(u, v), max(u, v)
        bits |= u | v
    return bits >= 0


@compiled
def _text_rows(
    us: Bytes, u_spans: Words, vs: Bytes, v_spans: Words, counts: NDArray[np.int8], edges: Words
) -> int:
    """Fill zeroed rows, and return the most words that an id took."""
    words, width, used = edges.reshape(-1), (edges.shape[1] - KEY) >> 1, 1
    for i in range(len(counts)):
        at = i * edges.shape[1] + KEY
        used = max(used, pack_inlined(us, u_spans[i, 0], u_spans[i, 1], words, at) - at)
        used = max(used, pack_inlined(vs, v_spans[i, 0], v_spans[i, 1], words, at + width) - at - width)
        edges[i, COUNT], edges[i, SWAPPED] = counts[i], order_ends(edges, i)
    return used
