"""Producing edge events, keyed so that a delete follows its insert."""

import datetime
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.model.events import Event
from coverstream.native.arrays import Words
from coverstream.service.kafka import clients

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_LARGEST_SECONDS, _YEAR_10_000 = 1e11, 253_402_300_800
_DELIVERY_TIMEOUT_MS = 60_000

OWN_FIELDS = ("graph", "op", "u", "v", "time", "failed")
"""The names under which the parts of an event are sent."""


class Sender:
    def __init__(self, settings: Settings) -> None:
        self._topic, self._by_graph = settings.input_topic, settings.graph_from_key
        self._with_outcomes = settings.failed is not None
        self._errors: list[KafkaError] = []
        defaults = {"linger.ms": 20, "batch.size": 131_072, "message.timeout.ms": _DELIVERY_TIMEOUT_MS}
        self._producer = clients.producer(settings, self._on_failure, defaults)
        self.sent = self._failures = 0

    def send(
        self,
        events: Iterable[Event],
        rows: Words | None = None,
        failed: Iterable[bool] | None = None,
        more: Mapping[str, Sequence[object]] | None = None,
    ) -> None:
        """Produce events, and return before they are delivered.

        `rows` has the fingerprint of each event's row, if they are versions of a table's rows. `failed` has
        each event's outcome, which is sent if `FAILED` is set. Without it, every event has failed. `more` has
        each event's value of some other fields, by their names. An empty text is left out.
        """
        outcomes = itertools.repeat(True) if failed is None else iter(failed)
        columns = list((more or {}).items())
        encode = msgspec.json.Encoder().encode
        for i, (graph, u, v, delta, time) in enumerate(events):
            event: dict[str, object] = {
                "graph": graph,
                "op": "insert" if delta > 0 else "delete",
                "u": u,
                "v": v,
            }
            if self._with_outcomes:
                event["failed"] = next(outcomes)
            for name, values in columns:
                if values[i] != "":
                    event[name] = values[i]
            if not math.isnan(time):
                # A number this large would be read in a smaller unit.
                is_far = _LARGEST_SECONDS <= time < _YEAR_10_000
                event["time"] = _EPOCH + datetime.timedelta(seconds=time) if is_far else time
            key = graph.encode() if self._by_graph else encode((graph, u, v) if u < v else (graph, v, u))
            if rows is None:
                self._produce(key, encode(event))
            else:
                self._produce(rows[i].tobytes().hex().encode(), encode(event) if delta > 0 else None)
        self._producer.poll(0)
        self._check()

    def flush(self) -> None:
        """Return when every event is stored, or raise `BrokerError`."""
        while self._producer.flush(0.5) and not self._errors:
            pass
        self._check()

    def wait_for_delivery(self, seconds: float) -> tuple[int, int]:
        """Wait for what was sent. Returns how many events were delivered, and of how many that is unknown."""
        unknown = self._producer.flush(seconds) + self._failures
        return self.sent - unknown, unknown

    def _produce(self, key: bytes, value: bytes | None) -> None:
        while True:
            try:
                # Python runs a signal's handler after a call, so counting first keeps the count exact.
                self.sent += 1
                return self._producer.produce(self._topic, value, key)
            except BufferError:
                self.sent -= 1
                self._producer.poll(0.01)
            except KafkaException as exception:
                self.sent -= 1
                self._errors.append(exception.args[0])
            self._check()

    def _on_failure(self, error: KafkaError | None, message: Message) -> None:
        if error:
            self._failures += 1
            if not self._errors:
                self._errors.append(error)

    def _check(self) -> None:
        if self._errors:
            clients.raise_if_denied(self._errors[0], self._topic)
            raise BrokerError(f"only some events reached {self._topic!r}: {self._errors[0].str()}")
