"""Maximal matchings of at most k pairs, from what PDPSA knows.

The ends of a maximal matching cover every edge. So no matching is more than twice as large as a maximal one,
and the engines run with 2k: a graph with no cover of that size has no maximal matching of k pairs.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from coverstream.engines.engine import Reading
from coverstream.kernels.answer import Answer
from coverstream.kernels.kernel import FORCED_COUNT, State
from coverstream.model.ids import to_text
from coverstream.sketches.rows import COUNT, KEY, id_width

ABOVE_K = "above_k"

Pair = tuple[str, str]


def match(readings: Sequence[Reading], k: int, previous: Sequence[Sequence[str]] = ()) -> Answer:
    """A matching that is proven maximal, or a proof that none has at most k pairs, or else `unknown`.

    What is left of the `previous` matching is kept, unless the engines' own is smaller.
    """
    edges, hubs = _listed(readings)
    state = max(reading.state for reading in readings)
    kept = {(u, v) for u, v in previous}.intersection(edges)
    found = [_greedy([*sorted(kept), *edges]), _greedy(edges)] if kept else [_greedy(edges)]
    largest = max(found, key=len)
    whole = all(reading.whole for reading in readings)
    bound = _bound_by_component(largest, edges) if whole else (len(largest) + 1) // 2
    if bound > k or state >= State.EDGE_BOUND:
        witness = sorted(map(list, largest))[: k + 1] if len(largest) > k else None
        return Answer("no", k + 1, reason=State.MATCHING.name.lower(), witness=witness)
    maximal = [pairs for pairs in found if hubs <= {end for pair in pairs for end in pair}]
    if state != State.EXACT or not maximal:
        return Answer("unknown", bound, reason=State.UNDECODED.name.lower())
    best = min(maximal, key=len)
    if len(best) > k:
        return Answer("unknown", bound, reason=ABOVE_K)
    return Answer("yes", bound, [list(pair) for pair in sorted(best)])


def _listed(readings: Sequence[Reading]) -> tuple[list[Pair], set[str]]:
    """The known edges, each reading's matched ones in front, and the vertices whose edges are not listed."""
    edges: list[Pair] = []
    hubs: set[str] = set()
    for reading in readings:
        rows = reading.edges[reading.edges[:, COUNT] > 0]
        middle = KEY + id_width(rows)
        us, vs = to_text(rows[:, KEY:middle]), to_text(rows[:, middle:])
        for count, u, v in zip(rows[:, COUNT].tolist(), us, vs, strict=True):
            if count == FORCED_COUNT:
                hubs.add(u)
            else:
                edges.append((u, v) if u < v else (v, u))
    return edges, hubs


def _greedy(edges: Iterable[Pair]) -> list[Pair]:
    matched: set[str] = set()
    pairs = []
    for pair in edges:
        if matched.isdisjoint(pair):
            matched.update(pair)
            pairs.append(pair)
    return pairs


def _bound_by_component(pairs: list[Pair], edges: list[Pair]) -> int:
    """Half of a matching, rounded up in each connected component of the whole graph."""
    parent: dict[str, str] = {}

    def root(vertex: str) -> str:
        while (above := parent.get(vertex, vertex)) != vertex:
            parent[vertex] = parent.get(above, above)
            vertex = parent[vertex]
        return vertex

    for u, v in edges:
        parent[root(v)] = root(u)
    return sum((size + 1) // 2 for size in Counter(root(u) for u, _ in pairs).values())
