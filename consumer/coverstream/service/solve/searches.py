"""Solving without stalling: a quick try in place, and what that leaves open on other threads."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import PriorityQueue
from typing import NamedTuple

from coverstream.config.settings import Settings
from coverstream.kernels.answer import Answer, is_final
from coverstream.kernels.batch import Solved
from coverstream.kernels.kernel import Kernel
from coverstream.pipeline.answering import Answerer, Task
from coverstream.result import Result
from coverstream.service.metrics import Metrics
from coverstream.service.state.settings import StateSettings
from coverstream.solvers.search import Budget
from coverstream.support.clock import Clock

_QUICK = 0.02
_WASTED_SHARE, _MOST_WASTED = 0.2, 1.0
_SHORT, _WHOLE, _HARD = range(3)
_LONGEST_SHORT = 0.5


class Job(NamedTuple):
    """A task, with what the stage needs to publish its result."""

    task: Task
    partition: int
    last: Result | None
    digest: bytes = b""

    @property
    def key(self) -> tuple[int, bytes]:
        return self.partition, self.task.name


class _Search:
    """A long search, queued or running on another thread."""

    def __init__(self, job: Job, kernel: Kernel) -> None:
        self.job, self.kernel = job, kernel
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

    def __init__(self, settings: Settings, metrics: Metrics, clock: Clock) -> None:
        self.question = StateSettings.of(settings).question(
            seed=0, ranking=settings.ranking, past=settings.past, rise=settings.rise
        )
        self.answerer = Answerer(
            self.question, None if settings.failed is None else settings.suspect_fields, settings.choice
        )
        self._limit, self._metrics, self._clock = settings.time_limit, metrics, clock
        self._numbers = itertools.count()
        usual = _Lane(PriorityQueue(), ThreadPoolExecutor(2, "search"))
        hard = _Lane(PriorityQueue(), ThreadPoolExecutor(1, "search"))
        self._lanes = {_SHORT: usual, _WHOLE: usual, _HARD: hard}
        self._running: dict[tuple[int, bytes], _Search] = {}
        self._ended: dict[tuple[int, bytes], tuple[bytes, Answer]] = {}
        self._wasted_until = 0.0

    def solve_batch(self, jobs: list[Job]) -> list[Solved | None]:
        started = self._clock.monotonic()
        found = self.answerer.solve_batch([job.task for job in jobs])
        seconds = (self._clock.monotonic() - started) / max(1, len(jobs))
        for job, solved in zip(jobs, found, strict=True):
            if solved:
                self.forget(*job.key)  # A search's answer would be for earlier offsets.
                self._metrics.kernel_edges.observe(solved.kernel_edges)
                self._metrics.solve_seconds.observe(seconds)
        return found

    def answer(self, job: Job) -> Answer | None:
        """The answer, if it can be had at once. Otherwise `finished` will yield one for this graph."""
        key, kernel = job.key, self.answerer.kernel(job.task)
        self._metrics.kernel_edges.observe(kernel.edge_count)
        if key in self._ended and self._ended[key][0] == kernel.words.tobytes():
            answer = self._ended[key][1]
        else:
            self._ended.pop(key, None)
            started = self._clock.monotonic()
            seconds = min(_QUICK, self._limit) if self._wasted_until < started + _MOST_WASTED else 0
            answer = self._solve(job.task, kernel, Budget(seconds))
            if not is_final(answer) and self._limit > seconds:
                self._wasted_until = max(self._wasted_until, started) + seconds / _WASTED_SHARE
                if key not in self._running:
                    self._start(job, kernel)
                return None
        if key in self._running:  # Its answer would be for earlier offsets.
            self._running.pop(key).cancel()
        return answer

    def finished(self) -> Iterator[tuple[Job, Answer]]:
        for key, search in list(self._running.items()):
            if search.future.done():
                del self._running[key]
                self._ended[key] = search.kernel.words.tobytes(), search.future.result()
                yield search.job, search.future.result()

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

    def _start(self, job: Job, kernel: Kernel) -> None:
        samples, counts = job.task.samples(), job.task.counts()  # The graph may change during the search.
        search = self._running[job.key] = _Search(
            job._replace(task=job.task._replace(samples=lambda: samples, counts=lambda: counts)), kernel
        )
        self._enqueue(search, _SHORT if job.last is None or is_final(job.last) else _HARD)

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
                answer = self._solve(search.job.task, search.kernel, search.budget(seconds))
                if rank == _SHORT and not is_final(answer):
                    self._enqueue(search, _WHOLE)
                else:
                    search.future.set_result(answer)
        except Exception as error:
            search.future.set_exception(error)

    def _solve(self, task: Task, kernel: Kernel, budget: Budget) -> Answer:
        started = self._clock.monotonic()
        answer = self.answerer.solve(task, kernel, budget)
        self._metrics.solve_seconds.observe(self._clock.monotonic() - started)
        return answer
