import csv
import io
import math
import random

import pytest

from coverstream.errors import InputError
from coverstream.formats.files import source

PATH = "1 2, 2 3"
MANY = "".join(f"{i} {i + 1} 1\n" for i in range(60_000))
"""Longer than the head, and than one block."""


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3",
        "  1 \t 2  \n\n \n2\t3\r\n",
        "1,2\r2,3\r",
        "1\t2\n2 3\n",
        "1;2;0,5\n2;3;1,5\n",
        "1 2 0,5\n2 3 1,5\n",
        "1|2\n2|3\n",
        "1,\t2\n2,\t3\n",
        "'1','2'\n'2','3'\n",
        '" 1" , "2"\n,,\n\xa02\xa0,3,\n\x1a',
        "1 2 {'weight': 3, 'w': 1}\n2 3 {'weight': 3, 'w': 1}\n",
        "1 2 {}\n2 3 # last\n",
        "1 2 0.5\n2 3\n",
        "1 -> 2\n2 -> 3\n",
        "3\n1 2\n2 3\n",
        "sep=;\nx;y\n1;2\n2;3\n",
        "SOURCE , Target\n1,2\n2,3\n",
        "w,to,from\n-1,2,1\n1,3,2\n",
        "source,target,rating\n1,2,-1\n2,3,1\n",
        "source,target,vote\n1,2,down\n2,3,up\n",
        "source,target,type\n1,2,Directed\n2,3,Directed\n",
        ",a,b\n0,1,2\n1,2,3\n",
        "userId,movieId,rating,timestamp\n1,2,-1,9\n2,3,1,9\n",
        "foo bar\n1 2\n2 3\n",
        "a b\n1 2\n2 3\n",
        "My friends, 2024\n\nsrc,dst\n1,2\n2,3\n",
        "Report;;\n;;\nfoo;bar;weight\n1;2;1\n2;3;1\n",
        "Edges of my graph\nfoo bar\n1 2\n2 3\n",
        "Friend list\nsource target\n1 2\n2 3\n",
        "Edges from A to B\nsource target\n1 2\n2 3\n",
        "Links from site to site\n1 2\n2 3\n",
        "Title\nfoo,bar\n1,2\n\ufeffTitle\nFOO,BAR\n2,3\n",
        "src,dst\n1,2\nsource,target\n2,3\n",
        "1,2\nsource,target\n2,3\n",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n#1 9\n2\t3\n",
        "#time,src,dst\n9,1,2\n9,2,3\n",
        "% sym signed\n% 2 3 3\n1 2\t-1\n2 3\t1\n",
        "c x y\np td 3 2\n1 2\nc d\n2 3\n",
        "c\np edge 3 2\nn 1 5\ne 1 2\ne 2 3\n",
        "p sp 3 2\na 1 2 -1\na 2 3 1\n",
        "%%MatrixMarket matrix coordinate real general\n%\n3 3 2\n1 2 -1\n2 3 1\n",
        "1 2 -1\n2 3 5\n",
    ],
)
def test_a_messy_file_gives_the_clean_edges(edges, text):
    assert edges(text) == PATH


@pytest.mark.parametrize(
    "text",
    [
        "a b\nc d\np q\ne f",
        "c d\ne f",
        "c 1\ne 2",
        "p q",
        "[a] [b]",
        "a,b\nc,d",
        "a b\nb c\nu v",
        "u v\nv w\nw u",
        "x y\nz w",
        "v1 v2\nv3 v4",
        "node1,node2\nnode3,node4",
        "alice bob\ncarol dave",
        "alice,bob\nbob,carol",
        "web-7,db-2\nlb-1,db-3",
        "a b\na 1\nb 2",
        "007 7\n7 07\n9223372036854775808 -1",
        "#go #zig\nann #go",
        "web db\nsource sink\nsource web",
        "up down\nadd remove",
    ],
)
def test_text_ids_are_not_taken_for_a_header_or_a_comment(edges, text):
    assert edges(text) == text.replace(",", " ").replace("\n", ", ")


@pytest.mark.parametrize(
    "header",
    ["source,target", "U,V", "Node 1,Node 2", "user,friend", "Person A,Person B", "0,1", "src_ip,dst_ip"],
)
def test_a_header_over_text_ids_is_no_edge(edges, header):
    assert edges(f"{header}\nann,bob\nbob,cy\n") == "ann bob, bob cy"


def test_an_unknown_header_is_told_by_the_values_below(edges):
    assert edges("who,whom,km\nann,bob,3\nbob,cy,4\n", u="1", v="2") == "ann bob, bob cy"
    assert edges("foo bar\nw-1 d-1\nw-2 d-1\nw-3 d-2\n") == "w-1 d-1, w-2 d-1, w-3 d-2"
    assert edges("foo,bar\nabout 1,2\n2,3\n3,4\n4,5\n") == "about 1 2, 2 3, 3 4, 4 5"


def test_an_edge_that_reads_like_the_header_is_kept_if_its_ids_are_vertices(edges):
    assert edges("a,b\na,b\nb,c\n", header=True) == "a b, b c"


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("1 2 add\n1 2 REMOVE\n", {}),
        ("+ 1 2\n- 1 2\n", {}),
        ("1\t2\tup\n1\t2\tdown\n", {}),
        ("1 2\n1 2 delete\n", {}),
        ("u,v,op\n1,2,1\n1,2,-1\n", {}),
        ("u,v,Action\n1,2,\n1,2,remove\n", {}),
        ("u,v,weight,delta\n1,2,-1,+1\n1,2,1,-1\n", {}),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", {}),
        ("1 2 1\n1 2 -1\n", {"op": "3"}),
        ("0 CONN 1 2 up\n5 CONN 1 2 down\n", {"u": "3", "v": "4"}),
        ("1,2,ÖFFNEN\n1,2,zu\n", {"insert_words": ("öffnen",), "delete_words": ("zu",)}),
    ],
)
def test_op_words_make_deletes(edges, text, flags):
    assert edges(text, **flags) == "1 2, -1 2"


@pytest.mark.parametrize(
    ("text", "line", "flag", "resolving", "last"),
    [
        ("1 2 1\n2 3 -1\n", 2, "--op 3", {"op": "none"}, "2 3"),
        (MANY + "2 3 -1\n", 60_001, "--op 3", {"op": "3"}, "-2 3"),
        ("u,v,strand\n1,2,+\n2,3,-\n", 3, "--op 3", {"op": "none"}, "2 3"),
        ("1,2,open\n" * 70_000 + "1,2,remove\n", 70_001, "--op 3", {"op": "none"}, "1 2"),
        ("u,v,event\n1,2,connect\n1,2,disconnect\n", 3, "--op 3", {"op": "none"}, "1 2"),
        ("source,target,status\nweb,db,down\n", 2, "--op none", {"op": "none"}, "web db"),
        ("a b up\nb a down\nc d down\n", 3, "--op 3", {"op": "3"}, "-c d"),
        ('{"u": 1, "v": 2, "status": "down"}\n', 1, "--op none", {"op": "none"}, "1 2"),
        (
            "src,dst,state\na,b,DOWN\na,b,up\n",
            2,
            "--insert-words down",
            {"insert_words": ("down",), "delete_words": ("up",)},
            "-a b",
        ),
        ("foo,bar\nann,bob\n", 1, "--header", {"header": True}, "ann bob"),
        ("ann,bob\ncy,dee\n", 1, "--no-header", {"header": False}, "cy dee"),
        ("Kunde Firma\nann bob\n", 1, "--header", {"header": True}, "ann bob"),
        ("0 CONN 1 2 up\n", 1, "--u", {"u": "3", "v": "4"}, "1 2"),
        ("1700000000 1 2\n", 1, "--u", {"u": "2", "v": "3"}, "1 2"),
        ("1 1 2\n-1 1 2\n", 1, "--u", {"u": "2", "v": "3", "op": "1"}, "-1 2"),
        ("ann likes bob\nbob likes cy\n", 1, "--u", {"u": "1", "v": "3"}, "bob cy"),
        ("day,plane,airport\n1,N1,IAH\n", 1, "--u", {"u": "Plane", "v": "airport"}, "N1 IAH"),
        ("1 2\n2 3 4 5\n3 4\n", 2, "--u", {"u": "1", "v": "2"}, "3 4"),
        ("src,dst\nDoe, J,bob\n", 2, "--u", {"u": "1", "v": "3"}, "Doe bob"),
        ("src,dst\n#go,ann\nann,bob\n", 2, "--format", {"format": "edges"}, "ann bob"),
        ("src,dst\nann,bob\n#go,ann\n", 3, "--format csv", {"format": "csv"}, "#go ann"),
        ("1,2\n2,3\n3,NaN\n", 3, "--format", {"format": "edges"}, "3 NaN"),
        ("% bip unweighted\n1 1\n", 2, "--format bipartite", {"format": "bipartite"}, "u:1 v:1"),
        ("1:2\n", 1, "--delimiter", {"delimiter": ":"}, "1 2"),
        ("u,v,op\n1,2,zap\n", 2, "--delete-words", {"delete_words": ("zap",)}, "-1 2"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_ambiguous_file_names_the_line_and_the_flag_that_resolves_it(
    edges, text, line, flag, resolving, last
):
    with pytest.raises(InputError, match=rf"edges, line {line}: .*{flag}"):
        edges(text)
    assert edges(text, **resolving).rpartition(", ")[2] == last


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("1,2\n3,\n", {}, "line 2: '3,' has no id in column 2"),
        ("1,2\n3,\x1b" + "x" * 256, {}, r"line 2: '\\x1bx+'\.\.\. in column 2 is longer than 256"),
        ('1,2\n2,3\n"3,4\n4,5\n', {}, "line 3: .* never closes"),
        ('1,2\n2,3\n"3"x,4\n', {}, "line 3: .* after a closing quote"),
        ("u,v,op\n1,2,add\nop,u,v\nadd,1,2\n", {}, "line 3: .*another file"),
        ("u,v\n1,2\n", {"u": "who"}, "line 1: --u 'who' is not a column of the header 'u', 'v'"),
        ("1 2\n", {"v": "3"}, "--v 3 is not a column"),
        ("1 2\n", {"u": "1", "v": "1"}, "both name column 1"),
        ("1 2 5\n", {"timed": True}, "--time"),
        ("u,v,time\n1,2,5\n2,3,soon\n", {"timed": True}, "line 3: 'soon' in column 3 is not a time"),
        ("u,v,time\n1,2,5\n2,3\n", {"timed": True}, "line 3: '' in column 3 is not a time"),
        ("1 2 +\n1 2 -\n", {"refuse_deletes": "psa only inserts"}, "line 2: .*psa only inserts"),
        ("p td 3 2\n1 2\nx y\n", {}, "line 3: 'x y' is no DIMACS edge"),
        ("p cnf 3 2\n1 2 0\n", {}, "not edges"),
        ("digraph G {\na -> b\n}\n", {}, "Graphviz"),
        ("0 1 0\n1 0 1\n0 1 0\n", {}, "cannot tell"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, text, flags, message):
    with pytest.raises(InputError, match=message):
        read(text, **flags)


@pytest.mark.parametrize("text", ["", "\n \n", "\ufeff", "# nothing\n", "source,target\n", "p td 5 0\n"])
def test_a_file_without_edges_is_an_empty_stream(read, text):
    assert read(text) == []


def test_times_are_read_only_if_needed_or_kept(read):
    text = "graph,src,dst,Time\ng,1,2,1970-01-01T00:01:00Z\n"
    assert read(text, timed=True) == read(text, keep_times=True) == [("g", "1", "2", 1, 60.0)]
    assert math.isnan(read(text)[0][4])
    assert math.isnan(read("src,dst,time\n1,2,7\n1,2,noon\n", keep_times=True)[0][4])


def test_a_cut_pace_file_is_read_with_a_warning(edges, caplog):
    assert edges("p td 3 3\n1 2\n2 3\n") == PATH
    assert "declares 3 edges but holds 2" in caplog.text


@pytest.mark.parametrize("seed", range(40))
def test_what_the_csv_module_writes_is_read_back_across_any_block_boundary(read, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(source, "BLOCK_BYTES", rng.choice([1, 7, 64, 4096]))
    monkeypatch.setattr(source, "HEAD_BYTES", 300)

    def name():
        inner = "".join(rng.choices("ab09 ,;\t\"'\n#é語", k=rng.choice([0, 3, 60])))
        return rng.choice([str(rng.randrange(10 ** rng.randrange(1, 22))), f"x{inner}z"])

    rows = [(name(), name(), name(), rng.choice([1, -1]), float(i)) for i in range(60)]
    text = io.StringIO()
    dialect = {"delimiter": rng.choice(",;\t|"), "lineterminator": rng.choice(["\n", "\r\n"])}
    writer = csv.writer(text, quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), **dialect)
    writer.writerows([("graph", "source", "target", "op", "time"), *rows])
    assert read(text.getvalue().encode(rng.choice(["utf-8", "utf-16"])), timed=True) == rows


def test_random_text_gives_events_or_an_input_error_and_never_a_crash(read):
    rng = random.Random(1)
    pieces = [
        *'12ab ,;\t"#%[]{}:-\n\n\n',
        "source",
        "target",
        "op",
        "add",
        "-1",
        "p td 1 1\n",
        "c ",
        "é",
        "²",
    ]
    flags = [{}, {}, {"header": True}, {"header": False}, {"u": "2"}, {"op": "3"}, {"keep_times": True}]
    outcomes = set()
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randrange(25)))
        try:
            events = read(text, **rng.choice(flags))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read" if events else "empty")
            assert all(u and v for _, u, v, _, _ in events), text
    assert outcomes == {"refused", "read", "empty"}


@pytest.mark.parametrize("other", ["op", "Operation", "graph", "weight", "time"])
def test_a_file_that_lost_an_end_does_not_take_another_field_for_it(edges, other):
    for text in (f"target,{other}\ndb,insert\n", f'{{"target": "db", "{other}": "insert"}}\n'):
        with pytest.raises(InputError, match="pass --u and --v"):
            edges(text, header=True)
    assert edges(f"target,{other}\ndb,insert\n", u="target", v=other) == "db insert"
