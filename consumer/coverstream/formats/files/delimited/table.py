"""Reads delimited text: detects the layout on the head, then runs the tokeniser over blocks of lines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files.delimited import scan
from coverstream.formats.files.delimited.cells import MAX_COLUMNS, UNFINISHED
from coverstream.formats.files.delimited.odd_rows import OddRows
from coverstream.formats.files.detect import names
from coverstream.formats.files.detect.columns import Columns, choose_columns
from coverstream.formats.files.detect.head import Head, drop_comments, only_comments, read_head
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import BY_WHERE, Report
from coverstream.formats.files.source import HEAD_BYTES, MAX_RECORD_BYTES, Source
from coverstream.formats.files.text import count_lines
from coverstream.formats.files.words import DELETE_HINTS, op_words
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.patterns import why_no_time
from coverstream.formats.times.reading import TimeRules, read_times
from coverstream.model.events import Events
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.arrays import Words

_BATCH_EVENTS = 1 << 16
_LF = b"\n"


def read_table(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """The events of a delimited file. A block with a bad row yields none of its events."""
    layout, report = _detect(source, mapping, options), source.report
    if report.format in ("", "csv"):
        report.format = layout[0].label if layout else "an empty list"
    if not layout:
        return
    reader = _Reader(*layout, mapping, options, report)
    skip, rest = layout[0].start, b""
    for block in source.blocks():
        rest += block
        if size := rest.rfind(b"\n") + 1:
            batches, done = reader.read(rest, skip, size)
            yield from batches
            skip, rest = max(skip - done, 0), rest[done:]
        if len(rest) > MAX_RECORD_BYTES:
            break
    if len(rest) <= MAX_RECORD_BYTES:
        batches, done = reader.read(rest + b"\n", skip, len(rest) + 1)
        yield from batches
        rest = rest[done:]
    if rest:
        problem = "opens a quote that never closes" if b"\n" in rest else "is longer than 16 MiB"
        raise BadFile(reader.line, f"{shown(rest.partition(_LF)[0])} {problem}")
    reader.finish()


def _detect(source: Source, mapping: Mapping, options: FileOptions) -> tuple[Head, Columns] | None:
    """The layout, or `None` for an empty file. Waits for a slow pipe only while the head is unclear."""
    while True:
        data = source.head + b"\n" if source.ended else source.head[: source.head.rfind(b"\n") + 1]
        last = source.ended or len(source.head) > MAX_RECORD_BYTES
        enough = last or len(data) >= HEAD_BYTES
        if last and not source.ended and not data:
            raise BadFile(1, f"{shown(source.head)} is longer than 16 MiB")
        if (
            not (last or options.exact)
            and only_comments(data)
            and (enough or not _letter_pairs(data, options))
        ):
            kept, dropped = drop_comments(data, options) if enough else (data, 0)
            source.head = kept + source.head[len(data) :]
            source.report.dropped_lines += dropped
            source.report.skipped["as comments"] += dropped
        else:
            try:
                head = read_head(data, mapping, options)
                if (
                    last
                    and not (head.rows or head.header.names or head.kind == "dimacs")
                    and not _has_tags(head, data)
                ):
                    return None
                if last or head.kind == "dimacs" or (head.rows and (enough or _settled(head, options))):
                    return head, choose_columns(head, mapping, options.keep_times, source.report)
            except BadFile:
                if enough or data.count(b"\n") >= 20:
                    raise
        source.extend_head()


def _letter_pairs(data: bytes, options: FileOptions) -> bool:
    """Whether lines that start with `c` are edges, as the options rule DIMACS out."""
    return options.format in ("edges", "csv", "tsv") or options.header is False


def _has_tags(head: Head, data: bytes) -> bool:
    return any(row.may_be_tag and len(row.cells) > 1 for row in head.dialect.rows(data))


def _settled(head: Head, options: FileOptions) -> bool:
    """Whether more rows could not turn the first edge into a header or a title."""
    first = head.rows[0].cells
    if len(first) < 2:
        return False
    if options.header is False or head.header.names or any(map(names.is_number, first[:2])):
        return True
    return len(head.rows) > 1 or all(len(cell) == 1 or cell[-1:].isdigit() for cell in first[:2])


class _Reader:
    def __init__(
        self, head: Head, columns: Columns, mapping: Mapping, options: FileOptions, report: Report
    ) -> None:
        self.head, self.columns, self.mapping, self.options = head, columns, mapping, options
        self.report, self.warn = report, report.warn
        self.time_rules = TimeRules.of(columns.time_format)
        self.line = 1
        """The number of the next block's first line."""
        self.count = 0
        self.needs_times = mapping.timed or mapping.time is not None
        self.plan = scan.Plan(
            ord(head.dialect.delimiter),
            ord(head.dialect.quote),
            columns.of.get("graph", -1),
            columns.of["u"],
            columns.of["v"],
            columns.of.get("op", -1),
            columns.of.get("time", -1),
            columns.width,
            head.kind == "dimacs",
            head.kind == "dimacs" or (columns.numbered and options.format != "bipartite"),
            options.format == "bipartite",
            head.marks_are_ids,
            mapping.refuse_deletes is None,
            head.dialect.exact,
        )
        self.filters = scan.Filters(
            Conditions(mapping).program(),
            np.array(columns.tested, np.int64),
            np.array(columns.row, np.int64),
            np.empty(2 * MAX_RECORD_BYTES if columns.tested else 0, np.uint8),
            np.zeros(2, np.int64),
        )
        self.odd_rows = OddRows(head, columns, mapping, options)
        self.vocabulary = scan.Vocabulary(
            scan.word_table(op_words(mapping).items()),
            scan.word_table((word, -1) for word in (*DELETE_HINTS, *mapping.delete_words)),
            scan.word_table((word, 1) for word in self.odd_rows.suspects()),
            np.zeros(MAX_COLUMNS, np.uint8),
        )
        self.vocabulary.watched[columns.watched] = scan.WATCH_OPS
        self.vocabulary.watched[columns.labels] = scan.WATCH_HINTS
        self._check_head()

    def _check_head(self) -> None:
        head, header = self.head, self.head.header
        if header.guessed:
            listed = ", ".join(map(shown, header.names[:30]))
            self.warn(header.line, f"took {listed} for a header; pass --no-header if it is an edge")
        self.report.skipped["as titles"] += len(header.titles)
        for title in header.titles:
            if len(title.cells) > 1 or not header.names:
                self.warn(
                    title.line, f"took {shown(title.text)} for a title; pass --no-header if it is an edge"
                )
        ids = self.odd_rows.ids
        whole = (value for value in ids if value.endswith(".0") and value[:-2].isdecimal())
        if any(map(str.isdecimal, ids)) and (value := min(whole, default=None)):
            self.warn(0, f"ids are text, so {shown(value)} and {shown(value[:-2])} are two vertices")
        if head.two_sided and self.options.format not in ("edges", "bipartite"):
            left = {row.cell(0) for row in head.rows}
            if row := next((row for row in head.rows if row.cell(1) in left), None):
                raise BadFile(
                    row.line,
                    f"the file is declared bipartite, yet {shown(row.cell(1))} is on both sides; "
                    "pass --format bipartite to keep the sides apart, or --format edges to merge them",
                )

    def read(self, data: bytes, at: int, size: int) -> tuple[list[Events], int]:
        """The events of the whole rows in `data[at:size]`, and where those rows end."""
        view = np.frombuffer(data, np.uint8, size)
        batches = []
        status, cleared = scan.FULL, -1
        while status == scan.FULL and at < size:
            room = min((size - at) // 4 + 1, _BATCH_EVENTS)
            words, starts = np.empty(4 * room + MAX_ID_BYTES, np.int64), np.empty(3 * room + 1, np.int64)
            notes = np.empty((scan.NOTES, room), np.int64)
            out = scan.Batch(words, starts, notes, np.empty((room, 2), np.int64))
            starts[0] = n = 0
            while True:
                status, at, column, n = scan.scan(
                    view, at, cleared, self.plan, self.filters, self.vocabulary, out, n
                )
                if status in (scan.DONE, scan.FULL, UNFINISHED):
                    break
                cleared, at = at, self._look_again(data, at, status, column)
            if n:
                deltas, times = notes[scan.DELTA, :n].astype(np.int8), self._times(data, notes, n)
                rows = out.rows[:n] if self.columns.row else None
                failed = None if self.mapping.failed is None else notes[scan.FAILED, :n].astype(np.bool_)
                batches.append(
                    Events(words[: starts[3 * n]], starts[: 3 * n + 1], deltas, times, rows, failed)
                )
                self.count += n
        done = min(at, size)
        self.line += count_lines(data, done)
        self.report.skipped[BY_WHERE], self.report.skipped["as empty"] = self.filters.skipped.tolist()
        return batches, done

    def _look_again(self, data: bytes, at: int, status: int, column: int) -> int:
        """Where to go on from a row that stopped the tokeniser: `at` for an edge, else the next row."""
        row = self.head.dialect.row(data, at, 0)
        try:
            is_edge = self.odd_rows.is_edge(row, status, column)
        except BadFile as error:
            raise BadFile(self.line + count_lines(data, at), str(error)) from None
        while self.odd_rows.doubts:
            self.warn(self.line + count_lines(data, at), self.odd_rows.doubts.pop(0))
        if is_edge:
            self.plan = self.plan._replace(numbered=False)
        else:
            self.report.skipped[self.odd_rows.skipped_as] += 1
        return at if is_edge else row.end

    def finish(self) -> None:
        declared = self.head.declared_edges
        count = self.count + self.filters.skipped.item(scan.BY_WHERE)
        if count < declared:
            rival = ", or may count both directions" if 2 * count == declared else ""
            self.warn(0, f"declares {declared} edges but holds {count}; it may be cut short{rival}")
        rows = self.head.rows
        if self.head.kind == "table" and not self.head.header.names and len(rows) > 3:
            first = rows[0].cells
            if first[-1] == str(count - 1) and len(first) <= 3 and all(map(str.isdecimal, first)):
                doubt = f"took {shown(rows[0].text)} for an edge"
                self.warn(rows[0].line, f"{doubt}; pass --header if it counts the vertices and edges")

    def _times(self, data: bytes, notes: Words, n: int) -> NDArray[np.float64]:
        if self.plan.time < 0:
            return np.full(n, np.nan)
        starts, ends = notes[scan.TIME_START, :n], notes[scan.TIME_END, :n]
        times = read_times(np.frombuffer(data, np.uint8), starts, ends, self.time_rules)
        bad = np.flatnonzero(np.isnan(times) & ((ends > starts) | self.mapping.timed))
        if len(bad):
            start, end = starts[bad[0]], ends[bad[0]]
            line = self.line + count_lines(data, start)
            why = why_no_time(data[start:end].decode(), self.mapping.time_format)
            problem = f"{shown(data[start:end])} in column {self.plan.time + 1} {why.removeprefix('which ')}"
            if self.needs_times:
                raise BadFile(line, f"{problem}, or pass --time with another column")
            self.warn(line, f"{problem}; events with such a value get no time")
        return times
