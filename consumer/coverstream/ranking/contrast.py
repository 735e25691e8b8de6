"""Who fails more than the rest do. A *candidate* is a vertex at one end, numbered `2 * vertex + end`."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from coverstream.model.ids import to_text
from coverstream.native.arrays import Ints
from coverstream.ranking.coverage import SAMPLED_DIGITS
from coverstream.ranking.event_sampler import merged_rows
from coverstream.ranking.sample import MARGIN, SIZE, EventSample
from coverstream.ranking.vertices import Numbered
from coverstream.result import Contrast, Suspect
from coverstream.sketches.rows import COUNT, join

Floats = NDArray[np.float64]

_FALSE_ALARMS = 0.01
"""The most that the chance may be of naming anyone when all fail alike."""
_ENDS: tuple[Literal["u", "v"], ...] = ("u", "v")


def contrast(
    failed: Sequence[EventSample], baseline: Sequence[EventSample], solution: list[str], most: int
) -> Contrast:
    """Name the most significant candidate, take its vertex's events out, and go on while any stands out.

    Taking them out clears the callers of a failing service, whose calls to others fail no more than usual.
    """
    (bad, bad_drawn), (good, good_drawn) = merged_rows(failed), merged_rows(baseline)
    bad_total, good_total = (sum(sample.total for sample in samples) for samples in (failed, baseline))
    found = Contrast(good_total, MARGIN if bad_drawn or good_drawn else 0, [])
    if not (bad_total and good_total):
        return found
    graph = Numbered.of(join(bad, good), solution)
    candidates = 2 * graph.ends + np.arange(2)
    # For each row, its failed and its other events.
    counts = np.zeros((2, len(candidates)))
    counts[0, : len(bad)] = bad[:, COUNT] * _worth(bad_drawn, bad_total)
    counts[1, len(bad) :] = good[:, COUNT] * _worth(good_drawn, good_total)
    at_candidates = _by_candidate(candidates, counts, len(graph.ids))
    shares = at_candidates / counts.sum(axis=1, keepdims=True)
    if found.margin:
        shares = shares.round(SAMPLED_DIGITS)
    # By chance, a candidate's score passes s with a probability of at most exp(-s).
    least_score = math.log(np.count_nonzero(at_candidates.any(axis=0)) / _FALSE_ALARMS)
    while len(found.vertices) < most:
        scores = _scores(at_candidates, counts.sum(axis=1, keepdims=True))
        if scores.max() <= least_score:
            break
        name, best = _first_of(np.flatnonzero(scores == scores.max()), graph)
        found.vertices.append(Suspect(name, _ENDS[best & 1], *shares[:, best].tolist()))
        counts[:, (graph.ends == best >> 1).any(axis=1)] = 0
        at_candidates = _by_candidate(candidates, counts, len(graph.ids))
    return found


def _worth(drawn: bool, total: int) -> float:
    """How much evidence one count is. Draws add their variance, 1/SIZE, to that of the events, 1/total."""
    return total / (total + SIZE) if drawn else 1.0


def _by_candidate(candidates: Ints, counts: Floats, vertices: int) -> Floats:
    """The failed and the other events of each candidate."""
    return np.array([np.bincount(candidates.ravel(), kind.repeat(2), 2 * vertices) for kind in counts])


def _scores(own: Floats, totals: Floats) -> Floats:
    """For each candidate, the log of the likelihood ratio of "it has a failure rate of its own" to "all fail
    alike"; or 0 if its rate is not the higher."""
    rest = (totals - own).clip(min=0)
    scores = _log_likelihood(own) + _log_likelihood(rest) - _log_likelihood(totals)
    return np.where(own[0] * rest[1] > rest[0] * own[1], scores, 0)


def _log_likelihood(counts: Floats) -> Floats:
    """Of so many failed and other events, at the failure rate that fits them best."""
    rates = np.divide(counts, counts.sum(axis=0), out=np.ones_like(counts), where=counts > 0)
    likelihood: Floats = (counts * np.log(rates)).sum(axis=0)
    return likelihood


def _first_of(tied: Ints, graph: Numbered) -> tuple[str, int]:
    """A member of the solution goes first. Then `v` does, as a call usually fails for its target's sake."""
    named = zip(to_text(graph.ids[tied >> 1]), tied.tolist(), strict=True)
    return min(named, key=lambda pair: (not graph.in_solution[pair[1] >> 1], not pair[1] & 1, pair[0]))
