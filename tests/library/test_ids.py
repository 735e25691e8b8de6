import collections
import enum
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from coverstream import InputError, Sketch
from coverstream.engines.grouping import Groups
from coverstream.library import columns
from coverstream.model.events import Events, padded
from coverstream.sketches.rows import SWAPPED, from_ends

ASCII = [
    "a",
    "7",
    "007",
    "-7",
    "0",
    "abcdefg",
    "abcdefgh",
    "x" * 256,
    str(2**63 - 1),
    str(2**63),
    "a\0b",
    "\0c",
]
TEXTS = [*ASCII, "é", "日本語", "🙂" * 64]
INTEGER_TYPES = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", ">i4", ">u8"]


def read_only(array):
    array.flags.writeable = False
    return array


FORMS = {
    "list": list,
    "tuple": tuple,
    "deque": collections.deque,
    "bytes": lambda ids: [text.encode() for text in ids],
    "U": np.array,
    "big-endian U": lambda ids: np.array(ids, ">U300"),
    "strided U": lambda ids: np.repeat(ids, 2)[::2],
    "read-only U": lambda ids: read_only(np.array(ids)),
    "numpy scalars": lambda ids: list(np.array(ids)),
    "S": lambda ids: np.array([text.encode() for text in ids]),
    "object": lambda ids: np.array(ids, object),
    "StringDType": lambda ids: np.array(ids, "T"),
}


def assert_rows_mean(us, vs, u_texts, v_texts):
    """The rows are exactly those that the same ids give in a record or a file."""
    events = Events.of(("g", u, v, 1, 0.0) for u, v in zip(u_texts, v_texts, strict=True))
    ends = (padded(events.words, events.starts, np.arange(j, 3 * len(events), 3)) for j in (1, 2))
    (u,), (v,) = columns.chunks(us, "u"), columns.chunks(vs, "v")
    rows = Groups.of_events(events, np.zeros(len(events), int)).edges(0)
    assert columns.rows(u, v, events.deltas).tolist() == rows.tolist()
    rows[:, SWAPPED] = 0
    assert rows.tolist() == from_ends(*ends, np.ones(len(events), int)).tolist()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("texts", [ASCII[:-2], ASCII, TEXTS, [*TEXTS[:-5], "é"], ["123456789012", "5"]])
def test_every_form_of_text_means_the_same_ids(form, texts):
    us, vs = FORMS[form](texts), FORMS[form](texts[::-1])
    if form != "deque":
        assert_rows_mean(us, vs, texts, texts[::-1])
    sketch = Sketch(engine="exact")
    sketch.insert(us, us)
    assert sketch.result().solution == sorted(texts)
    for text in texts:
        sketch.delete(text, text)
    assert (sketch.result().solution, sketch.result().stray_deletes) == ([], 0)


@pytest.mark.parametrize("dtype", INTEGER_TYPES)
def test_integers_of_any_type_mean_their_decimal_text(dtype):
    info = np.iinfo(dtype)
    for values in ([0, 1, 99, 100], [info.min, info.max, info.min + 1, info.max // 2, 0, 10]):
        array, texts = np.array(values, dtype), list(map(str, values))
        assert_rows_mean(array, read_only(array[::-1]), texts, texts[::-1])
        assert_rows_mean(values, texts[::-1], texts, texts[::-1])
        assert_rows_mean(list(array), array, texts, texts)


def test_a_list_may_mix_kinds_of_id():
    host = enum.Enum("Host", {"DB": "db"}, type=str).DB
    ids = [7, "7", np.int8(-3), b"x", 10**255, host, "end\0"]
    texts = ["7", "7", "-3", "x", str(10**255), "db", "end\0"]
    assert_rows_mean(ids, ids[::-1], texts, texts[::-1])


BAD_IDS = [
    1.0,
    np.float32(1),
    True,
    np.True_,
    None,
    "",
    b"",
    "x" * 257,
    "é" * 129,
    "\ud800",
    b"\xff",
    10**256,
]


@pytest.mark.parametrize("bad", [*BAD_IDS, np.timedelta64(1), object(), {1}], ids=lambda bad: ascii(bad)[:8])
@pytest.mark.parametrize("good", [1, "a"])
def test_a_bad_id_anywhere_is_refused_and_changes_nothing(bad, good, monkeypatch):
    monkeypatch.setattr(columns, "_KEPT_CHUNKS", 1)
    sketch = Sketch(k=2)
    sketch.insert("kept", "edge")
    before, many = sketch.to_bytes(), [good] * (columns.CHUNK + 1)
    for u, v in [(bad, good), (good, bad), ([bad, good], [good, good])]:
        with pytest.raises(InputError):
            sketch.insert(u, v)
    with pytest.raises(InputError, match=rf"v\[{len(many)}\]"):
        sketch.insert([*many, good], [*many, bad])
    assert sketch.to_bytes() == before


@pytest.mark.parametrize(
    "bad",
    [
        np.array([1.0, 2.0]),
        np.array([True, False]),
        np.array([1, 2], "m8[s]"),
        np.array(["a", ""]),
        np.array(["a", "x" * 257]),
        np.array(["a", "\ud800"]),
        np.array([b"a", b"\xff"]),
        np.array(["a", None], np.dtypes.StringDType(na_object=None)),
        np.ma.array([1, 2], mask=[False, True]),
        np.ones((2, 2), int),
        [[1], [2]],
        [1, 2, 3],
        "ab",
        bytearray(b"ab"),
        iter([1, 2]),
    ],
)
def test_a_bad_column_is_refused(bad):
    sketch = Sketch()
    with pytest.raises(InputError):
        sketch.insert(["u", "w"], bad)
    assert sketch.result().offsets == {"0": 0}


@pytest.mark.parametrize("counts", [[1, 0], [1, 2], [1.0, 1.0], [True, True], [1], [1, 255], [[1], 1], None])
def test_counts_other_than_one_and_minus_one_are_refused(counts):
    sketch = Sketch()
    with pytest.raises(InputError, match="count"):
        sketch.update([1, 2], [3, 4], counts)
    assert sketch.result().offsets == {"0": 0}


def test_empty_columns_add_nothing():
    sketch = Sketch()
    sketch.insert([], np.array([]))
    sketch.update([], [], [])
    assert (sketch.result().solution, sketch.result().edges, sketch.nbytes) == ([], 0, 0)


@pytest.mark.parametrize("dtype", ["i4", "U6"])
def test_a_long_array_is_never_copied_whole(dtype):
    sketch, leaves = Sketch(k=2, ranking=0), np.arange(1, 1_000_000).astype(dtype)
    hubs = np.zeros(len(leaves), int).astype(dtype)
    sketch.insert(hubs[:5000], leaves[:5000])
    tracemalloc.start()
    sketch.insert(hubs, leaves)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < leaves.nbytes / 2
    assert (sketch.result().solution, sketch.result().edges) == (["0"], len(leaves) + 5000)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_networkx_graphs_are_taken(kind):
    sketch = Sketch()
    sketch.insert_graph(kind(nx.karate_club_graph()))
    assert (len(sketch.result().solution), sketch.result().minimum) == (14, True)


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(2, 2), nx.Graph([(7, 1), ("7", 2)]), [(1, 2)]])
def test_a_graph_whose_nodes_are_not_distinct_ids_is_refused(graph):
    sketch = Sketch()
    with pytest.raises(InputError):
        sketch.insert_graph(graph)
    assert sketch.result().edges == 0
