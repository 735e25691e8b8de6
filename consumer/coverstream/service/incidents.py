"""Which graphs are in an incident, judged from their results. Alerts need this for every graph."""

from dataclasses import dataclass
from typing import Literal

import msgspec

from coverstream.result import Failures, Result, Status, SuspectGroup, Window
from coverstream.support.clock import Clock

Kind = Literal["suspect", "whole", "traffic_gone"]
State = Literal["incident", "gone", "suspect", "unknown", "calm", "neutral"]
"""What one result says of its graph's health, the worst first. Their order is stored."""

# Traffic is gone after a silence of so many seconds, in which at least so many events would usually come.
# A shipper that flushes once a minute stays under the first, and chance alone hardly ever gives the second.
_SILENCE, _MISSED_EVENTS = 90.0, 30
_MOST_FREED = 1000
_HIGH_RATE = 0.2  # With no past to call it usual, this is worth a look.


class Brief(msgspec.Struct, gc=False):
    """The part of a result that is read here. Skipping the rest makes it cheap."""

    status: Status = "unknown"
    failures: Failures | None = None
    window: Window | None = None


_DECODER = msgspec.json.Decoder(Brief)


def brief(result: bytes) -> Brief:
    return _DECODER.decode(result)


def state_of(result: Result | Brief) -> State:
    if not (failures := result.failures):
        return "unknown" if result.status == "unknown" else "neutral"
    if _risen(failures) or 0 < failures.events == failures.failed:
        return "incident"
    if not failures.events and failures.usual_events:
        return "gone"
    if failures.suspects or (failures.against == "rest" and failures.failed > _HIGH_RATE * failures.events):
        return "suspect"
    return "unknown" if result.status == "unknown" else "calm"


def _risen(failures: Failures) -> list[SuspectGroup]:
    return failures.suspects if failures.against == "past" else []


@dataclass(frozen=True, slots=True)
class Watched:
    result: bytes
    has_suspects: bool
    """Also if they are against the rest, which makes no incident."""
    rises: tuple[Kind, ...]
    events: int
    window_end: float | None
    last_event_at: float
    usual_per_second: float
    """As of the last event. The past empties during a silence, which must not make the silence usual."""

    def is_gone(self, now: float) -> bool:
        silence = now - self.last_event_at
        return silence >= _SILENCE and silence * self.usual_per_second >= _MISSED_EVENTS

    def incidents(self, now: float) -> tuple[Kind, ...]:
        return (*self.rises, "traffic_gone") if self.is_gone(now) else self.rises


class Incidents:
    """The solve stage writes it. Another thread may copy `graphs`, whose values are immutable."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.graphs: dict[bytes, Watched] = {}
        self._freed: dict[bytes, int] = {}
        """The partitions of the graphs that are only here because their traffic is still gone."""

    def note(self, name: bytes, result: bytes) -> None:
        before = self.graphs.get(name)
        if before and before.result == result:
            return
        self._freed.pop(name, None)
        found = brief(result)
        if not (failures := found.failures):
            self.graphs.pop(name, None)
            return
        end, length = (found.window.end, found.window.end - found.window.start) if found.window else (None, 0)
        if before and not _shows_new_events(before, failures.events, end):
            last_event_at, usual = before.last_event_at, before.usual_per_second
        else:
            last_event_at = self._clock.monotonic() - (0 if failures.events else length)
            usual = (failures.usual_events or 0) / length if length else 0
        rises: set[Kind] = {"suspect" if suspect.fields else "whole" for suspect in _risen(failures)}
        self.graphs[name] = Watched(
            result, bool(failures.suspects), tuple(rises), failures.events, end, last_event_at, usual
        )

    def free(self, name: bytes, partition: int) -> None:
        """The graph's past is over. If its traffic is gone, that incident goes on until an event comes."""
        watched = self.graphs.get(name)
        if not watched or not watched.is_gone(self._clock.monotonic()):
            self.forget(name)
            return
        self._freed[name] = partition
        if len(self._freed) > _MOST_FREED:
            self.forget(next(iter(self._freed)))

    def freed_in(self, partition: int) -> list[bytes]:
        return [name for name, number in self._freed.items() if number == partition]

    def forget(self, name: bytes) -> None:
        self.graphs.pop(name, None)
        self._freed.pop(name, None)


def _shows_new_events(before: Watched, events: int, window_end: float | None) -> bool:
    """Results have no time of the last event. But without new events, a moving window only loses some."""
    return events > before.events or (0 < events == before.events and window_end != before.window_end)


def who_is_named(failures: Failures | None) -> set[frozenset[tuple[str, str]]]:
    """The suspects without their counts and their order, which change with every result."""
    return {frozenset(one.fields.items()) for one in failures.suspects} if failures else set()
