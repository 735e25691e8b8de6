"""Rematch: what becomes of an owner that has lost its mate (the paper's sections 4.5 and 4.6).

The paper's AnnounceNeighborhood is not needed. It copies an edge that only w stores to the sketch of its
other end u, so that u can still find w after w has lost its mate. Here w then either hands that edge to u and
retires, or stays an owner and finds u in its own Rematch.
"""

from coverstream.engines.pdpsa.owners import (
    BAND_WIDTH,
    BLOCK_SIZE,
    BLOCK_START,
    DEGREE,
    FROZEN,
    ID,
    ID_HASH,
    MATE,
    NOBODY,
    OWNER_COUNT,
    SAMPLED,
    SINCE,
    Owners,
    add_owner,
    compact,
    grow,
    is_full,
    match,
    neighbours,
    owner_of,
    remove_owner,
    rows_in_blocks,
    set_neighbours,
    store,
)
from coverstream.engines.spec import Metric
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, helper, hot
from coverstream.sketches import sampler
from coverstream.sketches.rows import COUNT, HASH, KEY

_LOW_DEGREE = int(Metric.LOW_DEGREE)
_HIGH_DEGREE = int(Metric.HIGH_DEGREE)
_EXPOSED = int(Metric.EXPOSED)
_FAILED = int(Metric.FAILED)
_STRAY_DELETES = int(Metric.STRAY_DELETES)


@helper
def rematch(owners: Owners, arena: Words, owner: int) -> tuple[Words, int]:
    """Find an unmatched owner a new mate, or else retire it. Returns the arena and the outcome.

    This is step 2 of the paper's Rematch, for one end. It looks among the neighbours that the owner's block
    can list. There are three endings, counted as four outcomes, and each keeps every stored edge at the older
    owner among its ends:

    - One of them is unmatched, or no owner yet: the two are matched (`LOW_DEGREE`, or `HIGH_DEGREE` if the
      list was a sample). A sample is usually enough, since a small cover allows only 2k matched vertices.
      That is the paper's high-degree lemma. If it is not enough, the owner waits.
    - The list is whole and all in it are matched: the owner is not needed for a maximal matching. It hands
      each edge to the other end, which is an owner, and retires (`EXPOSED`, the paper's word for
      unmatched). By the paper's low-degree lemma, a whole list always leaves the matching maximal.
    - The list is partial, or a neighbour cannot become an owner now: nothing changes, and the owner waits
      (`FAILED`). It still covers its edges, so answers stay right, and `tidy` tries again.

    Its edges to older owners are stored there, and so are not listed. If such an owner is matched, the edge
    cannot join the matching; if it is not, its own Rematch sees the edge.
    """
    items, whole = neighbours(owners, arena, owner)
    must_wait = not whole
    for i in range(len(items)):
        if items[i, COUNT] <= 0:
            continue
        other = owner_of(owners, items[i, HASH], items, i, KEY)
        if other == NOBODY:
            if owners.scalars[FROZEN] or owners.scalars[OWNER_COUNT] == len(owners.rows):
                must_wait = True
                continue
            other = add_owner(owners, items[i, HASH], items, i, KEY)
            arena = set_neighbours(owners, arena, other, items[:0])
        if owners.rows[other, MATE] == NOBODY:
            match(owners, owner, other, items[i, COUNT])
            return arena, _LOW_DEGREE if whole else _HIGH_DEGREE
    if must_wait:
        return arena, _FAILED
    # The paper's DeleteNeighborhood: drop the owner's block, and store each of its edges at the other end.
    _drop_strays(owners, items)
    remove_owner(owners, owner)
    for i in range(len(items)):
        if items[i, COUNT]:
            other = owner_of(owners, items[i, HASH], items, i, KEY)
            store(owners, arena, other, items[i, COUNT], owners.rows[owner, ID_HASH], owners.rows, owner, ID)
            if is_full(owners, other):
                arena = grow(owners, arena, other)
    return arena, _EXPOSED


@compiled
def tidy(owners: Owners, arena: Words) -> tuple[Words, bool]:
    """Shrink blocks that are too large, retry the waiting owners, and give back memory.

    Returns the arena, and whether a block or the matching has changed.
    """
    changed = False
    for owner in range(len(owners.rows)):
        if not owners.rows[owner, SINCE]:
            continue
        if _may_shrink(owners, arena, owner):
            items, whole = neighbours(owners, arena, owner)
            if whole:
                _drop_strays(owners, items)
                arena = set_neighbours(owners, arena, owner, items)
                changed = True
        if owners.rows[owner, MATE] == NOBODY:
            arena, outcome = rematch(owners, arena, owner)
            if outcome != _FAILED:  # It was counted when the owner began to wait.
                owners.metrics[outcome] += 1
                changed = True
    if len(arena) > 2 * (rows_in_blocks(owners) + len(owners.rows)):
        arena = compact(owners, arena, 0)
    return arena, changed


@hot
def _may_shrink(owners: Owners, arena: Words, owner: int) -> bool:
    """Whether the block is a sampler that may decode whole, or a hash table that is nearly empty."""
    degree, size = owners.rows[owner, DEGREE], owners.rows[owner, BLOCK_SIZE]
    if degree == SAMPLED:
        return not sampler.is_crowded(arena, owners.rows[owner, BLOCK_START], owners.scalars[BAND_WIDTH])
    return bool(size > 16 and size > 16 * degree)


@hot
def _drop_strays(owners: Owners, items: Words) -> None:
    """A sampler shows its stray deletes only now, as negative counts."""
    for i in range(len(items)):
        if items[i, COUNT] < 0:
            owners.metrics[_STRAY_DELETES] -= items[i, COUNT]
            items[i, COUNT] = 0
