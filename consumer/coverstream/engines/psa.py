"""The `psa` engine: deterministic, for streams with no deletes.

With inserts only, a kernel is all that needs to be kept, and a no is final. This is the paper's PSA theorem
(section 3.2), whose one-pass algorithm is `_scan` in `kernels/kernel.py`. For feedback vertex sets it is the
paper's FVS theorem (appendix A.1): keep every edge, and say no above n(k + 1) of them.

The paper's lower bounds need no code. They say that this engine cannot be much smaller:

- The cover lower bound (section 3.3): any one-pass algorithm needs Ω(k²) space.
- Its approximation corollary: a relative error of ε still needs Ω(1/ε²). Answers here are exact.
- The FVS lower bound (appendix A.2): Ω(n) space, so no sketch for that problem can depend on k alone.
"""

import sys
from typing import ClassVar

import numpy as np

from coverstream.engines.engine import Reading, Saved, Tidied
from coverstream.engines.spec import Spec
from coverstream.kernels.kernel import Kernel, State
from coverstream.native.arrays import Words
from coverstream.sketches.edge_table import Table
from coverstream.sketches.rows import join, no_edges


class Psa:
    """The kernel of the older edges, and an edge table of newer ones that is merged in once it is as large.

    That is O(k²) for covers. For feedback vertex sets the kernel is the graph itself, up to n(k + 1) edges.
    """

    linear: ClassVar[bool] = False

    def __init__(self, spec: Spec, metrics: Words) -> None:
        self._spec = spec
        self._kernel = Kernel.of(no_edges(), spec.k, spec.cover)
        self._recent = Table()

    @staticmethod
    def table_limit(spec: Spec) -> int:
        return 48

    @property
    def nbytes(self) -> int:
        return self._kernel.words.nbytes + self._recent.cells.nbytes

    def update(self, edges: Words) -> int:
        if self._kernel.is_no:
            return 0
        if self._recent.used + len(edges) > max(self.table_limit(self._spec), len(self._kernel.words)):
            self._fold(edges)
        else:
            self._recent.update(edges, 0, False, sys.maxsize)
        return 0

    def tidy(self) -> Tidied:
        """Folding sooner or later makes no difference to any answer."""
        if self._recent.used:
            self._fold(no_edges())
        return Tidied()

    def read(self) -> Reading:
        rows = self._kernel.rows()
        return Reading(join(rows, self._recent.edges()) if self._recent.used else rows, self._kernel.state)

    def save(self) -> tuple[list[Words], None]:
        return [self._kernel.words[np.newaxis], self._recent.edges()], None

    def restore(self, matrices: list[Words], overflow: Saved | None) -> None:
        self._kernel = Kernel(matrices[0][0])
        self.update(matrices[1])

    def _fold(self, edges: Words) -> None:
        edges = join(self._kernel.rows(), self._recent.edges(), edges)
        self._kernel = Kernel.of(edges, self._spec.k, self._spec.cover, State.EXACT)
        self._recent = Table()
