"""Sliding windows. Time is cut into panes, each with its own engine, and a window is a union of panes."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from coverstream.native.arrays import Words
from coverstream.result import Window


class Panes(msgspec.Struct, frozen=True):
    """Pane i holds the times from `i * hop` up to `(i + 1) * hop`. Times are Unix milliseconds."""

    hop: int
    count: int

    def span(self, watermark: int) -> range:
        """The panes of the window whose last pane holds `watermark`."""
        last = watermark // self.hop
        return range(last - self.count + 1, last + 1)

    def panes_in(self, seconds: float) -> int:
        """Rounded up."""
        return -(-round(1000 * seconds) // self.hop)

    def window(self, watermark: int) -> Window:
        span = self.span(watermark)
        return Window(self.start_of(span.start), self.start_of(span.stop))

    def start_of(self, pane: int) -> int | float:
        """In Unix seconds."""
        start = pane * self.hop
        return start / 1000 if start % 1000 else start // 1000


def milliseconds(seconds: NDArray[np.float64]) -> Words:
    # The nudge keeps a whole millisecond whole after its trip through a float.
    whole: Words = np.floor(np.clip(seconds, -1e15, 1e15) * 1000 + 1e-3).astype(np.int64)
    return whole
