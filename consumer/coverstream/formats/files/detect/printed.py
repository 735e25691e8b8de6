"""Tells from its top lines how a printed table is drawn."""

import re

from coverstream.formats.files.names import is_number
from coverstream.formats.files.plan import PrintedShape
from coverstream.formats.files.report import Report
from coverstream.formats.files.rewritten.printed import BAR, is_rule, split_line

_TOP_LINES = 16
_DUCKDB_TYPES = re.compile(r"│ +(?:varchar|u?int\d+|uuid) +│")
_POLARS_DASHES = re.compile(r"[|│] --- +[|┆]")


def printed_shape(head: bytes, header: bool | None, report: Report) -> tuple[PrintedShape | None, bool]:
    """The shape, or `None` if no columns are drawn; and whether the first row is a header."""
    top = head.decode(errors="ignore").split("\n")[:_TOP_LINES]
    numbers = [number for number, line in enumerate(top, 1) if line.strip()]
    lines = [line for line in top if line.strip()]
    kinds = "".join(map(_kind, lines))
    if re.match(r"t*(?:-\||\|-)", kinds):  # Perhaps a title, and then a row with bars beside a rule.
        at = kinds.index("|")
    else:
        at = len(kinds) - len(kinds.lstrip("-"))
    first, second, third = [*lines[at : at + 3], "", "", ""][:3]
    types_line = None
    if _DUCKDB_TYPES.search(second):
        types_line = numbers[at + 1]
    elif kinds[:at].endswith("-") and third and _POLARS_DASHES.match(second):
        types_line = numbers[at + 2]
    rule = next(filter(is_rule, top), "")
    shape = PrintedShape(
        has_bars=bool(BAR.search(first)),
        is_framed=bool(BAR.match(first.strip())),
        column_starts=tuple(dashes.start() for dashes in re.finditer("[-─]+", rule)),
        types_line=types_line,
    )
    if not shape.has_bars and len(shape.column_starts) < 2:
        return None, False
    if header is None:
        header = types_line is not None or is_rule(second)
        if header and all(is_number(cell) for cell in split_line(first, shape) if cell):
            report.warn(0, "took a row of numbers for the header; pass --no-header if it is an edge")
    return shape, header


def _kind(line: str) -> str:
    """A letter for a line: `-` for a rule, `|` for a row with bars, and `t` for other text."""
    if is_rule(line):
        return "-"
    return "|" if BAR.search(line) else "t"
