"""The edge table, which holds every edge: the `exact` engine, and any other while its graph is small."""

import numpy as np

from coverstream.native.arrays import Words
from coverstream.native.jit import compiled
from coverstream.sketches import table
from coverstream.sketches.arithmetic import prefetch, scale
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words, hash_key, id_width, widen
from coverstream.support import memory

# In an edge table too large for the processor's cache, a slot is prefetched this many edges ahead.
_CACHED_ROWS, _AHEAD = 1 << 14, 16
# A small one grows by this many edges at most, as each growth costs as much as storing that many.
_SMALL_STEP = 96


class Table:
    """Edges with their counts, in memory that follows their number."""

    __slots__ = ("cells", "used")

    def __init__(self) -> None:
        self.cells = np.zeros((0, KEY + 2), np.int64)
        self.used = 0

    def update(self, edges: Words, seed: int, keep_strays: bool, limit: int) -> tuple[int, int]:
        """Apply edge rows until `limit` edges are held. Returns how many, and the stray deletes dropped."""
        if edges.shape[1] != self.cells.shape[1]:
            self.cells = widen(self.cells, id_width(edges))
            edges = widen(edges, id_width(self.cells))
        done = strays = 0
        while True:
            done, self.used, strays = _apply(
                self.cells, self.used, edges, done, seed, keep_strays, limit, strays
            )
            if done == len(edges) or self.used >= limit:
                return done, strays
            self._resize(min(limit, self.used + min(self.used + len(edges) - done, _SMALL_STEP)))

    def trim(self) -> None:
        """Give back memory if most edges have gone."""
        if 16 * self.used < len(self.cells) > 64:
            self._resize(2 * self.used)

    def edges(self) -> Words:
        """The edges, in an order that depends on them and on the seed alone.

        The order of the cells depends on the table's history, and fills a growing table in quadratic time.
        """
        edges = memory.zeros(self.used, self.cells.shape[1])
        _sort_by_hash(self.cells, edges)
        return edges

    def present(self) -> Words:
        """The edges with a positive count, in no fixed order."""
        edges = self.cells[self.cells[:, COUNT] > 0]
        edges[:, HASH] = 0
        return edges

    def _resize(self, edges: int) -> None:
        cells = memory.zeros(max(4, 1 << ((4 * edges - 1) // 3).bit_length()), self.cells.shape[1])
        if self.used:
            _rehash(cells, self.cells)
        self.cells = cells


def edges_within(size: int) -> int:
    """The most edges that an edge table holds in `size` bytes, with ids of one word."""
    return 3 * (1 << (size // (8 * (KEY + 2))).bit_length() - 1) // 4


@compiled
def _apply(
    cells: Words, used: int, edges: Words, start: int, seed: int, keep_strays: bool, limit: int, strays: int
) -> tuple[int, int, int]:
    ahead = _AHEAD if len(cells) > _CACHED_ROWS else len(edges)
    for i in range(start, len(edges)):
        if i + ahead < len(edges):
            prefetch(cells, hash_key(seed, edges, i + ahead, 2) & (len(cells) - 1), COUNT)
        count = edges[i, COUNT]
        if not count:
            continue
        if used >= limit or table.is_full(used, len(cells)):
            return i, used, strays
        hashed = hash_key(seed, edges, i, 2)
        at = table.find(cells, 0, len(cells), hashed, edges, i, KEY)
        dropped = 0 if keep_strays else max(0, -count - cells[at, COUNT])
        strays += dropped
        used += table.change(cells, 0, len(cells), at, count + dropped, hashed, edges, i, KEY)
    return len(edges), used, strays


@compiled
def _sort_by_hash(cells: Words, edges: Words) -> None:
    """Hashes are uniform, so a counting sort leaves few rows out of place for the insertion sort."""
    size = len(edges)
    ends, order = np.zeros(size + 1, np.int64), np.empty(size, np.int64)
    for at in range(len(cells)):
        if cells[at, COUNT]:
            ends[1 + scale(cells[at, HASH], size)] += 1
    for bucket in range(size):
        ends[bucket + 1] += ends[bucket]
    starts = ends.copy()
    for at in range(len(cells)):
        if cells[at, COUNT]:
            bucket = scale(cells[at, HASH], size)
            i = ends[bucket]
            ends[bucket] += 1
            while i > starts[bucket] and cells[order[i - 1], HASH] > cells[at, HASH]:
                order[i] = order[i - 1]
                i -= 1
            order[i] = at
    for i in range(size):  # The hash is left out, as it would only spoil the compression of a snapshot.
        edges[i, COUNT] = cells[order[i], COUNT]
        copy_words(edges, i, KEY, cells, order[i], KEY, cells.shape[1] - KEY)


@compiled
def _rehash(cells: Words, old: Words) -> None:
    table.insert_all(cells, 0, len(cells), old)
