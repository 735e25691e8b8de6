"""A mapping as tables, so that the compiled parser finds fields and op words while it reads their bytes.

Paths and op words share one automaton over bytes. Entering a nested object is a step on a dot, so the keys
`"a": {"b": ...}` and `"a.b"` reach the same state. The state at the end of a path is that field's *slot*.
"""

from itertools import combinations

import numpy as np

from coverstream.errors import InputError
from coverstream.formats.json.faults import MAX_DEPTH
from coverstream.formats.mapping import Mapping
from coverstream.model.ids import MAX_ID_BYTES

DEAD, UNUSED, ROOT, OP_ROOT = range(4)
"""States: of all other text; of a field that is not read; of an event's own object; before an op word."""

MEANING = 0xFF
"""UTF-8 has no such byte, so this column holds what ends at a state: its slot, an op, or 0."""

INSERT, DELETE, UPDATE, CLEAR = range(1, 5)

GRAPH, U, V, OP, TIME, CHANGE_TIME, ENVELOPE = range(7)
ROW = 7
"""A row lists the slots of one event. Debezium has four: before and after, bare and then under `payload`."""

_PARTS = ("graph", "u", "v", "op", "time")
_CHANGES = {"c": INSERT, "r": INSERT, "u": UPDATE, "d": DELETE, "t": CLEAR}


class Paths:
    """The tables for one mapping. Raises `InputError` if the mapping cannot be used."""

    def __init__(self, mapping: Mapping) -> None:
        self._steps: list[dict[int, int]] = [{} for _ in range(OP_ROOT + 1)]
        self.names: dict[int, str] = {}
        """The path of each slot."""
        self.ops = _ops(mapping)
        for word, op in self.ops.items():
            self._add_word(word, op)
        paths = _paths(mapping)
        if mapping.debezium:
            rows = [
                self._change(paths, top, side) for top in ("", "payload.") for side in ("before", "after")
            ]
        else:
            rows = [[*map(self._slot, paths), UNUSED, UNUSED]]
        self.rows = np.array(rows, np.int64).ravel()
        self.table = np.zeros(256 * len(self._steps), np.uint32)
        """The state after state s and byte b is at 256 * s + b."""
        for state, steps in enumerate(self._steps):
            for byte, target in steps.items():
                self.table[256 * state + byte] = target

    def _change(self, paths: list[str], top: str, side: str) -> list[int]:
        row = [path and f"{top}{side}.{path}" for path in paths]
        row[OP] = top + "op"
        return [*map(self._slot, (*row, paths[TIME] and top + "ts_ms", top[:-1]))]

    def _slot(self, path: str) -> int:
        """Watch a path, and its parents too, as a repeated parent is just as ambiguous."""
        if not path:
            return UNUSED
        parent, _, key = path.rpartition(".")
        slot = self._extend(self._slot(parent) if parent else ROOT, b"." + key.encode())
        self._steps[slot][MEANING] = slot
        self.names[slot] = path
        return slot

    def _add_word(self, word: str, op: int) -> None:
        state = OP_ROOT
        for letter in word:
            after = self._extend(state, letter.encode())
            if letter.upper().lower() == letter:
                capital = letter.upper().encode()
                self._steps[self._extend(state, capital[:-1])][capital[-1]] = after
            state = after
        self._steps[state][MEANING] = op

    def _extend(self, state: int, text: bytes) -> int:
        for byte in text:
            state = self._steps[state].setdefault(byte, len(self._steps))
            if state == len(self._steps):
                self._steps.append({})
        return state


def _check_text(text: str, what: str) -> None:
    if not text.isprintable() or not 0 < len(text.encode()) <= MAX_ID_BYTES:
        raise InputError(f"{what} must be printable text of 1 to {MAX_ID_BYTES} bytes, not {text[:60]!r}")


def _overlap(one: str, other: str) -> bool:
    return f"{one}.".startswith(f"{other}.") or f"{other}.".startswith(f"{one}.")


def _paths(mapping: Mapping) -> list[str]:
    """The path of each part of an event, or "" where it is not read."""
    if mapping.graph_from_key and mapping.graph is not None:
        raise InputError("the graph cannot come from both a field and the record's key; choose one")
    unread = {"graph": mapping.graph_from_key, "op": mapping.debezium, "time": not mapping.timed}
    parts = [part for part in _PARTS if not unread.get(part)]
    paths = {"u": "u", "v": "v"} | {p: path for p in parts if (path := getattr(mapping, p)) is not None}
    for part, path in paths.items():
        _check_text(path, f"the field for {part}")
        if "" in path.split(".") or path.count(".") >= MAX_DEPTH:
            raise InputError(
                f"the field for {part} must be 1 to {MAX_DEPTH} names between dots, not {path!r}"
            )
    for one, other in combinations(paths, 2):
        if _overlap(paths[one], paths[other]):
            raise InputError(f"{one} ({paths[one]!r}) and {other} ({paths[other]!r}) need separate fields")
    usual = {part: part for part in parts if not any(_overlap(part, path) for path in paths.values())}
    return [(usual | paths).get(part, "") for part in _PARTS]


def _ops(mapping: Mapping) -> dict[str, int]:
    """The op of each word, in lower case."""
    if mapping.debezium:
        if mapping.op is not None or mapping.insert_words or mapping.delete_words:
            raise InputError("Debezium change events have their own op; unset the op's field and words")
        return _CHANGES
    inserts = dict.fromkeys(map(str.lower, mapping.insert_words or ("insert",)), INSERT)
    deletes = dict.fromkeys(map(str.lower, mapping.delete_words or ("delete",)), DELETE)
    for word in inserts | deletes:
        _check_text(word, "an op word")
        if word in inserts and word in deletes:
            raise InputError(f"the op word {word!r} cannot mean both an insert and a delete")
    return inserts | deletes
