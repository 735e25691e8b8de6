"""PDPSA's maximal matching: the update loop, Rematch, and the listing of what the owners hold.

An owner is matched, or else waiting: its Rematch failed, and is tried again at each query. The matching is
maximal whenever nobody waits. Covers never depend on that, only on the owners covering the stored edges.
"""

import numpy as np

from coverstream.engines.pdpsa.owners import (
    AGE,
    COPIES,
    FROZEN,
    ID,
    ID_HASH,
    MATE,
    NOBODY,
    OWNERS,
    PAIRS,
    SEED,
    SIZE,
    SKETCHED,
    START,
    USED,
    K,
    adopt,
    is_full,
    live_rows,
    neighbours,
    owner_of,
    rehouse,
    release,
    repack,
    store,
)
from coverstream.engines.spec import Counted
from coverstream.kernels.kernel import FORCED_COUNT
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, helper, hot, inlined
from coverstream.sketches import sampler
from coverstream.sketches.arithmetic import hash_id, unsigned
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words, order_ends

_LOW_DEGREE, _HIGH_DEGREE, _EXPOSED, _FAILED, _BROKEN_PROMISES, _STRAYS, _RESHAPED = map(int, Counted)

# New edges leave this many owners' rows to Rematch, so that it can go on when the rest are taken.
_RESERVE = 2


@inlined
def _absorb(
    head: Words,
    owners: Words,
    index: Words,
    heap: Words,
    tally: Words,
    edges: Words,
    start: int,
    spill: Words,
    spilt: int,
    queue: Words,
) -> tuple[int, int, int]:
    """Store edges until one needs more than that. Returns its row, its owner, and the rows now in `spill`.

    With an owner, the edge was stored, and that owner is full or has lost its matched edge. With `NOBODY`,
    it is an insert that touches no owner, or the batch has ended.
    """
    width, seed, k = (edges.shape[1] - KEY) >> 1, head[0, SEED], head[0, K]
    stop, needy, queued = len(edges), NOBODY, 0
    for i in range(start, len(edges)):
        count = edges[unsigned(i), COUNT]
        if not count:
            continue
        hash_u, hash_v = hash_id(seed, edges, i, KEY, width), hash_id(seed, edges, i, KEY + width, width)
        # Either end may be the hub. Calling the likely one u, with no branch, lets the rest be predicted.
        swap = -int(index[unsigned(hash_v & (len(index) - 1)), HASH] == hash_v)
        both, column_u, column_v = (hash_u ^ hash_v) & swap, KEY + (width & swap), KEY + (width & ~swap)
        hash_u, hash_v = hash_u ^ both, hash_v ^ both
        u, v = owner_of(index, hash_u, edges, i, column_u), owner_of(index, hash_v, edges, i, column_v)
        if v == NOBODY and u != NOBODY and owners[unsigned(u), USED] == SKETCHED:  # Most of a large graph.
            sampler.enqueue(queue, queued, owners[unsigned(u), START], k, hash_v, i, column_v)
            queued += 1
            if queued == len(queue):
                sampler.drain(queue, queued, heap, k, edges)
                queued = 0
            continue
        if max(u, v) == NOBODY:
            if head[0, FROZEN]:
                copy_words(spill, spilt, 0, edges, i, 0, edges.shape[1])
                spilt += 1
            elif count > 0:
                stop = i
                break
            else:
                tally[_STRAYS] -= count
            continue
        at_u = u > v if min(u, v) == NOBODY else owners[u, AGE] < owners[v, AGE]
        owner, other = (u, v) if at_u else (v, u)
        hashed, column = (hash_v, column_v) if at_u else (hash_u, column_u)
        strays = store(head, owners, heap, owner, count, hashed, edges, i, column)
        if strays:
            tally[_STRAYS] += strays
        if other != NOBODY and owners[owner, MATE] == other:
            owners[owner, COPIES] = owners[other, COPIES] = owners[owner, COPIES] + count
            if owners[owner, COPIES] <= 0:
                stop, needy = i, owner
                break
        if is_full(owners, owner):
            stop, needy = i, owner
            break
    sampler.drain(queue, queued, heap, k, edges)
    return stop, needy, spilt


@hot
def _absorb_by_width(
    head: Words,
    owners: Words,
    index: Words,
    heap: Words,
    tally: Words,
    edges: Words,
    start: int,
    spill: Words,
    spilt: int,
    queue: Words,
) -> tuple[int, int, int]:
    """The tests let the compiler make faster copies of the loop, for ids of one word and of two."""
    shapes = (edges.shape[1] - KEY) >> 1, heap.shape[1] - KEY, index.shape[1] - KEY, owners.shape[1] - ID
    if edges.shape[1] == KEY + 2 and shapes == (1, 1, 1, 1):
        return _absorb(head, owners, index, heap, tally, edges, start, spill, spilt, queue)
    if edges.shape[1] == KEY + 4 and shapes == (2, 2, 2, 2):
        return _absorb(head, owners, index, heap, tally, edges, start, spill, spilt, queue)
    return _absorb(head, owners, index, heap, tally, edges, start, spill, spilt, queue)


@hot
def _match(head: Words, owners: Words, u: int, v: int, copies: int) -> None:
    owners[u, MATE], owners[v, MATE] = v, u
    owners[u, COPIES] = owners[v, COPIES] = copies
    head[0, PAIRS] += 1


@hot
def _drop_strays(tally: Words, items: Words) -> None:
    for i in range(len(items)):
        if items[i, COUNT] < 0:
            tally[_STRAYS] -= items[i, COUNT]
            items[i, COUNT] = 0


@helper
def _rematch(
    head: Words, owners: Words, index: Words, heap: Words, tally: Words, owner: int
) -> tuple[Words, int]:
    """Find an unmatched owner a new mate, or hand its edges to their other ends. Returns the outcome too."""
    items, complete = neighbours(head, owners, heap, owner)
    stuck = not complete
    for i in range(len(items)):
        if items[i, COUNT] <= 0:
            continue
        other = owner_of(index, items[i, HASH], items, i, KEY)
        if other == NOBODY:
            if head[0, FROZEN] or head[0, OWNERS] == len(owners):
                stuck = True
                continue
            other = adopt(head, owners, index, items[i, HASH], items, i, KEY)
            heap = rehouse(head, owners, heap, other, items[:0])
        if owners[other, MATE] == NOBODY:
            _match(head, owners, owner, other, items[i, COUNT])
            return heap, _LOW_DEGREE if complete else _HIGH_DEGREE
    if stuck:
        return heap, _FAILED
    _drop_strays(tally, items)
    release(head, owners, index, owner)
    for i in range(len(items)):
        if items[i, COUNT]:
            other = owner_of(index, items[i, HASH], items, i, KEY)
            store(head, owners, heap, other, items[i, COUNT], owners[owner, ID_HASH], owners, owner, ID)
            if is_full(owners, other):
                heap = rehouse(head, owners, heap, other, neighbours(head, owners, heap, other)[0])
    return heap, _EXPOSED


@compiled
def update(
    head: Words, owners: Words, index: Words, heap: Words, tally: Words, edges: Words
) -> tuple[Words, Words]:
    """Apply rows of edges. Returns the heap, and the rows that belong to the overflow."""
    width = (edges.shape[1] - KEY) >> 1
    spill = np.empty((len(edges) if head[0, FROZEN] else 0, edges.shape[1]), np.int64)
    queue = sampler.new_queue()
    i = spilt = 0
    while True:
        i, owner, spilt = _absorb_by_width(head, owners, index, heap, tally, edges, i, spill, spilt, queue)
        if i == len(edges):
            return heap, spill[:spilt]
        if owner != NOBODY:
            i += 1
            mate = owners[owner, MATE]
            if is_full(owners, owner):
                heap = rehouse(head, owners, heap, owner, neighbours(head, owners, heap, owner)[0])
                continue
            owners[owner, MATE] = owners[mate, MATE] = NOBODY
            pairs = head[0, PAIRS]
            head[0, PAIRS] -= 1
            for end in range(1 if mate == owner else 2):
                if owners[mate if end else owner, MATE] == NOBODY:
                    heap, outcome = _rematch(head, owners, index, heap, tally, mate if end else owner)
                    tally[outcome] += 1
            tally[_BROKEN_PROMISES] += pairs <= head[0, K] < head[0, PAIRS]  # Both ends found a new mate.
        elif head[0, OWNERS] + 2 + _RESERVE > len(owners):
            head[0, FROZEN] = 1
            spill = np.empty((len(edges) - i, edges.shape[1]), np.int64)
        else:  # Match the edge with no copies yet; the next turn of the loop stores it.
            first = other = NOBODY
            for column in (KEY, KEY + width):
                hashed = hash_id(head[0, SEED], edges, i, column, width)
                first, other = other, owner_of(index, hashed, edges, i, column)
                if other == NOBODY:
                    other = adopt(head, owners, index, hashed, edges, i, column)
                    heap = rehouse(head, owners, heap, other, heap[:0])
            _match(head, owners, first, other, 0)
            tally[_BROKEN_PROMISES] += head[0, PAIRS] == head[0, K] + 1


@compiled
def tidy(head: Words, owners: Words, index: Words, heap: Words, tally: Words) -> Words:
    """Turn samplers that decode back into tables, retry the waiting owners, and give back spare memory."""
    for owner in range(len(owners)):
        if not owners[owner, AGE]:
            continue
        sketched = owners[owner, USED] == SKETCHED
        if (
            not sampler.is_crowded(heap, owners[owner, START], head[0, K])
            if sketched
            else 16 * owners[owner, USED] < owners[owner, SIZE] > 16
        ):
            items, complete = neighbours(head, owners, heap, owner)
            if complete:
                _drop_strays(tally, items)
                heap = rehouse(head, owners, heap, owner, items)
                tally[_RESHAPED] += 1
        if owners[owner, MATE] == NOBODY:
            heap, outcome = _rematch(head, owners, index, heap, tally, owner)
            tally[outcome] += outcome != _FAILED
            tally[_RESHAPED] += outcome != _FAILED
    if len(heap) > 2 * (live_rows(owners) + len(owners)):
        heap = repack(head, owners, heap, 0)
    return heap


@hot
def _emit(
    edges: Words, row: int, count: int, owners: Words, owner: int, source: Words, at: int, column: int
) -> int:
    width = owners.shape[1] - ID
    edges[row, COUNT], edges[row, HASH] = count, 0
    copy_words(edges, row, KEY, owners, owner, ID, width)
    copy_words(edges, row, KEY + width, source, at, column, width)
    order_ends(edges, row)
    return row + 1


@compiled
def list_edges(head: Words, owners: Words, heap: Words) -> tuple[Words, bool, bool]:
    """The matching, then each owner's other edges or, above k of them, a stand-in for it.

    Also returns whether every owner is accounted for, and whether every edge is listed.
    """
    k, most = head[0, K], 0
    forced = np.zeros(len(owners), np.int64)
    for owner in range(len(owners)):
        if owners[owner, AGE]:
            sketched = owners[owner, USED] == SKETCHED
            degree = (
                sampler.degree_at_least(heap, owners[owner, START], k) if sketched else owners[owner, USED]
            )
            forced[owner] = degree > k
            most += 2 if degree > k else 1 + (owners[owner, SIZE] if sketched else degree)
    edges = np.empty((most, KEY + 2 * (owners.shape[1] - ID)), np.int64)
    row, accounted, listed = 0, True, True
    for owner in range(len(owners)):
        if owners[owner, AGE] and owners[owner, MATE] >= owner:
            row = _emit(edges, row, owners[owner, COPIES], owners, owner, owners, owners[owner, MATE], ID)
    for owner in range(len(owners)):
        if forced[owner]:
            row = _emit(edges, row, FORCED_COUNT, owners, owner, owners, owner, ID)
            listed = False
        elif owners[owner, AGE]:
            items, complete = neighbours(head, owners, heap, owner)
            accounted &= complete
            mate = owners[owner, MATE]
            for i in range(len(items)):
                is_mate = mate != NOBODY
                for j in range(items.shape[1] - KEY):
                    is_mate = is_mate and items[i, KEY + j] == owners[mate, ID + j]
                if items[i, COUNT] and not is_mate:
                    row = _emit(edges, row, items[i, COUNT], owners, owner, items, i, KEY)
    return edges[:row], accounted, accounted and listed
