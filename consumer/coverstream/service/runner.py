"""The whole service: start-up, one thread for each stage, and a stop within a deadline."""

import contextlib
import gc
import logging
import threading
from collections.abc import Callable
from typing import Any

from coverstream import warmup
from coverstream.config.settings import Settings
from coverstream.errors import CoverstreamError, InputError, StateError
from coverstream.formats.json.records import REASONS
from coverstream.service.group.context import Context
from coverstream.service.group.stage import Stage
from coverstream.service.health import Health
from coverstream.service.ingest.decoding import MORE_REASONS
from coverstream.service.ingest.stage import Ingest
from coverstream.service.ingest.start import decide_start
from coverstream.service.kafka import clients, topics
from coverstream.service.kafka.cluster import Cluster, Topic, Unavailable
from coverstream.service.metrics import Metrics
from coverstream.service.solve.stage import Solve
from coverstream.service.watchdog import Watchdog
from coverstream.service.web.server import Server
from coverstream.support import logs
from coverstream.support.clock import SYSTEM_CLOCK, Clock

STOP_DEADLINE = 8.0
"""Seconds from a request to stop until `run` returns, whatever the brokers do."""

_CHECK_INTERVAL = 2.0
_COLLECT_INTERVAL, _COLLECT_SHARE = 30.0, 0.002  # At most so often, and for so much of the time.

log = logging.getLogger(__name__)


class Service:
    """It changes nothing that belongs to the whole process, so several can run in one."""

    def __init__(
        self,
        settings: Settings,
        *,
        exit_at_end: bool = False,
        cluster: Cluster | None = None,
        clock: Clock = SYSTEM_CLOCK,
        after_warmup: Callable[[], None] = lambda: None,
    ) -> None:
        """A `cluster` that is given stays open. `after_warmup` is called before any record is read."""
        if settings.problem == "matching":
            raise InputError(
                "PROBLEM matching is served by `coverstream solve` and the library, not the service"
            )
        self._settings, self._exit_at_end, self._cluster = settings, exit_at_end, cluster
        self._clock, self._after_warmup = clock, after_warmup
        self._metrics = Metrics(settings, (*REASONS, *MORE_REASONS), clock)
        self.server = Server(settings, self._metrics.registry, clock)
        self._notices = self.server.page.health.notices
        self._stop = threading.Event()
        self._failure: Exception | None = None
        self._main_thread = threading.Thread(target=self._main, name="main", daemon=True)
        self.stages: list[Stage[Any]] = []
        self._threads: list[threading.Thread] = []  # One for each stage, once they run.
        self._ingest: Ingest | None = None

    def request_stop(self) -> None:
        """End `run` soon. Safe in a signal handler, which may interrupt code that holds the event's lock."""
        threading.Thread(target=self._stop.set, daemon=True).start()

    def run(self) -> None:
        """Serve until stopped, or to the end of the input. Raises whatever stopped a stage.

        The port is free by then. The clients close a moment later, or hang if their broker is gone, so
        either exit the process or call `wait_until_closed`.
        """
        log.info("listening", extra=logs.fields(url=self.server.url))
        self._main_thread.start()
        # A signal that lands on another thread wakes nobody, and its handler runs only when this one does.
        while not self._stop.wait(0.25):
            pass
        deadline = self._clock.monotonic() + STOP_DEADLINE
        for thread in list(self._threads):
            thread.join(max(0.0, deadline - self._clock.monotonic()))
        self.server.close()
        self._report_outcome()

    def wait_until_closed(self, timeout: float) -> bool:
        """After `run`, whether every thread and Kafka client has ended within so many seconds."""
        self._main_thread.join(timeout)
        return not self._main_thread.is_alive()

    def _report_outcome(self) -> None:
        if self._ingest and (refusals := dict(self._ingest.refusals)):
            log.warning(
                "%s records were refused in this run, and are in %r; after fixing the settings, `%s` "
                "makes the next run read them again",
                f"{sum(refusals.values()):,}",
                self._settings.dead_letters_topic,
                topics.reset_command(self._settings),
                extra=logs.fields(counts=refusals),
            )
        if isinstance(self._failure, CoverstreamError):
            message = (
                f"{self._failure}; {topics.RESET}"
                if isinstance(self._failure, StateError)
                else str(self._failure)
            )
            raise type(self._failure)(topics.with_whole_command(message, self._settings)) from None
        if self._failure:
            raise self._failure
        if any(thread.is_alive() for thread in self._threads):
            log.warning("stopped without a last commit; the next run reads those events again")
        else:
            log.info("stopped")

    def _main(self) -> None:
        with contextlib.ExitStack() as cleanup:
            self._guarded(lambda: self._serve(cleanup))

    def _spawn(self, name: str, work: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=self._guarded, args=(work,), name=name, daemon=True)
        thread.start()
        return thread

    def _guarded(self, work: Callable[[], None]) -> None:
        """A failure stops the service, and `run` raises the earliest one."""
        self._notices.collect_warnings()
        try:
            work()
        except Exception as error:
            self._failure = self._failure or error
            self._stop.set()

    def _serve(self, cleanup: contextlib.ExitStack) -> None:
        """Start the stages. What they need is closed by `cleanup`, after their threads have ended."""
        context = self._prepare(cleanup)
        settings, cluster = self._settings, context.cluster
        ingest = solve = None
        if settings.stage != "solve":
            ingest = self._ingest = cleanup.enter_context(contextlib.closing(Ingest(context)))
        if settings.stage != "ingest":
            solve = cleanup.enter_context(contextlib.closing(Solve(context)))
        self.stages = [stage for stage in (ingest, solve) if stage is not None]
        stages = list(self.stages)
        if self._exit_at_end and ingest:
            ingest.stop_at(self._ends(cluster, context.topics.input))
        # The group is joined only after compiling, which would hold up its partitions.
        warmup.prepare(*_warmup_jobs(settings))
        self._after_warmup()
        watchdog = Watchdog(context, stages)
        self.server.set_probes({"/healthz": watchdog.why_unhealthy, "/readyz": watchdog.why_not_ready})
        self.server.page.views.attach(ingest, solve)
        self.server.page.health.attach(watchdog, ingest)
        if self._stop.is_set():
            return
        self._threads = [self._spawn(stage.name, stage.run) for stage in stages]
        for thread in (*self._threads, self._spawn("watchdog", lambda: self._watch(watchdog))):
            cleanup.callback(thread.join)
        extra = logs.fields(k=settings.k, engine=settings.chosen_engine, stage=settings.stage)
        log.info("started", extra=extra)
        if self._exit_at_end:
            if ingest:
                self._threads[0].join()
                stages.remove(ingest)
            if solve:
                solve.stop_at(self._ends(cluster, context.topics.kernels))
                self._threads[-1].join()
            self._stop.set()

    def _prepare(self, cleanup: contextlib.ExitStack) -> Context:
        settings, clock = self._settings, self._clock
        clients.warn_of_ignored(settings)
        cluster = self._cluster or cleanup.enter_context(contextlib.closing(Cluster(settings, clock)))
        cluster.connect()
        found = cluster.with_retries(lambda: topics.prepare(cluster, settings))
        start = {}
        if settings.stage != "solve":
            start = cluster.with_retries(lambda: decide_start(cluster, settings, found, clock))
        return Context(
            settings,
            clock,
            cluster,
            found,
            self._metrics,
            self._stop,
            self._exit_at_end,
            Health(clock),
            self._notices,
            start,
        )

    def _ends(self, cluster: Cluster, topic: Topic) -> dict[int, int]:
        while True:
            try:
                # Kernels that are committed may still be behind another member's open transaction.
                own = topic.name == self._settings.kernels_topic
                return cluster.ends(topic.name, range(topic.partitions), open_too=own)
            except Unavailable:
                if self._clock.wait(self._stop, 0.2):  # The stages end anyway.
                    return dict.fromkeys(range(topic.partitions), 0)

    def _watch(self, watchdog: Watchdog) -> None:
        collect_at = self._clock.monotonic() + _COLLECT_INTERVAL
        while not self._clock.wait(self._stop, _CHECK_INTERVAL):
            watchdog.check()
            # Python collects cycles when objects grow in number. A steady service adds few, but large ones.
            if (started := self._clock.monotonic()) > collect_at:
                gc.collect()
                collect_at = started + max(
                    _COLLECT_INTERVAL, (self._clock.monotonic() - started) / _COLLECT_SHARE
                )


def _warmup_jobs(settings: Settings) -> list[str]:
    """All that the stages can reach, apart from what only a long search needs."""
    jobs = ["batches"]
    if settings.is_ranked:
        jobs += ["ranking"] if settings.failed is None else ["ranking", "failures"]
    if settings.stage != "ingest":
        jobs.append(settings.problem)
    if settings.stage != "solve":
        jobs += warmup.ingest_jobs(settings.chosen_engine)
        if settings.updates != "count":
            jobs.append(settings.updates)
        if settings.has_schemas:
            jobs.append("binary")
    return jobs
