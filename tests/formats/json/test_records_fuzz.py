"""The compiled parser against its twin, on seeded records and on mutations of them."""

import dataclasses
import json
import random

import pytest

from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from tests.formats.json.twin import PARTS, events_of

MAPPINGS = {
    "plain": Mapping(),
    "timed": Mapping(timed=True),
    "keyed": Mapping(graph_from_key=True, refuse_deletes="no deletes"),
    "nested": Mapping("a.b.u", "a.é", "g😀", "a.b.op", "t", ("Añadir", "1", "true"), ("-1", "-"), timed=True),
    "debezium": Mapping(debezium=True, timed=True),
    "debezium-keyed": Mapping(u="a.u", debezium=True, graph_from_key=True),
}
IDS = [
    0,
    7,
    "7",
    "007",
    "-0",
    -3,
    2**63 - 1,
    2**63,
    10**30,
    "web-7",
    "db-1234567",
    'é\0"\\/\b\f\n\r\t',
    "€😀",
]
RARE_IDS = ["x" * 256, "é" * 128, "😀" * 64 + "x", 10**255, 10**256, "\ud800", "", None, 1.0, True, [], {}]
TIMES = [1.7e9, 1700000000123, "1700000000", "2030-01-31T12:00:00+01:00", None]
SPLICES = [
    *(bytes([byte]) for byte in b'{}[]",:\\-+.0123eEuv \t\n\r\0\x1f\x7f\x80\xc0\xff'),
    *(b"null", b"true", b"false", b"NaN", b"-0", b'"u":1,', b'"a":{},', b'"payload":null,', b"\xef\xbb\xbf"),
    *(b"\\u0075", b"\\uD83D", b"\\udE00", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xe0\x9f\xbf", b"\xc2"),
]
KEYS = [b"g", b"7", "é\0".encode(), b"k" * 256] * 5 + [None, b"", b"\xc3", b"k" * 257]


def junk(rng, depth=0):
    if depth < 3 and rng.random() < 0.4:
        items = [junk(rng, depth + 1) for _ in range(rng.randrange(3))]
        return items if rng.random() < 0.5 else dict(zip(("u", ""), items, strict=False))
    if rng.random() < 0.03:
        return json.loads("[" * (deep := rng.randrange(28, 33)) + "]" * deep)
    return rng.choice([*IDS, "\udc00", -1.5e-20, True, False, None])


def value_of(rng, part, mapping):
    if rng.random() < 0.03:
        return rng.choice(RARE_IDS)
    if part == "op":
        word = rng.choice(mapping.insert_words + mapping.delete_words or ("insert", "insert", "delete"))
        return {"1": 1, "-1": -1, "true": True}.get(word) or rng.choice([word, word.upper()])
    return rng.choice(TIMES if part == "time" else IDS)


def row(rng, mapping, columns=None):
    tree = {"other": junk(rng)} if rng.random() < 0.5 else {}
    for part in rng.sample(PARTS, 5):
        if part in ("u", "v") or rng.random() < 0.6:
            value = value_of(rng, part, mapping)
            if columns is not None and (part in ("u", "v") or rng.random() < 0.5):
                value = [value_of(rng, part, mapping) for _ in range(columns)]
            place, path = tree, getattr(mapping, part) or part
            while "." in path and rng.random() < 0.8:
                key, path = path.split(".", 1)
                place = place.setdefault(key, {})
            place[path] = value
    return tree


def change(rng, mapping):
    before, after = (row(rng, mapping) if rng.random() < 0.9 else None for _ in range(2))
    tree = {"before": before, "after": after, "op": rng.choice("crudcrudt"), "ts_ms": 1700000000001}
    return {"schema": junk(rng), "payload": tree} if rng.random() < 0.5 else tree


def record(rng, mapping):
    make, size = change if mapping.debezium else row, rng.randrange(4)
    shape = rng.choice(["one", "array", "one" if mapping.debezium else "columns"])
    if shape == "array":
        tree = [make(rng, mapping) for _ in range(size)]
    else:
        tree = row(rng, mapping, size) if shape == "columns" else make(rng, mapping)
    style = rng.choice([{}, {"indent": "\t"}, {"separators": (",", ":")}, {"separators": (" , ", " : ")}])
    value = bytearray(json.dumps(tree, ensure_ascii=rng.random() < 0.5, **style), "utf-8", "backslashreplace")
    for _ in range(rng.choice([0, 0, 1, 1, 1, 3])):
        at, source = rng.randrange(len(value) + 1), rng.randrange(len(value) + 1)
        splice = rng.choice([b"", rng.choice(SPLICES), rng.choice(SPLICES), value[source : source + 12]])
        value[at : at + rng.choice([0, 0, 1, 1, 4, len(value)])] = splice
    return bytes(value)


def check(mapping, seed):
    rng = random.Random(seed)
    values = [record(rng, mapping) for _ in range(4000)]
    keys = rng.choices(KEYS, k=len(values))
    parsed = RecordParser(mapping).parse(values, keys)
    events, refused = iter(parsed.events), {refusal.index for refusal in parsed.refused}
    for index, (value, key) in enumerate(zip(values, keys, strict=True)):
        got = None if index in refused else [next(events) for _ in range(parsed.counts[index])]
        assert repr(got) == repr(events_of(value, key, mapping)), value
    assert next(events, None) is None
    assert 800 < len(refused) < 3200
    assert all(refusal.detail.isprintable() and len(refusal.detail) < 400 for refusal in parsed.refused)


@pytest.mark.parametrize("name", MAPPINGS)
def test_every_record_gets_the_verdict_and_the_events_of_the_twin(name):
    check(MAPPINGS[name], name)


@pytest.mark.parametrize("name", ["plain", "nested", "debezium"])
def test_by_changes_no_verdict_and_no_event(name):
    rng, mapping = random.Random(name), MAPPINGS[name]
    values = [record(rng, mapping) for _ in range(4000)]
    by = ("other", "other.u", "a", "payload.x", "$key.k", mapping.u or "u")
    plain, parsed = (
        RecordParser(one).parse(values) for one in (mapping, dataclasses.replace(mapping, by=by))
    )
    assert (repr(list(parsed.events)), parsed.refused) == (repr(list(plain.events)), plain.refused)
    assert parsed.events.by.texts(5) == plain.events.texts(1)


def test_utf8_is_judged_as_python_judges_it_at_every_boundary():
    tails = (b"", b"\x80", b"\xbf\xbf", b"\x80\x7f", b"\xc0")
    texts = [bytes([a, b]) + tail for a in range(0x80, 0x100) for b in range(0x7F, 0xC1) for tail in tails]
    parsed = RecordParser(Mapping()).parse([b'{"u":1,"v":2,"x":"%s"}' % text for text in texts])
    assert parsed.counts.tolist() == [text.decode(errors="ignore").encode() == text for text in texts]


@pytest.mark.parametrize("graph", ["g", "a name of three words"])
def test_long_columns_of_usual_and_unusual_ids_read_as_their_events_do(graph):
    rng, parser = random.Random(3), RecordParser(Mapping())
    ids = [*IDS, "10.0.0.1", "1 ", "x" * 256, *("y" * length + "\\" for length in range(17)), *range(40)]
    us, vs = ([rng.choice(ids) for _ in range(20_000)] for _ in "uv")
    for style in ({}, {"separators": ",:", "ensure_ascii": False}, {"separators": (" ,\n", ":")}):
        columns = json.dumps({"graph": graph, "op": "delete", "u": us, "v": vs}, **style).encode()
        events = [event[:4] for event in parser.parse([columns]).events]
        assert events == [(graph, str(u), str(v), -1) for u, v in zip(us, vs, strict=True)]
    for bad in ("", "x" * 257, None, 1.5):
        (refusal,) = parser.parse([json.dumps({"u": [1] * 9, "v": [2] * 7 + [bad, 2]}).encode()]).refused
        assert refusal.detail.startswith("element 7:")
