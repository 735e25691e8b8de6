"""Applies a plan's rules for comments and headers to a row at which the tokeniser stopped."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from coverstream.formats.files import names
from coverstream.formats.files.delimited.rows import Row
from coverstream.formats.files.plan import Plan
from coverstream.formats.files.roles import ENDS

_FOOTER = re.compile(r"\(\d+ rows?\)|\[\d+ rows x \d+ columns\]")


class Kind(Enum):
    EDGE = auto()
    EDGE_LIKE_THE_HEADER = auto()
    """It has the header's words, but the first rows show that one of them is a vertex."""
    EDGE_LIKE_A_HEADER = auto()
    """It has usual names for the ends, where the file's own header has none."""
    COMMENT = auto()
    HEADER_OR_FOOTER = auto()
    HEADER_IN_OTHER_WORDS = auto()
    HEADER_OF_OTHER_COLUMNS = auto()


SKIPPED_AS = {
    Kind.COMMENT: "as comments",
    Kind.HEADER_OR_FOOTER: "as headers or footers",
    Kind.HEADER_IN_OTHER_WORDS: "as headers or footers",
}


def folded(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in cells)


class RowKinds:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._rules = plan, plan.later_headers
        self._ends = [plan.roles[end] for end in ENDS]
        self._header = folded(plan.header)
        edges = [cells for cells in self._rules.first_rows if folded(cells) not in self._rules.repeats]
        self._first_ids = {cells[i] if i < len(cells) else "" for cells in edges for i in self._ends}

    def stop_words(self) -> list[str]:
        """The ids at which the tokeniser must stop, as their row may be no edge."""
        words = [word for cells in self._rules.repeats for word in cells]
        words += [*self._plan.header, "source", "src", "from"]
        if self._plan.numbered:
            words += [*names.SOURCES, *names.TARGETS, *names.NOT_IDS, "u", "v", "node1", "id1", "fromnodeid"]
        return words

    def of(self, row: Row, *, is_readable: bool) -> Kind:
        """`is_readable` is false if the tokeniser found the row broken. As an `EDGE`, it is then an error."""
        plan = self._plan
        if plan.exact:
            return Kind.EDGE
        if plan.dimacs:
            is_comment = row.comment is not None or row.text.lower().split()[:1] in (["c"], ["n"], ["p"], [])
            return Kind.COMMENT if is_comment else Kind.EDGE
        if row.comment is not None and not (plan.marks_are_ids and row.may_be_tag):
            return Kind.COMMENT
        if _FOOTER.fullmatch(row.text.strip()):
            return Kind.HEADER_OR_FOOTER
        if folded(row.cells) in self._rules.repeats:
            has_known_id = any(row.cell(i) in self._first_ids for i in self._ends)
            if is_readable and len(row.cells) == 2 and has_known_id:
                return Kind.EDGE_LIKE_THE_HEADER
            return Kind.HEADER_OR_FOOTER
        if is_readable and self._rules.in_other_words:
            return self._by_its_words(row)
        return Kind.EDGE

    def _by_its_words(self, row: Row) -> Kind:
        cells, numbered = folded(row.cells), self._plan.numbered
        pairs = names.endpoint_pairs(row.cells)
        # Among ids that are text, `u` and `node1` are more likely vertices than names.
        u = row.cells[pairs[0][0]] if pairs else ""
        names_ends = bool(pairs) and (numbered or (len(u) > 1 and not u[-1].isdigit()))
        if not names_ends and sorted(cells) != sorted(self._header):
            return Kind.EDGE
        if not numbered and len(cells) == 2 and self._shares_a_value(row):
            return Kind.EDGE
        if not numbered and names_ends and self._header and not names.endpoint_pairs(self._plan.header):
            return Kind.EDGE_LIKE_A_HEADER
        beside_header = enumerate(zip(cells, self._header, strict=False))
        same_rest = all(cell == name for i, (cell, name) in beside_header if i not in self._ends)
        same_ends = set(pairs[0] if pairs else range(len(cells))) == set(self._ends)
        if same_ends and same_rest and (self._header or numbered):
            return Kind.HEADER_IN_OTHER_WORDS
        return Kind.HEADER_OF_OTHER_COLUMNS

    def _shares_a_value(self, row: Row) -> bool:
        own = tuple(row.cells)
        return any(other != own and not set(own).isdisjoint(other) for other in self._rules.first_rows)
