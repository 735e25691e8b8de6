"""The naive twin of the record parser, on Python's own `json`: the oracle of its tests."""

import json
import math

from coverstream.formats.times.reading import parse_time

ABSENT = object()
SPACE = " \t\r\n"
PARTS = ("graph", "u", "v", "op", "time")


class Members(tuple):
    """An object's pairs, with repeats kept."""


class Integer(str):
    pass


class Fraction(str):
    pass


def events_of(value, key, mapping):
    """A record's events, or None if it must be refused."""
    try:
        prefix = {b"\0": 5, b"\1": 17}.get(value[:1], 0)
        graph = name((key or b"").decode()) if mapping.graph_from_key else "default"
        read, events = changes if mapping.debezium else rows, []
        for tree in trees(value[prefix if prefix < len(value) else 0 :].decode("utf-8-sig")):
            require(depth(tree) <= 32)
            objects = tree if isinstance(tree, list) else [tree]
            require(all(isinstance(each, Members) for each in objects))
            events += [
                event(row, graph, mapping) for each in objects for row in read(each, each is tree, mapping)
            ]
        return events
    except ValueError:
        return None


def trees(text):
    decoder = json.JSONDecoder(
        object_pairs_hook=Members, parse_int=Integer, parse_float=Fraction, parse_constant=Fraction
    )
    while True:
        tree, end = decoder.raw_decode(text := text.lstrip(SPACE))
        yield tree
        gap, text = text[end:], text[end:].lstrip(SPACE)
        if not text:
            return
        require("\n" in gap.removesuffix(text))


def require(condition):
    if not condition:
        raise ValueError


def depth(tree):
    if isinstance(tree, Members):
        tree = [value for _, value in tree]
    return 1 + max(map(depth, tree), default=0) if isinstance(tree, list) else 0


def flatten(members, prefix=""):
    for key, value in members:
        yield prefix + key, value
        if isinstance(value, Members):
            yield from flatten(value, f"{prefix}{key}.")


def get(members, path):
    if path is None:
        return ABSENT
    if "." in path:
        get(members, path.rpartition(".")[0])
    values = [value for key, value in flatten(members) if key == path]
    require(len(values) < 2)
    return values[0] if values else ABSENT


def paths(mapping, prefix=""):
    unread = {"graph": mapping.graph_from_key, "time": not mapping.timed, "op": mapping.debezium}
    return [None if unread.get(part) else prefix + (getattr(mapping, part) or part) for part in PARTS]


def rows(members, alone, mapping):
    row = [get(members, path) for path in paths(mapping)]
    if not (alone and isinstance(row[1], list)):
        return [row]
    require(isinstance(row[2], list))
    return zip(*(part if isinstance(part, list) else [part] * len(row[1]) for part in row), strict=True)


def changes(members, alone, mapping):
    bare, wrapped = (
        (
            get(members, top + "op"),
            get(members, top + "ts_ms" if mapping.timed else None),
            *([get(members, path) for path in paths(mapping, top + side)] for side in ("before.", "after.")),
        )
        for top in ("", "payload.")
    )
    payload = get(members, "payload")
    op, when, before, after = wrapped if isinstance(payload, Members) else bare
    if op is ABSENT and payload is None:
        return
    require(isinstance(op, str) and op.lower() in ("c", "r", "u", "d"))
    require(op not in "dD" or not (None in before[:3] or "" in before[:3]))
    require(op not in "dDuU" or ABSENT not in before[1:3])
    for word, ops, (graph, u, v, _, time) in (("delete", "dDuU", before), ("insert", "cCrRuU", after)):
        if op in ops and u is not None and v is not None:
            yield graph, u, v, word, when if time in (None, ABSENT) else time


def name(value):
    require(isinstance(value, str) and not isinstance(value, Fraction) and 0 < len(value.encode()) <= 256)
    return str(int(value) if isinstance(value, Integer) else value)


def event(row, default_graph, mapping):
    graph, u, v, op, time = row
    delta = 1
    if op not in (None, ABSENT):
        word = str(op).lower()
        delta = -1 if word in map(str.lower, mapping.delete_words or ["delete"]) else 1
        require(delta < 0 or word in map(str.lower, mapping.insert_words or ["insert"]))
    require(delta > 0 or mapping.refuse_deletes is None)
    seconds = math.nan if time in (None, ABSENT) else parse_time(str(time))
    return default_graph if graph in (None, ABSENT) else name(graph), name(u), name(v), delta, seconds
