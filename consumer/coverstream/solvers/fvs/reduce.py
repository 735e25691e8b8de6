"""Safe rules for feedback vertex sets, on a multigraph that is changed in place and restored from a log.

Edge e is the two arcs 2e and 2e + 1, each listed at its own end. A *kept* vertex may not be taken. The only
lasting change is that an arc moves to another vertex, so memory stays near-linear at any depth.
"""

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined

# Columns of `arcs`: the arc's vertex, the next arc there, and whether the edge is gone.
END, _NEXT, GONE = range(3)
# Rows of `table`. LISTED holds the vertices of the current graph, and TAKEN those chosen so far.
KEPT, DEGREE, LISTED, TAKEN, COPIES, _HEAD, _QUEUE, _WAITING = range(8)
OWN_ROWS = 8
# Cells of `counts`: the lengths of LISTED, of TAKEN and of the log, and the ends of the circular queue.
VERTICES, SIZE, LOGGED, _FRONT, _BACK = range(5)
OWN_COUNTS = 5


@inlined
def _attach(arcs: Ints, table: Ints, arc: int, v: int) -> None:
    arcs[arc, END], arcs[arc, _NEXT], table[_HEAD, v] = v, table[_HEAD, v], arc
    table[DEGREE, v] += 1


@inlined
def wake(table: Ints, counts: Ints, v: int) -> None:
    """Have `reduce` look at v."""
    if not table[_WAITING, v]:
        table[_WAITING, v], table[_QUEUE, counts[_BACK]] = 1, v
        counts[_BACK] = counts[_BACK] + 1 if counts[_BACK] + 1 < table.shape[1] else 0


@hot
def load(arcs: Ints, live: Ints, table: Ints, counts: Ints) -> None:
    """Make the current graph that of the edges `live`."""
    for i in range(counts[VERTICES]):
        table[DEGREE, table[LISTED, i]] = table[_WAITING, table[LISTED, i]] = 0
    counts[VERTICES] = counts[_FRONT] = counts[_BACK] = 0
    for e in live:
        for arc in range(2 * e, 2 * e + 2):
            v = arcs[arc, END]
            if table[DEGREE, v] == 0:
                table[LISTED, counts[VERTICES]], table[_HEAD, v] = v, -1
                counts[VERTICES] += 1
            arcs[arc, GONE] = 0
            _attach(arcs, table, arc, v)


@hot
def _cut(arcs: Ints, table: Ints, counts: Ints, arc: int) -> None:
    for side in range(2):
        arcs[arc ^ side, GONE] = 1
        v = arcs[arc ^ side, END]
        table[DEGREE, v] -= 1
        if table[DEGREE, v] <= 3:
            wake(table, counts, v)


@hot
def take(arcs: Ints, table: Ints, counts: Ints, v: int) -> None:
    """Put v into the solution and remove it from the graph."""
    table[TAKEN, counts[SIZE]] = v
    counts[SIZE] += 1
    arc = table[_HEAD, v]
    while arc >= 0:
        if not arcs[arc, GONE]:
            _cut(arcs, table, counts, arc)
        arc = arcs[arc, _NEXT]


@hot
def _contract(arcs: Ints, table: Ints, counts: Ints, log: Ints, along: int) -> None:
    """Merge an arc's vertex into the other end of its edge."""
    v, u = arcs[along, END], arcs[along ^ 1, END]
    _cut(arcs, table, counts, along)
    arc, table[_HEAD, v], table[DEGREE, v] = table[_HEAD, v], -1, 0
    while arc >= 0:
        following = arcs[arc, _NEXT]
        if not arcs[arc, GONE]:
            log[counts[LOGGED], 0], log[counts[LOGGED], 1] = arc, v
            counts[LOGGED] += 1
            _attach(arcs, table, arc, u)
            wake(table, counts, arcs[arc ^ 1, END])
        arc = following
    wake(table, counts, u)


@hot
def _examine(arcs: Ints, table: Ints, counts: Ints, v: int) -> tuple[int, int]:
    """Drop needless edges at v. Returns a vertex to take and an arc to contract, or -1 for each."""
    kept, degree, copies = table[KEPT], table[DEGREE], table[COPIES]
    forced = along = -1
    arc, table[_HEAD, v] = table[_HEAD, v], -1
    while arc >= 0:
        following, u = arcs[arc, _NEXT], arcs[arc ^ 1, END]
        if not arcs[arc, GONE] and (degree[v] == 1 or (copies[u] == 2 and u != v)):
            _cut(arcs, table, counts, arc)
        if not arcs[arc, GONE]:
            arcs[arc, _NEXT], table[_HEAD, v] = table[_HEAD, v], arc
            copies[u] += 1
            if copies[u] == 2 and (u == v or kept[u]):
                forced = v
            elif copies[u] == 2 and forced < 0 and (kept[v] or degree[v] <= 3):
                forced = u  # One of the two must go, and every cycle through v also passes u.
            elif degree[v] == 2 and (kept[v] or not kept[u]):
                along = arc
            elif kept[v] and kept[u]:
                along = arc if degree[v] <= degree[u] else arc ^ 1  # The smaller moves: the log stays short.
        arc = following
    arc = table[_HEAD, v]
    while arc >= 0:
        copies[arcs[arc ^ 1, END]] = 0
        arc = arcs[arc, _NEXT]
    return forced, along


@hot
def reduce(arcs: Ints, table: Ints, counts: Ints, log: Ints, work: int) -> tuple[bool, int]:
    """Apply rules until none is left or the work is spent. Returns whether to go on, and the work left.

    The first is false when the kept vertices hold a cycle.
    """
    while counts[_FRONT] != counts[_BACK] and work > 0:
        v = table[_QUEUE, counts[_FRONT]]
        counts[_FRONT] = counts[_FRONT] + 1 if counts[_FRONT] + 1 < table.shape[1] else 0
        table[_WAITING, v] = 0
        if table[DEGREE, v] == 0:
            continue
        work -= 10 * table[DEGREE, v]
        forced, along = _examine(arcs, table, counts, v)
        if forced >= 0 and table[KEPT, forced]:
            return False, work
        if forced >= 0:
            take(arcs, table, counts, forced)
            wake(table, counts, v)
        elif along >= 0:
            _contract(arcs, table, counts, log, along)
    return True, work
