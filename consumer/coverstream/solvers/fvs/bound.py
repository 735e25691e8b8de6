"""A lower bound on feedback vertex sets, from degrees and disjoint cliques together.

A forest has fewer edges than vertices, and taking a vertex of degree d lowers edges minus vertices by at most
d - 1, its *gain* (Iwata and Kobayashi, IPEC 2019). Cliques sharpen this twice: all but two of their vertices
must be taken, however little they gain, and an edge inside a clique is removed only once.
"""

from coverstream.native.arrays import Ints
from coverstream.native.jit import hot, inlined
from coverstream.solvers.fvs.reduce import COPIES, DEGREE, KEPT, OWN_ROWS
from coverstream.solvers.graph import sort_by

# Further rows of the table. A vertex's neighbours start at FIRST in `near`; FREE lists those not kept.
ROWS = OWN_ROWS + 8
FIRST, FREE, ORDER, USED, _CANDIDATES, _MARKED, _CLIQUE, _GAINS = range(OWN_ROWS, ROWS)

_ALONE = 2  # In row USED, where 1 means that a vertex is counted: it is in no triangle of the rest.
_MOST_STEPS = 2_000_000  # After these, no more cliques are sought.


@hot
def _narrow(table: Ints, near: Ints, v: int, count: int, copies: int) -> int:
    """Keep the candidates that have so many edges to v, and return how many are left."""
    candidates, begin = table[_CANDIDATES], table[FIRST, v]
    for j in range(begin, begin + table[DEGREE, v]):
        table[COPIES, near[j]] += 1
    left = 0
    for i in range(count):
        u = candidates[left] = candidates[i]
        table[_MARKED, u] = table[COPIES, u] >= copies
        left += table[_MARKED, u]
    for j in range(begin, begin + table[DEGREE, v]):
        table[COPIES, near[j]] = 0
    return left


@inlined
def _best_candidate(table: Ints, near: Ints, count: int) -> tuple[int, int]:
    """The candidate with most edges to the others, then kept, then of low degree; and the steps taken."""
    best, most, steps = -1, -(1 << 62), 0
    for i in range(count):
        u = table[_CANDIDATES, i]
        shared = 0
        for j in range(table[FIRST, u], table[FIRST, u] + table[DEGREE, u]):
            shared += table[_MARKED, near[j]]
        steps += table[DEGREE, u]
        score = (2 * shared + table[KEPT, u] << 32) - table[DEGREE, u]
        if score > most:
            best, most = u, score
    return best, steps


@hot
def _grow(table: Ints, near: Ints, v: int) -> tuple[int, int, int, int]:
    """Grow a clique of unused vertices around v, of double edges if v has one. Kept vertices may be shared.

    Lists its free vertices in CLIQUE. Returns their number, how many must go, edges a pair, and the steps.
    """
    count, copies = 0, 1
    for j in range(table[FIRST, v], table[FIRST, v] + table[DEGREE, v]):
        u = near[j]
        if table[_MARKED, u]:
            copies = 2
        elif not table[USED, u]:
            table[_CANDIDATES, count], table[_MARKED, u] = u, 1
            count += 1
    if copies == 2:
        count = _narrow(table, near, v, count, 2)
    table[_CLIQUE, 0] = v
    free, size, steps = 1, 1, 0
    while count:
        u, spent = _best_candidate(table, near, count)
        count = _narrow(table, near, u, count, copies)
        table[_CLIQUE, free] = u
        free += 1 - table[KEPT, u]
        size += 1
        steps += spent
    return free, min(free, size - 3 + copies), copies, steps


@inlined
def _sort_clique(clique: Ints, size: int, degree: Ints) -> None:
    """Order a clique by falling degree."""
    for i in range(size):
        for j in range(i + 1, size):
            if degree[clique[j]] > degree[clique[i]]:
                clique[i], clique[j] = clique[j], clique[i]


@inlined
def _partner(table: Ints, near: Ints, v: int) -> int:
    """The unused free neighbour of highest degree, or -1."""
    best, most = -1, 0
    for j in range(table[FIRST, v], table[FIRST, v] + table[DEGREE, v]):
        score = table[DEGREE, near[j]] * (table[USED, near[j]] + table[KEPT, near[j]] != 1)
        if score > most:
            best, most = near[j], score
    return best


@hot
def floor(table: Ints, near: Ints, tally: Ints, count: int, excess: int) -> tuple[int, int]:
    """Bound a reduced graph with `count` free vertices, whose edges number `excess` more than a tree's.

    Leaves the free vertices in ORDER by rising degree. Returns the bound and the work done.
    """
    degree, order, used, gains = table[DEGREE], table[ORDER], table[USED], table[_GAINS]
    sort_by(degree, table[FREE], count, tally, order)
    bound = optional = steps = 0
    for k in range(count):
        if used[order[k]] or steps > _MOST_STEPS:
            continue
        size, needed, copies, spent = _grow(table, near, order[k])
        steps += spent
        if needed <= 0:
            used[order[k]] = _ALONE
            continue
        _sort_clique(table[_CLIQUE], size, degree)
        for i in range(size):
            v = table[_CLIQUE, i]
            used[v], gains[v] = 1, max(0, degree[v] - 1 - i * copies)
            if i < needed:
                excess -= gains[v]
            else:
                table[FREE, optional] = v
                optional += 1
        bound += needed
    for k in range(count - 1, -1, -1):  # The rest pair up along edges, where they can.
        v = order[k]
        if used[v] != 1:
            used[v], gains[v], table[FREE, optional] = 1, degree[v] - 1, v
            optional += 1
            u = _partner(table, near, v)
            if u >= 0:
                used[u], gains[u], table[FREE, optional] = 1, degree[u] - 2, u
                optional += 1
    sort_by(gains, table[FREE], optional, tally, table[_CLIQUE])
    while excess > 0 and optional:
        optional -= 1
        excess -= gains[table[_CLIQUE, optional]]
        bound += 1
    return bound, 2 * steps
