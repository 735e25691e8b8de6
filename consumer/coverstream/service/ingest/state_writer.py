"""What one input partition writes to the state topic. restore.py reads it back."""

from msgspec.structs import replace

from coverstream.pipeline.jumps import Jump
from coverstream.service.ingest.journal import Journal
from coverstream.service.kafka.cluster import Topic
from coverstream.service.kafka.transactions import Record
from coverstream.service.state import stored
from coverstream.service.state.chunks import Address, Chunker
from coverstream.service.state.stored import Checkpoint, Snapshot
from coverstream.support import envelope


def state_partition(source: int, state: Topic) -> int:
    """The partition of the state topic that holds an input partition's state."""
    return source % state.partitions


class StateWriter:
    def __init__(
        self, source: int, state: Topic, checkpoint: Checkpoint, chunker: Chunker, pointer: int | None
    ) -> None:
        self._source, self._topic, self._chunker = source, state.name, chunker
        self.target = state_partition(source, state)
        self.checkpoint = checkpoint
        """The last one that was loaded or written."""
        self.pointer = pointer
        """An offset of the state topic at or before the snapshot, where a restore starts to read."""
        self.unsaved_events = 0
        """The events since the snapshot, which a replay has to read again."""

    def count(self, events: int) -> None:
        self.unsaved_events += events

    def point_at(self, offset: int) -> None:
        self.pointer = offset

    def write_snapshot(self, snapshot: Snapshot) -> list[Record]:
        """`write_checkpoint` must follow in the same transaction."""
        self.checkpoint = replace(self.checkpoint, snapshot_offset=snapshot.offset, reader=envelope.VERSION)
        self.unsaved_events = 0
        return self._records(stored.SNAPSHOT, stored.encode(snapshot))

    def write_journal(self, journal: Journal, *, with_snapshot: bool) -> list[Record]:
        """`write_checkpoint` must follow this too."""
        values = journal.drain(with_snapshot=with_snapshot)
        records = [
            record for kind, number, payload in values for record in self._records(kind, payload, number)
        ]
        self.checkpoint = replace(self.checkpoint, journal=journal.index)
        return records

    def write_checkpoint(
        self, offset: int, watermark: int | None, idle_since: float, jump: Jump | None
    ) -> list[Record]:
        self.checkpoint = replace(
            self.checkpoint,
            offset=offset,
            replay_events=self.unsaved_events,
            watermark=watermark,
            idle_since=idle_since,
            jump=jump,
            chunks=self._chunker.counts,
        )
        return self._records(stored.CHECKPOINT, stored.encode(self.checkpoint))

    def _records(self, kind: bytes, payload: bytes | None, number: int = 0) -> list[Record]:
        chunks = self._chunker.cut(Address(kind, self._source, number), payload)
        return [(self._topic, self.target, key, value) for key, value in chunks]
