"""From the samples of a graph's partitions and panes to its ranking."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from coverstream.native.arrays import Words
from coverstream.ranking import coverage, edge_sampler, event_sampler
from coverstream.ranking.sample import (
    EVERY_EDGE,
    FEWEST,
    SIZE,
    EventSample,
    Sample,
    decode,
    encode,
    of_unknown_graph,
)
from coverstream.ranking.vertices import Numbered, first_rows
from coverstream.result import Coverage
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT, join, no_edges


def rank(
    encoded: Iterable[bytes], most: int, solution: Sequence[Any] | None
) -> tuple[Coverage, Coverage | None] | None:
    """The lists `edges` and `events` for the union of the sampled graphs, or `None` if they cannot be known.

    Each list has at most `most` vertices. On a tie, a member of `solution` goes first.
    """
    samples, members = list(map(decode, encoded)), list(map(str, solution or ()))
    matrices = [sample.edges for sample in samples if sample.edges is not None]
    if len(matrices) < len(samples):
        return None
    rows, threshold = _joined(matrices), min((sample.threshold for sample in samples), default=EVERY_EDGE)
    events: Coverage | None
    if threshold == EVERY_EDGE:
        edges, events = _of_whole_graph(rows, members, most)
    else:
        rows = edge_sampler.distinct(rows, threshold)
        if len(rows) < FEWEST:
            return None
        # Priorities are uniform, so the sample is the same part of the edges as the threshold is of its
        # range.
        estimate = round(len(rows) * EVERY_EDGE / threshold)
        total = max(len(rows), min(estimate, sum(sample.weight for sample in samples)))
        graph = Numbered.of(edge_sampler.lowest(rows, threshold)[0], members)
        edges = coverage.sampled(graph, total, most, independent=False)
        events = _of_events(samples, members, most)
    return edges, events


def merged(encoded: Sequence[bytes]) -> bytes:
    """One sample, no larger than any engine's, that stands for all of these in a later `rank`."""
    samples = list(map(decode, encoded))
    seen, weight = sum(sample.seen for sample in samples), sum(sample.weight for sample in samples)
    matrices = [sample.edges for sample in samples if sample.edges is not None]
    if len(matrices) < len(samples):
        return encode(of_unknown_graph(seen, weight))
    threshold = min(sample.threshold for sample in samples)
    rows = _joined(matrices)
    if len(rows) > SIZE or threshold != EVERY_EDGE:
        rows, threshold = edge_sampler.lowest(edge_sampler.distinct(rows, threshold), threshold)
    events = None if threshold == EVERY_EDGE else _merged(list(map(_event_sample, samples)))
    return encode(Sample(seen, weight, Matrix.of(rows), threshold, events))


def _merged(samples: list[EventSample | None]) -> EventSample | None:
    sampler = event_sampler.EventSampler()
    for sample in samples:
        if sample is None:
            return None
        sampler.take(sample)
    return sampler.read()


def _event_sample(sample: Sample) -> EventSample | None:
    if sample.threshold == EVERY_EDGE and sample.edges is not None:  # Its counts are exact, deletes or not.
        return EventSample(int(sample.edges.view()[:, COUNT].sum()), False, sample.edges)
    return sample.events


def _joined(matrices: list[Matrix]) -> Words:
    columns = {matrix.columns for matrix in matrices}
    if len(columns) != 1:
        return join(no_edges(), *(matrix.view() for matrix in matrices))
    return np.frombuffer(bytearray().join([matrix.data for matrix in matrices]), np.int64).reshape(
        -1, *columns
    )


def _of_whole_graph(rows: Words, members: list[str], most: int) -> tuple[Coverage, Coverage]:
    graph = Numbered.of(rows, members)
    firsts, distinct, events = first_rows(graph.ends, rows)
    by_edges = coverage.exact(graph, firsts, distinct, most)
    if events == distinct:  # Every count is 1.
        return by_edges, by_edges
    return by_edges, coverage.exact(graph, rows[:, COUNT].copy(), events, most)


def _of_events(samples: list[Sample], members: list[str], most: int) -> Coverage | None:
    known = [events for events in map(_event_sample, samples) if events]
    if len(known) < len(samples):
        return None
    rows, drawn = event_sampler.merged_rows(known)
    graph, total = Numbered.of(rows, members), sum(events.total for events in known)
    if drawn:
        return coverage.sampled(graph, total, most, independent=True)
    return coverage.exact(graph, rows[:, COUNT].copy(), total, most)
