"""Whole processes, of this code or of release 0.1, measured from outside."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench, T
from benchmarks.figures import require
from tests import releases

# A child's peak memory counts that of the process which forked it, so a small one stands in between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


class Done(NamedTuple):
    seconds: float
    cpu: float
    peak: int
    output: str
    log: str


def python(*arguments: object, **variables: str) -> Done:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COVERSTREAM_")}
    command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        done = subprocess.run(
            command, env=inherited | variables, stdout=output, stderr=subprocess.PIPE, text=True
        )
        seconds = time.perf_counter() - start
        require(done.returncode == 0, f"{arguments[:3]} failed: {done.stderr}")
        *_, cpu, kibibytes = done.stderr.split()
        output.seek(0)
        return Done(seconds, float(cpu), 1024 * int(kibibytes), output.read(), done.stderr)


def coverstream(*arguments: object, **variables: str) -> Done:
    return python("-m", "coverstream", *arguments, **variables)


def in_turns(repeats: int, *works: Callable[[], T]) -> list[list[T]]:
    """What each work returns in each repeat. They take turns, so that a slow spell hits them alike."""
    return list(map(list, zip(*([work() for work in works] for _ in range(repeats)), strict=True)))


def folder(bench: Bench) -> Path:
    return Path(bench.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench-")))


def release(bench: Bench) -> dict[str, str]:
    """The variables under which `coverstream` is release 0.1."""
    return releases.unpack(releases.FORMAT_1, folder(bench))
