"""An upper bound on independent sets: a partition into cliques, tightened by MaxSAT reasoning.

An independent set has at most one vertex in each clique. Read each clique as a clause, "one of my vertices is
chosen". When unit propagation shows that some clauses cannot all hold, the bound falls by one. Each of them
then gains a spare literal, of which at most one may be true, so that they can serve in further conflicts
(Li and Quan, AAAI 2010). Literals are numbered with the vertices first.
"""

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.native.machine import count_common, discard, intersect, list_common, subtract
from coverstream.solvers.cover.reduce import DEGREE

ROWS = 16
LITERALS_PER_VERTEX = 6
ORDER = 3  # The live vertices by rising degree; the caller fills it.
# For each literal: its clause, the next literal there, the clause that made it false, and its rivals' range.
_CLAUSE, _NEXT, _CAUSE, _RIVALS_BEGIN, _RIVALS_END = range(4, 9)
# For each clause: its first literal, how many are not false, and marks for one test and for one conflict.
_HEAD, _SIZE, _SEEN, _BLAMED = range(9, 13)
_QUEUE, _FALSE, _CONFLICT = range(13, 16)
_FREE, _COMMON = range(2)

_PATIENCE = 12  # Clauses that may be tested in vain.
_WIDEST = 9  # Longer clauses are not tested.
_MOST_WORK = 10_000_000


@inlined
def _append(table: Ints, clause: int, literal: int) -> None:
    table[_CLAUSE, literal], table[_CAUSE, literal] = clause, -1
    table[_NEXT, literal] = table[_HEAD, clause]
    table[_HEAD, clause] = literal
    table[_SIZE, clause] += 1


@hot
def _partition(matrix: Ints, alive: Ints, count: int, table: Ints, sets: Ints) -> tuple[int, int]:
    """Split the live vertices into cliques, those of three or more first. Returns how many, and the work."""
    free, common, near = sets[_FREE], sets[_COMMON], table[_QUEUE]
    intersect(free, alive, alive)
    for k in range(count):
        table[_CLAUSE, table[ORDER, k]] = -1
    clauses = steps = 0
    for least in range(1, -1, -1):
        for k in range(count):
            v = table[ORDER, k]
            if table[_CLAUSE, v] >= 0:
                continue
            table[_HEAD, clauses], table[_SIZE, clauses] = -1, 0
            table[_SEEN, clauses] = table[_BLAMED, clauses] = 0
            intersect(common, free, free)
            while v >= 0:
                intersect(common, common, matrix[v])
                best, most = -1, 0
                for i in range(list_common(common, common, near, 0)):
                    u = near[i]
                    score = (count_common(matrix[u], common) + 1 << 32) - table[DEGREE, u]
                    steps += 1
                    if score > most:
                        best, most = u, score
                if table[_SIZE, clauses] == 0 and most >> 32 < least:
                    break
                _append(table, clauses, v)
                discard(free, v)
                v = best
            clauses += table[_SIZE, clauses] > 0
    return clauses, (steps + 4 * count) * (len(alive) + 4)


@hot
def _propagate(matrix: Ints, free: Ints, table: Ints, clause: int, literal: int) -> tuple[int, int, int]:
    """Make a literal true and follow the unit clauses.

    Returns a clause that became empty or -1, how many literals became false, and how many true.
    """
    queue, false, cause, size = table[_QUEUE], table[_FALSE], table[_CAUSE], table[_SIZE]
    origin, empty = clause, -1
    head = end = falsified = 0
    while True:
        before = falsified
        if literal < len(matrix):
            falsified = list_common(matrix[literal], free, false, falsified)
            subtract(free, free, matrix[literal])
        else:
            for rival in range(table[_RIVALS_BEGIN, literal], table[_RIVALS_END, literal]):
                false[falsified] = rival
                falsified += rival != literal
        for i in range(before, falsified):
            cause[false[i]] = clause
            other = queue[end] = table[_CLAUSE, false[i]]
            size[other] -= 1
            end += (size[other] == 1) & (other != origin)
            if size[other] == 0:
                empty = other
        if empty >= 0 or head == end:
            return empty, falsified, head + 1
        clause = queue[head]
        head += 1
        literal = table[_HEAD, clause]
        while cause[literal] >= 0:
            literal = table[_NEXT, literal]


@hot
def _blame(table: Ints, empty: int, origin: int, blamed: int) -> int:
    """Add the clauses that led to an empty one to the conflict, and return the conflict's new size."""
    queue, seen = table[_QUEUE], table[_SEEN]
    queue[0], seen[empty] = empty, 1
    head, end = 0, 1
    while head < end:
        clause = queue[head]
        head += 1
        if not table[_BLAMED, clause]:
            table[_BLAMED, clause], table[_CONFLICT, blamed] = 1, clause
            blamed += 1
        literal = table[_HEAD, clause]
        while literal >= 0:
            reason = table[_CAUSE, literal]
            if reason >= 0 and reason != origin and not seen[reason]:
                queue[end], seen[reason] = reason, 1
                end += 1
            literal = table[_NEXT, literal]
    for i in range(end):
        seen[queue[i]] = 0
    return blamed


@hot
def _refute(matrix: Ints, alive: Ints, table: Ints, free: Ints, clause: int) -> tuple[int, int]:
    """Try each literal of a clause. Returns the size of the conflict if all fail, else 0; and the work."""
    table[_CONFLICT, 0] = clause
    blamed, work, empty = 1, 0, 0
    literal = table[_HEAD, clause]
    while literal >= 0 and empty >= 0:
        intersect(free, alive, alive)
        empty, falsified, steps = _propagate(matrix, free, table, clause, literal)
        work += 5 * falsified + steps * (20 + 2 * len(alive))
        if empty >= 0:
            blamed = _blame(table, empty, clause, blamed)
        for i in range(falsified):
            table[_CAUSE, table[_FALSE, i]] = -1
            table[_SIZE, table[_CLAUSE, table[_FALSE, i]]] += 1
        literal = table[_NEXT, literal]
    for i in range(blamed):
        table[_BLAMED, table[_CONFLICT, i]] = 0
    return blamed if empty >= 0 else 0, work


@hot
def ceiling(matrix: Ints, alive: Ints, count: int, goal: int, table: Ints, sets: Ints) -> tuple[int, int]:
    """Return a size that no independent set of the live vertices exceeds, and the work done.

    It stops at `goal`, which is all that the caller needs.
    """
    clauses, work = _partition(matrix, alive, count, table, sets)
    bound, literals, patience = clauses, len(matrix), _PATIENCE
    for width in range(1, _WIDEST + 1):
        for clause in range(clauses - 1, -1, -1):
            if bound <= goal or patience == 0 or work > _MOST_WORK:
                return bound, work
            if table[_SIZE, clause] != width:
                continue
            blamed, spent = _refute(matrix, alive, table, sets[_FREE], clause)
            work += spent
            patience -= blamed == 0
            bound -= blamed > 0
            if literals + blamed >= table.shape[1]:
                return bound, work
            for i in range(blamed):
                _append(table, table[_CONFLICT, i], literals + i)
                table[_RIVALS_BEGIN, literals + i] = literals
                table[_RIVALS_END, literals + i] = literals + blamed
            literals += blamed
    return bound, work
