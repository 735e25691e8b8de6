"""Branch and reduce for a minimum feedback vertex set.

The search is depth first. It must be able to pause, so its stack is an array with a *frame* for each node on
the current path, and a frame's *stage* says what that node does when it is next on top:

    OPEN     Load its graph, and carry out its parent's decision.
    REDUCE   Apply the rules. On a large graph this takes several slices.
    LIST     List the neighbours in what is left. If nothing is left, the taken vertices are a solution.
    BOUND    Find the least size that a solution below this node can have.
    DIVIDE   If the graph is not connected, split off a component and go to JOIN. Otherwise pick the *pivot*,
             a free vertex of highest degree, search the solutions that take it, and go to KEEP.
    KEEP     Search the solutions that keep the pivot.
    JOIN     Take the best solution of the component that was split off, and go on with the rest.
    CLOSE    Return to the parent. A node also does so as soon as it cannot beat the best solution.

A node's graph is a range of `Search.edges`. Its children only reorder that range, so it needs no copy.

A component that is split off is solved to the end in a *scope* of its own, with its own best solution, so
that the costs of components add up and do not multiply. It has at most half the edges, so scopes nest only
logarithmically deep.
"""

from typing import NamedTuple

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import relock, unlock, widen
from coverstream.solvers.fvs.bound import Workspace, list_neighbours, lower_bound, new_workspace
from coverstream.solvers.fvs.multigraph import Arc, Multigraph, Vertex, load, new_multigraph, take, wake
from coverstream.solvers.fvs.reduce import reduce
from coverstream.solvers.search import Record, Records, new_records

_OPEN, _REDUCE, _LIST, _BOUND, _DIVIDE, _KEEP, _JOIN, _CLOSE = range(8)
_MOST_EDGES_FOR_HEURISTICS = 100_000


class _Frame(Record):
    stage: int
    scope: int
    begin: int  # Its graph is `edges[begin:end]`.
    end: int
    middle: int  # In JOIN, where the component that was split off begins.
    pivot: int  # The vertex that it branches on, or -1.
    # From LIST on, these describe its reduced graph.
    taken: int  # The lengths of the graph's two stacks. Entries above them are its children's.
    log: int
    vertex_count: int
    free_count: int
    lower_bound: int  # From BOUND on, the least that `taken` can grow to below this node.


class _Scope(Record):
    to_beat: int  # Only solutions with fewer taken vertices, counting those of outer scopes, are of interest.
    mark: int  # How many vertices were taken when the scope began.
    solved: int  # Whether it has found such a solution.


class _Progress(Record):
    depth: int  # The frame on top, or -1 when the search is over.


class Search(NamedTuple):
    graph: Multigraph
    space: Workspace
    edges: Ints  # The numbers of all edges, ordered so that each frame's are a range.
    frames: Records[_Frame]
    scopes: Records[_Scope]
    best: Ints  # For each scope, its best solution at `[mark:to_beat]`. Scope 0 is the whole graph.
    progress: Records[_Progress]  # One record.


def prepare(n: int, edges: Ints) -> Search:
    """A search that is about to open its root."""
    scopes = len(edges).bit_length() + 1
    frames = new_records(_Frame, n + 2)  # Every child has fewer free vertices than its parent.
    frames["end"][0] = len(edges)
    return Search(
        new_multigraph(n, edges),
        new_workspace(n, len(edges)),
        np.arange(len(edges), dtype=np.int32),
        frames,
        new_records(_Scope, scopes),
        np.empty((scopes, n), np.int32),
        new_records(_Progress, 1),
    )


def reduced_root(search: Search) -> tuple[Ints, Ints] | None:
    """The vertices that the rules took at the root, and the edges that they left.

    None until the root has a child, and for a graph so large that no heuristic would get anywhere with it.
    """
    graph, root = search.graph, search.frames[0]
    if root["stage"] < _KEEP or root["end"] > _MOST_EDGES_FOR_HEURISTICS:
        return None
    # An arc that has moved since then belongs to the source of its earliest move.
    since = slice(root["log"], graph.counts["log"])
    moved, earliest = np.unique(graph.log["arc"][since], return_index=True)
    ends = graph.arcs["vertex"].astype(np.int64)
    ends[moved] = graph.log["source"][since][earliest]
    return graph.taken[: root["taken"]].astype(np.int64), ends.reshape(-1, 2)[search.edges[: root["end"]]]


@hot
def _move_gone_to_end(arcs: Records[Arc], edges: Ints) -> int:
    """Reorder `edges` so that those that are gone come last, and return how many others there are."""
    count = 0
    for i in range(len(edges)):
        if not arcs[2 * edges[i]].gone:
            edges[count], edges[i] = edges[i], edges[count]
            count += 1
    return count


@hot
def _split(graph: Multigraph, edges: Ints, neighbours: Ints, v: int, vertex_count: int) -> int:
    """Move whole components with at most half the edges to the end of `edges`, and return where they begin.

    They are either v's component or all the others. If the graph is connected, nothing moves and the result
    is `len(edges)`. Requires a reduced graph, whose queue is empty and so is free for this search. The edges
    that move are marked as gone until the next `load`.
    """
    arcs, vertices, queue = graph.arcs, graph.vertices, graph.queue
    queue[0], vertices[v].reached = v, True
    head, end, degree_sum = 0, 1, 0
    while head < end < vertex_count:
        vertex = vertices[queue[head]]
        head += 1
        degree_sum += vertex.degree
        for j in range(vertex.first_neighbour, vertex.first_neighbour + vertex.degree):
            # Write always and advance sometimes: a branch here could not be predicted.
            u = queue[end] = neighbours[j]
            end += 1 - vertices[u].reached
            vertices[u].reached = True
    if end == vertex_count:
        return len(edges)
    reached_is_smaller = degree_sum <= len(edges)
    for e in edges:
        arcs[2 * e].gone = vertices[arcs[2 * e].vertex].reached == reached_is_smaller
    return _move_gone_to_end(arcs, edges)


@hot
def _pivot(vertices: Records[Vertex], neighbours: Ints, order: Ints, free_count: int) -> int:
    """Of the free vertices of highest degree, the one next to the busiest kept vertices.

    Keeping it merges them all, which makes double edges for the rules. `order` must be by rising degree.
    """
    best, best_score = widen(order[free_count - 1]), -1
    highest = vertices[best].degree
    for k in range(free_count - 1, -1, -1):
        vertex, score = vertices[order[k]], 0
        if vertex.degree < highest:
            break
        for j in range(vertex.first_neighbour, vertex.first_neighbour + vertex.degree):
            other = vertices[neighbours[j]]
            score += other.kept * other.degree
        if score > best_score:
            best, best_score = order[k], score
    return best


@inlined
def _start(child: _Frame, scope: int, begin: int, end: int) -> None:
    child.stage, child.scope, child.begin, child.end = _OPEN, scope, begin, end


@inlined
def _open(graph: Multigraph, edges: Ints, frames: Records[_Frame], depth: int) -> None:
    """The stage OPEN. The parent's graph was reduced, so below the root only its pivot needs a look."""
    vertices, queue, counts = graph.vertices, graph.queue, graph.counts
    load(graph, edges)
    if depth == 0:
        for i in range(counts.listed):
            wake(vertices, queue, counts, widen(graph.listed[i]))
        return
    decided = frames[depth - 1].pivot
    if decided >= 0:
        if vertices[decided].kept:
            wake(vertices, queue, counts, decided)
        else:
            take(graph, decided)


@inlined
def _resume(
    graph: Multigraph, frames: Records[_Frame], scopes: Records[_Scope], best: Ints, depth: int
) -> int:
    """KEEP, JOIN or CLOSE: undo what the last child did, then start the next or close. Returns the new depth.

    A node that closes leaves its pivot free again, so the kept vertices are always pivots on the path.
    """
    frame, counts = frames[depth], graph.counts
    stage, scope = frame.stage, frame.scope
    for i in range(counts.log - 1, frame.log - 1, -1):
        move = graph.log[i]
        graph.arcs[move.arc].vertex = move.source
    counts.log, counts.taken, frame.stage = frame.log, frame.taken, _CLOSE
    if stage == _KEEP and frame.lower_bound < scopes[scope].to_beat:
        graph.vertices[frame.pivot].kept = True
        _start(frames[depth + 1], scope, frame.begin, frame.end)
        return depth + 1
    if stage == _JOIN and scopes[scope + 1].solved:  # Otherwise the component alone takes too many.
        counts.taken = scopes[scope + 1].to_beat
        for i in range(frame.taken, counts.taken):
            graph.taken[i] = best[scope + 1, i]
        _start(frames[depth + 1], scope, frame.begin, frame.middle)
        return depth + 1
    if frame.pivot >= 0:
        graph.vertices[frame.pivot].kept = False
    return depth - 1


@compiled
def explore(search: Search, to_beat: int, work: int) -> tuple[int, int]:
    """Spend one slice on looking for a solution smaller than `to_beat`, which must not rise between calls.

    Returns the size to beat now, and a lower bound; they meet when the search is over. If the size fell, a
    solution of that size begins `search.best[0]`.

    A node is given up only if its kept vertices hold a cycle or it cannot beat its scope's best, and the two
    children of a pivot share out all solutions between them. So when the root closes, none is smaller.
    """
    graph, space, frames, scopes = search.graph, search.space, search.frames, search.scopes
    vertices, counts = graph.vertices, graph.counts
    thread = unlock(work + 100 * len(search.edges))
    work //= 1 + min(len(search.edges) // 50_000, 7)  # Steps are slower once the graph outgrows the caches.
    scopes[0].to_beat = to_beat
    depth = search.progress[0].depth
    while depth >= 0 and work > 0:
        frame = frames[depth]
        scope, edges = scopes[frame.scope], search.edges[frame.begin : frame.end]
        if frame.stage == _OPEN:
            _open(graph, edges, frames, depth)
            frame.stage = _REDUCE
            work -= 100 + 10 * len(edges)
        elif frame.stage == _REDUCE:
            possible, work = reduce(graph, work)
            if not possible or counts.taken >= scope.to_beat:
                depth -= 1
            elif work > 0:
                frame.stage = _LIST
        elif frame.stage == _LIST:
            left = _move_gone_to_end(graph.arcs, edges)
            frame.stage, frame.end = _BOUND, frame.begin + left
            frame.taken, frame.log = counts.taken, counts.log
            frame.vertex_count, frame.free_count = list_neighbours(
                graph, edges[:left], space.neighbours, space.free
            )
            work -= 10 * left
            if left == 0:
                if counts.taken < scope.to_beat:
                    scope.to_beat, scope.solved = counts.taken, True
                    for i in range(scope.mark, counts.taken):
                        search.best[frame.scope, i] = graph.taken[i]
                depth -= 1
        elif frame.stage == _BOUND:
            excess = len(edges) - frame.vertex_count + 1
            bound, spent = lower_bound(vertices, space, frame.free_count, excess)
            frame.stage, frame.lower_bound = _DIVIDE, counts.taken + bound
            work -= spent + 10 * len(edges)
            if frame.lower_bound >= scope.to_beat:
                depth -= 1
        elif frame.stage == _DIVIDE:
            pivot = _pivot(vertices, space.neighbours, space.order, frame.free_count)
            frame.middle = frame.begin + _split(graph, edges, space.neighbours, pivot, frame.vertex_count)
            work -= 5 * len(edges)
            depth += 1
            if frame.middle < frame.end:
                frame.stage, frame.pivot = _JOIN, -1
                inner = scopes[frame.scope + 1]
                inner.to_beat, inner.mark, inner.solved = scope.to_beat, counts.taken, False
                _start(frames[depth], frame.scope + 1, frame.middle, frame.end)
            else:
                frame.stage, frame.pivot = _KEEP, pivot
                _start(frames[depth], frame.scope, frame.begin, frame.end)
        else:
            depth = _resume(graph, frames, scopes, search.best, depth)
    search.progress[0].depth = depth
    relock(thread)
    if depth < 0:
        return scopes[0].to_beat, scopes[0].to_beat
    return scopes[0].to_beat, frames[0].lower_bound
