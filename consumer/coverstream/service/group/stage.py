"""What both stages do as members of a consumer group: take partitions, restore them, read, and commit.

Memory is only ever a copy of what Kafka holds. So a partition that is revoked or lost is simply dropped, with
no commit inside the callback, and after a failed commit every partition is restored.
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, LimitError
from coverstream.service.group.loader import Loader
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster, Unavailable
from coverstream.service.kafka.offsets import check_retained, committed_offsets
from coverstream.service.kafka.reading import Check, Run, runs
from coverstream.service.kafka.topics import Topics
from coverstream.service.kafka.transactions import Record, Transactions
from coverstream.service.metrics import Metrics
from coverstream.support import logs, memory

log = logging.getLogger(__name__)

_MOST_RECORDS = 10_000
_BATCH_BYTES = 2 << 20
_IDLE_AFTER = 5.0
_STANDBY_AFTER = 7.0  # An assignment may come a heartbeat after the join, which is 5 s by default.


@dataclass(frozen=True)
class Context:
    """What the stages of one process share."""

    settings: Settings
    cluster: Cluster
    topics: Topics
    metrics: Metrics
    stop: threading.Event
    exit_at_end: bool


class Held(Protocol):
    """The state of one partition."""

    position: int

    @property
    def restoring(self) -> bool: ...

    def __len__(self) -> int:
        """Its graphs, counted once for each input partition and pane."""


H = TypeVar("H", bound=Held)


class Stage(ABC, Generic[H]):
    name: str

    def __init__(self, context: Context, group: str, topic: str) -> None:
        self.context, self.group, self.topic = context, group, topic
        self.held: dict[int, H] = {}
        self.ends: dict[int, int] | None = None
        """If set, `run` returns once the whole group has committed these offsets."""
        self.joined = False
        self.last_step = time.monotonic()
        self._consumer = clients.consumer(
            context.settings, group, member=True, to_the_end=context.exit_at_end
        )
        self._transactions = Transactions(context.settings, group, self._consumer)
        self._loader = Loader(context.settings, self.name, group, topic, self._load_retained)
        self._paused: dict[int, float] = {}  # When each may be read again.
        self._batch = 100
        self._last_record = time.monotonic()
        self._next_look = self._standby_at = 0.0

    @abstractmethod
    def _load(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, H]:
        """Restore partitions, on the loader's thread."""

    @abstractmethod
    def _step(self) -> None: ...

    @abstractmethod
    def _reached(self, ends: dict[int, int]) -> bool:
        """Whether this member has committed its own share of the work up to `ends`."""

    @abstractmethod
    def _wind_down(self) -> None: ...

    def _drop(self, partition: int) -> None:
        self.held.pop(partition, None)
        self._loader.cancel(partition)
        self._paused.pop(partition, None)

    @property
    def ready(self) -> bool:
        return (
            self.joined
            and not self._loader.pending
            and not any(held.restoring for held in list(self.held.values()))
        )

    def positions(self) -> dict[int, int | None]:
        """How far each assigned partition is read; `None` while its state loads. Any thread may ask."""
        return dict.fromkeys(self._loader.pending) | {n: held.position for n, held in list(self.held.items())}

    def run(self) -> None:
        self._consumer.subscribe(
            [self.topic], on_assign=self._on_assign, on_revoke=self._on_revoke, on_lost=self._on_lost
        )
        try:
            while not self.context.stop.is_set() and not self._finished():
                self._transactions.prepare()
                self._notice_standby()
                self._start_reading()
                self._step()
                self.last_step = time.monotonic()
            self._wind_down()
        finally:
            self._loader.cancel_all()
            self._consumer.close()  # It may still deliver an assignment, which needs the loader.
            self._loader.close()

    def _poll(self, *, wait: bool = True) -> tuple[list[Run], bool]:
        """The next records of the partitions that are held, and whether more are waiting."""
        quiet = time.monotonic() - self._last_record > _IDLE_AFTER
        idle = quiet and self.ends is None and not self._loader.pending
        asked = 1 if idle else self._batch  # A call waits for all that it asks for.
        messages = self._consumer.consume(asked, 0 if not wait else 0.5 if idle else 0.03)
        if not messages:
            return [], False
        self._last_record = time.monotonic()
        sample = messages[:: len(messages) // 16 + 1]
        size = sum(map(len, sample)) // len(sample) + 1
        self._batch = max(1, min(_MOST_RECORDS, 4 * self._batch, _BATCH_BYTES // size))
        found = list(runs(messages, self.topic, self.group))
        for run in found:
            if not self._is_read(run.partition):
                continue
            if run.out_of_range:
                self._on_out_of_range(run.partition)
            elif run.position < self.held[run.partition].position:
                self._pause(run.partition, 0)
        return [run for run in found if self._is_read(run.partition)], len(messages) == asked and not idle

    def _on_out_of_range(self, partition: int) -> None:
        """Stop, unless a rival has read the missing records while this member was away."""
        position, cluster = self.held[partition].position, self.context.cluster
        if cluster.patiently(lambda: self._committed([partition]))[0].offset > position:
            self._restore([partition])
            return
        cluster.patiently(lambda: check_retained(cluster, self.topic, partition, position))
        raise BrokerError(f"{self.topic!r} partition {partition} no longer has what was read from it")

    def _lag(self) -> int:
        """The offsets that are still to be read, by what the last fetches said."""
        lag = 0
        for number, held in self.held.items():
            marks = self._consumer.get_watermark_offsets(TopicPartition(self.topic, number), cached=True)
            lag += max(0, marks[1] - held.position)
        return lag

    def _is_read(self, partition: int) -> bool:
        return partition in self.held and partition not in self._paused

    def _pause(self, partition: int, seconds: float) -> None:
        """Stop reading, and later go on from the partition's position."""
        self._consumer.pause([TopicPartition(self.topic, partition)])
        self._paused[partition] = time.monotonic() + seconds

    def _commit(self, records: list[Record], offsets: list[TopicPartition]) -> bool:
        committed = self._transactions.commit(records, offsets)
        self.context.metrics.commits.labels(self.name, "committed" if committed else "failed").inc()
        if not committed:
            self._restore([*self.held])
        return committed

    def _check_limits(self) -> None:
        graphs, most = sum(map(len, self.held.values())), self.context.settings.max_graphs
        if graphs > most:
            raise LimitError(
                f"the {self.name} stage holds {graphs:,} graphs, counting each partition and pane, and "
                f"MAX_GRAPHS allows {most:,}; raise it or add processes, and no event will have been lost"
            )
        memory.check()

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        # The true offsets come with the state. The client's look-up of this one can outrun a later seek,
        # so it must be the beginning: records that were already read are noticed, and skipped ones are not.
        starts = [TopicPartition(self.topic, p.partition, OFFSET_BEGINNING) for p in partitions]
        # The client may remember a beginning that has since been deleted. One fetch from there would stop the
        # partition for good, as no seek works after that.
        consumer.pause(starts)
        consumer.incremental_assign(starts)
        self._restore([where.partition for where in partitions])
        self.joined = True

    def _on_revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        numbers = [where.partition for where in partitions]
        for partition in numbers:
            self._drop(partition)
        if numbers:
            log.info("gave up partitions", extra=logs.fields(stage=self.name, partitions=numbers))

    def _on_lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = False
        self._on_revoke(consumer, partitions)

    def _notice_standby(self) -> None:
        """Under KIP-848, no callback tells a member that it has joined and gets nothing."""
        # Asking the broker is no option: librdkafka can abort in such a request (its issue 4605).
        if self.joined or clients.membership(self._consumer) is None:
            self._standby_at = time.monotonic() + _STANDBY_AFTER
        elif time.monotonic() > self._standby_at:
            self.joined = True

    def _restore(self, partitions: list[int]) -> None:
        if not partitions:
            return
        log.info("restoring partitions", extra=logs.fields(stage=self.name, partitions=partitions))
        self._consumer.pause([TopicPartition(self.topic, partition) for partition in partitions])
        for partition in partitions:
            self._drop(partition)
        self._loader.start(partitions)

    def _load_retained(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, H]:
        loaded = self._load(reader, committed, check)
        for partition, held in loaded.items():
            check_retained(self.context.cluster, self.topic, partition, held.position)
        return loaded

    def _committed(self, partitions: list[int]) -> list[TopicPartition]:
        return committed_offsets(self._consumer, self.group, self.topic, partitions)

    def _start_reading(self) -> None:
        for partition, held in self._loader.finished():
            self.held[partition], self._paused[partition] = held, 0
        for partition, when in list(self._paused.items()):
            if when <= time.monotonic():
                where = TopicPartition(self.topic, partition, self.held[partition].position)
                try:
                    self._consumer.seek(where)
                    self._consumer.resume([where])
                except KafkaException:  # The client has not started on the partition yet.
                    continue
                del self._paused[partition]
                self._last_record = time.monotonic()

    def _finished(self) -> bool:
        ends = self.ends
        if ends is None or not self.joined or self._loader.pending or not self._reached(ends):
            return False
        others = [partition for partition in ends if partition not in self.held]
        if not others:
            return True
        if time.monotonic() < self._next_look:
            return False
        self._next_look = time.monotonic() + 0.5
        try:
            committed = self._committed(others)
            return all(max(where.offset, 0) >= ends[where.partition] for where in committed)
        except Unavailable:
            return False
