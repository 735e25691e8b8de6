"""Reads JSON files. Their fields are chosen as a table's columns are, and the record parser does the rest."""

import dataclasses
import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from coverstream.errors import InputError
from coverstream.formats import diagnosis
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files.delimited.cells import MAX_COLUMNS
from coverstream.formats.files.delimited.rows import Dialect, Row
from coverstream.formats.files.detect import names
from coverstream.formats.files.detect.columns import Columns, choose_columns
from coverstream.formats.files.detect.head import SAMPLE_ROWS, Head
from coverstream.formats.files.detect.header import Header, find_header
from coverstream.formats.files.json.values import Cursor, Values, has_key_start, key_starts
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import BY_WHERE, Report
from coverstream.formats.files.source import Source
from coverstream.formats.files.words import DELETE_HINTS, NO_OP, op_words
from coverstream.formats.json.records import Parsed, RecordParser, Refusal
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events
from coverstream.native.arrays import Bytes

_ADVICE = {
    "missing_field": "; name the ends with --u and --v",
    "unknown_op": f", list others with --insert-words and --delete-words, or pass --op {NO_OP}",
    "invalid_time": ", or pass --time with another field",
}


class _Alarm(NamedTuple):
    pattern: re.Pattern[bytes]
    keys: list[bytes]
    words: list[bytes]
    key_starts: Bytes


def read_json(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """The events of a JSON array or of JSON Lines. A batch with a bad value yields none of its events."""
    whole, reader = source.ended, None
    source.report.format = "JSON"
    for values in Cursor(source).values():
        if reader is None:
            reader = _Reader(values, whole, mapping, options, source.report)
            values = values._replace(spans=values.spans[reader.skip :])
        if len(values.spans):
            yield from filter(len, reader.read(values))
    if reader:
        reader.finish()


def _load(values: Values, index: int) -> Any:
    """A value with its numbers as text."""
    text = values.text(index)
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


def _head_of_objects(values: Values, named: list[str], extra: list[str]) -> Head:
    loaded = [_load(values, i) for i in range(min(len(values.spans), SAMPLE_ROWS))]
    if not isinstance(loaded[0], dict):
        raise BadFile(
            values.line(0), f"{shown(values.text(0))} is no edge; write an object or a pair for each"
        )
    if loaded[0].keys() == {"schema", "payload"} and not any(path.startswith("payload.") for path in named):
        loaded = [value.get("payload", value) if isinstance(value, dict) else {} for value in loaded]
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
    for i, text in enumerate(map(values.text, range(min(len(values.spans), 200)))):
        if not isinstance(value := _load(values, i), list):
            break
        rows.append(Row(values.line(i), i, i + 1, text.decode(), [_text(cell) for cell in value]))
    header, rows = find_header(rows, [], Dialect(" "), mapping, options.header)
    if header.titles:
        raise BadFile(header.titles[0].line, f"{shown(header.titles[0].text)} is no edge; remove it")
    return Head(Dialect(","), int(bool(header.names)), rows, header)


class _Reader:
    def __init__(
        self, values: Values, whole: bool, mapping: Mapping, options: FileOptions, report: Report
    ) -> None:
        self.mapping, self.report, self.ops = mapping, report, op_words(mapping)
        self.needs_times = mapping.timed or mapping.time is not None
        self.listed = values.text(0).startswith(b"[")
        """Each edge is a list, such as `[1, 2]`."""
        self.skip, self.width, self.alarms = 0, 0, list[_Alarm]()
        try:
            self.parser = (
                self._for_changes() if mapping.debezium else self._for_columns(values, whole, options)
            )
        except InputError as error:
            raise BadFile(values.line(0), f"{error}; check --u, --v, --op, --graph and --time") from None
        except BadFile as error:
            fields = diagnosis.fields_of(values.text(0))
            causes = (
                diagnosis.why_absent(role, getattr(mapping, role) or role, fields, mapping) for role in "uv"
            )
            cause = (
                next(filter(None, causes), None)
                if re.search("not a column|cannot tell", str(error))
                else None
            )
            raise BadFile(error.line, f"{error}; {cause}" if cause else str(error)) from None
        self.doubts = diagnosis.MappingWarnings(self.parser.paths, self.parser.mapping)
        self.doubts.note_example(values.text(0), None)

    def _for_changes(self) -> RecordParser:
        parser = RecordParser(
            dataclasses.replace(self.mapping, graph_from_key=False, truncates=self.mapping.table)
        )
        self.report.format = "Debezium's JSON"
        self.report.roles = {role: path for role, path in parser.paths.roles.items() if path} | {"op": "op"}
        return parser

    def _for_columns(self, values: Values, whole: bool, options: FileOptions) -> RecordParser:
        mapping = self.mapping
        if self.listed:
            head = _head_of_lists(values, mapping, options)
        else:
            flags = (
                mapping.graph,
                mapping.time,
                None if mapping.op == NO_OP else mapping.op,
                *Conditions(mapping).fields,
            )
            optional = [flag for flag in flags if flag and not flag.isdecimal()]
            unseen = not whole or len(values.spans) > SAMPLE_ROWS
            head = _head_of_objects(values, [mapping.u or "", *optional], optional if unseen else [])
        if head.header.guessed:
            self.report.warn(
                head.header.line, "took the first list for a header; pass --no-header if it is an edge"
            )
        columns = choose_columns(head, mapping, options.keep_times, self.report)
        self.skip, self.width = head.start, columns.width
        keys = [str(i + 1) for i in range(MAX_COLUMNS)] if self.listed else head.header.names
        paths = {role: keys[column] for role, column in columns.of.items()}
        if mapping.op is None and "op" not in paths:
            self.alarms = self._alarms(columns, keys)
        found = dataclasses.replace(
            mapping,
            u=paths["u"],
            v=paths["v"],
            graph=paths.get("graph"),
            op=paths.get("op", mapping.op),
            time=paths.get("time"),
            time_format=columns.time_format,
            timed="time" in paths,
            insert_words=tuple(word for word, delta in self.ops.items() if delta > 0),
            delete_words=tuple(word for word, delta in self.ops.items() if delta < 0),
            graph_from_key=False,
            row=tuple(keys[column] for column in columns.row),
        )
        return RecordParser(found, [keys[column] for column in columns.tested])

    def _alarms(self, columns: Columns, keys: list[str]) -> list[_Alarm]:
        """Patterns for a delete in a field that the first values gave no reason to read."""
        unseen = [name for name in (*names.OPS, *names.MAYBE_OPS) if name not in map(names.plain, keys)]
        watched = [keys[column] for column in columns.watched[:16] if column < len(keys)]
        labels = [keys[column] for column in columns.labels]
        deletes = [word for word, delta in self.ops.items() if delta < 0]
        hints = (*DELETE_HINTS, *self.mapping.delete_words)
        return [_alarm([*watched, *unseen], deletes), *([_alarm(labels, hints)] if labels else [])]

    def read(self, values: Values) -> list[Events]:
        if self.listed:
            objects = [self._as_object(values, i) for i in range(len(values.spans))]
            self._check_alarms(b"".join(objects), values, objects.__getitem__)
            parsed = self.parser.parse(objects)
        else:
            self._check_alarms(values.data[values.spans[0, 0] : values.spans[-1, 1]], values, values.text)
            parsed = self.parser.parse_spans(values.data, values.spans)
        self.report.skipped[BY_WHERE] += parsed.skipped
        self.report.skipped["as tombstones"] += 0 if self.mapping.table else parsed.tombstones
        self.doubts.note_seen(parsed.seen)
        for refusal in parsed.refused:
            if refusal.reason != "invalid_time" or self.needs_times:
                raise self._bad_value(values, refusal)
        if parsed.refused:
            self.report.warn(
                values.line(parsed.refused[0].index), "a time cannot be read; such events get no time"
            )
            return self._around_bad_times(values, parsed)
        if self.mapping.timed and len(missing := np.flatnonzero(np.isnan(parsed.events.times))):
            index = int(np.searchsorted(np.cumsum(parsed.counts), missing[0], "right"))
            problem = f"{shown(values.text(index))} has no {shown(self.parser.paths.roles['time'])}"
            raise BadFile(values.line(index), f"{problem}, and times are needed; check --time")
        return [parsed.events]

    def finish(self) -> None:
        for kind, field, doubt in self.doubts.found():
            self.report.absent_fields += [field] * (kind == "absent_field")
            if kind == "absent_field" or self.mapping.op is None:
                self.report.warn(0, doubt)

    def _bad_value(self, values: Values, refusal: Refusal) -> BadFile:
        _load(values, refusal.index)
        text = values.text(refusal.index)
        detail = diagnosis.explained(refusal, text, None, self.parser.paths, self.parser.mapping).detail
        return BadFile(
            values.line(refusal.index), f"in {shown(text)}, {detail}{_ADVICE.get(refusal.reason, '')}"
        )

    def _check_alarms(self, text: bytes, values: Values, text_of: Callable[[int], bytes]) -> None:
        alarms = [alarm for alarm in self.alarms if has_key_start(text, alarm.key_starts)]
        lowered = text.lower() if alarms else b""
        for alarm in alarms:
            # Plain searches are far quicker than the pattern, and mostly spare it.
            may_match = any(key in lowered for key in alarm.keys) and any(
                word in lowered for word in alarm.words
            )
            if may_match and (found := alarm.pattern.search(text)):
                index = next((i for i in range(len(values.spans)) if found[0] in text_of(i)), 0)
                raise BadFile(
                    values.line(index),
                    f"{shown(found[2])} in the field {shown(found[1])} may or may not be a delete; "
                    f"pass --op {shown(found[1])} for a delete, or --op {NO_OP}",
                )

    def _around_bad_times(self, values: Values, parsed: Parsed) -> list[Events]:
        tested = self.parser.paths.extras[: len(self.parser.paths.extras) - len(self.mapping.row)]
        untimed = RecordParser(dataclasses.replace(self.parser.mapping, timed=False), tested)
        batches, bad = [], {refusal.index for refusal in parsed.refused}
        for is_bad, run in itertools.groupby(range(len(values.spans)), bad.__contains__):
            indexes = list(run)
            texts = [self._as_object(values, i) if self.listed else values.text(i) for i in indexes]
            again = (untimed if is_bad else self.parser).parse(texts)
            for refusal in again.refused:
                raise self._bad_value(values, refusal._replace(index=indexes[refusal.index]))
            batches.append(again.events)
        return batches

    def _as_object(self, values: Values, index: int) -> bytes:
        text = values.text(index)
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


def _alarm(paths: Sequence[str], words: Sequence[str]) -> _Alarm:
    """Matches one of the fields with one of the words, alone or in a list. The parser reads `op` itself."""
    fields = "|".join(re.escape(path.rpartition(".")[2]) for path in paths)
    values = "|".join(map(re.escape, words))
    pattern = rf'"(?!op")((?i:{fields}))"\s*:\s*(?:\[(?:[^\]]*,)?\s*)?"?((?i:{values}))"?\s*[,}}\]]'
    keys = [f'"{path.rpartition(".")[2]}"'.encode(errors="replace").lower() for path in paths]
    lowered = [word.encode(errors="replace").lower() for word in words]
    return _Alarm(re.compile(pattern.encode(errors="surrogatepass")), keys, lowered, key_starts(keys))
