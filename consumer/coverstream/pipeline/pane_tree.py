"""A long window as a few blocks of panes, so that moving it does not merge every pane afresh.

A *block* is 2**level panes that start at a multiple of that. Any window is a logarithmic number of blocks,
and a block is merged once, from its two halves.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

_LEVELS = 10  # A window has at most 1,000 panes.

Part = TypeVar("Part")


class PaneTree(Generic[Part]):
    """Its *parts* are anything that merges: summaries, or samples."""

    def __init__(self, merge: Callable[[list[Part]], Part]) -> None:
        self._merge = merge
        self._blocks: dict[tuple[int, int], list[Part]] = {}  # By level, and first pane over its length.

    def note_change(self, pane: int) -> None:
        for level in range(1, _LEVELS):
            self._blocks.pop((level, pane >> level), None)

    def parts(self, window: range, parts_of: Callable[[int], list[Part]]) -> list[Part]:
        """A few parts that stand for those of all the window's panes. Blocks that it has left are dropped."""
        found = [part for block in _blocks_of(window) for part in self._block(*block, parts_of)]
        self._blocks = {key: part for key, part in self._blocks.items() if key[1] << key[0] >= window.start}
        return found

    def _block(self, level: int, index: int, parts_of: Callable[[int], list[Part]]) -> list[Part]:
        if not level:
            return parts_of(index)
        if (level, index) not in self._blocks:
            parts = [part for half in (0, 1) for part in self._block(level - 1, 2 * index + half, parts_of)]
            self._blocks[level, index] = [self._merge(parts)] if len(parts) > 1 else parts
        return self._blocks[level, index]


def _blocks_of(window: range) -> Iterator[tuple[int, int]]:
    start = window.start
    while start < window.stop:
        level = max(n for n in range(_LEVELS) if not start % (1 << n) and start + (1 << n) <= window.stop)
        yield level, start >> level
        start += 1 << level
