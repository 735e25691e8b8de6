"""The past: the counts of the panes before the window, merged into a few blocks that grow with their age.

A *block* is 2**level panes that start at a multiple of that. Which block a pane is in depends only on where
the window starts, and blocks only ever merge. So the blocks of a partition that lags lie within the others'.
"""

from collections import defaultdict
from typing import NamedTuple

import msgspec

from coverstream.failures.counts import FIRST_PANE, NOTE_BYTES, first_row, note
from coverstream.failures.merging import merged

# The oldest blocks are at most this part of the past. An incident that has lasted half of the past then
# leaves a whole block from before it.
_FEWEST_BLOCKS = 6
LONGEST_UNMERGED = 4096
"""Counts of up to so many bytes are only concatenated, which is far quicker."""
_MOST_UNMERGED = 4 << 20  # Over all of a shard's blocks.


class Blocks(NamedTuple):
    panes: int
    """The length of the past."""

    @property
    def longest(self) -> int:
        return 1 << max(0, (self.panes // _FEWEST_BLOCKS).bit_length() - 1)

    def of(self, pane: int, window_start: int) -> range | None:
        """The block of a pane before the window, or `None` if that is no longer wholly within the past."""
        size = self.longest
        while size > 1 and pane - pane % size + 2 * size > window_start:
            size //= 2
        start = pane - pane % size
        return range(start, start + size) if start >= window_start - self.panes else None


class SavedPast(msgspec.Struct, array_like=True):
    blocks: dict[int, dict[bytes, bytes]] = {}
    changed: list[tuple[int, bytes]] = []


class Past:
    """The past of one shard's graphs. A block's counts begin with a note of its first pane with events."""

    def __init__(self, blocks: Blocks) -> None:
        self.rule = blocks
        self.blocks: dict[int, dict[bytes, bytes]] = defaultdict(dict)
        """By the block's first pane, and the graph."""
        self.changed: set[tuple[int, bytes]] = set()
        """The blocks that have been changed or removed since `take_changed`."""
        self._unmerged: set[tuple[int, bytes]] = set()
        self._unmerged_bytes = 0

    @property
    def nbytes(self) -> int:
        return sum(sum(map(len, graphs.values())) for graphs in self.blocks.values())

    def add(self, pane: int, graphs: dict[bytes, bytes], window_start: int) -> None:
        """Take the counts of a pane that the window has passed."""
        if (block := self.rule.of(pane, window_start)) is not None:
            for name, counts in graphs.items():
                self._add(block.start, name, pane, counts)

    def move(self, window_start: int) -> None:
        """Merge the blocks that are now old enough, and drop those that are too old."""
        for start in sorted(self.blocks):
            block = self.rule.of(start, window_start)
            if block is None or block.start != start:
                for name, counts in self.blocks.pop(start).items():
                    self.changed.add((start, name))
                    if block is not None:
                        self._add(block.start, name, first_pane(counts), counts[NOTE_BYTES:])

    def compact(self) -> None:
        """Merge the blocks that have grown. That waits, since a backlog grows each many times."""
        for start, name in self._unmerged:
            if block := self.blocks.get(start, {}).get(name):
                self.blocks[start][name] = block[:NOTE_BYTES] + merged(block[NOTE_BYTES:], for_past=True)
        self._unmerged, self._unmerged_bytes = set(), 0

    def clear(self) -> None:
        self.changed.update((start, name) for start, graphs in self.blocks.items() for name in graphs)
        self.blocks.clear()

    def of(self, name: bytes) -> list[bytes]:
        return [graphs[name] for graphs in self.blocks.values() if name in graphs]

    def take_changed(self) -> list[tuple[int, bytes, bytes | None]]:
        """Each block's first pane, its graph, and its counts or `None` if it is gone."""
        self.compact()
        taken, self.changed = sorted(self.changed), set()
        return [(start, name, self.blocks.get(start, {}).get(name)) for start, name in taken]

    def save(self) -> SavedPast:
        return SavedPast({start: dict(graphs) for start, graphs in self.blocks.items()}, sorted(self.changed))

    def restore(self, saved: SavedPast) -> None:
        self.blocks.update(saved.blocks)
        self.changed.update(saved.changed)
        for start, graphs in saved.blocks.items():
            self._unmerged.update(
                (start, name) for name, block in graphs.items() if len(block) > LONGEST_UNMERGED
            )

    def _add(self, start: int, name: bytes, pane: int, counts: bytes) -> None:
        if before := self.blocks[start].get(name):
            pane, counts = min(pane, first_pane(before)), before[NOTE_BYTES:] + counts
        self.blocks[start][name] = note(FIRST_PANE, pane) + counts
        self.changed.add((start, name))
        if len(counts) > LONGEST_UNMERGED:
            self._unmerged.add((start, name))
            self._unmerged_bytes += len(counts) - len(before or b"")
            if self._unmerged_bytes > _MOST_UNMERGED:
                self.compact()


def first_pane(block: bytes) -> int:
    return first_row(block)[1]
