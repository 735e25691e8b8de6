"""What the rows of one run share: its size, its broker, and measurements that several of them need."""

import contextlib
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.streams import Stream

T = TypeVar("T")


class Bench:
    def __init__(self, scale: float, repeats: int, out: Path, cleanup: contextlib.ExitStack) -> None:
        self.scale, self.repeats, self.out, self.cleanup = scale, repeats, out, cleanup
        self._known: dict[object, Any] = {}

    def stream(self, edges: int, *, least: int = 10_000, hubs: int = 32, text: bool = True) -> Stream:
        """One graph with about this many edges at full scale."""
        return Stream(max(least, round(edges * self.scale / 1000) * 1000), hubs, text=text)

    def graphs(self, graphs: int, edges_each: int, hubs: int) -> Stream:
        """This many graphs at full scale. A smaller scale has fewer graphs, of the same size."""
        count = max(2, round(graphs * self.scale))
        return Stream(count * edges_each, hubs, count)

    def once(self, work: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """What `work` returns. It is called only once in a run with the same arguments."""
        return self._call(None, work, arguments, options)

    def runs(self, work: Callable[..., T], *arguments: Any, **options: Any) -> list[T]:
        """What `work` returns in each repeat. Rows that ask for the same get the same runs."""
        return [self._call(repeat, work, arguments, options) for repeat in range(self.repeats)]

    def _call(
        self, repeat: int | None, work: Callable[..., T], arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> T:
        key = (repeat, work, arguments, tuple(sorted(options.items())))
        if key not in self._known:
            self._known[key] = work(*arguments, **options)
        return self._known[key]

    @cached_property
    def servers(self) -> str:
        """The broker's address. Unless the environment names one, it is started when a row needs it."""
        from coverstream.testing.apache import ApacheKafka

        given = os.environ.get("COVERSTREAM_TEST_BOOTSTRAP_SERVERS")
        return given or self.cleanup.enter_context(ApacheKafka(full_speed=True)).bootstrap_servers


def apart(work: Callable[..., T], *arguments: Any) -> T:
    """Call `work` in a new interpreter, whose memory holds nothing from earlier runs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
