"""Values and keys as JSON, by the registry's schemas or by `PROTOBUF_FILE`."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from coverstream.formats.binary.registered import message_indexes, needs_extra
from coverstream.formats.binary.registry import Registry, RegistryUnavailable, schema_prefix
from coverstream.formats.binary.transcoder import (
    BAD_AVRO,
    BAD_PROTOBUF,
    BadRecord,
    FastPath,
    Transcoder,
    run_fast_path,
)
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.json.error_codes import MAX_RECORD_BYTES
from coverstream.formats.json.records import RecordParser, Refusal

_UNREADABLE = b"\xff"  # It stands in for a tombstone.
_MOST_FAST_RUNS = 8  # For one batch, each with another schema.


class Rewritten(NamedTuple):
    """Values, or keys, as JSON."""

    pieces: ByteStrings
    """A refused value is empty. They stop short where the registry gave no answer."""
    refused: list[Refusal]
    outage: str | None


class RewrittenRecords(NamedTuple):
    """Both together, cut to the same length."""

    values: ByteStrings
    """The value is empty if it or its key was refused."""
    keys: ByteStrings | None
    refused: dict[int, Refusal]
    """By the record's index."""
    outage: str | None


def from_protobuf_file(path: str, message: str | None) -> Transcoder:
    try:
        from coverstream.formats.binary.protobuf.schemas import message_in_file
        from coverstream.formats.binary.protobuf.to_json import ProtobufTranscoder
    except ImportError:
        raise needs_extra("protobuf") from None
    return ProtobufTranscoder(message_in_file(path, message))


class BinaryReader:
    """Writes what one parser needs of the records of one topic."""

    def __init__(self, schemas: Registry | Transcoder, topic: str, parser: RecordParser) -> None:
        self._schemas, self._topic, self._mapping = schemas, topic, parser.mapping
        self._paths, self._needed = parser.paths.looked_at, parser.paths.needed
        self._fast_paths: dict[Transcoder, FastPath | None] = {}

    def to_json(self, value: bytes) -> bytes:
        """All of a value. Raises `BadRecord` or `RegistryUnavailable`."""
        if len(value) > MAX_RECORD_BYTES:
            raise BadRecord(f"the record has more than {MAX_RECORD_BYTES >> 20} MiB; split the batch")
        transcoder, start = self._transcoder(value)
        try:
            return transcoder.to_json(value, start)
        except ValueError as error:
            raise BadRecord(f"the record does not fit its schema: {error}", transcoder.reason) from None

    def format_of(self, value: bytes) -> str:
        """That of a value which `to_json` reads."""
        return {BAD_AVRO: "Avro", BAD_PROTOBUF: "Protobuf"}.get(
            self._transcoder(value)[0].reason, "JSON Schema"
        )

    def records(self, values: ByteStrings, keys: ByteStrings | None) -> RewrittenRecords:
        values, refused_values, outage = self.values(values)
        refused_keys: list[Refusal] = []
        if keys is not None:
            keys = keys[: len(values)]
            if not self._mapping.format_1_ids:
                keys, refused_keys, key_outage = self.keys(keys)
                values, outage = values[: len(keys)], key_outage or outage
        refused = {one.index: one for one in refused_keys + refused_values if one.index < len(values)}
        if refused_keys:
            values = ByteStrings.of([b"" if i in refused else value for i, value in enumerate(values)])
        return RewrittenRecords(values, keys, refused, outage)

    def values(self, values: ByteStrings) -> Rewritten:
        if not self._mapping.format_1_records and (whole := self._in_one_run(values)):
            return whole
        return self._one_by_one(list(values))

    def _in_one_run(self, values: ByteStrings) -> Rewritten | None:
        """The usual case, with no object for each record: one fast path reads every value. Else `None`."""
        if values.is_null.all():
            return Rewritten(values, [], None)
        first = int(values.is_null.argmin())
        try:
            fast_path, prefix = self._fast_path_for(values.item(first) or b"")
        except BadRecord:
            return None
        except RegistryUnavailable as error:
            return Rewritten(values[:first], [], str(error))
        # With no prefix to tell them apart, a tombstone would be read as a message that has no fields.
        if fast_path is None or not (prefix or values.lengths().all()):
            return None
        written = run_fast_path(fast_path, values, prefix)
        if not np.array_equal(written.lengths() == 0, values.is_null):
            return None
        return Rewritten(ByteStrings(written.data, written.ends, values.is_null), [], None)

    def _one_by_one(self, values: list[bytes | None]) -> Rewritten:
        texts: list[bytes | None] = [b""] * len(values)
        left: Sequence[int] = range(len(values))
        if not self._mapping.format_1_records:
            texts, left = self._by_fast_paths(values)
        refused = []
        for i in left:
            try:
                texts[i] = None if (value := values[i]) is None else self.to_json(value)
            except BadRecord as error:
                refused.append(Refusal(i, error.reason, error.detail))
            except RegistryUnavailable as error:
                return Rewritten(ByteStrings.of(texts[:i]), refused, str(error))
        return Rewritten(ByteStrings.of(texts), refused, None)

    def keys(self, keys: ByteStrings) -> Rewritten:
        """A key that is text becomes that text. One that no schema reads stays: it may be a binary number."""
        texts, refused = list(keys), []
        for i, key in enumerate(texts):
            if key and isinstance(self._schemas, Registry) and (prefix := schema_prefix(key)) and any(prefix):
                try:
                    texts[i] = self._key(self._schemas, key, prefix)
                except BadRecord as error:
                    refused.append(Refusal(i, error.reason, f"in the key, {error.detail}"))
                except RegistryUnavailable as error:
                    return Rewritten(ByteStrings.of(texts[:i]), refused, str(error))
        return Rewritten(ByteStrings.of(texts), refused, None)

    def _key(self, registry: Registry, key: bytes, prefix: bytes) -> bytes:
        try:
            schema = registry.schema(prefix, f"{self._topic}-key")
            transcoder, start = schema.transcoder(key, len(prefix), format_1_ids=False)
            text = transcoder.to_json(key, start)
            text = msgspec.json.decode(text, type=str).encode() if text.startswith(b'"') else text
        except (BadRecord, ValueError):
            return key
        schema.check_is_readable(None)
        return text

    def _transcoder(self, value: bytes) -> tuple[Transcoder, int]:
        """A value's transcoder, and where its data starts."""
        prefix = schema_prefix(value)
        if not isinstance(self._schemas, Registry):  # No Protobuf starts as a registry's prefix does.
            return self._schemas, message_indexes(value, len(prefix))[1] if prefix else 0
        if prefix is None:
            raise BadRecord(
                "the record does not start with the magic byte 0 and a schema id; "
                "write it with one of Schema Registry's serializers, or unset SCHEMA_REGISTRY_URL"
            )
        schema = self._schemas.schema(prefix, f"{self._topic}-value")
        if not self._mapping.format_1_records:
            schema.check_is_readable(self._needed)
        return schema.transcoder(value, len(prefix), format_1_ids=self._mapping.format_1_ids)

    def _fast_path_for(self, value: bytes) -> tuple[FastPath | None, bytes]:
        """The fast path for a value's schema, if that has one, and the prefix of the values that it reads."""
        transcoder, start = self._transcoder(value)
        if transcoder not in self._fast_paths:
            self._fast_paths[transcoder] = transcoder.fast_path(self._paths)
        return self._fast_paths[transcoder], value[:start]

    def _by_fast_paths(self, values: Sequence[bytes | None]) -> tuple[list[bytes | None], Sequence[int]]:
        """The JSON that the fast paths give, and the records that they leave."""
        texts: list[bytes | None] = [b""] * len(values)
        left: Sequence[int] = range(len(values))
        tried: list[bytes] = []
        while len(tried) < _MOST_FAST_RUNS:
            first = next(
                (value for i in left if (value := values[i]) and not value.startswith(tuple(tried))), None
            )
            if first is None:
                break
            tried.append(first)
            try:
                fast_path, prefix = self._fast_path_for(first)
            except BadRecord:  # The transcoder reports both of these, for each record.
                continue
            except RegistryUnavailable:
                break
            tried[-1] = prefix
            if fast_path:
                unread = ByteStrings.of([values[i] or _UNREADABLE for i in left])
                written = list(run_fast_path(fast_path, unread, prefix))
                for i, text in zip(left, written, strict=True):
                    texts[i] = text
                left = [i for i in left if not texts[i]]
        return texts, left
