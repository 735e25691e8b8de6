"""Running jobs in other processes, which leave their machine code in the cache.

numba compiles on one thread at a time, hence processes. They are not `multiprocessing`'s, which would run the
main script again. A worker reads a job's name, runs the job and writes a line, until its input ends.
"""

import contextlib
import gc
import os
import queue
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from coverstream.native import cache
from coverstream.support import memory
from coverstream.warmup.jobs import JOBS

_MOST_WORKERS = 4  # More would only wait for the longest job.
_PROCESS_BYTES = 400 << 20  # A process that compiles stays under this.
_YOUNG_OBJECTS = 100_000  # numba makes many objects that last, so frequent collections are wasted.


def side_by_side(names: list[str]) -> Iterator[str]:
    """Yield each name once a worker has tried its job, or at once if workers would not help."""
    count = min(len(names), _room_for_workers())
    if count < 2 or not cache.is_writable():
        yield from names
        return
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def run(name: str) -> str:
        worker = idle.get()
        assert worker.stdin
        assert worker.stdout
        with contextlib.suppress(OSError, ValueError):  # It has died, or has been ended.
            worker.stdin.write(f"{name}\n".encode())
            worker.stdout.readline()
        idle.put(worker)
        return name

    with ThreadPoolExecutor(count) as threads, contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            for _ in range(count):
                worker = stack.enter_context(_start())
                stack.callback(worker.kill)
                idle.put(worker)
        if idle.empty():
            yield from names
        else:
            yield from (job.result() for job in as_completed([threads.submit(run, name) for name in names]))


def _room_for_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    processes = min([physical, *memory.cgroup_limits(Path("/"))]) // _PROCESS_BYTES
    return min(cores, processes - 1, _MOST_WORKERS)  # This process is one.


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _work() -> None:
    gc.set_threshold(_YOUNG_OBJECTS)
    for line in sys.stdin:
        JOBS[line.strip()]()
        print(flush=True)


if __name__ == "__main__":
    _work()
