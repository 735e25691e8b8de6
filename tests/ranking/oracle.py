"""What a ranking must say, by plain counting. Events are a `Counter` of `(u, v)` pairs of text."""

import math
from collections import Counter

EXACT_UP_TO = 2000
SMALLEST_SHARE = 0.005


def undirected(events):
    edges = Counter()
    for (u, v), count in events.items():
        if count > 0:
            edges[min(u, v), max(u, v)] += count
    return edges


def gains(weights):
    touched = Counter()
    for pair, weight in weights.items():
        for vertex in set(pair):
            touched[vertex] += weight
    return touched


def worst_error(coverage, weights):
    """How far any running sum of the shares is from the truth."""
    total, places = sum(weights.values()), {entry.id: i for i, entry in enumerate(coverage.vertices)}
    true_gains = Counter()
    for pair, weight in weights.items():
        true_gains[min(places.get(vertex, math.inf) for vertex in pair)] += weight
    worst = error = 0
    for i, entry in enumerate(coverage.vertices):
        error += entry.share - true_gains[i] / total
        worst = max(worst, abs(error))
    return worst


def assert_coverage(coverage, weights, solution, most):
    total, ids = sum(weights.values()), [entry.id for entry in coverage.vertices]
    assert len(set(ids)) == len(ids) <= most
    assert bool(ids) == bool(weights)
    assert 0 <= coverage.margin <= 0.05
    if coverage.margin:
        assert len(weights) > EXACT_UP_TO
        assert set(ids) <= gains(weights).keys()
        assert abs(coverage.total - total) <= 0.08 * total  # Five standard deviations.
        assert worst_error(coverage, weights) <= coverage.margin
        return
    assert coverage.total == total
    for entry in coverage.vertices:
        touched = gains(weights)
        best = max(touched.values())
        assert (touched[entry.id], entry.share) == (best, best / total)
        assert entry.id in solution or not any(touched[member] == best for member in solution)
        weights = {pair: weight for pair, weight in weights.items() if entry.id not in pair}
    assert len(ids) == most or max(gains(weights).values(), default=-1) < SMALLEST_SHARE * total


def assert_contrast(contrast, failed, baseline):
    """The shares are right, and whoever is named does fail more than the rest."""
    assert contrast.total == baseline.total()
    assert contrast.margin <= 0.05
    assert contrast.margin == 0 or max(len(failed), len(baseline)) > EXACT_UP_TO
    assert len({entry.id for entry in contrast.vertices}) == len(contrast.vertices)
    for place, entry in enumerate(contrast.vertices):
        shares = [
            sum(count for pair, count in events.items() if pair["uv".index(entry.end)] == entry.id)
            / events.total()
            for events in (failed, baseline)
        ]
        assert abs(entry.share - shares[0]) <= contrast.margin + 1e-12
        assert abs(entry.baseline - shares[1]) <= contrast.margin + 1e-12
        assert place or shares[0] > shares[1]


def assert_ranking(result, events, baseline=None, *, most=10, after_deletes=False):
    """Hold a result's ranking against the events that are edges and, with `FAILED`, the others."""
    ranking, edges, solution = result.ranking, undirected(events), result.solution or []
    assert_coverage(ranking.edges, dict.fromkeys(edges, 1), solution, most)
    if ranking.events is None:
        assert after_deletes
        assert len(edges) > EXACT_UP_TO
    else:
        assert ranking.events.total == edges.total()
        assert_coverage(ranking.events, edges, solution, most)
    if baseline is None:
        assert ranking.contrast is None
    else:
        assert_contrast(ranking.contrast, events, baseline)
