"""PDPSA's state: a few vertices, the *owners*, each with the neighbours of the edges that it stores.

The code in this folder keeps three rules. They are not the paper's three invariants: see below.

1. Each stored edge is stored once, at the end that has been an owner for longer. So the owners cover the
   stored edges, and a delete finds its edge by looking at the two ends alone.
2. An owner is matched to another owner by a stored edge, or else it is *waiting*: Rematch found it no mate
   and could not hand its edges on. The matching is maximal whenever nobody waits. Covers depend on rule 1
   only.
3. While the state is *frozen*, edges that touch no owner are kept elsewhere, in the overflow. Nobody may then
   become an owner, since a delete of such an edge would look for it in the wrong place.

In the paper (section 4.2) the owners are the matched vertices, an owner's block is its sketch S, and `SINCE`
is its timestamp. The paper also stores some edges at both ends, and lists those in a dictionary T. Here no
edge is stored twice, so there is no T, and its invariants all come down to rule 1:

- Invariant 1 says that each edge is in the sketch of at least one end. Rule 1 makes that exactly one.
- Invariant 2 says that an edge between two matched vertices is missing from the newer one's sketch exactly
  when it is not in T. With no T, that is rule 1's choice of the older end.
- Invariant 3 says that an edge is in both sketches exactly when it is in T. Neither ever happens here.

Rule 2 is what the paper concludes from its invariants, that the matching is maximal. It adds waiting, for a
Rematch that fails. Rule 3 has no counterpart, since the paper is promised that the matching stays small.

The neighbours of all owners lie in one matrix, the *arena*, where each owner has a block of rows. A block is
a hash table (`sketches/table.py`), or a sampler (`sketches/sampler.py`) once that is smaller. The arena is
not a field of `Owners`, because it is replaced when it is full: a function that may need room returns it.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Words
from coverstream.native.jit import helper, hot, inlined
from coverstream.sketches import sampler, table
from coverstream.sketches.arithmetic import unsigned
from coverstream.sketches.rows import COUNT, HASH, KEY, copy_words


class Owners(NamedTuple):
    """The order of the entries and columns below is part of the stored format."""

    scalars: Words
    """One word for each of `K` to `BAND_WIDTH`."""
    rows: Words
    """A row for each possible owner, with the columns `SINCE` to `ID`. An owner is known by its row."""
    lookup: Words
    """A hash table from an id to its owner. The count holds the owner plus one, as 0 marks an empty slot."""
    metrics: Words
    """What has happened since `Pdpsa` last looked, in the places that `Metric` names."""


K = 0
SEED = 1
ARENA_USED = 2  # New blocks are taken from this row on. Rows behind it are zero.
CLOCK = 3  # How many owners there have ever been.
FIRST_FREE = 4  # An unused row of `rows`. Each links to the next through MATE.
OWNER_COUNT = 5
PAIR_COUNT = 6  # The size of the matching.
FROZEN = 7
BAND_WIDTH = 8  # That of every sampler.
SCALARS = 9

SINCE = 0  # The CLOCK at which the vertex became an owner, or 0 in an unused row.
ID_HASH = 1
MATE = 2  # The owner that it is matched to, which is itself for a self-loop; or NOBODY.
COPIES = 3  # The count of the matched edge, which a sampler could not tell.
BLOCK_START = 4
BLOCK_SIZE = 5
DEGREE = 6  # The neighbours in its hash table, or SAMPLED if the block is a sampler.
ID = 7  # The padded id takes the remaining columns.

NOBODY = -1
SAMPLED = -1


@inlined
def owner_of(owners: Owners, hashed: int, source: Words, row: int, column: int) -> int:
    """The owner whose id is at `source[row, column:]`, or `NOBODY`."""
    at = table.find(owners.lookup, 0, len(owners.lookup), hashed, source, row, column)
    return int(owners.lookup[unsigned(at), COUNT] - 1)


@inlined
def store(
    owners: Owners, arena: Words, owner: int, count: int, hashed: int, source: Words, row: int, column: int
) -> int:
    """Add `count` to the neighbour at `source[row, column:]`. Returns the stray deletes that it dropped.

    This is the paper's InsertToDS for a positive count, and its DeleteFromDS for a negative one. Their cases
    choose which sketches to update. Here there is only one, and the caller picks it by rule 1.

    The owner's hash table must not be full. It may be afterwards, so the caller then checks `is_full`.
    """
    start, size = owners.rows[owner, BLOCK_START], owners.rows[owner, BLOCK_SIZE]
    if owners.rows[owner, DEGREE] == SAMPLED:
        sampler.update(arena, start, owners.scalars[BAND_WIDTH], count, hashed, source, row, column)
        return 0
    at = table.find(arena, start, size, hashed, source, row, column)
    strays = max(0, -count - arena[at, COUNT])
    gained = table.change(arena, start, size, at, count + strays, hashed, source, row, column)
    owners.rows[owner, DEGREE] += gained
    return int(strays)


@inlined
def is_full(owners: Owners, owner: int) -> bool:
    """Whether the owner's hash table needs a larger block. A sampler never does."""
    return table.is_full(owners.rows[owner, DEGREE], owners.rows[owner, BLOCK_SIZE])


@hot
def rows_in_blocks(owners: Owners) -> int:
    total = 0
    for owner in range(len(owners.rows)):
        total += owners.rows[owner, BLOCK_SIZE]
    return total


@helper
def compact(owners: Owners, arena: Words, extra: int) -> Words:
    """Copy the blocks in use to a new arena, with room for `extra` rows and a sixteenth more."""
    needed = rows_in_blocks(owners) + extra
    packed = np.zeros((needed + needed // 16 + len(owners.rows), arena.shape[1]), np.int64)
    used = 0
    for owner in range(len(owners.rows)):
        start, size = owners.rows[owner, BLOCK_START], owners.rows[owner, BLOCK_SIZE]
        for i in range(size):
            copy_words(packed, used + i, 0, arena, start + i, 0, arena.shape[1])
        owners.rows[owner, BLOCK_START] = used
        used += size
    owners.scalars[ARENA_USED] = used
    return packed


@helper
def set_neighbours(owners: Owners, arena: Words, owner: int, items: Words) -> Words:
    """Give an owner a new block that holds `items`, as a hash table or a sampler, whichever is smaller.

    No count in `items` is negative. They may be a view of the old block, which is left as it is.
    """
    width, degree, size = owners.scalars[BAND_WIDTH], 0, 4
    for i in range(len(items)):
        degree += items[i, COUNT] > 0
    while table.is_full(degree, size):
        size *= 2
    if size > sampler.size_for(width):
        degree, size = SAMPLED, sampler.size_for(width)
    owners.rows[owner, BLOCK_SIZE] = 0  # So that the old block is not copied.
    if owners.scalars[ARENA_USED] + size > len(arena):
        arena = compact(owners, arena, size)
    start = owners.scalars[ARENA_USED]
    owners.scalars[ARENA_USED] += size
    owners.rows[owner, BLOCK_START], owners.rows[owner, BLOCK_SIZE] = start, size
    owners.rows[owner, DEGREE] = degree
    if degree != SAMPLED:
        table.insert_all(arena, start, size, items)
    else:
        for i in range(len(items)):
            sampler.update(arena, start, width, items[i, COUNT], items[i, HASH], items, i, KEY)
    return arena


@helper
def neighbours(owners: Owners, arena: Words, owner: int) -> tuple[Words, bool]:
    """Rows of the neighbours that can be listed, some of them empty, and whether those are all."""
    start = owners.rows[owner, BLOCK_START]
    if owners.rows[owner, DEGREE] == SAMPLED:
        return sampler.sample(arena, start, owners.scalars[BAND_WIDTH], owners.scalars[SEED])
    return arena[start : start + owners.rows[owner, BLOCK_SIZE]], True


@helper
def grow(owners: Owners, arena: Words, owner: int) -> Words:
    """Move a full hash table to a larger block."""
    return set_neighbours(owners, arena, owner, neighbours(owners, arena, owner)[0])


@hot
def add_owner(owners: Owners, hashed: int, source: Words, row: int, column: int) -> int:
    """Make a vertex the newest owner, unmatched. The caller then gives it a block with `set_neighbours`.

    This is step 2 of the paper's AddEdgeToMatching. The newest owner stores none of the edges that it has to
    other owners, so no edge has to move.
    """
    owner = owners.scalars[FIRST_FREE]
    owners.scalars[FIRST_FREE] = owners.rows[owner, MATE]
    owners.scalars[OWNER_COUNT] += 1
    owners.scalars[CLOCK] += 1
    owners.rows[owner, SINCE] = owners.scalars[CLOCK]
    owners.rows[owner, ID_HASH], owners.rows[owner, MATE] = hashed, NOBODY
    copy_words(owners.rows, owner, ID, source, row, column, owners.rows.shape[1] - ID)
    at = table.find(owners.lookup, 0, len(owners.lookup), hashed, source, row, column)
    table.fill(owners.lookup, at, owner + 1, hashed, source, row, column)
    return int(owner)


@hot
def remove_owner(owners: Owners, owner: int) -> None:
    """Free an owner's row and its block. Its id stays readable until the next `add_owner`."""
    at = table.find(owners.lookup, 0, len(owners.lookup), owners.rows[owner, ID_HASH], owners.rows, owner, ID)
    table.remove(owners.lookup, 0, len(owners.lookup), at)
    owners.rows[owner, SINCE] = owners.rows[owner, BLOCK_SIZE] = 0
    owners.rows[owner, MATE] = owners.scalars[FIRST_FREE]
    owners.scalars[FIRST_FREE] = owner
    owners.scalars[OWNER_COUNT] -= 1


@hot
def match(owners: Owners, u: int, v: int, copies: int) -> None:
    """Match two unmatched owners, whose edge has a count of `copies`: step 1 of AddEdgeToMatching."""
    owners.rows[u, MATE], owners.rows[v, MATE] = v, u
    owners.rows[u, COPIES] = owners.rows[v, COPIES] = copies
    owners.scalars[PAIR_COUNT] += 1
