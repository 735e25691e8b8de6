"""Warnings and refusals for rows of text. Nothing here changes how a row is read.

The errors have no line number, which the reader adds. It counts lines only when it must.
"""

from collections.abc import Iterator

from coverstream.formats.attributes import COUNTS
from coverstream.formats.files import names
from coverstream.formats.files.delimited import scan
from coverstream.formats.files.delimited.cells import BAD_QUOTE
from coverstream.formats.files.delimited.row_kinds import SKIPPED_AS, Kind
from coverstream.formats.files.delimited.rows import MATRIX_BANNER, Row
from coverstream.formats.files.plan import Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import Report
from coverstream.formats.files.roles import ENDS, NO_OP
from coverstream.formats.mapping import Mapping
from coverstream.model.ids import MAX_ID_BYTES

_WARNINGS = {
    Kind.EDGE_LIKE_THE_HEADER: "for an edge; it also reads like the header",
    Kind.EDGE_LIKE_A_HEADER: "for an edge; it also reads like a header",
    Kind.HEADER_IN_OTHER_WORDS: "for a repeated header",
}


def check_row(row: Row, kind: Kind, status: int, column: int, plan: Plan, mapping: Mapping) -> list[str]:
    """The warnings for a row at which the tokeniser stopped with `status`. Raises `BadFile` to refuse it."""
    if plan.dimacs:
        if kind not in SKIPPED_AS:
            raise BadFile(0, f"{shown(row.text)} is no DIMACS edge; for a plain list, pass --format edges")
    elif kind is Kind.COMMENT:
        _check_comment(row, plan)
    elif kind is Kind.HEADER_OF_OTHER_COLUMNS:
        advice = "read the files one by one" if plan.header else "pass --no-header if it is an edge"
        raise BadFile(0, f"{shown(row.text)} looks like the header of another file; {advice}")
    elif kind in _WARNINGS:
        return [f"took {shown(row.text)} {_WARNINGS[kind]}"]
    elif kind is Kind.EDGE and status != scan.STOP_WORD:
        raise BadFile(0, _problem(row, status, column, plan, mapping))
    elif kind is Kind.EDGE and plan.numbered:
        return list(_words_among_numbers(row, plan))
    return []


def check_count(count: int, plan: Plan, report: Report) -> None:
    """At the end of a file, compare its number of edges with what its head said."""
    declared = plan.checks.declared_edges
    if count < declared:
        rival = ", or may count both directions" if 2 * count == declared else ""
        report.warn(0, f"declares {declared} edges but holds {count}; it may be cut short{rival}")
    if plan.checks.possible_count:
        line, text, edges = plan.checks.possible_count
        if edges == str(count - 1):
            advice = "pass --header if it counts the vertices and edges"
            report.warn(line, f"took {shown(text)} for an edge; {advice}")


def _check_comment(row: Row, plan: Plan) -> None:
    """Refuse to drop a row such as `#python,alice`, which may be an edge."""
    if row.text.lower().startswith(MATRIX_BANNER):
        raise BadFile(0, f"{shown(row.text)} starts a matrix in mid-file; read the files one by one")
    if not (plan.checks.refuse_tags and row.may_be_tag):
        return
    first_rows = plan.later_headers.first_rows
    width = len(first_rows[0] if first_rows else row.cells)
    may_be_id = not plan.numbered and plan.roles["u"] == 0 and not names.endpoint_pairs(row.cells)
    if len(row.cells) == width > 1 and (may_be_id or row.cells[0].lower() in names.NO_VALUE):
        raise BadFile(
            0,
            f"{shown(row.text)} may be a comment or an edge; pass --format edges if it is a comment, "
            "or --format csv if ids start so",
        )


def _words_among_numbers(row: Row, plan: Plan) -> Iterator[str]:
    for value in (row.cell(plan.roles[end]) for end in ENDS):
        if plan.checks.refuse_totals and value.lower() in names.NOT_IDS:
            raise BadFile(
                0,
                f"{shown(value)} among numbers looks like a missing value or a total; remove the row, "
                "or pass --format edges if it is an id",
            )
        if not value.isdecimal():
            yield f"took {shown(value)} for an id; the ids before it are numbers"


def _problem(row: Row, status: int, column: int, plan: Plan, mapping: Mapping) -> str:
    text, value = shown(row.text), row.cell(column)
    cell = f"{shown(value)} in column {column + 1}"
    if status == BAD_QUOTE:
        return f"{text} has text after a closing quote; double inner quotes, or check --delimiter"
    if status == scan.WIDE:
        return (
            f"{text} has {len(row.cells)} fields where {plan.width} are expected; "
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
    if status == scan.BAD_COUNT:
        problem = f"{cell} is no count" if value else f"{text} has no count in column {column + 1}"
        return f"{problem}; use {COUNTS}, check --count, or skip such rows with --where"
    if status == scan.DELETE:
        return f"{cell} is a delete: {mapping.refuse_deletes}"
    if status == scan.BAD_OP:
        return (
            f"{cell} is not an op; list the words with --insert-words and --delete-words, "
            f"or pass --op with another column or `{NO_OP}`"
        )
    return f"{cell} may or may not be a delete; pass --op {column + 1} for a delete, or --op {NO_OP}"
