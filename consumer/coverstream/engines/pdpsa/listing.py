"""Reading the edges out of the owners' blocks.

This is the last step of the paper's PDPSA theorem (section 4.7), which takes up to k edges from each matched
vertex for the kernel. A vertex with more is forced, so only that fact is listed.
"""

import numpy as np

from coverstream.engines.pdpsa.owners import (
    BAND_WIDTH,
    BLOCK_SIZE,
    BLOCK_START,
    COPIES,
    DEGREE,
    ID,
    MATE,
    NOBODY,
    SAMPLED,
    SINCE,
    K,
    Owners,
    neighbours,
)
from coverstream.kernels.kernel import FORCED_COUNT
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, hot
from coverstream.sketches import sampler
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words, order_ends


@compiled
def list_edges(owners: Owners, arena: Words) -> tuple[Words, bool, bool]:
    """The matching, then each owner's other edges or, above k of them, the mark of a forced vertex.

    Also returns whether every owner is forced or listed whole, which makes the kernel exact, and whether
    every edge is listed. The matching comes first so that the kernel's greedy matching finds it again.
    """
    rows, k, most_edges = owners.rows, owners.scalars[K], 0
    forced = np.zeros(len(rows), np.int64)
    for owner in range(len(rows)):
        if rows[owner, SINCE]:
            least = most = rows[owner, DEGREE]
            if least == SAMPLED:
                least = sampler.degree_at_least(arena, rows[owner, BLOCK_START], owners.scalars[BAND_WIDTH])
                most = rows[owner, BLOCK_SIZE]
            forced[owner] = least > k
            most_edges += 2 if forced[owner] else 1 + most
    edges = np.empty((most_edges, KEY + 2 * (rows.shape[1] - ID)), np.int64)
    end, exact, any_forced = 0, True, False
    for owner in range(len(rows)):
        if rows[owner, SINCE] and rows[owner, MATE] >= owner:
            end = _append(edges, end, rows[owner, COPIES], rows, owner, rows, rows[owner, MATE], ID)
    for owner in range(len(rows)):
        if forced[owner]:
            end = _append(edges, end, FORCED_COUNT, rows, owner, rows, owner, ID)
            any_forced = True
        elif rows[owner, SINCE]:
            items, whole = neighbours(owners, arena, owner)
            exact &= whole
            for i in range(len(items)):
                if items[i, COUNT] and not _is_mate(rows, owner, items, i):
                    end = _append(edges, end, items[i, COUNT], rows, owner, items, i, KEY)
    return edges[:end], exact, exact and not any_forced


@hot
def _is_mate(rows: Words, owner: int, items: Words, i: int) -> bool:
    mate = rows[owner, MATE]
    same = mate != NOBODY
    for j in range(items.shape[1] - KEY):
        same = same and items[i, KEY + j] == rows[mate, ID + j]
    return bool(same)


@hot
def _append(
    edges: Words, end: int, count: int, rows: Words, owner: int, source: Words, row: int, column: int
) -> int:
    """Write the edge between an owner and the id at `source[row, column:]`, and return the new end."""
    width = rows.shape[1] - ID
    edges[end, COUNT], edges[end, HASH] = count, 0
    copy_words(edges, end, KEY, rows, owner, ID, width)
    copy_words(edges, end, KEY + width, source, row, column, width)
    order_ends(edges, end)
    return end + 1
