"""Reads delimited text: detects the layout on the head, then runs the tokeniser over blocks of lines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files.delimited import scan
from coverstream.formats.files.delimited.odd_rows import OddRows
from coverstream.formats.files.detect import names
from coverstream.formats.files.detect.columns import Columns, choose_columns
from coverstream.formats.files.detect.head import Head, only_comments, read_head
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, Warn, shown
from coverstream.formats.files.source import HEAD_BYTES, MAX_RECORD_BYTES, Source, count_lines
from coverstream.formats.files.words import DELETE_HINTS, op_words
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.arrays import Words

_BATCH_EVENTS = 1 << 16
_LF = b"\n"


def read_table(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    """The events of a delimited file. A block with a bad row yields none of its events."""
    if not (layout := _detect(source, mapping, options)):
        return
    reader = _Reader(*layout, mapping, options, source.warn)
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
    source.skipped = reader.filters.skipped.item(0)


def _detect(source: Source, mapping: Mapping, options: FileOptions) -> tuple[Head, Columns] | None:
    """The layout, or `None` for an empty file. Waits for a slow pipe only while the head is unclear."""
    while True:
        data = source.head + b"\n" if source.ended else source.head[: source.head.rfind(b"\n") + 1]
        last = source.ended or len(source.head) > MAX_RECORD_BYTES
        enough = last or len(data) >= HEAD_BYTES
        if last and not source.ended and not data:
            raise BadFile(1, f"{shown(source.head)} is longer than 16 MiB")
        if last or not (only_comments(data) and (enough or not _letter_pairs(data, options))):
            try:
                head = read_head(data, mapping, options)
                if (
                    last
                    and not (head.rows or head.header.names or head.kind == "dimacs")
                    and not _has_tags(head, data)
                ):
                    return None
                if last or head.kind == "dimacs" or (head.rows and (enough or _settled(head, options))):
                    return head, choose_columns(head, mapping, options.keep_times)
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
        self, head: Head, columns: Columns, mapping: Mapping, options: FileOptions, warn: Warn
    ) -> None:
        self.head, self.columns, self.mapping, self.options, self.warn = head, columns, mapping, options, warn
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
            columns.of["time"] if self._reads_times() else -1,
            columns.width,
            head.kind == "dimacs",
            head.kind == "dimacs" or (columns.numbered and options.format != "bipartite"),
            options.format == "bipartite",
            head.marks_are_ids,
            mapping.refuse_deletes is None,
        )
        self.filters = scan.Filters(
            Conditions(mapping).program(),
            np.array(columns.tested, np.int64),
            np.empty(2 * MAX_RECORD_BYTES if columns.tested else 0, np.uint8),
            np.zeros(1, np.int64),
        )
        self.ops = scan.word_table(op_words(mapping).items())
        self.odd_rows = OddRows(head, columns, mapping, options)
        self.suspects = scan.word_table((word, 1) for word in self.odd_rows.suspects())
        self.watched = np.zeros(scan.MAX_COLUMNS, np.uint8)
        self.watched[columns.watched] = scan.WATCH_OPS
        self.watched[columns.labels] = scan.WATCH_HINTS
        self.hints = scan.word_table((word, -1) for word in (*DELETE_HINTS, *mapping.delete_words))
        self._check_head()

    def _reads_times(self) -> bool:
        column = self.columns.of.get("time")
        if column is None or self.needs_times:
            return column is not None
        from coverstream.formats.files.times import are_times

        return are_times(row.cell(column) for row in self.head.rows if row.cells != self.head.header.names)

    def _check_head(self) -> None:
        head, header = self.head, self.head.header
        if header.guessed:
            listed = ", ".join(map(shown, header.names[:30]))
            self.warn(header.line, f"took {listed} for a header; pass --no-header if it is an edge")
        elif header.titles and not header.names:
            self.warn(header.titles[0].line, f"took {shown(header.titles[0].text)} for a title")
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
            notes = np.empty((3, room), np.int64)
            starts[0] = n = 0
            while True:
                status, at, column, n = scan.scan(
                    view,
                    at,
                    cleared,
                    self.plan,
                    self.filters,
                    self.ops,
                    self.hints,
                    self.suspects,
                    self.watched,
                    words,
                    starts,
                    notes,
                    n,
                )
                if status in (scan.DONE, scan.FULL, scan.UNFINISHED):
                    break
                cleared, at = at, self._look_again(data, at, status, column)
            if n:
                deltas, times = notes[0, :n].astype(np.int8), self._times(data, notes, n)
                batches.append(Events(words[: starts[3 * n]], starts[: 3 * n + 1], deltas, times))
                self.count += n
        done = min(at, size)
        self.line += count_lines(data, done)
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
        return at if is_edge else row.end

    def finish(self) -> None:
        declared = self.head.declared_edges
        if self.count < declared and 2 * self.count != declared:  # Some DIMACS files count both directions.
            self.warn(0, f"declares {declared} edges but holds {self.count}; it may be cut short")
        rows = self.head.rows
        if self.head.kind == "table" and not self.head.header.names and len(rows) > 3:
            first = rows[0].cells
            if first[1:] == [str(self.count - 1)] and first[0].isdecimal():
                doubt = f"took {shown(rows[0].text)} for an edge"
                self.warn(rows[0].line, f"{doubt}; pass --header if it counts the vertices and edges")

    def _times(self, data: bytes, notes: Words, n: int) -> NDArray[np.float64]:
        if self.plan.time < 0:
            return np.full(n, np.nan)
        from coverstream.formats.files.times import TIME_FORMS, read_times

        starts, ends = notes[1, :n], notes[2, :n]
        times = read_times(np.frombuffer(data, np.uint8), starts, ends)
        bad = np.flatnonzero(np.isnan(times) & ((ends > starts) | self.mapping.timed))
        if len(bad):
            start, end = starts[bad[0]], ends[bad[0]]
            line = self.line + count_lines(data, start)
            problem = f"{shown(data[start:end])} in column {self.plan.time + 1} is not a time"
            if self.needs_times:
                raise BadFile(line, f"{problem}; use {TIME_FORMS}, or pass --time with another column")
            self.warn(line, f"{problem}; events with such a value get no time")
        return times
