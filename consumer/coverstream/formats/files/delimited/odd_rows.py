"""The second look at a row that stopped the tokeniser: an edge after all, a row to skip, or an error."""

import re

from coverstream.formats.files.delimited import scan
from coverstream.formats.files.delimited.cells import BAD_QUOTE
from coverstream.formats.files.delimited.rows import Row
from coverstream.formats.files.detect import names
from coverstream.formats.files.detect.columns import Columns
from coverstream.formats.files.detect.head import MATRIX_BANNER, Head
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.words import NO_OP
from coverstream.formats.mapping import Mapping
from coverstream.model.ids import MAX_ID_BYTES

_FOOTER = re.compile(r"\(\d+ rows?\)|\[\d+ rows x \d+ columns\]")


class OddRows:
    """Its errors and doubts have no line number, as the reader counts lines only when it must."""

    def __init__(self, head: Head, columns: Columns, mapping: Mapping, options: FileOptions) -> None:
        self.head, self.columns, self.mapping, self.options = head, columns, mapping, options
        self.ends = (columns.of["u"], columns.of["v"])
        self.header = _plain(head.header.names)
        self.repeats = {self.header, *(_plain(row.cells) for row in head.header.titles)}
        self.ids = {
            row.cell(i) for row in head.rows if _plain(row.cells) not in self.repeats for i in self.ends
        }
        self.skipped_as = ""
        """Why the last row that was no edge is skipped."""
        self.doubts: list[str] = []
        """What the reader should warn of, for the last row."""

    def suspects(self) -> list[str]:
        """The ids that may stand in a row of something other than an edge."""
        words = [word for cells in self.repeats for word in cells] + [
            *self.head.header.names,
            "source",
            "src",
            "from",
        ]
        if self.columns.numbered:
            words += [*names.SOURCES, *names.TARGETS, *names.NOT_IDS, "u", "v", "node1", "id1", "fromnodeid"]
        return words

    def is_edge(self, row: Row, status: int, column: int) -> bool:
        """False for a row to skip. Raises `BadFile` for one that is neither."""
        self.skipped_as = "as comments"
        if self.head.dialect.exact:
            raise BadFile(0, self._problem(row, status, column))
        if self.head.kind == "dimacs":
            if row.comment is not None or row.text.lower().split()[:1] in (["c"], ["n"], ["p"], []):
                return False
            raise BadFile(0, f"{shown(row.text)} is no DIMACS edge; for a plain list, pass --format edges")
        if row.comment is not None and not (self.head.marks_are_ids and row.may_be_tag):
            self._check_comment(row)
            return False
        self.skipped_as = "as headers or footers"
        if _FOOTER.fullmatch(row.text.strip()):
            return False
        if _plain(row.cells) in self.repeats:
            return status == scan.SUSPECT and self._has_known_id(row)
        if status != scan.SUSPECT:
            raise BadFile(0, self._problem(row, status, column))
        if self._is_second_header(row):
            self.doubts.append(f"took {shown(row.text)} for a repeated header")
            return False
        if self.columns.numbered:
            self._check_numbers(row)
        return True

    def _has_known_id(self, row: Row) -> bool:
        """A pair that reads like the header is an edge if other edges have one of its ids."""
        known = len(row.cells) == 2 and any(row.cell(i) in self.ids for i in self.ends)
        if known:
            self.doubts.append(f"took {shown(row.text)} for an edge; it also reads like the header")
        return known

    def _check_comment(self, row: Row) -> None:
        """Refuse to drop a row such as `#python,alice`, which may be an edge."""
        head = self.head
        if row.text.lower().startswith(MATRIX_BANNER):
            raise BadFile(0, f"{shown(row.text)} starts a matrix in mid-file; read the files one by one")
        if self.options.format == "edges" or head.kind != "table" or not row.may_be_tag:
            return
        width = len(head.rows[0].cells if head.rows else row.cells)
        tagged = not self.columns.numbered and self.ends[0] == 0 and not names.endpoint_pairs(row.cells)
        if len(row.cells) == width > 1 and (tagged or row.cells[0].lower() in names.NO_VALUE):
            raise BadFile(
                0,
                f"{shown(row.text)} may be a comment or an edge; pass --format edges if it is a comment, "
                "or --format csv if ids start so",
            )

    def _check_numbers(self, row: Row) -> None:
        for value in (row.cell(i) for i in self.ends):
            if value.lower() in names.NOT_IDS and self.options.format in (None, "auto"):
                raise BadFile(
                    0,
                    f"{shown(value)} among numbers looks like a missing value or a total; remove the row, "
                    "or pass --format edges if it is an id",
                )
            if not value.isdecimal():
                self.doubts.append(f"took {shown(value)} for an id; the ids before it are numbers")

    def _is_second_header(self, row: Row) -> bool:
        own, numbered = _plain(row.cells), self.columns.numbered
        pairs = names.endpoint_pairs(row.cells)
        u = row.cells[pairs[0][0]] if pairs else ""
        worded = pairs and (numbered or (len(u) > 1 and not u[-1].isdigit()))
        if self.options.header is False or not (worded or sorted(own) == sorted(self.header)):
            return False
        if not numbered and len(own) == 2 and self._used_elsewhere(row):
            return False
        if not numbered and self.header and not names.endpoint_pairs(self.head.header.names) and worded:
            self.doubts.append(f"took {shown(row.text)} for an edge; it also reads like a header")
            return False
        same_rest = all(
            a == b for i, (a, b) in enumerate(zip(own, self.header, strict=False)) if i not in self.ends
        )
        same_ends = set(pairs[0] if pairs else range(len(own))) == set(self.ends)
        if same_ends and same_rest and (self.header or numbered):
            return True
        advice = "read the files one by one" if self.header else "pass --no-header if it is an edge"
        raise BadFile(0, f"{shown(row.text)} looks like the header of another file; {advice}")

    def _used_elsewhere(self, row: Row) -> bool:
        return any(
            other.cells != row.cells and not set(row.cells).isdisjoint(other.cells)
            for other in self.head.rows
        )

    def _problem(self, row: Row, status: int, column: int) -> str:
        text, value = shown(row.text), row.cell(column)
        cell = f"{shown(value)} in column {column + 1}"
        if status == BAD_QUOTE:
            return f"{text} has text after a closing quote; double inner quotes, or check --delimiter"
        if status == scan.WIDE:
            return (
                f"{text} has {len(row.cells)} fields where {self.columns.width} are expected; "
                "quote ids that hold the delimiter, pass --delimiter, "
                "or pass --u and --v as column numbers to ignore the rest"
            )
        if status == scan.BAD_ID and value:
            return f"{cell} is longer than {MAX_ID_BYTES} bytes; check --u, --v and --delimiter"
        if status == scan.BAD_ID:
            return (
                f"{text} has no id in column {column + 1}; check --u, --v and --delimiter, or skip "
                f"such rows with --where"
            )
        if status == scan.NO_ROW:
            return f"{text} has nothing in column {column + 1}, which --row-field names"
        if status == scan.DELETE:
            return f"{cell} is a delete: {self.mapping.refuse_deletes}"
        if status == scan.BAD_OP:
            return (
                f"{cell} is not an op; list the words with --insert-words and --delete-words, "
                f"or pass --op with another column or `{NO_OP}`"
            )
        return f"{cell} may or may not be a delete; pass --op {column + 1} for a delete, or --op {NO_OP}"


def _plain(cells: list[str]) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in cells)
