"""A closer look at single records, for people: all that one holds, its format, and why it was refused.

Decoding reads only the mapped fields, and needs nothing from here.
"""

import contextlib

from coverstream.formats import diagnosis
from coverstream.formats.binary.registry import RegistryUnavailable, schema_prefix
from coverstream.formats.binary.transcoder import BadRecord
from coverstream.formats.json.records import Refusal
from coverstream.service.ingest.decoding import MORE_REASONS, Decoder
from coverstream.service.kafka.batches import RecordBatch


def as_json(decoder: Decoder, batch: RecordBatch, index: int) -> tuple[bytes | None, bytes | None]:
    """All of a record's value and key, as far as they can be read."""
    record = batch[index : index + 1]
    value, keys = decoder.values(record).item(0), decoder.keys(record)
    if decoder.binary:
        with contextlib.suppress(BadRecord, RegistryUnavailable):
            value = value and decoder.binary.to_json(value)
        if decoder.parser.reads_keys and not (rewritten := decoder.binary.keys(keys)).outage:
            keys = rewritten.pieces
    return value, keys.item(0)


def explained(decoder: Decoder, batch: RecordBatch, refusal: Refusal) -> Refusal:
    """The refusal of one of the batch's records, with its likely cause."""
    if refusal.reason in MORE_REASONS:  # These name their cause already.
        return refusal
    value, key = as_json(decoder, batch, refusal.index)
    return diagnosis.explained(refusal, value, key, decoder.parser.paths, decoder.parser.mapping)


def format_of(decoder: Decoder, batch: RecordBatch, index: int) -> str:
    """The name of a record's format."""
    fields = diagnosis.fields_of(as_json(decoder, batch, index)[0])
    if not fields:
        return "not a JSON object"
    value = decoder.values(batch[index : index + 1]).item(0) or b""
    if decoder.binary:
        name = decoder.binary.format_of(value)
    else:
        name = "JSON behind a registry's prefix" if schema_prefix(value) else "JSON"
    if b'"schema"' in value and all(path.startswith("payload") for path in fields):
        name += " in Connect's wrapper"
    if diagnosis.is_change(fields):
        name += ", from Debezium"
    return name
