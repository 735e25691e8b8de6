import random

from coverstream.formats.binary.records import BinaryReader
from coverstream.formats.binary.registry import Registry
from coverstream.formats.binary.transcoder import BadRecord
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.support.clock import SYSTEM_CLOCK

USUAL = Mapping()


def reader_for(schemas, mapping=USUAL, clock=SYSTEM_CLOCK):
    """`schemas` is a registry's settings, or a transcoder."""
    return BinaryReader(
        Registry(schemas, clock) if isinstance(schemas, dict) else schemas, "edges", RecordParser(mapping)
    )


def _all_of(parsed):
    events = parsed.events
    counts = None if events.counts is None else events.counts.tolist()
    return str(list(events)), parsed.skipped, counts, events.by and events.by.words.tolist()


def assert_fast_path_agrees(schemas, mapping, values, prefix_bytes):
    """On these values, and on damaged ones. It may only pass over damage in a field that is not read."""
    reader, parser, chance = reader_for(schemas, mapping), RecordParser(mapping), random.Random(1)
    damaged = []
    for value in values * 3:
        at = chance.randrange(prefix_bytes, len(value) + 1)
        new = bytes([chance.randrange(chance.choice([8, 256]))] * chance.randrange(2))
        damaged.append(value[:at] + new + value[at + chance.randrange(2) :])
    by_fast_path = 0
    for value, text in zip(
        values + damaged, reader.values(ByteStrings.of(values + damaged)).pieces, strict=True
    ):
        try:
            whole = reader.to_json(value)
        except BadRecord:
            assert value not in values
            continue
        by_fast_path += text != whole
        ours, theirs = (parser.parse([one]) for one in (text, whole))
        assert _all_of(ours) == _all_of(theirs), (text, whole)
    assert by_fast_path > len(values) / 3
