"""A warning for those who ask `fvs` about a directed graph, as of deadlocks or dependencies."""

import logging
from collections.abc import Iterator

from coverstream.model.events import Events

_SAMPLE = 100_000
_MANY = 0.1

log = logging.getLogger(__name__)


class BothWays:
    """Counts the pairs that are inserted in both directions, among the first events."""

    def __init__(self, problem: str) -> None:
        self._left = _SAMPLE if problem == "fvs" else 0
        self._seen: set[int] = set()
        """Hashes, so that long ids cost no more."""
        self._pairs = self._both = 0

    def add(self, events: Events) -> None:
        if not self._left:
            return
        sample = events[: self._left]
        self._left -= len(sample)
        for graph, u, v, delta, _ in sample:
            if delta > 0 and u != v and (forward := hash((graph, u, v))) not in self._seen:
                self._seen.add(forward)
                if hash((graph, v, u)) in self._seen:
                    self._both += 1
                else:
                    self._pairs += 1

    def warnings(self) -> Iterator[str]:
        if self._both and self._both >= _MANY * self._pairs:
            yield (
                f"{self._both:,} of the first {self._pairs:,} pairs come in both directions; fvs ignores "
                "direction, so a,b and b,a are one edge and no cycle, and it does not find deadlocks"
            )


def watch_directions(batches: Iterator[Events], problem: str) -> Iterator[Events]:
    """The same batches, with the warning logged after the last."""
    both_ways = BothWays(problem)
    for events in batches:
        both_ways.add(events)
        yield events
    for warning in both_ways.warnings():
        log.warning("%s", warning)
