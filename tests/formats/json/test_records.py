import json
import re
import tracemalloc
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from coverstream.errors import InputError
from coverstream.formats.json.records import REASONS, RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

ROOT = Path(__file__).parents[3]
DOCS = (ROOT / "docs/events.md").read_text()
GOOD = b'{"u":"a","v":"b"}'
MAX_BYTES = 16 * 2**20


def parse(*values, keys=None, **mapping):
    values = [value if isinstance(value, bytes | None) else json.dumps(value).encode() for value in values]
    return RecordParser(Mapping(**mapping)).parse(values, keys)


def edges(*values, **mapping):
    parsed = parse(*values, **mapping)
    assert parsed.refused == []
    return [event[:4] for event in parsed.events]


def refusal(value, **mapping):
    parsed = parse(value, **mapping)
    assert len(parsed.events) == 0
    return parsed.refused[0]


def nested(depth):
    return b'{"u":1,"v":2,"x":' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


def short(value):
    return repr(value)[:40]


def test_the_three_shapes_give_the_same_events():
    one, two = {"graph": "g", "u": "a", "v": 1}, {"graph": "g", "op": "delete", "u": "b", "v": 2}
    columns = {"graph": "g", "op": ["insert", "delete"], "u": ["a", "b"], "v": [1, 2]}
    assert edges(one, two) == edges([one, two]) == edges(columns) == [("g", "a", "1", 1), ("g", "b", "2", -1)]


@pytest.mark.parametrize(
    "value",
    [
        b'\xef\xbb\xbf{"u":0,"v":"b"}',
        b'\r\n{\n\t"u" : "0",\r\n  "v": "b"\n}\n',
        b'{"u":-0,"v":"b","op":"INSERT"}',
        b'{"\\u0075":0,"v":"\\u0062","graph":null,"op":null,"time":"ignored"}',
        b'{"x":{"u":1},"x":"\\ud800","u":0,"v":"b","uu":1e400}',
    ],
)
def test_ordinary_variety_is_read_as_meant(value):
    assert edges(value) == [("default", "0", "b", 1)]


@pytest.mark.parametrize("escaped", [False, True])
def test_an_id_is_packed_the_same_however_it_is_written(escaped):
    numbers = [0, 7, -7, 10**18 - 1, 2**63 - 1, 2**63, 10**255]
    texts = [*map(str, numbers), "007", "a\0", *(("aÿz" * 64)[:length] for length in range(1, 193))]
    values = [json.dumps({"u": u, "v": str(u)}, ensure_ascii=escaped).encode() for u in numbers + texts]
    expected = Events.of(("default", str(u), str(u), 1, 0.0) for u in numbers + texts)
    events = parse(*values).events
    assert events.starts.tolist() == expected.starts.tolist()
    assert events.words.tolist() == expected.words[: expected.starts[-1]].tolist()


BAD = [
    (b"", "empty_record", "empty"),
    (b" \n", "empty_record", "empty"),
    (b'{"u":1,"v":2', "invalid_json", "cut short"),
    (b'{"u":1,"v":2,}', "invalid_json", "byte 13"),
    (b'{"u":01,"v":2}', "invalid_json", "byte 6"),
    (b'{"u":1,"v":2,"x":nan}', "invalid_json", "nan"),
    (b'{"u":"\x1b[2J","v":2}', "invalid_json", r"\x1b"),
    (GOOD + b"\0", "invalid_json", "more follows"),
    (GOOD + GOOD, "invalid_json", "a line of its own"),
    (b"[" + GOOD + b",]", "invalid_json", "element 1"),
    (b'{"u":1,"v":2,"x":"\xff"}', "invalid_utf8", "byte 18"),
    ({"u": "\ud800", "v": 2}, "invalid_utf8", "'u' holds half"),
    (GOOD.ljust(MAX_BYTES + 1), "too_large", "16 MiB"),
    (nested(33), "too_deep", "32 deep"),
    (b"[" * MAX_BYTES, "too_deep", "32 deep"),
    (b"null", "not_an_event", "found null"),
    ([[1, 2]], "not_an_event", "element 0: found an array"),
    (b'{"u":1,"v":2,"\\u0075":1}', "repeated_key", "'u'"),
    ({"u": 1}, "missing_field", "'v' is missing"),
    ({"u": None, "v": 2}, "invalid_id", "'u' is null"),
    ({"u": 1, "v": ""}, "invalid_id", "'v' is empty"),
    ({"u": 1.0, "v": 2}, "invalid_id", "fractional"),
    ({"u": 1, "v": 2, "graph": False}, "invalid_id", "'graph' is a boolean"),
    ([{"u": 1, "v": 2}, {"u": [1], "v": [2]}], "invalid_id", "element 1: 'u' is an array"),
    ({"u": [1, 2, 3], "v": [1, 2, {}]}, "invalid_id", "element 2: 'v' is an object"),
    ({"u": "é" * 128 + "x", "v": 2}, "id_too_long", "256 bytes"),
    ({"u": 1, "v": 10**256}, "id_too_long", "'v'"),
    ({"u": 1, "v": 2, "op": "upsert"}, "unknown_op", "'upsert', which is no known op; use one of insert"),
    ({"u": 1, "v": 2, "time": "noon"}, "invalid_time", "'noon'"),
    ({"u": [1], "v": [1, 2]}, "unequal_columns", "'v'"),
    ({"u": [1], "v": 2}, "unequal_columns", "'v'"),
    ({"u": [1], "v": [2], "op": []}, "unequal_columns", "'op'"),
]


@pytest.mark.parametrize(("value", "reason", "cause"), BAD, ids=short)
def test_a_bad_record_is_refused_whole_with_its_cause_and_costs_no_other(value, reason, cause):
    parsed = parse(GOOD, value, {"u": "c", "v": "d"}, timed=True)
    assert [event[1:3] for event in parsed.events] == [("a", "b"), ("c", "d")]
    assert parsed.counts.tolist() == [1, 0, 1]
    assert [refusal[:2] for refusal in parsed.refused] == [(1, reason)]
    assert cause in parsed.refused[0].detail


def test_records_at_the_limits_are_read():
    longest = {"graph": "g" * 256, "u": "😀" * 64, "v": 10**255}
    assert parse(GOOD.ljust(MAX_BYTES), nested(32), longest).counts.tolist() == [1, 1, 1]


def test_two_halves_in_neighbouring_records_are_not_joined():
    assert [refusal.index for refusal in parse(b'{"u":"a', b'b","v":2}').refused] == [0, 1]


def test_tombstones_and_empty_batches_are_not_refused():
    parsed = parse(None, GOOD, [], {"u": [], "v": []}, None)
    assert (parsed.counts.tolist(), parsed.refused, parsed.tombstones) == ([0, 1, 0, 0, 0], [], 2)
    assert len(parse().events) == 0


def test_dense_columns_outgrow_the_first_buffers_and_lose_nothing():
    digits = [i % 10 for i in range(5000)]
    dense = {"graph": "g" * 256, "u": digits, "v": digits}
    plain, expected = ("default", "a", "b", 1), [("g" * 256, str(i), str(i), 1) for i in digits]
    assert edges(GOOD, dense, GOOD, dense) == [plain, *expected] * 2


@pytest.mark.parametrize(("name", "taken"), [(b"g" * 15, True), (b"g" * 256, False)], ids=short)
def test_the_densest_record_takes_bounded_memory(name, taken):
    column = b"[" + b"1," * 4_190_000 + b"1]"
    value = b'{"graph":"%s","u":%s,"v":%s}' % (name, column, column)
    parse(GOOD)
    tracemalloc.start()
    parsed = parse(value)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert parsed.counts.tolist() == [4_190_001 * taken]
    assert [refusal.reason for refusal in parsed.refused] == ([] if taken else ["too_large"])
    assert peak < 25 * MAX_BYTES


def test_a_refused_delete_carries_the_given_sentence():
    value = {"u": [1, 1], "v": [2, 2], "op": ["insert", "delete"]}
    assert refusal(value, refuse_deletes="Use {pdpsa}.") == (0, "delete_refused", "Use {pdpsa}.")


def test_a_path_matches_nested_and_dotted_keys_but_not_both():
    mapping = {"u": "source.ip", "v": "dest.ip"}
    value = {"source": {"ip": "a"}, "dest.ip": "b", "ip": "no", "u": "no"}
    assert edges(value, **mapping) == [("default", "a", "b", 1)]
    assert refusal(value | {"source.ip": "c"}, **mapping).reason == "repeated_key"
    assert refusal(value | {"source": [{"ip": "a"}]}, **mapping).reason == "missing_field"


def test_a_usual_name_gives_way_to_a_mapped_field():
    assert edges({"graph": {"id": 1}, "op": 2}, u="graph.id", v="op") == [("default", "1", "2", 1)]


def test_op_words_replace_the_usual_ones_and_match_in_any_case():
    words = {"insert_words": ("Öffnen", "1"), "delete_words": ("false",)}
    value = {"u": [1] * 4, "v": [2] * 4, "op": ["öFFNEN", "Öffnen", 1, False]}
    assert [edge[3] for edge in edges(value, **words)] == [1, 1, 1, -1]
    assert refusal({"u": 1, "v": 2, "op": "insert"}, **words).reason == "unknown_op"


def test_the_key_names_the_graph_and_a_bad_key_refuses_its_record():
    keys = ["é".encode(), None, b"\xff", b"k" * 257, None]
    parsed = parse({"graph": "no", "u": 1, "v": 2}, GOOD, GOOD, GOOD, None, keys=keys, graph_from_key=True)
    assert (parsed.events.texts(0), parsed.tombstones) == (["é"], 1)
    assert [refusal[:2] for refusal in parsed.refused] == [(index, "invalid_key") for index in (1, 2, 3)]


def change(op, before, after, wrapped):
    before, after = (row and {"id": 9, "a": row[0], "b": row[1]} for row in (before, after))
    payload = {"before": before, "after": after, "source": {"ts_ms": 1}, "op": op, "ts_ms": 1700000000500}
    return (
        {"schema": {"type": "struct", "fields": [{"field": "op"}]}, "payload": payload}
        if wrapped
        else payload
    )


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    ("op", "before", "after", "expected"),
    [
        ("c", None, "xy", [("x", "y", 1)]),
        ("r", None, "xy", [("x", "y", 1)]),
        ("d", "xy", None, [("x", "y", -1)]),
        ("u", "xy", "xz", [("x", "y", -1), ("x", "z", 1)]),
        ("c", None, ("x", None), []),
        ("u", ("x", None), "xz", [("x", "z", 1)]),
        ("u", "xy", (None, "y"), [("x", "y", -1)]),
    ],
)
def test_a_change_event_gives_the_change_in_edges(op, before, after, expected, wrapped):
    parsed = parse(change(op, before, after, wrapped), debezium=True, u="a", v="b", timed=True)
    assert parsed.refused == []
    assert list(parsed.events) == [("default", *edge, 1700000000.5) for edge in expected]


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    ("op", "before", "after", "reason", "fix"),
    [
        ("d", None, None, "missing_old_row", "REPLICA IDENTITY FULL"),
        ("d", (None, None), None, "missing_old_row", "REPLICA IDENTITY FULL"),
        ("d", ("", ""), None, "missing_old_row", "REPLICA IDENTITY FULL"),
        ("u", None, "xy", "missing_old_row", "REPLICA IDENTITY FULL"),
        ("u", "xy", None, "missing_field", "after.a"),
        ("t", None, None, "truncate", "delete the rows"),
        ("m", None, None, "unknown_op", "'m'"),
    ],
)
def test_a_change_event_that_hides_its_edges_is_refused(op, before, after, reason, fix, wrapped):
    refused = refusal(change(op, before, after, wrapped), debezium=True, u="a", v="b")
    assert refused.reason == reason
    assert fix in refused.detail


def test_a_flattened_row_is_no_change_event():
    assert "envelope" in refusal(GOOD, debezium=True).detail


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        (Mapping(u=""), "field for u"),
        (Mapping(v="a..b"), "field for v"),
        (Mapping(u="v"), "separate fields"),
        (Mapping(u="a", graph="a.b"), "separate fields"),
        (Mapping(graph="g", graph_from_key=True), "choose one"),
        (Mapping(insert_words=("X",), delete_words=("x",)), "both"),
        (Mapping(insert_words=("",)), "op word"),
        (Mapping(debezium=True, op="kind"), "own op"),
    ],
)
def test_an_unusable_mapping_is_refused_at_once(mapping, cause):
    with pytest.raises(InputError, match=cause):
        RecordParser(mapping)


def test_the_docs_list_exactly_the_reasons():
    table = DOCS.split("## Refusals")[1].split("\n## ")[0]
    assert tuple(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)) == REASONS


def test_the_json_schema_and_the_parser_agree():
    schema = json.loads((ROOT / "schemas/event.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    examples = schema["examples"] + [json.loads(text) for text in re.findall(r"```json\n([^`]*)```", DOCS)]
    assert len(examples) >= 6
    assert all(map(validator.is_valid, examples))
    assert len(edges(*examples, timed=True)) > len(examples)
    for part in ("graph", "u", "v", "op"):
        for value in ("x", "", "x" * 256, "x" * 257, "DELETE", -7, 1.5, True, None, {}, ["insert"]):
            one = {"u": 1, "v": 2, part: value}
            for message in (one, [one], {"u": [1], "v": [2], part: [value]}):
                assert validator.is_valid(message) == (not parse(message).refused), message
