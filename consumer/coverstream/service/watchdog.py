"""Watching from outside the stages: lag, outages, stalls, and topics that are swapped under the service."""

from typing import Any

from coverstream.errors import BrokerError
from coverstream.service.group.context import Context
from coverstream.service.group.stage import Stage
from coverstream.service.health import GRACE_PERIODS, HealthIssue
from coverstream.service.kafka.cluster import Unavailable
from coverstream.service.kafka.topics import RESET, check_input

# A broker that has just started may deny a topic for a moment.
_GONE_AFTER = 10.0
_STALL_NOTICED = 30.0
_FOR_A_STALL = (
    "look for a producer's open transaction on the topic, a partition with no leader, or a fetch quota"
)


class Watchdog:
    def __init__(self, context: Context, stages: list[Stage[Any]]) -> None:
        self._context, self._stages, self.health = context, stages, context.health
        self._clock = context.clock
        self._missing_since: dict[str, float] = {}
        # For each partition that is behind: its position, and since when it has stood there.
        self._stuck: dict[tuple[str, int], tuple[int | None, float]] = {}
        self._watched: set[tuple[str, int]] = set()
        self.lag: int | None = None
        """The records that this process's first stage has yet to read, once that is known."""
        self.behind_since: float | None = None
        """A time at which a partition had records that are still unread, if one had."""
        self._unread: dict[tuple[str, int], tuple[int, float]] = {}  # An end offset, and when it was seen.
        self._outage_at = self._clock.monotonic()  # The last check that found an outage, or the start.
        context.metrics.ready.set_function(lambda: self.why_not_ready() is None)

    def why_not_ready(self) -> str | None:
        if self._context.stop.is_set():
            return "stopping"
        for issue in self.health.lasting().values():
            return issue.what
        return next(
            (f"the {s.name} stage is joining or restoring" for s in self._stages if not s.ready), None
        )

    def why_unhealthy(self) -> str | None:
        """A restart cannot help against an outage, so only a stall without one counts."""
        seconds = self._context.settings.stall_timeout
        for stage in self._stages if self._no_outage_for(seconds) else ():
            # Reading alone is no progress: it must be committed.
            if (issue := self._commit_issue(stage)) and issue.since < self._clock.monotonic() - seconds:
                return issue.what
        return self._stall(seconds)

    def check(self) -> None:
        """Raises `BrokerError` if the service must stop."""
        cluster, health = self._context.cluster, self.health
        try:
            self._check_topics()
            self._measure_lag()
        except Unavailable:
            fix = "fix the brokers or the network to them; nothing is lost meanwhile"
            health.report("kafka", "", "Kafka is unreachable", cluster.why_unreachable(), fix)
        else:
            cluster.forget_errors()
            health.clear("kafka", "")
        if self._is_outage():
            self._outage_at = self._clock.monotonic()
        if stall := self._stall(min(_STALL_NOTICED, self._context.settings.stall_timeout)):
            health.report("stall", "", stall, "its position has not moved", _FOR_A_STALL)
        else:
            health.clear("stall", "")
        health.log_changes()
        lasting = {kind for kind, _ in health.lasting()}
        for kind in GRACE_PERIODS:
            self._context.metrics.health_issues.labels(kind).set(kind in lasting)
        cluster.admin.poll(0)

    def _is_outage(self) -> bool:
        return any(kind in ("kafka", "registry") for kind, _ in self.health.lasting())

    def _no_outage_for(self, seconds: float) -> bool:
        return not self._is_outage() and self._outage_at <= self._clock.monotonic() - seconds

    def _stall(self, seconds: float) -> str | None:
        """What has stood still for so long, with no outage to explain it."""
        if not self._no_outage_for(seconds):
            return None
        limit = self._clock.monotonic() - seconds
        for (name, partition), (_, since) in list(self._stuck.items()):
            if since < limit:
                return f"partition {partition} of the {name} stage is behind and makes no progress"
        return next((f"the {s.name} stage hangs" for s in self._stages if s.last_step < limit), None)

    def _commit_issue(self, stage: Stage[Any]) -> HealthIssue | None:
        lasting = self.health.lasting()
        return lasting.get(("transactions", stage.name)) or lasting.get(("commits", stage.name))

    def _check_topics(self) -> None:
        context = self._context
        topics = context.topics
        for known in (topics.input, topics.state, topics.kernels, topics.output, topics.dead_letters):
            is_read = known in (topics.input, topics.state, topics.kernels)
            fix = (
                RESET
                if is_read
                else "the next start makes it anew if it may, and publishes every result again"
            )
            found = context.cluster.describe(known.name)
            if found is None:
                now = self._clock.monotonic()
                if now - self._missing_since.setdefault(known.name, now) > _GONE_AFTER:
                    raise BrokerError(f"the topic {known.name!r} was deleted; {fix}")
                return
            self._missing_since.pop(known.name, None)
            if known is topics.input:
                check_input(known, found, context.settings)
            elif found.id != known.id or (is_read and found != known):
                raise BrokerError(f"the topic {known.name!r} was made again or given more partitions; {fix}")

    def _measure_lag(self) -> None:
        gauge, watched, stuck = self._context.metrics.lag, set(), {}
        lags, unread = [], {}
        stages = [] if self._missing_since else self._stages  # A topic that is missing has no ends.
        for stage in stages:
            positions = stage.assignment.positions(committed=self._commit_issue(stage) is not None)
            # Records behind an open transaction count: it may be the very reason for a stall.
            for partition, end in self._context.cluster.ends(stage.topic, positions, open_too=True).items():
                key, position = (stage.name, partition), positions[partition]
                if stage.end_offsets is not None:
                    end = min(end, stage.end_offsets.get(partition, 0))
                if position is not None:
                    watched.add(key)
                    gauge.labels(*key).set(max(0, end - position))
                    lags.append((stage.name, max(0, end - position)))
                    target, seen_at = self._unread.get(key, (0, 0.0))
                    if position < end:
                        unread[key] = (
                            (target, seen_at) if position < target else (end, self._clock.monotonic())
                        )
                if position is None or position < end:
                    before = self._stuck.get(key)
                    if before and before[0] == position:
                        stuck[key] = before
                    else:
                        stuck[key] = position, self._clock.monotonic()
        for key in self._watched - watched:
            gauge.remove(*key)
        self._watched, self._stuck, self._unread = watched, stuck, unread
        self.lag = sum(lag for name, lag in lags if name == stages[0].name) if lags else None
        self.behind_since = min((seen_at for _, seen_at in unread.values()), default=None)
