"""Greedy maximum coverage: again and again, the vertex that touches the most of what is left."""

import numpy as np

from coverstream.model.ids import to_text
from coverstream.native.arrays import Bytes, Ints, Words
from coverstream.native.jit import compiled
from coverstream.ranking.sample import MARGIN, MEASURING, REORDERED
from coverstream.ranking.vertices import Numbered, wins_tie
from coverstream.result import Coverage, Share

_SMALLEST_SHARE = 200  # As a divisor: a list ends before a vertex that adds under 0.5%.
_ANY_VERTEX = np.empty(0, np.int64)
SAMPLED_DIGITS = 6


def exact(graph: Numbered, weights: Ints, total: int, most: int) -> Coverage:
    """The list for rows that are the whole graph, and whose weights add up to `total`."""
    chosen, gains = greedy(*graph, weights, _ANY_VERTEX, most)
    names = to_text(graph.ids[chosen])
    return Coverage(
        total, 0, [Share(name, gain / total) for name, gain in zip(names, gains.tolist(), strict=True)]
    )


def sampled(graph: Numbered, total: int, most: int, *, independent: bool) -> Coverage:
    """The list for a sample of `total` things, in random order, drawn `independent`ly or without replacement.

    A vertex that is chosen for its luck in some rows looks too good in them. So the last rows choose, and the
    first `MEASURING` measure. Without replacement, those stand only for what is not among the choosing rows,
    and the choosing rows stand for themselves.
    """
    choosing = len(graph.ends) - MEASURING
    weights = np.zeros(len(graph.ends), np.int64)
    weights[MEASURING:] = 1
    candidates, _ = greedy(*graph, weights, _ANY_VERTEX, max(most, REORDERED))
    weights[:MEASURING], weights[MEASURING:] = (1, 0) if independent else (total - choosing, MEASURING)
    chosen, gains = greedy(*graph, weights, candidates, most)
    shares = (gains / weights.sum()).round(SAMPLED_DIGITS).tolist()
    return Coverage(total, MARGIN, list(map(Share, to_text(graph.ids[chosen]), shares)))


@compiled
def greedy(
    ends: Ints, ids: Words, in_solution: Bytes, weights: Ints, candidates: Ints, most: int
) -> tuple[Ints, Ints]:
    """At most `most` vertices, and the weight of the rows that each touches and no earlier one does.

    With `candidates`, only those are chosen: the first `REORDERED` in any order, and the others in theirs.
    The first vertex is kept whatever its gain, so that a graph with an edge always names someone.
    """
    gains, covered, total = np.zeros(len(ids), np.int64), np.zeros(len(ends), np.uint8), 0
    for i in range(len(ends)):
        total += weights[i]
        gains[ends[i, 0]] += weights[i]
        if ends[i, 0] != ends[i, 1]:
            gains[ends[i, 1]] += weights[i]
    most = min(most, len(candidates) or len(ids))
    chosen, chosen_gains = np.empty(most, np.int64), np.empty(most, np.int64)
    for step in range(most):
        best = -1
        for j in range(min(len(candidates), max(REORDERED, step + 1)) or len(ids)):
            v = candidates[j] if len(candidates) else j
            if (
                best < 0
                or gains[v] > gains[best]
                or (gains[v] == gains[best] and wins_tie(ids, in_solution, v, best))
            ):
                best = v
        if step and gains[best] <= (total - 1) // _SMALLEST_SHARE:
            return chosen[:step], chosen_gains[:step]
        chosen[step], chosen_gains[step] = best, gains[best]
        for i in range(len(ends)):
            if (ends[i, 0] == best or ends[i, 1] == best) and not covered[i]:
                covered[i] = 1
                gains[ends[i, 0] + ends[i, 1] - best] -= weights[i]  # Its other end.
        gains[best] = 0
    return chosen, chosen_gains
