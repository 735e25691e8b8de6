"""librdkafka's mock cluster, for the demo. It keeps little, fences nobody, and has no admin interface."""

from typing import Any

from confluent_kafka import Producer

from coverstream.config.settings import Settings
from coverstream.service.kafka.cluster import Cluster, Topic


class EmbeddedCluster(Cluster):
    """A broker on loopback that lives until `close`. Keyword arguments are settings."""

    PARTITIONS = 4

    def __init__(self, **settings: Any) -> None:
        self._host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self._host.list_topics(timeout=10).brokers.values()
        # Under the classic protocol, the mock waits seconds before it assigns partitions.
        kafka = {"group.protocol": "consumer"}
        self.settings = Settings.only(
            bootstrap_servers=f"{broker.host}:{broker.port}", kafka=kafka, **settings
        )
        super().__init__(self.settings)
        s = self.settings
        for name in (s.input_topic, s.output_topic, s.state_topic, s.kernels_topic, s.dead_letters_topic):
            self._host.list_topics(name, timeout=10)  # Asking creates it.

    def close(self) -> None:
        super().close()
        del self._host

    def describe(self, name: str) -> Topic:
        return Topic(name, "embedded", self.PARTITIONS)

    def config(self, name: str) -> dict[str, str]:
        return {}
