"""The same input through the readers of the service, of files and of the library."""

import json
import warnings

import numpy as np
import pytest

from coverstream import InputError, Sketch
from coverstream.formats.files import read_file
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import FILE_OP_WORDS

REFUSED = "refused"
TIMED = Mapping(timed=True)


def as_records(rows, mapping):
    parsed = RecordParser(mapping).parse([json.dumps(row).encode() for row in rows])
    return REFUSED if parsed.refused else list(parsed.events)


@pytest.fixture(params=["csv", "json"])
def as_file(request, tmp_path):
    def read(rows, mapping):
        if request.param == "csv":
            lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
        else:
            lines = map(json.dumps, rows)
        (tmp_path / "edges").write_text("\n".join(lines))
        try:
            return [event for batch in read_file(str(tmp_path / "edges"), mapping) for event in batch]
        except InputError:
            return REFUSED

    return read


def only(column, events):
    return events if events == REFUSED else [event[column] for event in events]


def with_op(word):
    return [{"u": 1, "v": 2, "op": word}]


def with_times(*times):
    return [{"u": 1, "v": 2, "time": time} for time in times]


def window_end(time):
    sketch = Sketch(1, window=1)
    sketch.insert([1] * np.size(time), [2] * np.size(time), time=time)
    return sketch.result().window.end


def test_files_have_more_op_words_than_records(as_file):
    for word, delta in FILE_OP_WORDS.under(Mapping()).items():
        rows = with_op(word.upper())
        assert only(3, as_file(rows, Mapping())) == [delta]
        assert only(3, as_records(rows, Mapping())) == ([delta] if word in ("insert", "delete") else REFUSED)


@pytest.mark.parametrize(
    ("mapping", "word", "deltas"),
    [
        (Mapping(insert_words=("Open",)), "OPEN", [1]),
        (Mapping(insert_words=("open",)), "insert", REFUSED),
        (Mapping(insert_words=("open",)), "delete", [-1]),
        (Mapping(insert_words=("delete",)), "delete", [1]),
        (Mapping(delete_words=("insert",)), "insert", [-1]),
    ],
)
def test_listed_op_words_work_alike(as_file, mapping, word, deltas):
    assert only(3, as_file(with_op(word), mapping)) == only(3, as_records(with_op(word), mapping)) == deltas


def test_only_a_file_s_names_may_differ_in_letter_case_and_punctuation(as_file):
    rows, mapping = [{"Client_IP": "a", "V": "b"}], Mapping(u="clientip", v="v")
    assert (only(1, as_file(rows, mapping)), as_records(rows, mapping)) == (["a"], REFUSED)
    assert only(1, as_records(rows, Mapping(u="Client_IP", v="V"))) == ["a"]


@pytest.mark.parametrize(
    "time",
    [1580472000, 1580472000.0, 1580472000_000, 1580472000_000_000, 1580472000 * 10**9, 20200131120000],
)
def test_a_number_is_the_same_time_everywhere(as_file, time):
    assert only(4, as_records(with_times(time), TIMED)) == [1580472000]
    assert only(4, as_file(with_times(time), TIMED)) == [1580472000]
    with warnings.catch_warnings(action="error"):
        ends = {window_end(form) for form in (time, str(time), [time], np.array([time]))}
    assert ends == {window_end("2020-01-31T12:00:00Z")}


@pytest.mark.parametrize(("date", "seconds"), [(20200131, 20200131), (202001311200, 202001311.2)])
def test_numbers_that_look_like_dates_follow_each_reader_s_policy(as_file, date, seconds):
    alone, among_others = with_times(date), with_times(5, date)
    assert as_records(alone, TIMED) == as_records(among_others, TIMED) == as_file(alone, TIMED) == REFUSED
    assert only(4, as_file(among_others, TIMED)) == [5, pytest.approx(seconds, abs=1e-3)]
    with pytest.warns(UserWarning, match="read as Unix times"):
        end = window_end(date)
    with warnings.catch_warnings(action="error"):
        assert end == window_end([5, date]) == window_end(np.datetime64(round(1000 * seconds), "ms"))
    with pytest.raises(InputError, match="not a time"):
        window_end(str(date))
