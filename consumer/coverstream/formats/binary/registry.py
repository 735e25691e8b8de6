"""Looking schemas up in a Schema Registry.

A record is called bad only when no later try could read it. Any other failure is an outage.
"""

import re
import threading
import uuid
from concurrent.futures import Future, wait
from typing import Any
from urllib.parse import unquote

from coverstream.errors import CoverstreamError, InputError
from coverstream.formats.binary.registered import Registered, needs_extra
from coverstream.formats.binary.transcoder import BadRecord
from coverstream.support.clock import SYSTEM_CLOCK, Clock

LOOKUP_TIMEOUT = 3.0
"""Seconds that a call waits for the registry. A slower look-up goes on, and serves a later call."""

GRACE = 10.0
"""Seconds for which an unknown id is asked for again. A registry's nodes learn of a new one in turn."""

_REMEMBERED = 60.0  # Seconds for which an id that stayed unknown is not asked for, and others get no grace.
_ID_PREFIX_BYTES, _GUID_PREFIX_BYTES = 5, 17
_DEFAULTS = {"timeout": "15", "max.retries": "0"}
_NUMBERS = (*_DEFAULTS, "cache.capacity", "cache.latest.ttl.sec", "retries.wait.ms", "retries.max.wait.ms")
_SECRET_KEY = re.compile(r"secret|password|token|user\.info|proxy")
_URL = re.compile(r"(https?://)(?:([^/?#]*)@)?([^@\s]+)")
_NO_SUCH_SCHEMA = (40401, 40402, 40403)
"""The registry's own codes for no such subject, version and schema. A bare 404 may come from a proxy."""


class RegistryUnavailable(CoverstreamError):
    """The record's schema cannot be fetched now. The same record should be tried again."""


class _Unknown(Exception):
    pass


def schema_prefix(value: bytes) -> bytes | None:
    """The byte 0 and a schema's id, or the byte 1 and its GUID, if a value starts so."""
    if value[:1] == b"\0" and value[1:2] < b"\x80":  # An id is a signed number, and never negative.
        size = _ID_PREFIX_BYTES
    elif value[:1] == b"\1":
        size = _GUID_PREFIX_BYTES
    else:
        return None
    return value[:size] if size <= len(value) else None


class Registry:
    """For one thread at a time.

    `config` is that of confluent-kafka's `SchemaRegistryClient`. Raises `InputError` if it cannot be used.
    """

    def __init__(self, config: dict[str, str], clock: Clock = SYSTEM_CLOCK) -> None:
        try:
            from confluent_kafka.schema_registry import SchemaRegistryClient
        except ImportError:
            raise needs_extra("avro") from None
        settings = _client_settings(config)
        try:
            self._client = SchemaRegistryClient(settings)
        except Exception as error:
            cause = _without_secrets(str(error), settings)
            raise InputError(f"the Schema Registry settings cannot be used: {cause}") from None
        self._schemas: dict[tuple[bytes, str], Registered | BadRecord] = {}
        self._lookups: dict[tuple[bytes, str], Future[Registered]] = {}
        self._missed_at: dict[tuple[bytes, str], float] = {}
        self._unknown: set[tuple[bytes, str]] = set()
        self._clock, self._forget_at = clock, 0.0

    def schema(self, prefix: bytes, subject: str) -> Registered:
        """Raises `BadRecord` or `RegistryUnavailable`, whose texts hold no credential.

        An id is unique only within a context, which the registry finds by the subject.
        """
        key = prefix, subject
        if self._unknown and self._clock.monotonic() > self._forget_at:
            self._unknown.clear()
        if key not in self._schemas and key not in self._unknown:
            self._await(key)
        found = self._schemas.get(key) or BadRecord(
            f"Schema Registry does not have schema {_label(prefix)}, or one that it refers to; "
            "check that the producer uses the same registry"
        )
        if isinstance(found, BadRecord):
            raise BadRecord(found.detail, found.reason)
        return found

    def close(self) -> None:
        """Drop the connections to the registry."""
        self._client.close()

    def _await(self, key: tuple[bytes, str]) -> None:
        # The client's timeout bounds neither name resolution, nor a token's fetch, nor a dripping reply.
        if key not in self._lookups:
            self._lookups[key] = Future()
            threading.Thread(target=self._look_up, args=(*key, self._lookups[key]), daemon=True).start()
        if not wait([self._lookups[key]], LOOKUP_TIMEOUT).done:
            raise RegistryUnavailable(f"Schema Registry has not answered within {LOOKUP_TIMEOUT:g} s")
        try:
            self._schemas[key] = self._lookups.pop(key).result()
        except BadRecord as error:
            self._schemas[key] = error
        except _Unknown:
            now = self._clock.monotonic()
            # A flood of records with random ids must not get a grace each.
            if now < self._missed_at.setdefault(key, now) + GRACE and not self._unknown:
                raise RegistryUnavailable(
                    f"Schema Registry does not have schema {_label(key[0])} yet"
                ) from None
            if not self._unknown:
                self._forget_at = now + _REMEMBERED
            self._unknown.add(key)
        self._missed_at.pop(key, None)

    def _look_up(self, prefix: bytes, subject: str, lookup: Future[Registered]) -> None:
        try:
            schemas = self._with_references("registered.proto", self._fetch(prefix, subject), set())
            if not all(schema.schema_str for _, schema in schemas):
                raise LookupError("the reply holds no schema")
            lookup.set_result(Registered(_label(prefix), schemas))
        except (BadRecord, InputError) as error:
            lookup.set_exception(error)
        except Exception as error:
            self._client.clear_caches()  # It keeps even a reply that holds no schema.
            lookup.set_exception(_classified(error))

    def _fetch(self, prefix: bytes, subject: str) -> Any:
        if prefix[0]:
            return self._client.get_schema_by_guid(_label(prefix))
        try:
            return self._client.get_schema(int.from_bytes(prefix), subject)
        except Exception as error:  # Its subject may be named after its record, or be one that is off limits.
            if getattr(error, "http_status_code", None) not in (403, 404):
                raise
            return self._client.get_schema(int.from_bytes(prefix))

    def _with_references(self, name: str, schema: Any, seen: set[tuple[str, int]]) -> list[tuple[str, Any]]:
        """A schema after all those that it needs, each once."""
        schemas = []
        for reference in schema.references or ():
            key = (reference.subject or "", reference.version or 0)
            if key not in seen:
                seen.add(key)
                referred = self._client.get_version(*key, deleted=True).schema
                schemas += self._with_references(reference.name, referred, seen)
        return [*schemas, (name, schema)]


def _label(prefix: bytes) -> str:
    return str(uuid.UUID(bytes=prefix[1:]) if prefix[0] else int.from_bytes(prefix))


def _classified(error: Exception) -> Exception:
    """What a failed look-up means. The error's own text is left out, as it may quote a credential."""
    status = getattr(error, "http_status_code", None)
    if status == 404 and getattr(error, "error_code", None) in _NO_SUCH_SCHEMA:
        return _Unknown()
    if status in (401, 403):
        return RegistryUnavailable(f"Schema Registry refuses access (HTTP {status}); check the credentials")
    cause = f"HTTP {status}" if status else type(error).__name__
    return RegistryUnavailable(
        f"Schema Registry is unavailable ({cause}); if this lasts, check its URL, TLS and token settings"
    )


def _client_settings(config: dict[str, str]) -> dict[str, Any]:
    """The config with numbers as numbers, and with no password in a URL, as the HTTP client logs those."""
    settings: dict[str, Any] = _DEFAULTS | config
    for key in _NUMBERS & settings.keys():
        if not re.fullmatch(r"\d+(\.\d+)?", str(settings[key])):
            raise InputError(f"the Schema Registry setting {key} must be a number, 0 or more")
        settings[key] = float(settings[key])
    urls = []
    for url in config.get("url", "").split(","):
        parts = _URL.fullmatch(url.strip())
        if parts is None:
            raise InputError(
                "the Schema Registry URL must look like http://host:8081, with any password percent-encoded"
            )
        urls.append(parts[1] + parts[3])
        if parts[2]:
            settings.setdefault("basic.auth.user.info", unquote(parts[2]))
    return settings | {"url": ",".join(urls)}


def _without_secrets(text: str, settings: dict[str, Any]) -> str:
    if "proxy" in settings and "proxy" in text.lower():
        return "the proxy's URL is not valid"
    for key, value in settings.items():
        if value and _SECRET_KEY.search(key):
            text = text.replace(str(value), "***")
    return text
