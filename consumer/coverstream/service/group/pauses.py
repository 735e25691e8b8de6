"""The partitions that a consumer does not fetch for now, and when it takes each up again."""

from collections.abc import Callable

from confluent_kafka import Consumer, KafkaException, TopicPartition

from coverstream.support.clock import Clock


class Pauses:
    """A pause always ends with a seek, so whatever was fetched before it may be thrown away."""

    def __init__(self, consumer: Consumer, topic: str, clock: Clock) -> None:
        self._consumer, self._topic, self._clock = consumer, topic, clock
        self._until: dict[int, float] = {}

    def __contains__(self, partition: int) -> bool:
        return partition in self._until

    def pause(self, partition: int, seconds: float) -> None:
        self._consumer.pause([TopicPartition(self._topic, partition)])
        self._until[partition] = self._clock.monotonic() + seconds

    def end_soon(self, partition: int) -> None:
        """Resume, at the next chance, a partition that was paused while its state loaded."""
        self._until[partition] = 0

    def forget(self, partition: int) -> None:
        self._until.pop(partition, None)

    def resume_due(self, position_of: Callable[[int], int]) -> bool:
        """Go on from their positions with the partitions whose pause is over. Whether there were any."""
        resumed = False
        for partition, until in list(self._until.items()):
            if until <= self._clock.monotonic():
                where = TopicPartition(self._topic, partition, position_of(partition))
                try:
                    self._consumer.seek(where)
                    self._consumer.resume([where])
                except KafkaException:  # The client has not started on the partition yet.
                    continue
                del self._until[partition]
                resumed = True
        return resumed
