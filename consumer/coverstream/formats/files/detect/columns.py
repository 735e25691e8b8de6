"""Decides which columns hold an event's parts: by the flags, then by their names, then by their values."""

import re
from dataclasses import replace

import numpy as np

from coverstream.errors import InputError
from coverstream.formats.conditions.judging import judge_cells
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.files import names
from coverstream.formats.files.delimited.cells import MAX_COLUMNS
from coverstream.formats.files.detect.ends import STOP, WARN, signs_against, warning_about_ids
from coverstream.formats.files.detect.head import Head
from coverstream.formats.files.options import BLANKS
from coverstream.formats.files.plan import Checks, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.report import Report
from coverstream.formats.files.roles import (
    BY,
    CONDITIONS,
    COUNT,
    NO_OP,
    ROW_FIELD,
    field_lists,
    flagged_roles,
)
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import FILE_OP_WORDS, DateLikeNumbers, loose_name
from coverstream.formats.times.patterns import UNIX, compact_pattern
from coverstream.formats.times.reading import parse_times

_MAX_LABELS = 8
_KONECT_WEIGHTS = ("signed", "weighted")
_ARROWS = {"-", "--", "->", "-->", "<->", "=>", "\u2192"}
_SIGNS = {"+", "-", "up", "down"}


def with_columns(plan: Plan, head: Head, mapping: Mapping, keep_times: bool, report: Report) -> Plan:
    """The plan with its header and roles. Where two readings are likely, `BadFile` names the flag to pass."""
    return _Chooser(head, mapping, report).choose(plan, keep_times)


def _how_named(purpose: str, name: str) -> str:
    return f"the condition's field {shown(name)}" if purpose == CONDITIONS else f"--{purpose} {shown(name)}"


class _Chooser:
    def __init__(self, head: Head, mapping: Mapping, report: Report) -> None:
        self.head, self.report = head, report
        self.mapping = mapping
        self.names = head.header.names
        self.rows = [row for row in head.rows if row.cells != self.names]
        self.line = head.header.line or (self.rows[0].line if self.rows else 1)
        self.widest = max((len(row.cells) for row in self.rows), default=0)
        self.ops = FILE_OP_WORDS.under(mapping)
        self.of: dict[str, int] = {}
        """The column of each role, as far as they are chosen."""
        self.field_lists = {
            purpose: tuple(self._column(_how_named(purpose, name), name) for name in fields)
            for purpose, fields in field_lists(mapping).items()
        }
        self.attributes = {*self.field_lists[COUNT], *self.field_lists[BY]}
        """These columns play a role only if a flag says so."""
        self.tested, conditions = self.field_lists[CONDITIONS], Conditions(mapping)
        self.outcomes = {self.tested[conditions.fields.index(name)] for name in conditions.failed_fields}
        """The columns that say whether an event failed, and so are no op."""
        if self.tested:  # Rows that are skipped need not look like edges.
            program = conditions.program()
            self.rows = [row for row in self.rows if judge_cells(program, list(map(row.cell, self.tested)))]

    def choose(self, plan: Plan, keep_times: bool) -> Plan:
        self._flags()
        self._usual_names()
        self._op()
        self._check_colons()
        if "u" not in self.of or "v" not in self.of:
            self._endpoints()
        if warning := warning_about_ids(self._values(self.of["u"]), self._values(self.of["v"])):
            self.report.warn(self.line, warning)
        self._check_downs()
        self._check_delete_marks()
        if self.mapping.timed and "time" not in self.of:
            raise BadFile(self.line, f"times are needed, but {self._layout()} names no time; pass --time")
        # The time column counts as taken in these two, even if it is then not read.
        width, (op_columns, label_columns) = self._width(), self._columns_to_check()
        time_format = None
        if not (self.mapping.timed or keep_times):
            self.of.pop("time", None)
        elif "time" in self.of:
            time_format = self._time_format()
        return replace(
            plan,
            header=tuple(self.names),
            roles=self.of,
            field_lists=self.field_lists,
            width=width,
            numbered=self._numbered(),
            op_words=self.ops,
            time_format=time_format,
            checks=Checks(tuple(op_columns), tuple(label_columns)),
        )

    def _values(self, column: int) -> list[str]:
        return [value for row in self.rows if (value := row.cell(column))]

    def _name(self, column: int) -> str | None:
        return loose_name(self.names[column]) if column < len(self.names) else None

    def _free(self) -> list[int]:
        taken = self._taken()
        return [i for i in range(max(self.widest, len(self.names))) if i not in taken]

    def _taken(self) -> set[int]:
        return self.attributes.union(self.of.values())

    def _layout(self) -> str:
        if self.names:
            return "the header " + ", ".join(map(shown, self.names[:30]))
        return shown(self.rows[0].text) if self.rows else "this format"

    def _flags(self) -> None:
        for role, flag in flagged_roles(self.mapping).items():
            column = self._flagged(role, flag)
            for other, taken in self.of.items():
                if taken == column:
                    raise BadFile(self.line, f"--{other} and --{role} both name column {column + 1}")
            self.of[role] = column

    def _flagged(self, role: str, flag: str) -> int:
        if role == "op" and self._may_grow() and self.head.kind != "dimacs":
            return self.widest
        return self._column(f"--{role} {flag if flag.isdecimal() else shown(flag)}", flag)

    def _column(self, what: str, flag: str) -> int:
        """The column that a user has named or numbered."""
        if self.head.kind == "dimacs":
            raise BadFile(
                0, f"DIMACS and PACE files have fixed columns; leave out {what}, or pass --format edges"
            )
        if flag.isdecimal():
            width = max(self.widest, len(self.names))
            if 1 <= int(flag[:18]) <= width:
                return int(flag) - 1
            raise BadFile(self.line, f"{what} is not a column of {self._layout()}; use 1 to {width}")
        found = [i for i, name in enumerate(self.names) if name == flag]
        found = found or [
            i for i, name in enumerate(self.names) if name and self._name(i) == loose_name(flag)
        ]
        if len(found) == 1:
            return found[0]
        problem = "names several columns" if found else "is not a column"
        raise BadFile(self.line, f"{what} {problem} of {self._layout()}; give a number from 1")

    def _may_grow(self) -> bool:
        """In a list with no header, the first delete may bring the first op."""
        return not self.names and self.mapping.op == str(self.widest + 1) and self.widest < MAX_COLUMNS

    def _usual_names(self) -> None:
        free = self._free()
        # A column that is taken gets a name that means nothing, so that the others keep their numbers.
        unclaimed = [name if i in free else "?x" for i, name in enumerate(self.names)]
        if "u" not in self.of and "v" not in self.of:
            pairs = [p for p in names.endpoint_pairs(unclaimed) if not self._dated(p[0])]
            if len(pairs) > 1:
                raise self._unclear()
            if pairs:
                self.of["u"], self.of["v"] = pairs[0]
        elif "u" not in self.of or "v" not in self.of:
            role, usual = ("v", ("v", *names.TARGETS)) if "u" in self.of else ("u", ("u", *names.SOURCES))
            self._claim(role, usual)
        if len(self.names) > 2:
            self._claim("graph", names.GRAPHS)
            self._claim("time", names.TIMES)
        if self.head.kind == "konect" and 3 in self._free():
            self.of.setdefault("time", 3)

    def _claim(self, role: str, usual: tuple[str, ...]) -> None:
        free = [i for i in self._free() if i < len(self.names)]
        if role in self.of or (found := names.find([self.names[i] for i in free], usual)) is None:
            return
        if sum(self._name(i) == self._name(free[found]) for i in free) > 1 and role != "time":
            raise BadFile(self.line, f"{self._layout()} names two columns alike; pass --{role} with a number")
        self.of[role] = free[found]

    def _dated(self, column: int) -> bool:
        values = self._values(column)
        return bool(values) and all(map(names.is_date, values))

    def _op(self) -> None:
        if self.mapping.op is not None or max(self.widest, len(self.names)) < 3:
            return
        if self.head.kind == "konect" and self.head.weights == "dynamic" and 2 not in self.attributes:
            self.of["op"] = 2
        self._claim("op", names.OPS)
        if "op" in self.of or self.head.kind != "table":
            return
        found = [column for column in self._free() if column not in self.outcomes and self._holds_ops(column)]
        if len(found) > 1 and not self.names:  # An end may be a vertex that is called `up`.
            found = [column for column in found if all(v.lower() in self.ops for v in self._values(column))]
        if len(found) > 1:
            listed = " and ".join(str(column + 1) for column in found)
            raise BadFile(self.line, f"columns {listed} hold op words; pass --op with one, or --op {NO_OP}")
        if found:
            self.of["op"] = found[0]

    def _holds_ops(self, column: int) -> bool:
        values = [value.lower() for value in self._values(column)]
        known = [value for value in values if value in self.ops]
        name = self._name(column)
        if not known or 2 * len(known) < len(values) or name in names.WEIGHTS:
            return False
        if len(known) < len(values) and not any(self.ops[value] < 0 for value in known) and name is not None:
            return False
        chosen = {word.lower() for word in self.mapping.insert_words + self.mapping.delete_words}
        numbers = all(map(names.is_number, known))
        if name in names.MAYBE_OPS:
            return not numbers or name not in names.CATEGORIES
        if numbers:
            return len(known) == len(values) and chosen >= set(known) and (column > 1 or name is not None)
        if set(known) == {"-"} and not chosen:  # A dash alone usually stands for no value.
            return False
        return name is None or bool(chosen) or not _SIGNS.issuperset(known)

    def _check_colons(self) -> None:
        """In `a: b c`, the colon is no part of an id, and more neighbours may follow. `fe80::` is an id."""
        firsts = self._values(0) if self.head.dialect.delimiter == BLANKS else []
        may_be_end = self.mapping.u is None and self._name(0) != ""  # R's row numbers have no name.
        if (
            firsts
            and may_be_end
            and self.of.get("u", 0) == 0
            and all(re.fullmatch(r"[^:]+:", value) for value in firsts)
        ):
            advice = "for lists of neighbours, pass --format adjacency, or else pass --u and --v"
            raise BadFile(self.line, f"each row starts like {shown(firsts[0])}, with a colon; {advice}")

    def _check_delete_marks(self) -> None:
        """A column such as `deleted` holds no op words, and so would pass unnoticed."""
        if self.mapping.op is not None or "op" in self.of:
            return
        for column in self._free():
            if self._name(column) in names.DELETE_MARKS and column not in self.tested:
                name = shown(self.names[column])
                self.report.warn(
                    self.line,
                    f"every row is taken for an insert, whatever {name} says; pass --op {name} with "
                    f"--insert-words and --delete-words, skip rows with --where, or pass --op {NO_OP}",
                )

    def _check_downs(self) -> None:
        """A `down` that follows no `up` may just as well list a failing link, which is an insert."""
        op = self.of.get("op")
        if op is None or self.mapping.op or self.mapping.delete_words or self._name(op) in names.OPS:
            return
        seen = set()
        for row in self.rows:
            edge = frozenset(row.cell(self.of[end]) for end in "uv")
            if row.cell(op).lower() == "down" and edge not in seen:
                raise BadFile(
                    row.line or self.line,
                    f"`down` in column {op + 1} follows no `up` of its edge; pass --op {op + 1} if it "
                    f"deletes, --op {NO_OP} if every row is an edge, "
                    "or --insert-words down --delete-words up",
                )
            seen.add(edge)

    def _endpoints(self) -> None:
        """Take what is left: the only columns that can be ends, or else the first two."""
        free, missing = self._free(), [role for role in "uv" if role not in self.of]
        if len(free) > 2 and not self.names and {row.cell(free[1]) for row in self.rows} <= _ARROWS:
            del free[1]
        otherwise_read = self.outcomes.union(self.field_lists[ROW_FIELD])
        if len(unread := [i for i in free if i not in otherwise_read]) == len(missing):
            free = unread
        if self.head.kind == "dimacs" or not (self.rows or self.names):
            free = [0, 1]
        is_counts = self.head.kind == "table" and len(self.names) > 2 and all(map(str.isdecimal, self.names))
        if self.names and len(free) > len(missing) and not is_counts:
            free = [
                i
                for i in free
                if self._name(i) not in (*names.WEIGHTS, *names.TIMES, *names.ROW_NUMBERS, None)
            ]
        is_guess = len(free) > len(missing) and self.head.kind == "table"
        if len(free) < len(missing) and len(self._free()) < len(missing):
            advice = "pass --delimiter" if self.widest < 2 else "pass --u and --v"
            raise BadFile(self.line, f"{self._layout()} has no two columns for the ends of an edge; {advice}")
        if len(free) < len(missing):
            raise self._unclear()
        self.of.update(zip(missing, free, strict=False))
        ends = [self.of["u"], self.of["v"]]
        signs = sorted(signs_against(self.rows, ends + free[len(missing) :], is_guess), reverse=True)
        if is_guess and ((self.names and not is_counts) or len(missing) == 1):
            signs = [*(sign for sign in signs if "matrix" in sign[1]), (STOP, "")]
        if any(self._name(i) in names.NEVER_ENDS for i in free[: len(missing)]):
            signs.insert(0, (STOP, ""))
        if (score := sum(weight for weight, _ in signs)) >= STOP:
            raise self._unclear(signs[0][1])
        if score >= WARN:
            reasons = ", and ".join(reason for _, reason in signs)
            took = f"took columns {ends[0] + 1} and {ends[1] + 1} for the ends, though {reasons}"
            self.report.warn(self.line, f"{took}; pass --u and --v to choose them")

    def _unclear(self, reason: str = "") -> BadFile:
        problem = f"cannot tell which columns of {self._layout()} are the ends of an edge"
        if reason:
            problem += f": {reason}"
        return BadFile(self.line, f"{problem}; pass --u and --v, each a name or a column number from 1")

    def _time_format(self) -> str | None:
        """A column is left out if nobody needs it and it holds no times."""
        values, time_format = self._values(self.of["time"]), self.mapping.time_format
        if time_format is None and values:
            fix = f"pass --time-format {compact_pattern(values[0])}, or --time-format {UNIX}"
            try:
                DateLikeNumbers.REFUSE.check(values, fix)
            except InputError as error:
                raise BadFile(self.line, str(error)) from None
        time_format = time_format or UNIX  # Among other numbers, digits that could be a date are none.
        if (
            not self.mapping.timed
            and self.mapping.time is None
            and np.isnan(parse_times(values, time_format)).any()
        ):
            self.report.warn(
                self.line,
                f"column {self.of.pop('time') + 1} holds values that are no times, and is left out; pass "
                f"--time-format",
            )
        return time_format

    def _width(self) -> int:
        """A row with more cells than this may have slipped, or may be an adjacency list."""
        flags = (self.mapping.u, self.mapping.v)
        if self.head.kind == "dimacs" or all(flag and flag.isdecimal() for flag in flags):
            return MAX_COLUMNS
        if self.head.kind != "table":
            return 4
        if self.names and not self.head.header.in_comment:
            return len(self.names)
        mark = self.head.dialect.delimiter
        if mark != BLANKS and len({row.text.count(mark) for row in self.rows}) == 1:
            return max(self.widest, self.rows[0].text.count(mark) + 1)
        used = max(self._taken()) + 1
        narrow = max(used, min((len(row.cells) for row in self.rows if len(row.cells) > 1), default=2))
        ids = self._values(self.of["u"])
        numbered = 2 * sum(map(str.isdecimal, ids)) >= len(ids)
        for column in range(narrow, self.widest):
            if any(v.isdecimal() if numbered else not names.is_number(v) for v in self._values(column)):
                return max(narrow, len(self.names))
        return max(narrow, self.widest)

    def _columns_to_check(self) -> tuple[list[int], list[int]]:
        """The unused columns that hold op words or nothing so far, and those that hold a few labels."""
        declared = self.head.kind == "dimacs" or self.head.weights.endswith(_KONECT_WEIGHTS)
        if self.mapping.op is not None or "op" in self.of or declared:
            return [], []
        free = self._free()
        open_columns = [i for i in free if self._name(i) not in names.WEIGHTS and i not in self.outcomes]
        values = {i: {v.lower() for v in self._values(i)} for i in open_columns}
        op_columns = [i for i, words in values.items() if words <= self.ops.keys()]
        labels = [
            i
            for i, words in values.items()
            if i not in op_columns and len(words) <= _MAX_LABELS and not all(map(names.is_number, words))
        ]
        beyond = range(max(*free, *self._taken()) + 1, MAX_COLUMNS)
        return [*op_columns, *beyond], labels

    def _numbered(self) -> bool:
        if self.head.dialect.exact:
            return False
        ids = self._values(self.of["u"]) + self._values(self.of["v"])
        words = [value for value in ids if not value.isdecimal()]
        usual = (*names.NOT_IDS, *names.SOURCES, *names.TARGETS)
        return (
            2 * len(words) < len(ids) and sum(word.lower() not in usual for word in words) <= len(ids) // 50
        )
