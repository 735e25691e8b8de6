"""The samplers of the edges and the events, which stand beside one engine."""

from typing import Self

import msgspec

from coverstream.native.arrays import Words
from coverstream.ranking.edge_sampler import EdgeSampler, SavedEdges
from coverstream.ranking.event_sampler import EventSampler
from coverstream.ranking.sample import EVERY_EDGE, EventSample, Sample
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT


class SavedSampler(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    edges: SavedEdges
    events: EventSample | None
    baseline: EventSample | None = None
    """Only in format 2, which kept the outcomes here: `events` were those that failed, and these the rest."""


class GraphSampler:
    __slots__ = ("_edges", "_events")

    def __init__(self, takes_deletes: bool, keep_strays: bool) -> None:
        self._edges = EdgeSampler(takes_deletes, keep_strays)
        self._events: EventSampler | None = None
        """`None` after a delete, since nothing tells whether the deleted event was drawn."""

    def start_from(self, edges: Words) -> Self:
        """Take on a graph that was held whole until now, as edge rows with its counts."""
        self._edges.update(edges)
        self._events = EventSampler.of_counts(edges) if edges[:, COUNT].min(initial=1) > 0 else None
        return self

    @property
    def nbytes(self) -> int:
        return self._edges.nbytes + (self._events.nbytes if self._events else 0)

    def update(self, edges: Words, net: int, has_deletes: bool) -> None:
        self._edges.update(edges)
        if has_deletes:
            self._events = None
        elif self._events:
            self._events.update(edges, net)

    def merge(self, other: "GraphSampler") -> None:
        self._edges.merge(other._edges)
        if self._events and other._events:
            self._events.merge(other._events)
        else:
            self._events = None

    def read(self, seen: int, weight: int) -> Sample:
        edges, threshold = self._edges.read()
        # While the sample has every edge, their counts say all that the events' sample would.
        events = self._events.read() if self._events and threshold != EVERY_EDGE else None
        return Sample(seen, weight, Matrix.of(edges), threshold, events)

    def save(self) -> SavedSampler:
        return SavedSampler(self._edges.save(), self._events.save() if self._events else None)

    def restore(self, saved: SavedSampler) -> Self:
        self._edges.restore(saved.edges)
        self._events = EventSampler.restored(saved.events) if saved.events else None
        return self
