"""The samplers that one engine keeps beside its sketch."""

from typing import Self

import msgspec

from coverstream.native.arrays import Words
from coverstream.ranking.edge_sampler import EdgeSampler, SavedEdges
from coverstream.ranking.event_sampler import EventSampler
from coverstream.ranking.sample import EVERY_EDGE, EventSample, Sample, encode
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT


class SavedSampler(msgspec.Struct, array_like=True, gc=False):
    edges: SavedEdges
    events: EventSample | None
    baseline: EventSample | None


class GraphSampler:
    __slots__ = ("_baseline", "_edges", "_events")

    def __init__(self, takes_deletes: bool, keep_strays: bool) -> None:
        """The sampler of a graph with no events yet."""
        self._edges = EdgeSampler(takes_deletes, keep_strays)
        self._events: EventSampler | None = EventSampler()
        """`None` after a delete, since nothing tells whether the deleted event was drawn."""
        self._baseline: EventSampler | None = EventSampler()
        """`None` unless every event so far was seen with its direction, which the contrast needs."""

    def start_from(self, edges: Words) -> Self:
        """Take on a graph that was held whole until now, as rows with its counts."""
        self._edges.update(edges)
        self._events = EventSampler.of_counts(edges) if edges[:, COUNT].min(initial=1) > 0 else None
        self._baseline = None
        return self

    @property
    def nbytes(self) -> int:
        return sum(sampler.nbytes for sampler in (self._edges, self._events, self._baseline) if sampler)

    @property
    def has_baseline(self) -> bool:
        return self._baseline is not None

    def update(self, edges: Words, only_inserts: bool) -> None:
        self._edges.update(edges)
        if not only_inserts:
            self._events = self._baseline = None
        elif self._events:
            self._events.update(edges)

    def update_baseline(self, events: Words) -> None:
        if self._baseline:
            self._baseline.update(events)

    def merge(self, other: "GraphSampler") -> None:
        self._edges.merge(other._edges)
        self._events = _merged(self._events, other._events)
        self._baseline = _merged(self._baseline, other._baseline)

    def read(self, seen: int, weight: int, with_baseline: bool) -> bytes:
        edges, threshold = self._edges.read()
        baseline = self._baseline.read() if with_baseline and self._baseline else None
        counts_suffice = threshold == EVERY_EDGE and not baseline
        events = self._events.read() if self._events and not counts_suffice else None
        return encode(Sample(seen, weight, Matrix.of(edges), threshold, events, baseline))

    def save(self) -> SavedSampler:
        events, baseline = (sampler.save() if sampler else None for sampler in (self._events, self._baseline))
        return SavedSampler(self._edges.save(), events, baseline)

    def restore(self, saved: SavedSampler, directed: bool) -> Self:
        """Unless it stays `directed`, the baseline is dropped, as it would miss the events to come."""
        self._edges.restore(saved.edges)
        self._events = EventSampler.restored(saved.events) if saved.events else None
        self._baseline = EventSampler.restored(saved.baseline) if saved.baseline and directed else None
        return self


def _merged(ours: EventSampler | None, theirs: EventSampler | None) -> EventSampler | None:
    if not (ours and theirs):
        return None
    ours.merge(theirs)
    return ours
