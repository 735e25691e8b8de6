"""Health issues, which the service waits out or retries. One that lasts is logged, fails /readyz and
shows in a metric.
"""

import logging
from typing import NamedTuple

from coverstream.support import logs
from coverstream.support.clock import Clock

GRACE_PERIODS = {
    "kafka": 0.0,
    "registry": 0.0,
    "transactions": 8.0,
    "commits": 15.0,
    "joining": 30.0,
    "restoring": 10.0,
    "stall": 0.0,
}
"""Each kind of issue, with the seconds after which it counts as lasting. Causes come before effects."""
_REPEAT_INTERVAL = 300.0
_WAITING = {"kafka": "waiting for Kafka", "registry": "waiting for the Schema Registry"}

log = logging.getLogger(__name__)


class HealthIssue(NamedTuple):
    what: str
    """For /readyz, so it holds nothing that a broker said."""
    cause: str
    fix: str
    since: float


class Health:
    """The open issues, by kind and stage. Each has one writer, and any thread may read."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._open: dict[tuple[str, str], HealthIssue] = {}
        self._logged: dict[tuple[str, str], tuple[float, str]] = {}

    def report(self, kind: str, stage: str, what: str, cause: str, fix: str) -> None:
        before = self._open.get((kind, stage))
        since = before.since if before else self._clock.monotonic()
        self._open[kind, stage] = HealthIssue(what, cause, fix, since)

    def clear(self, kind: str, stage: str) -> None:
        self._open.pop((kind, stage), None)

    def get(self, kind: str, stage: str) -> HealthIssue | None:
        return self._open.get((kind, stage))

    def lasting(self) -> dict[tuple[str, str], HealthIssue]:
        """The issues that have outlasted their grace period, the likeliest cause of the others first."""
        found, now = self._open.copy(), self._clock.monotonic()
        keys = sorted(found, key=lambda key: list(GRACE_PERIODS).index(key[0]))
        return {key: found[key] for key in keys if now - found[key].since >= GRACE_PERIODS[key[0]]}

    def log_changes(self) -> None:
        """One thread calls this from time to time."""
        now, lasting = self._clock.monotonic(), self.lasting()
        for key, issue in lasting.items():
            if key not in self._logged or now >= self._logged[key][0] + _REPEAT_INTERVAL:
                self._logged[key] = now, issue.what
                message = _WAITING.get(key[0], issue.what)
                log.warning("%s", message, extra=logs.fields(cause=issue.cause, way_out=issue.fix))
        for key in self._logged.keys() - lasting.keys():
            what = self._logged.pop(key)[1]
            log.info("%s", "Kafka is back" if key[0] == "kafka" else f"it is over: {what}")
