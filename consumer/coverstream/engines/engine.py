"""An engine starts as an edge table, changes to its sketch when the graph grows, and back when it can.

Only `update`, `merge` and `compact` change it. `read` does not.
"""

import sys
from typing import ClassVar, NamedTuple, Protocol, Self, cast

import msgspec
import numpy as np

from coverstream.engines.spec import Metric, Spec
from coverstream.kernels import summaries
from coverstream.kernels.kernel import Kernel, State
from coverstream.native.arrays import Words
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


class Tidied(NamedTuple):
    """What `GraphSketch.tidy` did."""

    changed: bool = False
    """Whether later updates may now turn out differently."""
    strays: int = 0
    """The stray deletes that it found and dropped."""


class Compacted(NamedTuple):
    """What `Engine.compact` did."""

    reading: Reading
    """The graph, which had to be decoded on the way."""
    changed: bool
    """As in `Tidied`. A replay of the events alone would not make such a change."""


class Saved(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A stored engine. With one matrix and `sketched` false, that is the table's edges."""

    events: int
    edges: int
    strays: int
    sketched: bool
    matrices: list[Matrix]
    overflow: "Saved | None" = None


class GraphSketch(Protocol):
    """The form that an engine takes once its table is too large."""

    linear: ClassVar[bool]
    """Whether the order of updates is of no consequence."""

    def __init__(self, spec: Spec, metrics: Words) -> None: ...

    @staticmethod
    def table_limit(spec: Spec) -> int:
        """The number of distinct edges at which it takes over from the table."""

    def update(self, edges: Words) -> int:
        """Apply edge rows, and return the stray deletes that it saw and dropped.

        The outcome does not depend on how the stream is cut into batches.
        """

    def tidy(self) -> Tidied:
        """Do the upkeep that is too costly for each update."""

    def read(self) -> Reading:
        """Decode as much as possible, and change nothing."""

    @property
    def nbytes(self) -> int: ...

    def save(self) -> tuple[list[Words], Saved | None]: ...

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None: ...


class Mergeable(Protocol):
    def merge(self, other: GraphSketch) -> None: ...


class Engine:
    """The events of one graph that one partition, pane or file has seen."""

    __slots__ = ("edges", "events", "form", "limit", "metrics", "sketch_type", "spec", "strays")

    def __init__(self, spec: Spec, metrics: Words, sketch_type: type[GraphSketch] | None) -> None:
        self.spec, self.metrics, self.sketch_type = spec, metrics, sketch_type
        self.limit = sketch_type.table_limit(spec) if sketch_type else sys.maxsize
        """The most edges that its table may hold."""
        self.form: Table | GraphSketch = Table()
        self.events = 0
        self.edges = 0  # Inserts minus deletes, without the stray ones.
        self.strays = 0

    @property
    def nbytes(self) -> int:
        return self.form.cells.nbytes if isinstance(self.form, Table) else self.form.nbytes

    def update(self, edges: Words, net: int) -> None:
        """Apply edge rows, whose counts add up to `net`."""
        self.events += len(edges)
        self.edges += net
        self._apply(edges)

    def update_table(self, edges: Words, net: int, limit: int) -> int:
        """The same, but stop once the edge table holds `limit` edges. Returns how many rows were applied."""
        done = self._fill_table(edges, limit)
        self.events += done
        self.edges += net if done == len(edges) else int(edges[:done, COUNT].sum())
        return done

    def count_events(self, events: int) -> None:
        """Events beyond one for each edge row: those that succeeded, or that a count stands for."""
        self.events += events

    def merge(self, other: "Engine") -> None:
        """Add the events of an engine with the same spec, whose sketch is one that adds up."""
        self.events += other.events
        self.edges += other.edges
        if isinstance(other.form, Table):
            self._apply(other.form.edges())
        else:
            cast(Mergeable, self.to_sketch()).merge(other.form)

    def read(self) -> Reading:
        """What is known of the graph. It is always true, and after `compact` it may be more complete."""
        return Reading(self.form.cells, whole=True) if isinstance(self.form, Table) else self.form.read()

    def compact(self) -> Compacted:
        """Tidy the sketch, drop the stray deletes that show, and go back to the edge table if possible."""
        if isinstance(self.form, Table):
            self.form.trim()
            return Compacted(self.read(), changed=False)
        tidied = self.form.tidy()
        self._count_strays(tidied.strays)
        reading = self.read()
        counts = reading.edges[:, COUNT]
        # Going back at half the limit keeps a graph near it from changing its form every time.
        if reading.whole and 2 * np.count_nonzero(counts) < self.limit:
            self.form = Table()
            self._apply(reading.edges)
            return Compacted(reading, changed=True)
        if not self.spec.keep_strays and counts.min(initial=0) < 0:
            inserts = reading.edges[counts < 0]  # Each cancels the stray deletes of one edge.
            inserts[:, COUNT] *= -1
            self._apply(inserts)
            self._count_strays(int(inserts[:, COUNT].sum()))
            return Compacted(reading, changed=True)
        return Compacted(reading, tidied.changed)

    def summary(self, reading: Reading) -> bytes:
        """The counters, and the kernel of a reading that is up to date."""
        # The negative counts that an engine keeps are reported as stray deletes where they show.
        kept = -int(reading.edges[:, COUNT].clip(max=0).sum()) if self.spec.keep_strays else 0
        kernel = Kernel.of(reading.edges, self.spec.k, self.spec.cover, reading.state)
        return summaries.pack(self.events, self.edges + kept, self.strays + kept, self.nbytes, kernel)

    def to_sketch(self) -> GraphSketch:
        """Leave the table for the sketch, if that has not happened yet."""
        if isinstance(self.form, Table):
            assert self.sketch_type
            sketch = self.sketch_type(self.spec, self.metrics)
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
        done = self._fill_table(edges, self.limit)
        if done < len(edges):
            self._count_strays(self.to_sketch().update(edges[done:]))

    def _fill_table(self, edges: Words, limit: int) -> int:
        """Apply rows until the edge table holds `limit` edges, and return how many were applied."""
        if not isinstance(self.form, Table):
            return 0
        done, strays = self.form.update(edges, self.spec.seed, self.spec.keep_strays, limit)
        self._count_strays(strays)
        return done

    def _count_strays(self, strays: int) -> None:
        if strays:
            self.metrics[Metric.STRAY_DELETES] += strays
            self.strays += strays
            self.edges += strays
