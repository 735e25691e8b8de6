"""The process's memory limit: a clear stop well before the kernel would kill it."""

import contextlib
import ctypes
import functools
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from coverstream.errors import LimitError
from coverstream.native.arrays import Words

_SHARE = 0.75  # The rest is for what is allocated between two checks.
_UNCHECKED_BYTES = 1 << 20
_LINE_WORDS = 8

_TRIM_STEP, _TRIM_INTERVAL = 16 << 20, 0.5

_limit = math.inf
_trimmed_to, _trimmed_at = 0, -math.inf


def set_limit(limit: int | None) -> None:
    """Limit resident memory to so many bytes; with `None`, to most of the machine's or the container's."""
    global _limit
    available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    _limit = limit or _SHARE * min([available, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control groups and of those above them, in version 1 or 2."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
            controllers, _, name = line.partition(":")[2].partition(":")
            if not controllers or "memory" in controllers.split(","):
                own = Path(name.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / file).read_text())


def check(extra: int = 0) -> None:
    """Raise `LimitError` if `extra` more bytes would pass the limit."""
    if _limit == math.inf:
        return
    needed = _resident() + extra
    if needed > _limit:
        raise LimitError(
            f"{needed / 1e6:,.0f} MB of memory are needed and MAX_MEMORY allows {_limit / 1e6:,.0f} MB; "
            "raise it, add processes, or choose a smaller k or another engine"
        )


@functools.lru_cache(1)
def _process(pid: int) -> Any:
    import psutil

    return psutil.Process(pid)


def _resident() -> int:
    """Resident bytes. If they have grown, glibc is told to give back what is free, or bursts add up."""
    global _trimmed_to, _trimmed_at
    process = _process(os.getpid())
    resident: int = process.memory_info().rss
    if resident > _trimmed_to + _TRIM_STEP and time.monotonic() > _trimmed_at + _TRIM_INTERVAL:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        resident = _trimmed_to = process.memory_info().rss
        _trimmed_at = time.monotonic()
    return resident


def expect(size: int) -> None:
    """Announce an allocation of `size` bytes, which is checked if it is large."""
    if size > _UNCHECKED_BYTES:
        check(size)


def zeros(rows: int, columns: int) -> Words:
    """A matrix of zero words, within the limit. A large one starts a cache line, so fewer rows span two."""
    size = rows * columns
    if 8 * size <= _UNCHECKED_BYTES:
        return np.zeros((rows, columns), np.int64)
    check(8 * size)
    words = np.zeros(size + _LINE_WORDS, np.int64)
    start = -(words.ctypes.data // 8) % _LINE_WORDS
    return words[start : start + size].reshape(rows, columns)
