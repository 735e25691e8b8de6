"""A summary: the counters and the kernel of one engine, as bytes. A result unites any number of them."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coverstream.kernels.kernel import Kernel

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
    return Kernel(np.frombuffer(summary, np.int64, -1, _COUNTERS.size))


def total(summaries: Iterable[bytes]) -> Counters:
    return Counters(*map(sum, zip((0, 0, 0, 0), *map(_COUNTERS.unpack_from, summaries), strict=True)))


def union(summaries: Iterable[bytes], k: int, cover: bool) -> Kernel:
    return Kernel.union([summary[_COUNTERS.size :] for summary in summaries], k, cover)
