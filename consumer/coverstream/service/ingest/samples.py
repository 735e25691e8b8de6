"""When an input partition publishes its graphs' samples, with their counts. No broker, and no clock.

A small sample travels with its summary. A large one would outweigh the kernel many times over, so it has a
record of its own, and after that is *held back* for a while. Meanwhile the summaries refer to the last such
record. All panes of a graph are held back together, so that their samples are true at one offset.
"""

import math
from dataclasses import dataclass, field

from coverstream.kernels import summaries
from coverstream.pipeline.shard import Shard
from coverstream.service.state import attachments

_INLINE_BYTES = 8 << 10
_PAST_DELAYS = 10  # A change to the past waits so many times as long as a sample does.


@dataclass(slots=True)
class _Published:
    """The large samples of one graph that were published last."""

    offset: int
    """The last committed one at which they are true."""
    published_at: float
    seen: dict[int, int] = field(default_factory=dict)
    """The events in each pane's sample."""
    pending: set[int] = field(default_factory=set)
    """The panes that have changed since."""


class SampleSchedule:
    def __init__(self, max_delay: float) -> None:
        """`max_delay` is the seconds for which a sample may be held back."""
        self._max_delay = max_delay
        self._published: dict[bytes, _Published] = {}
        self._past_window: range | None = None
        self._past_at = -math.inf

    def stop_holding_back(self) -> None:
        self._max_delay = 0

    def pending(self) -> list[tuple[int, bytes]]:
        """The panes and graphs whose published samples are out of date."""
        return [(pane, name) for name, published in self._published.items() for pane in published.pending]

    def forget(self, pane: int, name: bytes) -> None:
        """Its records are being removed."""
        if published := self._published.get(name):
            published.seen.pop(pane, None)
            published.pending.discard(pane)

    def is_due(self, now: float) -> bool:
        return any(
            one.pending and now >= one.published_at + self._max_delay for one in self._published.values()
        )

    def plan(self, shard: Shard, offset: int, now: float) -> None:
        """Before a commit takes the changes: hold each graph back, or mark its pending panes as changed."""
        for name, published in list(self._published.items()):
            published.pending.update(shard.changed_panes(name))
            # An empty graph is freed, and then no record says that its sample is held back.
            is_whole = all(shard.holds(pane, name) for pane in published.pending)
            if not published.pending:
                published.offset = offset
            if now >= published.published_at + self._max_delay or not (
                is_whole and published.pending <= published.seen.keys()
            ):
                del self._published[name]
                for pane in published.pending:
                    shard.touch(pane, name)

    def attach(
        self, shard: Shard, pane: int, name: bytes, summary: bytes, offset: int, now: float
    ) -> tuple[bytes, bytes | None]:
        """The attachment of a changed graph's summary, and the sample if that needs a record of its own."""
        published = self._published.get(name)
        if published and pane in published.pending:
            return attachments.reference(published.seen[pane], published.offset), None
        counts = shard.outcomes.compact(pane, name) if shard.outcomes else None
        room = _INLINE_BYTES - len(counts or b"")
        if room >= 0 and shard.is_small(pane, name) and summaries.lists_every_edge(summary):
            return attachments.with_counts(counts, attachments.IN_KERNEL), None
        sample = shard.sample(pane, name)
        if len(sample) <= room:
            return attachments.with_counts(counts, attachments.INLINE + sample), None
        published = self._published.setdefault(name, _Published(offset, now))
        published.seen[pane] = summaries.events_in(summary)
        return attachments.reference(published.seen[pane]), attachments.with_counts(counts, sample)

    def past_is_due(self, shard: Shard, now: float) -> bool:
        """Blocks go out when the window moves. What late events change in them waits a while."""
        if not (shard.outcomes and shard.outcomes.past.changed):
            return False
        return shard.window != self._past_window or now >= self._past_at + _PAST_DELAYS * self._max_delay

    def note_past(self, shard: Shard, now: float) -> None:
        self._past_window, self._past_at = shard.window, now
