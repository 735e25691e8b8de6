"""When the solve stage reads, solves, republishes and commits. No broker, and no clock."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from coverstream.kernels.answer import Answer
from coverstream.result import Failures, Result, Window
from coverstream.service.incidents import who_is_named

_TURN, _LONGEST_TURN = 0.25, 4.0
_GRAPH_SECONDS = 4e-4  # Roughly what one answer costs.
_OFFSETS_INTERVAL = 1.0  # Between commits that have nothing else to say.


class Turns(NamedTuple):
    """Seconds of reading, and then of solving, before the other gets its turn."""

    reading: float
    solving: float

    @classmethod
    def of(cls, queued_graphs: int) -> "Turns":
        """Kernels that are still to be read would outdate the answers, so many graphs are worth a wait."""
        reading = min(max(_TURN, queued_graphs * _GRAPH_SECONDS), _LONGEST_TURN)
        return cls(reading, max(_TURN, reading / 4))

    @property
    def extended(self) -> bool:
        return self.reading > _TURN


def has_caught_up(input_offsets: dict[str, int], window: Window | None, last: Result) -> bool:
    """Whether a result from these offsets and this window would be no step back from the last one."""
    if any(input_offsets.get(source, -1) < offset for source, offset in last.offsets.items()):
        return False
    return last.window is None or (window is not None and window.end >= last.window.end)


@dataclass(frozen=True)
class RepublishPolicy:
    """A new answer goes out at once. One that differs only in its counters goes out once in an interval."""

    refresh_interval: float

    def wait_until(
        self, now: float, answer: Answer, last: Result | None, published_at: float | None
    ) -> float | None:
        """When to look at the graph again, or `None` to publish now."""
        if last is None or published_at is None:
            return None
        due = published_at + self.refresh_interval
        return due if now < due and _repeats(answer, last) else None


def has_other_suspects(new: Failures, last: Failures | None) -> bool:
    """Whether it names others, or holds them against something else. Their order is no news."""
    return last is None or new.against != last.against or who_is_named(new) != who_is_named(last)


def _repeats(answer: Answer, last: Result) -> bool:
    new = answer.status, answer.solution, answer.lower_bound, list(answer.forced), answer.reason
    if (answer.cost, answer.essential, answer.blocked_by) != (last.cost, last.essential, last.blocked_by):
        return False
    return new == (last.status, last.solution, last.lower_bound, last.forced, last.reason)


class CommitPolicy:
    """Records are committed at once. Offsets alone only show the group's lag, so they can wait."""

    def __init__(self) -> None:
        self._last_at = -math.inf

    def is_due(self, now: float, *, has_records: bool, offsets_moved: bool, ending: bool) -> bool:
        return has_records or (offsets_moved and (ending or now >= self._last_at + _OFFSETS_INTERVAL))

    def note_commit(self, now: float) -> None:
        self._last_at = now
