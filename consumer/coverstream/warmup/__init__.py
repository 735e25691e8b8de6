"""Compiling ahead, so that nothing stalls later. `jobs` lists what there is to compile."""

import contextlib
import sys
from collections.abc import Iterator

from coverstream.model.options import EngineName
from coverstream.native import misses
from coverstream.warmup.jobs import JOBS

_done: set[str] = set()
_left_out: set[str] = set()


def ingest_jobs(engine: EngineName) -> list[str]:
    """All that the ingest thread can reach: the parser, and one engine with its overflow."""
    return ["parser", "tables", *{"exact": [], "pdpsa": ["pdpsa", "grid"]}.get(engine, [engine])]


def everything() -> None:
    prepare(*JOBS)


@contextlib.contextmanager
def only(*names: str) -> Iterator[None]:
    """Prepare these jobs, and meanwhile no others. For a caller that knows all that its input can reach."""
    prepare(*names)
    _left_out.update(JOBS)
    try:
        yield
    finally:
        _left_out.clear()


def prepare(*names: str) -> None:
    """Load the machine code of these jobs, after compiling on several cores what the cache lacks."""
    wanted = [name for name in sorted(names, key=list(JOBS).index) if name not in _done | _left_out]
    if missing := [name for name in wanted if not _runs_from_cache(name)]:
        _compile(missing)
    _done.update(wanted)


def _runs_from_cache(name: str) -> bool:
    try:
        with misses.cached_only():
            JOBS[name]()
    except misses.NotCached:
        return False
    return True


def _compile(names: list[str]) -> None:
    # A start with a full cache needs neither of these.
    from tqdm import tqdm

    from coverstream.warmup import workers

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # Else tqdm starts a thread that never ends.

    misses.announce()
    layout = "compiling {bar} {n}/{total} [{elapsed}]"
    with Bar(total=len(names), bar_format=layout, leave=False, disable=not sys.stderr.isatty()) as bar:
        for name in workers.side_by_side(names):
            JOBS[name]()  # This loads what a worker made. If it failed, this compiles, and shows any error.
            bar.update()
