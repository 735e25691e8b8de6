"""Branch and reduce for a maximum independent set, the complement of a minimum cover.

The search is depth first. It must be able to pause, so its stack is an array with a *frame* for each node on
the current path, and a frame's *stage* says what that node does when it is next on top:

    OPEN     Reduce the graph and bound it. If nothing is left, the trail holds a whole solution.
    DESCEND  The root only: pass the graph on to one child.
    DIVIDE   If the graph is not connected, split off a component and go to JOIN. Otherwise pick the *pivot*,
             a vertex of highest degree, search the sets without it, and go to INCLUDE.
    INCLUDE  Search the sets that hold the pivot.
    JOIN     Add the best set of the component that was split off, and go on with the rest of the graph.
    CLOSE    Return to the parent. A node also does so as soon as its bound cannot beat the best set.

A component that is split off is solved to the end in a *scope* of its own, with its own best set, so that the
costs of components add up and do not multiply. It has at most half the vertices, so scopes nest only
logarithmically deep.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import add, assign, clear, discard, list_common, relock, subtract, unlock
from coverstream.solvers.cover.bound import Formula, new_formula, upper_bound
from coverstream.solvers.cover.reduce import (
    BitGraph,
    TrailEntry,
    lift,
    new_bit_graph,
    note_gain,
    reduce,
    rewind,
)
from coverstream.solvers.graph import sort_by
from coverstream.solvers.search import Budget, Record, Records, new_records

_OPEN, _DESCEND, _DIVIDE, _INCLUDE, _JOIN, _CLOSE = range(6)

# The rules cost the square of a vertex's degree. That pays once at the top, but not at every node.
_MAX_DEGREE_AT_TOP, _MAX_DEGREE_BELOW = 48, 4
_SMALL_COMPONENT = 32  # Vertices. Solving this many costs less than bounding the rest of the graph again.


class _Frame(Record):
    stage: int
    scope: int
    size: int  # How many vertices the scope's set has gained on the way here.
    upper_bound: int  # The most that it can grow to below this node.
    top: int  # The trail's top for this node's graph. Entries above it are its children's.
    pivot: int


class _Scope(Record):
    to_beat: int  # Only larger sets are of interest.
    mark: int  # The trail's top when the scope began.


class _Progress(Record):
    depth: int  # The frame on top, or -1 when the search is over.
    top: int  # The trail's top.


class Search(NamedTuple):
    graph: BitGraph
    formula: Formula
    frames: Records[_Frame]
    alive: Ints  # For each frame, the bitset of its graph's vertices.
    scopes: Records[_Scope]
    best: Ints  # For each scope, the bitset of its best set. Scope 0 is the whole graph.
    order: Ints  # Scratch: the live vertices by rising degree.
    progress: Records[_Progress]  # One record. From Python, an array is quicker to pass than a lone record.


def prepare(n: int, edges: Ints, budget: Budget) -> Search:
    """A search that is about to open its root."""
    words = (n + 63) // 64
    depths = n + 3  # Every node loses a vertex, except the root, its child and the last.
    scopes = n.bit_length() + 1
    search = Search(
        graph=new_bit_graph(n),
        formula=new_formula(n),
        frames=new_records(_Frame, depths),
        alive=np.empty((depths, words), np.int64),
        scopes=new_records(_Scope, scopes),
        best=np.zeros((scopes, words), np.int64),
        order=np.empty(n, np.int64),
        progress=new_records(_Progress, 1),
    )
    budget.call(_load, edges, search.graph.matrix, search.alive, search.frames)
    return search


@compiled
def _load(edges: Ints, matrix: Ints, alive: Ints, frames: Records[_Frame]) -> None:
    root = alive[0]
    thread = unlock(4 * matrix.size + 10 * len(edges))
    clear(root)
    for v in range(len(matrix)):
        add(root, v)
    for e in range(len(edges)):
        add(matrix[edges[e, 0]], edges[e, 1])
        add(matrix[edges[e, 1]], edges[e, 0])
    frames[0].upper_bound = frames[1].upper_bound = len(matrix)
    relock(thread)


@hot
def _split(matrix: Ints, alive: Ints, queue: Ints, unseen: Ints, side: Ints) -> tuple[int, int]:
    """Make `side` whole components with at most half the live vertices. Returns its size and the work.

    The size is 0 if the graph is connected. There must be a live vertex. `queue` and `unseen` are scratch.
    """
    count = list_common(alive, alive, queue, 0)
    assign(unseen, alive)
    discard(unseen, queue[0])
    head, end = 0, 1
    while head < end < count:
        end = list_common(matrix[queue[head]], unseen, queue, end)
        subtract(unseen, unseen, matrix[queue[head]])
        head += 1
    if 2 * end <= count:
        subtract(side, alive, unseen)
    else:
        assign(side, unseen)
    return min(end, count - end), count + 2 * head * len(alive)


@inlined
def _push(frames: Records[_Frame], progress: _Progress, scope: int, size: int) -> None:
    """Put a child on top. Its row of `alive` must be filled."""
    progress.depth += 1
    child = frames[progress.depth]
    child.stage, child.scope, child.size = _OPEN, scope, size


@inlined
def _open(search: Search, progress: _Progress) -> int:
    """The stage OPEN. Returns the work."""
    graph, depth = search.graph, progress.depth
    frame, alive = search.frames[depth], search.alive[depth]
    scope = search.scopes[frame.scope]
    if depth == 0:  # Folding can hide cliques, so the root is bounded as it is, and its one child reduced.
        max_degree, frame.stage = -1, _DESCEND
    elif depth == 1:
        max_degree, frame.stage = _MAX_DEGREE_AT_TOP, _DIVIDE
    else:
        max_degree, frame.stage = _MAX_DEGREE_BELOW, _DIVIDE
    top, gained = reduce(graph, alive, max_degree, progress.top)
    frame.top = progress.top = top
    frame.size += gained

    count = list_common(alive, alive, graph.batch, 0)
    sort_by(graph.degree, graph.batch, count, graph.neighbours, search.order)
    order, goal = search.order[:count], scope.to_beat - frame.size
    bound, work = upper_bound(graph.matrix, alive, graph.degree, order, search.formula, goal)
    frame.upper_bound = frame.size + bound
    if count:
        frame.pivot = order[count - 1]
    elif frame.size > scope.to_beat:
        scope.to_beat = frame.size
        best = search.best[frame.scope]
        clear(best)
        lift(graph.matrix, graph.trail, scope.mark, top, best)
    return 200 + work + (count + 8 * gained) * (20 + 2 * len(alive))


@inlined
def _resume(search: Search, progress: _Progress) -> int:
    """Any later stage: undo what the last child did, then push the next or close. Returns the work.

    What a node adds to the set goes on the trail below `frame.top`, so that all further children keep it.
    """
    graph, frames, depth = search.graph, search.frames, progress.depth
    matrix, trail, listed = graph.matrix, graph.trail, graph.batch
    frame, alive, child_alive = frames[depth], search.alive[depth], search.alive[depth + 1]
    stage, work = frame.stage, 0
    rewind(matrix, trail, frame.top, progress.top)
    progress.top = frame.top
    if stage == _CLOSE or frame.upper_bound <= search.scopes[frame.scope].to_beat:
        progress.depth -= 1
        return 0

    if stage == _INCLUDE:
        frame.top = note_gain(trail, frame.top, frame.pivot, frame.pivot)
        frame.size += 1
        subtract(alive, alive, matrix[frame.pivot])
    elif stage == _JOIN:
        solved = search.best[frame.scope + 1]
        for i in range(list_common(solved, solved, listed, 0)):
            frame.top = note_gain(trail, frame.top, listed[i], listed[i])
            frame.size += 1
    progress.top = frame.top

    if stage in (_DIVIDE, _JOIN):
        size, work = _split(matrix, alive, listed, graph.pending, child_alive)
        # After one component, the rest is bounded again before any but a small one is solved.
        if size and (stage == _DIVIDE or size <= _SMALL_COMPONENT):
            subtract(alive, alive, child_alive)
            frame.stage = _JOIN
            inner = search.scopes[frame.scope + 1]
            inner.to_beat, inner.mark = 0, frame.top
            _push(frames, progress, frame.scope + 1, 0)
            return work

    if stage == _DIVIDE:
        discard(alive, frame.pivot)
        frame.stage = _INCLUDE
    else:
        frame.stage = _CLOSE
    assign(child_alive, alive)
    _push(frames, progress, frame.scope, frame.size)
    return work


@compiled
def explore(search: Search, to_beat: int, work: int) -> tuple[int, int]:
    """Spend one slice on looking for a set larger than `to_beat`, which must not fall between calls.

    Returns the size to beat now, and an upper bound; they meet when the search is over. If the size rose, a
    set of that size is in `search.best[0]`.
    """
    frames, whole, progress = search.frames, search.scopes[0], search.progress[0]
    thread = unlock(work + 8 * search.graph.matrix.size)
    whole.to_beat = to_beat
    while progress.depth >= 0 and work > 0:
        if frames[progress.depth].stage == _OPEN:
            work -= _open(search, progress)
        else:
            work -= _resume(search, progress)
    relock(thread)
    if progress.depth < 0:
        return whole.to_beat, whole.to_beat
    return whole.to_beat, min(frames[0].upper_bound, frames[1].upper_bound)  # Both cover the whole graph.


@compiled
def reduce_root(graph: BitGraph, alive: Ints) -> tuple[Ints, int, int]:
    """Reduce the root of a new search, which is of no use to `explore` afterwards.

    Returns the edges that are left, the trail's top and the vertices gained.
    """
    matrix, degree, listed, neighbours = graph.matrix, graph.degree, graph.batch, graph.neighbours
    thread = unlock(50 * matrix.size)
    top, gained = reduce(graph, alive, _MAX_DEGREE_AT_TOP, 0)
    count, degree_sum = list_common(alive, alive, listed, 0), 0
    for i in range(count):
        degree_sum += degree[listed[i]]
    relock(thread)
    edges, written = np.empty((degree_sum // 2, 2), np.int64), 0
    for i in range(count):
        v = listed[i]
        discard(alive, v)  # So that its edges are not written again from their other ends.
        for j in range(list_common(matrix[v], alive, neighbours, 0)):
            edges[written, 0], edges[written, 1] = v, neighbours[j]
            written += 1
    return edges, top, gained


@compiled
def lift_root(matrix: Ints, trail: Records[TrailEntry], top: int, chosen: Ints) -> None:
    """Extend an independent set of the edges from `reduce_root` to one of the whole graph."""
    lift(matrix, trail, 0, top, chosen)
