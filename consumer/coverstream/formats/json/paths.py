"""A mapping as arrays, so that the compiled parser finds fields and op words while it reads their bytes.

Paths and op words share one automaton over bytes. Entering a nested object is a step on a dot, so the keys
`"a": {"b": ...}` and `"a.b"` reach the same state. The state at the end of a path is that field's *slot*.

The scan notes the value of every field that has a slot, at the same cost for a key however many there are. So
one more field to look up is just one more of `Paths`' extras.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from coverstream.errors import InputError
from coverstream.formats.json.error_codes import MAX_DEPTH
from coverstream.formats.mapping import Mapping
from coverstream.formats.policies import RECORD_OP_WORDS
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes, Ints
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

KEY_ROOT = 4
"""The slot of the record's key, and the state in which the paths into it start."""
KEY_PATH = "$key"
MEANING = 0xFF
"""UTF-8 has no such byte, so a step on it is free to give what ends at a state: its slot, an op, or 0."""

MAY_REPEAT = 0xFE
"""Nor has it this one. A step on it gives 1 for a slot whose key may be given twice, and otherwise 0."""

UNKNOWN, INSERT, DELETE, UPDATE, CLEAR = range(5)
"""The ops. Only Debezium has the last two."""

ROLE_COUNT = 8
GRAPH, U, V, OP, TIME, CHANGE_TIME, PAYLOAD, SCHEMA = range(ROLE_COUNT)
"""The *roles* that a field can play for an event. The first three are its ids, in the order of `Events`.

Then come the time of a Debezium change, and the two fields of Kafka Connect's wrapper.
"""

PLAIN, WRAPPED = range(2)
BEFORE, AFTER, WRAPPED_BEFORE, WRAPPED_AFTER = range(4)
"""An *image* is a field for each role, and so can give one event. Most mappings have the object itself, and
the one that Connect has wrapped in `payload`. Debezium has the row before and after the change, each of those
two ways.
"""
IN_KEY = 4
"""The image that looks for every field in the record's key, which is all that a tombstone has."""

LIKELY_OPS = (
    "OP",
    "Op",
    "operation",
    "OPERATION",
    "__op",
    "__deleted",
    "op",
    "payload.op",
    "payload.__deleted",
)
"""Fields that usually say whether a record is a delete. They get slots so that they are noticed."""

_MAPPED_ROLES = ("graph", "u", "v", "op", "time")
_CHANGES = {"c": INSERT, "r": INSERT, "u": UPDATE, "d": DELETE, "t": CLEAR}


class Paths:
    """The arrays for one mapping. Raises `InputError` if the mapping cannot be used."""

    def __init__(self, mapping: Mapping, tested: list[str]) -> None:
        """`tested` are the paths of the conditions' fields."""
        self._steps: list[dict[int, int]] = [{} for _ in range(KEY_ROOT + 1)]
        """For each state, the state after each byte that does not lead to `DEAD`."""
        self.names: dict[int, str] = {}
        """The path of each slot."""
        self.ops = _ops(mapping)
        for word, op in self.ops.items():
            self._add_word(word, op)
        self.roles = dict(zip(_MAPPED_ROLES, _paths(mapping), strict=True))
        """The path of each role, or "" where it is not read."""
        self.tested = tested
        deciding = [*tested, *mapping.row, *([] if mapping.count is None else [mapping.count])]
        self.extras = [*deciding, *mapping.by]
        """The fields that play no role."""
        for path in self.extras:
            _check_path(path, "a field in a condition, ROW_FIELD, COUNT_FIELD or BY")
        # `BY` has no say in which events a record gives, so that it can change between a read and a replay.
        needed = [path for path in (*self.roles.values(), *deciding) if path]
        self.fields = [*needed, *mapping.by]
        self.reads_key = any(map(leads_into_key, self.fields))
        self.needs_key = any(map(leads_into_key, needed))
        self.prefixes = _prefixes(mapping, needed)
        """For each image, what stands before its paths, or `None` if the mapping has no such image."""
        images = [self._image(mapping, prefix) for prefix in self.prefixes]
        self.slots = np.array(images, np.int64).ravel()
        """The slot of each role of each image, at `ROLE_COUNT * image + role`."""
        noticed = [] if mapping.format_1_records or mapping.debezium else list(map(self._slot, LIKELY_OPS))
        roles = [slot for image in images for slot in image[: SCHEMA if mapping.debezium else PAYLOAD]]
        self.needed = self._named([*roles, *self._slots(deciding).flat, *noticed])
        """The paths whose values decide which events a record gives, in any image."""
        strict = set(self.names)
        self.extra_slots = self._slots(self.extras)
        """For each image, the slot of each extra field."""
        for slot in self.names.keys() - strict:
            self._steps[slot][MAY_REPEAT] = 1
        self.looked_at = self.needed | self._named(self.extra_slots.ravel().tolist())
        """The paths whose values matter, in any image."""
        self.states = len(self._steps)
        self.automaton: Automaton = np.zeros(256 * self.states, np.uint32)
        for state, steps in enumerate(self._steps):
            for byte, target in steps.items():
                self.automaton[256 * state + byte] = target

    def _slots(self, paths: list[str]) -> Ints:
        """For each image, the slot of each path."""
        return np.array(
            [[self._slot(within(prefix, path)) for path in paths] for prefix in self.prefixes], np.int64
        )

    def _named(self, slots: list[int]) -> frozenset[str]:
        return frozenset(self.names[slot] for slot in slots if slot != UNUSED)

    def _image(self, mapping: Mapping, prefix: str | None) -> list[int]:
        """The slots of one image, by role."""
        paths = [within(prefix, path) for path in self.roles.values()]
        wrapper = "payload." if (prefix or "").startswith("payload.") else ""
        change_time, outer = "", ["", ""]
        # The schema still names types, also where the mapping itself leads into the payload.
        if prefix is None:
            return [*[UNUSED] * SCHEMA, self._slot("" if mapping.format_1_records else "schema")]
        if prefix == KEY_PATH + ".":
            paths, outer = [""] * len(paths), [prefix + "payload", prefix + "schema"]
        elif wrapper:
            outer = ["payload", "" if mapping.format_1_records else "schema"]
        if mapping.debezium and prefix != KEY_PATH + ".":
            paths[OP], change_time = wrapper + "op", wrapper + "ts_ms" if paths[TIME] else ""
        return [*map(self._slot, (*paths, change_time, *outer))]

    def _slot(self, path: str) -> int:
        """The slot of a path. Its parents get slots too, as a repeated parent is just as ambiguous."""
        if not path:
            return UNUSED
        if path == KEY_PATH:
            return KEY_ROOT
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


def leads_into_key(path: str) -> bool:
    return path.startswith(KEY_PATH + ".")


def within(prefix: str | None, path: str) -> str:
    """A field's whole path in one image, or "" if it has none."""
    if prefix is None or not path:
        return ""
    return path if leads_into_key(path) else prefix + path


def _prefixes(mapping: Mapping, fields: list[str]) -> list[str | None]:
    if mapping.debezium:
        return ["before.", "after.", "payload.before.", "payload.after.", KEY_PATH + "."]
    # A mapping that leads into the wrapper by itself means just that.
    unwraps = not mapping.format_1_records and not any(_overlap("payload", path) for path in fields)
    return ["", "payload." if unwraps else None, None, None, KEY_PATH + "."]


def _check_text(text: str, what: str) -> None:
    if not text.isprintable() or not 0 < len(text.encode()) <= MAX_ID_BYTES:
        raise InputError(f"{what} must be printable text of 1 to {MAX_ID_BYTES} bytes, not {text[:60]!r}")


def _check_path(path: str, what: str) -> None:
    _check_text(path, what)
    if path == KEY_PATH:
        raise InputError(f"{what} must name a field of the key, as in {KEY_PATH}.id")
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
    roles = [role for role in _MAPPED_ROLES if not unread.get(role) and role not in mapping.unread]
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
    words = RECORD_OP_WORDS.under(mapping)
    for word in words:
        _check_text(word, "an op word")
    return {word: INSERT if delta > 0 else DELETE for word, delta in words.items()}
