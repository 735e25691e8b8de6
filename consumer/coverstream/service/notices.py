"""What the page should say beside the health issues: refused and late events, and warnings in the log.

Each is written by one thread. Its values are replaced and never changed, so any thread may read.
"""

import logging
from contextvars import ContextVar
from typing import NamedTuple

from coverstream.support import logs
from coverstream.support.clock import Clock

_SHOWN_FOR = 900.0  # A warning that still holds is logged again before this.
_MOST_WARNINGS = 10
# These log what passes by itself, or reaches the page in another way for as long as it holds.
_LEFT_OUT = ("health", "runner", "kafka.reading", "kafka.transactions", "ingest.reporting")
SHOWN_APART = {"is_shown_apart": True}
"""As the `extra` of a warning, this says the same of it."""


class Spell(NamedTuple):
    """Something that has happened again and again, with no long pause. Times are Unix seconds."""

    first: float
    last: float
    times: int
    events_before: int
    """The events that had been accepted when it began."""
    latest: str = ""


class Notices:
    PAUSE = 60.0
    """A spell is over after so long."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self.started = clock, clock.time()
        self.events = self.refused = self.late_events = 0
        self.last_event: float | None = None
        self.refusals: Spell | None = None
        self.lateness: Spell | None = None
        self._warnings: dict[str, tuple[float, float]] = {}  # When each was logged first and last.

    def note_events(self, accepted: int, late: int) -> None:
        if late:
            self.late_events, self.lateness = self.late_events + late, self._extended(self.lateness, late)
        if accepted:
            self.events, self.last_event = self.events + accepted, self._clock.time()

    def note_refusals(self, records: int, latest: str) -> None:
        self.refused += records
        self.refusals = self._extended(self.refusals, records)._replace(latest=latest)

    def note_warning(self, text: str) -> None:
        now, standing = self._clock.time(), self.warnings()
        others = [item for item in self._warnings.items() if item[0] in standing and item[0] != text]
        self._warnings = dict([*others[1 - _MOST_WARNINGS :], (text, (standing.get(text, now), now))])

    def warnings(self) -> dict[str, float]:
        """Those that were logged lately, and since when."""
        oldest = self._clock.time() - _SHOWN_FOR
        return {text: first for text, (first, last) in self._warnings.items() if last > oldest}

    def collect_warnings(self) -> None:
        """From now on, take the warnings of this thread, and of those that run in a copy of its context."""
        _COLLECTOR.set(self)

    def _extended(self, spell: Spell | None, times: int) -> Spell:
        now = self._clock.time()
        if spell and now < spell.last + self.PAUSE:
            return spell._replace(last=now, times=spell.times + times)
        return Spell(now, now, times, self.events)


_COLLECTOR: ContextVar[Notices | None] = ContextVar("notices", default=None)


class _Collecting(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_left_out = record.name.removeprefix(f"{__package__}.") in _LEFT_OUT
        if (notices := _COLLECTOR.get()) and not is_left_out and not hasattr(record, "is_shown_apart"):
            notices.note_warning(logs.redact(record.getMessage()))


logging.getLogger(__package__).addHandler(_Collecting(logging.WARNING))
