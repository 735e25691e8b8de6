"""The whole group's results and history, read from the kernels topic only while the page is being asked."""

import contextlib
import logging
import threading

from confluent_kafka import OFFSET_BEGINNING, KafkaException, TopicPartition

from coverstream.errors import BrokerError, CoverstreamError
from coverstream.service.client.history import StoredResults
from coverstream.service.group.context import Context
from coverstream.service.kafka import clients
from coverstream.service.kafka.reading import fetch

IDLE_AFTER = 120.0  # A browser wakes a hidden tab only once a minute.
_FIRST_WAIT, _RETRY_AFTER, _BEHIND_AFTER = 3.0, 5.0, 10.0

log = logging.getLogger(__name__)


class Follower:
    """Any thread may ask."""

    def __init__(self, context: Context) -> None:
        self._context, self._clock, self._topic = context, context.clock, context.topics.kernels
        self.partitions: dict[int, StoredResults] = {}
        """Those that have been read to their end. It is replaced, never changed."""
        self._lock, self._settled = threading.Lock(), threading.Event()
        self._is_running = False
        self._asked_at = self._started_at = 0.0
        self._error: str | None = None
        self._behind_since: dict[int, float] = {}

    def ask(self) -> None:
        """Keep it reading. Just after it starts, this waits a moment for it to catch up."""
        with self._lock:
            self._asked_at = self._clock.monotonic()
            if not self._is_running:
                self._is_running, self._started_at = True, self._asked_at
                self._settled.clear()
                threading.Thread(target=self._run, name="follower", daemon=True).start()
        self._clock.wait(self._settled, max(0.0, self._started_at + _FIRST_WAIT - self._clock.monotonic()))

    def problem(self, partition: int) -> str | None:
        """Why a partition is missing or old, and the fix."""
        now = self._clock.monotonic()
        if self._error:
            return self._error
        if partition not in self.partitions:
            return f"{self._topic.name!r} has not been read yet; wait, and see that Kafka is reachable"
        if now > self._behind_since.get(partition, now) + _BEHIND_AFTER:
            return f"this process is behind in reading {self._topic.name!r}; wait, or give it more CPU"
        return None

    def _is_wanted(self) -> bool:
        return not self._context.stop.is_set() and self._clock.monotonic() < self._asked_at + IDLE_AFTER

    def _run(self) -> None:
        while True:
            try:
                self._follow()
            except (CoverstreamError, KafkaException) as error:
                self._fail(str(error))
            except Exception:  # The page must not stop the service.
                log.exception("the page cannot read the group's results; this is a bug in coverstream")
                self._fail("reading failed; see the log, and report this bug")
            with self._lock:
                if not self._is_wanted():
                    self.partitions, self._error, self._is_running = {}, None, False
                    return

    def _fail(self, cause: str) -> None:
        self._error = cause
        self._settled.set()
        self._clock.wait(self._context.stop, _RETRY_AFTER)

    def _follow(self) -> None:
        settings, name = self._context.settings, self._topic.name
        read = [StoredResults(name) for _ in range(self._topic.partitions)]
        self._behind_since = {}
        consumer = clients.consumer(settings, f"{settings.group_id}.show", member=False)
        with contextlib.closing(consumer):
            consumer.assign([TopicPartition(name, number, OFFSET_BEGINNING) for number in range(len(read))])
            while self._is_wanted():
                for records in fetch(consumer, 1000, 0.1, name, None).runs:
                    number = records.partition
                    if records.out_of_range:
                        raise BrokerError(f"records of {name!r} were deleted while they were being read")
                    read[number].take(records)
                    if records.at_end:
                        self._behind_since.pop(number, None)
                        self.partitions, self._error = self.partitions | {number: read[number]}, None
                    else:
                        self._behind_since.setdefault(number, self._clock.monotonic())
                if len(self.partitions) == len(read):
                    self._settled.set()
