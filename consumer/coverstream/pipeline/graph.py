"""One graph in one pane of one stream, once it is too large for `engines/small.py`."""

from typing import Self

from msgspec.structs import astuple

from coverstream.engines.engine import Compacted, Engine, Saved
from coverstream.native.arrays import Words
from coverstream.ranking.graph_sampler import GraphSampler, SavedSampler
from coverstream.ranking.sample import SIZE, EventSample, Sample, of_unknown_graph, of_whole_graph
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT


class SavedGraph(Saved):
    sampler: SavedSampler | None = None
    """Never there in format 1."""


def outcomes_in_format_2(saved: bytes | SavedGraph) -> tuple[EventSample, EventSample] | None:
    """The samples of its failed and its other events, if it was saved with them."""
    sampler = None if isinstance(saved, bytes) else saved.sampler
    return (sampler.events, sampler.baseline) if sampler and sampler.events and sampler.baseline else None


class Graph:
    """An engine, and beside it the sampler that the ranking needs.

    A small edge table is its own sample, so most graphs have no sampler. One is made from the table's edges
    just before the table becomes a sketch or outgrows a sample. A sketch that was stored without one has no
    sample until it shows its whole graph.
    """

    __slots__ = ("_is_ranked", "_sampler", "engine")

    def __init__(self, engine: Engine, is_ranked: bool) -> None:
        self.engine, self._is_ranked = engine, is_ranked
        self._sampler: GraphSampler | None = None

    @property
    def sampler_bytes(self) -> int:
        return self._sampler.nbytes if self._sampler else 0

    @property
    def is_empty(self) -> bool:
        """A sketch may hide stray deletes, so it is not. `compact` makes it an edge table once it can."""
        return isinstance(self.engine.form, Table) and not self.engine.form.used

    def update(self, edges: Words, net: int, events: int, has_deletes: bool) -> None:
        """Apply edge rows, whose counts add up to `net`, and which came from so many events."""
        self.engine.count_events(events - len(edges))
        if not len(edges):
            return
        if self._is_ranked and not self._sampler and isinstance(self.engine.form, Table):
            done = self.engine.update_table(edges, net, self._most_without_sampler)
            if done == len(edges):
                return
            self._sampler = self._sampler_of_table()
            edges = edges[done:]
            net = int(edges[:, COUNT].sum())
        if self._sampler:
            self._sampler.update(edges, net, has_deletes)
        self.engine.update(edges, net)

    def merge(self, other: "Graph") -> None:
        ours, theirs = (graph._sampler or graph._sampler_of_table() for graph in (self, other))
        self._sampler = None
        if ours and theirs:
            ours.merge(theirs)
            self._sampler = ours
        self.engine.merge(other.engine)

    def compact(self) -> Compacted:
        """Compact the engine. Drop a sampler that is no longer needed, or make one that has been missing."""
        reading, changed = self.engine.compact()
        form = self.engine.form
        if isinstance(form, Table):
            if self._sampler and 2 * form.used < self._most_without_sampler:
                self._sampler, changed = None, True
        elif self._is_ranked and not self._sampler and reading.whole:
            counts = reading.edges[:, COUNT]
            kept = counts != 0 if self.engine.spec.keep_strays else counts > 0
            self._sampler, changed = self._new_sampler().start_from(reading.edges[kept]), True
        return Compacted(reading, changed)

    def sample(self) -> Sample:
        engine = self.engine
        if isinstance(engine.form, Table) and engine.form.used <= SIZE:
            return of_whole_graph(engine.events, engine.edges, engine.form.present())
        if self._sampler:
            return self._sampler.read(engine.events, engine.edges)
        return of_unknown_graph(engine.events, engine.edges)

    def save(self) -> SavedGraph:
        return SavedGraph(*astuple(self.engine.save()), self._sampler.save() if self._sampler else None)  # type: ignore[call-arg]

    def restore(self, saved: Saved) -> Self:
        self.engine.restore(saved)
        form = self.engine.form
        if self._is_ranked and isinstance(saved, SavedGraph) and saved.sampler:
            self._sampler = self._new_sampler().restore(saved.sampler)
        elif isinstance(form, Table) and form.used > SIZE:  # It was stored with the ranking off.
            self._sampler = self._sampler_of_table()
        return self

    @property
    def _most_without_sampler(self) -> int:
        return min(self.engine.limit, SIZE)

    def _new_sampler(self) -> GraphSampler:
        spec = self.engine.spec
        return GraphSampler(takes_deletes=spec.engine != "psa", keep_strays=spec.keep_strays)

    def _sampler_of_table(self) -> GraphSampler | None:
        """A new sampler, if one is wanted and the engine still has every edge."""
        if self._is_ranked and isinstance(self.engine.form, Table):
            return self._new_sampler().start_from(self.engine.form.edges())
        return None
