"""Questions about a graph's other minimum covers, each put to the exact search with some vertices fixed.

A set of vertices is an array of flags here.
"""

import numpy as np

from coverstream.native.arrays import Ints
from coverstream.solvers.cover.minimum import minimum_cover
from coverstream.solvers.graph import Flags, components, flags_of
from coverstream.solvers.search import Budget

_FRESH_STARTS = 3


def nearest(edges: Ints, cover: Flags, previous: Flags, budget: Budget) -> Flags:
    """A cover that is no larger, and has as many of the previous vertices as can be found in the time.

    It keeps all of them in each component where they are still a minimum cover, whatever the budget.
    """
    best = _extended(edges, _swapped_back(edges, cover, previous), previous, budget)
    # No more can be added to that. But a change may have been passed along a long path, where a short one in
    # another direction would do. Holding on to a vertex that was dropped finds that.
    for vertex in np.flatnonzero(previous & ~best)[:_FRESH_STARTS].tolist():
        if min(np.count_nonzero(previous & ~best), np.count_nonzero(best & ~previous)) == 0:
            break
        if (other := _holding(edges, flags_of(len(cover), [vertex]), best, previous, budget)) is not None:
            other = _extended(edges, _swapped_back(edges, other, previous), previous, budget)
            best = max(best, other, key=lambda one: np.count_nonzero(one & previous))
    return best


def essential(edges: Ints, cover: Flags, budget: Budget) -> Flags | None:
    """The vertices that every minimum cover holds, given one; `None` if the time runs out.

    A cover without a vertex holds all its neighbours. Each other cover that turns up clears all that it
    lacks.
    """
    candidates = cover.copy()
    for vertex in np.flatnonzero(cover).tolist():
        if not candidates[vertex]:
            continue
        ends = edges[(edges == vertex).any(axis=1)]
        neighbours = flags_of(len(cover), ends.sum(axis=1) - vertex)
        if (other := _holding(edges, neighbours, cover, cover, budget)) is not None:
            candidates &= other
        elif not budget.remaining():
            return None
    return candidates


def _holding(edges: Ints, fixed: Flags, cover: Flags, hint: Flags, budget: Budget) -> Flags | None:
    """A cover as small as `cover` that holds the fixed vertices. `None` if there is none, or no time."""
    room = int(np.count_nonzero(cover) - np.count_nonzero(fixed))
    if room < 0 or not budget.remaining():
        return None
    left = edges[~(fixed[edges[:, 0]] | fixed[edges[:, 1]])]
    found = minimum_cover(len(cover), left, room, budget, np.flatnonzero(hint & ~fixed)).solution
    return fixed | flags_of(len(cover), found) if len(found) <= room else None


def _extended(edges: Ints, cover: Flags, previous: Flags, budget: Budget) -> Flags:
    """Keep the previous vertices that it has, and take in each other one for which there is room."""
    for vertex in np.flatnonzero(previous & ~cover).tolist():
        if cover[vertex] or not (cover & ~previous).any():
            continue
        fixed = cover & previous
        fixed[vertex] = True
        if (other := _holding(edges, fixed, cover, previous, budget)) is not None:
            cover = _swapped_back(edges, other, previous)
    return cover


def _swapped_back(edges: Ints, cover: Flags, previous: Flags) -> Flags:
    """Undo each needless swap.

    The vertices in which two covers differ fall into connected groups, and no edge joins two groups. So each
    can go back by itself, if the previous vertices cover its edges and are no more.
    """
    differs = cover != previous
    group = components(len(cover), edges[differs[edges[:, 0]] & differs[edges[:, 1]]])
    may_go_back = np.bincount(group, previous.astype(np.int64) - cover, len(cover)) <= 0
    uncovered = edges[~(previous[edges[:, 0]] | previous[edges[:, 1]])]
    may_go_back[group[uncovered]] = False
    return np.where(may_go_back[group], previous, cover)
