"""Loading the state of partitions on a thread of its own, so that a long restore keeps its member."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from confluent_kafka import Consumer, TopicPartition

from coverstream.errors import BrokerError, StateError
from coverstream.service.group.context import Context
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.offsets import committed_offsets
from coverstream.service.kafka.reading import Check

T = TypeVar("T")


class Loader(Generic[T]):
    def __init__(
        self,
        context: Context,
        stage: str,
        group: str,
        topic: str,
        load: Callable[[Consumer, list[TopicPartition], Check], dict[int, T]],
    ) -> None:
        self._settings, self._health, self._stage = context.settings, context.health, stage
        self._clock = context.clock
        self._group, self._topic, self._load = group, topic, load
        self._thread = ThreadPoolExecutor(1, f"restore-{stage}")
        self._futures: dict[int, Future[dict[int, T]]] = {}

    @property
    def pending(self) -> list[int]:
        """The partitions that `finished` has yet to yield. Any thread may ask."""
        return list(self._futures)

    def start(self, partitions: list[int]) -> None:
        future: Future[dict[int, T]] = Future()
        self._futures |= dict.fromkeys(partitions, future)
        self._thread.submit(contextvars.copy_context().run, self._fetch, partitions, future)  # For `Notices`.

    def cancel(self, partition: int) -> None:
        self._futures.pop(partition, None)

    def cancel_all(self) -> None:
        self._futures.clear()

    def finished(self) -> Iterator[tuple[int, T]]:
        """Each partition that has loaded, with its state. Raises whatever stopped a load."""
        for partition, future in list(self._futures.items()):
            if future.done():
                yield partition, future.result()[partition]
                del self._futures[partition]  # Only now, so that no thread sees it as unassigned.

    def close(self) -> None:
        """Returns once a load that is running has given up."""
        self.cancel_all()
        self._thread.shutdown()

    def _fetch(self, partitions: list[int], future: Future[dict[int, T]]) -> None:
        def check() -> None:
            if not any(self._futures.get(partition) is future for partition in partitions):
                raise CancelledError

        try:
            reader = clients.consumer(self._settings, self._group, member=False, to_the_end=True)
            with contextlib.closing(reader):
                future.set_result(self._load_with_retries(reader, partitions, check))
        except Exception as error:
            if not future.done():
                future.set_exception(error)
        self._health.clear("restoring", self._stage)

    def _load_with_retries(self, reader: Consumer, partitions: list[int], check: Check) -> dict[int, T]:
        """A load that fails is tried again, and counts only if it fails twice at the same offsets.

        A process that freezes loses its partitions, and does not learn so at once. If it is loading while
        the new owner commits, it reads half old and half new state, which looks damaged.
        """
        offsets = refused_at = None
        while True:
            check()
            try:
                # This waits for any transaction that has sent offsets. The others are fenced.
                committed = committed_offsets(reader, self._group, self._topic, partitions)
                offsets = [(where.offset, where.metadata) for where in committed]
                return self._load(reader, committed, check)
            except Unavailable as error:
                what = f"the {self._stage} stage cannot load its state"
                fix = "see that the topics have leaders; an open transaction ends at its timeout"
                self._health.report("restoring", self._stage, what, str(error), fix)
                self._clock.sleep(0.2)
            except (StateError, BrokerError):
                if offsets == refused_at:
                    raise
                refused_at = offsets
