import csv
import gzip
import os
import sys
import tracemalloc
from pathlib import Path

import pytest

from coverstream.errors import InputError
from coverstream.formats.files import FileOptions, read_file
from coverstream.formats.mapping import Mapping

TEXT = "source,target\r\nZoë,José\r\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda b: gzip.compress(b[:9]) + gzip.compress(b[9:])]
)
def test_encodings_and_gzip_give_the_same_edges(edges, encoding, pack):
    assert edges(pack(TEXT.encode(encoding))) == "Zoë José"


def test_a_code_page_is_noticed_long_after_the_head(edges, caplog):
    assert edges(("a b\n" * 200_000 + "Zoë b\n").encode("cp1252")).endswith("a b, Zoë b")
    assert "line 200001: not UTF-8" in caplog.text


def test_another_script_s_code_page_needs_the_flag(edges):
    content = "u,v\nМосква,Киев\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        edges(content)
    assert edges(content, encoding="cp1251") == "Москва Киев"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"1 2\n" * 99)[:-5], "cut short"),
        (gzip.compress(b"1 2\n")[:-8] + bytes(8), "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (b"1 2\n\0\0", "line 2: .*binary"),
        (TEXT.encode("utf-16")[:-1], "not utf-16"),
        (TEXT.encode() + TEXT.encode("cp1252"), "line 4: .*--encoding"),
        (TEXT.encode("cp1252") + TEXT.encode(), "line 4: .*--encoding"),
        (b"x" * (17 << 20), "longer than 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_bytes_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_and_a_directory_are_named(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            list(read_file(str(path), Mapping()))


@pytest.mark.parametrize("options", [{"format": "xml"}, {"delimiter": "::"}, {"encoding": "hex"}])
def test_unusable_options_name_their_flag(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        FileOptions(**options)


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("first", "second"),
    [("1 2\n", "3 4\n"), ("src,dst\n1,2\n3,", "4\n"), ('[{"u":1,"v":2}', ',{"u":3,"v":4}]')],
)
def test_an_open_pipe_yields_its_events_as_they_come(monkeypatch, first, second):
    out, into = os.pipe()
    with open(out) as stdin, open(into, "wb", buffering=0) as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        batches = read_file("-", Mapping())
        for text, u in ((first, "1"), (second, "3")):
            pipe.write(text.encode())
            assert next(batches).texts(1) == [u]


@pytest.mark.parametrize(
    ("start", "row", "end"), [("", "10 20\n", "1 2"), ("[", '{"u":1,"v":2},', '{"u":1,"v":2}]')]
)
def test_memory_does_not_grow_with_the_file_and_progress_counts_raw_bytes(tmp_path, start, row, end):
    def peak(rows):
        path, sizes = tmp_path / "edges.gz", []
        path.write_bytes(gzip.compress((start + row * rows + end).encode(), 1))
        tracemalloc.start()
        try:
            assert sum(map(len, read_file(str(path), Mapping(), progress=sizes.append))) == rows + 1
            assert sum(sizes) == path.stat().st_size
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    rows = 2_000_000 // len(row)
    list(read_file(_written(tmp_path, start + end), Mapping()))
    assert peak(3 * rows) < 1.3 * peak(rows)


def _written(folder, text):
    (folder / "warm").write_text(text)
    return str(folder / "warm")


@pytest.fixture
def datasets():
    if not os.environ.get("COVERSTREAM_DATASETS"):
        pytest.skip("COVERSTREAM_DATASETS is not set")
    return Path(os.environ["COVERSTREAM_DATASETS"])


def _lines(path):
    return (
        (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        .decode()
        .splitlines()
    )


def _events(path, **flags):
    return [event[1:4] for batch in read_file(str(path), Mapping(**flags)) for event in batch]


def test_public_graphs_need_no_flag(datasets, caplog):
    paths = [*datasets.glob("vc/*.gr*"), *datasets.glob("fvs/*.graph*")]
    assert paths
    for path in paths:
        assert _events(path) == [(*line.split(), 1) for line in _lines(path) if line[:1].isdigit()], path
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("pattern", "flags", "skip", "u"),
    [
        ("CollegeMsg*", {}, 1, 0),
        ("haggle*", {"u": "3", "v": "4", "op": "5"}, 0, 2),
        ("workplace*", {"u": "2", "v": "3", "time": "1", "timed": True}, 0, 1),
    ],
)
def test_public_streams_are_read_with_their_flags_and_never_misread_without(
    datasets, pattern, flags, skip, u
):
    (path,) = datasets.glob(f"streams/{pattern}")
    rows = [line.split() for line in _lines(path)[skip:]]
    assert _events(path, **flags) == [(row[u], row[u + 1], -1 if row[-1] == "down" else 1) for row in rows]
    if flags:
        with pytest.raises(InputError, match="--u and --v"):
            _events(path)


def test_flights_are_read_by_column_names(datasets):
    (path,) = datasets.glob("streams/hflights*")
    expected = [(row["tailnum"], row["dest"], 1) for row in csv.DictReader(_lines(path))]
    assert _events(path, u="tailnum", v="dest") == expected
