"""Local search for small covers, after NuMVC (Cai, Su, Luo and Sattar, JAIR 2013).

It holds one vertex fewer than the best cover and swaps vertices, while edges that stay uncovered grow
heavier. Its random numbers come from a fixed seed.
"""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.native.jit import compiled, hot, inlined
from coverstream.native.machine import draw, relock, unlock
from coverstream.solvers.graph import link

# Rows for vertices. SCORE is the uncovered weight that a flip would remove; AWAKE is set when a neighbour
# has flipped since the vertex left; MEMBERS lists the vertices inside, and SLOT is each one's place there.
_FIRST, _INSIDE, _SCORE, _FLIPPED, _AWAKE, _MEMBERS, _SLOT = range(7)
# Rows for edges: the weight, both ends XORed, the list of uncovered edges and each one's place in it.
_WEIGHT, _ENDS, _BARE, _PLACE = range(4)
_RANDOM, _SIZE, _BARE_COUNT, _STEP, _BEST, _LAST = range(6)

_SAMPLE = 64

State = tuple[Ints, Ints, Ints, Ints]


@compiled
def prepare(n: int, edges: Ints) -> State:
    """The state of a search that begins with every vertex inside."""
    vertices = np.zeros((7, n + 1), np.int64)
    lines = np.empty((4, len(edges)), np.int64)
    incident = np.empty(2 * len(edges), np.int64)
    counters = np.zeros(6, np.int64)
    thread = unlock(20 * len(edges))
    link(n, edges, vertices[_FIRST], incident, True)
    for v in range(n):
        vertices[_INSIDE, v] = 1
        vertices[_MEMBERS, v] = vertices[_SLOT, v] = v
    for e in range(len(edges)):
        lines[_WEIGHT, e], lines[_ENDS, e] = 1, edges[e, 0] ^ edges[e, 1]
    counters[_SIZE] = counters[_BEST] = n
    relock(thread)
    return vertices, lines, incident, counters


@inlined
def _better(vertices: Ints, a: int, b: int) -> bool:
    """Whether a has the higher score, or has waited longer at the same score."""
    lead = vertices[_SCORE, a] - vertices[_SCORE, b]
    return bool(lead > 0 or (lead == 0 and vertices[_FLIPPED, a] < vertices[_FLIPPED, b]))


@inlined
def _toggle(items: Ints, places: Ints, count: int, item: int, enter: int) -> int:
    """Put an item into an unordered list or take it out, and return the list's new length."""
    if enter:
        items[count], places[item] = item, count
        return count + 1
    last = items[places[item]] = items[count - 1]
    places[last] = places[item]
    return count - 1


@hot
def _flip(vertices: Ints, lines: Ints, incident: Ints, counters: Ints, v: int) -> int:
    """Move v in or out, and return the work."""
    inside, score, first = vertices[_INSIDE], vertices[_SCORE], vertices[_FIRST]
    enter = inside[v] = 1 - inside[v]
    score[v], vertices[_FLIPPED, v], vertices[_AWAKE, v] = -score[v], counters[_STEP], 0
    counters[_SIZE] = _toggle(vertices[_MEMBERS], vertices[_SLOT], counters[_SIZE], v, enter)
    for j in range(first[v], first[v + 1]):
        e = incident[j]
        u = lines[_ENDS, e] ^ v
        score[u] += lines[_WEIGHT, e] if inside[u] == enter else -lines[_WEIGHT, e]
        if not inside[u]:
            vertices[_AWAKE, u] = 1
            counters[_BARE_COUNT] = _toggle(lines[_BARE], lines[_PLACE], counters[_BARE_COUNT], e, 1 - enter)
    return int(20 + 3 * (first[v + 1] - first[v]))


@hot
def _cheapest(vertices: Ints, counters: Ints) -> int:
    """The vertex inside that is missed least, of all or of a sample. The last to enter is passed over."""
    size, members = counters[_SIZE], vertices[_MEMBERS]
    best = members[draw(counters, size)]
    for i in range(size if size <= 8 * _SAMPLE else _SAMPLE):
        v = members[i if size <= 8 * _SAMPLE else draw(counters, size)]
        if best == counters[_LAST] or (_better(vertices, v, best) and v != counters[_LAST]):
            best = v
    return int(best)


@compiled
def improve(
    vertices: Ints, lines: Ints, incident: Ints, counters: Ints, edges: Ints, cover: Ints, work: int
) -> int:
    """Search on, write any smaller cover into the flags `cover`, and return its size."""
    thread = unlock(work + 10 * len(edges))
    size = 0
    for v in range(len(cover)):
        size += cover[v]
    for v in range(len(cover) if size < counters[_BEST] else 0):  # Someone else found this cover: go there.
        if vertices[_INSIDE, v] != cover[v]:
            _flip(vertices, lines, incident, counters, v)
    while work > 0 and counters[_SIZE]:
        counters[_STEP] += 1
        if counters[_BARE_COUNT] == 0 and counters[_SIZE] < size:
            size = counters[_SIZE]
            work -= len(cover)
            for v in range(len(cover)):
                cover[v] = vertices[_INSIDE, v]
        work -= _flip(vertices, lines, incident, counters, _cheapest(vertices, counters))
        work -= min(counters[_SIZE], 8 * _SAMPLE) + 3 * counters[_BARE_COUNT]
        if counters[_SIZE] >= size - 1 or counters[_BARE_COUNT] == 0:
            continue
        e = lines[_BARE, draw(counters, counters[_BARE_COUNT])]
        a, b = edges[e, 0], edges[e, 1]
        counters[_LAST] = (
            a if not vertices[_AWAKE, b] or (vertices[_AWAKE, a] and _better(vertices, a, b)) else b
        )
        work -= _flip(vertices, lines, incident, counters, counters[_LAST])
        for i in range(counters[_BARE_COUNT]):
            e = lines[_BARE, i]
            lines[_WEIGHT, e] += 1
            vertices[_SCORE, edges[e, 0]] += 1
            vertices[_SCORE, edges[e, 1]] += 1
    counters[_BEST] = size
    relock(thread)
    return size
