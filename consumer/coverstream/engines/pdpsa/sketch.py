"""The `pdpsa` engine: a maximal matching with a sketch for each matched vertex, and a grid as its overflow.

The paper needs a promise that the graph always has a cover of size k. Here answers are right without it. When
the matching outgrows the owners' rows, further edges that touch no owner go to the overflow, which bounds the
memory.
"""

from typing import ClassVar

import numpy as np

from coverstream.engines.engine import Engine, Reading, Saved, Tidied
from coverstream.engines.grid import Grid
from coverstream.engines.pdpsa import listing, rematch, updating
from coverstream.engines.pdpsa.owners import (
    BAND_WIDTH,
    FROZEN,
    ID,
    MATE,
    PAIR_COUNT,
    SCALARS,
    SEED,
    K,
    Owners,
)
from coverstream.engines.spec import Metric, Spec, new_metrics
from coverstream.kernels.kernel import State
from coverstream.native.arrays import Words
from coverstream.sketches import sampler
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import COUNT, KEY, id_width, join, widen
from coverstream.support import memory

# The promise allows 2k owners. These are for the edge that shows it broken, and for owners that wait.
_SPARE_OWNERS = 8


class Pdpsa:
    __slots__ = ("_arena", "_metrics", "_owners", "_spec", "overflow")
    linear: ClassVar[bool] = False

    def __init__(self, spec: Spec, metrics: Words) -> None:
        self._spec, self._metrics = spec, metrics
        capacity = 2 * spec.k + _SPARE_OWNERS
        scalars = np.zeros(SCALARS, np.int64)
        scalars[K], scalars[SEED], scalars[BAND_WIDTH] = spec.k, spec.seed, sampler.width_for(spec.k)
        rows = np.zeros((capacity, ID + 1), np.int64)
        rows[:, MATE] = np.arange(1, capacity + 1)  # All are unused, and each links to the next.
        lookup = np.zeros((1 << (4 * capacity).bit_length(), KEY + 1), np.int64)
        self._owners = Owners(scalars, rows, lookup, new_metrics())
        self._arena = np.zeros((0, KEY + 1), np.int64)
        self.overflow: Engine | None = None

    @staticmethod
    def table_limit(spec: Spec) -> int:
        # Near this many edges the table is as large as the owners' rows, their lookup and their neighbours.
        return 0 if spec.problem == "matching" else 48 * max(spec.k, 1)

    @property
    def nbytes(self) -> int:
        owners = self._owners
        own = owners.scalars.nbytes + owners.rows.nbytes + owners.lookup.nbytes + self._arena.nbytes
        return own + (self.overflow.nbytes if self.overflow else 0)

    def update(self, edges: Words) -> int:
        width = self._arena.shape[1] - KEY
        if id_width(edges) > width:
            self._widen(id_width(edges))
        memory.expect(self._arena.nbytes)  # The arena may be copied.
        self._arena, overflowed = updating.update(*self._owners, self._arena, widen(edges, width))
        if len(overflowed):
            self.overflow = self.overflow or self._new_overflow()
            self.overflow.update(overflowed, int(overflowed[:, COUNT].sum()))
        return self._pass_on_counts()

    def tidy(self) -> Tidied:
        if self._is_proven_no():
            return Tidied()
        changed = False
        if self.overflow:
            changed = self.overflow.compact().changed
            table = self.overflow.form
            has_room = self._owners.scalars[PAIR_COUNT] <= self._spec.k
            if isinstance(table, Table) and (has_room or not table.used):
                strays = self._thaw(table.edges())
                self._arena, _ = rematch.tidy(self._owners, self._arena)
                return Tidied(True, strays + self._pass_on_counts())
        self._arena, rearranged = rematch.tidy(self._owners, self._arena)
        return Tidied(changed or rearranged, self._pass_on_counts())

    def read(self) -> Reading:
        if self._is_proven_no():
            return Reading(listing.list_edges(self._owners, self._arena)[0], State.UNDECODED)
        rest = self.overflow.read() if self.overflow else None
        edges, exact, whole = listing.list_edges(self._owners, self._arena)
        state = State.EXACT if exact else State.UNDECODED
        if rest is None:
            return Reading(edges, state, whole)
        # The stray deletes that the overflow shows are its own to drop.
        edges = join(edges, rest.edges[rest.edges[:, COUNT] > 0])
        return Reading(edges, max(state, rest.state), whole and rest.whole)

    def save(self) -> tuple[list[Words], Saved | None]:
        owners, overflow = self._owners, self.overflow.save() if self.overflow else None
        return [owners.scalars[np.newaxis], owners.rows, owners.lookup, self._arena], overflow

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None:
        (scalars,), rows, lookup, self._arena = matrices
        if len(scalars) == BAND_WIDTH:  # Format 1 had one rule for it.
            scalars = np.append(scalars, max(2 * self._spec.k, 32))
        self._owners = Owners(scalars, rows, lookup, self._owners.metrics)
        self.overflow = self._new_overflow().restore(overflow) if overflow else None

    def _is_proven_no(self) -> bool:
        """Whether the matching alone proves a no, so that a large overflow need not be copied or decoded."""
        if self.overflow is None or self._spec.problem != "cover":
            return False
        return bool(min(self._owners.scalars[PAIR_COUNT], self.overflow.edges) > self._spec.k)

    def _pass_on_counts(self) -> int:
        """Move what the owners and the overflow have counted to the metrics, and return the stray deletes."""
        counted = self._owners.metrics
        strays: int = counted.item(Metric.STRAY_DELETES)
        counted[Metric.STRAY_DELETES] = 0  # The engine counts those.
        self._metrics += counted
        counted.fill(0)
        return strays

    def _new_overflow(self) -> Engine:
        return Engine(self._spec, self._owners.metrics, Grid)

    def _widen(self, width: int) -> None:
        rows, lookup = (
            widen(self._owners.rows, width, ids=1, first=ID),
            widen(self._owners.lookup, width, ids=1),
        )
        self._arena = widen(self._arena, width, ids=1)
        self._owners = self._owners._replace(rows=rows, lookup=lookup)

    def _thaw(self, edges: Words) -> int:
        """Take the overflow's edges back, now that the matching may have room. Returns as `update` does."""
        self._owners.scalars[FROZEN] = 0
        self.overflow = None
        self._arena, _ = rematch.tidy(self._owners, self._arena)
        return self.update(edges)
