"""How a file was read, and each doubt about that. Nothing is left out of a file without a word here."""

import logging
from collections import Counter

import numpy as np

from coverstream.formats.files.problems import shown
from coverstream.model.events import Events
from coverstream.model.ids import TEXT_MARK
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil
from coverstream.sketches.arithmetic import mix

BY_WHERE = "by WHERE"
_LEFT_OUT = ["...", "..", "…", "·"]  # What pandas, Polars and DuckDB print in place of the middle rows.
_NO_VALUE = [
    *_LEFT_OUT,
    "-",
    "--",
    "?",
    "\\N",
    *(
        case(word)
        for word in ("null", "none", "nil", "nan", "n/a")
        for case in (str.lower, str.upper, str.title)
    ),
    "NaN",
    "NA",
    "<NA>",
    "<nil>",
    "(null)",
    "(empty)",
    "#N/A",
]
_NO_VALUE_WORDS = np.array([int.from_bytes(text.encode(), "little") | TEXT_MARK for text in _NO_VALUE])
_FILTER_SIZE = 4096

log = logging.getLogger(__package__)


class Report:
    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path if path.isprintable() else repr(path)
        self.format = ""
        self.fields: list[str] = []
        """The names of the columns, if they have any."""
        self.roles: dict[str, str] = {}
        """The field or column that plays each part."""
        self.events = 0
        self.skipped: Counter[str] = Counter()
        """Rows, by the reason."""
        self.doubts: dict[str, str] = {}
        """One for each piece of advice."""
        self.absent_fields: list[str] = []
        """Those that were named, and are in no row."""
        self.unit = "line"
        self.dropped_lines = 0
        """Leading comments that the reader never saw, and so does not count."""
        self._seeks_no_value = True

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line + self.dropped_lines}" if line else self.name

    def warn(self, line: int, doubt: str) -> None:
        if (advice := doubt.rpartition("; ")[2]) not in self.doubts:
            self.doubts[advice] = f"{self.place(line)}: {doubt}"
            log.warning("%s", self.doubts[advice])

    def note_columns(self, names: list[str], columns: dict[str, int]) -> None:
        self.fields = names
        self.roles = {
            role: names[i] if i < len(names) and names[i] else str(i + 1) for role, i in columns.items()
        }

    def note_events(self, events: Events) -> None:
        self.events += len(events)
        if (
            self._seeks_no_value
            and (found := _first_among(events.words, events.starts, _NO_VALUE_WORDS)) >= 0
        ):
            self._seeks_no_value, text = False, _NO_VALUE[found]
            meaning = "means no value; skip such rows with --where"
            if text in _LEFT_OUT:
                meaning = "stands for rows that were not printed; save the whole table as CSV"
            self.warn(0, f"took {shown(text)} for an id, though it usually {meaning}")

    def announce(self) -> None:
        roles = [f"{role} = {name if name.isdecimal() else shown(name)}" for role, name in self.roles.items()]
        parts = ", ".join([*roles, *["no op"] * ("op" not in self.roles)])
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(self.skipped.items()) if count)
        skipped = f"{self.skipped.total():,} skipped" + (f" ({reasons})" if reasons else "")
        log.info(
            "%s: read as %s, with %s; %s rows read, %s",
            self.name,
            self.format,
            parts,
            f"{self.events:,}",
            skipped,
        )


@compiled_nogil
def _first_among(words: Words, starts: Ints, wanted: Words) -> int:
    """Which of these ids of one word is the end of an edge, or -1.

    A sparse filter comes first, so that nearly every id takes one branch, which the processor predicts.
    """
    may_be_wanted = np.zeros(_FILTER_SIZE, np.uint8)
    for word in wanted:
        may_be_wanted[mix(word) & (_FILTER_SIZE - 1)] = 1
    for i in range(len(starts) - 1):
        word = words[starts[i]]
        if may_be_wanted[mix(word) & (_FILTER_SIZE - 1)] and starts[i + 1] - starts[i] == 1 and i % 3:
            for j in range(len(wanted)):
                if wanted[j] == word:
                    return j
    return -1
