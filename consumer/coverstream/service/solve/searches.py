"""Solving without stalling: a quick try in place, and what that leaves open on other threads."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import PriorityQueue
from typing import NamedTuple

from coverstream.config.settings import Settings
from coverstream.kernels import summaries
from coverstream.kernels.answer import Answer, is_settled, solve
from coverstream.kernels.batch import Settled, settle
from coverstream.kernels.kernel import Kernel
from coverstream.kernels.summaries import FEWEST_IN_A_BATCH
from coverstream.result import Result, Window
from coverstream.service.metrics import Metrics
from coverstream.service.solve.graph import Samples
from coverstream.solvers.search import Budget

_QUICK = 0.02
_WASTED_SHARE, _MOST_WASTED = 0.2, 1.0
_SHORT, _WHOLE, _HARD = range(3)
_LONGEST_SHORT = 0.5


class Task(NamedTuple):
    """A graph as it stood at one moment."""

    partition: int
    name: bytes
    summaries: list[bytes]
    offsets: dict[str, int]
    window: Window | None
    last: Result | None
    digest: bytes = b""
    samples: Samples | None = None


class _Search:
    """A long search, queued or running on another thread."""

    def __init__(self, task: Task, kernel: Kernel) -> None:
        self.task, self.kernel = task, kernel
        self.future: Future[Answer] = Future()
        self._budget: Budget | None = None
        self.is_cancelled = False

    def cancel(self) -> None:
        # Each thread writes its own field before it reads the other's, so one of them cancels the budget.
        self.is_cancelled = True
        if self._budget:
            self._budget.cancel()

    def budget(self, seconds: float) -> Budget:
        self._budget = Budget(seconds)  # Time in the queue does not count.
        if self.is_cancelled:
            self._budget.cancel()
        return self._budget


class _Lane(NamedTuple):
    queue: PriorityQueue[tuple[int, int, int, _Search]]
    """By the kind of try, the size of the kernel, and the order of arrival."""
    threads: ThreadPoolExecutor


class Searches:
    """At most one long search runs for a graph. Its outcome is kept while the kernel stays the same.

    However many hard graphs there are, they hold an easy one up for at most one time limit. Quick tries that
    fail may take only a share of the stage's time. Each new search then gets a short try, before any gets the
    whole limit, and smaller kernels go first. Those that ran out of it last time have a thread of their own.
    """

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._k, self._cover, self._limit = settings.k, settings.problem == "cover", settings.time_limit
        self._metrics, self._ranking = metrics, settings.ranking
        self._numbers = itertools.count()
        usual = _Lane(PriorityQueue(), ThreadPoolExecutor(2, "search"))
        hard = _Lane(PriorityQueue(), ThreadPoolExecutor(1, "search"))
        self._lanes = {_SHORT: usual, _WHOLE: usual, _HARD: hard}
        self._running: dict[tuple[int, bytes], _Search] = {}
        self._ended: dict[tuple[int, bytes], tuple[bytes, Answer]] = {}
        self._wasted_until = 0.0

    def settle_together(self, tasks: list[Task]) -> list[Settled | None]:
        """The answers that need no search, if there are enough tasks to make a batch."""
        if len(tasks) < FEWEST_IN_A_BATCH or not self._cover:
            return [None] * len(tasks)
        started, previous = time.perf_counter(), [task.last.solution if task.last else None for task in tasks]
        found = list(
            settle([task.summaries for task in tasks], previous, self._k, self._ranking, repeatable=False)
        )
        seconds = (time.perf_counter() - started) / len(tasks)
        for task, settled in zip(tasks, found, strict=True):
            if settled:
                self.forget(task.partition, task.name)  # A search's answer would be for earlier offsets.
                self._metrics.kernel_edges.observe(settled.kernel_edges)
                self._metrics.solve_seconds.observe(seconds)
        return found

    def answer(self, task: Task) -> Answer | None:
        """The answer, if it can be had at once. Otherwise `finished` will yield one for this graph."""
        key, kernel = (task.partition, task.name), summaries.union(task.summaries, self._k, self._cover)
        self._metrics.kernel_edges.observe(kernel.edge_count)
        if key in self._ended and self._ended[key][0] == kernel.words.tobytes():
            answer = self._ended[key][1]
        else:
            self._ended.pop(key, None)
            started = time.monotonic()
            seconds = min(_QUICK, self._limit) if self._wasted_until < started + _MOST_WASTED else 0
            answer = self._solve(task, kernel, Budget(seconds))
            if not is_settled(answer) and self._limit > seconds:
                self._wasted_until = max(self._wasted_until, started) + seconds / _WASTED_SHARE
                if key not in self._running:
                    self._running[key] = _Search(task, kernel)
                    self._enqueue(
                        self._running[key], _SHORT if task.last is None or is_settled(task.last) else _HARD
                    )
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

    def close(self) -> None:
        """Cancel every search, and end the threads."""
        for search in self._running.values():
            search.cancel()
        for lane in self._lanes.values():
            lane.threads.shutdown()

    def _enqueue(self, search: _Search, rank: int) -> None:
        lane = self._lanes[rank]
        lane.queue.put((rank, search.kernel.edge_count, next(self._numbers), search))
        lane.threads.submit(self._run_next, lane)

    def _run_next(self, lane: _Lane) -> None:
        rank, _, _, search = lane.queue.get()
        # All the short tries together take about one time limit, shared between the two threads.
        seconds = (
            min(_LONGEST_SHORT, self._limit / max(10, len(self._running))) if rank == _SHORT else self._limit
        )
        try:
            if not search.is_cancelled:
                answer = self._solve(search.task, search.kernel, search.budget(seconds))
                if rank == _SHORT and not is_settled(answer):
                    self._enqueue(search, _WHOLE)
                else:
                    search.future.set_result(answer)
        except Exception as error:
            search.future.set_exception(error)

    def _solve(self, task: Task, kernel: Kernel, budget: Budget) -> Answer:
        started = time.perf_counter()
        previous = task.last.solution if task.last else None
        answer = solve(kernel, self._k, self._cover, budget, previous, repeatable=False)
        self._metrics.solve_seconds.observe(time.perf_counter() - started)
        return answer
