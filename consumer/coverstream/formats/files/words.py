"""The words that say insert or delete."""

from coverstream.errors import InputError
from coverstream.formats.mapping import Mapping

NO_OP = "none"
"""The value of --op that says that no column is the op."""

_INSERTS = ("insert", "inserted", "add", "added", "+", "up", "1", "+1")
_DELETES = ("delete", "deleted", "del", "remove", "removed", "-", "down", "-1")

DELETE_HINTS = (*_DELETES[:5], "rm", "disconnect", "disconnected", "unlink", "unfollow", "unfriend")
"""In a column of labels that is not read, these words suggest that it should be."""


def op_words(mapping: Mapping) -> dict[str, int]:
    """Each op word, in lower case, with +1 or -1."""
    inserts = dict.fromkeys(map(str.lower, mapping.insert_words), 1)
    deletes = dict.fromkeys(map(str.lower, mapping.delete_words), -1)
    if both := inserts.keys() & deletes.keys():
        raise InputError(f"{min(both)!r} is in both --insert-words and --delete-words")
    usual = dict.fromkeys(() if inserts else _INSERTS, 1) | dict.fromkeys(() if deletes else _DELETES, -1)
    return usual | inserts | deletes
