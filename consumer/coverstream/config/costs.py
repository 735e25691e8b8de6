"""The file that `COSTS` names: rows of `id,cost`, as people and spreadsheets save them."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from coverstream.errors import InputError
from coverstream.formats.files.problems import BadFile
from coverstream.formats.files.text import Decoder
from coverstream.model.choice import exact_cost

_ID_NAMES = ("id", "vertex", "node", "pattern", "name", "key", "record", "host")
_COST_NAMES = ("cost", "costs", "weight", "price")
_ENCODINGS = {  # UTF-32 comes first, as one of its marks starts with one of UTF-16's.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_PLAIN = re.compile(r"[+-]?(?:\d+(?P<mark>[.,])?\d*|(?P<first>[.,])\d+)(?:[eE][+-]?\d{1,4})?", re.ASCII)
_GROUPED = re.compile(
    r"\+?[1-9]\d{0,2}(?P<group>[.,' \u00a0\u202f\u2019])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?",
    re.ASCII,
)

log = logging.getLogger(__name__)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_costs(path: str) -> list[tuple[str, Decimal]]:
    """Each pattern with its cost, in the file's order. Raises `InputError`, which names the line."""
    try:
        return list(_costs(_text(path)))
    except OSError as error:
        raise InputError(f"COSTS: cannot read {path!r}: {error.strerror}") from None
    except BadFile as error:
        place = f", line {error.line}" if error.line else ""
        raise InputError(f"COSTS: {path}{place}: {error}") from None


def _text(path: str) -> str:
    def warn(line: int, _: str) -> None:
        log.warning("COSTS: %s, line %d: not UTF-8, so read as Windows-1252", path, line)

    data = Path(path).read_bytes()
    encoding = next((name for name, marks in _ENCODINGS.items() if data.startswith(marks)), "utf-8")
    try:
        return b"".join(Decoder(encoding, encoding == "utf-8", warn).blocks(iter([data]))).decode()
    except BadFile as error:  # Its advice is a flag that applies only to the events' file.
        raise BadFile(error.line, "this is not UTF-8 text; save it as CSV in UTF-8") from None


def _costs(text: str) -> Iterator[tuple[str, Decimal]]:
    delimiter, rows = _rows(text)
    columns = _named_columns(rows[0]) if rows else None
    header = rows.pop(0) if columns else _Row(0, [])
    id_column, cost_column = columns or (0, 1)
    if not rows:
        raise BadFile(0, "it holds no costs; write a line of id,cost for each")
    decimal_marks = _decimal_marks(row.cell(cost_column) for row in rows)
    if delimiter == ",":  # Where the decimal mark is a comma, spreadsheets use another delimiter.
        decimal_marks.add(".")
    for row in rows:
        if not row.cell(id_column) or not row.cell(cost_column):
            raise BadFile(row.line, "expected an id and a cost, as in db-1,5")
        if delimiter == ",":
            _refuse_split_number(row, cost_column, header)
        try:
            cost = _number(row.cell(cost_column), decimal_marks)
            exact_cost(float(cost))
        except InputError as error:
            hint = "; a header names the columns id and cost" if row is rows[0] and not columns else ""
            raise BadFile(row.line, f"{error}{hint}") from None
        yield row.cell(id_column), cost


def _rows(text: str) -> tuple[str, list[_Row]]:
    """The delimiter, and the rows that are not blank."""
    if declared := re.match(r'\s*"?sep=(.)"?[,;\t ]*$', text, re.IGNORECASE | re.MULTILINE):
        delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        first = re.sub(r'"[^"]*"', "", text).strip().partition("\n")[0]
        # The comma comes last, as it may be a decimal mark, and a tab beside another delimiter is padding.
        first = re.sub(r"\s*([,;])\s*", r"\1", first)
        delimiter = next((one for one in "\t;," if one in first), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cells := [_trimmed(cell) for cell in cells]):
                rows.append(_Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadFile(line, f"this is not valid CSV ({error}); check its quotes") from None
    return delimiter, rows


def _trimmed(cell: str) -> str:
    """Without the spaces around it, but for one that a backslash escapes."""
    text = cell.strip()
    backslashes = len(text) - len(text.rstrip("\\"))
    return cell.lstrip()[: len(text) + backslashes % 2]


def _named_columns(row: _Row) -> tuple[int, int] | None:
    """The columns of the id and the cost, if this row is a header.

    It needs a name that is known, or a first row with a mistyped cost would pass for a header.
    """
    if re.match(r"\W*\d", row.cell(1)):
        return None
    names = [cell.lower().lstrip("# ") for cell in row.cells]
    named = [column for column, name in enumerate(names) if name]
    ids = next(([c for c in named if names[c] == name] for name in _ID_NAMES if name in names), [])
    costs = [c for c in named if names[c] in _COST_NAMES[:2]] or [
        c for c in named if set(re.split(r"[\W_]+", names[c])) & set(_COST_NAMES)
    ]
    if not ids and not costs:
        return None
    ids, costs = ids or [c for c in named if c not in costs], costs or [c for c in named if c not in ids]
    if len(ids) != 1 or len(costs) != 1:
        raise BadFile(row.line, "the header must name one column id and one column cost")
    return ids[0], costs[0]


def _refuse_split_number(row: _Row, column: int, header: _Row) -> None:
    """In `db,1,000` the last cell may be another column, or the rest of the cost."""
    cost, following = row.cell(column), row.cell(column + 1)
    has_a_column = header.cell(column + 1) and len(row.cells) == len(header.cells)
    if cost.isdigit() and re.fullmatch(r"\d+(\.\d+)?", following) and not has_a_column:
        raise BadFile(
            row.line,
            f"{cost},{following} may be one number or two columns; write the cost with no comma, "
            "or name every column in a header",
        )


def _decimal_marks(cells: Iterator[str]) -> set[str]:
    """The marks that cannot separate thousands where they stand, as in 2,5 or 0.125."""
    plain = (_PLAIN.fullmatch(cell) for cell in cells if not _GROUPED.fullmatch(cell))
    return {mark for found in plain if found and (mark := found["mark"] or found["first"])}


def _number(cell: str, decimal_marks: set[str]) -> Decimal:
    plain, grouped = _PLAIN.fullmatch(cell), _GROUPED.fullmatch(cell)
    if plain and grouped and decimal_marks != {grouped["group"]}:
        whole, rest = cell.split(grouped["group"])
        raise InputError(f"{cell} is ambiguous; write {whole}{rest}, or {whole}.{rest}0")
    if not plain and not grouped:
        raise InputError(f"{cell[:40]!r} is not a number")
    digits = cell.replace(grouped["group"], "") if grouped and not plain else cell
    return Decimal(digits.replace(",", "."))
