"""With `FAILED`: which of a graph's events failed and which did not, each with its direction.

While the events are few they are only a *log*, one `bytes`, so that a small graph stays cheap. It has an
entry for each batch: whether the events succeeded, their number, their edge rows' columns, and those rows.
"""

import struct

import msgspec
import numpy as np

from coverstream.native.arrays import Words
from coverstream.ranking.event_sampler import EventSampler
from coverstream.ranking.sample import EventSample

_ENTRY = struct.Struct("<3q")
_LONGEST_LOG = 16 << 10  # Each update copies it.


class SavedOutcomes(msgspec.Struct, array_like=True, gc=False):
    failed: EventSample
    succeeded: EventSample


class Outcomes:
    __slots__ = ("failed", "succeeded")

    def __init__(self, failed: EventSampler, succeeded: EventSampler) -> None:
        self.failed, self.succeeded = failed, succeeded

    @property
    def nbytes(self) -> int:
        return self.failed.nbytes + self.succeeded.nbytes

    def update(self, events: Words, succeeded: bool) -> None:
        (self.succeeded if succeeded else self.failed).update(events)

    def merge(self, other: "Outcomes") -> None:
        self.failed.merge(other.failed)
        self.succeeded.merge(other.succeeded)


def updated(known: bytes | Outcomes, events: Words, succeeded: bool) -> bytes | Outcomes:
    """`known` after more events, given as edge rows. The log of no events is `b""`."""
    if isinstance(known, bytes) and len(known) + events.nbytes <= _LONGEST_LOG:
        return known + _ENTRY.pack(succeeded, *events.shape) + events.tobytes()
    outcomes = expanded(known)
    outcomes.update(events, succeeded)
    return outcomes


def expanded(known: bytes | Outcomes) -> Outcomes:
    if isinstance(known, Outcomes):
        return known
    outcomes, log, at = Outcomes(EventSampler(), EventSampler()), bytearray(known), 0
    while at < len(log):
        succeeded, count, columns = _ENTRY.unpack_from(log, at)
        events = np.frombuffer(log, np.int64, count * columns, at + _ENTRY.size).reshape(count, columns)
        outcomes.update(events, bool(succeeded))
        at += _ENTRY.size + events.nbytes
    return outcomes


def size_of(known: bytes | Outcomes) -> int:
    return len(known) if isinstance(known, bytes) else known.nbytes


def saved(known: bytes | Outcomes) -> bytes | SavedOutcomes:
    return known if isinstance(known, bytes) else SavedOutcomes(known.failed.save(), known.succeeded.save())


def restored(stored: bytes | SavedOutcomes) -> bytes | Outcomes:
    if isinstance(stored, bytes):
        return stored
    return Outcomes(EventSampler.restored(stored.failed), EventSampler.restored(stored.succeeded))
