"""Keeping one wrong date from emptying a window. No broker, and no clock.

A *leap* is an event that is nearer to the present than to the window, and would move the window past all that
it holds. It may be the first after a quiet spell, or a mistake, such as today's date in a replay of old
events. So it waits in its pane, and the events that follow decide. Times are in milliseconds.
"""

import numpy as np
from numpy.typing import NDArray

from coverstream.model.windows import Panes
from coverstream.native.arrays import Ints
from coverstream.service.state.stored import Leap

_VOTES = 8  # So many events on one side settle it.


class Leaps:
    def __init__(self, panes: Panes, pending: Leap | None) -> None:
        self._panes = panes
        self.pending = pending
        self._late = 0

    def clock_after(self, times: Ints, clock: int | None, now: int, timestamp: int) -> int | None:
        """The window's time after events at these times. A partition's first events all count as leaps."""
        if clock is not None and not self.pending:
            clocks = np.maximum.accumulate(np.append(clock, times))
            if not self._is_leap(clocks[1:], clocks[:-1], now).any():
                return int(clocks[-1])
        for time in times.tolist():
            if clock is not None and not self._is_leap(time, clock, now):
                clock = max(clock, time)
                if self.pending:
                    self._count_behind(self.pending)
                continue
            self.pending = self.pending or Leap([])
            self.pending.ahead.append(time)
            self.pending.timestamp = timestamp
            if len(self.pending.ahead) >= _VOTES:
                clock = self._take_shortest(self.pending, clock, now)
        return clock

    def clock_at_end(self, clock: int | None, now: int, others: list[tuple[int, int]]) -> int | None:
        """The window's time when no events are left to decide.

        `others` has, for the other partitions, the clock and the timestamp of the last record.
        """
        while leap := self.pending:
            target = min(leap.ahead)
            # In doubt the newest event wins, unless the old times have gone on since, here or elsewhere.
            goes_on_here = (
                clock is not None and self._is_leap(target, clock, now) and leap.behind > len(leap.ahead)
            )
            goes_on = any(self._is_leap(target, own, now) and stamp > leap.timestamp for own, stamp in others)
            if goes_on_here or (goes_on and len(leap.ahead) == 1):
                break
            clock = self._take_shortest(leap, clock, now)
        return clock

    def take_late(self) -> int:
        """The events that came behind a leap which has since been taken."""
        late, self._late = self._late, 0
        return late

    def _is_leap(self, time: Ints | int, clock: Ints | int, now: int) -> NDArray[np.bool_]:
        passes_all = time // self._panes.hop - clock // self._panes.hop >= self._panes.count
        return np.asarray(passes_all & (now - time < time - clock))

    def _count_behind(self, leap: Leap) -> None:
        leap.behind += 1
        if leap.behind >= _VOTES + len(leap.ahead):
            self.pending = None

    def _take_shortest(self, leap: Leap, before: int | None, now: int) -> int:
        """Move to the earliest of the events ahead. Those that are still a leap from there stay pending."""
        clock = min(leap.ahead)
        if before is not None and self._is_leap(clock, before, now):
            self._late += leap.behind
        for time in sorted(leap.ahead):
            clock = clock if self._is_leap(time, clock, now) else time
        further = [i for i, time in enumerate(leap.ahead) if time > clock]
        behind = len(leap.ahead) - further[0] - len(further) if further else 0
        self.pending = Leap([leap.ahead[i] for i in further], behind, leap.timestamp) if further else None
        return clock if before is None else max(clock, before)
