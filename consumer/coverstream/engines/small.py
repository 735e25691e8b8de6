"""A small graph as one `bytes`: exact like a table, in a third of its memory and with a cheaper update.

Its words are the number of events, the stray deletes, the words for each id, and then for each distinct edge
its count and its two ends.
"""

import struct

import numpy as np

from coverstream import parts
from coverstream.engines.engine import Matrix, Saved
from coverstream.engines.spec import Counted, Spec
from coverstream.ids import Words
from coverstream.jit import compiled, inlined
from coverstream.kernel import Kernel
from coverstream.sketches.arithmetic import unsigned
from coverstream.sketches.rows import COUNT, KEY

_EVENTS, _STRAYS, _WIDTH, _HEADER = range(4)
_COUNTERS = struct.Struct("<2q")
_STRAY_DELETES = int(Counted.STRAY_DELETES)

# An edge is found by a scan, which is as slow as a call into an engine at about this size.
_MOST_WORDS = 1024

EMPTY = struct.pack("<3q", 0, 0, 1)


class Updater:
    """Updates graphs for as long as they are small, and have at most `limit` edges."""

    def __init__(self, limit: int, tally: Words) -> None:
        self._limit, self._tally = limit, tally
        self._buffer = bytearray(8 * _MOST_WORDS)
        self._words, self._view = np.frombuffer(self._buffer, np.int64), memoryview(self._buffer)

    def updated(self, graph: bytes, edges: Words) -> bytes | None:
        """The graph after rows of events, or `None`, with nothing counted, if they might not fit."""
        size = _update(graph, edges, self._limit, self._tally, self._words)
        return self._view[: 8 * size].tobytes() if size else None


def part(graph: bytes, spec: Spec) -> bytes:
    (events, strays), (edges, total) = _COUNTERS.unpack_from(graph), _rows(graph)
    return parts.pack(events, total, strays, len(graph), Kernel.of(edges, spec.k, spec.cover))


def as_engine(graph: bytes) -> Saved:
    """What an engine that had seen the same events would save."""
    (events, strays), (edges, total) = _COUNTERS.unpack_from(graph), _rows(graph)
    return Saved(events, total, strays, False, [Matrix.of(edges)])


@inlined
def _place(words: Words, end: int, size: int) -> int:
    """Where the edge that is written at `end` also stands before that; `end` if it is new."""
    first, last = words[unsigned(end + size // 2)], words[unsigned(end + size - 1)]
    at = _HEADER
    while True:  # Ids often share their leading words, so the last word of each end is tested first.
        if not (words[unsigned(at + size // 2)] ^ first) | (words[unsigned(at + size - 1)] ^ last):
            differences = 0
            for j in range(1, size):
                differences |= words[at + j] ^ words[end + j]
            if not differences:
                return at
        at += size


@compiled
def _update(graph: bytes, edges: Words, limit: int, tally: Words, words: Words) -> int:
    """Write the new graph to `words` and return their number, or 0."""
    old = np.frombuffer(graph, np.int64)
    old_width, new_width = old[_WIDTH], (edges.shape[1] - KEY) >> 1
    used, width = (len(old) - _HEADER) // (1 + 2 * old_width), max(old_width, new_width)
    size, most = 1 + 2 * width, used + len(edges)
    if most > limit or _HEADER + most * size > len(words):
        return 0
    words[: _HEADER + most * size] = 0
    words[_EVENTS], words[_STRAYS], words[_WIDTH] = old[_EVENTS] + len(edges), old[_STRAYS], width
    for i in range(used):
        at, source = _HEADER + i * size, _HEADER + i * (1 + 2 * old_width)
        words[at] = old[source]
        for j in range(1, 1 + old_width):
            words[at + j], words[at + width + j] = old[source + j], old[source + old_width + j]
    end = _HEADER + used * size
    for i in range(len(edges)):
        for j in range(width):
            words[end + 1 + j] = edges[i, KEY + j] if j < new_width else 0
            words[end + 1 + width + j] = edges[i, KEY + new_width + j] if j < new_width else 0
        words[end] = 0
        at = _place(words, end, size)
        strays = max(0, -edges[i, COUNT] - words[at])
        words[at] += edges[i, COUNT] + strays
        words[_STRAYS] += strays
        if at == end:
            end += size if words[at] else 0
        elif not words[at]:  # The last edge takes its place.
            end -= size
            for j in range(size):
                words[at + j] = words[end + j]
    tally[_STRAY_DELETES] += words[_STRAYS] - old[_STRAYS]
    return int(end)


@compiled
def _rows(graph: bytes) -> tuple[Words, int]:
    """Rows of edges, and the sum of their counts."""
    words = np.frombuffer(graph, np.int64)
    size, total = 1 + 2 * words[_WIDTH], 0
    edges = np.zeros(((len(words) - _HEADER) // size, KEY + size - 1), np.int64)
    for i in range(len(edges)):
        edges[i, COUNT] = words[_HEADER + i * size]
        total += edges[i, COUNT]
        for j in range(1, size):
            edges[i, KEY + j - 1] = words[_HEADER + i * size + j]
    return edges, total
