"""What one transaction of the solve stage holds."""

import logging

import zstandard
from confluent_kafka import TopicPartition
from msgspec.structs import replace

from coverstream.result import Result, Status
from coverstream.service.group.context import Context
from coverstream.service.kafka.transactions import BY_KEY, Record
from coverstream.service.solve.history import History
from coverstream.service.solve.partition import KernelsPartition
from coverstream.support import logs

log = logging.getLogger(__name__)
_throttle = logs.Throttle()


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
        return any(partition.published_offset > max(partition.committed, 0) for partition in self._partitions)

    def add_result(
        self, partition: KernelsPartition, name: bytes, result: Result, digest: bytes, last: Result | None
    ) -> None:
        result = replace(result, group=self._context.settings.group_id)
        value = _fitted(result, self._context.topics.result_bytes)
        self._results.append((name, value, result.status))
        self._state += partition.remember(name, result, value, digest, last)

    def add_state(self, records: list[Record]) -> None:
        self._state += records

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
        metrics, now = self._context.metrics, self._context.clock.time()
        if self._results and self._oldest:
            metrics.latency.observe(max(0, now - self._oldest / 1000))
        for name, value, status in self._results:
            metrics.results[status].inc()
            self._history.add(now, name, value)


def _fitted(result: Result, record_bytes: int) -> bytes:
    """A result's JSON. If the output topic would refuse it, the parts that it can spare are left out."""
    value = result.to_json()
    for field, nothing in (("witness", None), ("forced", []), ("ranking", None)):
        if len(value) < record_bytes // 2 or len(zstandard.compress(value, 1)) < 0.9 * record_bytes:
            break
        if getattr(result, field) and _throttle.allows():
            log.warning(
                "a result is published without its %s; raise the output topic's max.message.bytes", field
            )
        result = replace(result, **{field: nothing})
        value = result.to_json()
    return value


def _offset_to_commit(partition: KernelsPartition) -> int:
    """A restore makes old graphs pending again, and the group's offset must not go back for that."""
    return max(partition.published_offset, partition.committed)
