"""Tables that a program has drawn with rules and bars: psql, MySQL, SQLite, DuckDB, Polars, Spark, Markdown.

A line that is no row becomes an empty one, so that lines keep their numbers.
"""

import itertools
import re
from collections.abc import Iterator
from typing import cast

from coverstream.formats.files.plan import Plan, PrintedShape
from coverstream.formats.files.problems import shown
from coverstream.formats.files.rewritten import as_csv
from coverstream.formats.files.source import Source

RULE = r"[ \t]*(?=.*(?:-{3}|\+==|[─-╿]{3}|:-|-:|-\|))(?:[-+|:= ]|[─-╿])+"
"""A line that is drawn across a printed table."""
BAR = re.compile(r"(?<!\\)\||[│┃║┆]")
_NOTE = re.compile(
    r"\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set|selected).*|Time: [\d.]+ ms.*"
    r"|\d+ rows?(?: \(\d+ shown\))? *(?:\d+ columns)?|shape: \([\d_]+, \d+\)"
)


def printed(source: Source, plan: Plan) -> Iterator[bytes]:
    shape = cast(PrintedShape, plan.shape)

    def cells(number: int, line: str) -> list[str]:
        is_note = _NOTE.fullmatch(line.strip("│ \t"))
        if number == shape.types_line or not line.strip() or is_rule(line) or is_note:
            return []
        if shape.has_bars and not BAR.search(line):
            source.report.warn(number, f"skipped {shown(line)}; it is no row of the table")
            return []
        return split_line(line, shape)

    blocks = source.whole_lines()
    lines = (line for block in blocks for line in block.decode().split("\n")[:-1])
    return as_csv(itertools.starmap(cells, enumerate(lines, 1)))


def underlined(source: Source, plan: Plan) -> Iterator[bytes]:
    """Plain columns, with only a line under their header or their title."""
    return (re.sub(rb"(?m)^[-=]{3,}$", b"", block) for block in source.whole_lines())


def is_rule(line: str) -> bool:
    """A row of dashes that stand for no value has spaces beside them, and is none."""
    return bool(re.fullmatch(RULE, line) and re.search(r"--|[─━═=]|:-|-:|-\|", line))


def split_line(line: str, shape: PrintedShape) -> list[str]:
    if not shape.has_bars:
        bounds = [0, *shape.column_starts[1:], None]
        return [line[start:end].strip() for start, end in itertools.pairwise(bounds)]
    cells = [cell.strip().replace("\\|", "|") for cell in BAR.split(line)]
    if shape.is_framed:  # Markdown may leave out the bar at either side.
        start = 0 if cells[0] else 1
        stop = None if cells[-1] else -1
        cells = cells[start:stop]
    return cells
