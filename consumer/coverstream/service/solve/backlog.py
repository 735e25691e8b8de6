"""The graphs of one kernels partition whose results may be out of date. No broker, and no clock."""

import heapq
from collections.abc import Iterator
from itertools import islice

_LONGEST_WAIT_FOR_MORE = 15.0  # Seconds. The process that announced more kernels may have died.


class Backlog:
    """A graph is *pending* from a change until it is done: queued, deferred, or in a search."""

    def __init__(self) -> None:
        self._pending: dict[bytes, int] = {}  # Since which offset, with the oldest in front.
        self._queue: dict[bytes, None] = {}  # An ordered set: the graphs to look at.
        self._deferred: list[tuple[float, bytes]] = []  # A heap: when to queue which graph again.
        self._is_deferred: set[bytes] = set()
        self._oldest: int | None = None
        self._more, self._queued_at = False, 0.0

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def first_pending_offset(self) -> int | None:
        return next(iter(self._pending.values()), None)

    def is_due(self, now: float) -> bool:
        """Whether to look at graphs now. Kernels that were announced would outdate the answers."""
        waiting = self._more and now < self._queued_at + _LONGEST_WAIT_FOR_MORE
        return bool(self._queue) and not waiting

    def note_progress(self, now: float, *, more: bool) -> None:
        """Call this before adding a commit's graphs: the wait counts from when the queue was last empty."""
        self._more = more
        if not self._queue:
            self._queued_at = now

    def add(self, name: bytes, offset: int) -> None:
        self._queue[name] = None
        self._pending.setdefault(name, offset)

    def take(self, most: int) -> Iterator[bytes]:
        """The next graphs. Each leaves the queue only as it is yielded, so the caller may stop early."""
        for name in list(islice(self._queue, most)):
            del self._queue[name]
            yield name

    def requeue(self, name: bytes) -> None:
        self._queue[name] = None

    def defer(self, name: bytes, until: float) -> None:
        if name not in self._is_deferred:
            self._is_deferred.add(name)
            heapq.heappush(self._deferred, (until, name))

    def requeue_deferred(self, now: float) -> None:
        while self._deferred and self._deferred[0][0] <= now:
            _, name = heapq.heappop(self._deferred)
            self._is_deferred.discard(name)
            if name in self._pending:
                self.requeue(name)

    def mark_done(self, name: bytes) -> None:
        self._pending.pop(name, None)

    def note_timestamp(self, timestamp: int) -> None:
        self._oldest = min(self._oldest or timestamp, timestamp)

    def take_oldest(self) -> int | None:
        """The timestamp of the oldest event behind the queue. It is forgotten once the queue is empty."""
        oldest = self._oldest
        if not self._queue:
            self._oldest = None
        return oldest
