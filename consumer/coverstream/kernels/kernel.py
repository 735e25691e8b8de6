"""The kernel: what engines produce and solvers consume.

A kernel is a set of forced vertices and the edges that touch none of them, or else a proof that no solution
of size k exists. A set of at most k vertices solves the graph exactly when it holds the forced vertices and
solves those edges. So the union of the kernels of several graphs is a kernel of their union.

It is one array of words, which is also its stored form:

    state, words for each id, vertices, forced vertices, edges, size of a maximal matching
    the padded ids, forced ones in front
    the edges, each as two 32-bit indexes into the ids
"""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Bytes, Words
from coverstream.native.jit import compiled, helper, hot, inlined
from coverstream.sketches.arithmetic import hash_id
from coverstream.sketches.rows import COUNT, KEY, order_ends
from coverstream.sketches.table import add_word, fill, find, new_table
from coverstream.support import memory

_STATE, _WIDTH, _VERTICES, _FORCED, _EDGES, _MATCHING, _HEADER = range(7)
_SIZES = struct.Struct("<8x2q8xq")  # The width, the vertices and the edges of that header.

FORCED_COUNT = 2**62
"""In edge rows, a self-loop with this count stands for a forced vertex and the edges it covers."""


class State(IntEnum):
    """What a kernel says. In a union the highest state wins. The names are the results' `reason`."""

    EXACT = 0
    # Some edges are missing, so it can still prove a no, but never a yes.
    UNDECODED = 1
    MAX_VERTICES = 2
    # No solution exists.
    EDGE_BOUND = 3
    FORCED = 4
    MATCHING = 5


_STATES = tuple(State)
_EDGE_BOUND, _TOO_MANY_FORCED, _DISJOINT = int(State.EDGE_BOUND), int(State.FORCED), int(State.MATCHING)


class Kernel:
    __slots__ = ("words",)

    def __init__(self, words: Words) -> None:
        self.words = words

    @classmethod
    def of(cls, edges: Words, k: int, cover: bool, state: int = 0) -> "Kernel":
        """Reduce edge rows, for Vertex Cover or else for Feedback Vertex Set. Repeats are one edge."""
        kept = min(len(edges), (2 * k + 3) * (k + 2)) if cover else len(edges)
        memory.expect(32 * kept * edges.shape[1])
        return cls(reduce_rows(edges, kept, k, cover, int(state)))

    @classmethod
    def union(cls, kernels: Iterable[bytes], k: int, cover: bool) -> "Kernel":
        """The kernel of the union of graphs, from the bytes of their kernels."""
        words = np.frombuffer(bytearray().join(kernels), np.int64)
        edges, state = expand(words)
        return cls.of(edges, k, cover, state)

    @property
    def state(self) -> State:
        return _STATES[self.words.item(_STATE)]

    @property
    def is_no(self) -> bool:
        return self.words.item(_STATE) >= _EDGE_BOUND

    @property
    def matching_size(self) -> int:
        return self.words.item(_MATCHING)

    @property
    def edge_count(self) -> int:
        return self.words.item(_EDGES)

    def unpack(self) -> tuple[Words, int, Words]:
        """The ids, how many of them are forced, and the edges as pairs of indexes. With a no, its witness."""
        _, width, vertices, forced, _, _ = self.words[:_HEADER].tolist()
        end = _HEADER + vertices * width
        pairs = self.words[end:].view(np.int32).reshape(-1, 2).astype(np.int64)
        return self.words[_HEADER:end].reshape(vertices, width), forced, pairs

    def rows(self) -> Words:
        """Edge rows with the same kernel."""
        return expand(self.words)[0]


def bytes_at(data: bytes, start: int) -> int:
    """The size of the stored kernel that begins at `data[start]`."""
    width, vertices, edges = _SIZES.unpack_from(data, start)
    return int(8 * (_HEADER + vertices * width + edges))


@inlined
def length_at(words: Words, at: int) -> int:
    """The words of the kernel that begins at `words[at]`."""
    return int(_HEADER + words[at + _VERTICES] * words[at + _WIDTH] + words[at + _EDGES])


@helper
def parts_of(words: Words) -> tuple[bool, Words, int, Words]:
    """`Kernel.unpack` for compiled code, after whether the state is `EXACT`."""
    end = _HEADER + words[_VERTICES] * words[_WIDTH]
    pairs = np.empty((words[_EDGES], 2), np.int64)
    for i in range(len(pairs)):
        pairs[i, 0], pairs[i, 1] = words[end + i] >> 32, words[end + i] & 0xFFFFFFFF
    return (
        not words[_STATE],
        words[_HEADER:end].reshape(words[_VERTICES], words[_WIDTH]),
        words[_FORCED],
        pairs,
    )


@compiled
def expand(words: Words) -> tuple[Words, int]:
    """The edge rows and the highest state of kernels that lie back to back."""
    at, state, width, total = 0, 0, 1, 0
    while at < len(words):
        state, width = max(state, words[at + _STATE]), max(width, words[at + _WIDTH])
        total += words[at + _FORCED] + words[at + _EDGES]
        at += length_at(words, at)
    edges = np.zeros((total, KEY + 2 * width), np.int64)
    row = 0
    for witnesses in (True, False):  # A witness goes in front, where the greedy matching finds it whole.
        at = 0
        while at < len(words):
            own, forced, end = words[at + _WIDTH], words[at + _FORCED], at + length_at(words, at)
            if (words[at + _STATE] == _DISJOINT) == witnesses:
                for i in range(forced + words[at + _EDGES]):
                    pair = i << 32 | i if i < forced else words[end - words[at + _EDGES] + i - forced]
                    edges[row, COUNT] = FORCED_COUNT if i < forced else 1
                    for j in range(own):
                        edges[row, KEY + j] = words[at + _HEADER + (pair >> 32) * own + j]
                        edges[row, KEY + width + j] = words[at + _HEADER + (pair & 0xFFFFFFFF) * own + j]
                    order_ends(edges, row)
                    row += 1
            at = end
    return edges, state


class _Graph(NamedTuple):
    """A graph while it is reduced. A vertex is known by its row in `ids`, and an edge is `u << 32 | v`."""

    ids: Words
    """A hash table of the vertices. The count holds the degree plus one, as 0 marks an empty slot."""
    marks: Bytes
    """For each vertex, the bits `_IS_MATCHED` and `_IS_FORCED`."""
    edges: Words
    """The distinct edges that are kept, at the front."""
    seen: Words
    """The same edges as a hash set, with 0 in an empty slot."""
    matching: Words
    """The edges of a greedy matching, at the front."""


_IS_MATCHED, _IS_FORCED = 1, 2


@hot
def _scan(edges: Words, k: int, cover: bool, graph: _Graph) -> tuple[int, int, int]:
    """The algorithm of the paper's PSA theorem: grow a maximal matching, and keep k + 1 edges at a vertex.

    The paper keeps k edges, which cannot tell a vertex of degree k from a forced one.

    Returns how many edges were kept and matched, and how many vertices forced. It stops as soon as one of the
    last two passes k, which proves a no. Every kept edge touches one of at most 2k + 2 matched vertices, and
    a vertex is forced, and takes no more edges, at k + 1 of them. So O(k²) edges are kept.
    """
    ids, marks, width = graph.ids, graph.marks, graph.ids.shape[1] - KEY
    kept = matched = forced = 0
    for i in range(len(edges)):
        if edges[i, COUNT] <= 0:
            continue
        hash_u, hash_v = hash_id(0, edges, i, KEY, width), hash_id(0, edges, i, KEY + width, width)
        u = find(ids, 0, len(ids), hash_u, edges, i, KEY)
        v = find(ids, 0, len(ids), hash_v, edges, i, KEY + width)
        if (marks[u] | marks[v]) & _IS_FORCED:
            continue
        fill(ids, u, max(ids[u, COUNT], 1), hash_u, edges, i, KEY)
        if u == v:  # Two new ids may have been given the same empty row.
            v = find(ids, 0, len(ids), hash_v, edges, i, KEY + width)
        fill(ids, v, max(ids[v, COUNT], 1), hash_v, edges, i, KEY + width)
        pair = min(u, v) << 32 | max(u, v)
        if u == v:
            marks[u] |= _IS_FORCED
            forced += 1
        elif add_word(graph.seen, pair):
            graph.edges[kept] = pair
            kept += 1
            if cover and not marks[u] | marks[v]:
                marks[u] = marks[v] = _IS_MATCHED
                graph.matching[matched] = pair
                matched += 1
            for end in (u, v):
                ids[end, COUNT] += 1
                if cover and ids[end, COUNT] > k + 1:
                    marks[end] |= _IS_FORCED
                    forced += 1
        if max(matched, forced) > k:
            break
    return kept, matched, forced


@hot
def _force(k: int, cover: bool, graph: _Graph, kept: int, forced: int) -> tuple[int, int]:
    """Buss's rule: force each vertex with more neighbours than the rest of the budget, and drop its edges.

    This is Rule 1 of the paper's kernel (section 3.1). Each turn lowers the budget, so it repeats until no
    more are forced. Returns the new `kept` and `forced`.
    """
    ids, marks, pairs, before = graph.ids, graph.marks, graph.edges, -1
    while before < forced <= k:
        before, old, kept = forced, kept, 0
        for i in range(old):
            u, v = pairs[i] >> 32, pairs[i] & 0xFFFFFFFF
            if (marks[u] | marks[v]) & _IS_FORCED:
                ids[u, COUNT] -= 1
                ids[v, COUNT] -= 1
            else:
                pairs[kept] = pairs[i]
                kept += 1
        if not cover:  # The rule does not hold for feedback vertex sets, where only self-loops force.
            break
        for i in range(kept):
            for end in (pairs[i] >> 32, pairs[i] & 0xFFFFFFFF):
                if ids[end, COUNT] - 1 > k - before and not marks[end] & _IS_FORCED:
                    marks[end] |= _IS_FORCED
                    forced += 1
    return kept, forced


@helper
def _write(state: int, graph: _Graph, pairs: Words, forced: int, matched: int) -> Words:
    """The kernel's words, with its vertices numbered afresh. If `forced` is 0, the marks are ignored.

    An isolated vertex gets no number, which is Rule 2 of the paper's kernel.
    """
    ids, width = graph.ids, graph.ids.shape[1] - KEY
    labels = np.zeros(len(ids), np.int32)  # Each is an index plus one.
    order, vertices = np.empty(forced + 2 * len(pairs) + 1, np.int64), 0
    if forced:
        for at in range(len(ids)):
            if graph.marks[at] & _IS_FORCED:
                order[vertices] = at
                vertices += 1
    for pair in pairs:
        for end in (pair >> 32, pair & 0xFFFFFFFF):
            order[vertices] = end
            vertices += labels[end] == 0
            labels[end] = labels[end] or vertices
    words = np.empty(_HEADER + vertices * width + len(pairs), np.int64)
    words[_STATE], words[_WIDTH], words[_VERTICES] = state, width, vertices
    words[_FORCED], words[_EDGES], words[_MATCHING] = forced, len(pairs), matched
    for i in range(vertices):
        for j in range(width):
            words[_HEADER + i * width + j] = ids[order[i], KEY + j]
    for i in range(len(pairs)):
        u, v = np.int64(labels[pairs[i] >> 32]) - 1, labels[pairs[i] & 0xFFFFFFFF] - 1
        words[_HEADER + vertices * width + i] = u << 32 | v
    return words


@hot
def _most_edges(budget: int, cover: bool, ids: Words) -> int:
    """The most edges that a reduced graph can have if `budget` vertices solve it.

    For covers this is the k² test of the paper's kernel, and otherwise its FVS edge lemma.
    """
    if cover:  # After Buss's rule, no vertex touches more than `budget` edges.
        return budget * budget
    vertices = 0
    for at in range(len(ids)):
        vertices += ids[at, COUNT] > 1
    return (budget + 1) * vertices  # Fewer than n at each chosen vertex, and fewer than n in the forest.


@compiled
def reduce_rows(edges: Words, most_kept: int, k: int, cover: bool, state: int) -> Words:
    present = 0
    for i in range(len(edges)):
        present += edges[i, COUNT] > 0
        if present == most_kept:
            break
    ids = new_table(3 * present // 2 + 1, (edges.shape[1] - KEY) >> 1)  # Two ends each fill two thirds.
    graph = _Graph(
        ids=ids,
        marks=np.zeros(len(ids), np.uint8),
        edges=np.empty(present, np.int64),
        seen=np.zeros(len(ids) // 2, np.int64),
        matching=np.empty(min(present, k + 1), np.int64),
    )
    kept, matched, forced = _scan(edges, k, cover, graph)
    if matched > k:
        return _write(_DISJOINT, graph, graph.matching, 0, matched)
    kept, forced = _force(k, cover, graph, kept, forced)
    if forced > k:
        state = max(state, _TOO_MANY_FORCED)
    elif kept > _most_edges(k - forced, cover, ids):
        state = max(state, _EDGE_BOUND)
    if state >= _EDGE_BOUND:
        kept = forced = 0
    return _write(state, graph, graph.edges[:kept], forced, matched)
