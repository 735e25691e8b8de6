"""PDPSA's storage: the owners, and for each its neighbours in a table or, once that is smaller, a sampler.

Each edge is stored once, at the end that has been an owner for longer. So the owners always cover the stored
edges. The state is four matrices:

    head    one row of scalars
    owners  a row for each owner; a free row has age 0 and links to the next free one through MATE
    index   a table from an id to its owner's row plus one
    heap    the neighbours of all owners, each a run of rows; new runs are taken from TOP

A function that may need room returns the heap, which it may have replaced.
"""

import numpy as np

from coverstream.native.arrays import Words
from coverstream.native.jit import helper, hot, inlined
from coverstream.sketches import sampler, table
from coverstream.sketches.arithmetic import unsigned
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words

# Columns of `head`. While FROZEN, edges that touch no owner are in the overflow, so nobody may become one.
K, SEED, TOP, CLOCK, FREE, OWNERS, PAIRS, FROZEN, HEAD_COLUMNS = range(9)
# Columns of `owners`. COPIES is the count of the matched edge. USED is SKETCHED for a sampler.
AGE, ID_HASH, MATE, COPIES, START, SIZE, USED, ID = range(8)

NOBODY = -1
SKETCHED = -1


@inlined
def owner_of(index: Words, hashed: int, source: Words, row: int, column: int) -> int:
    return int(index[unsigned(table.find(index, 0, len(index), hashed, source, row, column)), COUNT] - 1)


@inlined
def store(
    head: Words,
    owners: Words,
    heap: Words,
    owner: int,
    count: int,
    hashed: int,
    source: Words,
    row: int,
    column: int,
) -> int:
    """Add `count` to a neighbour of `owner`. Returns how many deletes were stray, and dropped."""
    start, size = owners[owner, START], owners[owner, SIZE]
    if owners[owner, USED] == SKETCHED:
        sampler.update(heap, start, head[0, K], count, hashed, source, row, column)
        return 0
    at = table.find(heap, start, size, hashed, source, row, column)
    strays = max(0, -count - heap[at, COUNT])
    owners[owner, USED] += table.change(heap, start, size, at, count + strays, hashed, source, row, column)
    return int(strays)


@inlined
def is_full(owners: Words, owner: int) -> bool:
    return table.is_full(owners[owner, USED], owners[owner, SIZE])


@hot
def live_rows(owners: Words) -> int:
    total = 0
    for owner in range(len(owners)):
        total += owners[owner, SIZE]
    return total


@helper
def repack(head: Words, owners: Words, heap: Words, extra: int) -> Words:
    """Copy the runs in use to a new heap, with room for `extra` rows and an eighth more."""
    needed = live_rows(owners) + extra
    packed = np.zeros((needed + needed // 8 + len(owners), heap.shape[1]), np.int64)
    top = 0
    for owner in range(len(owners)):
        for i in range(owners[owner, SIZE]):
            copy_words(packed, top + i, 0, heap, owners[owner, START] + i, 0, heap.shape[1])
        owners[owner, START] = top
        top += owners[owner, SIZE]
    head[0, TOP] = top
    return packed


@helper
def rehouse(head: Words, owners: Words, heap: Words, owner: int, items: Words) -> Words:
    """Make `items`, none of them negative, an owner's neighbours, in whichever form is smaller."""
    used, size = 0, 4
    for i in range(len(items)):
        used += items[i, COUNT] > 0
    while table.is_full(used, size):
        size *= 2
    if size > sampler.size_for(head[0, K]):
        used, size = SKETCHED, sampler.size_for(head[0, K])
    owners[owner, SIZE] = 0
    if head[0, TOP] + size > len(heap):
        heap = repack(head, owners, heap, size)
    start = head[0, TOP]
    head[0, TOP] += size
    owners[owner, START], owners[owner, SIZE], owners[owner, USED] = start, size, used
    if used != SKETCHED:
        table.insert_all(heap, start, size, items)
    else:
        for i in range(len(items)):
            sampler.update(heap, start, head[0, K], items[i, COUNT], items[i, HASH], items, i, KEY)
    return heap


@helper
def neighbours(head: Words, owners: Words, heap: Words, owner: int) -> tuple[Words, bool]:
    """Rows of the neighbours that can be listed, some of them empty, and whether those are all."""
    start = owners[owner, START]
    if owners[owner, USED] == SKETCHED:
        return sampler.sample(heap, start, head[0, K], head[0, SEED])
    return heap[start : start + owners[owner, SIZE]], True


@hot
def adopt(head: Words, owners: Words, index: Words, hashed: int, source: Words, row: int, column: int) -> int:
    """Make a vertex the youngest owner. The caller then gives it a place with `rehouse`."""
    owner = head[0, FREE]
    head[0, FREE] = owners[owner, MATE]
    head[0, OWNERS] += 1
    head[0, CLOCK] += 1
    owners[owner, AGE], owners[owner, ID_HASH], owners[owner, MATE] = head[0, CLOCK], hashed, NOBODY
    copy_words(owners, owner, ID, source, row, column, owners.shape[1] - ID)
    at = table.find(index, 0, len(index), hashed, source, row, column)
    table.fill(index, at, owner + 1, hashed, source, row, column)
    return int(owner)


@hot
def release(head: Words, owners: Words, index: Words, owner: int) -> None:
    """Free an owner's row. Its id stays readable until the next `adopt`."""
    table.remove(
        index, 0, len(index), table.find(index, 0, len(index), owners[owner, ID_HASH], owners, owner, ID)
    )
    owners[owner, AGE] = owners[owner, SIZE] = 0
    owners[owner, MATE] = head[0, FREE]
    head[0, FREE] = owner
    head[0, OWNERS] -= 1
