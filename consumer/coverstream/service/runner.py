"""The whole service: start-up, one thread for each stage, and a stop within a deadline."""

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
from coverstream.support import logs, memory
from coverstream.support.clock import SYSTEM_CLOCK, Clock

STOP_DEADLINE = 8.0
"""Seconds from a request to stop until `run` returns, whatever the brokers do."""

_CHECK_INTERVAL = 2.0
_COLLECT_INTERVAL, _COLLECT_SHARE = 30.0, 0.002  # At most so often, and for so much of the time.
_YOUNG_OBJECTS = 50_000  # More than a batch of records, which would else be scanned again and again.

log = logging.getLogger(__name__)


class Service:
    def __init__(
        self,
        settings: Settings,
        *,
        exit_at_end: bool = False,
        cluster: Cluster | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        if settings.problem == "matching":
            raise InputError(
                "PROBLEM matching is served by `coverstream solve` and the library, not the service"
            )
        self._settings, self._exit_at_end, self._cluster = settings, exit_at_end, cluster
        self._clock = clock
        self._metrics = Metrics(settings, (*REASONS, *MORE_REASONS))
        self.server = Server(settings, self._metrics.registry)
        self._stop = threading.Event()
        self._failure: Exception | None = None
        self._stages: list[threading.Thread] = []
        self._ingest: Ingest | None = None

    def request_stop(self) -> None:
        """End `run` soon. Safe in a signal handler, which may interrupt code that holds the event's lock."""
        threading.Thread(target=self._stop.set, daemon=True).start()

    def run(self) -> None:
        """Serve until stopped, or to the end of the input. Raises whatever stopped a stage.

        A client may hang when its broker is gone, so the process should exit soon after this returns.
        """
        log.info("listening", extra=logs.fields(url=self.server.url))
        self._spawn("main", self._serve)
        # A signal that lands on another thread wakes nobody, and its handler runs only when this one does.
        while not self._stop.wait(0.25):
            pass
        deadline = self._clock.monotonic() + STOP_DEADLINE
        for thread in list(self._stages):
            thread.join(max(0.0, deadline - self._clock.monotonic()))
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
        if any(thread.is_alive() for thread in self._stages):
            log.warning("stopped without a last commit; the next run reads those events again")
        else:
            log.info("stopped")

    def _spawn(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self._failure = self._failure or error
                self._stop.set()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _serve(self) -> None:
        context = self._prepare()
        settings, cluster = self._settings, context.cluster
        ingest = self._ingest = Ingest(context) if settings.stage != "solve" else None
        solve = Solve(context) if settings.stage != "ingest" else None
        stages: list[Stage[Any]] = [stage for stage in (ingest, solve) if stage is not None]
        if self._exit_at_end and ingest:
            ingest.stop_at(self._ends(cluster, context.topics.input))
        gc.set_threshold(_YOUNG_OBJECTS)
        # The group is joined only after compiling, which would hold up its partitions.
        if ingest:
            warmup.ingest(settings.chosen_engine)
            warmup.prepare(*{settings.updates} - {"count"}, *["binary"] * settings.has_schemas)
        if solve:
            warmup.solver(settings.problem)
        warmup.prepare("batches")
        if settings.is_ranked:
            warmup.prepare("ranking")
        gc.freeze()
        watchdog = Watchdog(context, stages)
        self.server.set_probes({"/healthz": watchdog.why_unhealthy, "/readyz": watchdog.why_not_ready})
        self.server.page.views.attach(ingest, solve)
        if self._stop.is_set():
            return
        self._stages = [self._spawn(stage.name, stage.run) for stage in stages]
        self._spawn("watchdog", lambda: self._watch(watchdog))
        extra = logs.fields(k=settings.k, engine=settings.chosen_engine, stage=settings.stage)
        log.info("started", extra=extra)
        if self._exit_at_end:
            if ingest:
                self._stages[0].join()
                stages.remove(ingest)
            if solve:
                solve.stop_at(self._ends(cluster, context.topics.kernels))
                self._stages[-1].join()
            self._stop.set()

    def _prepare(self) -> Context:
        settings = self._settings
        memory.set_limit(settings.max_memory)
        clients.warn_of_ignored(settings)
        cluster = self._cluster or Cluster(settings, self._clock)
        cluster.connect()
        found = cluster.with_retries(lambda: topics.prepare(cluster, settings))
        start = (
            {}
            if settings.stage == "solve"
            else cluster.with_retries(lambda: decide_start(cluster, settings, found, self._clock))
        )
        return Context(
            settings,
            self._clock,
            cluster,
            found,
            self._metrics,
            self._stop,
            self._exit_at_end,
            Health(self._clock),
            start,
        )

    def _ends(self, cluster: Cluster, topic: Topic) -> dict[int, int]:
        while True:
            try:
                # Kernels that are committed may still be behind another member's open transaction.
                own = topic.name == self._settings.kernels_topic
                return cluster.ends(topic.name, range(topic.partitions), open_too=own)
            except Unavailable:
                self._clock.sleep(0.2)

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
