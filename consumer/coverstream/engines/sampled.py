"""An engine that also keeps what the ranking needs."""

from typing import Self

from msgspec.structs import replace

from coverstream.engines.engine import Engine, GraphSketch, Reading, Saved
from coverstream.engines.spec import Counted, Spec
from coverstream.native.arrays import Words
from coverstream.ranking.graph_sampler import GraphSampler
from coverstream.ranking.sample import SIZE, of_whole_graph
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT


class SampledEngine(Engine):
    """A small table is its own sample, so most graphs need no sampler.

    One is made from the table's edges just before the table becomes a sketch or outgrows a sample. If
    directions are wanted, which a table does not keep, it is made at the start. A sketch that was stored
    without one has no sample until it shows its whole graph.
    """

    __slots__ = ("_sampler",)

    def __init__(self, spec: Spec, tally: Words, sketch_type: type[GraphSketch] | None) -> None:
        super().__init__(spec, tally, sketch_type)
        self._sampler = self._new_sampler() if spec.directed else None

    @property
    def sampler_bytes(self) -> int:
        return self._sampler.nbytes if self._sampler else 0

    def update(self, edges: Words, net: int) -> None:
        self.events += len(edges)
        self.edges += net
        only_inserts = net == len(edges)
        if not self._sampler and isinstance(self.form, Table):
            done = self._fill_table(self.form, edges, self._small)
            if done == len(edges):
                return
            self._sample_table()
            edges = edges[done:]
            only_inserts = only_inserts or edges[:, COUNT].min() > 0
        if self._sampler:
            self._sampler.update(edges, only_inserts)
        self._apply(edges)

    def update_baseline(self, events: Words) -> None:
        super().update_baseline(events)
        if self._sampler:
            self._sampler.update_baseline(events)

    def merge(self, other: Engine) -> None:
        ours = self._sample_table()
        theirs = other._sampler_or_tables() if isinstance(other, SampledEngine) else None
        if ours and theirs:
            ours.merge(theirs)
        else:
            self._sampler = None
        super().merge(other)

    def read(self) -> Reading:
        reading = super().read()
        if isinstance(self.form, Table):
            if self._sampler and not self._sampler.has_baseline and 2 * self.form.used < self._small:
                self.tally[Counted.RESHAPED] += 1
                self._sampler = None
        elif reading.whole and not self._sampler:
            self.tally[Counted.RESHAPED] += 1
            counts = reading.edges[:, COUNT]
            self._sampler = self._new_sampler().start_from(
                reading.edges[counts != 0 if self.spec.keep_strays else counts > 0]
            )
        return reading

    def sample(self, with_baseline: bool) -> bytes:
        if isinstance(self.form, Table) and self.form.used <= SIZE and not (with_baseline and self._sampler):
            return of_whole_graph(self.events, self.edges, self.form.present())
        sampler = self._sample_table()
        return (
            sampler.read(self.events, self.edges, with_baseline) if sampler else super().sample(with_baseline)
        )

    def save(self) -> Saved:
        return replace(super().save(), sampler=self._sampler.save() if self._sampler else None)

    def restore(self, saved: Saved) -> Self:
        if saved.sampler:
            self._sampler = self._new_sampler().restore(saved.sampler, self.spec.directed)
        elif saved.events:
            self._sampler = None
        return super().restore(saved)

    @property
    def _small(self) -> int:
        """The most edges with which the table does without a sampler."""
        return min(self.limit, SIZE)

    def _new_sampler(self) -> GraphSampler:
        return GraphSampler(takes_deletes=self.spec.engine != "psa", keep_strays=self.spec.keep_strays)

    def _sample_table(self) -> GraphSampler | None:
        self._sampler = self._sampler_or_tables()
        return self._sampler

    def _sampler_or_tables(self) -> GraphSampler | None:
        """The sampler, or a new one if there is none and the graph is in a table."""
        if not self._sampler and isinstance(self.form, Table):
            return self._new_sampler().start_from(self.form.edges())
        return self._sampler
