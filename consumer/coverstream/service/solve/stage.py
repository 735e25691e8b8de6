"""The solve stage: kernels in, results out. It reads and solves in turns."""

from confluent_kafka import Consumer, TopicPartition

from coverstream.service.group.context import Context
from coverstream.service.group.stage import Stage
from coverstream.service.kafka.reading import Check
from coverstream.service.solve.commit import SolveCommit
from coverstream.service.solve.history import History
from coverstream.service.solve.partition import KernelsPartition
from coverstream.service.solve.policies import CommitPolicy, Turns
from coverstream.service.solve.publishing import Publisher
from coverstream.service.solve.searches import Searches
from coverstream.service.state.history import Last
from coverstream.service.state.settings import StateSettings

_FEW_RECORDS = 16  # A lag of so many in a partition may be no more than transaction markers.
_GRAPHS_IN_A_ROW = 200  # Of one partition, before the next gets its share of the turn.


class Solve(Stage[KernelsPartition]):
    name = "solve"

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.settings.solve_group_id, context.topics.kernels.name)
        self.history = History()
        self.dropped: dict[int, dict[bytes, Last]] = {}
        """The last results of lost partitions, which the page shows until the stage is ready again."""
        self._state_settings = StateSettings.of(context.settings)
        self._searches = Searches(context.settings, context.metrics, context.clock)
        self._publisher = Publisher(context.settings, context.metrics, self._searches, context.clock)
        self._policy = CommitPolicy()

    def close(self) -> None:
        super().close()
        self._searches.close()

    def _load(
        self, reader: Consumer, committed: list[TopicPartition], check: Check
    ) -> dict[int, KernelsPartition]:
        """The state is the topic itself, so a partition starts empty and is read from its beginning."""
        cluster, numbers = self.context.cluster, [where.partition for where in committed]
        # An open transaction may hold the last owner's results, so the restore has to wait for it.
        starts, ends = cluster.starts(self.topic, numbers), cluster.ends(self.topic, numbers, open_too=True)
        return {
            n: KernelsPartition(
                n,
                self.context.topics,
                self._state_settings,
                range(starts[n], ends[n]),
                where.offset,
                self.context.clock,
                self.context.settings.history,
                self.context.settings.choice.digest,
            )
            for n, where in zip(numbers, committed, strict=True)
        }

    def _on_drop(self, partition: int) -> None:
        if (state := self.partitions.get(partition)) is not None:
            self.context.metrics.graphs.drop(partition, state.graphs)
            if not state.restoring:
                lasts = {name: Last(one.stamp, one.last) for name, one in state.graphs.items() if one.last}
                self.dropped = self.dropped | {partition: lasts}
        self._searches.cancel(partition)

    def _has_work(self) -> bool:
        return any(partition.is_due for partition in self.partitions.values())

    def _step(self) -> None:
        self._read()
        if self.dropped and self.assignment.ready:
            self.dropped = {}
        # Results are made only when they can be committed before the next poll, which may revoke partitions.
        if not self._committer.prepare():
            return
        restored = [partition for partition in self.partitions.values() if not partition.restoring]
        commit = SolveCommit(self.context, restored, self.history)
        for partition in restored:
            commit.add_state(partition.follow_output() + partition.expire_history())
        self._solve(restored, commit)
        now, ending = self.context.clock.monotonic(), self.end_offsets is not None
        if self._policy.is_due(
            now, has_records=commit.has_records, offsets_moved=commit.offsets_moved, ending=ending
        ):
            self._policy.note_commit(now)
            self._committer.commit(commit)

    def _turns(self) -> Turns:
        return Turns.of(sum(partition.backlog.queued for partition in self.partitions.values()))

    def _read(self) -> None:
        started, behind = self.context.clock.monotonic(), True
        busy = any(partition.is_due for partition in self.partitions.values())
        while behind and self.context.clock.monotonic() < started + self._turns().reading:
            fetched, behind = self._reader.poll(may_idle=self.end_offsets is None, wait=not busy)
            for records in fetched:
                self.partitions[records.partition].take(records)
            if fetched:
                self.assignment.check_limits()
            # A short poll may only mean that a fetch is on its way. With many graphs queued, wait for it.
            if self._turns().extended and self._reader.lag() > _FEW_RECORDS * len(self.partitions):
                behind, busy = True, False

    def _solve(self, partitions: list[KernelsPartition], commit: SolveCommit) -> None:
        self._publisher.collect_searches(self.partitions, commit)
        started, ends = self.context.clock.monotonic(), self.end_offsets
        for partition in partitions:
            partition.backlog.requeue_deferred(started)
            if ends is not None and not partition.final and partition.position >= ends[partition.number]:
                partition.finalize()
        turn = self._turns().solving
        while (
            partitions := [p for p in partitions if p.is_due]
        ) and self.context.clock.monotonic() < started + turn:
            for partition in partitions:
                names = list(partition.backlog.take(_GRAPHS_IN_A_ROW))
                self._publisher.look_at(partition, names, commit, started + 2 * turn)
        commit.end_turn()

    def _has_committed(self, end_offsets: dict[int, int]) -> bool:
        return all(
            p.final and p.backlog.first_pending_offset is None and max(p.committed, 0) >= end_offsets[number]
            for number, p in self.partitions.items()
        )

    def _wind_down(self) -> None:
        for partition in self.partitions:
            self._searches.cancel(partition)
