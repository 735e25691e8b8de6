"""A part: the counters and the kernel of one engine, as bytes. Results are made from any number of them."""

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


def events_in(part: bytes) -> int:
    events: int = _COUNTERS.unpack_from(part)[0]
    return events


def kernel_of(part: bytes) -> Kernel:
    return Kernel(np.frombuffer(part, np.int64, -1, _COUNTERS.size))


def total(parts: Iterable[bytes]) -> Counters:
    return Counters(*map(sum, zip((0, 0, 0, 0), *map(_COUNTERS.unpack_from, parts), strict=True)))


def union(parts: Iterable[bytes], k: int, cover: bool) -> Kernel:
    return Kernel.union([part[_COUNTERS.size :] for part in parts], k, cover)
