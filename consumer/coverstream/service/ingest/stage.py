"""The ingest stage: events in; kernels, dead letters and state out."""

import math
from collections import Counter

from confluent_kafka import Consumer, TopicPartition

from coverstream.engines.spec import Metric
from coverstream.service.group.context import Context
from coverstream.service.group.stage import Stage
from coverstream.service.ingest import restore
from coverstream.service.ingest.commit import plan_commits
from coverstream.service.ingest.gauges import EngineGauges
from coverstream.service.ingest.intake import Intake
from coverstream.service.ingest.partition import InputPartition
from coverstream.service.ingest.policies import CommitPolicy
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.reading import Check, PartitionRecords
from coverstream.service.kafka.topics import check_input

_BEHIND_POLLS = 10  # The stage is behind when more than so many full polls are waiting.
_REGISTRY_RETRY = 1.0


class Ingest(Stage[InputPartition]):
    name = "ingest"

    def __init__(self, context: Context) -> None:
        self._intake = Intake(context)
        super().__init__(context, context.settings.group_id, context.topics.input.name)
        self._policy = CommitPolicy(context.settings.commit_interval, context.clock.monotonic())
        self._gauges = EngineGauges(context.metrics, context.clock)
        self._waiting_for_registry: set[int] = set()
        self.refusals: Counter[str] = Counter()
        """The dead letters that this process has committed, by reason."""

    @property
    def mapping_warnings(self) -> list[str]:
        """What may be wrong with the mapping. Any thread may ask."""
        return list(self._intake.advice.standing.values())

    def _load(
        self, reader: Consumer, committed: list[TopicPartition], check: Check
    ) -> dict[int, InputPartition]:
        return restore.load(self.context, reader, committed, check)

    def _on_drop(self, partition: int) -> None:
        self._stop_waiting(partition)
        self._gauges.mark_stale()

    def _stop_waiting(self, partition: int) -> None:
        self._waiting_for_registry.discard(partition)
        if not self._waiting_for_registry:
            self.context.health.clear("registry", self.name)

    def _has_work(self) -> bool:
        return any(partition.position > partition.committed for partition in self.partitions.values())

    def _step(self) -> None:
        ends = self.end_offsets
        fetched, _ = self._reader.poll(may_idle=ends is None)
        for records in fetched:
            if self._reader.is_reading(records.partition):  # Earlier records of this poll may have paused it.
                self._take(self.partitions[records.partition], records)
        if fetched:
            self._gauges.mark_stale()
            self._check_limits()
        if self._has_read(ends) if ends is not None else all(p.at_end for p in self.partitions.values()):
            self._decide_jumps()
        for partition in self.partitions.values():
            partition.advance_while_idle()
        if ends is not None and self._has_read(ends):
            self._commit(snapshot_interval=0)
        elif self._commit_is_due():
            self._commit(self.context.settings.snapshot_interval)
        self._gauges.refresh(self.partitions.values())

    def _take(self, partition: InputPartition, records: PartitionRecords) -> None:
        number, end = partition.number, math.inf
        if self.end_offsets is not None:  # Another member may have gone further, and a replay must finish.
            end = max(self.end_offsets.get(number, 0), partition.checkpoint.offset)
        if not self._intake.take(partition, records, end):
            self._waiting_for_registry.add(number)
            what, fix = (
                "the Schema Registry is unreachable",
                "fix it or its settings; nothing is lost meanwhile",
            )
            self.context.health.report("registry", self.name, what, self._intake.outage or "", fix)
            self._reader.pause(number, _REGISTRY_RETRY)
            return
        self._stop_waiting(number)
        if partition.position >= end:
            self._reader.pause(number, math.inf)

    def _check_limits(self) -> None:
        if sum(map(len, self.partitions.values())) > self.context.settings.max_graphs:
            for partition in self.partitions.values():
                partition.free_empty_graphs(at_once=True)
        self.assignment.check_limits()

    def _decide_jumps(self) -> None:
        if self.context.settings.window is None or self.assignment.loading:
            return
        partitions = self.partitions.values()
        others = [(p.shard.watermark, p.timestamp) for p in partitions if p.shard.watermark is not None]
        for partition in partitions:
            self.context.metrics.late_events.inc(partition.decide_jump(others))

    def _commit_is_due(self) -> bool:
        live = [partition for partition in self.partitions.values() if not partition.restoring]
        changed_kernels = [partition.shard.changes for partition in live]
        waiting_bytes = sum(partition.waiting_bytes for partition in live)
        return self._policy.is_due(
            self.context.clock.monotonic(), changed_kernels, waiting_bytes, self._is_behind
        )

    def _is_behind(self) -> bool:
        return self.end_offsets is not None or self._reader.lag() > _BEHIND_POLLS * self._reader.poll_size

    def _commit(self, snapshot_interval: float) -> None:
        due = [n for n, p in self.partitions.items() if p.has_news() or p.snapshot_is_due(snapshot_interval)]
        if not due or not self._committer.prepare():
            return
        started = self.context.clock.monotonic()
        if not self._confirm_input():
            self._policy.postpone(self.context.clock.monotonic())
            return
        self._gauges.mark_stale()
        for commit in plan_commits(self.context, self.assignment, self._on_committed, due, snapshot_interval):
            if not self._committer.commit(commit):
                break
        self._policy.note_commit(started, self.context.clock.monotonic())

    def _on_committed(self, partition: InputPartition) -> None:
        counted = partition.take_metrics()
        self.context.metrics.add_engine_metrics(counted)
        self._intake.advice.note_strays(counted.item(Metric.STRAY_DELETES))
        self.refusals += partition.outbox.take_refusals()

    def _confirm_input(self) -> bool:
        """Raises if the input topic is no longer the same one. `False` if Kafka does not say.

        A consumer reads on in a topic that was made again, so nothing is published before this check.
        """
        try:
            found = self.context.cluster.describe(self.topic)
        except Unavailable:
            return False
        check_input(self.context.topics.input, found, self.context.settings)
        return found is not None

    def _has_read(self, end_offsets: dict[int, int]) -> bool:
        return all(
            p.position >= end_offsets.get(n, 0) and not p.restoring for n, p in self.partitions.items()
        )

    def _has_committed(self, end_offsets: dict[int, int]) -> bool:
        return self._has_read(end_offsets) and not any(p.has_news() for p in self.partitions.values())

    def _wind_down(self) -> None:
        """A last commit with snapshots, so that the next start has nothing to replay."""
        for partition in self.partitions.values():
            partition.outbox.samples.stop_holding_back()
        self._committer.prepare(timeout=2)
        self._commit(snapshot_interval=0)
