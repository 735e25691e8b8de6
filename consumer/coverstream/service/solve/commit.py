"""What one transaction of the solve stage holds."""

import time

from confluent_kafka import TopicPartition

from coverstream.result import Result, Status
from coverstream.service.group.context import Context
from coverstream.service.kafka.transactions import BY_KEY, Record
from coverstream.service.solve.history import History
from coverstream.service.solve.partition import KernelsPartition


class SolveCommit:
    """The results of one turn of solving, in the steps that `Committer` takes.

    The partitions count a result as published once it is added, so a commit that has records must be tried.
    """

    def __init__(self, context: Context, partitions: list[KernelsPartition], history: History) -> None:
        self._context, self._partitions, self._history = context, partitions, history
        self._results: list[tuple[bytes, bytes, Status]] = []
        self._state: list[Record] = []
        self._oldest: int | None = None

    @property
    def has_records(self) -> bool:
        return bool(self._results or self._state)

    @property
    def offsets_moved(self) -> bool:
        return any(partition.settled_offset > max(partition.committed, 0) for partition in self._partitions)

    def add_result(self, partition: KernelsPartition, name: bytes, result: Result, events: int) -> None:
        value = result.to_json()
        self._results.append((name, value, result.status))
        self._state += partition.remember(name, value, events)

    def remove_graph(self, partition: KernelsPartition, name: bytes) -> None:
        self._state += partition.forget(name)

    def end_turn(self) -> None:
        """Note the oldest event behind this turn's work, from which latency is measured."""
        timestamps = [partition.backlog.take_oldest() for partition in self._partitions]
        self._oldest = min(filter(None, timestamps), default=None)

    def outputs(self) -> list[Record]:
        topic = self._context.settings.output_topic
        return [(topic, BY_KEY, name, value) for name, value, _ in self._results]

    def state(self) -> list[Record]:
        return self._state

    def offsets(self) -> list[TopicPartition]:
        topic = self._context.topics.kernels.name
        return [TopicPartition(topic, p.number, _offset_to_commit(p)) for p in self._partitions]

    def succeeded(self) -> None:
        for partition in self._partitions:
            partition.note_commit(_offset_to_commit(partition))
        metrics, now = self._context.metrics, time.time()
        if self._results and self._oldest:
            metrics.latency.observe(max(0, now - self._oldest / 1000))
        for name, value, status in self._results:
            metrics.results[status].inc()
            self._history.add(now, name, value)


def _offset_to_commit(partition: KernelsPartition) -> int:
    """A restore makes old graphs pending again, and the group's offset must not go back for that."""
    return max(partition.settled_offset, partition.committed)
