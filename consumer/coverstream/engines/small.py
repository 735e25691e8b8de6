"""A small graph as one `bytes`: exact like an edge table, in half of its memory or less.

Its words are the number of events, the stray deletes, the words for each id, and then for each distinct edge
its count and its two ends.
"""

import struct
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from coverstream.engines.engine import Saved
from coverstream.engines.grouping import EVENTS, Groups, edges_of
from coverstream.engines.spec import Spec
from coverstream.kernels import summaries
from coverstream.kernels.kernel import Kernel, reduce_rows
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled, helper, inlined
from coverstream.sketches.arithmetic import add, mix, multiplier, multiply, unsigned
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT, KEY

_EVENTS, _STRAYS, _WIDTH, _HEADER = range(4)
_COUNTERS = struct.Struct("<2q")

# Each update copies and indexes the whole graph. At this size, that costs as much as a few dozen events.
_MOST_WORDS = 4096
_AT_ONCE = 256  # Graphs in one call of compiled code.
_SUMMARY_HEADERS = 10  # The words of a summary's counters, and of its kernel's header.

EMPTY = struct.pack("<3q", 0, 0, 1)


def updated(graphs: list[bytes], groups: Groups, limit: int) -> tuple[list[bytes], int]:
    """Each graph after its group's events, and the stray deletes among those.

    A graph fits while it is small, and has at most `limit` edges. One that might not comes back as `b""`, and
    its events are not counted. A graph that is given as `b""` is left out.
    """
    after, strays = [], 0
    for first in range(0, len(graphs), _AT_ONCE):
        words, ends = _joined(graphs[first : first + _AT_ONCE])
        table = groups.table[first : first + _AT_ONCE]
        words, ends, more = _update_each(words, ends, table, groups.words, limit, _MOST_WORDS)
        after += _cut(words, ends)
        strays += more
    return after, strays


def summaries_of(graphs: list[bytes], spec: Spec) -> Iterator[bytes]:
    for first in range(0, len(graphs), _AT_ONCE):
        yield from _cut(*_summarize_each(*_joined(graphs[first : first + _AT_ONCE]), spec.k, spec.cover))


def summary(graph: bytes, spec: Spec) -> bytes:
    (events, strays), (rows, total) = counts(graph), edge_rows(graph)
    return summaries.pack(events, total, strays, len(graph), Kernel.of(rows, spec.k, spec.cover))


def counts(graph: bytes) -> tuple[int, int]:
    """Its events, and its stray deletes."""
    events, strays = _COUNTERS.unpack_from(graph)
    return events, strays


def edge_rows(graph: bytes) -> tuple[Words, int]:
    """Its edge rows, and the sum of their counts."""
    return _rows(_words(graph))


def as_engine(graph: bytes) -> Saved:
    """What an engine that had seen the same events would save."""
    (events, strays), (rows, total) = counts(graph), edge_rows(graph)
    return Saved(events, total, strays, False, [Matrix.of(rows)])


def _words(graph: bytes) -> Words:
    return np.frombuffer(graph, np.int64)


def _joined(graphs: list[bytes]) -> tuple[Words, Ints]:
    """Their words, and where each begins and the last ends."""
    return _words(b"".join(graphs)), np.cumsum([0, *map(len, graphs)]) >> 3


def _cut(words: Words, bounds: Ints) -> list[bytes]:
    data = words[: bounds[-1]].tobytes()
    return [data[start:end] for start, end in pairwise((8 * bounds).tolist())]


@compiled
def _update_each(
    old: Words, bounds: Ints, groups: Words, events: Words, limit: int, room: int
) -> tuple[Words, Ints, int]:
    new, new_bounds = np.empty(len(groups) * room, np.int64), np.zeros(len(bounds), np.int64)
    strays = 0
    for i in range(len(groups)):
        graph, at = old[bounds[i] : bounds[i + 1]], new_bounds[i]
        size = _update(graph, edges_of(groups, events, i), limit, new[at : at + room]) if len(graph) else 0
        if size:
            new[at + _EVENTS] = graph[_EVENTS] + groups[i, EVENTS]
            strays += new[at + _STRAYS] - graph[_STRAYS]
        new_bounds[i + 1] = at + size
    return new, new_bounds, strays


@compiled
def _summarize_each(graphs: Words, bounds: Ints, k: int, cover: bool) -> tuple[Words, Ints]:
    """What `summary` gives for each. A kernel has no more words than its graph, but for its header."""
    out, out_bounds = (
        np.empty(len(graphs) + _SUMMARY_HEADERS * len(bounds), np.int64),
        np.zeros(len(bounds), np.int64),
    )
    for i in range(len(bounds) - 1):
        graph, at = graphs[bounds[i] : bounds[i + 1]], out_bounds[i]
        edges, total = _rows(graph)
        kernel = reduce_rows(edges, len(edges), k, cover, 0)
        for word in (graph[_EVENTS], total, graph[_STRAYS], 8 * len(graph)):
            out[at] = word
            at += 1
        for j in range(len(kernel)):
            out[at + j] = kernel[j]
        out_bounds[i + 1] = at + len(kernel)
    return out, out_bounds


@inlined
def _copy_edge(words: Words, end: int, width: int, source: Words, start: int, own: int) -> None:
    """Write the two ends at `source[start:]`, of `own` words each, behind a count of 0 at `end`."""
    words[unsigned(end)] = 0
    for j in range(width):
        words[unsigned(end + 1 + j)] = source[unsigned(start + j)] if j < own else 0
        words[unsigned(end + 1 + width + j)] = source[unsigned(start + own + j)] if j < own else 0


@inlined
def _place(words: Words, slots: NDArray[np.uint16], end: int, size: int) -> int:
    """Where the edge that is written at `end` is present before that; or `end`, which then gets a slot."""
    slot = 0
    for j in range(1, size):
        slot = add(multiply(slot, multiplier(0)), words[unsigned(end + j)])
    slot = mix(slot) & (len(slots) - 1)
    while slots[unsigned(slot)]:
        at, differences = int(np.int64(slots[unsigned(slot)])), 0
        for j in range(1, size):
            differences |= words[unsigned(at + j)] ^ words[unsigned(end + j)]
        if words[unsigned(at)] and not differences:
            return at
        slot = (slot + 1) & (len(slots) - 1)
    slots[unsigned(slot)] = end
    return end


@helper
def _update(old: Words, edges: Words, limit: int, words: Words) -> int:
    """Write the new graph, but for its events, to `words`. Return their number, or 0 if it might not fit.

    Each edge, old or new, is first written behind the last one, where `_place` compares it with the others.
    `slots` is a hash table of the places in `words` at which edges start.
    """
    new = edges.reshape(-1)
    old_width, new_width = old[_WIDTH], (edges.shape[1] - KEY) >> 1
    used, width = (len(old) - _HEADER) // (1 + 2 * old_width), max(old_width, new_width)
    size, most, room = 1 + 2 * width, used + len(edges), 16
    if most > limit or _HEADER + most * size > len(words):
        return 0
    while room < 8 * most:  # Collisions, which no processor can predict, cost more than clearing slots.
        room *= 2
    slots, end, strays = np.zeros(room, np.uint16), _HEADER, 0
    for start in range(_HEADER, len(old), 1 + 2 * old_width):
        _copy_edge(words, end, width, old, start + 1, old_width)
        words[_place(words, slots, end, size)] = old[start]
        end += size
    for start in range(0, len(new), edges.shape[1]):
        _copy_edge(words, end, width, new, start + KEY, new_width)
        at = _place(words, slots, end, size)
        strays += max(0, -new[start + COUNT] - words[at])
        words[at] = max(0, words[at] + new[start + COUNT])
        end += size if at == end else 0
    words[_STRAYS], words[_WIDTH] = old[_STRAYS] + strays, width
    kept = _HEADER
    for at in range(_HEADER, end, size):  # Close the gaps that deleted edges have left.
        if words[at]:
            if kept < at:
                for j in range(size):
                    words[kept + j] = words[at + j]
            kept += size
    return kept


@compiled
def _rows(words: Words) -> tuple[Words, int]:
    """Rows of edges, and the sum of their counts."""
    size, total = 1 + 2 * words[_WIDTH], 0
    edges = np.zeros(((len(words) - _HEADER) // size, KEY + size - 1), np.int64)
    for i in range(len(edges)):
        edges[i, COUNT] = words[_HEADER + i * size]
        total += edges[i, COUNT]
        for j in range(1, size):
            edges[i, KEY + j - 1] = words[_HEADER + i * size + j]
    return edges, total
