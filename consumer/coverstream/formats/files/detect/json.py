"""Makes the plan for JSON. Its fields are chosen as the columns of a table are."""

import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from coverstream.formats import diagnosis
from coverstream.formats.files import names
from coverstream.formats.files.delimited.cells import MAX_COLUMNS
from coverstream.formats.files.delimited.rows import Dialect, Row
from coverstream.formats.files.detect.columns import with_columns
from coverstream.formats.files.detect.head import SAMPLE_ROWS, Head
from coverstream.formats.files.detect.header import Header, find_header
from coverstream.formats.files.json.reader import debezium_parser
from coverstream.formats.files.json.values import EDGE_LISTS, Cursor, Values
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.plan import JsonShape, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.roles import ENDS, ROLES, given_names
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import loose_name

_LIST_KEY = re.compile(rb'"((?i:%s))"\s*:\s*\[\s*[\[\]{]' % "|".join(EDGE_LISTS).encode())


def plan_json(
    plan: Plan, source: Source, mapping: Mapping, options: FileOptions
) -> tuple[Plan, Iterator[Values]]:
    """The plan, and all the file's values."""
    head_is_whole, cursor = source.ended, Cursor(source)
    enclosed = _encloses_edges(cursor.lone_object())
    blocks = cursor.values(enclosed=enclosed)
    first = next(blocks, None)
    if first is None:
        return replace(plan, shape=JsonShape(enclosed)), blocks
    blocks = itertools.chain([first], blocks)
    shape = JsonShape(enclosed, lists=first.text(0).startswith(b"["))
    if mapping.debezium:
        roles = debezium_parser(mapping, first.line(0)).paths.roles
        paths = {role: path for role, path in roles.items() if path} | {"op": "op"}
        return replace(plan, label="Debezium's JSON", shape=replace(shape, debezium_paths=paths)), blocks
    try:
        if shape.lists:
            head = _head_of_lists(first, mapping, options)
        else:
            head = _head_of_objects(first, mapping, head_is_whole and len(first.spans) <= SAMPLE_ROWS)
        if head.header.guessed:
            advice = "pass --no-header if it is an edge"
            source.report.warn(head.header.line, f"took the first list for a header; {advice}")
        plan = with_columns(plan, head, mapping, options.keep_times, source.report)
    except BadFile as error:
        raise _with_cause(error, first.text(0), mapping) from None
    late_op = mapping.op is None and "op" not in (*plan.roles, mapping.count, *mapping.by)
    return replace(plan, shape=replace(shape, late_op=late_op)), blocks


def _encloses_edges(lone_object: bytes | None) -> bool:
    """Whether an object lists the edges, and is not itself an event that happens to hold a list."""
    if lone_object is None:
        return True
    listed = _LIST_KEY.search(lone_object)
    if not listed:
        return False
    keys = [key.decode() for key in re.findall(rb'"(\w+)"\s*:', lone_object[: listed.start()])]
    if "u" in keys:
        return False
    return listed[1].lower() in (b"edges", b"links") or not names.endpoint_pairs(keys[:50])


def _with_cause(error: BadFile, record: bytes, mapping: Mapping) -> BadFile:
    """If the ends were not found, add where the record seems to have them."""
    if re.search("not a column|cannot tell", str(error)):
        fields = diagnosis.fields_of(record)
        for end in ENDS:
            if cause := diagnosis.why_absent(end, getattr(mapping, end) or end, fields, mapping):
                return BadFile(error.line, f"{error}; {cause}")
    return error


def _fields(value: Any, path: str = "") -> Iterator[tuple[str, list[str]]]:
    """Each dotted path in a value, with some of the distinct texts under it."""
    if isinstance(value, dict):
        for key, inner in value.items() if path.count(".") < 8 else ():
            yield from _fields(inner, f"{path}.{key}")
    else:
        texts = dict.fromkeys(map(_text, value if isinstance(value, list) else [value]))
        yield path[1:], list(itertools.islice(texts, 50))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return "" if value is None else json.dumps(value)[:50]


def _head_of_objects(values: Values, mapping: Mapping, sees_all: bool) -> Head:
    # A record may lack these fields, so unless the sample is the whole file, they may turn up later.
    optional = given_names(replace(mapping, u=None, v=None, row=()))
    named = [mapping.u or "", *optional]
    loaded = [values.load(i) for i in range(min(len(values.spans), SAMPLE_ROWS))]
    if not isinstance(loaded[0], dict):
        raise BadFile(
            values.line(0), f"{shown(values.text(0))} is no edge; write an object or a pair for each"
        )
    if loaded[0].keys() == {"schema", "payload"} and not any(path.startswith("payload.") for path in named):
        loaded = [value.get("payload", value) if isinstance(value, dict) else {} for value in loaded]
    records = [dict(_fields(value)) if isinstance(value, dict) else {} for value in loaded]
    paths = list(dict.fromkeys(path for record in records for path in record))[: MAX_COLUMNS - len(ROLES)]
    if not sees_all:
        paths += [path for path in optional if loose_name(path) not in map(loose_name, paths)]
    rows = [
        Row(0, 0, 0, "", list(cells))
        for record in records
        for cells in itertools.zip_longest(*(record.get(path, ()) for path in paths), fillvalue="")
    ]
    return Head(Dialect(","), 0, rows, Header(paths or [""], values.line(0)))


def _head_of_lists(values: Values, mapping: Mapping, options: FileOptions) -> Head:
    rows = []
    for i, text in enumerate(map(values.text, range(min(len(values.spans), 200)))):
        if not isinstance(value := values.load(i), list):
            break
        rows.append(Row(values.line(i), i, i + 1, text.decode(), [_text(cell) for cell in value]))
    header, rows = find_header(rows, [], Dialect(" "), mapping, options.header)
    if header.titles:
        raise BadFile(header.titles[0].line, f"{shown(header.titles[0].text)} is no edge; remove it")
    return Head(Dialect(","), 0, rows, header)
