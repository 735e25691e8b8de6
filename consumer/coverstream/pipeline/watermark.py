"""The watermark: the time at which a window stands. Times are Unix milliseconds.

The window ends with the pane that holds the watermark. The watermark is the newest time among the events so
far, within the driver's `Policies`, and it never goes back. An event is *late* if the window has passed its
pane when it comes.
"""

import numpy as np

from coverstream.model.windows import Panes
from coverstream.native.arrays import Ints
from coverstream.pipeline.jumps import Jump, Jumps
from coverstream.pipeline.policies import Policies

_IDLE_AFTER = 10_000  # A stream is idle after a hop without events, or after this long if that is sooner.


class Watermark:
    def __init__(self, panes: Panes, policies: Policies, jump: Jump | None = None) -> None:
        self._panes, self._policies = panes, policies
        self._jumps = Jumps(panes, jump)
        self.time: int | None = None

    @property
    def pending_jump(self) -> Jump | None:
        return self._jumps.pending

    def advance(self, time: int | None) -> None:
        if time is not None and (self.time is None or time > self.time):
            self.time = time

    def observe(self, times: Ints, now: int, timestamp: int) -> int:
        """Follow events at these times, and return how many of them are late.

        `timestamp` is that of the last record that they came in. Only `confirms_jumps` needs it.
        """
        if not len(times):
            return 0
        moves = times.clip(max=now) if self._policies.stops_at_wall_clock else times
        if self._policies.confirms_jumps:
            after = self._jumps.watermark_after(moves, self.time, now, timestamp)
            if after is None:
                return self._jumps.take_late()
        else:
            after = int(moves.max())
        # The watermark as it stood when each event came.
        running = np.maximum.accumulate(moves.clip(max=after))
        if self.time is not None:
            running = running.clip(min=self.time)
        self.advance(after)
        hop, count = self._panes.hop, self._panes.count
        return int(np.count_nonzero(times // hop <= running // hop - count)) + self._jumps.take_late()

    def decide_jump(self, now: int, others: list[tuple[int, int]]) -> int:
        """Call it when no events are left to read. Returns the events that have turned out to be late."""
        self.advance(self._jumps.watermark_at_end(self.time, now, others))
        return self._jumps.take_late()

    def after_idling(self, idle: int, now: int) -> int | None:
        """Where it is to move after so long without events, or `None` if the window stays.

        It moves as far as the wall clock has, not to the wall clock, so that old events stay a while.
        """
        if not self._policies.advances_when_idle or self.time is None:
            return None
        later = min(self.time + idle, now)
        is_idle = idle >= min(self._panes.hop, _IDLE_AFTER)
        return later if is_idle and self._panes.span(later) != self._panes.span(self.time) else None
