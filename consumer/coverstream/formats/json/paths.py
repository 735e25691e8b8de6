"""A mapping as tables, so that the compiled parser finds fields and op words while it reads their bytes.

Paths and op words share one automaton over bytes. Entering a nested object is a step on a dot, so the keys
`"a": {"b": ...}` and `"a.b"` reach the same state. The state at the end of a path is that field's *slot*.

The scan notes the value of every field that has a slot, at the same cost for a key however many there are. So
one more field to look up is just one more of `Paths`' extras.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.formats.json.faults import MAX_DEPTH
from coverstream.formats.mapping import Mapping
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes
from coverstream.native.jit import inlined

Automaton = NDArray[np.uint32]
"""The state after state s and byte b is at 256 * s + b."""

DEAD = 0
"""The state of text that can no longer become a path or an op word. Every byte leads from it to itself."""
UNUSED = 1
"""The slot of a role that is not read. No text leads to it, so its field is always absent."""
ROOT = 2
"""The slot of the scanned object itself, and the state in which paths start."""
OP_ROOT = 3
"""The state in which op words start."""

MEANING = 0xFF
"""UTF-8 has no such byte, so a step on it is free to give what ends at a state: its slot, an op, or 0."""

UNKNOWN, INSERT, DELETE, UPDATE, CLEAR = range(5)
"""The ops. Only Debezium has the last two."""

ROLE_COUNT = 7
GRAPH, U, V, OP, TIME, CHANGE_TIME, PAYLOAD = range(ROLE_COUNT)
"""The *roles* that a field can play for an event. The first three are its ids, in the order of `Events`.

The last two are Debezium's: the time of the change, and the object that wraps a change beside its schema.
"""

PLAIN = 0
BEFORE, AFTER, WRAPPED_BEFORE, WRAPPED_AFTER = range(4)
"""An *image* is a field for each role, and so can give one event. Most mappings have just the `PLAIN` one.

Debezium has four: the database's row before and after the change, each bare or wrapped in `payload`.
"""

_MAPPED_ROLES = ("graph", "u", "v", "op", "time")
_CHANGES = {"c": INSERT, "r": INSERT, "u": UPDATE, "d": DELETE, "t": CLEAR}


class Paths:
    """The tables for one mapping. Raises `InputError` if the mapping cannot be used."""

    def __init__(self, mapping: Mapping, extras: list[str]) -> None:
        """`extras` are the paths of fields that play no role, such as those of conditions."""
        self._steps: list[dict[int, int]] = [{} for _ in range(OP_ROOT + 1)]
        """For each state, the state after each byte that does not lead to `DEAD`."""
        self.names: dict[int, str] = {}
        """The path of each slot."""
        self.ops = _ops(mapping)
        for word, op in self.ops.items():
            self._add_word(word, op)
        paths = _paths(mapping)
        for path in extras:
            _check_path(path, "a field in a condition")
        if mapping.debezium:
            places = [(wrapper, side) for wrapper in ("", "payload.") for side in ("before", "after")]
            images = [self._change_image(paths, wrapper, side) for wrapper, side in places]
            prefixes = [f"{wrapper}{side}." for wrapper, side in places]
        else:
            images, prefixes = [[*map(self._slot, paths), UNUSED, UNUSED]], [""]
        self.extra_slots = np.array([[self._slot(p + path) for path in extras] for p in prefixes], np.int64)
        """For each image, the slot of each extra field."""
        self.slots = np.array(images, np.int64).ravel()
        """The slot of each role of each image, at `ROLE_COUNT * image + role`."""
        self.states = len(self._steps)
        self.automaton: Automaton = np.zeros(256 * self.states, np.uint32)
        for state, steps in enumerate(self._steps):
            for byte, target in steps.items():
                self.automaton[256 * state + byte] = target

    def _change_image(self, paths: list[str], wrapper: str, side: str) -> list[int]:
        """The slots of one of Debezium's images, by role."""
        in_row = [f"{wrapper}{side}.{path}" if path else "" for path in paths]
        in_row[OP] = wrapper + "op"
        change_time = wrapper + "ts_ms" if paths[TIME] else ""
        return [*map(self._slot, (*in_row, change_time, wrapper.removesuffix(".")))]

    def _slot(self, path: str) -> int:
        """The slot of a path. Its parents get slots too, as a repeated parent is just as ambiguous."""
        if not path:
            return UNUSED
        parent, _, key = path.rpartition(".")
        slot = self._extend(self._slot(parent) if parent else ROOT, b"." + key.encode())
        self._steps[slot][MEANING] = slot
        self.names[slot] = path
        return slot

    def _add_word(self, word: str, op: int) -> None:
        """Make a word lead to its op in any letter case: a capital leads where its small letter does."""
        state = OP_ROOT
        for letter in word:
            after = self._extend(state, letter.encode())
            if letter.upper().lower() == letter:
                capital = letter.upper().encode()
                self._steps[self._extend(state, capital[:-1])][capital[-1]] = after
            state = after
        self._steps[state][MEANING] = op

    def _extend(self, state: int, text: bytes) -> int:
        """The state after `text`, adding the states that are missing on the way."""
        for byte in text:
            state = self._steps[state].setdefault(byte, len(self._steps))
            if state == len(self._steps):
                self._steps.append({})
        return state


@inlined
def step(automaton: Automaton, state: int, byte: int) -> int:
    return np.int64(automaton[np.uint64(256 * state + byte)])  # type: ignore[return-value]


@inlined
def meaning(automaton: Automaton, state: int, data: Bytes, start: int, end: int) -> int:
    """The slot or op that `data[start:end]` leads to from `state`; otherwise `DEAD`, which is `UNKNOWN`."""
    while start < end:
        state = step(automaton, state, byte_at(data, start))
        start += 1
    return step(automaton, state, MEANING)


def _check_text(text: str, what: str) -> None:
    if not text.isprintable() or not 0 < len(text.encode()) <= MAX_ID_BYTES:
        raise InputError(f"{what} must be printable text of 1 to {MAX_ID_BYTES} bytes, not {text[:60]!r}")


def _check_path(path: str, what: str) -> None:
    _check_text(path, what)
    if "" in path.split(".") or path.count(".") >= MAX_DEPTH:
        raise InputError(f"{what} must be 1 to {MAX_DEPTH} names between dots, not {path!r}")


def _overlap(one: str, other: str) -> bool:
    return f"{one}.".startswith(f"{other}.") or f"{other}.".startswith(f"{one}.")


def _paths(mapping: Mapping) -> list[str]:
    """The path of each role, or "" where it is not read.

    A role that the mapping does not name has its own name as its path, unless another role has taken that.
    """
    if mapping.graph_from_key and mapping.graph is not None:
        raise InputError("the graph cannot come from both a field and the record's key; choose one")
    unread = {"graph": mapping.graph_from_key, "op": mapping.debezium, "time": not mapping.timed}
    roles = [role for role in _MAPPED_ROLES if not unread.get(role)]
    paths = {"u": "u", "v": "v"} | {
        role: path for role in roles if (path := getattr(mapping, role)) is not None
    }
    for role, path in paths.items():
        _check_path(path, f"the field for {role}")
    for one, other in combinations(paths, 2):
        if _overlap(paths[one], paths[other]):
            raise InputError(f"{one} ({paths[one]!r}) and {other} ({paths[other]!r}) need separate fields")
    usual = {role: role for role in roles if not any(_overlap(role, path) for path in paths.values())}
    return [(usual | paths).get(role, "") for role in _MAPPED_ROLES]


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
