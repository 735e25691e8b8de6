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

# A group is the events of one graph in one pane. These are the columns of `Groups.table`.
_FIRST = 0  # Its first event, which has the graph's name.
_PANE = 1
_WIDTH = 2  # The words of its longest id.
_ROWS = 3  # Its edge rows. An event that did not meet `FAILED` has none.
_NET = 4  # The sum of their counts.
_START = 5  # Where they begin.
EVENTS = 6  # The events that it stands for.
_DELETES = 7  # Not 0 if it has any.
_COLUMNS = 8

_NO_COUNTS, _NO_OUTCOMES = np.zeros(0, np.int64), np.zeros(0, np.bool_)


class Groups:
    """A batch by graph and pane. A group's events keep their order."""

    def __init__(self, table: Words, words: Words, names: list[bytes], group_of: Words) -> None:
        self.table, self.words, self.names = table, words, names
        self.group_of = group_of
        """For each event of a batch with outcomes, its group or -1."""
        self.panes: list[int] = table[:, _PANE].tolist()
        self.sizes: list[int] = table[:, EVENTS].tolist()

    @classmethod
    def of_events(cls, events: Events, panes: Words | None = None) -> Self:
        """Events with a delta or a count of 0 are left out. With no `panes`, all are in pane 0."""
        table, words, group_of = _group(
            events.words,
            events.starts,
            events.deltas,
            np.zeros(len(events), np.int64) if panes is None else panes,
            _NO_COUNTS if events.counts is None else events.counts,
            _NO_OUTCOMES if events.failed is None else np.require(events.failed, requirements=["C", "W"]),
        )
        names = to_utf8(padded(events.words, events.starts, 3 * table[:, _FIRST]))
        return cls(table, words, names, _NO_COUNTS if events.failed is None else group_of.astype(np.int64))

    @classmethod
    def of_rows(
        cls, name: bytes, edges: Words, panes: Words | None, failed: NDArray[np.bool_] | None
    ) -> Self:
        """The same for one graph's edge rows. There is at least one, and none has a count of 0."""
        if panes is None and failed is None:  # The library's usual case, in which each numpy call shows.
            net, events = _sums(edges)
            row = [0, 0, id_width(edges), len(edges), net, 0, events, events - net]
            return cls(np.array([row]), edges.reshape(-1), [name], _NO_COUNTS)
        firsts, pane_of_group, group_of = np.zeros(1, np.int64), np.zeros(1, np.int64), _NO_COUNTS
        if panes is not None:
            in_order = panes
            if (panes[1:] < panes[:-1]).any():
                order = np.argsort(panes, kind="stable")
                in_order, edges = panes[order], edges.take(order, axis=0)
                failed = None if failed is None else failed[order]
            firsts = np.append(0, np.flatnonzero(np.diff(in_order)) + 1)
            pane_of_group = in_order[firsts]
        table, counts = np.empty((len(firsts), _COLUMNS), np.int64), edges[:, COUNT].copy()
        table[:, _FIRST], table[:, _PANE], table[:, _WIDTH] = firsts, pane_of_group, id_width(edges)
        table[:, EVENTS] = np.add.reduceat(np.abs(counts), firsts)
        if failed is None:
            table[:-1, _ROWS], table[-1, _ROWS] = firsts[1:] - firsts[:-1], len(edges) - firsts[-1]
            table[:, _NET] = np.add.reduceat(counts, firsts)
            table[:, _DELETES] = table[:, EVENTS] - table[:, _NET]
        else:
            group_of = np.zeros(len(edges), np.int64) if panes is None else pane_of_group.searchsorted(panes)
            table[:, _ROWS] = np.add.reduceat(failed, firsts, dtype=np.int64)
            table[:, _NET], table[:, _DELETES] = np.add.reduceat(counts * failed, firsts), 0
            edges = edges[failed]
        table[:, _START] = (table[:, _ROWS].cumsum() - table[:, _ROWS]) * edges.shape[1]
        return cls(table, edges.reshape(-1), [name] * len(firsts), group_of)

    def edges(self, group: int) -> Words:
        """Its edge rows in order. They are only as wide as its own longest id."""
        width, count, _, start = self.table[group, _WIDTH:EVENTS].tolist()
        return self.words[start : start + count * (KEY + 2 * width)].reshape(count, KEY + 2 * width)

    def net(self, group: int) -> int:
        return self.table.item(group, _NET)

    def has_deletes(self, group: int) -> bool:
        return bool(self.table.item(group, _DELETES))


@compiled
def _sums(edges: Words) -> tuple[int, int]:
    """Of the rows' counts, and of their sizes."""
    net = events = 0
    for i in range(len(edges)):
        net, events = net + edges[i, COUNT], events + abs(edges[i, COUNT])
    return net, events


@helper
def edges_of(table: Words, words: Words, group: int) -> Words:
    """`Groups.edges` for compiled code."""
    start, count, columns = table[group, _START], table[group, _ROWS], KEY + 2 * table[group, _WIDTH]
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
def _group(
    words: Words,
    starts: Words,
    deltas: NDArray[np.int8],
    panes: Words,
    counts: Words,
    failed: NDArray[np.bool_],
) -> tuple[Words, Words, NDArray[np.int32]]:
    """The table of groups, their rows, flat, and each event's group. `counts` and `failed` may be empty.

    One pass sizes the groups, and a second fills them.
    """
    n, size = len(deltas), 2
    while size < 2 * n:
        size *= 2
    slots = np.zeros(size, np.int32)  # Each is a group's number plus one.
    groups, member = np.empty((n, _COLUMNS), np.int64), np.empty(n, np.int32)
    count, group = 0, -1
    for i in range(n):
        change = deltas[i] * counts[i] if len(counts) else int(np.int64(deltas[i]))
        if not change:
            member[i] = -1
            continue
        # Most batches hold one graph, and then need no hashing.
        if count != 1 or groups[0, _PANE] != panes[i] or not _same_graph(words, starts, groups[0, _FIRST], i):
            slot = panes[i]
            for j in range(starts[3 * i], starts[3 * i + 1]):
                slot = mix(mix(slot) ^ words[j])
            while True:
                slot = (slot + 1) & (size - 1)
                group = slots[slot] - 1
                if group < 0:
                    group, count = count, count + 1
                    slots[slot] = count
                    groups[group, _FIRST], groups[group, _PANE], groups[group, _WIDTH] = i, panes[i], 1
                    groups[group, _ROWS] = groups[group, _NET] = 0
                    groups[group, EVENTS] = groups[group, _DELETES] = 0
                if groups[group, _PANE] == panes[i] and _same_graph(words, starts, groups[group, _FIRST], i):
                    break
        member[i] = group
        groups[group, EVENTS] += abs(change)
        if not len(failed) or failed[i]:
            width = max(starts[3 * i + 2] - starts[3 * i + 1], starts[3 * i + 3] - starts[3 * i + 2])
            groups[group, _WIDTH] = max(groups[group, _WIDTH], width)
            groups[group, _ROWS] += 1
            groups[group, _NET] += change
            groups[group, _DELETES] |= change < 0
    total, cursors = 0, np.empty(count, np.int64)
    for group in range(count):
        groups[group, _START] = cursors[group] = total
        total += groups[group, _ROWS] * (KEY + 2 * groups[group, _WIDTH])
    rows = np.empty(total, np.int64)
    for i in range(n):
        if member[i] >= 0 and (not len(failed) or failed[i]):
            width, at = groups[member[i], _WIDTH], cursors[member[i]]
            cursors[member[i]] = at + KEY + 2 * width
            change = deltas[i] * counts[i] if len(counts) else int(np.int64(deltas[i]))
            _write_row(rows, at, width, change, words, starts, i)
    return groups[:count], rows, member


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
