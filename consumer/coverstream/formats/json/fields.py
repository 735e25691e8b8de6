"""Looking up the fields of an object that has just been scanned.

A field is named by its slot, and the object by `begin`, the index of its opening brace. Any path that has a
slot can be looked up here, whether or not it plays a role in an event.
"""

from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.program import Program
from coverstream.formats.json.buffer import load
from coverstream.formats.json.error_codes import MAX_DEPTH, MAX_RECORD_BYTES
from coverstream.formats.json.paths import OP_ROOT, ROLE_COUNT, UNKNOWN, Automaton, Paths, meaning
from coverstream.formats.json.scan import Notes, new_notes
from coverstream.formats.json.tokens import ABSENT, BOOLEAN, NULL, text_of
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.reading import TimeRules
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import inlined

SKIPPED_EVENTS, TOMBSTONES, WRAPPERS, COUNTERS = range(4)
"""In `Reader.counters`: events that `WHERE` skipped, wrapped tombstones, and values or keys with a schema."""


class Rules(NamedTuple):
    """The switches of a mapping."""

    debezium: bool
    refuse_deletes: bool
    graph_from_key: bool
    key_paths: bool
    needs_key: bool
    """Refuse a record whose key is no JSON object."""
    table: bool
    row_fields: int
    """How many there are. Among the extra fields, they follow those of the conditions."""
    counted: bool
    by_fields: int
    truncates: bool
    format_1_ids: bool
    format_1_records: bool

    @classmethod
    def of(cls, mapping: Mapping, paths: Paths) -> "Rules":
        return cls(
            bool(mapping.debezium),
            mapping.refuse_deletes is not None,
            bool(mapping.graph_from_key),
            paths.reads_key,
            paths.needs_key,
            mapping.table,
            len(mapping.row),
            mapping.count is not None,
            len(mapping.by),
            mapping.truncates,
            mapping.format_1_ids,
            mapping.format_1_records,
        )


class Reader(NamedTuple):
    """A batch's bytes, the rules for reading them, and what the scan has found. It serves one pass."""

    data: Bytes
    """The buffer that `buffer.py` describes."""
    automaton: Automaton
    """`Paths.automaton`."""
    slots: Ints
    """`Paths.slots`. Read it with `slot_of`."""
    extra_slots: Ints
    """`Paths.extra_slots`. In order, they are for the conditions, `ROW_FIELD`, the count and `BY`."""
    conditions: Program
    counters: Ints
    long_text: Bytes
    """Scratch for a decoded string that a condition tests."""
    columns: Ints
    """Scratch for the slots of a record's columns."""
    notes: Notes
    """Where the fields of the latest object lie."""
    outer_prefixes: Ints
    """The scan's stack."""
    rules: Rules
    times: TimeRules
    seed: int
    """For the fingerprints of rows."""


def new_reader(
    data: Bytes, paths: Paths, conditions: Program, rules: Rules, times: TimeRules, seed: int
) -> Reader:
    return Reader(
        data,
        paths.automaton,
        paths.slots,
        paths.extra_slots,
        conditions,
        counters=np.zeros(COUNTERS, np.int64),
        long_text=np.empty(min(len(data), MAX_RECORD_BYTES) + 8 if len(conditions.steps) else 0, np.uint8),
        columns=np.empty(ROLE_COUNT + paths.extra_slots.shape[1], np.int64),
        notes=new_notes(paths.states),
        outer_prefixes=np.empty(MAX_DEPTH, np.int64),
        rules=rules,
        times=times,
        seed=seed,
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
