"""An engine starts as a plain table, pours that into its sketch when it grows, and goes back when it can."""

import sys
from typing import ClassVar, NamedTuple, Protocol, Self

import msgspec
import numpy as np

from coverstream.engines.spec import Counted, Spec
from coverstream.kernels.kernel import Kernel, State
from coverstream.native.arrays import Words
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT
from coverstream.support import memory


class Reading(NamedTuple):
    """What a sketch can tell about its graph."""

    edges: Words
    """Real edges, stand-ins for forced vertices (`FORCED_COUNT`), and stray deletes (negative counts)."""
    state: State = State.EXACT
    whole: bool = False
    """Whether `edges` is the entire graph, each edge once with its count."""


class Matrix(msgspec.Struct, array_like=True, gc=False):
    """A stored matrix of little-endian words."""

    columns: int
    data: bytes

    @classmethod
    def of(cls, matrix: Words) -> "Matrix":
        return cls(matrix.shape[1], matrix.tobytes())

    def load(self) -> Words:
        stored = np.frombuffer(self.data, np.int64).reshape(-1, self.columns)
        matrix = memory.zeros(*stored.shape)
        matrix[:] = stored
        return matrix


class Saved(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A stored engine. With one matrix and `sketched` false, that is the table's edges."""

    events: int
    edges: int
    strays: int
    sketched: bool
    matrices: list[Matrix]
    overflow: "Saved | None" = None


class Body(Protocol):
    """The form that an engine takes once its table is too large."""

    linear: ClassVar[bool]
    """Whether the order of updates is of no consequence."""

    def __init__(self, spec: Spec, tally: Words) -> None: ...

    @staticmethod
    def table_limit(spec: Spec) -> int:
        """The number of distinct edges at which it takes over from the table."""

    def update(self, edges: Words) -> None:
        """Apply rows of edges. The outcome does not depend on how the stream is cut into batches."""

    def read(self) -> Reading: ...

    @property
    def nbytes(self) -> int: ...

    def save(self) -> tuple[list[Words], Saved | None]: ...

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None: ...


class Engine:
    """One part of one graph. Stray deletes are counted in the tally, from which this takes its own."""

    __slots__ = ("body", "edges", "events", "kind", "limit", "spec", "strays", "tally")

    def __init__(self, spec: Spec, tally: Words, kind: type[Body] | None) -> None:
        self.spec, self.tally, self.kind = spec, tally, kind
        self.limit = kind.table_limit(spec) if kind else sys.maxsize
        self.body: Table | Body = Table()
        self.events = 0
        self.edges = 0  # Inserts minus deletes, without the stray ones.
        self.strays = 0

    @property
    def nbytes(self) -> int:
        return self.body.cells.nbytes if isinstance(self.body, Table) else self.body.nbytes

    def update(self, edges: Words, net: int) -> None:
        """Apply rows of edges, whose counts add up to `net`."""
        self.events += len(edges)
        self.edges += net
        self._apply(edges)

    def read(self) -> Reading:
        """Tell what is known of the graph. On the way, drop the strays that show and shrink if possible."""
        if isinstance(self.body, Table):
            self.body.trim()
            return Reading(self.body.cells, whole=True)
        before = self.tally.item(Counted.STRAY_DELETES)
        reading = self.body.read()
        self._adopt_strays(before)
        if reading.whole and 2 * np.count_nonzero(reading.edges[:, COUNT]) < self.limit:
            self.tally[Counted.RESHAPED] += 1
            self.body = Table()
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

    def to_sketch(self) -> Body:
        """Leave the table for the sketch, if that has not happened yet."""
        if isinstance(self.body, Table):
            assert self.kind
            body = self.kind(self.spec, self.tally)
            body.update(self.body.cells if self.kind.linear else self.body.edges())
            self.body = body
        return self.body

    def save(self) -> Saved:
        body = self.body
        matrices, overflow = ([body.edges()], None) if isinstance(body, Table) else body.save()
        sketched = not isinstance(body, Table)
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
        if isinstance(self.body, Table):
            done, strays = self.body.update(edges, self.spec.seed, self.spec.keep_strays, self.limit)
            if strays:
                self._count_strays(strays)
            if done == len(edges):
                return
            edges = edges[done:]
        before = self.tally.item(Counted.STRAY_DELETES)
        self.to_sketch().update(edges)
        self._adopt_strays(before)

    def _count_strays(self, strays: int) -> None:
        self.tally[Counted.STRAY_DELETES] += strays
        self.strays += strays
        self.edges += strays

    def _adopt_strays(self, before: int) -> None:
        strays = self.tally.item(Counted.STRAY_DELETES) - before
        self.strays += strays
        self.edges += strays
