"""Sorting a batch of events by graph and pane, into the rows that engines take."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from coverstream.model.events import Events, padded
from coverstream.model.ids import to_utf8
from coverstream.native.arrays import Words
from coverstream.native.jit import compiled, helper, inlined
from coverstream.sketches.arithmetic import mix, unsigned
from coverstream.sketches.rows import COUNT, KEY, SWAPPED, id_width

# A group is the events of one graph with one pane and outcome. These are the columns of `Groups.table`.
_FIRST = 0  # Its first event, which has the graph's name.
_KEY = 1  # See `_keys`.
_WIDTH = 2  # The words of its longest id.
_EVENTS = 3
_NET = 4  # The sum of its events' deltas.
_START = 5  # Where its rows begin.
_COLUMNS = 6


class Groups:
    """A batch by pane, graph and outcome. A group's events keep their order."""

    def __init__(self, table: Words, words: Words, names: list[bytes]) -> None:
        self.table, self.words, self.names = table, words, names
        self.panes: list[int] = (table[:, _KEY] >> 1).tolist()
        self.succeeded: list[bool] = (table[:, _KEY] & 1 == 1).tolist()
        self.sizes: list[int] = table[:, _EVENTS].tolist()

    @classmethod
    def of_events(cls, events: Events, panes: Words | None = None) -> Self:
        """Events with a delta of 0 are left out. With no `panes`, all are in pane 0."""
        keys = _keys(len(events), panes, events.failed)
        table, words = _group(events.words, events.starts, events.deltas, keys)
        return cls(table, words, to_utf8(padded(events.words, events.starts, 3 * table[:, _FIRST])))

    @classmethod
    def of_rows(
        cls, name: bytes, edges: Words, panes: Words | None, failed: NDArray[np.bool_] | None
    ) -> Self:
        """The same for one graph's edge rows, of which there is at least one."""
        firsts, key_of_group = np.zeros(1, np.int64), np.zeros(1, np.int64)
        if panes is not None or failed is not None:
            keys = _keys(len(edges), panes, failed)
            if (keys[1:] < keys[:-1]).any():
                order = np.argsort(keys, kind="stable")
                keys, edges = keys[order], edges.take(order, axis=0)
            firsts = np.append(0, np.flatnonzero(np.diff(keys)) + 1)
            key_of_group = keys[firsts]
        table = np.empty((len(firsts), _COLUMNS), np.int64)
        table[:, _FIRST], table[:, _KEY], table[:, _WIDTH] = firsts, key_of_group, id_width(edges)
        table[:-1, _EVENTS], table[-1, _EVENTS] = firsts[1:] - firsts[:-1], len(edges) - firsts[-1]
        table[:, _NET] = np.add.reduceat(edges[:, COUNT], firsts)
        table[:, _START] = firsts * edges.shape[1]
        return cls(table, edges.reshape(-1), [name] * len(firsts))

    def edges(self, group: int) -> Words:
        """Its events in order, as rows that are only as wide as its own longest id."""
        *_, width, count, _, start = self.table[group].tolist()
        return self.words[start : start + count * (KEY + 2 * width)].reshape(count, KEY + 2 * width)

    def net(self, group: int) -> int:
        return self.table.item(group, _NET)


def _keys(count: int, panes: Words | None, failed: NDArray[np.bool_] | None) -> Words:
    """For each event, its pane and its outcome as one number: twice the pane, plus 1 if it succeeded."""
    keys = np.zeros(count, np.int64) if panes is None else 2 * panes
    if failed is not None:
        keys += ~failed
    return keys


@helper
def edges_of(table: Words, words: Words, group: int) -> Words:
    """`Groups.edges` for compiled code."""
    start, count, columns = table[group, _START], table[group, _EVENTS], KEY + 2 * table[group, _WIDTH]
    return words[start : start + count * columns].reshape(count, columns)


@inlined
def _same_graph(words: Words, starts: Words, a: int, b: int) -> bool:
    one, other, end = starts[unsigned(3 * a)], starts[unsigned(3 * b)], starts[unsigned(3 * b + 1)]
    if starts[unsigned(3 * a + 1)] - one != end - other:
        return False
    while other < end and words[unsigned(one)] == words[unsigned(other)]:
        one, other = one + 1, other + 1
    return bool(other == end)


@compiled
def _group(words: Words, starts: Words, deltas: NDArray[np.int8], keys: Words) -> tuple[Words, Words]:
    """The table of groups, and their rows, flat. One pass sizes the groups, and a second fills them."""
    n, size = len(deltas), 2
    while size < 2 * n:
        size *= 2
    slots = np.zeros(size, np.int32)  # Each is a group's number plus one.
    groups, member = np.empty((n, _COLUMNS), np.int64), np.empty(n, np.int32)
    count, group = 0, -1
    for i in range(n):
        if not deltas[i]:
            member[i] = -1
            continue
        # Most batches hold one graph, and then need no hashing.
        if count != 1 or groups[0, _KEY] != keys[i] or not _same_graph(words, starts, groups[0, _FIRST], i):
            slot = keys[i]
            for j in range(starts[3 * i], starts[3 * i + 1]):
                slot = mix(mix(slot) ^ words[j])
            while True:
                slot = (slot + 1) & (size - 1)
                group = slots[slot] - 1
                if group < 0:
                    group, count = count, count + 1
                    slots[slot] = count
                    groups[group, _FIRST], groups[group, _KEY] = i, keys[i]
                    groups[group, _WIDTH] = groups[group, _EVENTS] = groups[group, _NET] = 0
                if groups[group, _KEY] == keys[i] and _same_graph(words, starts, groups[group, _FIRST], i):
                    break
        member[i] = group
        width = max(starts[3 * i + 2] - starts[3 * i + 1], starts[3 * i + 3] - starts[3 * i + 2])
        groups[group, _WIDTH] = max(groups[group, _WIDTH], width)
        groups[group, _EVENTS] += 1
        groups[group, _NET] += deltas[i]
    total, cursors = 0, np.empty(count, np.int64)
    for group in range(count):
        groups[group, _START] = cursors[group] = total
        total += groups[group, _EVENTS] * (KEY + 2 * groups[group, _WIDTH])
    rows = np.empty(total, np.int64)
    for i in range(n):
        if member[i] >= 0:
            width, at = groups[member[i], _WIDTH], cursors[member[i]]
            cursors[member[i]] = at + KEY + 2 * width
            _write_row(rows, at, width, deltas[i], words, starts, i)
    return groups[:count], rows


@inlined
def _write_row(rows: Words, at: int, width: int, count: int, words: Words, starts: Words, i: int) -> None:
    """Pad event i's ids into one row, in the order that `order_ends` gives. No branch depends on an id."""
    u, v, end = starts[unsigned(3 * i + 1)], starts[unsigned(3 * i + 2)], starts[unsigned(3 * i + 3)]
    decided = swap = 0
    for j in range(width):
        a = words[unsigned(min(u + j, v))] & -int(u + j < v)
        b = words[unsigned(min(v + j, end - 1))] & -int(v + j < end)
        swap, decided = swap | (-int(a > b) & ~decided), decided | -int(a != b)
        rows[unsigned(at + KEY + j)] = a ^ ((a ^ b) & swap)
        rows[unsigned(at + KEY + width + j)] = b ^ ((a ^ b) & swap)
    rows[unsigned(at + COUNT)], rows[unsigned(at + SWAPPED)] = count, swap & 1
