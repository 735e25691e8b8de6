"""Branch and reduce for a minimum feedback vertex set.

Each node reduces, bounds, and then either splits off a component or branches on a vertex of highest degree:
take it, or keep it. A node's graph is a range of one array of edge numbers, which its children only reorder.
A component that is split off is solved to the end in a *scope* of its own. It has at most half the edges, so
scopes nest only logarithmically deep.
"""

import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock
from coverstream.solvers.fvs.bound import FIRST, FREE, ORDER, ROWS, USED, floor
from coverstream.solvers.fvs.reduce import (
    DEGREE,
    END,
    GONE,
    KEPT,
    LISTED,
    LOGGED,
    OWN_COUNTS,
    SIZE,
    TAKEN,
    VERTICES,
    load,
    reduce,
    take,
    wake,
)

# A frame: what to do next, its scope, its range of edges and where they split, the lengths of TAKEN and of
# the log, the least that TAKEN can grow to, and the pivot.
_STAGE, _SCOPE, _LOW, _HIGH, _MIDDLE, _SIZE, _LOGGED, FLOOR, _PIVOT = range(9)
_OPEN, _REDUCE, _INDEX, _BOUND, _DIVIDE, _KEEP, _JOIN, _CLOSE = range(8)
# A scope: the length of TAKEN to beat, and its length when the scope began.
CEILING, _MARK = range(2)
# Further counts: the search's depth, and the vertices of the current node.
_DEPTH, _ALL, _FREE = range(OWN_COUNTS, OWN_COUNTS + 3)
BEST = ROWS  # Rows of the table from here on hold each scope's best TAKEN.

State = tuple[NDArray[np.int32], ...]


def prepare(n: int, edges: Ints) -> State:
    """The state of a new search: arcs, live edges, table, counts, log, scratch space, frames and scopes."""
    m = len(edges)
    levels = m.bit_length() + 1
    arcs = np.empty((2 * m, 3), np.int32)
    arcs[:, END] = edges.reshape(-1)
    frames = np.zeros((n + 2, 9), np.int32)
    frames[0, _HIGH], frames[0, _PIVOT] = m, -1
    # The log is sized for the worst case, but pages that are never written cost no memory.
    log = np.empty((m * (levels + 4), 2), np.int32)
    table = np.zeros((ROWS + levels, n + 1), np.int32)
    counts, scratch = np.zeros(OWN_COUNTS + 3, np.int32), np.empty((2, 2 * m + 1), np.int32)
    live, scopes = np.arange(m, dtype=np.int32), np.zeros((levels, 2), np.int32)
    return arcs, live, table, counts, log, scratch, frames, scopes


def root_graph(state: State) -> tuple[Ints, Ints] | None:
    """The vertices that the rules took at the root and the edges that they left, once the root is done.

    None until then, and for a graph so large that no heuristic would get anywhere with it.
    """
    arcs, live, table, counts, log, _, frames, _ = state
    root = frames[0]
    if root[_STAGE] < _KEEP or root[_HIGH] > 100_000:
        return None
    moves = log[root[_LOGGED] : counts[LOGGED]]
    moved, earliest = np.unique(moves[:, 0], return_index=True)
    ends = arcs[:, END].copy()
    ends[moved] = moves[earliest, 1]
    return table[TAKEN, : root[_SIZE]].astype(np.int64), ends.reshape(-1, 2)[live[: root[_HIGH]]].astype(
        np.int64
    )


@hot
def _move_back(arcs: Ints, live: Ints, low: int, high: int) -> int:
    """Move the edges that are gone to the end of a range, and return where they begin."""
    for i in range(low, high):
        if not arcs[2 * live[i], GONE]:
            live[low], live[i] = live[i], live[low]
            low += 1
    return low


@hot
def _index(arcs: Ints, live: Ints, table: Ints, listed: int, near: Ints) -> tuple[int, int]:
    """List each vertex's neighbours, and the free vertices. Returns the counts of all and of free ones."""
    count = free = end = 0
    for i in range(listed):
        v = table[FREE, free] = table[LISTED, i]
        end += table[DEGREE, v]
        table[FIRST, v], table[USED, v] = end, 0
        count += table[DEGREE, v] > 0
        free += table[DEGREE, v] > 0 and not table[KEPT, v]
    for e in live:
        for arc in range(2 * e, 2 * e + 2):
            table[FIRST, arcs[arc, END]] -= 1
            near[table[FIRST, arcs[arc, END]]] = arcs[arc ^ 1, END]
    return count, free


@hot
def _split(arcs: Ints, live: Ints, table: Ints, near: Ints, v: int, count: int) -> int:
    """Move a piece with at most half the edges to the end, and return where it begins, if there is one."""
    queue, seen = table[FREE], table[USED]
    queue[0], seen[v] = v, -1
    head, end, ends = 0, 1, 0
    while head < end < count:
        v = queue[head]
        head += 1
        ends += table[DEGREE, v]
        for j in range(table[FIRST, v], table[FIRST, v] + table[DEGREE, v]):
            queue[end] = near[j]
            end += seen[near[j]] >= 0
            seen[near[j]] = -1
    if end == count:
        return len(live)
    for e in live:
        arcs[2 * e, GONE] = (seen[arcs[2 * e, END]] < 0) == (ends <= len(live))
    return _move_back(arcs, live, 0, len(live))


@hot
def _pivot(table: Ints, near: Ints, free: int) -> int:
    """Of the free vertices of highest degree, the one next to the busiest kept vertices."""
    best, most = table[ORDER, free - 1], -1
    while free and table[DEGREE, table[ORDER, free - 1]] == table[DEGREE, best]:
        free -= 1
        v, score = table[ORDER, free], 0
        for j in range(table[FIRST, v], table[FIRST, v] + table[DEGREE, v]):
            score += table[KEPT, near[j]] * table[DEGREE, near[j]]
        if score > most:
            best, most = v, score
    return int(best)


@inlined
def _push(frames: Ints, depth: int, scope: int, low: int, high: int, pivot: int) -> int:
    child = frames[depth + 1]
    child[_STAGE], child[_SCOPE], child[_LOW], child[_HIGH], child[_PIVOT] = _OPEN, scope, low, high, pivot
    return depth + 1


@inlined
def _copy(source: Ints, target: Ints, low: int, high: int) -> None:
    for i in range(low, high):
        target[i] = source[i]


@hot
def _resume(arcs: Ints, table: Ints, counts: Ints, log: Ints, frames: Ints, scopes: Ints, depth: int) -> int:
    """Undo a finished child, then open the next one or close the frame. Returns the new depth."""
    frame = frames[depth]
    stage, scope = frame[_STAGE], frame[_SCOPE]
    for i in range(counts[LOGGED] - 1, frame[_LOGGED] - 1, -1):
        arcs[log[i, 0], END] = log[i, 1]
    counts[LOGGED], counts[SIZE], frame[_STAGE] = frame[_LOGGED], frame[_SIZE], _CLOSE
    if stage == _KEEP and frame[FLOOR] < scopes[scope, CEILING]:
        table[KEPT, frame[_PIVOT]] = 1
        return _push(frames, depth, scope, frame[_LOW], frame[_HIGH], frame[_PIVOT])
    if stage == _JOIN and table[BEST + scope + 1, frame[_SIZE]] >= 0:
        counts[SIZE] = scopes[scope + 1, CEILING]
        _copy(table[BEST + scope + 1], table[TAKEN], frame[_SIZE], counts[SIZE])
        return _push(frames, depth, scope, frame[_LOW], frame[_MIDDLE], -1)
    if frame[_PIVOT] >= 0:
        table[KEPT, frame[_PIVOT]] = 0
    return depth - 1


@compiled
def branch(
    arcs: Ints,
    live: Ints,
    table: Ints,
    counts: Ints,
    log: Ints,
    scratch: Ints,
    frames: Ints,
    scopes: Ints,
    work: int,
) -> bool:
    """Go on looking for a solution smaller than `scopes[0, CEILING]`; true once there is none.

    Each better one lowers that ceiling and is left in `table[BEST]`. The caller may lower the ceiling too.
    """
    thread = unlock(work + 100 * len(live))
    work //= 1 + min(len(live) // 50_000, 7)  # Steps are slower once the graph outgrows the caches.
    depth, near = counts[_DEPTH], scratch[0]
    while depth >= 0 and work > 0:
        frame = frames[depth]
        stage, scope, low, high = frame[_STAGE], frame[_SCOPE], frame[_LOW], frame[_HIGH]
        if stage == _OPEN:
            load(arcs, live[low:high], table, counts)
            for i in range(0 if depth else counts[VERTICES]):  # Below the root, only the pivot is news.
                wake(table, counts, table[LISTED, i])
            if frame[_PIVOT] >= 0 and table[KEPT, frame[_PIVOT]]:
                wake(table, counts, frame[_PIVOT])
            elif frame[_PIVOT] >= 0:
                take(arcs, table, counts, frame[_PIVOT])
            frame[_PIVOT] = -1
            frame[_STAGE] = _REDUCE
            work -= 100 + 10 * (high - low)
        elif stage == _REDUCE:
            possible, work = reduce(arcs, table, counts, log, work)
            if not possible or counts[SIZE] >= scopes[scope, CEILING]:
                depth -= 1
            elif work > 0:
                frame[_STAGE] = _INDEX
        elif stage == _INDEX:
            high = frame[_HIGH] = _move_back(arcs, live, low, high)
            frame[_STAGE], frame[_SIZE], frame[_LOGGED] = _BOUND, counts[SIZE], counts[LOGGED]
            counts[_ALL], counts[_FREE] = _index(arcs, live[low:high], table, counts[VERTICES], near)
            work -= 10 * (high - low)
            if low == high:
                scopes[scope, CEILING] = min(counts[SIZE], scopes[scope, CEILING])
                _copy(table[TAKEN], table[BEST + scope], scopes[scope, _MARK], counts[SIZE])
                depth -= 1
        elif stage == _BOUND:
            bound, spent = floor(table, near, scratch[1], counts[_FREE], high - low - counts[_ALL] + 1)
            frame[_STAGE], frame[FLOOR] = _DIVIDE, counts[SIZE] + bound
            work -= spent + 10 * (high - low)
            depth -= frame[FLOOR] >= scopes[scope, CEILING]
        elif stage == _DIVIDE:
            pivot = _pivot(table, near, counts[_FREE])
            middle = frame[_MIDDLE] = low + _split(arcs, live[low:high], table, near, pivot, counts[_ALL])
            work -= 5 * (high - low)
            if middle < high:
                frame[_STAGE] = _JOIN
                scopes[scope + 1, CEILING], scopes[scope + 1, _MARK] = scopes[scope, CEILING], counts[SIZE]
                table[BEST + scope + 1, counts[SIZE]] = -1  # It stays so if nothing beats the ceiling.
                depth = _push(frames, depth, scope + 1, middle, high, -1)
            else:
                frame[_STAGE], frame[_PIVOT] = _KEEP, pivot
                depth = _push(frames, depth, scope, low, high, pivot)
        else:
            depth = _resume(arcs, table, counts, log, frames, scopes, depth)
    counts[_DEPTH] = depth
    relock(thread)
    return bool(depth < 0)
