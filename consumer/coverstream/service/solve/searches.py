"""Solving without stalling: a quick try in place, and what that leaves open on other threads."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from coverstream.config.settings import Settings
from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer, is_settled, solve
from coverstream.kernels.kernel import Kernel
from coverstream.kernels.summaries import Counters
from coverstream.result import Result, Window
from coverstream.service.metrics import Metrics
from coverstream.service.solve.graph import Samples
from coverstream.solvers.search import Budget

_QUICK = 0.02


class Task(NamedTuple):
    """A graph as it stood at one moment."""

    partition: int
    name: bytes
    counters: Counters
    offsets: dict[str, int]
    window: Window | None
    last: Result | None
    samples: Samples | None = None


class _Search:
    """A long search, queued or running on a pool's thread."""

    def __init__(
        self,
        task: Task,
        kernel: Kernel,
        seconds: float,
        pool: ThreadPoolExecutor,
        solve: Callable[[Task, Kernel, Budget], Answer],
    ) -> None:
        self.task, self.kernel = task, kernel
        self._budget: Budget | None = None
        self._cancelled = False
        self.future = pool.submit(self._run, seconds, solve)

    def cancel(self) -> None:
        # Each thread writes its own field before it reads the other's, so one of them cancels the budget.
        self._cancelled = True
        if self._budget:
            self._budget.cancel()

    def _run(self, seconds: float, solve: Callable[[Task, Kernel, Budget], Answer]) -> Answer:
        self._budget = Budget(seconds)  # Time in the queue does not count.
        if self._cancelled:
            self._budget.cancel()
        return solve(self.task, self.kernel, self._budget)


class Searches:
    """At most one long search runs for a graph. Its outcome is kept while the kernel stays the same."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._k, self._cover, self._limit = settings.k, settings.problem == "cover", settings.time_limit
        self._metrics = metrics
        # Graphs that ran out of time before queue apart, so that however many there are, they delay no other.
        self._pool, self._hard_pool = ThreadPoolExecutor(2, "search"), ThreadPoolExecutor(1, "hard-search")
        self._running: dict[tuple[int, bytes], _Search] = {}
        self._ended: dict[tuple[int, bytes], tuple[bytes, Answer]] = {}

    def answer(self, task: Task, live: list[bytes]) -> Answer | None:
        """The answer, if it can be had at once. Otherwise `finished` will yield one for this graph."""
        key, kernel = (task.partition, task.name), summaries.union(live, self._k, self._cover)
        self._metrics.observe_kernel(kernel)
        if key in self._ended and self._ended[key][0] == kernel.words.tobytes():
            answer = self._ended[key][1]
        else:
            self._ended.pop(key, None)
            answer = self._solve(task, kernel, Budget(min(_QUICK, self._limit)))
            if not is_settled(answer) and self._limit > _QUICK:
                if key not in self._running:
                    pool = self._pool if task.last is None or is_settled(task.last) else self._hard_pool
                    self._running[key] = _Search(task, kernel, self._limit, pool, self._solve)
                return None
        if key in self._running:  # Its answer would be for earlier offsets.
            self._running.pop(key).cancel()
        return answer

    def finished(self) -> Iterator[tuple[Task, Answer]]:
        for key, search in list(self._running.items()):
            if search.future.done():
                del self._running[key]
                self._ended[key] = search.kernel.words.tobytes(), search.future.result()
                yield search.task, search.future.result()

    def forget(self, partition: int, name: bytes) -> None:
        self._ended.pop((partition, name), None)
        if search := self._running.pop((partition, name), None):
            search.cancel()

    def cancel(self, partition: int) -> None:
        for key in [key for key in (*self._running, *self._ended) if key[0] == partition]:
            self.forget(*key)

    def _solve(self, task: Task, kernel: Kernel, budget: Budget) -> Answer:
        started = time.perf_counter()
        previous = task.last.solution if task.last else None
        answer = solve(kernel, self._k, self._cover, budget, previous, repeatable=False)
        self._metrics.solve_seconds.observe(time.perf_counter() - started)
        return answer
