"""Reads JSON files. Their fields are chosen as a table's columns are, and the record parser does the rest."""

import dataclasses
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from coverstream.errors import InputError
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files.delimited.rows import Dialect, Row
from coverstream.formats.files.delimited.scan import MAX_COLUMNS
from coverstream.formats.files.detect import names
from coverstream.formats.files.detect.columns import Columns, choose_columns
from coverstream.formats.files.detect.head import SAMPLE_ROWS, Head
from coverstream.formats.files.detect.header import Header, find_header
from coverstream.formats.files.json.values import Cursor, Values
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, Warn, shown
from coverstream.formats.files.source import Source
from coverstream.formats.files.times import are_times
from coverstream.formats.files.words import DELETE_HINTS, NO_OP, op_words
from coverstream.formats.json.records import RecordParser
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

_ADVICE = {
    "missing_field": " with --u and --v",
    "unknown_op": f", list others with --insert-words and --delete-words, or pass --op {NO_OP}",
    "invalid_time": ", or pass --time with another field",
}


def read_json(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """The events of a JSON array or of JSON Lines. A batch with a bad value yields none of its events."""
    whole = source.ended
    reader = None
    for values in Cursor(source).values():
        if reader is None:
            reader = _Reader(values, whole, mapping, options, source.warn)
            values = values._replace(texts=values.texts[reader.skip :], starts=values.starts[reader.skip :])
        yield from filter(len, reader.read(values))
        source.skipped = reader.skipped


def _load(values: Values, index: int) -> Any:
    """A value with its numbers as text."""
    text = values.texts[index]
    try:
        return json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        line = values.line(index) + error.lineno - 1
        near = shown(error.doc[max(error.pos - 20, 0) :].strip().partition("\n")[0])
        raise BadFile(line, f"the JSON is broken near {near}: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise BadFile(values.line(index), f"{shown(text)} is nested too deep") from None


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


def _head_of_objects(values: Values, extra: list[str]) -> Head:
    loaded = [_load(values, i) for i in range(min(len(values.texts), SAMPLE_ROWS))]
    if not isinstance(loaded[0], dict):
        raise BadFile(
            values.line(0), f"{shown(values.texts[0])} is no edge; write an object or a pair for each"
        )
    records = [dict(_fields(value)) if isinstance(value, dict) else {} for value in loaded]
    paths = list(dict.fromkeys(path for record in records for path in record))[: MAX_COLUMNS - 5]
    paths += [path for path in extra if names.plain(path) not in map(names.plain, paths)]
    rows = [
        Row(0, 0, 0, "", list(cells))
        for record in records
        for cells in itertools.zip_longest(*(record.get(path, ()) for path in paths), fillvalue="")
    ]
    return Head(Dialect(","), 0, rows, Header(paths or [""], values.line(0)))


def _head_of_lists(values: Values, mapping: Mapping, options: FileOptions) -> Head:
    rows = []
    for i, text in enumerate(values.texts[:200]):
        if not isinstance(value := _load(values, i), list):
            break
        rows.append(Row(values.line(i), i, i + 1, text.decode(), [_text(cell) for cell in value]))
    header, rows = find_header(rows, [], Dialect(" "), mapping, options.header)
    if header.titles:
        raise BadFile(header.titles[0].line, f"{shown(header.titles[0].text)} is no edge; remove it")
    return Head(Dialect(","), int(bool(header.names)), rows, header)


class _Reader:
    def __init__(
        self, values: Values, whole: bool, mapping: Mapping, options: FileOptions, warn: Warn
    ) -> None:
        self.mapping, self.warn = mapping, warn
        self.skipped = 0
        self.ops = op_words(mapping)
        self.listed = values.texts[0].startswith(b"[")
        """Each edge is a list, such as `[1, 2]`."""
        if self.listed:
            head = _head_of_lists(values, mapping, options)
        else:
            optional = (
                mapping.graph,
                mapping.time,
                None if mapping.op == NO_OP else mapping.op,
                *Conditions(mapping).fields,
            )
            unseen = not whole or len(values.texts) > SAMPLE_ROWS
            head = _head_of_objects(
                values, [flag for flag in optional if flag and unseen and not flag.isdecimal()]
            )
        self.skip = head.start
        if head.header.guessed:
            warn(head.header.line, "took the first list for a header; pass --no-header if it is an edge")
        columns = choose_columns(head, mapping, options.keep_times)
        self.width = columns.width
        self.needs_times = mapping.timed or mapping.time is not None
        time = columns.of.get("time")
        if time is not None and not self.needs_times and not are_times(row.cell(time) for row in head.rows):
            del columns.of["time"]
        keys = [str(i + 1) for i in range(MAX_COLUMNS)] if self.listed else head.header.names
        self.paths = {role: keys[column] for role, column in columns.of.items()}
        self.tested = [keys[column] for column in columns.tested]
        self.alarms = [] if self.mapping.op is not None or "op" in self.paths else self._alarms(columns, keys)
        try:
            self.parser = self._parser("time" in self.paths)
        except InputError as error:
            raise BadFile(values.line(0), f"{error}; check --u, --v, --op, --graph and --time") from None

    def _parser(self, timed: bool) -> RecordParser:
        paths = self.paths
        return RecordParser(
            dataclasses.replace(
                self.mapping,
                u=paths["u"],
                v=paths["v"],
                graph=paths.get("graph"),
                op=paths.get("op", self.mapping.op),
                time=paths.get("time"),
                timed=timed,
                insert_words=tuple(word for word, delta in self.ops.items() if delta > 0),
                delete_words=tuple(word for word, delta in self.ops.items() if delta < 0),
                graph_from_key=False,
            ),
            self.tested,
        )

    def _alarms(self, columns: Columns, keys: list[str]) -> list[re.Pattern[bytes]]:
        """Patterns for a delete in a field that the first values gave no reason to read."""
        unseen = [name for name in (*names.OPS, *names.MAYBE_OPS) if name not in map(names.plain, keys)]
        watched = [keys[column] for column in columns.watched[:16] if column < len(keys)]
        labels = [keys[column] for column in columns.labels]
        deletes = [word for word, delta in self.ops.items() if delta < 0]
        hints = (*DELETE_HINTS, *self.mapping.delete_words)
        return [_alarm([*watched, *unseen], deletes), *([_alarm(labels, hints)] if labels else [])]

    def read(self, values: Values) -> list[Events]:
        texts = (
            [self._as_object(values, i) for i in range(len(values.texts))] if self.listed else values.texts
        )
        for alarm in self.alarms:
            if found := alarm.search(b"".join(texts)):
                index = next((i for i, text in enumerate(texts) if found[0] in text), 0)
                raise BadFile(
                    values.line(index),
                    f"{shown(found[2])} in the field {shown(found[1])} may or may not be a delete; "
                    f"pass --op {shown(found[1])} for a delete, or --op {NO_OP}",
                )
        parsed = self.parser.parse(texts)
        self.skipped += parsed.skipped
        for index, reason, detail in parsed.refused:
            if reason != "invalid_time" or self.needs_times:
                _load(values, index)
                raise BadFile(
                    values.line(index), f"in {shown(values.texts[index])}, {detail}{_ADVICE.get(reason, '')}"
                )
        if parsed.refused:
            self.warn(values.line(parsed.refused[0].index), "a time cannot be read; such events get no time")
            return self._around_bad_times(values, texts, {refusal.index for refusal in parsed.refused})
        if self.mapping.timed and len(missing := np.flatnonzero(np.isnan(parsed.events.times))):
            index = int(np.searchsorted(np.cumsum(parsed.counts), missing[0], "right"))
            problem = f"{shown(values.texts[index])} has no {shown(self.paths['time'])}"
            raise BadFile(values.line(index), f"{problem}, and times are needed; check --time")
        return [parsed.events]

    def _around_bad_times(self, values: Values, texts: list[bytes], bad: set[int]) -> list[Events]:
        untimed = self._parser(timed=False)
        batches = []
        for is_bad, run in itertools.groupby(range(len(texts)), bad.__contains__):
            indexes = list(run)
            parsed = (untimed if is_bad else self.parser).parse([texts[i] for i in indexes])
            for index, _, detail in parsed.refused:
                raise BadFile(values.line(indexes[index]), detail)
            batches.append(parsed.events)
        return batches

    def _as_object(self, values: Values, index: int) -> bytes:
        text = values.texts[index]
        try:
            cells = msgspec.json.decode(text, type=list[msgspec.Raw])
        except (msgspec.DecodeError, RecursionError):
            raise BadFile(
                values.line(index), f"{shown(text)} is no JSON list, as the edges above are"
            ) from None
        if len(cells) > self.width:
            raise BadFile(
                values.line(index), f"{shown(text)} is longer than the other lists; pass --u and --v"
            )
        return b"{%s}" % b",".join(b'"%d":%s' % cell for cell in enumerate(cells, 1))


def _alarm(paths: Sequence[str], words: Sequence[str]) -> re.Pattern[bytes]:
    """Matches one of the fields with one of the words, alone or in a list. The parser reads `op` itself."""
    fields = "|".join(re.escape(path.rpartition(".")[2]) for path in paths)
    values = "|".join(map(re.escape, words))
    pattern = rf'"(?!op")((?i:{fields}))"\s*:\s*(?:\[(?:[^\]]*,)?\s*)?"?((?i:{values}))"?\s*[,}}\]]'
    return re.compile(pattern.encode(errors="surrogatepass"))
