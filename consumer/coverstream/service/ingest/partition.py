"""One input partition: its engines, and how far they have read.

The input is the write-ahead log. Every commit stores a small checkpoint, and only some a snapshot. Recovery
loads the snapshot and replays the input up to the checkpoint, publishing nothing. A set or a table replays
its journal instead.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from coverstream.errors import StateError
from coverstream.model.events import Events
from coverstream.model.options import DEFAULT_RANKING
from coverstream.native.arrays import Words
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.policies import SERVICE, Policies
from coverstream.pipeline.shard import Shard
from coverstream.service.ingest.journal import Journal
from coverstream.service.ingest.outbox import Outbox
from coverstream.service.ingest.policies import SnapshotPolicy
from coverstream.service.ingest.samples import SampleSchedule
from coverstream.service.ingest.state_writer import StateWriter
from coverstream.service.kafka.topics import Topics
from coverstream.service.kafka.transactions import Record
from coverstream.service.state.chunks import Chunker
from coverstream.service.state.stored import Checkpoint, Snapshot
from coverstream.support.clock import SYSTEM_CLOCK, Clock
from coverstream.updates.catalog import new_live

_STRAYS_KEPT = 60.0  # Seconds, at least, for which an empty graph still reports its stray deletes.


class Applied(NamedTuple):
    inserts: int
    deletes: int
    succeeded: int
    late: int


class RunSettings(NamedTuple):
    """Unlike `StateSettings`, these may change from one run to the next."""

    ranking: int = DEFAULT_RANKING
    counting: Counting | None = None
    count_field: str | None = None
    sample_delay: float = 0.0
    """The seconds for which a large sample may be held back."""
    policies: Policies = SERVICE
    clock: Clock = SYSTEM_CLOCK


class InputPartition:
    def __init__(
        self,
        number: int,
        topics: Topics,
        checkpoint: Checkpoint,
        snapshot: Snapshot,
        pointer: int | None,
        run: RunSettings,
    ) -> None:
        """`pointer` is an offset of the state topic at or before the snapshot; `None` if none is stored."""
        self.number, self._topic, self._clock = number, topics.input.name, run.clock
        self.position = snapshot.offset
        settings = checkpoint.settings
        question = settings.question(snapshot.seed, run.ranking)
        # A replay counts as its records were counted when they were new. `_follow_settings` comes after it.
        counting = checkpoint.counting
        if checkpoint.with_outcomes and not counting:  # Format 2, whose replay has the present conditions.
            counting = Counting(meaning=run.counting.meaning if run.counting else "")
        shard = self.shard = Shard(question, run.policies, counting, checkpoint.jump)
        shard.restore(snapshot.shard)
        shard.advance(checkpoint.watermark)
        for pane, name in snapshot.pending_samples:
            shard.touch(pane, name)
        if checkpoint.sampled != question.is_ranked:
            shard.touch_all()  # Quiet graphs too must get their samples, or lose them.
            checkpoint = replace(checkpoint, sampled=question.is_ranked)
        # One for both topics, as the checkpoint stores its counts.
        chunker = Chunker(checkpoint.chunks, topics.record_bytes)
        self.outbox = Outbox(
            number, topics.kernels, settings, chunker, snapshot.totals, SampleSchedule(run.sample_delay)
        )
        self.writer = StateWriter(number, topics.state, checkpoint, chunker, pointer)
        # One replay cannot span two readers, so the first commit after an older one has a snapshot.
        needs_snapshot = pointer is None or checkpoint.reader == 1
        self.snapshots = SnapshotPolicy(self._clock.monotonic(), required=needs_snapshot)
        live = new_live(settings.updates, snapshot.seed)
        self.journal = None if live is None else Journal(live, checkpoint.journal)
        self._idle_since, self._at_end = checkpoint.idle_since, False
        self._long_empty: set[tuple[int, bytes]] = set()
        self._lacks_offset, self._swept_at = False, self._clock.monotonic()
        self.timestamp = 0
        """That of the last record that was read."""
        self._run = run
        if not self.restoring:
            self._follow_settings()

    def __len__(self) -> int:
        return len(self.shard)

    @property
    def checkpoint(self) -> Checkpoint:
        return self.writer.checkpoint

    @property
    def committed(self) -> int:
        return self.checkpoint.offset

    @property
    def at_end(self) -> bool:
        """Whether all that the partition holds has been read."""
        return self._at_end and not self.restoring

    @property
    def restoring(self) -> bool:
        return self.position < self.checkpoint.offset

    @property
    def is_saved(self) -> bool:
        """Whether the snapshot holds all that was read."""
        return self.position == self.checkpoint.snapshot_offset

    @property
    def waiting_bytes(self) -> int:
        """Roughly its next commit, beside the kernels. A journal's word compresses to about a byte."""
        return self.outbox.letter_bytes + (self.journal.waiting_words if self.journal else 0)

    def redo_journal(self, sealed: Mapping[tuple[bytes, int], bytes | None], what: str) -> None:
        """Bring a set or a table, and the engines, up to the checkpoint."""
        if self.journal:
            for changes in self.journal.restore(sealed, what):
                self.shard.replay(changes)
                self.writer.count(len(changes))
            self.move_to(self.checkpoint.offset)

    def renew_offset(self) -> None:
        """Commit even with no news, as the group's offset has expired and other members wait to see it."""
        self._lacks_offset = True

    def apply(self, events: Events, now: float, timestamp: int) -> Applied:
        """Feed events to the engines. They are either all replayed or all new, and `move_to` follows."""
        changes = self.journal.apply(events) if self.journal else events
        self.timestamp = timestamp
        late = 0
        if changes and self.restoring:  # The watermark is already the checkpoint's.
            self.shard.replay(changes)
        elif changes:
            late = self.shard.add(changes, int(1000 * now), timestamp)
        is_insert = events.deltas == 1
        succeeded = 0 if events.failed is None else int(np.count_nonzero(is_insert & ~events.failed))
        inserts = int(np.count_nonzero(is_insert)) - succeeded
        deletes = int(np.count_nonzero(events.deltas == -1))
        self.writer.count(int(np.count_nonzero(changes.deltas)) if changes else 0)
        if inserts + deletes + succeeded and not self.restoring:
            self._idle_since = now
        return Applied(inserts, deletes, succeeded, late)

    def move_to(self, position: int) -> None:
        """Raises `StateError` if this ends a replay that read other events than the checkpoint counted."""
        if self.restoring and position == self.checkpoint.offset:
            self._end_replay()
        self.position = position

    def note_end(self, at_end: bool) -> None:
        """Say whether the last fetch reached the end of the partition."""
        self._at_end = at_end

    def decide_jump(self, others: list[tuple[int, int]]) -> int:
        """Call it when no events are left to read. Returns those that have turned out to be late."""
        return self.shard.decide_jump(int(1000 * self._clock.time()), others)

    def free_empty_graphs(self, *, at_once: bool) -> None:
        """Free those kept for their stray deletes: all, or those that were empty the last time too."""
        if not at_once and self._clock.monotonic() < self._swept_at + _STRAYS_KEPT:
            return
        self.shard.flush()
        empty = self.shard.empty_graphs()
        for pane, name in empty if at_once else empty & self._long_empty:
            self.shard.free_if_empty(pane, name, with_strays=True)
            self.snapshots.require()  # A replay would not free it.
        self._long_empty, self._swept_at = empty, self._clock.monotonic()

    def advance_while_idle(self) -> None:
        """Only at the end of the partition: records that are still to be read would else come too late."""
        now = self._clock.time()
        if self.at_end and self.shard.advance_while_idle(
            int(1000 * (now - self._idle_since)), int(1000 * now)
        ):
            self._idle_since = now

    def has_news(self) -> bool:
        moved = self.position > self.checkpoint.offset or self.shard.watermark != self.checkpoint.watermark
        # Graphs change with no move only in a restore, which may find that their samples were held back.
        samples, now = self.outbox.samples, self._clock.monotonic()
        has_samples = bool(self.shard.changes) or samples.is_due(now) or samples.past_is_due(self.shard, now)
        return not self.restoring and (moved or has_samples or self._lacks_offset or self.snapshots.required)

    def snapshot_is_due(self, interval: float) -> bool:
        if self.restoring or self.is_saved:
            return False
        return self.snapshots.is_due(self._clock.monotonic(), interval, self.writer.unsaved_events)

    def outputs(self, *, more: bool = False) -> list[Record]:
        """All that is new since the last call. It compacts the engines that have changed."""
        records = self.outbox.drain(self.shard, self.position, self._clock.monotonic(), more=more)
        self.snapshots.note_published(self.shard.stray_deletes, self.shard.compactions)
        return records

    def state(self, *, snapshot: bool) -> list[Record]:
        """The checkpoint, after a snapshot if asked. `outputs` comes before this in the same transaction."""
        records = []
        if snapshot:
            started = self._clock.monotonic()
            seed, pending = self.shard.question.seed, self.outbox.samples.pending()
            whole = Snapshot(self.position, seed, self.outbox.totals, self.shard.save(), pending)
            records = self.writer.write_snapshot(whole)
            self.snapshots.note_snapshot(started, self._clock.monotonic(), self.shard.compactions)
        self._lacks_offset = False
        if self.journal:
            records += self.writer.write_journal(self.journal, with_snapshot=snapshot)
        watermark, jump = self.shard.watermark, self.shard.pending_jump
        return records + self.writer.write_checkpoint(self.position, watermark, self._idle_since, jump)

    def take_metrics(self) -> Words:
        """What the engines have counted since the last call."""
        new = self.shard.metrics.copy()
        self.shard.metrics.fill(0)
        return new

    def _end_replay(self) -> None:
        checkpoint, replayed = self.checkpoint, self.writer.unsaved_events
        if replayed != checkpoint.replay_events:
            raise StateError(
                f"offsets {checkpoint.snapshot_offset} to {checkpoint.offset - 1} of {self._topic!r} "
                f"partition {self.number} held {checkpoint.replay_events:,} events and now read as "
                f"{replayed:,}: undo what changed in SCHEMA_REGISTRY_URL, the registry's schemas "
                "or MAX_CLOCK_SKEW"
            )
        # The metrics counted these events when they were new.
        self.shard.flush()
        self.take_metrics()
        self._follow_settings()

    def _follow_settings(self) -> None:
        """Count as the settings say from here on. No replay can span that, so a snapshot follows."""
        old, counting, count_field = self.checkpoint, self._run.counting, self._run.count_field
        if (old.counting, old.with_outcomes, old.count_field) == (counting, bool(counting), count_field):
            return
        if self.shard.outcomes and not counting:
            self.outbox.remove_past(self.shard.outcomes.past)
        self.shard.count_by(counting)
        self.writer.checkpoint = replace(
            old, counting=counting, with_outcomes=bool(counting), count_field=count_field
        )
        self.snapshots.require()
