"""Looking up the fields of an object that has just been scanned.

A field is named by its slot, and the object by `begin`, the index of its opening brace. Any path that has a
slot can be looked up here, whether or not it plays a role in an event.
"""

from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.program import Program
from coverstream.formats.json.buffer import load
from coverstream.formats.json.faults import MAX_DEPTH, MAX_RECORD_BYTES
from coverstream.formats.json.paths import OP_ROOT, ROLE_COUNT, UNKNOWN, Automaton, Paths, meaning
from coverstream.formats.json.scan import Notes, new_notes
from coverstream.formats.json.tokens import ABSENT, BOOLEAN, NULL, text_of
from coverstream.formats.mapping import Mapping
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import inlined


class Reader(NamedTuple):
    """A batch's bytes, the rules for reading them, and what the scan has found. It serves one pass."""

    data: Bytes
    """The buffer that `buffer.py` describes."""
    automaton: Automaton
    """`Paths.automaton`."""
    slots: Ints
    """`Paths.slots`. Read it with `slot_of`."""
    extra_slots: Ints
    """`Paths.extra_slots`. The conditions' fields come first."""
    conditions: Program
    skipped: Ints
    """One number: the events so far that have failed `WHERE`."""
    long_text: Bytes
    """Scratch for a decoded string that a condition tests."""
    columns: Ints
    """Scratch for the slots of a record's columns."""
    notes: Notes
    """Where the fields of the latest object lie."""
    outer_prefixes: Ints
    """The scan's stack."""
    debezium: bool
    refuse_deletes: bool


def new_reader(data: Bytes, paths: Paths, conditions: Program, mapping: Mapping) -> Reader:
    return Reader(
        data,
        paths.automaton,
        paths.slots,
        paths.extra_slots,
        conditions,
        skipped=np.zeros(1, np.int64),
        long_text=np.empty(min(len(data), MAX_RECORD_BYTES) + 8 if len(conditions.steps) else 0, np.uint8),
        columns=np.empty(ROLE_COUNT + paths.extra_slots.shape[1], np.int64),
        notes=new_notes(paths.states),
        outer_prefixes=np.empty(MAX_DEPTH, np.int64),
        debezium=bool(mapping.debezium),
        refuse_deletes=mapping.refuse_deletes is not None,
    )


@inlined
def slot_of(slots: Ints, image: int, role: int) -> int:
    """The slot of the field that plays a role."""
    return load(slots, ROLE_COUNT * image + role)


@inlined
def form_of(notes: Notes, slot: int, begin: int) -> int:
    """The form of a field's value, or `ABSENT` if the object at `begin` has no such field."""
    return load(notes.form, slot) if load(notes.start, slot) >= begin else ABSENT


@inlined
def has_value(form: int) -> bool:
    return form != ABSENT and form != NULL


@inlined
def field_text(data: Bytes, notes: Notes, slot: int, form: int) -> tuple[int, int]:
    """`text_of` a field that is not absent."""
    return text_of(data, load(notes.start, slot), load(notes.end, slot), form)


@inlined
def field_op(reader: Reader, slot: int, form: int) -> int:
    """The op that a field names, or `UNKNOWN`."""
    if form > BOOLEAN:
        return UNKNOWN
    start, end = field_text(reader.data, reader.notes, slot, form)
    return meaning(reader.automaton, OP_ROOT, reader.data, start, end)
