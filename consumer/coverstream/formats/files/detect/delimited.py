"""Makes the plan for columns of text."""

from dataclasses import replace

from coverstream.formats.files import names
from coverstream.formats.files.delimited.row_kinds import folded
from coverstream.formats.files.detect.columns import with_columns
from coverstream.formats.files.detect.head import (
    Head,
    drop_comments,
    only_comments,
    read_exact_head,
    read_head,
)
from coverstream.formats.files.options import FileOptions
from coverstream.formats.files.plan import HeaderRules, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import Report
from coverstream.formats.files.roles import ENDS
from coverstream.formats.files.source import HEAD_BYTES, MAX_RECORD_BYTES, Source
from coverstream.formats.mapping import Mapping

_LINES_TO_REFUSE = 20
"""With fewer lines from a slow pipe, more are awaited before a file is called ambiguous."""


def plan_text(
    plan: Plan, source: Source, mapping: Mapping, options: FileOptions, *, exact: bool = False
) -> Plan:
    """Waits for a slow pipe only while the head is unclear. `exact` is as in `Plan`."""
    report = source.report
    while True:
        data = source.head + b"\n" if source.ended else source.head[: source.head.rfind(b"\n") + 1]
        is_last = source.ended or len(source.head) > MAX_RECORD_BYTES
        is_enough = is_last or len(data) >= HEAD_BYTES
        if is_last and not source.ended and not data:
            raise BadFile(1, f"{shown(source.head)} is longer than 16 MiB")
        may_be_comments = not (is_last or exact) and only_comments(data)
        if may_be_comments and is_enough:
            kept, dropped = drop_comments(data, options)
            source.head = kept + source.head[len(data) :]
            report.dropped_lines += dropped
            report.skipped["as comments"] += dropped
        elif not may_be_comments or _rules_out_dimacs(options):
            try:
                if exact:
                    head = read_exact_head(data, options.separator or ",")
                else:
                    head = read_head(data, mapping, options)
                if is_last and _is_empty(head, data):
                    return replace(plan, label="an empty list") if plan.format == "delimited" else plan
                if (
                    is_last
                    or head.kind == "dimacs"
                    or (head.rows and (is_enough or _is_clear(head, options)))
                ):
                    plan = with_columns(plan, head, mapping, options.keep_times, report)
                    break
            except BadFile:
                if is_enough or data.count(b"\n") >= _LINES_TO_REFUSE:
                    raise
        source.extend_head()
    return _with_rows(plan, head, data, options, report)


def plan_exact_sample(
    plan: Plan, data: bytes, mapping: Mapping, options: FileOptions, report: Report
) -> Plan:
    """`data` is the header and the first rows of a binary format, as CSV."""
    head = read_exact_head(data, ",")
    plan = with_columns(plan, head, mapping, options.keep_times, report)
    return _with_rows(plan, head, data, options, report)


def _rules_out_dimacs(options: FileOptions) -> bool:
    """If so, lines that start with `c` are edges."""
    return options.format in ("edges", "csv", "tsv") or options.header is False


def _is_empty(head: Head, data: bytes) -> bool:
    if head.rows or head.header.names or head.kind == "dimacs":
        return False
    return not any(row.may_be_tag and len(row.cells) > 1 for row in head.dialect.rows(data))


def _is_clear(head: Head, options: FileOptions) -> bool:
    """Whether more rows could not turn the first edge into a header or a title."""
    first = head.rows[0].cells
    if len(first) < 2:
        return False
    if options.header is False or head.header.names or any(map(names.is_number, first[:2])):
        return True
    return len(head.rows) > 1 or all(len(cell) == 1 or cell[-1:].isdigit() for cell in first[:2])


def _with_rows(plan: Plan, head: Head, data: bytes, options: FileOptions, report: Report) -> Plan:
    """The plan with how rows are split, and which are no edges."""
    header = head.header
    plan = replace(
        plan,
        label=head.label if plan.format == "delimited" else plan.label,
        delimiter=head.dialect.delimiter,
        quote=head.dialect.quote,
        exact=head.dialect.exact,
        dimacs=head.kind == "dimacs",
        marks_are_ids=head.marks_are_ids,
        bipartite=options.format == "bipartite",
        skip_lines=data.count(b"\n", 0, head.start) + report.dropped_lines,
        titles=len(header.titles),
        later_headers=HeaderRules(
            repeats=frozenset([folded(header.names), *(folded(row.cells) for row in header.titles)]),
            in_other_words=options.header is not False,
            first_rows=tuple(tuple(row.cells) for row in head.rows),
        ),
        checks=replace(
            plan.checks,
            refuse_tags=options.format != "edges" and head.kind == "table",
            refuse_totals=options.format in (None, "auto"),
            declared_edges=head.declared_edges,
            possible_count=_possible_count(head),
        ),
    )
    report.format = plan.label
    _warn_of_guesses(plan, head, report)
    if head.two_sided and options.format not in ("edges", "bipartite"):
        _check_sides(head)
    return plan


def _possible_count(head: Head) -> tuple[int, str, str] | None:
    """A first row such as `34 78` may give the numbers of vertices and edges."""
    if head.kind != "table" or head.header.names or len(head.rows) <= 3:
        return None
    first = head.rows[0]
    if len(first.cells) > 3 or not all(map(str.isdecimal, first.cells)):
        return None
    return first.line, first.text, first.cells[-1]


def _warn_of_guesses(plan: Plan, head: Head, report: Report) -> None:
    header = head.header
    if header.guessed:
        listed = ", ".join(map(shown, header.names[:30]))
        report.warn(header.line, f"took {listed} for a header; pass --no-header if it is an edge")
    for title in header.titles:
        if len(title.cells) > 1 or not header.names:
            report.warn(
                title.line, f"took {shown(title.text)} for a title; pass --no-header if it is an edge"
            )
    edges = [row for row in head.rows if folded(row.cells) not in plan.later_headers.repeats]
    ids = {row.cell(plan.roles[end]) for row in edges for end in ENDS}
    whole_floats = [value for value in ids if value.endswith(".0") and value[:-2].isdecimal()]
    if whole_floats and any(map(str.isdecimal, ids)):
        value = min(whole_floats)
        report.warn(0, f"ids are text, so {shown(value)} and {shown(value[:-2])} are two vertices")


def _check_sides(head: Head) -> None:
    left = {row.cell(0) for row in head.rows}
    if row := next((row for row in head.rows if row.cell(1) in left), None):
        raise BadFile(
            row.line,
            f"the file is declared bipartite, yet {shown(row.cell(1))} is on both sides; "
            "pass --format bipartite to keep the sides apart, or --format edges to merge them",
        )
