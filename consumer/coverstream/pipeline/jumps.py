"""Keeping one wrong date from emptying a window.

A *jump* is a move of the watermark past all that the window holds, to a time that is nearer to the present
than to the window. The event that asks for it may be the first after a quiet spell, or a mistake, such as
today's date in a replay of old events. So the event waits in its pane, and the events that follow decide:

- The watermark moves once 8 events confirm the new time.
- It stays if events at the old time outnumber those by 8.

The first events of a stream need confirming too. Times are in milliseconds.
"""

import msgspec
import numpy as np
from numpy.typing import NDArray

from coverstream.model.windows import Panes
from coverstream.native.arrays import Ints

_CONFIRMATIONS = 8  # Events needed to confirm a jump of the watermark.


class Jump(msgspec.Struct):
    """A jump that is neither confirmed nor rejected. A checkpoint stores it."""

    ahead: list[int]
    """The times of the events that ask for it."""
    behind: int = 0
    """The events since the first of them that kept to the old time."""
    timestamp: int = 0
    """That of the last record that had been read when one of them came."""


class Jumps:
    def __init__(self, panes: Panes, pending: Jump | None) -> None:
        self._panes = panes
        self.pending = pending
        self._late = 0

    def watermark_after(self, times: Ints, watermark: int | None, now: int, timestamp: int) -> int | None:
        """The watermark after events at these times. It is `None` until a first one is confirmed."""
        if watermark is not None and not self.pending:
            running = np.maximum.accumulate(np.append(watermark, times))
            if not self._is_jump(running[1:], running[:-1], now).any():
                return int(running[-1])
        for time in times.tolist():
            if watermark is not None and not self._is_jump(time, watermark, now):
                watermark = max(watermark, time)
                if self.pending:
                    self._count_behind(self.pending)
                continue
            self.pending = self.pending or Jump([])
            self.pending.ahead.append(time)
            self.pending.timestamp = timestamp
            if len(self.pending.ahead) >= _CONFIRMATIONS:
                watermark = self._take_shortest(self.pending, watermark, now)
        return watermark

    def watermark_at_end(self, watermark: int | None, now: int, others: list[tuple[int, int]]) -> int | None:
        """The watermark when no events are left to decide: it jumps, unless the old time has gone on since.

        `others` has, for the other partitions, the watermark and the timestamp of the last record.
        """
        while jump := self.pending:
            target = min(jump.ahead)
            is_outnumbered = (
                watermark is not None
                and self._is_jump(target, watermark, now)
                and jump.behind > len(jump.ahead)
            )
            old_time_goes_on_elsewhere = any(
                self._is_jump(target, theirs, now) and timestamp > jump.timestamp
                for theirs, timestamp in others
            )
            if is_outnumbered or (old_time_goes_on_elsewhere and len(jump.ahead) == 1):
                break
            watermark = self._take_shortest(jump, watermark, now)
        return watermark

    def take_late(self) -> int:
        """The events at the old time that came while a jump waited, if that has since been confirmed."""
        late, self._late = self._late, 0
        return late

    def _is_jump(self, time: Ints | int, watermark: Ints | int, now: int) -> NDArray[np.bool_]:
        passes_all = time // self._panes.hop - watermark // self._panes.hop >= self._panes.count
        return np.asarray(passes_all & (now - time < time - watermark))

    def _count_behind(self, jump: Jump) -> None:
        jump.behind += 1
        if jump.behind >= _CONFIRMATIONS + len(jump.ahead):
            self.pending = None

    def _take_shortest(self, jump: Jump, before: int | None, now: int) -> int:
        """Move to the earliest of the events ahead. Those that are still a jump from there stay pending."""
        watermark = min(jump.ahead)
        if before is not None and self._is_jump(watermark, before, now):
            self._late += jump.behind
        for time in sorted(jump.ahead):
            if not self._is_jump(time, watermark, now):
                watermark = time
        further = [i for i, time in enumerate(jump.ahead) if time > watermark]
        self.pending = None
        if further:
            behind = len(jump.ahead) - further[0] - len(further)
            self.pending = Jump([jump.ahead[i] for i in further], behind, jump.timestamp)
        return watermark if before is None else max(watermark, before)
