"""Safe rules for independent sets on a bit matrix, and how to undo them.

The main rule folds a funnel (Xiao and Nagamochi): an edge uv where the other neighbours of v form a clique.
Some maximum independent set holds u or v. So both go, with their common neighbours, and the other neighbours
of v are joined to those of u. Vertices of degree 1 and 2 are special cases.

Each step goes on a trail as a pair: `(v, u)` for a choice between v and u, `(v, v)` for v itself, and
`(~a, b)` for a new edge.
"""

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import add, count_common, discard, has, intersect, list_common

# Rows of scratch space: the first three in a table of numbers, and two in a table of sets.
DEGREE, _BATCH, _NEAR = range(3)
_PENDING, _AROUND = range(2)


@inlined
def note(trail: Ints, top: int, a: int, b: int) -> int:
    trail[top, 0], trail[top, 1] = a, b
    return top + 1


@inlined
def _remove(matrix: Ints, alive: Ints, pending: Ints, v: int) -> None:
    discard(alive, v)
    for i in range(len(alive)):
        pending[i] |= matrix[v, i]


@hot
def _fold_funnel(matrix: Ints, alive: Ints, pending: Ints, near: Ints, trail: Ints, top: int) -> int:
    """Fold the funnel that was noted last, and return the trail's new top."""
    v, u = trail[top - 1, 0], trail[top - 1, 1]
    _remove(matrix, alive, pending, v)
    _remove(matrix, alive, pending, u)
    for i in range(list_common(matrix[v], alive, near, 0)):
        if has(matrix[u], near[i]):
            _remove(matrix, alive, pending, near[i])
    middle = list_common(matrix[v], alive, near, 0)
    for j in range(middle, list_common(matrix[u], alive, near, middle)):
        for i in range(middle):
            a, b = near[i], near[j]
            if not has(matrix[a], b):
                add(matrix[a], b)
                add(matrix[b], a)
                top = note(trail, top, ~a, b)
    return top


@hot
def fold(
    matrix: Ints, alive: Ints, reach: int, table: Ints, sets: Ints, trail: Ints, top: int
) -> tuple[int, int]:
    """Apply the rules around vertices of degree up to `reach`, and leave the degrees in row DEGREE.

    Returns the trail's new top and how many vertices the independent set gained.
    """
    pending, around, batch, near = sets[_PENDING], sets[_AROUND], table[_BATCH], table[_NEAR]
    gained = 0
    count = list_common(alive, alive, batch, 0)
    while count:
        for i in range(len(pending)):
            pending[i] = 0
        for k in range(count):
            v = batch[k]
            degree = table[DEGREE, v] = count_common(matrix[v], alive)
            if degree > reach or not has(alive, v):
                continue
            intersect(around, matrix[v], alive)
            u, most, missing = v, 0, 0  # Pairs of neighbours with no edge: the most at one u, and all twice.
            for i in range(list_common(around, around, near, 0)):
                apart = degree - 1 - count_common(matrix[near[i]], around)
                missing += apart
                if apart == 0:  # v dominates this neighbour.
                    _remove(matrix, alive, pending, near[i])
                elif apart > most:
                    u, most = near[i], apart
            # New edges must leave room on the trail for one note a vertex.
            if missing == 2 * most and (
                most == 0 or top + most * count_common(matrix[u], alive) + len(matrix) < len(trail)
            ):
                top = _fold_funnel(matrix, alive, pending, near, trail, note(trail, top, v, u))
                gained += 1
        count = list_common(pending, alive, batch, 0)
    return top, gained


@hot
def lift(matrix: Ints, trail: Ints, mark: int, top: int, chosen: Ints) -> None:
    """Extend an independent set of the folded graph to one of the graph as it was at `mark`."""
    for i in range(top - 1, mark - 1, -1):
        v, u = trail[i, 0], trail[i, 1]
        if v >= 0:
            add(chosen, u if count_common(matrix[v], chosen) else v)


@inlined
def rewind(matrix: Ints, trail: Ints, mark: int, top: int) -> None:
    """Remove the edges that were added since `mark`."""
    for i in range(mark, top):
        if trail[i, 0] < 0:
            discard(matrix[~trail[i, 0]], trail[i, 1])
            discard(matrix[trail[i, 1]], ~trail[i, 0])
