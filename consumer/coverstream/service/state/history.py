"""How results are stored in the kernels topic: each graph's last one, and the entries of its history.

An entry is a result that a later one has replaced. So the last result is the newest point of a history, and
a graph with one result has no entries. Keys are numbered slots that are used again, which bounds them too.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple, get_args

import msgspec
import zstandard

from coverstream.result import Result
from coverstream.service import incidents
from coverstream.service.state.stored import DIGEST_BYTES

PLAIN, MINOR, MAJOR = range(3)
"""How a result differs from the one before: in its counters, in its answer, or in what is wrong."""
STATES: tuple[incidents.State, ...] = get_args(incidents.State)

STAMP = struct.Struct(">BIBIdd")
ORDER_BYTES = 5
"""So many bytes at the start of a packed stamp sort graphs by trouble, the worst first."""
_STAMPED = b"s"  # Between the digest and the stamp. Without a stamp, the JSON's brace stands there.
_NAME_LENGTH = struct.Struct("<H")
_MOST_CALM = 2**32 - 1
_SMALL_RESULT = 2048


class Stamp(NamedTuple):
    """What is known of a result without decoding it."""

    state: int
    """Its place in `STATES`."""
    calm: int
    """It falls as the failure rate rises."""
    change: int
    changes: int
    """The graph's changes so far, by which a reader notices that some were not kept."""
    published: float
    moment: float
    """The end of its window, or else `published`."""

    @classmethod
    def of(cls, result: Result | incidents.Brief, change: int, changes: int, published: float) -> "Stamp":
        failures = result.failures
        rate = failures.failed / failures.events if failures and failures.events > 0 else 0
        return cls(
            STATES.index(incidents.state_of(result)),
            int(_MOST_CALM * (1 - min(max(rate, 0), 1))),
            change,
            changes % 2**32,
            published,
            result.window.end if result.window else published,
        )

    @classmethod
    def unpack(cls, data: bytes, start: int = 0) -> "Stamp":
        return cls._make(STAMP.unpack_from(data, start))

    def pack(self) -> bytes:
        return STAMP.pack(*self)


class Last(NamedTuple):
    """A graph's last result, under the names that the solve stage's `Graph` has for it."""

    stamp: bytes
    last: bytes


class Point(NamedTuple):
    """A result in a history."""

    stamp: Stamp
    value: bytes
    """Its JSON, which in an entry is compressed."""

    def json(self) -> bytes:
        return self.value if self.value.startswith(b"{") else zstandard.decompress(self.value)

    def result(self) -> Result:
        return Result.from_json(self.json())


def change_between(last: Result | None, new: Result) -> int:
    if last is None or incidents.who_is_named(last.failures) != incidents.who_is_named(new.failures):
        return MAJOR
    if incidents.state_of(last) != incidents.state_of(new):
        return MAJOR
    if last.status != new.status:
        return MINOR if new.failures else MAJOR  # The cover of a few chance failures changes all day.
    return PLAIN if _chosen(last) == _chosen(new) else MINOR


def is_news(last: Result | None, new: Result) -> bool:
    """Whether the answer or the suspects differ."""
    if last is None:
        return True
    return (last.status, _chosen(last), incidents.who_is_named(last.failures)) != (
        new.status,
        _chosen(new),
        incidents.who_is_named(new.failures),
    )


def _chosen(result: Result) -> tuple[object, ...]:
    return result.solution, result.cost, result.essential, result.blocked_by


def pack_last(digest: bytes, stamp: bytes, result: bytes) -> bytes:
    return b"".join((digest, _STAMPED, stamp, result))


def unpack_last(payload: bytes) -> tuple[bytes, bytes | None, bytes]:
    """The digest, the stamp and the JSON. Formats 1 and 2 have no stamp."""
    digest, start = payload[:DIGEST_BYTES], DIGEST_BYTES + len(_STAMPED)
    if payload[DIGEST_BYTES:start] != _STAMPED:
        return digest, None, payload[DIGEST_BYTES:]
    return digest, payload[start : start + STAMP.size], payload[start + STAMP.size :]


def late_stamp(result: bytes, timestamp: int) -> bytes:
    """For a last result that was stored without one. `timestamp` is its record's."""
    return Stamp.of(incidents.brief(result), MAJOR, 0, timestamp / 1000).pack()


def pack_entry(name: bytes, stamp: bytes, result: bytes, compressor: zstandard.ZstdCompressor) -> bytes:
    if len(result) > _SMALL_RESULT:
        result = msgspec.structs.replace(Result.from_json(result), witness=None, forced=[]).to_json()
    return b"".join((stamp, _NAME_LENGTH.pack(len(name)), name, compressor.compress(result)))


def entry_name(entry: bytes) -> bytes:
    return entry[STAMP.size + _NAME_LENGTH.size : _name_end(entry)]


def entry_point(entry: bytes) -> Point:
    return Point(Stamp.unpack(entry), entry[_name_end(entry) :])


def _name_end(entry: bytes) -> int:
    return STAMP.size + _NAME_LENGTH.size + int(_NAME_LENGTH.unpack_from(entry, STAMP.size)[0])


def thinned(stamps: Sequence[Stamp], most: int) -> list[int]:
    """The places of the `most` stamps to keep, of some in the order of time.

    Plain points go first, then minor changes: each from where they are densest for their age. Then the
    oldest go.
    """
    kept = list(range(len(stamps)))
    for change in (PLAIN, MINOR):
        while len(kept) > most:
            times = [stamps[place].moment for place in kept]
            spare = sorted(
                ((times[i + 1] - times[i - 1]) / (abs(times[-1] - times[i]) + 1), i)
                for i in range(1, len(kept) - 1)
                if stamps[kept[i]].change == change
            )
            if not spare:
                break
            gone: set[int] = set()
            for _, i in spare[: len(spare) // 2 + 1]:
                # Removing neighbours in one pass would leave a hole.
                if len(kept) - len(gone) > most and i - 1 not in gone and i + 1 not in gone:
                    gone.add(i)
            kept = [place for i, place in enumerate(kept) if i not in gone]
    return kept[max(0, len(kept) - most) :]
