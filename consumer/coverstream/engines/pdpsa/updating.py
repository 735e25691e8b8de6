"""Applying inserts and deletes.

Nearly every event only changes a count at an owner. `_store_edges` does that in a tight loop that allocates
nothing, and stops at the rare event that needs more. `update` deals with that one, and starts the loop again.

The matching is maximal after every event at which no owner waits, which is the paper's matching corollary.
"""

import numpy as np

from coverstream.engines.pdpsa.owners import (
    BAND_WIDTH,
    BLOCK_START,
    COPIES,
    DEGREE,
    FROZEN,
    ID,
    MATE,
    NOBODY,
    OWNER_COUNT,
    PAIR_COUNT,
    SAMPLED,
    SEED,
    SINCE,
    K,
    Owners,
    add_owner,
    grow,
    is_full,
    match,
    owner_of,
    set_neighbours,
    store,
)
from coverstream.engines.pdpsa.rematch import rematch
from coverstream.engines.spec import Metric
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, helper, hot, inlined
from coverstream.native.machine import WORK_OF_AN_EVENT, relock, unlock
from coverstream.sketches import sampler
from coverstream.sketches.arithmetic import hash_id, unsigned
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words

_BROKEN_PROMISES = int(Metric.BROKEN_PROMISES)
_STRAY_DELETES = int(Metric.STRAY_DELETES)

# New edges leave this many owners' rows to Rematch, so that it can go on when the rest are taken.
_RESERVE = 2


@compiled
def update(
    scalars: Words, rows: Words, lookup: Words, metrics: Words, arena: Words, edges: Words
) -> tuple[Words, Words]:
    """Apply edge rows. Returns the arena, and the edge rows that belong to the overflow.

    This is the paper's Insertion for a positive count, and its Deletion for a negative one.

    It takes the fields of `Owners` one by one, because numba is slow to take a named tuple from Python.
    """
    owners = Owners(scalars, rows, lookup, metrics)
    overflow = np.empty((len(edges) if scalars[FROZEN] else 0, edges.shape[1]), np.int64)
    queue = sampler.new_queue()
    i = overflowed = 0
    while True:
        thread = unlock(0 if i else WORK_OF_AN_EVENT * len(edges))  # Once: later turns may be very short.
        i, owner, overflowed = _store_by_width(owners, arena, edges, i, overflow, overflowed, queue)
        relock(thread)
        if i == len(edges):
            return arena, overflow[:overflowed]
        if owner != NOBODY:
            i += 1
            if is_full(owners, owner):
                arena = grow(owners, arena, owner)
            else:  # Its matched edge is gone, which calls for Rematch.
                arena = _unmatch(owners, arena, owner)
        # Edge i touches no owner. Either branch gives it a place, and the next turn stores it there.
        elif scalars[OWNER_COUNT] + 2 + _RESERVE > len(rows):
            scalars[FROZEN] = 1
            overflow = np.empty((len(edges) - i, edges.shape[1]), np.int64)
        else:
            arena = _match_new_edge(owners, arena, edges, i)


@helper
def _match_new_edge(owners: Owners, arena: Words, edges: Words, i: int) -> Words:
    """The paper's AddEdgeToMatching: make both ends of an edge owners, and match them.

    The edge has no copies until it is stored.
    """
    width = (edges.shape[1] - KEY) >> 1
    u = v = NOBODY
    for column in (KEY, KEY + width):
        hashed = hash_id(owners.scalars[SEED], edges, i, column, width)
        u, v = v, owner_of(owners, hashed, edges, i, column)
        if v == NOBODY:  # Always, except for the second end of a self-loop.
            v = add_owner(owners, hashed, edges, i, column)
            arena = set_neighbours(owners, arena, v, arena[:0])
    match(owners, u, v, 0)
    if owners.scalars[PAIR_COUNT] == owners.scalars[K] + 1:
        owners.metrics[_BROKEN_PROMISES] += 1
    return arena


@helper
def _unmatch(owners: Owners, arena: Words, owner: int) -> Words:
    """The last copy of an owner's matched edge has been deleted. Run the paper's Rematch on both ends."""
    mate, pairs_before = owners.rows[owner, MATE], owners.scalars[PAIR_COUNT]
    owners.rows[owner, MATE] = owners.rows[mate, MATE] = NOBODY
    owners.scalars[PAIR_COUNT] -= 1
    arena, outcome = rematch(owners, arena, owner)
    owners.metrics[outcome] += 1
    if mate != owner and owners.rows[mate, MATE] == NOBODY:
        arena, outcome = rematch(owners, arena, mate)
        owners.metrics[outcome] += 1
    if pairs_before <= owners.scalars[K] < owners.scalars[PAIR_COUNT]:  # Both ends found a new mate.
        owners.metrics[_BROKEN_PROMISES] += 1
    return arena


@hot
def _store_by_width(
    owners: Owners, arena: Words, edges: Words, start: int, overflow: Words, overflowed: int, queue: Words
) -> tuple[int, int, int]:
    """The calls are alike. Checking the width lets the compiler unroll them for ids of one word or two."""
    widths = (
        (edges.shape[1] - KEY) >> 1,
        arena.shape[1] - KEY,
        owners.lookup.shape[1] - KEY,
        owners.rows.shape[1] - ID,
    )
    if edges.shape[1] == KEY + 2 and widths == (1, 1, 1, 1):
        return _store_edges(owners, arena, edges, start, overflow, overflowed, queue)
    if edges.shape[1] == KEY + 4 and widths == (2, 2, 2, 2):
        return _store_edges(owners, arena, edges, start, overflow, overflowed, queue)
    return _store_edges(owners, arena, edges, start, overflow, overflowed, queue)


@inlined
def _store_edges(
    owners: Owners, arena: Words, edges: Words, start: int, overflow: Words, overflowed: int, queue: Words
) -> tuple[int, int, int]:
    """Store `edges[start:]` until one needs more. Returns its row, an owner, and the rows now in `overflow`.

    With an owner, the edge was stored, and that owner's hash table is full or its matched edge is gone.
    With `NOBODY`, the edge is an insert that touches no owner and was not stored, or the batch has ended.

    Updates of samplers wait in `queue`, which is empty on entry and on return.
    """
    rows, lookup = owners.rows, owners.lookup
    width, seed, band = (edges.shape[1] - KEY) >> 1, owners.scalars[SEED], owners.scalars[BAND_WIDTH]
    stop, stop_owner, queued = len(edges), NOBODY, 0
    for i in range(start, len(edges)):
        count = edges[unsigned(i), COUNT]
        if not count:
            continue
        hash_u, hash_v = hash_id(seed, edges, i, KEY, width), hash_id(seed, edges, i, KEY + width, width)
        # Either end may be the hub, which no processor can predict. So the ends are swapped by a mask if v
        # looks like an owner, and the branches below then nearly always go the same way.
        swap = -int(lookup[unsigned(hash_v & (len(lookup) - 1)), HASH] == hash_v)
        both, column_u, column_v = (hash_u ^ hash_v) & swap, KEY + (width & swap), KEY + (width & ~swap)
        hash_u, hash_v = hash_u ^ both, hash_v ^ both
        u, v = owner_of(owners, hash_u, edges, i, column_u), owner_of(owners, hash_v, edges, i, column_v)
        if v == NOBODY and u != NOBODY and rows[unsigned(u), DEGREE] == SAMPLED:  # Most of a large graph.
            sampler.enqueue(queue, queued, rows[unsigned(u), BLOCK_START], band, hash_v, i, column_v)
            queued += 1
            if queued == len(queue):
                sampler.drain(queue, queued, arena, band, edges)
                queued = 0
            continue
        if max(u, v) == NOBODY:
            if owners.scalars[FROZEN]:
                copy_words(overflow, overflowed, 0, edges, i, 0, edges.shape[1])
                overflowed += 1
            elif count > 0:
                stop = i
                break
            else:  # Every stored edge touches an owner, so this one is absent.
                owners.metrics[_STRAY_DELETES] -= count
            continue
        # The edge belongs at its only owner, or at the older of two.
        at_u = u > v if min(u, v) == NOBODY else rows[u, SINCE] < rows[v, SINCE]
        owner, other = (u, v) if at_u else (v, u)
        hashed, column = (hash_v, column_v) if at_u else (hash_u, column_u)
        strays = store(owners, arena, owner, count, hashed, edges, i, column)
        if strays:
            owners.metrics[_STRAY_DELETES] += strays
        if other != NOBODY and rows[owner, MATE] == other:
            rows[owner, COPIES] = rows[other, COPIES] = rows[owner, COPIES] + count
            if rows[owner, COPIES] <= 0:
                stop, stop_owner = i, owner
                break
        if is_full(owners, owner):
            stop, stop_owner = i, owner
            break
    sampler.drain(queue, queued, arena, band, edges)
    return stop, stop_owner, overflowed
