"""When an input partition publishes its graphs' samples. No broker, and no clock.

A small sample travels with its summary. A large one would outweigh the kernel many times over, so it has a
record of its own, and after that is *held back* for a while. Meanwhile the summaries refer to the record that
stands. All panes of a graph are held back together, so that their samples are true at one offset.
"""

from dataclasses import dataclass, field

from coverstream.engines.shard import Shard
from coverstream.kernels import summaries
from coverstream.service.state import attachments

_INLINE_BYTES = 8 << 10


@dataclass(slots=True)
class _Standing:
    """The large samples of one graph that were published last."""

    offset: int
    """The last committed one at which they are true."""
    published_at: float
    seen: dict[int, int] = field(default_factory=dict)
    """The events in each pane's sample."""
    owed: set[int] = field(default_factory=set)
    """The panes that have changed since."""


class SampleSchedule:
    def __init__(self, patience: float) -> None:
        """`patience` is the seconds for which a sample may be held back."""
        self._patience = patience
        self._standing: dict[bytes, _Standing] = {}

    def stop_holding_back(self) -> None:
        self._patience = 0

    def owed(self) -> list[tuple[int, bytes]]:
        """The panes and graphs whose published samples are out of date."""
        return [(pane, name) for name, standing in self._standing.items() for pane in standing.owed]

    def forget(self, pane: int, name: bytes) -> None:
        """Its records are being removed."""
        if standing := self._standing.get(name):
            standing.seen.pop(pane, None)
            standing.owed.discard(pane)

    def is_due(self, now: float) -> bool:
        return any(one.owed and now >= one.published_at + self._patience for one in self._standing.values())

    def plan(self, shard: Shard, offset: int, now: float) -> None:
        """Before a commit takes the changes: hold each graph back, or mark what it owes as changed."""
        for name, standing in list(self._standing.items()):
            standing.owed.update(shard.changed_panes(name))
            # An empty graph is freed, and then no record says that its sample is held back.
            is_whole = all(shard.holds(pane, name) for pane in standing.owed)
            if not standing.owed:
                standing.offset = offset
            if now >= standing.published_at + self._patience or not (
                is_whole and standing.owed <= standing.seen.keys()
            ):
                del self._standing[name]
                for pane in standing.owed:
                    shard.touch(pane, name)

    def attach(
        self, shard: Shard, pane: int, name: bytes, summary: bytes, offset: int, now: float
    ) -> tuple[bytes, bytes | None]:
        """The attachment of a changed graph's summary, and the sample if that needs a record of its own."""
        standing = self._standing.get(name)
        if standing and pane in standing.owed:
            return attachments.reference(standing.seen[pane], standing.offset), None
        if shard.is_small(pane, name) and summaries.lists_every_edge(summary):
            return attachments.IN_KERNEL, None
        sample = shard.sample(pane, name)
        if len(sample) <= _INLINE_BYTES:
            return attachments.INLINE + sample, None
        standing = self._standing.setdefault(name, _Standing(offset, now))
        standing.seen[pane] = summaries.events_in(summary)
        return attachments.reference(standing.seen[pane]), sample
