"""Sets and tables against dictionaries, also through their journal."""

import dataclasses
import random
from collections import Counter

import numpy as np
import pytest

from coverstream import InputError, Sketch, StateError, union
from coverstream.model.events import TRUNCATED, Events
from coverstream.service.ingest.journal import Journal
from coverstream.support import envelope
from coverstream.updates.catalog import new_live
from tests.oracle import assert_right
from tests.ranking.oracle import assert_ranking

ROWS = np.random.default_rng(0).integers(-(2**63), 2**63, (300_000, 2)) | 1


class Source:
    """Random versions of rows, or events of edges, that swell and ebb; and what should be live after them."""

    def __init__(self, updates, seed):
        self._updates, self._chance, self._live = updates, random.Random(seed), {}
        self._size = self._chance.choice([5, 300, 6000])

    def batch(self):
        chance, rows, events = self._chance, [], []
        share = chance.choice([0.02, 0.5, 0.98])
        for _ in range(chance.choice([1, 20, self._size])):
            row, delta = chance.randrange(self._size), 1 if chance.random() < share else -1
            n = row if self._updates == "set" else row + chance.randrange(2)
            graph, ends = f"g{n % 2}", [str(n % 7), ("", "h", "host-", "x" * 250)[n // 2 % 4] + str(n)]
            chance.shuffle(ends)
            if self._updates == "table" and chance.random() < 0.0002:
                self._live, delta = {}, TRUNCATED
            self._live.pop(row, None)
            if delta > 0:
                self._live[row] = graph, *sorted(ends)
            rows.append(row)
            events.append((graph, *ends, delta, 0))
        return dataclasses.replace(Events.of(events), rows=ROWS[rows] if self._updates == "table" else None)

    def edges(self):
        return Counter(self._live.values())


def count(edges, changes):
    for graph, u, v, delta, _ in changes or ():
        edges[graph, *sorted((u, v))] += delta
        assert edges[graph, *sorted((u, v))] >= 0


@pytest.mark.parametrize("updates", ["set", "table"])
@pytest.mark.parametrize("seed", range(12))
def test_changes_add_up_to_what_is_live_through_commits_and_restores(updates, seed):
    source, chance, journal = Source(updates, seed), random.Random(seed), Journal(new_live(updates, 5), None)
    topic, edges, snapshot = {}, Counter(), Counter()
    for _ in range(60):
        count(edges, journal.apply(source.batch()))
        assert +edges == source.edges()
        assert len(journal.live) == edges.total()
        with_snapshot = chance.random() < 0.2
        for kind, number, payload in journal.drain(with_snapshot=with_snapshot):
            topic[kind, number] = payload and envelope.seal(payload)
        snapshot = +edges if with_snapshot else snapshot
        if chance.random() < 0.2:
            journal, edges = Journal(new_live(updates, 5), journal.index), snapshot.copy()
            for changes in journal.restore(topic, "it"):
                count(edges, changes)
            assert +edges == source.edges()


def versions(rows, delta, end="hub"):
    return dataclasses.replace(
        Events.of(("g", end, f"host-{row}", delta, 0) for row in rows), rows=ROWS[rows]
    )


def test_what_is_stored_follows_the_live_rows_and_a_loss_is_noticed():
    journal, topic, written = Journal(new_live("table", 5), None), {}, []
    for turn in range(400):
        journal.apply(
            versions(range(100_000) if turn == 0 else range(turn % 100, 100_000, 100), 1, f"hub-{turn}")
        )
        values = {(kind, number): payload for kind, number, payload in journal.drain(with_snapshot=True)}
        topic |= {key: payload and envelope.seal(payload) for key, payload in values.items()}
        written.append(sum(map(len, filter(None, values.values()))))
    assert max(written[1:]) < written[0] / 20
    assert sum(value is not None for value in topic.values()) < 64 + 200
    restored = Journal(new_live("table", 5), journal.index)
    assert (list(restored.restore(topic, "it")), len(restored.live)) == ([], 100_000)
    for key in (
        next(key for key in topic if topic[key] and key[0] == kind) for kind in (b"entry", b"segment")
    ):
        with pytest.raises(StateError, match="lacks some"):
            list(Journal(new_live("table", 5), journal.index).restore(topic | {key: None}, "it"))


def test_what_is_stored_for_a_small_busy_table_stops_growing_after_one_round_of_segments():
    journal, topic, sizes = Journal(new_live("table", 5), None), {}, []
    for turn in range(600):  # Each changes all 500 rows, so a round takes about a hundred.
        journal.apply(versions(range(500), 1, f"hub-{turn:03}"))
        for kind, number, payload in journal.drain(with_snapshot=True):
            topic[kind, number] = len(payload or b"")
        sizes.append(sum(topic.values()))
    assert sizes[100] > 1.8 * sizes[50]
    assert max(sizes) < 1.05 * max(sizes[:120])


@pytest.mark.parametrize(("updates", "most"), [("set", 40), ("table", 48 + 15)])
def test_memory_follows_what_is_live_and_is_given_back(updates, most):
    live = new_live(updates, 5)
    for rows, delta, left in (
        (range(300_000), 1, 300_000),
        (range(280_000), -1, 20_000),
        (range(1), -1, 20_000),
    ):
        list(live.apply(versions(rows, delta)))
        assert len(live) == left
    assert live.nbytes < 2 * most * left


@pytest.mark.parametrize("engine", ["pdpsa", "grid", "dpsa", "exact"])
def test_a_sketch_of_a_set_takes_repeats_and_survives_saving(engine):
    chance, sketch, live = random.Random(1), Sketch(4, engine=engine, updates="set", max_vertices=900), set()
    for share in (0.9, 0.9, 0.5, 0.05, 0.05):
        pairs = [
            (f"hub-{chance.randrange(3)}", "n" * chance.randrange(12) + str(chance.randrange(50)))
            for _ in range(3000)
        ]
        counts = [1 if chance.random() < share else -1 for _ in pairs]
        sketch.update(*zip(*(pair[:: chance.choice([1, -1])] for pair in pairs), strict=True), counts)
        for pair, delta in zip(pairs, counts, strict=True):
            (live.add if delta > 0 else live.discard)(pair)
        sketch = Sketch.from_bytes(sketch.to_bytes())
        for result in (sketch.result(), union([sketch])):
            assert assert_right(result, list(live), 4) == "yes"
            assert (result.edges, result.stray_deletes) == (len(live), 0)
            assert_ranking(result, Counter(live))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"updates": "table"}, "'count' or 'set'"),
        ({"updates": "set", "window": 5}, "WINDOW"),
        ({"updates": "set", "engine": "psa"}, "psa"),
    ],
)
def test_what_does_not_go_with_a_set_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Sketch(**options)
