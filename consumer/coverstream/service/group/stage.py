"""The loop that each stage runs on its thread, as a member of a consumer group."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic

from confluent_kafka import Consumer, TopicPartition

from coverstream.service.group.assignment import Assignment, S
from coverstream.service.group.committer import Committer
from coverstream.service.group.context import Context
from coverstream.service.group.pauses import Pauses
from coverstream.service.group.reader import Reader
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.reading import Check
from coverstream.service.kafka.transactions import Transactions

_ASK_GROUP_INTERVAL = 0.5


class Stage(ABC, Generic[S]):
    """Repeats `_step` until the process stops, or the group has committed the end offsets."""

    name: str

    def __init__(self, context: Context, group: str, topic: str) -> None:
        self.context, self.topic = context, topic
        self.end_offsets: dict[int, int] | None = None
        self.last_step = self.context.clock.monotonic()
        consumer = clients.consumer(context.settings, group, member=True, to_the_end=context.exit_at_end)
        pauses = Pauses(consumer, topic, context.clock)
        self.assignment = Assignment(
            context,
            consumer,
            pauses,
            stage=self.name,
            group=group,
            topic=topic,
            load=self._load,
            on_drop=self._on_drop,
        )
        self._reader = Reader(context.cluster, consumer, self.assignment, pauses, context.clock)
        self._transactions = Transactions(
            context.settings, group, consumer, context.topics.record_bytes, context.clock
        )
        self._committer = Committer(self._transactions, self.assignment, context)
        self._ask_group_at = 0.0

    @property
    def partitions(self) -> Mapping[int, S]:
        return self.assignment.partitions

    @property
    def ready(self) -> bool:
        """Any thread may ask."""
        return self.assignment.ready and self._committer.has_begun

    def stop_at(self, end_offsets: dict[int, int]) -> None:
        """Make `run` return once the whole group has committed these offsets. Any thread may call."""
        self.end_offsets = end_offsets

    def run(self) -> None:
        self.assignment.join()
        try:
            while not self.context.stop.is_set() and not self._is_finished():
                # A new producer starts before it is needed.
                if self._committer.prepare() and not self._has_work():
                    self._committer.note_idle()
                self.assignment.refresh()
                self._reader.resume_due()
                self._step()
                self.last_step = self.context.clock.monotonic()
            self._wind_down()
        finally:
            self.assignment.leave()

    def close(self) -> None:
        """End the stage's clients and threads, after `run` or in place of it."""
        self.assignment.close()
        self._transactions.close()

    @abstractmethod
    def _load(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, S]:
        """Restore partitions, on the loader's thread."""

    @abstractmethod
    def _on_drop(self, partition: int) -> None:
        """Forget all that belongs to a partition outside its state. It may not have loaded yet."""

    @abstractmethod
    def _has_work(self) -> bool:
        """Whether something has been read that is not committed."""

    @abstractmethod
    def _step(self) -> None:
        """Poll, work, and commit if that is due."""

    @abstractmethod
    def _has_committed(self, end_offsets: dict[int, int]) -> bool:
        """Whether this member has committed its own share of the work up to these offsets."""

    @abstractmethod
    def _wind_down(self) -> None:
        """The last step of a clean stop."""

    def _is_finished(self) -> bool:
        ends, assignment = self.end_offsets, self.assignment
        if ends is None or not assignment.joined or assignment.loading or not self._has_committed(ends):
            return False
        # Another member may die before it is done, so this one stays to take over its partitions.
        others = [partition for partition in ends if partition not in self.partitions]
        if not others:
            return True
        if self.context.clock.monotonic() < self._ask_group_at:
            return False
        self._ask_group_at = self.context.clock.monotonic() + _ASK_GROUP_INTERVAL
        try:
            committed = assignment.committed(others)
            return all(max(where.offset, 0) >= ends[where.partition] for where in committed)
        except Unavailable:
            return False
