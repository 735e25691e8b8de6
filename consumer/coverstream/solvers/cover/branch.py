"""Branch and reduce for a maximum independent set, the complement of a minimum cover.

Each node folds, bounds, and then either splits off a component or branches on a vertex of highest degree.
A component that is split off is solved to the end in a *scope* of its own, with its own best set, which then
joins the trail. It has at most half the vertices, so scopes nest only logarithmically deep.
"""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import add, discard, intersect, list_common, relock, subtract, unlock
from coverstream.solvers.cover.bound import LITERALS_PER_VERTEX, ORDER, ROWS, ceiling
from coverstream.solvers.cover.reduce import DEGREE, fold, lift, note, rewind
from coverstream.solvers.graph import sort_by

# A frame: what to do next, its scope, the set's size so far and at most, the trail's top, and the pivot.
_STAGE, _SCOPE, _SIZE, CEILING, _TOP, _PIVOT = range(6)
_OPEN, _DESCEND, _DIVIDE, _INCLUDE, _JOIN, _CLOSE = range(6)
# A scope: the size to beat and where its trail begins. The last row holds the search's depth and top.
FLOOR, _MARK = range(2)
_SCOPES = 32
BEST = 2  # Rows of `sets` from here on hold each scope's best set, and then each frame's live vertices.
_ALIVE = BEST + _SCOPES

_LIST, _SPARE = 1, 2  # Rows of the table that are free between two folds.

_ROOT_REACH, _REACH = 48, 4
_SMALL_PIECE = 32

State = tuple[Ints, Ints, Ints, Ints, Ints, Ints]


@compiled
def prepare(n: int, edges: Ints) -> State:
    """The state of a new search: matrix, sets, table, trail, frames and scopes."""
    words = (n + 63) // 64
    matrix = np.empty((n, words), np.int64)
    sets = np.empty((_ALIVE + n + 3, words), np.int64)
    table = np.empty((ROWS, LITERALS_PER_VERTEX * n + 2), np.int64)
    trail = np.empty((64 * n + 1, 2), np.int64)
    frames = np.zeros((n + 3, 6), np.int64)
    scopes = np.zeros((_SCOPES + 1, 2), np.int64)
    thread = unlock(4 * matrix.size + 10 * len(edges))
    for i in range(words):
        sets[BEST, i] = sets[_ALIVE, i] = 0
    for v in range(n):
        add(sets[_ALIVE], v)
        for i in range(words):
            matrix[v, i] = 0
    for e in range(len(edges)):
        add(matrix[edges[e, 0]], edges[e, 1])
        add(matrix[edges[e, 1]], edges[e, 0])
    frames[0, CEILING] = frames[1, CEILING] = n
    relock(thread)
    return matrix, sets, table, trail, frames, scopes


@hot
def _smaller_side(matrix: Ints, alive: Ints, queue: Ints, unseen: Ints, side: Ints) -> tuple[int, int]:
    """Make `side` whole components with at most half the live vertices. Returns its size and the work."""
    count = list_common(alive, alive, queue, 0)
    intersect(unseen, alive, alive)
    discard(unseen, queue[0])
    head, end = 0, 1
    while head < end < count:
        end = list_common(matrix[queue[head]], unseen, queue, end)
        subtract(unseen, unseen, matrix[queue[head]])
        head += 1
    if 2 * end <= count:
        subtract(side, alive, unseen)
    else:
        intersect(side, unseen, unseen)
    return min(end, count - end), count + 2 * head * len(alive)


@inlined
def _push(frames: Ints, depth: int, scope: int, size: int) -> int:
    frames[depth + 1, _STAGE], frames[depth + 1, _SCOPE], frames[depth + 1, _SIZE] = _OPEN, scope, size
    return depth + 1


@inlined
def _choose(frame: Ints, trail: Ints, vertices: Ints, count: int) -> None:
    for i in range(count):
        frame[_TOP] = note(trail, frame[_TOP], vertices[i], vertices[i])
    frame[_SIZE] += count


@compiled
def branch(matrix: Ints, sets: Ints, table: Ints, trail: Ints, frames: Ints, scopes: Ints, work: int) -> bool:
    """Go on looking for a set larger than `scopes[0, FLOOR]`; true once there is none.

    Each better set raises that floor and is left in `sets[BEST]`. The caller may raise the floor too.
    """
    thread = unlock(work + 8 * matrix.size)
    depth, top, listed = scopes[_SCOPES, 0], scopes[_SCOPES, 1], table[_LIST]
    while depth >= 0 and work > 0:
        frame, alive, child = frames[depth], sets[_ALIVE + depth], sets[_ALIVE + depth + 1]
        stage, scope = frame[_STAGE], frame[_SCOPE]
        if stage == _OPEN:
            # The root is bounded as it is, since folding can hide its cliques. Its one child folds hardest.
            reach = _REACH if depth > 1 else _ROOT_REACH if depth else -1
            top, gained = fold(matrix, alive, reach, table, sets, trail, top)
            size = frame[_SIZE] = frame[_SIZE] + gained
            count = list_common(alive, alive, listed, 0)
            sort_by(table[DEGREE], listed, count, table[_SPARE], table[ORDER])
            bound, spent = ceiling(matrix, alive, count, scopes[scope, FLOOR] - size, table, sets)
            frame[_TOP], frame[CEILING], frame[_PIVOT] = top, size + bound, table[ORDER, count - 1]
            frame[_STAGE] = _DIVIDE if depth else _DESCEND
            work -= 200 + spent + (count + 8 * gained) * (20 + 2 * len(alive))
            if count == 0 and size > scopes[scope, FLOOR]:
                scopes[scope, FLOOR] = size
                intersect(sets[BEST + scope], alive, alive)
                lift(matrix, trail, scopes[scope, _MARK], top, sets[BEST + scope])
            continue
        rewind(matrix, trail, frame[_TOP], top)
        if stage == _CLOSE or frame[CEILING] <= scopes[scope, FLOOR]:
            top, depth = frame[_TOP], depth - 1
            continue
        if stage == _INCLUDE:
            listed[0] = frame[_PIVOT]
            _choose(frame, trail, listed, 1)
            subtract(alive, alive, matrix[frame[_PIVOT]])
        elif stage == _JOIN:
            piece = sets[BEST + scope + 1]
            _choose(frame, trail, listed, list_common(piece, piece, listed, 0))
        top, frame[_STAGE] = frame[_TOP], _CLOSE
        if stage in (_DIVIDE, _JOIN):
            size, spent = _smaller_side(matrix, alive, listed, sets[0], child)
            work -= spent
            # After one piece, the rest is bounded again before any but a small one is solved.
            if size and (stage == _DIVIDE or size <= _SMALL_PIECE):
                subtract(alive, alive, child)
                frame[_STAGE], scopes[scope + 1, FLOOR], scopes[scope + 1, _MARK] = _JOIN, 0, top
                depth = _push(frames, depth, scope + 1, 0)
                continue
        if stage == _DIVIDE:
            frame[_STAGE] = _INCLUDE
            discard(alive, frame[_PIVOT])
        intersect(child, alive, alive)
        depth = _push(frames, depth, scope, frame[_SIZE])
    scopes[_SCOPES, 0], scopes[_SCOPES, 1] = depth, top
    relock(thread)
    return bool(depth < 0)


@compiled
def fold_root(matrix: Ints, sets: Ints, table: Ints, trail: Ints) -> tuple[Ints, int, int]:
    """Fold a new search's graph. Returns the edges that are left, the trail's top and the vertices gained."""
    alive, near = sets[_ALIVE], table[_SPARE]
    thread = unlock(50 * matrix.size)
    top, gained = fold(matrix, alive, _ROOT_REACH, table, sets, trail, 0)
    count, ends = list_common(alive, alive, table[_LIST], 0), 0
    for i in range(count):
        ends += table[DEGREE, table[_LIST, i]]
    relock(thread)
    edges, written = np.empty((ends // 2, 2), np.int64), 0
    for i in range(count):
        v = table[_LIST, i]
        discard(alive, v)
        for j in range(list_common(matrix[v], alive, near, 0)):
            edges[written, 0], edges[written, 1] = v, near[j]
            written += 1
    return edges, top, gained


@compiled
def unfold_root(matrix: Ints, trail: Ints, top: int, chosen: Ints) -> None:
    """Extend an independent set of the edges from `fold_root` to one of the whole graph."""
    lift(matrix, trail, 0, top, chosen)
