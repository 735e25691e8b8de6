"""A summary: the counters and the kernel of one engine, as bytes. A result merges any number of them.

In the kernels topic an *attachment* may follow the kernel. `service/state/attachments.py` describes it.
"""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from coverstream.kernels.kernel import Kernel, State, bytes_at

FEWEST_IN_A_BATCH = 32
"""Fewer graphs are taken one by one, so that a small job need not load the code for batches."""

_COUNTERS = struct.Struct("<4q")
# Reading these in place is far quicker than making a `Kernel`.
_EDGE_COUNTS = struct.Struct("<8xq16xq24xq")  # The counters' edges, and the kernel's state and edges.
_MATCHING = struct.Struct("<72xq")


class Counters(NamedTuple):
    events: int
    edges: int
    stray_deletes: int
    sketch_bytes: int


def pack(events: int, edges: int, strays: int, sketch_bytes: int, kernel: Kernel) -> bytes:
    return _COUNTERS.pack(events, edges, strays, sketch_bytes) + kernel.words.tobytes()


def events_in(summary: bytes) -> int:
    events: int = _COUNTERS.unpack_from(summary)[0]
    return events


def kernel_of(summary: bytes) -> Kernel:
    # A copy, since numba compiles once more for an array that is read-only.
    return Kernel(np.frombuffer(bytearray(kernel_bytes(summary)), np.int64))


def attachment_of(summary: bytes) -> bytes:
    return summary[_kernel_end(summary) :]


def lists_every_edge(summary: bytes) -> bool:
    """Whether the kernel has all the edges that the counters speak of, which then have a count of 1 each."""
    edges, state, kernel_edges = _EDGE_COUNTS.unpack_from(summary)
    return bool(kernel_edges == edges and state < State.EDGE_BOUND)


def matching_size(summary: bytes) -> int:
    size: int = _MATCHING.unpack_from(summary)[0]
    return size


def total(summaries: Sequence[bytes]) -> Counters:
    if len(summaries) == 1:
        return Counters._make(_COUNTERS.unpack_from(summaries[0]))
    return Counters(*map(sum, zip((0, 0, 0, 0), *map(_COUNTERS.unpack_from, summaries), strict=True)))


def kernel_bytes(summary: bytes) -> bytes:
    return summary[_COUNTERS.size : _kernel_end(summary)]


def union(summaries: Iterable[bytes], k: int, cover: bool) -> Kernel:
    return Kernel.union(map(kernel_bytes, summaries), k, cover)


def _kernel_end(summary: bytes) -> int:
    return _COUNTERS.size + bytes_at(summary, _COUNTERS.size)
