"""How far to trust that two columns, which no flag and no name has chosen, are the ends of an edge.

Each sign to the contrary has a weight. Their sum decides between going on, a warning and a stop.
"""

import itertools
import re
from collections.abc import Iterator

from coverstream.formats.files import names
from coverstream.formats.files.delimited.rows import Row
from coverstream.formats.files.problems import shown

WARN, STOP = 1, 3
Sign = tuple[int, str]
# A tuple, a list, a JSON object, the end of a statement, or a bracket that the delimiter has cut off.
_MORE_THAN_AN_ID = r'\([^,\n]*,.*\)|\[[^,\n]*,.*\]|\{".*|.*;|[^][()]*[(\[][^])]*'


def signs_against(rows: list[Row], columns: list[int], is_guess: bool) -> Iterator[Sign]:
    """`columns` are the two, and then the others that are free. Without `is_guess`, those are no rivals."""
    first, second, *others = ([value for row in rows if (value := row.cell(i))] for i in columns)
    yield from _of_any_pair(rows, first, second, is_guess)
    if is_guess and others:
        yield from _of_the_pair(first, second) if first and second else [(STOP, "a column is empty")]
    if is_guess and others and first and second:
        yield from _of_rivals(rows, first, second, others)


def warning_about_ids(us: list[str], vs: list[str]) -> str | None:
    """What the chosen columns seem to hold in place of plain ids. Any text is an id, so this only warns."""

    def ends_like(pattern: str) -> list[str]:
        return [ids[0] for ids in (us, vs) if ids and all(re.fullmatch(pattern, value) for value in ids)]

    if rounded := [value for value in us + vs if re.fullmatch(r"\d[.,]\d{1,5}E\+[1-9]\d", value)]:
        return f"{shown(rounded[0])} looks rounded by a spreadsheet, which merges ids; export them as text"
    if len(pairs := ends_like(r"[A-Za-z_]\w*=[^=,]*")) == 2:
        return (
            f"took all of {shown(pairs[0])} for an id; pairs of key=value are not read, so save CSV or JSON"
        )
    if len(nested := ends_like(_MORE_THAN_AN_ID)) == 1:  # Where both are tuples, they are a grid's vertices.
        return f"took all of {shown(nested[0])} for one id; if it is not, save one plain id in each column"
    return None


def _of_any_pair(rows: list[Row], first: list[str], second: list[str], is_guess: bool) -> Iterator[Sign]:
    if first and all(
        value.count("(") > value.count(")") or value.count("[") > value.count("]") for value in first
    ):
        yield STOP, "the brackets of tuples are cut apart; write each id plainly or in quotes"
    rows = rows[1:] if rows and not rows[0].cell(0) else rows  # The labels of the columns of a matrix.
    if (
        rows
        and len(rows[0].cells) > 2
        and all(set(row.cells[1:]) <= {"0", "1", "0.0", "1.0"} for row in rows)
    ):
        width = len(rows[0].cells)
        is_labelled = len(rows) == width - 1 > 2 and len(set(first)) == len(rows)
        if is_labelled or (
            is_guess and set(first) <= {"0", "1", "0.0", "1.0"} and (len(rows) == width or width > 8)
        ):
            yield STOP, "the rows look like an adjacency matrix; save them as a list of edges"
    if not is_guess and len(rows and rows[0].cells) > 2 and any(map(_are_fractions, (first, second))):
        yield STOP, "one holds fractions"


def _of_the_pair(first: list[str], second: list[str]) -> Iterator[Sign]:
    if all(map(names.is_date, first)) or all(map(names.is_date, second)):
        yield STOP, "one holds dates"
    if abs(_share_of_integers(first) - _share_of_integers(second)) > 0.9:
        yield STOP, "one holds numbers and the other text"
    if all(names.is_number(value) and not value.isdecimal() for value in first):
        yield STOP, "the first holds fractions"
    if set(first) <= {"1", "+1", "-1"} and "-1" in first:
        yield STOP, "the first looks like an op"
    if len(first) > 2 and len(set(first)) == len(set(second)) == 1:
        yield WARN, "each holds only one value"


def _of_rivals(
    rows: list[Row], first: list[str], second: list[str], others: list[list[str]]
) -> Iterator[Sign]:
    a, b, c = set(first), set(second), set(others[0])
    if not any(map(names.is_number, b | c)):
        if b.isdisjoint(a | c) and (not a.isdisjoint(c) or (len(b) == 1 and len(c) > 1)):
            yield STOP, "the second looks like the verb in `ann likes bob`"
        elif a.isdisjoint(b | c) and not b.isdisjoint(c):
            yield (
                STOP,
                "the next column shares values with the second; for lists of neighbours, pass --format "
                "adjacency",
            )
    if any(_may_be_ids(values) for values in others):
        yield WARN, "other columns could hold ids too; for lists of neighbours, pass --format adjacency"
    if len(rows) == 2 and len(others) > 1:
        yield WARN, "the 2 rows may be the two ends, and need transposing"
    if c and all(value.isdecimal() and len(value) < 20 for value in a | b | c):
        in_order = all(int(x) <= int(y) for x, y in itertools.pairwise(first))
        low, high, alike = min(map(int, a)), max(map(int, b | c)), _overlap(b, c)
        is_apart = low > high and (
            low >= 10**9 > high or (in_order and len(first) > 2 and not b.isdisjoint(c))
        )
        if is_apart or (
            len(first) >= 20 and in_order and alike > max(0.4, 2 * _overlap(a, b)) and len(c) > 5
        ):
            yield STOP, "the first looks like a time"
        elif (
            len(others) > 1
            and all(value.isdecimal() for value in others[-1])
            and set(others[-1]) & (a | b)
            and alike
        ):
            yield WARN, "other columns share their values; for lists of neighbours, pass --format adjacency"


def _may_be_ids(values: list[str]) -> bool:
    return any(not (names.is_number(value) or names.is_date(value)) for value in values)


def _are_fractions(values: list[str]) -> bool:
    return all(map(names.is_number, values)) and any(
        value.strip("0123456789-+") == "." and not value.endswith(".0") for value in values
    )


def _share_of_integers(values: list[str]) -> float:
    return sum(map(str.isdecimal, values)) / len(values)


def _overlap(one: set[str], other: set[str]) -> float:
    return len(one & other) / len(one | other)
