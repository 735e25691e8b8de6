"""How much to ask of one poll. It needs no broker and reads no clock."""

from typing import NamedTuple

_FIRST_RECORDS, _MOST_RECORDS = 100, 10_000
_POLL_BYTES = 2 << 20
_GROWTH = 4  # The next records may be far larger than the last, so the number grows in steps.
_IDLE_AFTER = 5.0
_BUSY_TIMEOUT, _IDLE_TIMEOUT = 0.03, 0.5


class Poll(NamedTuple):
    records: int
    timeout: float
    idle: bool


class PollPolicy:
    """The client's `consume` returns only when it has all the records asked for, or at its timeout.

    So a busy stage asks for many with a short timeout. An idle one asks for one with a long timeout, which
    saves CPU and still returns as soon as a record comes.
    """

    def __init__(self, now: float) -> None:
        self.records = _FIRST_RECORDS
        """How many records a busy stage asks for."""
        self._active_at = now

    def next_poll(self, now: float, *, wait: bool, may_idle: bool) -> Poll:
        if may_idle and now - self._active_at > _IDLE_AFTER:
            return Poll(1, _IDLE_TIMEOUT if wait else 0, idle=True)
        return Poll(self.records, _BUSY_TIMEOUT if wait else 0, idle=False)

    def note_records(self, now: float, typical_bytes: int) -> None:
        self._active_at = now
        self.records = max(1, min(_MOST_RECORDS, _GROWTH * self.records, _POLL_BYTES // typical_bytes))

    def expect_records(self, now: float) -> None:
        self._active_at = now
