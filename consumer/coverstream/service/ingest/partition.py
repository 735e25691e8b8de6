"""One input partition: its engines, how far they have read, and what the next commit must publish.

The input is the write-ahead log. Every commit stores a small marker, and only some a snapshot. Recovery loads
the snapshot and replays the input up to the marker, publishing nothing.
"""

import time
import zlib
from collections.abc import Iterator

from coverstream.engines.shard import Shard
from coverstream.engines.spec import Counted, Spec, new_tally
from coverstream.errors import StateError
from coverstream.kernels import summaries
from coverstream.model.options import DEFAULT_MAX_VERTICES
from coverstream.service.kafka.topics import Topics
from coverstream.service.kafka.transactions import Record
from coverstream.service.state import stored
from coverstream.service.state.stored import Address, Marker, Progress, Snapshot

# A snapshot is taken after this many events, if that keeps snapshots under a twentieth of the time.
_SNAPSHOT_EVENTS = 50_000
_SNAPSHOT_SPACING = 20
# A partition counts as idle after a hop without events, or after this many seconds if that is sooner.
_IDLE_AFTER = 10.0


class Partition:
    def __init__(
        self, number: int, topics: Topics, marker: Marker, snapshot: Snapshot, pointer: int | None
    ) -> None:
        """`pointer` is an offset of the state topic at or before the snapshot; `None` if none is stored."""
        self.number, self._topics, self.marker, self.pointer = number, topics, marker, pointer
        premises = marker.premises
        n = premises.max_vertices or DEFAULT_MAX_VERTICES
        self.tally = new_tally()
        self.shard = Shard(
            Spec(premises.k, premises.problem, premises.engine, n, snapshot.seed), premises.panes, self.tally
        )
        self.shard.restore(snapshot.shard)
        if marker.clock is not None:
            self.shard.advance(marker.clock)
        self.position = snapshot.offset
        self.at_end = False
        self.letters: list[Record] = []
        self.oldest: int | None = None
        self.matching = 0
        """The largest matching among the kernels that were published last."""
        self.must_snapshot = pointer is None
        """Set when a replay would not lead to the present state."""
        self.reported = self.tally.copy()
        """The part of the tally that the metrics already hold."""
        self._totals = snapshot.totals  # For each pane and kernels partition, the events in its kernels.
        self._idle_since = marker.idle_since
        self._unsaved_events = self._strays_committed = self._reshaped_saved = 0
        self._saved_at, self._save_cost = time.monotonic(), 0.0

    def __len__(self) -> int:
        return len(self.shard)

    @property
    def restoring(self) -> bool:
        return self.position < self.marker.offset

    @property
    def is_saved(self) -> bool:
        return self.position == self.marker.snapshot_offset

    def saw(self, events: int, now: float) -> None:
        self._unsaved_events += events
        if events and not self.restoring:
            self._idle_since = now

    def end_replay(self) -> None:
        """Raises `StateError` unless the replay has led to the state that the marker was written for."""
        marker = self.marker
        if self._unsaved_events != marker.replay_events:
            raise StateError(
                f"offsets {marker.snapshot_offset} to {marker.offset - 1} of {self._topics.input.name!r} "
                f"partition {self.number} held {marker.replay_events:,} events and now read as "
                f"{self._unsaved_events:,}: undo what changed in SCHEMA_REGISTRY_URL, the registry's schemas "
                "or MAX_CLOCK_SKEW"
            )
        self.shard.flush()
        self.reported = self.tally.copy()

    def follow_wall_clock(self, now: float) -> None:
        """While no events come, let the window move on with real time, until it is empty."""
        panes, clock = self.shard.panes, self.shard.clock
        if panes and clock is not None and self.at_end and not self.restoring:
            idle = now - self._idle_since
            self.shard.flush()
            later = min(clock + int(1000 * idle), int(1000 * now))
            if (
                idle >= min(panes.hop / 1000, _IDLE_AFTER)
                and panes.span(later) != panes.span(clock)
                and len(self)
            ):
                self.shard.advance(later)
                self._idle_since = now

    def has_news(self) -> bool:
        moved = self.position > self.marker.offset or self.shard.clock != self.marker.clock
        return not self.restoring and (moved or self.must_snapshot)

    def snapshot_is_due(self, interval: float) -> bool:
        age = time.monotonic() - self._saved_at
        if self.restoring or self.is_saved:
            return False
        affordable = age >= _SNAPSHOT_SPACING * self._save_cost or not interval
        return affordable and (age >= interval or self._unsaved_events >= _SNAPSHOT_EVENTS)

    def publish(self, *, more: bool = False) -> Iterator[Record]:
        """The dead letters, the changed kernels, and then the progress that vouches for them."""
        yield from self.letters
        self.letters = []
        changed, expired = self.shard.take_changes()
        count = self._topics.kernels.partitions
        for pane, names in expired:
            self._totals.pop(pane, None)
            for name in names:
                yield from self._to_kernels(zlib.crc32(name) % count, stored.KERNEL, None, pane, name)
        self.matching = 0 if changed else self.matching
        for pane, graphs in changed.items():
            totals = self._totals.setdefault(pane, [0] * count)
            for name, events in graphs.items():
                target = zlib.crc32(name) % count
                totals[target] += events
                summary = self.shard.summary(pane, name)
                self.matching = max(self.matching, summaries.kernel_of(summary).matching_size)
                yield from self._to_kernels(target, stored.KERNEL, summary, pane, name)
        for target in range(count):
            events = sum(totals[target] for totals in self._totals.values())
            progress = Progress(
                self.marker.premises, self.position, self.shard.clock, events, self.oldest, more
            )
            yield from self._to_kernels(target, stored.PROGRESS, stored.encode(progress))
        self.oldest = None
        # An engine that a query reshaped sees strays that a replay would miss. One that was counted stays so.
        strays, reshaped = self.tally[[Counted.STRAY_DELETES, Counted.RESHAPED]].tolist()
        self.must_snapshot |= strays > self._strays_committed and reshaped > self._reshaped_saved
        self._strays_committed = strays

    def save(self, *, snapshot: bool) -> list[Record]:
        """The marker, after a snapshot if asked. `publish` comes before this in the same transaction."""
        marker, records = self.marker, []
        if snapshot:
            started = time.monotonic()
            whole = Snapshot(self.position, self.shard.spec.seed, self._totals, self.shard.save())
            records = self._to_state(stored.SNAPSHOT, stored.encode(whole))
            marker.snapshot_offset, self.must_snapshot, self._unsaved_events = self.position, False, 0
            self._reshaped_saved = self.tally.item(Counted.RESHAPED)
            self._saved_at = time.monotonic()
            self._save_cost = self._saved_at - started
        marker.offset, marker.clock, marker.idle_since = self.position, self.shard.clock, self._idle_since
        marker.replay_events = self._unsaved_events
        return records + self._to_state(stored.MARKER, stored.encode(marker))

    def _to_kernels(
        self, target: int, kind: bytes, payload: bytes | None, pane: int = 0, name: bytes = b""
    ) -> Iterator[Record]:
        for key, value in stored.cut(Address(kind, self.number, pane, name), payload, self.marker.chunks):
            yield self._topics.kernels.name, target, key, value

    def _to_state(self, kind: bytes, payload: bytes) -> list[Record]:
        state = self._topics.state
        chunks = stored.cut(Address(kind, self.number), payload, self.marker.chunks)
        return [(state.name, self.number % state.partitions, key, value) for key, value in chunks]
