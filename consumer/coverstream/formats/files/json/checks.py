"""Refuses a delete in a field that the plan does not read. Nothing here changes how a value is read."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from coverstream.formats.files import names
from coverstream.formats.files.json.values import Values
from coverstream.formats.files.plan import JsonShape, Plan
from coverstream.formats.files.problems import BadFile, shown
from coverstream.formats.files.roles import NO_OP
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import loose_name
from coverstream.native.arrays import Bytes
from coverstream.native.jit import compiled_nogil

_QUOTE = ord('"')
_LOWER_CASE = 0x2020


class _Search(NamedTuple):
    """For one of some fields with one of some words. The last three only rule a text out more quickly."""

    pattern: re.Pattern[bytes]
    keys: list[bytes]
    words: list[bytes]
    key_starts: Bytes


class UnreadDeletes:
    def __init__(self, plan: Plan, mapping: Mapping, keys: Sequence[str]) -> None:
        """`keys` has the path of each column."""
        self._searches: list[_Search] = []
        if not cast(JsonShape, plan.shape).late_op:  # The op is known, or known to be none.
            return
        known = set(map(loose_name, keys))
        unseen = [name for name in (*names.OPS, *names.MAYBE_OPS) if name not in known]
        possible_ops = [keys[column] for column in plan.checks.op_columns[:16] if column < len(keys)]
        deletes = [word for word, delta in plan.op_words.items() if delta < 0]
        self._searches.append(_search([*possible_ops, *unseen], deletes))
        if labels := [keys[column] for column in plan.checks.label_columns]:
            self._searches.append(_search(labels, (*names.DELETE_HINTS, *mapping.delete_words)))

    def check(self, text: bytes, values: Values, text_of: Callable[[int], bytes]) -> None:
        """`text` holds all the values as objects, and `text_of` gives one of them."""
        searches = [search for search in self._searches if _has_key_start(text, search.key_starts)]
        lowered = text.lower() if searches else b""
        for search in searches:
            # Substring tests are far quicker than the pattern, and mostly spare it.
            may_match = any(key in lowered for key in search.keys) and any(
                word in lowered for word in search.words
            )
            if may_match and (found := search.pattern.search(text)):
                index = next((i for i in range(len(values.spans)) if found[0] in text_of(i)), 0)
                raise BadFile(
                    values.line(index),
                    f"{shown(found[2])} in the field {shown(found[1])} may or may not be a delete; "
                    f"pass --op {shown(found[1])} for a delete, or --op {NO_OP}",
                )


def _search(paths: Sequence[str], words: Sequence[str]) -> _Search:
    """Matches one of the fields with one of the words, alone or in a list. The parser reads `op` itself."""
    fields = "|".join(re.escape(path.rpartition(".")[2]) for path in paths)
    values = "|".join(map(re.escape, words))
    pattern = rf'"(?!op")((?i:{fields}))"\s*:\s*(?:\[(?:[^\]]*,)?\s*)?"?((?i:{values}))"?\s*[,}}\]]'
    keys = [f'"{path.rpartition(".")[2]}"'.encode(errors="replace").lower() for path in paths]
    lowered = [word.encode(errors="replace").lower() for word in words]
    return _Search(re.compile(pattern.encode(errors="surrogatepass")), keys, lowered, _key_starts(keys))


def _key_starts(keys: list[bytes]) -> Bytes:
    """For `_has_key_start`: flags for the two bytes that follow the opening quote of each key."""
    flags = np.zeros(1 << 16, np.uint8)
    flags[[int.from_bytes(key[1:3], "little") | _LOWER_CASE for key in keys]] = 1
    return flags


@compiled_nogil
def _has_key_start(text: bytes, flags: Bytes) -> bool:
    """Whether the text may hold one of those keys, in any letter case. It has no branch to mispredict."""
    found = 0
    for i in range(len(text) - 2):
        found |= flags[text[i + 1] | text[i + 2] << 8 | _LOWER_CASE] & (text[i] == _QUOTE)
    return found != 0
