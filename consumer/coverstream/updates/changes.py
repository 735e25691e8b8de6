"""The arrays that compiled code writes changes to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverstream.model.events import Events
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import inlined


class Changes(NamedTuple):
    """The arrays of an `Events`."""

    words: Words
    starts: Ints
    deltas: NDArray[np.int8]
    fingerprints: Words

    @classmethod
    def with_room(cls, events: int, words: int) -> "Changes":
        starts = np.empty(3 * events + 1, np.int64)
        starts[0] = 0
        return cls(
            np.empty(words, np.int64), starts, np.empty(events, np.int8), np.empty((events, 2), np.int64)
        )

    def first(self, count: int, *, with_rows: bool) -> Events:
        """A copy of the first so many."""
        starts = self.starts[: 3 * count + 1].copy()
        rows = self.fingerprints[:count].copy() if with_rows else None
        return Events(
            self.words[: starts[-1]].copy(), starts, self.deltas[:count].copy(), np.full(count, np.nan), rows
        )


@inlined
def copy_event(source: Changes, i: int, out: Changes, place: int) -> None:
    shift = out.starts[3 * place] - source.starts[3 * i]
    for j in range(source.starts[3 * i], source.starts[3 * i + 3]):
        out.words[j + shift] = source.words[j]
    for j in range(1, 4):
        out.starts[3 * place + j] = source.starts[3 * i + j] + shift
    out.deltas[place] = source.deltas[i]
    out.fingerprints[place, 0], out.fingerprints[place, 1] = (
        source.fingerprints[i, 0],
        source.fingerprints[i, 1],
    )
