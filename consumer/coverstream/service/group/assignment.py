"""The partitions that the consumer group has given to this member, and the state of each.

Memory is only ever a copy of what Kafka holds. So a partition that is revoked or lost is simply dropped, with
no commit inside the callback: its next owner reads the uncommitted records again.
"""

import logging
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from coverstream.errors import LimitError
from coverstream.service.group.context import Context
from coverstream.service.group.loader import Loader
from coverstream.service.group.pauses import Pauses
from coverstream.service.kafka import clients
from coverstream.service.kafka.offsets import check_retained, committed_offsets
from coverstream.service.kafka.reading import Check
from coverstream.support import logs, memory

_STANDBY_AFTER = 7.0  # An assignment may come a heartbeat after the join, which is 5 s by default.
_FOR_JOINING = (
    "see that offsets.topic.replication.factor fits the brokers, and that no member hangs in a rebalance"
)

log = logging.getLogger(__name__)


class PartitionState(Protocol):
    """What a stage keeps in memory for one partition."""

    @property
    def position(self) -> int:
        """The offset of the next record to read."""

    @property
    def committed(self) -> int:
        """The offset up to which its outputs are published."""

    @property
    def restoring(self) -> bool:
        """Whether it is still reading records that an earlier owner had read."""

    def __len__(self) -> int:
        """Its graphs, counted once for each input partition and pane."""


S = TypeVar("S", bound=PartitionState)


class Assignment(Generic[S]):
    """An assigned partition is first *loading*, on the loader's thread, and then in `partitions`."""

    def __init__(
        self,
        context: Context,
        consumer: Consumer,
        pauses: Pauses,
        *,
        stage: str,
        group: str,
        topic: str,
        load: Callable[[Consumer, list[TopicPartition], Check], dict[int, S]],
        on_drop: Callable[[int], None],
    ) -> None:
        """`on_drop` is called just before a partition's state is thrown away."""
        self.stage, self.group, self.topic = stage, group, topic
        self.partitions: dict[int, S] = {}
        self.joined = False
        self._context, self._consumer, self._pauses = context, consumer, pauses
        self._load, self._on_drop = load, on_drop
        self._loader = Loader(context, stage, group, topic, self._load_retained)
        self._standby_at = 0.0

    @property
    def loading(self) -> bool:
        return bool(self._loader.pending)

    @property
    def ready(self) -> bool:
        """Any thread may ask."""
        return (
            self.joined
            and not self.loading
            and not any(state.restoring for state in list(self.partitions.values()))
        )

    def positions(self, *, committed: bool = False) -> dict[int, int | None]:
        """How far each partition is read, or committed; `None` while its state loads. Any thread may ask."""
        loading = dict.fromkeys(self._loader.pending)
        return loading | {
            n: max(0, s.committed) if committed else s.position for n, s in list(self.partitions.items())
        }

    def committed(self, partitions: list[int]) -> list[TopicPartition]:
        return committed_offsets(self._consumer, self.group, self.topic, partitions)

    def join(self) -> None:
        self._consumer.subscribe(
            [self.topic], on_assign=self._on_assign, on_revoke=self._on_revoke, on_lost=self._on_lost
        )

    def leave(self) -> None:
        self._loader.cancel_all()
        self._consumer.close()  # It may still deliver an assignment, which needs the loader.
        self._loader.cancel_all()

    def close(self) -> None:
        """End the consumer and the loader, also if the group was never joined."""
        self._consumer.close()
        self._loader.close()

    def refresh(self) -> None:
        """Take on the partitions that have loaded. Raises whatever stopped a load."""
        self._notice_standby()
        if self.joined:
            self._context.health.clear("joining", self.stage)
        else:
            what, cause = f"the {self.stage} stage cannot join its group", f"{self.group!r} has not let it in"
            self._context.health.report("joining", self.stage, what, cause, _FOR_JOINING)
        for number, state in self._loader.finished():
            self.partitions[number] = state
            self._pauses.end_soon(number)

    def restore(self, partitions: list[int]) -> None:
        """Throw away the state of these partitions, and load what was last committed."""
        if not partitions:
            return
        log.info("restoring partitions", extra=logs.fields(stage=self.stage, partitions=partitions))
        self._consumer.pause([TopicPartition(self.topic, partition) for partition in partitions])
        for partition in partitions:
            self._drop(partition)
        self._loader.start(partitions)

    def check_limits(self) -> None:
        """Raise a `LimitError` if the state has outgrown `MAX_GRAPHS` or `MAX_MEMORY`."""
        graphs, most = sum(map(len, self.partitions.values())), self._context.settings.max_graphs
        if graphs > most:
            raise LimitError(
                f"the {self.stage} stage holds {graphs:,} graphs, counting each partition and pane, and "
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
        self.restore([where.partition for where in partitions])
        self.joined = True

    def _on_revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        numbers = [where.partition for where in partitions]
        for partition in numbers:
            self._drop(partition)
        if numbers:
            log.info("gave up partitions", extra=logs.fields(stage=self.stage, partitions=numbers))

    def _on_lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = False
        self._on_revoke(consumer, partitions)

    def _drop(self, partition: int) -> None:
        self._on_drop(partition)
        self.partitions.pop(partition, None)
        self._loader.cancel(partition)
        self._pauses.forget(partition)

    def _notice_standby(self) -> None:
        """Under KIP-848, no callback tells a member that it has joined and gets nothing."""
        # Asking the broker is no option: librdkafka can abort in such a request (its issue 4605).
        if self.joined or clients.membership(self._consumer) is None:
            self._standby_at = self._context.clock.monotonic() + _STANDBY_AFTER
        elif self._context.clock.monotonic() > self._standby_at:
            self.joined = True

    def _load_retained(self, reader: Consumer, committed: list[TopicPartition], check: Check) -> dict[int, S]:
        """State is of no use if retention has deleted the records that follow it."""
        loaded = self._load(reader, committed, check)
        for number, state in loaded.items():
            check_retained(self._context.cluster, self.topic, number, state.position)
        return loaded
