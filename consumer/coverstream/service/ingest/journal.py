"""How a set or a table is kept in the state topic.

The input cannot be its write-ahead log: compaction may have removed what a replay would need. So each commit
stores its changes as one *entry* of a journal, and a restore redoes them. Entries for members that have since
gone are waste. To be rid of them, the segments (`updates/slots.py`) are stored whole, one at a time and in
turn, at the pace at which waste comes. An entry is removed once every segment and the snapshot are newer.
"""

import copy
from collections.abc import Iterator, Mapping

import numpy as np

from coverstream.errors import StateError
from coverstream.model.events import Events, concatenate
from coverstream.service.state import stored
from coverstream.service.state.stored import ENTRY, SEGMENT, JournalIndex, StoredChanges
from coverstream.support import envelope
from coverstream.updates.live import CHUNK, Live
from coverstream.updates.slots import SEGMENTS, segments_of

# What a record costs to store and to restore, counted in changes. So many tiny entries are waste too.
_ENTRY_COST, _SEGMENT_COST = 128, 1024


class Journal:
    def __init__(self, live: Live, index: JournalIndex | None) -> None:
        self.live = live
        self._index = index or JournalIndex(0, 0, 0, [0] * SEGMENTS, 0, 0, 0, [0, 0])
        self._waiting: list[Events] = []
        self.waiting_words = 0

    @property
    def index(self) -> JournalIndex:
        """For the checkpoint that follows `drain`."""
        return copy.deepcopy(self._index)

    def apply(self, events: Events) -> Events | None:
        """The changes that some events make, if they make any."""
        if not (parts := list(self.live.apply(events))):
            return None
        self._waiting.append(concatenate(parts) if len(parts) > 1 else parts[0])
        self.waiting_words += len(self._waiting[-1].words)
        return self._waiting[-1]

    def drain(self, *, with_snapshot: bool) -> Iterator[tuple[bytes, int, bytes | None]]:
        """The kind, the number and the payload of each value to store with this commit, or to remove."""
        index = self._index
        if self._waiting:
            changes, self._waiting, self.waiting_words = concatenate(self._waiting), [], 0
            yield ENTRY, index.next, _encode(changes)
            index.next, index.members = index.next + 1, len(self.live)
            index.peaks[-1] = max(index.peaks[-1], index.members)
            index.waste += int(np.count_nonzero(changes.deltas < 0)) + _ENTRY_COST
        cost = len(self.live) // SEGMENTS + _SEGMENT_COST
        index.waste = min(index.waste, SEGMENTS * cost)  # One round leaves none.
        while index.waste >= cost:
            yield SEGMENT, index.turn, _encode(self.live.segment(index.turn))
            index.written_at[index.turn] = index.next
            index.turn, index.waste = (index.turn + 1) % SEGMENTS, index.waste - cost
            if index.turn == 0:
                index.peaks = [index.peaks[-1], index.members]
        if with_snapshot:
            index.snapshot_at = index.next
        needed = min(index.snapshot_at, *index.written_at)
        yield from ((ENTRY, number, None) for number in range(index.first, needed))
        index.first = needed

    def restore(self, sealed: Mapping[tuple[bytes, int], bytes | None], what: str) -> Iterator[Events]:
        """Fill the set or table as the iterator is read. Yields the changes that the snapshot lacks."""
        index = self._index
        segments = [(SEGMENT, number) for number in range(SEGMENTS) if index.written_at[number]]
        entries = [(ENTRY, number) for number in range(index.first, index.next)]
        if not all(sealed.get(key) for key in (*segments, *entries)):
            raise StateError(f"{what} lacks some of its rows")
        # A segment's members crowd into one part of the slots, so those must not start small.
        self.live.slots.reserve(max(index.peaks))
        for key in segments:
            self.live.redo(_decode(sealed[key], what))
        written_at = np.array(index.written_at)
        for key in entries:
            changes = _decode(sealed[key], what)
            rows = self.live.fingerprints(changes)
            is_new = written_at[segments_of(rows)] <= key[1]
            self.live.redo(
                Events(changes.words, changes.starts, changes.deltas * is_new, changes.times, rows)
            )
            if key[1] >= index.snapshot_at:
                yield changes
        if len(self.live) != index.members:
            raise StateError(f"{what} has {len(self.live):,} rows in place of {index.members:,}")
        self.live.slots.trim(CHUNK)


def _encode(changes: Events) -> bytes:
    rows = b"" if changes.rows is None else changes.rows.tobytes()
    lengths = np.diff(changes.starts).astype(np.uint8).tobytes()
    return stored.encode(StoredChanges(changes.deltas.tobytes(), lengths, changes.words.tobytes(), rows))


def _decode(sealed: bytes | None, what: str) -> Events:
    found = stored.decode(envelope.unseal(sealed or b"", what), StoredChanges, what)
    starts = np.concatenate([[0], np.cumsum(np.frombuffer(found.lengths, np.uint8), dtype=np.int64)])
    words, rows = (np.frombuffer(bytearray(data), np.int64) for data in (found.words, found.fingerprints))
    deltas = np.frombuffer(bytearray(found.deltas), np.int8)
    return Events(
        words, starts, deltas, np.full(len(deltas), np.nan), rows.reshape(-1, 2) if len(rows) else None
    )
