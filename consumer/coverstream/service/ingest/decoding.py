"""From the input's records to events: binary formats if asked for, JSON, and times for windows."""

import contextlib
import dataclasses
import operator
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray

from coverstream.config.settings import Settings
from coverstream.formats import diagnosis
from coverstream.formats.binary.records import BinaryReader, Rewritten, from_protobuf_file
from coverstream.formats.binary.registry import GRACE, PATIENCE, Registry, RegistryUnavailable, schema_prefix
from coverstream.formats.binary.transcoder import BAD_AVRO, BAD_PROTOBUF, BadRecord, Transcoder
from coverstream.formats.json.records import Parsed, RecordParser, Refusal
from coverstream.native.arrays import Ints

FUTURE_TIME, NO_TIME = "future_time", "no_time"
MORE_REASONS = (FUTURE_TIME, NO_TIME, BAD_AVRO, BAD_PROTOBUF)
"""The reasons for a dead letter that are not the JSON parser's."""
PASSING_REASONS = (FUTURE_TIME, BAD_AVRO, BAD_PROTOBUF)
"""Those that may no longer hold in a replay, as time passes and schemas are registered."""


class Decoded(NamedTuple):
    parsed: Parsed
    """The events of a record that was refused for its time are here with a delta of 0."""
    outage: str | None
    """Why it covers only the first records: the rest wait for the Schema Registry."""


def schemas_of(settings: Settings) -> Registry | Transcoder | None:
    """What reads the records that are not JSON. Raises `InputError`."""
    if settings.protobuf_file:
        return from_protobuf_file(settings.protobuf_file, settings.protobuf_message)
    config = {name: value.get_secret_value() for name, value in settings.schema_registry.items()}
    if settings.schema_registry_url:
        config["url"] = settings.schema_registry_url.get_secret_value()
    return Registry(config) if config else None


def _timestamps(messages: list[Message], indexes: Ints) -> NDArray[np.float64]:
    """The Unix seconds of these records, or NaN. Each costs a call, so no others are asked."""
    is_few = len(indexes) < len(messages)
    asked = [messages[i] for i in indexes.tolist()] if is_few else messages
    stamps = np.fromiter(map(operator.itemgetter(1), map(Message.timestamp, asked)), np.int64, len(asked))
    seconds = np.where(stamps < 0, np.nan, stamps / 1000)
    return seconds if is_few else seconds[indexes]


class Decoder:
    def __init__(self, settings: Settings, schemas: Registry | Transcoder | None, **switches: bool) -> None:
        """`switches` are fields of the mapping that no setting gives."""
        self.parser = RecordParser(dataclasses.replace(settings.mapping, **switches))  # type: ignore[arg-type]
        self._binary = BinaryReader(schemas, settings.input_topic, self.parser) if schemas else None
        self._has_registry, self._skew = isinstance(schemas, Registry), settings.max_clock_skew

    def decode(self, messages: list[Message], seed: int = 0) -> Decoded:
        values = Rewritten(self._values(messages), [], None)
        keys = Rewritten(self._keys(messages) if self.parser.reads_keys else [], [], None)
        if self._binary:
            values = self._binary.values(values.values)
            if not self.parser.mapping.format_1_ids:
                keys = self._binary.keys(keys.values[: len(values.values)])
            read = len(keys.values if keys.outage else values.values)
            del values.values[read:], keys.values[read:]
        unread = {one.index: one for one in keys.refused + values.refused if one.index < len(values.values)}
        for index in unread:
            values.values[index] = b""  # The parser refuses that, and leaves the words to the true cause.
        parsed = self.parser.parse(values.values, keys.values, seed)
        refused = [
            unread.get(one.index) or self._explained(one, messages[one.index]) for one in parsed.refused
        ]
        if self.parser.mapping.timed:
            refused += self._date(parsed, messages)
        return Decoded(parsed._replace(refused=refused), keys.outage or values.outage)

    def decode_patiently(self, messages: list[Message]) -> Decoded:
        """Wait for the registry for as long as it may take to learn of a new schema."""
        deadline = time.monotonic() + GRACE + PATIENCE
        while (decoded := self.decode(messages)).outage and time.monotonic() < deadline:
            time.sleep(0.5)
        return decoded

    def format_of(self, message: Message) -> str:
        """A record's format, for people."""
        value, fields = self._values([message])[0] or b"", diagnosis.fields_of(self.as_json(message)[0])
        if not fields:
            return "not a JSON object"
        name = (
            self._binary.format_of(value)
            if self._binary
            else "JSON behind a registry's prefix"
            if schema_prefix(value)
            else "JSON"
        )
        is_wrapped = all(path.startswith("payload") for path in fields) and b'"schema"' in value
        return name + " in Connect's wrapper" * is_wrapped + ", from Debezium" * diagnosis.is_change(fields)

    def as_json(self, message: Message) -> tuple[bytes | None, bytes | None]:
        """All of a record's value and key, as far as they can be read."""
        (value,), (key,) = self._values([message]), self._keys([message])
        if self._binary:
            with contextlib.suppress(BadRecord, RegistryUnavailable):
                value = value and self._binary.to_json(value)
            if self.parser.reads_keys:
                key = next(iter(self._binary.keys([key]).values), key)
        return value, key

    def _explained(self, refusal: Refusal, message: Message) -> Refusal:
        return diagnosis.explained(refusal, *self.as_json(message), self.parser.paths, self.parser.mapping)

    def _values(self, messages: list[Message]) -> list[bytes | None]:
        return self._with_schema_ids(list(map(Message.value, messages)), messages, "__value_schema_id")

    def _keys(self, messages: list[Message]) -> list[bytes | None]:
        return self._with_schema_ids(list(map(Message.key, messages)), messages, "__key_schema_id")

    def _with_schema_ids(
        self, pieces: list[bytes | None], messages: list[Message], header: str
    ) -> list[bytes | None]:
        """A serializer may put in a header what it would else put in front of the data."""
        if (
            self._has_registry
            and not self.parser.mapping.format_1_records
            and any(map(Message.headers, messages))
        ):
            for i, (piece, message) in enumerate(zip(pieces, messages, strict=True)):
                if piece is not None and isinstance(
                    prefix := dict(message.headers() or ()).get(header), bytes
                ):
                    pieces[i] = prefix + piece
        return pieces

    def _date(self, parsed: Parsed, messages: list[Message]) -> list[Refusal]:
        """Give each event a time, and refuse the records that have none or one far in the future."""
        times = parsed.events.times
        record = np.repeat(np.arange(len(parsed.counts)), parsed.counts)
        if (missing := np.isnan(times)).any():
            times[missing] = _timestamps(messages, record[missing])
        bad = np.flatnonzero(~(times <= time.time() + self._skew))
        records, first = np.unique(record[bad], return_index=True)
        refused = [
            Refusal(index, NO_TIME, "a window needs a time, and neither the event nor its record has one")
            if np.isnan(when)
            else Refusal(index, FUTURE_TIME, f"the time {when:.0f} is more than MAX_CLOCK_SKEW in the future")
            for index, when in zip(records.tolist(), times[bad[first]].tolist(), strict=True)
        ]
        if refused:
            dropped = np.isin(record, records)
            parsed.events.deltas[dropped], times[dropped] = 0, 0
        return refused
