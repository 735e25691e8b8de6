"""Kafka record values to events. A record is taken whole or refused whole, and never affects another.

The reader is written by hand, and compiled, because a JSON library makes a Python object of every id, which
must then be packed. This one checks the bytes and packs the ids with no object between, and without the GIL,
which makes it about ten times as fast.

`buffer` joins the records, and `batch` loops over them. For each object, `scan` checks the `tokens` and notes
where the `paths` lead. `events` then looks those `fields` up and writes the `ids` to the `output`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from coverstream.formats.conditions.program import Conditions
from coverstream.formats.json.batch import new_statuses, read_records
from coverstream.formats.json.buffer import gather, join
from coverstream.formats.json.connect_types import rewritten
from coverstream.formats.json.error_codes import (
    CUT,
    DELETE_REFUSED,
    NO_ELEMENT,
    SYNTAX,
    WORDING,
    code_and_field,
)
from coverstream.formats.json.fields import COUNTERS, Rules, new_reader
from coverstream.formats.json.output import filled, grown, new_output
from coverstream.formats.json.paths import Paths
from coverstream.formats.mapping import Mapping
from coverstream.formats.times.patterns import why_no_time
from coverstream.formats.times.reading import TimeRules
from coverstream.model.events import Events
from coverstream.native.arrays import Bytes, Ints

REASONS = tuple(dict.fromkeys(reason for reason, _ in WORDING.values()))
"""Every code that `Refusal.reason` can hold."""

_LARGE_BLOCK_BYTES = 8 * 2**20
_EXCERPT_BYTES = 40
_SCALAR = re.compile(r'"(?:[^"\\]|\\.)*"?|[\w.+-]+')
_KINDS = {
    '"': "text",
    "[": "an array",
    "{": "an object",
    "n": "null",
    "N": "NaN",
    "t": "a boolean",
    "f": "a boolean",
}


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
    """The events from each record: 0 for refused ones."""
    refused: list[Refusal]
    tombstones: int
    skipped: int
    """The events that `WHERE` skipped."""
    seen: set[str]
    """Those of `Paths.names` that some record has."""
    wrappers: int
    """The values and keys that have a schema."""


class RecordParser:
    """Reads JSON records under one mapping. It keeps nothing between calls, so threads may share it.

    Raises `InputError` for a mapping that cannot be used.
    """

    def __init__(self, mapping: Mapping, tested: list[str] | None = None) -> None:
        """`tested` has the paths of the conditions' fields, if they are not as the conditions spell them."""
        self.mapping = mapping
        self._conditions = Conditions(mapping)
        self.paths = Paths(mapping, [*(tested or self._conditions.fields), *mapping.row])
        self.reads_keys = mapping.graph_from_key or mapping.table or self.paths.reads_key
        self._rules = Rules.of(mapping, self.paths)
        self._times = TimeRules.of(mapping.time_format, format_1=mapping.format_1_records)
        self._all_paths = frozenset(self.paths.names.values())
        # Once glibc has freed one large block, it keeps smaller ones for reuse. Until then it hands each
        # batch's buffers back to the kernel, and paging them in again costs as much as the parsing.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)

    def parse(
        self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None = None, seed: int = 0
    ) -> Parsed:
        """The events of the good records, in order. `seed` is for the fingerprints of a table's rows."""
        if keys is not None and self.reads_keys and len(keys) != len(values):
            raise ValueError(f"{len(values)} values came with {len(keys)} keys")
        keys = (keys or [None] * len(values)) if self.reads_keys else None
        parsed = self._parse(values, keys, seed)
        if parsed.wrappers and not self.mapping.format_1_ids:
            plain = [value and rewritten(value, self._all_paths) for value in values]
            plain_keys = keys and [key and rewritten(key, None) for key in keys]
            if plain != values or plain_keys != keys:
                return self._parse(plain, plain_keys, seed)
        return parsed

    def parse_spans(self, text: bytes, spans: Ints) -> Parsed:
        """The same for one or more values that lie in a text, as `buffer.gather` takes them."""
        parsed = self._read(*gather(np.frombuffer(text, np.uint8), spans), len(spans), [], 0)
        return self.parse([text[start:end] for start, end in spans.tolist()]) if parsed.wrappers else parsed

    def _parse(
        self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None, seed: int
    ) -> Parsed:
        pieces, tombstones = values, []
        if keys is not None:
            pieces = both = [*values, *keys]
            both[::2], both[1::2] = values, keys
        try:
            data, ends = join(cast(Sequence[bytes], pieces))
        except TypeError:  # Looking for None beforehand would slow every batch.
            tombstones = [index for index, value in enumerate(values) if value is None]
            data, ends = join([piece or b"" for piece in pieces])
        return self._read(data, ends, len(values), tombstones, seed)

    def _read(self, data: Bytes, ends: Ints, records: int, tombstones: list[int], seed: int) -> Parsed:
        statuses, table = new_statuses(records), self.mapping.table
        counts = statuses.counts
        statuses.is_tombstone[tombstones] = 1
        # A guess; it can grow.
        out = new_output(records + len(data) // 12, 3 * records + len(data) // 3, table)
        done = total = 0
        counters, seen = np.zeros(COUNTERS, np.int64), set()
        while True:
            reader = new_reader(data, self.paths, self._conditions.program(), self._rules, self._times, seed)
            done, total = read_records(reader, ends, done, out, total, statuses)
            counters += reader.counters
            seen |= {path for slot, path in self.paths.names.items() if reader.notes.start[slot] >= 0}
            if done == records:
                break
            out = grown(out, total, int(counts[done]))
        refused = []
        for index in np.flatnonzero(counts < 0).tolist():
            piece = index * len(ends) // records
            start = int(ends[piece - 1]) + 1 if piece else 0
            at, element = int(statuses.error_at[index]), int(statuses.error_element[index])
            record = data.data[start : ends[piece + (at > ends[piece])]]  # The error may lie in its key.
            refused.append(Refusal(index, *self._explain(int(counts[index]), record, at - start, element)))
            counts[index] = 0
        out = filled(out, total)
        skipped, wrapped_tombstones, wrappers = counters.tolist()
        failed = None if self.mapping.failed is None else out.failed
        events = Events(out.words, out.starts, out.deltas, out.times, out.rows if table else None, failed)
        return Parsed(events, counts, refused, len(tombstones) + wrapped_tombstones, skipped, seen, wrappers)

    def _explain(self, error: int, record: memoryview, offset: int, element: int) -> tuple[str, str]:
        """The reason and the detail of an error that lies `offset` bytes into its record."""
        code, slot = code_and_field(error)
        reason, template = WORDING[CUT if code == SYNTAX and offset >= len(record) else code]
        excerpt = str(record[offset : offset + _EXCERPT_BYTES], "utf-8", "replace")
        scalar = _SCALAR.match(excerpt)
        value = scalar[0] if scalar else ""
        kind = _KINDS.get(excerpt[:1]) or (
            "a number" if value.lstrip("-").isdigit() else "a fractional number"
        )
        detail = template.format(
            field=repr(self.paths.names.get(slot)),
            u=repr(self.paths.roles["u"]),
            offset=offset,
            excerpt=repr(excerpt),
            kind=kind,
            value=repr(value.strip('"')) if scalar else kind,
            words=", ".join(self.paths.ops),
            no_time=why_no_time(value.strip('"'), self.mapping.time_format),
            refuse_deletes=self.mapping.refuse_deletes,
        )
        if element == NO_ELEMENT or code == DELETE_REFUSED:
            return reason, detail
        return reason, f"element {element}: {detail}"
