"""Reads columns of text by their plan, with the tokeniser on blocks of lines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.attributes import attribute_columns, new_attributes
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files.delimited import checks, scan
from coverstream.formats.files.delimited.cells import MAX_COLUMNS, UNFINISHED
from coverstream.formats.files.delimited.row_kinds import SKIPPED_AS, RowKinds
from coverstream.formats.files.delimited.rows import Dialect
from coverstream.formats.files.names import DELETE_HINTS
from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import BY_WHERE, Report
from coverstream.formats.files.roles import BY, CONDITIONS, COUNT, ROW_FIELD
from coverstream.formats.files.source import MAX_RECORD_BYTES
from coverstream.formats.files.text import count_lines
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.patterns import why_no_time
from coverstream.formats.times.reading import TimeRules, read_times
from coverstream.model.events import Events
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.arrays import Words

_BATCH_EVENTS = 1 << 16
_LF = b"\n"


def read(blocks: Iterator[bytes], plan: Plan, mapping: Mapping, report: Report) -> Iterator[Events]:
    """A block with a bad row yields none of its events."""
    skip_lines = plan.skip_lines - report.dropped_lines
    report.skipped["as titles"] += plan.titles
    reader, rest = _Reader(plan, mapping, report, first_line=skip_lines + 1), b""
    for block in _without_lines(blocks, skip_lines):
        rest += block
        if size := rest.rfind(_LF) + 1:
            batches, done = reader.read(rest, size)
            yield from batches
            rest = rest[done:]
        if len(rest) > MAX_RECORD_BYTES:
            break
    if len(rest) <= MAX_RECORD_BYTES:
        batches, done = reader.read(rest + _LF, len(rest) + 1)
        yield from batches
        rest = rest[done:]
    if rest:
        problem = "opens a quote that never closes" if _LF in rest else "is longer than 16 MiB"
        raise BadFile(reader.line, f"{shown(rest.partition(_LF)[0])} {problem}")
    checks.check_count(reader.count + report.skipped[BY_WHERE], plan, report)


def _without_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    """The text below its first `count` lines."""
    while count and (block := next(blocks, None)) is not None:
        *lines, rest = block.split(_LF, count)
        count -= len(lines)
        if not count:
            yield rest
    yield from blocks


class _Reader:
    def __init__(self, plan: Plan, mapping: Mapping, report: Report, first_line: int) -> None:
        self.plan, self.mapping, self.report = plan, mapping, report
        self.line = first_line
        """The number of the next block's first line."""
        self.count = 0
        self.dialect = Dialect(plan.delimiter, plan.quote, plan.exact)
        self.time_rules = TimeRules.of(plan.time_format)
        self.needs_times = mapping.timed or mapping.time is not None
        self.layout = scan.Layout(
            delimiter=ord(plan.delimiter),
            quote=ord(plan.quote),
            graph=plan.roles.get("graph", -1),
            u=plan.roles["u"],
            v=plan.roles["v"],
            op=plan.roles.get("op", -1),
            time=plan.roles.get("time", -1),
            count_column=next(iter(plan.field_lists[COUNT]), -1),
            width=plan.width,
            dimacs=plan.dimacs,
            stops_at_words=plan.dimacs or (plan.numbered and not plan.bipartite),
            bipartite=plan.bipartite,
            marks_are_ids=plan.marks_are_ids,
            deletes=mapping.refuse_deletes is None,
            exact=plan.exact,
        )
        tested = plan.field_lists[CONDITIONS]
        self.filters = scan.Filters(
            program=Conditions(mapping).program(),
            columns=np.array(tested, np.int64),
            row_columns=np.array(plan.field_lists[ROW_FIELD], np.int64),
            by_columns=np.array(plan.field_lists[BY], np.int64),
            long_text=np.empty(2 * MAX_RECORD_BYTES if tested else 0, np.uint8),
            skipped=np.zeros(2, np.int64),
        )
        self.row_kinds = RowKinds(plan)
        hints = (*DELETE_HINTS, *mapping.delete_words)
        self.vocabulary = scan.Vocabulary(
            ops=scan.word_hash_table(plan.op_words.items()),
            hints=scan.word_hash_table((word, -1) for word in hints),
            longest_hint=max(len(text) for word in hints for text in scan.spellings(word)),
            stop_words=scan.word_hash_table((word, 1) for word in self.row_kinds.stop_words()),
            watched=np.zeros(MAX_COLUMNS, np.uint8),
        )
        self.vocabulary.watched[list(plan.checks.op_columns)] = scan.WATCH_OPS
        self.vocabulary.watched[list(plan.checks.label_columns)] = scan.WATCH_HINTS

    def read(self, data: bytes, size: int) -> tuple[list[Events], int]:
        """The events of the whole rows in `data[:size]`, and where those rows end."""
        view = np.frombuffer(data, np.uint8, size)
        batches = []
        status, at, cleared = scan.FULL, 0, -1
        while status == scan.FULL and at < size:
            room = min((size - at) // 4 + 1, _BATCH_EVENTS)
            words, starts = np.empty(4 * room + MAX_ID_BYTES, np.int64), np.empty(3 * room + 1, np.int64)
            notes = np.empty((scan.NOTES, room), np.int64)
            attributes = new_attributes(self.mapping, room, 2 * room * len(self.mapping.by))
            out = scan.Batch(words, starts, notes, np.empty((room, 2), np.int64), attributes)
            starts[0] = n = 0
            while True:
                status, at, column, n = scan.scan(
                    view, at, cleared, self.layout, self.filters, self.vocabulary, out, n
                )
                if status in (scan.DONE, scan.FULL, UNFINISHED):
                    break
                cleared, at = at, self._look_again(data, at, status, column)
            if n:
                deltas, times = notes[scan.DELTA, :n].astype(np.int8), self._times(data, notes, n)
                rows = out.rows[:n] if self.plan.field_lists[ROW_FIELD] else None
                failed = None if self.mapping.failed is None else notes[scan.FAILED, :n].astype(np.bool_)
                columns = attribute_columns(attributes, self.mapping, n)
                batches.append(
                    Events(
                        words[: starts[3 * n]], starts[: 3 * n + 1], deltas, times, rows, failed, **columns
                    )
                )
                self.count += n
        done = min(at, size)
        self.line += count_lines(data, done)
        self.report.skipped[BY_WHERE], self.report.skipped["as empty"] = self.filters.skipped.tolist()
        return batches, done

    def _look_again(self, data: bytes, at: int, status: int, column: int) -> int:
        """Where to go on from a row that stopped the tokeniser: `at` for an edge, else the next row."""
        row = self.dialect.row(data, at, 0)
        kind = self.row_kinds.of(row, is_readable=status == scan.STOP_WORD)
        try:
            warnings = checks.check_row(row, kind, status, column, self.plan, self.mapping)
        except BadFile as error:
            raise BadFile(self.line + count_lines(data, at), str(error)) from None
        for warning in warnings:
            self.report.warn(self.line + count_lines(data, at), warning)
        if kind in SKIPPED_AS:
            self.report.skipped[SKIPPED_AS[kind]] += 1
            return row.end
        # Words are ids here after all, and to stop at each would be slow. The stop words still stop it.
        self.layout = self.layout._replace(stops_at_words=False)
        return at

    def _times(self, data: bytes, notes: Words, n: int) -> NDArray[np.float64]:
        if self.layout.time < 0:
            return np.full(n, np.nan)
        starts, ends = notes[scan.TIME_START, :n], notes[scan.TIME_END, :n]
        times = read_times(np.frombuffer(data, np.uint8), starts, ends, self.time_rules)
        bad = np.flatnonzero(np.isnan(times) & ((ends > starts) | self.mapping.timed))
        if len(bad):
            start, end = starts[bad[0]], ends[bad[0]]
            line = self.line + count_lines(data, start)
            why = why_no_time(data[start:end].decode(), self.mapping.time_format)
            problem = (
                f"{shown(data[start:end])} in column {self.layout.time + 1} {why.removeprefix('which ')}"
            )
            if self.needs_times:
                raise BadFile(line, f"{problem}, or pass --time with another column")
            self.report.warn(line, f"{problem}; events with such a value get no time")
        return times
