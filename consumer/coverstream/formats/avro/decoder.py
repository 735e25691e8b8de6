"""Avro records in Schema Registry's wire format, as JSON for `RecordParser`.

A record is called bad only when no later try could read it. Every doubt about the registry is an outage.
"""

import json
import re
import threading
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from coverstream.errors import CoverstreamError, InputError
from coverstream.formats.avro.to_json import Transcoder
from coverstream.formats.json.faults import MAX_RECORD_BYTES

if TYPE_CHECKING:
    from confluent_kafka.schema_registry import Schema

PATIENCE = 3.0
"""Seconds that a call waits for the registry. A slower look-up goes on, and serves a later call."""

_HEADER_BYTES = 5
_DEFAULTS = {"timeout": "15", "max.retries": "0"}
_NUMBERS = (*_DEFAULTS, "cache.capacity", "cache.latest.ttl.sec", "retries.wait.ms", "retries.max.wait.ms")
_SECRET_KEY = re.compile(r"secret|password|token|user\.info|proxy")
_URL = re.compile(r"(https?://)(?:([^/?#]*)@)?([^@\s]+)")
_NO_SUCH_SCHEMA = (40401, 40402, 40403)
"""The registry's own codes for no such subject, version and schema. A bare 404 may come from a proxy."""


class BadAvro(CoverstreamError):
    """This record can never be read."""

    reason = "invalid_avro"

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail


class RegistryUnavailable(CoverstreamError):
    """The record's schema cannot be fetched now. The same record should be tried again."""


class AvroDecoder:
    """Reads records with the schemas that they were written with. For one thread at a time.

    `config` is that of confluent-kafka's `SchemaRegistryClient`. Raises `InputError` if it cannot be used.
    """

    def __init__(self, config: dict[str, str]) -> None:
        try:
            import fastavro  # noqa: F401
            from confluent_kafka.schema_registry import SchemaRegistryClient
        except ImportError:
            raise InputError("reading Avro needs the avro extra: pip install 'coverstream[avro]'") from None
        settings = _client_settings(config)
        try:
            self._client = SchemaRegistryClient(settings)
        except Exception as error:
            cause = _without_secrets(str(error), settings)
            raise InputError(f"the Schema Registry settings cannot be used: {cause}") from None
        self._schemas: dict[int, Transcoder | str] = {}
        """For each id that the registry knows: its transcoder, or why it has none."""
        self._lookups: dict[int, Future[Transcoder | str]] = {}

    def to_json(self, value: bytes) -> bytes:
        """The record as JSON. Raises `BadAvro` or `RegistryUnavailable`, whose texts hold no credential."""
        if len(value) < _HEADER_BYTES or value[0] != 0 or value[1] > 0x7F:
            raise BadAvro(
                "the record does not start with the magic byte 0 and a schema id; "
                "write it with Schema Registry's Avro serializer"
            )
        if len(value) > MAX_RECORD_BYTES:
            raise BadAvro(f"the record has more than {MAX_RECORD_BYTES >> 20} MiB; split the batch")
        schema_id = int.from_bytes(value[1:_HEADER_BYTES])
        schema = self._schemas.get(schema_id) or self._await_schema(schema_id)
        if isinstance(schema, str):
            raise BadAvro(schema)
        try:
            return schema.to_json(value, _HEADER_BYTES)
        except ValueError as error:
            raise BadAvro(f"the record cannot be read with schema {schema_id}: {error}") from None

    def close(self) -> None:
        """Drop the connections to the registry."""
        self._client.close()

    def _await_schema(self, schema_id: int) -> Transcoder | str:
        # The client's timeout bounds neither name resolution, nor a token's fetch, nor a dripping reply.
        lookup = self._lookups.get(schema_id)
        if lookup is None:
            lookup = self._lookups[schema_id] = Future()
            threading.Thread(target=self._look_up, args=(schema_id, lookup), daemon=True).start()
        if not wait([lookup], PATIENCE).done:
            raise RegistryUnavailable(f"Schema Registry has not answered within {PATIENCE:g} s")
        schema = self._schemas[schema_id] = self._lookups.pop(schema_id).result()
        return schema

    def _look_up(self, schema_id: int, lookup: Future[Transcoder | str]) -> None:
        try:
            schemas = self._with_references(self._client.get_schema(schema_id), set())
            lookup.set_result(_transcoder(schema_id, schemas))
        except Exception as error:
            # The client keeps even a reply that holds no schema.
            self._client.clear_caches()
            lookup.set_exception(_verdict(schema_id, error))

    def _with_references(self, schema: "Schema", seen: set[tuple[str, int]]) -> list["Schema"]:
        """A schema after all those that it needs, each once."""
        schemas = []
        for reference in schema.references or ():
            key = (reference.subject or "", reference.version or 0)
            if key not in seen:
                seen.add(key)
                schemas += self._with_references(self._client.get_version(*key, deleted=True).schema, seen)
        return [*schemas, schema]


def _transcoder(schema_id: int, schemas: list["Schema"]) -> Transcoder | str:
    from fastavro import parse_schema

    kind = schemas[-1].schema_type or "AVRO"
    if kind != "AVRO":
        return f"schema {schema_id} is of type {kind[:20]!r}; write the record as Avro"
    texts = [schema.schema_str for schema in schemas if schema.schema_str]
    if len(texts) < len(schemas):
        raise LookupError("the reply holds no schema")
    named: dict[str, Any] = {}
    try:
        # Defaults play no part in reading, and registries hold schemas whose defaults have the wrong type.
        parsed = [parse_schema(json.loads(text), named, _ignore_default_error=True) for text in texts]
        return Transcoder(parsed[-1], named)
    except Exception as error:
        return f"schema {schema_id} is not valid Avro ({str(error)[:200]!r}); register a valid one"


def _verdict(schema_id: int, error: Exception) -> CoverstreamError:
    """What a failed look-up means. The error's own text is left out, as it may quote a credential."""
    status = getattr(error, "http_status_code", None)
    if status == 404 and getattr(error, "error_code", None) in _NO_SUCH_SCHEMA:
        return BadAvro(
            f"Schema Registry does not have schema {schema_id}, or one that it refers to; "
            "check that the producer uses the same registry"
        )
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
