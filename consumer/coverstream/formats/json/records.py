"""Kafka record values to events. A record is taken whole or refused whole, and never affects another.

The reader is written by hand, and compiled, because a JSON library makes a Python object of every id, which
must then be packed. This one checks the bytes and packs the ids with no object between, and without the GIL,
which makes it about ten times as fast.

`buffer` lays the records out, and `batch` loops over them. For each object, `scan` checks the `tokens` and
notes where the `paths` lead. `events` then looks those `fields` up and writes the `ids` to the `output`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coverstream.formats.attributes import attribute_columns
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.conditions.program import Conditions
from coverstream.formats.json.attributes import packed_attributes
from coverstream.formats.json.batch import new_statuses, read_records
from coverstream.formats.json.buffer import gather, interleave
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
from coverstream.formats.json.output import Output, filled, grown, new_output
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
        self.paths = Paths(mapping, tested or self._conditions.fields)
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
        """`parse_batch` for lists of values and keys."""
        return self.parse_batch(ByteStrings.of(values), ByteStrings.of(keys) if keys else None, seed)

    def parse_batch(self, values: ByteStrings, keys: ByteStrings | None = None, seed: int = 0) -> Parsed:
        """The events of the good records, in order. `seed` is for the fingerprints of a table's rows."""
        if not self.reads_keys:
            keys = None
        elif keys is None:
            keys = ByteStrings.of([None] * len(values))
        elif len(keys) != len(values):
            raise ValueError(f"{len(values)} values came with {len(keys)} keys")
        parsed = self._parse(values, keys, seed)
        if parsed.wrappers and not self.mapping.format_1_ids:
            plain_values = _with_plain_types(values, self._all_paths)
            plain_keys = None if keys is None else _with_plain_types(keys, None)
            if plain_values is not values or plain_keys is not keys:
                return self._parse(plain_values, plain_keys, seed)
        return parsed

    def parse_spans(self, text: bytes, spans: Ints) -> Parsed:
        """The same for one or more values that lie in a text, as `buffer.gather` takes them."""
        data, ends = gather(np.frombuffer(text, np.uint8), spans)
        return self.parse_batch(ByteStrings(data, ends, np.zeros(len(spans), np.bool_)))

    def _parse(self, values: ByteStrings, keys: ByteStrings | None, seed: int) -> Parsed:
        data, ends, records = values.data, values.ends, len(values)
        if keys is not None and records:
            data, ends = interleave(values.data, values.ends, keys.data, keys.ends)
        statuses, table = new_statuses(records), self.mapping.table
        counts = statuses.counts
        statuses.is_tombstone[:] = values.is_null
        # A guess; it can grow. An event with `BY` values takes more bytes, both in its record and in `out`.
        by_fields = len(self.mapping.by)
        room = records + len(data) // (12 * (1 + by_fields))
        out = new_output(room, 3 * records + len(data) // 3, table, by_fields)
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
            piece = 2 * index if len(ends) > records else index  # With keys, each record is two pieces.
            start = int(ends[piece - 1]) + 1 if piece else 0
            at, element = int(statuses.error_at[index]), int(statuses.error_element[index])
            is_in_key = at > ends[piece]
            record = data.data[start : ends[piece + 1 if is_in_key else piece]]
            refused.append(Refusal(index, *self._explain(int(counts[index]), record, at - start, element)))
            counts[index] = 0
        events = self._events(data, filled(out, total), counts)
        skipped, wrapped_tombstones, wrappers = counters.tolist()
        tombstones = int(np.count_nonzero(values.is_null)) + wrapped_tombstones
        return Parsed(events, counts, refused, tombstones, skipped, seen, wrappers)

    def _events(self, data: Bytes, out: Output, record_events: Ints) -> Events:
        mapping = self.mapping
        rows, failed = out.rows if mapping.table else None, None if mapping.failed is None else out.failed
        columns = attribute_columns(
            packed_attributes(data, out, record_events, mapping), mapping, len(out.deltas)
        )
        return Events(out.words, out.starts, out.deltas, out.times, rows, failed, **columns)

    def _explain(self, error: int, record: memoryview, offset: int, element: int) -> tuple[str, str]:
        """The reason and the detail of an error that lies `offset` bytes into its record."""
        code, slot = code_and_field(error)
        reason, template = WORDING[CUT if code == SYNTAX and offset >= len(record) else code]
        excerpt = str(record[offset : offset + _EXCERPT_BYTES], "utf-8", "replace")
        scalar = _SCALAR.match(excerpt)
        value = scalar[0] if scalar else ""
        number_kind = "a number" if value.lstrip("-").isdigit() else "a fractional number"
        kind = _KINDS.get(excerpt[:1], number_kind)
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


def _with_plain_types(pieces: ByteStrings, paths: frozenset[str] | None) -> ByteStrings:
    """The pieces with Connect's decimals and dates as plain JSON. If none has any, it is `pieces` itself."""
    before = list(pieces)
    after = [piece and rewritten(piece, paths) for piece in before]
    return pieces if after == before else ByteStrings.of(after)
