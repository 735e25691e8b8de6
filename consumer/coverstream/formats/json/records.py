"""Kafka record values to events. A record is taken whole or refused whole, and never affects another."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from coverstream.formats.json.events import Output, read_records
from coverstream.formats.json.faults import CUT, DELETE_REFUSED, MAX_RECORD_WORDS, SLOT_SHIFT, SYNTAX, WORDING
from coverstream.formats.json.paths import Paths, U
from coverstream.formats.json.scan import SCRATCH
from coverstream.formats.mapping import Mapping
from coverstream.model.events import EVENT_WORDS, Events
from coverstream.native.arrays import Bytes, Words

REASONS = tuple(dict.fromkeys(reason for reason, _ in WORDING.values()))
"""Every code that `Refusal.reason` can hold."""

_Item = TypeVar("_Item", bound=np.generic)

_LARGE_BLOCK_BYTES = 8 * 2**20
_SHORT_BYTES = 160  # Searching so many for a NUL is as quick as asking a part for its length.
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
    counts: Words
    """The events from each record: 0 for refused ones and tombstones."""
    refused: list[Refusal]
    tombstones: list[int]


class RecordParser:
    """Reads JSON records under one mapping. It keeps nothing between calls, so threads may share it.

    Raises `InputError` for a mapping that cannot be used.
    """

    def __init__(self, mapping: Mapping) -> None:
        self._mapping = mapping
        self._paths = Paths(mapping)
        # Once glibc has freed one large block, it keeps smaller ones for reuse. Until then it hands each
        # batch's buffers back to the kernel, and faulting them in again costs as much as the parsing.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)

    def parse(self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None = None) -> Parsed:
        """The events of the good records, in order. `keys` matter only if they name the graphs."""
        parts, tombstones = values, []
        if self._mapping.graph_from_key:
            if keys is not None and len(keys) != len(values):
                raise ValueError(f"{len(values)} values came with {len(keys)} keys")
            parts = [*values, *(keys or [b""] * len(values))]
        try:
            data, ends = _join(cast(Sequence[bytes], parts))
        except TypeError:  # Looking for None beforehand would slow every batch.
            tombstones = [index for index, value in enumerate(values) if value is None]
            data, ends = _join([part or b"" for part in parts])
        return self._read(data, ends, len(values), tombstones)

    def _read(self, data: Bytes, ends: Words, records: int, tombstones: list[int]) -> Parsed:
        counts, places = np.empty(records, np.int64), np.empty((records, 2), np.int64)
        rules = (self._paths.table, self._paths.rows, self._mapping.refuse_deletes is not None)
        out = _output(records + len(data) // 12, 3 * records + len(data) // 3)
        done, total = read_records(data, ends, *rules, out, counts, places, 0, 0)
        while done < records:
            out = _grown(out, total, int(counts[done]))
            done, total = read_records(data, ends, *rules, out, counts, places, done, total)
        if tombstones:
            counts[tombstones] = 0
        refused = []
        for index in np.flatnonzero(counts < 0).tolist():
            start = int(ends[index - 1]) + 1 if index else 0
            at, element = places[index].tolist()
            record = data.data[start : ends[index]]
            refused.append(Refusal(index, *self._explain(-int(counts[index]), record, at - start, element)))
            counts[index] = 0
        return Parsed(Events(*_filled(out, total)), counts, refused, tombstones)

    def _explain(self, fault: int, record: memoryview, offset: int, element: int) -> tuple[str, str]:
        slot, code = divmod(fault, 1 << SLOT_SHIFT)
        reason, template = WORDING[CUT if code == SYNTAX and offset >= len(record) else code]
        excerpt = str(record[offset : offset + _EXCERPT_BYTES], "utf-8", "replace")
        scalar = _SCALAR.match(excerpt)
        value = scalar[0] if scalar else ""
        kind = _KINDS.get(excerpt[:1]) or (
            "a number" if value.lstrip("-").isdigit() else "a fractional number"
        )
        detail = template.format(
            field=repr(self._paths.names.get(slot)),
            u=repr(self._paths.names[self._paths.rows[U]]),
            offset=offset,
            excerpt=repr(excerpt),
            kind=kind,
            value=repr(value.strip('"')) if scalar else kind,
            words=", ".join(self._paths.ops),
            refuse_deletes=self._mapping.refuse_deletes,
        )
        return reason, detail if element < 0 or code == DELETE_REFUSED else f"element {element}: {detail}"


def _join(parts: Sequence[bytes]) -> tuple[Bytes, Words]:
    """One buffer with a NUL after each part and scratch space at its end, and the indexes of those NULs."""
    data = np.frombuffer(bytearray(1).join([*parts, bytes(SCRATCH)]), np.uint8)
    if len(data) < _SHORT_BYTES * len(parts):
        nuls = np.flatnonzero(data[:-SCRATCH] == 0)
        if len(nuls) == len(parts):
            return data, nuls
    return data, np.cumsum(np.fromiter(map(len, parts), np.int64, len(parts)) + 1) - 1


def _output(events: int, words: int) -> Output:
    starts = np.empty(3 * events + 1, np.int64)
    starts[0] = 0
    return Output(
        np.empty(words + EVENT_WORDS, np.int64), starts, np.empty(events, np.int8), np.empty(events)
    )


def _filled(out: Output, total: int) -> Output:
    starts = out.starts[: 3 * total + 1]
    return Output(out.words[: starts[-1]], starts, out.deltas[:total], out.times[:total])


def _grown(out: Output, total: int, fitted: int) -> Output:
    """`out` with more of the room that ran out. It grows fast, as the record must be read again."""
    kept = _filled(out, total)
    if total + fitted < len(out.deltas):
        enough = 2 * len(kept.words) + MAX_RECORD_WORDS + 2 * EVENT_WORDS
        return out._replace(words=_extended(kept.words, min(3 * len(out.words), enough)))
    room = 3 * len(out.deltas)
    starts = _extended(kept.starts, 3 * room + 1)
    return Output(out.words, starts, _extended(kept.deltas, room), _extended(kept.times, room))


def _extended(array: NDArray[_Item], size: int) -> NDArray[_Item]:
    longer = np.empty(size, array.dtype)
    longer[: len(array)] = array
    return longer
