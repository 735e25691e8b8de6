"""Conditions in every reader, against SQLite."""

import csv
import io
import json
import random
import sqlite3

import pytest

from coverstream.errors import InputError
from coverstream.formats.conditions.judging import judge_cells
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.conditions.syntax import parse
from coverstream.formats.files import FileOptions, read_file
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping

NUMBERS = [0, 1, -1, 7, 200, 500, 503, 0.1, 0.5, -2.25, 1e21, 1e-7, 2**62, 2**62 + 1]
WORDS = [
    "a",
    "ab",
    "abab",
    "B",
    "it's",
    'say "hi"',
    "é",
    "x😀y",
    "50%",
    "a_b",
    "line\nbreak",
    "a" * 300 + "\\z",
]
PATTERNS = ["%", "_", "a%", "%b", "%a%b", "_b", "__", "x_y", "%\\z", "a_b%", "%ab%ab", "é", '%"%', "b"]
FIELDS = {"n": NUMBERS, '"x-m"': NUMBERS, "s": WORDS, "flag": [True, False]}


def literal(value):
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else json.dumps(value)


def condition(rng, depth=0):
    def word(text):
        return rng.choice([text, text.upper()])

    roll = rng.random() * (depth < 4)
    if roll > 0.5:
        joined = f"{condition(rng, depth + 1)} {word(rng.choice(['and', 'or']))} {condition(rng, depth + 1)}"
        return f"({joined})" if roll > 0.8 else joined
    if roll > 0.4:
        return f"{word('not')} {condition(rng, depth + 1)}"
    field, negated = rng.choice(list(FIELDS)), word(rng.choice(["", "not "]))
    values, kind = FIELDS[field], rng.randrange(6)
    if kind == 0:
        return f"{field} {word('is')} {negated}{word('null')}"
    if kind == 1:
        return f"{field} {negated}in ({', '.join(map(literal, rng.choices(values, k=rng.randint(1, 3))))})"
    if kind < 4 and field == "s":
        return f"s {negated}like {literal(rng.choice(PATTERNS))}"
    return f"{field}{rng.choice(['=', ' != ', '<>', '<', ' <= ', '>', '>='])}{literal(rng.choice(values))}"


@pytest.fixture(scope="module")
def table():
    rng = random.Random(0)
    names = [field.strip('"') for field in FIELDS]
    rows = [
        {"u": i, "v": "hub"}
        | {n: rng.choice([*v, None]) for n, v in zip(names, FIELDS.values(), strict=True)}
        for i in range(120)
    ]
    database = sqlite3.connect(":memory:")
    database.execute("pragma case_sensitive_like = true")
    database.execute(f"create table t (u, v, {', '.join(FIELDS)})")
    database.executemany("insert into t values (?, ?, ?, ?, ?, ?)", [tuple(row.values()) for row in rows])
    yield rows, database
    database.close()


def from_records(values, mapping):
    parsed = RecordParser(mapping).parse([json.dumps(value).encode() for value in values])
    assert not parsed.refused
    assert parsed.skipped + len(parsed.events) == 120
    return [parsed.events]


def as_objects(rows, mapping, path):
    present = [{name: value for name, value in row.items() if value is not None} for row in rows]
    return from_records([*present[:60], rows[60:]], mapping)


def as_columns(rows, mapping, path):
    return from_records([{name: [row[name] for row in rows] for name in rows[0]}], mapping)


def as_changes(rows, mapping, path):
    changes = [{"payload": {"op": "c", "after": row}} for row in rows]
    return from_records(changes, Mapping(where=mapping.where, failed=mapping.failed, debezium=True))


def as_csv(rows, mapping, path):
    text = io.StringIO()
    csv.writer(text).writerows([rows[0], *(row.values() for row in rows)])
    path.write_text(text.getvalue())
    return list(read_file(str(path), mapping, FileOptions()))


def as_json_lines(rows, mapping, path):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return list(read_file(str(path), mapping, FileOptions()))


@pytest.mark.parametrize("reader", [as_objects, as_columns, as_changes, as_csv, as_json_lines])
def test_every_reader_agrees_with_sqlite(reader, table, tmp_path):
    rows, database = table
    rng = random.Random(reader.__name__)
    for _ in range(60 if reader in (as_csv, as_json_lines) else 300):
        where, failed = condition(rng), condition(rng)
        query = f"select u, case when {failed} then 1 else 0 end from t where {where}"
        batches = reader(rows, Mapping(op="none", where=where, failed=failed), tmp_path / "rows")
        found = [
            pair for events in batches for pair in zip(map(int, events.texts(1)), events.failed, strict=True)
        ]
        assert found == database.execute(query).fetchall(), query
        assert all((events.deltas == 1).all() for events in batches)


def truth(text, value):
    """True, False, or None where neither the condition nor its opposite is met."""
    met = [judge_cells(Conditions(Mapping(where=c)).program(), [value]) for c in (text, f"not ({text})")]
    return {(1, 0): True, (0, 1): False, (0, 0): None}[tuple(met)]


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("x = 503", "503", True),
        ("x = 503", "+0503.00", True),
        ("x = 5.03e2", "50300E-2", True),
        ("x = 0", "-0.0e9", True),
        ("x < .5", "0.49999999999999999999999", True),
        ("x > -1", "-1e-999999999999999999999999", True),
        ("x = '503'", "503.0", False),
        ("x = true", "T", True),
        ("x = false", "FALSE", True),
        ("x = true", "0", False),
        *(
            ("x > 1", value, None)
            for value in ("", "-", ".", "1e", "1.2.3", "0x10", "5 ms", "true", "\u0661")
        ),
        ("x = true", "trueish", None),
    ],
)
def test_text_compares_as_the_number_or_boolean_that_it_spells(text, value, expected):
    assert truth(text, value) is expected


def test_a_skipped_event_needs_no_field_and_a_refused_record_counts_no_skip():
    values = [
        b'{"ok": 0}',
        b'{"ok": 0, "u": [1, 2]}',
        b'[{"ok": 0}, {"ok": 1}]',
        b'{"ok": [], "u": 1, "v": 2}',
    ]
    parsed = RecordParser(Mapping(where="ok = 1")).parse(values)
    assert (parsed.skipped, [refusal[:2] for refusal in parsed.refused]) == (4, [(2, "missing_field")])


@pytest.mark.parametrize(("column", "reason"), [("[1]", "unequal_columns"), ("[[1], 1]", "invalid_id")])
def test_a_column_that_a_condition_reads_must_line_up(column, reason):
    value = f'{{"u": [1, 2], "v": [3, 4], "ok": {column}}}'.encode()
    assert [refusal.reason for refusal in RecordParser(Mapping(where="ok = 1")).parse([value]).refused] == [
        reason
    ]


@pytest.mark.parametrize(("old", "new", "deltas"), [(0, 0, []), (0, 1, [1]), (1, 0, [-1]), (1, 1, [-1, 1])])
def test_debeziums_old_and_new_rows_are_each_judged(old, new, deltas):
    change = {"op": "u", "before": {"u": 1, "v": 2, "on": old}, "after": {"u": 1, "v": 2, "on": new}}
    parsed = RecordParser(Mapping(where='"on" = 1', debezium=True)).parse([json.dumps(change).encode()])
    assert parsed.events.deltas.tolist() == deltas


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("status == 500", "character 8, '== 500'.*write ="),
        ("status >= ", "at its end.*a number"),
        ("a = 1 && b = 2", "character 7.*write `and`"),
        ("region = test", "character 10.*single quotes"),
        ("a = 'open", "character 5.*never closed"),
        ("x-error is null", "character 2.*double quotes"),
        ("a = null", "is null"),
        ("(a = 1", "`\\)`"),
        ("__import__('os')", "character 11"),
        ("a = '\udc00'", "character 6.*Unicode"),
        ("(" * 33 + "a = 1" + ")" * 33, "32 deep"),
        ("not " * 900 + "a = 1", "32 deep"),
        ("a = 1 or " * 500 + "a = 1", "4,096"),
    ],
)
def test_a_bad_condition_is_refused_with_its_place(text, said):
    with pytest.raises(InputError, match=f"^WHERE .*{said}"):
        parse(text, "WHERE")


def test_the_limits_themselves_are_allowed():
    assert truth("(" * 30 + "x = 1" + ")" * 30, "1")
    assert parse("(" * 32 + "x = 1" + ")" * 32, "WHERE")
    assert truth("x=0 or " * 580 + "x=1", "1")


def test_mangled_conditions_are_refused_or_run():
    rng, outcomes = random.Random(1), set()
    for _ in range(3000):
        text = list(condition(rng))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *"'\"()., -e%9\0é"])
        try:
            conditions = Conditions(Mapping(where="".join(text)))
        except InputError:
            outcomes.add("refused")
        else:
            cells = ["".join(rng.choices("0123.-+eEé%t", k=rng.randrange(6))) for _ in conditions.fields]
            outcomes.add(judge_cells(conditions.program(), cells))
    assert outcomes == {"refused", 0, 1}


def test_a_files_condition_names_its_columns_and_keeps_them_from_being_the_op(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("left_end,other,Status\na,b,down\na,c,up\n")
    (events,) = read_file(str(path), Mapping(failed="status = 'down'"))
    assert [event[1:4] for event in events] == [("a", "b", 1), ("a", "c", 1)]
    assert events.failed.tolist() == [True, False]
    with pytest.raises(InputError, match="field 'code' is not a column"):
        list(read_file(str(path), Mapping(u="1", v="2", where="code = 1"), FileOptions(header=True)))
