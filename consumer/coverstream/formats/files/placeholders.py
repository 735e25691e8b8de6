"""Warns of an id such as `null` or `...`, which usually stands for something that is missing."""

import numpy as np

from coverstream.formats.files.problems import shown
from coverstream.formats.files.report import Report
from coverstream.model.events import Events
from coverstream.model.ids import TEXT_MARK
from coverstream.native.arrays import Ints, Words
from coverstream.native.jit import compiled_nogil
from coverstream.sketches.arithmetic import mix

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


class PlaceholderCheck:
    """It warns once for a file, and then looks no further."""

    def __init__(self, report: Report) -> None:
        self._report, self._has_warned = report, False

    def check(self, events: Events) -> None:
        if self._has_warned or (found := _first_among(events.words, events.starts, _NO_VALUE_WORDS)) < 0:
            return
        self._has_warned, text = True, _NO_VALUE[found]
        if text in _LEFT_OUT:
            meaning = "stands for rows that were not printed; save the whole table as CSV"
        else:
            meaning = "means no value; skip such rows with --where"
        self._report.warn(0, f"took {shown(text)} for an id, though it usually {meaning}")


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
        # Every third id, from the first on, is a graph's name.
        if may_be_wanted[mix(word) & (_FILTER_SIZE - 1)] and starts[i + 1] - starts[i] == 1 and i % 3:
            for j in range(len(wanted)):
                if wanted[j] == word:
                    return j
    return -1
