"""The records of the state and kernels topics. docs/architecture.md describes the format.

A key is `kind/input partition/pane/chunk/graph`. A value is sealed in an envelope and cut into chunks that
fit a default broker, each behind the number of chunks and the envelope's checksum. Compaction replaces chunks
by key, and those past a shorter value's end get tombstones.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import msgspec

from coverstream.engines.shard import SavedShard
from coverstream.errors import StateError
from coverstream.service.state.settings import Premises
from coverstream.support import envelope

T = TypeVar("T")

MARKER, SNAPSHOT = b"marker", b"snapshot"  # In the state topic.
KERNEL, PROGRESS, ANSWER = b"kernel", b"progress", b"answer"  # In the kernels topic.

_CHUNK_BYTES = 512 << 10
_CHUNK_HEADER = struct.Struct("<I4s")


class Marker(msgspec.Struct):
    """Written with each commit of an input partition: how far its outputs are published."""

    premises: Premises
    topic: tuple[str, str, int]
    kernels: tuple[str, str, int]
    mapping: str
    offset: int
    snapshot_offset: int
    replay_events: int
    """The events between those two offsets. A replay that reads another number is refused."""
    clock: int | None
    idle_since: float
    chunks: dict[bytes, int]


class Snapshot(msgspec.Struct):
    """The engines of an input partition, after exactly the events before `offset`."""

    offset: int
    seed: int
    totals: dict[int, list[int]]
    shard: SavedShard


class Progress(msgspec.Struct):
    """Ends an input partition's kernels of one commit, and vouches that all of them are true at `offset`."""

    premises: Premises
    offset: int
    clock: int | None
    events: int
    """The sum over its live kernels in this kernels partition, by which a reader notices a missing one."""
    oldest: int | None
    """The timestamp of the oldest record that is new in this commit."""
    more: bool
    """Whether the commits of other partitions follow at once."""


class Address(NamedTuple):
    kind: bytes
    source: int = 0
    pane: int = 0
    graph: bytes = b""

    def key(self, chunk: int) -> bytes:
        return b"%s/%d/%d/%d/%s" % (self.kind, self.source, self.pane, chunk, self.graph)


encode = msgspec.msgpack.encode


def decode(payload: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.msgpack.decode(payload, type=kind)
    except msgspec.DecodeError as error:
        raise StateError(f"{what} cannot be read: {error}") from None


def cut(
    address: Address, payload: bytes | None, chunks: dict[bytes, int]
) -> Iterator[tuple[bytes, bytes | None]]:
    """The keys and values that store a payload, or remove it. `chunks` tracks values that have several."""
    first = address.key(0)
    before, count = chunks.pop(first, 1), 0
    if payload is not None:
        sealed = envelope.seal(payload)
        count = -(-len(sealed) // _CHUNK_BYTES)
        header = _CHUNK_HEADER.pack(count, sealed[1:5])
        for i in range(count):
            yield address.key(i) if i else first, header + sealed[i * _CHUNK_BYTES : (i + 1) * _CHUNK_BYTES]
        if count > 1:
            chunks[first] = count
    for i in range(count, before):
        yield address.key(i), None


class Assembler:
    """Puts chunks together again. What is left of a value that compaction partly replaced is skipped."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._open: dict[Address, list[bytes]] = {}
        self.chunks: dict[bytes, int] = {}

    def add(self, key: bytes | None, value: bytes | None) -> tuple[Address, bytes | None] | None:
        """The address and the sealed value that this record completes; `None` as a value is a removal."""
        try:
            kind, source, pane, number, graph = (key or b"").split(b"/", 4)
            address, chunk = Address(kind, int(source), int(pane), graph), int(number)
            count = 0 if value is None else _CHUNK_HEADER.unpack_from(value)[0]
        except (ValueError, struct.error):
            raise StateError(f"the topic {self._topic!r} holds a damaged or foreign record") from None
        size = _CHUNK_HEADER.size
        if not chunk and count <= 1:
            return address, value and value[size:]
        if value is None:
            return None
        if not chunk and value[4:size] != value[size + 1 : size + 5]:
            raise StateError(f"the topic {self._topic!r} holds a damaged or foreign record")
        pieces = self._open.pop(address, [])
        if chunk and (chunk != len(pieces) or value[:size] != pieces[0][:size]):
            return None
        pieces[chunk:] = [value]
        if len(pieces) < count:
            self._open[address] = pieces
            return None
        self.chunks[address.key(0)] = count
        return address, b"".join(piece[size:] for piece in pieces)
