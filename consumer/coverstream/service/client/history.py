"""A group's last results and their history, read from its kernels topic. This joins no group."""

import contextlib
from collections.abc import Sequence

from coverstream.config.settings import Settings
from coverstream.errors import BrokerError
from coverstream.service.kafka import clients
from coverstream.service.kafka.cluster import Cluster
from coverstream.service.kafka.reading import PartitionRecords, read_until
from coverstream.service.state import history, stored
from coverstream.service.state.chunks import Chunker
from coverstream.service.state.history import Last, Point, Stamp
from coverstream.support import envelope
from coverstream.support.clock import Clock

_READ_TIMEOUT = 60.0  # A killed member's open transaction holds a read up until it times out.


class StoredResults:
    """Those of one partition. One thread may `take` while others ask."""

    def __init__(self, topic: str, only: bytes | None = None) -> None:
        """With `only`, other graphs are passed over."""
        self._topic, self._only, self._chunker = topic, only, Chunker()
        self.graphs: dict[bytes, Last] = {}
        self._entries: dict[bytes, dict[int, bytes]] = {}  # By graph and slot.
        self._owners: dict[int, bytes] = {}

    def take(self, records: PartitionRecords) -> None:
        for index, (_, key, value) in enumerate(records.batch.entries()):
            if not (key or b"").startswith((stored.LAST_RESULT, stored.HISTORY)):
                continue
            if not (whole := self._chunker.join(self._topic, key, value)):
                continue
            address, sealed = whole
            payload = sealed and envelope.unseal(sealed, f"a record of {self._topic!r}")
            if address.kind == stored.HISTORY:
                self._set_entry(address.pane, payload)
            elif not payload:
                self.graphs.pop(address.graph, None)
            elif self._only in (None, address.graph):
                _, stamp, result = history.unpack_last(payload)
                stamp = stamp or history.late_stamp(result, records.batch.record(index).timestamp)
                self.graphs[address.graph] = Last(stamp, result)

    def names(self) -> set[bytes]:
        """Also of the graphs that have emptied."""
        return {*self.graphs, *self._entries}

    def points(self, name: bytes, newer: Last | None = None) -> list[Point]:
        """A graph's history, the oldest first. `newer` is a last result that may not have been read yet."""
        lasts = [Point(Stamp.unpack(one.stamp), one.last) for one in (self.graphs.get(name), newer) if one]
        entries = map(history.entry_point, list(self._entries.get(name, {}).values()))
        # In the middle of a transaction, a result is both an entry and the last one.
        by_time = {point.stamp.published: point for point in (*entries, *lasts)}
        return [by_time[time] for time in sorted(by_time)]

    def _set_entry(self, slot: int, entry: bytes | None) -> None:
        if (owner := self._owners.pop(slot, None)) is not None:
            del self._entries[owner][slot]
            if not self._entries[owner]:
                del self._entries[owner]
        if entry and self._only in (None, name := history.entry_name(entry)):
            self._owners[slot] = name
            self._entries.setdefault(name, {})[slot] = entry


def standing_at(points: Sequence[Point], moment: float) -> tuple[Point, bool] | None:
    """The last point up to a moment, and whether changes that followed it were thinned out."""
    place = next((i for i in reversed(range(len(points))) if points[i].stamp.moment <= moment), None)
    if place is None:
        return None
    point, following = points[place], points[min(place + 1, len(points) - 1)].stamp
    return point, following.changes - bool(following.change) > point.stamp.changes


def read_histories(settings: Settings, only: bytes | None, clock: Clock) -> dict[bytes, list[Point]]:
    """Of every graph, or only of one."""
    name, cluster = settings.kernels_topic, Cluster(settings, clock)
    cluster.connect()
    advice = "it holds the group's history, so give the service's --group-id"
    numbers = range(cluster.with_retries(lambda: cluster.require(name, advice)).partitions)
    starts = cluster.with_retries(lambda: cluster.starts(name, numbers))
    # Results that are committed may still be behind another member's open transaction.
    ends = cluster.with_retries(lambda: cluster.ends(name, numbers, open_too=True))
    partitions, heard_at = [StoredResults(name, only) for _ in numbers], clock.monotonic()

    def check() -> None:
        if clock.monotonic() > heard_at + _READ_TIMEOUT:
            raise BrokerError(f"Kafka did not serve the records of {name!r}: {cluster.why_unreachable()}")

    reader = clients.consumer(settings, f"{settings.group_id}.show", member=False, to_the_end=True)
    with contextlib.closing(reader):
        for records in read_until(reader, name, {n: range(starts[n], ends[n]) for n in numbers}, check):
            partitions[records.partition].take(records)
            heard_at = clock.monotonic()
    return {graph: one.points(graph) for one in partitions for graph in one.names()}
