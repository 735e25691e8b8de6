"""Keeping one wrong date from emptying a window. No broker, and no clock.

A *leap* is an event so far ahead that the window would move past all that it holds. It may be the first after
a quiet spell, or a mistake, such as today's date in a replay of old events. So it waits in its pane, and the
events that follow decide.
"""

import numpy as np

from coverstream.model.windows import Panes
from coverstream.native.arrays import Ints
from coverstream.service.state.stored import Leap

_VOTES = 8  # So many events on one side settle it.
_TODAY = 86_400_000


class Leaps:
    def __init__(self, panes: Panes, pending: Leap | None) -> None:
        self._panes = panes
        self.pending = pending

    def clock_after(self, times: Ints, clock: int | None, timestamp: int) -> int | None:
        """The window's time after events at these times."""
        if clock is not None and not self.pending:
            panes = np.maximum.accumulate(np.append(clock, times)) // self._panes.hop
            if np.diff(panes).max(initial=0) < self._panes.count:
                return int(times.max(initial=clock))
        for time in times.tolist():
            if clock is not None and not self._is_leap(time, clock):
                clock = max(clock, time)
                if self.pending:
                    self._count_behind(self.pending)
                continue
            self.pending = self.pending or Leap([])
            self.pending.ahead.append(time)
            self.pending.timestamp = timestamp
            if len(self.pending.ahead) >= _VOTES:
                shortest = self._take_shortest(self.pending)
                clock = shortest if clock is None else max(clock, shortest)
        return clock

    def clock_at_end(self, clock: int | None, now: int, others: list[tuple[int, int]]) -> int | None:
        """The window's time when no events are left to decide.

        `others` has, for the other partitions, the clock and the timestamp of the last record.
        """
        while leap := self.pending:
            target = min(leap.ahead)
            if clock is not None and target <= clock:  # The window has got there by itself.
                clock = max(clock, self._take_shortest(leap))
                continue
            # In doubt the newest event wins, unless it is just where a wrong date would be: at today.
            goes_on = any(self._is_leap(target, own) and stamp > leap.timestamp for own, stamp in others)
            if now - target < _TODAY and (
                leap.behind > len(leap.ahead) or (goes_on and len(leap.ahead) == 1)
            ):
                break
            clock = self._take_shortest(leap)
        return clock

    def _is_leap(self, time: int, clock: int) -> bool:
        return time // self._panes.hop - clock // self._panes.hop >= self._panes.count

    def _count_behind(self, leap: Leap) -> None:
        leap.behind += 1
        if leap.behind >= _VOTES + len(leap.ahead):
            self.pending = None

    def _take_shortest(self, leap: Leap) -> int:
        """Move to the earliest of the events ahead. Those that are still a leap from there stay pending."""
        clock = min(leap.ahead)
        clock = max(time for time in leap.ahead if not self._is_leap(time, clock))
        further = [i for i, time in enumerate(leap.ahead) if time > clock]
        behind = len(leap.ahead) - further[0] - len(further) if further else 0
        self.pending = Leap([leap.ahead[i] for i in further], behind, leap.timestamp) if further else None
        return clock
