"""With `FAILED`: the counts of one shard's graphs, by pane and then in the past. They stand beside the
engines.
"""

from collections import defaultdict

import msgspec

from coverstream.failures import counts
from coverstream.failures.merging import merged
from coverstream.failures.past import LONGEST_UNMERGED, Blocks, Past, SavedPast

_GROWTH = (
    3  # Counts are merged again once they are so many times as long, which bounds the work for each row.
)
# Large counts get more room. Each merge drops rare values, so fewer merges also lose less.
_LARGE, _ROOM_IF_LARGE = 128 << 10, 3 << 20


class Counting(msgspec.Struct, frozen=True):
    """How events are counted. A checkpoint stores it."""

    past: int = 0
    """The length of the past, in panes."""
    by: tuple[str, ...] = ()
    meaning: str = ""
    """The other settings that decide what a count means. Only whether they are the same matters."""


class SavedOutcomes(msgspec.Struct, array_like=True):
    panes: dict[int, dict[bytes, bytes]]
    past: SavedPast


class Outcomes:
    def __init__(self, counting: Counting) -> None:
        self.counting = counting
        self.panes: dict[int, dict[bytes, bytes]] = defaultdict(dict)
        self.past = Past(Blocks(counting.past))
        self._merged_sizes: dict[int, dict[bytes, int]] = defaultdict(dict)  # Small counts have none.

    @property
    def nbytes(self) -> int:
        return sum(sum(map(len, graphs.values())) for graphs in self.panes.values()) + self.past.nbytes

    def add(self, pane: int, name: bytes, more: bytes) -> None:
        graphs = self.panes[pane]
        known = graphs[name] = graphs.get(name, b"") + more
        before = self._merged_sizes[pane].get(name, 0)
        if len(known) > max(LONGEST_UNMERGED + _GROWTH * before, _ROOM_IF_LARGE if before > _LARGE else 0):
            self.compact(pane, name)

    def compact(self, pane: int, name: bytes) -> bytes:
        """Merge a graph's counts, unless they are small or merged already, and return them."""
        known = self.panes[pane][name]
        if len(known) > LONGEST_UNMERGED and len(known) != self._merged_sizes[pane].get(name):
            known = self.panes[pane][name] = merged(known)
            self._merged_sizes[pane][name] = len(known)
        return known

    def move(self, window: range) -> None:
        """The window has moved. Its older panes will hardly grow any more, so they are merged now."""
        self.past.move(window.start)
        for pane in sorted(self.panes):
            if pane < window.start:
                self._merged_sizes.pop(pane, None)
                usable = {
                    name: one for name, one in self.panes.pop(pane).items() if counts.may_enter_past(one)
                }
                self.past.add(pane, usable, window.start)
            elif pane < window[-1]:
                for name in list(self._merged_sizes[pane]):
                    self.compact(pane, name)

    def change(self, counting: Counting, window: range | None) -> None:
        """Count in another way from here on. If counts then mean something else, the past starts anew."""
        old, self.counting = self.counting, counting
        if (old.by, old.meaning) != (counting.by, counting.meaning):
            self.past.clear()
            for graphs in self.panes.values():
                for name, known in graphs.items():
                    note = counts.note(counts.OUTDATED) if counts.may_enter_past(known) else b""
                    graphs[name] = note + counts.renamed(known, old.by, counting.by)
        self.past.rule = Blocks(counting.past)
        if window:
            self.past.move(window.start)

    def save(self) -> SavedOutcomes:
        return SavedOutcomes({pane: dict(graphs) for pane, graphs in self.panes.items()}, self.past.save())

    def restore(self, saved: SavedOutcomes) -> None:
        self.panes.update(saved.panes)
        self.past.restore(saved.past)
