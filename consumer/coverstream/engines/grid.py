"""The `grid` engine: fixed memory on any stream, with no promise and no bound on the vertices.

It is not in the paper. It takes its colouring from *Kernelization via Sampling*: see docs/algorithms.md.
"""

from typing import ClassVar

import numpy as np

from coverstream.engines.engine import Reading, Saved, Tidied
from coverstream.engines.spec import Spec
from coverstream.kernels.kernel import FORCED_COUNT, State
from coverstream.native.arrays import Words
from coverstream.sketches import colour_pairs
from coverstream.sketches.colour_pairs import IDS
from coverstream.sketches.edge_table import edges_within
from coverstream.sketches.rows import KEY, add_cells, from_ends, id_width, join, no_edges, widen
from coverstream.support import memory


def _shape(k: int) -> tuple[int, int]:
    """Colours and cells.

    With 4k colours, an edge shares its cell with a hub's edges in a round with a chance of at most 0.4, and
    the kernel has up to k² edges, so the rounds grow with log k. `benchmarks.grid_trials` tests this.
    """
    colours = max(4 * k, 32)
    rounds = max(12, 2 * (k - 1).bit_length() + 2)
    return colours, rounds * colours * (colours + 1) // 2


class Grid:
    linear: ClassVar[bool] = True

    def __init__(self, spec: Spec, metrics: Words) -> None:
        self._spec = spec
        self._colours, cells = _shape(spec.k)
        self._cells = memory.zeros(cells, IDS + 2)

    @staticmethod
    def table_limit(spec: Spec) -> int:
        return edges_within(_shape(spec.k)[1] * 8 * (IDS + 2))

    @property
    def nbytes(self) -> int:
        return self._cells.nbytes

    def update(self, edges: Words) -> int:
        edges = widen(edges, self._widen(id_width(edges)))
        colour_pairs.update(self._cells, self._colours, self._spec.seed, edges)
        return 0  # A stray delete shows only in a reading.

    def tidy(self) -> Tidied:
        return Tidied()

    def merge(self, other: "Grid") -> None:
        """Add a grid with the same k and seed."""
        width = self._widen(other._widen(1))
        add_cells(self._cells, widen(other._cells, width, first=IDS), IDS)

    def read(self) -> Reading:
        k = self._spec.k
        if colour_pairs.disjoint_cells(self._cells, self._colours) > k:
            return Reading(no_edges(), State.MATCHING)
        memory.expect(3 * self.nbytes)
        edges, hubs, covered = colour_pairs.decode(self._cells.copy(), self._colours, self._spec.seed, k)
        ids = hubs[:, KEY:].copy()
        edges = join(edges, from_ends(ids, ids, np.full(len(ids), FORCED_COUNT)))
        return Reading(edges, State.EXACT if covered else State.UNDECODED, whole=covered and not len(hubs))

    def save(self) -> tuple[list[Words], None]:
        return [self._cells], None

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None:
        (self._cells,) = matrices

    def _widen(self, width: int) -> int:
        self._cells = widen(self._cells, width, first=IDS)
        return (int(self._cells.shape[1]) - IDS) // 2
