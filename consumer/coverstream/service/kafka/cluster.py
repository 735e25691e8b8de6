"""Questions to the cluster: is it there, which topics does it have, and where do they end."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import ConfigResource, NewTopic, OffsetSpec, ResourceType

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.service.kafka import clients
from coverstream.support import logs
from coverstream.support.clock import SYSTEM_CLOCK, Clock

T = TypeVar("T")

log = logging.getLogger(__name__)

REQUEST_TIMEOUT = 4.0
"""Seconds for one request."""


class Unavailable(BrokerError):
    """The cluster gave no answer this time."""


class Refused(BrokerError):
    """The cluster will never grant this request."""


_REFUSALS = (
    KafkaError.POLICY_VIOLATION,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_PARTITIONS,
    KafkaError.INVALID_REPLICATION_FACTOR,
    KafkaError.INVALID_REQUEST,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.TOPIC_DELETION_DISABLED,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._UNSUPPORTED_FEATURE,
)


class Topic(NamedTuple):
    name: str
    id: str
    partitions: int


class Cluster:
    """Any thread may ask. A refusal raises `BrokerError`, and silence `Unavailable`."""

    def __init__(self, settings: Settings, clock: Clock = SYSTEM_CLOCK) -> None:
        self._settings, self._clock = settings, clock
        self._errors: dict[int, str] = {}
        errors = self._errors  # The callback must not keep this object alive.
        self.admin = clients.admin(settings, lambda error: errors.update({error.code(): error.str()}))

    def close(self) -> None:
        """Free the client, once no thread will ask any more."""
        del self.admin

    def connect(self) -> None:
        """Wait for a broker, or raise a `BrokerError` that says why there is none."""
        deadline = self._clock.monotonic() + self._settings.connect_timeout
        while True:
            try:
                self.admin.list_topics(self._settings.input_topic, timeout=1)
                return
            except KafkaException:
                cause = self.why_unreachable()
                is_rejected = KafkaError._AUTHENTICATION in self._errors or KafkaError._SSL in self._errors
                if is_rejected or self._clock.monotonic() > deadline:
                    raise BrokerError(cause) from None

    def with_retries(self, ask: Callable[[], T]) -> T:
        """Repeat questions that get no answer, for as long as a connection may take."""
        deadline = self._clock.monotonic() + self._settings.connect_timeout
        while True:
            try:
                return ask()
            except Unavailable:
                if self._clock.monotonic() > deadline:
                    raise
                self._clock.sleep(0.2)

    def why_unreachable(self) -> str:
        """The best explanation of why the brokers do not answer."""
        self.admin.poll(0)
        servers, errors = self._settings.bootstrap_servers, self._errors
        if cause := errors.get(KafkaError._AUTHENTICATION):
            return f"authentication with Kafka at {servers} failed; check the credentials: {cause}"
        if cause := errors.get(KafkaError._SSL):
            return f"TLS with Kafka at {servers} failed; check the certificates: {cause}"
        cause = errors.get(KafkaError._RESOLVE) or errors.get(KafkaError._TRANSPORT) or "no answer"
        return f"cannot reach Kafka at {servers} (BOOTSTRAP_SERVERS): {cause}"

    def forget_errors(self) -> None:
        """Keep errors that are over from explaining a later outage."""
        self.admin.poll(0)
        self._errors.clear()

    def wait(self, future: Future[Any], name: str, *tolerated: int) -> Any:
        """A request's answer, or `None` for an error whose code is `tolerated`."""
        try:
            return future.result()
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() in tolerated:
                return None
            clients.raise_if_denied(error, name)
            if error.code() in _REFUSALS:
                raise Refused(
                    f"Kafka refuses a request about {name!r} ({error.name()}): {error.str()}"
                ) from None
            raise Unavailable(f"Kafka did not serve a request about {name!r}: {error.str()}") from None

    def describe(self, name: str) -> Topic | None:
        future = self.admin.describe_topics(TopicCollection([name]), request_timeout=REQUEST_TIMEOUT)[name]
        found = self.wait(future, name, KafkaError.UNKNOWN_TOPIC_OR_PART)
        return Topic(name, str(found.topic_id), len(found.partitions)) if found else None

    def require(self, name: str, missing: str) -> Topic:
        """Describe a topic, or raise an `InputError` that ends with `missing`."""
        if topic := self._await(name, 1):  # A new topic takes a moment to reach every broker.
            return topic
        raise InputError(f"the topic {name!r} does not exist; {missing}")

    def ensure(
        self, name: str, needed: dict[str, str], preferred: Mapping[str, Sequence[int | float]] = {}
    ) -> Topic:
        """Describe a topic, which is created if that is needed and allowed.

        `preferred` holds settings that a managed cluster may forbid, each with its values from best to worst.
        """
        if self._settings.create_topics and not self.describe(name):
            try:
                self._create(name, needed | {key: str(values[0]) for key, values in preferred.items()})
            except Refused as refusal:
                config = self._allowed(name, needed, preferred)
                log.info(
                    "creating %r with what the cluster allows: %s",
                    name,
                    config,
                    extra=logs.fields(cause=str(refusal)),
                )
                self._create(name, config)
            self._await(name, 30)
        return self.require(name, "create it, or set CREATE_TOPICS=true")

    def config(self, name: str) -> dict[str, str] | None:
        """A topic's settings, or `None` if this client may not know them."""
        resource = ConfigResource(ResourceType.TOPIC, name)
        future = self.admin.describe_configs([resource], request_timeout=REQUEST_TIMEOUT)[resource]
        config = self.wait(
            future, name, KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.UNKNOWN_TOPIC_OR_PART
        )
        return {key: str(entry.value) for key, entry in config.items()} if config else None

    def offsets_at(self, topic: str, partitions: Iterable[int], milliseconds: int) -> dict[int, int]:
        """For each partition, its first record with at least this timestamp, or else its end."""
        ends = self.ends(topic, partitions)  # Asked first, so that no record slips in between.
        asked = {
            TopicPartition(topic, partition): OffsetSpec.for_timestamp(milliseconds) for partition in ends
        }
        futures = self.admin.list_offsets(asked, request_timeout=REQUEST_TIMEOUT)
        found = {where.partition: self.wait(future, topic).offset for where, future in futures.items()}
        return {
            partition: min(offset, ends[partition]) if offset >= 0 else ends[partition]
            for partition, offset in found.items()
        }

    def starts(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.earliest(), IsolationLevel.READ_UNCOMMITTED)

    def ends(self, topic: str, partitions: Iterable[int], *, open_too: bool = False) -> dict[int, int]:
        """Where committed records end or, with `open_too`, where those of open transactions end."""
        level = IsolationLevel.READ_UNCOMMITTED if open_too else IsolationLevel.READ_COMMITTED
        return self._offsets(topic, partitions, OffsetSpec.latest(), level)

    def _create(self, name: str, config: dict[str, str], *, only_ask: bool = False) -> None:
        new = NewTopic(name, self._settings.partitions, config=config)
        future = self.admin.create_topics(
            [new], request_timeout=30, operation_timeout=20, validate_only=only_ask
        )[name]
        try:
            self.wait(future, name, KafkaError.TOPIC_ALREADY_EXISTS)
        except Refused as refusal:
            if only_ask:
                raise
            raise Refused(
                f"{refusal}; create the topic yourself, as docs/operations.md describes, or change PARTITIONS"
            ) from None

    def _allowed(
        self, name: str, config: dict[str, str], preferred: Mapping[str, Sequence[int | float]]
    ) -> dict[str, str]:
        """A policy need not say what it objects to, so each preferred setting is tried in turn."""
        for key, values in preferred.items():
            for value in values:
                with contextlib.suppress(Refused):
                    self._create(name, config | {key: str(value)}, only_ask=True)
                    config = config | {key: str(value)}
                    break
        return config

    def _offsets(self, topic: str, partitions: Iterable[int], spec: Any, level: Any) -> dict[int, int]:
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        futures = (
            self.admin.list_offsets(asked, isolation_level=level, request_timeout=REQUEST_TIMEOUT)
            if asked
            else {}
        )
        offsets = {where.partition: self.wait(future, topic).offset for where, future in futures.items()}
        if min(offsets.values(), default=0) < 0:  # While a leader moves, the client gives this and no error.
            raise Unavailable(f"Kafka did not tell the offsets of {topic!r}")
        return offsets

    def _await(self, name: str, seconds: float) -> Topic | None:
        deadline = self._clock.monotonic() + seconds
        while not (topic := self.describe(name)) and self._clock.monotonic() < deadline:
            self._clock.sleep(0.05)
        return topic
