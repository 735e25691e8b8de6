"""Reading the output topic."""

import logging
from collections.abc import Iterator

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.result import Result
from coverstream.service.kafka import clients
from coverstream.service.kafka.reading import fetch
from coverstream.support import logs

log = logging.getLogger(__name__)


class ResultReader:
    """Committed results, from the start of the topic. Joins no group."""

    def __init__(self, settings: Settings, partitions: int) -> None:
        self._topic = settings.output_topic
        self._consumer = clients.consumer(settings, f"{settings.group_id}.show", member=False)
        self._consumer.assign([TopicPartition(self._topic, p, OFFSET_BEGINNING) for p in range(partitions)])
        self.positions = dict.fromkeys(range(partitions), 0)
        self._throttle = logs.Throttle()

    def poll(self, seconds: float = 0.05) -> Iterator[Result]:
        return (result for result, _ in self.poll_with_times(seconds))

    def poll_with_times(self, seconds: float = 0.05) -> Iterator[tuple[Result, float]]:
        """Each result with the Unix time of its record."""
        for records in fetch(self._consumer, 1000, seconds, self._topic, None).runs:
            if records.out_of_range:
                raise BrokerError(f"records of {self._topic!r} were deleted while they were being read")
            self.positions[records.partition] = records.position
            for (_, _, value), time in zip(
                records.batch.entries(), records.batch.timestamps().tolist(), strict=True
            ):
                try:
                    if value:
                        yield Result.from_json(value), time / 1000
                except ValueError as error:
                    if self._throttle.allows():
                        log.warning("%r holds a record that is no result: %s", self._topic, error)

    def close(self) -> None:
        self._consumer.close()
