"""The ingest stage: events in; kernels, dead letters and state out."""

import logging
import math
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator

import numpy as np
from confluent_kafka import Consumer, Message, TopicPartition

from coverstream.service.group.stage import Context, Stage
from coverstream.service.ingest import restore
from coverstream.service.ingest.dead_letters import dead_letter
from coverstream.service.ingest.decoding import PASSING_REASONS, Decoded, Decoder
from coverstream.service.ingest.partition import Partition
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.reading import Check, Run, offset_of
from coverstream.service.kafka.topics import check_input
from coverstream.service.kafka.transactions import BY_KEY, Record
from coverstream.support import logs

# After a commit, the next waits so many times as long as that one took: briefly while the stage keeps up, and
# longer while it is behind, when throughput matters more than a fresh answer.
_SPACING, _LONGEST_WAIT = 2, 20.0
_SPACING_BEHIND, _LONGEST_WAIT_BEHIND = 15, 60.0
_BEHIND_BATCHES = 10
_KERNEL_SECONDS = 1e-4  # Roughly what one changed kernel costs both stages together.
# A commit comes early rather than let one partition's kernels, or the dead letters, grow past these.
_MOST_KERNELS, _MOST_LETTER_BYTES = 150_000, 8 << 20
_SHARED_KERNELS = 10_000  # Partitions share a transaction up to this many.
_REGISTRY_RETRY = 1.0

log = logging.getLogger(__name__)


class Ingest(Stage[Partition]):
    name = "ingest"

    def __init__(self, context: Context) -> None:
        self._decoder = Decoder(context.settings)
        super().__init__(context, context.settings.group_id, context.topics.input.name)
        self.waiting_for_registry: set[int] = set()
        self._committed_at = time.monotonic()
        self._commit_cost = self._measured_at = 0.0
        self._stale_gauges = False
        self._letter_bytes = 0
        self._unlogged: Counter[str] = Counter()
        self._throttle = logs.Throttle(10)

    def _load(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, Partition]:
        return restore.load(self.context, reader, committed, check)

    def _drop(self, partition: int) -> None:
        super()._drop(partition)
        self.waiting_for_registry.discard(partition)
        self._stale_gauges = True

    def _step(self) -> None:
        runs, _ = self._poll()
        for run in runs:
            if self._is_read(run.partition):
                self._take(self.held[run.partition], run)
        if runs:
            self._stale_gauges = True
            self._check_limits()
        if self.ends is None:
            for partition in self.held.values():
                partition.follow_wall_clock(time.time())
        settings, now = self.context.settings, time.monotonic()
        if self.ends is not None and self._has_read(self.ends):
            self._publish(snapshot_interval=0)
        elif self._is_time_to_commit(now - self._committed_at):
            self._publish(settings.snapshot_interval)
        if self._stale_gauges and now >= self._measured_at:
            matching = max((partition.matching for partition in self.held.values()), default=0)
            self.context.metrics.measure_engines([p.shard for p in self.held.values()], matching)
            self._stale_gauges, self._measured_at = False, now + max(0.5, 100 * (time.monotonic() - now))

    def _is_time_to_commit(self, waited: float) -> bool:
        kernels = [partition.shard.changes for partition in self.held.values() if not partition.restoring]
        if max(kernels, default=0) > _MOST_KERNELS or self._letter_bytes > _MOST_LETTER_BYTES:
            return True
        if waited < max(
            self.context.settings.commit_interval, min(_SPACING * self._commit_cost, _LONGEST_WAIT)
        ):
            return False
        cost = max(self._commit_cost, sum(kernels) * _KERNEL_SECONDS)
        return waited >= min(_SPACING_BEHIND * cost, _LONGEST_WAIT_BEHIND) or not self._is_behind()

    def _is_behind(self) -> bool:
        return self.ends is not None or self._lag() > _BEHIND_BATCHES * self._batch

    def _take(self, partition: Partition, run: Run) -> None:
        end = math.inf if self.ends is None else max(self.ends.get(run.partition, 0), partition.marker.offset)
        start = bisect_left(run.messages, partition.position, key=offset_of)
        # The part that is a replay, then the part that is new.
        for limit in (partition.marker.offset, end):
            position = int(min(limit, run.position))
            if position > partition.position:
                stop = bisect_left(run.messages, position, key=offset_of)
                messages = run.messages[start:stop]
                if messages and (read := self._apply(partition, messages)) < len(messages):
                    partition.position, partition.at_end = offset_of(messages[read]), False
                    self.waiting_for_registry.add(partition.number)
                    self._pause(partition.number, _REGISTRY_RETRY)
                    return
                if partition.restoring and position == partition.marker.offset:
                    partition.end_replay()
                partition.position, start = position, stop
        self.waiting_for_registry.discard(partition.number)
        partition.at_end = run.at_end
        if partition.position >= end:
            self._pause(partition.number, math.inf)

    def _apply(self, partition: Partition, messages: list[Message]) -> int:
        """Feed records to the engines, and return how many could be read."""
        decoded, now = self._decoder.decode(messages), time.time()
        late = partition.shard.add(decoded.events, int(1000 * now))
        inserts, deletes = (int(np.count_nonzero(decoded.events.deltas == delta)) for delta in (1, -1))
        partition.saw(inserts + deletes, now)
        if not partition.restoring:
            metrics = self.context.metrics
            metrics.events.labels("insert").inc(inserts)
            metrics.events.labels("delete").inc(deletes)
            metrics.tombstones.inc(decoded.tombstones)
            metrics.late_events.inc(late)
            if partition.oldest is None and messages[0].timestamp()[1] > 0:
                partition.oldest = messages[0].timestamp()[1]
            if decoded.refused:
                self._refuse(partition, messages, decoded)
        return decoded.read

    def _refuse(self, partition: Partition, messages: list[Message], decoded: Decoded) -> None:
        for index, reason, detail in sorted(decoded.refused):
            key, value = dead_letter(messages[index], reason, detail)
            partition.letters.append((self.context.settings.dead_letters_topic, BY_KEY, key, value))
            partition.must_snapshot |= reason in PASSING_REASONS
            self._letter_bytes += len(value)
            self._unlogged[reason] += 1
        for reason, count in Counter(refusal.reason for refusal in decoded.refused).items():
            self.context.metrics.dead_letters.labels(reason).inc(count)
        if self._throttle.allows():
            extra = logs.fields(counts=dict(self._unlogged), last=key.decode(), detail=detail)
            log.warning("records were refused, and go to the dead-letter topic", extra=extra)
            self._unlogged.clear()

    def _publish(self, snapshot_interval: float) -> None:
        due = [p for p in self.held.values() if p.has_news() or p.snapshot_is_due(snapshot_interval)]
        if not due or not self._transactions.prepare():
            return
        context, started = self.context, time.monotonic()
        try:
            # A consumer reads on in a topic that was made again, so nothing is published before this check.
            source = context.cluster.describe(self.topic)
        except Unavailable:
            source = None
        if source is None:
            self._committed_at = time.monotonic()
            return
        check_input(context.topics.input, source, context.settings)
        self._letter_bytes, self._stale_gauges = 0, True
        self._commit_in_turns(due, snapshot_interval)
        self._committed_at = time.monotonic()
        self._commit_cost = self._committed_at - started

    def _commit_in_turns(self, due: list[Partition], snapshot_interval: float) -> None:
        """Few kernels share one transaction with the snapshots. Many go ahead, to be solved meanwhile."""
        groups = list(_in_groups(due))
        to_save = [p for p in due if p.snapshot_is_due(snapshot_interval)]
        at_once = to_save if len(groups) == 1 else []
        for group in groups:
            if not self._commit_partitions(group, at_once, more=group is not groups[-1]):
                return
        for partition in to_save:
            if not partition.is_saved and not self._commit_partitions([partition], [partition], more=False):
                return

    def _commit_partitions(self, due: list[Partition], to_save: list[Partition], *, more: bool) -> bool:
        records: list[Record] = [record for partition in due for record in partition.publish(more=more)]
        saved = [p for p in due if p.must_snapshot or p in to_save]
        self._point_at_snapshots(saved)
        for partition in due:
            records += partition.save(snapshot=partition in saved)
        self._check_limits()
        offsets = [TopicPartition(self.topic, p.number, p.position, str(p.pointer or 0)) for p in due]
        if not self._commit(records, offsets):
            return False
        for partition in due:
            self.context.metrics.add_tally(partition.tally - partition.reported)
            partition.reported = partition.tally.copy()
        return True

    def _point_at_snapshots(self, partitions: list[Partition]) -> None:
        state = self.context.topics.state
        try:
            ends = self.context.cluster.ends(state.name, {p.number % state.partitions for p in partitions})
        except Unavailable:
            return  # An older pointer only makes a restore read more.
        for partition in partitions:
            partition.pointer = ends[partition.number % state.partitions]

    def _has_read(self, ends: dict[int, int]) -> bool:
        return all(p.position >= ends.get(p.number, 0) and not p.restoring for p in self.held.values())

    def _reached(self, ends: dict[int, int]) -> bool:
        return self._has_read(ends) and not any(partition.has_news() for partition in self.held.values())

    def _wind_down(self) -> None:
        self._transactions.prepare(patience=2)
        self._publish(snapshot_interval=0)


def _in_groups(partitions: list[Partition]) -> Iterator[list[Partition]]:
    """The partitions of each transaction."""
    group: list[Partition] = []
    kernels = 0
    for partition in partitions:
        partition.shard.flush()
        changes = partition.shard.changes
        if kernels and kernels + changes > _SHARED_KERNELS:
            yield group
            group, kernels = [], 0
        group.append(partition)
        kernels += changes
    yield group
