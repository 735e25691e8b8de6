import math
import random
import warnings
from collections import Counter, defaultdict

import msgspec
import pytest

from coverstream.engines import small
from coverstream.engines.shard import SavedShard, Shard
from coverstream.engines.spec import Spec, new_tally
from coverstream.kernels import summaries
from coverstream.model.events import Events
from coverstream.model.windows import Panes
from tests.engines.rig import DYNAMIC, ODD_IDS, churn, result_of, seeds
from tests.oracle import Multigraph, assert_right

PANES = Panes(hop=10_000, count=3)


def reloaded(shard):
    copy = Shard(shard.spec, shard.panes, new_tally())
    copy.restore(msgspec.msgpack.decode(msgspec.msgpack.encode(shard.save()), type=SavedShard))
    return copy


def windowed():
    return Shard(Spec(3, engine="psa"), PANES, new_tally())


def at(*times, graph="g"):
    return Events.of((graph, str(time), "x", 1, time) for time in times)


@pytest.mark.parametrize("engine", DYNAMIC)
def test_interleaved_graphs_stay_apart_and_every_change_is_reported(engine, monkeypatch):
    monkeypatch.setattr(small, "_MOST_WORDS", 100)  # Some graphs then outgrow the small form.
    for seed in seeds(2):
        rng, spec = random.Random(seed), Spec(3, engine=engine, max_vertices=200, seed=seed)
        shard, truths, totals = Shard(spec, None, new_tally()), defaultdict(Multigraph), Counter()
        streams = {
            name: churn(100 * seed + i, 3, steps=5, strays=i % 2, odd_ids=i % 4 == 0)
            for i, name in enumerate(ODD_IDS)
        }
        for step in range(5):
            queues = {name: next(streams[name]) for name in rng.sample(ODD_IDS, 7)}
            queues |= {f"tiny{i}": [(step, rng.choice(ODD_IDS) if i % 2 else i, 1)] for i in range(20)}
            order = [name for name, queue in queues.items() for _ in queue]
            rng.shuffle(order)
            events = [(name, *queues[name].pop(0)) for name in order]
            packed = Events.of((name, str(u), str(v), delta, math.nan) for name, u, v, delta in events)
            for start in range(0, len(events), size := rng.choice([1, 17, 1000])):
                assert shard.add(packed[start : start + size]) == 0
            for name, *event in events:
                truths[name].apply(*event)
            totals.update(order)
            assert shard.take_changes() == ({0: Counter(name.encode() for name in order)}, [])
            shard = reloaded(shard) if step % 2 else shard
            assert (len(shard), shard.changes) == (len(truths), 0)
            for name, truth in truths.items():
                result = result_of([summary := shard.summary(0, name.encode())], spec)
                assert_right(result, truth, 3)
                assert summaries.events_in(summary) == totals[name]
                assert result.edges - result.stray_deletes == truth.total - truth.strays
        assert {isinstance(graph, bytes) for graph in shard.engines()} == {True, False}


def test_a_window_holds_exactly_the_events_of_its_panes_in_any_batches():
    for seed in seeds(8):
        rng, shard, kept = random.Random(seed), windowed(), []
        newest, now, alive = -math.inf, rng.choice([-40, 1.7e9]), set()
        for _ in range(15):
            now += rng.choice([0, 3, 3, 12, 100])
            events = [
                (rng.choice("ab"), str(rng.randrange(4)), str(rng.randrange(40)), 1, now - rng.randrange(45))
                for _ in range(rng.choice([1, 8, 150]))
            ]
            late = 0
            for event in events:
                newest = max(newest, event[4] // 10)
                late += event[4] // 10 <= newest - 3
            kept = [event for event in kept + events if event[4] // 10 > newest - 3]
            cut, packed = rng.randrange(len(events)), Events.of(events)
            assert shard.add(packed[:cut]) + shard.add(packed[cut:]) == late
            changed, expired = shard.take_changes()
            alive -= {(pane, name) for pane, names in expired for name in names}
            alive |= {(pane, name) for pane, names in changed.items() for name in names}
            assert alive == {(event[4] // 10, event[0].encode()) for event in kept}
            assert len(shard) == len(alive)
            shard = reloaded(shard) if rng.random() < 0.3 else shard
            for name in (b"a", b"b"):
                packed = [shard.summary(p, name) for p in PANES.span(shard.clock) if name in shard.names(p)]
                edges = [event[1:3] for event in kept if event[0].encode() == name]
                result = result_of(packed, shard.spec)
                assert_right(result, edges, 3)
                assert result.edges == len(edges)


def test_a_quiet_graph_expires_and_frees_its_engines():
    shard = windowed()
    shard.add(at(5, 15))
    shard.take_changes()
    shard.advance(39_999)
    assert shard.take_changes() == ({}, [(0, [b"g"])])
    shard.advance(0)
    shard.advance(40_000)
    assert shard.take_changes() == ({}, [(1, [b"g"])])
    assert len(shard) == 0


def test_an_event_from_the_future_is_kept_and_wipes_nothing():
    shard = windowed()
    assert shard.add(at(5, 1e12, 6), now=20_000) == 0
    assert shard.take_changes() == ({0: {b"g": 2}, 10**11: {b"g": 1}}, [])
    assert shard.clock == 20_000


def test_an_event_that_is_left_out_needs_no_time_and_moves_no_window():
    shard = windowed()
    with warnings.catch_warnings(action="error"):
        shard.add(Events.of([("g", "1", "2", 1, 5), ("h", "1", "2", 0, math.nan), ("h", "1", "2", 0, 1e9)]))
        assert shard.take_changes() == ({0: {b"g": 1}}, [])
