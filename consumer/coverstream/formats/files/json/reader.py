"""Reads a JSON file by its plan. That gives the record parser a mapping, and the parser does the rest."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, cast

import msgspec
import numpy as np

from coverstream.errors import InputError
from coverstream.formats import diagnosis
from coverstream.formats.files.delimited.cells import MAX_COLUMNS
from coverstream.formats.files.json.checks import UnreadDeletes
from coverstream.formats.files.json.values import Values
from coverstream.formats.files.plan import JsonShape, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import BY_WHERE, Report
from coverstream.formats.files.roles import BY, CONDITIONS, COUNT, NO_OP, ROLES, ROW_FIELD
from coverstream.formats.json.records import Parsed, RecordParser, Refusal
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

_ADVICE = {
    "missing_field": "; name the ends with --u and --v",
    "unknown_op": f", list others with --insert-words and --delete-words, or pass --op {NO_OP}",
    "invalid_time": ", or pass --time with another field",
}


def read(blocks: Iterator[Values], plan: Plan, mapping: Mapping, report: Report) -> Iterator[Events]:
    """A block with a bad value yields none of its events."""
    first = next(blocks, None)
    if first is None:
        return
    reader = _Reader(plan, mapping, report, first)
    if reader.lists and plan.header:
        first = first._replace(spans=first.spans[1:])
    for values in itertools.chain([first], blocks):
        if len(values.spans):
            yield from filter(len, reader.read(values))
    reader.finish()


def debezium_parser(mapping: Mapping, line: int) -> RecordParser:
    return _parser(dataclasses.replace(mapping, graph_from_key=False, truncates=mapping.table), None, line)


def _planned_parser(plan: Plan, mapping: Mapping, keys: Sequence[str], line: int) -> RecordParser:
    paths: dict[str, Any] = dict.fromkeys(ROLES) | {role: keys[column] for role, column in plan.roles.items()}
    if "op" not in plan.roles and not cast(JsonShape, plan.shape).late_op:
        paths["op"] = NO_OP  # With no path, the parser would read a field named `op`.
    lists = {purpose: tuple(keys[i] for i in columns) for purpose, columns in plan.field_lists.items()}
    planned = dataclasses.replace(
        mapping,
        **paths,
        time_format=plan.time_format,
        timed="time" in plan.roles,
        insert_words=tuple(word for word, delta in plan.op_words.items() if delta > 0),
        delete_words=tuple(word for word, delta in plan.op_words.items() if delta < 0),
        graph_from_key=False,
        row=lists[ROW_FIELD],
        count=next(iter(lists[COUNT]), None),
        by=lists[BY],
        unread=tuple(role for role in ROLES if paths[role] is None and role in lists[COUNT] + lists[BY]),
    )
    return _parser(planned, list(lists[CONDITIONS]), line)


def _parser(mapping: Mapping, tested: list[str] | None, line: int) -> RecordParser:
    try:
        return RecordParser(mapping, tested)
    except InputError as error:
        raise BadFile(line, f"{error}; check --u, --v, --op, --graph and --time") from None


class _Reader:
    def __init__(self, plan: Plan, mapping: Mapping, report: Report, first: Values) -> None:
        self.plan, self.mapping, self.report = plan, mapping, report
        self.needs_times = mapping.timed or mapping.time is not None
        shape = cast(JsonShape, plan.shape)
        self.lists = shape.lists
        # A list is read as an object whose keys are the numbers of its columns.
        keys = [str(i + 1) for i in range(MAX_COLUMNS)] if shape.lists else plan.header
        if shape.debezium_paths:
            self.parser = debezium_parser(mapping, first.line(0))
        else:
            self.parser = _planned_parser(plan, mapping, keys, first.line(0))
        self.unread_deletes = UnreadDeletes(plan, mapping, keys)
        self.mapping_warnings = diagnosis.MappingWarnings(self.parser.paths, self.parser.mapping)
        self.mapping_warnings.note_example(first.text(0), None)

    def read(self, values: Values) -> list[Events]:
        if self.lists:
            objects = [self._as_object(values, i) for i in range(len(values.spans))]
            self.unread_deletes.check(b"".join(objects), values, objects.__getitem__)
            parsed = self.parser.parse(objects)
        else:
            self.unread_deletes.check(
                values.data[values.spans[0, 0] : values.spans[-1, 1]], values, values.text
            )
            parsed = self.parser.parse_spans(values.data, values.spans)
        self.report.skipped[BY_WHERE] += parsed.skipped
        if not self.mapping.table:
            self.report.skipped["as tombstones"] += parsed.tombstones
        self.mapping_warnings.note_seen(parsed.seen)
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
        for kind, field, warning in self.mapping_warnings.found():
            if kind == "absent_field":
                self.report.absent_fields.append(field)
            if kind == "absent_field" or self.mapping.op is None:
                self.report.warn(0, warning)

    def _bad_value(self, values: Values, refusal: Refusal) -> BadFile:
        values.load(refusal.index)  # For broken JSON, this raises the clearer error.
        text = values.text(refusal.index)
        detail = diagnosis.explained(refusal, text, None, self.parser.paths, self.parser.mapping).detail
        return BadFile(
            values.line(refusal.index), f"in {shown(text)}, {detail}{_ADVICE.get(refusal.reason, '')}"
        )

    def _around_bad_times(self, values: Values, parsed: Parsed) -> list[Events]:
        untimed = RecordParser(
            dataclasses.replace(self.parser.mapping, timed=False), self.parser.paths.tested
        )
        batches, bad = [], {refusal.index for refusal in parsed.refused}
        for is_bad, run in itertools.groupby(range(len(values.spans)), bad.__contains__):
            indexes = list(run)
            texts = [self._as_object(values, i) if self.lists else values.text(i) for i in indexes]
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
        if len(cells) > self.plan.width:
            raise BadFile(
                values.line(index), f"{shown(text)} is longer than the other lists; pass --u and --v"
            )
        return b"{%s}" % b",".join(b'"%d":%s' % cell for cell in enumerate(cells, 1))
