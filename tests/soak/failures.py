"""Holds each published `failures` against plain counts of the input."""

from collections import Counter, defaultdict
from itertools import combinations

import pytest

from tests.soak.workload import HOP, PAST

_LONGEST_BLOCK = 4 * HOP  # The most panes that are a power of two, and at most a sixth of `PAST`.


class Counted:
    """One graph's events and failures by pane. An event is as in `Ranked`, and then has its version."""

    def __init__(self):
        self._events, self._failed = defaultdict(Counter), defaultdict(Counter)

    def apply(self, pane, u, v, delta, version):
        values = ("u", u), ("v", v), ("version", version)
        groups = [frozenset(some) for size in range(4) for some in combinations(values, size)]
        self._events[pane].update(groups)
        if delta:
            self._failed[pane].update(groups)

    def assert_counts(self, found, window):
        """`found` is a suspect, or the graph's `failures`."""
        panes = [pane for pane in self._events if window["start"] <= pane < window["end"]]
        counts = self._sum(panes, found.get("fields", {}))
        assert (found["events"], found["failed"]) == counts, f"the input has {counts} for {found}"
        for pane in [pane for pane in self._events if pane < window["start"] - PAST]:
            del self._events[pane]
            self._failed.pop(pane, None)

    def assert_usual(self, failures, window):
        """The graph's rate is steady, so no block of its past is left out for having risen."""
        start = window["start"]
        panes = [pane for pane in self._events if pane < start and _block_start(pane, start) >= start - PAST]
        usual = None, None
        if panes:
            events, failed = self._sum(panes, {})
            share = (window["end"] - start) / (start - min(panes))
            usual = pytest.approx(events * share, abs=0.501), pytest.approx(failed / events, rel=1e-5)
        assert (failures["usual_events"], failures["usual_rate"]) == usual, f"the input has {usual}"

    def _sum(self, panes, fields):
        group = frozenset(fields.items())
        return tuple(sum(counts[pane][group] for pane in panes) for counts in (self._events, self._failed))


def _block_start(pane, window_start):
    """A block is a power of two long, starts at a multiple of that, and is as far from the window."""
    length = _LONGEST_BLOCK
    while length > HOP and pane // length * length + 2 * length > window_start:
        length //= 2
    return pane // length * length
