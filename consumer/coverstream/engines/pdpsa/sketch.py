"""The `pdpsa` engine: a maximal matching with a sketch for each matched vertex, and a grid as its overflow.

The paper needs a promise that the graph always has a cover of size k. Here answers are right without it, and
the overflow bounds memory without it.
"""

from typing import ClassVar

import numpy as np

from coverstream.engines.engine import Engine, Reading, Saved
from coverstream.engines.grid import Grid
from coverstream.engines.pdpsa import matching
from coverstream.engines.pdpsa.owners import FROZEN, HEAD_COLUMNS, ID, MATE, PAIRS, SEED, K
from coverstream.engines.spec import Counted, Spec
from coverstream.kernels.kernel import State
from coverstream.native.arrays import Words
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT, KEY, id_width, join, widen
from coverstream.support import memory

# The promise allows 2k owners. These are for the edge that shows it broken, and for owners that wait.
_SPARE_OWNERS = 8


class Pdpsa:
    __slots__ = ("_head", "_heap", "_index", "_owners", "_spec", "_tally", "overflow")
    linear: ClassVar[bool] = False

    def __init__(self, spec: Spec, tally: Words) -> None:
        self._spec, self._tally = spec, tally
        owners = 2 * spec.k + _SPARE_OWNERS
        self._head = np.zeros((1, HEAD_COLUMNS), np.int64)
        self._head[0, K], self._head[0, SEED] = spec.k, spec.seed
        self._owners = np.zeros((owners, ID + 1), np.int64)
        self._owners[:, MATE] = np.arange(1, owners + 1)
        self._index = np.zeros((1 << (4 * owners).bit_length(), KEY + 1), np.int64)
        self._heap = np.zeros((0, KEY + 1), np.int64)
        self.overflow: Engine | None = None

    @staticmethod
    def table_limit(spec: Spec) -> int:
        # Near this many edges the table is as large as the owners' rows, their index and their neighbours.
        return 0 if spec.problem == "matching" else 48 * max(spec.k, 1)

    @property
    def nbytes(self) -> int:
        own = self._head.nbytes + self._owners.nbytes + self._index.nbytes + self._heap.nbytes
        return own + (self.overflow.nbytes if self.overflow else 0)

    def update(self, edges: Words) -> None:
        if edges.shape[1] != 2 * self._heap.shape[1] - KEY:
            width = max(id_width(edges), self._heap.shape[1] - KEY)
            self._heap, self._index, self._owners = (
                widen(self._heap, width, ids=1),
                widen(self._index, width, ids=1),
                widen(self._owners, width, ids=1, first=ID),
            )
            edges = widen(edges, width)
        memory.expect(self._heap.nbytes)  # The heap may be copied.
        self._heap, spill = matching.update(
            self._head, self._owners, self._index, self._heap, self._tally, edges
        )
        if len(spill):
            self.overflow = self.overflow or Engine(self._spec, self._tally, Grid)
            self.overflow.update(spill, int(spill[:, COUNT].sum()))

    def read(self) -> Reading:
        rest = self.overflow.read() if self.overflow else None
        table = self.overflow.body if self.overflow else None
        if isinstance(table, Table) and (self._head[0, PAIRS] <= self._spec.k or not table.used):
            self._thaw(table.edges())
            rest = self.overflow.read() if self.overflow else None
        self._tidy()
        edges, accounted, whole = matching.list_edges(self._head, self._owners, self._heap)
        state = State.EXACT if accounted else State.UNDECODED
        if rest is None:
            return Reading(edges, state, whole)
        # The overflow has dropped the strays that it showed.
        edges = join(edges, rest.edges[rest.edges[:, COUNT] > 0])
        return Reading(edges, max(state, rest.state), whole and rest.whole)

    def save(self) -> tuple[list[Words], Saved | None]:
        overflow = self.overflow.save() if self.overflow else None
        return [self._head, self._owners, self._index, self._heap], overflow

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None:
        self._head, self._owners, self._index, self._heap = matrices
        self.overflow = Engine(self._spec, self._tally, Grid).restore(overflow) if overflow else None

    def _tidy(self) -> None:
        self._heap = matching.tidy(self._head, self._owners, self._index, self._heap, self._tally)

    def _thaw(self, edges: Words) -> None:
        """Take the overflow's edges back, now that the matching may have room for them."""
        self._tally[Counted.RESHAPED] += 1
        self._head[0, FROZEN] = 0
        self.overflow = None
        self._tidy()
        self.update(edges)
