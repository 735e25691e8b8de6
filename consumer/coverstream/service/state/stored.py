"""The values in the state and kernels topics. docs/architecture.md describes the format.

The kinds' bytes and the names of the structs' fields are stored, so they cannot change. Where the code has
another word for a field, `name=` gives the stored one.
"""

from typing import TypeVar

import msgspec

from coverstream.errors import StateError
from coverstream.pipeline.jumps import Jump
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.shard import SavedShard
from coverstream.service.state.settings import StateSettings

T = TypeVar("T")

CHECKPOINT, SNAPSHOT = b"marker", b"snapshot"  # In the state topic.
KERNEL, PROGRESS, LAST_RESULT = b"kernel", b"progress", b"answer"  # In the kernels topic.
SAMPLE, PAST = b"sample", b"past"  # There too. A block of the past has its first pane in the key.
HISTORY = b"history"  # There too, with its slot in the place of the pane. `history.py` explains it.
ENTRY, SEGMENT = b"entry", b"segment"  # In the state topic, with their number in the place of the pane.
START = b"start"  # In the state topic.
OUTPUT = b"output"  # In each kernels partition: the topic that has all its last results, and their choice.
DIGEST_BYTES = 8
"""A last result is stored behind a digest of the summaries that it reflects."""


class Start(msgspec.Struct):
    """`ingest/start.py` explains it."""

    asked: str
    input_id: str
    offsets: dict[int, int]


class JournalIndex(msgspec.Struct):
    """Which entries and segments hold a set or a table. `ingest/journal.py` explains them."""

    first: int
    next: int
    """The entries that are stored are those from `first` up to this."""
    snapshot_at: int
    """The first entry that the snapshot lacks."""
    written_at: list[int]
    """The same for each segment, or 0 if it was never stored."""
    turn: int
    """The segment to store next."""
    waste: int
    members: int
    peaks: list[int]
    """The most members in the last round of segments, and in this one."""


class StoredChanges(msgspec.Struct, array_like=True):
    """An entry or a segment: the arrays of an `Events`."""

    deltas: bytes
    lengths: bytes
    """The words in each id, as one byte."""
    words: bytes
    fingerprints: bytes
    """Left out where they follow from the ids."""


class Checkpoint(msgspec.Struct, frozen=True):
    """Written with each commit of an input partition: how far its outputs are published."""

    settings: StateSettings = msgspec.field(name="premises")
    topic: tuple[str, str, int]
    """The input topic's name, id and number of partitions."""
    kernels: tuple[str, str, int]
    """The same of the kernels topic."""
    mapping: str
    """How records were read, which a replay must repeat."""
    offset: int
    snapshot_offset: int
    replay_events: int
    """The events between those two offsets. A replay that reads another number is refused."""
    watermark: int | None = msgspec.field(name="clock")
    """In milliseconds. A replay cannot tell how far the wall clock had moved it."""
    idle_since: float
    chunks: dict[bytes, int]
    """`Chunker.counts`."""
    sampled: bool = False
    """Whether the published summaries lead to samples. Format 1 has none of the fields from here on."""
    with_outcomes: bool = msgspec.field(default=False, name="directed")
    """Whether they lead to counts. In format 2 it was to samples of both outcomes."""
    reader: int = 1
    """The format whose reader took the records since the snapshot. A later one accepts more."""
    id_spelling: int = 1
    """The format in which the state began. A delete must spell its ids as its insert did."""
    journal: JournalIndex | None = msgspec.field(default=None, name="ledger")
    jump: Jump | None = msgspec.field(default=None, name="leap")
    count_field: str | None = None
    """With this and the next, the records since the snapshot were read. Format 2 has neither."""
    counting: Counting | None = None


class Snapshot(msgspec.Struct):
    """The engines of an input partition, after exactly the events before `offset`."""

    offset: int
    seed: int
    totals: dict[int, list[int]]
    """For each pane and kernels partition, the events in the kernels that were published there."""
    shard: SavedShard
    pending_samples: list[tuple[int, bytes]] = msgspec.field(default_factory=list, name="owed_samples")
    """The panes and graphs whose samples were being held back."""


class Progress(msgspec.Struct):
    """Ends an input partition's kernels of one commit, and confirms that all of them are true at `offset`."""

    settings: StateSettings = msgspec.field(name="premises")
    offset: int
    watermark: int | None = msgspec.field(name="clock")
    events: int
    """The sum over its live kernels in this kernels partition, by which a reader notices a missing one."""
    oldest: int | None
    """The timestamp of the oldest record that is new in this commit."""
    more: bool
    """Whether the commits of other partitions follow at once."""


encode = msgspec.msgpack.encode


def decode(payload: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.msgpack.decode(payload, type=kind)
    except msgspec.DecodeError as error:
        raise StateError(f"{what} cannot be read: {error}") from None
