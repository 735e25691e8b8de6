"""Records as versions of a table's rows, and what surrounds JSON: wrappers, prefixes, lines and keys."""

import json

import pytest

from coverstream.formats import diagnosis
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping

PREFIX = b"\0\0\0\0\7"
DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}}
EDGE = {"u": "a", "v": "b"}


def encoded(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def wrapped(payload, **fields):
    return {
        "schema": {"fields": [{"field": name} | kind for name, kind in fields.items()]},
        "payload": payload,
    }


def read(*records, **mapping):
    """Takes keys with their values. Rows get numbers as they appear: `0 a b` is a version, `0` a removal."""
    keys, values = ([encoded(record[i]) for record in records] for i in range(2))
    parsed, rows, texts = RecordParser(Mapping(**mapping)).parse(values, keys), {}, []
    for i, (graph, u, v, delta, _) in enumerate(parsed.events):
        edge = f"{u} {v}" if graph == "default" else f"{graph}: {u} {v}"
        if parsed.events.rows is None:
            texts.append("-" * (delta < 0) + edge)
        else:
            row = rows.setdefault(parsed.events.rows[i].tobytes(), len(rows))
            texts.append(f"{row} {edge}" if delta > 0 else f"{row}" if delta == -1 else "truncate")
    return ", ".join(texts + [refusal.reason for refusal in parsed.refused])


@pytest.mark.parametrize(
    ("value", "mapping"),
    [
        (None, {}),
        ({"schema": None, "payload": None}, {}),
        ({"op": "delete"}, {}),
        ({"u": "a", "v": None}, {}),
        (EDGE | {"x": 1}, {"where": "x is null"}),
    ],
)
def test_each_way_of_removing_a_row(value, mapping):
    assert read((b"k", EDGE), (b"k", value), table=True, **mapping) == "0 a b, 0"


def test_a_row_is_the_same_whatever_schema_its_key_comes_with():
    keys = [
        {"id": 1},
        wrapped({"id": 1}),
        wrapped({"id": 1}, other={}),
        PREFIX + b'{"id": 1}',
        b'\0\0\0\1\0{"id": 1}',
    ]
    assert read(*((key, None) for key in [*keys, {"id": 2}]), table=True) == "0, 0, 0, 0, 0, 1"


def test_binary_keys_stay_apart():
    keys = [(number << 24 | 0x223122).to_bytes(8) for number in range(2)] + [b"\0", b"\0\0", b"{"]
    assert read(*((key, None) for key in keys), table=True) == "0, 1, 2, 3, 4"


def test_a_version_with_no_row_is_refused_unless_where_skips_it():
    assert read((None, EDGE), (None, None), (b"k", [EDGE, EDGE]), table=True) == ", ".join(
        ["missing_row_key"] * 3
    )
    assert read((None, EDGE), table=True, where="x = 1") == ""


def test_row_fields_name_the_row_in_objects_columns_and_the_keys_of_tombstones():
    records = [
        (None, EDGE | {"x": 1, "y": "23"}),
        (None, EDGE | {"x": 12, "y": 3}),
        (None, {"u": ["c", None, "e"], "v": ["d", "d", "f"], "x": ["1", 12, 5], "y": [23, 3, 5]}),
        ({"y": 5, "x": 5}, None),
        (None, EDGE | {"x": 1}),
    ]
    assert read(*records, table=True, row=("x", "y")) == "0 a b, 1 a b, 0 c d, 1, 2 e f, 2, missing_row_key"


def test_debezium_needs_no_old_rows_for_a_table():
    changes = [{"op": "r", "after": EDGE}, {"op": "u", "before": None, "after": {"u": "c", "v": "d"}}]
    changes += [{"op": "d", "before": {"id": 1, "u": None}}, None, {"op": "t"}]
    records = [(b"k", change) for change in changes]
    assert read(*records, table=True, debezium=True, truncates=True) == "0 a b, 0 c d, 0, 0, truncate"
    assert (
        RecordParser(Mapping(table=True, debezium=True)).parse([b'{"op": "t"}']).refused[0].reason
        == "truncate"
    )
    moved = {"op": "u", "before": EDGE | {"id": 1}, "after": EDGE | {"id": 2}}
    assert read((None, moved), (None, None), table=True, debezium=True, row=("id",)) == "0, 1 a b"


def test_paths_lead_into_each_records_own_key():
    records = [
        ({"a": 1, "b": 2}, {}),
        (wrapped({"a": 3, "b": 4}), wrapped({"op": "delete"})),
        ({"a": 5}, {}),
        (b"x", {}),
    ]
    assert read(*records, u="$key.a", v="$key.b") == "1 2, -3 4, missing_field, invalid_key"


def test_a_key_with_a_schema_names_its_graph_by_its_text():
    keys = [wrapped("eu"), PREFIX + b'"eu"', b"eu"]
    assert read(*((key, EDGE) for key in keys), graph_from_key=True) == "eu: a b, eu: a b, eu: a b"


NEWLY_READ = [
    (b'{"u": 1, "v": 2}\r\n[{"u": 3, "v": 4}]\n\n{"u": [5], "v": [6]}\n', "1 2, 3 4, 5 6"),
    (b'{"u": 1, "v": 2, "x": [NaN, Infinity, -Infinity]}', "1 2"),
    (PREFIX + b'{"u": 1, "v": 2}', "1 2"),
    (wrapped(EDGE | {"op": "delete"}), "-a b"),
    (wrapped({"u": [1, 2], "v": [3, 4]}), "1 3, 2 4"),
    (
        wrapped(
            {"u": "A+k=", "v": {"scale": 1, "value": "Cg=="}},
            u=DECIMAL,
            v={"name": "io.debezium.data.VariableScaleDecimal"},
        ),
        "1001 1",
    ),
]


@pytest.mark.parametrize(("value", "events"), NEWLY_READ)
def test_what_is_read_now_is_refused_in_a_replay_of_format_1(value, events):
    assert read((None, value)) == events
    assert read((None, value), format_1_records=True, format_1_ids=True) in ("invalid_json", "missing_field")


def test_a_mapping_that_leads_into_the_wrapper_keeps_its_meaning():
    value = wrapped({"u": "A+k=", "v": 2}, u=DECIMAL)
    assert read((None, value), u="payload.u", v="payload.v") == "1001 2"
    assert read((None, value), u="payload.u", v="payload.v", format_1_ids=True) == "A+k= 2"
    assert read((None, EDGE | value)) == "a b"


@pytest.mark.parametrize(
    "value", [b'{"u": 1, "v": 2}\n{"u": 3}', b'{"u": NaN, "v": 2}', b'{"u": 1, "v": 2},\n{}']
)
def test_a_bad_line_or_a_nan_that_is_read_refuses_the_whole_record(value):
    assert read((None, value)) in ("missing_field", "invalid_id", "invalid_json")


def test_a_date_with_its_schema_is_a_time():
    value = encoded(wrapped(EDGE | {"time": 20_000}, time={"type": "int32", "name": "io.debezium.time.Date"}))
    assert RecordParser(Mapping(timed=True)).parse([value]).events.times.tolist() == [20_000 * 86400]


@pytest.mark.parametrize(
    ("value", "mapping", "cause"),
    [
        (
            {"data": EDGE, "id": 1},
            {},
            "an envelope; use --u 'data.u'; the record has 'data.u', 'data.v', 'id'",
        ),
        ({"op": "c", "after": EDGE}, {}, "pass --debezium"),
        ({"U": 1, "V": 2}, {}, "letter case; use --u 'U'"),
        ({"message": json.dumps(EDGE)}, {}, "'message' holds JSON text"),
        ({"message": json.dumps(EDGE)}, {"u": "message.u"}, "'message' holds JSON text"),
        ({"calls": [EDGE]}, {"u": "calls.u"}, "'calls' is an array"),
        ({"hosts": ["a", "b"]}, {"u": "hosts.0"}, "'hosts' is an array"),
        (json.dumps(EDGE), {}, "JSON text inside a JSON string"),
        (b"\x1f\x8b\x08\0", {}, "gzip"),
        (PREFIX + b"\2a\2b", {}, "--schema-registry-url"),
        (b"\n\1a\x12\1b", {}, "--protobuf-file"),
    ],
)
def test_a_refusal_names_its_real_cause(value, mapping, cause):
    parser = RecordParser(Mapping(**mapping))
    (refusal,) = parser.parse([encoded(value)]).refused
    assert cause in diagnosis.explained(refusal, encoded(value), None, parser.paths, parser.mapping).detail


@pytest.mark.parametrize(
    ("values", "mapping", "doubts"),
    [
        ([EDGE | {"op": "delete"}], {"op": "opp"}, [("absent_field", "opp"), ("unread_op", "op")]),
        ([EDGE, EDGE | {"how": "delete"}], {"op": "how"}, []),
        ([EDGE, EDGE | {"OP": "delete"}], {}, [("unread_op", "OP")]),
        ([EDGE | {"__deleted": "false"}], {}, [("unread_op", "__deleted")]),
        (
            [{"payload": EDGE | {"op": "delete"}}],
            {"u": "payload.u", "v": "payload.v"},
            [("unread_op", "payload.op")],
        ),
        ([EDGE | {"action": "remove"}], {}, [("unread_op", "action")]),
        ([EDGE | {"OP": "delete"}], {"op": "none"}, []),
        ([wrapped(EDGE | {"op": "delete"})], {}, []),
        ([EDGE], {"where": "satus > 1"}, [("absent_field", "satus")]),
    ],
)
def test_a_wrong_mapping_is_noticed(values, mapping, doubts):
    parser = RecordParser(Mapping(**mapping))
    watcher = diagnosis.MappingWarnings(parser.paths, parser.mapping)
    watcher.note_example(encoded(values[0]), None)
    watcher.note_seen(parser.parse(list(map(encoded, values))).seen)
    assert [doubt[:2] for doubt in watcher.found()] == doubts
