"""Tables that a program has drawn with rules and bars: psql, MySQL, SQLite, DuckDB, Polars, Spark, Markdown.

A line that is no row becomes an empty one, so that lines keep their numbers.
"""

import itertools
import re
from collections.abc import Iterator

from coverstream.formats.files.catalog import RULE
from coverstream.formats.files.delimited.table import read_table
from coverstream.formats.files.detect.names import is_number
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import shown
from coverstream.formats.files.report import Report
from coverstream.formats.files.rewritten import as_csv, read_text
from coverstream.formats.files.source import Source
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events

_TOP_LINES = 16
_BAR = re.compile(r"(?<!\\)\||[│┃║┆]")
_NOTE = re.compile(
    r"\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set|selected).*|Time: [\d.]+ ms.*"
    r"|\d+ rows?(?: \(\d+ shown\))? *(?:\d+ columns)?|shape: \([\d_]+, \d+\)"
)
_DUCKDB_TYPES = re.compile(r"│ +(?:varchar|u?int\d+|uuid) +│")
_POLARS_DASHES = re.compile(r"[|│] --- +[|┆]")


def read_printed(source: Source, mapping: Mapping, options: FileOptions) -> Iterator[Events]:
    source.report.format = "a printed table"
    layout = _Layout(source.head.decode(errors="ignore").split("\n")[:_TOP_LINES], source.report)
    blocks = source.whole_lines()
    if not layout.has_columns:  # Only a line under a header or a title.
        source.replace_text(re.sub(rb"(?m)^[-=]{3,}$", b"", block) for block in blocks)
        return read_table(source, mapping, options)
    has_header = layout.has_header if options.header is None else options.header
    if has_header and options.header is None and all(map(is_number, filter(None, layout.first_cells))):
        source.report.warn(0, "took a row of numbers for the header; pass --no-header if it is an edge")
    lines = (line for block in blocks for line in block.decode().split("\n")[:-1])
    rows = as_csv(itertools.starmap(layout.cells, enumerate(lines)))
    return read_text(rows, source, mapping, options, exact=has_header)


def _is_rule(line: str) -> bool:
    """A row of dashes that stand for no value has spaces beside them, and is none."""
    return bool(re.fullmatch(RULE, line) and re.search(r"--|[─━═=]|:-|-:|-\|", line))


class _Layout:
    """How a table is drawn, by its top lines."""

    def __init__(self, top: list[str], report: Report) -> None:
        self._report = report
        places = [i for i, line in enumerate(top) if line.strip()]
        # A letter for each line: a rule, a row with bars, or other text.
        kinds = "".join("-" if _is_rule(top[i]) else "|" if _BAR.search(top[i]) else "t" for i in places)
        at = kinds.index("|") if re.match(r"t*(?:-\||\|-)", kinds) else len(kinds) - len(kinds.lstrip("-"))
        first, second, third = [*(top[i] for i in places[at : at + 3]), "", "", ""][:3]
        self._types = None
        """The place of a line that has the columns' types."""
        if _DUCKDB_TYPES.search(second):
            self._types = places[at + 1]
        elif kinds[:at].endswith("-") and third and _POLARS_DASHES.match(second):
            self._types = places[at + 2]
        rule = next(filter(_is_rule, top), "")
        self._starts = [run.start() for run in re.finditer("[-─]+", rule)]
        self._has_bars, self._is_framed = bool(_BAR.search(first)), bool(_BAR.match(first.strip()))
        self.has_columns = self._has_bars or len(self._starts) > 1
        self.has_header = self._types is not None or _is_rule(second)
        self.first_cells = self._split(first)

    def cells(self, place: int, line: str) -> list[str]:
        if place == self._types or not line.strip() or _is_rule(line) or _NOTE.fullmatch(line.strip("│ \t")):
            return []
        if self._has_bars and not _BAR.search(line):
            self._report.warn(place + 1, f"skipped {shown(line)}; it is no row of the table")
            return []
        return self._split(line)

    def _split(self, line: str) -> list[str]:
        if not self._has_bars:
            return [
                line[start:end].strip() for start, end in itertools.pairwise([0, *self._starts[1:], None])
            ]
        cells = [cell.strip().replace("\\|", "|") for cell in _BAR.split(line)]
        if self._is_framed:  # Markdown may leave out the bar at either side.
            start, stop = 0 if cells[0] else 1, None if cells[-1] else -1
            cells = cells[start:stop]
        return cells
