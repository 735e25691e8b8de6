"""Where the service, the commands that read files, and the library read the same input differently.

A Kafka record is read on its own, and so strictly. A file's head can be looked at first, so it may be spelled
more freely. Nothing else about op words, names or times differs between them.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from coverstream.errors import InputError
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.patterns import compact_pattern


class OpWords(NamedTuple):
    """The words that mean an insert and a delete, in lower case. They match in any letter case."""

    inserts: tuple[str, ...]
    deletes: tuple[str, ...]

    def under(self, mapping: Mapping) -> dict[str, int]:
        """Each word with +1 or -1. Where the mapping lists words for an op, they replace these."""
        inserts = dict.fromkeys(map(str.lower, mapping.insert_words), 1)
        deletes = dict.fromkeys(map(str.lower, mapping.delete_words), -1)
        if both := inserts.keys() & deletes.keys():
            raise InputError(
                f"the op word {min(both)!r} cannot mean both an insert and a delete; "
                "check --insert-words and --delete-words"
            )
        words = (inserts or dict.fromkeys(self.inserts, 1)) | (deletes or dict.fromkeys(self.deletes, -1))
        return words | inserts  # A listed insert word may be a usual word for a delete, as `down` is.


RECORD_OP_WORDS = OpWords(("insert",), ("delete",))
FILE_OP_WORDS = OpWords(
    ("insert", "inserted", "add", "added", "+", "up", "1", "+1"),
    ("delete", "deleted", "del", "remove", "removed", "-", "down", "-1"),
)


def loose_name(name: str) -> str:
    """A name without letter case, spaces and punctuation.

    A file's columns and JSON keys are found by this form. A record's keys must match exactly.
    """
    return re.sub(r"[\W_]+", "", name).casefold()


class DateLikeNumbers(Enum):
    """What to do with numbers such as 20300131, which may be dates or Unix times, if no format is given.

    The service sees one value at a time, and refuses each (`times/reading.py`). A file or an array is a
    column. If other numbers stand among these, all are Unix times. The policy is for a column with no others.
    """

    REFUSE = auto()
    """For files, where `--time-format` can say which they are."""
    WARN = auto()
    """For the library, which has no such option, and so reads them as Unix times."""

    def check(self, sample: Sequence[str], fix: str) -> str | None:
        """The warning for the first values of a column, if one is due. Raises `InputError` for a refusal."""
        if not sample or not all(map(compact_pattern, sample)):
            return None
        problem = f"times such as {sample[0]} may be dates or Unix times"
        if self is DateLikeNumbers.REFUSE:
            raise InputError(f"{problem}; {fix}")
        return f"{problem}, and are read as Unix times in the 1970s; {fix}"
