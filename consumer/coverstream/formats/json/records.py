"""Kafka record values to events. A record is taken whole or refused whole, and never affects another.

The reader is written by hand, and compiled, because a JSON library makes a Python object of every id, which
must then be packed. This one checks the bytes and packs the ids with no object between, and without the GIL.
A batch that took 468 ms with msgspec and packing took it 43 ms.

`buffer` joins the records, and `batch` loops over them. For each object, `scan` checks the `tokens` and notes
where the `paths` lead. `events` then looks those `fields` up and writes the `ids` to the `output`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from coverstream.formats.conditions.program import Conditions
from coverstream.formats.json.batch import new_verdicts, read_records
from coverstream.formats.json.buffer import join
from coverstream.formats.json.faults import CUT, DELETE_REFUSED, NO_ELEMENT, SYNTAX, WORDING, code_and_field
from coverstream.formats.json.fields import new_reader
from coverstream.formats.json.output import filled, grown, new_output
from coverstream.formats.json.paths import Paths, U
from coverstream.formats.mapping import Mapping
from coverstream.model.events import Events
from coverstream.native.arrays import Bytes, Ints

REASONS = tuple(dict.fromkeys(reason for reason, _ in WORDING.values()))
"""Every code that `Refusal.reason` can hold."""

_LARGE_BLOCK_BYTES = 8 * 2**20
_EXCERPT_BYTES = 40
_SCALAR = re.compile(r'"(?:[^"\\]|\\.)*"?|[\w.+-]+')
_KINDS = {'"': "text", "[": "an array", "{": "an object", "n": "null", "t": "a boolean", "f": "a boolean"}


class Refusal(NamedTuple):
    """Why a record gave no events."""

    index: int  # type: ignore[assignment]
    reason: str
    """A stable code, one of `REASONS`."""
    detail: str
    """The cause and the fix. Any text from the record is cut short, with control characters escaped."""


class Parsed(NamedTuple):
    """What a batch of records held."""

    events: Events
    counts: Ints
    """The events from each record: 0 for refused ones and tombstones."""
    refused: list[Refusal]
    tombstones: list[int]
    skipped: int
    """The events that failed `WHERE`."""


class RecordParser:
    """Reads JSON records under one mapping. It keeps nothing between calls, so threads may share it.

    Raises `InputError` for a mapping that cannot be used.
    """

    def __init__(self, mapping: Mapping, tested: list[str] | None = None) -> None:
        """`tested` has the paths of the conditions' fields, if they are not as the conditions spell them."""
        self._mapping = mapping
        self._conditions = Conditions(mapping)
        self._paths = Paths(mapping, tested or self._conditions.fields)
        # Once glibc has freed one large block, it keeps smaller ones for reuse. Until then it hands each
        # batch's buffers back to the kernel, and faulting them in again costs as much as the parsing.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)

    def parse(self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None = None) -> Parsed:
        """The events of the good records, in order. `keys` matter only if they name the graphs."""
        pieces, tombstones = values, []
        if self._mapping.graph_from_key:
            if keys is not None and len(keys) != len(values):
                raise ValueError(f"{len(values)} values came with {len(keys)} keys")
            pieces = [*values, *(keys or [b""] * len(values))]
        try:
            data, ends = join(cast(Sequence[bytes], pieces))
        except TypeError:  # Looking for None beforehand would slow every batch.
            tombstones = [index for index, value in enumerate(values) if value is None]
            data, ends = join([piece or b"" for piece in pieces])
        return self._read(data, ends, len(values), tombstones)

    def _read(self, data: Bytes, ends: Ints, records: int, tombstones: list[int]) -> Parsed:
        verdicts = new_verdicts(records)
        counts = verdicts.counts
        out = new_output(records + len(data) // 12, 3 * records + len(data) // 3)  # A guess; it can grow.
        done = total = skipped = 0
        while True:
            reader = new_reader(data, self._paths, self._conditions.program(), self._mapping)
            done, total = read_records(reader, ends, done, out, total, verdicts)
            skipped += reader.skipped.item(0)
            if done == records:
                break
            out = grown(out, total, int(counts[done]))
        if tombstones:
            counts[tombstones] = 0
        refused = []
        for index in np.flatnonzero(counts < 0).tolist():
            start = int(ends[index - 1]) + 1 if index else 0
            at, element = int(verdicts.fault_at[index]), int(verdicts.fault_element[index])
            record = data.data[start : ends[index]]
            refused.append(Refusal(index, *self._explain(int(counts[index]), record, at - start, element)))
            counts[index] = 0
        return Parsed(Events(*filled(out, total)), counts, refused, tombstones, skipped)

    def _explain(self, fault: int, record: memoryview, offset: int, element: int) -> tuple[str, str]:
        """The reason and the detail of a fault that lies `offset` bytes into its record."""
        code, slot = code_and_field(fault)
        reason, template = WORDING[CUT if code == SYNTAX and offset >= len(record) else code]
        excerpt = str(record[offset : offset + _EXCERPT_BYTES], "utf-8", "replace")
        scalar = _SCALAR.match(excerpt)
        value = scalar[0] if scalar else ""
        kind = _KINDS.get(excerpt[:1]) or (
            "a number" if value.lstrip("-").isdigit() else "a fractional number"
        )
        detail = template.format(
            field=repr(self._paths.names.get(slot)),
            u=repr(self._paths.names[self._paths.slots[U]]),
            offset=offset,
            excerpt=repr(excerpt),
            kind=kind,
            value=repr(value.strip('"')) if scalar else kind,
            words=", ".join(self._paths.ops),
            refuse_deletes=self._mapping.refuse_deletes,
        )
        if element == NO_ELEMENT or code == DELETE_REFUSED:
            return reason, detail
        return reason, f"element {element}: {detail}"
