"""A uniform sample of the distinct edges, under deletes (after McGregor and Vu, and Bateni and others, 2017).

Each edge has a *priority*, which is its hash. The sample is the edges with the lowest priorities. The seed
is the same everywhere, so that an edge which several partitions hold has one priority and counts once.

A table holds the edges up to a threshold. When it is full, the threshold falls by a factor of √2. Deletes
could then thin the table out, so the edges above the threshold are not forgotten: each step leaves a *level*
behind, a sparse-recovery sketch of fixed size for its range of priorities. A level decodes once few of its
edges are left, which is just when the sample needs them. So memory grows with the logarithm of the edges.
"""

import math
import sys

import msgspec
import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, inlined
from coverstream.native.machine import WORK_OF_AN_EVENT, relock, unlock
from coverstream.ranking.sample import EVERY_EDGE, SIZE
from coverstream.sketches import recovery
from coverstream.sketches.arithmetic import shift_right
from coverstream.sketches.edge_table import Table
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import (
    COUNT,
    HASH,
    KEY,
    add_cells,
    copy_words,
    hash_key,
    id_width,
    join,
    no_edges,
    widen,
)
from coverstream.support import memory

_SEED = 0x636F766572  # Part of the stored format.

# A table of 8,192 rows takes this many. A step leaves 4,344 of them, 7 standard deviations above `SIZE`.
_TABLE_EDGES = 6144
# A level is decoded while fewer than `SIZE` edges lie below it, so it holds at most about 1,700, which is
# what 2,304 cells can give back. To reach `FEWEST` it has to give 1,380, which leaves 7 standard deviations.
_BAND_CELLS = 576
_LEVEL_CELLS = recovery.BANDS * _BAND_CELLS
_AHEAD = 8
_FIRST_STEP = int(EVERY_EDGE / math.sqrt(2))


class SavedEdges(msgspec.Struct, array_like=True, gc=False):
    steps: int
    table: Matrix
    levels: Matrix


class EdgeSampler:
    """Its state does not depend on how the events are cut into batches, and reading it changes nothing."""

    __slots__ = ("_keep_strays", "_levels", "_steps", "_table", "_takes_deletes")

    def __init__(self, takes_deletes: bool, keep_strays: bool) -> None:
        self._takes_deletes, self._keep_strays = takes_deletes, keep_strays
        self._table = Table()
        self._steps = 0
        self._levels = no_edges()
        """Level i has the priorities that step i took from the table. Without deletes there are none."""

    @property
    def nbytes(self) -> int:
        return self._table.cells.nbytes + self._levels.nbytes

    def update(self, edges: Words) -> None:
        while True:
            edges = self._sift(edges)
            done, _ = self._table.update(edges, _SEED, self._keep_strays, _TABLE_EDGES)
            if done == len(edges):
                return
            self._step()
            edges = edges[done:]

    def merge(self, other: "EdgeSampler") -> None:
        while self._steps < other._steps:
            self._step()
        self._levels = widen(self._levels, id_width(other._levels))
        add_cells(self._levels, widen(other._levels, id_width(self._levels)), KEY)
        self.update(other._table.edges())

    def read(self) -> tuple[Words, int]:
        """At most `SIZE` edges, and the threshold up to which they are all the edges."""
        found, steps = [self._table.present()], self._steps
        while len(self._levels) and steps and sum(map(len, found)) < SIZE:
            edges, whole = _decode(self._levels[(steps - 1) * _LEVEL_CELLS : steps * _LEVEL_CELLS].copy())
            if not whole:
                break
            found.append(edges[edges[:, COUNT] > 0])  # A negative count is a stray delete.
            steps -= 1
        return lowest(join(*found), _threshold(steps))

    def save(self) -> SavedEdges:
        return SavedEdges(self._steps, Matrix.of(self._table.edges()), Matrix.of(self._levels))

    def restore(self, saved: SavedEdges) -> None:
        self._steps, self._levels = saved.steps, saved.levels.load()
        self._table.update(saved.table.load(), _SEED, self._keep_strays, sys.maxsize)

    def _sift(self, edges: Words) -> Words:
        """Add the rows above the threshold to their levels, and return the others."""
        if not self._steps:
            return edges
        self._levels = widen(self._levels, id_width(edges))
        return _sift(self._levels, self._steps, widen(edges, id_width(self._levels)))

    def _step(self) -> None:
        if self._takes_deletes:
            levels = memory.zeros(len(self._levels) + _LEVEL_CELLS, self._levels.shape[1])
            levels[: len(self._levels)] = self._levels
            self._levels = levels
        self._steps += 1
        held, self._table = self._table.edges(), Table()
        self._table.update(self._sift(held), _SEED, self._keep_strays, sys.maxsize)


def lowest(edges: Words, threshold: int) -> tuple[Words, int]:
    """Of all distinct edges up to a threshold: the `SIZE` lowest, in order, and the threshold for those."""
    priorities = _priorities(edges)
    order = np.argsort(priorities)
    if len(order) > SIZE:
        threshold = priorities.item(order[SIZE]) - 1
    return edges[order[:SIZE]], threshold


def distinct(edges: Words, threshold: int) -> Words:
    """The edges up to a threshold, each once, with the sum of its counts."""
    table = Table()
    table.update(edges[_priorities(edges) <= threshold], _SEED, False, sys.maxsize)
    return table.present()


def _threshold(steps: int) -> int:
    """The highest priority that the table takes after so many steps."""
    return (_FIRST_STEP if steps & 1 else EVERY_EDGE) >> (steps >> 1)


@inlined
def _level_of(priority: int) -> int:
    """The last number of steps whose `_threshold` is not below the priority."""
    halvings: int = leading_zeros(priority) - 1
    return 2 * halvings + (priority <= _FIRST_STEP >> halvings)


@compiled
def _priorities(edges: Words) -> Words:
    priorities = np.empty(len(edges), np.int64)
    for i in range(len(edges)):
        priorities[i] = shift_right(hash_key(_SEED, edges, i, 2), 1)
    return priorities


@compiled
def _sift(levels: Words, steps: int, edges: Words) -> Words:
    low, hashes = np.empty(edges.shape, np.int64), np.empty(len(edges), np.int64)
    # The calls are alike. Checking the width lets the compiler unroll them for ids of one word or two.
    if edges.shape[1] == levels.shape[1] == KEY + 2:
        return low[: _sift_rows(levels, steps, edges, hashes, low)]
    if edges.shape[1] == levels.shape[1] == KEY + 4:
        return low[: _sift_rows(levels, steps, edges, hashes, low)]
    return low[: _sift_rows(levels, steps, edges, hashes, low)]


@inlined
def _sift_rows(levels: Words, steps: int, edges: Words, hashes: Words, low: Words) -> int:
    """Hashing has a loop of its own, so that no cell has to wait for its long chain of multiplications."""
    thread = unlock(WORK_OF_AN_EVENT * len(edges))
    for i in range(len(edges)):
        hashes[i] = hash_key(_SEED, edges, i, 2)
    kept = 0
    for i in range(len(edges)):
        if i + _AHEAD < len(edges) and len(levels):
            ahead = min(_level_of(shift_right(hashes[i + _AHEAD], 1)), steps - 1)
            recovery.fetch(levels, ahead * _LEVEL_CELLS, _BAND_CELLS, hashes[i + _AHEAD])
        level = _level_of(shift_right(hashes[i], 1))
        if level >= steps:
            copy_words(low, kept, 0, edges, i, 0, edges.shape[1])
            kept += 1
        elif len(levels):
            recovery.update(
                levels, level * _LEVEL_CELLS, _BAND_CELLS, edges[i, COUNT], hashes[i], edges, i, KEY
            )
    relock(thread)
    return kept


@compiled
def _decode(level: Words) -> tuple[Words, bool]:
    """The edges of a level, and whether those are all. It uses `level` up."""
    edges = np.empty(level.shape, np.int64)
    found = recovery.peel(level, 0, _BAND_CELLS, 2, _SEED, edges, 0)
    for i in range(found):
        edges[i, HASH] = 0
    return edges[:found], recovery.occupied(level, 0, len(level)) == 0
