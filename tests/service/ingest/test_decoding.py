"""From a batch of arrays to events, with no broker."""

import json
from pathlib import Path

import pytest

from coverstream.config.settings import Settings
from coverstream.service.ingest import explaining
from coverstream.service.ingest.decoding import Decoder, schemas_of
from coverstream.service.kafka.batches import VALUE_SCHEMA_HEADER
from coverstream.support.clock import SYSTEM_CLOCK
from tests.batches import ArrayBatch
from tests.clocks import ManualClock
from tests.registry import Registry

EVENT = json.loads((Path(__file__).parents[3] / "schemas" / "event.avsc").read_text())
EDGE = b'{"u": 1, "v": 2}'


def decoder_for(clock=SYSTEM_CLOCK, **given):
    settings = Settings.only(**given)
    return Decoder(settings, schemas_of(settings, clock), clock)


@pytest.mark.parametrize(
    ("settings", "needed"),
    [
        ({}, {"values"}),
        ({"graph_from_key": True}, {"values", "keys"}),
        ({"window": 60}, {"values", "timestamps"}),
    ],
)
def test_only_the_columns_that_the_settings_need_are_asked_for(settings, needed):
    batch = ArrayBatch.of([EDGE], [b"g"], timestamps=[5])
    batch.columns = {name: batch.columns[name] for name in needed}
    batch.headers = None
    assert len(decoder_for(**settings).decode(batch).parsed.events) == 1


def test_an_event_without_a_time_gets_its_records_and_the_clock_decides_what_is_in_the_future():
    values = [EDGE, b'{"u": 1, "v": 2, "time": 1010}', EDGE, EDGE]
    batch = ArrayBatch.of(values, timestamps=[999_500, -1, -1, 1_010_001])
    parsed = decoder_for(ManualClock(1000), window=60, max_clock_skew=10).decode(batch).parsed
    assert [event[3:] for event in parsed.events] == [(1, 999.5), (1, 1010), (0, 0), (0, 0)]
    assert [refusal[:2] for refusal in parsed.refused] == [(2, "no_time"), (3, "future_time")]


def test_a_refusal_gets_its_likely_cause_only_when_it_is_explained():
    decoder, batch = decoder_for(), ArrayBatch.of([EDGE, b'{"data": {"u": 1, "v": 2}}'])
    (refusal,) = decoder.decode(batch).parsed.refused
    assert "data.u" not in refusal.detail
    assert "--u 'data.u'" in explaining.explained(decoder, batch, refusal).detail


@pytest.mark.parametrize("last", [None, b"not avro"])
def test_avro_is_read_around_tombstones_and_with_its_schemas_id_in_a_header(last):
    with Registry() as registry:
        one, two = (registry.encode(EVENT, {"u": u, "v": 0}) for u in "ab")
        batch = ArrayBatch.of(
            [None, one, two[5:], last], headers={VALUE_SCHEMA_HEADER: [one[:5], None, two[:5], None]}
        )
        parsed, outage = decoder_for(schema_registry_url=registry.url).decode(batch)
    assert (parsed.events.texts(1), parsed.tombstones, outage) == (["a", "b"], 1 if last else 2, None)
    assert [refusal[:2] for refusal in parsed.refused] == ([(3, "invalid_avro")] if last else [])


@pytest.mark.parametrize("where", ["value", "key"])
def test_an_outage_ends_the_batch_at_the_first_record_that_needs_the_registry(where):
    with Registry() as registry:
        decoder = decoder_for(schema_registry_url=registry.url, graph_from_key=True)
        known = registry.encode(EVENT, {"u": "a", "v": 0})
        assert decoder.decode(ArrayBatch.of([known], [b"g"])).outage is None
        unknown = registry.encode(EVENT | {"name": "Other"}, {"u": "b", "v": 0})
        registry.down(503)
        value, key = (unknown, b"g") if where == "value" else (known, unknown)
        for before in ([None], [known, None]):
            parsed, outage = decoder.decode(
                ArrayBatch.of([*before, value, known], [b"g"] * len(before) + [key, b"g"])
            )
            assert (len(parsed.counts), len(parsed.events), parsed.refused) == (
                len(before),
                len(before) - 1,
                [],
            )
            assert "503" in outage
