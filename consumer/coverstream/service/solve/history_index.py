"""Which entries of history a kernels partition holds, and which to add and remove. It needs no broker."""

import struct
from collections.abc import Mapping

import zstandard

from coverstream.service.solve.graph import Graph
from coverstream.service.state import history
from coverstream.service.state.history import STAMP, Stamp

MOST_ENTRIES = 1000
"""Of one graph."""
MOST_BYTES = 16 << 20
"""Of one partition."""

_RECORD_BYTES = 100  # What an entry costs beside its payload.
_POINT_INTERVAL, _SWEEP_INTERVAL = 60.0, 60.0
_FEW_GRAPHS = 500  # With more in a partition, plain points are further apart, as few could be kept.
_CROWD = 2000
_ROW = struct.Struct(f"<{STAMP.size}sII")  # An entry's stamp, slot and cost.

Writes = list[tuple[int, bytes | None]]
"""Slots with their new entries. `None` removes one."""


class HistoryIndex:
    def __init__(self, seconds: float) -> None:
        """`seconds` is `HISTORY`."""
        self._seconds = seconds
        self._rows: dict[bytes, bytes] = {}  # Each graph's, the oldest first. Packed, as graphs may be many.
        self._restored: dict[int, tuple[bytes, bytes]] = {}
        self._free: list[int] = []
        self._slots = self._bytes = 0
        self._sweep_at = 0.0
        self._compressor = zstandard.ZstdCompressor(1)

    def restore(self, slot: int, entry: bytes | None) -> None:
        if entry:
            self._restored[slot] = history.entry_name(entry), _row(slot, entry)
        else:
            self._restored.pop(slot, None)

    def end_restore(self) -> None:
        if not self._restored:
            return
        self._slots = max(self._restored) + 1
        self._free = [slot for slot in range(self._slots) if slot not in self._restored]
        for name, row in sorted(self._restored.values(), key=lambda one: Stamp.unpack(one[1]).published):
            self._add_row(name, row)
        self._restored = {}

    def newest(self, name: bytes) -> Stamp | None:
        rows = self._rows.get(name)
        return Stamp.unpack(rows, len(rows) - _ROW.size) if rows else None

    def takes_over(self, old: Stamp, new: Stamp, graphs: int) -> bool:
        """Whether a result begins the history in place of the graph's first, whose answer it repeats.

        Very many graphs would otherwise each write an entry as they fill.
        """
        is_soon = old.published // _POINT_INTERVAL == new.published // _POINT_INTERVAL
        return graphs >= _CROWD and is_soon and bool(old.change) and not old.changes and not new.change

    def is_worth_keeping(self, old: Stamp, new: Stamp, window: float | None, graphs: int) -> bool:
        """Both sides of a change are, and the last result of each minute, or of each shorter window."""
        interval = min(_POINT_INTERVAL, window or _POINT_INTERVAL) * 2 ** (graphs // _FEW_GRAPHS).bit_length()
        return bool(old.change or new.change) or old.moment // interval != new.moment // interval

    def add(self, name: bytes, stamp: bytes, result: bytes) -> Writes:
        if not self._seconds:
            return []
        entry = history.pack_entry(name, stamp, result, self._compressor)
        if not self._free:
            self._free.append(self._slots)
            self._slots += 1
        slot = self._free.pop()
        self._add_row(name, _row(slot, entry))
        writes: Writes = [(slot, entry)]
        # Each limit makes some room at once, so that the next entries cost no search.
        if len(self._rows[name]) > MOST_ENTRIES * _ROW.size:
            writes += self._thin(name, MOST_ENTRIES * 9 // 10)
        if self._bytes > MOST_BYTES:
            writes += self._shrink(MOST_BYTES * 9 // 10)
        return writes

    def expire(self, now: float, graphs: Mapping[bytes, Graph]) -> Writes:
        """Remove the entries that had been replaced `HISTORY` ago. It looks only now and then."""
        if now < self._sweep_at:
            return []
        self._sweep_at = now + min(_SWEEP_INTERVAL, self._seconds / 4)
        horizon, writes = now - self._seconds if self._seconds else float("inf"), []
        for name in [name for name, rows in self._rows.items() if STAMP.unpack_from(rows)[4] < horizon]:
            stamps, graph = self._stamps(name), graphs.get(name)
            last = Stamp.unpack(graph.stamp) if graph and graph.last else stamps[-1]
            successors = enumerate([*stamps[1:], last])
            writes += self._keep(name, [i for i, successor in successors if successor.published >= horizon])
        return writes

    def _shrink(self, most_bytes: int) -> Writes:
        """The longest histories give way first, so that a graph which flaps takes nothing from the others."""
        writes, most = [], max(map(len, self._rows.values())) // _ROW.size
        while self._bytes > most_bytes:
            most = most * 3 // 4
            for name in [name for name, rows in self._rows.items() if len(rows) > most * _ROW.size]:
                writes += self._thin(name, most)
                if self._bytes <= most_bytes:
                    break
        return writes

    def _add_row(self, name: bytes, row: bytes) -> None:
        self._rows[name] = self._rows.get(name, b"") + row
        self._bytes += _ROW.unpack(row)[2]

    def _stamps(self, name: bytes) -> list[Stamp]:
        return [Stamp.unpack(stamp) for stamp, _, _ in _ROW.iter_unpack(self._rows[name])]

    def _thin(self, name: bytes, most: int) -> Writes:
        return self._keep(name, history.thinned(self._stamps(name), most) if most else [])

    def _keep(self, name: bytes, places: list[int]) -> Writes:
        rows, kept = list(_ROW.iter_unpack(self._rows.pop(name))), set(places)
        if places:
            self._rows[name] = b"".join(_ROW.pack(*rows[place]) for place in places)
        gone = [row for place, row in enumerate(rows) if place not in kept]
        self._free += [slot for _, slot, _ in gone]
        self._bytes -= sum(cost for _, _, cost in gone)
        return [(slot, None) for _, slot, _ in gone]


def _row(slot: int, entry: bytes) -> bytes:
    return _ROW.pack(entry[: STAMP.size], slot, len(entry) + _RECORD_BYTES)
