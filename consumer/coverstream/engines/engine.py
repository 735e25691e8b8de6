"""An engine starts as a plain table, changes to its sketch when the graph grows, and back when it can."""

import sys
from typing import ClassVar, NamedTuple, Protocol, Self, cast

import msgspec
import numpy as np

from coverstream.engines.spec import Counted, Spec
from coverstream.kernels.kernel import Kernel, State
from coverstream.native.arrays import Words
from coverstream.ranking.graph_sampler import SavedSampler
from coverstream.ranking.sample import of_unknown_graph
from coverstream.sketches.edge_table import Table
from coverstream.sketches.matrix import Matrix
from coverstream.sketches.rows import COUNT


class Reading(NamedTuple):
    """What a sketch can tell about its graph."""

    edges: Words
    """Real edges, stand-ins for forced vertices (`FORCED_COUNT`), and stray deletes (negative counts)."""
    state: State = State.EXACT
    whole: bool = False
    """Whether `edges` is the entire graph, each edge once with its count."""


class Saved(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A stored engine. With one matrix and `sketched` false, that is the table's edges."""

    events: int
    edges: int
    strays: int
    sketched: bool
    matrices: list[Matrix]
    overflow: "Saved | None" = None
    sampler: SavedSampler | None = None
    """Never there in format 1."""


class GraphSketch(Protocol):
    """The form that an engine takes once its table is too large."""

    linear: ClassVar[bool]
    """Whether the order of updates is of no consequence."""

    def __init__(self, spec: Spec, tally: Words) -> None: ...

    @staticmethod
    def table_limit(spec: Spec) -> int:
        """The number of distinct edges at which it takes over from the table."""

    def update(self, edges: Words) -> None:
        """Apply rows of edges. The outcome does not depend on how the stream is cut into batches."""

    def read(self) -> Reading:
        """Decode as much as possible. If that changes the state, it counts as `Counted.RESHAPED`."""

    @property
    def nbytes(self) -> int: ...

    def save(self) -> tuple[list[Words], Saved | None]: ...

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None: ...


class Mergeable(Protocol):
    def merge(self, other: GraphSketch) -> None: ...


class Engine:
    """The events of one graph that one partition, pane or file has seen.

    Sketches count stray deletes in the tally, which many engines share. So an engine learns its own from how
    much the tally rose during a call.
    """

    __slots__ = ("edges", "events", "form", "limit", "sketch_type", "spec", "strays", "tally")

    def __init__(self, spec: Spec, tally: Words, sketch_type: type[GraphSketch] | None) -> None:
        self.spec, self.tally, self.sketch_type = spec, tally, sketch_type
        self.limit = sketch_type.table_limit(spec) if sketch_type else sys.maxsize
        """The most edges that its table may hold."""
        self.form: Table | GraphSketch = Table()
        self.events = 0
        self.edges = 0  # Inserts minus deletes, without the stray ones.
        self.strays = 0

    @property
    def nbytes(self) -> int:
        return self.form.cells.nbytes if isinstance(self.form, Table) else self.form.nbytes

    @property
    def sampler_bytes(self) -> int:
        """The memory that the ranking takes beside `nbytes`."""
        return 0

    def update(self, edges: Words, net: int) -> None:
        """Apply rows of edges, whose counts add up to `net`."""
        self.events += len(edges)
        self.edges += net
        self._apply(edges)

    def update_baseline(self, events: Words) -> None:
        """Take rows of events that succeeded. They are no edges."""
        self.events += len(events)

    def merge(self, other: "Engine") -> None:
        """Add the events of an engine with the same spec, whose sketch is one that adds up."""
        self.events += other.events
        self.edges += other.edges
        if isinstance(other.form, Table):
            self._apply(other.form.edges())
        else:
            cast(Mergeable, self.to_sketch()).merge(other.form)

    def read(self) -> Reading:
        """Tell what is known of the graph. On the way, drop the strays that show and shrink if possible."""
        if isinstance(self.form, Table):
            self.form.trim()
            return Reading(self.form.cells, whole=True)
        before = self.tally.item(Counted.STRAY_DELETES)
        reading = self.form.read()
        self._claim_strays(before)
        # Going back at half the limit keeps a graph near it from changing its form at every query.
        if reading.whole and 2 * np.count_nonzero(reading.edges[:, COUNT]) < self.limit:
            self.tally[Counted.RESHAPED] += 1
            self.form = Table()
            self._apply(reading.edges)
        elif not self.spec.keep_strays and reading.edges[:, COUNT].min(initial=0) < 0:
            self.tally[Counted.RESHAPED] += 1
            strays = reading.edges[reading.edges[:, COUNT] < 0]
            strays[:, COUNT] *= -1
            self._apply(strays)
            self._count_strays(int(strays[:, COUNT].sum()))
        return reading

    def kernel(self) -> Kernel:
        reading = self.read()
        return Kernel.of(reading.edges, self.spec.k, self.spec.cover, reading.state)

    def sample(self, with_baseline: bool) -> bytes:
        """What `ranking.rank` takes. Call it after `read`, which may drop stray deletes."""
        return of_unknown_graph(self.events, self.edges)

    def to_sketch(self) -> GraphSketch:
        """Leave the table for the sketch, if that has not happened yet."""
        if isinstance(self.form, Table):
            assert self.sketch_type
            sketch = self.sketch_type(self.spec, self.tally)
            # The order of a table's cells depends on its history, which a restored one does not share.
            sketch.update(self.form.cells if sketch.linear else self.form.edges())
            self.form = sketch
        return self.form

    def save(self) -> Saved:
        form = self.form
        matrices, overflow = ([form.edges()], None) if isinstance(form, Table) else form.save()
        sketched = not isinstance(form, Table)
        return Saved(self.events, self.edges, self.strays, sketched, list(map(Matrix.of, matrices)), overflow)

    def restore(self, saved: Saved) -> Self:
        """Take on a saved state. The engine is new, and has the spec of the one that was saved."""
        self.events, self.edges, self.strays = saved.events, saved.edges, saved.strays
        matrices = [matrix.load() for matrix in saved.matrices]
        if saved.sketched:
            self.to_sketch().restore(matrices, saved.overflow)
        else:
            self._apply(matrices[0])
        return self

    def _apply(self, edges: Words) -> None:
        if isinstance(self.form, Table):
            done = self._fill_table(self.form, edges, self.limit)
            if done == len(edges):
                return
            edges = edges[done:]
        before = self.tally.item(Counted.STRAY_DELETES)
        self.to_sketch().update(edges)
        self._claim_strays(before)

    def _fill_table(self, table: Table, edges: Words, limit: int) -> int:
        """Apply rows until the table holds `limit` edges, and return how many were applied."""
        done, strays = table.update(edges, self.spec.seed, self.spec.keep_strays, limit)
        if strays:
            self._count_strays(strays)
        return done

    def _count_strays(self, strays: int) -> None:
        self.tally[Counted.STRAY_DELETES] += strays
        self.strays += strays
        self.edges += strays

    def _claim_strays(self, before: int) -> None:
        strays = self.tally.item(Counted.STRAY_DELETES) - before
        self.strays += strays
        self.edges += strays
