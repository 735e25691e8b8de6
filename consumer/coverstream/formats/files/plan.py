"""How one file is to be read. `detect` makes a plan from the file's head, and the readers follow it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from coverstream.formats.files.options import BLANKS
from coverstream.formats.files.problems import shown


@dataclass(frozen=True, slots=True)
class JsonShape:
    enclosed: bool = False
    """One object lists the edges under a key such as `edges`."""
    lists: bool = False
    """Each edge is a list, such as `[1, 2]`. If the plan has a header, that is the first list."""
    late_op: bool = False
    """The head has no op, so a field named exactly `op` is read if later objects have one.

    The record parser always does the same for `graph`.
    """
    debezium_paths: Mapping[str, str] = field(default_factory=dict)
    """Only for Debezium's change events, which have no columns: the path of each role."""

    def __str__(self) -> str:
        each = "a list for each edge" if self.lists else "objects"
        if self.enclosed:
            each += ", inside one object"
        if self.late_op and not self.lists:
            each += "; a field `op` is read if later ones have it"
        return each


@dataclass(frozen=True, slots=True)
class AdjacencyShape:
    delimiters: str
    """A line is split at the first of these that it has, or else at blanks."""
    has_header: bool

    def __str__(self) -> str:
        lines = f"a vertex and its neighbours, split at one of {self.delimiters!r} or else at blanks"
        return f"{lines}, below a header" if self.has_header else lines


@dataclass(frozen=True, slots=True)
class PrintedShape:
    has_bars: bool
    """Bars part the cells. Otherwise each column has a fixed place."""
    is_framed: bool
    """A bar stands at either side, too."""
    column_starts: tuple[int, ...]
    types_line: int | None
    """The number of a line that has the columns' types."""

    def __str__(self) -> str:
        if self.has_bars:
            return "cells between bars"
        return "columns that start at characters " + ", ".join(str(at + 1) for at in self.column_starts)


@dataclass(frozen=True, slots=True)
class HeaderRules:
    """Which later rows are headers, as in files that were joined. `delimited/row_kinds.py` applies them."""

    repeats: frozenset[tuple[str, ...]] = frozenset()
    """The header and the titles, in folded letter case."""
    in_other_words: bool = False
    """A row with other usual names for the ends, such as `src,dst`, is a header too."""
    first_rows: tuple[tuple[str, ...], ...] = field(default=(), repr=False)
    """The cells of the head. A pair that reads like a header is an edge if these have one of its ids."""


@dataclass(frozen=True, slots=True)
class Checks:
    """What to look out for in later rows. A check can warn or refuse, and never changes how a row is read."""

    op_columns: tuple[int, ...] = field(default=(), repr=False)
    """Unused columns in which any op word for a delete would make the file ambiguous."""
    label_columns: tuple[int, ...] = ()
    """Unused columns of a few other words, in which only a plain word such as `remove` would."""
    refuse_tags: bool = False
    """Refuse a comment such as `#python,alice`, which has the cells of an edge."""
    refuse_totals: bool = False
    """Refuse `NaN` or `Total` among ids that are numbers."""
    declared_edges: int = 0
    """Warn if the file has fewer."""
    possible_count: tuple[int, str, str] | None = None
    """The line, text and last cell of a first row that may count the edges. Warn if it turns out to."""


@dataclass(frozen=True, slots=True)
class Plan:
    """Its fields are in the order in which they apply. Columns count from 0 here, and from 1 for users."""

    format: str
    """A key of `catalog.FORMATS`."""
    label: str
    """The format, for people."""
    packing: tuple[str, ...] = ()
    """The compressions and archives, from the outside in."""
    encoding: str | None = None
    """`None` for a binary format."""
    or_windows_1252: bool = False
    """If the first bytes beyond ASCII are not UTF-8, read Windows-1252. They may lie far past the head."""
    shape: JsonShape | AdjacencyShape | PrintedShape | None = None

    # For columns of text. A format other than JSON is rewritten as such, and these describe the result.
    delimiter: str = ","
    quote: str = '"'
    exact: bool = False
    """Every row below the header is an edge, and no cell is trimmed."""
    dimacs: bool = False
    """Ids may follow an `e` or an `a`, and lines that start with `c`, `n` or `p` are comments."""
    marks_are_ids: bool = False
    """A row such as `#tag,user` is an edge. A comment then needs a blank after its mark."""
    bipartite: bool = False
    """Ids get `u:` and `v:` in front."""
    numbered: bool = False
    """The ids are numbers, so a row with a word may be no edge."""
    skip_lines: int = 0
    """The lines above the first edge."""
    titles: int = 0
    """How many rows among those are titles."""
    later_headers: HeaderRules = field(default_factory=HeaderRules)

    header: tuple[str, ...] = ()
    """The names of the columns, if they have any. For JSON objects, the dotted paths."""
    roles: Mapping[str, int] = field(default_factory=dict)
    """The column of each of `ROLES` that is read. A file with no rows has none."""
    field_lists: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The columns of each of `roles.field_lists`."""
    width: int = 0
    """The most cells that a row may fill."""
    op_words: Mapping[str, int] = field(default_factory=dict)
    """In lower case, each with +1 or -1."""
    time_format: str | None = None
    checks: Checks = field(default_factory=Checks)
    warnings: tuple[str, ...] = ()
    """Those that the head gave rise to."""

    @property
    def role_names(self) -> dict[str, str]:
        """For each role, its column's name, or else its number."""
        if isinstance(self.shape, JsonShape) and self.shape.debezium_paths:
            return dict(self.shape.debezium_paths)
        return {role: self._name(column) for role, column in self.roles.items()}

    def _name(self, column: int) -> str:
        name = self.header[column] if column < len(self.header) else ""
        return name or str(column + 1)

    def summary(self) -> str:
        """The format and the roles, in a few words."""
        names = self.role_names
        parts = [f"{role} = {name if name.isdecimal() else shown(name)}" for role, name in names.items()]
        if "op" not in names:
            parts.append("no op")
        return f"{self.label}, with {', '.join(parts)}"

    def as_json(self) -> dict[str, Any]:
        """What `inspect --json` prints, as docs/files.md describes it. `None` is for what does not apply."""
        is_delimited = self.format == "delimited" and bool(self.roles)
        has_op = "op" in self.roles or (isinstance(self.shape, JsonShape) and self.shape.late_op)
        return {
            "packing": list(self.packing),
            "encoding": self.encoding,
            "fallback_encoding": "cp1252" if self.or_windows_1252 else None,
            "format": self.label,
            "shape": str(self.shape) if self.shape else None,
            "delimiter": self.delimiter if is_delimited else None,
            "quote": self.quote if is_delimited else None,
            "comments": self._comments() if is_delimited else None,
            "skip_lines": self.skip_lines if is_delimited else None,
            "header": list(self.header),
            "columns": {role: column + 1 for role, column in self.roles.items()},
            "other_columns": {
                purpose: [column + 1 for column in columns]
                for purpose, columns in self.field_lists.items()
                if columns
            },
            "insert_words": [word for word, delta in self.op_words.items() if delta > 0] if has_op else None,
            "delete_words": [word for word, delta in self.op_words.items() if delta < 0] if has_op else None,
            "time_format": self.time_format if "time" in self.roles else None,
            "warnings": list(self.warnings),
        }

    def _comments(self) -> str:
        if self.dimacs:
            return "lines that start with c, n, p, #, % or //"
        if self.marks_are_ids:
            return "lines that start with # or % and a blank"
        return "lines that start with #, % or //"

    def __str__(self) -> str:
        """A line for each part of `as_json` that says something."""
        facts = self.as_json()
        if facts["delimiter"]:
            facts["delimiter"] = "blanks" if self.delimiter == BLANKS else repr(self.delimiter)
        facts["header"] = [shown(name) for name in self.header]
        lines = []
        for name, value in facts.items():
            if isinstance(value, dict):
                text = ", ".join(f"{key} = {inner}" for key, inner in value.items())
            elif isinstance(value, list):
                text = ", ".join(value)
            else:
                text = str(value or "")
            if text:
                lines.append(f"{name.replace('_', ' ')}: {text}")
        return "\n".join(lines)
