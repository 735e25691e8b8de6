"""Finds, in the head of a file, its delimiter and the row where its edges start."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from coverstream.formats.files.delimited.rows import MATRIX_BANNER, Dialect, Row
from coverstream.formats.files.detect.header import Header, find_header
from coverstream.formats.files.names import endpoint_pairs
from coverstream.formats.files.options import BLANKS, FileOptions
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.mapping import Mapping

SAMPLE_ROWS = 1000

_KEPT_COMMENT_BYTES = 1 << 14
_DELIMITERS = "\t;,|"
_SKIPPED = rb"(?:[ \t]*(?:[cC](?:[ \t][^\n]*)?|[#%][^\n]*)?\n)*+"
_PROBLEM_LINE = re.compile(
    _SKIPPED + rb"[ \t]*[pP][ \t]+([A-Za-z]\w+)(?:[ \t]+\d+){1,2}[ \t]+(\d+)(?: \d+)*?[ \t]*\n"
)
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")


@dataclass(slots=True)
class Head:
    dialect: Dialect
    start: int
    """Where the edges start."""
    rows: list[Row] = field(default_factory=list)
    """The first edges."""
    header: Header = field(default_factory=Header)
    kind: str = "table"
    """Or a format that says what its columns are: dimacs, matrix or konect."""
    weights: str = ""
    """What a KONECT list or a matrix says of its third column."""
    two_sided: bool = False
    """The file says that its two columns number different things."""
    declared_edges: int = 0
    marks_are_ids: bool = False

    @property
    def label(self) -> str:
        """The format, for people."""
        if self.kind != "table":
            return {"dimacs": "DIMACS", "matrix": "Matrix Market", "konect": "KONECT"}[self.kind]
        mark = self.dialect.delimiter
        name = {",": "CSV", "\t": "TSV", BLANKS: "an edge list"}.get(mark, f"columns parted by {mark!r}")
        return f"{name} ({'a' if self.header.names else 'no'} header)"


def only_comments(data: bytes) -> bool:
    """Whether `data` may be no more than the comments above a graph."""
    return re.fullmatch(_SKIPPED, data) is not None


def drop_comments(data: bytes, options: FileOptions) -> tuple[bytes, int]:
    """Only comments so far: keep those that may name the format or the columns. Also counts the rest.

    Lines such as `#a,#b` and `c d` may be edges. Where all are like that, none is dropped.
    """
    first, last = data.find(b"\n") + 1, data.find(b"\n", max(0, len(data) - _KEPT_COMMENT_BYTES)) + 1
    tag = rb"[#%]\w[^\n]*" if options.format in ("csv", "tsv") else rb"#\w\S*[ \t,;|]+#\w[^\n]*"
    pair = rb"(?!)" if options.format == "dimacs" else rb"[cC][ \t]+\S+(?:[ \t]+[-+.\d]+)*"
    if last <= first or re.fullmatch(rb"(?:[ \t]*(?:%s|%s)\n)++" % (tag, pair), data[first:last]):
        return data, 0
    return data[:first] + data[last:], data.count(b"\n", first, last)


def read_exact_head(data: bytes, delimiter: str) -> Head:
    """For text rewritten from another format: its first row is the header, and the rest are edges."""
    dialect = Dialect(delimiter, exact=True)
    rows = list(itertools.islice(dialect.rows(data), SAMPLE_ROWS))
    header = Header(rows[0].cells, rows[0].line, rows[0].end) if rows else Header()
    return Head(dialect, header.end, rows[1:], header, marks_are_ids=True)


def read_head(data: bytes, mapping: Mapping, options: FileOptions) -> Head:
    """What the whole lines in `data` tell about their file. Raises `BadFile` where they are ambiguous."""
    if head := _dimacs(data, options):
        return head
    lines = list(itertools.islice(re.finditer(rb"(?m)^(?![ \t]*(?:[#%][ \t#%]|$)).+", data), 100))
    hint = re.match(rb'"?sep=([\t -~])"?\n', data)
    delimiter = options.separator or (hint and hint[1].decode()) or _delimiter([m[0].decode() for m in lines])
    dialect = Dialect(delimiter, "'" if _single_quoted([m[0] for m in lines]) else '"')
    rows, comments, marks_are_ids = _sample(data, dialect, options)
    head = Head(dialect, 0, marks_are_ids=marks_are_ids)
    if hint and rows and rows[0].line == 1:
        head.start, rows = rows[0].end, rows[1:]
    banner = comments[0].text.strip().lower() if comments else ""
    if banner.startswith(MATRIX_BANNER):
        _matrix(head, comments[0], rows)
    elif konect := _KONECT.match(banner):
        head.kind, head.two_sided, head.weights, head.rows = "konect", konect[1] == "bip", konect[2], rows
    else:
        head.header, head.rows = find_header(rows, comments, dialect, mapping, options.header)
        if tibble := re.match(r"# a tibble: (\d[\d,]{0,18})", banner):  # R prints only its first rows.
            head.declared_edges = int(tibble[1].replace(",", ""))
        head.start = max(head.start, head.header.end, *(row.end for row in head.header.titles))
    return head


def _dimacs(data: bytes, options: FileOptions) -> Head | None:
    if options.format not in (None, "auto", "dimacs"):
        return None
    head = Head(Dialect(BLANKS), 0, kind="dimacs")
    if problem := _PROBLEM_LINE.match(data):
        if problem[1].lower() in (b"cnf", b"wcnf", b"hs", b"htd"):
            line = data.count(b"\n", 0, problem.end())
            raise BadFile(line, f"the problem {shown(problem[1])} has clauses or sets, not edges")
        head.start, head.declared_edges = problem.end(), int(problem[2][:18])
    elif options.format != "dimacs":
        return None
    return head


def _matrix(head: Head, banner: Row, rows: list[Row]) -> None:
    if "coordinate" not in banner.text.lower():
        raise BadFile(banner.line, f"{shown(banner.text)} is a dense matrix; save it in coordinate form")
    head.kind, head.weights, head.rows = "matrix", "weighted", rows[1:]
    head.start = banner.end
    if rows:
        head.start, size = rows[0].end, rows[0].cells
        if len(size) != 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in size):
            raise BadFile(rows[0].line, f"{shown(rows[0].text)} should give rows, columns and entries")
        head.two_sided, head.declared_edges = size[0] != size[1], int(size[2])


def _sample(data: bytes, dialect: Dialect, options: FileOptions) -> tuple[list[Row], list[Row], bool]:
    """The first rows, the comments above them, and whether ids start with a comment mark."""
    rows: list[Row] = []
    wanted = SAMPLE_ROWS
    for row in dialect.rows(data):
        rows.append(row)
        if row.comment is None:
            wanted -= 1
        if not wanted:
            break
    marks_are_ids = options.format in ("csv", "tsv") or (
        options.format != "edges" and any(re.match(r"#\w", row.cell(1)) for row in rows if _may_be_edge(row))
    )
    edges = [row for row in rows if row.comment is None or (marks_are_ids and row.may_be_tag)]
    first = edges[0].start if edges else len(data)
    return edges, [row for row in rows if row.start < first], marks_are_ids


def _may_be_edge(row: Row) -> bool:
    return row.comment is None or row.may_be_tag


def _single_quoted(lines: Sequence[bytes]) -> bool:
    pattern = re.compile(rb"(?:^|[,;|\s])'[^']*'\s*(?:[,;|\s]|$)")
    return 2 * sum(b'"' not in line and bool(pattern.search(line)) for line in lines) > len(lines)


def _delimiter(lines: list[str]) -> str:
    """The delimiter under which a header is found, or else the one that splits most lines."""
    lines = [line for line in lines if not re.match(r"\s*(?:[#%]|//)", line)] or lines
    lines = [line for line in lines if line.strip(_DELIMITERS + ' "')]
    spaced = any(re.fullmatch(r"\d+ +\d+", line.strip()) for line in lines)
    shares, headers = {}, {}
    for mark in _DELIMITERS + BLANKS:
        rows = [Dialect(mark).cells(line) if mark in line or mark == BLANKS else [] for line in lines]
        split = [cells for cells in rows if len(cells) > 1]
        if mark == BLANKS or (split and not _splits_wrongly(mark, split) and not (spaced and mark == "\t")):
            shares[mark] = len(split) / max(len(lines), 1)
            named = next((i for i, cells in enumerate(rows[:10]) if endpoint_pairs(cells)), None)
            if named is not None and mark != BLANKS:
                headers[mark] = named
    if headers:
        return min(headers, key=headers.__getitem__)
    blanks = shares.pop(BLANKS)
    best = max(shares, key=shares.__getitem__, default=BLANKS)
    return best if shares.get(best, 0) >= 0.5 or shares.get(best, 0) > blanks else BLANKS


def _splits_wrongly(mark: str, rows: list[list[str]]) -> bool:
    """Whether `mark` is only padding, a decimal comma or a part of attributes, beside the real delimiter."""
    if mark == "\t" and all(
        cells[0].endswith((",", ";")) or cells[1].startswith((",", ";")) for cells in rows
    ):
        return True
    spaced = re.compile(r"\d+ +\d+(?: |$)|\S+ \S+ \{" + (r"|\S+ \S+ -?\d+$" if mark == "," else ""))
    return all(
        spaced.match(cells[0]) and (mark == "\t" or " " not in cells[1] or "{" in cells[0]) for cells in rows
    )
