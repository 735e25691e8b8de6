"""Detection gives a plan, and the readers follow whatever plan they are given."""

import dataclasses
import gzip
import json
import logging
from dataclasses import replace
from pathlib import Path

import pytest

from coverstream.errors import InputError
from coverstream.formats.files import FileOptions, Report, read_file
from coverstream.formats.files.plan import JsonShape
from coverstream.formats.mapping import Mapping
from tests.formats.files.test_formats import parquet, zipped
from tests.formats.files.test_printed import TABLES

INPUTS = Path(__file__).parents[2] / "cases" / "inputs"
USUAL = Mapping()


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "edges").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / "edges")

    return write


def plan_of(path, mapping=USUAL, **options):
    report = Report(path)
    next(read_file(path, mapping, FileOptions(**options), report=report), None)
    return report.plan


def edges_by(plan, path, mapping=USUAL):
    events = (event for batch in read_file(path, mapping, plan) for event in batch)
    return ", ".join(f"-{u} {v}" if delta < 0 else f"{u} {v}" for _, u, v, delta, _ in events)


def test_a_plan_is_frozen_and_prints_all_that_was_decided(file):
    text = "My;calls\nwhen;dst;src;action;status\n2030-01-31;a;b;add;500\n"
    mapping = Mapping(time="when", timed=True, where="status > 499", insert_words=("add",))
    path = file(gzip.compress(text.encode("utf-16")))
    plan = plan_of(path, mapping)
    assert str(plan).splitlines() == [
        "packing: gzip",
        "encoding: utf-16",
        "format: columns parted by ';' (a header)",
        "delimiter: ';'",
        'quote: "',
        "comments: lines that start with #, % or //",
        "skip lines: 2",
        "header: 'when', 'dst', 'src', 'action', 'status'",
        "columns: time = 1, u = 3, v = 2, op = 4",
        "other columns: conditions = [5]",
        "insert words: add",
        "delete words: delete, deleted, del, remove, removed, -, down, -1",
        "time format: %s",
        f"warnings: {path}, line 1: took 'My;calls' for a title; pass --no-header if it is an edge",
    ]
    assert json.loads(json.dumps(plan.as_json())) == plan.as_json()
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.delimiter = ","


SWAPPED = {"roles": {"u": 1, "v": 0}}


@pytest.mark.parametrize(
    ("content", "changes", "detected", "changed"),
    [
        ("src,dst\na,b\n", SWAPPED, "a b", "b a"),
        ('{"src": "a", "dst": "b"}', SWAPPED, "a b", "b a"),
        (parquet(src=["a"], dst=["b"]), SWAPPED, "a b", "b a"),
        ("| src | dst |\n|---|---|\n| a | b |\n", SWAPPED, "a b", "b a"),
        ("1,2\n3,4\n5,6\n", {"skip_lines": 2}, "1 2, 3 4, 5 6", "5 6"),
        ("src,dst\na;b,c\n", {"delimiter": ";"}, "a;b c", "a b,c"),
        ("src,dst\n'a',b\nc,d\nd,e\n", {"quote": "'"}, "'a' b, c d, d e", "a b, c d, d e"),
        ("1 2\n#3 4\n", {"marks_are_ids": True}, "1 2", "1 2, #3 4"),
        ("1 2\n", {"bipartite": True}, "1 2", "u:1 v:2"),
        ("u,v,op\na,b,add\n", {"op_words": {"add": -1}}, "a b", "-a b"),
        ('{"u": 1, "v": 2, "op": "+"}', {"op_words": {"+": -1, "-": 1}}, "1 2", "-1 2"),
        ('{"u": 1, "v": 2, "op": "-"}', {"roles": {"u": 0, "v": 1}}, "-1 2", "1 2"),
        ("u,v\né,b\n", {"encoding": "latin-1", "or_windows_1252": False}, "é b", "Ã© b"),
        (
            '{"u": 1, "v": 2, "edges": [{"u": 3, "v": 4}]}',
            {"shape": JsonShape(enclosed=True)},
            "1 2",
            "3 4",
        ),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_reader_follows_a_changed_plan(file, content, changes, detected, changed):
    path = file(content)
    plan = plan_of(path)
    assert (edges_by(plan, path), edges_by(replace(plan, **changes), path)) == (detected, changed)


def test_the_plan_says_that_json_may_bring_its_op_late(file):
    path = file('{"u": 1, "v": 2}\n' * 1001 + '{"u": 1, "v": 2, "op": "remove"}\n')
    plan = plan_of(path)
    assert "a field `op` is read if later ones have it" in str(plan)
    assert edges_by(plan, path).endswith(", -1 2")
    assert "-" not in edges_by(replace(plan, shape=JsonShape(late_op=False)), path)


def test_times_are_read_by_the_plan_s_format(file):
    path, mapping = file("u,v,time\na,b,02/01/1970\n"), Mapping(timed=True, time_format="%d/%m/%Y")
    plan = replace(plan_of(path, mapping), time_format="%m/%d/%Y")
    assert next(read_file(path, mapping, plan)).times.tolist() == [31 * 86400]


def test_with_a_plan_nothing_is_guessed(file, caplog):
    caplog.set_level(logging.INFO, "coverstream")
    plan = plan_of(file("a,b\nb,c\nc,a\n"), header=False)
    with pytest.raises(InputError, match="may be a header or an edge"):
        plan_of(file("foo,bar\nann,bob\n"))
    assert edges_by(plan, file("foo,bar\nann,bob\n")) == "foo bar, ann bob"
    assert edges_by(replace(plan, **SWAPPED), file("p td 1 1,2\n")) == "2 p td 1 1"
    assert "read as CSV (no header), with u = 2, v = 1, no op" in caplog.messages[-1]
    for content, cause in (
        (gzip.compress(b"a,b\n", mtime=0), "binary"),
        ("a,b\n".encode("utf-16"), "binary"),
        ("a\tb\n", "no id in column 2"),
    ):
        with pytest.raises(InputError, match=cause):
            edges_by(plan, file(content))


def test_a_plan_holds_all_that_reading_needs(file):
    """A file that is opened anew under its plan gives the same events as it did after detection."""
    contents = [
        *TABLES,
        zipped(a=gzip.compress(b"1 2\n")),
        "# note\n" * 100_000 + "src,dst\n1,2\n",
        "# note\n" * 100_000 + "1,2\n",
        '["u","v"]\n[1,2]\n',
        *(path.read_bytes() for path in sorted(INPUTS.iterdir()) if path.suffix != ".records"),
    ]
    formats = set()
    for content in contents:
        path = file(content)
        report = Report(path)
        try:
            detected = [event[:4] for batch in read_file(path, USUAL, report=report) for event in batch]
        except InputError:  # It needs flags.
            continue
        assert [event[:4] for batch in read_file(path, USUAL, report.plan) for event in batch] == detected
        formats.add(report.plan.format)
    assert formats >= {"delimited", "json", "printed", "underlined", "parquet", "xlsx", "graphml"}
