import json
import math
import random

import pytest

from coverstream.errors import InputError
from coverstream.formats.files import source
from coverstream.formats.files.json import values as json_values

MANY = '{"u":1,"v":2}\n' * 60_000


@pytest.mark.parametrize(
    "text",
    [
        '{"u":1,"v":2}\n\n{"u":"1","v":2,"op":"delete"}',
        '[{"Source":1,"TARGET":2,"Op":"Add"},{"Source":1,"TARGET":2,"Op":"remove"}]',
        '[\n {\n  "from": 1,\n  "to": 2,\n  "op": 1\n },\n {"from": 1, "to": 2, "op": -1}\n]\n',
        '[{"src":1,"dst":2,"weight":-1}]\n[]\n[{"src":1,"dst":2,"action":"-"}]',
        '{"u":[1,1],"v":[2,2],"op":["insert","delete"]}',
        '{"source":{"id":1},"target":{"id":2}} {"source":{"id":1},"target":{"id":2},"op":"down"}',
        '{"graph":{},"nodes":[{"id":1}],"n":2,"links":[{"u":1,"v":2},{"u":1,"v":2,"op":"-"}],"z":[1,2]}',
        '{"src":1,"dst":2,"data":[{"x":1}]}\n{"src":1,"dst":2,"op":"del"}',
        '[[1,2,"add"],[1,2,"remove"]]',
        '["u","v","op"]\n[1,2,1]\n[1,2,-1]\n',
    ],
)
def test_usual_shapes_names_and_op_words_need_no_flag(edges, text):
    assert edges(text) == edges(text.encode("utf-16")) == "1 2, -1 2"


def test_flags_name_nested_fields(read):
    text = '{"e":{"p":"007","q":7},"r":0,"at":5,"g":"x"}'
    assert read(text, u="e.p", v="e.q", graph="g", time="at", timed=True) == [("x", "007", "7", 1, 5.0)]


def test_a_bad_time_that_nobody_needs_costs_only_its_own_event_the_time(read, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 4096)
    line = '{"u":1,"v":2,"ts":%s}\n'
    times = [event[4] for event in read(line % 5 * 9000 + line % '"x"' + line % 6, keep_times=True)]
    assert (len(times), times[-3], math.isnan(times[-2]), times[-1]) == (9002, 5, True, 6)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ('[{"u":1,"v":2},\n{"u":1,"v":2}', {}, "line 2: .*cut short"),
        ('[{"u":1,"v":2}\n{"u":1,"v":2}]', {}, "line 2: .*broken"),
        ('{"u":1,"v":2}\n{"u":1,\n"v":x}', {}, "line 3: .*broken"),
        ('{"u":1,"v":2}\n{"u":1}', {}, "line 2: .*'v' is missing.*--v"),
        ('{"p":1,"q":2,"r":3}', {}, "line 1: .*--u and --v"),
        ('{"u":1,"v":2}', {"op": "how"}, "--op 'how' is not a column"),
        ('{"u":1,"v":2,"d":1}\n{"u":1,"v":2,"d":-1}', {}, "line 2: .*--op 'd'"),
        ('{"u":[1,1],"v":[2,2],"d":[1,-1]}', {}, "line 1: .*--op 'd'"),
        ('{"u":1,"v":2,"e":"open"}\n{"u":1,"v":2,"e":"unlink"}', {}, "line 2: .*--op 'e'"),
        ("[[1,2,1],\n[1,2,-1]]", {}, "line 2: .*--op '3'"),
        (MANY + '{"u":1,"v":2,"action":"remove"}', {}, "line 60001: .*--op 'action'"),
        ('{"u":1,"v":2,"time":1}\n{"u":1,"v":2}', {"timed": True}, "line 2: .*--time"),
        ('{"u":1,"v":2,"op":"-"}', {"refuse_deletes": "psa only inserts"}, "line 1: .*psa only inserts"),
        ("[" * 5000 + "]" * 5000, {}, "line 1: "),
        ('Export\n{"u":1,"v":2}\n', {}, "line 2: .*JSON"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_json_is_refused_with_the_line(read, text, flags, message):
    with pytest.raises(InputError, match=message):
        read(text, **flags)


@pytest.mark.parametrize("seed", range(24))
def test_files_far_larger_than_a_record_are_read_across_any_block_boundary(read, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(source, "BLOCK_BYTES", rng.choice([1, 5, 100]))
    monkeypatch.setattr(source, "HEAD_BYTES", 50)
    monkeypatch.setattr(json_values, "MAX_RECORD_BYTES", 500)
    pairs = [["".join(rng.choices('a"\\[]{},\n é', k=5)) for _ in "uv"] for _ in range(80)]
    links = [{"source": u, "target": v} for u, v in pairs]
    indent = rng.choice([None, 2])
    text = [
        json.dumps(links, indent=indent),
        json.dumps({"directed": False, "nodes": pairs, "links": links}, indent=indent),
        "\n".join(json.dumps(link, indent=indent) for link in links),
    ][seed % 3]
    assert [[u, v] for _, u, v, _, _ in read(text)] == pairs
