"""Kafka clients, set up so that no user's property can break what correctness needs."""

import functools
import importlib
import logging
import operator
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer
from confluent_kafka.admin import AdminClient

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError, InputError
from coverstream.support import logs

Client = TypeVar("Client")

LARGEST_RESULT = 64 << 20
TRANSACTION_TIMEOUT_MS = 10_000

_CONSUMER_FIXED = {
    "partition.assignment.strategy": "cooperative-sticky",
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
    "allow.auto.create.topics": False,
}
_PRODUCER_FIXED = {
    "enable.idempotence": True,
    "acks": "all",
    "partitioner": "murmur2_random",  # The Java client's choice, so that keys land alike.
    "delivery.report.only.error": True,
    "allow.auto.create.topics": False,  # A topic that was deleted would come back uncompacted.
}
_FIXED = {*_CONSUMER_FIXED, *_PRODUCER_FIXED, "group.id", "transactional.id", "request.required.acks"}
_CLASSIC_ONLY = ("session.timeout.ms", "heartbeat.interval.ms", "partition.assignment.strategy")

_SHARED = {"client.id": "coverstream", "reconnect.backoff.max.ms": 2000, "socket.nagle.disable": True}
_CONSUMER = {
    "session.timeout.ms": 10_000,
    "heartbeat.interval.ms": 1000,
    "topic.metadata.refresh.interval.ms": 30_000,  # How soon a new partition is read.
    # A small prefetch queue that is refilled at once. A fetch may inflate to many times its size.
    "queued.min.messages": 50_000,
    "queued.max.messages.kbytes": 16_384,
    "max.partition.fetch.bytes": 262_144,
    "fetch.max.bytes": 1_048_576,
    "fetch.queue.backoff.ms": 2,
    "fetch.wait.max.ms": 250,
    "receive.message.max.bytes": 256 << 20,
}
# A partition's end shows only after an empty fetch, so a reader that is to stop there waits less for one.
_TO_THE_END = {"fetch.wait.max.ms": 20}
_PRODUCER = {
    "compression.type": "zstd",
    "compression.level": 1,
    "message.max.bytes": LARGEST_RESULT,
    "batch.size": 900_000,
    "queue.buffering.max.messages": 20_000,
    "retry.backoff.ms": 20,
}

_DENIED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "consumer group",
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "transactional id",
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: "cluster operation on",
}

log = logging.getLogger(__name__)
_SILENT = logging.Logger(__name__, logging.CRITICAL + 1)  # Else fatal errors go raw to standard error.


class Denied(BrokerError):
    """An ACL is missing."""


class Undelivered(list[KafkaError]):
    """A producer's `on_failure` that keeps the errors."""

    def __call__(self, error: KafkaError | None, message: Message) -> None:
        if error:
            self.append(error)


def admin(settings: Settings, on_error: Callable[[KafkaError], None]) -> AdminClient:
    return _build(AdminClient, settings, {}, {"error_cb": on_error, "allow.auto.create.topics": False})


def consumer(settings: Settings, group: str, *, member: bool, to_the_end: bool = False) -> Consumer:
    """A reader of committed records. One that is no `member` is only ever assigned its partitions."""
    dropped: tuple[str, ...] = () if member else ("group.instance.id",)
    if _given(settings).get("group.protocol", "").lower() == "consumer":
        dropped += _CLASSIC_ONLY  # Under KIP-848 the broker decides these.
    defaults = _CONSUMER | _TO_THE_END if to_the_end else _CONSUMER
    return _build(Consumer, settings, defaults, {**_CONSUMER_FIXED, "group.id": group}, dropped)


def producer(settings: Settings, on_failure: Callable[..., None], defaults: dict[str, Any]) -> Producer:
    return _build(Producer, settings, _PRODUCER | defaults, {**_PRODUCER_FIXED, "on_delivery": on_failure})


def membership(member: Consumer) -> Any:
    """What a transaction shows the broker as proof of membership, or `None` outside the group.

    A broker takes offsets that come with no generation unchecked, so they would fence nobody.
    """
    proof: Any = member.consumer_group_metadata()
    _, known, rest = proof.partition(b"CGMDv2:")  # The client shows its generation nowhere else.
    outside = known and int.from_bytes(rest[:4], sys.byteorder, signed=True) <= 0
    return None if outside or not member.memberid() else proof


def warn_of_ignored(settings: Settings) -> None:
    for name in sorted(_FIXED & settings.kafka.keys()):
        log.warning("the Kafka property %s is ignored, because correct results depend on it", name)


def raise_if_denied(error: KafkaError, *names: str) -> None:
    """`names` are the resources that the error can be about."""
    if error.code() in _DENIED:
        name = " or ".join(map(repr, names))
        raise Denied(
            f"not authorized: Kafka's ACLs deny this client the {_DENIED[error.code()]} {name} "
            f"({error.name()}); docs/operations.md lists the permissions that it needs"
        )


@functools.cache
def _oauth(name: str) -> dict[str, Any]:
    module, _, function = name.partition(":")
    try:
        callback = operator.attrgetter(function)(importlib.import_module(module))
    except Exception as error:
        raise InputError(f"OAUTH_CALLBACK {name!r} cannot be imported: {error!r}; check PYTHONPATH") from None
    throttle = logs.Throttle()

    def token(config: str) -> Any:
        try:
            return callback(config)
        except Exception as error:  # The client asks again soon, and would say nothing.
            if throttle.allows():
                log.warning("OAUTH_CALLBACK failed: %r", error)
            raise

    return {"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER", "oauth_cb": token}


def _given(settings: Settings) -> dict[str, str]:
    return {name: value.get_secret_value() for name, value in settings.kafka.items() if name not in _FIXED}


def _build(
    kind: Callable[[dict[str, Any]], Client],
    settings: Settings,
    defaults: dict[str, Any],
    fixed: dict[str, Any],
    dropped: tuple[str, ...] = (),
) -> Client:
    given = _given(settings)
    # librdkafka would report each retry of each client. The service says once what is wrong.
    verbose = settings.log_level == "debug" or "debug" in given
    logging_: dict[str, Any] = {"logger": log} if verbose else {"logger": _SILENT, "log_level": 0}
    login = _oauth(settings.oauth_callback) if settings.oauth_callback else {}
    config = (
        {"bootstrap.servers": settings.bootstrap_servers}
        | _SHARED
        | logging_
        | login
        | defaults
        | given
        | fixed
    )
    try:
        return kind({name: value for name, value in config.items() if name not in dropped})
    except KafkaException as error:
        if error.args[0].code() == KafkaError.SASL_AUTHENTICATION_FAILED:
            raise BrokerError(f"OAUTH_CALLBACK gave no token: {error.args[0].str()}") from None
        raise InputError(f"a KAFKA__ setting cannot be used: {error.args[0].str()}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"a KAFKA__ setting cannot be used: {error}") from None
