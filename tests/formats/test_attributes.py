"""`BY` and `COUNT_FIELD`, in records and in files."""

import csv
import io
import json
from decimal import Decimal

import pytest

from coverstream.errors import InputError
from coverstream.formats.files import FileOptions, Report, read_file
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Values, concatenate, shortened

TEXTS = [
    *("eu-west-1", "7", "007", "1.4", "", 'a "b" c', "é\0€", "a,b\nc", "x" * 256, "9" * 300),
    *("x" * pad + letter * 300 for pad in range(4) for letter in '"é€😀'),
]
COUNTS = ["0", "12", "12.0", "1.2e1", "1200E-2", "-0", "0e99", "2147483647", "2.147483647e9"]
NO_COUNTS = ["-1", "1.5", "1e-1", "2147483648", "1e10", "1e999", "9" * 30, "12.0000000000000000001", "NaN"]


def parse(*values, keys=None, **mapping):
    records = [value.encode() if isinstance(value, str) else json.dumps(value).encode() for value in values]
    return RecordParser(Mapping(**mapping)).parse(records, keys)


def by(events):
    return list(zip(*map(events.by.texts, range(events.by.bounds.shape[1] - 1)), strict=True))


def as_csv(*rows):
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(text, report=None, **mapping):
        (path := tmp_path / "edges").write_text(text)
        return concatenate(list(read_file(str(path), Mapping(**mapping), FileOptions(), report=report)))

    return read


def test_values_are_packed_alike_by_every_reader(read):
    expected = Values.of([[text] for text in TEXTS], 1)
    objects = [{"u": 1, "v": 2, "z": text} for text in TEXTS]
    for events in (
        parse(*objects, by=("z",)).events,
        parse(json.dumps(objects, ensure_ascii=False), by=("z",)).events,
        parse({"u": [1] * len(TEXTS), "v": [2] * len(TEXTS), "z": TEXTS}, by=("z",)).events,
        read("\n".join(map(json.dumps, objects)), by=("Z",)),
        read(as_csv("uvz", *((1, 2, text) for text in TEXTS if "\0" not in text)), by=("z",)),
    ):
        texts = [text for text in TEXTS if len(events) == len(TEXTS) or "\0" not in text]
        assert events.by.texts(0) == [shortened(text.encode()).decode() for text in texts]
        assert (
            texts != TEXTS or events.by.words.tolist() == expected.words[: expected.bounds[-1, -1]].tolist()
        )


def test_any_json_value_is_text_or_absent():
    values = {"7": "7", "-0": "0", "1.40": "1.40", "true": "true", '"\\ud800"': "\ufffd"}
    values |= dict.fromkeys(["null", '""', '{"a": 1}', "[1]"], "")
    parsed = parse(*(f'{{"u": 1, "v": 2, "z": {value}}}' for value in values), by=("z", "other"))
    assert by(parsed.events) == [(text, "") for text in values.values()]


def test_by_refuses_no_record():
    parsed = parse(
        '{"u": 1, "v": 2, "a": {"z": 1}, "a": {"z": 2}}',
        {"u": [1, 2], "v": [3, 4], "a.z": ["short"]},
        {"u": [1, 2], "v": [3, 4], "a.z": [{}, 1]},
        keys=[b"no json", None, b'{"k": 5}'],
        by=("a.z", "$key.k"),
    )
    assert by(parsed.events) == [("2", ""), ("", ""), ("", ""), ("", "5"), ("", "5")]
    assert parse('{"u": 1, "v": 2, "z": 1, "z": 2}', by=("z",), where="z = 1").refused


def test_columns_take_one_value_or_an_array_and_may_outgrow_their_room():
    names, many = tuple("abcdefgh"), range(3000)
    record = {"u": [1] * 3000, "v": [2] * 3000, "n": 5} | dict.fromkeys(names, "x" * 200) | {"a": [*many]}
    first = {"u": [1, 1], "v": [2, 2], "n": [0, "3"], "h": "first"}
    events = parse(first, record, by=names, count="n", where="a is null or a != 7").events
    assert events.counts.tolist() == [0, 3, *[5] * 2999]
    assert by(events) == [("",) * 7 + ("first",)] * 2 + [(str(i), *["x" * 200] * 7) for i in many if i != 7]
    assert parse({"u": [1], "v": [2], "n": [1, 2]}, count="n").refused[0].reason == "unequal_columns"


def test_a_batch_with_no_events_has_the_columns():
    for parsed in (parse(by=("a", "b"), count="n"), parse("{", by=("a", "b"), count="n")):
        assert (parsed.events.counts.shape, parsed.events.by.bounds.shape) == ((0,), (0, 3))
    plain = parse({"u": 1, "v": 2}).events
    assert (plain.counts, plain.by) == (None, None)


def test_each_image_of_a_change_and_a_wrapped_row_have_their_own():
    before, after = ({"u": 1, "v": 2, "z": z, "n": n} for z, n in (("old", 3), ("new", 4)))
    events = parse({"op": "u", "before": before, "after": after}, debezium=True, by=("z",), count="n").events
    assert (events.deltas.tolist(), events.counts.tolist(), by(events)) == (
        [-1, 1],
        [3, 4],
        [("old",), ("new",)],
    )
    events = parse({"schema": {}, "payload": after}, by=("z", "payload.z"), count="n").events
    assert (events.counts.tolist(), by(events)) == ([4], [("new", "")])


def test_a_count_is_a_whole_number_however_it_is_spelled(read):
    expected = [int(Decimal(text)) for text in COUNTS]
    for quote in ("", '"'):
        records = [f'{{"u": 1, "v": 2, "n": {quote}{text}{quote}}}' for text in COUNTS]
        events = parse(*records, count="n").events
        assert (events.counts.tolist(), set(events.deltas)) == (expected, {1})
    assert read(as_csv("uvn", *((1, 2, text) for text in COUNTS)), count="n").counts.tolist() == expected


@pytest.mark.parametrize("text", [*NO_COUNTS, "null", "true", '""', '"1 2"', '"."', '"1e"', "[1]", "{}"])
def test_anything_else_is_refused_unless_where_skips_it(read, text):
    record = f'{{"u": 1, "v": 2, "n": {text}}}'
    (refusal,) = parse(record, count="n").refused
    assert (refusal.reason, "which is no count" in refusal.detail) == ("invalid_count", True)
    assert parse(record, count="n", where="u = 2").skipped == 1
    table = f"u,v,n\n2,3,4\n1,2,{text}\n"
    with pytest.raises(InputError, match=r"line 3: .* no count"):
        read(table, count="n")
    assert read(table, count="n", where="u = 2").counts.tolist() == [4]


def test_a_missing_count_names_the_fields_that_are_there(read):
    with pytest.raises(InputError, match=r"line 2: .*'n' is missing.*the record has 'u', 'v', 'm'"):
        read('{"u": 1, "v": 2, "n": 1}\n{"u": 1, "v": 2, "m": 1}\n', count="n")


@pytest.mark.parametrize("name", ["op", "graph", "time", "action", "source"])
def test_a_file_gives_such_a_column_no_role_by_itself(read, name):
    rows = [{name: word, "a": "x", "b": "y", "ts": 3} for word in ("add", "remove")]
    for text in (as_csv(rows[0], *(row.values() for row in rows)), "\n".join(map(json.dumps, rows))):
        events = read(text, by=(name,), count="ts")
        assert [event[:4] for event in events] == [("default", "x", "y", 1)] * 2
        assert (by(events), events.counts.tolist()) == ([("add",), ("remove",)], [3, 3])


def test_a_column_may_serve_a_condition_too_and_a_repeated_header_is_skipped(read):
    report, text = Report("edges"), "src,dst,status,n\na,b,500,2\nsrc,dst,status,n\na,c,,3\n"
    events = read(text, report, by=("status",), failed="status >= 500", count="4")
    assert (by(events), events.failed.tolist(), events.counts.tolist()) == ([("500",), ("",)], [1, 0], [2, 3])
    assert report.plan.as_json()["other_columns"] == {"conditions": [3], "count": [4], "by": [3]}


def test_a_field_that_a_file_lacks_is_named(read):
    with pytest.raises(InputError, match="--by 'zone' is not a column of the header 'u', 'v', 'z'"):
        read("u,v,z\n1,2,3\n", by=("zone",))
    report = Report("edges")
    assert set(by(read('{"u": 1, "v": 2}\n' * 1100, report, by=("zone",)))) == {("",)}
    assert report.absent_fields == ["zone"]


def test_long_values_of_many_rows_stay_with_their_rows(read):
    rows = [(i, i + 1, f"{i:x>200}", i) for i in range(20_000)]
    events = read(as_csv("uvzn", *rows), by=("z", "n"), count="n")
    assert by(events) == [(z, str(n)) for _, _, z, n in rows]
    assert events.counts.tolist() == list(range(20_000))


def test_the_removal_of_a_row_has_no_values(read):
    rows = [{"id": 1, "u": 1, "v": 2, "z": "a"}, {"id": 1, "u": None, "v": None, "z": "b"}]
    for text in (as_csv(rows[0], *(row.values() for row in rows)), "\n".join(map(json.dumps, rows))):
        assert by(read(text, table=True, row=("id",), by=("z",))) == [("a",), ("",)]


def test_parquet_gives_its_numbers_as_text(tmp_path):
    parquet, pyarrow = pytest.importorskip("pyarrow.parquet"), pytest.importorskip("pyarrow")
    table = pyarrow.table({"u": [1, 2], "v": [3, 4], "z": [1.4, None], "n": [2e9, 0.0]})
    parquet.write_table(table, path := tmp_path / "edges.parquet")
    (events,) = read_file(str(path), Mapping(by=("z",), count="n"))
    assert (by(events), events.counts.tolist()) == ([("1.4",), ("",)], [2 * 10**9, 0])
