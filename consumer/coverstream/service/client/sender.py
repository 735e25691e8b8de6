"""Producing edge events, keyed so that a delete follows its insert."""

import math
from collections.abc import Iterable

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.model.events import SUCCEEDED, Event
from coverstream.service.kafka import clients

_DELIVERY_TIMEOUT_MS = 60_000


class Sender:
    def __init__(self, settings: Settings) -> None:
        self._topic, self._by_graph = settings.input_topic, settings.graph_from_key
        self._with_outcomes = settings.failed is not None
        self._errors: list[KafkaError] = []
        defaults = {"linger.ms": 20, "batch.size": 131_072, "message.timeout.ms": _DELIVERY_TIMEOUT_MS}
        self._producer = clients.producer(settings, self._on_failure, defaults)
        self.sent = 0

    def send(self, events: Iterable[Event]) -> None:
        encode = msgspec.json.Encoder().encode
        for graph, u, v, delta, time in events:
            event: dict[str, object] = {
                "graph": graph,
                "op": "insert" if delta > 0 else "delete",
                "u": u,
                "v": v,
            }
            if self._with_outcomes:
                event["failed"] = delta != SUCCEEDED
            if not math.isnan(time):
                event["time"] = time
            key = graph.encode() if self._by_graph else encode((graph, u, v) if u < v else (graph, v, u))
            self._produce(key, encode(event))
        self._producer.poll(0)
        self._check()

    def flush(self) -> None:
        """Return when every event is stored, or raise `BrokerError`."""
        while self._producer.flush(0.5) and not self._errors:
            pass
        self._check()

    def _produce(self, key: bytes, value: bytes) -> None:
        while True:
            try:
                self._producer.produce(self._topic, value, key)
            except BufferError:
                self._producer.poll(0.01)
            except KafkaException as exception:
                self._errors.append(exception.args[0])
            else:
                self.sent += 1
                return
            self._check()

    def _on_failure(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._errors:
            self._errors.append(error)

    def _check(self) -> None:
        if self._errors:
            clients.raise_if_denied(self._errors[0], self._topic)
            raise BrokerError(f"only some events reached {self._topic!r}: {self._errors[0].str()}")
