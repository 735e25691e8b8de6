"""Tells titles and the header from the first edge, and stops where the rows leave that open."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from coverstream.formats.files import names
from coverstream.formats.files.delimited.rows import Dialect, Row
from coverstream.formats.files.options import BLANKS
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.roles import given_names
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import FILE_OP_WORDS, loose_name

_MAX_TITLE_ROWS = 30


@dataclass(frozen=True, slots=True)
class Header:
    names: list[str] = field(default_factory=list)
    line: int = 0
    end: int = 0
    """Where the header's row ends."""
    titles: Sequence[Row] = ()
    in_comment: bool = False
    guessed: bool = False
    """Its names are unknown, and it was told from the edges by its looks."""


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of cells; later rows win a tie."""
    widths = Counter(len(row.cells) for row in reversed(rows) if len(row.cells) > 1)
    return widths.most_common(1)[0][0] if widths else 2


def find_header(
    rows: list[Row], comments: list[Row], dialect: Dialect, mapping: Mapping, wanted: bool | None
) -> tuple[Header, list[Row]]:
    """The header, which may have no names, and the rows below it."""
    asked = set(map(loose_name, given_names(mapping)))
    if wanted is not False and (header := _over_row_numbers(rows)):
        return header, rows[1:]
    has_types = len(rows) > 1 and _are_types(rows[1])
    if wanted is not False and has_types and (header := _over_row_numbers([rows[0], *rows[2:]])):
        return replace(header, end=rows[1].end), rows[2:]
    if wanted is not False and (at := _named_row(rows, asked, wanted)) is not None:
        return Header(rows[at].cells, rows[at].line, rows[at].end, rows[:at]), rows[at + 1 :]
    top = next((i for i, row in enumerate(rows[:_MAX_TITLE_ROWS]) if not _is_caption(row)), 0)
    titles, rows = rows[:top], rows[top:]
    if wanted is False:
        return Header(titles=titles), rows
    if header := _comment_header(comments, dialect, usual_width(rows), asked):
        return replace(header, titles=titles), rows
    count = _rows_above_edges(rows, dialect, mapping, wanted) if rows else 0
    if count and (wanted or len(rows[count - 1].cells) == usual_width(rows[count:] or rows)):
        row = rows[count - 1]
        header = Header(row.cells, row.line, row.end, titles + rows[: count - 1], guessed=not wanted)
        return header, rows[count:]
    return Header(titles=titles + rows[:count]), rows[count:]


def _over_row_numbers(rows: list[Row]) -> Header | None:
    """R and pandas number the rows, in a first column that has no name."""
    if len(rows) < 2 or len(rows[1].cells) < 3:
        return None
    first, numbers = rows[0], [row.cell(0).rstrip(":") for row in rows[1:] if not row.text.startswith("[")]
    is_unnamed = len(first.cells) + 1 == len(rows[1].cells) == len(rows[len(numbers)].cells)
    cells = ["", *first.cells] if is_unnamed else first.cells
    counts = [str(i) for i in range(max(len(rows), len(cells)))]
    by_pandas = cells[1:] == counts[: len(cells) - 1] and (not is_unnamed or first.text.startswith(" "))
    if cells[0] or len(cells) != len(rows[1].cells) or (any(map(names.is_number, cells)) and not by_pandas):
        return None
    in_order = numbers[:4] in (counts[: len(numbers)][:4], counts[1 : len(numbers) + 1][:4])
    looks_named = names.endpoint_pairs(cells) or by_pandas or first.text.startswith((" ", '"', ","))
    are_labels = names.endpoint_pairs(cells) and first.text[0] in ' "' and len(set(numbers)) == len(numbers)
    if looks_named and (in_order or are_labels):
        return Header(cells, first.line, first.end)
    return None


def _are_types(row: Row) -> bool:
    """R's tibbles and data tables have a line such as `<chr> <int>` under their names."""
    return all(re.fullmatch(r"<\w+>", cell) for cell in row.cells)


def _is_caption(row: Row) -> bool:
    """A lone cell is a title or a count of vertices, unless it is an edge that lacks an end or a quote."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) != 1 or row.text.count('"') % 2:
        return False
    return not names.is_number(filled[0]) or row.text.strip() == filled[0]


def _shape(value: str) -> str:
    """What `web-7` and `web-12` have in common, or `service-a` and `service-b`."""
    return re.sub(r"\d+|(?<=\w\w-)[a-z]$", "0", value)


def _recurs(row: Row, below: Sequence[Row], columns: Sequence[int] | None = None) -> bool:
    """Whether a word of the row, or one like it with other digits, is a value in another row."""
    cells = row.cells if columns is None else [row.cell(column) for column in columns]
    own = {_shape(cell) for cell in cells if cell and not names.is_number(cell)}
    same = sorted(map(loose_name, row.cells))
    return any(
        not own.isdisjoint(map(_shape, other.cells)) and sorted(map(loose_name, other.cells)) != same
        for other in below
    )


def _named_row(rows: list[Row], asked: set[str], wanted: bool | None) -> int | None:
    """The row near the top that has the names in the flags, or the usual ones."""
    for at, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if len(row.cells) > 1 and asked and asked <= set(map(loose_name, row.cells)):
            return at
    width = usual_width(rows)
    for at, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        below = rows[at + 1 :]
        if len(row.cells) > 1 and all(map(names.is_number, row.cells[:2])):
            return None
        pairs = names.endpoint_pairs(row.cells)
        if not pairs or (len(row.cells) != width and _is_sentence(row, pairs[0], below, width)):
            continue
        alike = [other for other in rows[:at] if len(other.cells) == len(row.cells) and all(other.cells)]
        if (
            len(alike) > 2
            or (wanted and alike and not all(map(names.is_number, rows[-1].cells[:2])))
            or any(_recurs(other, rows) for other in alike)
        ):
            return None
        if wanted or _is_header(row, pairs[0], below, bool(alike)):
            return at
    return None


def _is_sentence(row: Row, pair: tuple[int, int], below: list[Row], width: int) -> bool:
    """Whether a row that does not fit the columns is a title such as `Links from site to site`."""
    if any(len(other.cells) == width and names.endpoint_pairs(other.cells) for other in below[:3]):
        return True
    return bool(below) and len(row.cells) > width and row.cells == row.text.split() and pair != (0, 1)


def _is_header(row: Row, pair: tuple[int, int], below: list[Row], has_rows_above: bool) -> bool:
    """Usual names may be ids too: `source`, `u` and `node1` all are."""
    u, v = (row.cells[column].strip("[]()<>") for column in pair)
    worded = len(u) > 1 and _shape(u) != _shape(v)
    if any(map(names.is_number, row.cells)) and not worded:
        return False
    others = (*names.OPS, *names.TIMES[:-1], *names.GRAPHS, *names.WEIGHTS)
    if any(len(cell) > 1 and loose_name(cell) in others for cell in row.cells) and not _recurs(
        row, below, [i for i in range(len(row.cells)) if i not in pair]
    ):
        return True
    if not _recurs(row, below, pair):
        numbers = bool(below) and all(names.is_number(below[0].cell(column)) for column in pair)
        return worded or numbers or (not has_rows_above and (len(u) > 1 or (u + v).lower() == "uv"))
    if worded and not any(other.cell(pair[1]) == u for other in below if len(other.cells) == len(row.cells)):
        return True
    if worded or ((u + v).lower() == "uv" and "," in row.text and not has_rows_above):
        raise _ambiguous(row)
    return False


def _comment_header(comments: list[Row], dialect: Dialect, width: int, asked: set[str]) -> Header | None:
    """A header such as SNAP's `# FromNodeId ToNodeId`."""
    leading = (*names.OPS, *names.MAYBE_OPS, *names.TIMES, *names.GRAPHS, *names.WEIGHTS, "id", "")
    for row in reversed(comments[-_MAX_TITLE_ROWS:]):
        text = re.sub(r"^\s*\w+:\s", "", row.comment or "")
        for cells in (dialect.cells(text.strip(" \t")), Dialect(BLANKS).cells(text.replace(",", " "))):
            known = [loose_name(cell) for cell in cells]
            usual = any(
                abs(u - v) == 1
                and all(name in leading for name in known[: min(u, v)])
                and (len(cells) == width or len(cells) == 2)
                for u, v in names.endpoint_pairs(cells)
            )
            if usual or (asked and asked <= set(known) and len(cells) == width):
                return Header(cells, row.line, row.end, in_comment=True)
    return None


def _rows_above_edges(rows: list[Row], dialect: Dialect, mapping: Mapping, wanted: bool | None) -> int:
    """How many rows are titles or a header of unknown names."""
    ops = FILE_OP_WORDS.under(mapping)

    def typed(row: Row) -> frozenset[int]:
        values = enumerate(row.cells)
        return frozenset(
            i for i, c in values if names.is_number(c) or names.is_date(c) or (i > 1 and c.lower() in ops)
        )

    kinds = [typed(row) for row in rows[:200]]
    top = min(len(kinds) // 2, _MAX_TITLE_ROWS)
    seen = [row.text.casefold() for row in rows[:top]]
    later = [
        kinds[i]
        for i in range(top, len(kinds))
        if kinds[i] or (len(rows[i].cells) > 1 and rows[i].text.casefold() not in seen)
    ]
    usual = frozenset(
        i for i in frozenset().union(*later) if sum(i in kind for kind in later) > 0.6 * len(later)
    )
    count = next((i for i, kind in enumerate(kinds) if kind >= usual), 0)
    if wanted:
        full = next(
            i for i, row in enumerate(rows) if len(row.cells) >= min(usual_width(rows), len(rows[-1].cells))
        )
        return max(count, full + 1) if count <= _MAX_TITLE_ROWS else full + 1
    if count == 0:
        return 1 if _is_header_over_text(rows, usual, dialect) else 0
    return _rows_above_numbers(rows, count, kinds, usual) if count <= _MAX_TITLE_ROWS else 0


def _rows_above_numbers(
    rows: list[Row], count: int, kinds: list[frozenset[int]], usual: frozenset[int]
) -> int:
    """How many of the first `count` rows, which have words where the others have numbers, are no edges."""
    width = usual_width(rows[count:])
    full = [i for i in range(count) if len(rows[i].cells) == width]
    worded = [i for i in full if not kinds[i] and any(re.search(r"[^\W\d]", cell) for cell in rows[i].cells)]
    if _recurs(rows[(worded or full or [0])[-1]], rows, range(2)):
        return 0
    if not full:
        if usual >= {0, 1} and not any(kind >= {0, 1} for kind in kinds[:count]):
            return count
        if kinds[0] or not any(len(cell) > 2 for cell in rows[0].cells):
            return 0
        raise _ambiguous(rows[0])
    at = (worded or full)[-1]
    words = [rows[at].cell(column).lower() for column in usual - kinds[at]]
    if all(word in (*names.NO_VALUE, "") for word in words):
        return 0
    if worded and (at == full[0] or any(map(names.is_noun, rows[at].cells))):
        return at + 1
    if len(rows) > count + 1 and any(len(word) > 2 and word.replace(" ", "").isalpha() for word in words):
        raise _ambiguous(rows[at])
    return 0


def _is_header_over_text(rows: list[Row], typed: frozenset[int], dialect: Dialect) -> bool:
    """Whether the first row is a header, though no column turns from words to numbers below it."""
    first, below = rows[0], [row for row in rows[1:] if row.cells != rows[0].cells]
    counted = first.cells == [str(i) for i in range(len(first.cells))]  # As pandas names columns.
    if counted and len(below) > 1 and not any(names.is_number(c) for row in below for c in row.cells[:2]):
        return True
    if typed or len(first.cells) < 2 or any(map(names.is_number, first.cells)) or _recurs(first, below):
        return False
    nouns = [names.is_noun(cell) and not re.search(r"\d\d|[@.]|-\d", cell) for cell in first.cells]
    if all(nouns) and not any(all(c.isalpha() and names.is_noun(c) for c in row.cells) for row in below[:3]):
        return True
    if not below and any(nouns) and dialect.delimiter != BLANKS:
        raise _ambiguous(first)
    if not below or not all(re.fullmatch(r"[^\W\d][\w ]*[^\W\d]\d?", cell) for cell in first.cells if cell):
        return False
    columns = [[row.cell(i) for row in below] for i in range(len(first.cells))]
    if len(below) > 2 and any(
        all(re.search(r"[\d@]", value) for value in values) and not re.search(r"\d", name)
        for name, values in zip(first.cells, columns, strict=True)
    ):
        return True
    if dialect.delimiter != BLANKS or any(nouns) or _stands_out(first, columns):
        raise _ambiguous(first)
    return False


def _stands_out(first: Row, columns: list[list[str]]) -> bool:
    """Whether the first row's words differ in letter case from all others, or are alone in coming once."""
    counts = Counter(value for values in columns for value in values)
    cases = {(value.islower(), value.isupper()) for value in counts}
    if all((cell.islower(), cell.isupper()) not in cases for cell in first.cells):
        return True
    return counts.total() >= 20 and sum(count == 1 for count in counts.values()) < 0.2 * counts.total()


def _ambiguous(row: Row) -> BadFile:
    return BadFile(row.line, f"{shown(row.text)} may be a header or an edge; pass --header or --no-header")
