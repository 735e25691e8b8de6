"""From a batch of records to events: binary formats if asked for, then JSON, then times for windows."""

import dataclasses
from typing import NamedTuple

import numpy as np

from coverstream.config.settings import Settings
from coverstream.formats.binary.records import BinaryReader, from_protobuf_file
from coverstream.formats.binary.registry import Registry
from coverstream.formats.binary.transcoder import BAD_AVRO, BAD_PROTOBUF, Transcoder
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.json.records import Parsed, RecordParser, Refusal
from coverstream.service.kafka.batches import KEY_SCHEMA_HEADER, VALUE_SCHEMA_HEADER, RecordBatch
from coverstream.support.clock import Clock

FUTURE_TIME, NO_TIME = "future_time", "no_time"
MORE_REASONS = (FUTURE_TIME, NO_TIME, BAD_AVRO, BAD_PROTOBUF)
"""The reasons for a dead letter that are not the JSON parser's."""
TEMPORARY_REASONS = (FUTURE_TIME, BAD_AVRO, BAD_PROTOBUF)
"""Those that may no longer hold in a replay, as time passes and schemas are registered."""


class Decoded(NamedTuple):
    parsed: Parsed
    """The events of a record that was refused for its time are here with a delta of 0."""
    outage: str | None
    """Why it covers only the first records: the rest wait for the Schema Registry."""


def schemas_of(settings: Settings, clock: Clock) -> Registry | Transcoder | None:
    """What reads the records that are not JSON. Raises `InputError`."""
    if settings.protobuf_file:
        return from_protobuf_file(settings.protobuf_file, settings.protobuf_message)
    config = {name: value.get_secret_value() for name, value in settings.schema_registry.items()}
    if settings.schema_registry_url:
        config["url"] = settings.schema_registry_url.get_secret_value()
    return Registry(config, clock) if config else None


class Decoder:
    def __init__(
        self,
        settings: Settings,
        schemas: Registry | Transcoder | None,
        clock: Clock,
        *,
        truncates: bool = False,
        format_1_ids: bool = False,
        format_1_records: bool = False,
    ) -> None:
        """The keyword arguments are the fields of `Mapping` that no setting gives."""
        mapping = dataclasses.replace(
            settings.mapping,
            truncates=truncates,
            format_1_ids=format_1_ids,
            format_1_records=format_1_records,
        )
        self.parser = RecordParser(mapping)
        self.binary = BinaryReader(schemas, settings.input_topic, self.parser) if schemas else None
        self._reads_headers = isinstance(schemas, Registry) and not format_1_records
        self._clock, self._max_clock_skew = clock, settings.max_clock_skew

    def decode(self, batch: RecordBatch, seed: int = 0) -> Decoded:
        """`seed` is for the fingerprints of a table's rows."""
        values = self.values(batch)
        keys = self.keys(batch) if self.parser.reads_keys else None
        unreadable: dict[int, Refusal] = {}
        outage = None
        if self.binary:
            values, keys, unreadable, outage = self.binary.records(values, keys)
        parsed = self.parser.parse_batch(values, keys, seed)
        # The parser sees an unreadable record as an empty one, so its refusal gives way to the true cause.
        refused = [unreadable.get(refusal.index, refusal) for refusal in parsed.refused]
        if self.parser.mapping.timed:
            refused += self._assign_times(parsed, batch)
        return Decoded(parsed._replace(refused=refused), outage)

    def values(self, batch: RecordBatch) -> ByteStrings:
        """Each with its schema's id in front, also where that came in a header."""
        return self._with_schema_ids(batch.values(), batch, VALUE_SCHEMA_HEADER)

    def keys(self, batch: RecordBatch) -> ByteStrings:
        """Likewise."""
        return self._with_schema_ids(batch.keys(), batch, KEY_SCHEMA_HEADER)

    def _with_schema_ids(self, pieces: ByteStrings, batch: RecordBatch, header: str) -> ByteStrings:
        prefixes = batch.header(header) if self._reads_headers else None
        if prefixes is None:
            return pieces
        pairs = zip(prefixes, pieces, strict=True)
        return ByteStrings.of([None if piece is None else (prefix or b"") + piece for prefix, piece in pairs])

    def _assign_times(self, parsed: Parsed, batch: RecordBatch) -> list[Refusal]:
        """Give each event a time, and refuse the records that have none or one far in the future."""
        times = parsed.events.times
        record_of = np.repeat(np.arange(len(parsed.counts)), parsed.counts)
        if (is_missing := np.isnan(times)).any():
            timestamps = batch.timestamps()[record_of[is_missing]]
            times[is_missing] = np.where(timestamps < 0, np.nan, timestamps / 1000)
        bad = np.flatnonzero(np.isnan(times) | (times > self._clock.time() + self._max_clock_skew))
        if not len(bad):
            return []
        records, first = np.unique(record_of[bad], return_index=True)
        refused = list(map(_refusal_of_time, records.tolist(), times[bad[first]].tolist()))
        is_dropped = np.isin(record_of, records)
        parsed.events.deltas[is_dropped], times[is_dropped] = 0, 0
        return refused


def _refusal_of_time(index: int, time: float) -> Refusal:
    if np.isnan(time):
        return Refusal(index, NO_TIME, "a window needs a time, and neither the event nor its record has one")
    return Refusal(index, FUTURE_TIME, f"the time {time:.0f} is more than MAX_CLOCK_SKEW in the future")
