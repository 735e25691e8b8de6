"""From the input's records to events: Avro if asked for, JSON, and times for windows."""

import logging
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka import Message

from coverstream.config.settings import Settings
from coverstream.formats.avro.decoder import AvroDecoder, BadAvro, RegistryUnavailable
from coverstream.formats.json.records import Parsed, RecordParser, Refusal
from coverstream.model.events import Events
from coverstream.support import logs

FUTURE_TIME, NO_TIME = "future_time", "no_time"
MORE_REASONS = (FUTURE_TIME, NO_TIME, BadAvro.reason)
"""The reasons for a dead letter that are not the JSON parser's."""
PASSING_REASONS = (FUTURE_TIME, BadAvro.reason)
"""Those that may no longer hold in a replay, as time passes and schemas are registered."""

log = logging.getLogger(__name__)


class Decoded(NamedTuple):
    events: Events
    """Those of a record that was refused for its time are here with a delta of 0."""
    refused: list[Refusal]
    tombstones: int
    skipped: int
    """The events that failed `WHERE`."""
    read: int
    """How many of the records this covers. The rest wait for the Schema Registry."""


class Decoder:
    def __init__(self, settings: Settings) -> None:
        self._mapping = settings.mapping
        self._parser = RecordParser(self._mapping)
        self._skew = settings.max_clock_skew
        self._avro: AvroDecoder | None = None
        self._throttle = logs.Throttle()
        registry = {name: value.get_secret_value() for name, value in settings.schema_registry.items()}
        if settings.schema_registry_url:
            registry["url"] = settings.schema_registry_url.get_secret_value()
        if registry:
            self._avro = AvroDecoder(registry)

    def decode(self, messages: list[Message]) -> Decoded:
        values = list(map(Message.value, messages))
        refused = self._from_avro(self._avro, values) if self._avro else []
        keys = list(map(Message.key, messages[: len(values)])) if self._mapping.graph_from_key else None
        parsed = self._parser.parse(values, keys)
        tombstones = len(parsed.tombstones) - len(refused)
        refused += parsed.refused
        if self._mapping.timed:
            refused += self._date(parsed, messages)
        return Decoded(parsed.events, refused, tombstones, parsed.skipped, len(values))

    def _from_avro(self, avro: AvroDecoder, values: list[bytes | None]) -> list[Refusal]:
        """Turn `values` into JSON in place, and cut them off where the registry fails."""
        refused = []
        for i, value in enumerate(values):
            try:
                values[i] = None if value is None else avro.to_json(value)
            except BadAvro as error:
                values[i] = None
                refused.append(Refusal(i, error.reason, error.detail))
            except RegistryUnavailable as error:
                if self._throttle.allows():
                    log.warning("waiting for the Schema Registry", extra=logs.fields(cause=str(error)))
                del values[i:]
        return refused

    def _date(self, parsed: Parsed, messages: list[Message]) -> list[Refusal]:
        """Give each event a time, and refuse the records that have none or one far in the future."""
        times = parsed.events.times
        record = np.repeat(np.arange(len(parsed.counts)), parsed.counts)
        if (missing := np.isnan(times)).any():
            stamps = np.array([stamp for _, stamp in map(Message.timestamp, messages)], np.float64)
            times[missing] = np.where(stamps < 0, np.nan, stamps / 1000)[record[missing]]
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
