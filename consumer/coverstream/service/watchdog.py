"""Watching from outside the stages: lag, outages, stalls, and topics that are swapped under the service."""

import logging
import time
from typing import Any

from coverstream.errors import BrokerError
from coverstream.service.group.context import Context
from coverstream.service.group.stage import Stage
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.topics import RESET, check_input
from coverstream.support import logs

# A broker that has just started may deny a topic for a moment.
_GONE_AFTER = 10.0

log = logging.getLogger(__name__)


class Watchdog:
    def __init__(self, context: Context, stages: list[Stage[Any]]) -> None:
        self._context, self._stages = context, stages
        self._outage: str | None = None
        self._missing_since: dict[str, float] = {}
        # For each partition that is behind: its position, and since when it has stood there.
        self._stuck: dict[tuple[str, int], tuple[int | None, float]] = {}
        self._watched: set[tuple[str, int]] = set()
        self._calm_since = time.monotonic()
        context.metrics.ready.set_function(lambda: self.why_not_ready() is None)

    def why_not_ready(self) -> str | None:
        if self._context.stop.is_set():
            return "stopping"
        if self._outage:
            return "Kafka is unreachable"
        if trouble := self._trouble():
            return trouble
        return next(
            (f"the {s.name} stage is joining or restoring" for s in self._stages if not s.assignment.ready),
            None,
        )

    def why_unhealthy(self) -> str | None:
        """A restart cannot help against an outage, so only a stall without one counts."""
        limit = time.monotonic() - self._context.settings.stall_timeout
        if self._outage or self._calm_since > limit:
            return None
        for (stage, partition), (_, since) in list(self._stuck.items()):
            if since < limit:
                return f"partition {partition} of the {stage} stage is behind and makes no progress"
        return next((f"the {s.name} stage hangs" for s in self._stages if s.last_step < limit), None)

    def look(self) -> None:
        """Raises `BrokerError` if the service must stop."""
        try:
            self._check_topics()
            self._measure_lag()
        except Unavailable:
            if not self._outage:
                self._outage = self._context.cluster.trouble()
                log.warning("waiting for Kafka", extra=logs.fields(cause=self._outage))
        else:
            self._context.cluster.forget_trouble()
            if self._outage:
                log.info("Kafka is back")
                self._outage, self._calm_since = None, time.monotonic()
        if self._trouble():
            self._calm_since = time.monotonic()
        self._context.cluster.admin.poll(0)

    def _trouble(self) -> str | None:
        return next(filter(None, (stage.trouble() for stage in self._stages)), None)

    def _check_topics(self) -> None:
        context = self._context
        for known in context.topics:
            now = context.cluster.describe(known.name)
            if now is None:
                if (
                    time.monotonic() - self._missing_since.setdefault(known.name, time.monotonic())
                    > _GONE_AFTER
                ):
                    raise BrokerError(f"the topic {known.name!r} was deleted; {RESET}")
                return
            self._missing_since.pop(known.name, None)
            if known is context.topics.input:
                check_input(known, now, context.settings)
            elif now != known:
                raise BrokerError(
                    f"the topic {known.name!r} was made again or given more partitions; {RESET}"
                )

    def _measure_lag(self) -> None:
        gauge, watched, stuck = self._context.metrics.lag, set(), {}
        stages = [] if self._missing_since else self._stages  # A topic that is missing has no ends.
        for stage in stages:
            positions = stage.assignment.positions()
            # Records behind an open transaction count: it may be the very reason for a stall.
            for partition, end in self._context.cluster.ends(stage.topic, positions, open_too=True).items():
                key, position = (stage.name, partition), positions[partition]
                if stage.end_offsets is not None:
                    end = min(end, stage.end_offsets.get(partition, 0))
                if position is not None:
                    watched.add(key)
                    gauge.labels(*key).set(max(0, end - position))
                if position is None or position < end:
                    before = self._stuck.get(key)
                    stuck[key] = before if before and before[0] == position else (position, time.monotonic())
        for key in self._watched - watched:
            gauge.remove(*key)
        self._watched, self._stuck = watched, stuck
