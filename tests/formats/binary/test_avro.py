import dataclasses
import datetime
import decimal
import io
import json
import logging
import random
import sys
import traceback
import uuid
from pathlib import Path

import fastavro
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from coverstream.errors import InputError
from coverstream.formats.binary import registry as looking_up
from coverstream.formats.binary.registry import RegistryUnavailable
from coverstream.formats.binary.transcoder import BadRecord
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from tests.clocks import ManualClock
from tests.formats.binary.reading import assert_fast_path_agrees, reader_for
from tests.registry import Registry, header

SCHEMAS = Path(__file__).parents[3] / "schemas"
EVENT = json.loads((SCHEMAS / "event.avsc").read_text())
EDGE = {"u": "a", "v": 2}
NOON = datetime.datetime(2030, 1, 31, 12, 0, 0, 250_000, datetime.UTC)
SECRET = "hunter2"


@pytest.fixture
def registry():
    with Registry() as registry:
        yield registry


@pytest.fixture
def decoder(registry):
    return reader_for({"url": registry.url})


def record(name="Row", /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def parse(decoder, value, **mapping):
    return RecordParser(Mapping(timed=True, **mapping)).parse([decoder.to_json(value)])


@pytest.mark.parametrize(
    ("file", "datum", "edges"),
    [
        ("event.avsc", {"graph": "g", "op": "delete", "u": 'é"\n', "v": -7}, [("g", 'é"\n', "-7", -1)]),
        (
            "event-columns.avsc",
            {"op": ["insert", "delete"], "u": ["a", 1], "v": [2, "b"]},
            [("default", "a", "2", 1), ("default", "1", "b", -1)],
        ),
    ],
)
def test_records_from_the_real_serializer_with_our_schemas_give_their_events(
    registry, decoder, file, datum, edges
):
    with SchemaRegistryClient({"url": registry.url}) as client:
        conf = {"subject.name.strategy": topic_subject_name_strategy}
        serializer = AvroSerializer(client, (SCHEMAS / file).read_text(), conf=conf)
        value = serializer(datum | {"time": NOON}, SerializationContext("edges", MessageField.VALUE))
    assert list(parse(decoder, value).events) == [(*edge, NOON.timestamp()) for edge in edges]


@pytest.mark.parametrize(
    ("kind", "value", "text"),
    [
        (logical("string", "uuid"), uuid.UUID(int=5), str(uuid.UUID(int=5))),
        (logical("fixed", "uuid", name="Id", size=16), uuid.UUID(int=5).bytes, str(uuid.UUID(int=5))),
        (logical("bytes", "decimal", precision=30), decimal.Decimal(-(10**25)), str(-(10**25))),
        (logical("int", "date"), NOON.date(), "2030-01-31"),
        ("bytes", b"\xff\x00", "/wA="),
        ("long", -(2**63), str(-(2**63))),
        (logical("bytes", "decimal", precision=5, scale=2), decimal.Decimal("1.50"), None),
        (logical("int", "date"), 2**31 - 1, None),
        ("double", 3.0, None),
        ("double", float("nan"), None),
        ("float", float("inf"), None),
    ],
)
def test_any_type_can_be_ignored_and_only_exact_ones_are_ids(registry, decoder, kind, value, text):
    value = registry.encode(record(u="int", v="int", x=kind), {"u": 1, "v": 2, "x": value})
    assert parse(decoder, value).counts.tolist() == [1]
    parsed = parse(decoder, value, u="x")
    assert parsed.events.texts(1) == ([text] if text else [])
    assert [refusal.reason for refusal in parsed.refused] == ([] if text else ["invalid_id"])


@pytest.mark.parametrize(("unit", "ticks"), [("millis", 1500), ("micros", 15 * 10**5), ("nanos", 15 * 10**8)])
def test_a_timestamp_keeps_its_declared_unit_however_small(registry, decoder, unit, ticks):
    schema = record(u="string", v="int", time=logical("long", f"timestamp-{unit}"))
    assert parse(decoder, registry.encode(schema, EDGE | {"time": ticks})).events.times.tolist() == [1.5]


def test_a_debezium_update_in_avro_deletes_and_inserts(registry, decoder):
    row = record("Value", a="int", b=["null", "string"])
    schema = record("db.Envelope", before=["null", row], after=["null", "Value"], op="string", ts_ms="long")
    change = {"before": {"a": 1, "b": "x"}, "after": {"a": 1, "b": "y"}, "op": "u", "ts_ms": 17 * 10**11}
    events = parse(decoder, registry.encode(schema, change), debezium=True, u="a", v="b").events
    assert list(events) == [("default", "1", "x", -1, 17e8), ("default", "1", "y", 1, 17e8)]


def test_referenced_schemas_are_fetched_even_when_two_share_one(registry, decoder):
    def reference(name):
        return {"name": name, "subject": name, "version": 1}

    registry.register(record("Host", ip="string"), "Host")
    registry.register(record("Peer", host="Host"), "Peer", references=[reference("Host")])
    schema_id = registry.register(
        record(a="Host", b="Peer"), references=[reference("Peer"), reference("Host")]
    )
    assert decoder.to_json(header(schema_id) + b"\x02x\x02y") == b'{"a":{"ip":"x"},"b":{"host":{"ip":"y"}}}'


def test_mutated_records_are_refused_or_read_as_fastavro_reads_them(registry, decoder):
    colour = {"type": "enum", "name": "Colour", "symbols": ["red", "blue"]}
    items = {"type": "array", "items": ["null", "long", "string", colour]}
    schema = record(a=items, b={"type": "map", "values": "boolean"}, c=["null", "Row"])
    inner = {"a": [], "b": {}, "c": None}
    value = registry.encode(
        schema, {"a": [None, -(2**40), "é\0", ("Colour", "blue")], "b": {"k": True}, "c": inner}
    )
    rng, read = random.Random(1), 0
    for _ in range(5000):
        body = bytearray(value[5:])
        at = rng.randrange(len(body))
        body[at : at + rng.randrange(2)] = bytes([rng.randrange(rng.choice([8, 256]))] * rng.randrange(2))
        try:
            text = decoder.to_json(value[:5] + body)
        except BadRecord:
            continue
        assert json.loads(text) == fastavro.schemaless_reader(io.BytesIO(body), schema)
        read += 1
    assert 1000 < read < 4000


HUGE = b"\xfe" + b"\xff" * 8 + b"\x01"


@pytest.mark.parametrize(
    ("schema", "body", "cause"),
    [
        ('"string"', b"\x06ab", "cut short"),
        ('"string"', HUGE, "cut short"),
        ('"string"', b"\x01", "cut short"),
        ('"double"', b"\0", "cut short"),
        ('"string"', b"\x02\xff", "not UTF-8"),
        ('"long"', b"\x02\x02", "1 bytes follow"),
        ('"long"', b"\xff" * 1000, "64 bits"),
        ('"boolean"', b"\x02", "neither"),
        (["null", "int"], b"\x01\x00", "no choice -1"),
        ({"type": "array", "items": "null"}, HUGE + b"\0", "16 MiB"),
        ({"type": "array", "items": record(**{"x" * 999: "null"})}, b"\x80\x80\x40\0", "16 MiB"),
        (record(next=["null", "Row"]), b"\x02" * 10**6 + b"\0", "32 deep"),
        ('"bytes"', bytes(2**24), "16 MiB"),
        ("{not json", b"", "not valid Avro"),
        (record(a="Nowhere"), b"", "not valid Avro"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_data_is_bad_with_its_cause(registry, decoder, schema, body, cause):
    with pytest.raises(BadRecord, match=cause):
        decoder.to_json(header(registry.register(schema)) + body)


def test_blocks_that_state_their_size_are_read(registry, decoder):
    schema_id = registry.register({"type": "array", "items": "int"})
    assert decoder.to_json(header(schema_id) + b"\x03\x04\x02\x04" + b"\x02\x06\0") == b"[1,2,3]"


@pytest.mark.parametrize("value", [b"", b"\0\0", b'{"u":1,"v":2}', header(2**31)])
def test_a_bad_header_is_bad_without_asking_the_registry(registry, decoder, value):
    with pytest.raises(BadRecord, match="magic byte"):
        decoder.to_json(value)
    assert registry.requests == 0


def test_a_schema_of_an_unknown_type_is_bad(registry, decoder):
    with pytest.raises(BadRecord, match="Thrift"):
        decoder.to_json(header(registry.register("struct M {}", schemaType="THRIFT")))


def test_a_new_id_is_waited_for_and_one_that_stays_unknown_is_bad(registry):
    clock = ManualClock()
    decoder = reader_for({"url": registry.url}, clock=clock)
    with pytest.raises(RegistryUnavailable, match="does not have schema 1 yet"):
        decoder.to_json(header(1))
    assert len(parse(decoder, registry.encode(EVENT, EDGE)).events) == 1
    with pytest.raises(RegistryUnavailable, match="does not have schema 9 yet"):
        decoder.to_json(header(9))
    clock.advance(looking_up.GRACE)
    with pytest.raises(BadRecord, match="does not have schema 9,"):
        decoder.to_json(header(9))


def test_an_id_is_looked_up_under_the_topics_subject(registry, decoder):
    decoder.to_json(registry.encode(EVENT, EDGE))
    assert "subject=edges-value" in registry.queries[0]


def test_a_guid_names_a_schema_too(registry, decoder):
    value = registry.encode(EVENT, EDGE)
    assert decoder.to_json(b"\1" + value[1:5].rjust(16, b"\0") + value[5:]) == decoder.to_json(value)


@pytest.mark.parametrize(
    ("kind", "body", "text"),
    [
        (logical("bytes", "decimal", precision=5, scale=-2), b"\2\7", b"700"),
        (logical("bytes", "decimal", precision=1, scale=9), b"\2\7", b"7e-9"),
        (logical("bytes", "decimal", scale="two"), b"\2\7", b'"Bw=="'),
        ({"type": "int", "connect.name": "io.debezium.time.Date"}, b"\2", b'"1970-01-02"'),
        (
            record("D", scale="int", value="bytes")
            | {"connect.name": "io.debezium.data.VariableScaleDecimal"},
            b"\0\2\7",
            b"7",
        ),
        (logical("long", "timestamp-millis"), b"\x80" * 7 + b"\1", b"1e999"),
    ],
)
def test_types_as_converters_write_them(registry, decoder, kind, body, text):
    assert decoder.to_json(header(registry.register(record(x=kind))) + body) == b'{"x":%s}' % text


@pytest.mark.parametrize(("field", "is_refused"), [("u", True), ("other", False)])
def test_an_encrypted_field_is_no_id(registry, decoder, field, is_refused):
    schema = record(u="string", v="string", other="string")
    next(one for one in schema["fields"] if one["name"] == field)["confluent:tags"] = ["PII"]
    rule = {"name": "hide", "kind": "TRANSFORM", "mode": "WRITEREAD", "type": "ENCRYPT", "tags": ["PII"]}
    value = header(registry.register(schema, ruleSet={"domainRules": [rule]})) + b"\2a\2b\2c"
    assert ["encrypt" in refusal.detail for refusal in decoder.values(ByteStrings.of([value])).refused] == [
        True
    ] * is_refused


def test_a_key_is_read_by_its_schema_and_a_binary_number_stays(registry, decoder):
    keys = [
        registry.encode({"type": "string"}, "checkout"),
        registry.encode(record(id="int"), {"id": 3}),
        (7).to_bytes(8),
        None,
    ]
    assert list(decoder.keys(ByteStrings.of(keys)).pieces) == [b"checkout", b'{"id":3}', *keys[2:]]


def test_the_fast_path_reads_what_the_transcoder_reads(registry):
    colour = {"type": "enum", "name": "Colour", "symbols": ["red", "blue"]}
    inner = record(
        "Inner", v=["null", "long", "string", colour], ok="boolean", skip={"type": "map", "values": "float"}
    )
    items = {"type": "array", "items": ["null", "Inner", "bytes"]}
    schema = record(
        u="string", inner=["null", inner], items=items, ms="double", time=logical("long", "timestamp-micros")
    )
    rng = random.Random(1)

    def datum():
        v = rng.choice([None, rng.getrandbits(64) - 2**63, "é", 'a"', "red"])
        one = {"v": v, "ok": rng.random() < 0.5, "skip": {"k": 1.0}}
        return {
            "u": rng.choice(["web", "7", ""]),
            "inner": rng.choice([None, one, one]),
            "items": [None, one, b"x"][: rng.randrange(4)],
            "ms": round(rng.uniform(-3, 3), rng.randrange(12)),
            "time": rng.getrandbits(rng.randrange(1, 60)),
        }

    mapping = Mapping(v="inner.v", timed=True, where="ms < 1.1 or ms = 2.5", failed="inner.ok = true")
    mapping = dataclasses.replace(mapping, by=("ms", "inner.ok"))
    assert_fast_path_agrees(
        {"url": registry.url}, mapping, [registry.encode(schema, datum()) for _ in range(1500)], 5
    )
    columns = json.loads((SCHEMAS / "event-columns.avsc").read_text())
    values = [registry.encode(columns, {"u": ["a", i] * i, "v": [i, "b"] * i}) for i in range(30)]
    assert_fast_path_agrees({"url": registry.url}, Mapping(), values, 5)
    schema = record(u="int", v="int", x="int", n=["long", "double"], zone=["null", "string"])
    data = [{"u": 1, "v": 2, "x": 3, "n": i if i % 2 else i / 4, "zone": "a" * i or None} for i in range(30)]
    values = [registry.encode(schema, datum) for datum in data]
    assert_fast_path_agrees({"url": registry.url}, Mapping(by=("zone",), count="n"), values, 5)


@pytest.mark.parametrize("status", [None, 200, 401, 403, 404, 429, 500, 503])
def test_an_outage_blames_no_record_and_spares_known_schemas(registry, decoder, status):
    value = registry.encode(EVENT, EDGE)
    registry.down(status)
    with pytest.raises(RegistryUnavailable):
        decoder.to_json(value)
    registry.up()
    text = decoder.to_json(value)
    registry.down(status)
    assert decoder.to_json(value) == text


def test_a_frozen_registry_holds_no_call_and_is_asked_once(registry, decoder, monkeypatch):
    value = registry.encode(EVENT, EDGE)
    registry.freeze()
    with monkeypatch.context() as patch:
        patch.setattr(looking_up, "LOOKUP_TIMEOUT", 0.05)
        for _ in range(3):
            with pytest.raises(RegistryUnavailable, match="not answered"):
                decoder.to_json(value)
    registry.up()
    assert len(parse(decoder, value).events) == 1
    assert registry.requests == 1


def test_a_password_in_the_url_is_used_and_never_shown(caplog):
    caplog.set_level(logging.DEBUG)
    with Registry(f"me:{SECRET}/") as registry:
        value = registry.encode(EVENT, EDGE)
        right, wrong = (registry.url.replace("//", f"//me:{SECRET}{end}@") for end in ("%2F", ""))
        assert len(parse(reader_for({"url": right, "timeout": "5"}), value).events) == 1
        with pytest.raises(RegistryUnavailable, match="credentials") as caught:
            reader_for({"url": wrong}).to_json(value)
    assert "/schemas/ids/1" in caplog.text
    assert SECRET not in caplog.text + "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"url": f"me:{SECRET}@127.0.0.1"}, "URL"),
        ({"url": f"http://me:{SECRET}/x@127.0.0.1"}, "URL"),
        ({"basic.auth.user.info": SECRET}, "basic.auth.user.info"),
        ({"proxy": f"gopher://{SECRET}@127.0.0.1"}, "proxy"),
        ({"max.retries": SECRET}, "max.retries"),
        ({"pasword": SECRET}, "pasword"),
    ],
)
def test_bad_settings_are_named_without_their_values(registry, config, cause):
    with pytest.raises(InputError, match=cause) as caught:
        reader_for({"url": registry.url} | config)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_missing_extra_is_named(registry, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(InputError, match=r"pip install '\.\[avro\]'"):
        reader_for({"url": registry.url}).to_json(header(registry.register(EVENT)))
