"""The formats beyond plain columns, and what is said about each file."""

import bz2
import datetime
import io
import logging
import lzma
import random
import sys
import tracemalloc
import zipfile

import networkx
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
import zstandard

from coverstream.errors import InputError

STAR = "a hub, b hub"
CSV = b"source,target\na,hub\nb,hub\n"


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    "pack", [bz2.compress, lzma.compress, zstandard.compress, lambda data: zipped(a=data)]
)
def test_compressed_files_are_read_and_cut_ones_are_refused(edges, pack):
    assert edges(pack(CSV)) == edges(pack(parquet(u=["a", "b"], v=["hub"] * 2))) == STAR
    with pytest.raises(InputError, match=r"cut short|cannot be read"):
        edges(pack(CSV * 100)[:-6])


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1","a","hub"\n"2","b","hub"\n',
        "#separator \\x09\n#fields\tid.orig_h\tx\tid.resp_h\n#types\ta\tb\tc\n"
        'a\t-\thub\nb\t"q\thub\n#close\tnow\n',
        '{"data": {}, "elements": {"edges": [{"data": {"source": "a", "target": "hub"}}, '
        '{"data": {"source": "b", "target": "hub"}}], "nodes": []}}',
        '{"schema": {}, "payload": {"u": "a", "v": "hub"}}\n'
        '{"schema": {}, "payload": {"u": "b", "v": "hub", "x": NaN}}',
    ],
)
def test_tables_as_programs_export_them(edges, text):
    assert edges(text) == STAR


@pytest.mark.parametrize(
    ("text", "format_", "expected"),
    [
        ("# x\nhub a b\nc\n", "adjacency", "hub a, hub b"),
        ("hub: a, b c\n", "adjacency", "hub a, hub b c"),
        ("hub pp source target\nalone\n", "sif", "hub source, hub target"),
        ("% x\n4 2 11\n9 3 5\n9 3 5\n9 1 5 2 5\n9\n", "metis", "1 3, 2 3"),
        ("3 1\n\n3\n2\n", "metis", "2 3"),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n", None, "1 2, 2 3"),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] ]",
            None,
            "1 2, 1 2",
        ),
    ],
)
def test_lists_of_neighbours_and_their_variants(edges, text, format_, expected):
    assert edges(text, format=format_) == expected


@pytest.mark.parametrize("write", [networkx.write_graphml, networkx.write_gml, networkx.write_pajek])
def test_a_graphs_file_gives_its_edges_with_their_attributes(edges, write):
    graph = networkx.DiGraph(
        [("a", "hub", {"weight": 2}), ("b", "hub", {"weight": 3}), ("c", "d", {"weight": 1})]
    )
    write(graph, out := io.BytesIO())
    assert sorted(map(sorted, map(str.split, edges(out.getvalue(), where="weight > 1").split(", ")))) == [
        ["a", "hub"],
        ["b", "hub"],
    ]


def test_parquet_with_no_rows_is_an_empty_graph_whatever_its_types(read):
    texts, ids = pyarrow.array([], pyarrow.string()), pyarrow.array([], pyarrow.uuid())
    assert read(parquet(u=texts, v=texts, trace=pyarrow.StructArray.from_arrays([ids], ["id"]))) == []


def test_parquet_has_structs_times_and_conditions_like_any_table(read):
    noon = datetime.datetime(2030, 1, 31, 12, tzinfo=datetime.UTC)
    content = parquet(
        src=[{"ip": " a"}, {"ip": None}], dst=[-7, 8], tags=[[1], []], time=[noon, noon], ok=[True, False]
    )
    assert read(content, u="src.ip", v="dst", timed=True, where="ok = true") == [
        ("default", " a", "-7", 1, noon.timestamp())
    ]
    with pytest.raises(InputError, match=r"row 2: .*src\.ip"):
        read(parquet(src=[{"ip": "a"}, {"ip": None}], dst=[1, 2]), u="src.ip", v="dst")
    many = parquet(graph=["g", None] * 40_000, u=list(range(80_000)), v=["a-long-name", "7"] * 40_000)
    assert [event[:3] for event in read(many)[-2:]] == [
        ("g", "79998", "a-long-name"),
        ("default", "79999", "7"),
    ]


def test_a_workbook_gives_its_first_sheet_and_names_the_others(edges, caplog):
    book = openpyxl.Workbook()
    for row in (["Calls"], [], ["from", "to"], [1.0, "hub"], [2, "hub"]):
        book.active.append(row)
    book.create_sheet().append(["more"])
    book.save(out := io.BytesIO())
    assert edges(out.getvalue()) == "1 hub, 2 hub"
    assert "only the sheet" in caplog.text


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (zipped(a=CSV, b=CSV), {}, "2 files"),
        (b"PAR1\x15 and no more", {}, "cannot be read as Parquet"),
        ("<graphml><graph>", {}, "cannot be read as GraphML"),
        ("*Vertices 2\n1 a\n2 a\n*Edges\n1 2\n", {}, "one label"),
        ("3 2\n2 3\n1\n", {"format": "metis"}, "only one end"),
        ("u,v,time\n1,2,20260131\n", {"timed": True}, "--time-format %Y%m%d"),
        ("u,v\n1,2\n", {"table": True}, "--row-field"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, flags, message):
    with pytest.raises(InputError, match=message):
        read(content, **flags)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install '\.\[files\]'"):
        read(CSV, format="xlsx")


def test_one_line_says_how_a_file_was_read(edges, caplog):
    caplog.set_level(logging.INFO, "coverstream")
    edges(
        "Calls\nsrc,dst,status\na,b,500\n# later\n,,\nsrc,dst,status\nc,null,500\nc,d,200\n",
        where="status != '200' or status is null",
    )
    assert "took 'null' for an id" in caplog.messages[0]
    assert caplog.messages[1].endswith(
        "read as CSV (a header), with u = 'src', v = 'dst', no op; 2 rows read, 5 skipped "
        "(1 as comments, 1 as empty, 1 as headers or footers, 1 as titles, 1 by WHERE)"
    )


@pytest.mark.parametrize("comment", ["# note\n", "%note\n", "c a note\n"])
def test_leading_comments_take_constant_memory_and_lines_keep_their_numbers(read, comment):
    content = (
        comment.replace("note", "x" * 90) * 300_000 + "p td 9 2\n" * (comment[0] == "c") + "1 2\n3 4\n5\n"
    ).encode()
    read("1 2\n")
    tracemalloc.start()
    with pytest.raises(InputError, match=f"line {content.count(10)}:"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(content) / 2


def test_a_star_whose_lines_look_like_comments_keeps_them_all(read):
    assert len(read("".join(f"c n{i}\n" for i in range(100_000)))) == 100_000


@pytest.mark.parametrize(
    "format_", [None, "adjacency", "metis", "zeek", "sif", "gml", "pajek", "graphml", "xlsx", "parquet"]
)
def test_random_text_in_any_format_gives_events_or_an_input_error(read, format_):
    chance = random.Random(1)
    pieces = [
        *'123ab ,;:|\t"#%-\n\n\n',
        "---",
        "-+-",
        "#fields\t",
        "#separator ",
        "*vertices 2\n",
        "*edges\n",
        "graph [",
        "]",
        "é",
    ]
    refused = 0
    for _ in range(1500 if format_ is None else 300):
        try:
            events = read(
                "".join(chance.choices(pieces, k=chance.randrange(25))),
                format=format_,
                **chance.choice([{}, {"where": "1 > 1"}, {"table": True, "row": ("1",)}]),
            )
        except InputError:
            refused += 1
        else:
            assert all(u and v for _, u, v, _, _ in events)
    assert refused
