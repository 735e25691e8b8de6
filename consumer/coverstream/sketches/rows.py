"""The one layout that batches, hash tables and sketches share.

Each is a matrix whose rows are `[count, hash, key...]`. The key is one padded id, or the two ends of an edge
with the smaller one in front, which makes it an *edge row*. A row whose count is 0 is empty, so a hash table
of edges is also a batch of them. In a batch of events, the hash column says instead whether the ends were
swapped, which only the ranking reads.
"""

import numpy as np

from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, inlined
from coverstream.sketches.arithmetic import add, field_add, field_multiply, hash_id, inverse
from coverstream.support import memory

COUNT, HASH, KEY = 0, 1, 2
SWAPPED = HASH


def no_edges(width: int = 1) -> Words:
    return np.zeros((0, KEY + 2 * width), np.int64)


def id_width(edges: Words) -> int:
    """Words for each id, in edge rows."""
    return (int(edges.shape[1]) - KEY) // 2


def widen(matrix: Words, width: int, *, ids: int = 2, first: int = KEY) -> Words:
    """Pad the `ids` ids that start at column `first` to at least `width` words. Sums of ids stay valid."""
    old = (matrix.shape[1] - first) // ids
    if old >= width:
        return matrix
    wider = memory.zeros(len(matrix), first + ids * width)
    wider[:, :first] = matrix[:, :first]
    for j in range(ids):
        wider[:, first + j * width :][:, :old] = matrix[:, first + j * old :][:, :old]
    return wider


def join(*batches: Words) -> Words:
    """Edge rows, one batch after another."""
    width = max(map(id_width, batches))
    return np.concatenate([widen(batch, width) for batch in batches])


@inlined
def copy_words(target: Words, row: int, column: int, source: Words, at: int, start: int, count: int) -> None:
    for j in range(count):
        target[row, column + j] = source[at, start + j]


@inlined
def divide(
    target: Words, row: int, column: int, source: Words, at: int, start: int, count: int, divisor: int
) -> None:
    """Like `copy_words`, with each word divided in the field."""
    if divisor == 1:
        copy_words(target, row, column, source, at, start, count)
    else:
        factor = inverse(divisor)
        for j in range(count):
            target[row, column + j] = field_multiply(source[at, start + j], factor)


@inlined
def hash_key(seed: int, rows: Words, row: int, ids: int) -> int:
    """Hash a row's key, which holds `ids` ids."""
    width = (rows.shape[1] - KEY) >> (ids - 1)
    for j in range(ids):
        seed = hash_id(seed, rows, row, KEY + j * width, width)
    return seed


@inlined
def order_ends(edges: Words, row: int) -> int:
    """Put the smaller end in front, so that an edge has one key. Returns 1 if that swapped them, else 0."""
    width = (edges.shape[1] - KEY) >> 1
    j = 0
    while j < width - 1 and edges[row, KEY + j] == edges[row, KEY + width + j]:
        j += 1
    swap = -np.int64(edges[row, KEY + j] > edges[row, KEY + width + j])
    for j in range(width):
        difference = (edges[row, KEY + j] ^ edges[row, KEY + width + j]) & swap
        edges[row, KEY + j] ^= difference
        edges[row, KEY + width + j] ^= difference
    return int(swap & 1)


@compiled
def from_ends(us: Words, vs: Words, counts: Words) -> Words:
    """Edge rows, from two matrices of padded ids."""
    width = max(us.shape[1], vs.shape[1])
    edges = np.zeros((len(us), KEY + 2 * width), np.int64)
    for i in range(len(us)):
        edges[i, COUNT] = counts[i]
        copy_words(edges, i, KEY, us, i, 0, us.shape[1])
        copy_words(edges, i, KEY + width, vs, i, 0, vs.shape[1])
        order_ends(edges, i)
    return edges


@compiled
def add_cells(cells: Words, other: Words, first: int) -> None:
    """Add a linear sketch to the leading rows of another. Sums of ids start at column `first`."""
    for at in range(len(other)):
        for j in range(cells.shape[1]):
            a, b = cells[at, j], other[at, j]
            cells[at, j] = add(a, b) if j < first else field_add(a, b)
