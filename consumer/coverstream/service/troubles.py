"""Trouble that is waited out or retried. Whatever lasts is logged, fails /readyz and shows in a metric."""

import logging
import time
from typing import NamedTuple

from coverstream.support import logs

KINDS = {
    "kafka": 0.0,
    "registry": 0.0,
    "transactions": 8.0,
    "commits": 15.0,
    "joining": 30.0,
    "restoring": 10.0,
    "stall": 0.0,
}
"""Each kind, with the seconds for which it may go on unremarked."""
_REPEAT_INTERVAL = 300.0

log = logging.getLogger(__name__)


class Trouble(NamedTuple):
    what: str
    """For /readyz, so it holds nothing that a broker said."""
    cause: str
    way_out: str
    since: float


class Troubles:
    """Each entry has one writer, and any thread may read."""

    def __init__(self) -> None:
        self._now: dict[tuple[str, str], Trouble] = {}
        self._logged: dict[tuple[str, str], tuple[float, str]] = {}

    def report(self, kind: str, stage: str, what: str, cause: str, way_out: str) -> None:
        before = self._now.get((kind, stage))
        self._now[kind, stage] = Trouble(what, cause, way_out, before.since if before else time.monotonic())

    def clear(self, kind: str, stage: str) -> None:
        self._now.pop((kind, stage), None)

    def get(self, kind: str, stage: str) -> Trouble | None:
        return self._now.get((kind, stage))

    def lasting(self) -> dict[tuple[str, str], Trouble]:
        """By kind and stage, the likeliest cause of the others first."""
        now, found = time.monotonic(), self._now.copy()
        keys = sorted(found, key=lambda key: list(KINDS).index(key[0]))
        return {key: found[key] for key in keys if now - found[key].since >= KINDS[key[0]]}

    def log_changes(self) -> None:
        """One thread calls this from time to time."""
        now, lasting = time.monotonic(), self.lasting()
        for key, trouble in lasting.items():
            if key not in self._logged or now >= self._logged[key][0] + _REPEAT_INTERVAL:
                self._logged[key] = now, trouble.what
                message = _WAITING.get(key[0], trouble.what)
                log.warning("%s", message, extra=logs.fields(cause=trouble.cause, way_out=trouble.way_out))
        for key in self._logged.keys() - lasting.keys():
            what = self._logged.pop(key)[1]
            log.info("%s", "Kafka is back" if key[0] == "kafka" else f"it is over: {what}")


_WAITING = {"kafka": "waiting for Kafka", "registry": "waiting for the Schema Registry"}
