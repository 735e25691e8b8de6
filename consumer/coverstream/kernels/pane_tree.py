"""A long window as a few blocks of panes, so that moving it does not unite every pane afresh.

A *block* is 2**level panes that start at a multiple of that. Any window is a logarithmic number of blocks,
and a block is united once, from its two halves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from coverstream.kernels import summaries
from coverstream.ranking.rank import combined

_LEVELS = 10  # A window has at most 1,000 panes.


class Part(NamedTuple):
    """A pane or a block of one graph."""

    summary: bytes
    sample: bytes
    """Empty if there is no ranking."""


class PaneTree:
    def __init__(self, k: int, cover: bool, pane: Callable[[int], Part | None]) -> None:
        self._k, self._cover, self._pane = k, cover, pane
        self._blocks: dict[tuple[int, int], Part | None] = {}  # By level, and first pane over its length.

    def note_change(self, pane: int) -> None:
        for level in range(1, _LEVELS):
            self._blocks.pop((level, pane >> level), None)

    def parts(self, window: range) -> list[Part]:
        """The window's graph, in order. Blocks that it has left are dropped."""
        found = list(filter(None, (self._block(*block) for block in _blocks_of(window))))
        self._blocks = {key: part for key, part in self._blocks.items() if key[1] << key[0] >= window.start}
        return found

    def _block(self, level: int, index: int) -> Part | None:
        if not level:
            return self._pane(index)
        if (level, index) not in self._blocks:
            left, right = (self._block(level - 1, 2 * index + half) for half in (0, 1))
            self._blocks[level, index] = self._united(left, right) if left and right else left or right
        return self._blocks[level, index]

    def _united(self, left: Part, right: Part) -> Part:
        both = left.summary, right.summary
        summary = summaries.pack(*summaries.total(both), summaries.union(both, self._k, self._cover))
        return Part(summary, left.sample and combined([left.sample, right.sample]))


def _blocks_of(window: range) -> Iterator[tuple[int, int]]:
    start = window.start
    while start < window.stop:
        level = max(n for n in range(_LEVELS) if not start % (1 << n) and start + (1 << n) <= window.stop)
        yield level, start >> level
        start += 1 << level
