"""The `dpsa` engine: one sparse-recovery sketch that holds every edge that a yes-instance can have.

On n vertices, a graph with a cover of size k has at most nk edges, and one with a feedback vertex set of size
k at most n(k + 1). Up to that many distinct edges the sketch decodes, and far more than that proves a no.

This is the paper's DPSA theorem (section 5), which needs no promise. The bound for feedback vertex sets is
the paper's FVS edge lemma (appendix A.1).
"""

import math
from typing import ClassVar

import numpy as np

from coverstream.engines.engine import Reading, Saved, Tidied
from coverstream.engines.spec import Spec
from coverstream.kernels.kernel import State
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, inlined
from coverstream.sketches import recovery
from coverstream.sketches.arithmetic import hash_id, prefetch, scale
from coverstream.sketches.edge_table import edges_within
from coverstream.sketches.recovery import BANDS
from coverstream.sketches.rows import COUNT, KEY, copy_words, hash_key, id_width, no_edges, widen
from coverstream.support import memory

_ERROR_BITS = 50
_AHEAD = 16
_BLOCK_EDGES = 1 << 15


def _capacity(spec: Spec) -> int:
    return spec.max_vertices * (spec.k if spec.cover else spec.k + 1)


def _shape(spec: Spec) -> tuple[int, int]:
    """The blocks, and the cells in a band of one. A sketch too full to decode is provably over capacity.

    An edge's hash chooses its block, which is a sketch of its own that decodes within the processor's cache.
    A block has room for a tenth more than its share, which is 14 standard deviations or more.
    """
    capacity = _capacity(spec)
    blocks = max(1, math.ceil(capacity / _BLOCK_EDGES))
    return blocks, math.ceil((0.36 * capacity + 24 * math.sqrt(capacity)) / blocks) + 64


def _most_positive_cells(capacity: int, width: int) -> float:
    """`capacity` edges make more cells positive than this with a chance below 2**-50.

    Only a real edge can make a cell positive, however often it is repeated and whatever strays there are. The
    margin is McDiarmid's inequality over the edges' independent choices of cells.
    """
    expected = BANDS * width * (1 - (1 - 1 / width) ** capacity)
    return expected + math.sqrt(BANDS * capacity * _ERROR_BITS * math.log(2) / 2)


class Dpsa:
    linear: ClassVar[bool] = True

    def __init__(self, spec: Spec, metrics: Words) -> None:
        self._spec = spec
        blocks, self._width = _shape(spec)
        self._cells = memory.zeros(blocks * BANDS * self._width, KEY + 2)
        # The number of vertices seen, up to n + 1, and then a set of their hashes.
        self._vertices = memory.zeros(1, 3 * spec.max_vertices + 8)

    @staticmethod
    def table_limit(spec: Spec) -> int:
        return edges_within(math.prod(_shape(spec)) * BANDS * 8 * (KEY + 2))

    @property
    def nbytes(self) -> int:
        return self._cells.nbytes + self._vertices.nbytes

    def update(self, edges: Words) -> int:
        self._cells = widen(self._cells, id_width(edges))
        edges = widen(edges, id_width(self._cells))
        _update(self._cells, self._width, self._vertices, self._spec.max_vertices, self._spec.seed, edges)
        return 0  # A stray delete shows only in a reading.

    def tidy(self) -> Tidied:
        return Tidied()

    def read(self) -> Reading:
        counts = self._cells[:, COUNT]
        most = _most_positive_cells(_capacity(self._spec), len(counts) // BANDS)
        too_many = np.count_nonzero(counts > 0) > most
        kept_to_n = self._vertices[0, 0] <= self._spec.max_vertices
        if too_many and kept_to_n:
            return Reading(no_edges(), State.EDGE_BOUND)
        state = State.MAX_VERTICES if too_many else State.UNDECODED
        if counts.all():
            return Reading(no_edges(), state)
        edges, block = (
            memory.zeros(*self._cells.shape),
            memory.zeros(BANDS * self._width, self._cells.shape[1]),
        )
        found, whole = _decode(self._cells, block, self._spec.seed, edges)
        return Reading(edges[:found], State.EXACT if whole else state, whole)

    def save(self) -> tuple[list[Words], None]:
        return [self._cells, self._vertices], None

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None:
        self._cells, self._vertices = matrices


@inlined
def _see(vertices: Words, hashed: int) -> None:
    """Each run of slots is kept sorted, so that the layout does not depend on the order of arrival."""
    slot = 1 + scale(hashed, vertices.shape[1] - 1)
    while hashed != vertices[0, slot]:
        if not vertices[0, slot] or hashed > vertices[0, slot]:
            hashed, vertices[0, slot] = vertices[0, slot], hashed
        if not hashed:
            vertices[0, 0] += 1
            return
        slot = slot + 1 if slot + 1 < vertices.shape[1] else 1


@compiled
def _update(cells: Words, width: int, vertices: Words, n: int, seed: int, edges: Words) -> None:
    words, blocks = (edges.shape[1] - KEY) >> 1, len(cells) // (BANDS * width)
    ahead = np.empty((_AHEAD, 3), np.int64)  # The hashes of an edge and of its ends, while their cells load.
    for i in range(len(edges) + _AHEAD):
        turn, due = i % _AHEAD, i - _AHEAD
        if due >= 0 and edges[due, COUNT]:
            start = scale(ahead[turn, 0], blocks) * BANDS * width
            recovery.update(cells, start, width, edges[due, COUNT], ahead[turn, 0], edges, due, KEY)
            if edges[due, COUNT] > 0 and vertices[0, 0] <= n:
                _see(vertices, ahead[turn, 1])
                _see(vertices, ahead[turn, 2])
        if i < len(edges) and edges[i, COUNT]:
            ahead[turn, 0] = hash_key(seed, edges, i, 2)
            recovery.fetch(cells, scale(ahead[turn, 0], blocks) * BANDS * width, width, ahead[turn, 0])
            for end in range(2):
                ahead[turn, 1 + end] = hash_id(seed, edges, i, KEY + end * words, words) | 1
                prefetch(vertices, 0, 1 + scale(ahead[turn, 1 + end], vertices.shape[1] - 1))


@compiled
def _decode(cells: Words, block: Words, seed: int, edges: Words) -> tuple[int, bool]:
    """List the edges that can be told apart, and tell whether those are all. It peels copies, in `block`."""
    width, found, whole = len(block) // BANDS, 0, True
    for start in range(0, len(cells), len(block)):
        for at in range(len(block)):
            copy_words(block, at, 0, cells, start + at, 0, cells.shape[1])
        found = recovery.peel(block, 0, width, 2, seed, edges, found)
        whole &= recovery.occupied(block, 0, len(block)) == 0
    return found, whole
