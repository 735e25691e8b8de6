"""A summary: the counters and the kernel of one engine, as bytes. A result unites any number of them.

In the kernels topic an *attachment* may follow the kernel. `service/state/attachments.py` describes it.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coverstream.kernels.kernel import Kernel, bytes_at

_COUNTERS = struct.Struct("<4q")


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
    return Kernel(np.frombuffer(summary, np.int64, bytes_at(summary, _COUNTERS.size) // 8, _COUNTERS.size))


def attachment_of(summary: bytes) -> bytes:
    return summary[_kernel_end(summary) :]


def lists_every_edge(summary: bytes) -> bool:
    """Whether the kernel has all the edges that the counters speak of, which then have a count of 1 each."""
    kernel = kernel_of(summary)
    return bool(kernel.edge_count == _COUNTERS.unpack_from(summary)[1]) and not kernel.is_no


def total(summaries: Iterable[bytes]) -> Counters:
    return Counters(*map(sum, zip((0, 0, 0, 0), *map(_COUNTERS.unpack_from, summaries), strict=True)))


def union(summaries: Iterable[bytes], k: int, cover: bool) -> Kernel:
    return Kernel.union([summary[_COUNTERS.size : _kernel_end(summary)] for summary in summaries], k, cover)


def _kernel_end(summary: bytes) -> int:
    return _COUNTERS.size + bytes_at(summary, _COUNTERS.size)
