"""The gauges of the engines, which take a walk over all of them to measure."""

from collections.abc import Collection

from coverstream.service.ingest.partition import InputPartition
from coverstream.service.metrics import Metrics
from coverstream.support.clock import Clock

# The next walk waits so many times as long as the last took, which keeps them to a hundredth of the time.
_SPACING, _SHORTEST_WAIT = 100, 0.5


class EngineGauges:
    def __init__(self, metrics: Metrics, clock: Clock) -> None:
        self._metrics, self._clock = metrics, clock
        self._stale, self._due_at = False, 0.0

    def mark_stale(self) -> None:
        self._stale = True

    def refresh(self, partitions: Collection[InputPartition]) -> None:
        started = self._clock.monotonic()
        if self._stale and started >= self._due_at:
            matching = max((partition.outbox.matching for partition in partitions), default=0)
            self._metrics.measure_engines([partition.shard for partition in partitions], matching)
            lives = [partition.journal.live for partition in partitions if partition.journal]
            self._metrics.live_rows.set(sum(map(len, lives)))
            self._metrics.live_bytes.set(sum(live.nbytes for live in lives))
            wait = max(_SHORTEST_WAIT, _SPACING * (self._clock.monotonic() - started))
            self._stale, self._due_at = False, started + wait
