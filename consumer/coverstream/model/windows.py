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

    def window(self, watermark: int) -> Window:
        span = self.span(watermark)
        start, end = (pane * self.hop for pane in (span.start, span.stop))
        return Window(*(edge / 1000 if edge % 1000 else edge // 1000 for edge in (start, end)))


def milliseconds(seconds: NDArray[np.float64]) -> Words:
    # The nudge keeps a whole millisecond whole after its trip through a float.
    whole: Words = np.floor(np.clip(seconds, -1e15, 1e15) * 1000 + 1e-3).astype(np.int64)
    return whole
