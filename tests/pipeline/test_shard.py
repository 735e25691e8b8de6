import math
import random
import warnings
from collections import Counter, defaultdict

import msgspec
import numpy as np
import pytest

from coverstream.engines import small
from coverstream.failures.contrast import contrast
from coverstream.failures.timeline import Part, Timeline
from coverstream.kernels import summaries
from coverstream.model.events import Events
from coverstream.model.windows import Panes
from coverstream.pipeline.outcomes import Counting
from coverstream.pipeline.policies import LIBRARY, SOLVE
from coverstream.pipeline.question import Question
from coverstream.pipeline.shard import SavedShard, Shard
from coverstream.result import Suspect
from tests.engines.rig import DYNAMIC, ODD_IDS, churn, result_of, seeds
from tests.oracle import Multigraph, assert_right

PANES = Panes(hop=10_000, count=3)


def reloaded(shard):
    copy = Shard(shard.question, SOLVE, shard.outcomes and shard.outcomes.counting)
    copy.restore(msgspec.msgpack.decode(msgspec.msgpack.encode(shard.save()), type=SavedShard))
    return copy


def windowed(policies=SOLVE):
    return Shard(Question(3, engine="psa", panes=PANES), policies)


def changes(shard):
    return shard.take_changed(), shard.take_expired()


def summary_of(shard, pane, name):
    return next(shard.compact_and_summarize(pane, [name]))


def at(*times, graph="g"):
    return Events.of((graph, str(time), "x", 1, time) for time in times)


@pytest.mark.parametrize("engine", DYNAMIC)
def test_interleaved_graphs_stay_apart_and_every_change_is_reported(engine, monkeypatch):
    monkeypatch.setattr(small, "_MOST_WORDS", 100)  # Some graphs then outgrow the small form.
    for seed in seeds(2):
        rng, spec = random.Random(seed), Question(3, engine=engine, max_vertices=200, seed=seed)
        shard, truths, totals = Shard(spec, SOLVE), defaultdict(Multigraph), Counter()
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
                assert shard.add(packed[start : start + size], now=0) == 0
            for name, *event in events:
                truths[name].apply(*event)
            totals.update(order)
            assert changes(shard) == ({0: Counter(name.encode() for name in order)}, [])
            shard = reloaded(shard) if step % 2 else shard
            assert (len(shard), shard.changes) == (len(truths), 0)
            for name, truth in truths.items():
                result = result_of([summary := summary_of(shard, 0, name.encode())], spec)
                assert_right(result, truth, 3)
                assert summaries.events_in(summary) == totals[name]
                assert result.edges - result.stray_deletes == truth.total - truth.strays
        assert {shard.is_small(0, name.encode()) for name in truths} == {True, False}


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
            assert shard.add(packed[:cut], now=0) + shard.add(packed[cut:], now=0) == late
            changed, expired = changes(shard)
            alive -= {(pane, name) for pane, names in expired for name in names}
            alive |= {(pane, name) for pane, names in changed.items() for name in names}
            assert alive == {(event[4] // 10, event[0].encode()) for event in kept}
            assert len(shard) == len(alive)
            shard = reloaded(shard) if rng.random() < 0.3 else shard
            for name in (b"a", b"b"):
                packed = [
                    summary_of(shard, p, name) for p in PANES.span(shard.watermark) if shard.holds(p, name)
                ]
                edges = [event[1:3] for event in kept if event[0].encode() == name]
                result = result_of(packed, shard.question)
                assert_right(result, edges, 3)
                assert result.edges == len(edges)


def test_a_quiet_graph_expires_and_frees_its_engines():
    shard = windowed()
    shard.add(at(5, 15), now=0)
    changes(shard)
    shard.advance(39_999)
    assert changes(shard) == ({}, [(0, [b"g"])])
    shard.advance(0)
    shard.advance(40_000)
    assert changes(shard) == ({}, [(1, [b"g"])])
    assert len(shard) == 0


def test_an_event_from_the_future_is_kept_and_wipes_nothing():
    shard = windowed(LIBRARY)
    assert shard.add(at(5, 1e12, 6), now=20_000) == 0
    assert changes(shard) == ({0: {b"g": 2}, 10**11: {b"g": 1}}, [])
    assert shard.watermark == 20_000


def test_an_event_that_is_left_out_needs_no_time_and_moves_no_window():
    shard = windowed()
    with warnings.catch_warnings(action="error"):
        shard.add(
            Events.of([("g", "1", "2", 1, 5), ("h", "1", "2", 0, math.nan), ("h", "1", "2", 0, 1e9)]), now=0
        )
        assert changes(shard) == ({0: {b"g": 1}}, [])


def test_outcomes_cost_a_small_graph_no_engine_and_outlast_saving():
    shard = Shard(Question(3), SOLVE, Counting())
    calls = [("g", f"client-{i % 5}", "db" if i % 2 else "cache", 1, 0) for i in range(60)]
    for start in (0, 30):
        shard.add(Events.of(calls[start : start + 30], failed=np.arange(30) % 2 == 1), now=0)
        shard = reloaded(shard)
    assert shard.is_small(0, b"g")
    assert summaries.total([summary_of(shard, 0, b"g")])[:2] == (60, 30)
    listed = contrast(Timeline([], [Part(range(1), shard.counts(0, b"g"))]), [], 10)
    assert (listed.total, listed.vertices) == (30, [Suspect("db", "v", 1, 0)])


def test_a_shard_knows_its_strays_and_compactions_whatever_the_metrics_say():
    shard = Shard(Question(1), SOLVE)
    star = [("g", "hub", str(leaf)) for leaf in range(500)]
    for delta, edges in ((1, star), (-1, [*star[1:], ("g", "x", "y")])):
        shard.add(Events.of((*edge, delta, 0) for edge in edges), now=0)
        shard.flush()
        shard.metrics.fill(99)
        counters = summaries.total([summary_of(shard, 0, b"g")])
    assert (counters.edges, counters.stray_deletes, shard.stray_deletes, shard.compactions) == (1, 1, 1, 1)
