"""Polling the partitions whose state is loaded, so that no record is skipped."""

import contextlib
import math
from typing import Any

from confluent_kafka import Consumer, TopicPartition

from coverstream.errors import BrokerError
from coverstream.service.group.assignment import Assignment
from coverstream.service.group.pauses import Pauses
from coverstream.service.group.policies import PollPolicy
from coverstream.service.kafka.cluster import Cluster, Unavailable
from coverstream.service.kafka.offsets import check_retained
from coverstream.service.kafka.reading import PartitionRecords, fetch
from coverstream.service.kafka.topics import RESET
from coverstream.support.clock import Clock


class Reader:
    def __init__(
        self, cluster: Cluster, consumer: Consumer, assignment: Assignment[Any], pauses: Pauses, clock: Clock
    ) -> None:
        self._cluster, self._consumer, self._assignment, self._pauses = cluster, consumer, assignment, pauses
        self._topic, self._clock = assignment.topic, clock
        self._policy = PollPolicy(self._clock.monotonic())

    @property
    def poll_size(self) -> int:
        return self._policy.records

    def is_reading(self, partition: int) -> bool:
        return partition in self._assignment.partitions and partition not in self._pauses

    def pause(self, partition: int, seconds: float) -> None:
        """Stop reading, and later go on from the partition's position."""
        self._pauses.pause(partition, seconds)
        if 0 < seconds < math.inf:  # The client reports a lost offset once, and a pause may swallow that.
            with contextlib.suppress(Unavailable):
                self._stop_if_lost(partition)

    def resume_due(self) -> None:
        if self._pauses.resume_due(self._position):
            self._policy.expect_records(self._clock.monotonic())

    def poll(self, *, may_idle: bool, wait: bool = True) -> tuple[list[PartitionRecords], bool]:
        """The next records, and whether more are waiting. Some may lie before their partition's position.

        Rebalances happen inside this call, so partitions may be gone after it.
        """
        may_idle = may_idle and not self._assignment.loading
        poll = self._policy.next_poll(self._clock.monotonic(), wait=wait, may_idle=may_idle)
        fetched = fetch(self._consumer, poll.records, poll.timeout, self._topic, self._assignment.group)
        if not fetched.items:
            return [], False
        self._policy.note_records(self._clock.monotonic(), fetched.mean_bytes + 1)
        for records in fetched.runs:
            if not self.is_reading(records.partition):
                continue
            if records.out_of_range:
                self._on_out_of_range(records.partition)
            elif records.position < self._position(records.partition):
                # The client's look-up of the beginning has undone the seek. A pause ends with another.
                self.pause(records.partition, 0)
        more = fetched.items == poll.records and not poll.idle
        return [records for records in fetched.runs if self.is_reading(records.partition)], more

    def lag(self) -> int:
        """The offsets that are still to be read, by what the last fetches said."""
        lag = 0
        for number, state in self._assignment.partitions.items():
            marks = self._consumer.get_watermark_offsets(TopicPartition(self._topic, number), cached=True)
            lag += max(0, marks[1] - state.position)
        return lag

    def _position(self, partition: int) -> int:
        position: int = self._assignment.partitions[partition].position
        return position

    def _on_out_of_range(self, partition: int) -> None:
        self._cluster.with_retries(lambda: self._stop_if_lost(partition))
        if partition in self._assignment.partitions:
            raise BrokerError(
                f"{self._topic!r} partition {partition} no longer has what was read from it; {RESET}"
            )

    def _stop_if_lost(self, partition: int) -> None:
        """Unless another member has read the missing records while this one was away."""
        position = self._position(partition)
        try:
            check_retained(self._cluster, self._topic, partition, position)
        except BrokerError as error:
            if (
                isinstance(error, Unavailable)
                or self._assignment.committed([partition])[0].offset <= position
            ):
                raise
            self._assignment.restore([partition])
