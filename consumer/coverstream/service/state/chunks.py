"""Storing values of any size in a compacted topic.

A key is `kind/input partition/pane/chunk/graph`. A value is sealed in an envelope and cut into chunks that
fit a default broker, each behind the number of chunks and the envelope's checksum. Compaction replaces chunks
by key, and those past a shorter value's end get tombstones.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from coverstream.errors import StateError
from coverstream.support import envelope

_CHUNK_BYTES = 512 << 10
_CHUNK_HEADER = struct.Struct("<I4s")
_CHECKSUM = slice(1, 5)  # Where it is in a sealed value.


class Address(NamedTuple):
    """The key of a whole value."""

    kind: bytes
    source: int = 0
    """The input partition."""
    pane: int = 0
    graph: bytes = b""

    def key(self, chunk: int) -> bytes:
        return b"%s/%d/%d/%d/%s" % (self.kind, self.source, self.pane, chunk, self.graph)


class Chunker:
    """Cuts values into chunks, and joins them again."""

    def __init__(self, counts: dict[bytes, int] | None = None, record_bytes: int = 2 * _CHUNK_BYTES) -> None:
        """`record_bytes` is the topic's size limit."""
        self._chunk_bytes = min(_CHUNK_BYTES, record_bytes // 2)
        self.counts = dict(counts or {})
        """The number of chunks of each value that has several, so that a shorter one can remove the rest."""
        self._incomplete: dict[Address, list[bytes]] = {}

    def cut(self, address: Address, payload: bytes | None) -> Iterator[tuple[bytes, bytes | None]]:
        """The keys and values that store a payload, or remove it."""
        first = address.key(0)
        before, count = self.counts.pop(first, 1), 0
        if payload is not None:
            sealed = envelope.seal(payload, quickly=True)
            count = -(-len(sealed) // self._chunk_bytes)
            header = _CHUNK_HEADER.pack(count, sealed[_CHECKSUM])
            for i in range(count):
                chunk = sealed[i * self._chunk_bytes : (i + 1) * self._chunk_bytes]
                yield address.key(i) if i else first, header + chunk
            if count > 1:
                self.counts[first] = count
        for i in range(count, before):
            yield address.key(i), None

    def join(self, topic: str, key: bytes | None, value: bytes | None) -> tuple[Address, bytes | None] | None:
        """The address and the sealed value that this record completes; `None` as a value is a removal.

        What is left of a value that compaction has partly replaced is skipped: the newer one follows.
        """
        try:
            kind, source, pane, number, graph = (key or b"").split(b"/", 4)
            address, chunk = Address(kind, int(source), int(pane), graph), int(number)
            count = 0 if value is None else _CHUNK_HEADER.unpack_from(value)[0]
        except (ValueError, struct.error):
            raise StateError(f"the topic {topic!r} holds a damaged or foreign record") from None
        size = _CHUNK_HEADER.size
        if not chunk and count <= 1:
            return address, value and value[size:]
        if value is None:
            return None
        # Foreign bytes read as the first of many chunks, and would be skipped in silence without this.
        if not chunk and value[4:size] != value[size:][_CHECKSUM]:
            raise StateError(f"the topic {topic!r} holds a damaged or foreign record")
        pieces = self._incomplete.pop(address, [])
        if chunk and (chunk != len(pieces) or value[:size] != pieces[0][:size]):
            return None
        pieces[chunk:] = [value]
        if len(pieces) < count:
            self._incomplete[address] = pieces
            return None
        self.counts[address.key(0)] = count
        return address, b"".join(piece[size:] for piece in pieces)
