"""Holds each published ranking against the events at its own offsets, at a cost that follows the list."""

import heapq
from collections import Counter, defaultdict

from tests.ranking.oracle import EXACT_UP_TO


class Weighted:
    """Edges with weights, and each vertex's sum of them."""

    def __init__(self):
        self.weights, self.touching, self.total = Counter(), Counter(), 0

    def add(self, pair, weight):
        self.total += weight
        for counts, keys in ((self.weights, [pair]), (self.touching, set(pair))):
            for key in keys:
                counts[key] += weight
                if not counts[key]:
                    del counts[key]

    def gain(self, vertex, earlier):
        return self.touching[vertex] - sum(self.weights[min(vertex, e), max(vertex, e)] for e in earlier)

    def assert_list(self, listed):
        margin, chosen, error = listed["margin"], [], 0
        assert bool(listed["vertices"]) == bool(self.total)
        assert abs(listed["total"] - self.total) <= (0.08 * self.total if margin else 0)
        assert not margin or len(self.weights) > EXACT_UP_TO
        # Gains only fall, so these would be enough to show up a choice that was not greedy.
        rivals = [] if margin else heapq.nlargest(12, self.touching, self.touching.get)
        for entry in listed["vertices"]:
            gain = self.gain(entry["id"], chosen)
            error += entry["share"] - gain / self.total
            assert abs(error) <= margin + 1e-9
            assert all(self.gain(rival, chosen) <= gain for rival in rivals if rival not in chosen)
            chosen.append(entry["id"])


class Ranked:
    """One graph's events. An event is `(pane, u, v, delta)`, and a delta of 0 is one that did not fail."""

    def __init__(self):
        self._edges, self._events, self._saw_delete = Weighted(), Weighted(), False
        self._panes, self._first_pane = defaultdict(Counter), 0
        self._outcomes = {failed: Counter() for failed in (True, False)}  # By end and id, and in all.

    def apply(self, pane, u, v, delta):
        if pane >= self._first_pane:
            self._saw_delete |= delta < 0
            self._panes[pane][u, v, delta != 0] += delta or 1
            self._count(u, v, delta != 0, delta or 1)

    def assert_right(self, ranking, first_pane):
        for pane in [pane for pane in self._panes if pane < first_pane]:
            for event, count in self._panes.pop(pane).items():
                self._count(*event, -count)
        self._first_pane = first_pane
        self._edges.assert_list(ranking["edges"])
        if ranking["events"] is None:
            assert self._saw_delete
            assert self._edges.total > EXACT_UP_TO
        else:
            self._events.assert_list(ranking["events"])
        if contrast := ranking.get("contrast"):
            assert contrast["total"] == self._outcomes[False]["all"]
            for entry in contrast["vertices"]:
                for field, counts in zip(("share", "baseline"), self._outcomes.values(), strict=True):
                    share = counts[entry["end"], entry["id"]] / counts["all"]
                    assert abs(entry[field] - share) <= contrast["margin"] + 1e-9

    def _count(self, u, v, failed, count):
        for key in (("u", u), ("v", v), "all"):
            self._outcomes[failed][key] += count
        if failed:
            pair = min(u, v), max(u, v)
            before = pair in self._events.weights
            self._events.add(pair, count)
            self._edges.add(pair, (pair in self._events.weights) - before)
