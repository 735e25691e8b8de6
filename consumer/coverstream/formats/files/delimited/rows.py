"""Single rows as text, for detection and for messages. They are split by the same code as all others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coverstream.formats.files.delimited.cells import MAX_COLUMNS, split

MATRIX_BANNER = ("%%matrixmarket", "%matrixmarket", "%% matrixmarket")
_COMMENT = re.compile(r"[ \t]*(?:[#%]+|//)")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    start: int
    end: int
    text: str
    """The row's first line."""
    cells: list[str]
    """Trimmed, and without empty ones at the end."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def comment(self) -> str | None:
        """What follows the comment mark, if the row starts with one."""
        mark = _COMMENT.match(self.text)
        return self.text[mark.end() :] if mark else None

    @property
    def may_be_tag(self) -> bool:
        """Whether the comment mark may be part of an id, as in `#python`."""
        return self.comment is not None and self.text.lstrip()[1:2] > " "


@dataclass(frozen=True, slots=True)
class Dialect:
    delimiter: str
    quote: str = '"'
    exact: bool = False
    """No row is a comment, and no cell is trimmed."""

    def row(self, data: bytes, at: int, line: int) -> Row:
        """The row at `at`. A comment, or a row with a broken quote, is just its first line."""
        end = data.index(b"\n", at) + 1
        text = data[at : end - 1].decode().lstrip("\ufeff")
        spans = np.empty((MAX_COLUMNS, 3), np.int64)
        view = np.frombuffer(data, np.uint8, end if _COMMENT.match(text) and not self.exact else -1)
        count, after = split(view, at, ord(self.delimiter), ord(self.quote), self.exact, spans)
        if count < 0:
            return Row(line, at, end, text, [text])
        cells = []
        for start, stop, has_doubled_quotes in spans[:count].tolist():
            cell = data[start:stop].decode()
            cells.append(cell.replace(2 * self.quote, self.quote) if has_doubled_quotes else cell)
        return Row(line, at, after, text, cells)

    def rows(self, data: bytes) -> Iterator[Row]:
        """The rows that are not empty. `data` ends with a line end."""
        at, line = 0, 1
        while at < len(data):
            row = self.row(data, at, line)
            if row.cells:
                yield row
            at, line = row.end, line + data.count(b"\n", at, row.end)

    def cells(self, text: str) -> list[str]:
        return self.row(text.encode() + b"\n", 0, 0).cells
