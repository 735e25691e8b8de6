"""Real service processes that work through a filled topic, watched from outside."""

import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import psutil

from benchmarks import topics
from benchmarks.bench import Bench
from benchmarks.figures import Figure, require
from benchmarks.streams import Stream
from benchmarks.topics import Topic
from coverstream.testing.pipeline import Process

_LOOK_INTERVAL = 0.02
_TIMEOUT = 900


@dataclass(frozen=True)
class Run:
    events: int
    start_up: float
    """Seconds from the launch to the "started" line."""
    seconds: float
    """From that line to the exit, which follows the commit of the final results."""
    cpu: float
    """CPU seconds over the same span, of all processes."""
    peak: int
    """The most resident bytes seen in one process."""


def logged(process: Process, message: str) -> Iterator[float]:
    """The Unix times of the log lines with this message."""
    for line in process.log.split("\n")[:-1]:
        if f'"message": "{message}"' in line:
            yield datetime.fromisoformat(json.loads(line)["time"]).timestamp()


def cpu_seconds(process: Process) -> float:
    return sum(psutil.Process(process.popen.pid).cpu_times()[:2])


class _Watch:
    def __init__(self, process: Process) -> None:
        self.process, self._handle = process, psutil.Process(process.popen.pid)
        self.started = self.ended = self.cpu_at_start = self.cpu = 0.0
        self.peak = 0

    def look(self) -> None:
        if self.ended:
            return
        with contextlib.suppress(psutil.Error):  # Until it is waited for, an ended process keeps its times.
            self.cpu = cpu_seconds(self.process)
            self.peak = max(self.peak, self._handle.memory_info().rss)
        if not self.started:
            self.started, self.cpu_at_start = next(logged(self.process, "started"), 0.0), self.cpu
        if self.process.popen.poll() is not None:
            self.ended = time.time()
            require(self.process.popen.returncode == 0, f"the service failed:\n{self.process.log}")


def run(topic: Topic, processes: int, code: dict[str, str] | None = None, **settings: object) -> Run:
    """`code` has the variables under which another release runs."""
    with topic.pipeline(**settings) as group:
        launched = time.time()
        group.processes += [
            Process(["--exit-at-end"], group.environment() | (code or {})) for _ in range(processes)
        ]
        watches = list(map(_Watch, group.processes))
        while not all(watch.ended for watch in watches):
            require(time.time() < launched + _TIMEOUT, f"the service hangs:\n{watches[0].process.log}")
            time.sleep(_LOOK_INTERVAL)
            for watch in watches:
                watch.look()
        topic.stream.check(topics.results(group), topic.edges_each)
    started, ended = min(watch.started for watch in watches), max(watch.ended for watch in watches)
    cpu = sum(watch.cpu - watch.cpu_at_start for watch in watches)
    return Run(topic.stream.edges, started - launched, ended - started, cpu, max(w.peak for w in watches))


def _second_run(topic: Topic) -> Run:
    run(topic, 1)
    return run(topic, 1)


def small_run(bench: Bench) -> Run:
    """A run on a small graph, after one that has compiled the code."""
    return bench.once(_second_run, topics.filled(bench, Stream(10_000)))


def runs(bench: Bench, topic: Topic, processes: int = 1, **settings: object) -> list[Run]:
    """A checked run for each repeat, each as a new group with default settings but for those given."""
    small_run(bench)
    return bench.runs(run, topic, processes, **settings)


def one_run(bench: Bench, topic: Topic, **settings: object) -> Run:
    small_run(bench)
    return bench.once(run, topic, 1, **settings)


def rate(name: str, some: list[Run]) -> Figure:
    return Figure(name, "events/s", (one.events / one.seconds for one in some))


def peak(name: str, some: list[Run]) -> Figure:
    return Figure(name, "B", (one.peak for one in some))


def seconds(name: str, some: list[Run]) -> Figure:
    return Figure(name, "s", (one.seconds for one in some))
