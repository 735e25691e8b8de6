"""Kafka's transactions: a stage's records and its offsets become visible together, or not at all."""

import contextlib
import logging
import threading
import uuid
from concurrent.futures import Future

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.support import logs
from coverstream.support.clock import Clock

Record = tuple[str, int, bytes | None, bytes | None]
"""A topic, a partition or `BY_KEY`, a key and a value."""

BY_KEY = -1

# A producer that starts over from the bootstrap servers waits for good on its old handle of the coordinator.
_CONFIG = {"metadata.recovery.strategy": "none"}
_CALL_TIMEOUT = 20.0
_LARGE = 128 << 10  # Less than this is not slow for its size.
_KEEP_LONG_TIMEOUT = 3600.0  # Seconds after the last slow commit.
_LONGEST_TIMEOUT_MS = 640_000  # Brokers allow 900 s by default.
_TOO_LARGE = "raise the topic's max.message.bytes, or grant DescribeConfigs so that records are made to fit"
_PERMANENT_ERRORS = {
    KafkaError.MSG_SIZE_TOO_LARGE: _TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE: "raise the topic's segment.bytes",
    KafkaError.INVALID_RECORD: "turn off the topic's validation of records",
    KafkaError.INVALID_TRANSACTION_TIMEOUT: "set KAFKA__TRANSACTION_TIMEOUT_MS within the brokers' limit",
    KafkaError.OFFSET_METADATA_TOO_LARGE: "raise the brokers' offset.metadata.max.bytes",
    KafkaError.UNSUPPORTED_COMPRESSION_TYPE: "set KAFKA__COMPRESSION_TYPE=gzip",
    KafkaError._UNSUPPORTED_FEATURE: "the cluster must support transactions",
}
_NEED_NEW_PRODUCER = (KafkaError._TIMED_OUT, KafkaError.INVALID_PRODUCER_ID_MAPPING)
# The client raises SystemError in place of KafkaException when a callback meets a fatal error.
_FAILURES = (KafkaException, SystemError)

log = logging.getLogger(__name__)


def _error_of(exception: BaseException) -> KafkaError:
    error = (exception.__cause__ or exception).args[0]
    return error if isinstance(error, KafkaError) else KafkaError(KafkaError._FATAL, str(error))


def _send_offsets(
    producer: Producer, offsets: list[TopicPartition], membership: object, timeout: float
) -> None:
    """Ends by a deadline. The client's call ignores its own once it has dropped the coordinator's handle."""
    outcome: Future[None] = Future()

    def send() -> None:
        try:
            producer.send_offsets_to_transaction(offsets, membership, timeout)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=send, name=threading.current_thread().name, daemon=True).start()
    try:
        outcome.result(timeout + 1)
    except TimeoutError:  # The abort fails too, so a new producer takes over and fences this one.
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "sending the offsets hung")) from None


class Transactions:
    """Rivals are fenced through the consumer group (KIP-447), so the transactional id is only unique."""

    def __init__(
        self, settings: Settings, group: str, consumer: Consumer, record_bytes: int, clock: Clock
    ) -> None:
        self._clock = clock
        self.cause = "the transaction coordinator has not answered"
        """Why the last try to begin or to commit failed."""
        self._batches = {"batch.size": record_bytes * 7 // 8}
        self._failures, self._slow_at = 0, 0.0
        self._settings, self._group, self._consumer = settings, group, consumer
        self._id = f"{group}.{uuid.uuid4().hex}"
        self._timeout_ms = clients.TRANSACTION_TIMEOUT_MS
        self._producer: Producer | None = None
        self._ready = False
        self._undelivered: list[tuple[KafkaError, str]] = []

    def prepare(self, timeout: float = 0.01) -> bool:
        """Whether a transaction can begin. Getting ready also ends what a failed one left open.

        It takes half a second or so, and goes on between calls.
        """
        if not self._ready:
            if self._producer is None:
                config = {"transactional.id": self._id, "transaction.timeout.ms": self._timeout_ms}
                self._producer = clients.producer(
                    self._settings, self._on_undelivered, _CONFIG | self._batches | config
                )
            try:
                self._producer.init_transactions(timeout)
                self._ready = True
            except _FAILURES as exception:
                error = _error_of(exception)
                self._raise_if_permanent(error, self._id)
                self.cause = error.str()
                if not error.retriable():
                    self._producer = None
        return self._ready

    def commit(self, records: list[Record], offsets: list[TopicPartition]) -> bool:
        """After `False` it is unknown whether this was committed, and the caller must restore its state."""
        assert self._producer is not None
        assert offsets, "only offsets fence a member that has lost its partitions"
        producer, started = self._producer, self._clock.monotonic()
        timeout = max(
            _CALL_TIMEOUT, self._timeout_ms / 1000 + 5
        )  # Past its timeout the broker has aborted it.
        try:
            producer.begin_transaction()
            for topic, partition, key, value in records:
                while True:
                    try:
                        producer.produce(topic, value, key, partition)
                        break
                    except BufferError:
                        producer.poll(0.005)
            if (membership := clients.membership(self._consumer)) is None:
                raise KafkaException(KafkaError(KafkaError.UNKNOWN_MEMBER_ID))
            _send_offsets(producer, offsets, membership, timeout)
            producer.commit_transaction(timeout)
        except _FAILURES as exception:
            # A large transaction that timed out would do so for ever, as under a quota, so its next try gets
            # longer.
            slow = self._clock.monotonic() - started > 0.9 * self._timeout_ms / 1000
            if slow and sum(len(record[3] or b"") for record in records) > _LARGE:
                self._timeout_ms, self._ready = min(4 * self._timeout_ms, _LONGEST_TIMEOUT_MS), False
                self._slow_at = self._clock.monotonic()
            # The traceback leads back to the exception, and that cycle would keep a replaced producer alive.
            exception.__traceback__ = exception.__context__ = None
            self._recover(producer, exception, {record[0] for record in records})
            return False
        self._failures = 0
        self._review_timeout(self._clock.monotonic() - started)
        return True

    def close(self) -> None:
        """Free the producer. Its callback refers to this object, so dropping that would not."""
        self._producer, self._ready = None, False

    def _review_timeout(self, took: float) -> None:
        """A long timeout makes readers wait as long after a crash, so it lasts only while it is needed."""
        if took > clients.TRANSACTION_TIMEOUT_MS / 2000:
            self._slow_at = self._clock.monotonic()
        elif (
            self._timeout_ms > clients.TRANSACTION_TIMEOUT_MS
            and self._clock.monotonic() > self._slow_at + _KEEP_LONG_TIMEOUT
        ):
            self._timeout_ms, self._producer, self._ready = clients.TRANSACTION_TIMEOUT_MS, None, False

    def _recover(self, producer: Producer, exception: Exception, topics: set[str]) -> None:
        try:
            producer.abort_transaction(5)
        except _FAILURES:
            self._ready = False
        with contextlib.suppress(*_FAILURES):
            producer.purge()
            producer.poll(0)
        cause = _error_of(exception)
        self.cause, self._failures = cause.str(), self._failures + 1
        # The brokers may have moved, or forgotten an idle transactional id. The client recovers from neither.
        if not self._ready or cause.code() in _NEED_NEW_PRODUCER or self._failures > 1:
            self._producer, self._ready = None, False
        errors, self._undelivered = self._undelivered, []
        for error, topic in errors:
            self._raise_if_permanent(error, topic)
        if cause.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED and topics:
            clients.raise_if_denied(cause, *sorted(topics))  # The client does not say which.
        about_id = cause.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED
        self._raise_if_permanent(cause, self._id if about_id else self._group)
        log.warning(
            "a commit failed; restoring from the last one",
            extra=logs.fields(group=self._group, cause=cause.str()),
        )

    def _on_undelivered(self, error: KafkaError | None, message: Message) -> None:
        if error and len(self._undelivered) < 10:
            self._undelivered.append((error, message.topic() or ""))

    @staticmethod
    def _raise_if_permanent(error: KafkaError, name: str) -> None:
        clients.raise_if_denied(error, name)
        if error.code() in _PERMANENT_ERRORS:
            fix = _PERMANENT_ERRORS[error.code()]
            raise BrokerError(f"Kafka will never accept this write for {name!r}: {error.str()}; {fix}")
